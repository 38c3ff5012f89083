"""The modes that a plate exchanges with its neighbours, as transverse fields.

The posts' modes have no H_y, or no E_y, and are scaled by the one that they have. Here each is the
pair (V_x, V_y) of `region.py`, as e; and h = Y e is its H. A field V holds h·V / h·e of it.
"""

from dataclasses import dataclass

import numpy as np

from wavepost.simulate.modal.modes import Modes


@dataclass(frozen=True, eq=False)
class Ports:
    """The arrays e and h are [wavenumber, port, x or y]."""

    orders: np.ndarray  # [m or n, port]
    kappa: np.ndarray  # likewise
    k: np.ndarray  # [wavenumber, 1]
    is_magnetic: np.ndarray  # whether it is scaled by H_y, so that going back negates its e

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
    def are_kin(self) -> np.ndarray:
        """[port, port]: whether two have the same m and n."""
        return (self.orders[:, :, None] == self.orders[:, None]).all(axis=0)

    def times_y(self, v: np.ndarray) -> np.ndarray:
        curl = self.kappa[::-1].T * [-1, 1]
        product = curl * (curl * v).sum(axis=-1, keepdims=True) - self.k[..., None] ** 2 * v
        return product / self.gamma[..., None]

    def matrix(self, reflections: np.ndarray, left: int, right: int) -> np.ndarray:
        """R of a symmetric plate, from E's reflections before a magnetic and an electric wall."""
        even, odd = reflections
        back = np.where(self.is_magnetic, -1, 1)
        reflected, passed = (even + odd) / 2, (even - odd) / 2
        rows = [
            [
                (back[:, None] * reflected)[:, :left, :left],
                (back[:, None] * passed * back)[:, :left, :right],
            ],
            [passed[:, :right, :left], (reflected * back)[:, :right, :right]],
        ]
        return np.block(rows)
