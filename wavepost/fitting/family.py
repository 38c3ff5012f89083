"""A family: the shapes of one kind that differ in a few keys, as points in a unit cube.

The shape's own `Search` maps each coordinate onto its key, and supplies the starting guesses.
"""

from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from wavepost.deembed.smooth import evenly
from wavepost.fitting.data import known_parts
from wavepost.geometry.guide import Guide
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.kinds import searchable_kinds
from wavepost.geometry.shapes.search import Keys, Search
from wavepost.geometry.shapes.solid import Placed
from wavepost.geometry.units import MM

# The number of a grid's points along each axis, by the number of free keys.
GRID_POINTS = {0: 1, 1: 30, 2: 11, 3: 6, 4: 4, 5: 3, 6: 2}
# A scan is compared with the data at this many frequencies. This many of its shapes are kept for
# their complex S, and as many for the magnitudes, which a wrong reference plane does not change.
SCANNED_FREQUENCIES = 16
KEPT_GUESSES = 3


def searchable_shape(parts: list[Placed], guide: Guide) -> Placed | None:
    """Return the only part, if it is one that can be found with no guess."""
    shape = parts[0] if len(parts) == 1 else None
    return shape if shape and shape.search and shape.search.covers(shape, guide) else None


@dataclass
class SearchBudget:
    """Counts the trial shapes that a search solves. No clock is read, so results are repeatable."""

    limit: float = np.inf
    solved: int = 0

    @property
    def is_spent(self) -> bool:
        return self.solved >= self.limit


@dataclass(frozen=True)
class Family:
    guide: Guide
    band: tuple[float, float]  # in Hz; a loss tangent holds at its middle
    template: Placed  # which gives the keys that are not free
    free: Keys = ()
    # Every family that is derived from this one shares its budget.
    budget: SearchBudget = field(default_factory=SearchBudget, compare=False)

    @property
    def search(self) -> Search:
        assert self.template.search
        return self.template.search

    def with_own_keys(self) -> "Family":
        """Return the family in which all that sets the template apart is free."""
        return replace(self, free=self.search.own_keys(self.template, self.guide))

    def with_further_keys(self, shape: Placed) -> "Family":
        """Return the family around a fitted shape, which may also be off centre or have a loss."""
        free = dict.fromkeys([*self.free, *self.search.further_keys(shape)])
        return replace(self, template=shape, free=tuple(free))

    def variants(self, slow: bool = False) -> list["Family"]:
        """Return the quick or the slow families of every kind, to try for an unknown defect."""
        return [
            replace(self, template=kind.search.plain(kind, self.template), free=free)
            for kind in searchable_kinds()
            if kind.search
            for free in (kind.search.slow_variants if slow else kind.search.quick_variants)
        ]

    def shape_at(self, point: np.ndarray) -> Placed:
        at, values = dict(zip(self.free, point, strict=True)), dict(self.template)
        for key in (key for key in self.search.keys if key in at):
            values[key] = float(self.search.value(key, at[key], values, self.free, self.guide))
        return self.template.model_copy(update=values)

    def point_of(self, shape: Placed) -> np.ndarray:
        """Return the inverse of `shape_at`, or the nearest that the family comes to the shape."""
        values, at = dict(shape), np.linspace(0, 1, 2001)
        values["offset"] = abs(shape.offset)  # a family has only one of two mirror images
        if y := values.get("y"):
            values["y"] = max(y, self.guide.b - y)
        values["height"] = values.get("height") or 2 * self.guide.b
        curves = {
            key: self.search.value(key, at, values, self.free, self.guide) for key in self.free
        }
        return np.array([np.interp(values[key] or 0, curves[key], at) for key in self.free])

    def scene_at(self, point: np.ndarray) -> Scene:
        """Return the shape alone.

        The reference planes are tangent to it, and move with its size.
        """
        guide = self.guide
        empty = Scene(
            guide.a * MM, guide.b * MM, 0.0, (), *self.band, 2, guide.real_metal, guide.filling
        )
        return empty.alone(*self.shape_at(point).solids(guide))

    def grid(self) -> list[np.ndarray]:
        count = GRID_POINTS[len(self.free)]
        return [*np.array([*product((np.arange(count) + 0.5) / count, repeat=len(self.free))])]

    def starting_points(
        self, frequency: np.ndarray, s: np.ndarray, within: float = np.inf
    ) -> list[np.ndarray]:
        """Return points to search from, given a rough S [F, 2, 2] with either sign of S21.

        If the shape can scan a closed form, these are its best guesses. With a limit, only those
        whose complex S is `within` that rms distance are kept. Otherwise they are a grid.
        """
        rows = evenly(len(frequency), SCANNED_FREQUENCIES)
        scan = self.search.scan(self.template, self.free, self.guide, frequency[rows])
        if scan is None:
            return self.grid()
        values, scanned_s = scan
        by_phases, by_magnitudes = _distances(scanned_s, s[rows])
        kept = [i for i in np.argsort(by_phases)[:KEPT_GUESSES] if by_phases[i] < within]
        kept += [*np.argsort(by_magnitudes)[:KEPT_GUESSES]] if np.isinf(within) else []
        guesses = ({key: values[key][i] for key in values} for i in dict.fromkeys(kept))
        return [self.point_of(self.template.model_copy(update=guess)) for guess in guesses]


def _distances(scanned_s: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Return each scanned shape's rms distance from the data, as [complex or in magnitude, N]."""
    (is_known, has_phase), squares = known_parts(s), np.zeros((2, scanned_s.shape[1]))
    magnitudes = np.abs(scanned_s)
    for row, column in np.argwhere(is_known):
        entry, data = int(row != column), s[:, row, column]
        power = (magnitudes[entry] ** 2).sum(axis=1) + np.vdot(data, data).real
        in_magnitude = magnitudes[entry] @ np.abs(data)
        overlap = (scanned_s[entry] @ data.conj()).real if has_phase[row, column] else in_magnitude
        squares += power - 2 * np.array([np.abs(overlap) if entry else overlap, in_magnitude])
    return np.sqrt(np.abs(squares) / (is_known.sum() * len(s)))


def tidied(shape: Placed, guide: Guide) -> Placed:
    """Return a fitted shape with its values rounded to five digits, which is finer than any fit."""
    keys = shape.simplified(guide).model_dump()
    keys |= {key: float(f"{value:.5g}") for key, value in keys.items() if isinstance(value, float)}
    return type(shape).model_validate(keys)
