"""Smooth curves through data with noise, gaps and ruined points.

Each series is fitted by a rational function N(x) / D(x) in Chebyshev polynomials, with one D for
all. Least squares on (N − value · D) / |D of the pass before| is linear, and soon settles.
"""

from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

# (numerator, denominator) degrees, simplest first; resonant defects need the poles.
DEGREES = [(2, 0), (3, 0), (4, 0), (3, 1), (3, 2), (4, 2), (5, 3), (6, 4), (8, 6), (11, 8)]
# The simplest few curves whose misfit is within this ratio of the least are combined by their
# median: they agree on the data, and in a gap a wild one is outvoted.
AS_GOOD = 1.1
VOTES = 3
# Fits use at most this many block means.
BLOCKS = 140
# A spike stands out by this many times the usual step between its neighbours, and by this much.
SPIKE_RATIO = 10
LEAST_SPIKE = 0.005


class _Fit(NamedTuple):
    misfit: float
    numerator: np.ndarray  # [coefficient, series]
    denominator: np.ndarray


def block_means(values: np.ndarray, most: int) -> np.ndarray:
    """Neighbours along the first axis averaged, so that at most `most` rows are left."""
    starts = np.arange(0, len(values), ceil(len(values) / most))
    return (np.add.reduceat(values, starts).T / np.diff(starts, append=len(values))).T


def spikes(frequency: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Single points of values[frequency, series] that stand far out from both neighbours."""
    count = len(values)
    if count < 9:
        return np.zeros(count, bool)
    steps = np.abs(np.diff(np.column_stack([values, frequency]), axis=0))
    # Padded with four of the steps nearby. An end has one neighbour, which is then counted twice.
    steps = np.concatenate([steps[[4, 3, 2, 0]], steps, steps[[-1, -3, -4, -5]]])
    around = [steps[n : n + count] for n in range(8)]  # the four steps on each side of a point
    own, sides = np.minimum(around[3], around[4]), np.mean([around[:3], around[5:]], axis=1)
    # In a segmented sweep, the steps on one side may be far finer than the point's own.
    usual = (sides * np.maximum(own[:, -1:] / sides[..., -1:], 1)).min(axis=0)
    return np.asarray((own > SPIKE_RATIO * usual + LEAST_SPIKE)[:, :-1].any(axis=1))


def smooth_curve(
    x: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    good_enough: float,
    degrees: list[tuple[int, int]] = DEGREES,
) -> np.ndarray:
    """Simple rational functions of x, fitted to values[frequency, series], at every x.

    The series share their poles. A point of zero weight is in a gap, where no pole may lie.
    """
    x = (2 * x - x.min() - x.max()) / (np.ptp(x) or 1)
    used = weights.any(axis=1)
    if not used.any():
        return values
    xs, means, trust = _condense(x[used], values[used], weights[used])
    fits = [_Fit(np.inf, np.average(means, axis=0, weights=trust**2)[None], np.ones(1))]
    for top, bottom in [(1, 0), *degrees]:
        if len(xs) < top + bottom + 2 or fits[-1].misfit < good_enough:
            break
        numerator, denominator = _rational(xs, means, trust, top, bottom)
        if _poles_are_seen(denominator, xs):
            residual = trust * (_evaluate(xs, numerator, denominator) - means)
            misfit = np.sqrt((np.abs(residual) ** 2).sum() / (trust**2).sum())
            fits.append(_Fit(misfit, numerator, denominator))
    least = min(fit.misfit for fit in fits)
    voters = [fit for fit in fits if fit.misfit <= AS_GOOD * least][:VOTES]
    curves = np.array([_evaluate(x, fit.numerator, fit.denominator) for fit in voters])
    return np.median(curves.real, axis=0) + 1j * np.median(curves.imag, axis=0)


def _poles_are_seen(denominator: np.ndarray, x: np.ndarray) -> bool:
    """The data must see each pole from no further off than it is from the real axis."""
    poles = chebyshev.chebroots(denominator)
    nearest = np.clip(poles.real, -1, 1)
    to_data = np.abs(nearest[:, None] - x).min(axis=1, initial=2)
    return bool((np.abs(poles - nearest) > np.maximum(to_data, 0.01)).all())


def _condense(x: np.ndarray, values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """The centres, weighted means and weights of equal blocks of x."""
    blocks = np.floor((x + 1) * BLOCKS / 2) if len(x) > BLOCKS else np.arange(len(x))
    starts = np.flatnonzero(np.diff(blocks, prepend=-1))
    total = np.add.reduceat(weights**2, starts)
    centres = np.add.reduceat(x, starts) / np.diff(starts, append=len(x))
    return centres, np.add.reduceat(weights**2 * values, starts) / total, np.sqrt(total)


def _rational(
    x: np.ndarray, values: np.ndarray, weights: np.ndarray, top: int, bottom: int
) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev coefficients, by Sanathanan and Koerner's reweighted linear least squares."""
    series = values.shape[1]
    numerators = np.kron(np.eye(series), chebyshev.chebvander(x, top))
    lower = np.tile(chebyshev.chebvander(x, bottom)[:, 1:], (series, 1))
    target, denominator = values.T.ravel(), np.ones(1)
    matrix = np.hstack([numerators, -target[:, None] * lower])
    for _ in range(3 if bottom else 1):
        scale = (weights.T / np.abs(chebyshev.chebval(x, denominator))).ravel()
        solution = np.linalg.lstsq(matrix * scale[:, None], target * scale, rcond=None)[0]
        denominator = np.r_[1, solution[numerators.shape[1] :]]
    return solution[: numerators.shape[1]].reshape(series, -1).T, denominator


def _evaluate(x: np.ndarray, numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return (chebyshev.chebval(x, numerator) / chebyshev.chebval(x, denominator)).T


def evenly(count: int, most: int) -> np.ndarray:
    """No more than `most` of so many rows, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, most).astype(int))
