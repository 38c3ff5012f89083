"""Read a scene as a row of parts, each of which is a junction or a post, in order from port 1.

Between two junctions the guide is uniform: its opening is one rectangle with one filling. A post
stands inside such a region. Solids that do not fit this description are unsupported.
"""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import pairwise
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.block import Brick
from wavepost.geometry.shapes.fillet import Fillet
from wavepost.geometry.shapes.post import Rod
from wavepost.geometry.shapes.solid import GEOMETRIC_TOLERANCE, SAME, Solid, Stretch, precedence
from wavepost.simulate.modal.junctions.junction import Junction, Rectangle, Region

# At level 0 a fillet is a staircase with a step for each FIRST_STEP of the guide's width in its
# radius. Each further level multiplies the number of steps by STEP_GROWTH.
FIRST_STEP = 1 / 12
STEP_GROWTH = 1.4
# A staircase along an arc acts as if it reached further into the guide than one along a straight
# wall, by this multiple of pitch² / radius. The value is that at which few steps agree best with
# very many.
CURVATURE_SHIFT = 0.02
OTHER_SHAPE = (
    "the modal engine solves posts, steps, irises with a rectangular window, and slabs that fill "
    "the section, and no taper or other shape"
)


class UnsupportedError(ValueError):
    """The modal engine cannot solve a scene. The message says why."""


@dataclass(frozen=True)
class Part:
    """A junction or a post, with the empty guides on its two sides."""

    body: Junction | Rod  # a post's x and depth are in its own guide's axes
    span: Stretch  # along z
    guides: tuple[Scene, Scene]

    @property
    def radius(self) -> float:
        return self.body.radius if isinstance(self.body, Rod) else 0.0

    @property
    def excites_modes(self) -> bool:
        return isinstance(self.body, Rod) or self.body.excites_modes


class _Box(NamedTuple):
    """A brick, or one step of a fillet, with the solid that gives its material."""

    rectangle: Rectangle
    span: Stretch
    solid: Solid


@lru_cache(maxsize=32)
def parts_of(scene: Scene, level: int) -> list[Part]:
    """Return the scene's junctions and posts in order, or raise `UnsupportedError`."""
    boxes = [box for solid in scene.solids for box in _boxes(solid, level)]
    planes = _distinct(
        sorted(end for box in boxes for end in box.span), GEOMETRIC_TOLERANCE * scene.a
    )
    planes = [z for z in planes if scene.is_near(z)]
    ends = [planes[0] - scene.a, *planes, planes[-1] + scene.a] if planes else [0.0, 0.0]
    regions = [_region_at(scene, boxes, (low + high) / 2) for low, high in pairwise(ends)]
    parts = []
    for z, (before, after) in zip(planes, pairwise(regions), strict=True):
        if before is None:
            raise UnsupportedError("the modal engine does not cover a guide that is closed")
        junction = _junction(scene, boxes, z, before, after)
        if before != after or junction.excites_modes:
            parts.append(
                Part(junction, (z, z), (before.guide(scene), (after or before).guide(scene)))
            )
    junction_planes = [part.span[0] for part in parts]
    for rod in scene.rods:
        parts += _post(scene, rod, regions[bisect(planes, rod.z)], junction_planes)
    return sorted(
        parts, key=lambda part: part.body.z if isinstance(part.body, Rod) else part.span[0]
    )


def _boxes(solid: Solid, level: int) -> list[_Box]:
    """Return a solid as boxes. A post has none."""
    if isinstance(solid, Rod):
        return []
    if isinstance(solid, Fillet) and not solid.permittivity:
        steps = ceil(solid.radius / (FIRST_STEP * solid.a) - 1e-3)  # no jump at a round radius
        return _staircase(solid, max(round(steps * STEP_GROWTH**level), steps + level))
    if not isinstance(solid, Brick):
        raise UnsupportedError(OTHER_SHAPE)
    x, y, z = solid.bounds
    return [_Box((x, y), z, solid)]


def _staircase(fillet: Fillet, steps: int) -> list[_Box]:
    """Return the boxes of a staircase that has the same effect on E_y as the fillet.

    The field does not reach fully into a staircase's grooves, so a staircase of equal area would
    act as too large a fillet. For a slope θ and the pitch p, the Schwarz–Christoffel map shows that
    it acts as a smooth wall that is recessed into the metal from its corners by the distance

        p (π sin θ cos θ + sin²θ ln sin²θ + cos²θ ln cos²θ) / 2π.

    The corners stand out from the arc by that distance, so the error falls as 1/steps².
    """
    angle = (np.arange(steps) + 0.5) * np.pi / (2 * steps)
    sin, cos, pitch = np.sin(angle), np.cos(angle), fillet.radius * np.pi / (2 * steps)
    behind = (
        pitch
        * (np.pi * sin * cos + sin**2 * np.log(sin**2) + cos**2 * np.log(cos**2))
        / (2 * np.pi)
    )
    behind -= CURVATURE_SHIFT * pitch**2 / fillet.radius
    x = fillet.x + fillet.directions[0] * (fillet.radius - (fillet.radius - behind) * cos)
    z = fillet.z + fillet.directions[1] * (fillet.radius - (fillet.radius - behind) * sin)
    return [
        _Box((_ordered(fillet.x, at_x), (0.0, fillet.b)), _ordered(fillet.z, at_z), fillet)
        for at_x, at_z in zip(x.tolist(), z.tolist(), strict=True)
    ]


def _ordered(one: float, two: float) -> Stretch:
    return min(one, two), max(one, two)


def _distinct(positions: Sequence[float], within: float) -> list[float]:
    """Return sorted positions without those that lie `within` a distance of the previous one."""
    return [z for before, z in pairwise([-np.inf, *positions]) if z - before > within]


def _region_at(scene: Scene, boxes: Sequence[_Box], z: float) -> Region | None:
    """Return the guide's cross-section at a z, or None if metal closes it."""
    present = [box for box in boxes if box.span[0] < z < box.span[1]]
    walls = (scene.conductivity, scene.conductivity)
    empty = Region(((-scene.a / 2, scene.a / 2), (0.0, scene.b)), scene.filling, (walls, walls))
    region = _narrowed(empty, [box for box in present if not box.solid.permittivity])
    if region is None:
        return None
    fillings = [box for box in present if box.solid.permittivity and _intrudes(box, region.walls)]
    if not fillings:
        return region
    filling = max(fillings, key=lambda box: precedence(box.solid))
    if not all(map(all, _reaches(filling, region.walls))):
        raise UnsupportedError(OTHER_SHAPE)
    return replace(region, filling=filling.solid.medium)


def _narrowed(region: Region, metals: Sequence[_Box]) -> Region | None:
    """Return the region with its walls moved in past metal boxes, or None if they close it.

    Each box in turn must run along the whole of one wall of the opening that is left.
    """
    while metals := [box for box in metals if _intrudes(box, region.walls)]:
        box = max(metals, key=lambda box: sum(map(sum, _reaches(box, region.walls))))
        reaches = _reaches(box, region.walls)
        free = [(axis, end) for axis in (0, 1) for end in (0, 1) if not reaches[axis][end]]
        if not free:
            return None
        if len(free) > 1:
            raise UnsupportedError(OTHER_SHAPE)
        ((axis, end),) = free
        wall = round(box.rectangle[axis][end], 12)
        region = replace(
            region,
            walls=_with_entry(region.walls, axis, 1 - end, wall),
            metals=_with_entry(region.metals, axis, 1 - end, box.solid.conductivity),
        )
    return region


def _with_entry(table: Any, axis: int, end: int, value: float | None) -> Any:
    """Return a 2 × 2 table of nested tuples with one entry replaced."""
    rows = [list(row) for row in table]
    rows[axis][end] = value
    return tuple(map(tuple, rows))


def _intrudes(box: _Box, opening: Rectangle) -> bool:
    overlaps = (
        min(own[1], other[1]) - max(own[0], other[0])
        for own, other in zip(box.rectangle, opening, strict=True)
    )
    return min(overlaps) > SAME * box.solid.a


def _reaches(box: _Box, opening: Rectangle) -> list[tuple[bool, bool]]:
    """Return whether a box reaches each of an opening's four sides, as [axis][low or high]."""
    near = SAME * box.solid.a
    return [
        (own[0] < other[0] + near, own[1] > other[1] - near)
        for own, other in zip(box.rectangle, opening, strict=True)
    ]


def _junction(
    scene: Scene, boxes: Sequence[_Box], z: float, before: Region, after: Region | None
) -> Junction:
    """Return the junction at a z. Its aperture is what both regions and any sheets leave open."""
    near = 2 * GEOMETRIC_TOLERANCE * scene.a
    starting = [box for box in boxes if abs(box.span[0] - z) < near and not box.solid.permittivity]
    if after is None:
        return Junction(before, None, before.walls, scene.conductivity)
    x, y = (
        (max(one[0], two[0]), min(one[1], two[1]))
        for one, two in zip(before.walls, after.walls, strict=True)
    )
    opening = _narrowed(replace(before, walls=(x, y)), starting)
    if opening is None or x[0] >= x[1] or y[0] >= y[1]:
        raise UnsupportedError("the modal engine does not cover a guide that is closed")
    return Junction(before, after, opening.walls)


def _post(scene: Scene, rod: Rod, region: Region | None, planes: Sequence[float]) -> list[Part]:
    """Return a post as a part in its region's own axes. `planes` holds the z of the junctions."""
    (left, right), (bottom, top), (front, back) = rod.bounds
    near = SAME * scene.a
    if region is None or any(front - near < z < back + near for z in planes):
        raise UnsupportedError(
            "the modal engine does not cover a post that touches a step or a plate"
        )
    x, y = region.walls
    depth = min(top, y[1]) - max(bottom, y[0])
    if left < x[0] + near or right > x[1] - near or depth < near:
        raise UnsupportedError(
            "the modal engine does not cover a post that is partly inside a wall"
        )
    if not region.has_one_metal:
        raise UnsupportedError("the modal engine does not cover a post between walls of two metals")
    if rod.is_magnetic or region.filling.is_magnetic:
        raise UnsupportedError(
            "the modal engine solves no magnetic part but a slab that fills the section"
        )
    if rod.permittivity and region.filling not in {
        scene.filling,
        *(solid.medium for solid in scene.solids if solid.is_filling),
    }:
        raise UnsupportedError("the modal engine does not cover a dielectric post inside a slab")
    guide, is_full = region.guide(scene), depth > y[1] - y[0] - near
    if (guide.a, guide.b) != (scene.a, scene.b):
        sizes = {"a": guide.a, "b": guide.b, "depth": guide.b if is_full else depth}
        rod = replace(
            rod, x=round(rod.x - sum(x) / 2, 12), hangs=rod.hangs and not is_full, **sizes
        )
    return [Part(rod, (front, back), (guide, guide))]
