"""Searching a family of posts for the one nearest some S-parameters, with the modal engine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from wavepost.deembed.defect import OTHER_ROOT
from wavepost.geometry.models import Study, scene_of
from wavepost.geometry.scene import Rod, Scene
from wavepost.simulate.modal import fixed_series

# The global search: its frequencies, its grid's size by dimension, and the starts it refines.
SEARCHED = 7
GRID = {0: 1, 1: 30, 2: 11, 3: 6}
STARTS = 5
# De-embedding leaves errors of up to about this rms; with more, the data are not a post's.
UNEXPLAINED = 0.02
# The largest permittivity searched, and the share of the guide's width that a post may reach.
PERMITTIVITY = 150.0
WIDTH = 0.96


@dataclass(frozen=True, eq=False)
class Minimum:
    """Where a search came to rest."""

    family: "Family"
    point: np.ndarray
    residual: np.ndarray  # real and imaginary parts in turn
    jacobian: np.ndarray

    @property
    def rms(self) -> float:
        return float(np.sqrt(2 * np.mean(self.residual**2)))


@dataclass(frozen=True)
class Family:
    """Posts that differ in the `free` parameters, each mapped from a coordinate in [0, 1].

    The maps even out the sensitivity, and keep every post inside the guide.
    """

    scene: Scene
    free: tuple[str, ...]

    @classmethod
    def of(cls, study: Study, frequency: np.ndarray, free: tuple[str, ...]) -> "Family":
        scene = scene_of(study.layouts()["post"])
        return cls(replace(scene, start=frequency[0], stop=frequency[-1]), free)

    def with_rod(self, free: tuple[str, ...], **changes: float | None) -> "Family":
        rod = replace(self.scene.rods[0], **changes)  # type: ignore[arg-type]
        return Family(replace(self.scene, rods=(rod,)), free)

    def rod(self, point: np.ndarray) -> Rod:
        at, rod = dict(zip(self.free, map(float, point), strict=True)), self.scene.rods[0]
        if "radius" in at:
            room = self.scene.a / 2 - (0 if "offset" in at else abs(rod.x))
            largest = min(0.4 * self.scene.a, WIDTH * room)
            rod = replace(rod, radius=largest * (0.05 + 0.95 * at["radius"]) ** 2)
        if "offset" in at:  # S is even in the offset, so it is linear in its square
            rod = replace(rod, x=WIDTH * (self.scene.a / 2 - rod.radius) * at["offset"] ** 0.5)
        if "height" in at:  # from 2 % of the guide's height to a gap of 0.4 %
            share = 0.02 + 0.976 * np.sin(at["height"] * np.pi / 2)
            rod = replace(rod, depth=self.scene.b * share)
        if "permittivity" in at:
            rod = replace(rod, permittivity=PERMITTIVITY ** at["permittivity"])
        return replace(rod, z=rod.radius)

    def alone(self, point: np.ndarray) -> Scene:
        """The reference planes are tangent to the post, and so move with its radius."""
        rod = self.rod(point)
        return replace(self.scene, length=2 * rod.radius, rods=(rod,))

    def search(
        self, frequency: np.ndarray, s: np.ndarray, signs: Sequence[int] = (1,)
    ) -> list[list[Minimum]]:
        """For each sign of S21, the rough minima near the best points of a grid."""
        some = np.unique(np.linspace(0, len(frequency) - 1, SEARCHED).astype(int))
        frequency, count = frequency[some], GRID[len(self.free)]
        grid = np.array(list(product((np.arange(count) + 0.5) / count, repeat=len(self.free))))
        scenes = [self.alone(point) for point in grid]
        models = np.array([fixed_series(scene, None)(scene, frequency) for scene in scenes])
        found = []
        for sign in signs:
            data = s[some] if sign > 0 else s[some] * OTHER_ROOT
            starts = grid[np.argsort((np.abs(models - data) ** 2).sum(axis=(1, 2, 3)))[:STARTS]]
            found.append([self.refine(start, frequency, data, None) for start in starts])
        return found

    def refine(
        self, start: np.ndarray, frequency: np.ndarray, s: np.ndarray, level: int | None
    ) -> Minimum:
        """Least squares with the series held at one length; `level` None is the roughest."""
        model = fixed_series(self.alone(start), level)

        # Coordinates are shifted by one, so that the relative step is about the same everywhere.
        def residual(shifted: np.ndarray) -> np.ndarray:
            return (model(self.alone(shifted - 1), frequency) - s).ravel().view(float)

        if not self.free:
            return Minimum(self, start, residual(start), np.empty((8 * len(s), 0)))
        from scipy.optimize import least_squares  # slow to load, and most de-embeddings need none

        precision = 1e-3 if level is None else 1e-6
        options = {"diff_step": 1e-4, "xtol": precision / 10, "ftol": precision, "max_nfev": 25}
        result = least_squares(residual, start + 1, bounds=(1, 2), **options)
        return Minimum(self, result.x - 1, result.fun, result.jac)
