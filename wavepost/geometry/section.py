"""Sections: lengths of guide, each with its own cross-section and filling, in mm.

A `Section` is what the user writes, and may leave keys out. A `PlacedSection` has every value, and
its position. A uniform guide is a row of one section.

Positions are in the guide's axes: x from the centre line of `[guide]`, and y up from its bottom
wall.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, model_serializer, model_validator

from wavepost.geometry.fields import (
    Elevation,
    Extent,
    LossTangent,
    Offset,
    Permittivity,
    Quantity,
    Size,
    Spec,
)
from wavepost.geometry.guide import Guide, with_standard_size
from wavepost.geometry.shapes.solid import GEOMETRIC_TOLERANCE, Stretch
from wavepost.geometry.units import snapped


class Section(Spec):
    """A length of guide in a layout. A size or a filling that is left out is the guide's.

    Args:
        length: mm. It may be 0 only in the first or the last section, and not in a taper.
        a, b: inside width and height, mm. They may be larger than the guide's.
        standard: a size such as "WR-75", in place of `a` and `b`.
        offset, y: of its centre, in mm from the guide's centre line and from the guide's bottom
            wall; left out, it is on the guide's axis.
        taper: whether it runs in straight lines from the previous section's cross-section to its
            own. Otherwise it starts with a step.
        permittivity, loss_tangent: of its filling. A section with a permittivity of its own does
            not take the guide's loss tangent.

    Example:
        >>> half_height = wavepost.Section(length=10, b=5.08)
    """

    length: Extent = Field(description="mm along the guide")
    a: Size | None = Field(default=None, description="inside width, mm; left out, the guide's")
    b: Size | None = Field(default=None, description="inside height, mm; left out, the guide's")
    offset: Offset = Field(default=0.0, description="mm from the guide's centre line to its centre")
    y: Elevation | None = Field(
        default=None,
        description="mm from the guide's bottom wall to its centre; left out, half way",
    )
    taper: bool = Field(default=False, description="true for a taper from the previous section")
    permittivity: Permittivity | None = Field(
        default=None, description="of its filling; left out, the guide's"
    )
    loss_tangent: LossTangent | None = Field(
        default=None, description="of its filling, at mid-band"
    )

    if TYPE_CHECKING:

        def __init__(
            self, *, length: Quantity, a: Quantity | None = ..., b: Quantity | None = ...,
            standard: str = ..., offset: Quantity = ..., y: Quantity | None = ...,
            taper: bool = ..., permittivity: Quantity | None = ...,
            loss_tangent: Quantity | None = ...,
        ) -> None: ...  # fmt: skip

    @model_validator(mode="before")
    @classmethod
    def _expand_standard(cls, data: Any) -> Any:
        return with_standard_size(data, "") if isinstance(data, Mapping) else data

    @model_serializer(mode="wrap")
    def _without_unstated_keys(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if key in self.model_fields_set}

    def stated(self, key: str, guide: Guide) -> float:
        """Return a numeric key's value, or the value that applies if the key is left out."""
        value: float | None = getattr(self, key)
        if value is not None:
            return value
        if key == "y":
            return guide.b / 2
        return 0.0 if key == "loss_tangent" and self.permittivity else float(getattr(guide, key))


@dataclass(frozen=True)
class CrossSection:
    """A guide, with its size and filling, at a position in the layout's x and y."""

    guide: Guide
    offset: float = 0.0  # the x of its centre line
    floor: float = 0.0  # the y of its bottom wall

    @property
    def walls(self) -> tuple[Stretch, Stretch]:
        """Return the inside faces of the walls, as (left, right) and (bottom, top)."""
        half = self.guide.a / 2
        return (
            (snapped(self.offset - half), snapped(self.offset + half)),
            (snapped(self.floor), snapped(self.floor + self.guide.b)),
        )

    def with_walls(self, x: Stretch, y: Stretch) -> "CrossSection":
        """Return a cross-section with the same filling between other walls."""
        sizes = {"a": snapped(x[1] - x[0]), "b": snapped(y[1] - y[0])}
        return CrossSection(self.guide.model_copy(update=sizes), snapped(sum(x) / 2), snapped(y[0]))

    def opening_to(self, other: "CrossSection") -> tuple[Stretch, Stretch]:
        """Return the x and y that both cross-sections cover, which is the opening of their step."""
        pairs = zip(self.walls, other.walls, strict=True)
        x, y = ((max(one[0], two[0]), min(one[1], two[1])) for one, two in pairs)
        return x, y


@dataclass(frozen=True)
class PlacedSection:
    """A section from z = `start` to `stop`. Its two ends differ only if it is a taper."""

    start: float
    stop: float
    front: CrossSection
    back: CrossSection

    @property
    def is_taper(self) -> bool:
        return self.front.walls != self.back.walls

    def at(self, z: float) -> CrossSection:
        """Return the cross-section at a z within the section."""
        if not self.is_taper:
            return self.back
        share = (z - self.start) / (self.stop - self.start)
        x, y = (
            (low + share * (last[0] - low), high + share * (last[1] - high))
            for (low, high), last in zip(self.front.walls, self.back.walls, strict=True)
        )
        return self.back.with_walls(x, y)


def placed_sections(sections: Sequence[Section], guide: Guide) -> list[PlacedSection]:
    """Return the sections in order from port 1, with their positions and all their values."""
    placed: list[PlacedSection] = []
    for section in sections:
        own = {
            key: section.stated(key, guide) for key in ("a", "b", "permittivity", "loss_tangent")
        }
        # Both walls are rounded from the guide's axis, so that a centred section stays symmetric.
        rise, half = section.stated("y", guide) - guide.b / 2, own["b"] / 2
        floor, top = (snapped(snapped(guide.b / 2) + snapped(rise + y)) for y in (-half, half))
        own["b"] = snapped(top - floor)
        back = CrossSection(guide.model_copy(update=own), section.offset, floor)
        front = back.with_walls(*placed[-1].back.walls) if section.taper else back
        start = placed[-1].stop if placed else 0.0
        placed.append(PlacedSection(start, snapped(start + section.length), front, back))
    return placed


def envelope(sections: Sequence[PlacedSection]) -> CrossSection:
    """Return the smallest cross-section that holds every section, with the first one's filling."""
    first = sections[0].back
    if all(section.back.walls == first.walls for section in sections):
        return first
    x, y = ([wall for section in sections for wall in section.back.walls[axis]] for axis in (0, 1))
    return first.with_walls((min(x), max(x)), (min(y), max(y)))


def section_at(sections: Sequence[PlacedSection], z: float) -> PlacedSection:
    """Return the section that holds a z. On a step, that is the section with the larger area."""
    z = min(max(snapped(z), 0.0), sections[-1].stop)
    holders = [section for section in sections if section.start <= z <= section.stop]
    return max(holders, key=lambda section: section.at(z).guide.a * section.at(z).guide.b)


def check_sections(sections: Sequence[Section], guide: Guide) -> None:
    """Raise `ValueError`, with the remedy, unless the sections form one continuous guide."""
    if sections[0].taper:
        raise ValueError(
            "sections.0.taper = true, but a taper starts from the section before it, and there is "
            "none; put a section first, which may have length = 0"
        )
    for index, section in enumerate(sections):
        is_at_a_port = index in (0, len(sections) - 1) and not section.taper
        if section.length < 1e-6 and not is_at_a_port:
            raise ValueError(
                f"sections.{index}.length = {section.length:g} must be at least a nanometre; for a "
                "thin plate, use an iris with thickness = 0"
            )
    for index, (before, after) in enumerate(pairwise(placed_sections(sections, guide))):
        for axis, key in enumerate(["offset", "y"]):
            one, two = before.back.walls[axis], after.front.walls[axis]
            if min(one[1], two[1]) - max(one[0], two[0]) < GEOMETRIC_TOLERANCE * guide.a:
                raise ValueError(
                    f"sections.{index} and sections.{index + 1} do not overlap, so nothing passes: "
                    f"they span {'xy'[axis]} = {one[0]:g} to {one[1]:g} mm and {two[0]:g} to "
                    f"{two[1]:g} mm; change sections.{index + 1}.{key}"
                )


def section_warnings(sections: Sequence[Section], guide: Guide) -> list[str]:
    """Warn of a section whose `y` looks like a shift from the axis, since it is far too low."""
    return [
        f"sections.{index}.y = {section.y:g} mm is the height of the section's centre above the "
        "guide's bottom wall, so much of the section lies below that wall. To shift it by "
        f"{section.y:g} mm from the guide's axis instead, give y = {guide.b / 2 + section.y:g}"
        for index, section in enumerate(sections)
        if section.y is not None and abs(section.y) < min(guide.b, section.stated("b", guide)) / 4
    ]
