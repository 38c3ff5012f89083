"""The modal engine as a second opinion. It says when to stop and how far off S is, but not what."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from numpy.linalg import LinAlgError

from wavepost.errors import WavepostError
from wavepost.geometry.layout import Layout, placed_in, scene_of
from wavepost.geometry.scene import Scene
from wavepost.simulate.coupling import Coupling, with_leads
from wavepost.simulate.modal import pair_coupling, unsupported
from wavepost.simulate.plan import with_solver
from wavepost.simulate.registry import ENGINES, expected_seconds
from wavepost.simulate.solution import DISAGREES, Solution, Solutions

# The referee aims this much below the tolerance, within so many nominal seconds and half the
# budget. It is heeded only if its own error comes to under the given share of the tolerance.
FINER = 0.1
REFEREE_SECONDS = 30.0
REFEREE_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class CrossCheck:
    solutions: dict[str, Solution] = field(default_factory=dict)  # none if it solved the study
    skipped: str | None = None  # why there could be no check

    def differences(self, checked: Solutions) -> dict[str, float]:
        return {
            name: float(np.abs(exact.s - checked[name].s).max())
            for name, exact in self.solutions.items()
        }

    def disagreements(self, checked: Solutions, tolerance: float) -> list[str]:
        """Of the structures that miss the tolerance by more than the two estimates allow."""
        return [
            f"{name} {DISAGREES} by {difference:.2g}, more than the tolerance {tolerance:g} (the "
            f"modal engine's own estimate is {self.solutions[name].error.max():.1g})"
            for name, difference in self.differences(checked).items()
            if difference
            > max(tolerance, checked[name].error.max() + self.solutions[name].error.max())
        ]


class CrossChecker:
    def __init__(self, solve: Callable[[Layout], Solution]) -> None:
        self._solve = lru_cache(8)(solve)  # a study asks for each of its structures twice
        self._known: dict[Scene, Solution] = {}

    def couple(self, layouts: Mapping[str, Layout]) -> Coupling | None:
        """A study's coupling. The defect and the pair that come with it then check the study's."""
        full, coupling = scene_of(layouts["full"]), coupling_of(layouts["full"], with_fewer=True)
        if coupling:
            s = with_leads(coupling.pair.s, full.gamma(full.frequency), *full.leads)
            self._known[full] = replace(coupling.pair, s=s)
            self._known[scene_of(layouts["post"])] = coupling.post
        return coupling

    def check(self, layout: Layout) -> Solution | None:
        """The same structure by the referee, unless that solved it, or cannot in good time."""
        solver, known = layout.solver, self._known.get(scene_of(layout))
        if not is_cross_checked(layout):
            return None
        if known and known.error.max() <= FINER * solver.tolerance:
            return known
        seconds = min(REFEREE_SECONDS, solver.max_seconds / 2)
        try:
            return self._solve(
                for_cross_check(layout, tolerance=FINER * solver.tolerance, max_seconds=seconds)
            )
        except (WavepostError, LinAlgError, MemoryError):  # a check must not cost the result
            return None

    def heeded(self, layout: Layout) -> Solution | None:
        """If it is good enough to steer by. Not for a line, whose γ is to be openEMS's finding."""
        found = self.check(layout) if placed_in(layout) else None
        is_good = found and found.error.max() < REFEREE_SHARE * layout.solver.tolerance
        return found if is_good else None

    def cross_check(self, layouts: Mapping[str, Layout]) -> CrossCheck:
        if reason := unsupported(scene_of(layouts["full"])):
            return CrossCheck(skipped=reason)
        if not is_cross_checked(layouts["full"]):
            return CrossCheck()
        solutions = {name: found for name, each in layouts.items() if (found := self.check(each))}
        if len(solutions) < len(layouts):
            return CrossCheck(skipped="the modal engine would take too long")
        return CrossCheck(solutions)


def coupling_of(pair: Layout, with_fewer: bool = False) -> Coupling | None:
    """Of a study's full structure, so finely that the number of modes adds little to its error."""
    tolerance = FINER * pair.solver.tolerance
    seconds = min(pair.solver.max_seconds, REFEREE_SECONDS)
    try:
        return pair_coupling(scene_of(pair), tolerance, seconds, with_fewer=with_fewer)
    except (LinAlgError, MemoryError):  # the plain results stand without it
        return None


def cross_check_seconds(layouts: Sequence[Layout]) -> float | None:
    """What the referee would take for these; None if they are for it anyway, or are beyond it."""
    if not all(map(is_cross_checked, layouts)):
        return None
    return sum(expected_seconds(for_cross_check(each)) for each in layouts)


def for_cross_check(layout: Layout, **settings: float) -> Layout:
    """The same structure, for the engine that the others are checked against."""
    return with_solver(layout, engine="modal", **settings)


def is_cross_checked(layout: Layout) -> bool:
    return not ENGINES[layout.solver.engine].gives_cross_checks and not unsupported(
        scene_of(layout)
    )
