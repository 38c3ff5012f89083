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

# Connecting to the scheduler, or closing the connection, is abandoned after this many seconds.
CONNECT_SECONDS = 10
# While the cluster has no workers, the user is reminded at this interval in seconds.
REMIND_SECONDS = 60
# Workers are recounted at this interval in seconds, because a batch queue's workers join late.
RECOUNT_SECONDS = 1.0
# At least this many slots are assumed, so that a worker that joins finds tasks waiting.
MIN_SLOTS = 8


@contextmanager
def cluster_pool(address: str, notify: Notify) -> Iterator[Pool]:
    """Yield a pool that runs its tasks through the Dask scheduler at `address`."""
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
    """A connection to a Dask scheduler. Dask itself reassigns the tasks of a worker that dies."""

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
        if monotonic() - self._counted > RECOUNT_SECONDS:
            self.threads()
        return max(self._threads, MIN_SLOTS)

    def watch(self) -> None:
        """Tell the user if there are no workers. Raise `SolverError` if the scheduler is lost."""
        if self.threads():
            self._reminded = None
        elif self._reminded is None or monotonic() - self._reminded > REMIND_SECONDS:
            self._reminded = monotonic()
            self._notify(
                f"The scheduler at {self._address} has no workers yet, so the sweep is waiting. "
                "It uses each one that joins, as when a queued batch job starts. Ctrl-C stops it."
            )

    def solver_name(self, engine: str) -> str:
        """Return the engine's name and version on the cluster, waiting for a worker if need be."""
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
        """Report any failure inside the block as a `SolverError` for a lost scheduler."""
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
    """Return the task as a local function, so that the scheduler needs no wavepost.

    The scheduler unpickles each task. A local function is pickled as code, whereas a module's
    function would have to be imported.
    """

    def wavepost_task(request):  # type: ignore[no-untyped-def] # noqa: ANN001, ANN202
        try:
            from wavepost.simulate.running.pool import answer
        except ImportError as error:
            return {"error": f"{error}; install this release of wavepost on every worker"}
        return answer(request)

    return wavepost_task


def _connected(address: str) -> Any:
    """Return a Dask client for `address`, or raise an error that says what to correct."""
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
    try:  # check first, because a client with a bad address hangs when it is deleted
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
    """Suppress Dask's logs, whose tracebacks repeat errors that this module raises in one line."""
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
