"""The forward model for a drawing that only openEMS can solve, which needs few solutions.

Rough solutions, one step away in each key, give a surrogate that is linear in S/S21 and 1/S21.
Those have no pole at a resonance. The surrogate's best point is solved accurately, the surrogate is
shifted to pass through that solution, and so on until the best point stays where it is.

A one-port has no S21. Its S11 turns around the Smith chart, which a ratio follows too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import ceil

import numpy as np

from wavepost.errors import InputError
from wavepost.fitting.data import transmission
from wavepost.fitting.keys import FreeKeys
from wavepost.fitting.problem import Effort, Minimum, Problem, Variables
from wavepost.fitting.targets import OneDefect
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
# These are in the keys' scales: the step of the finite differences, the furthest that one round may
# go, and the distance from their own point at which the slopes must be computed again.
STEP = 0.3
REACH = 2.0
STALE = 0.4
MOST_ROUNDS = 10
# The slopes may get this share of a change in S wrong.
SLOPE_ERROR = 0.2
# Data on an uneven grid are compared with a spline through this many solved frequencies.
DENSE = 2001


@dataclass(eq=False)
class Budget:
    """Solves layouts at the given frequencies, until its estimated CPU seconds are spent."""

    runner: Runner
    progress: Progress
    frequency: np.ndarray
    seconds: float
    engine: str = "openems"

    def solve(self, what: str, layouts: list[Layout], tolerance: float) -> list[Solution]:
        """Solve the layouts.

        Raises `InputError` if the rest of the budget gives no first result.
        """
        frequency, share = self.frequency, max(self.seconds, 1e-9) / len(layouts)
        is_even = len(frequency) <= DENSE and np.allclose(
            np.diff(frequency, 2), 0, atol=1e-7 * frequency[0]
        )
        ends = {"start": frequency[0] / GHZ, "stop": frequency[-1] / GHZ}
        band = Band(**ends, points=len(frequency) if is_even else DENSE)
        named = {}
        for number, layout in enumerate(layouts, 1):
            limited = with_solver(
                layout, engine=self.engine, tolerance=tolerance, max_seconds=share
            )
            name = f"{what} {number}" if len(layouts) > 1 else what
            named[name] = limited.model_copy(update={"band": band})
        solutions = self.runner.solve_all(named, Tracker(self.progress)).values()
        self.seconds -= sum(map(self.runner[self.engine].seconds_of, solutions))
        return [each if is_even else resampled(each, frequency) for each in solutions]


@dataclass(frozen=True, eq=False)
class Surrogate:
    """S near one solved point, as a ratio of two functions that are linear in the keys."""

    point: np.ndarray
    s: np.ndarray  # [F, port, port], at that point
    # [key, F, entry]: the slopes of the numerators, and last of the denominator, per unit of a key.
    slopes: np.ndarray

    def __call__(self, point: np.ndarray) -> np.ndarray:
        return self.with_denominator(point)[0]

    def with_denominator(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return S [F, port, port], and the denominator [F, 1, 1] whose zeros are its poles."""
        size = np.where(self.slopes[..., 2:3].any(axis=-1), 1, transmission(self.s))
        change = np.tensordot(point - self.point, self.slopes * size[..., None], axes=1)
        denominator = 1 + change[:, -1, None, None]
        return (self.s + change[:, :-1].reshape(self.s.shape)) / denominator, denominator


@dataclass(frozen=True, eq=False)
class Outcome:
    best: Minimum
    surrogate: Surrogate  # the last one
    solution: Solution  # at the surrogate's own point
    warnings: list[str]

    @property
    def error(self) -> np.ndarray:
        """An estimate [F] of the largest error in S at the best point."""
        change = largest_entry(self.surrogate(self.best.point) - self.solution.s)
        return self.solution.error + SLOPE_ERROR * change


def fit_by_openems(keys: FreeKeys, data: OneDefect, budget: Budget, tolerance: float) -> Outcome:
    """Return the point whose S is closest to the data."""

    def best_on(surrogate: Surrogate, variables: Variables) -> Minimum:
        effort = Effort(1e-8, 100, 1e-7)
        without_poles = Problem(
            variables, surrogate.with_denominator, lambda x: data.residual(x[0]) * np.abs(x[1])
        )
        variables = replace(variables, start=without_poles.solve(effort).point)
        problem = Problem(variables, surrogate, data.residual)
        best = problem.solve(effort)
        point = keys.towards(surrogate.point, best.point)
        return Minimum(point, data.residual(surrogate(point)).ravel().view(float), best.jacobian)

    return iterate(keys, budget, tolerance, best_on)


def iterate(
    keys: FreeKeys,
    budget: Budget,
    tolerance: float,
    best_on: Callable[[Surrogate, Variables], Minimum],
) -> Outcome:
    """Move to the best point on the surrogate, solve there, and repeat until the point settles."""
    point, outcome = keys.start, None
    origin, slopes, is_close = np.full(len(point), np.inf), np.zeros(0), False
    reason = "its steps do not settle. Start from a drawing that is nearer to the real part"
    for number in range(1, MOST_ROUNDS + 1):
        try:
            if (
                not len(slopes)
                or np.abs((point - origin) / keys.scale_at(point)).max(initial=0) > STALE
            ):
                origin, (solution, slopes) = point, _slopes(keys, budget, point, number)
            else:
                is_close = True
            if is_close:
                (solution,) = budget.solve(f"round {number}", [keys.layout_at(point)], tolerance)
        except InputError as error:
            more = setting("solver.max_seconds", ceil(4 * keys.drawing.solver.max_seconds))
            reason = f"its budget is spent. Give it more time, as in {more}"
            if outcome is None:
                shared = f"a fit's first {len(point) + 1} solutions share solver.max_seconds"
                raise InputError(f"{shared}, and for each {error}") from None
            break
        surrogate = Surrogate(point, solution.s, slopes)
        outcome = Outcome(
            best_on(surrogate, keys.variables_at(point, REACH)), surrogate, solution, []
        )
        point = outcome.best.point
        change = np.abs(surrogate(point) - solution.s).max()
        if is_close and SLOPE_ERROR * change < max(solution.error.max(), tolerance) / 2:
            return replace(
                outcome,
                warnings=[
                    f"in the fit's last openEMS solution, {each}" for each in solution.warnings
                ],
            )
    assert outcome
    return replace(
        outcome,
        warnings=[f"the fit has not converged, so its values may not be the best ones: {reason}"],
    )


def _slopes(
    keys: FreeKeys, budget: Budget, point: np.ndarray, number: int
) -> tuple[Solution, np.ndarray]:
    """Return the rough solution at a point, and the slopes of a `Surrogate` there."""
    moves = valid_moves(keys, point, STEP)
    layouts = [keys.layout_at(each) for each in (point, *(point + moves))]
    here, *others = budget.solve(f"round {number}, slope", layouts, ROUGH)
    return here, slopes_from(here.s, [other.s for other in others], moves.sum(axis=1))


def valid_moves(keys: FreeKeys, point: np.ndarray, step: float) -> np.ndarray:
    """Return one move [key, key] for each key, in a direction in which the layout can be built."""
    moves = np.diag(step * keys.scale_at(point))
    return np.array([move if keys.can_be_built(point + move) else -move for move in moves])


def slopes_from(s: np.ndarray, moved: Sequence[np.ndarray], steps: np.ndarray) -> np.ndarray:
    """Return the slopes of a `Surrogate`, from S before and after a step in each key."""
    if s.shape[1] == 1:
        return _reflection_slopes(s, moved, steps)
    slopes = np.zeros((len(steps), len(s), 5), complex)
    for slope, other, step in zip(slopes, moved, steps, strict=True):
        ratio = s[:, 1, 0] / other[:, 1, 0]
        # At a transmission zero, S itself is smoother than S/S21.
        is_zero = (np.abs(ratio - 1) > 0.5) & (largest_entry(other - s) < 0.1)
        ratio[is_zero] = 1
        slope[:, :4] = (other * ratio[:, None, None] - s).reshape(-1, 4) / step
        slope[:, 4] = (ratio - 1) / step
        slope[~is_zero, 2] = 0  # S21/S21 is constant
        slope[~is_zero] /= s[~is_zero, 1, :1]  # so that the slopes still serve a little way off
    return slopes


def _reflection_slopes(s: np.ndarray, moved: Sequence[np.ndarray], steps: np.ndarray) -> np.ndarray:
    """Return a one-port's slopes, with a change of phase shared by numerator and denominator.

    S11 (1 + jt) / (1 − jt) keeps its magnitude, as the reflection of a lossless one-port must.
    """
    before, after = s[:, 0, 0], np.reshape(moved, (len(steps), len(s)))
    # A turn counts in full if all is reflected, and not at all at a match, where S11 has no phase.
    turn = np.tan(np.clip(np.angle(after * before.conj()), -2, 2) / 2) * np.abs(after * before)
    slopes = np.stack([after * (1 - 1j * turn) - before, -1j * turn], axis=-1)
    return slopes / steps[:, None, None]
