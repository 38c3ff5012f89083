"""The questions that every shape answers. The mesh, the export and the pictures ask only these.

A `Shape` is what the user writes, in mm. Its `Solid` is the part of it that is inside the guide, in
m. x runs across the guide from its centre line, y up from the bottom wall, and z from port 1.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from wavepost.geometry.fields import Conductivity, Number, Position, Spec
from wavepost.geometry.guide import Band, Guide, check_skin
from wavepost.geometry.metals import unless_perfect

# A surface impedance holds while the skin depth is under this share of a shape's details.
SKIN_OF_DETAIL = 0.1

Stretch = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Solid(ABC):
    x: float
    z: float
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
    def features(self, axis: int) -> list[Stretch]:
        """Where it needs such cells: a curved surface's extent, or the place of a sharp edge."""

    @abstractmethod
    def triangles(self) -> np.ndarray:
        """Its surface, [triangle, corner, axis]."""

    def mirrored(self, axis: int, about: float) -> Self:
        """Its image in a plane across x or z."""
        return replace(self, z=2 * about - self.z) if axis else replace(self, x=2 * about - self.x)

    def distance(self, other: "Solid") -> float:
        """No more than the gap between the two."""
        (low, high), (start, stop) = np.transpose(self.bounds), np.transpose(other.bounds)
        return float(np.linalg.norm(np.maximum(0, np.maximum(low - stop, start - high))))


class Shape(Spec):
    offset: Position = Field(default=0.0, description="mm from the centre line")
    permittivity: Annotated[Number, Field(ge=1, le=1000)] | None = Field(
        default=None, description="relative; left out, it is metal"
    )
    loss_tangent: Number = Field(default=0.0, ge=0, le=10, description="at mid-band")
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

    def material(self, guide: Guide) -> dict[str, Any]:
        """As its `Solid` takes it."""
        return {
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
        if not self.permittivity:
            check_skin(key if self.conductivity else "guide", self.real_metal(guide), band, depths)
