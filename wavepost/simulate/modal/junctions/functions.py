"""The basis functions of E across a junction's aperture, and their overlaps with a guide's modes.

Along one axis, E's component along that axis is a sum of c_p, and the other component a sum of
s_p, the integral of c_p from one end. At a right-angled edge c_p goes as r^(−1/3), and at a sheet's
as r^(−1/2), so c_p is a Jacobi polynomial with that weight. With no edge, c_p is a guide mode.

Mode m of a guide of width L has κ = mπ/L. Its overlap with c_p uses cos κx, and its overlap with
s_p uses sin κx. Integration by parts gives

    ∫ s_p sin κx dx = ∫ c_p cos κx dx / κ.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import eval_jacobi, roots_jacobi

from wavepost.geometry.shapes.solid import Stretch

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


@dataclass(frozen=True)
class Functions:
    """The basis functions c_p along one axis of an aperture."""

    span: Stretch
    powers: tuple[float, float]  # of the singularities at its low and its high end
    orders: tuple[int, ...]  # p


@lru_cache(maxsize=256)  # equal junctions share their overlaps, and a fit changes only some
def overlaps(
    functions: Functions, guide: Stretch, modes: Sequence[int], fixed_x: float | None = None
) -> Overlaps:
    """Return the overlaps with the numbered `modes` of a guide whose walls are at `guide`.

    For finite differences, giving `fixed_x` raises each κ² by one `step`, while each mode keeps its
    phase at that x.
    """
    low, width, numbers = guide[0], guide[1] - guide[0], np.array(modes)
    kappa = numbers * np.pi / width
    x, values = _sampled(functions, kappa.max())
    phase = np.outer(x - low, kappa)
    if fixed_x is not None:
        moved = np.sqrt(kappa**2 + step(kappa**2, width))
        phase, kappa = phase + np.outer(x - fixed_x, moved - kappa), moved
    cos = values @ np.cos(phase) * np.sqrt(np.where(numbers, 2, 1) / width)
    sin = cos[np.array(functions.orders) > 0] * (numbers > 0) / np.maximum(kappa, 1e-30)
    return Overlaps(kappa**2, cos, sin)


def _sampled(functions: Functions, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes of a Gauss–Jacobi quadrature, and c_p[function, node] times its weights.

    There are enough nodes to integrate a product with any mode whose κ is at most `reach`.
    """
    (low, high), powers = functions.span, functions.powers[::-1]
    orders = np.array(functions.orders)[:, None]
    turns = reach * (high - low) / 2 + orders.max() * np.pi / 2
    u, weights = _quadrature(16 * int(np.ceil((0.55 * turns + 12) / 16)), *powers)
    values = (
        eval_jacobi(orders, *powers, u) if any(powers) else np.cos(orders * np.pi * (u + 1) / 2)
    )
    return low + (high - low) * (u + 1) / 2, values * weights


def step(squares: np.ndarray, width: float) -> np.ndarray:
    """Return the finite-difference step for each κ², which is nonzero even where κ = 0."""
    return RELATIVE_STEP * np.maximum(squares, (np.pi / width) ** 2)


@lru_cache(maxsize=128)
def _quadrature(count: int, at_high: float, at_low: float) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(invalid="ignore", divide="ignore"):  # scipy warns if the powers sum to −1
        nodes, weights = roots_jacobi(count, at_high, at_low)
    return nodes, weights
