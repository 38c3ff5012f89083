"""Refine the mesh and lengthen the runs until the error estimate is under the tolerance."""

from collections.abc import Callable
from math import ceil

import numpy as np

from wavepost.errors import SolverError
from wavepost.geometry.models import Solver
from wavepost.geometry.scene import Scene, wave_impedance
from wavepost.simulate.openems.backend import Backend
from wavepost.simulate.openems.budget import LEVELS, first_duration, over_budget, seconds
from wavepost.simulate.openems.extrapolate import Rung, extrapolate
from wavepost.simulate.openems.grid.mesh import build_mesh
from wavepost.simulate.openems.jobs import Model
from wavepost.simulate.openems.level import Level, build_model, run_level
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
# An answer whose estimate is above this share of the tolerance is blended with the next mesh's, by
# more as it nears the tolerance. So S takes no step where a sweep starts to need that mesh.
BLEND_FROM = 0.75
# A mesh that is wanted only for that is not worth more than this many nominal seconds.
BLEND_SECONDS = 15.0

Answer = tuple[np.ndarray, np.ndarray]  # S and its error


def solve(scene: Scene, solver: Solver, backend: Backend, note: Callable[[str], None]) -> Solution:
    frequency, goal = scene.frequency, max(solver.tolerance, 4 * FLOOR)
    allowed = max(TAIL_SHARE * solver.tolerance, FLOOR)
    rungs: list[Rung] = []
    answers: list[Answer] = []
    facts, reason = [], "that is the limit of openEMS's precision; the modal engine has none"
    spent, duration, step, tail = 0.0, 0.0, 0.0, np.zeros(scene.points)

    for n in LEVELS:
        mesh = build_mesh(scene, n)
        duration = duration or first_duration(scene, mesh)
        if answers:
            cost = seconds(mesh, duration, step / n)
            if cost > BLEND_SECONDS and answers[-1][1].max() <= goal:
                break
            if price := over_budget(mesh, spent + cost, solver):
                reason = price
                break
        note(f"{mesh.cells:,} cells")
        model, earlier_tail = build_model(scene, mesh, scene.centre), tail
        # Longer runs here mean longer ones on the meshes that must still follow.
        budget = (solver.max_seconds - spent) * min(1, n / LEVELS[2]) ** 4
        level, s, tail, cost = _settled(backend, model, duration, allowed, budget)
        spent, step = spent + cost, n * model.time_step
        rungs.append((n, s))
        facts.append((mesh.cells, ceil(level.duration / model.time_step), model.time_step))
        if len(rungs) >= 3:
            best, error = extrapolate(rungs, _distrust(scene, len(rungs)), not scene.rods)
            error += TAIL_GAIN * tail + (TAIL_GAIN - 1) * earlier_tail + ECHO / n**3 + FLOOR
            answers.append((best, error))
            if error.max() <= BLEND_FROM * goal:
                break
        some = slice(None, None, 1 + scene.points // 300)
        duration = level.enough(frequency[some], s[some], allowed)

    best, error = _blended(answers, goal)
    history = tuple(
        Refinement(n, cells, float(np.abs(s - best).max()), steps, time_step)
        for (n, s), (cells, steps, time_step) in zip(rungs, facts, strict=True)
    )
    missed = error.max() > solver.tolerance
    warnings = (shortfall(error.max(), solver.tolerance, reason),) if missed else ()
    impedance = wave_impedance(frequency, scene.a)
    return Solution(frequency, best, impedance, error, backend.name, history, warnings)


def _settled(
    backend: Backend, model: Model, duration: float, allowed: float, budget: float
) -> tuple[Level, np.ndarray, np.ndarray, float]:
    """Run until the ring-down passes its check: the records, S, that check's error, the cost."""
    frequency, spent, last = model.scene.frequency, 0.0, np.inf
    for _ in range(MAX_REPEATS):
        level = run_level(backend, model, duration)
        spent += (cost := seconds(model.mesh, duration, model.time_step))
        s = level.scattering(frequency)
        tail = level.tail_error(frequency, s)
        if not np.isfinite(tail).all():
            raise SolverError("openEMS's records gave no finite S; `wavepost doctor` tests it")
        # Once it is small, an error that stops falling is rounding, which no time will cure.
        stalled = 4 * allowed > tail.max() > last / 2
        if tail.max() <= allowed or stalled or spent + LONGER * cost > budget:
            break
        duration, last = LONGER * duration, tail.max()
    return level, s, tail, spent


def _blended(answers: list[Answer], goal: float) -> Answer:
    s, error = answers[-1]
    for earlier, its_error in reversed(answers[:-1]):
        kept = np.clip((1 - its_error.max() / goal) / (1 - BLEND_FROM), 0, 1)
        kept = 1.0 if its_error.max() <= goal < error.max() else np.sin(kept * np.pi / 2) ** 2
        s, error = s + kept * (earlier - s), error + kept * (its_error - error)
    return s, error


def _distrust(scene: Scene, meshes: int) -> float:
    """The share of the extrapolation's correction that may itself be wrong.

    A line has no cut cells. Rims converge less evenly than shafts, and a dielectric's keeps a
    first-order remainder. The first three meshes are coarse enough to agree by chance.
    """
    partial = [rod for rod in scene.rods if rod.depth < scene.b]
    if any(rod.permittivity for rod in partial):
        return 0.6
    return (0.18 if partial else 0.06 if scene.rods else 0.01) * (3 if meshes == 3 else 1)
