"""A post: an upright cylinder."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import hypot
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from wavepost.geometry.fields import Name, Position, Quantity, Size
from wavepost.geometry.guide import Band, Guide
from wavepost.geometry.shapes import csg
from wavepost.geometry.shapes.search import Keys, Search
from wavepost.geometry.shapes.solid import (
    Feature,
    Frame,
    Placed,
    Rays,
    Shape,
    Solid,
    Stretch,
    chord,
)
from wavepost.geometry.shapes.surface import Wedges, circle, prism, rim
from wavepost.geometry.units import MM, tidy


@dataclass(frozen=True, kw_only=True)
class Rod(Solid):
    radius: float
    depth: float  # how far it reaches into the guide
    hangs: bool = False  # from the top wall

    @property
    def bounds(self) -> tuple[Stretch, Stretch, Stretch]:
        r, heights = self.radius, (self.b - self.depth, self.b) if self.hangs else (0.0, self.depth)
        return (self.x - r, self.x + r), heights, (self.z - r, self.z + r)

    @property
    def uniform_in_y(self) -> bool:
        return self.depth == self.b

    @property
    def detail(self) -> float:
        return self.radius

    @property
    def tip(self) -> float:
        """Return the y of the post's free end, in m."""
        return self.bounds[1][not self.hangs]

    def features(self, axis: int) -> list[Feature]:
        if axis != 1:
            return [Feature(*self.bounds[axis], "curve")]
        return [] if self.uniform_in_y else [Feature(self.tip, self.tip, "plane")]

    def chords(self, axis: int, rays: Rays) -> np.ndarray:
        (low, high), x, z = self.bounds[1], rays[0] - self.x, rays[2] - self.z
        if axis == 1:
            return chord(np.hypot(x, z) < self.radius, low, high)
        half = np.sqrt(np.maximum(self.radius**2 - (x if axis else z) ** 2, 0))
        centre = self.z if axis else self.x
        return chord((low < rays[1]) & (rays[1] < high), centre - half, centre + half)

    def wedges(self) -> Wedges:
        return rim(circle((self.x, self.tip, self.z), self.radius, 1), 1, -1 if self.hangs else 1)

    def triangles(self) -> np.ndarray:
        return prism(*(circle((self.x, y, self.z), self.radius, 1) for y in self.bounds[1]))

    def as_csg(self) -> csg.Node:
        ends = np.array([(self.x, y, self.z) for y in self.bounds[1]])
        return csg.Cylinder(ends / MM, self.radius / MM)

    def mirrored(self, axis: int, about: float) -> Self | None:
        if axis != 1:
            return super().mirrored(axis, about)
        return self if self.uniform_in_y else replace(self, hangs=not self.hangs)

    def moved_into(self, frame: Frame) -> Self:
        """Return the post lengthened through its section's wall, or both walls, to the box's."""
        hidden = frame.b - frame.y - self.b if self.hangs else frame.y
        depth = frame.b if self.uniform_in_y else self.depth + hidden
        return replace(self, x=self.x + frame.x, a=frame.a, b=frame.b, depth=depth)

    def distance(self, other: Solid) -> float:
        if not isinstance(other, Rod):
            return super().distance(other)
        aside = hypot(self.x - other.x, self.z - other.z) - self.radius - other.radius
        above = self.b - self.depth - other.depth if self.hangs != other.hangs else 0.0
        return hypot(max(aside, 0), max(above, 0))


class Post(Shape):
    """A cylinder on the bottom or the top wall: metal, unless it has a permittivity.

    Args:
        radius: mm.
        height: mm from the outside of its wall; None passes through both walls.
        offset: mm from the centre line.
        permittivity: relative; makes the post a dielectric.
        loss_tangent: of that dielectric, at the middle of the band.
        permeability: relative, from 0.1 to 1000; it needs a permittivity.
        magnetic_loss_tangent: μ″/μ′ at the middle of the band; it needs a permittivity.
        conductivity: of a metal post, in S/m or as a name; left out, the guide's.
        side: its wall, "bottom" or "top".

    Example:
        >>> screw = wavepost.Post(radius=1.5, height="0.25 in")
    """

    radius: Size = Field(default=2.0, description="mm")
    height: Size | None = Field(
        default=None, description="mm from the outside of its wall; left out, through both"
    )
    side: Annotated[Literal["bottom", "top"], Name] = Field(
        default="bottom", description="its wall, bottom or top"
    )

    if TYPE_CHECKING:

        def __init__(
            self, *, radius: Quantity = ..., height: Quantity | None = ..., offset: Quantity = ...,
            permittivity: Quantity | None = ..., loss_tangent: Quantity = ...,
            permeability: Quantity = ..., magnetic_loss_tangent: Quantity = ...,
            conductivity: Quantity | None = ..., side: str = ...,
        ) -> None: ...  # fmt: skip

    def height_in(self, guide: Guide) -> float:
        """Return the height in mm from the outside of its wall; by default through both walls."""
        return self.height or round(guide.b + 2 * guide.wall, 9)

    def gap(self, guide: Guide) -> float:
        """Return the gap in mm between the post and the opposite wall."""
        if self.height is None:
            return 0.0
        return max(0.0, round(guide.b + guide.wall - self.height, 9))

    def check(self, guide: Guide, band: Band, key: str) -> None:
        """Raise `ValueError` unless the post fits in the guide and its material is valid."""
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
        details = {f"{key}.radius": self.radius, f"the gap of {key}": self.gap(guide)}
        self.check_material(guide, band, key, details)


class PostSearch(Search):
    """A post has no closed form, so a search for one starts from a grid."""

    keys = "radius", "height", "offset", "permittivity", "loss_tangent"
    quick_variants = (("radius", "offset"),)
    slow_variants = (
        ("radius", "permittivity"),
        ("radius", "height"),
        ("radius", "permittivity", "offset"),
        ("radius", "height", "offset"),
        ("radius", "height", "permittivity"),
    )
    is_costly = True

    def covers(self, shape: Post, guide: Guide) -> bool:
        return not shape.is_magnetic  # the modal engine solves no magnetic post

    def value(
        self, key: str, at: np.ndarray, others: Mapping[str, Any], free: Keys, guide: Guide
    ) -> np.ndarray:
        """Return a key's value at the search coordinate `at`, which runs from 0 to 1.

        The post reaches at most 96 % of the way to a side wall.
        """
        if key == "radius":
            room = guide.a / 2 - (0 if "offset" in free else abs(others["offset"]))
            return min(0.4 * guide.a, 0.96 * room) * (0.05 + 0.95 * at) ** 2
        if key == "height":  # from 2 % of the guide's height to a gap of 0.4 %
            return guide.wall + guide.b * (0.02 + 0.976 * np.sin(at * np.pi / 2))
        if key == "offset":  # S is even in the offset, and so is linear in its square
            return 0.96 * (guide.a / 2 - others["radius"]) * at**0.5
        return super().value(key, at, others, free, guide)

    def own_keys(self, shape: Post, guide: Guide) -> Keys:
        differs = {"height": shape.gap(guide), "permittivity": shape.permittivity}
        return (
            "radius",
            *(key for key in differs if differs[key]),
            *["offset"] * bool(shape.offset),
        )

    def further_keys(self, shape: Post) -> Keys:
        return ("offset", "loss_tangent") if shape.permittivity else ("offset",)

    def plain(self, kind: type[Placed], stated: Placed) -> Placed:
        """Return a centred, full-height metal post, with any stated post's radius and metal."""
        if not isinstance(stated, kind):
            return super().plain(kind, stated)
        plain = {"offset": 0.0, "height": None, "permittivity": None, "loss_tangent": 0.0}
        return stated.model_copy(update=plain)

    def limiting_case(self, key: str, guide: Guide) -> tuple[float, str] | None:
        """Return the full height and a remark, since contact is not the limit of a small gap."""
        remark = (
            "the post meets the top wall, so the fit gives it the full height. Any greater "
            "height has the same S, so these data cannot show how far the post goes into the wall"
        )
        return (guide.b + guide.wall, remark) if key == "height" else None


class PlacedPost(Post, Placed):
    """A post in a layout. It takes the arguments of `Post` too.

    Args:
        z: mm from port 1 to the axis.

    Example:
        >>> post = wavepost.PlacedPost(z=12, radius=1)
    """

    table: ClassVar[str] = "posts"
    search: ClassVar[Search] = PostSearch()

    z: Position = Field(description="mm from port 1 to the axis")

    if TYPE_CHECKING:

        def __init__(
            self, *, z: Quantity, radius: Quantity = ..., height: Quantity | None = ...,
            offset: Quantity = ..., permittivity: Quantity | None = ...,
            loss_tangent: Quantity = ..., permeability: Quantity = ...,
            magnetic_loss_tangent: Quantity = ...,
            conductivity: Quantity | None = ..., side: str = ...,
        ) -> None: ...  # fmt: skip

    def solids(self, guide: Guide) -> list[Solid]:
        rod = Rod(
            x=self.offset * MM,
            z=self.z * MM,
            radius=self.radius * MM,
            depth=(guide.b - self.gap(guide)) * MM,
            hangs=self.side == "top" and self.gap(guide) > 0,
            **self.common(guide),
        )
        return [rod]

    def check_beside(self, other: Placed, guide: Guide, keys: tuple[str, str]) -> None:
        """Refuse two posts that touch, unless they face each other from opposite walls."""
        if not isinstance(other, PlacedPost):
            return
        face_each_other = self.side != other.side and self.gap(guide) and other.gap(guide)
        apart = hypot(self.z - other.z, self.offset - other.offset)
        if apart <= self.radius + other.radius and not face_each_other:
            raise ValueError(f"{keys[0]} and {keys[1]} touch; change a z, offset or radius")

    def nouns(self, guide: Guide) -> tuple[str, str]:
        return "post", "posts"

    def stated(self, key: str, guide: Guide) -> float | None:
        return None if key == "height" and not self.gap(guide) else super().stated(key, guide)

    def simplified(self, guide: Guide) -> Self:
        return super().simplified(guide).model_copy(update={"height": self.stated("height", guide)})

    def primitives(self, guide: Guide) -> dict[str, list[Any]]:
        heights = [-guide.wall, self.height_in(guide) - guide.wall]
        if self.side == "top":
            heights = [guide.b - y for y in reversed(heights)]
        return {
            "cylinders": [[*([self.offset, round(y, 9), self.z] for y in heights), self.radius]]
        }
