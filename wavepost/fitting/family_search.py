"""Finds the shape in a family that best explains a target, with or without the lines around it."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from wavepost.deembed.smooth import evenly
from wavepost.fitting.family import Family
from wavepost.fitting.problem import Effort, Minimum, Problem, Variables
from wavepost.fitting.targets import Lengths, OneDefect, Target
from wavepost.geometry.shapes.solid import Placed
from wavepost.geometry.units import MM

# A rough search uses this many frequencies, unless the shape's misfit has many minima.
ROUGH_FREQUENCIES = 7
# Lengths are tried in steps that turn a reflection by this many radians, up to this many of them.
LENGTH_STEP = 0.15
MOST_LENGTHS = 4000
# This many of the best places are refined.
PLACES = 3

Guess = tuple[np.ndarray, np.ndarray]  # a point in a family, and its rough S [F, 2, 2]


@dataclass(frozen=True, eq=False)
class ShapeFit:
    """The best shape near some start."""

    family: Family
    point: np.ndarray
    rms: float
    lengths: Lengths | None = None  # if they were fitted too

    @property
    def shape(self) -> Placed:
        return self.family.shape_at(self.point)


def rough_fits(family: Family, target: Target, within: float = np.inf) -> list[ShapeFit]:
    """Return rough fits from the best starting points. `within` is that of `starting_points`."""
    points = family.starting_points(target.frequency, target.rough_s, within)
    if not family.search.has_many_minima:
        target = target.at(evenly(len(target.frequency), ROUGH_FREQUENCIES))
    residuals = (_problem(family, point, target, None).evaluate(point) for point in points)
    costs = [
        np.inf if residual is None else float(np.linalg.norm(residual)) for residual in residuals
    ]
    best = np.argsort(costs)[: family.search.starts]
    return sorted((refine(family, points[i], target, None) for i in best), key=lambda fit: fit.rms)


def guesses_for(family: Family, one: OneDefect) -> list[Guess]:
    """Return the family's starting points with their S, given a rough S of one defect."""
    points = family.starting_points(one.frequency, one.s)
    scenes = map(family.scene_at, points)
    return [
        (point, one.model(scene, None)(scene)) for point, scene in zip(points, scenes, strict=True)
    ]


def placed_fits(
    family: Family, guesses: list[Guess], target: Target, reach: float, within: float = np.inf
) -> list[ShapeFit]:
    """Return rough fits of the shape and of the lengths around it, the best first.

    The lengths may be anything up to `reach`, in m. A guess that is not `within` that rms distance
    of the data at its best place is not refined.
    """
    step = max(LENGTH_STEP / (2 * target.gamma.imag.max()), reach / MOST_LENGTHS)
    lengths = np.arange(0, reach + step, step)
    turns = np.exp(2j * np.outer(target.gamma.imag, lengths))
    places = [(point, *target.place(s, lengths, turns)) for point, s in guesses]
    best = sorted(places, key=lambda place: place[2])[:PLACES]
    fits = [refine(family, point, target, None, at) for point, at, rms in best if rms < within]
    return sorted(fits, key=lambda fit: fit.rms)


def refine(
    family: Family,
    start: np.ndarray,
    target: Target,
    level: int | None,
    lengths: Lengths | None = None,
) -> ShapeFit:
    """Return the best fit near a point, and near the `lengths` if they are given.

    `level` sets the number of modes, as in `fixed_series`.
    """
    step = 1e-6 if family.search.has_many_minima else 1e-4
    effort = Effort(1e-3 if level is None else 1e-6, 25, step)
    if lengths:
        effort = Effort(1e-3, 12)
    best: Minimum = _problem(family, start, target, level, lengths).solve(effort)
    point, fitted = np.split(best.point, [len(start)])
    return ShapeFit(family, point, best.rms, lengths and (float(fitted[0]), float(fitted[1])))


def _problem(
    family: Family,
    start: np.ndarray,
    target: Target,
    level: int | None,
    lengths: Lengths | None = None,
) -> Problem:
    """Return the problem whose variables are the family's coordinates, and then any lengths."""
    count, width = len(start), family.guide.a * MM

    @cache  # it is set up inside the search, where a geometry that cannot be solved does no harm
    def solver() -> Any:
        return (target.without(lengths) if lengths else target).model(family.scene_at(start), level)

    def model(point: np.ndarray) -> tuple[Any, np.ndarray]:
        return solver()(family.scene_at(point[:count])), point[count:]

    def residual(response: tuple[Any, Any]) -> np.ndarray:
        return (target.without(response[1]) if lengths else target).residual(response[0])

    point = np.r_[start, lengths or ()]
    is_length = np.arange(len(point)) >= count
    scale, low, high = np.where(is_length, [[width], [-0.1 * width], [np.inf]], [[1], [0], [1]])
    return Problem(Variables(point, scale, low, high), model, residual)
