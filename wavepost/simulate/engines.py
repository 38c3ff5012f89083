"""Either engine behind one interface, with the cache in front."""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import ExitStack
from functools import cached_property, lru_cache
from typing import Self

from threadpoolctl import threadpool_limits

from wavepost.errors import InputError
from wavepost.geometry.models import Layout, scene_of
from wavepost.simulate.cache import Cache, cache_key
from wavepost.simulate.child import cores
from wavepost.simulate.modal import solve as modal
from wavepost.simulate.openems.backend import Backend
from wavepost.simulate.openems.budget import require_affordable
from wavepost.simulate.solution import FieldMap, Solution

Progress = Callable[[int, int, str], None]  # done, total, and what is going on
CacheChoice = bool | str | os.PathLike[str]


def quiet(*_: object) -> None:
    """The progress callback that shows nothing."""


def job_count(jobs: int | None) -> int:
    """All the cores by default, and never more."""
    if jobs is not None and jobs < 1:
        raise InputError(f"--jobs = {jobs} must be at least 1")
    return min(jobs or cores(), cores())


@lru_cache(maxsize=64)  # a sweep asks about the same lines at every point
def require_solvable(layout: Layout) -> None:
    """Refuse at once what the layout's engine could not even start on."""
    scene = scene_of(layout)
    if layout.solver.engine == "openems":
        require_affordable(scene, layout.solver)
    elif reason := modal.uncovered(scene):
        raise InputError(f'{reason}; use solver.engine = "openems"')


class Engines:
    """Solves layouts on up to `jobs` cores. openEMS is started only when it is needed."""

    def __init__(self, jobs: int | None = None, cache: CacheChoice = False) -> None:
        self._jobs, self._cache, self._cleanup = job_count(jobs), Cache.of(cache), ExitStack()

    def __enter__(self) -> Self:
        # Our matrices are too small to gain from threads, which would also vary the rounding.
        self._cleanup.enter_context(threadpool_limits(1))
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    @cached_property
    def backend(self) -> Backend:
        backend = Backend(self._jobs)
        self._cleanup.callback(backend.close)
        return backend

    def name(self, engine: str) -> str:
        return modal.NAME if engine == "modal" else self.backend.name

    def solve(self, layout: Layout, note: Callable[[str], None] = quiet) -> Solution:
        key = cache_key(layout, self.name(layout.solver.engine))
        if solution := self._cache.get(key):
            return solution
        if layout.solver.engine == "modal":
            solution = modal.solve(scene_of(layout), layout.solver)
        else:
            from wavepost.simulate.openems.solve import solve  # a cached sweep need not load it

            solution = solve(scene_of(layout), layout.solver, self.backend, note)
        self._cache.put(key, solution)
        return solution

    def field(self, layout: Layout, frequency: float) -> FieldMap:
        from wavepost.simulate.openems.fields import field_map

        return field_map(scene_of(layout), frequency, self.backend)

    def solve_all(self, layouts: Mapping[str, Layout], progress: Progress) -> dict[str, Solution]:
        """Side by side. The first failure ends them all."""
        for layout in layouts.values():
            require_solvable(layout)
        for layout in layouts.values():
            self.name(layout.solver.engine)
        done: dict[str, Solution] = {}

        def solve(name: str) -> Solution:
            return self.solve(
                layouts[name], lambda text: progress(len(done), len(layouts), f"{name}: {text}")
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


def simulate_layout(
    layout: Layout,
    *,
    jobs: int | None = None,
    cache: CacheChoice = True,
    progress: Progress = quiet,
) -> Solution:
    """S-parameters of a layout, to its `solver.tolerance`.

    `cache` is True for the user's cache, False for none, or a folder.
    """
    with Engines(jobs, cache) as engines:
        return engines.solve_all({"layout": layout}, progress)["layout"]
