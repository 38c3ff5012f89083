"""The same structures through the modal engine, as a check. No number is changed by it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.linalg import LinAlgError

from wavepost.geometry.models import Layout, Study, scene_of
from wavepost.simulate.coupling import Coupling
from wavepost.simulate.engines import FINER, REFEREE_SECONDS, Engines
from wavepost.simulate.modal import pair_coupling, uncovered
from wavepost.simulate.plan import structures
from wavepost.simulate.solution import DISAGREES, Solution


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
        """Of the structures that miss the tolerance by more than the two estimates allow."""
        return [
            f"{name} {DISAGREES} by {difference:.2g}, more than the tolerance {tolerance:g} (the "
            f"modal engine's own estimate is {self.solutions[name].error.max():.1g})"
            for name, difference in self.differences(checked).items()
            if difference
            > max(tolerance, checked[name].error.max() + self.solutions[name].error.max())
        ]


def cross_check(study: Study, engines: Engines) -> CrossCheck:
    layouts = structures(study)
    if reason := uncovered(scene_of(layouts["full"])):
        return CrossCheck(skipped=reason)
    if engines[study.solver.engine].is_referee:
        return CrossCheck()
    solutions = {name: found for name, each in layouts.items() if (found := engines.check(each))}
    if len(solutions) < len(layouts):
        return CrossCheck(skipped="the modal engine would take too long")
    return CrossCheck(solutions)


def coupling_of(pair: Layout, with_fewer: bool = False) -> Coupling | None:
    """Of a study's full structure, so finely that the number of modes adds little to its error."""
    tolerance, seconds = (
        FINER * pair.solver.tolerance,
        min(pair.solver.max_seconds, REFEREE_SECONDS),
    )
    try:
        return pair_coupling(scene_of(pair), tolerance, seconds, with_fewer=with_fewer)
    except (LinAlgError, MemoryError):  # the plain results stand without it
        return None
