"""Finding the member of a family of posts that best explains some data, by least squares."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from typing import Protocol, Self

import numpy as np

from wavepost.fitting.family import Family
from wavepost.geometry.scene import Scene

# The global search: its frequencies, its grid's size by dimension, and the starts it refines.
SEARCHED = 7
GRID = {0: 1, 1: 30, 2: 11, 3: 6, 4: 4, 5: 3, 6: 2}
STARTS = 5
# Calibrations and de-embedding leave errors of up to about this rms; with more, the data are not
# a post's.
UNEXPLAINED = 0.02


class Target(Protocol):
    """The data to explain."""

    @property
    def frequency(self) -> np.ndarray: ...

    def at(self, rows: np.ndarray | slice) -> Self:
        """The same at some of its frequencies."""

    def misfit(self, like: Scene, level: int | None) -> Callable[[Scene], np.ndarray]:
        """The complex residual of a post near `like`; `level` is that of `fixed_series`."""


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a search came to rest."""

    family: Family
    point: np.ndarray
    residual: np.ndarray  # real and imaginary parts in turn
    jacobian: np.ndarray

    @property
    def rms(self) -> float:
        return float(np.sqrt(2 * np.mean(self.residual**2)))


def evenly(target: Target, most: int) -> np.ndarray:
    """Rows that spread over the target's band."""
    return np.unique(np.linspace(0, len(target.frequency) - 1, most).astype(int))


def grid_of(family: Family) -> np.ndarray:
    count = GRID[len(family.free)]
    return np.array(list(product((np.arange(count) + 0.5) / count, repeat=len(family.free))))


def search(family: Family, target: Target) -> list[Minimum]:
    """The rough minima near the best points of a grid. No starting guess is needed."""
    target, grid = target.at(evenly(target, SEARCHED)), grid_of(family)
    scenes = [family.alone(point) for point in grid]
    costs = [(np.abs(target.misfit(scene, None)(scene)) ** 2).sum() for scene in scenes]
    return [refine(family, start, target, None) for start in grid[np.argsort(costs)[:STARTS]]]


def refine(family: Family, start: np.ndarray, target: Target, level: int | None) -> Minimum:
    misfit = target.misfit(family.alone(start), level)

    # Coordinates are shifted by one, so that the relative step is about the same everywhere.
    def residual(shifted: np.ndarray) -> np.ndarray:
        return misfit(family.alone(shifted - 1)).ravel().view(float)

    if not family.free:
        left = residual(start)
        return Minimum(family, start, left, np.empty((len(left), 0)))
    from scipy.optimize import least_squares  # slow to load, and most de-embeddings need none

    precision = 1e-3 if level is None else 1e-6
    options = {"diff_step": 1e-4, "xtol": precision / 10, "ftol": precision, "max_nfev": 25}
    result = least_squares(residual, start + 1, bounds=(1, 2), **options)
    return Minimum(family, result.x - 1, result.fun, result.jac)


def beyond(rms: float, noise: float) -> float:
    """What is left of a residual once the noise is taken out."""
    return float(np.sqrt(max(rms**2 - noise**2, 0)))
