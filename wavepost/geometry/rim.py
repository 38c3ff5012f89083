"""The singular field at the rim of a metal post that stops short of the top wall.

Left alone, the mesh converges as h^(4/3) there, and worse when the gap is thinner than a cell. So
each edge near the rim is given the ratio of flux to voltage that the static field has on
it. That field is the one of a right-angled step facing a plane, known by conformal mapping and
wrapped around the post. H is singular too, but too weakly to be worth correcting.
Coordinates x and z start at the post's axis.
"""

from dataclasses import dataclass

import numpy as np

from wavepost.geometry.mesh import midpoints
from wavepost.geometry.section import inside, taper

# No value moves by more than this factor; larger ratios arise only where the field is nil.
LIMIT = 3.0


def step_potential(u: np.ndarray, v: np.ndarray) -> np.ndarray:
    """W = stream function + j·potential, at u beyond the rim and v below the wall, in gaps.

    The potential is 0 on the wall and π on the post. Schwarz-Christoffel gives
    π(u + jv) = 2s + ln((s − 1)/(s + 1)) and W = ln(s² − 1); Newton's method finds w = ln(s − 1).
    """
    p = np.pi * (u + 1j * v)
    from_rim = p - 1j * np.pi
    angle = np.where(v >= 1, np.angle(from_rim) % (2 * np.pi), np.angle(from_rim))
    size = np.maximum(np.abs(from_rim), 1e-9)
    near_rim = np.cbrt(1.5 * size) * np.exp(1j * (angle + np.pi) / 3)
    far = p / 2 + 2 / (p + 0.5j) * (np.abs(p) > 2)
    s = np.where((size < 4) & (v > 0.3) | (np.abs(p) < 2), near_rim, far)
    in_gap = (v < 1) & (p.real < 2 - 3 * v)
    w = np.where(in_gap, p - 2 + np.log(2), np.log(s.real - 1 + 1j * np.abs(s.imag)))
    for _ in range(9):
        s = 1 + np.exp(w)
        step = (2 * s + w - np.log(s + 1) - p) * (s + 1) / (2 * s**2)
        w -= step / np.maximum(1, np.abs(step))
    return np.where(size > 1e-9, w + np.log(2 + np.exp(w)), 1j * np.pi)


@dataclass(frozen=True)
class Rim:
    radius: float
    depth: float
    gap: float
    reach: float

    def correct(self, x: np.ndarray, y: np.ndarray, z: np.ndarray, eps: np.ndarray) -> None:
        """Change eps[axis, x, y, z] on these lines, in place."""
        nodes = x, y, z
        duals = midpoints(x), np.minimum(midpoints(y), self.depth + self.gap), midpoints(z)
        metal = inside(x, z, self.radius)[:, None] & (y <= self.depth)[:, None]
        potential = np.where(metal, 0, self._field(*np.ix_(*nodes)).real)
        for axis, fluxes in enumerate(self._fluxes(*duals)):
            flux, voltage = np.delete(fluxes, [0, -1], axis), np.diff(potential, axis=axis)
            sides = np.ix_(*(np.diff(nodes[n] if n == axis else duals[n]) for n in range(3)))
            xs, ys, zs = np.ix_(*(duals[n][1:-1] if n == axis else nodes[n] for n in range(3)))
            rho = np.hypot(xs, zs) / self.radius
            usable = flux * voltage > 1e-12 * self.radius
            static = flux / np.where(usable, voltage, 1) * sides[axis]
            static /= sides[axis - 1] * sides[axis - 2]
            # The wrapping is exact for vertical flux inside the gap and radial flux outside it.
            static *= np.where(self._in_gap(rho, ys) == (axis == 1), 1, rho**2)
            distance = np.hypot((rho - 1) * self.radius, ys - self.depth)
            weight = usable * taper(distance / self.reach) * taper((1 - rho) / 0.8)
            plain = eps[axis][tuple(map(slice, flux.shape))]
            plain += weight * (np.clip(static, plain / LIMIT, plain * LIMIT) - plain)

    def _in_gap(self, rho: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (rho < 1) & (y > self.depth)

    def _field(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Potential, zero on the post, + j·stream function."""
        rho = np.maximum(np.hypot(x, z) / self.radius, 0.05)
        u = self.radius * np.where(self._in_gap(rho, y), (rho**2 - 1) / 2, np.log(rho))
        v = 1 + (self.depth - y) / self.gap
        return np.pi + 1j * step_potential(*np.broadcast_arrays(u / self.gap, np.maximum(v, 1e-9)))

    def _fluxes(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> list[np.ndarray]:
        """Through the faces between these lines, by Stokes's theorem, so that none is lost."""
        along_x, along_z = self._integrals(x, y, z), -self._integrals(z, y, x).T
        return [
            np.diff(along_z, axis=1),
            np.diff(along_x, axis=2) - np.diff(along_z, axis=0),
            -np.diff(along_x, axis=1),
        ]

    def _integrals(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """∫ (stream function) r dθ along each x-directed edge."""
        angles = np.arctan2(x[:, None, None], np.abs(z))
        middle, half = (angles[1:] + angles[:-1]) / 2, np.diff(angles, axis=0) / 2
        total = sum(
            weight * self._field(np.abs(z) * np.tan(middle + node * half), y[:, None], z).imag
            for node, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True)
        )
        return total * half * self.radius * np.sign(z)
