"""A model: a part from CAD, as an STL file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from hashlib import sha256
from itertools import product
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from wavepost.geometry.fields import Quantity
from wavepost.geometry.guide import Band, Guide
from wavepost.geometry.shapes import csg
from wavepost.geometry.shapes.bodies import split_bodies
from wavepost.geometry.shapes.polyhedron import Polyhedron
from wavepost.geometry.shapes.solid import (
    FINEST,
    GEOMETRIC_TOLERANCE,
    Feature,
    Placed,
    Rays,
    Solid,
    Stretch,
)
from wavepost.geometry.shapes.stl import read_stl, unpacked
from wavepost.geometry.shapes.surface import Wedges, unit
from wavepost.geometry.units import MM, millimetres

# A part that is smaller than this share of the guide's width was probably drawn in another unit.
SMALLEST = 1 / 12
# A part seems misplaced if one wall cuts off this share of it, and it does not reach the other.
CUT_OFF = 0.45
# A part just spans the guide if their sizes agree to this share.
JUST_SPANS = 0.05
# A triangle is perpendicular to an axis if its normal is within this many radians of the axis.
ANGLE_TOLERANCE = 1e-4
# Along each axis, only this many of the largest flat faces, and as many of the longest sharp edges,
# get mesh lines. That limits the size of the mesh.
MOST_FEATURES = 12
# Rays are moved off any edge or vertex that round numbers would put them on. The moves are these
# shares of the geometric tolerance.
_NUDGE = 0.0137, 0.0291, 0.0419
# An exported body grows by this share of the guide's width, or of its own largest coordinate. That
# exceeds CSXCAD's rounding, so a mesh line on one of its faces counts as inside it.
EXPORT_MARGIN = 4e-6


@dataclass(frozen=True, eq=False)
class _Cut:
    """The part of a polyhedron inside the guide, measured from the polyhedron's origin."""

    corners: np.ndarray
    bounds: np.ndarray  # [axis, from or to]
    features: list[list[Feature]]
    is_upright: bool  # the same at every height
    thinnest: float


@dataclass(frozen=True, kw_only=True)
class Part(Solid):
    """A polyhedron whose origin is at (x, y, z), in the middle of its width and its length."""

    form: Polyhedron
    y: float = 0.0

    @property
    def cut(self) -> _Cut | None:
        return _cut(self.form, self.x, self.y, self.a, self.b)

    @property
    def bounds(self) -> tuple[Stretch, Stretch, Stretch]:
        x, y, z = map(tuple, (self._inside.bounds + self._origin[:, None]).tolist())
        return x, y, z

    @property
    def uniform_in_y(self) -> bool:
        return self._inside.is_upright

    @property
    def detail(self) -> float:
        (left, right), (bottom, top), _ = self.bounds
        gaps = left + self.a / 2, self.a / 2 - right, bottom, self.b - top
        return self.resolving(self._inside.thinnest, *(2 * gap for gap in gaps))

    def features(self, axis: int) -> list[Feature]:
        by = float(self._origin[axis])
        return [
            Feature(low + by, high + by, kind) for low, high, kind in self._inside.features[axis]
        ]

    def chords(self, axis: int, rays: Rays) -> np.ndarray:
        """Return the chords of four slightly shifted copies of each ray.

        A ray that runs along the surface must count as inside, and one of its copies then is.
        """
        tolerance, chords = GEOMETRIC_TOLERANCE * self.a, []
        for one, two in product([-1, 1], repeat=2):
            moves = np.roll([0, one, two], axis) + np.array(_NUDGE)
            moved = [at - by for at, by in zip(rays, self._origin - tolerance * moves, strict=True)]
            chords.append(self.form.chords(axis, moved))
        return np.hstack(chords) + self._origin[axis]

    def wedges(self) -> Wedges:
        wedges = self.form.wedges
        return replace(wedges, start=wedges.start + self._origin, stop=wedges.stop + self._origin)

    def triangles(self) -> np.ndarray:
        return self._inside.corners + self._origin

    def as_csg(self) -> csg.Node:
        vertices = (self.form.vertices + self._origin) / MM
        bodies = split_bodies(vertices, self.form.faces, margin=1e-11)
        return csg.Union([csg.Mesh(body.vertices, body.faces) for body in bodies])

    def mirrored(self, axis: int, about: float) -> Self | None:
        if axis == 1:
            return (
                self
                if self.form.is_symmetric(1, about - self.y, GEOMETRIC_TOLERANCE * self.a)
                else None
            )
        is_symmetric = self.form.is_symmetric(axis, 0.0, GEOMETRIC_TOLERANCE * self.a)
        return super().mirrored(axis, about) if is_symmetric else None

    @property
    def _origin(self) -> np.ndarray:
        return np.array([self.x, self.y, self.z])

    @property
    def _inside(self) -> _Cut:
        assert self.cut
        return self.cut


@lru_cache(maxsize=8)
def _cut(form: Polyhedron, x: float, y: float, a: float, b: float) -> _Cut | None:
    """Return the polyhedron at (x, y), cut off at the walls; None if it is wholly outside.

    All lengths are in m. The result holds the features along each axis that the mesh must follow.
    """
    from trimesh.intersections import slice_faces_plane  # slow to load

    walls, tolerance = (
        np.array([[-a / 2 - x, a / 2 - x], [-y, b - y], [-np.inf, np.inf]]),
        GEOMETRIC_TOLERANCE * a,
    )
    vertices, faces = form.vertices / a, form.faces  # trimesh's tolerances suit a size of about 1
    for axis, end in product(range(2), repeat=2):
        inward = np.eye(3)[axis] * (1 - 2 * end)
        point = np.eye(3)[axis] * walls[axis, end] + tolerance * inward
        vertices, faces, _ = slice_faces_plane(vertices, faces, inward, point / a)
    if not len(corners := a * vertices[faces]):
        return None
    bounds = np.array([corners.min(axis=(0, 1)), corners.max(axis=(0, 1))]).T
    for limits in form.mesh.bounds.T, walls:  # give back what the tolerance cut off
        bounds = np.where(np.abs(bounds - limits) < 20 * tolerance, limits, bounds)

    normals = np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1))
    areas = np.linalg.norm(normals, axis=1)
    slant = np.abs(unit(normals)) * (areas > tolerance**2)[:, None]
    is_flat, edges, features = slant > np.cos(ANGLE_TOLERANCE), form.wedges, []
    for axis in range(3):
        is_face = is_flat[:, axis]
        along_axis = [
            Feature(at, at, "face")
            for at in _largest(corners[is_face, 0, axis], areas[is_face], tolerance)
        ]
        if (slanted := corners[~is_face & (slant[:, axis] > ANGLE_TOLERANCE), :, axis]).size:
            is_across = np.abs(edges.along[:, axis]) < ANGLE_TOLERANCE
            lengths = np.linalg.norm(edges.stop - edges.start, axis=1)
            places = _largest(edges.start[is_across, axis], lengths[is_across], tolerance)
            along_axis += [
                Feature(at, at, "edge") for at in places if bounds[axis, 0] <= at <= bounds[axis, 1]
            ]
            along_axis.append(Feature(float(slanted.min()), float(slanted.max()), "curve"))
        features.append(along_axis)
    return _Cut(corners, bounds, features, not features[1], form.thinnest(corners))


def _largest(places: np.ndarray, sizes: np.ndarray, within: float) -> list[float]:
    """Return up to `MOST_FEATURES` places with the largest total size, merging close places."""
    order = np.argsort(places)
    starts = np.flatnonzero(np.diff(places[order], prepend=-np.inf) > within)
    if not len(starts):
        return []
    totals = np.add.reduceat(sizes[order], starts)
    return places[order][starts][np.argsort(-totals, kind="stable")[:MOST_FEATURES]].tolist()


@lru_cache(maxsize=8)
def _centred(content: str, scale: float) -> tuple[Polyhedron, np.ndarray]:
    """Return the STL's polyhedron in m, centred in x and z, and that centre's place in the file."""
    vertices, faces = unpacked(content)
    centre = scale * (vertices.min(axis=0) + vertices.max(axis=0)) / 2 * [1, 0, 1]
    digest = sha256(f"{scale} {content}".encode()).hexdigest()
    return Polyhedron(digest, scale * vertices - centre, faces), centre


def _unit(value: object) -> str:
    try:
        millimetres(f"1 {value}")
    except ValueError:
        raise ValueError("must be mm, cm, m, um, in or mil") from None
    return str(value).strip()


class Model(Placed):
    """A part from CAD: metal, unless it has a permittivity. It is cut off at the walls.

    Args:
        file: a watertight STL. Its axes are the guide's: x across, y up and z along.
        unit: of the file's numbers, such as "m" or "in"; left out, mm.
        z, offset: where its origin is put, in mm from port 1 and from the centre line. That is on
            the bottom wall.
        permittivity, loss_tangent, permeability, magnetic_loss_tangent, conductivity: as for a
            `Post`.
        content: the triangles, packed. They are read from the file once, and then go wherever the
            model does.

    Example:
        >>> part = wavepost.Model(file="examples/wedge.stl")
    """

    kind: Literal["model"] = "model"
    file: str = Field(description="a watertight STL, beside the TOML file")
    unit: Annotated[str, BeforeValidator(_unit)] | None = Field(
        default=None, description="of the file's numbers, such as m or in; left out, mm"
    )
    content: str = Field(default="", repr=False)

    if TYPE_CHECKING:

        def __init__(
            self, *, file: str | PathLike[str], unit: str | None = ..., content: str = ...,
            z: Quantity | None = ..., offset: Quantity = ..., kind: str = ...,
            permittivity: Quantity | None = ..., loss_tangent: Quantity = ...,
            permeability: Quantity = ..., magnetic_loss_tangent: Quantity = ...,
            conductivity: Quantity | None = ...,
        ) -> None: ...  # fmt: skip

    @model_validator(mode="before")
    @classmethod
    def _read(cls, data: Any, info: ValidationInfo) -> Any:
        """Read the STL into `content`, relative to the validation context's "folder"."""
        if not isinstance(data, Mapping) or not isinstance(data.get("file"), str | PathLike):
            return data
        file, folder = fspath(data["file"]), (info.context or {}).get("folder", "")
        try:
            content = data.get("content") or read_stl(Path(folder, Path(file).expanduser()))
        except ValueError as error:
            raise ValueError(f"file = {file} {error}") from None
        return {**data, "file": file, "content": content}

    def solids(self, guide: Guide) -> list[Solid]:
        part = self._part(guide)
        return [part] if part.cut else []

    def primitives(self, guide: Guide) -> dict[str, list[Any]]:
        """Return one polyhedron for each body in the file, with that body's cavities."""
        part = self._part(guide)
        vertices = (part.form.vertices + np.array([part.x, 0, part.z])) / MM
        margin = EXPORT_MARGIN * max(guide.a, np.abs(vertices).max())
        bodies = split_bodies(vertices, part.form.faces, margin)
        return {"polyhedra": [[body.vertices.tolist(), body.faces.tolist()] for body in bodies]}

    def check(self, guide: Guide, band: Band, key: str) -> None:
        """Raise `ValueError` if the part seems to be in another unit, or is outside or too thin."""
        part, (low, high) = self._part(guide), self._extent(guide)
        size = (high - low).max()
        if not self.unit and size < SMALLEST * guide.a:
            name, unit = ("inches", "in") if 25.4 * size > SMALLEST * guide.a else ("metres", "m")
            raise ValueError(
                f"{key}.file = {self.file} is only {size:.3g} mm across, so it looks drawn in "
                f'{name}; if so, give {key}.unit = "{unit}", or else insist with "mm"'
            )
        if not part.cut:
            raise ValueError(
                f"{key}.file = {self.file} is wholly outside the guide: "
                f"{self._misplaced(guide, key)}"
            )
        if (thinnest := part.cut.thinnest / MM) < FINEST * guide.a:
            raise ValueError(
                f"{key}.file = {self.file} has a wall or a gap of {thinnest:.2g} mm, and the mesh "
                f"follows none under {FINEST * guide.a:.2g} mm; thicken it, or give a foil as an "
                "iris or a block"
            )
        self.check_material(guide, band, key, {f"the thickness of {key}": thinnest})

    def warnings(self, guide: Guide, key: str) -> list[str]:
        """Warn of a part that seems to be drawn about another origin, or in another unit."""
        (low, high), warnings = self._extent(guide)[:, :2], []
        size, room = high - low, np.array([guide.a, guide.b])
        walls = np.array([[-guide.a / 2, 0], [guide.a / 2, guide.b]])
        # How far it reaches beyond each wall, as [low or high side, x or y].
        beyond = np.array([walls[0] - low, high - walls[1]])
        is_one_sided = (beyond.max(axis=0) >= CUT_OFF * size) & (beyond.min(axis=0) < 0)
        is_about_the_axis = abs(low[1] + high[1]) < JUST_SPANS * size[1]
        if is_one_sided.any() or is_about_the_axis:
            warnings.append(
                f"the walls cut off much of {key}.file = {self.file}, so S is not that of the "
                f"whole part: {self._misplaced(guide, key)}"
            )
        for other in () if self.unit else ("cm", "in", "m"):
            if abs((millimetres(f"1 {other}") * size / room).max() - 1) < JUST_SPANS:
                warnings.append(
                    f"{key}.file = {self.file} is taken to be in mm, which makes it "
                    f"{self._size(guide)}, but in {other} it would just span the guide; if it is "
                    f'drawn in {other}, give {key}.unit = "{other}", or else confirm it with "mm"'
                )
        return warnings

    def remarks(self, guide: Guide) -> list[str]:
        return [f"size {self._size(guide)}"]

    def _size(self, guide: Guide) -> str:
        return " × ".join(f"{size:.4g}" for size in np.ptp(self._extent(guide), axis=0)) + " mm"

    def _extent(self, guide: Guide) -> np.ndarray:
        """Return the bounds in mm before the walls cut it, as [from or to, axis]."""
        part = self._part(guide)
        return np.round((part.form.mesh.bounds + np.array([part.x, 0, part.z])) / MM, 5) + 0.0

    def _misplaced(self, guide: Guide, key: str) -> str:
        low, high = self._extent(guide)
        return (
            f"it spans x = {low[0]:.4g} to {high[0]:.4g} and y = {low[1]:.4g} to {high[1]:.4g} mm, "
            f"and the guide x = ±{guide.a / 2:g} and y = 0 to {guide.b:g} mm. Put its origin on "
            f"the middle of the bottom wall, with y up, or change {key}.offset or {key}.unit"
        )

    def _part(self, guide: Guide) -> Part:
        form, centre = _centred(self.content, millimetres(f"1 {self.unit or 'mm'}") * MM)
        x, _, z = (centre + np.array([self.offset, 0, self.middle]) * MM).tolist()
        return Part(
            x=x if abs(x) > GEOMETRIC_TOLERANCE * guide.a * MM else 0.0,
            z=z,
            form=form,
            **self.common(guide),
        )
