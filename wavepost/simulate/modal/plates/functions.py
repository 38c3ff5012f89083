"""The functions that E is expanded in across a window, and their overlaps with a guide's modes.

Along one axis, E's component along that axis is a sum of c_p, and the other component a sum of
s_p, the integral of c_p from one end. At a right-angled edge c_p goes as r^(−1/3), and at a sheet's
as r^(−1/2), so it is a Jacobi polynomial with that weight. With no edge it is a mode itself.

Mode m of a guide L wide has κ = mπ/L, and meets c_p as cos κx and s_p as sin κx. By parts,

    ∫ s_p sin κx dx = ∫ c_p cos κx dx / κ.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import eval_jacobi, roots_jacobi

from wavepost.geometry.shapes.solid import Stretch
from wavepost.simulate.modal.plates.forms import Window

# Derivatives by κ² are differences over this share of it.
STEP = 1e-7


@dataclass(frozen=True, eq=False)
class Overlaps:
    """With some modes of one guide, each of unit norm."""

    squares: np.ndarray  # κ²[mode]
    cos: np.ndarray  # [function, mode]
    sin: np.ndarray  # the same, less the first function if that has no s_p

    def of(self, modes: np.ndarray) -> "Overlaps":
        return Overlaps(self.squares[modes], self.cos[:, modes], self.sin[:, modes])


@dataclass(frozen=True, eq=False)
class Functions:
    orders: np.ndarray  # p
    x: np.ndarray  # the nodes of a quadrature
    values: np.ndarray  # c_p[function, node], times its weights

    @classmethod
    def across(cls, window: Window, axis: int, orders: np.ndarray, reach: float) -> "Functions":
        """For overlaps with any κ up to `reach`."""
        (low, high), power = window.spans[axis], -1 / 3 if window.thickness else -1 / 2
        powers = power * window.edges(axis)[1], power * window.edges(axis)[0]
        turns = reach * (high - low) / 2 + orders.max() * np.pi / 2
        u, weights = _quadrature(16 * int(np.ceil((0.55 * turns + 12) / 16)), *powers)
        if any(powers):
            values = eval_jacobi(orders[:, None], *powers, u)
        else:
            values = np.cos(orders[:, None] * np.pi * (u + 1) / 2)
        return cls(orders, low + (high - low) * (u + 1) / 2, values * weights)

    def overlaps(self, guide: Stretch, modes: np.ndarray, held: float | None = None) -> Overlaps:
        """With `held`, each κ² is one step larger, and the phase is kept at that x."""
        low, width = guide[0], guide[1] - guide[0]
        kappa = modes * np.pi / width
        phase = np.outer(self.x - low, kappa)
        if held is not None:
            moved = np.sqrt(kappa**2 + step(kappa**2, width))
            phase, kappa = phase + np.outer(self.x - held, moved - kappa), moved
        cos = self.values @ np.cos(phase) * np.sqrt(np.where(modes, 2, 1) / width)
        sin = cos[self.orders > 0] * (modes > 0) / np.maximum(kappa, 1e-30)
        return Overlaps(kappa**2, cos, sin)


def step(squares: np.ndarray, width: float) -> np.ndarray:
    return STEP * np.maximum(squares, (np.pi / width) ** 2)


@lru_cache(maxsize=32)
def _quadrature(count: int, at_high: float, at_low: float) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(invalid="ignore", divide="ignore"):  # scipy's, where the powers add up to −1
        nodes, weights = roots_jacobi(count, at_high, at_low)
    return nodes, weights
