"""Fits a uniform guide to the S-parameters of one line.

The model has the length or the filling that the line's phase shows, a smooth loss, and the TE10
wave impedance. If the data's reference impedance is a true one, a fitted constant scales that
impedance.
"""

from dataclasses import dataclass

import numpy as np
from scipy.constants import mu_0

from wavepost.deembed.abcd import line_abcd, to_s
from wavepost.deembed.line.branch import fit_line, is_stated_filling, stated_filling
from wavepost.deembed.line.constants import combined_line
from wavepost.deembed.line.reference import Reference, with_true_reference
from wavepost.deembed.networks import thinned
from wavepost.deembed.smooth import smooth_curve
from wavepost.deembed.uncertainty import estimate_noise
from wavepost.fitting.statistics import ROUGH_BENCH
from wavepost.geometry.te10 import wavenumber
from wavepost.measurement.bench import Bench, Given, above_cutoff

# A line is thinned to about this many frequencies, to keep the checks quick.
SAMPLES = 300
# A calibration and a real guide leave an rms misfit in S of up to this much.
CALIBRATION = 0.02
# The allowed misfit grows by this much for each radian of the line's phase.
PER_RADIAN = 2e-4
# The estimated rms noise is capped at this, so that faulty data cannot excuse a poor fit.
MOST_NOISE = 0.02
# This fraction of the frequencies may be outliers without the line counting as non-uniform.
OUTLIER_SHARE = 0.05


@dataclass(frozen=True)
class UniformFit:
    """The uniform guide that fits one line best."""

    misfit: float  # rms in S, beyond the noise
    limit: float  # the largest misfit at which the line counts as uniform
    length: float  # that fits best, in m
    permittivity: float
    has_stated_filling: bool  # which is air, if the guide states none
    warnings: tuple[str, ...]  # about its branch, its length or its guide

    @property
    def is_uniform(self) -> bool:
        return self.misfit <= self.limit

    @property
    def is_valid(self) -> bool:
        return self.is_uniform and not self.warnings

    @property
    def is_as_stated(self) -> bool:
        return self.is_valid and self.has_stated_filling

    def clearly_beats(self, other: "UniformFit") -> bool:
        """Return whether this fit is much better than `other`, or as good and filled as stated."""
        if not self.is_uniform:  # on a poorly matched bench, only the phase can decide
            is_simple, other_is_simple = (
                x.has_stated_filling and not x.warnings for x in (self, other)
            )
            fits = self.misfit < min(ROUGH_BENCH, 1.5 * other.misfit)
            return fits and is_simple and (not other_is_simple or other.misfit > 3 * self.misfit)
        if other.misfit > 2 * self.misfit + self.limit / 2:
            return not other.is_valid or (self.is_as_stated and not other.has_stated_filling)
        simpler = self.is_as_stated and not other.is_as_stated
        return simpler and self.misfit < 1.5 * other.misfit + self.limit / 5


def fit_uniform_guide(given: Given, bench: Bench, reference: Reference) -> UniformFit:
    """Return the uniform guide that fits a line best, if its data have this `reference`."""
    assert given.length
    stated = thinned(above_cutoff(given, bench.study.guide, []).network, SAMPLES)
    length, guide = given.length, bench.guide
    (network,), _ = with_true_reference([(length, stated)], guide, reference, bench.hint)
    line = combined_line([(length, network)], guide, bench.hint, bench.tolerance)
    frequency = line.frequency
    fit = fit_line(frequency, line.gamma * length, length, guide)

    loss = line.gamma.real[:, None] * length
    typical = np.abs(loss - np.median(loss)) <= 10 * np.median(np.abs(loss - np.median(loss)))
    loss = smooth_curve(frequency, loss + 0j, typical.astype(float), 0, [(2, 0), (3, 0)])[:, 0].real
    k, dielectric_loss = stated_filling(frequency, guide)
    cutoff = np.pi / (bench.width * fit.wider)
    beta_squared = fit.permittivity / guide.permittivity * k**2 - cutoff**2
    phase = np.sqrt(np.maximum(beta_squared, 0)) * fit.length
    by_walls = loss - dielectric_loss * length if fit.wall_loss else 0.0
    gamma = (loss + 1j * (phase + by_walls)) / fit.length + 1e-9
    impedance = 2j * np.pi * frequency * mu_0 / gamma
    if reference == "file":
        impedance *= np.median((line.impedance / impedance).real)
    elif fit.wall_loss:  # a calibration's reference is then the lossy guide's own impedance
        impedance = network.z0[:, 0]
    model = to_s(line_abcd(gamma, impedance, fit.length), network.z0)
    squares = (np.abs(model - network.s) ** 2).mean(axis=(1, 2))

    noise = min(estimate_noise(network.s), MOST_NOISE) if bench.noise is None else bench.noise
    kept = np.sort(squares)[: max(1, round((1 - OUTLIER_SHARE) * len(squares)))]
    misfit = np.sqrt(max(kept.mean() - noise**2, 0))
    limit = CALIBRATION + noise / 2 + PER_RADIAN * phase.max()
    if line.warnings and extra_delay(given, bench, pure=True):  # a delay mimics another guide
        misfit = max(misfit, 2 * limit)
    is_stated = is_stated_filling(fit.permittivity, guide)
    return UniformFit(
        float(misfit), float(limit), fit.length, fit.permittivity, is_stated, line.warnings
    )


def extra_delay(given: Given, bench: Bench, pure: bool = False) -> float | None:
    """Return the length in m of TEM air line that explains the line's excess phase, or None.

    An adapter may add a constant phase too. If `pure` is set, that must be a multiple of π.
    """
    assert given.length
    network = thinned(above_cutoff(given, bench.study.guide, []).network, 10 * SAMPLES)
    if len(network) < 8:
        return None
    k, beta = wavenumber(network.f), bench.guide.phase_constant(network.f)
    extra = -np.unwrap(np.angle(network.s[:, 1, 0] * np.exp(1j * beta * given.length)))
    slope, offset = np.polyfit(k, extra, 1)
    if pure:
        offset = np.pi * np.round(offset / np.pi)
        slope = k @ (extra - offset) / (k @ k)
    straight = np.std(extra - slope * k - offset) < (CALIBRATION / 4 if pure else 3 * CALIBRATION)
    return float(slope) if straight and slope * np.ptp(k) > 10 * CALIBRATION else None
