"""The T matrix of a metal post that stops short of the top wall, by Galerkin's method.

The cylinder ρ = r is metal except for an aperture, the side of the gap. The unknowns c are E_y and
E_φ on that aperture, in `terms` Gegenbauer functions each, with y running down from the top wall.
On either side of the cylinder, an admittance matrix Y gives the tangential H from c. Let h be the H
that the incoming wave would produce on a closed cylinder. Continuity of H then requires

    (Y_outside − Y_gap) c = h.

The outgoing wave is the closed cylinder's scattered wave plus the wave that c radiates. The
azimuthal orders m do not couple.
"""

from functools import lru_cache

import numpy as np
from scipy.special import gamma, ive, jv, k0e, k1e

from wavepost.simulate.modal import scatterer

# E across the gap goes as (distance from the rim)^(-1/3), which Gegenbauer index 1/6 builds in.
GEGENBAUER_INDEX = 1 / 6


def partial_metal(
    k: np.ndarray, radius: float, b: float, order: int, layers: int, gap: float, terms: int
) -> np.ndarray:
    """Return T[frequency, m, channel out, channel in] of a short metal post, for m = 0..order.

    `k`[frequency] is the free-space wavenumber, `gap` is the distance from the post to the top
    wall, and `terms` is the number of basis functions for each component of E.
    """
    count = gap_modes(terms)
    count_outside = int(count * b / gap) + 2 * layers
    y_outside = _admittance(k, radius, order, b, count_outside, gap, terms, outside=True)
    y_gap = _admittance(k, radius, order, gap, count, gap, terms, outside=False)

    # From here on, arrays are [frequency, m, aperture function, layer or channel].
    q = np.arange(layers + 1) * np.pi / b
    kn = scatterer.layer_wavenumbers(k, b, layers)
    _, _, h, dh = scatterer.bessels(kn, radius, order)
    k0, kn_squared = k[:, None, None, None], kn[:, None, None] ** 2
    slope = (dh / h)[:, :, None]
    mixing = np.arange(order + 1)[:, None, None] * q / radius
    cos, sin = _transforms(gap / b, layers, terms)
    along, around = np.vstack([cos, 0 * sin]), np.vstack([0 * cos, sin])
    # E_y and H_y that each aperture function leaves on the cylinder, layer by layer.
    h_y = (mixing * along + kn_squared * around) / (k0 * slope)
    e_y = np.broadcast_to(along, h_y.shape)
    fields, layer = np.concatenate([e_y, h_y[..., 1:]], axis=-1), scatterer.channel_layers(layers)

    closed_h = -2j / (np.pi * radius) * (k0 / kn_squared)[..., layer] * fields
    radiated = (np.where(q == 0, 1, 2) / b)[layer] * fields
    aperture = np.linalg.solve(y_outside - y_gap, closed_h)
    return scatterer.full_metal(k, radius, b, order, layers) + radiated.swapaxes(-1, -2) @ aperture


def gap_modes(terms: int) -> int:
    """Return how many gap modes the basis functions' transforms need to reach their asymptote."""
    return 8 + 2 * terms**2


def _admittance(
    k: np.ndarray,
    radius: float,
    order: int,
    height: float,
    count: int,
    gap: float,
    terms: int,
    outside: bool,
) -> np.ndarray:
    """Return Y[frequency, m, function, function] inside or outside the cylinder.

    Y is a sum over the region's modes n = 0..count, with q = nπ/height and κ² = k² − q². Let L be
    the logarithmic derivative of a mode's radial function, and w = mq/r. The mode adds these terms
    to Y's blocks, each multiplied by the basis functions' transforms:

        yy: (kL − w²/kL) / κ²,    yφ: −w / kL,    φφ: −κ² / kL.
    """
    q = np.arange(count + 1) * np.pi / height
    cos, sin = _transforms(gap / height, count, terms)
    weight = np.where(q == 0, 1, 2) / height * _tail_weights(count)
    k0 = k[:, None, None]
    kappa_squared = k0**2 - q**2
    mixing = np.arange(order + 1)[:, None] * q / radius
    slope = np.ones((len(k), order + 1, count + 1))
    decay = np.sqrt(-kappa_squared[:, 0, 1:])
    slope[..., 1:] = _evanescent_slopes(decay * radius, order, outside) / radius
    k_slope = k0 * slope

    def summed(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        products = (weight * rows[:, None] * columns).reshape(terms**2, -1)
        return (values @ products.T).reshape(len(k), order + 1, terms, terms)

    yy = summed(np.where(q > 0, (k_slope - mixing**2 / k_slope) / kappa_squared, 0), cos, cos)
    y_phi = summed(-mixing / k_slope, cos, sin)
    phi_phi = summed(-kappa_squared / k_slope, sin, sin)

    # Mode 0 has only E_y. It propagates, and is the one term that is not real.
    j, dj, h, dh = scatterer.bessels(k[:, None] + 0j, radius, order)
    lowest = (dh / h if outside else dj / j) / k0
    yy = yy + lowest[..., None] * np.outer(cos[:, 0], cos[:, 0]) * weight[0]
    return np.block([[yy, y_phi], [y_phi.swapaxes(-1, -2), phi_phi]])


def _tail_weights(count: int) -> np.ndarray:
    """Return weights [count + 1] that sum a series with terms in n^(-7/3) to infinity.

    They apply Richardson extrapolation to two smooth cut-offs, one twice as long as the other.
    """
    position = np.arange(count + 1) / count
    far, near = (np.sin(np.pi * np.clip(1 - s * position, 0, 0.5)) ** 2 for s in (1, 2))
    return far + (far - near) / (2 ** (4 / 3) - 1)


@lru_cache(maxsize=6)  # the transforms are the same at every frequency
def _transforms(share: float, count: int, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the cosine transforms of the E_y functions and the sine transforms of the E_φ ones.

    Both are [function, mode n = 0..count], and omit a constant factor for each function. `share` is
    the gap divided by the height of the region whose modes are used.
    """
    x = np.arange(count + 1) * np.pi * share
    degree, safe = 2 * np.arange(terms)[:, None], np.where(x == 0, 1, x)
    at_zero = np.where(degree == 0, 1 / (2**GEGENBAUER_INDEX * gamma(1 + GEGENBAUER_INDEX)), 0)
    cos = np.where(x == 0, at_zero, jv(degree + GEGENBAUER_INDEX, safe) / safe**GEGENBAUER_INDEX)
    return cos, jv(degree + 2 + GEGENBAUER_INDEX, x) / safe ** (1 + GEGENBAUER_INDEX)


def _evanescent_slopes(x: np.ndarray, order: int, outside: bool) -> np.ndarray:
    """Return x K_m'(x) / K_m(x) outside, or x I_m'(x) / I_m(x) inside, with m along axis 1."""
    ratio = k1e(x) / k0e(x) if outside else -ive(order + 1, x) / ive(order, x)
    return scatterer.logarithmic_slopes(-(x**2), x * ratio, order, outside).swapaxes(0, 1)
