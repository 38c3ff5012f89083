"""Refine the mesh and lengthen the runs until the error estimate is under the tolerance."""

from collections.abc import Callable
from math import ceil

import numpy as np

from wavepost.errors import SolverError
from wavepost.geometry.mesh import build_mesh
from wavepost.geometry.models import Solver
from wavepost.geometry.scene import Scene, wave_impedance
from wavepost.simulate.openems.backend import Backend
from wavepost.simulate.openems.budget import LEVELS, first_duration, over_budget, seconds
from wavepost.simulate.openems.extrapolate import Rung, extrapolate
from wavepost.simulate.openems.level import build_model, run_level
from wavepost.simulate.solution import Refinement, Solution, shortfall

# The share of the tolerance that a ring-down may use, and how much extrapolation magnifies it.
TAIL_SHARE = 0.04
TAIL_GAIN = 2.5
# A run that fails its check is repeated this much longer, at most so many times.
LONGER = 1.6
MAX_REPEATS = 6
# What single precision leaves in S on any mesh.
FLOOR = 2e-5
# The leads' echo, times level³; it may cancel the mesh's error by chance, and so is added.
ECHO = 0.008


def solve(scene: Scene, solver: Solver, backend: Backend, note: Callable[[str], None]) -> Solution:
    frequency = scene.frequency
    sparse = slice(None, None, 1 + scene.points // 300)
    allowed = max(TAIL_SHARE * solver.tolerance, FLOOR)
    rungs: list[Rung] = []
    facts, reason = [], "no finer mesh is offered"
    spent, duration, tail = 0.0, 0.0, np.zeros(scene.points)

    for n in LEVELS:
        mesh = build_mesh(scene, n)
        duration = duration or first_duration(scene, mesh)
        price = over_budget(mesh, spent + seconds(mesh, duration), solver)
        if price and len(rungs) >= 3:
            reason = price
            break
        note(f"{mesh.cells:,} cells")
        model, earlier_tail, last = build_model(scene, mesh, scene.centre), tail, np.inf
        for _ in range(MAX_REPEATS):
            level = run_level(backend, model, duration)
            cost = seconds(mesh, duration, model.time_step)
            spent += cost
            s = level.scattering(frequency)
            tail = level.tail_error(frequency, s)
            # Once it is small, a tail that stops falling is rounding, which no time will cure.
            stalled = 20 * allowed > tail.max() > last / 2
            if tail.max() <= allowed or stalled or spent + LONGER * cost > solver.max_seconds:
                break
            duration, last = LONGER * duration, tail.max()
        _require_physical(s, tail)
        rungs.append((n, s))
        facts.append((mesh.cells, ceil(level.duration / model.time_step), model.time_step))
        if len(rungs) >= 3:
            best, error = extrapolate(rungs, _distrust(scene, len(rungs)))
            error += TAIL_GAIN * tail + (TAIL_GAIN - 1) * earlier_tail + ECHO / n**3 + FLOOR
            if error.max() <= max(solver.tolerance, 4 * FLOOR):
                reason = (
                    "that is the floor of openEMS's single precision; the modal engine has none"
                )
                break
        duration = level.enough(frequency[sparse], s[sparse], allowed)

    history = tuple(
        Refinement(n, cells, float(np.abs(s - best).max()), steps, step)
        for (n, s), (cells, steps, step) in zip(rungs, facts, strict=True)
    )
    missed = error.max() > solver.tolerance
    warnings = (shortfall(error.max(), solver.tolerance, reason),) if missed else ()
    impedance = wave_impedance(frequency, scene.a)
    return Solution(frequency, best, impedance, error, backend.name, history, warnings)


def _distrust(scene: Scene, meshes: int) -> float:
    """The share of the extrapolation's correction that may itself be wrong.

    Rims converge less evenly than shafts, and a dielectric's keeps a first-order remainder. The
    first three meshes are coarse enough to agree by chance.
    """
    partial = [rod for rod in scene.rods if rod.depth < scene.b]
    if any(rod.permittivity for rod in partial):
        return 0.6
    return (0.12 if partial else 0.06) * (3 if meshes == 3 else 1)


def _require_physical(s: np.ndarray, tail: np.ndarray) -> None:
    if not np.isfinite(s + tail[:, None, None]).all():
        raise SolverError("openEMS's records gave no finite S; `wavepost doctor` tests it")
