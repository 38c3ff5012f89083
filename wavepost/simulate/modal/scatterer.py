"""Closed-form T matrices of a full-height post between parallel plates, and their wavenumbers.

Each post's function returns T[frequency, m, channel out, channel in] for m = 0..order. J and H are
the Bessel and Hankel functions at the post's surface, and a prime is d/dρ.
"""

import numpy as np
from scipy.special import jv

from wavepost.geometry.scene import Scene
from wavepost.simulate.modal.lattice import hankels

# The side walls' loss is only approximate in evanescent layers (see `effective_widths`). These
# fractions of it may be wrong, in the layers of E_y and of H_y.
E_LOSS_UNCERTAINTY = 0.25
H_LOSS_UNCERTAINTY = 1.0


def layer_wavenumbers(k: np.ndarray, b: float, layers: int) -> np.ndarray:
    """Return k_n[frequency, n] for n = 0..layers. All layers but the first are evanescent."""
    return decaying_root(k[:, None] ** 2 - (np.arange(layers + 1) * np.pi / b) ** 2)


def channel_layers(layers: int) -> np.ndarray:
    """Return the layer of each channel: 0..layers for E_y, and then 1..layers for H_y."""
    return np.r_[0 : layers + 1, 1 : layers + 1]


def channel_wavenumbers(scene: Scene, frequency: np.ndarray, layers: int) -> np.ndarray:
    """Return k_n[frequency, channel] between top and bottom walls of the complex depth d.

    For E_y, the walls multiply k² by 1 + 2d/b in layer 0 and by 1 + 4d/b in the others. For H_y,
    they change the height to b + 2d.
    """
    k, depth = scene.wavenumber(frequency)[:, None], scene.wall_depth(frequency)[:, None]
    n = np.arange(layers + 1)
    electric = k**2 * (1 + np.where(n, 4, 2) * depth / scene.b) - (n * np.pi / scene.b) ** 2
    magnetic = k**2 - (n[1:] * np.pi / (scene.b + 2 * depth)) ** 2
    return decaying_root(np.hstack([electric, magnetic]))


def effective_widths(
    scene: Scene, frequency: np.ndarray, layers: int, perturb_loss: bool
) -> np.ndarray:
    """Return the effective width [frequency, channel] between side walls of the complex depth d.

    Layer 0 sees the width a + 2d. Moving a wall by d acts on both E and H, whereas real metal acts
    on H alone, so the other layers of E_y see only the fraction k²/k_n² of d. For the layers of
    H_y, d is exact only at normal incidence, and the wall also mixes the two polarisations.
    `perturb_loss` changes d by as much as these approximations may be wrong.
    """
    k, depth = scene.wavenumber(frequency)[:, None], scene.wall_depth(frequency)[:, None]
    electric = k**2 / (k**2 - (np.arange(1, layers + 1) * np.pi / scene.b) ** 2)
    magnetic = np.ones_like(electric)
    if perturb_loss:
        electric, magnetic = (
            (1 - E_LOSS_UNCERTAINTY) * electric,
            (1 - H_LOSS_UNCERTAINTY) * magnetic,
        )
    return scene.a + 2 * depth * np.hstack([np.ones_like(k), electric, magnetic])


def decaying_root(square: np.ndarray) -> np.ndarray:
    """Return the square root k for which e^(−jkz) travels or decays towards +z."""
    root = np.sqrt(square + 0j)
    return np.where(root.imag > root.real, -root, root)


def full_metal(k: np.ndarray, radius: float, b: float, order: int, layers: int) -> np.ndarray:
    """Return T of a perfectly conducting post.

    E_y vanishes on the post, so T = −J H. The radial derivative of H_y vanishes too, so T = −J' H²
    / H'.
    """
    j, dj, h, dh = bessels(layer_wavenumbers(k, b, layers), radius, order)
    diagonal = np.concatenate([-j * h, (-dj * h * (h / dh))[..., 1:]], axis=-1)
    return diagonal[..., None] * np.eye(2 * layers + 1)


def full_metal_layer_zero(
    k0: np.ndarray, radius: float, order: int, depth: np.ndarray
) -> np.ndarray:
    """Return T of a metal post in layer 0 alone, whose wavenumber is k0[frequency].

    On metal of the complex depth d = `depth`[frequency], E_y = d ∂E_y/∂ρ.
    """
    j, dj, h, dh = bessels(k0[:, None], radius, order)
    depth = depth[:, None, None]
    return (-(j - depth * dj) / (h - depth * dh) * h**2)[..., None]


def full_dielectric(
    k: np.ndarray, radius: float, b: float, order: int, layers: int, permittivity: np.ndarray
) -> np.ndarray:
    """Return T of a dielectric post with the relative `permittivity`[frequency].

    All four tangential fields are continuous, which couples E_y and H_y within a layer.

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
    """Return J, dJ/dρ, H and dH/dρ at ρ = radius, each as [frequency, m, layer]."""
    x, m = kn[:, None] * radius, np.arange(order + 2)[:, None]
    j, h = jv(m, x), hankels(order + 1, kn * radius).swapaxes(1, 2)
    dj, dh = ((m[:-1] * z[:, :-1] - x * z[:, 1:]) / radius for z in (j, h))
    return j[:, :-1], dj, h[:, :-1], dh


def logarithmic_slopes(
    square: np.ndarray, ratio: np.ndarray, order: int, outside: bool
) -> np.ndarray:
    """Return x Z_m'(x) / Z_m(x) of a Bessel function Z, with m = 0..order along a new first axis.

    `square` is x², and `ratio` is x Z_(m+1) / Z_m at the order where the recurrence starts. For
    stability, it starts at m = 0 outside the post and at m = order inside.
    """
    slopes = np.empty((order + 1, *ratio.shape), ratio.dtype)
    for m in range(order + 1) if outside else range(order, -1, -1):
        slopes[m] = m - ratio
        ratio = 2 * (m + 1) - square / ratio if outside else square / (2 * m - ratio)
    return slopes
