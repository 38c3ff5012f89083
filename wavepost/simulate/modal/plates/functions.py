"""The basis functions of E across an iris's window, and their overlaps with a guide's modes.

Along one axis, E's component along that axis is a sum of c_p, and the other component a sum of
s_p, the integral of c_p from one end. At a right-angled edge c_p goes as r^(−1/3), and at a sheet's
as r^(−1/2), so c_p is a Jacobi polynomial with that weight. With no edge, c_p is a guide mode.

Mode m of a guide of width L has κ = mπ/L. Its overlap with c_p uses cos κx, and its overlap with
s_p uses sin κx. Integration by parts gives

    ∫ s_p sin κx dx = ∫ c_p cos κx dx / κ.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import eval_jacobi, roots_jacobi

from wavepost.geometry.shapes.solid import Stretch
from wavepost.simulate.modal.plates.forms import Window

# Derivatives with respect to κ² are finite differences with this relative step, which is small
# against the curvature and large against rounding.
RELATIVE_STEP = 1e-7


@dataclass(frozen=True, eq=False)
class Overlaps:
    """The overlap integrals of the basis functions with some unit-norm modes of one guide."""

    squares: np.ndarray  # κ²[mode]
    cos: np.ndarray  # of c_p with cos κx, [function, mode]
    sin: np.ndarray  # of s_p with sin κx, [function, mode]; p = 0 has no s_p and is left out

    def of(self, modes: np.ndarray) -> "Overlaps":
        return Overlaps(self.squares[modes], self.cos[:, modes], self.sin[:, modes])


@dataclass(frozen=True, eq=False)
class Functions:
    """The basis functions c_p along one axis of a window, sampled for Gauss–Jacobi quadrature."""

    orders: np.ndarray  # p
    x: np.ndarray  # the nodes of a quadrature
    values: np.ndarray  # c_p[function, node], times the quadrature's weights

    @classmethod
    def across(cls, window: Window, axis: int, orders: np.ndarray, reach: float) -> "Functions":
        """Return the functions of these orders, with enough nodes for any κ up to `reach`."""
        (low, high), power = window.spans[axis], -1 / 3 if window.thickness else -1 / 2
        powers = power * window.edges(axis)[1], power * window.edges(axis)[0]
        turns = reach * (high - low) / 2 + orders.max() * np.pi / 2
        u, weights = _quadrature(16 * int(np.ceil((0.55 * turns + 12) / 16)), *powers)
        if any(powers):
            values = eval_jacobi(orders[:, None], *powers, u)
        else:
            values = np.cos(orders[:, None] * np.pi * (u + 1) / 2)
        return cls(orders, low + (high - low) * (u + 1) / 2, values * weights)

    def overlaps(self, guide: Stretch, modes: np.ndarray, fixed_x: float | None = None) -> Overlaps:
        """Return the overlaps with the numbered `modes` of a guide whose walls are at `guide`.

        For finite differences, giving `fixed_x` raises each κ² by one `step`, while each mode keeps
        its phase at that x.
        """
        low, width = guide[0], guide[1] - guide[0]
        kappa = modes * np.pi / width
        phase = np.outer(self.x - low, kappa)
        if fixed_x is not None:
            moved = np.sqrt(kappa**2 + step(kappa**2, width))
            phase, kappa = phase + np.outer(self.x - fixed_x, moved - kappa), moved
        cos = self.values @ np.cos(phase) * np.sqrt(np.where(modes, 2, 1) / width)
        sin = cos[self.orders > 0] * (modes > 0) / np.maximum(kappa, 1e-30)
        return Overlaps(kappa**2, cos, sin)


def step(squares: np.ndarray, width: float) -> np.ndarray:
    """Return the finite-difference step for each κ², which is nonzero even where κ = 0."""
    return RELATIVE_STEP * np.maximum(squares, (np.pi / width) ** 2)


@lru_cache(maxsize=32)
def _quadrature(count: int, at_high: float, at_low: float) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(invalid="ignore", divide="ignore"):  # scipy warns if the powers sum to −1
        nodes, weights = roots_jacobi(count, at_high, at_low)
    return nodes, weights
