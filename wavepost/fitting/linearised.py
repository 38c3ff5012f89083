"""The search for a drawing's values where only openEMS can solve it, in few solutions.

Rough solutions, one step away in each key, give a model that is linear in S/S21 and 1/S21, which
have no pole at a resonance. Its best point is solved well, the model is moved to pass through that
solution, and so on until the best point stays put.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from math import ceil

import numpy as np

from wavepost.errors import InputError
from wavepost.fitting.data import difference
from wavepost.fitting.least_squares import Minimum, minimise
from wavepost.fitting.problem import Problem
from wavepost.geometry.guide import Band
from wavepost.geometry.layout import Layout
from wavepost.geometry.units import GHZ
from wavepost.simulate.plan import with_solver
from wavepost.simulate.running.progress import Progress, Tracker
from wavepost.simulate.running.runner import Runner
from wavepost.simulate.solution import Solution, largest_entry, resampled
from wavepost.spelling import setting

# The tolerance of the rough solutions, which the first three meshes meet.
ROUGH = 0.2
# In a drawing's errors: the step in each key, the furthest that one round goes, and how far from
# their point the slopes still serve.
STEP = 0.3
REACH = 2.0
STALE = 0.4
MOST_ROUNDS = 10
# The share of a change in S that the slopes may get wrong.
SLOPE_ERROR = 0.2
# Data on an uneven grid are compared with a spline through so many solved frequencies.
DENSE = 2001


@dataclass(frozen=True, eq=False)
class Outcome:
    best: Minimum
    model: Callable[[np.ndarray], np.ndarray]  # S, near that point
    error: np.ndarray  # of S there, at each frequency
    solved: np.ndarray  # the last point that was solved
    solution: Solution  # there, at the data's frequencies
    warnings: list[str]


@dataclass(eq=False)
class Budget:
    """Solves layouts at the data's frequencies, for as long as `seconds` of a nominal core last."""

    runner: Runner
    progress: Progress
    frequency: np.ndarray
    seconds: float
    engine: str = "openems"

    def solve(self, what: str, layouts: list[Layout], tolerance: float) -> list[Solution]:
        """Raises `InputError` if what is left would not give even a first result."""
        frequency, share = self.frequency, max(self.seconds, 1e-9) / len(layouts)
        is_even = len(frequency) <= DENSE and np.ptp(np.diff(frequency)) < 1e-7 * frequency[0]
        ends = {"start": frequency[0] / GHZ, "stop": frequency[-1] / GHZ}
        band = Band(**ends, points=len(frequency) if is_even else DENSE)
        asked = {}
        for number, layout in enumerate(layouts, 1):
            own = with_solver(layout, engine=self.engine, tolerance=tolerance, max_seconds=share)
            name = f"{what} {number}" if len(layouts) > 1 else what
            asked[name] = own.model_copy(update={"band": band})
        found = self.runner.solve_all(asked, Tracker(self.progress))
        self.seconds -= sum(map(self.runner[self.engine].seconds_of, found.values()))
        return [each if is_even else resampled(each, frequency) for each in found.values()]


def solve(problem: Problem, budget: Budget, tolerance: float) -> Outcome:
    point, scales, outcome = problem.start, problem.scales, None
    origin, slopes, is_near = np.full(len(point), np.inf), np.zeros(0), False
    reason = "it does not settle; start from a nearer drawing"
    for number in range(1, MOST_ROUNDS + 1):
        try:
            if not len(slopes) or np.abs((point - origin) / scales).max(initial=0) > STALE:
                origin, (here, slopes) = point, _slopes(problem, budget, point, number)
            else:
                is_near = True
            if is_near:
                (here,) = budget.solve(f"round {number}", [problem.layout_at(point)], tolerance)
        except InputError as error:
            more = setting("solver.max_seconds", ceil(4 * problem.drawing.solver.max_seconds))
            reason = f"its budget is spent; give it more, as in {more}"
            if outcome is None:
                shared = f"a fit's first {len(point) + 1} solutions share solver.max_seconds"
                raise InputError(f"{shared}, and for each {error}") from None
            break
        outcome = _best(problem, point, here, slopes)
        change = np.abs(outcome.model(outcome.best.point) - here.s).max()
        if is_near and SLOPE_ERROR * change < max(here.error.max(), tolerance) / 2:
            return replace(outcome, warnings=[f"openEMS {each}" for each in here.warnings])
        point = outcome.best.point
    assert outcome
    return replace(outcome, warnings=[f"the fit has not converged: {reason}"])


def _slopes(
    problem: Problem, budget: Budget, point: np.ndarray, number: int
) -> tuple[Solution, np.ndarray]:
    """The rough solution; and [key, frequency, 5], the slopes of S's numerators and denominator."""
    layouts, steps = [problem.layout_at(point)], []
    for direction in np.diag(problem.scales):
        try:
            layouts.append(problem.layout_at(point + STEP * direction))
            steps.append(STEP)
        except InputError:
            layouts.append(problem.layout_at(point - STEP * direction))
            steps.append(-STEP)
    here, *others = budget.solve(f"round {number}, slope", layouts, ROUGH)
    slopes = np.zeros((len(steps), len(here.s), 5), complex)
    for slope, other, step in zip(slopes, others, steps, strict=True):
        ratio = here.s[:, 1, 0] / other.s[:, 1, 0]
        # At a transmission zero, S itself is the smoother.
        is_zero = (np.abs(ratio - 1) > 0.5) & (np.abs(other.s - here.s).max(axis=(1, 2)) < 0.1)
        ratio[is_zero] = 1
        slope[:, :4] = (other.s * ratio[:, None, None] - here.s).reshape(-1, 4) / step
        slope[:, 4] = (ratio - 1) / step
        slope[~is_zero, 2] = 0  # S21/S21
        slope[~is_zero] /= here.s[~is_zero, 1, :1]  # so that they still serve a little way off
    return here, slopes


def _best(problem: Problem, point: np.ndarray, here: Solution, slopes: np.ndarray) -> Outcome:
    scales, size = problem.scales, np.where(slopes[..., 2] == 0, here.s[:, 1, 0], 1)

    def model(steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        change = np.tensordot(steps, slopes * size[..., None], axes=1)
        denominator = 1 + change[:, 4, None, None]
        return (here.s + change[:, :4].reshape(-1, 2, 2)) / denominator, denominator

    def misfit(steps: np.ndarray, has_poles: bool) -> np.ndarray:
        s, denominator = model(steps)
        return difference(s, problem.s) * (1 if has_poles else np.abs(denominator))

    low, steps = np.maximum((problem.least - point) / scales, -REACH), np.zeros(len(point))
    for has_poles in False, True:
        found = minimise(partial(misfit, has_poles=has_poles), steps, low, REACH)
        steps = found.point
    steps = (problem.towards(point, point + steps * scales) - point) / scales
    s = model(steps)[0]
    best = Minimum(
        point + steps * scales, misfit(steps, True).ravel().view(float), found.jacobian / scales
    )
    error = here.error + SLOPE_ERROR * largest_entry(s - here.s)
    return Outcome(best, lambda x: model((x - point) / scales)[0], error, point, here, [])
