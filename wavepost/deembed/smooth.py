"""Smooth curves through data with noise, gaps and ruined points."""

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


def block_means(values: np.ndarray, most: int) -> np.ndarray:
    """Neighbours along the first axis averaged, so that at most `most` rows are left."""
    starts = np.arange(0, len(values), -(-len(values) // most))
    return (np.add.reduceat(values, starts).T / np.diff(starts, append=len(values))).T


def spikes(values: np.ndarray) -> np.ndarray:
    """Single points of values[frequency, series] that stand far out from both neighbours."""
    if len(values) < 9:
        return np.zeros(len(values), bool)
    # The ends have one neighbour each, which is then counted twice.
    steps, count = np.abs(np.diff(values, axis=0)), len(values)
    steps = np.concatenate([steps[[4, 3, 2, 0]], steps, steps[[-1, -3, -4, -5]]])
    own = np.minimum(steps[3 : 3 + count], steps[4 : 4 + count])
    before, after = (
        np.mean([steps[i + n : i + n + count] for n in range(3)], axis=0) for i in (0, 5)
    )
    return np.asarray((own > 10 * np.minimum(before, after) + 0.005).any(axis=1))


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
    fits = [(np.inf, np.average(means, axis=0, weights=trust**2)[None], np.ones(1))]
    for top, bottom in [(1, 0), *degrees]:
        if len(xs) < top + bottom + 2 or fits[-1][0] < good_enough:
            break
        numerator, denominator = _rational(xs, means, trust, top, bottom)
        poles = chebyshev.chebroots(denominator)
        # The data must see a pole from no further off than it is from the real axis.
        nearest = np.clip(poles.real, -1, 1)
        unseen = np.abs(nearest[:, None] - xs).min(axis=1, initial=2)
        if (np.abs(poles - nearest) > np.maximum(unseen, 0.01)).all():
            residual = trust * (_evaluate(xs, numerator, denominator) - means)
            misfit = np.sqrt((np.abs(residual) ** 2).sum() / (trust**2).sum())
            fits.append((misfit, numerator, denominator))
    least = min(fit[0] for fit in fits)
    curves = np.array([_evaluate(x, *fit[1:]) for fit in fits if fit[0] <= AS_GOOD * least][:VOTES])
    return np.median(curves.real, axis=0) + 1j * np.median(curves.imag, axis=0)


def _condense(x: np.ndarray, values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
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
