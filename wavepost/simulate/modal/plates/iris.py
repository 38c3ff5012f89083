"""An iris with a rectangular window, by Galerkin's method.

The unknowns c are the amplitudes of E on the window's mouth, in the functions of `functions.py`.
H is continuous there. With a magnetic (even) or an electric (odd) wall in the plate's mid-plane, an
incident mode with the magnetic field h gives

    (Y_guide + Y_window) c = 2 h,

The reflected wave is that of the closed plate plus the wave that c radiates. `region.py` computes
each Y. Conductor loss is a first-order perturbation, per unit of the complex depth of 1 S/m.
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

# Modes whose κ exceeds this multiple of the band's highest k vary little with k². They are summed
# only at CHEBYSHEV_NODES wavenumbers, and interpolated.
HIGH_ORDER_RATIO = 4
CHEBYSHEV_NODES = 4
# That interpolation pays only if frequencies times summed modes reaches this number.
MIN_INTERPOLATED_TERMS = 10_000
# The first-order loss is approximate at the edges, so this fraction of it counts as error.
LOSS_UNCERTAINTY = 0.05


@dataclass(frozen=True, eq=False)
class Aperture:
    """An iris over a band. It caches everything that does not depend on the frequency."""

    guide: Scene
    window: Window
    truncation: Truncation
    ports: Ports  # only their mode indices are used, not their wavenumbers
    band: tuple[float, float]  # Hz

    def reflections(self, frequency: np.ndarray, ports: Ports) -> np.ndarray:
        """Return the even and odd reflections of E, as [parity, frequency, port out, port in]."""
        k, loss = wavenumber(frequency), complex_depth(frequency, 1.0)[:, None, None]
        loss = loss * (1 - LOSS_UNCERTAINTY * self.truncation.perturb_loss)
        if len(k) * self.truncation.summed_modes(self.window) < MIN_INTERPOLATED_TERMS:
            total = self._admittance(k, np.inf)
        else:
            high_order = np.tensordot(
                chebyshev.chebvander(self._abscissa(k), CHEBYSHEV_NODES - 1),
                self._high_order_series,
                (1, 2),
            )
            total = self._admittance(k, HIGH_ORDER_RATIO * wavenumber(self.band[1])) + np.moveaxis(
                high_order, 0, 2
            )
        total = total[0] + loss * total[1] if self._is_lossy else total[0]

        face, h = loss * _depth(self.window.conductivity), ports.h
        norm, overlaps = (h * ports.e).sum(axis=-1), self._port_overlaps()
        driven = np.einsum("cjp,fpc->fjp", overlaps, h - face * ports.times_y(h))
        closed = 2 * face * (h @ h.swapaxes(1, 2)) * ports.same_indices / norm[..., None]
        if self.guide.conductivity:
            depth = loss[:, 0, 0] * _depth(self.guide.conductivity)
            change = self._lossy_gamma(k, depth) / ports.gamma[:, 0]
            driven[..., 0] *= change[:, None]
            driven[..., 0] += h[:, 0, 1:] * self._change_of_te10(k, depth)
            norm[:, 0] *= change
        # With one axis fewer than the matrix, numpy 1 would take `driven` for a stack of vectors.
        field = np.linalg.solve(total, 2 * driven[None])
        radiated = driven.swapaxes(1, 2) @ field / norm[..., None]
        if not self.window.thickness:  # an electric wall shorts a window of zero thickness
            radiated = radiated * np.array([1, 0])[:, None, None, None]
        return radiated + closed - np.eye(norm.shape[1])

    @cached_property
    def regions(self) -> list[Region]:
        """Return the guide's region, followed by the window's if the plate has a thickness."""
        window, walls = self.window, _depth(self.guide.conductivity)
        plate, outer, inner = _depth(window.conductivity), [], []
        tail = 4 / 3 if window.thickness else 1.0
        for axis, (low, high) in enumerate(window.spans):
            size, edges, used = window.sizes[axis], window.edges(axis), self.ports.orders[axis]
            # A centred window keeps the parity of the modes that drive it.
            stride = 2 if window.is_centred(axis) and len(set(used % 2)) == 1 else 1
            first, fastest = used[0] % stride, used.max() * np.pi / size
            if any(edges):
                orders = np.arange(first, self.truncation.degrees[axis] + 1, stride)
                reach = max(self.truncation.reach(window, axis), 8 * fastest)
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
        """Return Y_guide + Y_window from the modes with κ under `below`, shaped as in `Region`."""
        return np.asarray(
            sum(region.admittance(k, below, self._is_lossy) for region in self.regions)
        )

    @cached_property
    def _high_order_series(self) -> np.ndarray:
        """Return the high-order modes' admittance, as a Chebyshev series in k² along axis 2."""
        nodes, (low, high) = chebyshev.chebpts1(CHEBYSHEV_NODES), self._k_squared_range
        k = np.sqrt(low + (high - low) * (nodes + 1) / 2)
        low_order = self._admittance(k, HIGH_ORDER_RATIO * wavenumber(self.band[1]))
        inverse = np.linalg.inv(chebyshev.chebvander(nodes, CHEBYSHEV_NODES - 1))
        return np.einsum("nk,lpkij->lpnij", inverse, self._admittance(k, np.inf) - low_order)

    @property
    def _k_squared_range(self) -> np.ndarray:
        """Return the range of k² that the series covers, widened so that it is never a point."""
        return wavenumber(self.band) ** 2 * [0.99, 1.01]

    def _abscissa(self, k: np.ndarray) -> np.ndarray:
        """Return k² mapped to the Chebyshev interval [−1, 1]."""
        low, high = self._k_squared_range
        return 2 * (k**2 - low) / (high - low) - 1

    def _port_overlaps(self, stepped_axis: int | None = None) -> np.ndarray:
        """Return the basis functions' overlaps with the ports, as [V_x or V_y, function, port].

        For finite differences, `stepped_axis` names an axis whose κ² is raised by one step.
        """
        overlaps: list[Overlaps] = []
        for n, axis in enumerate(self.regions[0].axes):
            fixed_x = axis.width / 2 if n == stepped_axis else None
            overlaps.append(axis.functions.overlaps(axis.span, self.ports.orders[n], fixed_x))
        x, y = overlaps
        along_x, along_y = (
            (one[:, None] * two).reshape(-1, one.shape[1])
            for one, two in [(x.cos, y.sin), (x.sin, y.cos)]
        )
        return np.array([np.vstack([along_x, 0 * along_y]), np.vstack([0 * along_x, along_y])])

    def _lossy_gamma(self, k: np.ndarray, depth: np.ndarray) -> np.ndarray:
        """Return TE10's admittance [frequency] between lossy walls, times jωμ."""
        a, b = self.window.sizes
        return 1j * np.sqrt(lossy_beta_squared(k, a, b, depth)) * (1 - 2 * depth / b)

    def _change_of_te10(self, k: np.ndarray, depth: np.ndarray) -> np.ndarray:
        """Return the change that lossy walls make in TE10's overlaps, as [frequency, function].

        The walls change both the mode's κ² and its norm.
        """
        (a, b), lossless = self.window.sizes, self._port_overlaps()[1, :, 0]
        u = (np.pi / a) ** 2
        by_u = (self._port_overlaps(0)[1, :, 0] - lossless) / step(np.array(u), a) + lossless / (
            4 * u
        )
        by_v = (self._port_overlaps(1)[1, :, 0] - lossless) / step(
            np.zeros(()), b
        ) + lossless * b**2 / 24
        return np.outer(-4 * depth * u / a, by_u) + np.outer(-2 * depth * k**2 / b, by_v)


def _depth(conductivity: float | None) -> float:
    """Return a metal's complex depth relative to that of 1 S/m, or 0 for a perfect conductor."""
    return conductivity**-0.5 if conductivity else 0.0
