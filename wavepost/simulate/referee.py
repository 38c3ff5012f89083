"""The same structures through the modal engine, as a check. No number is changed by it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from wavepost.errors import WavepostError
from wavepost.geometry.models import Layout, Study, scene_of
from wavepost.simulate.coupling import Coupling
from wavepost.simulate.engines import Engines, for_referee
from wavepost.simulate.modal import pair_coupling, uncovered
from wavepost.simulate.solution import Solution

# The check aims this much below the study's tolerance, within so many nominal seconds.
FINER = 0.1
SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class CrossCheck:
    solutions: dict[str, Solution] = field(default_factory=dict)  # none if it solved the study
    skipped: str | None = None  # why there could be no check

    def differences(self, checked: Mapping[str, Solution]) -> dict[str, float]:
        return {
            name: float(np.abs(exact.s - checked[name].s).max())
            for name, exact in self.solutions.items()
        }

    def disagreements(self, checked: Mapping[str, Solution], tolerance: float) -> list[str]:
        return [
            f"{name} differs from the modal engine by {difference:.2g}, more than the tolerance "
            f"{tolerance:g} (the modal engine's own estimate is "
            f"{self.solutions[name].error.max():.1g})"
            for name, difference in self.differences(checked).items()
            if difference > tolerance
        ]


def cross_check(study: Study, engines: Engines) -> CrossCheck:
    layouts = study.layouts()
    if reason := uncovered(scene_of(layouts["full"])):
        return CrossCheck(skipped=reason)
    if engines[study.solver.engine].is_referee:
        return CrossCheck()
    tolerance = FINER * study.solver.tolerance
    try:
        solutions = {
            name: engines.solve(for_referee(layout, tolerance, SECONDS))
            for name, layout in layouts.items()
        }
    except WavepostError:
        return CrossCheck(skipped="the modal engine would take too long")
    return CrossCheck(solutions)


def coupling_of(pair: Layout, with_fewer: bool = False) -> Coupling | None:
    """Of a study's full structure, so finely that the number of modes adds little to its error."""
    tolerance, seconds = FINER * pair.solver.tolerance, min(pair.solver.max_seconds, SECONDS)
    return pair_coupling(scene_of(pair), tolerance, seconds, with_fewer=with_fewer)
