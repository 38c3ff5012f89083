"""A post: an upright cylinder."""

from dataclasses import dataclass
from math import hypot
from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from wavepost.geometry.fields import Position, Quantity, Size
from wavepost.geometry.guide import Band, Guide
from wavepost.geometry.shapes.solid import Shape, Solid, Stretch
from wavepost.geometry.units import MM, tidy


@dataclass(frozen=True, kw_only=True)
class Rod(Solid):
    radius: float
    depth: float  # from the bottom wall
    b: float  # the guide's height

    @property
    def bounds(self) -> tuple[Stretch, Stretch, Stretch]:
        r = self.radius
        return (self.x - r, self.x + r), (0.0, self.depth), (self.z - r, self.z + r)

    @property
    def uniform_in_y(self) -> bool:
        return self.depth == self.b

    @property
    def detail(self) -> float:
        return self.radius

    def features(self, axis: int) -> list[Stretch]:
        if axis != 1:
            return [self.bounds[axis]]
        return [] if self.uniform_in_y else [(self.depth, self.depth)]

    def triangles(self) -> np.ndarray:
        from trimesh.creation import cylinder  # slow to load

        ends = [[self.x, y, self.z] for y in self.bounds[1]]
        return cylinder(self.radius, segment=ends, sections=64).triangles

    def distance(self, other: Solid) -> float:
        if not isinstance(other, Rod):
            return super().distance(other)
        return hypot(self.x - other.x, self.z - other.z) - self.radius - other.radius


class Post(Shape):
    """A cylinder that stands on the bottom wall: metal, unless it has a permittivity.

    Args:
        radius: mm.
        height: mm from the outside of the bottom wall; None passes through both walls.
        offset: mm from the centre line.
        permittivity: relative; makes the post a dielectric.
        loss_tangent: of that dielectric, at the middle of the band.
        conductivity: of a metal post, in S/m or as a name; left out, the guide's.

    Example:
        >>> screw = wavepost.Post(radius=1.5, height="0.25 in")
    """

    radius: Size = Field(default=2.0, description="mm")
    height: Size | None = Field(
        default=None, description="mm from the outside of the bottom wall; left out, through both"
    )

    if TYPE_CHECKING:

        def __init__(
            self, *, radius: Quantity = ..., height: Quantity | None = ..., offset: Quantity = ...,
            permittivity: Quantity | None = ..., loss_tangent: Quantity = ...,
            conductivity: Quantity | None = ...,
        ) -> None: ...  # fmt: skip

    def height_in(self, guide: Guide) -> float:
        """mm from the outside of the bottom wall; through both walls if none was given."""
        return self.height or round(guide.b + 2 * guide.wall, 9)

    def gap(self, guide: Guide) -> float:
        """mm between the post and the top wall."""
        if self.height is None:
            return 0.0
        return max(0.0, round(guide.b + guide.wall - self.height, 9))

    def check(self, guide: Guide, band: Band, key: str) -> None:
        """Raise `ValueError` unless it fits."""
        if tidy(self.radius + abs(self.offset)) >= guide.a / 2:
            raise ValueError(
                f"{key}.radius = {self.radius:g} mm at {key}.offset = {self.offset:g} mm does not "
                f"fit: together they must stay under half of guide.a, {guide.a / 2:g} mm"
            )
        if self.gap(guide) >= guide.b:
            raise ValueError(
                f"{key}.height = {self.height:g} mm does not reach into the guide: it counts from "
                f"the outside of the wall, so it must exceed guide.wall = {guide.wall:g} mm"
            )
        details = {f"{key}.radius": self.radius, f"the gap above {key}": self.gap(guide)}
        self.check_material(guide, band, key, details)


class PlacedPost(Post):
    """A post in a layout. It takes the arguments of `Post` too.

    Args:
        z: mm from port 1 to the axis.

    Example:
        >>> post = wavepost.PlacedPost(z=12, radius=1)
    """

    z: Position = Field(description="mm from port 1 to the axis")

    if TYPE_CHECKING:

        def __init__(
            self, *, z: Quantity, radius: Quantity = ..., height: Quantity | None = ...,
            offset: Quantity = ..., permittivity: Quantity | None = ...,
            loss_tangent: Quantity = ..., conductivity: Quantity | None = ...,
        ) -> None: ...  # fmt: skip

    def solid(self, guide: Guide) -> Rod:
        return Rod(
            x=self.offset * MM,
            z=self.z * MM,
            radius=self.radius * MM,
            depth=(guide.b - self.gap(guide)) * MM,
            b=guide.b * MM,
            **self.material(guide),
        )

    def primitives(self, guide: Guide) -> dict[str, list[Any]]:
        """For CSXCAD, in mm."""
        heights = -guide.wall, self.height_in(guide) - guide.wall
        return {"cylinders": [[*([self.offset, y, self.z] for y in heights), self.radius]]}
