"""Finds the values of a drawing's keys that best explain the data, with the modal engine.

A resonant structure's S has poles that move quickly with the geometry, so its misfit has many local
minima. S/S21 and 1/S21 have no such poles. The search therefore starts on the residual

    (S_model − S_data) · w / S21_model,

with w about |S21|, and only then goes over to the plain difference.
"""

from collections.abc import Callable, Iterator

import numpy as np

from wavepost.deembed.smooth import evenly
from wavepost.fitting.data import known_parts, known_share
from wavepost.fitting.family import Family
from wavepost.fitting.family_search import PLACES, guesses_for, placed_fits, rough_fits
from wavepost.fitting.keys import FreeKeys
from wavepost.fitting.problem import Effort, Minimum, Problem
from wavepost.fitting.statistics import HOPELESS, UNEXPLAINED, beyond
from wavepost.fitting.targets import OneDefect
from wavepost.geometry.layout import Layout, scene_of
from wavepost.geometry.shapes.solid import Placed
from wavepost.geometry.units import MM
from wavepost.simulate.modal import fixed_series

# The search uses this many frequencies. Only the last refinement uses all that it is given.
SEARCHED_FREQUENCIES = 36
# The search starts again from at most this many points around the drawing.
RESTARTS = 12
# One pass on the residual without poles goes no further than this many of the keys' scales.
REACH = 1.2
# The step of the finite differences, in the keys' scales. The modal engine interpolates over
# frequency, so a much smaller step would see only the error of that interpolation.
STEP = 5e-4
# The search stops at a fit that leaves less than this rms, or half the noise.
GOOD_ENOUGH = 1e-3


def modal_model(
    keys: FreeKeys, start: np.ndarray, frequency: np.ndarray, level: int | None
) -> Callable[[np.ndarray], np.ndarray]:
    """Return the forward model from a point to S, with the modes that `start` needs."""
    solve = fixed_series(scene_of(keys.layout_at(start)), level)
    return lambda point: solve(scene_of(keys.layout_at(point)), frequency)


def local_minima(keys: FreeKeys, data: OneDefect, noise: float) -> list[Minimum]:
    """Return the minima that the search reaches on a few of the frequencies, the best first."""
    few = data.at(evenly(len(data.frequency), SEARCHED_FREQUENCIES))
    # A study's single shape is quick to refine, and any rival fit of it is worth reporting.
    tries_all = keys.searchable_shape and not isinstance(keys.drawing, Layout)
    minima: list[Minimum] = []
    for start in _starts(keys, few, noise):
        minimum = refine(keys, few, start, level=0)
        if minimum.rms < HOPELESS and not tries_all:
            minimum = refine(keys, few, minimum.point, level=1)
        # If two starts end in the same close fit, the rest is the data's own error.
        is_repeated = minima and abs(minimum.rms / minima[0].rms - 1) < 0.01
        minima = sorted([*minima, minimum], key=lambda each: each.rms)
        is_good = beyond(minima[0].rms, noise) < max(GOOD_ENOUGH, noise / 2)
        if not tries_all and (is_good or (is_repeated and minimum.rms < UNEXPLAINED)):
            break
    return minima


def refine(keys: FreeKeys, data: OneDefect, start: np.ndarray, level: int | None) -> Minimum:
    """Return the minimum near `start`. `level` sets the number of modes, as in `fixed_series`."""
    model = modal_model(keys, start, data.frequency, level)
    problem = Problem(keys.variables_at(start), model, data.residual)
    return problem.solve(Effort(1e-5 if level else 1e-3, 40, STEP))


def _without_poles(keys: FreeKeys, data: OneDefect, start: np.ndarray, noise: float) -> np.ndarray:
    """Return a better start, from two passes on the residual that has no poles."""
    is_known, has_phase = known_parts(data.s)
    if len(is_known) == 1:  # a one-port has no S21 to divide by
        return start
    measured = np.abs(data.s[:, 1, 0]) if is_known[1, 0] else np.inf

    def residual(s: np.ndarray) -> np.ndarray:
        through = s[:, 1, 0] if has_phase.any() else np.abs(s[:, 1, 0])
        return data.residual(s) * (weight / through)[:, None, None]

    for _ in range(2):
        model = modal_model(keys, start, data.frequency, None)
        # Where the measured S21 is lost in the noise, the model's own gives the weight.
        weight = np.minimum(np.abs(model(start)[:, 1, 0]), np.maximum(measured, 3 * noise))
        problem = Problem(keys.variables_at(start, REACH), model, residual)
        start = problem.solve(Effort(1e-3, 40, STEP)).point
    return start


def _starts(keys: FreeKeys, data: OneDefect, noise: float) -> Iterator[np.ndarray]:
    """Yield points to refine: from the drawing and around it, or from a search with no guess."""
    drawn, shape = keys.start, keys.searchable_shape
    if shape and shape.search:
        points = _guesses(keys, data, shape)
        if np.isfinite(drawn).all() and not (shape.search.is_costly and points):
            points.insert(0, drawn)
    else:
        around = np.random.default_rng(0).uniform(-0.7, 0.7, (RESTARTS, len(drawn)))
        points = [
            drawn,
            *(keys.variables_at(drawn + x * keys.scale_at(drawn)).start for x in around),
        ]
    for point in [*filter(keys.can_be_built, points)] or [keys.drawn]:
        is_refined = shape and point is not drawn and known_share(data.s) == 1
        yield point if is_refined else _without_poles(keys, data, point, noise)


def _guesses(keys: FreeKeys, data: OneDefect, shape: Placed) -> list[np.ndarray]:
    """Return points for a single shape, with no guess of its sizes or, if possible, its place."""
    assert shape.search
    guide, frequency = keys.drawing.guide, data.frequency
    free = tuple(key for key in shape.search.keys if key in keys.names)
    family = Family(guide, (frequency[0], frequency[-1]), shape, free)

    def point_of(guess: Placed, **more: float) -> np.ndarray:
        values = {key: getattr(guess, key) for key in free} | more
        pairs = zip(keys.names, keys.stated, strict=True)
        return keys.point_of(np.array([values.get(name, stated) for name, stated in pairs], float))

    if not isinstance(keys.drawing, Layout):  # the planes are tangent to the shape
        fits = rough_fits(family, data)
        limit = 2 * fits[0].rms + UNEXPLAINED / 5
        return [point_of(fit.shape) for fit in fits if fit.rms < limit]
    if known_share(data.s) < 1:
        points = [point_of(family.shape_at(x)) for x in family.starting_points(frequency, data.s)]
        return sorted(points, key=lambda point: _rough_misfit(keys, data, point))[:PLACES]

    scene, points = scene_of(keys.drawing), []
    for fit in placed_fits(
        family, guesses_for(family, data.without(scene.leads)), data, scene.length
    ):
        assert fit.lengths
        half = np.ptp(fit.shape.span(guide)) / 2
        room = half * (1 + 1e-4), (keys.drawing.length - half) * (1 - 1e-4)
        points.append(point_of(fit.shape, z=np.clip(fit.lengths[0] / MM + half, *room)))
    return points


def _rough_misfit(keys: FreeKeys, data: OneDefect, point: np.ndarray) -> float:
    if not keys.can_be_built(point):
        return np.inf
    s = modal_model(keys, point, data.frequency, None)(point)
    return float(np.linalg.norm(data.residual(s)))
