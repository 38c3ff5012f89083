"""An iris: a plate across the guide, with a rectangular or a round window."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise, product
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from wavepost.geometry.fields import Elevation, Extent, Quantity, Rounding, Size
from wavepost.geometry.guide import Band, Guide
from wavepost.geometry.shapes import csg, surface
from wavepost.geometry.shapes.block import Brick, boxes
from wavepost.geometry.shapes.fillet import Fillet
from wavepost.geometry.shapes.search import Keys, Scan, Search
from wavepost.geometry.shapes.solid import (
    GEOMETRIC_TOLERANCE,
    Feature,
    Placed,
    Rays,
    Solid,
    Stretch,
    chord,
    polyhedra,
)
from wavepost.geometry.shapes.surface import Wedges, circle, rim
from wavepost.geometry.units import MM, snapped

# The scan for starting guesses tries this many values of each size, and sums over this many of the
# guide's modes in each direction.
SCANNED_SIZES = 16
SCANNED_MODES = 24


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
        """Return the cell size, which is coarser than at a straight edge as it fills the hole."""
        return min(self.resolving(0 if self.is_sheet(2) else 2 * self.thickness), self.radius / 2)

    def features(self, axis: int) -> list[Feature]:
        if axis == 2:
            return self.faces(2)
        centre = self.y if axis else self.x
        return [Feature(centre - self.radius, centre + self.radius, "curve")]

    def chords(self, axis: int, rays: Rays) -> np.ndarray:
        """Return one chord for a ray along z, or one on each side of the hole along x or y."""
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
        return np.concatenate([surface.band(*pair) for pair in pairwise(loops)])

    def as_csg(self) -> csg.Node:
        ends = np.array([(self.x, self.y, z) for z in self.bounds[2]])
        plate = csg.Frustum.box(np.array(self.bounds) / MM)
        return csg.Difference([plate, csg.Cylinder(ends / MM, self.radius / MM)])

    def _hole(self, z: float) -> np.ndarray:
        return circle((self.x, self.y, z), self.radius, 2)


class IrisSearch(Search):
    """Finds a metal iris with a rectangular window."""

    keys = "thickness", "width", "height", "offset", "y"
    quick_variants = (("thickness", "width"), ("thickness", "height"), keys[:3])
    starts = 1

    def covers(self, shape: "Iris", guide: Guide) -> bool:
        return not (shape.radius or shape.permittivity or shape.fillet)

    def value(
        self, key: str, at: np.ndarray, others: Mapping[str, Any], free: Keys, guide: Guide
    ) -> np.ndarray:
        """Return a key's value in mm at the search coordinate `at`, which runs from 0 to 1.

        S is even in a shift from the centre, so `at` is proportional to the square of that shift.
        """
        a, b = guide.a, guide.b
        if key == "thickness":
            return a / 2 * (0.03 + 0.97 * at) ** 2
        if key == "width":
            return a * (0.05 + 0.94 * at)
        if key == "height":
            return b * (0.03 + 0.96 * at)
        if key == "offset":
            return (a - (others["width"] or 0)) / 2 * at**0.5
        return b / 2 + (b - min(others["height"] or 0, 0.99 * b)) / 2 * at**0.5

    def further_keys(self, shape: "Iris") -> Keys:
        return ("offset",) * bool(shape.width) + ("y",) * bool(shape.height)

    def is_sensitive_to_further_keys(self, free: Keys) -> bool:
        """Return whether the window is purely inductive or capacitive, so that a shift matters."""
        return len(free) == 2

    def scan(self, shape: "Iris", free: Keys, guide: Guide, frequency: np.ndarray) -> Scan | None:
        """Return a grid of centred windows and their approximate S; None if a shift is free."""
        if not set(free) <= set(self.keys[:3]):
            return None
        steps = (np.arange(SCANNED_SIZES) + 0.5) / SCANNED_SIZES
        left_out = {"width": guide.a, "height": guide.b, "thickness": 1e-4 * guide.a}
        sizes = [
            self.value(key, steps, {}, free, guide)
            if key in free
            else np.array([getattr(shape, key, 0) or default])
            for key, default in left_out.items()
        ]
        grids = map(np.ravel, np.meshgrid(*sizes, indexing="ij"))
        return dict(zip(left_out, grids, strict=True)), _approximate_s(sizes, guide, frequency)


def _approximate_s(
    sizes: list[np.ndarray],
    guide: Guide,
    frequency: np.ndarray,
) -> np.ndarray:
    """Return S11 and S21 as [2, N, F] of centred irises, for every combination of the sizes in mm.

    This is mode matching with a single function in the window, the window's own TE10 mode. The even
    and odd excitations see that mode's guide ended half way by an open and by a short.
    """
    width, height, thickness = sizes
    a, b, k = guide.a, guide.b, guide.wavenumber(frequency) * MM
    m, n = np.arange(1, 2 * SCANNED_MODES, 2), np.arange(0, 2 * SCANNED_MODES, 2)
    half_waves = np.outer(width / a, m)
    overlap_x = (
        (np.sinc((half_waves - 1) / 2) + np.sinc((half_waves + 1) / 2)) ** 2 * width[:, None] / a
    )
    overlap_y = np.sinc(np.outer(height / b, n) / 2) ** 2 * np.where(n, 2, 1) * height[:, None] / b
    across = (m[:, None, None] * np.pi / a) ** 2 - k**2
    admittances = across / np.sqrt(across + (n[:, None] * np.pi / b) ** 2 + 0j)  # [m, n, F]
    outside = (overlap_y @ np.tensordot(overlap_x, admittances, axes=1))[:, :, None]
    gamma = np.sqrt((np.pi / width[:, None, None, None]) ** 2 - k**2 + 0j)
    tanh = np.tanh(gamma * thickness[:, None] / 2)
    driven = 2 * np.outer(overlap_x[:, 0], overlap_y[:, 0])[..., None, None] * admittances[0, 0]
    even, odd = (driven / (outside + gamma * end) - 1 for end in (tanh, 1 / tanh))
    return np.reshape([even + odd, even - odd], (2, -1, len(k))) / 2


class Iris(Placed):
    """A plate across the guide, with a window. It is metal, unless it has a permittivity.

    Args:
        thickness: mm; 0 is a sheet of perfect metal.
        width, height: of a rectangular window, mm; left out, the guide's.
        radius: of a round window, mm.
        y: mm from the bottom wall to the window's centre; left out, half way up.
        fillet: the radius in mm that a cutter leaves between the plate's faces and the side walls;
            left out, those corners are sharp.
        z, offset: mm from port 1 to the plate's middle, and from the centre line to the window's.
        permittivity, loss_tangent, permeability, magnetic_loss_tangent, conductivity: as for a
            `Post`.

    Example:
        >>> inductive = wavepost.Iris(thickness=2, width=10)
    """

    search: ClassVar[Search] = IrisSearch()

    kind: Literal["iris"] = "iris"
    thickness: Extent = Field(description="mm; 0 is a sheet of perfect metal")
    width: Size | None = Field(default=None, description="of the window, mm; left out, the guide's")
    height: Size | None = Field(default=None, description="likewise")
    radius: Size | None = Field(default=None, description="of a round window, mm")
    y: Elevation | None = Field(
        default=None, description="mm up to the window's centre; left out, half way"
    )
    fillet: Rounding | None = Field(
        default=None, description="radius between its faces and the side walls, mm"
    )

    if TYPE_CHECKING:

        def __init__(
            self, *, thickness: Quantity, width: Quantity | None = ..., y: Quantity | None = ...,
            height: Quantity | None = ..., radius: Quantity | None = ...,
            fillet: Quantity | None = ...,
            z: Quantity | None = ..., offset: Quantity = ..., kind: str = ...,
            permittivity: Quantity | None = ..., loss_tangent: Quantity = ...,
            permeability: Quantity = ..., magnetic_loss_tangent: Quantity = ...,
            conductivity: Quantity | None = ...,
        ) -> None: ...  # fmt: skip

    def solids(self, guide: Guide) -> list[Solid]:
        if not self.radius:
            frame = self._frame(guide, self.width or guide.a, self.height or guide.b)
            return frame + self._fillets(guide)
        x, y, z = (at * MM for at in self._centre(guide))
        sizes = {"radius": self.radius * MM, "thickness": self.thickness * MM}
        return [Pierced(x=x, y=y, z=z, **sizes, **self.common(guide)), *self._fillets(guide)]

    def primitives(self, guide: Guide) -> dict[str, list[Any]]:
        return self._plate_primitives(guide) | polyhedra(self._fillets(guide))

    def stated(self, key: str, guide: Guide) -> float | None:
        return self.fillet or 0.0 if key == "fillet" else super().stated(key, guide)

    def _plate_primitives(self, guide: Guide) -> dict[str, list[Any]]:
        """Return the plate as boxes around a rectangular window.

        A round window is a square one whose corners are filled by a tube. A tube of no length has
        no axis, so the corners of a sheet are filled by four flat polygons.
        """
        if not self.radius:
            return boxes(self._frame(guide, self.width or guide.a, self.height or guide.b))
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
        return frame | {"polygons": [[polygon.round(9).tolist(), front] for polygon in corners]}

    def nouns(self, guide: Guide) -> tuple[str, str]:
        return "iris", "irises"

    def check(self, guide: Guide, band: Band, key: str) -> None:
        """Raise `ValueError` if the keys conflict, no plate is left, or a sheet is lossy."""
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
        self._check_fillet(guide, key)
        self.check_material(guide, band, key, {f"{key}.thickness": self.thickness})

    def _check_fillet(self, guide: Guide, key: str) -> None:
        """Raise `ValueError` unless the plate has room for the fillets beside its window."""
        if not self.fillet:
            return
        fins = [fin for fin in self._fins(guide).values() if fin > 0]
        if not fins:
            raise ValueError(
                f"{key}.fillet lies between the window and the side walls, but the window reaches "
                f"both walls; give {key}.width, or leave the fillet out"
            )
        if self.fillet > min(fins):
            raise ValueError(
                f"{key}.fillet = {self.fillet:g} mm is larger than the {min(fins):g} mm of plate "
                "between the window and a side wall; use a smaller fillet or a narrower window"
            )

    def _fins(self, guide: Guide) -> dict[int, float]:
        """Return the mm of plate between the window and the left (−1) and right (+1) walls."""
        half = self.radius or (self.width or guide.a) / 2
        return {side: snapped(guide.a / 2 - half - side * self.offset) for side in (-1, 1)}

    def _fillets(self, guide: Guide) -> list[Solid]:
        """Return a fillet on both faces of the plate, at each side wall that the window clears."""
        if not self.fillet:
            return []
        return [
            Fillet(
                x=side * guide.a / 2 * MM,
                z=(self.middle + face * self.thickness / 2) * MM,
                radius=self.fillet * MM,
                directions=(-side, face),
                **self.common(guide),
            )
            for side, fin in self._fins(guide).items()
            for face in (-1, 1)
            if fin > 0
        ]

    def _centre(self, guide: Guide) -> tuple[float, float, float]:
        return self.offset, guide.b / 2 if self.y is None else self.y, self.middle

    def _frame(self, guide: Guide, width: float, height: float) -> list[Solid]:
        """Return the plate as up to four bricks around a rectangular window, given in mm."""
        x, y, z = self._centre(guide)
        along, unbounded = (z - self.thickness / 2, z + self.thickness / 2), (-np.inf, np.inf)
        parts = [
            [(-np.inf, x - width / 2), unbounded, along],
            [(x + width / 2, np.inf), unbounded, along],
            [unbounded, (-np.inf, y - height / 2), along],
            [unbounded, (y + height / 2, np.inf), along],
        ]
        return [
            brick for bounds in parts for brick in Brick.cut(bounds, guide, **self.common(guide))
        ]
