"""Finding the member of a family of posts that best explains some data, by least squares."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Protocol, Self

import numpy as np

from wavepost.deembed.smooth import evenly
from wavepost.fitting.family import Family
from wavepost.fitting.least_squares import Minimum, minimise
from wavepost.geometry.scene import Scene

# The global search: its frequencies, its grid's size by dimension, and the starts it refines.
SEARCHED = 7
GRID = {0: 1, 1: 30, 2: 11, 3: 6, 4: 4, 5: 3, 6: 2}
STARTS = 5


class Target(Protocol):
    """The data to explain."""

    @property
    def frequency(self) -> np.ndarray: ...

    def at(self, rows: np.ndarray | slice) -> Self:
        """The same at some of its frequencies."""

    def misfit(self, like: Scene, level: int | None) -> Callable[[Scene], np.ndarray]:
        """The complex residual of a post near `like`; `level` is that of `fixed_series`."""


@dataclass(frozen=True, eq=False)
class Member(Minimum):
    """A minimum among the posts of a family."""

    family: Family


def grid_of(family: Family) -> np.ndarray:
    count = GRID[len(family.free)]
    return np.array(list(product((np.arange(count) + 0.5) / count, repeat=len(family.free))))


def search(family: Family, target: Target) -> list[Member]:
    """The rough minima near the best points of a grid. No starting guess is needed."""
    target, grid = target.at(evenly(len(target.frequency), SEARCHED)), grid_of(family)
    scenes = [family.alone(point) for point in grid]
    costs = [(np.abs(target.misfit(scene, None)(scene)) ** 2).sum() for scene in scenes]
    return [refine(family, start, target, None) for start in grid[np.argsort(costs)[:STARTS]]]


def refine(family: Family, start: np.ndarray, target: Target, level: int | None) -> Member:
    misfit = target.misfit(family.alone(start), level)
    precision = 1e-3 if level is None else 1e-6
    options = {"diff_step": 1e-4, "xtol": precision / 10, "ftol": precision, "max_nfev": 25}
    found = minimise(lambda point: misfit(family.alone(point)), start, 0, 1, **options)
    return Member(**vars(found), family=family)
