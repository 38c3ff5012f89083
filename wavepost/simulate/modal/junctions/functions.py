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
from scipy.special import eval_jacobi, jv, roots_jacobi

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
    # The functions of a narrower aperture close by, whose edges show in this aperture's field.
    inner: "Functions | None" = None

    @property
    def counts(self) -> tuple[int, int]:
        """Return the numbers of functions c_p and s_p."""
        cos, sin = self.inner.counts if self.inner else (0, 0)
        return cos + len(self.orders), sin + sum(p > 0 for p in self.orders)


@lru_cache(maxsize=256)  # equal junctions share their overlaps, and a fit changes only some
def overlaps(
    functions: Functions, guide: Stretch, modes: Sequence[int], phase_origin: float | None = None
) -> Overlaps:
    """Return the overlaps with the numbered `modes` of a guide whose walls are at `guide`.

    For finite differences, giving `phase_origin` raises each κ² by one `increment`, while each mode
    keeps its phase at that x.
    """
    low, width, numbers = guide[0], guide[1] - guide[0], np.array(modes)
    kappa = numbers * np.pi / width
    (first, last), phase = functions.span, kappa * (sum(functions.span) / 2 - low)
    if phase_origin is not None:
        moved = np.sqrt(kappa**2 + increment(kappa**2, width))
        phase, kappa = phase + (sum(functions.span) / 2 - phase_origin) * (moved - kappa), moved
    cos = _integrals(functions, kappa * (last - first) / 2, phase)
    cos *= np.sqrt(np.where(numbers, 2, 1) / width)
    sin = cos[np.array(functions.orders) > 0] * (numbers > 0) / np.maximum(kappa, 1e-30)
    if functions.inner:
        inner = overlaps(functions.inner, guide, modes, phase_origin)
        cos, sin = np.vstack([cos, inner.cos]), np.vstack([sin, inner.sin])
    return Overlaps(kappa**2, cos, sin)


def _integrals(functions: Functions, x: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """Return ∫ c_p(u) cos(xu + phase) du over −1 < u < 1, as [function, mode].

    A constant factor for each function is left out. Two equal edges give a Bessel function, and no
    edge gives sin x / x. Unequal ends need Gauss–Jacobi quadrature.
    """
    orders, (at_low, at_high) = np.array(functions.orders)[:, None], functions.powers
    quarter_turns = orders * np.pi / 2
    if at_low == at_high == 0:
        lower, upper = (
            np.cos(phase + way * quarter_turns) * np.sinc((x + way * quarter_turns) / np.pi)
            for way in (-1, 1)
        )
        return lower + upper
    if at_low == at_high:
        angle = np.cos(quarter_turns).round() * np.cos(phase) - np.sin(
            quarter_turns
        ).round() * np.sin(phase)
        return _scaled_bessels(at_low + 0.5, orders.max(), x)[orders[:, 0]] * angle
    turns = x.max() + quarter_turns.max()
    u, weights = _quadrature(16 * int(np.ceil((0.55 * turns + 12) / 16)), at_high, at_low)
    return eval_jacobi(orders, at_high, at_low, u) * weights @ np.cos(np.outer(u, x) + phase)


def _scaled_bessels(index: float, last: int, x: np.ndarray) -> np.ndarray:
    """Return J_(p + index)(x) / x^index for p = 0 to `last`, as [p, x].

    The upward recurrence is far quicker than `jv`, but is stable only where x exceeds the order.
    """
    x, orders = np.maximum(x, 1e-30), np.arange(max(last, 1) + 1)[:, None] + index
    values, is_large = np.empty((len(orders), len(x))), x > len(orders)
    values[:, ~is_large] = jv(orders, x[~is_large])
    large = x[is_large]
    rows = list(jv(orders[:2], large))
    for order in orders[1:-1]:
        rows.append(2 * order / large * rows[-1] - rows[-2])
    values[:, is_large] = rows
    return values / x**index


def increment(squares: np.ndarray, width: float) -> np.ndarray:
    """Return the finite-difference step for each κ², which is nonzero even where κ = 0."""
    return RELATIVE_STEP * np.maximum(squares, (np.pi / width) ** 2)


@lru_cache(maxsize=128)
def _quadrature(count: int, at_high: float, at_low: float) -> tuple[np.ndarray, np.ndarray]:
    with np.errstate(invalid="ignore", divide="ignore"):  # scipy warns if the powers sum to −1
        nodes, weights = roots_jacobi(count, at_high, at_low)
    return nodes, weights
