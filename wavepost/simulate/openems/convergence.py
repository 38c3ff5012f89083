"""The convergence loop: refine the mesh until the extrapolated S is within the tolerance.

If the modal engine has solved the same scene, its solution is a cross-check, and the error is the
distance between the two solutions plus the modal engine's error. Otherwise the error is the
extrapolation's estimate. Either way, the S-parameters come from openEMS alone.

Every S here is [frequency, port, port], and every error is [frequency]. The "tail" is the part of
the ring-down that was not simulated, and that `ringdown.py` extrapolates.
"""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from wavepost.errors import SolverError
from wavepost.geometry.layout import Solver
from wavepost.geometry.scene import Scene
from wavepost.simulate.engine import Note
from wavepost.simulate.openems import budget
from wavepost.simulate.openems.backend import Backend
from wavepost.simulate.openems.extrapolate import Convergence, extrapolate
from wavepost.simulate.openems.grid.mesh import build_mesh
from wavepost.simulate.openems.jobs import MeshModel
from wavepost.simulate.openems.level import Level, build_model, run_level
from wavepost.simulate.openems.loss import Slope, loss_on_mesh, true_line, true_loss
from wavepost.simulate.openems.rough import RoughError, out_of_reach, rough_errors
from wavepost.simulate.solution import (
    DISAGREES,
    Refinement,
    Solution,
    largest_entry,
    port_impedances,
    shortfall,
)

# The tail's error may take this share of the tolerance.
TAIL_SHARE = 0.04
# Richardson extrapolation magnifies the tail's error by these factors, without and with a 1/n³
# term.
TAIL_GAIN = 2.5
CUBIC_TAIL_GAIN = 3.6
# An expensive mesh is run again only if its tail's estimated error exceeds the allowance by these
# factors. The first is larger because a cross-check sees the true error, which is far below the
# estimate. The second applies without a cross-check, when the estimate counts in the error.
CROSS_CHECKED_TAIL = 6
COSTLY_TAIL = 2.5
# A run whose tail is too uncertain is repeated LONGER times as long, up to MAX_REPEATS runs in all.
LONGER = 1.6
MAX_REPEATS = 6
# openEMS's single precision leaves this error in S on any mesh.
FLOOR = 2e-5
# Evanescent modes reflected at the ends of the leads change S by ECHO / n³ at level n. That may
# cancel the mesh's error by chance, so it is added to the estimate.
ECHO = 0.008
# A result whose error is above this share of the tolerance is blended with the next mesh's, and
# more so as it nears the tolerance. S then has no jump where a sweep starts to need that mesh.
BLEND_FROM = 0.75
# A mesh that is needed only for blending is skipped if it costs this many CPU seconds or more.
BLEND_SECONDS = 3.0
# A mesh that costs under the first of these CPU seconds is run if openEMS's estimate calls for it,
# even if the cross-check is met. From the second value on, the cross-check alone decides.
CHEAP_SECONDS = 0.6, 1.2
# The engines disagree if they are this many times further apart than both their estimates allow.
DISAGREEMENT = 2.0
# The next mesh's duration is chosen from about this many frequencies, to save time.
SAMPLES = 300


@dataclass(frozen=True, eq=False)
class _Step:
    """The result on one mesh, before extrapolation."""

    model: MeshModel
    duration: float
    s: np.ndarray
    tail: np.ndarray  # the ring-down's error at each frequency
    cost: float  # estimated CPU seconds, repeats included

    @property
    def level(self) -> int:
        return self.model.mesh.level

    def refinement(self, answer: np.ndarray) -> Refinement:
        """Return this mesh's size and time step, and its distance from the final S, `answer`."""
        change, time_step = float(np.abs(self.s - answer).max()), self.model.time_step
        steps = ceil(self.duration / time_step)
        return Refinement(self.level, self.model.mesh.cells, change, steps, time_step)


@dataclass(frozen=True, eq=False)
class _Answer:
    """The extrapolated S-parameters after one refinement level, with their errors."""

    s: np.ndarray
    estimate: np.ndarray  # the error as openEMS alone estimates it
    error: np.ndarray  # the error from the cross-check, or else `estimate` itself
    error_ratio: float  # the error that decides on refining, over the goal; 1 just meets the goal


def solve(
    scene: Scene, solver: Solver, backend: Backend, note: Note, reference: Solution | None = None
) -> Solution:
    """Return the scene's S-parameters, refining until the tolerance is met or cannot be met.

    At least three meshes are run. `note` is told the progress before each mesh. `reference` is
    the modal engine's solution of the same scene. If the budget or the method's accuracy runs out
    first, the solution carries a warning that says why.
    """
    goal = max(solver.tolerance, 4 * FLOOR)
    allowed_tail = max(TAIL_SHARE * solver.tolerance, FLOOR)
    steps: list[_Step] = []
    slopes: list[Slope] = []
    rule_errors: list[RoughError] = []
    answers: list[_Answer] = []  # one for each mesh from the third on
    reason = "this is the limit of openEMS's precision; raise solver.tolerance"
    reason += (
        ""
        if scene.has_shapes and not reference
        else ", or use the modal engine, which goes further"
    )
    spent, duration = 0.0, budget.first_duration(scene, build_mesh(scene, budget.LEVELS[0]))
    cost = budget.seconds(build_mesh(scene, budget.LEVELS[0]), duration)

    for n, next_level in zip(budget.LEVELS, [*budget.LEVELS[1:], None], strict=True):
        mesh = build_mesh(scene, n)
        if answers and (shortage := budget.over_budget(mesh, spent + cost, solver)):
            reason = shortage
            break
        if answers:
            excess = answers[-1].error_ratio * (steps[-1].level / n) ** 3
            remaining = cost + budget.seconds_beyond(scene, n, cost, excess)
        else:
            remaining = max(budget.usual_seconds(scene, solver) - spent, cost)
        note(f"a mesh of {mesh.cells:,} cells", spent, min(remaining, solver.max_seconds - spent))
        if steps and (scene.solids or scene.filling.is_lossy) and scene.has_real_metal:
            slopes.append(_loss_slope(backend, steps[-1], duration))
            spent += budget.seconds(steps[-1].model.mesh, duration, steps[-1].model.time_step)
        # Longer runs here mean longer ones on the meshes that must still follow.
        affordable = (solver.max_seconds - spent) * min(1, n / budget.LEVELS[2]) ** 4
        model = build_model(scene, mesh, scene.centre, loss_on_mesh(scene))
        lenience = (
            (CROSS_CHECKED_TAIL if reference else COSTLY_TAIL) if cost > CHEAP_SECONDS[1] else 1
        )
        step, records = _run_until_settled(
            backend, model, duration, lenience * allowed_tail, affordable
        )
        steps.append(step)
        spent += step.cost
        subset = slice(None, None, 1 + scene.points // SAMPLES)
        duration = records.sufficient_duration(
            scene.frequency[subset], step.s[subset], allowed_tail
        )
        if step.tail.max() > LONGER * allowed_tail:  # the next mesh would have to be run twice
            duration *= LONGER**0.5
        if len(steps) == 2:
            rule_errors = rough_errors(backend, model, step.s, duration)
            spent += len(rule_errors) * budget.seconds(mesh, duration, model.time_step)
        finer = next_level or n
        cost = budget.seconds(build_mesh(scene, finer), duration, n * model.time_step / finer)
        if len(steps) >= 3:
            answers.append(
                _with_error_ratio(
                    *_extrapolated(scene, steps, slopes, rule_errors), reference, goal, cost
                )
            )
            if answers[-1].error_ratio <= (BLEND_FROM if cost < BLEND_SECONDS else 1):
                break
            if limit := out_of_reach(rule_errors, answers[-1].error.max(), goal):
                reason = limit
                break

    s, estimate, error = _blended(answers, goal)
    warnings: tuple[str, ...] = ()
    if reference:
        error = largest_entry(s - reference.s) + reference.error
        warnings = _disagreement(error, estimate, reference)
    return Solution(
        frequency=scene.frequency,
        s=s,
        error=error,
        solver=backend.name,
        refinements=tuple(step.refinement(s) for step in steps),
        warnings=shortfall(error, solver.tolerance, reason) + warnings,
        own_error=estimate if reference else None,
        **port_impedances(scene, scene.frequency),
    )


def _run_until_settled(
    backend: Backend, model: MeshModel, duration: float, allowed: float, affordable: float
) -> tuple[_Step, Level]:
    """Run one mesh for longer and longer, until the tail's error in S is at most `allowed`.

    `duration` is the first time to simulate, in s. The repeats also stop when the error stalls, or
    when they would exceed `affordable` estimated CPU seconds.
    """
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
    """Run a mesh again with twice the surface impedance, and return its level and both S."""
    doubled = run_level(backend, replace(step.model, loss=2.0), duration)
    return step.level, step.s, doubled.scattering(step.model.scene.frequency)


def _extrapolated(
    scene: Scene, steps: list[_Step], slopes: list[Slope], rule_errors: list[RoughError]
) -> tuple[np.ndarray, np.ndarray]:
    """Return S extrapolated to zero cell size and corrected to the true loss, and its error.

    The error adds those of the extrapolation, the tails, the leads' echo, rounding, the approximate
    cell rules and the loss correction.
    """
    levels = [(step.level, step.s) for step in steps]
    before, last = steps[-2:]
    kind = Convergence.of(scene, last.model.mesh)
    s, error = extrapolate(levels, scene, kind)
    gain = CUBIC_TAIL_GAIN if kind.is_cubic else TAIL_GAIN
    tails = gain * last.tail + (gain - 1) * before.tail
    error = error + (tails + ECHO / last.level**3 + FLOOR)
    error = error + sum(rule_error.at(last.level) for rule_error in rule_errors)
    if slopes:
        s, loss_error = true_loss(scene, s, slopes)
        return s, error + loss_error
    if scene.conductivity:
        s = true_line(scene, s, last.model.wall_depth(scene.frequency))
    return s, error


def _with_error_ratio(
    s: np.ndarray, estimate: np.ndarray, reference: Solution | None, goal: float, cost: float
) -> _Answer:
    """Return the result with the error ratio that decides whether to refine further.

    `goal` is the error to reach, and `cost` is the next mesh's estimated CPU seconds.
    """
    if reference is None:
        return _Answer(s, estimate, estimate, estimate.max() / goal)
    error = largest_entry(s - reference.s) + reference.error
    weighted_estimate = np.interp(cost, CHEAP_SECONDS, [1, 0]) * estimate.max()
    error_ratio = max(error.max(), weighted_estimate) / goal
    if (
        error.max() > goal > 10 * DISAGREEMENT * estimate.max()
    ):  # no mesh will make the engines agree
        error_ratio = 0.0
    return _Answer(s, estimate, error, error_ratio)


def _blended(answers: list[_Answer], goal: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return S, openEMS's estimate and the error, blended over the results that met the goal.

    If the last result missed the goal, nothing is blended. The result with the least error is then
    returned if it was cross-checked or met the goal, and otherwise the last one.
    """
    last = answers[-1]
    if last.error.max() > goal:
        is_cross_checked = last.error is not last.estimate
        best = min(answers, key=lambda answer: answer.error.max())
        last = best if is_cross_checked or best.error.max() <= goal else last
        return last.s, last.estimate, last.error
    s, estimate, error = last.s, last.estimate, last.error
    for earlier in reversed(answers[:-1]):
        weight = (
            np.sin(np.clip((1 - earlier.error_ratio) / (1 - BLEND_FROM), 0, 1) * np.pi / 2) ** 2
        )
        s = s + weight * (earlier.s - s)
        estimate = estimate + weight * (earlier.estimate - estimate)
        error = error + weight * (earlier.error - error)
    return s, estimate, error


def _disagreement(error: np.ndarray, estimate: np.ndarray, reference: Solution) -> tuple[str, ...]:
    """Return a warning if the engines differ by far more than their error estimates allow."""
    if error.max() <= DISAGREEMENT * (estimate.max() + 2 * reference.error.max()):
        return ()
    return (
        f"{DISAGREES} by {error.max():.2g}, though openEMS's own error estimate is only "
        f"{estimate.max():.2g}. One of the two engines is wrong, so the larger figure is reported "
        "as the error. Solve again with a lower solver.tolerance, and see whether the difference "
        "shrinks",
    )
