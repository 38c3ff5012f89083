"""Solving layouts in parallel on this machine, with the cache in front of the engines."""

from collections.abc import Iterable, Mapping
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import ExitStack
from functools import partial
from numbers import Integral
from typing import Self, TypeVar, cast

from threadpoolctl import threadpool_limits

from wavepost.errors import InputError, SolverError
from wavepost.geometry.layout import Layout, scene_of
from wavepost.geometry.study import Study
from wavepost.simulate.cross_check import (
    CrossChecker,
    cross_check_seconds,
    for_cross_check,
    is_cross_checked,
)
from wavepost.simulate.engine import AbsentError, Engine, Note
from wavepost.simulate.modal import unsupported
from wavepost.simulate.openems import installation_advice
from wavepost.simulate.registry import ENGINES, expected_seconds, require_solvable
from wavepost.simulate.running.cache import Cache, CacheChoice, cache_key
from wavepost.simulate.running.child import cores
from wavepost.simulate.running.encoding import decode, encode
from wavepost.simulate.running.progress import (
    TICK,
    Notify,
    Progress,
    Tracker,
    heard,
    quiet,
    solving_text,
)
from wavepost.simulate.solution import Solution
from wavepost.spelling import argument, setting

StudyOrLayout = TypeVar("StudyOrLayout", Study, Layout)


def job_count(jobs: int | None) -> int:
    """Return the number of cores to use: `jobs`, capped at those available, or all by default."""
    if jobs is None:
        return cores()
    if not isinstance(jobs, Integral) or jobs < 1:
        raise InputError(f"{argument('jobs', jobs)} must be a whole number, at least 1")
    return min(jobs, cores())


class Runner:
    """Solves layouts on up to `jobs` cores. A solver is started only when it is needed."""

    def __init__(
        self, jobs: int | None = None, cache: CacheChoice = False, notify: Notify = quiet
    ) -> None:
        self._jobs, self._notify = job_count(jobs), notify
        self._cache = Cache.of(cache, notify)
        self.cross_checker = CrossChecker(self.solve)
        self._engines = {name: kind(self._jobs) for name, kind in ENGINES.items()}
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
        """Return the engine that a value of `solver.engine` names."""
        return self._engines[name]

    def available(
        self, setup: StudyOrLayout, costliest: Layout, needs_fields: bool = False
    ) -> StudyOrLayout:
        """Return the study or layout, switched to the modal engine if openEMS is not installed.

        Raise `SolverError` instead if the modal engine does not support the `costliest` layout, if
        the user chose openEMS explicitly, or if field maps are needed.
        """
        try:
            self[setup.solver.engine].describe()
        except AbsentError as error:
            if reason := unsupported(scene_of(costliest)):
                raise SolverError(f"{error}\nThis structure needs it: {reason}.") from None
            if "engine" in setup.solver.model_fields_set or needs_fields:
                cure = "Without field maps" if needs_fields else "Or"
                raise SolverError(
                    f"{error}\n{cure} solve without it: {setting('solver.engine', 'modal')}"
                ) from None
            heard(self._notify)(
                "openEMS was not found, so the modal engine solves this. To get openEMS: "
                + " ".join(installation_advice().split("\n"))
            )
            return setup.model_copy(update={"solver": for_cross_check(costliest).solver})
        return setup

    def solve(self, layout: Layout, note: Note = quiet) -> Solution:
        """Return the layout's solution from the cache, or else solve it and cache the result."""
        engine = self[layout.solver.engine]
        key = cache_key(layout, engine.name)
        if text := self._cache.get(key):
            return cast(Solution, decode(text))
        if scene_of(layout).solids and is_cross_checked(layout):
            note("cross-checking with the modal engine", 0, expected_seconds(layout))
        solution = engine.solve(
            scene_of(layout), layout.solver, note, self.cross_checker.reference_for(layout)
        )
        self._cache.put(key, encode(solution))
        return solution

    def tracker(self, layouts: Iterable[Layout], progress: Progress) -> Tracker:
        """Return a tracker for these layouts. It counts one core, as the costliest dominates."""
        return Tracker(progress, self._notify, 1, partial(cross_check_seconds, list(layouts)))

    def prepare(self, layouts: Iterable[Layout]) -> None:
        """Reject unsolvable layouts, and locate each solver before the threads start."""
        for layout in (layouts := list(layouts)):
            require_solvable(layout)
        for layout in layouts:
            self[layout.solver.engine].describe()

    def solve_all(self, layouts: Mapping[str, Layout], tracker: Tracker) -> dict[str, Solution]:
        """Solve the layouts in parallel and return them by name, or raise the first failure."""
        self.prepare(layouts.values())
        done: dict[str, Solution] = {}
        # For each layout: what its engine is doing, and its estimated CPU seconds spent and left.
        notes = {
            name: ("starting", 0.0, expected_seconds(layout)) for name, layout in layouts.items()
        }

        def solve(name: str) -> Solution:
            return self.solve(layouts[name], lambda *status: notes.update({name: status}))

        def show(name: str) -> None:
            _, spent, remaining = zip(*notes.values(), strict=True)
            text = solving_text(len(done), len(layouts), name, notes[name][0])
            tracker.show(len(done), len(layouts), text, sum(spent), sum(remaining))

        tracker.restart()
        tracker.show(0, len(layouts), solving_text(0, len(layouts)))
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
