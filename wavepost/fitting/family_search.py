"""Finding the member of a family that best explains some data, by least squares."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Protocol, Self

import numpy as np

from wavepost.deembed.smooth import evenly
from wavepost.fitting.data import difference
from wavepost.fitting.family import Family, Member
from wavepost.fitting.guesses import first_guesses
from wavepost.fitting.least_squares import UNSOLVABLE, Minimum, minimise
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.block import Block
from wavepost.geometry.shapes.iris import Iris
from wavepost.simulate.modal import fixed_series

# The global search: its frequencies, and the starts that it refines. An iris needs only one.
SEARCHED = 7
STARTS = 5


class Target(Protocol):
    """The data to explain."""

    @property
    def frequency(self) -> np.ndarray: ...

    @property
    def s(self) -> np.ndarray:
        """Of one defect, if only roughly, and with either sign of S21."""

    def at(self, rows: np.ndarray | slice) -> Self:
        """The same at some of its frequencies."""

    def misfit(self, like: Scene, level: int | None) -> Callable[[Scene], np.ndarray]:
        """The complex residual of a defect near `like`; `level` is that of `fixed_series`."""


@dataclass(frozen=True, eq=False)
class Alone:
    """The target that is one defect between its tangent planes."""

    frequency: np.ndarray
    s: np.ndarray

    def at(self, rows: np.ndarray | slice) -> "Alone":
        return Alone(self.frequency[rows], self.s[rows])

    def misfit(self, like: Scene, level: int | None) -> Callable[[Scene], np.ndarray]:
        model = fixed_series(like, level)
        return lambda scene: difference(model(scene, self.frequency), self.s)


@dataclass(frozen=True, eq=False)
class Found(Minimum):
    """A minimum among the members of a family."""

    family: Family

    @property
    def member(self) -> Member:
        return self.family.member(self.point)


def search(family: Family, target: Target, within: float = np.inf) -> list[Found]:
    """The rough minima near the best first guesses; `within` is as for those."""
    guesses = first_guesses(family, target.frequency, target.s, within)
    if not isinstance(family.given, Block):
        target = target.at(evenly(len(target.frequency), SEARCHED))
    scenes = [family.alone(point) for point in guesses]
    costs = [_rough_cost(target, scene) for scene in scenes]
    best = np.argsort(costs)[: 1 if isinstance(family.given, Iris) else STARTS]
    return [refine(family, guesses[i], target, None) for i in best]


def _rough_cost(target: Target, scene: Scene) -> float:
    try:
        return float(np.linalg.norm(target.misfit(scene, None)(scene)))
    except UNSOLVABLE:
        return np.inf


def refine(family: Family, start: np.ndarray, target: Target, level: int | None) -> Found:
    misfit = cache(lambda: target.misfit(family.alone(start), level))  # which may fail too
    precision = 1e-3 if level is None else 1e-6
    step = 1e-6 if isinstance(family.given, Block) else 1e-4
    options = {"diff_step": step, "xtol": precision * step * 1e3, "ftol": precision, "max_nfev": 25}
    found = minimise(lambda point: misfit()(family.alone(point)), start, 0, 1, **options)
    return Found(**vars(found), family=family)
