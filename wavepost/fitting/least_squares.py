"""Least squares as every fit here uses it: the minimum, what is left, and the deviations.

For white noise of variance σ², the covariance is σ² (JᵀJ)⁻¹, with J the Jacobian. De-embedded data
are not white, so σ² is widened by how far the residuals repeat one another.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from wavepost.errors import InputError

# Calibrations and de-embedding leave errors of up to about this rms; with more, the data are not
# the model's.
UNEXPLAINED = 0.02
# A poorly matched bench leaves up to this rms, which must not hide a gross error in the setup.
ROUGH_BENCH = 0.05
# The residual of a trial geometry that cannot be built or solved, such as posts that touch.
IMPOSSIBLE = 1e3
UNSOLVABLE = ArithmeticError, LinAlgError, InputError
# A rough search is good to about this rms, so a start that leaves more is not refined.
HOPELESS = 0.12
# Parameters that correlate more than this cannot be told apart.
TWINS = 0.999


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a search came to rest."""

    point: np.ndarray
    residual: np.ndarray  # real and imaginary parts in turn
    jacobian: np.ndarray

    @property
    def rms(self) -> float:
        return float(np.sqrt(2 * np.mean(self.residual**2)))


def minimise(
    misfit: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    low: Any,
    high: Any,
    **options: float,
) -> Minimum:
    """Return the point between the bounds with the least complex `misfit`.

    The options are scipy's. A trial point that cannot be solved only counts as a very poor fit.
    """

    size = 0  # of the residual, once a point has been solved

    # Coordinates are shifted by one, so that the relative step is about the same everywhere.
    def residual(shifted: np.ndarray) -> np.ndarray:
        nonlocal size
        with suppress(*UNSOLVABLE), np.errstate(all="ignore"):
            if np.isfinite(left := np.ascontiguousarray(misfit(shifted - 1)).ravel()).all():
                size = 2 * left.size
                return left.view(float)
        if not size:
            raise _UnsolvableStartError
        return np.full(size, IMPOSSIBLE)

    try:
        return _searched(residual, start, low, high, options)
    except _UnsolvableStartError:
        return Minimum(start, np.full(8, IMPOSSIBLE), np.zeros((8, len(start))))


class _UnsolvableStartError(Exception):
    """The search's first point has no residual, so the search cannot begin."""


def _searched(
    residual: Callable[[np.ndarray], np.ndarray], start: np.ndarray, low: Any, high: Any,
    options: dict[str, float],
) -> Minimum:  # fmt: skip
    if not len(start):
        left = residual(start)
        return Minimum(start, left, np.empty((len(left), 0)))
    from scipy.optimize import least_squares  # slow to load, and most de-embeddings need none

    result = least_squares(residual, start + 1, bounds=(low + 1, high + 1), **options)
    return Minimum(result.x - 1, result.fun, result.jac)


def beyond(rms: float, noise: float) -> float:
    """What is left of a residual once the noise is taken out."""
    return float(np.sqrt(max(rms**2 - noise**2, 0)))


def variance_of(residual: np.ndarray, freed: int, share: float = 1.0) -> float:
    """σ², from the real and imaginary part of each S entry, frequency by frequency.

    The data hold only a `share` of those.
    """
    rows = residual.reshape(-1, 8)
    energy = (rows**2).sum() + 1e-30
    # Errors that drift slowly with frequency, and entries that mirror each other, count as fewer.
    drift = np.clip((rows[1:] * rows[:-1]).sum() / energy, 0, 1 - 4 / (len(rows) + 4))
    s11_s12, s22_s21 = rows[:, :4], rows[:, [6, 7, 4, 5]]
    repeats = 1 + max(0, 2 * (s11_s12 * s22_s21).sum() / energy)
    return float(energy / max(share * rows.size - freed, 1) * repeats * (1 + drift) / (1 - drift))


def solver_moves(best: Minimum, error: np.ndarray) -> np.ndarray:
    """Return the moves of the values, as columns, that stand for a solver's `error` [F] in S.

    Each value moves by half of the most that such an error could cause, if it all went one way.
    """
    pulls = np.linalg.pinv(best.jacobian).reshape(len(best.point), len(error), 4, 2)
    return np.diag(np.linalg.norm(pulls, axis=3).sum(axis=2) @ error / 2)


def deviations(
    values_at: Callable[[np.ndarray], dict[str, float]], point: np.ndarray, spread: np.ndarray
) -> dict[str, float]:
    """Of each named value, when the search's `point` has the covariance `spread`.

    It goes one deviation each way along each principal axis, which also holds where a value is
    far from linear in the point, as an offset is near 0.
    """
    variances, axes = np.linalg.eigh(spread)
    centre = values_at(point)
    squares = dict.fromkeys(centre, 0.0)
    for step in (axes * np.sqrt(np.abs(variances))).T:
        ends = values_at(point + step), values_at(point - step)
        for key in squares:
            squares[key] += max((end[key] - centre[key]) ** 2 for end in ends)
    return {key: square**0.5 for key, square in squares.items()}


def twins(names: tuple[str, ...], spread: np.ndarray) -> list[str]:
    """A warning for each two parameters that the data hardly tell apart."""
    correlation = spread / np.sqrt(np.outer(np.diag(spread), np.diag(spread)))
    return [
        f"{names[i]} and {names[j]} can hardly be told apart (correlation "
        f"{correlation[i, j]:.4f}); state one of them, and free only the other"
        for i, j in np.argwhere(np.triu(np.abs(correlation), 1) > TWINS)
    ]
