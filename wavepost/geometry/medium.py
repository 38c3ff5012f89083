"""The material that fills a length of guide."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Medium:
    """A relative permittivity and permeability. The loss tangents are those at mid-band."""

    permittivity: float = 1.0
    loss_tangent: float = 0.0
    permeability: float = 1.0
    magnetic_loss_tangent: float = 0.0

    @property
    def is_lossy(self) -> bool:
        return bool(self.loss_tangent or self.magnetic_loss_tangent)

    @property
    def is_magnetic(self) -> bool:
        return self.permeability != 1 or self.magnetic_loss_tangent != 0

    @property
    def index(self) -> float:
        """Return the refractive index, without the loss."""
        return float(np.sqrt(self.permittivity * self.permeability))

    def eps(self, frequency: ArrayLike, centre: float) -> np.ndarray:
        """Return the relative ε at each frequency, for a band whose middle is at `centre`."""
        return _with_loss(self.permittivity, self.loss_tangent, frequency, centre)

    def mu(self, frequency: ArrayLike, centre: float) -> np.ndarray:
        """Return the relative μ at each frequency, for a band whose middle is at `centre`."""
        return _with_loss(self.permeability, self.magnetic_loss_tangent, frequency, centre)


AIR = Medium()


def _with_loss(
    value: float, loss_tangent: float, frequency: ArrayLike, centre: float
) -> np.ndarray:
    """Return value × (1 − j tan δ), which is real if there is no loss.

    The loss is that of a constant conductivity, as in openEMS, so tan δ falls as 1/f.
    """
    if not loss_tangent:
        return np.full(np.shape(frequency), value)
    return value * (1 - 1j * (loss_tangent * centre / np.asarray(frequency)))
