"""Turns the air that was drawn in CAD into the metal that it leaves in a guide. Lengths are in mm.

Between the two ends of the air along z, all the space inside the guide's walls that is not air is
metal. Where the air follows a wall, rounding would leave a film of metal, so the air is first put
exactly on every wall that it nearly meets.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from wavepost.geometry.cad.bodies import Manifold, Surface, tidied, union
from wavepost.geometry.section import PlacedSection
from wavepost.geometry.shapes.solid import GEOMETRIC_TOLERANCE

# Air that ends within this share of the guide's width of a wall ends on that wall. It allows for a
# file that was written with few digits.
ON_A_WALL = 1e-4


@dataclass(frozen=True, eq=False)
class Metal:
    """The metal that the air leaves inside the guide.

    Pieces that are rectangular boxes are listed separately, because both engines can solve boxes.
    """

    boxes: np.ndarray  # [box, axis, from or to]
    rest: Surface | None  # all the other pieces, if there are any
    air_outside: float  # the share of the air's volume that lies beyond the walls


def metal_around(air: Surface, sections: Sequence[PlacedSection], width: float) -> Metal:
    """Return the metal that the air leaves in a row of sections.

    The guide continues without end beyond each port. `width` is that of the box around the
    sections, and sets the tolerances.
    """
    tolerance = GEOMETRIC_TOLERANCE * width
    air = Surface(_snapped_to_walls(air.vertices, sections, ON_A_WALL * width), air.faces)
    start, stop = air.bounds[:, 2]
    inside, drawn = _inside(sections, start, stop, tolerance / 10), air.solid()
    boxes, others = [], []
    for body in tidied(inside - drawn, tolerance / 10).decompose():
        bounds = np.reshape(body.bounding_box(), (2, 3)).T
        # This is the volume that the body would have if it were a film `tolerance` thick.
        rounding = tolerance * body.surface_area() / 2
        if body.volume() <= rounding:
            continue
        if np.ptp(bounds, axis=1).prod() - body.volume() < rounding / 10:
            boxes.append(bounds)
        else:
            others.append(Surface.of(body))
    outside = (drawn - inside).volume() / air.volume
    return Metal(np.reshape(boxes, (-1, 3, 2)), Surface.joined(others) if others else None, outside)


def _walls(section: PlacedSection, z: np.ndarray) -> np.ndarray:
    """Return the walls at each z, as [z, x or y, low or high]."""
    front, back = np.array(section.front.walls), np.array(section.back.walls)
    share = (z - section.start) / (section.stop - section.start) if section.is_taper else 0 * z
    return front + share[:, None, None] * (back - front)


def _extended_sections(sections: Sequence[PlacedSection]) -> list[PlacedSection]:
    """Return the sections, with an endless guide added beyond each port.

    Neighbouring uniform sections that have the same walls are merged into one.
    """
    first, last = sections[0], sections[-1]
    before = PlacedSection(-np.inf, first.start, first.front, first.front)
    row = [before]
    for section in [*sections, PlacedSection(last.stop, np.inf, last.back, last.back)]:
        if not (section.is_taper or row[-1].is_taper) and section.back.walls == row[-1].back.walls:
            row[-1] = PlacedSection(row[-1].start, section.stop, section.back, section.back)
        else:
            row.append(section)
    return row


def _snapped_to_walls(
    vertices: np.ndarray, sections: Sequence[PlacedSection], within: float
) -> np.ndarray:
    """Return the vertices, with any that is near a wall, a step or a port moved onto it."""
    across, z = vertices[:, :2].copy(), vertices[:, 2].copy()
    for joint in {end for section in sections for end in (section.start, section.stop)}:
        z[np.abs(z - joint) < within] = joint
    for section in _extended_sections(sections):
        is_in_section = ((section.start <= z) & (z <= section.stop))[:, None]
        for walls in np.moveaxis(_walls(section, z), 2, 0):
            across = np.where(is_in_section & (np.abs(across - walls) < within), walls, across)
    return np.column_stack([across, z])


def _inside(sections: Sequence[PlacedSection], start: float, stop: float, inset: float) -> Manifold:
    """Return the inside of the sections from z = `start` to `stop`.

    Rounding keeps the air's vertices from lying exactly on a sloping wall. Such a wall is therefore
    moved inwards by `inset`, so that no film of metal remains.
    """
    from manifold3d import Manifold

    pieces = []
    for section in _extended_sections(sections):
        ends = np.array([max(start, section.start), min(stop, section.stop)])
        if ends[0] < ends[1]:
            slopes = np.not_equal(section.front.walls, section.back.walls)
            walls = _walls(section, ends) + inset * slopes * [1, -1]
            corners = [(*xy, z) for z, at in zip(ends, walls, strict=True) for xy in product(*at)]
            pieces.append(Manifold.hull_points(np.array(corners)))
    return union(pieces)
