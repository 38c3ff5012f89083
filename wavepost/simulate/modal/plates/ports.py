"""The modes that an iris or a slab exchanges with its neighbours, as transverse fields.

The posts' modes have either no H_y or no E_y, and are normalised by the component that they do
have. Here a mode's electric field e is the pair (V_x, V_y) of `region.py`, and its magnetic field
is h = Y e. In a field V, the mode has the amplitude h·V / h·e.
"""

from dataclasses import dataclass

import numpy as np

from wavepost.simulate.modal.modes import Modes


@dataclass(frozen=True, eq=False)
class Ports:
    """The modes at a plate's ports. Their fields e and h are [wavenumber, port, x or y]."""

    orders: np.ndarray  # the mode indices, [m or n, port]
    kappa: np.ndarray  # the transverse wavenumbers, [x or y, port]
    k: np.ndarray  # [wavenumber, 1]
    is_magnetic: np.ndarray  # [port]; true if normalised by H_y, so that reversal negates e

    @classmethod
    def of(cls, modes: Modes, count: int, a: float, b: float, k: np.ndarray) -> "Ports":
        orders = np.array([modes.across[:count], modes.layer[:count]])
        kappa = orders * np.pi / np.array([[a], [b]])
        return cls(orders, kappa, k[:, None], (modes.channel != modes.layer)[:count])

    @property
    def gamma(self) -> np.ndarray:
        return np.sqrt((self.kappa**2).sum(axis=0) - self.k**2 + 0j)

    @property
    def e(self) -> np.ndarray:
        kx, ky = self.kappa
        along_x = np.where(self.is_magnetic, 1j * self.k * self.gamma, -kx * ky) / (
            self.k**2 - ky**2
        )
        e = np.stack(np.broadcast_arrays(along_x, ~self.is_magnetic), axis=-1)
        return e * np.sqrt(np.where(self.orders, 1, 2).prod(axis=0))[:, None]

    @property
    def h(self) -> np.ndarray:
        return self.times_y(self.e)

    @property
    def same_indices(self) -> np.ndarray:
        """Return a mask [port, port] of the pairs of modes that have the same m and n."""
        return (self.orders[:, :, None] == self.orders[:, None]).all(axis=0)

    def times_y(self, v: np.ndarray) -> np.ndarray:
        """Return Y v, with each port's admittance Y, for v[wavenumber, port, x or y]."""
        curl = self.kappa[::-1].T * [-1, 1]
        product = curl * (curl * v).sum(axis=-1, keepdims=True) - self.k[..., None] ** 2 * v
        return product / self.gamma[..., None]

    def matrix(self, reflections: np.ndarray, left: int, right: int) -> np.ndarray:
        """Return a symmetric plate's GSM [frequency, out, in] from its even and odd reflections.

        `reflections` are those of E, as [parity, frequency, port out, port in]. The GSM has `left`
        modes on one side, followed by `right` modes on the other.
        """
        even, odd = reflections
        reversal = np.where(self.is_magnetic, -1, 1)
        reflected, transmitted = (even + odd) / 2, (even - odd) / 2
        rows = [
            [
                (reversal[:, None] * reflected)[:, :left, :left],
                (reversal[:, None] * transmitted * reversal)[:, :left, :right],
            ],
            [transmitted[:, :right, :left], (reflected * reversal)[:, :right, :right]],
        ]
        return np.block(rows)
