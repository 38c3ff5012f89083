"""The one problem that every search solves: free variables, a forward model and a residual.

| piece         | is                          | examples                                          |
|---------------|-----------------------------|---------------------------------------------------|
| variables     | where the search may go     | a drawing's keys; a shape's sizes and its place   |
| forward model | point → response            | the modal engine; a surrogate of openEMS; a slab  |
| residual      | response → complex vector   | the model less the measured S, in full or in part |

`Problem.solve` minimises the residual's norm with scipy's trust-region method.
`Problem.solve_minimax` minimises its largest entry instead, which suits the goals of a mask.
"""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from wavepost.errors import InputError

# A trial geometry that cannot be built or solved, such as two posts that touch, raises one of
# these. Each entry of its residual is then set to IMPOSSIBLE.
UNSOLVABLE = ArithmeticError, LinAlgError, InputError
IMPOSSIBLE = 1e3
# A search that is far off goes on only while each step brings its rms residual down to this share.
# It may first try this many steps that fail.
PROGRESS = 0.9
FAILED_STEPS = 2


@dataclass(frozen=True, eq=False)
class Variables:
    """Where a search starts, and where it may go. Each field has one entry for each variable."""

    start: np.ndarray
    scale: ArrayLike = 1.0  # a typical distance from the start to the answer
    low: ArrayLike = -np.inf
    high: ArrayLike = np.inf


@dataclass(frozen=True)
class Effort:
    """When a search stops."""

    precision: float  # it stops once a step improves the squared residual by less than this share
    evaluations: int  # or after this many steps
    step: float = 1e-5  # of the finite differences, in the variables' scales
    far_off: float = (
        np.inf
    )  # above this rms residual, it gives up as soon as it makes slow progress


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a search came to rest."""

    point: np.ndarray
    residual: np.ndarray  # the real and the imaginary part of each entry in turn
    jacobian: np.ndarray  # [residual, variable]

    @property
    def rms(self) -> float:
        """The rms of the complex entries."""
        return float(np.sqrt(2 * np.mean(self.residual**2)))


class _StalledError(Exception):
    """Ends a search that is far off and makes slow progress."""


@dataclass(frozen=True, eq=False)
class Problem:
    variables: Variables
    model: Callable[[np.ndarray], Any]
    residual: Callable[[Any], np.ndarray]

    def evaluate(self, point: np.ndarray) -> np.ndarray | None:
        """Return the residual as real numbers, or None if the point cannot be solved."""
        with suppress(*UNSOLVABLE), np.errstate(all="ignore"):
            residual = np.ascontiguousarray(self.residual(self.model(point)), complex)
            if np.isfinite(residual).all():
                return residual.ravel().view(float)
        return None

    def solve(self, effort: Effort) -> Minimum:
        """Return the local minimum.

        A point that cannot be solved only counts as a very poor fit. A search that gives up
        returns its best point with a Jacobian of zero.
        """
        start, scale = self.variables.start, np.asarray(self.variables.scale)
        if (first := self.evaluate(start)) is None:
            return Minimum(start, np.full(8, IMPOSSIBLE), np.zeros((8, len(start))))
        if not len(start):
            return Minimum(start, first, np.empty((len(first), 0)))
        from scipy.optimize import least_squares  # slow to load, and many commands need no search

        best = Minimum(start, first, np.zeros((len(first), len(start))))
        history: list[float] = []  # the least rms residual after each evaluation
        patience = len(start) + 1 + FAILED_STEPS

        # scipy's steps are relative to its own variables, so those start at 1 and not at 0.
        def residual(x: np.ndarray) -> np.ndarray:
            nonlocal best
            point = start + (x - 1) * scale
            found = first if (x == 1).all() else self.evaluate(point)
            if found is not None and found @ found < best.residual @ best.residual:
                best = Minimum(point, found, best.jacobian)
            history.append(best.rms)
            earlier = history[-1 - patience] if len(history) > patience else np.inf
            if best.rms > max(effort.far_off, PROGRESS * earlier):
                raise _StalledError
            return np.full(len(first), IMPOSSIBLE) if found is None else found

        low, high = (1 + (x - start) / scale for x in (self.variables.low, self.variables.high))
        try:
            result = least_squares(
                residual,
                np.ones(len(start)),
                bounds=(np.minimum(low, 1), np.maximum(high, 1)),
                diff_step=effort.step,
                ftol=effort.precision,
                xtol=effort.precision * min(0.1, 1e3 * effort.step),
                max_nfev=effort.evaluations,
            )
        except _StalledError:
            return best
        return Minimum(start + (result.x - 1) * scale, result.fun, result.jac / scale)

    def solve_minimax(self, effort: Effort) -> tuple[np.ndarray, float]:
        """Return the point where the largest entry of a positive residual is least, and that entry.

        The largest entry is not a smooth function. So SLSQP minimises a bound t, subject to the
        constraint that each entry is at most t.
        """
        from scipy.optimize import minimize  # slow to load

        start, scale = self.variables.start, np.asarray(self.variables.scale)
        worst = float(self.residual(self.model(start)).max())

        def entries(x: np.ndarray) -> np.ndarray:
            with np.errstate(all="ignore"):
                ratios = self.residual(self.model(start + x[:-1] * scale)) / worst
            return np.nan_to_num(ratios, nan=IMPOSSIBLE, posinf=IMPOSSIBLE)

        low, high = ((limit - start) / scale for limit in (self.variables.low, self.variables.high))
        last = np.eye(len(start) + 1)[-1]
        with warnings.catch_warnings(action="ignore"):  # SLSQP may step just outside its bounds
            result = minimize(
                lambda x: x[-1],
                last,
                jac=lambda _: last,
                method="SLSQP",
                bounds=[*zip(low, high, strict=True), (0, None)],
                constraints={"type": "ineq", "fun": lambda x: x[-1] - entries(x)},
                options={
                    "ftol": effort.precision,
                    "maxiter": effort.evaluations,
                    "eps": effort.step,
                },
            )
        x = np.clip(result.x, [*low, 0], [*high, np.inf])
        ratio = float(entries(x).max())
        return (start + x[:-1] * scale, worst * ratio) if ratio < 1 else (start, worst)
