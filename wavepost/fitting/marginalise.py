"""A fit's values and their covariance, with the bench's systematic errors marginalised.

Each error has a size ν whose prior is a standard Gaussian. With J the Jacobian of the fitted values
and N that of the errors, the fit minimises

    |residual + J δ + N ν|² / σ² + |ν|².

An error is thus estimated as far as the data show it, and otherwise it widens the covariance.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavepost.deembed.bench_errors import RIPPLE, WORST_WALLS, BenchErrors, Effect, with_real_sizes
from wavepost.fitting.data import known_share, padded
from wavepost.fitting.problem import Minimum
from wavepost.fitting.statistics import effective_variance
from wavepost.fitting.targets import OneDefect
from wavepost.geometry.guide import Guide
from wavepost.geometry.units import MM

# The variance of each ripple term is estimated from the data, down to this share of the stated one.
# Ripple that mimics a change in the values cannot be detected, so the covariance assumes all of it.
FAINTEST_RIPPLE = 1e-4
ROUNDS = 3
# The step of the finite differences, in standard deviations.
STEP = 0.01
# An error is reported if the data show it by this many standard deviations. An error above
# EXTRAORDINARY prior standard deviations is too large to blame on the bench.
SIGNIFICANT = 3.0
EXTRAORDINARY = 6.0

GUIDE_ERRORS = "width", "air", "walls"
# Gives S [F, 2, 2], from a point and the sizes of the guide's three errors in standard deviations.
GuideModel = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class BenchFit:
    """A fit that allows for the bench's errors."""

    best: Minimum  # its residual still includes the ripple
    s: np.ndarray  # of the fitted model
    covariance: np.ndarray  # of the point
    variances: dict[str, np.ndarray]  # what each error adds to the variance of each coordinate
    notices: list[str]


@dataclass(frozen=True, eq=False)
class _Estimate:
    """The linear problem at its minimum. Its unknowns are the point, then the errors' sizes."""

    point: np.ndarray
    sizes: np.ndarray  # ν, with the guide's three first
    s: np.ndarray  # of the model, with those three errors
    jacobian: np.ndarray  # [J N]
    precisions: np.ndarray  # the inverse of each unknown's prior variance
    variance: float  # σ²
    posterior: np.ndarray  # the covariance of all the unknowns
    is_significant: bool  # whether the errors explain more of the data than they would of noise


def with_bench_errors(
    best: Minimum,
    model: GuideModel,
    nearest_valid: Callable[[np.ndarray], np.ndarray],
    data: OneDefect,
    guide: Guide,
    errors: BenchErrors,
) -> BenchFit:
    """Return the fit `best`, corrected for the errors that the data show, with its covariance."""
    plain = model(best.point, np.zeros(3))
    by_guide = [
        (model(best.point, STEP * move) - plain) / STEP if getattr(errors, name) else 0 * plain
        for name, move in zip(GUIDE_ERRORS, np.eye(3), strict=True)
    ]
    at_ports, ports = _port_effects(plain, data, errors), plain.shape[1]
    port_names, by_ports = with_real_sizes(at_ports, data.frequency, guide.a * MM)
    by_ports = by_ports[..., :ports, :ports]
    names, changes = np.r_[GUIDE_ERRORS, port_names], np.concatenate([by_guide, by_ports])
    estimate = _estimate(best, model, nearest_valid, data, names, changes)
    covariance, variances = _tightest_covariance(estimate, names)
    if not estimate.is_significant:  # to correct for them would only add noise
        shift = estimate.point - best.point
        return BenchFit(best, plain, covariance + np.outer(shift, shift), variances, [])

    of_guide, of_ports = estimate.sizes[:3], estimate.sizes[3:]
    is_kept = ~np.isin(port_names, RIPPLE) & (np.abs(of_ports) < EXTRAORDINARY)
    s, residual = estimate.s + np.tensordot(of_ports * is_kept, by_ports, axes=1), best.residual
    if np.abs(of_guide).max() < EXTRAORDINARY:
        residual = min(residual, _residual(s, data), key=np.linalg.norm)
    deviations = np.sqrt(np.diag(estimate.posterior))[len(best.point) :]
    notices = _notices(of_guide, deviations, guide, errors)
    return BenchFit(
        Minimum(estimate.point, residual, best.jacobian), s, covariance, variances, notices
    )


def _port_effects(s: np.ndarray, data: OneDefect, errors: BenchErrors) -> list[Effect]:
    """Return the effects [F, 2, 2] of the errors at the ports, of which each has its own β."""
    second = data.gamma if data.port2_gamma is None else data.port2_gamma
    effects, at_port2 = (
        list(errors.on_s(padded(s), data.frequency, gamma.imag)) for gamma in (data.gamma, second)
    )
    for index in [i for i, effect in enumerate(effects) if effect.name == "length"][1:]:
        effects[index] = at_port2[index]
    return [effect for effect in effects if s.shape[1] > 1 or effect.change[:, 0, 0].any()]


def _estimate(
    best: Minimum,
    model: GuideModel,
    nearest_valid: Callable[[np.ndarray], np.ndarray],
    data: OneDefect,
    names: np.ndarray,
    changes: np.ndarray,
) -> _Estimate:
    """Estimate the point and the errors together. `changes` [P, F, 2, 2] are the errors' effects.

    The inner loop also estimates the noise and each ripple's variance, by the evidence
    approximation. The outer loop solves the model again at the new point.
    """
    point, count, sizes = best.point, len(best.point), np.zeros(len(names))
    s, share, ports = model(point, sizes[:3]), known_share(data.s), data.s.shape[1]
    moved = np.array([_residual(s + STEP * change, data) for change in changes])
    jacobian = np.hstack([best.jacobian, (moved - _residual(s, data)).T / STEP])
    normal, precisions = jacobian.T @ jacobian, np.r_[np.full(count, 1e-9), np.ones(len(names))]
    variance = effective_variance(best.residual, count, share, ports)
    for _ in range(ROUNDS):
        residual = _residual(s + np.tensordot(sizes[3:], changes[3:], axes=1), data)
        for _ in range(ROUNDS):
            posterior = np.linalg.inv(normal / variance + np.diag(precisions))
            gradient = jacobian.T @ residual / variance + precisions * np.r_[np.zeros(count), sizes]
            step = -posterior @ gradient
            variance = effective_variance(residual + jacobian @ step, count, share, ports) + 1e-14
            determined, new = 1 - (precisions * np.diag(posterior))[count:], sizes + step[count:]
            for term in (names == name for name in RIPPLE if name in names):
                power = max((new[term] ** 2).sum(), FAINTEST_RIPPLE)
                precisions[count:][term] = max(determined[term].sum(), 1) / power
        point, sizes = nearest_valid(point + step[:count]), sizes + step[count:]
        s = model(point, sizes[:3])
    gained = (np.sum(best.residual**2) - np.sum((residual + jacobian @ step) ** 2)) / variance
    by_chance = max(determined.sum(), 0)
    is_significant = gained >= by_chance + SIGNIFICANT * np.sqrt(2 * by_chance)
    return _Estimate(point, sizes, s, jacobian, precisions, variance, posterior, is_significant)


def _residual(s: np.ndarray, data: OneDefect) -> np.ndarray:
    return data.residual(s).ravel().view(float)


def _tightest_covariance(
    estimate: _Estimate, names: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the tighter of two bounds on the point's covariance, and each error's part in it.

    A fit that found no ripple may rely on details that any ripple would spoil, which makes its own
    covariance large. A cautious fit that expects the stated ripple does not. So that fit's
    covariance, plus the distance between the two fits, also bounds the error.
    """
    count, precisions, jacobian = len(estimate.point), estimate.precisions, estimate.jacobian
    stated = np.r_[precisions[:count], np.minimum(precisions[count:], 1)]
    cautious = np.linalg.inv(jacobian.T @ jacobian / estimate.variance + np.diag(stated))[:count]
    distance = cautious[:, count:] @ ((precisions - stated)[count:] * estimate.sizes)
    own = _covariance(estimate.posterior[:count], estimate, stated, names)
    covariance, variances = _covariance(cautious, estimate, stated, names)
    covariance += np.outer(distance, distance)
    return own if (np.diag(covariance) > np.diag(own[0])).any() else (covariance, variances)


def _covariance(
    inverse: np.ndarray, estimate: _Estimate, precisions: np.ndarray, names: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return the covariance of a linear estimator, and each error's part in its diagonal.

    `inverse` holds the point's rows of the estimator's inverted normal matrix. The errors really
    have the given `precisions`.
    """
    jacobian, variance = estimate.jacobian, estimate.variance
    count, gain = len(inverse), inverse @ jacobian.T / variance
    moves = gain @ jacobian[:, count:] / np.sqrt(precisions[count:])
    covariance = moves @ moves.T + variance * (gain @ gain.T + 1e-30 * np.eye(count))
    # A value that the data do not depend on keeps its very wide prior.
    covariance += inverse[:, :count] @ np.diag(precisions[:count]) @ inverse[:, :count]
    parts = {x: (moves[:, names == x] ** 2).sum(axis=1) for x in dict.fromkeys(names.tolist())}
    return covariance, parts | {"noise": variance * (gain**2).sum(axis=1)}


def _notices(
    sizes: np.ndarray, deviations: np.ndarray, guide: Guide, errors: BenchErrors
) -> list[str]:
    """Say what the data show of the guide's width and of its walls."""
    notices, (width, _, walls) = [], sizes
    if abs(width) > SIGNIFICANT * deviations[0]:
        change, sigma = np.array([width, deviations[0]]) * errors.deviation("width") / MM
        notices.append(
            f"the data show the guide to be {guide.a + change:.5g} ± {sigma:.2g} mm wide, and the "
            "fit allows for that"
        )
    if walls > SIGNIFICANT * deviations[2] and not guide.real_metal:
        conductivity = WORST_WALLS / (walls * errors.deviation("walls")) ** 2
        notices.append(
            f"the data show a loss like that of walls of {conductivity / 1e6:.2g} MS/m, and the "
            "fit allows for that"
        )
    return notices
