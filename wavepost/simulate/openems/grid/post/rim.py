"""The singular field at the rim of a post that stops short of the top wall.

Uncorrected, the mesh converges as h^(4/3) there, and worse when the gap is thinner than a cell. So
each edge near the rim is given the ratio of flux to voltage that the static field has on it. For
metal, that field is the one of a right-angled step facing a plane, known by conformal mapping; for
a dielectric, that of a right-angled wedge. Either is wrapped around the post. Coordinates x and z
are measured from the post's axis.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavepost.simulate.openems.grid.mesh import Lines, cell_widths, dual_widths, midpoints
from wavepost.simulate.openems.grid.post.section import inside, taper
from wavepost.simulate.openems.grid.wedges import MOST_CORRECTION

# To compensate for a softened sliver, an edge into the metal changes its C by at most this share.
MOST_COMPENSATION = 0.5
# This many Newton steps reach rounding error from the first guess, at any point.
NEWTON_STEPS = 9

Part = Callable[[np.ndarray], np.ndarray]


def step_potential(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Return W = stream function + j·potential for a right-angled metal step that faces a wall.

    u is the distance beyond the rim and v the distance below the wall, both in units of the gap.

    The potential is 0 on the wall and π on the post. With p = π(u + jv), Schwarz-Christoffel gives
    p = 2s + ln((s − 1)/(s + 1)) and W = ln(s² − 1). Newton's method finds w = ln(s − 1).
    """
    p = np.pi * (u + 1j * v)
    w = _first_guess(p, v)
    for _ in range(NEWTON_STEPS):
        s = 1 + np.exp(w)
        step = (2 * s + w - np.log(s + 1) - p) * (s + 1) / (2 * s**2)
        w -= step / np.maximum(1, np.abs(step))
    on_rim = np.abs(p - 1j * np.pi) <= 1e-9
    return np.where(on_rim, 1j * np.pi, w + np.log(2 + np.exp(w)))


def _first_guess(p: np.ndarray, v: np.ndarray) -> np.ndarray:
    """Return a start for w from the map's nearest limit: at the rim, far outside, or in the gap."""
    from_rim = p - 1j * np.pi
    angle = np.where(v >= 1, np.angle(from_rim) % (2 * np.pi), np.angle(from_rim))
    distance = np.maximum(np.abs(from_rim), 1e-9)
    s_near_rim = np.cbrt(1.5 * distance) * np.exp(1j * (angle + np.pi) / 3)
    s_far = p / 2 + np.where(np.abs(p) > 2, 2 / (p + 0.5j), 0)
    near_rim = ((distance < 4) & (v > 0.3)) | (np.abs(p) < 2)
    s = np.where(near_rim, s_near_rim, s_far)
    in_gap = (v < 1) & (p.real < 2 - 3 * v)
    return np.where(in_gap, p - 2 + np.log(2), np.log(s.real - 1 + 1j * np.abs(s.imag)))


def wedge_potential(u: np.ndarray, v: np.ndarray, permittivity: float) -> np.ndarray:
    """Return potential + j·stream function about a dielectric wedge that fills u < 0, v > 0.

    In each medium the potential goes as s^ν cos νθ, with s the distance from the edge and θ the
    angle from that medium's bisector. The potential and the stream function are both continuous if
    cos(νπ/2) = (ε − 1) / 2(ε + 1).
    """
    power = 2 / np.pi * np.arccos((permittivity - 1) / (2 * (permittivity + 1)))
    from_bisector = (u + 1j * v) * np.exp(1j * np.pi / 4)
    inner = np.cos(3 * np.pi * power / 4) / np.cos(np.pi * power / 4) * (-from_bisector) ** power
    is_inside = (u < 0) & (v > 0)
    return np.where(is_inside, inner.real + 1j * permittivity * inner.imag, from_bisector**power)


@dataclass(frozen=True)
class Rim(ABC):
    """A post's top edge, with lengths in m. Cells within `reach` of the edge are corrected."""

    radius: float
    depth: float
    gap: float
    reach: float

    def correct_edges(self, x: np.ndarray, y: np.ndarray, z: np.ndarray, eps: np.ndarray) -> None:
        """Correct `eps` [axis, x, y, z] on these lines for the rim's static field, in place.

        E is the gradient of the potential, and its flux the curl of the stream function.
        """
        nodes, duals, potential = (x, y, z), self._duals(x, y, z), self._potential(x, y, z)
        for axis, fluxes in enumerate(self._fluxes(*duals, np.imag)):
            at = [duals[n][1:-1] if n == axis else nodes[n] for n in range(3)]
            flux, voltage = np.delete(fluxes, [0, -1], axis), np.diff(potential, axis=axis)
            self._blend(eps[axis], axis, at, _ratio(flux, voltage, axis, nodes, duals))

    @abstractmethod
    def _field(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Return potential + j·stream function at these points."""

    def _potential(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Return the potential [x, y, z] at the nodes of these lines."""
        return self._field(*np.ix_(x, y, z)).real

    def _radii(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Return the distance from the axis, in radii, at which a point's field is evaluated."""
        return np.maximum(np.hypot(x, z) / self.radius, 0.05)

    def _is_planar(self, rho: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Return where the wrapped field conserves vertical flux, and not radial flux."""
        return np.zeros(np.broadcast(rho, y).shape, bool)

    def _duals(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> Lines:
        return midpoints(x), np.minimum(midpoints(y), self.depth + self.gap), midpoints(z)

    def _blend(
        self, values: np.ndarray, axis: int, at: list[np.ndarray], static: np.ndarray
    ) -> None:
        """Move `values` in place towards `static` at the points `at`, less so far from the rim."""
        x, y, z = np.ix_(*at)
        rho = self._radii(x, y, z)
        static = static * np.where(self._is_planar(rho, y) == (axis == 1), 1, rho**2)
        distance = np.hypot((rho - 1) * self.radius, y - self.depth)
        fade = taper(distance / self.reach) * taper((1 - rho) / 0.8)  # and towards the axis
        weight = np.where(static > 0, fade, 0)
        plain = values[tuple(map(slice, static.shape))]
        plain += weight * (
            np.clip(static, plain / MOST_CORRECTION, plain * MOST_CORRECTION) - plain
        )

    def _fluxes(self, x: np.ndarray, y: np.ndarray, z: np.ndarray, part: Part) -> list[np.ndarray]:
        """Return the fluxes along x, y and z through the faces between these lines.

        They are line integrals around each face (Stokes's theorem), so flux is conserved exactly.
        """
        along_x, along_z = self._integrals(x, y, z, part), -self._integrals(z, y, x, part).T
        return [
            np.diff(along_z, axis=1),
            np.diff(along_x, axis=2) - np.diff(along_z, axis=0),
            -np.diff(along_x, axis=1),
        ]

    def _integrals(self, x: np.ndarray, y: np.ndarray, z: np.ndarray, part: Part) -> np.ndarray:
        """Return ∫ part(field) r dθ along each x-directed edge, by Gauss-Legendre quadrature.

        `part` is np.real for the potential, which is integrated only outside the metal, or np.imag
        for the stream function.
        """
        ends = np.array([x[:-1], x[1:]])[:, :, None, None]
        if part is np.real:
            half_chord = np.sqrt(np.maximum(self.radius**2 - z**2, 0))
            chord = np.where((y <= self.depth)[:, None], half_chord, 0)
            ends = np.where(ends.sum(axis=0) > 0, np.maximum(ends, chord), np.minimum(ends, -chord))
        first, last = np.arctan2(ends, np.abs(z))
        middle, half = (first + last) / 2, (last - first) / 2
        total = sum(
            weight * part(self._field(np.abs(z) * np.tan(middle + node * half), y[:, None], z))
            for node, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True)
        )
        return total * half * self.radius * np.sign(z)


@dataclass(frozen=True)
class DielectricRim(Rim):
    permittivity: float

    def _field(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        u, v = np.log(self._radii(x, y, z)), (self.depth - y) / self.radius
        return wedge_potential(u, v, self.permittivity)


class MetalRim(Rim):
    def correct(
        self, x: np.ndarray, y: np.ndarray, z: np.ndarray, eps: np.ndarray, mu: np.ndarray
    ) -> None:
        """Correct `eps` and `mu` [axis, x, y, z] on these lines for the rim's field, in place.

        The H of a current along the rim is the same as E with the potential and the stream function
        exchanged. Only μ_y is corrected, since H_x and H_z are mostly the smooth field of the
        current along the post.
        """
        self.correct_edges(x, y, z, eps)
        nodes, duals = (x, y, z), self._duals(x, y, z)
        at = [duals[0][1:-1], y, duals[2][1:-1]]
        drop = np.diff(self._field(*np.ix_(at[0], duals[1], at[2])).imag, axis=1)
        flux = -self._fluxes(*nodes, np.real)[1]
        self._blend(mu[1], 1, at, _ratio(flux, drop, 1, duals, nodes))

    def compensate(
        self, raised: np.ndarray, x: np.ndarray, y: np.ndarray, z: np.ndarray, eps: np.ndarray
    ) -> None:
        """Change `eps` in place to restore the static field after ε_y [x, y, z] was `raised`.

        The y edges then take more charge from each node beside the post, so the node's edges into
        the metal are made to take that much less.
        """
        metal, potential = self.metal(x, y, z), self._potential(x, y, z)
        lengths, duals = cell_widths((x, y, z)), dual_widths((x, y, z))
        per_eps = [duals[n - 1] * duals[n - 2] / lengths[n] for n in range(3)]
        flux = raised * per_eps[1] * (np.roll(potential, -1, 1) - potential)
        charge = np.roll(flux, 1, 1) - flux

        is_cut = {n: (metal != np.roll(metal, -1, n)) & (per_eps[n] > 0) for n in (0, 2)}
        into_metal = {n: eps[n] * per_eps[n] * is_cut[n] for n in is_cut}
        held = potential * sum(c + np.roll(c, 1, n) for n, c in into_metal.items())
        share = np.divide(charge, held, out=np.zeros(held.shape), where=held != 0)
        for n in is_cut:
            eps[n] *= 1 - is_cut[n] * np.clip(
                share + np.roll(share, -1, n), -MOST_COMPENSATION, MOST_COMPENSATION
            )

    def metal(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return inside(x, z, self.radius)[:, None] & (y <= self.depth)[:, None]

    def _potential(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return np.where(self.metal(x, y, z), 0, super()._potential(x, y, z))

    def _radii(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        rho = super()._radii(x, y, z)
        return np.where(y > self.depth, rho, np.maximum(rho, 1))  # the field is outside the metal

    def _is_planar(self, rho: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (rho < 1) & (y > self.depth)  # in the gap

    def _field(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Return potential + j·stream function, with the potential zero on the post."""
        rho = super()._radii(x, y, z)
        u = self.radius * np.where(self._is_planar(rho, y), (rho**2 - 1) / 2, np.log(rho))
        v = 1 + (self.depth - y) / self.gap
        return np.pi + 1j * step_potential(*np.broadcast_arrays(u / self.gap, np.maximum(v, 1e-9)))


def _ratio(flux: np.ndarray, drop: np.ndarray, axis: int, ends: Lines, sides: Lines) -> np.ndarray:
    """Return flux over potential drop relative to free space, or 0 where there is no drop.

    The edges run along the axis between the lines `ends`, and their dual faces lie between `sides`.
    """
    size = np.ix_(*(np.diff(ends[n] if n == axis else sides[n]) for n in range(3)))
    conductance = np.divide(flux, drop, out=np.zeros(flux.shape), where=np.abs(drop) > 1e-9)
    return conductance * size[axis] / (size[axis - 1] * size[axis - 2])
