"""An iris: a plate across the guide, with a rectangular or a round window."""

from dataclasses import dataclass
from itertools import pairwise, product
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from pydantic import Field

from wavepost.geometry.fields import Extent, Position, Quantity, Size
from wavepost.geometry.guide import Band, Guide
from wavepost.geometry.shapes import surface
from wavepost.geometry.shapes.block import Brick, boxes
from wavepost.geometry.shapes.solid import (
    GEOMETRIC_TOLERANCE,
    Feature,
    Placed,
    Rays,
    Solid,
    Stretch,
    chord,
)
from wavepost.geometry.shapes.surface import Wedges, circle, rim
from wavepost.geometry.units import MM


@dataclass(frozen=True, kw_only=True)
class Pierced(Solid):
    """A plate with a round hole about (x, y)."""

    y: float
    radius: float
    thickness: float

    @property
    def bounds(self) -> tuple[Stretch, Stretch, Stretch]:
        half = self.thickness / 2
        return (-self.a / 2, self.a / 2), (0.0, self.b), (self.z - half, self.z + half)

    @property
    def uniform_in_y(self) -> bool:
        return False

    @property
    def detail(self) -> float:
        """Such cells fill the whole hole, so they are left coarser than at a straight edge."""
        return min(self.resolving(0 if self.is_sheet(2) else 2 * self.thickness), self.radius / 2)

    def features(self, axis: int) -> list[Feature]:
        if axis == 2:
            return self.faces(2)
        centre = self.y if axis else self.x
        return [Feature(centre - self.radius, centre + self.radius, "curve")]

    def chords(self, axis: int, rays: Rays) -> np.ndarray:
        front, back = self.bounds[2] + GEOMETRIC_TOLERANCE * self.a * np.array([-1, 1])
        x, y = rays[0] - self.x, rays[1] - self.y
        if axis == 2:
            return chord(np.hypot(x, y) > self.radius, front, back)
        half = np.sqrt(np.maximum(self.radius**2 - (x if axis else y) ** 2, 0))
        hit, centre, far = (
            (front < rays[2]) & (rays[2] < back),
            self.y if axis else self.x,
            2 * self.a,
        )
        return np.hstack([chord(hit, -far, centre - half), chord(hit, centre + half, far)])

    def wedges(self) -> Wedges:
        if self.is_sheet(2):
            return rim(self._hole(self.z), 2, 0, is_hole=True, sheet=self.thickness)
        front, back = map(self._hole, self.bounds[2])
        return Wedges.joined(rim(front, 2, -1, is_hole=True), rim(back, 2, 1, is_hole=True))

    def triangles(self) -> np.ndarray:
        low, high = np.transpose(self.bounds)
        front, back = (np.clip(self._hole(z), low, high) for z in self.bounds[2])
        around = [
            np.clip(circle((self.x, self.y, z), 2 * self.a, 2), low, high) for z in self.bounds[2]
        ]
        loops = [front, *around, back, front]
        return np.concatenate([surface.band(*each) for each in pairwise(loops)])

    def _hole(self, z: float) -> np.ndarray:
        return circle((self.x, self.y, z), self.radius, 2)


class Iris(Placed):
    """A plate across the guide, with a window. It is metal, unless it has a permittivity.

    Args:
        thickness: mm; 0 is a sheet of perfect metal.
        width, height: of a rectangular window, mm; left out, the guide's.
        radius: of a round window, mm.
        y: mm from the bottom wall to the window's centre; left out, half way up.
        z, offset: mm from port 1 to the plate's middle, and from the centre line to the window's.
        permittivity, loss_tangent, conductivity: as for a `Post`.

    Example:
        >>> inductive = wavepost.Iris(thickness=2, width=10)
    """

    kind: Literal["iris"] = "iris"
    thickness: Extent = Field(description="mm; 0 is a sheet of perfect metal")
    width: Size | None = Field(default=None, description="of the window, mm; left out, the guide's")
    height: Size | None = Field(default=None, description="likewise")
    radius: Size | None = Field(default=None, description="of a round window, mm")
    y: Position | None = Field(
        default=None, description="mm up to the window's centre; left out, half way"
    )

    if TYPE_CHECKING:

        def __init__(
            self, *, thickness: Quantity, width: Quantity | None = ..., y: Quantity | None = ...,
            height: Quantity | None = ..., radius: Quantity | None = ...,
            z: Quantity | None = ..., offset: Quantity = ..., kind: str = ...,
            permittivity: Quantity | None = ..., loss_tangent: Quantity = ...,
            conductivity: Quantity | None = ...,
        ) -> None: ...  # fmt: skip

    def solids(self, guide: Guide) -> list[Solid]:
        if not self.radius:
            return self._frame(guide, self.width or guide.a, self.height or guide.b)
        x, y, z = (each * MM for each in self._centre(guide))
        sizes = {"radius": self.radius * MM, "thickness": self.thickness * MM}
        return [Pierced(x=x, y=y, z=z, **sizes, **self.common(guide))]

    def primitives(self, guide: Guide) -> dict[str, list[Any]]:
        """Return the plate as boxes around a rectangular window.

        A round window is a square one whose corners are filled by a tube. A tube of no length has
        no axis, so the corners of a sheet are filled by four flat polygons.
        """
        if not self.radius:
            return boxes(self.solids(guide))
        x, y, z = self._centre(guide)
        frame = boxes(self._frame(guide, 2 * self.radius, 2 * self.radius))
        front, back = (round(z + way * self.thickness / 2, 9) for way in (-1, 1))
        if f"{front:.6e}" != f"{back:.6e}":  # as CSXCAD writes them
            tube = [[x, y, front], [x, y, back], 1.25 * self.radius, 0.5 * self.radius]
            return frame | {"tubes": [tube]}
        angle = np.linspace(0, np.pi / 2, surface.SIDES // 4 + 1)
        corner = self.radius * np.array([[*np.cos(angle), 1], [*np.sin(angle), 1]])
        corners = [
            [[x], [y]] + corner * [[right], [up]] for right, up in product((-1, 1), repeat=2)
        ]
        return frame | {"polygons": [[each.round(9).tolist(), front] for each in corners]}

    def check(self, guide: Guide, band: Band, key: str) -> None:
        if self.radius and (self.width or self.height):
            raise ValueError(f"{key}.radius is a round window's; leave out its width and height")
        x, y, _ = self._centre(guide)
        farthest = np.hypot(abs(x) + guide.a / 2, max(y, guide.b - y))
        if not self.solids(guide) or (self.radius or 0) >= farthest:
            raise ValueError(
                f"{key} has a window as large as the guide, so there is no iris; give it a "
                "smaller width, height or radius"
            )
        if not self.thickness and (self.permittivity or self.real_metal(guide)):
            raise ValueError(
                f"{key}.thickness = 0 is only for perfect metal; give it a thickness"
                + ("" if self.permittivity else f', or {key}.conductivity = "perfect"')
            )
        self.check_material(guide, band, key, {f"{key}.thickness": self.thickness})

    def _centre(self, guide: Guide) -> tuple[float, float, float]:
        return self.offset, guide.b / 2 if self.y is None else self.y, self.middle

    def _frame(self, guide: Guide, width: float, height: float) -> list[Solid]:
        """The plate on each side of a rectangular window."""
        x, y, z = self._centre(guide)
        along, whole = (z - self.thickness / 2, z + self.thickness / 2), (-np.inf, np.inf)
        parts = [
            [(-np.inf, x - width / 2), whole, along],
            [(x + width / 2, np.inf), whole, along],
            [whole, (-np.inf, y - height / 2), along],
            [whole, (y + height / 2, np.inf), along],
        ]
        return [brick for each in parts for brick in Brick.cut(each, guide, **self.common(guide))]
