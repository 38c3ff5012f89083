"""The questions that every shape answers. The mesh, the export and the pictures ask only these.

A `Shape` is what the user writes, in mm. Its `Solid` is the part of it that is inside the guide, in
m. x runs across the guide from its centre line, y up from the bottom wall, and z from port 1.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from wavepost.geometry.fields import Conductivity, LossTangent, Offset, Permittivity, Position, Spec
from wavepost.geometry.guide import Band, Guide, check_skin
from wavepost.geometry.metals import unless_perfect
from wavepost.geometry.shapes.search import Search
from wavepost.geometry.shapes.surface import Wedges
from wavepost.geometry.units import MM

# A surface impedance holds while the skin depth is under this share of a shape's details.
SKIN_OF_DETAIL = 0.1

# A point this close to a solid, as a share of the guide's width, is inside it.
GEOMETRIC_TOLERANCE = 1e-6
# Sizes under this share of the guide's width are not resolved: such a plate counts as a sheet.
FINEST = 1 / 300
# A cell is this share of a solid's thinnest part, or of the narrowest gap beside it. Sharp edges
# need cells that are about square.
CELL_OVER_THINNEST = 0.7

Stretch = tuple[float, float]
Rays = Sequence[np.ndarray]  # x, y and z, which broadcast; the one along the rays is ignored
# Positions closer than this fraction of the guide's width are the same position.
SAME = 1e-9


class Feature(NamedTuple):
    """Where along one axis a solid needs fine cells.

    A "face" is flat and across the axis, and an "edge" is sharp and across it. A "plane" must get a
    mesh line, as a sheet or a post's top must. A "curve" is anything else.
    """

    low: float
    high: float
    kind: Literal["face", "edge", "plane", "curve"]


@dataclass(frozen=True, kw_only=True)
class Solid(ABC):
    x: float
    z: float
    a: float  # the guide's width and height
    b: float
    permittivity: float | None = None  # None is metal
    loss_tangent: float = 0.0  # at the middle of the band
    conductivity: float | None = None  # S/m of a metal; None is perfect

    @property
    @abstractmethod
    def bounds(self) -> tuple[Stretch, Stretch, Stretch]:
        """From and to, along x, y and z."""

    @property
    @abstractmethod
    def uniform_in_y(self) -> bool:
        """Whether it is the same at every height of the guide."""

    @property
    @abstractmethod
    def detail(self) -> float:
        """The largest cell that still shows its form."""

    @abstractmethod
    def features(self, axis: int) -> list[Feature]:
        """Where it needs such cells."""

    @abstractmethod
    def chords(self, axis: int, rays: Rays) -> np.ndarray:
        """[enter or leave, chord, *rays]: where rays along the axis are inside it.

        This says how much of any edge or face it fills. A chord that is missed has no length.
        """

    def wedges(self) -> Wedges:
        """Its sharp edges, including any that a wall or another solid hides."""
        return Wedges.joined()

    @abstractmethod
    def triangles(self) -> np.ndarray:
        """Its surface, [triangle, corner, axis]."""

    def mirrored(self, axis: int, about: float) -> Self | None:
        """Its image in a plane across the axis; None if no solid of its kind is that."""
        name = "xyz"[axis]
        return replace(self, **{name: 2 * about - getattr(self, name)})

    def resolving(self, *sizes: float) -> float:
        """The `detail` of a solid with these sizes and gaps, of which some may be none."""
        thinnest = min(size for size in (*sizes, self.a) if size > FINEST * self.a)
        return CELL_OVER_THINNEST * thinnest

    def faces(self, axis: int) -> list[Feature]:
        """Its two ends along the axis, but for any on a wall."""
        low, high = [(-self.a / 2, self.a / 2), (0, self.b), (-np.inf, np.inf)][axis]
        ends = [at for at in self.bounds[axis] if low + SAME * self.a < at < high - SAME * self.a]
        if len(ends) == 2 and self.is_sheet(axis):
            return [Feature(sum(ends) / 2, sum(ends) / 2, "plane")]
        return [Feature(at, at, "face") for at in ends]

    def is_sheet(self, axis: int) -> bool:
        low, high = self.bounds[axis]
        return high - low < FINEST * self.a

    def distance(self, other: "Solid") -> float:
        """No more than the gap between the two."""
        (low, high), (start, stop) = np.transpose(self.bounds), np.transpose(other.bounds)
        return float(np.linalg.norm(np.maximum(0, np.maximum(low - stop, start - high))))


def chord(hit: np.ndarray, enter: ArrayLike, leave: ArrayLike) -> np.ndarray:
    """One for each ray, in the form of `Solid.chords`."""
    return np.array(np.broadcast_arrays(enter, np.where(hit, leave, enter)))[:, None]


def covered(solids: Sequence[Solid], axis: int, rays: Rays, lines: np.ndarray) -> np.ndarray:
    """[cell, *rays]: the length of each ray inside any of the solids, between each two lines."""
    shape = np.broadcast(rays[axis - 1], rays[axis - 2]).shape
    lengths = np.zeros((len(lines), *shape))
    if not solids:
        return lengths[1:]
    found = [solid.chords(axis, rays) for solid in solids]
    chords = np.hstack([np.broadcast_to(each, (*each.shape[:2], *shape)) for each in found])
    # Sorted apart, the ends still bound the same union. Each then starts where the last has ended.
    enter, leave = np.sort(chords, axis=1)
    enter[1:] = np.maximum(enter[1:], leave[:-1])
    for start, stop in zip(enter, leave, strict=True):
        if (stop > start).any():
            lengths += np.clip(lines.reshape(-1, *[1] * len(shape)), start, stop)
    return np.diff(lengths, axis=0)


class Shape(Spec):
    offset: Offset = Field(default=0.0, description="mm from the centre line")
    permittivity: Permittivity | None = Field(
        default=None, description="relative; left out, it is metal"
    )
    loss_tangent: LossTangent = Field(default=0.0, description="at mid-band")
    conductivity: Conductivity | None = Field(
        default=None, description="S/m, a metal, or perfect; left out, the guide's"
    )

    def real_metal(self, guide: Guide) -> float | None:
        """The conductivity in S/m, unless it is perfect or a dielectric."""
        return (
            None if self.permittivity else unless_perfect(self.conductivity or guide.conductivity)
        )

    def is_lossy_in(self, guide: Guide) -> bool:
        return bool(self.loss_tangent or self.real_metal(guide) or guide.real_metal)

    def common(self, guide: Guide) -> dict[str, Any]:
        """Its guide and its material, as a `Solid` takes them."""
        return {
            "a": guide.a * MM,
            "b": guide.b * MM,
            "permittivity": self.permittivity,
            "loss_tangent": self.loss_tangent,
            "conductivity": self.real_metal(guide),
        }

    def check_material(self, guide: Guide, band: Band, key: str, details: dict[str, float]) -> None:
        """`details` names the sizes, in mm, that a metal's skin must be thin against."""
        if self.loss_tangent and self.permittivity is None:
            raise ValueError(
                f"{key}.loss_tangent needs {key}.permittivity; a metal has a conductivity"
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
        """What it puts in the guide; none if it is wholly outside."""

    @abstractmethod
    def primitives(self, guide: Guide) -> dict[str, list[Any]]:
        """The same for CSXCAD, in mm, by the kinds that `worker.py` knows."""

    @abstractmethod
    def check(self, guide: Guide, band: Band, key: str) -> None:
        """Raise `ValueError`, with the cure, if its keys do not suit this guide."""

    def check_beside(self, other: "Placed", guide: Guide, keys: tuple[str, str]) -> None:
        """Raise `ValueError`, with the cure, if it may not stand where it does beside another."""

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

    def remarks(self, guide: Guide) -> list[str]:
        """Return what a summary should say of it, beyond its keys."""
        return []

    @property
    def middle(self) -> float:
        """z, which a study's lone shape need not have."""
        return self.z or 0.0

    def span(self, guide: Guide) -> Stretch:
        """The z of its tangent planes, in mm."""
        ends = [end / MM for solid in self.solids(guide) for end in solid.bounds[2]]
        return min(ends), max(ends)
