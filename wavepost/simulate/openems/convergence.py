"""Refine the mesh until the answer is within the tolerance.

Where the modal engine has solved the scene too, it is the referee: the error is the distance
between the two, plus the referee's own. Otherwise it is the extrapolation's estimate. Either way,
every number is openEMS's own.
"""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from wavepost.errors import SolverError
from wavepost.geometry.layout import Solver
from wavepost.geometry.scene import Scene
from wavepost.geometry.te10 import wave_impedance
from wavepost.simulate.engine import Note
from wavepost.simulate.openems import budget
from wavepost.simulate.openems.backend import Backend
from wavepost.simulate.openems.extrapolate import Convergence, extrapolate
from wavepost.simulate.openems.grid.mesh import build_mesh
from wavepost.simulate.openems.jobs import MeshModel
from wavepost.simulate.openems.level import Level, build_model, run_level
from wavepost.simulate.openems.loss import Slope, loss_on_mesh, true_line, true_loss
from wavepost.simulate.openems.rough import RoughError, out_of_reach, rough_errors
from wavepost.simulate.solution import DISAGREES, Refinement, Solution, largest_entry, shortfall

# The share of the tolerance that a ring-down may use, and how much extrapolation magnifies it.
TAIL_SHARE = 0.04
TAIL_GAIN = 2.5
CUBIC_TAIL_GAIN = 3.6
# A referee sees a ring-down's true error, which is far below its check's. So a costly mesh is not
# run again unless it has this many times more. Without one, the check counts in the error.
REFEREED_TAIL = 6
COSTLY_TAIL = 2.5
# A run that fails its check is repeated this much longer, at most so many times.
LONGER = 1.6
MAX_REPEATS = 6
# What single precision leaves in S on any mesh.
FLOOR = 2e-5
# The leads' echo, times level³; it may cancel the mesh's error by chance, and so is added.
ECHO = 0.008
# An answer whose error is above this share of the tolerance is blended with the next mesh's, by
# more as it nears the tolerance. So S takes no step where a sweep starts to need that mesh.
BLEND_FROM = 0.75
# A mesh that is wanted only for that is not worth more than this many nominal seconds.
BLEND_SECONDS = 3.0
# A mesh that costs under the first of these nominal seconds is run if openEMS's own estimate asks
# for it, whatever the referee says. From the second on, the referee alone decides.
CHEAP_SECONDS = 0.6, 1.2
# The engines disagree if they are this many times further apart than both their estimates allow.
DISAGREEMENT = 2.0
# The next mesh's duration is chosen on about this many frequencies.
SAMPLES = 300


@dataclass(frozen=True, eq=False)
class _Step:
    """What one mesh gave."""

    model: MeshModel
    duration: float
    s: np.ndarray
    tail: np.ndarray  # the ring-down's error at each frequency
    cost: float  # nominal seconds, repeats included

    @property
    def level(self) -> int:
        return self.model.mesh.level

    def against(self, answer: np.ndarray) -> Refinement:
        change, time_step = float(np.abs(self.s - answer).max()), self.model.time_step
        steps = ceil(self.duration / time_step)
        return Refinement(self.level, self.model.mesh.cells, change, steps, time_step)


@dataclass(frozen=True, eq=False)
class _Answer:
    s: np.ndarray
    estimate: np.ndarray  # openEMS's own, at each frequency
    error: np.ndarray  # the referee's, if there is one
    urge: float  # how much a finer mesh is wanted; at 1, this answer just meets the goal


def solve(
    scene: Scene, solver: Solver, backend: Backend, note: Note, referee: Solution | None = None
) -> Solution:
    goal = max(solver.tolerance, 4 * FLOOR)
    allowed_tail = max(TAIL_SHARE * solver.tolerance, FLOOR)
    steps: list[_Step] = []
    slopes: list[Slope] = []
    rough: list[RoughError] = []
    answers: list[_Answer] = []  # one for each mesh from the third on
    reason = "that is the limit of openEMS's precision"
    reason += "" if scene.has_shapes and not referee else "; the modal engine goes further"
    spent, duration = 0.0, budget.first_duration(scene, build_mesh(scene, budget.LEVELS[0]))
    cost = budget.seconds(build_mesh(scene, budget.LEVELS[0]), duration)

    for n, following in zip(budget.LEVELS, [*budget.LEVELS[1:], None], strict=True):
        mesh = build_mesh(scene, n)
        if answers and (price := budget.over_budget(mesh, spent + cost, solver)):
            reason = price
            break
        if answers:
            excess = answers[-1].urge * (steps[-1].level / n) ** 3
            ahead = cost + budget.seconds_beyond(scene, n, cost, excess)
        else:
            ahead = max(budget.usual_seconds(scene, solver) - spent, cost)
        note(f"{mesh.cells:,} cells", spent, min(ahead, solver.max_seconds - spent))
        if steps and scene.solids and scene.has_real_metal:
            slopes.append(_loss_slope(backend, steps[-1], duration))
            spent += budget.seconds(steps[-1].model.mesh, duration, steps[-1].model.time_step)
        # Longer runs here mean longer ones on the meshes that must still follow.
        affordable = (solver.max_seconds - spent) * min(1, n / budget.LEVELS[2]) ** 4
        model = build_model(scene, mesh, scene.centre, loss_on_mesh(scene))
        lenience = (REFEREED_TAIL if referee else COSTLY_TAIL) if cost > CHEAP_SECONDS[1] else 1
        step, records = _settled(backend, model, duration, lenience * allowed_tail, affordable)
        steps.append(step)
        spent += step.cost
        some = slice(None, None, 1 + scene.points // SAMPLES)
        duration = records.enough(scene.frequency[some], step.s[some], allowed_tail)
        if len(steps) == 2:
            rough = rough_errors(backend, model, step.s, duration)
            spent += len(rough) * budget.seconds(mesh, duration, model.time_step)
        finer = following or n
        cost = budget.seconds(build_mesh(scene, finer), duration, n * model.time_step / finer)
        if len(steps) >= 3:
            answers.append(
                _judged(*_extrapolated(scene, steps, slopes, rough), referee, goal, cost)
            )
            if answers[-1].urge <= (BLEND_FROM if cost < BLEND_SECONDS else 1):
                break
            if limit := out_of_reach(rough, answers[-1].error.max(), goal):
                reason = limit
                break

    s, estimate, error = _blended(answers, goal)
    doubts: tuple[str, ...] = ()
    if referee:
        error = largest_entry(s - referee.s) + referee.error
        doubts = _disagreement(error, estimate, referee)
    return Solution(
        frequency=scene.frequency,
        s=s,
        impedance=wave_impedance(scene.frequency, scene.a),
        error=error,
        solver=backend.name,
        refinements=tuple(step.against(s) for step in steps),
        warnings=shortfall(error, solver.tolerance, reason) + doubts,
        own_error=estimate if referee else None,
    )


def _settled(
    backend: Backend, model: MeshModel, duration: float, allowed: float, affordable: float
) -> tuple[_Step, Level]:
    """Run one mesh, longer each time, until its ring-down passes the check."""
    frequency = model.scene.frequency
    spent, earlier_tail = 0.0, np.inf
    for _ in range(MAX_REPEATS):
        records = run_level(backend, model, duration)
        cost = budget.seconds(model.mesh, duration, model.time_step)
        spent += cost
        s = records.scattering(frequency)
        tail = records.tail_error(frequency, s)
        if not np.isfinite(tail).all():
            raise SolverError("openEMS's records gave no finite S; `wavepost doctor` tests it")
        # Once it is small, an error that stops falling is rounding, which no time will cure.
        stalled = 4 * allowed > tail.max() > earlier_tail / 2
        if tail.max() <= allowed or stalled or spent + LONGER * cost > affordable:
            break
        duration, earlier_tail = LONGER * duration, tail.max()
    return _Step(model, records.duration, s, tail, spent), records


def _loss_slope(backend: Backend, step: _Step, duration: float) -> Slope:
    doubled = run_level(backend, replace(step.model, loss=2.0), duration)
    return step.level, step.s, doubled.scattering(step.model.scene.frequency)


def _extrapolated(
    scene: Scene, steps: list[_Step], slopes: list[Slope], rough: list[RoughError]
) -> tuple[np.ndarray, np.ndarray]:
    """The answer of the last three meshes. Its error holds the ring-downs and the echo too."""
    rungs = [(step.level, step.s) for step in steps]
    before, last = steps[-2:]
    kind = Convergence.of(scene, last.model.mesh)
    s, error = extrapolate(rungs, scene, kind)
    gain = CUBIC_TAIL_GAIN if kind.is_cubic else TAIL_GAIN
    tails = gain * last.tail + (gain - 1) * before.tail
    error = error + (tails + ECHO / last.level**3 + FLOOR)
    error = error + sum(each.at(last.level) for each in rough)
    if slopes:
        s, of_loss = true_loss(scene, s, slopes)
        return s, error + of_loss
    if scene.conductivity:
        s = true_line(scene, s, last.model.wall_depth(scene.frequency))
    return s, error


def _judged(
    s: np.ndarray, estimate: np.ndarray, referee: Solution | None, goal: float, cost: float
) -> _Answer:
    """`cost` is the next mesh's."""
    if referee is None:
        return _Answer(s, estimate, estimate, estimate.max() / goal)
    error = largest_entry(s - referee.s) + referee.error
    heeded = np.interp(cost, CHEAP_SECONDS, [1, 0]) * estimate.max()
    urge = max(error.max(), heeded) / goal
    if error.max() > goal > 10 * DISAGREEMENT * estimate.max():  # no mesh will bring them together
        urge = 0.0
    return _Answer(s, estimate, error, urge)


def _blended(answers: list[_Answer], goal: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The last answer, mixed with each earlier one that had already met the goal.

    If the last has missed it, the best stands alone.
    """
    last = answers[-1]
    if last.error.max() > goal:
        refereed = last.error is not last.estimate
        best = min(answers, key=lambda each: each.error.max())
        last = best if refereed or best.error.max() <= goal else last
        return last.s, last.estimate, last.error
    s, estimate, error = last.s, last.estimate, last.error
    for earlier in reversed(answers[:-1]):
        kept = np.sin(np.clip((1 - earlier.urge) / (1 - BLEND_FROM), 0, 1) * np.pi / 2) ** 2
        s = s + kept * (earlier.s - s)
        estimate = estimate + kept * (earlier.estimate - estimate)
        error = error + kept * (earlier.error - error)
    return s, estimate, error


def _disagreement(error: np.ndarray, estimate: np.ndarray, referee: Solution) -> tuple[str, ...]:
    if error.max() <= DISAGREEMENT * (estimate.max() + 2 * referee.error.max()):
        return ()
    return (
        f"{DISAGREES} by {error.max():.2g}, though openEMS's own estimate is "
        f"{estimate.max():.2g}; one of the two is wrong, and the error given is the larger",
    )
