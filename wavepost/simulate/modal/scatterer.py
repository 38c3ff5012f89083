"""How one post, with no side walls, turns incoming waves into outgoing ones.

Each function returns T[frequency, m, channel out, channel in] for m = 0..order.
"""

import numpy as np
from scipy.special import gamma, ive, jv, k0e, k1e

from wavepost.simulate.modal.lattice import hankels

# E across the gap goes as (distance from the rim)^(-1/3), which Gegenbauer index 1/6 builds in.
RIM = 1 / 6


def layer_wavenumbers(k: np.ndarray, b: float, layers: int) -> np.ndarray:
    """k_n[frequency, n] for n = 0..layers; all but the first are evanescent."""
    return np.conj(np.sqrt(k[:, None] ** 2 - (np.arange(layers + 1) * np.pi / b) ** 2 + 0j))


def channel_layers(layers: int) -> np.ndarray:
    return np.r_[0 : layers + 1, 1 : layers + 1]


def full_metal(k: np.ndarray, radius: float, b: float, order: int, layers: int) -> np.ndarray:
    """E_y vanishes on the post, and so does the normal derivative of H_y."""
    j, dj, h, dh = _bessels(layer_wavenumbers(k, b, layers), radius, order)
    diagonal = np.concatenate([-j * h, (-dj * h * (h / dh))[..., 1:]], axis=-1)
    return diagonal[..., None] * np.eye(2 * layers + 1)


def full_dielectric(
    k: np.ndarray, radius: float, b: float, order: int, layers: int, permittivity: np.ndarray
) -> np.ndarray:
    """All four tangential fields are continuous, which couples E_y and H_y within a layer."""
    q = np.arange(layers + 1) * np.pi / b
    outer = layer_wavenumbers(k, b, layers)
    inner = np.sqrt(permittivity[:, None] * k[:, None] ** 2 - q**2 + 0j)
    j, _, h, dh = _bessels(outer, radius, order)
    j_in, dj_in, _, _ = _bessels(inner, radius, order)
    kk, outer2, inner2 = k[:, None, None], outer[:, None] ** 2, inner[:, None] ** 2
    twist = np.arange(order + 1)[:, None] * q / (kk * radius) * (1 - outer2 / inner2)
    inside = dj_in / j_in * outer2 / inner2
    ee, hh = permittivity[:, None, None] * inside - dh / h, inside - dh / h
    drive = 2j / (np.pi * radius) / (ee * hh - twist**2)

    e, n = np.arange(layers + 1), np.arange(1, layers + 1)
    t = np.zeros((len(k), order + 1, 2 * layers + 1, 2 * layers + 1), complex)
    t[..., e, e] = drive * hh - j * h
    t[..., layers + n, layers + n] = (drive * ee - j * h)[..., 1:]
    t[..., n, layers + n] = t[..., layers + n, n] = (-drive * twist)[..., 1:]
    return t


def partial_metal(
    k: np.ndarray, radius: float, b: float, order: int, layers: int, gap: float, terms: int
) -> np.ndarray:
    """Match H between the gap and the outside, on the cylinder ρ = r (Galerkin's method).

    The unknowns are E_y and E_φ on that cylinder, in `terms` functions each; y runs down from
    the top wall.
    """
    count = gap_modes(terms)
    outside = _admittance(k, radius, order, b, int(count * b / gap) + 2 * layers, gap, terms, True)
    system = outside - _admittance(k, radius, order, gap, count, gap, terms, False)

    q = np.arange(layers + 1) * np.pi / b
    kn = layer_wavenumbers(k, b, layers)
    _, _, h, dh = _bessels(kn, radius, order)
    kk, kn2, slope = k[:, None, None, None], kn[:, None, None] ** 2, (dh / h)[:, :, None]
    twist = np.arange(order + 1)[:, None, None] * q / radius
    cos, sin = _transforms(q * gap, terms)
    along, around = np.vstack([cos, 0 * sin]), np.vstack([0 * cos, sin])
    # E_y and H_y that each aperture function leaves on the cylinder, layer by layer.
    h_y = (twist * along + kn2 * around) / (kk * slope)
    e_y = np.broadcast_to(along, h_y.shape)
    norm = np.where(q == 0, 1, 2) / b
    fields, layer = np.concatenate([e_y, h_y[..., 1:]], axis=-1), channel_layers(layers)
    incoming = -2j / (np.pi * radius) * (kk / kn2)[..., layer] * fields
    outgoing = norm[layer] * fields
    closed = full_metal(k, radius, b, order, layers)
    return closed + outgoing.swapaxes(-1, -2) @ np.linalg.solve(system, incoming)


def gap_modes(terms: int) -> int:
    """Enough of the gap's own modes for the aperture functions to reach their asymptote."""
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
    """Y[frequency, m, function, function] of one side of the cylinder, summed over its modes."""
    q = np.arange(count + 1) * np.pi / height
    cos, sin = _transforms(q * gap, terms)
    weight = np.where(q == 0, 1, 2) / height * _tail_weights(count)
    kk = k[:, None, None]
    kn2 = kk**2 - q**2
    twist = np.arange(order + 1)[:, None] * q / radius

    def total(values: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        products = (weight * rows[:, None] * columns).reshape(terms**2, -1)
        return (values @ products.T).reshape(len(k), order + 1, terms, terms)

    # Layer 0 has only E_y, and is the one term that is not real.
    j, dj, h, dh = _bessels(k[:, None] + 0j, radius, order)
    lowest = (dh / h if outside else dj / j) / kk
    slope = np.ones((len(k), order + 1, count + 1))
    slope[..., 1:] = _evanescent_slopes(np.sqrt(-kn2[:, 0, 1:]) * radius, order, outside) / radius
    ee = (kk * slope - twist**2 / (kk * slope)) / kn2 * (q > 0)
    yy = total(ee, cos, cos) + lowest[..., None] * np.outer(cos[:, 0], cos[:, 0]) * weight[0]
    cross = total(-twist / (kk * slope), cos, sin)
    return np.block([[yy, cross], [cross.swapaxes(-1, -2), total(-kn2 / (kk * slope), sin, sin)]])


def _tail_weights(count: int) -> np.ndarray:
    """Weights that sum a series whose terms fall as n^(-7/3) to infinity.

    Two smooth cut-offs, one twice as far as the other, are extrapolated in their length.
    """
    position = np.arange(count + 1) / count
    far, near = (np.sin(np.pi * np.clip(1 - s * position, 0, 0.5)) ** 2 for s in (1, 2))
    return far + (far - near) / (2 ** (4 / 3) - 1)


def _transforms(x: np.ndarray, terms: int) -> tuple[np.ndarray, np.ndarray]:
    """Cosine transforms of the E_y functions and sine transforms of the E_φ ones, to a factor."""
    p, safe = 2 * np.arange(terms)[:, None], np.where(x == 0, 1, x)
    cos = np.where(x == 0, (p == 0) / (2**RIM * gamma(1 + RIM)), jv(p + RIM, safe) / safe**RIM)
    return cos, jv(p + 2 + RIM, x) / safe ** (1 + RIM)


def _evanescent_slopes(x: np.ndarray, order: int, outside: bool) -> np.ndarray:
    """x K_m'(x) / K_m(x), or the same of I_m, each by its stable recurrence; m is axis 1."""
    slopes = np.empty((len(x), order + 1, x.shape[1]))
    if outside:
        ratio = k1e(x) / k0e(x)
        for m in range(order + 1):
            slopes[:, m] = m - x * ratio
            ratio = 1 / ratio + 2 * (m + 1) / x
    else:
        ratio = ive(order + 1, x) / ive(order, x)
        for m in range(order, -1, -1):
            slopes[:, m] = m + x * ratio
            ratio = 1 / (ratio + 2 * m / x)
    return slopes


def _bessels(kn: np.ndarray, radius: float, order: int) -> tuple[np.ndarray, ...]:
    """J, dJ/dρ, H and dH/dρ at ρ = radius, as [frequency, m, layer]."""
    x, m = kn[:, None] * radius, np.arange(order + 2)[:, None]
    j, h = jv(m, x), hankels(order + 1, kn * radius).swapaxes(1, 2)
    dj, dh = ((m[:-1] * z[:, :-1] - x * z[:, 1:]) / radius for z in (j, h))
    return j[:, :-1], dj, h[:, :-1], dh
