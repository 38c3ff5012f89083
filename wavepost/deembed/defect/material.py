"""The measured material of a sample."""

from dataclasses import dataclass, field

import numpy as np

# A summary says what an air gap of this many mm beside a sample would change.
EXAMPLE_GAP = 0.05


@dataclass(frozen=True, eq=False)
class Material:
    """A sample's ε = permittivity · (1 − j loss_tangent) [F], where that of air counts as 1.

    If its permeability was measured too, μ = permeability · (1 − j magnetic_loss_tangent).
    """

    permittivity: np.ndarray
    loss_tangent: np.ndarray
    permittivity_95: np.ndarray  # half-widths of the 95 % confidence intervals
    loss_tangent_95: np.ndarray
    length: float = field(metadata={"unit": "m"})  # of the slab
    air: float = field(metadata={"unit": "m"})  # between the stated planes and its two faces
    misfit: float  # the rms residual divided by the noise, and at least 1
    shift: float = field(default=0.0, metadata={"unit": "m"})  # from its stated place, to port 2
    permeability: np.ndarray | None = None
    magnetic_loss_tangent: np.ndarray | None = None
    permeability_95: np.ndarray | None = None
    magnetic_loss_tangent_95: np.ndarray | None = None
    inseparable: np.ndarray | None = None  # marks where ε and μ can hardly be told apart

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """The arrays that are present, by name."""
        return {name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)}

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
