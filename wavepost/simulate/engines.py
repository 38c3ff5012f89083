"""The engines by name, with the cache in front."""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from functools import lru_cache
from numbers import Integral
from typing import Self, cast

from threadpoolctl import threadpool_limits

from wavepost.errors import InputError, WavepostError
from wavepost.geometry.models import Layout, Solver, scene_of
from wavepost.simulate.cache import Cache, cache_key
from wavepost.simulate.child import cores
from wavepost.simulate.engine import Engine, Note
from wavepost.simulate.modal import Modal, uncovered
from wavepost.simulate.openems import OpenEMS
from wavepost.simulate.solution import Solution
from wavepost.simulate.wire import decode, encode
from wavepost.spelling import argument

Progress = Callable[[int, int, str], None]  # done, total, and what is going on
CacheChoice = bool | str | os.PathLike[str]

_ENGINES: dict[str, type[Engine]] = {"openems": OpenEMS, "modal": Modal}
# The referee aims this much below the tolerance, within so many nominal seconds. It is heeded only
# if its own error comes to under the given share of the tolerance.
FINER = 0.1
REFEREE_SECONDS = 30.0
REFEREE_SHARE = 0.5


def quiet(*_: object) -> None:
    """The callback that shows nothing."""


def job_count(jobs: int | None) -> int:
    """All the cores by default, and never more."""
    if jobs is None:
        return cores()
    if not isinstance(jobs, Integral) or jobs < 1:
        raise InputError(f"{argument('jobs', jobs)} must be a whole number, at least 1")
    return min(jobs, cores())


@lru_cache(maxsize=64)  # a sweep asks about the same lines at every point
def require_solvable(layout: Layout) -> None:
    """Refuse at once what the layout's engine could not even start on."""
    _ENGINES[layout.solver.engine](jobs=1).require_solvable(scene_of(layout), layout.solver)


def for_referee(layout: Layout, tolerance: float, seconds: float) -> Layout:
    """The same structure, for the engine that the others are checked against."""
    solver = Solver(engine="modal", tolerance=tolerance, max_seconds=seconds)
    return layout.model_copy(update={"solver": solver})


class Engines:
    """Solves layouts on up to `jobs` cores. A solver is started only when it is needed."""

    def __init__(self, jobs: int | None = None, cache: CacheChoice = False) -> None:
        self._jobs = job_count(jobs)
        self._cache = Cache.of(cache)
        self._engines = {name: kind(self._jobs) for name, kind in _ENGINES.items()}
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        # Our matrices are too small to gain from threads, which would also vary the rounding.
        self._cleanup.enter_context(threadpool_limits(1))
        for engine in self._engines.values():
            self._cleanup.callback(engine.close)
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def __getitem__(self, name: str) -> Engine:
        """The engine that `solver.engine` names."""
        return self._engines[name]

    def solve(self, layout: Layout, note: Note = quiet) -> Solution:
        engine = self[layout.solver.engine]
        key = cache_key(layout, engine.name)
        if text := self._cache.get(key):
            return cast(Solution, decode(text))
        solution = engine.solve(scene_of(layout), layout.solver, note, self._referee(layout))
        self._cache.put(key, encode(solution))
        return solution

    def check(self, layout: Layout) -> Solution | None:
        """The same structure by the referee, unless that solved it, or cannot in good time."""
        solver = layout.solver
        if self[solver.engine].is_referee or uncovered(scene_of(layout)):
            return None
        try:
            return self.solve(for_referee(layout, FINER * solver.tolerance, REFEREE_SECONDS))
        except WavepostError:
            return None

    def _referee(self, layout: Layout) -> Solution | None:
        """A line has none: its γ and Zc are to be openEMS's finding alone."""
        found = self.check(layout) if layout.posts else None
        return (
            found if found and found.error.max() < REFEREE_SHARE * layout.solver.tolerance else None
        )

    def solve_all(self, layouts: Mapping[str, Layout], progress: Progress) -> dict[str, Solution]:
        """Side by side. The first failure ends them all."""
        for layout in layouts.values():
            require_solvable(layout)
        for layout in layouts.values():
            self[layout.solver.engine].describe()  # finds the solver once, before any thread does
        done: dict[str, Solution] = {}

        def solve(name: str) -> Solution:
            return self.solve(
                layouts[name], lambda text, _: progress(len(done), len(layouts), f"{name}: {text}")
            )

        pool = ThreadPoolExecutor(self._jobs)
        try:
            names = {pool.submit(solve, name): name for name in layouts}
            for future in as_completed(names):
                done[names[future]] = future.result()
                progress(len(done), len(layouts), f"{names[future]}: done")
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        return {name: done[name] for name in layouts}
