"""An iris with a rectangular window, by Galerkin's method.

The unknowns c are the amplitudes of E on the window's mouth, in the functions of `functions.py`.
H is continuous there. With the plate's mid-plane as a magnetic or an electric wall, a mode that
comes in with the field h gives

    (Y_guide + Y_window) c = 2 h,

and what goes back is the closed plate's reflection, plus what c radiates. `region.py` has each Y.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from wavepost.geometry.metals import complex_depth
from wavepost.geometry.scene import Scene
from wavepost.geometry.te10 import lossy_beta_squared, wavenumber
from wavepost.simulate.modal.plates.forms import Window
from wavepost.simulate.modal.plates.functions import Functions, Overlaps, step
from wavepost.simulate.modal.plates.ports import Ports
from wavepost.simulate.modal.plates.region import Axis, Region
from wavepost.simulate.modal.system import Truncation

# Modes with a κ over this many times the band's highest k vary so little with k² that they are
# summed at a few wavenumbers, and interpolated.
NEAR = 4
NODES = 4
# That pays only from so many terms up.
FEW = 10_000
# The share of a plate's loss that may be wrong.
DOUBT = 0.05


@dataclass(frozen=True, eq=False)
class Aperture:
    """One window over a band, with all that does not depend on the frequency."""

    guide: Scene
    window: Window
    cut: Truncation
    ports: Ports  # at any wavenumbers
    band: tuple[float, float]  # Hz

    def reflections(self, frequency: np.ndarray, ports: Ports) -> np.ndarray:
        """[parity, frequency, port out, port in], before a magnetic wall and an electric one."""
        k, loss = wavenumber(frequency), complex_depth(frequency, 1.0)[:, None, None]
        loss = loss * (1 - DOUBT * self.cut.doubted)
        if len(k) * self.cut.summed_modes(self.window) < FEW:
            total = self._admittance(k, np.inf)
        else:
            far = np.tensordot(
                chebyshev.chebvander(self._abscissa(k), NODES - 1), self._far, (1, 2)
            )
            total = self._admittance(k, NEAR * wavenumber(self.band[1])) + np.moveaxis(far, 0, 2)
        total = total[0] + loss * total[1] if self._is_lossy else total[0]

        face, h = loss * _depth(self.window.conductivity), ports.h
        norm, overlaps = (h * ports.e).sum(axis=-1), self._with_ports()
        driven = np.einsum("cjp,fpc->fjp", overlaps, h - face * ports.times_y(h))
        closed = 2 * face * (h @ h.swapaxes(1, 2)) * ports.are_kin / norm[..., None]
        if self.guide.conductivity:
            depth = loss[:, 0, 0] * _depth(self.guide.conductivity)
            change = self._lossy_gamma(k, depth) / ports.gamma[:, 0]
            driven[..., 0] *= change[:, None]
            driven[..., 0] += h[:, 0, 1:] * self._change_of_te10(k, depth)
            norm[:, 0] *= change
        # With one axis fewer than the matrix, numpy 1 would take `driven` for a stack of vectors.
        field = np.linalg.solve(total, 2 * driven[None])
        radiated = driven.swapaxes(1, 2) @ field / norm[..., None]
        if not self.window.thickness:  # an electric wall closes it
            radiated = radiated * np.array([1, 0])[:, None, None, None]
        return radiated + closed - np.eye(norm.shape[1])

    @cached_property
    def regions(self) -> list[Region]:
        """The guide, and the window if it has a thickness."""
        window, walls = self.window, _depth(self.guide.conductivity)
        plate, outer, inner = _depth(window.conductivity), [], []
        tail = 4 / 3 if window.thickness else 1.0
        for axis, (low, high) in enumerate(window.spans):
            size, edges, used = window.sizes[axis], window.edges(axis), self.ports.orders[axis]
            # A centred window keeps the parity of the modes that drive it.
            stride = 2 if window.is_centred(axis) and len(set(used % 2)) == 1 else 1
            first, fastest = used[0] % stride, used.max() * np.pi / size
            if any(edges):
                orders = np.arange(first, self.cut.degrees[axis] + 1, stride)
                reach = max(self.cut.reach(window, axis), 8 * fastest)
                modes = [np.arange(first, reach * x / np.pi, stride) for x in (size, high - low)]
            else:
                orders, reach = np.unique(used), np.inf
                modes = [orders, orders]
            functions = Functions.across(window, axis, orders, reach if any(edges) else fastest)
            sides = plate if edges[0] else walls, plate if edges[1] else walls
            outer.append(Axis(functions, (0, size), modes[0], reach, tail, (walls, walls)))
            inner.append(Axis(functions, (low, high), modes[1], reach, tail, sides))
        regions = [Region((outer[0], outer[1]), None, -plate)]
        if window.thickness:
            regions.append(Region((inner[0], inner[1]), window.thickness / 2, plate))
        return regions

    @property
    def _is_lossy(self) -> bool:
        return bool(self.guide.conductivity or self.window.conductivity)

    def _admittance(self, k: np.ndarray, below: float) -> np.ndarray:
        return np.asarray(sum(each.admittance(k, below, self._is_lossy) for each in self.regions))

    @cached_property
    def _far(self) -> np.ndarray:
        """What the other modes add, as a Chebyshev series in k² along the third axis."""
        nodes, (low, high) = chebyshev.chebpts1(NODES), self._squares
        k = np.sqrt(low + (high - low) * (nodes + 1) / 2)
        near = self._admittance(k, NEAR * wavenumber(self.band[1]))
        inverse = np.linalg.inv(chebyshev.chebvander(nodes, NODES - 1))
        return np.einsum("nk,lpkij->lpnij", inverse, self._admittance(k, np.inf) - near)

    @property
    def _squares(self) -> np.ndarray:
        """The span of k² that the series covers, which even one frequency has."""
        return wavenumber(self.band) ** 2 * [0.99, 1.01]

    def _abscissa(self, k: np.ndarray) -> np.ndarray:
        low, high = self._squares
        return 2 * (k**2 - low) / (high - low) - 1

    def _with_ports(self, moved: int | None = None) -> np.ndarray:
        """[V_x or V_y, function, port]. The κ² along one axis may be `moved` by a step."""
        found: list[Overlaps] = []
        for n, axis in enumerate(self.regions[0].axes):
            held = axis.width / 2 if n == moved else None
            found.append(axis.functions.overlaps(axis.span, self.ports.orders[n], held))
        x, y = found
        along_x, along_y = (
            (one[:, None] * two).reshape(-1, one.shape[1])
            for one, two in [(x.cos, y.sin), (x.sin, y.cos)]
        )
        return np.array([np.vstack([along_x, 0 * along_y]), np.vstack([0 * along_x, along_y])])

    def _lossy_gamma(self, k: np.ndarray, depth: np.ndarray) -> np.ndarray:
        """TE10's admittance between real walls, times jωμ."""
        a, b = self.window.sizes
        return 1j * np.sqrt(lossy_beta_squared(k, a, b, depth)) * (1 - 2 * depth / b)

    def _change_of_te10(self, k: np.ndarray, depth: np.ndarray) -> np.ndarray:
        """Of its overlaps [frequency, function], as real walls change its κ² and its norm."""
        (a, b), plain = self.window.sizes, self._with_ports()[1, :, 0]
        u = (np.pi / a) ** 2
        by_u = (self._with_ports(0)[1, :, 0] - plain) / step(np.array(u), a) + plain / (4 * u)
        by_v = (self._with_ports(1)[1, :, 0] - plain) / step(np.zeros(()), b) + plain * b**2 / 24
        return np.outer(-4 * depth * u / a, by_u) + np.outer(-2 * depth * k**2 / b, by_v)


def _depth(conductivity: float | None) -> float:
    """In the unit of loss, which is the complex depth of 1 S/m."""
    return conductivity**-0.5 if conductivity else 0.0
