"""The modes that enter and leave a chain of junctions at one of its ends.

The modes are those of `modes.py`: LSM modes, which have no H_y and are normalised by E_y, and LSE
modes, which have no E_y and are normalised by H_y. Here a mode's electric field e is the pair (V_x,
V_y) of `admittance.py`, and its magnetic field is h = Y e. In a field V, the mode has the amplitude
h·V / h·e.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.te10 import lossy_beta_squared
from wavepost.simulate.modal.junctions.admittance import Admittance
from wavepost.simulate.modal.junctions.functions import increment, overlaps
from wavepost.simulate.modal.modes import Modes


class Excitation(NamedTuple):
    """What the modes at one end contribute to a chain's equations.

    Magnetic fields are times jωμ₀.
    """

    driven: np.ndarray  # the overlaps of each mode's h, [frequency, function, port]
    norm: np.ndarray  # h·e, [frequency, port]
    closed: np.ndarray  # the reflection of E with the aperture closed, [frequency, port, port]
    admittance: np.ndarray | float  # a correction to Galerkin's matrix of the endless guide


@dataclass(frozen=True, eq=False)
class Ports:
    """The first `count` modes of the endless guide at one end of a chain."""

    region: Admittance
    modes: Modes
    count: int

    @property
    def reversal(self) -> np.ndarray:
        """Return the sign of e for each mode towards port 1: −1 if it is normalised by H_y."""
        return np.where((self.modes.channel != self.modes.layer)[: self.count], -1, 1)

    def excitation(self, frequency: np.ndarray, unit_depth: np.ndarray) -> Excitation:
        """Return the modes' terms. `unit_depth` is as in `Admittance.at`."""
        guide = self.region.guide
        k, mu = guide.wavenumber(frequency)[:, None], guide.filling.mu(frequency, guide.centre)
        gamma = np.sqrt((self._kappa**2).sum(axis=0) - k**2 + 0j)
        e = self._electric_field(k, gamma)
        h = self._times_y(e, k, gamma)
        face, norm = (-self.region.faces[0] * unit_depth / mu)[:, None, None], (h * e).sum(axis=-1)
        on_face = h - face * self._times_y(h, k, gamma)
        driven = (
            self._overlaps[0] * on_face[:, None, :, 0] + self._overlaps[1] * on_face[:, None, :, 1]
        )
        same_indices = (self._orders[:, :, None] == self._orders[:, None]).all(axis=0)
        closed = 2 * face * (h @ h.swapaxes(1, 2)) * same_indices / norm[..., None]
        excitation = Excitation(driven, norm, closed - np.eye(self.count), 0.0)
        if depth := self.region.axes[0].depths[0]:
            excitation = self._with_lossy_walls(
                excitation, k, gamma, h, (depth * unit_depth / mu)[:, None]
            )
        mu = mu[:, None, None]
        return Excitation(
            excitation.driven / mu,
            excitation.norm / mu[:, 0],
            excitation.closed,
            excitation.admittance / mu,
        )

    @cached_property
    def _orders(self) -> np.ndarray:
        """Return the modes' indices, as [m or n, port]."""
        return np.array([self.modes.across[: self.count], self.modes.layer[: self.count]])

    @cached_property
    def _kappa(self) -> np.ndarray:
        return self._orders * np.pi / np.array([[axis.width] for axis in self.region.axes])

    def _electric_field(self, k: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        """Return e[frequency, port, x or y]."""
        (kx, ky), is_magnetic = self._kappa, self.reversal < 0
        along_x = np.where(is_magnetic, 1j * k * gamma, -kx * ky) / (k**2 - ky**2)
        e = np.stack(np.broadcast_arrays(along_x, ~is_magnetic), axis=-1)
        return e * np.sqrt(np.where(self._orders, 1, 2).prod(axis=0))[:, None]

    def _times_y(self, v: np.ndarray, k: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        """Return Y v, with each mode's admittance Y, for v[frequency, port, x or y]."""
        curl = self._kappa[::-1].T * [-1, 1]
        return (curl * (curl * v).sum(axis=-1, keepdims=True) - k[..., None] ** 2 * v) / gamma[
            ..., None
        ]

    @cached_property
    def _overlaps(self) -> np.ndarray:
        return self._stepped_overlaps(None)

    def _stepped_overlaps(self, stepped: int | None) -> np.ndarray:
        """Return the basis functions' overlaps with the modes, as [V_x or V_y, function, port].

        For finite differences, `stepped` names an axis whose κ² is raised by one step.
        """
        if not self.region.bases:  # a short circuit
            return np.zeros((2, 0, self.count))
        x, y = (
            overlaps(
                self.region.bases[0][n],
                axis.span,
                tuple(self._orders[n].tolist()),
                sum(axis.span) / 2 if n == stepped else None,
            )
            for n, axis in enumerate(self.region.axes)
        )
        along_x, along_y = (
            (one[:, None] * two).reshape(-1, self.count)
            for one, two in [(x.cos, y.sin), (x.sin, y.cos)]
        )
        return np.array([np.vstack([along_x, 0 * along_y]), np.vstack([0 * along_x, along_y])])

    def _with_lossy_walls(
        self,
        lossless: Excitation,
        k: np.ndarray,
        gamma: np.ndarray,
        h: np.ndarray,
        depth: np.ndarray,
    ) -> Excitation:
        """Return the terms for the TE_m0 modes that a guide with walls of this complex depth has.

        The walls change each mode's admittance, its κ² and its norm. Near a mode's cutoff its γ is
        not linear in the loss, so what Galerkin's first-order matrix lacks is added to it. The
        other modes are all evanescent, and are left unchanged.
        """
        (a, b), is_te = (axis.width for axis in self.region.axes), self._orders[1] == 0
        u, plain = np.where(is_te, self._kappa[0] ** 2, 1), self._overlaps[1] * is_te
        exact = np.sqrt(-lossy_beta_squared(k, a, b, depth, self._orders[0]))
        ratio = np.where(is_te, exact * (1 - 2 * depth / b) / gamma, 1)
        by_u = (self._stepped_overlaps(0)[1] * is_te - plain) / increment(u, a) + plain / (4 * u)
        by_v = (self._stepped_overlaps(1)[1] * is_te - plain) / increment(
            np.zeros(()), b
        ) + plain * b**2 / 24
        change = -depth[:, None] * (4 * u / a * by_u + 2 * k[:, None] ** 2 / b * by_v)
        beyond_first_order = -((exact - gamma) ** 2) / (2 * gamma)
        return Excitation(
            lossless.driven * ratio[:, None] + h[:, None, :, 1] * change,
            lossless.norm * ratio,
            lossless.closed,
            (plain * beyond_first_order[:, None]) @ plain.T,
        )


def te10_admittance(guide: Scene, frequency: np.ndarray) -> np.ndarray:
    """Return the h·e of TE10, up to a constant. Its root turns an amplitude into a power wave."""
    mu = guide.filling.mu(frequency, guide.centre)
    return guide.gamma(frequency) * (1 - 2 * guide.wall_depth(frequency) / guide.b) / mu
