"""Recognising the solids that form a rectangular iris, or a slab that fills the cross-section."""

from collections.abc import Sequence
from dataclasses import dataclass

from wavepost.geometry.shapes.block import Brick
from wavepost.geometry.shapes.solid import SAME, Solid, Stretch


@dataclass(frozen=True)
class Window:
    """The rectangular opening of an iris. x is measured from the left wall, y from the bottom."""

    spans: tuple[Stretch, Stretch]  # the opening's limits along x and along y
    sizes: tuple[float, float]  # the guide's a and b
    thickness: float
    conductivity: float | None

    def edges(self, axis: int) -> tuple[bool, bool]:
        """Return whether the low and the high end of the opening are plate edges, and not walls."""
        (low, high), size = self.spans[axis], self.sizes[axis]
        return low > SAME * size, high < (1 - SAME) * size

    def is_centred(self, axis: int) -> bool:
        return abs(sum(self.spans[axis]) - self.sizes[axis]) < SAME * self.sizes[axis]

    def upside_down(self) -> "Window":
        (x, (low, high)), b = self.spans, self.sizes[1]
        return Window((x, (b - high, b - low)), self.sizes, self.thickness, self.conductivity)


def window_of(solids: Sequence[Solid]) -> Window | None:
    """Return the window that these solids leave open, or None if they form no iris.

    They form an iris if they are metal bricks with the same conductivity and the same limits in z,
    each of which runs along the full length of one wall.
    """
    first = solids[0]
    sizes, spans = (first.a, first.b), [[0.0, first.a], [0.0, first.b]]
    for solid in solids:
        if not isinstance(solid, Brick) or solid.permittivity:
            return None
        if (solid.bounds[2], solid.conductivity) != (first.bounds[2], first.conductivity):
            return None
        (left, right), heights, _ = solid.bounds
        limits = (left + first.a / 2, right + first.a / 2), heights
        inner = [
            (axis, end)
            for axis in (0, 1)
            for end in (0, 1)
            if SAME < limits[axis][end] / sizes[axis] < 1 - SAME
        ]
        if len(inner) != 1:
            return None
        ((axis, end),) = inner
        spans[axis][1 - end] = (max if end else min)(spans[axis][1 - end], limits[axis][end])
    (left, right), (bottom, top) = spans
    front, back = first.bounds[2]
    return Window(((left, right), (bottom, top)), sizes, back - front, first.conductivity)


def is_slab(solids: Sequence[Solid]) -> bool:
    """Return whether the solids are a single dielectric brick that fills the cross-section."""
    first, *others = solids
    fills = isinstance(first, Brick) and not (first.features(0) or first.features(1))
    return fills and bool(first.permittivity) and not others
