"""The TE10 mode of a guide of width a and height b, in SI units."""

import numpy as np
from numpy.typing import ArrayLike

from wavepost.geometry.metals import complex_depth
from wavepost.geometry.units import C0, MU0


def wavenumber(frequency: ArrayLike) -> np.ndarray:
    return 2 * np.pi / C0 * np.asarray(frequency)


def phase_constant(frequency: ArrayLike, a: float, permittivity: ArrayLike = 1.0) -> np.ndarray:
    """Return β = √(ε k² − (π/a)²), in rad/m."""
    return np.sqrt(np.multiply(permittivity, wavenumber(frequency) ** 2) - (np.pi / a) ** 2)


def wave_impedance(
    frequency: ArrayLike, a: float, permittivity: float | np.ndarray = 1.0
) -> np.ndarray:
    """Return Z = ωμ / β, in Ω."""
    return MU0 * C0 * wavenumber(frequency) / phase_constant(frequency, a, permittivity)


def lossy_beta_squared(
    k: np.ndarray, a: float, b: float, depth: np.ndarray, m: np.ndarray | int = 1
) -> np.ndarray:
    """Return β² = k² (1 + 2d/b) − (mπ/(a + 2d))² of TE_m0, for walls of the complex depth d."""
    return k**2 * (1 + 2 * depth / b) - (m * np.pi / (a + 2 * depth)) ** 2


def propagation_constant(
    frequency: ArrayLike,
    a: float,
    b: float,
    sigma: float | None,
    permittivity: float | np.ndarray = 1.0,
) -> np.ndarray:
    """Return γ = α + jβ in 1/m, for walls of conductivity `sigma`; None is perfect."""
    k = wavenumber(frequency) * permittivity**0.5
    return 1j * np.sqrt(lossy_beta_squared(k, a, b, complex_depth(frequency, sigma)))


def slab_s(
    gamma: np.ndarray, k: np.ndarray, eps: np.ndarray, length: ArrayLike, mu: ArrayLike = 1.0
) -> np.ndarray:
    """Return S11 and S21, as [2, ..., F], between the faces of a slab that fills the guide.

    If the empty guide has γ, a slab of permittivity ε, permeability μ and length d has

        γs² = γ² − (εμ − 1) k²,    Γ = (μγ − γs)/(μγ + γs),    z = e^(−γs d),
        S11 = Γ (1 − z²) / (1 − Γ² z²),    S21 = z (1 − Γ²) / (1 − Γ² z²).

    See Baker-Jarvis et al., NIST Technical Note 1355-R (1993).
    """
    inner, outer = np.sqrt(gamma**2 - (eps * mu - 1) * k**2), gamma * mu
    reflection, z = (outer - inner) / (outer + inner), np.exp(-inner * length)
    return np.array([reflection * (1 - z**2), z * (1 - reflection**2)]) / (
        1 - (reflection * z) ** 2
    )
