"""The interface of every shape. The mesh, the export and the pictures use nothing else.

A `Shape` is what the user writes, in mm. Its `Solid` is the part of it that is inside the guide, in
m. x runs across the guide from its centre line, y up from the bottom wall, and z from port 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import hypot
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_serializer

from wavepost.geometry.fields import (
    Conductivity,
    LossTangent,
    Offset,
    Permeability,
    Permittivity,
    Position,
    Spec,
)
from wavepost.geometry.guide import Band, Guide, check_skin
from wavepost.geometry.medium import Medium
from wavepost.geometry.metals import unless_perfect
from wavepost.geometry.shapes import csg
from wavepost.geometry.shapes.search import Search
from wavepost.geometry.shapes.surface import Wedges
from wavepost.geometry.units import MM

if TYPE_CHECKING:
    from wavepost.geometry.section import PlacedSection

# A surface impedance holds while the skin depth is under this share of a shape's details.
SKIN_OF_DETAIL = 0.1

# A point this close to a solid, as a share of the guide's width, is inside it.
GEOMETRIC_TOLERANCE = 1e-6
# Sizes under this share of the guide's width are not resolved: such a plate counts as a sheet.
FINEST = 1 / 300
# A cell is this share of a solid's thinnest part, or of the narrowest gap beside it. Sharp edges
# need cells that are about square.
CELL_OVER_THINNEST = 0.7
# Positions closer than this fraction of the guide's width are the same position.
SAME = 1e-9

# The magnetic keys, with the values that they have in a non-magnetic material.
NON_MAGNETIC = {"permeability": 1.0, "magnetic_loss_tangent": 0.0}

Stretch = tuple[float, float]  # an interval along one axis, as (low, high)
Rays = Sequence[np.ndarray]  # x, y and z, which broadcast; the one along the rays is ignored


class Feature(NamedTuple):
    """An interval along one axis in which a solid needs fine cells.

    A "face" is a flat surface perpendicular to the axis, and an "edge" is a sharp edge
    perpendicular to it. A "plane" must get a mesh line, as a sheet or a post's top must. A "curve"
    is anything else.
    """

    low: float
    high: float
    kind: Literal["face", "edge", "plane", "curve"]


class Frame(NamedTuple):
    """The box around all of a layout's sections, and where one section lies in it, in m."""

    a: float  # the box's width and height
    b: float
    x: float  # the section's centre line, from the box's
    y: float  # the section's bottom wall, from the box's
    is_taper: bool


@dataclass(frozen=True, kw_only=True)
class Solid(ABC):
    """The part of a shape that is inside the guide, with its material. Lengths are in m."""

    # Whether the solid is a section's filling, which any part displaces, whatever their materials.
    is_filling: ClassVar[bool] = False

    x: float
    z: float
    a: float  # the guide's width and height
    b: float
    permittivity: float | None = None  # None is metal
    loss_tangent: float = 0.0  # at the middle of the band
    permeability: float = 1.0
    magnetic_loss_tangent: float = 0.0  # at the middle of the band
    conductivity: float | None = None  # S/m of a metal; None is perfect

    @property
    def is_magnetic(self) -> bool:
        return self.permeability != 1 or self.magnetic_loss_tangent != 0

    @property
    def medium(self) -> Medium:
        """Return the material of a solid that is not metal."""
        electric = self.permittivity or 1.0, self.loss_tangent
        return Medium(*electric, self.permeability, self.magnetic_loss_tangent)

    @property
    def index_squared(self) -> float:
        """Return ε|μ| at mid-band, but at least 1. The wavelength inside is λ₀ over its root."""
        magnitude = self.permeability * hypot(1, self.magnetic_loss_tangent)
        return max((self.permittivity or 1) * magnitude, 1)

    @property
    @abstractmethod
    def bounds(self) -> tuple[Stretch, Stretch, Stretch]:
        """Return the bounding box, as (low, high) along x, y and z."""

    @property
    @abstractmethod
    def uniform_in_y(self) -> bool:
        """Return whether the solid's cross-section is the same at every height of the guide."""

    @property
    @abstractmethod
    def detail(self) -> float:
        """Return the size in m of the largest cell that still resolves the solid."""

    @abstractmethod
    def features(self, axis: int) -> list[Feature]:
        """Return the places along an axis (0, 1, 2 for x, y, z) that need cells of that size."""

    @abstractmethod
    def chords(self, axis: int, rays: Rays) -> np.ndarray:
        """Return where rays along the axis cross the solid, as [enter or leave, chord, *rays].

        The mesh uses this to find how much of a cell's edge or face the solid fills. A ray that
        misses gets a chord of zero length.
        """

    def wedges(self) -> Wedges:
        """Return the solid's sharp edges, including any that a wall or another solid hides."""
        return Wedges.joined()

    @abstractmethod
    def triangles(self) -> np.ndarray:
        """Return the solid's surface, as [triangle, corner, axis]."""

    def as_csg(self) -> csg.Node:
        """Return the solid in mm, for CAD files. It may reach beyond the walls, which cut it off.

        This default uses the triangles, so a solid with curved faces should override it.
        """
        vertices, faces = polyhedron(self.triangles() / MM)
        return csg.Mesh(np.array(vertices), np.array(faces))

    def mirrored(self, axis: int, about: float) -> Self | None:
        """Return the image in the plane `axis` = `about`, or None if this class cannot hold it."""
        name = "xyz"[axis]
        return replace(self, **{name: 2 * about - getattr(self, name)})

    def moved_into(self, frame: "Frame") -> Self:
        """Return the solid, which stands in one section, in the axes of the box around them all."""
        moved: dict[str, Any] = {"x": self.x + frame.x, "y": getattr(self, "y", 0.0) + frame.y}
        return replace(self, a=frame.a, b=frame.b, **moved)

    def resolving(self, *sizes: float) -> float:
        """Return the `detail` for these sizes and gaps, ignoring any too small to resolve."""
        thinnest = min(size for size in (*sizes, self.a) if size > FINEST * self.a)
        return CELL_OVER_THINNEST * thinnest

    def faces(self, axis: int) -> list[Feature]:
        """Return the solid's two end faces along the axis, except any that lies on a wall."""
        low, high = [(-self.a / 2, self.a / 2), (0, self.b), (-np.inf, np.inf)][axis]
        ends = [at for at in self.bounds[axis] if low + SAME * self.a < at < high - SAME * self.a]
        if len(ends) == 2 and self.is_sheet(axis):
            return [Feature(sum(ends) / 2, sum(ends) / 2, "plane")]
        return [Feature(at, at, "face") for at in ends]

    def is_sheet(self, axis: int) -> bool:
        low, high = self.bounds[axis]
        return high - low < FINEST * self.a

    def distance(self, other: "Solid") -> float:
        """Return a lower bound on the gap to another solid, from their bounding boxes."""
        (low, high), (start, stop) = np.transpose(self.bounds), np.transpose(other.bounds)
        return float(np.linalg.norm(np.maximum(0, np.maximum(low - stop, start - high))))


def precedence(part: "Solid | Shape") -> tuple[float, ...]:
    """Return a sorting key for materials. Where parts overlap, the greater key wins.

    Metal comes first, then the greater permittivity, and then the other keys in turn. A section's
    filling comes last.
    """
    is_part = not (isinstance(part, Solid) and part.is_filling)
    electric = part.permittivity or np.inf, part.loss_tangent
    return is_part, *electric, part.permeability, part.magnetic_loss_tangent


def chord(hit: np.ndarray, enter: ArrayLike, leave: ArrayLike) -> np.ndarray:
    """Return one chord per ray in the form of `Solid.chords`, of zero length where not `hit`."""
    return np.array(np.broadcast_arrays(enter, np.where(hit, leave, enter)))[:, None]


def covered(solids: Sequence[Solid], axis: int, rays: Rays, lines: np.ndarray) -> np.ndarray:
    """Return the length of each ray inside any solid, per cell between `lines`: [cell, *rays]."""
    shape = np.broadcast(rays[axis - 1], rays[axis - 2]).shape
    lengths = np.zeros((len(lines), *shape))
    if not solids:
        return lengths[1:]
    per_solid = [solid.chords(axis, rays) for solid in solids]
    chords = np.hstack([np.broadcast_to(ends, (*ends.shape[:2], *shape)) for ends in per_solid])
    # Sorting the entries and the exits separately keeps the union of the chords. Overlaps are then
    # removed by starting each chord no earlier than the previous one ends.
    enter, leave = np.sort(chords, axis=1)
    enter[1:] = np.maximum(enter[1:], leave[:-1])
    for start, stop in zip(enter, leave, strict=True):
        if (stop > start).any():
            lengths += np.clip(lines.reshape(-1, *[1] * len(shape)), start, stop)
    return np.diff(lengths, axis=0)


def polyhedra(solids: Sequence[Solid]) -> dict[str, list[Any]]:
    """Return the solids' surfaces as CSXCAD's polyhedron primitives in mm; none for no solids."""
    bodies = [polyhedron(solid.triangles() / MM) for solid in solids]
    return {"polyhedra": bodies} if bodies else {}


def polyhedron(triangles: np.ndarray) -> list[Any]:
    """Return a surface [triangle, corner, axis] as the lists of its vertices and of its faces."""
    vertices, faces = np.unique(triangles.round(9).reshape(-1, 3), return_inverse=True, axis=0)
    return [vertices.tolist(), faces.reshape(-1, 3).tolist()]


class Shape(Spec):
    """The material and the sideways offset that every shape has."""

    offset: Offset = Field(default=0.0, description="mm from the centre line")
    permittivity: Permittivity | None = Field(
        default=None, description="relative; left out, it is metal"
    )
    loss_tangent: LossTangent = Field(default=0.0, description="at mid-band")
    permeability: Permeability = Field(default=1.0, description="relative; needs a permittivity")
    magnetic_loss_tangent: LossTangent = Field(default=0.0, description="at mid-band")
    conductivity: Conductivity | None = Field(
        default=None, description="S/m, a metal, or perfect; left out, the guide's"
    )

    @model_serializer(mode="wrap")
    def _without_unstated_magnetic_keys(
        self, dump: Callable[[Self], dict[str, Any]]
    ) -> dict[str, Any]:
        """Leave out the magnetic keys that were not given, since most parts have no use for them.

        A key that was given stays even at its default, because it may be an expression's value.
        """
        unstated = NON_MAGNETIC.keys() - self.model_fields_set
        return {key: value for key, value in dump(self).items() if key not in unstated}

    @property
    def is_magnetic(self) -> bool:
        return self.permeability != 1 or self.magnetic_loss_tangent != 0

    @property
    def has_loss_tangent(self) -> bool:
        return bool(self.loss_tangent or self.magnetic_loss_tangent)

    def real_metal(self, guide: Guide) -> float | None:
        """Return the conductivity in S/m, or None for a perfect metal or a dielectric."""
        return (
            None if self.permittivity else unless_perfect(self.conductivity or guide.conductivity)
        )

    def is_lossy_in(self, guide: Guide) -> bool:
        has_real_metal = self.real_metal(guide) or guide.real_metal
        return bool(self.has_loss_tangent or has_real_metal or guide.loss_tangent)

    def common(self, guide: Guide) -> dict[str, Any]:
        """Return the keyword arguments that every `Solid` takes: the guide and the material."""
        return {
            "a": guide.a * MM,
            "b": guide.b * MM,
            "permittivity": self.permittivity,
            "loss_tangent": self.loss_tangent,
            "permeability": self.permeability,
            "magnetic_loss_tangent": self.magnetic_loss_tangent,
            "conductivity": self.real_metal(guide),
        }

    def check_material(self, guide: Guide, band: Band, key: str, details: dict[str, float]) -> None:
        """Raise `ValueError` if the material's keys conflict, or if its skin depth is too large.

        `details` maps names to the sizes, in mm, that the skin depth must be small against.
        """
        if self.loss_tangent and self.permittivity is None:
            raise ValueError(
                f"{key}.loss_tangent needs {key}.permittivity; a metal has a conductivity"
            )
        if self.is_magnetic and self.permittivity is None:
            name = "permeability" if self.permeability != 1 else "magnetic_loss_tangent"
            raise ValueError(
                f"{key}.{name} needs {key}.permittivity, because a part without one is metal; "
                "give the material's permittivity, which may be 1"
            )
        if self.permittivity and self.conductivity:
            raise ValueError(
                f"{key}.conductivity is a metal's; give a dielectric {key}.loss_tangent"
            )
        depths = {name: SKIN_OF_DETAIL * size for name, size in details.items() if size}
        if self.real_metal(guide):
            check_skin(key if self.conductivity else "guide", self.real_metal(guide), band, depths)


class Placed(Shape):
    """A shape in a layout or a study. A new kind needs only the three abstract methods."""

    table: ClassVar[str] = "shapes"  # the list that holds it in a file
    search: ClassVar[Search | None] = None  # how it is found with no guess, if it can be

    z: Position | None = Field(default=None, description="mm from port 1 to its middle")

    @abstractmethod
    def solids(self, guide: Guide) -> list[Solid]:
        """Return the solids that the shape puts in the guide; none if it is wholly outside."""

    @abstractmethod
    def primitives(self, guide: Guide) -> dict[str, list[Any]]:
        """Return the shape as CSXCAD primitives in mm, keyed by the kinds in `worker.py`."""

    @abstractmethod
    def check(self, guide: Guide, band: Band, key: str) -> None:
        """Raise `ValueError`, with the remedy, if the shape's keys do not suit this guide."""

    @property
    def spans_sections(self) -> bool:
        """Return whether it stands in the box around all of a layout's sections, and not in one."""
        return False

    def among(self, guide: Guide, sections: Sequence["PlacedSection"]) -> Self:
        """Return a shape that `spans_sections` as it stands in a layout with this `[guide]`."""
        return self

    def check_beside(self, other: "Placed", guide: Guide, keys: tuple[str, str]) -> None:
        """Raise `ValueError`, with the remedy, if the shape collides with the `other`."""

    def nouns(self, guide: Guide) -> tuple[str, str]:
        """Return what messages call one such shape, and several."""
        kind = str(getattr(self, "kind", "shape"))
        return kind, f"{kind}s"

    def is_slab(self, guide: Guide) -> bool:
        """Return whether it is a dielectric that fills the guide's cross-section."""
        return False

    def stated(self, key: str, guide: Guide) -> float | None:
        """Return a key's value as drawn; None if a fit has no value to start from."""
        value: float | None = getattr(self, key)
        return guide.b / 2 if key == "y" and value is None else value

    def simplified(self, guide: Guide) -> Self:
        """Return the same shape without any key that has no effect."""
        return self.model_copy(update={"conductivity": None}) if self.permittivity else self

    def warnings(self, guide: Guide, key: str) -> list[str]:
        """Return a warning for each way in which it is valid, but probably not as intended."""
        return []

    def port_warnings(self, guide: Guide, key: str, ports: dict[int, float]) -> list[str]:
        """Return a warning for each port whose guide the shape seems intended to change.

        `ports` maps each port's number to its z in mm.
        """
        return []

    def remarks(self, guide: Guide) -> list[str]:
        """Return what a summary should say of it, beyond its keys."""
        return []

    @property
    def middle(self) -> float:
        """Return z in mm, or 0 if none is given, as for a study's only shape."""
        return self.z or 0.0

    def span(self, guide: Guide) -> Stretch:
        """Return the z of the shape's two tangent planes, in mm."""
        ends = [end / MM for solid in self.solids(guide) for end in solid.bounds[2]]
        return min(ends), max(ends)
