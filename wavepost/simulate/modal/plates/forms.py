"""Which solids make an iris with a rectangular window, or a slab that fills the section."""

from collections.abc import Sequence
from dataclasses import dataclass

from wavepost.geometry.shapes.block import Brick
from wavepost.geometry.shapes.solid import SAME, Solid, Stretch


@dataclass(frozen=True)
class Window:
    """An iris. x counts from the left wall, and y from the bottom."""

    spans: tuple[Stretch, Stretch]
    sizes: tuple[float, float]  # of the guide
    thickness: float
    conductivity: float | None

    def edges(self, axis: int) -> tuple[bool, bool]:
        """Whether each end of its span is an edge of the plate, and no wall."""
        (low, high), size = self.spans[axis], self.sizes[axis]
        return low > SAME * size, high < (1 - SAME) * size

    def is_centred(self, axis: int) -> bool:
        return abs(sum(self.spans[axis]) - self.sizes[axis]) < SAME * self.sizes[axis]

    def upside_down(self) -> "Window":
        (x, (low, high)), b = self.spans, self.sizes[1]
        return Window((x, (b - high, b - low)), self.sizes, self.thickness, self.conductivity)


def window_of(solids: Sequence[Solid]) -> Window | None:
    """If they are plates of one metal and thickness, each along the whole of one wall."""
    first = solids[0]
    sizes, spans = (first.a, first.b), [[0.0, first.a], [0.0, first.b]]
    for solid in solids:
        if not isinstance(solid, Brick) or solid.permittivity:
            return None
        if (solid.bounds[2], solid.conductivity) != (first.bounds[2], first.conductivity):
            return None
        (left, right), heights, _ = solid.bounds
        own = (left + first.a / 2, right + first.a / 2), heights
        inner = [
            (axis, end)
            for axis in (0, 1)
            for end in (0, 1)
            if SAME < own[axis][end] / sizes[axis] < 1 - SAME
        ]
        if len(inner) != 1:
            return None
        ((axis, end),) = inner
        spans[axis][1 - end] = (max if end else min)(spans[axis][1 - end], own[axis][end])
    (left, right), (bottom, top) = spans
    front, back = first.bounds[2]
    return Window(((left, right), (bottom, top)), sizes, back - front, first.conductivity)


def is_slab(solids: Sequence[Solid]) -> bool:
    first, *others = solids
    fills = isinstance(first, Brick) and not (first.features(0) or first.features(1))
    return fills and bool(first.permittivity) and not others
