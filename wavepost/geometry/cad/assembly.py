"""A layout as the bodies of a CAD file, in mm and in the layout's axes.

The interior is the space inside the sections' walls. The air is the interior minus the metal parts,
and so includes the space that dielectrics occupy. The metal is a block minus the air. Each
dielectric is a body of its own. Where parts overlap, the space goes to the one with the greater
`precedence`, as it does in a simulation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from wavepost.errors import InputError
from wavepost.geometry.layout import Layout, part_solids, placed_in, sections_of
from wavepost.geometry.section import PlacedSection, envelope
from wavepost.geometry.shapes import csg
from wavepost.geometry.shapes.solid import GEOMETRIC_TOLERANCE, precedence
from wavepost.geometry.units import MM

DEFAULT_WALL = 2.0  # mm


@dataclass(frozen=True)
class Assembly:
    """The bodies of a layout, and what is needed to check them."""

    bodies: dict[str, csg.Node]  # by name: "metal" or "air" first, and then the dielectrics
    metal: csg.Node
    metal_parts: dict[str, csg.Node]  # by their keys in the layout
    tolerance: float  # mm; positions closer than this are the same


class _Planes:
    """The planes perpendicular to x, y and z on which the faces seen so far lie.

    Rounding, above all an STL file's single precision, leaves faces that should touch a little
    apart. A Boolean operation would keep that gap, so such faces are moved onto one plane. The
    plane that was recorded first stays where it is.
    """

    def __init__(self, tolerance: float) -> None:
        self.tolerance, self.positions = tolerance, [np.empty(0)] * 3

    def snapped(self, points: np.ndarray) -> np.ndarray:
        """Return points [point, axis] moved onto any nearby plane.

        The six planes of the points' bounding box are then recorded for later calls.
        """
        points = points.round(9)
        for axis, values in enumerate(points.T):
            for position in self.positions[axis][::-1]:
                values[np.abs(values - position) < self.tolerance] = position
            ends = np.setdiff1d([values.min(), values.max()], self.positions[axis])
            self.positions[axis] = np.r_[self.positions[axis], ends]
        return points


def assembly_of(layout: Layout, wall: float = DEFAULT_WALL, air: bool = False) -> Assembly:
    """Return the layout's bodies: its metal, or with `air` its air, and then its dielectrics.

    The metal's walls are at least `wall` mm thick. Raise `InputError` if the layout has no length,
    or if one of its parts has no thickness.
    """
    sections, tolerance = sections_of(layout), GEOMETRIC_TOLERANCE * layout.guide.a
    _require_thickness(layout, tolerance)
    planes = _Planes(tolerance)
    interiors = {
        index: _interior_of(section).mapped(planes.snapped)
        for index, section in enumerate(sections)
        if section.stop - section.start > tolerance
    }
    parts = {key: node.mapped(planes.snapped) for key, node in _parts(layout).items()}
    placed, interior = placed_in(layout), csg.Union([*interiors.values()])
    metal_parts = {key: parts[key] for key in parts if not placed[key].permittivity}
    hollow = csg.Difference([interior, *metal_parts.values()])

    x, y = ((low - wall, high + wall) for low, high in envelope(sections).walls)
    along = 0.0, layout.length + wall * (layout.end == "short")
    block = csg.Frustum.box(np.array([x, y, along])).mapped(planes.snapped)
    metal = csg.Difference([block, hollow])

    bodies: dict[str, csg.Node] = {"air": hollow} if air else {"metal": metal}
    ranked = sorted(parts, key=lambda key: precedence(placed[key]))
    for key in parts:
        if key not in metal_parts:
            winners = [parts[other] for other in ranked[ranked.index(key) + 1 :]]
            bodies[key] = csg.Difference([csg.Intersection([parts[key], interior]), *winners])
    for name, filled in _fillings(sections, interiors).items():
        bodies[name] = csg.Difference([filled, *parts.values()])
    return Assembly(bodies, metal, metal_parts, tolerance)


def sheets_in(layout: Layout) -> list[str]:
    """Return the keys of the parts that are too thin for a solid."""
    thinnest = 2 * GEOMETRIC_TOLERANCE * layout.guide.a * MM
    return [
        key
        for key, part in placed_in(layout).items()
        if any(np.ptp(solid.bounds, axis=1).min() < thinnest for solid in part_solids(layout, part))
    ]


def port_step_warnings(layout: Layout) -> list[str]:
    """Return a warning for each port whose guide has no length, and so is not in the solid."""
    sections, warnings = sections_of(layout), []
    ends = {1: (0, 1), 2: (len(sections) - 1, len(sections) - 2)}
    for port in ([1] if layout.end == "short" else [1, 2]) if len(sections) > 1 else []:
        own, inner = (sections[index] for index in ends[port])
        beside = inner.front if port == 1 else inner.back
        is_a_step = (own.back.walls, own.back.guide.filling) != (beside.walls, beside.guide.filling)
        if own.start == own.stop and is_a_step:
            warnings.append(
                f"sections.{ends[port][0]} has no length, so the step at port {port} is not in "
                "the exported solid. Give that section a length to include the step"
            )
    return warnings


def _require_thickness(layout: Layout, tolerance: float) -> None:
    """Raise `InputError` for a part of no thickness or a layout of no length."""
    if sheets := sheets_in(layout):
        raise InputError(
            f"{sheets[0]} is a sheet of zero thickness, which cannot be exported as a solid; give "
            "it the thickness of the real plate, and solve it again, since that changes S"
        )
    if layout.length < 2 * tolerance:
        raise InputError("the layout has no length, so it has no solid; give its sections a length")


def _interior_of(section: PlacedSection) -> csg.Node:
    """Return the space inside a section's walls."""
    ends = (section.front, section.start), (section.back, section.stop)
    corners = [(x, y, z) for end, z in ends for x, y in zip(*end.walls, strict=True)]
    return csg.Frustum(np.array(corners))


def _parts(layout: Layout) -> dict[str, csg.Node]:
    """Return each post and shape as the engines see it, in the layout's axes, by its key."""
    box = envelope(sections_of(layout))
    origin = np.array([box.offset, box.floor, 0.0])
    return {
        key: csg.Union([solid.as_csg() for solid in solids]).mapped(lambda points: points + origin)
        for key, part in placed_in(layout).items()
        if (solids := part_solids(layout, part))
    }


def _fillings(
    sections: Sequence[PlacedSection], interiors: dict[int, csg.Node]
) -> dict[str, csg.Node]:
    """Return the space that each dielectric filling occupies, by the name of its body.

    Consecutive sections with the same filling make one body, which is named after the first of
    them. A filling of the whole layout is named "filling".
    """
    fillings: dict[str, csg.Node] = {}
    for _, group in groupby(interiors, key=lambda index: sections[index].back.guide.filling):
        run = list(group)
        if sections[run[0]].back.guide.is_filled:
            name = "filling" if len(run) == len(interiors) else f"sections.{run[0]}"
            fillings[name] = csg.Union([interiors[index] for index in run])
    return fillings
