"""The solids that turn one rectangular box into a row of sections.

The engines see a layout as the box around all its sections. `Wall` and `Ramp` fill that box with
metal outside a smaller section, and a `Filling` holds a dielectric that differs from the box's.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from wavepost.geometry.shapes.block import Brick
from wavepost.geometry.shapes.solid import GEOMETRIC_TOLERANCE, Feature, Rays, Solid, Stretch, chord
from wavepost.geometry.shapes.surface import Wedges, prism

# A bend of less than this angle leaves so weak a singularity that it needs no correction.
LEAST_BEND = np.radians(20)


@dataclass(frozen=True, kw_only=True)
class Filling(Brick):
    """The dielectric of one section. It spans the box, and the section's walls cut it off."""

    is_filling: ClassVar[bool] = True


@dataclass(frozen=True, kw_only=True)
class Wall(Brick):
    """The metal between one wall of a uniform section and the box."""

    cell: float  # the `detail`, which follows from the steps and not from the metal's thickness

    @property
    def detail(self) -> float:
        return self.cell

    def is_sheet(self, axis: int) -> bool:
        return False

    def features(self, axis: int) -> list[Feature]:
        """Return each face, and a "plane" that forces a mesh line on it for any size of step."""
        faces = self.faces(axis)
        return faces + [Feature(at, at, "plane") for at, _, _ in faces]


@dataclass(frozen=True, kw_only=True)
class Ramp(Solid):
    """The metal between one sloping wall of a taper and the box. `z` is the taper's middle."""

    axis: int  # 0 for a side wall, and 1 for the bottom or the top wall
    side: int  # −1 for the left or the bottom wall, and +1 for the opposite one
    length: float
    depths: tuple[float, float]  # the metal's thickness at the taper's front and at its back
    cell: float  # as in `Wall`

    @property
    def bounds(self) -> tuple[Stretch, Stretch, Stretch]:
        x, y = self._box
        ends = self._outside, self._outside - self.side * max(self.depths)
        own = min(ends), max(ends)
        along = self.z - self.length / 2, self.z + self.length / 2
        return (x, own, along) if self.axis else (own, y, along)

    @property
    def uniform_in_y(self) -> bool:
        return self.axis == 0

    @property
    def detail(self) -> float:
        return self.cell

    def features(self, axis: int) -> list[Feature]:
        if axis not in (self.axis, 2):
            return []
        low, high = self.bounds[2] if axis == 2 else sorted(self._surface)
        return [Feature(low, low, "edge"), Feature(high, high, "edge"), Feature(low, high, "curve")]

    def chords(self, axis: int, rays: Rays) -> np.ndarray:
        """Return the chords of the solid, grown by the geometric tolerance."""
        margin, (front, back) = GEOMETRIC_TOLERANCE * self.a, self.bounds[2]
        slope = (self.depths[1] - self.depths[0]) / self.length
        inward = self.side * (self._outside - rays[self.axis]) - margin
        if axis == 2:
            crossing = np.clip(front + (inward - self.depths[0]) / slope, front, back)
            ends = (crossing, back + margin) if slope > 0 else (front - margin, crossing)
            return chord(
                (inward < max(self.depths)) | np.zeros(np.shape(rays[1 - self.axis]), bool), *ends
            )
        depth = self.depths[0] + slope * (np.clip(rays[2], front, back) - front)
        is_within = (front - margin < rays[2]) & (rays[2] < back + margin)
        is_within = is_within | np.zeros(np.shape(rays[1 - axis]), bool)
        if axis != self.axis:
            low, high = self._box[axis]
            return chord(is_within & (inward < depth), low - margin, high + margin)
        surface, outside = (
            self._outside - self.side * (depth + margin),
            self._outside + self.side * margin,
        )
        return chord(is_within, np.minimum(surface, outside), np.maximum(surface, outside))

    def wedges(self) -> Wedges:
        """Return the edge at the narrow end, as if a uniform section went on from there."""
        end = int(self.depths[1] > self.depths[0])
        bend = np.arctan(abs(self.depths[1] - self.depths[0]) / self.length)
        if bend < LEAST_BEND:
            return Wedges.joined()
        ends, outward = np.zeros((2, 1, 3)), np.zeros((1, 3))
        ends[..., self.axis], ends[..., 2] = self._surface[end], self.bounds[2][end]
        ends[:, 0, 1 - self.axis] = self._box[1 - self.axis]
        outward[0, [self.axis, 2]] = -self.side * np.cos(bend / 2), (1 - 2 * end) * np.sin(bend / 2)
        return Wedges(ends[0], ends[1], outward, np.array([np.pi + bend]), np.zeros(1))

    def triangles(self) -> np.ndarray:
        (front, back), loops = self.bounds[2], np.zeros((2, 4, 3))
        loops[..., self.axis] = self._outside, *self._surface, self._outside
        loops[..., 2] = front, front, back, back
        loops[..., 1 - self.axis] = np.array(self._box[1 - self.axis])[:, None]
        return prism(*loops)

    def mirrored(self, axis: int, about: float) -> Self | None:
        if axis == 2:
            return replace(self, z=2 * about - self.z, depths=self.depths[::-1])
        return replace(self, side=-self.side) if axis == self.axis else self

    @property
    def _box(self) -> tuple[Stretch, Stretch]:
        return (-self.a / 2, self.a / 2), (0.0, self.b)

    @property
    def _outside(self) -> float:
        """Return the position of the box's wall behind the ramp."""
        return self._box[self.axis][self.side > 0]

    @property
    def _surface(self) -> list[float]:
        """Return the position of the sloping face at the taper's front and at its back."""
        return [self._outside - self.side * depth for depth in self.depths]
