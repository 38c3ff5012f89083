"""Cross-checks of openEMS against the modal engine.

The modal engine's solution tells openEMS when to stop refining, and gives the error estimate. The
S-parameters that are reported are always openEMS's own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np
from numpy.linalg import LinAlgError

from wavepost.errors import WavepostError
from wavepost.geometry.layout import Layout, scene_of
from wavepost.geometry.scene import Scene
from wavepost.simulate.coupling import Coupling, with_leads
from wavepost.simulate.modal import pair_coupling, unsupported
from wavepost.simulate.plan import with_solver
from wavepost.simulate.registry import ENGINES, expected_seconds
from wavepost.simulate.solution import DISAGREES, Solution, Solutions
from wavepost.spelling import STRUCTURE_NAMES

# The cross-check aims at this fraction of the tolerance, so that its own error hardly counts.
TOLERANCE_FACTOR = 0.1
# A cross-check may take this many estimated CPU seconds, and at most half the solver's budget, so
# that it never costs more than the solve that it checks.
MAX_CROSS_CHECK_SECONDS = 30.0
# A cross-check guides openEMS only if its own error is under this fraction of the tolerance. A
# larger error would leave too little of the tolerance for openEMS.
MAX_REFERENCE_ERROR = 0.5


@dataclass(frozen=True, eq=False)
class CrossCheck:
    """The modal engine's solutions of a study's structures, to compare with openEMS's."""

    solutions: dict[str, Solution] = field(default_factory=dict)  # empty if nothing was checked
    skipped: str | None = None  # why no cross-check was possible

    def differences(self, checked: Solutions) -> dict[str, float]:
        """Return the largest |ΔS| between the two engines, by structure name."""
        return {
            name: float(np.abs(reference.s - checked[name].s).max())
            for name, reference in self.solutions.items()
        }

    def disagreements(self, checked: Solutions, tolerance: float) -> list[str]:
        """Return a warning wherever the engines differ beyond the tolerance and their estimates."""
        return [
            f"for {STRUCTURE_NAMES[name]}, {DISAGREES} by {difference:.2g}, more than the "
            f"tolerance {tolerance:g} (the modal engine's own error estimate is "
            f"{self.solutions[name].error.max():.1g}). S may be wrong by that much. Solve again "
            "with a lower solver.tolerance, and see whether the difference shrinks"
            for name, difference in self.differences(checked).items()
            if difference
            > max(tolerance, checked[name].error.max() + self.solutions[name].error.max())
        ]


class CrossChecker:
    """Solves layouts with the modal engine, and remembers the solutions for reuse."""

    def __init__(self, solve: Callable[[Layout], Solution]) -> None:
        self._solve = lru_cache(8)(solve)  # a study asks for each of its structures twice
        self._known: dict[Scene, Solution] = {}

    def couple(self, layouts: Mapping[str, Layout]) -> Coupling | None:
        """Return the coupling of a study's defects, or None if it cannot be computed.

        The computation also solves the single defect and the pair. Both solutions are kept as
        cross-checks.
        """
        full, coupling = scene_of(layouts["full"]), coupling_of(layouts["full"], with_fewer=True)
        if coupling:
            s = with_leads(coupling.pair.s, full.gamma(full.frequency), *full.leads)
            self._known[full] = replace(coupling.pair, s=s)
            self._known[scene_of(layouts["post"])] = coupling.post
        return coupling

    def check(self, layout: Layout) -> Solution | None:
        """Return the modal engine's solution of a layout that another engine solves.

        Return None if the layout already uses the modal engine, is unsupported, or cannot be solved
        within the time limit.
        """
        solver, known = layout.solver, self._known.get(scene_of(layout))
        if not is_cross_checked(layout):
            return None
        if known and known.error.max() <= TOLERANCE_FACTOR * solver.tolerance:
            return known
        seconds = min(MAX_CROSS_CHECK_SECONDS, solver.max_seconds / 2)
        try:
            return self._solve(
                for_cross_check(
                    layout, tolerance=TOLERANCE_FACTOR * solver.tolerance, max_seconds=seconds
                )
            )
        except (WavepostError, LinAlgError, MemoryError):  # a failed check must not lose the result
            return None

    def reference_for(self, layout: Layout) -> Solution | None:
        """Return the cross-check if it is accurate enough to tell openEMS when to stop, or None.

        An empty line gets no reference, because its γ must come from openEMS alone.
        """
        solution = self.check(layout) if scene_of(layout).solids else None
        is_accurate = (
            solution and solution.error.max() < MAX_REFERENCE_ERROR * layout.solver.tolerance
        )
        return solution if is_accurate else None

    def cross_check(self, layouts: Mapping[str, Layout]) -> CrossCheck:
        """Return the cross-checks of all of a study's structures, or the reason for having none."""
        if reason := unsupported(scene_of(layouts["full"])):
            return CrossCheck(skipped=reason)
        if not is_cross_checked(layouts["full"]):
            return CrossCheck()
        solutions = {
            name: solution for name, layout in layouts.items() if (solution := self.check(layout))
        }
        if len(solutions) < len(layouts):
            return CrossCheck(skipped="the modal engine would take too long")
        return CrossCheck(solutions)


def coupling_of(pair: Layout, with_fewer: bool = False) -> Coupling | None:
    """Return the coupling in a study's full structure, or None if it cannot be computed.

    The tolerance is tightened so that truncating the modes adds little error. `with_fewer` also
    fills `Coupling.fewer`.
    """
    tolerance = TOLERANCE_FACTOR * pair.solver.tolerance
    seconds = min(pair.solver.max_seconds, MAX_CROSS_CHECK_SECONDS)
    try:
        return pair_coupling(scene_of(pair), tolerance, seconds, with_fewer=with_fewer)
    except (LinAlgError, MemoryError):  # the single-mode results need no coupling
        return None


def cross_check_seconds(layouts: Sequence[Layout]) -> float | None:
    """Return the estimated CPU seconds that the modal engine would take for these layouts.

    Return None if any layout already uses the modal engine, or is unsupported by it.
    """
    if not all(map(is_cross_checked, layouts)):
        return None
    return sum(expected_seconds(for_cross_check(layout)) for layout in layouts)


def for_cross_check(layout: Layout, **settings: float) -> Layout:
    """Return the layout with the modal engine selected, and any other solver settings changed."""
    return with_solver(layout, engine="modal", **settings)


def is_cross_checked(layout: Layout) -> bool:
    """Return whether the layout uses another engine, and the modal engine supports it too."""
    return not ENGINES[layout.solver.engine].gives_cross_checks and not unsupported(
        scene_of(layout)
    )
