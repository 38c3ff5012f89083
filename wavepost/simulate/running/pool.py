"""A sweep's task, and the pool of child processes that runs tasks on this machine.

Requests and replies are plain text, so `cluster.py` can run the same task without a shared file
system.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from wavepost.errors import WavepostError
from wavepost.geometry.layout import Layout
from wavepost.simulate.cross_check import coupling_of
from wavepost.simulate.running.cache import cache_key
from wavepost.simulate.running.child import ChildError, Children
from wavepost.simulate.running.encoding import encode
from wavepost.simulate.running.progress import quiet
from wavepost.simulate.running.runner import Runner

_thread = threading.local()

Reply = dict[str, str]  # holds an "answer" and its cache "key", a "name", or an "error"


@dataclass(frozen=True)
class Pool:
    """The operations that a sweep needs from a place that runs tasks, local or remote."""

    submit: Callable[[dict[str, str]], Future[Reply]]
    solver_name: Callable[[str], str]  # an engine's name and version where the tasks run
    slots: Callable[[], int]  # how many tasks the pool can run now
    cores: int
    watch: Callable[[], None] = quiet  # called while waiting; it raises if the pool is lost


def answer(request: dict[str, str]) -> Reply:
    """Return the reply to a request for an engine's name, a solution or a coupling.

    Each thread that calls this function keeps one openEMS process alive between calls.
    """
    if not hasattr(_thread, "runner"):
        _thread.runner = Runner(jobs=1).__enter__()
    try:
        if "engine" in request:
            return {"name": _thread.runner[request["engine"]].name}
        layout = Layout.model_validate_json(request["layout"])
        kind, solver = request["kind"], _thread.runner[layout.solver.engine].name
        result = coupling_of(layout) if kind == "coupling" else _thread.runner.solve(layout)
        return {"answer": encode(result), "key": cache_key(layout, solver, kind)}
    except WavepostError as error:
        return {"error": str(error)}


@contextmanager
def local_pool(jobs: int, solver: str) -> Iterator[Pool]:
    """Yield a pool of `jobs` child processes. `solver` is their engine's name and version."""
    start = (
        "import sys; sys.path.append(sys.argv[1]); from wavepost.simulate.running import pool; "
        "from wavepost.simulate.running.serving import serve; serve(pool.answer)"
    )
    command = [sys.executable, "-P", "-c", start, str(Path(__file__).parents[3])]

    def ask(request: dict[str, str]) -> Reply:
        try:
            return dict(children.ask(request))
        except ChildError as error:
            return {"error": f"the solver's process {error}"}

    with ThreadPoolExecutor(jobs) as threads, Children(command, jobs) as children:
        yield Pool(
            lambda request: threads.submit(ask, request), lambda _: solver, lambda: jobs, jobs
        )
