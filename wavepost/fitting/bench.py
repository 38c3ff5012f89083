"""A fit's values and deviations, once the bench's own errors are allowed for.

Each error is one of `patterns` in S, of a size ν that is 0 ± 1 before the data are heard. With the
Jacobian J of the values and N of the patterns,

    |residual + J δ + N ν|² / σ² + |ν|²

is least. So an error is estimated as far as the data show it, and else widens the deviations.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavepost.deembed.uncertainty import REAL_95
from wavepost.fitting.data import difference, known_share
from wavepost.fitting.least_squares import Minimum, variance_of
from wavepost.fitting.patterns import GUIDE_ERRORS, Model, port_patterns, walls_like
from wavepost.geometry.guide import Guide
from wavepost.geometry.units import MM
from wavepost.reading.bench_errors import RIPPLE, BenchErrors

# Each term's size is taken from the data, down to this share of its stated variance. But the part
# that looks like a change in the values does not show, so the deviations hold all that is stated.
FAINT = 1e-4
ROUNDS = 3
# Of the differences, in deviations.
STEP = 0.01
# An error is named if the data show it by so many deviations. By the last, it is no ordinary one.
SHOWN = 3.0
EXTRAORDINARY = 6.0


@dataclass(frozen=True, eq=False)
class Weighed:
    best: Minimum  # its residual still holds the ripple
    s: np.ndarray
    spread: np.ndarray  # the covariance of the values
    shares: dict[str, np.ndarray]  # of each one's variance, by error
    notices: list[str]


@dataclass(frozen=True, eq=False)
class _Estimate:
    """The linear problem at its minimum. Its unknowns are the values, then the errors' sizes."""

    point: np.ndarray
    sizes: np.ndarray  # ν; the guide's three come first
    s: np.ndarray  # the model's, with those three
    slopes: np.ndarray  # [J N]
    priors: np.ndarray  # 1 / each unknown's variance
    variance: float  # σ²
    inverse: np.ndarray  # of the normal matrix
    is_shown: bool  # whether the errors explain more of the data than noise would


def weighed(
    best: Minimum,
    model: Model,
    allowed: Callable[[np.ndarray], np.ndarray],
    data: tuple[np.ndarray, np.ndarray],
    guide: Guide,
    errors: BenchErrors,
) -> Weighed:
    """`data` are the frequencies and S. `allowed` gives the nearest values that can be built."""
    (frequency, measured), plain = data, model(best.point, np.zeros(3))
    by_guide = [
        (model(best.point, STEP * move) - plain) / STEP if getattr(errors, name) else 0 * plain
        for name, move in zip(GUIDE_ERRORS, np.eye(3), strict=True)
    ]
    ports, by_ports = port_patterns(plain, frequency, guide.a * MM, errors)
    names, patterns = np.r_[GUIDE_ERRORS, ports], np.concatenate([by_guide, by_ports])
    found = _estimate(best, model, allowed, measured, names, patterns)
    spread, shares = _least_spread(found, names)
    if not found.is_shown:  # to fit them would only add noise
        spread = spread + np.outer(found.point - best.point, found.point - best.point)
        return Weighed(Minimum(best.point, best.residual, best.jacobian), plain, spread, shares, [])

    moves, at_ports = found.sizes[:3], found.sizes[3:]
    is_kept = ~np.isin(ports, RIPPLE) & (np.abs(at_ports) < EXTRAORDINARY)
    s, left = found.s + np.tensordot(at_ports * is_kept, by_ports, axes=1), best.residual
    if np.abs(moves).max() < EXTRAORDINARY:
        left = min(left, _residual(s, measured), key=np.linalg.norm)
    deviations = np.sqrt(np.diag(found.inverse))[len(best.point) :]
    notices = _notices(moves, deviations, guide, errors)
    return Weighed(Minimum(found.point, left, best.jacobian), s, spread, shares, notices)


def _estimate(
    best: Minimum,
    model: Model,
    allowed: Callable[[np.ndarray], np.ndarray],
    measured: np.ndarray,
    names: np.ndarray,
    patterns: np.ndarray,
) -> _Estimate:
    point, count, sizes = best.point, len(best.point), np.zeros(len(names))
    s, share = model(point, sizes[:3]), known_share(measured)
    moved = np.array([_residual(s + STEP * each, measured) for each in patterns])
    slopes = np.hstack([best.jacobian, (moved - _residual(s, measured)).T / STEP])
    normal, priors = slopes.T @ slopes, np.r_[np.full(count, 1e-9), np.ones(len(names))]
    variance = variance_of(best.residual, count, share)
    for _ in range(ROUNDS):
        here = _residual(s + np.tensordot(sizes[3:], patterns[3:], axes=1), measured)
        for _ in range(ROUNDS):  # the noise and the ripple show only as the rest is taken out
            inverse = np.linalg.inv(normal / variance + np.diag(priors))
            step = -inverse @ (slopes.T @ here / variance + priors * np.r_[np.zeros(count), sizes])
            variance = variance_of(here + slopes @ step, count, share) + 1e-14
            seen, new = 1 - (priors * np.diag(inverse))[count:], sizes + step[count:]
            for term in (names == name for name in RIPPLE if name in names):
                priors[count:][term] = max(seen[term].sum(), 1) / max((new[term] ** 2).sum(), FAINT)
        point, sizes = allowed(point + step[:count]), sizes + step[count:]
        s = model(point, sizes[:3])
    gained = (np.sum(best.residual**2) - np.sum((here + slopes @ step) ** 2)) / variance
    by_noise = max(seen.sum(), 0)
    is_shown = gained >= by_noise + SHOWN * np.sqrt(2 * by_noise)
    return _Estimate(point, sizes, s, slopes, priors, variance, inverse, is_shown)


def _residual(s: np.ndarray, measured: np.ndarray) -> np.ndarray:
    return difference(s, measured).ravel().view(float)


def _least_spread(found: _Estimate, names: np.ndarray) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """As in `Weighed`.

    A fit that found no ripple may lean on details that any ripple would spoil. One that expects
    ripple does not, so its spread, and the way from it, also bound the error.
    """
    count, priors = len(found.point), found.priors
    wary = np.r_[priors[:count], np.minimum(priors[count:], 1)]
    other = np.linalg.inv(found.slopes.T @ found.slopes / found.variance + np.diag(wary))[:count]
    way = other[:, count:] @ ((priors - wary)[count:] * found.sizes)
    own, own_shares = _spread(found.inverse[:count], found, wary, names)
    spread, shares = _spread(other, found, wary, names)
    spread += np.outer(way, way)
    return (own, own_shares) if (np.diag(spread) > np.diag(own)).any() else (spread, shares)


def _spread(
    inverse: np.ndarray, found: _Estimate, priors: np.ndarray, names: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Of the fit whose inverted normal matrix has `inverse` as its values' rows."""
    slopes, variance = found.slopes, found.variance
    count, gain = len(inverse), inverse @ slopes.T / variance
    effects = gain @ slopes[:, count:] / np.sqrt(priors[count:])
    spread = effects @ effects.T + variance * (gain @ gain.T + 1e-30 * np.eye(count))
    # No datum moves a value that the data do not depend on.
    spread += inverse[:, :count] @ np.diag(priors[:count]) @ inverse[:, :count]
    shares = {x: (effects[:, names == x] ** 2).sum(axis=1) for x in dict.fromkeys(names.tolist())}
    return spread, shares | {"noise": variance * (gain**2).sum(axis=1)}


def _notices(
    moves: np.ndarray, deviations: np.ndarray, guide: Guide, errors: BenchErrors
) -> list[str]:
    notices, (width, _, walls) = [], moves
    if abs(width) > SHOWN * deviations[0]:
        size, sigma = np.array([width, deviations[0]]) * errors.width / MM / REAL_95
        notices.append(f"the data show the guide to be {guide.a + size:.5g} ± {sigma:.2g} mm wide")
    if walls > SHOWN * deviations[2] and not guide.real_metal:
        sigma = walls_like(walls, guide, errors)
        notices.append(f"the data show a loss like that of walls of {sigma / 1e6:.2g} MS/m")
    return notices
