"""The modal engine's ladder: lengthen the series until S stops changing."""

from dataclasses import replace
from itertools import pairwise
from math import ceil, log10

import numpy as np

from wavepost.errors import InputError, SolverError
from wavepost.geometry.models import Solver
from wavepost.geometry.scene import Scene, wave_impedance
from wavepost.simulate.engine import Engine, Note
from wavepost.simulate.modal.cascade import scattering
from wavepost.simulate.modal.cost import Meter, OverBudgetError
from wavepost.simulate.modal.estimate import MAX_LEVEL, has_doubtful_loss, is_settled, series_error
from wavepost.simulate.modal.system import Truncation
from wavepost.simulate.modal.truncation import (
    seconds,
    truncation,
    uncovered,
    within_limits,
)
from wavepost.simulate.solution import Refinement, Solution, largest_entry, shortfall

# No more levels than this are counted on, in the time remaining.
USUAL_LAST_LEVEL = 4


class Modal(Engine):
    is_referee = True

    @property
    def name(self) -> str:
        return "modal"

    def require_solvable(self, scene: Scene, solver: Solver) -> None:
        if reason := uncovered(scene):
            raise InputError(f'{reason}; use solver.engine = "openems"')

    def expected_seconds(self, scene: Scene, solver: Solver) -> float:
        return min(_ahead(scene, solver, 0), solver.max_seconds)

    def solve(self, scene: Scene, solver: Solver, note: Note, referee: Solution | None) -> Solution:
        rungs, doubt, reason = _climb(scene, solver, note)
        s, error = rungs[-1], series_error(scene, _changes(rungs)) + doubt
        history = tuple(
            Refinement(
                level, truncation(scene, level).unknowns(scene), float(np.abs(rung - s).max())
            )
            for level, rung in enumerate(rungs)
        )
        impedance = wave_impedance(scene.frequency, scene.a)
        warnings = shortfall(error, solver.tolerance, reason)
        return Solution(scene.frequency, s, impedance, error, self.name, history, warnings)


def _climb(scene: Scene, solver: Solver, note: Note) -> tuple[list[np.ndarray], np.ndarray, str]:
    """S at each level from 0, the doubt in the side walls' loss, and what stopped the climb."""
    rungs: list[np.ndarray] = []
    meter, doubt = Meter(solver.max_seconds), np.zeros(scene.points)
    reason = "the series cannot be made any longer"

    def solved(cut: Truncation) -> np.ndarray:
        meter.require(seconds(scene, cut))
        end = min(meter.spent + _ahead(scene, solver, cut.level), solver.max_seconds)
        text = f"series {cut.level + 1}"
        meter.listener = lambda: note(text, meter.spent, max(end - meter.spent, 0))
        with np.errstate(all="ignore"):
            return scattering(scene, scene.frequency, cut, meter=meter)

    for level in range(MAX_LEVEL + 1):
        if not within_limits(scene, cut := truncation(scene, level)):
            break
        try:
            s = solved(cut)
            if level == 1 and has_doubtful_loss(scene):
                doubt = largest_entry(solved(replace(cut, doubted=True)) - s)
        except OverBudgetError as over:
            needed = max(over.needed, meter.spent + _ahead(scene, solver, level))
            reason = f"going on needs solver.max_seconds = {ceil(needed)} or more"
            if len(rungs) < 2:
                message = f"solver.max_seconds is too small for a first result: {reason}"
                raise InputError(message) from None
            break
        if not np.isfinite(s).all():
            break
        rungs.append(s)
        if is_settled(scene, _changes(rungs), solver.tolerance, doubt.max()):
            if doubt.max() > solver.tolerance / 2:
                reason = "the side walls' loss beside a short post is known no better"
            break
    if len(rungs) < 2:
        raise SolverError('the modal series overflowed; use solver.engine = "openems"')
    return rungs, doubt, reason


def _ahead(scene: Scene, solver: Solver, level: int) -> float:
    """The nominal seconds of this level, and of those after it that the tolerance usually needs."""
    last = int(np.clip(round(-log10(solver.tolerance)) - 1, 1, USUAL_LAST_LEVEL))
    cuts = [truncation(scene, each) for each in range(level, max(level, last) + 1)]
    return sum(seconds(scene, cut) for cut in cuts if within_limits(scene, cut))


def _changes(rungs: list[np.ndarray]) -> list[np.ndarray]:
    return [largest_entry(after - before) for before, after in pairwise(rungs)]
