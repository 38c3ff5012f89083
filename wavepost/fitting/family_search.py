"""Finds the shape in a family that best explains a target, with or without the lines around it.

A family is the shapes of one kind that differ in a few keys, and a point in it gives their values
(`family.py`). A target is the measured data (`targets.py`). A rough S or a rough fit uses the
fewest modes, which is level None of `fixed_series`. A placement is a point together with the
lengths of line around the shape.

A fit of a known kind of shape follows every start to its minimum. A search for an unknown defect
tries many families, most of them wrong, so it only screens each: it gives up on a start that is far
off, and stops at the first that fits well or when the family's budget is spent.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from wavepost.deembed.smooth import evenly
from wavepost.fitting.family import Family
from wavepost.fitting.problem import Effort, Minimum, Problem, Variables
from wavepost.fitting.statistics import ROUGH_BENCH, UNEXPLAINED
from wavepost.fitting.targets import Lengths, OneDefect, Target
from wavepost.geometry.shapes.solid import Placed
from wavepost.geometry.units import MM
from wavepost.simulate.modal import fixed_series

# A rough search uses this many frequencies, unless the shape's misfit has many minima.
ROUGH_FREQUENCIES = 7
# Lengths of line are tried in steps that change a reflection's phase by this many radians.
LENGTH_STEP = 0.15
# The steps are made longer if there would be more than this many.
MOST_LENGTHS = 4000
# This many of the best placements are refined.
PLACES = 3
# The grid of a family with up to this many free keys is tabulated at this many frequencies.
TABULATED_KEYS = 2
TABULATED_FREQUENCIES = 13
# A larger grid is compared with the data at only this many frequencies.
SAMPLED_FREQUENCIES = 3
# Screening ranks a grid's points by a quick estimate, and computes the full residual of this many.
SHORTLIST = 8
# With free lengths, screening does not refine a start that leaves more than this rms.
TOO_FAR = 0.3
# Two starts whose rms residuals differ by less than this share have reached the same minimum.
SAME_MINIMUM = 0.03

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


def rough_fits(family: Family, target: Target) -> list[ShapeFit]:
    """Return rough fits from the best starting points, the best first."""
    points = family.starting_points(target.frequency, target.rough_s)
    target = _thinned(family, target)
    fits = (refine(family, point, target, None) for point in _best_starts(family, points, target))
    return sorted(fits, key=lambda fit: fit.rms)


def screen(family: Family, target: Target, within: float) -> ShapeFit | None:
    """Return the best rough fit that screening finds, or None if there is no point to start from.

    If the shape has a closed form, only guesses whose S is `within` that rms distance of the data
    are tried.
    """
    points = family.starting_points(target.frequency, target.rough_s, within)
    target = _thinned(family, target)
    # A scan of a closed form gives only a few points, so a longer list is the family's grid.
    if len(points) > SHORTLIST:
        points = [points[i] for i in np.argsort(_grid_costs(family, target))[:SHORTLIST]]
    starts = _best_starts(family, points, target)
    return _screened(family, target, ((point, None) for point in starts))


def guesses_for(family: Family, one: OneDefect, interpolate: bool = False) -> list[Guess]:
    """Return the family's starting points with their S, given a rough S of one defect.

    With `interpolate`, a small grid's S comes from a table that repeated searches share.
    """
    points = family.starting_points(one.frequency, one.s)
    if interpolate and len(points) > SHORTLIST and len(family.free) <= TABULATED_KEYS:
        return [*zip(points, _grid_s(family, one.frequency), strict=True)]
    return [(point, _rough_s(family, point, one.frequency)) for point in points]


def placed_fits(
    family: Family, guesses: list[Guess], target: Target, reach: float
) -> list[ShapeFit]:
    """Return rough fits of the shape and of the lengths around it, the best first.

    The lengths may be anything up to `reach`, in m.
    """
    places = _best_placements(guesses, target, reach)
    fits = [refine(family, point, target, None, lengths) for point, lengths, _ in places]
    return sorted(fits, key=lambda fit: fit.rms)


def screen_places(
    family: Family, guesses: list[Guess], target: Target, reach: float
) -> ShapeFit | None:
    """Do as `placed_fits` does, but only screen the placements, and return the best fit.

    Return None if every placement leaves an rms residual of `TOO_FAR` or more.
    """
    places = _best_placements(guesses, target, reach)
    return _screened(family, target, ((point, at) for point, at, rms in places if rms < TOO_FAR))


def _screened(
    family: Family, target: Target, starts: Iterable[tuple[np.ndarray, Lengths | None]]
) -> ShapeFit | None:
    """Refine the starts in turn, and return the best fit.

    Stop once a start fits well, two starts reach the same minimum, or the family's budget is spent.
    """
    fits: list[ShapeFit] = []
    for point, lengths in starts:
        fit = refine(family, point, target, None, lengths, far_off=ROUGH_BENCH)
        is_repeated = any(abs(fit.rms - other.rms) < SAME_MINIMUM * fit.rms for other in fits)
        fits.append(fit)
        if fit.rms < UNEXPLAINED / 4 or is_repeated or family.budget.is_spent:
            break
    return min(fits, key=lambda fit: fit.rms, default=None)


def _thinned(family: Family, target: Target) -> Target:
    """Return the target at the frequencies that a rough search uses."""
    if family.search.has_many_minima:
        return target
    return target.at(evenly(len(target.frequency), ROUGH_FREQUENCIES))


def _best_starts(family: Family, points: list[np.ndarray], target: Target) -> list[np.ndarray]:
    """Return the `family.search.starts` points with the least residuals, the best first."""
    costs = [_cost(family, point, target) for point in points]
    return [points[i] for i in np.argsort(costs)[: family.search.starts]]


def _cost(family: Family, point: np.ndarray, target: Target) -> float:
    residual = _problem(family, point, target, None).evaluate(point)
    return np.inf if residual is None else float(np.linalg.norm(residual))


def _grid_costs(family: Family, target: Target) -> np.ndarray:
    """Return a quick estimate of the residual's norm at each point of the family's grid.

    Every point is evaluated, since the S of a resonant shape may resemble only that of the nearest.
    """
    if len(family.free) <= TABULATED_KEYS:
        table = _grid_s(family, target.frequency)
        return np.array([np.linalg.norm(target.single_mode_residual(s)) for s in table])
    target = target.at(evenly(len(target.frequency), SAMPLED_FREQUENCIES))
    return np.array([_cost(family, point, target) for point in family.grid()])


def _best_placements(
    guesses: list[Guess], target: Target, reach: float
) -> list[tuple[np.ndarray, Lengths, float]]:
    """Return the best guesses' points, each with its best lengths and its rms residual there."""
    step = max(LENGTH_STEP / (2 * target.gamma.imag.max()), reach / MOST_LENGTHS)
    lengths = np.arange(0, reach + step, step)
    turns = np.exp(2j * np.outer(target.gamma.imag, lengths))
    places = [(point, *target.place(s, lengths, turns)) for point, s in guesses]
    return sorted(places, key=lambda place: place[2])[:PLACES]


def _rough_s(family: Family, point: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    scene = family.scene_at(point)
    return fixed_series(scene, None)(scene, frequency)


def _grid_s(family: Family, frequency: np.ndarray) -> np.ndarray:
    """Return the rough S [point, F, 2, 2] of the family's grid, interpolated linearly."""
    nodes, table = _tabulated(family)
    weights = [np.interp(frequency, nodes, unit) for unit in np.eye(len(nodes))]
    return np.einsum("nf,pnij->pfij", weights, table)


@lru_cache(maxsize=8)  # each setup error that is tried needs the same table
def _tabulated(family: Family) -> tuple[np.ndarray, np.ndarray]:
    """Return frequencies across the band, and the rough S of the family's grid at them."""
    nodes = np.linspace(*family.band, TABULATED_FREQUENCIES)
    return nodes, np.array([_rough_s(family, point, nodes) for point in family.grid()])


def refine(
    family: Family,
    start: np.ndarray,
    target: Target,
    level: int | None,
    lengths: Lengths | None = None,
    far_off: float = np.inf,
) -> ShapeFit:
    """Return the best fit near a point, and near the `lengths` if they are given.

    `level` sets the number of modes, as in `fixed_series`, and the search gives up early if it
    makes slow progress while its rms residual is above `far_off`.
    """
    step = 1e-6 if family.search.has_many_minima else 1e-4
    effort = Effort(1e-3 if level is None else 1e-6, 25, step, far_off)
    if lengths:
        effort = Effort(1e-3, 12, far_off=far_off)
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

    # The solver is built on first use, inside the search. There, a geometry that cannot be solved
    # counts as a poor fit and raises no error.
    @cache
    def solver() -> Any:
        return (target.without(lengths) if lengths else target).model(family.scene_at(start), level)

    @lru_cache(maxsize=count + 1)  # a derivative by a length needs no new solution
    def solved(coordinates: tuple[float, ...]) -> Any:
        family.budget.solved += 1
        return solver()(family.scene_at(np.array(coordinates)))

    def model(point: np.ndarray) -> tuple[Any, np.ndarray]:
        return solved(tuple(point[:count])), point[count:]

    def residual(response: tuple[Any, Any]) -> np.ndarray:
        return (target.without(response[1]) if lengths else target).residual(response[0])

    point = np.r_[start, lengths or ()]
    is_length = np.arange(len(point)) >= count
    scale, low, high = np.where(is_length, [[width], [-0.1 * width], [np.inf]], [[1], [0], [1]])
    return Problem(Variables(point, scale, low, high), model, residual)
