"""A sweep's tasks on a Dask cluster, which may have no workers yet, or may vanish."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from time import monotonic
from typing import Any

from wavepost.errors import InputError, SolverError
from wavepost.simulate.running.pool import Pool, Reply
from wavepost.simulate.running.progress import TICK, Notify
from wavepost.spelling import argument

CONNECT_SECONDS = 10
# While there are no workers, that is said again after so many seconds.
REMIND_SECONDS = 60
# Workers are counted again after so many seconds, since a batch queue's come later. Until then, so
# many tasks' worth of slots are filled.
COUNT_SECONDS = 1.0
LEAST_SLOTS = 8


@contextmanager
def cluster_pool(address: str, notify: Notify) -> Iterator[Pool]:
    with _without_dasks_logs():
        client = _connected(address)
        try:
            cluster = _Cluster(client, address, notify)
            cores = max(cluster.threads(), 1)
            yield Pool(cluster.submit, cluster.solver_name, cluster.slots, cores, cluster.watch)
        finally:
            with suppress(Exception):
                client.close(timeout=CONNECT_SECONDS)


class _Cluster:
    """Dask itself hands the tasks of a worker that dies to another."""

    def __init__(self, client: Any, address: str, notify: Notify) -> None:
        self._client, self._address, self._notify = client, address, notify
        self._executor, self._task = client.get_executor(pure=False), _portable_task()
        self._reminded: float | None = None
        self._threads, self._counted = 0, monotonic()

    def submit(self, request: dict[str, str]) -> Future[Reply]:
        with self._reaching_the_scheduler():
            future: Future[Reply] = self._executor.submit(self._task, request)
            return future

    def threads(self) -> int:
        with self._reaching_the_scheduler():
            self._threads, self._counted = sum(self._client.nthreads().values()), monotonic()
        return self._threads

    def slots(self) -> int:
        if monotonic() - self._counted > COUNT_SECONDS:
            self.threads()
        return max(self._threads, LEAST_SLOTS)

    def watch(self) -> None:
        if self.threads():
            self._reminded = None
        elif self._reminded is None or monotonic() - self._reminded > REMIND_SECONDS:
            self._reminded = monotonic()
            self._notify(
                f"The scheduler at {self._address} has no workers yet, so the sweep is waiting. "
                "It uses each one that joins, as when a queued batch job starts. Ctrl-C stops it."
            )

    def solver_name(self, engine: str) -> str:
        future = self.submit({"engine": engine})
        while not wait([future], TICK).done:
            self.watch()
        try:
            reply = future.result()
        except Exception as error:
            self.watch()
            cure = "give the scheduler and every worker the same Python and Dask as here"
            reply = {"error": f"{error!r}; {cure}"}
        if "error" in reply:
            raise SolverError(f"on the cluster: {reply['error']}")
        return reply["name"]

    @contextmanager
    def _reaching_the_scheduler(self) -> Iterator[None]:
        lost = SolverError(
            f"the Dask scheduler at {self._address} was lost; start it again, and the same sweep "
            "goes on from what is cached"
        )
        if self._client.status != "running":
            raise lost
        try:
            yield
        except Exception:
            raise lost from None


def _portable_task() -> Callable[[dict[str, str]], Reply]:
    """A local function travels as code, so the scheduler, which unpacks it, needs no wavepost."""

    def wavepost_task(request):  # type: ignore[no-untyped-def] # noqa: ANN001, ANN202
        try:
            from wavepost.simulate.running.pool import answer
        except ImportError as error:
            return {"error": f"{error}; install this release of wavepost on every worker"}
        return answer(request)

    return wavepost_task


def _connected(address: str) -> Any:
    if not isinstance(address, str):
        raise InputError(f"{argument('scheduler')} must be an address, such as 'tcp://HOST:PORT'")
    try:
        from distributed import Client, Security
        from distributed.comm import get_address_host_port
    except ImportError:
        raise SolverError(
            f"{argument('scheduler')} needs dask.distributed: install wavepost with its "
            "[cluster] extra"
        ) from None
    given = argument("scheduler", address)
    try:  # here, since a client that fails on its address hangs as it is deleted
        if not address.startswith("inproc://"):
            get_address_host_port(address)
    except ValueError as error:
        raise InputError(f"{given}: {error}; write it as tcp://HOST:PORT") from None
    is_secure = address.startswith(("tls://", "wss://"))
    try:
        if is_secure and not Security().get_connection_args("client")["ssl_context"]:
            raise FileNotFoundError("none is named")
    except (OSError, ValueError) as error:
        raise InputError(
            f"{given} needs certificates ({error}); name them under distributed.comm.tls in "
            "Dask's configuration"
        ) from None
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception:
        cure = "start it, and check its certificates" if is_secure else "start it first"
        raise SolverError(f"no Dask scheduler answers at {address}; {cure}") from None


@contextmanager
def _without_dasks_logs() -> Iterator[None]:
    """They are tracebacks of what is raised here as one line."""
    names = "distributed.client", "distributed.core", "distributed.batched", "tornado.application"
    loggers = [logging.getLogger(name) for name in names]

    def drop(_: logging.LogRecord) -> bool:
        return False

    for logger in loggers:
        logger.addFilter(drop)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(drop)
