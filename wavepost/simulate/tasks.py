"""Where a sweep's structures are solved: in child processes here, or on a Dask cluster.

Both get the same task, text in and text out, so a cluster needs no shared file system.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wavepost.errors import InputError, SolverError, WavepostError
from wavepost.geometry.models import Layout
from wavepost.simulate.cache import cache_key
from wavepost.simulate.child import ChildError, Children
from wavepost.simulate.engines import Engines
from wavepost.simulate.referee import coupling_of
from wavepost.simulate.wire import encode
from wavepost.spelling import argument

CONNECT_SECONDS = 10
_thread = threading.local()

Reply = dict[str, str]  # an "answer" and its cache "key", or "name", or "error"


@dataclass(frozen=True)
class Pool:
    submit: Callable[[dict[str, str]], Future[Reply]]
    solver_name: Callable[[str], str]  # of an engine, where the tasks run
    slots: int  # how many tasks to keep it busy with
    cores: int


def answer(request: dict[str, str]) -> Reply:
    """The task. Each thread that runs it keeps one openEMS process alive between calls."""
    if not hasattr(_thread, "engines"):
        _thread.engines = Engines(jobs=1).__enter__()
    try:
        if "engine" in request:
            return {"name": _thread.engines[request["engine"]].name}
        layout = Layout.model_validate_json(request["layout"])
        kind, solver = request["kind"], _thread.engines[layout.solver.engine].name
        found = coupling_of(layout) if kind == "coupling" else _thread.engines.solve(layout)
        return {"answer": encode(found), "key": cache_key(layout, solver, kind)}
    except WavepostError as error:
        return {"error": str(error)}


@contextmanager
def local_pool(jobs: int) -> Iterator[Pool]:
    start = (
        "import sys; sys.path.append(sys.argv[1]); from wavepost.simulate import tasks; "
        "from wavepost.simulate.serving import serve; serve(tasks.answer)"
    )
    command = [sys.executable, "-P", "-c", start, str(Path(__file__).parents[2])]

    def ask(request: dict[str, str]) -> Reply:
        try:
            with children.borrow() as child:
                return dict(child.ask(request))
        except ChildError as error:
            return {"error": f"the solver's process {error}"}

    def solver_name(engine: str) -> str:
        with Engines(jobs=1) as engines:
            return engines[engine].name

    with ThreadPoolExecutor(jobs) as threads, Children(command, jobs) as children:
        yield Pool(lambda request: threads.submit(ask, request), solver_name, jobs, jobs)


@contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    if not isinstance(address, str):
        raise InputError(f"{argument('scheduler')} must be an address, such as 'tcp://HOST:PORT'")
    try:
        from distributed import Client
    except ImportError:
        raise SolverError(
            f"{argument('scheduler')} needs dask.distributed: install wavepost with its "
            "[cluster] extra"
        ) from None
    try:
        client: Any = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        given = argument("scheduler", address)
        raise InputError(f"{given}: {error}; write it as tcp://HOST:PORT") from None
    except OSError:
        raise SolverError(f"no Dask scheduler answers at {address}; start it first") from None

    def solver_name(engine: str) -> str:
        try:
            reply = executor.submit(answer, {"engine": engine}).result()
        except Exception as error:
            reply = {"error": f"{error!r}; install this release of wavepost on every worker"}
        if "error" in reply:
            raise SolverError(f"on the cluster: {reply['error']}")
        return str(reply["name"])

    with client:
        # Dask itself hands the tasks of a worker that dies to another.
        executor = client.get_executor(pure=False)
        cores = max(sum(client.nthreads().values()), 1)
        slots = max(cores, 64)  # a batch queue's workers may come later
        yield Pool(lambda request: executor.submit(answer, request), solver_name, slots, cores)
