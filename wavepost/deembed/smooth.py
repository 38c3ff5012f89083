"""Smooth curves through data that have noise, gaps and outliers.

Each series is fitted by a rational function N(x) / D(x) in Chebyshev polynomials, with one D for
all series. The Sanathanan-Koerner iteration makes the fit linear: each pass minimises |N − value ·
D| / |D of the previous pass| by least squares.

C. K. Sanathanan and J. Koerner, IEEE Trans. Automatic Control 8(1), 1963.
"""

from math import ceil
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

# These (numerator, denominator) degrees are tried, simplest first. Resonant defects need the poles.
DEGREES = [(2, 0), (3, 0), (4, 0), (3, 1), (3, 2), (4, 2), (5, 3), (6, 4), (8, 6), (11, 8)]
# A curve whose misfit is within this factor of the smallest counts as equally good.
AS_GOOD = 1.1
# The result is the median of up to this many of the simplest such curves. They agree on the data,
# and the median rejects one that goes wild in a gap.
VOTES = 3
# The data are averaged into about this many blocks before fitting, which keeps dense sweeps fast.
BLOCKS = 140
# An outlier differs from both neighbours by more than this many times the usual step nearby.
SPIKE_RATIO = 10
# This is added to that threshold, so that tiny jumps in very smooth data are not outliers.
LEAST_SPIKE = 0.005


class _Fit(NamedTuple):
    misfit: float
    numerator: np.ndarray  # [coefficient, series]
    denominator: np.ndarray


def block_means(values: np.ndarray, most: int) -> np.ndarray:
    """Return the means of blocks of neighbouring rows, so that at most `most` rows remain."""
    starts = np.arange(0, len(values), ceil(len(values) / most))
    return (np.add.reduceat(values, starts).T / np.diff(starts, append=len(values))).T


def spikes(frequency: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Return a mask [F] of the outliers: points of values[F, series] far from both neighbours."""
    count = len(values)
    if count < 9:
        return np.zeros(count, bool)
    steps = np.abs(np.diff(np.column_stack([values, frequency]), axis=0))
    # Pad each end with four nearby steps. An end point has one neighbour, which counts twice.
    steps = np.concatenate([steps[[4, 3, 2, 0]], steps, steps[[-1, -3, -4, -5]]])
    around = [steps[n : n + count] for n in range(8)]  # the four steps on each side of a point
    jump, sides = np.minimum(around[3], around[4]), np.mean([around[:3], around[5:]], axis=1)
    # In a segmented sweep, the steps on one side may be far finer than the point's own.
    usual = (sides * np.maximum(jump[:, -1:] / sides[..., -1:], 1)).min(axis=0)
    return np.asarray((jump > SPIKE_RATIO * usual + LEAST_SPIKE)[:, :-1].any(axis=1))


def smooth_curve(
    x: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    good_enough: float,
    degrees: list[tuple[int, int]] = DEGREES,
) -> np.ndarray:
    """Return a smooth rational fit to values[F, series], evaluated at every x.

    The series share their poles. `weights` [F, series] are inverse errors; a point of zero weight
    is in a gap, where no pole may lie. No higher degree is tried once the weighted rms misfit is
    below `good_enough`.
    """
    x = (2 * x - x.min() - x.max()) / (np.ptp(x) or 1)
    used = weights.any(axis=1)
    if not used.any():
        return values
    centres, means, block_weights = _condense(x[used], values[used], weights[used])
    fits = [_Fit(np.inf, np.average(means, axis=0, weights=block_weights**2)[None], np.ones(1))]
    for numerator_degree, denominator_degree in [(1, 0), *degrees]:
        if (
            len(centres) < numerator_degree + denominator_degree + 2
            or fits[-1].misfit < good_enough
        ):
            break
        numerator, denominator = _rational(
            centres, means, block_weights, numerator_degree, denominator_degree
        )
        if _poles_are_resolved(denominator, centres):
            residual = block_weights * (_evaluate(centres, numerator, denominator) - means)
            misfit = np.sqrt((np.abs(residual) ** 2).sum() / (block_weights**2).sum())
            fits.append(_Fit(misfit, numerator, denominator))
    least = min(fit.misfit for fit in fits)
    voters = [fit for fit in fits if fit.misfit <= AS_GOOD * least][:VOTES]
    curves = np.array([_evaluate(x, fit.numerator, fit.denominator) for fit in voters])
    return np.median(curves.real, axis=0) + 1j * np.median(curves.imag, axis=0)


def _poles_are_resolved(denominator: np.ndarray, x: np.ndarray) -> bool:
    """Return whether each pole is further from the interval [−1, 1] than from a sample along it.

    A pole that is closer would put a sharp peak where no data support it.
    """
    poles = chebyshev.chebroots(denominator)
    nearest = np.clip(poles.real, -1, 1)
    to_data = np.abs(nearest[:, None] - x).min(axis=1, initial=2)
    return bool((np.abs(poles - nearest) > np.maximum(to_data, 0.01)).all())


def _condense(x: np.ndarray, values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the centres, weighted means and weights of equally wide blocks of x."""
    blocks = np.floor((x + 1) * BLOCKS / 2) if len(x) > BLOCKS else np.arange(len(x))
    starts = np.flatnonzero(np.diff(blocks, prepend=-1))
    total = np.add.reduceat(weights**2, starts)
    centres = np.add.reduceat(x, starts) / np.diff(starts, append=len(x))
    return centres, np.add.reduceat(weights**2 * values, starts) / total, np.sqrt(total)


def _rational(
    x: np.ndarray,
    values: np.ndarray,
    weights: np.ndarray,
    numerator_degree: int,
    denominator_degree: int,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the Chebyshev coefficients of N and D, by the Sanathanan-Koerner iteration.

    N is [coefficient, series]. D is [coefficient], and its first coefficient is 1.
    """
    series = values.shape[1]
    numerators = np.kron(np.eye(series), chebyshev.chebvander(x, numerator_degree))
    lower = np.tile(chebyshev.chebvander(x, denominator_degree)[:, 1:], (series, 1))
    target, denominator = values.T.ravel(), np.ones(1)
    matrix = np.hstack([numerators, -target[:, None] * lower])
    for _ in range(3 if denominator_degree else 1):
        scale = (weights.T / np.abs(chebyshev.chebval(x, denominator))).ravel()
        solution = np.linalg.lstsq(matrix * scale[:, None], target * scale, rcond=None)[0]
        denominator = np.r_[1, solution[numerators.shape[1] :]]
    return solution[: numerators.shape[1]].reshape(series, -1).T, denominator


def _evaluate(x: np.ndarray, numerator: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    return (chebyshev.chebval(x, numerator) / chebyshev.chebval(x, denominator)).T


def evenly(count: int, most: int) -> np.ndarray:
    """Return at most `most` evenly spread indices from 0 to `count` − 1."""
    return np.unique(np.linspace(0, count - 1, most).astype(int))
