"""The modal engine behind the engine interface."""

from dataclasses import replace
from math import ceil, log10

import numpy as np

from wavepost.errors import InputError, SolverError
from wavepost.geometry.layout import Solver
from wavepost.geometry.scene import Scene
from wavepost.simulate.engine import Engine, Note
from wavepost.simulate.modal.cascade import scattering
from wavepost.simulate.modal.convergence import Quantities, refine
from wavepost.simulate.modal.cost import CostMeter
from wavepost.simulate.modal.system import Truncation
from wavepost.simulate.modal.truncation import (
    scene_seconds,
    truncation_at,
    unsupported,
    within_limits,
)
from wavepost.simulate.solution import Solution, shortfall

# Most solves converge by this refinement level, so the time remaining counts no later one.
USUAL_LAST_LEVEL = 4


class Modal(Engine):
    """The mode-matching engine, for posts, steps, rectangular irises and slabs."""

    gives_cross_checks = True
    name = "modal"

    @staticmethod
    def require_solvable(scene: Scene, solver: Solver) -> None:
        if reason := unsupported(scene):
            raise InputError(f'{reason}; use solver.engine = "openems"')

    @staticmethod
    def expected_seconds(scene: Scene, solver: Solver) -> float:
        return min(_remaining_seconds(scene, solver, 0), solver.max_seconds)

    def solve(
        self, scene: Scene, solver: Solver, note: Note, reference: Solution | None
    ) -> Solution:
        """Return the scene's S-parameters, refined until the tolerance or the budget is reached.

        `reference` is ignored, because this engine is the one that provides references.
        """
        meter = CostMeter(solver.max_seconds)

        def solve_level(truncation: Truncation) -> Quantities:
            meter.require(scene_seconds(scene, truncation))
            end = min(
                meter.spent + _remaining_seconds(scene, solver, truncation.level),
                solver.max_seconds,
            )
            text = f"refinement level {truncation.level}"
            meter.listener = lambda: note(text, meter.spent, max(end - meter.spent, 0))
            return [scattering(scene, scene.frequency, truncation, meter=meter)]

        convergence = refine(scene, solve_level, solver.tolerance)
        reason = (
            "the modal engine cannot use any more modes; accept this error, or try solver.engine "
            '= "openems"'
        )
        if convergence.needed_seconds:
            needed = max(
                convergence.needed_seconds,
                meter.spent + _remaining_seconds(scene, solver, len(convergence.levels)),
            )
            reason = f"going on needs solver.max_seconds = {ceil(needed)} or more"
        elif convergence.loss_uncertainty.max() > solver.tolerance / 2:
            reason = (
                "the loss model is only approximate beside a short post or a sharp edge; more "
                "time will not help, so accept this error by raising solver.tolerance"
            )
        if len(convergence.levels) < 2 and convergence.needed_seconds:
            raise InputError(f"solver.max_seconds is too small for a first result: {reason}")
        if len(convergence.levels) < 2:
            raise SolverError('mode matching overflowed; use solver.engine = "openems"')
        solution = convergence.solution(0, scene.frequency)
        return replace(solution, warnings=shortfall(solution.error, solver.tolerance, reason))


def solution_at_level(scene: Scene, level: int, frequency: np.ndarray) -> Solution:
    """Return S and its error estimate at frequencies in Hz, refined up to a given level."""

    def solve_level(truncation: Truncation) -> Quantities:
        return [scattering(scene, frequency, truncation)]

    return refine(scene, solve_level, 0.0, last_level=level).solution(0, frequency)


def _remaining_seconds(scene: Scene, solver: Solver, level: int) -> float:
    """Return the estimated CPU seconds from this level to the last that is usually needed."""
    last = int(np.clip(round(-log10(solver.tolerance)) - 1, 1, USUAL_LAST_LEVEL))
    truncations = [truncation_at(scene, later) for later in range(level, max(level, last) + 1)]
    return sum(
        scene_seconds(scene, truncation)
        for truncation in truncations
        if within_limits(scene, truncation)
    )
