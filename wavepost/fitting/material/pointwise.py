"""Least squares in which some complex unknowns have their own value at each frequency.

A material's ε is such a pointwise unknown, whereas its length is shared by all frequencies. For any
shared values, Gauss-Newton steps give the pointwise ones at each frequency separately. The search
then needs only the shared values, which is the method of variable projection.

Arrays of pointwise values are [F, K], and arrays of S entries are [F, E], with E ≥ K.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavepost.deembed.bench_errors import REAL_95
from wavepost.fitting.statistics import correlated_points

# Finite differences use this step in a pointwise value.
STEP = 1e-7
# One Gauss-Newton step changes S by at most this much, and a value by at most this share of itself,
# so that it cannot jump to another branch.
LARGEST_CHANGE = 0.5
# The steps stop once one is below this fraction of LARGEST_CHANGE, as convergence is quadratic.
CONVERGED = 1e-4
# The size of the noise is estimated in this many rounds.
ROUNDS = 4
# A frequency is an outlier if its squared residual is more than this many times the median.
OUTLIER = 8.0
# This fraction of the ripple is treated as noise, since the echoes that model it are not exact.
UNMODELLED = 0.1

Forward = Callable[[np.ndarray], np.ndarray]  # from the pointwise values to the entries of S


def solve_pointwise(model: Forward, data: np.ndarray, start: np.ndarray, steps: int) -> np.ndarray:
    """Return the values near `start` that fit the data best, at each frequency on its own.

    Where a step made the fit worse, the next one takes most of it back.
    """
    values, best, least = start, start, np.full(len(data), np.inf)
    for step in range(steps + 1):
        s = model(values)
        is_better = (cost := (np.abs(data - s) ** 2).sum(axis=1)) <= least + 1e-18
        best, least = np.where(is_better[:, None], values, best), np.fmin(cost, least)
        if step == steps:
            break
        slopes = jacobian(model, values, s)
        change = (pseudo_inverse(slopes) @ (data - s)[..., None])[..., 0]
        in_s = np.abs(slopes @ change[..., None]).max(axis=(1, 2))
        excess = np.maximum(in_s, np.abs(change / values).max(axis=1)) / LARGEST_CHANGE
        if is_better.all() and excess.max() < CONVERGED:
            return values + change
        forward, back = values + change / np.maximum(excess, 1)[:, None], best + (values - best) / 4
        values = np.where(is_better[:, None], forward, back)
    return best


def solve_constant(model: Forward, data: np.ndarray, start: np.ndarray, steps: int) -> np.ndarray:
    """Return the values [F, K] that fit best if they are the same at every frequency."""

    def stacked(values: np.ndarray) -> np.ndarray:
        return model(values + 0 * start).reshape(1, -1)

    return solve_pointwise(stacked, data.reshape(1, -1), start[:1], steps) + 0 * start


def running_median(values: np.ndarray) -> np.ndarray:
    """Return the values [F, K] without their outliers, and with less noise."""
    half = min(max(2, len(values) // 16), (len(values) - 1) // 2)
    windows = sliding_window_view(
        np.pad(values, [(half, half), (0, 0)], "reflect"), 2 * half + 1, 0
    )
    return np.median(windows.real, axis=-1) + 1j * np.median(windows.imag, axis=-1)


def jacobian(model: Forward, values: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Return ∂S/∂values as [F, E, K], given S at those values. S is analytic in each of them."""
    increments = STEP * np.eye(values.shape[1])
    return np.stack([(model(values + step) - s) / STEP for step in increments], axis=2)


def pseudo_inverse(slopes: np.ndarray) -> np.ndarray:
    """Return (JᴴJ)⁻¹Jᴴ as [F, K, E]."""
    adjoint = slopes.conj().swapaxes(1, 2)
    normal = (adjoint @ slopes) * (1 + 1e-12 * np.eye(slopes.shape[2]))
    normal += 1e-24 * np.eye(slopes.shape[2])
    return adjoint / normal if slopes.shape[2] == 1 else np.linalg.solve(normal, adjoint)


@dataclass(frozen=True, eq=False)
class Marginalised:
    """The likeliest systematic errors, and the uncertainty of the pointwise values."""

    sizes: np.ndarray  # [P], each error in its own prior standard deviations
    noise: np.ndarray  # [F, K], the rms complex error that the noise causes in each value
    moves: np.ndarray  # [F, K, P], each value's change per deviation of each independent error
    excess_noise: float  # the rms residual over the stated noise, and at least 1

    def interval(self, direction: np.ndarray) -> np.ndarray:
        """Return the 95 % half-width [F, K] of the real part of each value times `direction`."""
        shared = ((self.moves * direction[..., None]).real ** 2).sum(axis=2)
        return REAL_95 * np.sqrt(np.abs(self.noise * direction) ** 2 / 2 + shared)

    def pooled(self, slopes: np.ndarray) -> "Marginalised":
        """Return the uncertainty of values that are the same at every frequency."""
        information = slopes.conj().swapaxes(1, 2) @ slopes
        covariance = np.linalg.inv(information.sum(axis=0))
        noise = self.excess_noise * np.sqrt(np.diag(covariance).real)
        moves = (covariance @ information @ self.moves).sum(axis=0)
        return replace(self, noise=noise + 0 * self.noise, moves=moves + 0 * self.moves)


def marginalise(
    residual: np.ndarray,
    slopes: np.ndarray,
    effects: np.ndarray,
    sizes: np.ndarray,
    is_ripple: np.ndarray,
) -> Marginalised:
    """Estimate the systematic errors from the part of the residual that no pointwise value absorbs.

    Args:
        residual: [F, E], the model less the data.
        slopes: [F, E, K], its derivatives by the pointwise values.
        effects: [F, E, P], what one prior standard deviation of each error adds to the model.
        sizes: [P], the errors that the model includes already.
        is_ripple: [P], the errors whose prior widens if the data show more ripple than stated.

    The first three are in units of the rms noise.
    """
    inverse = pseudo_inverse(slopes)
    absorbed = inverse @ effects
    visible = effects - slopes @ absorbed
    remainder = residual - (slopes @ (inverse @ residual[..., None]))[..., 0] - visible @ sizes
    freedom = max(slopes.shape[1] - slopes.shape[2], 0.5)

    # What the other errors leave of the residual shows how much ripple there is.
    _, _, without_ripple = _estimate_sizes(remainder, visible * ~is_ripple, freedom, 0.0)
    power = _limited_power(without_ripple).mean()
    stated = (np.abs(visible[..., is_ripple]) ** 2).sum(axis=(1, 2)).mean() + freedom
    scales = np.where(is_ripple, np.sqrt(max(power / stated, 1)), 1)
    floor = UNMODELLED**2 * max(power, stated - freedom) / freedom
    sizes, covariance, unexplained = _estimate_sizes(remainder, visible * scales, freedom, floor)

    scatter = max(_limited_power(unexplained).mean() / freedom, 1.0)
    # A narrow feature that no model explains, such as a higher mode's resonance, counts locally.
    local = np.maximum(scatter, _power(unexplained) / (4 * freedom))
    noise = np.sqrt(local[:, None] * (np.abs(inverse) ** 2).sum(axis=2))
    variances, axes = np.linalg.eigh(covariance)
    independent = (absorbed * scales) @ (axes * np.sqrt(np.abs(variances)))
    return Marginalised(sizes * scales, noise, independent, scatter**0.5)


def _estimate_sizes(
    residual: np.ndarray, effects: np.ndarray, freedom: float, floor: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the likeliest sizes [P] of the effects, their covariance, and the residual left.

    Each size has a standard normal prior. The noise has a variance of at least 1 + `floor` in each
    of the `freedom` complex numbers at one frequency, and outliers get less weight.
    """
    remainder = residual
    for _ in range(ROUNDS):
        power = _limited_power(remainder)
        variance = max(power.mean() / freedom, 1 + floor) * correlated_points(remainder)
        weights = (power + 1e-30) / (_power(remainder) + 1e-30) * np.sqrt(2 / variance)
        rows = (effects * weights[:, None, None]).reshape(residual.size, -1)
        covariance = np.linalg.inv((rows.conj().T @ rows).real + np.eye(rows.shape[1]))
        sizes = -covariance @ (rows.conj().T @ (residual * weights[:, None]).ravel()).real
        remainder = residual + effects @ sizes
    return sizes, covariance, remainder


def _power(residual: np.ndarray) -> np.ndarray:
    return (np.abs(residual) ** 2).sum(axis=1)


def _limited_power(residual: np.ndarray) -> np.ndarray:
    """Return Σ|residual|² at each frequency, with that of outliers cut down."""
    power = _power(residual)
    return np.minimum(power, OUTLIER * np.median(power))
