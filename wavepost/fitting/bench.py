"""A fit's values and deviations, once the bench's own errors are allowed for.

Each error is a pattern in S, of a size ν that is 0 ± 1 before the data are heard: the guide's
width, its air and its walls; each port's drift and length; and ripple, as slow echoes in
each of the analyser's residual terms. With the Jacobian J of the values and N of the patterns,

    |residual + J δ + N ν|² / σ² + |ν|²

is least. So an error is estimated as far as the data show it, and else widens the deviations.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavepost.deembed.uncertainty import REAL_95
from wavepost.fitting.data import difference, known_share
from wavepost.fitting.least_squares import Minimum, variance_of
from wavepost.geometry.guide import Guide
from wavepost.geometry.layout import Layout, scene_of
from wavepost.geometry.metals import complex_depth
from wavepost.geometry.te10 import phase_constant, wavenumber
from wavepost.geometry.units import MM
from wavepost.reading.bench_errors import RIPPLE, BenchErrors
from wavepost.simulate.modal import fixed_series

# Each residual term is a sum of echoes, whose paths in air are these many widths of the guide.
ECHOES = np.linspace(-2, 8, 6)
# One echo can line up with what a value does to S, so ripple counts so many times over.
COHERENT = 1.5
# Walls of no stated metal may lose as much as this conductivity does, in S/m: rough brass. Stated
# ones may lose this share more or less.
WORST_WALLS = 1e7
ROUGHNESS = 0.5
# Each term's size is taken from the data, down to this share of its stated variance. But the part
# that looks like a change in the values does not show, so the deviations hold all that is stated.
FAINT = 1e-4
ROUNDS = 3
# Of the differences, in deviations.
STEP = 0.01
# An error is named if the data show it by so many deviations. By the last, it is no ordinary one.
SHOWN = 3.0
EXTRAORDINARY = 6.0

GUIDE_ERRORS = "width", "air", "walls"
# S, given the values, and the guide's three errors in their deviations.
Model = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Weighed:
    best: Minimum  # its residual still holds the ripple
    s: np.ndarray
    spread: np.ndarray  # the covariance of the values
    shares: dict[str, np.ndarray]  # of each one's variance, by error
    notices: list[str]


def modal_model(
    layout_at: Callable[[np.ndarray], Layout],
    start: np.ndarray,
    frequency: np.ndarray,
    errors: BenchErrors,
) -> Model:
    """The walls' loss counts to first order, so that it may be of either sign."""
    layout = layout_at(start)
    series, guide, by_walls = fixed_series(scene_of(layout), 1), layout.guide, np.zeros(())
    if errors.walls:
        sigma = guide.real_metal or WORST_WALLS
        lossy, less = (scene_of(_in(layout, conductivity=sigma * x)) for x in (1, 4))
        solve = fixed_series(lossy, 0)
        by_walls = (
            2 * (solve(lossy, frequency) - solve(less, frequency)) * _of_walls(guide) * errors.walls
        )

    def model(point: np.ndarray, moves: np.ndarray) -> np.ndarray:
        width, air = moves[:2] * [errors.width / MM, errors.air] / REAL_95
        own = layout_at(point)
        scene = scene_of(_in(own, a=own.guide.a + width))
        return series(scene, frequency * np.sqrt(1 + air)) + moves[2] * by_walls

    return model


def rough_model(
    linear: Callable[[np.ndarray], np.ndarray],
    s: np.ndarray,
    guide: Guide,
    frequency: np.ndarray,
    errors: BenchErrors,
) -> Model:
    """With no more solutions, each error counts as the shift in frequency that is like it."""
    slope = np.gradient(s, np.log(frequency), axis=0)
    over_cutoff = (guide.cutoffs[0] * 1e9 / frequency) ** 2
    depth = complex_depth(frequency, guide.real_metal or WORST_WALLS) / MM
    shifts = np.array([
        over_cutoff * errors.width / MM / guide.a / REAL_95,
        np.full(len(s), errors.air / 2 / REAL_95),
        errors.walls * _of_walls(guide) * depth * (1 / guide.b + 2 * over_cutoff / guide.a),
    ])  # fmt: skip
    return lambda point, moves: linear(point) + slope * (moves @ shifts)[:, None, None]


def weighed(
    best: Minimum,
    model: Model,
    allowed: Callable[[np.ndarray], np.ndarray],
    data: tuple[np.ndarray, np.ndarray],
    guide: Guide,
    errors: BenchErrors,
) -> Weighed:
    """`data` are the frequencies and S. `allowed` gives the nearest values that can be built."""
    (frequency, measured), point, count = data, best.point, len(best.point)
    s = model(point, moves := np.zeros(3))
    names, patterns = _patterns(s, frequency, guide.a * MM, errors)
    is_there = np.array([getattr(errors, name) > 0 for name in GUIDE_ERRORS])
    by_guide = [
        (model(point, STEP * x) - s) / STEP if on else 0 * s
        for x, on in zip(np.eye(3), is_there, strict=True)
    ]
    names, patterns = np.r_[GUIDE_ERRORS, names], np.concatenate([by_guide, patterns])
    is_ripple = np.isin(names, RIPPLE)

    def residual(s: np.ndarray) -> np.ndarray:
        return difference(s, measured).ravel().view(float)

    columns = np.array([(residual(s + STEP * each) - residual(s)) / STEP for each in patterns]).T
    slopes = np.hstack([best.jacobian, columns])
    normal, sizes = slopes.T @ slopes, np.zeros(len(names))
    priors = np.r_[np.full(count, 1e-9), np.ones(len(names))]  # 1 / variance
    variance = variance_of(best.residual, count, known_share(measured))
    for _ in range(ROUNDS):
        here = residual(s + np.tensordot(sizes[3:], patterns[3:], axes=1))
        for _ in range(ROUNDS):  # the noise and the ripple show only as the rest is taken out
            inverse = np.linalg.inv(normal / variance + np.diag(priors))
            step = -inverse @ (slopes.T @ here / variance + priors * np.r_[np.zeros(count), sizes])
            variance = variance_of(here + slopes @ step, count, known_share(measured)) + 1e-14
            seen, new = 1 - (priors * np.diag(inverse))[count:], sizes + step[count:]
            for term in (names == name for name in RIPPLE if name in names):
                priors[count:][term] = max(seen[term].sum(), 1) / max((new[term] ** 2).sum(), FAINT)
        point, sizes = allowed(point + step[:count]), sizes + step[count:]
        s = model(point, moves := sizes[:3])

    # A fit that found no ripple may lean on details that any ripple would spoil. One that expects
    # ripple does not, so its spread, and the way from it, also bound the error.
    wary = np.r_[priors[:count], np.minimum(priors[count:], 1)]
    other = np.linalg.inv(normal / variance + np.diag(wary))[:count]
    way = other[:, count:] @ ((priors - wary)[count:] * sizes)
    own, by_other = (_spread(x, slopes, wary, variance, names) for x in (inverse[:count], other))
    spread, shares = by_other[0] + np.outer(way, way), by_other[1]
    if (np.diag(spread) > np.diag(own[0])).any():
        spread, shares = own
    # Errors that explain no more than noise would are not shown, and fitting them only adds noise.
    gained = (np.sum(best.residual**2) - np.sum((here + slopes @ step) ** 2)) / variance
    by_noise = max(seen.sum(), 0)
    if gained < by_noise + SHOWN * np.sqrt(2 * by_noise):
        spread = spread + np.outer(point - best.point, point - best.point)
        plain = Minimum(best.point, best.residual, best.jacobian)
        return Weighed(plain, model(best.point, np.zeros(3)), spread, shares, [])
    is_kept = ~is_ripple[3:] & (np.abs(sizes[3:]) < EXTRAORDINARY)
    s = s + np.tensordot(sizes[3:] * is_kept, patterns[3:], axes=1)
    is_ordinary = np.abs(moves).max() < EXTRAORDINARY
    left = min(best.residual, residual(s), key=np.linalg.norm) if is_ordinary else best.residual
    notices = _notices(moves, np.sqrt(np.diag(inverse))[count:], guide, errors)
    return Weighed(Minimum(point, left, best.jacobian), s, spread, shares, notices)


def _spread(
    inverse: np.ndarray, slopes: np.ndarray, priors: np.ndarray, variance: float, names: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """As in `Weighed`. `inverse` is the values' rows of the inverted normal matrix."""
    count, gain = len(inverse), inverse @ slopes.T / variance
    effects = gain @ slopes[:, count:] / np.sqrt(priors[count:])
    spread = effects @ effects.T + variance * (gain @ gain.T + 1e-30 * np.eye(count))
    # No datum moves a value that the data do not depend on.
    spread += inverse[:, :count] @ np.diag(priors[:count]) @ inverse[:, :count]
    shares = {x: (effects[:, names == x] ** 2).sum(axis=1) for x in dict.fromkeys(names.tolist())}
    return spread, shares | {"noise": variance * (gain**2).sum(axis=1)}


def _patterns(
    s: np.ndarray, frequency: np.ndarray, a: float, errors: BenchErrors
) -> tuple[list[str], np.ndarray]:
    """Each error's name, and what one deviation of it adds to S."""
    found: list[tuple[str, np.ndarray]] = []
    beta, echoes = (
        phase_constant(frequency, a),
        np.exp(-1j * a * np.outer(ECHOES, wavenumber(frequency))),
    )
    curves = COHERENT * np.vstack([echoes, 1j * echoes])[..., None, None] / np.sqrt(2 * len(ECHOES))
    directivity, source, load, tracking = errors.deviations
    tilt = (frequency / frequency.mean() - 1)[:, None, None]  # a cable's drift grows with f
    terms = [("tracking", tracking * s * (1 - np.eye(2)))]
    for port in np.eye(2):
        turn = -1j * s * (port + port[:, None]) / REAL_95
        found += [("drift", turn * errors.drift / np.sqrt(2) * each) for each in (1, tilt)]
        found += [("length", turn * errors.length * beta[:, None, None])]
        own = np.diag(port)
        terms += [("directivity", directivity * own + 0 * s), ("tracking", tracking * own * s)]
        echo = s @ own @ s  # from this port: for a wave that it drives, and for one that it ends
        terms += [("source_match", source * echo * port), ("load_match", load * echo * port[::-1])]
    found += [(name, term * curve) for name, term in terms for curve in curves]
    found = [(name, pattern) for name, pattern in found if pattern.any()]
    return [name for name, _ in found], np.reshape([each for _, each in found], (-1, *s.shape))


def _notices(
    moves: np.ndarray, deviations: np.ndarray, guide: Guide, errors: BenchErrors
) -> list[str]:
    notices, (width, _, walls) = [], moves
    if abs(width) > SHOWN * deviations[0]:
        size, sigma = np.array([width, deviations[0]]) * errors.width / MM / REAL_95
        notices.append(f"the data show the guide to be {guide.a + size:.5g} ± {sigma:.2g} mm wide")
    if walls > SHOWN * deviations[2] and not guide.real_metal:
        sigma = WORST_WALLS / (walls * _of_walls(guide) * errors.walls) ** 2
        notices.append(f"the data show a loss like that of walls of {sigma / 1e6:.2g} MS/m")
    return notices


def _of_walls(guide: Guide) -> float:
    """One deviation of their loss, as a share of the stated metal's or of the worst."""
    return (ROUGHNESS if guide.real_metal else 1.0) / REAL_95


def _in(layout: Layout, **guide: float) -> Layout:
    return layout.model_copy(update={"guide": layout.guide.model_copy(update=guide)})
