"""A layout: a row of guide sections with parts in them, frozen, validated, and in mm and GHz."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)
from pydantic_core import PydanticKnownError

from wavepost.geometry.enclosure import enclosure, frame_of, port_of
from wavepost.geometry.expressions import Parameters
from wavepost.geometry.fields import Count, Length, Name, Number, Quantity, Spec, Table
from wavepost.geometry.goals import Goal
from wavepost.geometry.guide import Band, Guide, band_ends, check_skin
from wavepost.geometry.ports import check_ports
from wavepost.geometry.scene import Port, Scene
from wavepost.geometry.section import (
    CrossSection,
    PlacedSection,
    Section,
    check_sections,
    envelope,
    placed_sections,
    section_at,
    section_warnings,
)
from wavepost.geometry.shapes.kinds import AnyShape, check_shapes
from wavepost.geometry.shapes.post import PlacedPost
from wavepost.geometry.shapes.solid import GEOMETRIC_TOLERANCE, Placed, Solid
from wavepost.geometry.standards import standard_size
from wavepost.geometry.substitution import Expression, restore_expressions, with_values
from wavepost.geometry.units import GHZ, MM, tidy

MAX_POSTS = 100  # and as many shapes, and as many sections
MAX_CELLS = 20_000_000
# A surface impedance holds while the skin depth is under these shares of the guide's height, and
# of the wall's thickness.
SKIN_OF_HEIGHT = 0.01
SKIN_OF_WALL = 1 / 3


class Solver(Spec):
    """How well to solve, and what that may cost for each structure.

    Args:
        engine: "openems", or "modal" for the semi-analytic engine. Left out, openEMS; or the modal
            engine where openEMS is not installed.
        tolerance: the largest |error| of any S entry at any frequency.
        max_cells: in one mesh.
        max_seconds: of work on one typical core, and not by the clock.

    Example:
        >>> solver = wavepost.Solver(engine="modal", tolerance=1e-4)
    """

    engine: Annotated[Literal["openems", "modal"], Name] = Field(
        default="openems", description="openems or modal"
    )
    tolerance: Number = Field(default=0.01, gt=0, lt=1, description="largest |error| of any S")
    max_cells: Count = Field(default=1_000_000, ge=1, le=MAX_CELLS, description="in one mesh")
    max_seconds: Number = Field(default=600.0, gt=0, description="of work on one typical core")

    if TYPE_CHECKING:

        def __init__(
            self, *, engine: str = ..., tolerance: Quantity = ..., max_cells: int | str = ...,
            max_seconds: Quantity = ...,
        ) -> None: ...  # fmt: skip


def _stated_index(guide: Mapping[str, Any]) -> float:
    """Return the refractive index of a `[guide]` table's filling, or 1 if the table is invalid."""
    try:
        return Guide.model_validate(guide).permittivity ** 0.5
    except ValueError:  # the table's own validation explains this
        return 1.0


class Setup(Spec):
    """What a layout and a study both have."""

    posts: tuple[PlacedPost, ...] = Field(default=(), max_length=MAX_POSTS)
    shapes: tuple[AnyShape, ...] = Field(default=(), max_length=MAX_POSTS)
    guide: Guide = Guide()
    band: Band = Band()
    solver: Solver = Solver()
    parameters: Annotated[Mapping[str, float], AfterValidator(Parameters)] = Parameters()
    _expressions: tuple[Expression, ...] = PrivateAttr(default=())

    @model_validator(mode="before")
    @classmethod
    def _standard_band(cls, data: Any) -> Any:
        """Give a standard guide its recommended band, lowered to suit any filling."""
        if isinstance(data, Mapping):
            guide, band = data.get("guide"), data.get("band", {})
            if isinstance(guide, Mapping) and "standard" in guide and isinstance(band, Mapping):
                index = _stated_index(guide)
                usual = standard_size(guide["standard"])[1]
                return {**data, "band": {key: usual[key] / index for key in usual} | {**band}}
        return data

    @model_validator(mode="wrap")
    @classmethod
    def _evaluate_expressions(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        """The fields hold the values, and the expressions are remembered beside them."""
        if not isinstance(data, Mapping):
            return validate(data)
        evaluated, expressions = with_values(cls, data)
        setup = validate(evaluated)
        setup._expressions = expressions
        return setup

    @model_serializer(mode="wrap")
    def _as_written(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """Leave out the unused tables, and put the expressions back in place of their values."""
        unused = self._unused() | {
            key for key in ("parameters", "goals") if not getattr(self, key, 1)
        }
        data = {key: value for key, value in dump(self).items() if key not in unused}
        restore_expressions(data, self._expressions)
        return data

    def _unused(self) -> set[str]:
        return set() if self.shapes else {"shapes"}

    @model_validator(mode="after")
    def _guide_and_band_are_valid(self) -> Self:
        """Check the guide's proportions, the order of the band's ends, and the walls' metal."""
        band = self.band
        if self.guide.b >= self.guide.a:
            raise ValueError(
                f"guide.b = {self.guide.b:g} mm must be less than guide.a = {self.guide.a:g} mm, "
                "or TE10 is not the lowest mode"
            )
        if band.points > 1 and band.start >= band.stop:
            raise ValueError(
                f"band.start = {band.start:g} GHz must be below band.stop = {band.stop:g} GHz"
            )
        guide = self.guide
        depths = {"guide.b": SKIN_OF_HEIGHT * guide.b, "guide.wall": SKIN_OF_WALL * guide.wall}
        check_skin("guide", guide.conductivity, band, depths)
        return self


class Layout(Setup):
    """A guide, or a row of sections, with posts and shapes in it. Where parts overlap, metal wins.

    Args:
        length: mm from port to port. With sections it is their sum, and may be left out.
        sections: each a `Section`, or a dict of its arguments, in order from port 1. A part stands
            in the section that holds its z, and its keys are measured from that section's walls.
        end: "short" puts a short circuit in place of port 2.
        posts: each a `PlacedPost`, or a dict of its arguments.
        shapes: each a `Block`, `Iris`, `Ball` or `Model`, or a dict of its `kind` and arguments.
        guide, band, solver: each the model of that name, or a dict of its arguments.
        parameters: named values. Any number in the dicts above may be an expression of them.
        goals: each a `Goal`, or a dict of its arguments.

    Example:
        >>> layout = wavepost.Layout(length=30, posts=[{"z": 8}, {"z": 22, "radius": 1}])
        >>> step = wavepost.Layout(sections=[{"length": 10}, {"length": 10, "b": 5.08}])
    """

    sections: tuple[Section, ...] = Field(default=(), max_length=MAX_POSTS)
    length: Length = Field(
        default=None,
        validate_default=True,
        description="mm, port to port",
    )
    end: Annotated[Literal["port", "short"], Name] = Field(
        default="port", description="port, or short for a short circuit in place of port 2"
    )
    goals: tuple[Goal, ...] = Field(default=(), max_length=MAX_POSTS)

    if TYPE_CHECKING:

        def __init__(
            self, *, length: Quantity = ..., sections: Sequence[Section | Table] = ...,
            end: str = ..., posts: Sequence[PlacedPost | Table] = ...,
            shapes: Sequence[AnyShape | Table] = ..., guide: Guide | Table = ...,
            band: Band | Table = ..., solver: Solver | Table = ...,
            parameters: Mapping[str, Quantity] = ..., goals: Sequence[Goal | Table] = ...,
        ) -> None: ...  # fmt: skip

    @field_validator("length", mode="wrap")
    @classmethod
    def _sum_of_sections(
        cls, length: Any, validate: Callable[[Any], float], info: ValidationInfo
    ) -> float:
        """Return the stated length, or else the sum of the sections' lengths."""
        if "sections" not in info.data:  # they are invalid, and have an error of their own
            return 0.0
        if not info.data["sections"]:
            if length is None:
                raise PydanticKnownError("missing")
            return validate(length)
        total = tidy(sum(section.length for section in info.data["sections"]))
        if length is not None and abs(validate(length) - total) > 1e-6:
            raise ValueError(
                f"contradicts the sections, which add up to {total:g} mm; leave length out"
            )
        return validate(total)

    def _unused(self) -> set[str]:
        unused = {"length" if self.sections else "sections"}
        return super()._unused() | unused | ({"end"} if self.end == "port" else set())

    @model_validator(mode="after")
    def _all_fit(self) -> Self:
        """Check the sections, the parts, the ports and the goals."""
        if self.length < 1e-6 and not (self.shapes or len(self.sections) > 1):  # a sheet or a step
            raise ValueError(f"length = {self.length:g} must be greater than 0")
        if self.sections:
            check_sections(self.sections, self.guide)
        for index, section in enumerate(sections_of(self) if self.sections else ()):
            depths = {f"sections.{index}.b": SKIN_OF_HEIGHT * section.back.guide.b}
            check_skin("guide", self.guide.conductivity, self.band, depths)
        self._check_parts()
        if self.sections or not self.guide.single_mode(np.array(band_ends(self.band))).all():
            check_ports(scene_of(self))
        for index, goal in enumerate(self.goals if self.end == "short" else ()):
            if goal.entry != "S11":
                raise ValueError(
                    f'goals.{index}.entry = {goal.entry} does not exist, since end = "short" '
                    "leaves one port; use S11"
                )
        return self

    def _check_parts(self) -> None:
        """Raise `ValueError` unless every part suits its section, and lies between the ports."""
        placed, room = placed_in(self), GEOMETRIC_TOLERANCE * self.guide.a
        holders = {key: cross_section_of(self, part) for key, part in placed.items()}
        for holder in dict.fromkeys(holders.values()):
            held = {key: part for key, part in placed.items() if holders[key] == holder}
            try:
                check_shapes(held, holder.guide, self.band)
            except ValueError as error:  # the sizes that it names are the section's
                if not self.sections:
                    raise
                raise ValueError(
                    re.sub(r"guide\.([ab])\b", r"its section's \1", str(error))
                ) from None
        for key, shape in placed.items():
            if shape.z is None:
                raise ValueError(f"{key}.z is missing; give it in mm")
            first, last = shape.span(holders[key].guide)
            if first < -room or last > self.length + room:
                end = "the short" if self.end == "short" and first >= -room else "a port"
                raise ValueError(
                    f"{key}.z = {shape.z:g} mm puts it past {end}, as it spans z = {first:g} to "
                    f"{last:g} mm; all of it must lie between 0 and length = {self.length:g} mm"
                )


def expressions_of(setup: Setup) -> tuple[Expression, ...]:
    return setup._expressions


def placed_in(setup: Setup) -> dict[str, Placed]:
    """Its posts and shapes, by their keys."""
    tables = {"posts": setup.posts, "shapes": setup.shapes}
    parts = {f"{name}.{i}": each for name in tables for i, each in enumerate(tables[name])}
    return {key: _as_placed(setup, part) for key, part in parts.items()}


def _as_placed(setup: Setup, part: Placed) -> Placed:
    """Return the part, told of the layout's sections if it spans them."""
    if part.spans_sections and isinstance(setup, Layout):
        return part.among(setup.guide, sections_of(setup))
    return part


def sections_of(layout: Layout) -> list[PlacedSection]:
    """Return the layout's sections in order from port 1. A uniform guide is one section."""
    if layout.sections:
        return placed_sections(layout.sections, layout.guide)
    return [PlacedSection(0.0, layout.length, *[CrossSection(layout.guide)] * 2)]


def port_guides(setup: Setup) -> list[Guide]:
    """Return the guide at each port, with its filling. A shorted layout has only one."""
    if not isinstance(setup, Layout):
        return [setup.guide] * 2
    sections = sections_of(setup)
    return [sections[0].front.guide, sections[-1].back.guide][: 1 if setup.end == "short" else 2]


def cross_section_of(setup: Setup, part: Placed) -> CrossSection:
    """Return the cross-section in which a part stands. The part's keys refer to its `guide`."""
    if not (isinstance(setup, Layout) and setup.sections):
        return CrossSection(setup.guide)
    if part.spans_sections:
        return envelope(sections_of(setup))
    z = min(max(part.middle, 0.0), setup.length)
    return section_at(sections_of(setup), z).at(z)


def part_solids(layout: Layout, part: Placed) -> list[Solid]:
    """Return a part's solids in the axes of the layout's scene."""
    holder = cross_section_of(layout, part)
    solids = _as_placed(layout, part).solids(holder.guide)
    if not layout.sections or holder.walls == (box := envelope(sections_of(layout))).walls:
        return solids
    frame = frame_of(holder, box, section_at(sections_of(layout), part.middle).is_taper)
    return [solid.moved_into(frame) for solid in solids]


def scene_of(layout: Layout) -> Scene:
    """Return the layout as the engines see it. This is the one step from the user's units to SI."""
    sections, is_shorted = sections_of(layout), layout.end == "short"
    box, (start, stop) = envelope(sections), band_ends(layout.band)
    solids = [solid for part in placed_in(layout).values() for solid in part_solids(layout, part)]
    ends: tuple[Port, ...] = ()
    if (layout.sections or is_shorted) and (walls := enclosure(sections, is_shorted)):
        solids += walls
        ends = (port_of(sections[0].front, box), port_of(sections[-1].back, box))[: 2 - is_shorted]
    solids.sort(key=lambda solid: (solid.z, solid.x))
    sizes = box.guide.a * MM, box.guide.b * MM, layout.length * MM
    band = start * GHZ, stop * GHZ, layout.band.points
    materials, origin = (
        (layout.guide.real_metal, box.guide.filling),
        (box.offset * MM, box.floor * MM),
    )
    return Scene(*sizes, tuple(solids), *band, *materials, ends, origin)


def shape_warnings(setup: Setup) -> list[str]:
    """Return the warnings about parts and sections that are valid, but probably unintended."""
    warnings = section_warnings(setup.sections, setup.guide) if isinstance(setup, Layout) else []
    for key, part in placed_in(setup).items():
        guide = cross_section_of(setup, part).guide
        warnings += part.warnings(guide, key)
        if isinstance(setup, Layout):
            ports = {1: 0.0} if setup.end == "short" else {1: 0.0, 2: setup.length}
            warnings += part.port_warnings(guide, key, ports)
    return warnings
