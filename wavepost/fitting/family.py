"""Posts, irises or slabs that differ in a few keys, as points in a unit cube to search."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wavepost.geometry.guide import Guide
from wavepost.geometry.metals import conductivity_for
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.block import Block
from wavepost.geometry.shapes.iris import Iris
from wavepost.geometry.shapes.post import PlacedPost
from wavepost.geometry.shapes.solid import Placed
from wavepost.geometry.units import MM

# The largest permittivity and loss tangent searched, and the share of the guide's width that a
# post may reach.
PERMITTIVITY = 150.0
LOSS_TANGENT = 0.5
WIDTH = 0.96
# The longest slab, in widths of the guide.
LONGEST = 8
# The deepest skin searched, as a share of the guide's height; and the least, as a share of that.
SKIN = 0.002
LEAST_SKIN = 1e-4
# A grid's points along each axis, by its dimension.
GRID = {0: 1, 1: 30, 2: 11, 3: 6, 4: 4, 5: 3, 6: 2}

SLAB_KEYS = "length", "permittivity", "loss_tangent"
IRIS_KEYS = "thickness", "width", "height", "offset", "y"

Member = PlacedPost | Iris | Block
Kind = tuple[type[Member], tuple[str, ...]]
# What a search tries when it knows nothing. The first are quick to try.
QUICK_KINDS: list[Kind] = [
    (Block, SLAB_KEYS),
    (Iris, ("thickness", "width")),
    (Iris, ("thickness", "height")),
    (Iris, ("thickness", "width", "height")),
    (PlacedPost, ("radius", "offset")),
]
SLOW_KINDS: list[Kind] = [
    (PlacedPost, ("radius", "permittivity")),
    (PlacedPost, ("radius", "height")),
    (PlacedPost, ("radius", "permittivity", "offset")),
    (PlacedPost, ("radius", "height", "offset")),
    (PlacedPost, ("radius", "height", "permittivity")),
]
# The keys that can be searched, each before those whose range depends on it.
KEYS = (
    "radius", "thickness", "length", "width", "height", "offset", "y", "permittivity",
    "loss_tangent", "conductivity",
)  # fmt: skip


def member_of(parts: list[Placed], guide: Guide) -> Member | None:
    """The defect, if it is one post, one metal iris with a rectangular window, or one slab."""
    part, *others = parts
    if isinstance(part, Iris):
        return None if others or part.radius or part.permittivity else part
    if isinstance(part, Block):
        (solid,) = part.solids(guide)
        fills = part.permittivity and not (solid.features(0) or solid.features(1))
        return part if fills and not others else None
    return part if isinstance(part, PlacedPost) and not others else None


@dataclass(frozen=True)
class Family:
    """Each `free` key is mapped from a coordinate in [0, 1].

    The maps even out the sensitivity, and keep every member inside the guide.
    """

    guide: Guide
    band: tuple[float, float]  # Hz; a loss tangent holds at its middle
    given: Member  # which has the other keys
    free: tuple[str, ...] = ()

    def varying(self, *free: str, **changes: Any) -> "Family":
        given = self.given.model_copy(update=changes)
        return replace(self, given=given, free=tuple(dict.fromkeys(free)))

    def of_kind(self, kind: Kind) -> "Family":
        """Centred, and of the guide's height and width, but for what is free."""
        shape, free = kind
        if shape is PlacedPost and isinstance(self.given, PlacedPost):  # it keeps its metal
            return self.varying(*free, offset=0.0, height=None, permittivity=None, loss_tangent=0.0)
        return replace(self, given=shape.model_construct(z=0.0), free=free)

    def of_its_kind(self) -> "Family":
        """With the sizes free, and all in which its own member differs from such a one."""
        given = self.given
        if isinstance(given, Block):
            return self.varying(*SLAB_KEYS)
        if isinstance(given, Iris):
            return self.varying(*(key for key in IRIS_KEYS if getattr(given, key)))
        differs = {"height": given.gap(self.guide), "permittivity": given.permittivity}
        differs["offset"] = given.offset
        return self.varying("radius", *(key for key in differs if differs[key]))

    def freer(self, member: Member) -> "Family":
        """The members around this one that may also be off centre, or have a loss."""
        more = []
        if isinstance(member, PlacedPost):
            more = ["offset", "loss_tangent"] if member.permittivity else ["offset"]
        elif isinstance(member, Iris):
            more = ["offset"] * bool(member.width) + ["y"] * bool(member.height)
        return replace(self, given=member).varying(*self.free, *more)

    def grid(self) -> np.ndarray:
        count = GRID[len(self.free)]
        return np.array(list(product((np.arange(count) + 0.5) / count, repeat=len(self.free))))

    def member(self, point: np.ndarray) -> Member:
        at, keys = dict(zip(self.free, point, strict=True)), dict(self.given)
        for key in (key for key in KEYS if key in at):
            keys[key] = float(self.value(key, at[key], keys))
        return self.given.model_copy(update=keys)

    def point(self, member: Member) -> np.ndarray:
        """The inverse of `member`, or the nearest that the family comes to it."""
        keys, at = dict(member), np.linspace(0, 1, 2001)
        keys["offset"] = abs(member.offset)
        if y := keys.get("y"):
            keys["y"] = max(y, self.guide.b - y)
        keys["height"] = keys.get("height") or 2 * self.guide.b
        return np.array(
            [np.interp(keys[key] or 0, self.value(key, at, keys), at) for key in self.free]
        )

    def guide_at(self, point: np.ndarray) -> Guide:
        if "guide.conductivity" not in self.free:
            return self.guide
        sigma = self.value("conductivity", point[self.free.index("guide.conductivity")], {})
        return self.guide.model_copy(update={"conductivity": float(sigma)})

    def alone(self, point: np.ndarray) -> Scene:
        """The reference planes are tangent to it, and so move with its size."""
        guide = self.guide_at(point)
        empty = Scene(guide.a * MM, guide.b * MM, 0.0, (), *self.band, 2, guide.real_metal)
        return empty.alone(*self.member(point).solids(guide))

    def value(self, key: str, at: ArrayLike, keys: dict[str, Any]) -> np.ndarray:
        """In the key's own unit. S is even in an offset, and so linear in its square."""
        a, b, at = self.guide.a, self.guide.b, np.asarray(at)
        is_post = isinstance(self.given, PlacedPost)
        match key:
            case "radius":
                room = a / 2 - (0 if "offset" in self.free else abs(self.given.offset))
                return min(0.4 * a, WIDTH * room) * (0.05 + 0.95 * at) ** 2
            case "thickness":
                return a / 2 * (0.03 + 0.97 * at) ** 2
            case "length":
                return LONGEST * a * (0.01 + 0.99 * at) ** 2
            case "width":
                return a * (0.05 + 0.94 * at)
            case "height" if is_post:  # from 2 % of the guide's height to a gap of 0.4 %
                return self.guide.wall + b * (0.02 + 0.976 * np.sin(at * np.pi / 2))
            case "height":
                return b * (0.03 + 0.96 * at)
            case "offset" if is_post:
                return WIDTH * (a / 2 - keys["radius"]) * at**0.5
            case "offset":
                return (a - (keys["width"] or 0)) / 2 * at**0.5
            case "y":
                return b / 2 + (b - min(keys["height"] or 0, 0.99 * b)) / 2 * at**0.5
            case "permittivity":
                return PERMITTIVITY**at
            case "loss_tangent":
                return LOSS_TANGENT * at
        # S is linear in a metal's skin depth.
        return np.asarray(conductivity_for(SKIN * b * MM * (LEAST_SKIN + float(at)), self.band[0]))


def tidied(member: Placed, guide: Guide) -> Placed:
    """To five digits, which is finer than any fit."""
    keys = member.model_dump()
    keys |= {key: float(f"{value:.5g}") for key, value in keys.items() if isinstance(value, float)}
    if isinstance(member, PlacedPost) and not member.gap(guide):
        keys["height"] = None
    if member.permittivity:
        keys["conductivity"] = None
    return type(member).model_validate(keys)
