"""Lattice sums: the cylindrical waves of a periodic row of images.

The side walls mirror each post into a row of copies and a row of mirror images, each with the
period 2a. The wave that such a row sends to a point is a sum of Hankel functions that converges far
too slowly to add up, so all but its nearest terms are turned into a Sommerfeld integral.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import hankel2

# This is the trapezoidal rule's step along the steepest-descent path. The poles lie π/4 off the
# path, so the error is e^(-33).
PATH_STEP = 0.15
# This many Chebyshev nodes interpolate the sums over a standard band to the tolerance below.
CHEBYSHEV_NODES = 64
# The interpolant is used only if its last coefficients are relatively smaller than this.
CHEBYSHEV_TOLERANCE = 1e-11


def hankels(order: int, argument: np.ndarray) -> np.ndarray:
    """Return H_0 ... H_order along a new last axis, by the upward recurrence, which is stable."""
    values = [hankel2(0, argument), hankel2(1, argument)]
    for m in range(1, order):
        values.append(2 * m / argument * values[m] - values[m - 1])
    return np.stack(values[: order + 1], axis=-1)


def with_negative_orders(values: np.ndarray) -> np.ndarray:
    """Extend orders 0..M on the last axis to -M..M, by Z_-m = (-1)^m Z_m."""
    orders = np.arange(1 - values.shape[-1], values.shape[-1])
    return values[..., np.abs(orders)] * (-1.0) ** np.minimum(orders, 0)


def interpolated_over_band(
    function: Callable[[np.ndarray], np.ndarray], k: np.ndarray
) -> np.ndarray:
    """Return function(k) as [k, ...], by Chebyshev interpolation if quicker and accurate."""
    if len(k) > 2 * CHEBYSHEV_NODES:
        nodes, middle, half = (
            chebyshev.chebpts1(CHEBYSHEV_NODES),
            (k[-1] + k[0]) / 2,
            (k[-1] - k[0]) / 2,
        )
        values = function(middle + half * nodes)
        series = np.linalg.solve(
            chebyshev.chebvander(nodes, CHEBYSHEV_NODES - 1), values.reshape(CHEBYSHEV_NODES, -1)
        )
        # Sums that vanish by symmetry are judged against their neighbours in order.
        size = np.abs(values).min(axis=0)
        size = np.maximum(size, np.maximum(np.roll(size, 1, -1), np.roll(size, -1, -1))).ravel()
        if (np.abs(series[-3:]) <= CHEBYSHEV_TOLERANCE * size).all():
            interpolant = chebyshev.chebvander((k - middle) / half, CHEBYSHEV_NODES - 1) @ series
            return interpolant.reshape(len(k), *values.shape[1:])
    return function(k)


def row_sum(k: np.ndarray, period: np.ndarray, x: np.ndarray, z: float, order: int) -> np.ndarray:
    """Return Σ_i H_l(kρ_i) e^{jlφ_i} as [k, l = -order..order].

    (ρ_i, φ_i) are the polar coordinates of the points (x + i·period, z), except the origin.
    `period` and `x` have one value for each k, and are slightly complex between lossy walls.
    """
    real_period = period[0].real
    # From this far out, the integrand of the far points hardly grows or oscillates along its path.
    distance = max(2 * abs(z), k.real.max() * z**2 / 8)
    near = 1 + int(distance / real_period)
    k, period = k[:, None], period[:, None]
    x = x[:, None] - round(x[0].real / real_period) * period
    nearest = _near_sum(k, x + period * np.arange(-near, near + 1), z, order)
    return nearest + _far_sum(k, period, x, z, (near + 1) * period, order)


def _near_sum(k: np.ndarray, xs: np.ndarray, z: float, order: int) -> np.ndarray:
    """Return the direct sum [k, l] over the points (xs[k, point], z), except the origin."""
    xs = xs[:, np.hypot(np.abs(xs[0]), z) > 1e-9 * np.abs(xs).max()]
    distance = np.sqrt(xs**2 + z**2)
    waves = with_negative_orders(hankels(order, k * distance))
    return (waves * ((xs + 1j * z) / distance)[..., None] ** np.arange(-order, order + 1)).sum(
        axis=1
    )


def _far_sum(
    k: np.ndarray, period: np.ndarray, x: np.ndarray, z: float, first: np.ndarray, order: int
) -> np.ndarray:
    """Return the sum [k, l] over the points from x ± `first` outwards. In Sommerfeld's integral,

        H_l e^{jlφ} = (1/π) ∫ e^{-j(kx x + kz z)} ((j kx - kz)/k)^l dkz/kx,

    each further point adds a factor e^{-j kx period}, so the points form a geometric series.
    """
    # The path is kx = k - ju², sampled closely near u = 0, where a cutoff brings a pole near.
    to_cutoff = np.abs(np.expm1(-1j * k * period) / period).min()
    scale = np.sqrt(np.clip(to_cutoff, 1e-14 / first.real.max(), 0.01 / first.real.max()))
    reach = np.arcsinh(np.sqrt((40 + 3 * order) / (first - period / 2).real.max()) / scale)
    step = PATH_STEP / np.sqrt(1 + order / 8)
    v = step * np.arange(-int(reach / step) - 1, int(reach / step) + 2)
    u, du = scale * np.sinh(v), scale * np.cosh(v) * step
    root = np.sqrt(u**2 + 2j * k)
    kx, kz = k - 1j * u**2, u * root  # [k, node]

    weight = 2j / np.pi * du / root / (1 - np.exp(-1j * kx * period))
    right = weight * np.exp(-1j * (kx * (first + x) + kz * z))
    left = weight * np.exp(-1j * (kx * (first - x) - kz * z))
    turn = (1j * kx - kz) / k
    power, sums = turn**-order, []
    for degree in range(-order, order + 1):
        sums.append((power * (right + (-1.0) ** degree * left)).sum(axis=1))
        power *= turn
    return np.stack(sums, axis=1)
