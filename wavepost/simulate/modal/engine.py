"""The modal engine behind the engine interface."""

from dataclasses import replace
from math import ceil, log10

import numpy as np

from wavepost.errors import InputError, SolverError
from wavepost.geometry.layout import Solver
from wavepost.geometry.scene import Scene
from wavepost.simulate.engine import Engine, Note
from wavepost.simulate.modal.cascade import scattering
from wavepost.simulate.modal.convergence import Rung, climb
from wavepost.simulate.modal.cost import Meter
from wavepost.simulate.modal.system import Truncation
from wavepost.simulate.modal.truncation import seconds, truncation, unsupported, within_limits
from wavepost.simulate.solution import Solution, shortfall

# No more levels than this are counted on, in the time remaining.
USUAL_LAST_LEVEL = 4


class Modal(Engine):
    gives_cross_checks = True
    name = "modal"

    @staticmethod
    def require_solvable(scene: Scene, solver: Solver) -> None:
        if reason := unsupported(scene):
            raise InputError(f'{reason}; use solver.engine = "openems"')

    @staticmethod
    def expected_seconds(scene: Scene, solver: Solver) -> float:
        return min(_ahead(scene, solver, 0), solver.max_seconds)

    def solve(self, scene: Scene, solver: Solver, note: Note, referee: Solution | None) -> Solution:
        meter = Meter(solver.max_seconds)

        def solved(cut: Truncation) -> Rung:
            meter.require(seconds(scene, cut))
            end = min(meter.spent + _ahead(scene, solver, cut.level), solver.max_seconds)
            text = f"series {cut.level + 1}"
            meter.listener = lambda: note(text, meter.spent, max(end - meter.spent, 0))
            return [scattering(scene, scene.frequency, cut, meter=meter)]

        found = climb(scene, solved, solver.tolerance, scene)
        reason = "the series cannot be made any longer"
        if found.needed:
            needed = max(found.needed, meter.spent + _ahead(scene, solver, len(found.rungs)))
            reason = f"going on needs solver.max_seconds = {ceil(needed)} or more"
        elif found.doubt.max() > solver.tolerance / 2:
            reason = "the loss beside a short post or a window's edge is known no better"
        if len(found.rungs) < 2 and found.needed:
            raise InputError(f"solver.max_seconds is too small for a first result: {reason}")
        if len(found.rungs) < 2:
            raise SolverError('the modal series overflowed; use solver.engine = "openems"')
        solution = found.solution(0, scene.frequency)
        return replace(solution, warnings=shortfall(solution.error, solver.tolerance, reason))


def _ahead(scene: Scene, solver: Solver, level: int) -> float:
    """The nominal seconds of this level, and of those after it that the tolerance usually needs."""
    last = int(np.clip(round(-log10(solver.tolerance)) - 1, 1, USUAL_LAST_LEVEL))
    cuts = [truncation(scene, each) for each in range(level, max(level, last) + 1)]
    return sum(seconds(scene, cut) for cut in cuts if within_limits(scene, cut))
