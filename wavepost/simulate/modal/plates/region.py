"""The admittance of a stretch of guide, as the functions on its end see it.

Mode (m, n) has E_x = V_x cos κ_x x sin κ_y y and E_y = V_y sin κ_x x cos κ_y y. Its admittance,
times jωμ, is the 2 × 2 matrix

    Y = (T/γ) [ κ_y² − k²    −κ_x κ_y  ]        γ² = κ_x² + κ_y² − k²,
              [ −κ_x κ_y     κ_x² − k² ],

with T = 1 for an endless guide, and tanh or coth of γl before a magnetic or an electric wall at l.
Galerkin's matrix is the sum of Y over the modes, times the functions' overlaps. It is summed with
weights that take its slow tail to infinity.

Real metal of the complex depth d changes that to first order. On the end plane, E − Zs n × H is
what vanishes on the metal, which takes d Y² off the guide's Y, and adds it to the window's. Two
side walls L apart change u = κ² by −4du/L in the modes with no E across them, and by −4dk²/L in
those with no H across them (by half that if u = 0). With the modes' norms, that adds

    (4d/L) [ (∂/∂u − 1/2u) G − (u ∂/∂u + ½) Y ],        G = −k² γ T in the entry across the walls.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from math import prod

import numpy as np

from wavepost.geometry.shapes.solid import Stretch
from wavepost.simulate.modal.plates.functions import Functions, Overlaps, step

# H² on the metal goes as r^(−2/3) at an edge, so the loss's tail has these powers of the reach.
LOSS_TAIL = 1 / 3, 2 / 3

Dyad = np.ndarray  # [xx, xy or yy, parity or one, wavenumber, m, n]


@dataclass(frozen=True, eq=False)
class Axis:
    """One of the guide's two, with the modes that are summed."""

    functions: Functions
    span: Stretch
    modes: np.ndarray
    reach: float  # the κ at which the weights end; infinite if there is no tail
    tail: float  # the power of the reach at which it falls
    depths: tuple[float, float]  # of its two walls, as a share of the unit of loss

    @cached_property
    def plain(self) -> Overlaps:
        return self.functions.overlaps(self.span, self.modes)

    @cached_property
    def held(self) -> float:
        """The x at which the walls' loss leaves a mode's phase as it was."""
        return self.span[0] + self.width * self.depths[0] / sum(self.depths)

    @cached_property
    def moved(self) -> Overlaps:
        return self.functions.overlaps(self.span, self.modes, self.held)

    @property
    def width(self) -> float:
        return self.span[1] - self.span[0]

    def weights(self, *powers: float) -> np.ndarray:
        """Smooth cut-offs, each half as far as the last, extrapolated in these powers of that."""
        scales, shares = _shares(powers)
        at = np.clip(2 * np.outer(scales, np.sqrt(self.plain.squares)) / self.reach - 1, 0, 1)
        return shares @ (1 - at**3 * (10 - 15 * at + 6 * at**2))


@dataclass(frozen=True, eq=False)
class Region:
    axes: tuple[Axis, Axis]
    length: float | None  # to the wall that ends it, of each kind in turn
    face: float  # the depth of the metal around the window, in the unit of loss, with its sign

    def admittance(self, k: np.ndarray, below: float, is_lossy: bool) -> np.ndarray:
        """[without loss or per unit of it, parity, wavenumber, function, function].

        Only the modes whose κ_x and κ_y are both `below` count.
        """
        kept = [np.flatnonzero(axis.plain.squares < below**2) for axis in self.axes]
        plain = [axis.plain.of(each) for axis, each in zip(self.axes, kept, strict=True)]

        def weights(*powers: float) -> np.ndarray:
            x, y = (axis.weights(*powers)[each] for axis, each in zip(self.axes, kept, strict=True))
            return np.outer(x, y)

        dyad, across, squared = self._dyads(k, plain, is_lossy)
        lossless = _galerkin(dyad * weights(self.axes[0].tail), plain)
        if not is_lossy:
            return lossless[None]
        dyad, across, squared = (each * weights(*LOSS_TAIL) for each in (dyad, across, squared))
        change, loss = self.face * squared, 0 * lossless
        for n, axis in enumerate(self.axes):
            if not any(axis.depths):
                continue
            moved = [axis.moved.of(kept[n]) if m == n else plain[m] for m in (0, 1)]
            u = np.expand_dims(plain[n].squares, 1 - n)
            h, scale = step(u, axis.width), sum(axis.depths) / axis.width * np.where(u, 2, 1)
            # A mode with u = 0 has no part without E across the walls, and a norm of its own.
            spread = axis.width**2 / 12 + (axis.held - np.mean(axis.span)) ** 2
            norm = np.where(u, -0.5 / np.where(u, u, 1), k[:, None, None] ** -2 + spread)
            change += scale * (u / h - (u > 0) / 2) * dyad
            change[2 * n] += scale * (norm - 1 / h) * across
            moved_dyad, moved_across, _ = self._dyads(k, moved, True)
            moved_dyad *= -u
            moved_dyad[2 * n] += moved_across
            loss += _galerkin(moved_dyad * (scale / h * weights(*LOSS_TAIL)), moved)
        return np.array([lossless, loss + _galerkin(change, plain)])

    def _dyads(
        self, k: np.ndarray, overlaps: list[Overlaps], is_lossy: bool
    ) -> tuple[Dyad, np.ndarray, Dyad]:
        """Y; and for the loss, G and Y²."""
        u, v, kk = overlaps[0].squares[:, None], overlaps[1].squares, k[:, None, None] ** 2
        matrix = np.array(np.broadcast_arrays(v - kk, -np.sqrt(u * v), u - kk))[:, None]
        square = u + v - kk
        square[square == 0] = 1e-9
        gamma = np.sqrt(np.abs(square))
        waves, ends = square < 0, np.ones((1, *gamma.shape))
        if self.length is None:
            gamma = np.where(waves, 1j * gamma, gamma)
            over_gamma = ends / gamma
        else:  # all is real
            tanh = np.tanh(gamma * self.length)
            tanh[waves] = np.tan(gamma[waves] * self.length)
            over_gamma = np.array([tanh, np.sign(square) / tanh]) / gamma
        if not is_lossy:
            return matrix * over_gamma, ends, ends
        squared = (square - kk) * matrix
        squared[::2] += kk * square
        return matrix * over_gamma, -kk * square * over_gamma, squared * over_gamma**2


@cache
def _shares(powers: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Of cut-offs that are so many times nearer, such that these powers of that cancel."""
    scales = 2.0 ** np.arange(len(powers) + 1)
    return scales, np.linalg.solve(scales ** np.r_[0, powers][:, None], scales == 1)


def _galerkin(dyad: Dyad, overlaps: list[Overlaps]) -> np.ndarray:
    """[parity, wavenumber, function, function]. The functions are those of E_x, then of E_y."""
    x, y = overlaps
    tables = [(x.cos, y.sin), (x.sin, y.cos)]

    def block(row: int, column: int) -> np.ndarray:
        one, two = (a[:, None] * b for a, b in zip(tables[row], tables[column], strict=True))
        by_x, by_y = (each.reshape(prod(each.shape[:2]), each.shape[2]) for each in (one, two))
        summed = by_x @ dyad[row + column] @ by_y.T
        summed = summed.reshape(*dyad.shape[1:3], *one.shape[:2], *two.shape[:2]).swapaxes(3, 4)
        return summed.reshape(*dyad.shape[1:3], len(one) * len(two), one.shape[1] * two.shape[1])

    crossed = block(0, 1)
    return np.block([[block(0, 0), crossed], [crossed.swapaxes(2, 3), block(1, 1)]])
