"""How one full-height post, with no side walls, turns incoming waves into outgoing ones.

Each post's function returns T[frequency, m, channel out, channel in] for m = 0..order. J and H are
the Bessel and Hankel functions at the post's surface, and a prime is d/dρ.
"""

import numpy as np
from scipy.special import jv

from wavepost.geometry.metals import complex_depth
from wavepost.geometry.scene import Scene
from wavepost.geometry.te10 import wavenumber
from wavepost.simulate.modal.lattice import hankels

# The share of the side walls' loss that may be wrong, in the evanescent layers of E_y and of H_y.
DOUBT_OF_E = 0.25
DOUBT_OF_H = 1.0


def layer_wavenumbers(k: np.ndarray, b: float, layers: int) -> np.ndarray:
    """k_n[frequency, n] for n = 0..layers; all but the first are evanescent."""
    return decaying_root(k[:, None] ** 2 - (np.arange(layers + 1) * np.pi / b) ** 2)


def channel_layers(layers: int) -> np.ndarray:
    """The layer of each channel: E_y's from 0, then H_y's from 1."""
    return np.r_[0 : layers + 1, 1 : layers + 1]


def channel_wavenumbers(scene: Scene, frequency: np.ndarray, layers: int) -> np.ndarray:
    """k_n[frequency, channel] between top and bottom walls of the complex depth d.

    Those add to the k² of E_y's layers, twice as much where it varies with y, and move the walls
    apart for H_y's.
    """
    k, depth = wavenumber(frequency)[:, None], complex_depth(frequency, scene.conductivity)[:, None]
    n = np.arange(layers + 1)
    electric = k**2 * (1 + np.where(n, 4, 2) * depth / scene.b) - (n * np.pi / scene.b) ** 2
    magnetic = k**2 - (n[1:] * np.pi / (scene.b + 2 * depth)) ** 2
    return decaying_root(np.hstack([electric, magnetic]))


def wide_sides(scene: Scene, frequency: np.ndarray, layers: int, doubted: bool) -> np.ndarray:
    """The guide's width a + 2d, as each channel sees it: [frequency, channel].

    A wall that is moved by d acts on E and H, and real metal on H alone. For E_y's layers, that
    leaves the share k²/k_n² of d. For H_y's, d is right only for waves that meet the wall head on,
    and the wall also mixes the two. If `doubted`, d is changed by as much as that can matter.
    """
    k, depth = wavenumber(frequency)[:, None], complex_depth(frequency, scene.conductivity)[:, None]
    electric = k**2 / (k**2 - (np.arange(1, layers + 1) * np.pi / scene.b) ** 2)
    magnetic = np.ones_like(electric)
    if doubted:
        electric, magnetic = (1 - DOUBT_OF_E) * electric, (1 - DOUBT_OF_H) * magnetic
    return scene.a + 2 * depth * np.hstack([np.ones_like(k), electric, magnetic])


def decaying_root(square: np.ndarray) -> np.ndarray:
    root = np.sqrt(square + 0j)
    return np.where(root.imag > root.real, -root, root)


def full_metal(k: np.ndarray, radius: float, b: float, order: int, layers: int) -> np.ndarray:
    """E_y vanishes on the post, so T = −J H; and so does the slope of H_y, so T = −J' H² / H'."""
    j, dj, h, dh = bessels(layer_wavenumbers(k, b, layers), radius, order)
    diagonal = np.concatenate([-j * h, (-dj * h * (h / dh))[..., 1:]], axis=-1)
    return diagonal[..., None] * np.eye(2 * layers + 1)


def flat_metal(k0: np.ndarray, radius: float, order: int, depth: np.ndarray) -> np.ndarray:
    """Layer 0 alone, with its wavenumber k0, on real metal: there E_y = d ∂E_y/∂ρ."""
    j, dj, h, dh = bessels(k0[:, None], radius, order)
    depth = depth[:, None, None]
    return (-(j - depth * dj) / (h - depth * dh) * h**2)[..., None]


def full_dielectric(
    k: np.ndarray, radius: float, b: float, order: int, layers: int, permittivity: np.ndarray
) -> np.ndarray:
    """All four tangential fields are continuous, which couples E_y and H_y within a layer.

    With q = nπ/b, the transverse wavenumber is κ² = k² − q² outside and κi² = εk² − q² inside. Let
    L = (κ²/κi²) J'(κi r)/J(κi r) and w = (mq/kr)(1 − κ²/κi²). Matching H_φ and E_φ then gives the
    fields on the surface from the incoming waves:

        [ εL − H'/H      w     ] [E_y]    2j
        [     w      L − H'/H  ] [H_y]  = ── incoming,    outgoing = surface field − J H incoming.
                                          πr
    """
    q = np.arange(layers + 1) * np.pi / b
    outer = layer_wavenumbers(k, b, layers)
    inner = np.sqrt(permittivity[:, None] * k[:, None] ** 2 - q**2 + 0j)
    j, _, h, dh = bessels(outer, radius, order)  # [frequency, m, layer], as are those below
    j_in, dj_in, _, _ = bessels(inner, radius, order)
    outer_squared, inner_squared = outer[:, None] ** 2, inner[:, None] ** 2

    m = np.arange(order + 1)[:, None]
    mixing = m * q / (k[:, None, None] * radius) * (1 - outer_squared / inner_squared)
    inner_slope = dj_in / j_in * outer_squared / inner_squared
    electric = permittivity[:, None, None] * inner_slope - dh / h
    magnetic = inner_slope - dh / h
    over_determinant = 2j / (np.pi * radius) / (electric * magnetic - mixing**2)

    e_channel, h_channel = np.arange(layers + 1), layers + np.arange(1, layers + 1)
    t = np.zeros((len(k), order + 1, 2 * layers + 1, 2 * layers + 1), complex)
    t[..., e_channel, e_channel] = over_determinant * magnetic - j * h
    t[..., h_channel, h_channel] = (over_determinant * electric - j * h)[..., 1:]
    crossed = (-over_determinant * mixing)[..., 1:]
    t[..., e_channel[1:], h_channel] = t[..., h_channel, e_channel[1:]] = crossed
    return t


def bessels(kn: np.ndarray, radius: float, order: int) -> tuple[np.ndarray, ...]:
    """J, dJ/dρ, H and dH/dρ at ρ = radius, as [frequency, m, layer]."""
    x, m = kn[:, None] * radius, np.arange(order + 2)[:, None]
    j, h = jv(m, x), hankels(order + 1, kn * radius).swapaxes(1, 2)
    dj, dh = ((m[:-1] * z[:, :-1] - x * z[:, 1:]) / radius for z in (j, h))
    return j[:, :-1], dj, h[:, :-1], dh


def logarithmic_slopes(
    square: np.ndarray, ratio: np.ndarray, order: int, outside: bool
) -> np.ndarray:
    """x Z_m'(x) / Z_m(x) for m = 0..order, from x² and one x Z_m+1 / Z_m.

    That is given at m = 0 for a wave outside, and at m = order inside, so the recurrence is stable.
    """
    slopes = np.empty((order + 1, *ratio.shape), ratio.dtype)
    for m in range(order + 1) if outside else range(order, -1, -1):
        slopes[m] = m - ratio
        ratio = 2 * (m + 1) - square / ratio if outside else square / (2 * m - ratio)
    return slopes
