"""Turn a row of sections into solids in the box around them, which is how the engines see it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from wavepost.geometry.scene import Port, beyond_the_ports
from wavepost.geometry.section import CrossSection, PlacedSection, envelope
from wavepost.geometry.shapes.solid import CELL_OVER_THINNEST, Frame, Solid
from wavepost.geometry.shapes.walls import Filling, Ramp, Wall
from wavepost.geometry.units import MM, snapped

# A shallow step or a short section changes S little, so it gets cells as if its size were at least
# this share of the box's width.
MIN_FEATURE_SIZE = 1 / 14


def frame_of(cross_section: CrossSection, box: CrossSection, is_taper: bool = False) -> Frame:
    """Return where a cross-section lies in the box, in m."""
    shift = snapped(cross_section.offset - box.offset), snapped(cross_section.floor - box.floor)
    return Frame(box.guide.a * MM, box.guide.b * MM, shift[0] * MM, shift[1] * MM, is_taper)


def port_of(cross_section: CrossSection, box: CrossSection) -> Port:
    frame, guide = frame_of(cross_section, box), cross_section.guide
    return Port(guide.a * MM, guide.b * MM, frame.x, frame.y, cross_section.guide.filling)


def enclosure(sections: Sequence[PlacedSection], is_shorted: bool) -> list[Solid]:
    """Return the walls and the fillings of the sections, and any short at the end.

    The solids of the first and the last section go on far beyond the ports.
    """
    box, length = envelope(sections), sections[-1].stop
    far = beyond_the_ports(box.guide.a, length)
    first, last = sections[0].front, sections[-1].back
    leads = PlacedSection(0.0, 0.0, first, first), PlacedSection(length, length, last, last)
    row = _merged([leads[0], *sections, leads[1]])
    if len(row) > 1:
        row[0] = replace(row[0], start=row[0].stop - far)
        row[-1] = replace(row[-1], stop=row[-1].start + far)
    solids = [
        solid
        for index, section in enumerate(row)
        for solid in _section_solids(section, box, _cell(row, index, box))
    ]
    if is_shorted:
        bounds = [(-np.inf, np.inf), (-np.inf, np.inf), (length, length + far)]
        solids += Wall.cut(bounds, box.guide, cell=box.guide.a * MM / 4, **_metal(box))
    return solids


def _merged(sections: Sequence[PlacedSection]) -> list[PlacedSection]:
    """Return the sections, with each run of equal uniform ones joined into one."""
    row = [sections[0]]
    for section in sections[1:]:
        ends = row[-1].front, row[-1].back, section.front, section.back
        if len({(end.walls, end.guide.filling) for end in ends}) == 1:
            row[-1] = replace(row[-1], stop=section.stop)
        else:
            row.append(section)
    return row


def _cell(row: Sequence[PlacedSection], index: int, box: CrossSection) -> float:
    """Return the size in m of the largest cell that resolves a section and the steps at its ends.

    A wall acts as a mirror, so the depth of a step counts twice.
    """
    section, steps = row[index], []
    for before, after in zip(
        row[max(index - 1, 0) : index + 1], row[max(index, 1) : index + 2], strict=False
    ):
        steps += np.abs(np.subtract(before.back.walls, after.front.walls)).ravel().tolist()
    sizes = [section.stop - section.start, *(2 * step for step in steps if step)]
    openings = [min(end.guide.a, end.guide.b) for end in (section.front, section.back)]
    thinnest = min(max(min(sizes), MIN_FEATURE_SIZE * box.guide.a), *openings)
    return round(CELL_OVER_THINNEST * thinnest, 9) * MM


def _section_solids(section: PlacedSection, box: CrossSection, cell: float) -> list[Solid]:
    """Return the metal behind a section's four walls, and its filling if that is not the box's."""
    along, unbounded = (section.start, section.stop), (-np.inf, np.inf)
    inside = (-box.guide.a / 2, box.guide.a / 2), (0.0, box.guide.b)
    solids: list[Solid] = []
    for axis, (end, side) in product((0, 1), enumerate((-1, 1))):
        front, back = (
            snapped(abs(box.walls[axis][end] - cross_section.walls[axis][end]))
            for cross_section in (section.front, section.back)
        )
        if front != back:
            place = {
                "x": 0.0,
                "z": sum(along) / 2 * MM,
                "length": snapped(along[1] - along[0]) * MM,
            }
            depths = front * MM, back * MM
            solids.append(
                Ramp(axis=axis, side=side, depths=depths, cell=cell, **place, **_metal(box))
            )
        elif front:
            bounds = [unbounded, unbounded, along]
            face = inside[axis][end] - side * front
            bounds[axis] = (face, np.inf) if end else (-np.inf, face)
            solids += Wall.cut(bounds, box.guide, cell=cell, **_metal(box))
    if (filling := section.back.guide.filling) != box.guide.filling:
        sizes = {"a": box.guide.a * MM, "b": box.guide.b * MM}
        solids += Filling.cut([unbounded, unbounded, along], box.guide, **sizes, **vars(filling))
    return solids


def _metal(box: CrossSection) -> dict[str, Any]:
    """Return the keyword arguments of a solid of the walls' metal."""
    return {"a": box.guide.a * MM, "b": box.guide.b * MM, "conductivity": box.guide.real_metal}
