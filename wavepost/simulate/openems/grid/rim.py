"""The singular field at the rim of a metal post that stops short of the top wall.

Left alone, the mesh converges as h^(4/3) there, and worse when the gap is thinner than a cell. So
each edge near the rim is given the ratio of flux to voltage that the static field has on it. That
field is the one of a right-angled step facing a plane, known by conformal mapping and wrapped
around the post. Coordinates x and z start at the post's axis.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavepost.simulate.openems.grid.mesh import midpoints
from wavepost.simulate.openems.grid.section import inside, taper

# No value moves by more than this factor; larger ratios arise only where the field is nil.
LIMIT = 3.0
# Enough to reach rounding from the first guess, anywhere.
NEWTON_STEPS = 9

Lines = tuple[np.ndarray, np.ndarray, np.ndarray]
Part = Callable[[np.ndarray], np.ndarray]


def step_potential(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """W = stream function + j·potential, at u beyond the rim and v below the wall, in gaps.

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
    """w from whichever limit of the map is nearest: at the rim, far outside, or deep in the gap."""
    from_rim = p - 1j * np.pi
    angle = np.where(v >= 1, np.angle(from_rim) % (2 * np.pi), np.angle(from_rim))
    distance = np.maximum(np.abs(from_rim), 1e-9)
    s_near_rim = np.cbrt(1.5 * distance) * np.exp(1j * (angle + np.pi) / 3)
    s_far = p / 2 + np.where(np.abs(p) > 2, 2 / (p + 0.5j), 0)
    near_rim = ((distance < 4) & (v > 0.3)) | (np.abs(p) < 2)
    s = np.where(near_rim, s_near_rim, s_far)
    in_gap = (v < 1) & (p.real < 2 - 3 * v)
    return np.where(in_gap, p - 2 + np.log(2), np.log(s.real - 1 + 1j * np.abs(s.imag)))


@dataclass(frozen=True)
class Rim:
    """A post's top edge, in m. Cells are corrected within `reach` of it."""

    radius: float
    depth: float
    gap: float
    reach: float

    def correct(
        self, x: np.ndarray, y: np.ndarray, z: np.ndarray, eps: np.ndarray, mu: np.ndarray
    ) -> None:
        """Change eps and mu, [axis, x, y, z] on these lines, in place.

        E is the gradient of the potential, and its flux the curl of the stream function. H, of a
        current along the rim, is the same with the two exchanged. Only its y component is changed,
        as the others are mostly the smooth field of the post's own current.
        """
        nodes = x, y, z
        duals = midpoints(x), np.minimum(midpoints(y), self.depth + self.gap), midpoints(z)
        metal = inside(x, z, self.radius)[:, None] & (y <= self.depth)[:, None]
        potential = np.where(metal, 0, self._field(*np.ix_(*nodes)).real)
        for axis, fluxes in enumerate(self._fluxes(*duals, np.imag)):
            at = [duals[n][1:-1] if n == axis else nodes[n] for n in range(3)]
            flux, voltage = np.delete(fluxes, [0, -1], axis), np.diff(potential, axis=axis)
            self._blend(eps[axis], axis, at, _ratio(flux, voltage, axis, nodes, duals))

        at = [duals[0][1:-1], y, duals[2][1:-1]]
        drop = np.diff(self._field(*np.ix_(at[0], duals[1], at[2])).imag, axis=1)
        flux = -self._fluxes(*nodes, np.real)[1]
        self._blend(mu[1], 1, at, _ratio(flux, drop, 1, duals, nodes))

    def _blend(
        self, values: np.ndarray, axis: int, at: list[np.ndarray], static: np.ndarray
    ) -> None:
        """Move `values` towards the `static` ones at the points `at`, fading with distance."""
        x, y, z = np.ix_(*at)
        rho = np.hypot(x, z) / self.radius
        rho = np.where(y > self.depth, rho, np.maximum(rho, 1))  # the field is outside the metal
        # The wrapping is exact for vertical flux inside the gap and for radial flux outside it.
        static = static * np.where(self._in_gap(rho, y) == (axis == 1), 1, rho**2)
        distance = np.hypot((rho - 1) * self.radius, y - self.depth)
        fade = taper(distance / self.reach) * taper((1 - rho) / 0.8)  # and towards the axis
        weight = np.where(static > 0, fade, 0)
        plain = values[tuple(map(slice, static.shape))]
        plain += weight * (np.clip(static, plain / LIMIT, plain * LIMIT) - plain)

    def _in_gap(self, rho: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (rho < 1) & (y > self.depth)

    def _field(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Potential, zero on the post, + j·stream function."""
        rho = np.maximum(np.hypot(x, z) / self.radius, 0.05)
        u = self.radius * np.where(self._in_gap(rho, y), (rho**2 - 1) / 2, np.log(rho))
        v = 1 + (self.depth - y) / self.gap
        return np.pi + 1j * step_potential(*np.broadcast_arrays(u / self.gap, np.maximum(v, 1e-9)))

    def _fluxes(self, x: np.ndarray, y: np.ndarray, z: np.ndarray, part: Part) -> list[np.ndarray]:
        """Through the faces between these lines, by Stokes's theorem, so that none is lost."""
        along_x, along_z = self._integrals(x, y, z, part), -self._integrals(z, y, x, part).T
        return [
            np.diff(along_z, axis=1),
            np.diff(along_x, axis=2) - np.diff(along_z, axis=0),
            -np.diff(along_x, axis=1),
        ]

    def _integrals(self, x: np.ndarray, y: np.ndarray, z: np.ndarray, part: Part) -> np.ndarray:
        """∫ part(field) r dθ along each x-directed edge; the potential, only outside the metal."""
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


def _ratio(flux: np.ndarray, drop: np.ndarray, axis: int, ends: Lines, sides: Lines) -> np.ndarray:
    """Flux over drop, relative to free space, for edges between `ends`; 0 where there is none."""
    size = np.ix_(*(np.diff(ends[n] if n == axis else sides[n]) for n in range(3)))
    conductance = np.divide(flux, drop, out=np.zeros(flux.shape), where=np.abs(drop) > 1e-9)
    return conductance * size[axis] / (size[axis - 1] * size[axis - 2])
