"""The measured material of a slab."""

from dataclasses import dataclass, field

import numpy as np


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


def permittivity_without_gap(measured: float, gap: float, height: float) -> float | None:
    """Return the true permittivity of a sample that reads as `measured` beside an air gap.

    The sample and the gap are two capacitors in series across the guide's `height`. The result is
    None if such a gap would make even a metal read lower than `measured`.
    """
    left = height - measured * gap
    return measured * (height - gap) / left if left > 0 else None
