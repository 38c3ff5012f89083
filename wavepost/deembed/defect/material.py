"""The material of a slab, and the S-parameters of a slab that fills the guide.

In a guide whose own γ is known, a slab of permittivity ε, permeability μ and length d has

    γs² = γ² − (εμ − 1) k²,    Γ = (μγ − γs)/(μγ + γs),    z = e^(−γs d),
    S11 = Γ (1 − z²) / (1 − Γ² z²),    S21 = z (1 − Γ²) / (1 − Γ² z²).

These are the equations of Baker-Jarvis et al., NIST Technical Note 1355-R (1993).
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Material:
    """A slab's ε = permittivity · (1 − j loss_tangent), where the empty guide's counts as 1."""

    permittivity: np.ndarray
    loss_tangent: np.ndarray
    permittivity_95: np.ndarray  # half-widths of the 95 % confidence intervals
    loss_tangent_95: np.ndarray
    length: float = field(metadata={"unit": "m"})  # of the slab
    air: float = field(metadata={"unit": "m"})  # that the stated planes leave beside it, in all
    misfit: float  # what no ε explains, over the noise

    def __repr__(self) -> str:
        typical = np.median([self.permittivity, self.loss_tangent], axis=1)
        return f"<Material: permittivity {typical[0]:.4g}, loss tangent {typical[1]:.2g}>"


def slab_s(
    gamma: np.ndarray, k: np.ndarray, eps: np.ndarray, length: ArrayLike, mu: ArrayLike = 1.0
) -> np.ndarray:
    """Return S11 and S21, as [2, ..., F], between the faces of a slab of this length in m."""
    inner, outer = np.sqrt(gamma**2 - (eps * mu - 1) * k**2), gamma * mu
    face, z = (outer - inner) / (outer + inner), np.exp(-inner * length)
    return np.array([face * (1 - z**2), z * (1 - face**2)]) / (1 - (face * z) ** 2)


def permittivity_without_gap(measured: float, gap: float, height: float) -> float | None:
    """Return the true permittivity of a sample that reads as `measured` beside an air gap.

    The sample and the gap are two capacitors in series across the guide's `height`. The result is
    None if such a gap would make even a metal read lower than `measured`.
    """
    left = height - measured * gap
    return measured * (height - gap) / left if left > 0 else None
