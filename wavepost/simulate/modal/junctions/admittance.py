"""The admittance matrix of a uniform region, in the basis functions on its end planes.

Mode (m, n) has E_x = V_x cos κ_x x sin κ_y y and E_y = V_y sin κ_x x cos κ_y y. With k the
wavenumber in the filling, its admittance times jωμ is the 2 × 2 matrix

    Y = (T/γ) [ κ_y² − k²    −κ_x κ_y  ]        γ² = κ_x² + κ_y² − k².
              [ −κ_x κ_y     κ_x² − k² ],

An endless guide has T = 1. A region of the length l has T = coth γl from an end to itself, and
T = −1 / sinh γl from one end to the other. Galerkin's matrix is the sum of Y over the modes, times
the functions' overlaps. The sum converges slowly, so its terms are weighted to extrapolate it to
infinity (Richardson extrapolation).

Real metal of the complex depth d = Zs / jωμ perturbs Y to first order, in two places.

The faces: on an end plane, E − Zs n × H is what vanishes on the metal. That takes d Y² off the
larger region's Y, and adds d Y² to the smaller one's.

The walls: two opposite walls L apart shift u, the mode's κ² along their normal. The shift is −4du/L
in the modes whose E has no normal component, and −4dk²/L in those whose H has none (half that if
u = 0). The walls change the modes' norms too, and in all they add

    (4d/L) [ (∂/∂u − 1/2u) G − (u ∂/∂u + ½) Y ],        G = −k² γ T in the entry of the normal E.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement
from math import prod

import numpy as np
from numpy.polynomial import chebyshev

from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.solid import Stretch
from wavepost.simulate.modal.junctions.functions import Functions, Overlaps, increment, overlaps

# H² on the metal goes as r^(−2/3) at an edge, so the truncation error of the loss falls as these
# powers of the highest κ in the sum.
LOSS_TAIL = 1 / 3, 2 / 3
# Modes whose κ exceeds this multiple of the band's highest k vary little with k². They are summed
# only at CHEBYSHEV_NODES wavenumbers, and interpolated.
HIGH_ORDER_RATIO = 4
CHEBYSHEV_NODES = 4
# That interpolation pays only if frequencies times summed modes reaches this number.
MIN_INTERPOLATED_TERMS = 10_000

Basis = tuple[Functions, Functions]  # an aperture's functions along x and along y
Dyad = np.ndarray  # [xx, xy or yy, T, wavenumber, m, n]
# Galerkin's matrix between each two ends (i, j) with i ≤ j, as [..., function, function].
Blocks = dict[tuple[int, int], np.ndarray]


@dataclass(frozen=True)
class Axis:
    """The x or the y axis of a region, with the modes that are summed along it."""

    span: Stretch
    modes: Sequence[int]
    reach: float  # the κ at which the weights end; infinite if the sum has no tail
    depths: tuple[float, float]  # the complex depths of the two walls, relative to that of 1 S/m

    @property
    def width(self) -> float:
        return self.span[1] - self.span[0]

    @property
    def kappa(self) -> np.ndarray:
        return np.array(self.modes) * np.pi / self.width

    @property
    def phase_origin(self) -> float:
        """Return the x at which the walls' loss leaves a mode's phase unchanged."""
        return self.span[0] + self.width * self.depths[0] / sum(self.depths)

    def weights(self, *powers: float) -> np.ndarray:
        """Return weights [mode] that cancel the truncation errors with these powers of `reach`.

        The weights combine smooth cut-offs, each half as long as the previous one.
        """
        scales, shares = _richardson_weights(powers)
        at = np.clip(2 * np.outer(scales, self.kappa) / self.reach - 1, 0, 1)
        return shares @ (1 - at**3 * (10 - 15 * at + 6 * at**2))


@dataclass(frozen=True)
class Admittance:
    """A region with basis functions on its ends. It caches what the frequency does not change."""

    guide: Scene  # gives the filling and the band
    axes: tuple[Axis, Axis]
    length: float | None  # None if it is endless
    bases: tuple[Basis, ...]  # of each end that has an aperture; an end without one is a short
    faces: tuple[float, ...]  # the signed depth of each end's metal, relative to that of 1 S/m
    tail: float  # the truncation error falls as this power of the axes' `reach`

    def at(self, frequency: np.ndarray, unit_depth: np.ndarray) -> Blocks:
        """Return Galerkin's matrices [frequency, function, function], times jωμ₀.

        `unit_depth`[frequency] is the complex depth of a metal of 1 S/m, in air.
        """
        k_squared = self.guide.wavenumber(frequency) ** 2
        mu = self.guide.filling.mu(frequency, self.guide.centre)[:, None, None]
        if len(frequency) * self.summed_modes < MIN_INTERPOLATED_TERMS:
            blocks = self._summed(k_squared, np.inf)
        else:
            blocks, terms = self._summed(k_squared, self._high_order), self._chebyshev(k_squared)
            for ends, series in self._high_order_series.items():
                blocks[ends] = blocks[ends] + np.moveaxis(np.tensordot(terms, series, (1, 1)), 0, 1)
        if self.is_lossy:
            depth = unit_depth[:, None, None] / mu
            return {
                ends: (lossless + depth * loss) / mu for ends, (lossless, loss) in blocks.items()
            }
        return {ends: block[0] / mu for ends, block in blocks.items()}

    @property
    def summed_modes(self) -> int:
        return prod(len(axis.modes) for axis in self.axes)

    @property
    def is_lossy(self) -> bool:
        return any([*self.faces, *self.axes[0].depths, *self.axes[1].depths])

    @cached_property
    def _high_order(self) -> float:
        """Return the κ from which modes are interpolated over frequency."""
        band = self.guide.start, self.guide.stop
        return HIGH_ORDER_RATIO * float(np.abs(self.guide.wavenumber(band)).max())

    @cached_property
    def _k_squared_range(self) -> np.ndarray:
        """Return the range of k² that the series covers, widened so that it is never a point."""
        return self.guide.wavenumber([self.guide.start, self.guide.stop]) ** 2 * [0.99, 1.01]

    def _chebyshev(self, k_squared: np.ndarray) -> np.ndarray:
        """Return the Chebyshev polynomials [wavenumber, degree] over the range of k²."""
        low, high = self._k_squared_range
        return chebyshev.chebvander(2 * (k_squared - low) / (high - low) - 1, CHEBYSHEV_NODES - 1)

    @cached_property
    def _high_order_series(self) -> Blocks:
        """Return the high-order modes' part of `_summed`, as Chebyshev series along axis 1."""
        low, high = self._k_squared_range
        k_squared = low + (high - low) * (chebyshev.chebpts1(CHEBYSHEV_NODES) + 1) / 2
        every, low_order = (self._summed(k_squared, below) for below in (np.inf, self._high_order))
        inverse = np.linalg.inv(self._chebyshev(k_squared))
        return {
            ends: np.einsum("nk,tkij->tnij", inverse, every[ends] - low_order[ends])
            for ends in every
        }

    def _summed(self, k_squared: np.ndarray, below: float) -> Blocks:
        """Return Galerkin's matrices [term, wavenumber, function, function], times jωμ.

        Term 0 is the lossless matrix. With real metal, term 1 is its change per unit of the complex
        depth of 1 S/m. Only the modes whose κ_x and κ_y are both under `below` are summed.
        """
        kept = [np.flatnonzero(axis.kappa < below) for axis in self.axes]
        if not all(map(len, kept)):  # keep one mode, so that the arrays have their shapes
            kept = [modes if len(modes) else np.arange(1) for modes in kept]
        tables = self._overlaps(kept)
        dyad, g_term, squared = self._dyads(k_squared, tables[0])
        lossless = self._galerkin(dyad * self._weights(kept, self.tail), tables)
        if not self.is_lossy:
            return {ends: block[None] for ends, block in lossless.items()}
        weights = self._weights(kept, *LOSS_TAIL)
        dyad, g_term, change, losses = dyad * weights, g_term * weights, squared * weights, []
        for n, axis in enumerate(self.axes):
            if not any(axis.depths):
                continue
            u = np.expand_dims(tables[0][n].squares, 1 - n)
            h, scale = increment(u, axis.width), sum(axis.depths) / axis.width * np.where(u, 2, 1)
            # A mode with u = 0 has no part without normal E, and a norm of its own.
            spread = axis.width**2 / 12 + (axis.phase_origin - np.mean(axis.span)) ** 2
            norm = np.where(u, -0.5 / np.where(u, u, 1), 1 / k_squared[:, None, None] + spread)
            change += scale * (u / h - (u > 0) / 2) * dyad
            change[2 * n] += scale * (norm - 1 / h) * g_term
            stepped = self._overlaps(kept, n)
            stepped_dyad, stepped_g, _ = self._dyads(k_squared, stepped[0])
            stepped_dyad *= -u
            stepped_dyad[2 * n] += stepped_g
            losses.append(self._galerkin(stepped_dyad * (scale / h * weights), stepped))
        losses.append(self._galerkin(change, tables))
        return {
            ends: np.array([block, sum(loss[ends] for loss in losses)])
            for ends, block in lossless.items()
        }

    def _weights(self, kept: list[np.ndarray], *powers: float) -> np.ndarray:
        x, y = (axis.weights(*powers)[modes] for axis, modes in zip(self.axes, kept, strict=True))
        return np.outer(x, y)

    def _overlaps(self, kept: list[np.ndarray], stepped: int | None = None) -> list[list[Overlaps]]:
        """Return each end's overlaps with the `kept` modes, as [end][axis].

        For finite differences, `stepped` names an axis whose κ² is raised by one step.
        """
        return [
            [
                overlaps(
                    basis[n], axis.span, axis.modes, axis.phase_origin if n == stepped else None
                ).of(kept[n])
                for n, axis in enumerate(self.axes)
            ]
            for basis in self.bases
        ]

    @cached_property
    def _ends(self) -> list[tuple[int, int]]:
        """Return the pairs of ends whose matrices differ. Mirror-image ends have equal ones."""
        ends = [*combinations_with_replacement(range(len(self.bases)), 2)]
        is_symmetric = len(set(self.bases)) == len(set(self.faces)) == 1
        return ends[:2] if is_symmetric else ends

    def _galerkin(self, dyad: Dyad, tables: list[list[Overlaps]]) -> Blocks:
        blocks = {
            (i, j): _galerkin(dyad[:, index], tables[i], tables[j])
            for index, (i, j) in enumerate(self._ends)
        }
        return {(1, 1): blocks[0, 0]} | blocks if len(self.bases) == 2 else blocks

    def _dyads(self, k_squared: np.ndarray, table: list[Overlaps]) -> tuple[Dyad, np.ndarray, Dyad]:
        """Return each mode's Y, its G, and the faces' d Y², for each of `_ends`.

        The last two are placeholders unless there is real metal.
        """
        u, v, kk = table[0].squares[:, None], table[1].squares, k_squared[:, None, None]
        matrix = np.array(np.broadcast_arrays(v - kk, -np.sqrt(u * v), u - kk))[:, None]
        square = u + v - kk
        square[square == 0] = 1e-9
        own, mutual = _line_terms(square, self.length)
        over_gamma = np.array([own if i == j else mutual for i, j in self._ends])
        if not self.is_lossy:
            return matrix * over_gamma, square, square
        squared = (square - kk) * matrix
        squared[::2] += kk * square
        near, far = (*self.faces, 0.0)[:2]
        on_faces = [
            near * own**2 + far * mutual**2,
            (near + far) * own * mutual,
            far * own**2 + near * mutual**2,
        ]
        return matrix * over_gamma, -kk * square * over_gamma, squared * on_faces[: len(self._ends)]


def _line_terms(square: np.ndarray, length: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Return T/γ from an end to itself, and from one end to the other, given γ²."""
    if length is None:
        gamma = np.sqrt(square if np.isrealobj(square) and (square > 0).all() else square + 0j)
        return 1 / gamma, np.zeros(square.shape)
    gamma = np.sqrt(np.abs(square) if np.isrealobj(square) else square)
    decay, rest = np.exp(-gamma * length), -np.expm1(-2 * gamma * length)
    own, mutual = (2 - rest) / rest, -2 * decay / rest
    if np.isrealobj(square):  # a closed, lossless region needs only real arithmetic
        phase = gamma[square < 0] * length
        own[square < 0], mutual[square < 0] = -1 / np.tan(phase), 1 / np.sin(phase)
    return own / gamma, mutual / gamma


@cache
def _richardson_weights(powers: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the factors that shorten the cut-offs, and Richardson's weights for these powers."""
    scales = 2.0 ** np.arange(len(powers) + 1)
    return scales, np.linalg.solve(scales ** np.r_[0, powers][:, None], scales == 1)


def _galerkin(dyad: np.ndarray, rows: list[Overlaps], columns: list[Overlaps]) -> np.ndarray:
    """Return the sum of dyad × overlaps over the modes, as [wavenumber, function, function].

    `dyad` is [xx, xy or yy, wavenumber, m, n]. The functions of E_x come before those of E_y.
    """
    tables = [[(x.cos, y.sin), (x.sin, y.cos)] for x, y in (rows, columns)]

    def block(row: int, column: int) -> np.ndarray:
        (x_rows, y_rows), (x_columns, y_columns) = tables[0][row], tables[1][column]
        sizes = dyad.shape[1], len(y_rows), len(y_columns), len(x_rows), len(x_columns)
        # Sum over n first, and then over m in whichever way needs the smaller array.
        by_m = _products(y_rows, y_columns) @ dyad[row + column].swapaxes(1, 2)
        if prod(sizes[:3]) < len(x_columns):
            summed = (by_m[:, :, None] * x_rows) @ x_columns.T
        else:
            summed = by_m.reshape(-1, by_m.shape[2]) @ _products(x_rows, x_columns).T
        summed = summed.reshape(sizes).transpose(0, 3, 1, 4, 2)
        return summed.reshape(sizes[0], sizes[3] * sizes[1], sizes[4] * sizes[2])

    if not (len(rows[1].sin) or len(columns[1].sin)):  # nothing varies with y, so there is no E_x
        return block(1, 1)
    crossed = block(0, 1)
    back = crossed.swapaxes(1, 2) if rows is columns else block(1, 0)
    return np.block([[block(0, 0), crossed], [back, block(1, 1)]])


def _products(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Return the product of each row function with each column function, as [pair, mode]."""
    return (rows[:, None] * columns).reshape(len(rows) * len(columns), rows.shape[1])
