"""The admittance matrix of a length of guide, in the basis functions on its end plane.

Mode (m, n) has E_x = V_x cos κ_x x sin κ_y y and E_y = V_y sin κ_x x cos κ_y y. Its admittance,
times jωμ, is the 2 × 2 matrix

    Y = (T/γ) [ κ_y² − k²    −κ_x κ_y  ]        γ² = κ_x² + κ_y² − k²,
              [ −κ_x κ_y     κ_x² − k² ],

with T = 1 for an endless guide, and tanh or coth of γl before a magnetic or an electric wall at l.
Galerkin's matrix is the sum of Y over the modes, times the functions' overlaps. The sum converges
slowly, so its terms are weighted to extrapolate it to infinity (Richardson extrapolation).

Real metal of the complex depth d perturbs Y to first order. On the end plane, E − Zs n × H is
what vanishes on the metal, which takes d Y² off the guide's Y, and adds d Y² to the window's. Two
side walls L apart change u = κ² by −4du/L in the modes with no E across them, and by −4dk²/L in
those with no H across them (by half that if u = 0). With the modes' norms, the walls add

    (4d/L) [ (∂/∂u − 1/2u) G − (u ∂/∂u + ½) Y ],        G = −k² γ T in the entry across the walls.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from math import prod

import numpy as np

from wavepost.geometry.shapes.solid import Stretch
from wavepost.simulate.modal.plates.functions import Functions, Overlaps, step

# H² on the metal goes as r^(−2/3) at an edge, so the truncation error of the loss falls as these
# powers of the highest κ in the sum.
LOSS_TAIL = 1 / 3, 2 / 3

Dyad = np.ndarray  # [xx, xy or yy, parity or one, wavenumber, m, n]


@dataclass(frozen=True, eq=False)
class Axis:
    """The x or the y axis of a region, with the modes that are summed along it."""

    functions: Functions
    span: Stretch
    modes: np.ndarray
    reach: float  # the κ at which the weights end; infinite if there is no tail
    tail: float  # the truncation error falls as this power of `reach`
    depths: tuple[float, float]  # the complex depths of the two walls, relative to that of 1 S/m

    @cached_property
    def overlaps(self) -> Overlaps:
        return self.functions.overlaps(self.span, self.modes)

    @cached_property
    def fixed_x(self) -> float:
        """Return the x at which the walls' loss leaves a mode's phase unchanged."""
        return self.span[0] + self.width * self.depths[0] / sum(self.depths)

    @cached_property
    def stepped(self) -> Overlaps:
        """Return the overlaps with each κ² raised by one step, for finite differences."""
        return self.functions.overlaps(self.span, self.modes, self.fixed_x)

    @property
    def width(self) -> float:
        return self.span[1] - self.span[0]

    def weights(self, *powers: float) -> np.ndarray:
        """Return weights [mode] that cancel the truncation errors with these powers of `reach`.

        The weights combine smooth cut-offs, each half as long as the previous one.
        """
        scales, shares = _richardson_weights(powers)
        at = np.clip(2 * np.outer(scales, np.sqrt(self.overlaps.squares)) / self.reach - 1, 0, 1)
        return shares @ (1 - at**3 * (10 - 15 * at + 6 * at**2))


@dataclass(frozen=True, eq=False)
class Region:
    """The guide in front of an iris, or the short guide that the iris's window forms."""

    axes: tuple[Axis, Axis]
    length: float | None  # the distance to the magnetic or electric wall; None if endless
    face: float  # the signed complex depth of the plate, relative to that of 1 S/m

    def admittance(self, k: np.ndarray, below: float, is_lossy: bool) -> np.ndarray:
        """Return Galerkin's matrix, as [term, parity, wavenumber, function, function].

        Term 0 is the lossless matrix. If `is_lossy`, term 1 is its change per unit of the complex
        depth of 1 S/m. Only the modes whose κ_x and κ_y are both under `below` are summed.
        """
        kept = [np.flatnonzero(axis.overlaps.squares < below**2) for axis in self.axes]
        overlaps = [axis.overlaps.of(modes) for axis, modes in zip(self.axes, kept, strict=True)]

        def weights(*powers: float) -> np.ndarray:
            x, y = (
                axis.weights(*powers)[modes] for axis, modes in zip(self.axes, kept, strict=True)
            )
            return np.outer(x, y)

        dyad, across, squared = self._dyads(k, overlaps, is_lossy)
        lossless = _galerkin(dyad * weights(self.axes[0].tail), overlaps)
        if not is_lossy:
            return lossless[None]
        dyad, across, squared = (term * weights(*LOSS_TAIL) for term in (dyad, across, squared))
        change, loss = self.face * squared, 0 * lossless
        for n, axis in enumerate(self.axes):
            if not any(axis.depths):
                continue
            stepped = [axis.stepped.of(kept[n]) if m == n else overlaps[m] for m in (0, 1)]
            u = np.expand_dims(overlaps[n].squares, 1 - n)
            h, scale = step(u, axis.width), sum(axis.depths) / axis.width * np.where(u, 2, 1)
            # A mode with u = 0 has no part without E across the walls, and a norm of its own.
            spread = axis.width**2 / 12 + (axis.fixed_x - np.mean(axis.span)) ** 2
            norm = np.where(u, -0.5 / np.where(u, u, 1), k[:, None, None] ** -2 + spread)
            change += scale * (u / h - (u > 0) / 2) * dyad
            change[2 * n] += scale * (norm - 1 / h) * across
            stepped_dyad, stepped_across, _ = self._dyads(k, stepped, True)
            stepped_dyad *= -u
            stepped_dyad[2 * n] += stepped_across
            loss += _galerkin(stepped_dyad * (scale / h * weights(*LOSS_TAIL)), stepped)
        return np.array([lossless, loss + _galerkin(change, overlaps)])

    def _dyads(
        self, k: np.ndarray, overlaps: list[Overlaps], is_lossy: bool
    ) -> tuple[Dyad, np.ndarray, Dyad]:
        """Return each mode's Y, G and Y². The last two are placeholders unless `is_lossy`."""
        u, v, kk = overlaps[0].squares[:, None], overlaps[1].squares, k[:, None, None] ** 2
        matrix = np.array(np.broadcast_arrays(v - kk, -np.sqrt(u * v), u - kk))[:, None]
        square = u + v - kk
        square[square == 0] = 1e-9
        gamma = np.sqrt(np.abs(square))
        propagates, ends = square < 0, np.ones((1, *gamma.shape))
        if self.length is None:
            gamma = np.where(propagates, 1j * gamma, gamma)
            over_gamma = ends / gamma
        else:  # a closed, lossless region needs only real arithmetic
            tanh = np.tanh(gamma * self.length)
            tanh[propagates] = np.tan(gamma[propagates] * self.length)
            over_gamma = np.array([tanh, np.sign(square) / tanh]) / gamma
        if not is_lossy:
            return matrix * over_gamma, ends, ends
        squared = (square - kk) * matrix
        squared[::2] += kk * square
        return matrix * over_gamma, -kk * square * over_gamma, squared * over_gamma**2


@cache
def _richardson_weights(powers: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Return the factors that shorten the cut-offs, and Richardson's weights for these powers."""
    scales = 2.0 ** np.arange(len(powers) + 1)
    return scales, np.linalg.solve(scales ** np.r_[0, powers][:, None], scales == 1)


def _galerkin(dyad: Dyad, overlaps: list[Overlaps]) -> np.ndarray:
    """Return the sum of dyad × overlaps over the modes: [parity, wavenumber, function, function].

    The basis functions of E_x come first, followed by those of E_y.
    """
    x, y = overlaps
    tables = [(x.cos, y.sin), (x.sin, y.cos)]

    def block(row: int, column: int) -> np.ndarray:
        one, two = (a[:, None] * b for a, b in zip(tables[row], tables[column], strict=True))
        by_x, by_y = (table.reshape(prod(table.shape[:2]), table.shape[2]) for table in (one, two))
        summed = by_x @ dyad[row + column] @ by_y.T
        summed = summed.reshape(*dyad.shape[1:3], *one.shape[:2], *two.shape[:2]).swapaxes(3, 4)
        return summed.reshape(*dyad.shape[1:3], len(one) * len(two), one.shape[1] * two.shape[1])

    crossed = block(0, 1)
    return np.block([[block(0, 0), crossed], [crossed.swapaxes(2, 3), block(1, 1)]])
