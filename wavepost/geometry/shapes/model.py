"""A model: a part from CAD, or the air around one, as an STL or a STEP file."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from hashlib import sha256
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PrivateAttr, ValidationInfo, model_validator

from wavepost.errors import InputError
from wavepost.geometry.cad.air import Metal, metal_around
from wavepost.geometry.cad.bodies import Surface
from wavepost.geometry.cad.content import read_content, unpacked
from wavepost.geometry.fields import Name, Quantity
from wavepost.geometry.guide import Band, Guide
from wavepost.geometry.section import CrossSection, PlacedSection, envelope
from wavepost.geometry.shapes.block import Brick, boxes
from wavepost.geometry.shapes.part import Part
from wavepost.geometry.shapes.polyhedron import Polyhedron
from wavepost.geometry.shapes.solid import FINEST, GEOMETRIC_TOLERANCE, Placed, Solid, Stretch
from wavepost.geometry.units import MM, millimetres, number

# Where each `origin` is, in the guide's widths from its centre line and heights from its floor.
ORIGINS = {"floor": (0.0, 0.0), "axis": (0.0, 0.5), "corner": (-0.5, 0.0)}
# A part that is smaller than this share of the guide's width was probably drawn in another unit.
SMALLEST = 1 / 12
# A part seems misplaced if one wall cuts off this share of it, and it does not reach the other.
CUT_OFF = 0.45
# Two sizes count as equal if they agree to this share. The warnings use it to tell whether a part
# would span the guide in another unit, and whether it is centred on the bottom wall.
JUST_SPANS = 0.05
# The user is warned if more than this share of the air's volume lies beyond the walls.
AIR_CUT_OFF = 1e-4
# In a CSXCAD model, a body is enlarged by this share of the guide's width, or of its own largest
# coordinate if that is more. This exceeds CSXCAD's rounding, so a mesh line on one of the body's
# faces counts as inside it.
EXPORT_MARGIN = 4e-6


Angles = tuple[float, float, float]
# A file's content, the size of its unit in mm, and the angles by which it is turned.
Drawing = tuple[str, float, Angles]


@lru_cache(maxsize=8)
def _turned(drawing: Drawing) -> Surface:
    """Return the file's solid in mm, turned about the fixed x, y and z axes in that order."""
    content, scale, angles = drawing
    surface = unpacked(content).surface
    vertices = scale * surface.vertices
    for axis, angle in enumerate(np.radians(angles)):
        cos, sin = np.round([np.cos(angle), np.sin(angle)], 15)  # exact for a quarter turn
        plane = [(axis + 1) % 3, (axis + 2) % 3]
        vertices[:, plane] = vertices[:, plane] @ [[cos, sin], [-sin, cos]]
    return Surface(vertices, surface.faces)


@lru_cache(maxsize=8)
def _metal(
    drawing: Drawing, origin: tuple[float, float], sections: tuple[PlacedSection, ...]
) -> Metal:
    """Return the metal around the drawn air, whose origin is put at this x and y, and z = 0."""
    air = _turned(drawing)
    air = Surface(air.vertices + np.array([*origin, 0]), air.faces)
    return metal_around(air, sections, envelope(sections).guide.a)


@lru_cache(maxsize=8)
def _centred(surface: Surface) -> tuple[Polyhedron, np.ndarray]:
    """Return a surface as a polyhedron that is centred in x and z, and where its centre was.

    The surface and the centre are in mm, and the polyhedron is in m.
    """
    centre = surface.bounds.mean(axis=0) * [1, 0, 1]
    vertices = (surface.vertices - centre) * MM
    digest = sha256(vertices.tobytes() + surface.faces.tobytes()).hexdigest()
    return Polyhedron(digest, vertices, surface.faces), centre


def _symmetrised(bounds: np.ndarray, about: np.ndarray, within: float) -> np.ndarray:
    """Return boxes [box, axis, from or to] with any near symmetry made exact.

    Along each axis, if every face has a mirror image in the point `about` to `within` mm, each pair
    of faces is moved to be exactly symmetric. This undoes the rounding in a file.
    """
    bounds = bounds - about[:, None]
    for axis in range(3):
        ends = bounds[:, axis].ravel()
        images = -ends[np.abs(ends + ends[:, None]).argmin(axis=1)]
        if np.abs(images - ends).max() < within:
            bounds[:, axis] = (ends + images).reshape(-1, 2) / 2
    return bounds + about[:, None]


def _unit(value: object) -> str:
    try:
        millimetres(f"1 {value}")
    except ValueError:
        raise ValueError("must be mm, cm, m, um, in or mil") from None
    return str(value).strip()


def _angles(value: Any) -> Angles:
    """Return three angles from a list, or from text such as "90, 0, 0"."""
    parts = re.split(r"[\s,;]+", value.strip("[]() ")) if isinstance(value, str) else value
    try:
        x, y, z = map(number, parts)
    except (ValueError, TypeError):
        raise ValueError("must be the degrees about x, y and z, such as [90, 0, 0]") from None
    return x, y, z


class Model(Placed):
    """A part from CAD: metal, unless it has a permittivity. It is cut off at the walls.

    Args:
        file: a watertight STL, or a STEP file with the extra `[cad]`. Its axes are the guide's: x
            across, y up and z along.
        unit: of an STL's numbers, such as "m" or "in"; left out, mm. STEP states its own.
        origin: where the file's origin is in the cross-section: "floor", the middle of the bottom
            wall; "axis"; or "corner", at x = −a/2 and y = 0.
        rotate: degrees about x, y and z, in that order, about the file's origin.
        air: whether the file is the air in the guide. Everything else between the file's two ends
            along z is then metal.
        z, offset: where its origin is put, in mm from port 1 and sideways from `origin`.
        permittivity, loss_tangent, permeability, magnetic_loss_tangent, conductivity: as for a
            `Post`.
        content: the triangles, packed. They are read from the file once and stored with the model,
            so the file is not needed again.

    Example:
        >>> part = wavepost.Model(file="examples/wedge.stl")
    """

    kind: Literal["model"] = "model"
    file: str = Field(description="a watertight STL or a STEP file, beside the TOML file")
    unit: Annotated[str, BeforeValidator(_unit)] | None = Field(
        default=None, description="of an STL's numbers, such as m or in; left out, mm"
    )
    origin: Annotated[Literal["floor", "axis", "corner"], Name] = Field(
        default="floor", description="where the file's origin is: floor, axis or corner"
    )
    rotate: Annotated[Angles, BeforeValidator(_angles)] = Field(
        default=(0, 0, 0), description="degrees about x, y and z, in that order"
    )
    air: bool = Field(default=False, description="true if the file is the air, and not the metal")
    content: str = Field(default="", repr=False)
    # The `[guide]` and the sections of the layout that holds an air model.
    _layout: tuple[Guide, tuple[PlacedSection, ...]] | None = PrivateAttr(default=None)

    if TYPE_CHECKING:

        def __init__(
            self, *, file: str | PathLike[str], unit: str | None = ..., origin: str = ...,
            rotate: Sequence[Quantity] | str = ..., air: bool = ..., content: str = ...,
            z: Quantity | None = ..., offset: Quantity = ..., kind: str = ...,
            permittivity: Quantity | None = ..., loss_tangent: Quantity = ...,
            permeability: Quantity = ..., magnetic_loss_tangent: Quantity = ...,
            conductivity: Quantity | None = ...,
        ) -> None: ...  # fmt: skip

    @model_validator(mode="before")
    @classmethod
    def _read(cls, data: Any, info: ValidationInfo) -> Any:
        """Read the file into `content`, relative to the validation context's "folder"."""
        if not isinstance(data, Mapping) or not isinstance(data.get("file"), str | PathLike):
            return data
        file, folder = fspath(data["file"]), (info.context or {}).get("folder", "")
        try:
            content = data.get("content") or read_content(Path(folder, Path(file).expanduser()))
            unpacked(str(content))
        except InputError as error:
            raise ValueError(f"file = {file} cannot be read: {error}") from None
        except ValueError as error:
            raise ValueError(f"file = {file} {error}") from None
        return {**data, "file": file, "content": content}

    @property
    def spans_sections(self) -> bool:
        return self.air

    def among(self, guide: Guide, sections: Sequence[PlacedSection]) -> Self:
        placed = self.model_copy()
        placed._layout = guide, tuple(sections)
        return placed

    def solids(self, guide: Guide) -> list[Solid]:
        """Return the part or, for a model of the air, the metal around it.

        That metal is a `Brick` for each piece that is a box, and one `Part` for all the others.
        """
        if not self.air:
            part = self._part(_turned(self._drawing), self._position(guide, self.origin), guide)
            return [part] if part.cut else []
        metal, box = self._metal(guide), self._box(guide)
        shift = np.array([-box.offset, -box.floor, self.middle])
        solids: list[Solid] = []
        if len(bounds := metal.boxes + shift[:, None]):
            middle = np.array([0, guide.b / 2, (bounds[:, 2].min() + bounds[:, 2].max()) / 2])
            for each in _symmetrised(bounds, middle, GEOMETRIC_TOLERANCE * guide.a):
                solids += Brick.cut(each, guide, **self.common(guide))
        if metal.rest:
            walls = tuple(
                ((x - box.offset) * MM, (y - box.floor) * MM)
                for section in (self._layout[1] if self._layout else ())
                for x, y in zip(*section.back.walls, strict=True)
            )
            solids.append(replace(self._part(metal.rest, shift, guide), inner_walls=walls))
        return solids

    def span(self, guide: Guide) -> Stretch:
        if self.solids(guide) or not self._layout:
            return super().span(guide)
        # Air that leaves no metal is empty guide, which may go on past the ports.
        first, last = self._extent(guide, self.origin)[:, 2].clip(0, self._layout[1][-1].stop)
        return float(first), float(last)

    def primitives(self, guide: Guide) -> dict[str, list[Any]]:
        """Return any boxes, and one polyhedron for each separate body, with its cavities."""
        solids, polyhedra = self.solids(guide), []
        for part in (solid for solid in solids if isinstance(solid, Part)):
            vertices = (part.form.vertices + np.array([part.x, part.y, part.z])) / MM
            margin = EXPORT_MARGIN * max(guide.a, np.abs(vertices).max())
            for body in Surface(vertices, part.form.faces).solid().decompose():
                grown = Surface.of(body).grown(margin)
                polyhedra.append([grown.vertices.tolist(), grown.faces.tolist()])
        return boxes([each for each in solids if isinstance(each, Brick)]) | {
            "polyhedra": polyhedra
        }

    def check(self, guide: Guide, band: Band, key: str) -> None:
        """Raise `ValueError` if the part seems to be in another unit, or is outside or too thin."""
        named, size = (
            f"{key}.file = {self.file}",
            np.ptp(self._extent(guide, "floor"), axis=0).max(),
        )
        if self.unit and unpacked(self.content).has_unit:
            raise ValueError(f"{named} states its own unit, as STEP does; leave {key}.unit out")
        if self.air and self.permittivity:
            raise ValueError(
                f"{key}.air = true makes the rest of its stretch metal, which has no "
                f"{key}.permittivity; give a dielectric as a shape of its own, or fill the guide "
                "with guide.permittivity"
            )
        if not self._is_unit_known and size < SMALLEST * guide.a:
            name, unit = ("inches", "in") if 25.4 * size > SMALLEST * guide.a else ("metres", "m")
            raise ValueError(
                f"{named} is only {size:.3g} mm across, so it looks drawn in {name}; if so, give "
                f'{key}.unit = "{unit}", or else insist with "mm"'
            )
        solids = self.solids(guide)
        if self._metal(guide).air_outside > 1 - AIR_CUT_OFF if self.air else not solids:
            raise ValueError(
                f"{named} is wholly outside the guide: {self._placement_advice(guide, key)}"
            )
        if not solids and not self._layout:
            raise ValueError(
                f"{named} is the air of an empty guide, so the study has no defect; if the file "
                f"is the metal, leave {key}.air out"
            )
        thinnest = min(map(_thinnest, solids), default=np.inf) / MM
        if thinnest < FINEST * guide.a:
            cure = "thicken it, or give a foil as an iris or a block"
            if self.air:
                cure += f". If the air should reach a wall: {self._placement_advice(guide, key)}"
            raise ValueError(
                f"{named} {'leaves' if self.air else 'has'} a wall or a gap of {thinnest:.2g} mm, "
                f"and the mesh follows none under {FINEST * guide.a:.2g} mm; {cure}"
            )
        self.check_material(guide, band, key, {f"the thickness of {key}": thinnest})

    def warnings(self, guide: Guide, key: str) -> list[str]:
        """Warn of a part that seems to be drawn about another origin, or in another unit."""
        named, warnings = f"{key}.file = {self.file}", []
        if self.air and (share := self._metal(guide).air_outside) > AIR_CUT_OFF:
            warnings.append(
                f"the walls cut off {100 * share:.2g} % of the air in {named}, so S is not that of "
                f"the whole part: {self._placement_advice(guide, key)}"
            )
        elif not self.air and self._is_cut_off(guide, self.origin):
            warnings.append(
                f"the walls cut off much of {named}, so S is not that of the whole part: "
                f"{self._placement_advice(guide, key)}"
            )
        size = np.ptp(self._extent(guide, self.origin), axis=0)[:2] / [guide.a, guide.b]
        for other in () if self._is_unit_known else ("cm", "in", "m"):
            if abs(millimetres(f"1 {other}") * size.max() - 1) < JUST_SPANS:
                warnings.append(
                    f"{named} is taken to be in mm, which makes it {self._size}, but in {other} "
                    "it would just span the guide. If the unit is wrong, S is that of a part of "
                    f'the wrong size. If it is drawn in {other}, give {key}.unit = "{other}", '
                    'or else confirm the unit with "mm"'
                )
        return warnings

    def remarks(self, guide: Guide) -> list[str]:
        mended = "; ".join(unpacked(self.content).mended)
        return [f"size {self._size}"] + [f"mended on reading ({mended})"] * bool(mended)

    @property
    def _drawing(self) -> Drawing:
        return self.content, millimetres(f"1 {self.unit or 'mm'}"), self.rotate

    @property
    def _is_unit_known(self) -> bool:
        return bool(self.unit) or unpacked(self.content).has_unit

    @property
    def _size(self) -> str:
        sizes = np.ptp(_turned(self._drawing).bounds, axis=0)
        return " × ".join(f"{size:.4g}" for size in sizes) + " mm"

    def _box(self, guide: Guide) -> CrossSection:
        """Return the cross-section whose walls cut the model off.

        For air in a layout, this is the box around all the sections. Otherwise it is `guide`.
        """
        return envelope(self._layout[1]) if self._layout else CrossSection(guide)

    def _position(self, guide: Guide, origin: str) -> np.ndarray:
        """Return the x, y and z in mm at which this `origin` would put the file's origin."""
        (x, y), guide = ORIGINS[origin], self._layout[0] if self._layout else guide
        return np.array([self.offset + x * guide.a, y * guide.b, self.middle])

    def _extent(self, guide: Guide, origin: str) -> np.ndarray:
        """Return the bounds in mm with this `origin`, before any cut, as [from or to, axis]."""
        return np.round(_turned(self._drawing).bounds + self._position(guide, origin), 5) + 0.0

    def _overhang(self, guide: Guide, origin: str) -> np.ndarray:
        """Return how far the file would reach beyond each wall, as [low or high side, x or y]."""
        walls = np.transpose(self._box(guide).walls)
        return (self._extent(guide, origin)[:, :2] - walls) * [[-1], [1]]

    def _is_cut_off(self, guide: Guide, origin: str) -> bool:
        """Return whether, with this `origin`, the walls would cut off more than seems intended."""
        beyond, (low, high) = self._overhang(guide, origin), self._extent(guide, origin)[:, :2]
        if self.air:
            return bool(beyond.max() > FINEST * guide.a)
        # A part seems misplaced if one wall cuts off much of it and it misses the opposite wall, or
        # if it is centred on the bottom wall, as when it was drawn about the guide's axis.
        is_one_sided = (beyond.max(axis=0) >= CUT_OFF * (high - low)) & (beyond.min(axis=0) < 0)
        is_about_the_floor = abs(low[1] + high[1]) < JUST_SPANS * (high[1] - low[1])
        return bool(is_one_sided.any() or is_about_the_floor)

    def _placement_advice(self, guide: Guide, key: str) -> str:
        """Return text that says where the model and the guide lie, and which keys to change."""
        (low, high), (x, y) = self._extent(guide, self.origin), self._box(guide).walls
        across = f"±{x[1]:g}" if x[0] == -x[1] else f"{x[0]:g} to {x[1]:g}"
        fitting = [name for name in ORIGINS if not self._is_cut_off(guide, name)]
        if fitting and self.origin not in fitting:
            best = min(fitting, key=lambda name: self._overhang(guide, name).clip(0).sum().round(3))
            cure = f'It would fit with {key}.origin = "{best}"'
        else:
            cure = f"Check {key}.origin, rotate, offset and unit"
            cure += ", or give the guide the air's size, with [[sections]] if it varies" * self.air
        return (
            f"it spans x = {low[0]:.5g} to {high[0]:.5g} and y = {low[1]:.5g} to {high[1]:.5g} mm, "
            f"and the guide x = {across} and y = {y[0]:g} to {y[1]:g} mm. {cure}"
        )

    def _metal(self, guide: Guide) -> Metal:
        """Return the metal that the air leaves, with z measured from the file's origin."""
        x, y, z = self._position(guide, self.origin).tolist()
        endless = PlacedSection(-np.inf, np.inf, CrossSection(guide), CrossSection(guide))
        sections = self._layout[1] if self._layout else (endless,)
        moved = (PlacedSection(at.start - z, at.stop - z, at.front, at.back) for at in sections)
        return _metal(self._drawing, (x, y), tuple(moved))

    def _part(self, surface: Surface, shift: np.ndarray, guide: Guide) -> Part:
        """Return the solid inside `surface`, moved by `shift`. Both arguments are in mm."""
        form, centre = _centred(surface)
        x, y, z = ((centre + shift) * MM).tolist()
        x = x if abs(x) > GEOMETRIC_TOLERANCE * guide.a * MM else 0.0
        return Part(x=x, y=y, z=z, form=form, **self.common(guide))


def _thinnest(solid: Solid) -> float:
    """Return a solid's thinnest wall or gap in m.

    For a box of perfect metal, the size along z does not count, since it can be solved as a sheet.
    """
    if isinstance(solid, Part):
        return solid.cut.thinnest if solid.cut else 0.0
    return float(np.ptp(solid.bounds, axis=1)[: 3 if solid.conductivity else 2].min())
