"""Refine the mesh and lengthen the runs until the error estimate is under the tolerance."""

from dataclasses import dataclass
from math import ceil

import numpy as np

from wavepost.errors import SolverError
from wavepost.geometry.models import Solver
from wavepost.geometry.scene import Scene, wave_impedance
from wavepost.simulate.engine import Note
from wavepost.simulate.openems.backend import Backend
from wavepost.simulate.openems.budget import LEVELS, first_duration, over_budget, seconds
from wavepost.simulate.openems.extrapolate import extrapolate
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
# The share of the extrapolation's correction that may itself be wrong. A line has no cut cells.
# A rim converges less evenly than a shaft, and a dielectric's keeps a first-order remainder.
DISTRUST_LINE = 0.01
DISTRUST_SHAFT = 0.06
DISTRUST_METAL_RIM = 0.18
DISTRUST_DIELECTRIC_RIM = 0.6
# The first three meshes are coarse enough to agree by chance, so they get this many times more.
DISTRUST_OF_FIRST = 3
# The next mesh's duration is chosen on about this many frequencies.
SAMPLES = 300

Answer = tuple[np.ndarray, np.ndarray]  # S[frequency, 2, 2] and its error[frequency]


@dataclass(frozen=True, eq=False)
class _Step:
    """What one mesh gave."""

    level: int
    cells: int
    time_step: float
    duration: float
    s: np.ndarray
    tail: np.ndarray  # the ring-down's error at each frequency
    cost: float  # nominal seconds, repeats included

    def against(self, answer: np.ndarray) -> Refinement:
        change, steps = float(np.abs(self.s - answer).max()), ceil(self.duration / self.time_step)
        return Refinement(self.level, self.cells, change, steps, self.time_step)


def solve(scene: Scene, solver: Solver, backend: Backend, note: Note) -> Solution:
    goal = max(solver.tolerance, 4 * FLOOR)
    allowed_tail = max(TAIL_SHARE * solver.tolerance, FLOOR)
    steps: list[_Step] = []
    answers: list[Answer] = []  # one for each mesh from the third on
    reason = "that is the limit of openEMS's precision; the modal engine has none"
    spent, duration = 0.0, 0.0

    for n in LEVELS:
        mesh = build_mesh(scene, n)
        duration = duration or first_duration(scene, mesh)
        if answers:
            cost = seconds(mesh, duration, steps[-1].level * steps[-1].time_step / n)
            if cost > BLEND_SECONDS and answers[-1][1].max() <= goal:
                break
            if price := over_budget(mesh, spent + cost, solver):
                reason = price
                break
        note(f"{mesh.cells:,} cells")
        # Longer runs here mean longer ones on the meshes that must still follow.
        budget = (solver.max_seconds - spent) * min(1, n / LEVELS[2]) ** 4
        model = build_model(scene, mesh, scene.centre)
        step, records = _settled(backend, model, duration, allowed_tail, budget)
        steps.append(step)
        spent += step.cost
        if len(steps) >= 3:
            answers.append(_extrapolated(scene, steps))
            if answers[-1][1].max() <= BLEND_FROM * goal:
                break
        some = slice(None, None, 1 + scene.points // SAMPLES)
        duration = records.enough(scene.frequency[some], step.s[some], allowed_tail)

    s, error = _blended(answers, goal)
    history = tuple(step.against(s) for step in steps)
    impedance = wave_impedance(scene.frequency, scene.a)
    warnings = shortfall(error, solver.tolerance, reason)
    return Solution(scene.frequency, s, impedance, error, backend.name, history, warnings)


def _settled(
    backend: Backend, model: Model, duration: float, allowed: float, budget: float
) -> tuple[_Step, Level]:
    """Run one mesh, longer each time, until its ring-down passes the check."""
    mesh, frequency = model.mesh, model.scene.frequency
    spent, earlier_tail = 0.0, np.inf
    for _ in range(MAX_REPEATS):
        records = run_level(backend, model, duration)
        cost = seconds(mesh, duration, model.time_step)
        spent += cost
        s = records.scattering(frequency)
        tail = records.tail_error(frequency, s)
        if not np.isfinite(tail).all():
            raise SolverError("openEMS's records gave no finite S; `wavepost doctor` tests it")
        # Once it is small, an error that stops falling is rounding, which no time will cure.
        stalled = 4 * allowed > tail.max() > earlier_tail / 2
        if tail.max() <= allowed or stalled or spent + LONGER * cost > budget:
            break
        duration, earlier_tail = LONGER * duration, tail.max()
    step = _Step(mesh.level, mesh.cells, model.time_step, records.duration, s, tail, spent)
    return step, records


def _extrapolated(scene: Scene, steps: list[_Step]) -> Answer:
    """The answer of the last three meshes. Its error holds the ring-downs and the echo too."""
    rungs = [(step.level, step.s) for step in steps]
    s, error = extrapolate(rungs, _distrust(scene, len(steps)), empty=not scene.rods)
    before, last = steps[-2:]
    tails = TAIL_GAIN * last.tail + (TAIL_GAIN - 1) * before.tail
    return s, error + (tails + ECHO / last.level**3 + FLOOR)


def _blended(answers: list[Answer], goal: float) -> Answer:
    """The last answer, mixed with each earlier one that had already met the goal."""
    s, error = answers[-1]
    for earlier, its_error in reversed(answers[:-1]):
        if its_error.max() <= goal < error.max():
            kept = 1.0
        else:
            margin = np.clip((1 - its_error.max() / goal) / (1 - BLEND_FROM), 0, 1)
            kept = np.sin(margin * np.pi / 2) ** 2
        s, error = s + kept * (earlier - s), error + kept * (its_error - error)
    return s, error


def _distrust(scene: Scene, meshes: int) -> float:
    short = [rod for rod in scene.rods if rod.depth < scene.b]
    if any(rod.permittivity for rod in short):
        return DISTRUST_DIELECTRIC_RIM
    if short:
        share = DISTRUST_METAL_RIM
    elif scene.rods:
        share = DISTRUST_SHAFT
    else:
        share = DISTRUST_LINE
    return share * DISTRUST_OF_FIRST if meshes == 3 else share
