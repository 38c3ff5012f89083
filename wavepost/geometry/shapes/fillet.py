"""A fillet: the metal that a round cutter leaves between a plate's face and a side wall."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wavepost.geometry.shapes import csg
from wavepost.geometry.shapes.solid import (
    GEOMETRIC_TOLERANCE,
    Feature,
    Frame,
    Rays,
    Solid,
    Stretch,
    chord,
)
from wavepost.geometry.shapes.surface import SIDES, band
from wavepost.geometry.units import MM

# The field is weak in a corner, so even a small fillet needs no cell under this share of the width.
FINEST_CELL = 1 / 12


@dataclass(frozen=True, kw_only=True)
class Fillet(Solid):
    """A square of side `radius` less a quarter circle, over the full height of the guide.

    (x, z) is the corner in which the wall meets the plate.
    """

    radius: float
    directions: tuple[int, int]  # ±1 along x and along z, from the corner into the guide

    @property
    def bounds(self) -> tuple[Stretch, Stretch, Stretch]:
        x, z = (sorted(ends) for ends in zip((self.x, self.z), self._centre, strict=True))
        return (x[0], x[1]), (0.0, self.b), (z[0], z[1])

    @property
    def uniform_in_y(self) -> bool:
        return True

    @property
    def detail(self) -> float:
        return max(self.radius, FINEST_CELL * self.a)

    def features(self, axis: int) -> list[Feature]:
        return [] if axis == 1 else [Feature(*self.bounds[axis], "curve")]

    def chords(self, axis: int, rays: Rays) -> np.ndarray:
        """Return the chords of the solid, grown into the wall and the plate by the tolerance."""
        margin, corner = GEOMETRIC_TOLERANCE * self.a, (self.x, self.z)
        from_corner = [
            self.directions[0] * (rays[0] - self.x),
            self.directions[1] * (rays[2] - self.z),
        ]
        if axis == 1:
            u, v = from_corner
            hit = (u > -margin) & (v > -margin) & (u < self._thickness(v)) & (v < self.radius)
            return chord(hit, -margin, self.b + margin)
        own, across = axis // 2, from_corner[1 - axis // 2]
        hit = (across > -margin) & (across < self.radius) | np.zeros(np.shape(rays[1]), bool)
        ends = [
            corner[own] + self.directions[own] * at for at in (-margin, self._thickness(across))
        ]
        return chord(hit, np.minimum(ends[0], ends[1]), np.maximum(ends[0], ends[1]))

    def triangles(self) -> np.ndarray:
        """Return the surface. Each end is a fan of triangles from the corner, as it is concave."""
        angle = np.linspace(0, np.pi / 2, SIDES // 4 + 1)[
            :: self.directions[0] * self.directions[1]
        ]
        u, v = (np.r_[0, self.radius * (1 - wave(angle))] for wave in (np.cos, np.sin))
        x, z = self.x + self.directions[0] * u, self.z + self.directions[1] * v
        bottom, top = (np.column_stack([x, np.full(len(x), y), z]) for y in (0.0, self.b))
        fans = [
            np.stack(np.broadcast_arrays(loop[0], loop[1:-1], loop[2:]), axis=1)
            for loop in (bottom, top)
        ]
        return np.concatenate([fans[0][:, ::-1], band(bottom, top), fans[1]])

    def as_csg(self) -> csg.Node:
        (x, z), square = self._centre, csg.Frustum.box(np.array(self.bounds) / MM)
        cutter = csg.Cylinder(np.array([(x, 0, z), (x, self.b, z)]) / MM, self.radius / MM)
        return csg.Difference([square, cutter])

    def mirrored(self, axis: int, about: float) -> Self | None:
        along_x, along_z = self.directions
        if axis == 1:
            return self
        if axis == 0:
            return replace(self, x=2 * about - self.x, directions=(-along_x, along_z))
        return replace(self, z=2 * about - self.z, directions=(along_x, -along_z))

    def moved_into(self, frame: Frame) -> Self:
        return replace(self, x=self.x + frame.x, a=frame.a, b=frame.b)

    @property
    def _centre(self) -> tuple[float, float]:
        """Return the x and z of the cutter's axis."""
        return self.x + self.directions[0] * self.radius, self.z + self.directions[1] * self.radius

    def _thickness(self, distance: np.ndarray) -> np.ndarray:
        """Return how far the fillet reaches from the wall at a distance from the plate, in m.

        By symmetry, that is also its reach from the plate at the same distance from the wall.
        """
        to_centre = self.radius - np.clip(distance, 0, self.radius)
        return self.radius - np.sqrt(self.radius**2 - to_centre**2)
