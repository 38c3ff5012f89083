"""The modal engine's ladder: lengthen the series until S stops changing."""

from dataclasses import replace
from math import ceil

import numpy as np

from wavepost.errors import InputError, SolverError
from wavepost.geometry.models import Solver
from wavepost.geometry.scene import Scene, wave_impedance
from wavepost.simulate.engine import Engine, Note
from wavepost.simulate.modal.cascade import scattering
from wavepost.simulate.modal.truncation import (
    has_doubtful_loss,
    seconds,
    truncation,
    uncovered,
    within_limits,
)
from wavepost.simulate.solution import Refinement, Solution, largest_entry, shortfall

# Beyond this, Hankel functions overflow.
MAX_LEVEL = 9
# What rounding and the lattice sums leave, however long the series.
FLOOR = 1e-11


class Modal(Engine):
    is_referee = True

    @property
    def name(self) -> str:
        return "modal"

    def require_solvable(self, scene: Scene, solver: Solver) -> None:
        if reason := uncovered(scene):
            raise InputError(f'{reason}; use solver.engine = "openems"')

    def solve(self, scene: Scene, solver: Solver, note: Note, referee: Solution | None) -> Solution:
        """The error estimate is the change made by the last rung, which overstates what is left."""
        rungs, reason = _climb(scene, solver)
        s, error = rungs[-1], _last_change(rungs)
        if has_doubtful_loss(scene):
            doubted = replace(truncation(scene, len(rungs) - 2), doubted=True)
            doubt = largest_entry(scattering(scene, scene.frequency, doubted) - rungs[-2])
            if error.max() <= solver.tolerance:
                reason = "the side walls' loss beside a short post is known no better"
            error = error + doubt
        history = tuple(
            Refinement(
                level, truncation(scene, level).unknowns(scene), float(np.abs(rung - s).max())
            )
            for level, rung in enumerate(rungs)
        )
        impedance = wave_impedance(scene.frequency, scene.a)
        warnings = shortfall(error, solver.tolerance, reason)
        return Solution(scene.frequency, s, impedance, error, self.name, history, warnings)


def _climb(scene: Scene, solver: Solver) -> tuple[list[np.ndarray], str]:
    """S at each level from 0, and what would stand in the way of a further one."""
    rungs: list[np.ndarray] = []
    spent, reason = 0.0, "the series cannot be made any longer"
    for level in range(MAX_LEVEL + 1):
        cut = truncation(scene, level)
        if not within_limits(scene, cut):
            break
        spent += seconds(scene, cut)
        if spent > solver.max_seconds:
            reason = f"going on needs solver.max_seconds = {ceil(spent)} or more"
            if len(rungs) < 2:
                raise InputError(f"solver.max_seconds is too small for a first result: {reason}")
            break
        with np.errstate(all="ignore"):
            s = scattering(scene, scene.frequency, cut)
        if not np.isfinite(s).all():
            break
        rungs.append(s)
        if len(rungs) > 1 and _last_change(rungs).max() <= max(solver.tolerance, 2 * FLOOR):
            break
    if len(rungs) < 2:
        raise SolverError('the modal series overflowed; use solver.engine = "openems"')
    return rungs, reason


def _last_change(rungs: list[np.ndarray]) -> np.ndarray:
    return largest_entry(rungs[-1] - rungs[-2]) + FLOOR
