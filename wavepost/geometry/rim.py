"""The singular field at the rim of a metal post that stops short of the top wall.

Left alone, the mesh converges as h^(4/3) there, and worse when the gap is thinner than a cell. So
each edge and face near the rim is given the ratio of flux to voltage that the static field has on
it. That field is the one of a right-angled step facing a plane, known by conformal mapping and
wrapped around the post. Coordinates x and z start at the post's axis.
"""

from dataclasses import dataclass

import numpy as np

from wavepost.geometry.mesh import REACH, midpoints
from wavepost.geometry.section import inside, taper

# Where an H component is mostly along the rim, it is not singular and keeps its plain value.
ALONG_RIM = 0.1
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
    cell: float

    def correct(
        self, x: np.ndarray, y: np.ndarray, z: np.ndarray, eps: np.ndarray, mu: np.ndarray
    ) -> None:
        """Change eps and mu, [axis, x, y, z] on these lines, in place."""
        nodes = x, y, z
        duals = midpoints(x), np.minimum(midpoints(y), self.depth + self.gap), midpoints(z)
        metal = inside(x, z, self.radius)[:, None] & (y <= self.depth)[:, None]
        potential = np.where(metal, 0, self._field(x[:, None, None], y[:, None], z).real)
        stream = self._field(duals[0][:, None, None], duals[1][:, None], duals[2]).imag
        electric_flux = self._curl(duals, electric=True)
        magnetic_flux = self._curl(nodes, electric=False)

        for axis in range(3):
            edges = [duals[n][1:-1] if n == axis else nodes[n] for n in range(3)]
            lengths = [np.diff(nodes[n] if n == axis else duals[n]) for n in range(3)]
            flux = np.delete(electric_flux[axis], [0, -1], axis)
            self._blend(eps, axis, edges, lengths, -flux, np.diff(potential, axis=axis), 1.0)

            faces = [nodes[n] if n == axis else duals[n][1:-1] for n in range(3)]
            lengths = [np.diff(duals[n] if n == axis else nodes[n]) for n in range(3)]
            inner = tuple(slice(None) if n == axis else slice(1, -1) for n in range(3))
            drop = np.diff(stream[inner], axis=axis)
            xs, _, zs = np.ix_(*faces)
            radial = 1.0 if axis == 1 else (zs if axis else xs) ** 2 / (xs**2 + zs**2 + 1e-99)
            share = radial * (1 + ALONG_RIM) / (radial + ALONG_RIM)
            self._blend(mu, axis, faces, lengths, magnetic_flux[axis], drop, share)

    def _blend(
        self,
        material: np.ndarray,
        axis: int,
        positions: list[np.ndarray],
        lengths: list[np.ndarray],
        flux: np.ndarray,
        drop: np.ndarray,
        share: np.ndarray | float,
    ) -> None:
        x, y, z = np.ix_(*positions)
        sides = np.ix_(*lengths)
        rho = np.hypot(x, z) / self.radius
        usable = flux * drop > 1e-12 * self.radius
        static = flux / np.where(usable, drop, 1) * sides[axis] / (sides[axis - 1] * sides[axis - 2])
        # The wrapping is exact for vertical flux inside the gap and for radial flux outside it.
        if axis == 1:
            static = static * np.where(self._in_gap(rho, y), 1, rho**2)
        else:
            static = static * np.where(self._in_gap(rho, y), rho**2, 1)
        distance = np.hypot((rho - 1) * self.radius, y - self.depth) / (REACH * self.cell)
        weight = usable * share * taper(distance) * taper((1 - rho) / 0.8)
        plain = material[axis][tuple(slice(len(p)) for p in positions)]
        plain += weight * (np.clip(static, plain / LIMIT, plain * LIMIT) - plain)

    def _in_gap(self, rho: np.ndarray, y: np.ndarray) -> np.ndarray:
        return (rho < 1) & (y >= self.depth)

    def _field(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Potential, zero on the post, + j·stream function."""
        rho = np.maximum(np.hypot(x, z) / self.radius, 0.05)
        u = self.radius * np.where(self._in_gap(rho, y), (rho**2 - 1) / 2, np.log(rho))
        v = 1 + (self.depth - y) / self.gap
        return np.pi + 1j * step_potential(*np.broadcast_arrays(u / self.gap, np.maximum(v, 1e-9)))

    def _curl(self, lines: tuple[np.ndarray, ...], electric: bool) -> list[np.ndarray]:
        """Flux through the faces between these lines, from a vector potential along the rim."""
        x, y, z = lines
        along_x, along_z = self._integrals(x, y, z, electric), -self._integrals(z, y, x, electric).T
        return [
            np.diff(along_z, axis=1),
            np.diff(along_x, axis=2) - np.diff(along_z, axis=0),
            -np.diff(along_x, axis=1),
        ]

    def _integrals(self, x: np.ndarray, y: np.ndarray, z: np.ndarray, electric: bool) -> np.ndarray:
        """∫ f r dθ along each x-directed edge: f is the stream function, or else the potential."""
        low, high = np.broadcast_arrays(x[:-1, None, None], x[1:, None, None], y[:, None], z)[:2]
        if not electric:  # only the part outside the metal counts
            chord = np.sqrt(np.maximum(self.radius**2 - z**2, 0)) * (y <= self.depth)[:, None]
            low, high = (np.where(low + high > 0, np.maximum(end, chord), np.minimum(end, -chord)) for end in (low, high))
        total = np.zeros(low.shape)
        first, last = np.arctan2(low, np.abs(z)), np.arctan2(high, np.abs(z))
        for node, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):
            angle = (first + last) / 2 + node * (last - first) / 2
            field = self._field(np.abs(z) * np.tan(angle), y[:, None], z)
            total += weight / 2 * (field.imag if electric else field.real)
        return total * self.radius * (last - first) * np.sign(z)
