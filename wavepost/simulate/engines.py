"""The engines by name, with the cache in front."""

from collections.abc import Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import ExitStack
from functools import lru_cache, partial
from numbers import Integral
from typing import Self, cast

from numpy.linalg import LinAlgError
from threadpoolctl import threadpool_limits

from wavepost.errors import InputError, WavepostError
from wavepost.geometry.models import Layout, Solver, scene_of
from wavepost.simulate.cache import Cache, CacheChoice, cache_key
from wavepost.simulate.child import cores
from wavepost.simulate.engine import Engine, Note
from wavepost.simulate.modal import Modal, uncovered
from wavepost.simulate.openems import OpenEMS
from wavepost.simulate.progress import TICK, Notify, Progress, Tracker, quiet
from wavepost.simulate.solution import Solution
from wavepost.simulate.wire import decode, encode
from wavepost.spelling import argument

_ENGINES: dict[str, type[Engine]] = {"openems": OpenEMS, "modal": Modal}
# The referee aims this much below the tolerance, within so many nominal seconds and half the
# budget. It is heeded only if its own error comes to under the given share of the tolerance.
FINER = 0.1
REFEREE_SECONDS = 30.0
REFEREE_SHARE = 0.5
# So many of its latest solutions are kept, since a study asks for each twice.
REMEMBERED = 8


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


@lru_cache(maxsize=64)
def expected_seconds(layout: Layout) -> float:
    return _ENGINES[layout.solver.engine](jobs=1).expected_seconds(scene_of(layout), layout.solver)


def seconds_by_referee(layouts: Iterable[Layout]) -> float | None:
    """What the referee would take for these; None if they are for it anyway, or are beyond it."""
    total = 0.0
    for layout in layouts:
        if _ENGINES[layout.solver.engine].is_referee or uncovered(scene_of(layout)):
            return None
        solver = layout.solver
        total += expected_seconds(for_referee(layout, solver.tolerance, solver.max_seconds))
    return total


def for_referee(layout: Layout, tolerance: float, seconds: float) -> Layout:
    """The same structure, for the engine that the others are checked against."""
    solver = Solver(engine="modal", tolerance=tolerance, max_seconds=seconds)
    return layout.model_copy(update={"solver": solver})


class Engines:
    """Solves layouts on up to `jobs` cores. A solver is started only when it is needed."""

    def __init__(
        self, jobs: int | None = None, cache: CacheChoice = False, notify: Notify = quiet
    ) -> None:
        self._jobs, self._notify = job_count(jobs), notify
        self._cache = Cache.of(cache, notify)
        self._checked = lru_cache(REMEMBERED)(self._check)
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
        solution = engine.solve(scene_of(layout), layout.solver, note, self._referee(layout, note))
        self._cache.put(key, encode(solution))
        return solution

    def check(self, layout: Layout) -> Solution | None:
        """The same structure by the referee, unless that solved it, or cannot in good time."""
        return self._checked(layout)

    def _check(self, layout: Layout) -> Solution | None:
        solver = layout.solver
        if self[solver.engine].is_referee or uncovered(scene_of(layout)):
            return None
        seconds = min(REFEREE_SECONDS, solver.max_seconds / 2)
        try:
            return self.solve(for_referee(layout, FINER * solver.tolerance, seconds))
        except (WavepostError, LinAlgError, MemoryError):  # a check must not cost the result
            return None

    def _referee(self, layout: Layout, note: Note) -> Solution | None:
        """A line has none: its γ and Zc are to be openEMS's finding alone."""
        if not layout.posts or self[layout.solver.engine].is_referee:
            return None
        note("asking the referee", 0, expected_seconds(layout))
        found = self.check(layout)
        is_good = found and found.error.max() < REFEREE_SHARE * layout.solver.tolerance
        return found if is_good else None

    def tracker(self, layouts: Iterable[Layout], progress: Progress) -> Tracker:
        """For a job of these layouts. The costliest takes most of it, on one core."""
        return Tracker(progress, self._notify, 1, partial(seconds_by_referee, list(layouts)))

    def solve_all(self, layouts: Mapping[str, Layout], tracker: Tracker) -> dict[str, Solution]:
        """Side by side. The first failure ends them all."""
        for layout in layouts.values():
            require_solvable(layout)
        for layout in layouts.values():
            self[layout.solver.engine].describe()  # finds the solver once, before any thread does
        done: dict[str, Solution] = {}
        # What each is doing, its nominal seconds so far, and those ahead.
        notes = {name: ("starting", 0.0, expected_seconds(each)) for name, each in layouts.items()}

        def solve(name: str) -> Solution:
            return self.solve(layouts[name], lambda *said: notes.update({name: said}))

        def show(name: str) -> None:
            _, spent, ahead = zip(*notes.values(), strict=True)
            text = f"{name}: {notes[name][0]}"
            tracker.show(len(done), len(layouts), text, sum(spent), sum(ahead))

        tracker.restart()
        tracker.show(0, len(layouts), "starting")
        pool = ThreadPoolExecutor(self._jobs)
        try:
            running = {pool.submit(solve, name): name for name in layouts}
            while running:
                finished = wait(running, TICK, FIRST_COMPLETED).done
                for future in finished:
                    name = running.pop(future)
                    done[name] = future.result()
                    notes[name] = "done", notes[name][1], 0.0
                    show(name)
                if not finished:
                    show(max(running.values(), key=lambda name: notes[name][2]))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        return {name: done[name] for name in layouts}
