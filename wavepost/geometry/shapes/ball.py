"""A ball: a sphere of metal or dielectric, cut off at the walls."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from wavepost.geometry.fields import Elevation, Quantity, Size
from wavepost.geometry.guide import Band, Guide
from wavepost.geometry.shapes import csg, surface
from wavepost.geometry.shapes.solid import (
    GEOMETRIC_TOLERANCE,
    Feature,
    Placed,
    Rays,
    Solid,
    Stretch,
    chord,
)
from wavepost.geometry.shapes.surface import circle
from wavepost.geometry.units import MM


@dataclass(frozen=True, kw_only=True)
class Sphere(Solid):
    y: float
    radius: float

    @property
    def bounds(self) -> tuple[Stretch, Stretch, Stretch]:
        """Return the bounding box of the part of the sphere that is inside the guide."""
        r, half = self.radius, self.a / 2
        along = np.sqrt(max(r**2 - self.outside**2, 0))
        across = max(self.x - r, -half), min(self.x + r, half)
        return (
            across,
            (max(self.y - r, 0.0), min(self.y + r, self.b)),
            (self.z - along, self.z + along),
        )

    @property
    def outside(self) -> float:
        """Return the distance in m by which the centre lies outside the guide, or 0."""
        return float(np.hypot(max(abs(self.x) - self.a / 2, 0), max(-self.y, self.y - self.b, 0)))

    @property
    def uniform_in_y(self) -> bool:
        return False

    @property
    def detail(self) -> float:
        """Return the radius, divided by up to 3 if a wall is close to the surface.

        The field in a narrow gap to a wall, or in the crevice where the two meet, has a width of
        about √(2 · gap · radius), which the cells must resolve.
        """
        gap = min(self.a / 2 - abs(self.x), self.y, self.b - self.y) - self.radius
        spread = np.sqrt(2 * abs(gap) * self.radius)
        return float(self.radius / np.clip(np.ceil(self.radius / (spread + 1e-12) - 0.1), 1, 3))

    def features(self, axis: int) -> list[Feature]:
        centre = (self.x, self.y, self.z)[axis]
        return [Feature(centre - self.radius, centre + self.radius, "curve")]

    def chords(self, axis: int, rays: Rays) -> np.ndarray:
        centre = self.x, self.y, self.z
        square = self.radius**2 - sum((rays[n] - centre[n]) ** 2 for n in (axis - 1, axis - 2))
        half = np.sqrt(np.maximum(square, 0))
        return chord(half > 0, centre[axis] - half, centre[axis] + half)

    def triangles(self) -> np.ndarray:
        low, high = np.transpose(self.bounds)
        loops = [
            circle(
                (self.x, self.y, self.z - self.radius * np.cos(angle)),
                self.radius * np.sin(angle),
                2,
            )
            for angle in np.linspace(0, np.pi, 25)
        ]
        return np.clip(np.concatenate([surface.band(*pair) for pair in pairwise(loops)]), low, high)

    def as_csg(self) -> csg.Node:
        return csg.Sphere(np.array([[self.x, self.y, self.z]]) / MM, self.radius / MM)


class Ball(Placed):
    """A sphere: metal, unless it has a permittivity. It is cut off at the walls.

    Args:
        radius: mm.
        y: mm from the bottom wall to its centre; left out, half way up.
        z, offset: of its middle, in mm from port 1 and from the centre line.
        permittivity, loss_tangent, permeability, magnetic_loss_tangent, conductivity: as for a
            `Post`.

    Example:
        >>> bead = wavepost.Ball(radius=2.5, permittivity=9.8)
    """

    kind: Literal["ball"] = "ball"
    radius: Size = Field(description="mm")
    y: Elevation | None = Field(default=None, description="mm up to its centre; left out, half way")

    if TYPE_CHECKING:

        def __init__(
            self, *, radius: Quantity, y: Quantity | None = ...,
            z: Quantity | None = ..., offset: Quantity = ..., kind: str = ...,
            permittivity: Quantity | None = ..., loss_tangent: Quantity = ...,
            permeability: Quantity = ..., magnetic_loss_tangent: Quantity = ...,
            conductivity: Quantity | None = ...,
        ) -> None: ...  # fmt: skip

    def solids(self, guide: Guide) -> list[Solid]:
        x, y, z = (at * MM for at in self._centre(guide))
        sphere = Sphere(x=x, y=y, z=z, radius=self.radius * MM, **self.common(guide))
        return [sphere] if sphere.outside < sphere.radius * (1 - GEOMETRIC_TOLERANCE) else []

    def primitives(self, guide: Guide) -> dict[str, list[Any]]:
        return {"spheres": [[self._centre(guide), self.radius]]}

    def check(self, guide: Guide, band: Band, key: str) -> None:
        self.check_material(guide, band, key, {f"{key}.radius": self.radius})

    def _centre(self, guide: Guide) -> list[float]:
        return [self.offset, guide.b / 2 if self.y is None else self.y, self.middle]
