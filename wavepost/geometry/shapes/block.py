"""A block: a box along the guide's axes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from wavepost.geometry.fields import Elevation, Quantity, Size
from wavepost.geometry.guide import Band, Guide
from wavepost.geometry.shapes import csg
from wavepost.geometry.shapes.search import (
    MAX_PERMITTIVITY,
    Keys,
    Scan,
    Search,
    permittivities_below,
)
from wavepost.geometry.shapes.solid import (
    GEOMETRIC_TOLERANCE,
    Feature,
    Frame,
    Placed,
    Rays,
    Solid,
    Stretch,
    chord,
)
from wavepost.geometry.shapes.surface import Wedges, prism, rim, unit
from wavepost.geometry.te10 import phase_constant, slab_s, wavenumber
from wavepost.geometry.units import MM

# A search covers slabs up to this many times as long as the guide is wide.
LONGEST_SLAB = 8
# The scan for starting guesses tries this many permittivities.
SCANNED_PERMITTIVITIES = 36
# The scan tries these phases through the slab, in rad: a few for thin slabs, then even steps.
SCANNED_PHASES = np.r_[0.02, 0.05, 0.1, 0.17, 0.26, 0.35:45:0.35]


@dataclass(frozen=True, kw_only=True)
class Brick(Solid):
    y: float
    size: tuple[float, float, float]

    @classmethod
    def cut(cls, bounds: ArrayLike, guide: Guide, **common: Any) -> list[Solid]:
        """Return a box cut off at the walls, or none. `bounds` is [axis, low or high], in mm."""
        walls = np.array([[-guide.a / 2, guide.a / 2], [0, guide.b], [-np.inf, np.inf]])
        low, high = np.clip(bounds, walls[:, :1], walls[:, 1:]).T
        (x, y, z), size = ((low + high) / 2 * MM).tolist(), (high - low).round(9) * MM
        return (
            [cls(x=x, y=y, z=z, size=tuple(size.tolist()), **common)] if all(size[:2] > 0) else []
        )

    @property
    def bounds(self) -> tuple[Stretch, Stretch, Stretch]:
        x, y, z = (
            (at - size / 2, at + size / 2)
            for at, size in zip((self.x, self.y, self.z), self.size, strict=True)
        )
        return x, y, z

    @property
    def uniform_in_y(self) -> bool:
        return not self.features(1)

    @property
    def detail(self) -> float:
        """Return the cell size that resolves the box's sizes and its gaps to the walls.

        A wall acts as a mirror, so a size that ends on a wall counts twice, as does a gap to a
        wall.
        """
        (left, right), (bottom, top), _ = self.bounds
        sizes = [
            size * (1 if len(self.faces(n)) == 2 else 2)
            for n, size in enumerate(self.size)
            if not self.is_sheet(n)
        ]
        gaps = left + self.a / 2, self.a / 2 - right, bottom, self.b - top
        return self.resolving(*sizes, *(2 * gap for gap in gaps))

    def features(self, axis: int) -> list[Feature]:
        return self.faces(axis)

    def chords(self, axis: int, rays: Rays) -> np.ndarray:
        low, high = np.transpose(self.bounds) + GEOMETRIC_TOLERANCE * self.a * np.array([[-1], [1]])
        one, two = ((low[n] < rays[n]) & (rays[n] < high[n]) for n in (axis - 1, axis - 2))
        return chord(one & two, low[axis], high[axis])

    def wedges(self) -> Wedges:
        """Return the box's twelve edges, or only its rim if it is as thin as a sheet."""
        thinnest = int(np.argmin(self.size))
        if self.is_sheet(thinnest):
            return rim(
                np.mean(self._ends(thinnest), axis=0), thinnest, 0, sheet=self.size[thinnest]
            )
        front, back = self._ends(2)
        lengthwise = Wedges(
            front,
            back,
            unit(np.sign(front - front.mean(axis=0)) * [1, 1, 0]),
            np.full(4, 1.5 * np.pi),
            np.zeros(4),
        )
        return Wedges.joined(rim(front, 2, -1), rim(back, 2, 1), lengthwise)

    def triangles(self) -> np.ndarray:
        return prism(*self._ends(2))

    def as_csg(self) -> csg.Node:
        return csg.Frustum.box(np.array(self.bounds) / MM)

    def moved_into(self, frame: Frame) -> Self:
        """Return the brick in the box's axes. In a taper, a face on a wall goes on to the box's."""
        if not frame.is_taper:
            return super().moved_into(frame)
        own, outer = (np.array([[-box.a / 2, box.a / 2], [0, box.b]]) for box in (self, frame))
        bounds = np.array(self.bounds[:2])
        is_on_a_wall = np.abs(bounds - own) < GEOMETRIC_TOLERANCE * self.a
        bounds = np.where(is_on_a_wall, outer, bounds + np.array([[frame.x], [frame.y]]))
        (x, y), (width, height) = (
            bounds.mean(axis=1).tolist(),
            np.ptp(bounds, axis=1).round(12).tolist(),
        )
        return replace(self, x=x, y=y, a=frame.a, b=frame.b, size=(width, height, self.size[2]))

    def _ends(self, axis: int) -> list[np.ndarray]:
        """Return the corners [4, 3], anticlockwise, of each of the two faces across the axis."""
        loops = [[(end, 0, 0), (end, 1, 0), (end, 1, 1), (end, 0, 1)] for end in (0, 1)]
        return [np.array(self.bounds)[range(3), np.roll(loop, axis, axis=1)] for loop in loops]


def boxes(solids: list[Solid]) -> dict[str, list[Any]]:
    """Return the bricks as CSXCAD's box primitives, in mm."""
    return {"boxes": [(np.transpose(brick.bounds) / MM).round(9).tolist() for brick in solids]}


class SlabSearch(Search):
    """Finds a slab. The misfit has a minimum for each half wave in it, so a fine scan is needed."""

    keys = "length", "permittivity", "loss_tangent"
    quick_variants = (keys,)
    has_many_minima = True
    is_distinctive = True

    def covers(self, shape: "Block", guide: Guide) -> bool:
        return shape.is_slab(guide) and not shape.is_magnetic  # the scan assumes μ = 1

    def value(
        self, key: str, at: np.ndarray, others: Mapping[str, Any], free: Keys, guide: Guide
    ) -> np.ndarray:
        if key == "length":
            return LONGEST_SLAB * guide.a * (0.01 + 0.99 * at) ** 2
        return super().value(key, at, others, free, guide)

    def own_keys(self, shape: "Block", guide: Guide) -> Keys:
        return self.keys

    def scan(self, shape: "Block", free: Keys, guide: Guide, frequency: np.ndarray) -> Scan:
        """Return a grid of slabs, and their S11 and S21 as [2, N, F].

        The grid steps the permittivity and the phase through the slab, which are nearly
        independent.
        """
        a, middle = guide.a * MM, (frequency[0] + frequency[-1]) / 2
        eps = np.array([shape.permittivity], float)
        if "length" in free:
            if "permittivity" in free:
                eps = 1 + np.geomspace(0.03, MAX_PERMITTIVITY - 1, SCANNED_PERMITTIVITIES)
            # A slab of less permittivity than the filling may be below cutoff.
            length = SCANNED_PHASES / np.abs(phase_constant(middle, a, eps[:, None] + 0j))
            length = np.minimum(length, LONGEST_SLAB * a)
        else:
            length = np.array([[shape.length * MM]])
            if "permittivity" in free:  # the length is fixed, so ε must step the phase
                beta = guide.phase_constant(middle) + SCANNED_PHASES / length[0]
                eps = (beta**2 + (np.pi / a) ** 2) / wavenumber(middle) ** 2
                eps = np.r_[permittivities_below(guide.permittivity), eps.clip(0, MAX_PERMITTIVITY)]
        losses = (0.0, 0.1) if "loss_tangent" in free else [shape.loss_tangent]
        eps, length, loss = map(
            np.ravel, np.broadcast_arrays(eps[:, None, None], length[..., None], losses)
        )
        gamma, k = 1j * guide.phase_constant(frequency), guide.wavenumber(frequency)
        lossy = eps * (1 - 1j * loss) / guide.permittivity
        arrays = gamma, k, lossy[:, None], length[:, None]
        s = slab_s(*(array.astype(np.complex64) for array in arrays))  # twice as quick
        return {"permittivity": eps, "length": length / MM, "loss_tangent": loss}, s


class Block(Placed):
    """A box: metal, unless it has a permittivity. It is cut off at the walls.

    Args:
        length: mm along the guide.
        width, height: mm; left out, the guide's.
        y: mm from the bottom wall to its centre; left out, it stands on that wall.
        z, offset: of its middle, in mm from port 1 and from the centre line.
        permittivity, loss_tangent, permeability, magnetic_loss_tangent, conductivity: as for a
            `Post`.

    Example:
        >>> slab = wavepost.Block(length=5, permittivity=2.55)
    """

    search: ClassVar[Search] = SlabSearch()

    kind: Literal["block"] = "block"
    length: Size = Field(description="mm along the guide")
    width: Size | None = Field(default=None, description="mm; left out, the guide's")
    height: Size | None = Field(default=None, description="mm; left out, the guide's")
    y: Elevation | None = Field(
        default=None, description="mm up to its centre; left out, it stands on the bottom wall"
    )

    if TYPE_CHECKING:

        def __init__(
            self, *, length: Quantity, width: Quantity | None = ...,
            height: Quantity | None = ..., y: Quantity | None = ...,
            z: Quantity | None = ..., offset: Quantity = ..., kind: str = ...,
            permittivity: Quantity | None = ..., loss_tangent: Quantity = ...,
            permeability: Quantity = ..., magnetic_loss_tangent: Quantity = ...,
            conductivity: Quantity | None = ...,
        ) -> None: ...  # fmt: skip

    def solids(self, guide: Guide) -> list[Solid]:
        size = np.array([self.width or guide.a, self.height or guide.b, self.length])
        centre = np.array([self.offset, size[1] / 2 if self.y is None else self.y, self.middle])
        bounds = np.column_stack([centre - size / 2, centre + size / 2])
        return Brick.cut(bounds, guide, **self.common(guide))

    def primitives(self, guide: Guide) -> dict[str, list[Any]]:
        return boxes(self.solids(guide))

    def is_slab(self, guide: Guide) -> bool:
        has_edges = any(solid.features(0) or solid.features(1) for solid in self.solids(guide))
        return bool(self.permittivity) and not has_edges

    def nouns(self, guide: Guide) -> tuple[str, str]:
        return ("slab", "slabs") if self.is_slab(guide) else ("block", "blocks")

    def stated(self, key: str, guide: Guide) -> float | None:
        stands_on_the_floor = key == "y" and self.y is None
        return (self.height or guide.b) / 2 if stands_on_the_floor else super().stated(key, guide)

    def port_warnings(self, guide: Guide, key: str, ports: dict[int, float]) -> list[str]:
        """Warn of a metal block that runs along a whole wall into a port's plane, as a step would.

        A block that reaches both ports is a part drawn between its own faces, and draws no warning.
        """
        (brick,), room = self.solids(guide), GEOMETRIC_TOLERANCE * guide.a
        narrows = len(brick.features(0)) + len(brick.features(1)) == 1 and not self.permittivity
        reached = [
            port
            for port, z in ports.items()
            if any(abs(z - end) < room for end in self.span(guide))
        ]
        if not narrows or len(reached) != 1:
            return []
        return [
            f"{key} runs into the plane of port {reached[0]} and narrows the guide there, but the "
            f"port is still {guide.a:g} × {guide.b:g} mm. S therefore includes a step back to "
            "that size. If the port should be the smaller guide, describe the structure with "
            "[[sections]]"
        ]

    def check(self, guide: Guide, band: Band, key: str) -> None:
        sizes = {f"{key}.{name}": getattr(self, name) for name in ("length", "width", "height")}
        self.check_material(guide, band, key, sizes)
