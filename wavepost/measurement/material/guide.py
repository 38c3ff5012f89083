"""The empty guide's γ and its errors, from theory or from measured empty lines."""

from dataclasses import replace

import numpy as np
import skrf

from wavepost.deembed.bench_errors import BenchErrors
from wavepost.errors import InputError
from wavepost.fitting.data import likeliest_data
from wavepost.fitting.statistics import ROUGH_BENCH, correlated_points
from wavepost.geometry.guide import Guide
from wavepost.geometry.units import MM
from wavepost.spelling import argument

# With a line to measure it, the guide may be this far from what was stated, even in exact data. The
# width is a share of the stated one.
WIDTH_ERROR = 1 / 300
LEAST_NOISE = 1e-5


def guide_gamma(
    frequency: np.ndarray,
    guide: Guide,
    errors: BenchErrors,
    lines: list[tuple[float, skrf.Network]],
) -> tuple[np.ndarray, np.ndarray]:
    """Return γ [F], and one standard deviation [N, F] of each of its independent errors.

    Theory gives γ for the stated guide. Each line, with its length in m, then corrects the guide's
    width, air and wall loss by linear least squares, which allows for the line's own errors.
    """
    if lines:
        errors = replace(errors, width=errors.width or WIDTH_ERROR * guide.a * MM, walls=1.0)
    effects = np.array([*errors.on_gamma(frequency, guide).values()])
    precision, weighted = np.eye(len(effects)), np.zeros(len(effects))
    for length, line in lines:
        more_precision, more_weighted = _evidence(length, line, guide, errors)
        precision, weighted = precision + more_precision, weighted + more_weighted
    covariance = np.linalg.inv(precision)
    deviations = np.linalg.cholesky(covariance).T @ effects
    gamma = guide.gamma(frequency) + covariance @ weighted @ effects
    return gamma, deviations[deviations.any(axis=1)]


def _evidence(
    length: float, line: skrf.Network, guide: Guide, errors: BenchErrors
) -> tuple[np.ndarray, np.ndarray]:
    """Return what one line adds to the normal equations of the guide's errors."""
    data = likeliest_data(line, guide, "wave", lambda _: 0.0)
    frequency, gamma = data.network.f, guide.gamma(data.network.f)
    ratio = data.network.s[:, 1, 0] * np.exp(gamma * length)
    if (
        np.median(np.abs(np.abs(ratio) - 1)) > 2 * ROUGH_BENCH
        or np.abs(np.angle(ratio**2)).mean() > 0.8
    ):
        raise InputError(
            f"the line of {length / MM:g} mm is not an empty guide of that length; check "
            f"{argument('lines')}, or leave it out"
        )
    measured = -np.log(ratio**2) / 2  # the square hides a reversed port
    of_guide = [length * effect for effect in errors.on_gamma(frequency, guide).values()]
    own = [
        gamma * errors.deviation("length"),
        1j * frequency / frequency.mean() * errors.deviation("drift"),
        np.full(len(gamma), errors.deviation("tracking")),
        np.full(len(gamma), 1j * errors.deviation("tracking")),
    ]
    columns, count = np.array([*of_guide, *own], complex).view(float), len(of_guide)
    left = (
        measured.view(float) - np.linalg.lstsq(columns.T, measured.view(float), 1e-9)[0] @ columns
    )
    variance = (left.var() + LEAST_NOISE**2) * correlated_points(left.reshape(-1, 2))
    normal, right = columns @ columns.T / variance, columns @ measured.view(float) / variance
    # Eliminate the line's own errors, whose prior is a standard Gaussian.
    share = normal[:count, count:] @ np.linalg.inv(normal[count:, count:] + np.eye(len(own)))
    return normal[:count, :count] - share @ normal[count:, :count], right[:count] - share @ right[
        count:
    ]
