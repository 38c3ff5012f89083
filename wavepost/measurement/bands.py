"""The 95 % bands of a measurement: its noise, its lengths, and whatever its checks found."""

from dataclasses import dataclass, replace

import numpy as np

from wavepost.deembed import uncertainty
from wavepost.deembed.abcd import to_s
from wavepost.deembed.defect.multimode import Corrected
from wavepost.deembed.networks import largest_gain
from wavepost.deembed.smooth import evenly
from wavepost.geometry.te10 import phase_constant, wave_impedance
from wavepost.measurement.analysis import Analysis
from wavepost.measurement.checks.findings import Findings
from wavepost.measurement.model.coupling import correct_measured


@dataclass(frozen=True, eq=False)
class Bounded:
    analysis: Analysis
    bands: uncertainty.Uncertainty
    corrected: Corrected | None  # of a pair


def with_bands(found: Analysis, lines: Findings) -> Bounded:
    sources, full = _sources(found, lines), found.full
    bands = uncertainty.propagate(
        found.line, sources, full.network if full else None, found.bench.inside
    )
    if bands.defect is None or not found.bench.is_pair:
        return Bounded(found, bands, None)
    corrected, plain_bands = correct_measured(found, sources, bands.defect)
    return Bounded(found, replace(bands, defect=plain_bands), corrected)


def holding(stated: Bounded, meant: Bounded) -> Bounded:
    """The stated result, with bands that reach the meant one and its own bands."""
    one, two, bands, corrected = stated.analysis, meant.analysis, stated.bands, stated.corrected
    gamma, zc = one.line.gamma - two.line.gamma, one.line.impedance - two.line.impedance
    bands = replace(
        bands,
        alpha=bands.alpha + np.abs(gamma.real),
        beta=bands.beta + np.abs(gamma.imag),
        zc_real=bands.zc_real + np.abs(zc.real),
        zc_imag=bands.zc_imag + np.abs(zc.imag),
    )
    if one.defect and two.defect and bands.defect is not None and meant.bands.defect is not None:
        s = (meant.corrected or two.defect).s
        error = meant.corrected.error if meant.corrected else meant.bands.defect
        bands = replace(bands, defect=np.maximum(bands.defect, np.abs(one.defect.s - s) + error))
        if corrected:
            reach = np.abs(corrected.s - s) + error
            corrected = replace(corrected, error=np.maximum(corrected.error, reach))
    if not one.bench.is_pair:  # its model only names the defect, wherever that is
        one = replace(one, fitted=two.fitted)
    return Bounded(one, bands, corrected)


def _sources(found: Analysis, lines: Findings) -> uncertainty.Sources:
    """Misfit counts as noise, and a length that fits otherwise than stated as a wider tolerance."""
    line, bench, noise = found.line, found.bench, found.noise
    lengths = line.lengths
    if found.calibration:
        lengths = lengths - lengths.mean()  # only their differences count
        moves = np.zeros((1, 2, len(line.frequency)), complex)
        moves[:, 0] = found.calibration.gamma_noise
    else:
        apart = _disagreement(found) if line.permittivity != 1 else 0.0
        misfits = zip(found.lines, np.hypot(lines.misfits, apart), strict=True)
        moves = uncertainty.line_noise(
            [(x.network, np.hypot(x.noise, misfit)) for x, misfit in misfits], line
        )
    if lines.unexplained:  # the empty guide's own values are then as likely as those found
        theory = 1j * phase_constant(line.frequency, bench.width)
        impedance = wave_impedance(line.frequency, bench.width)
        far = (
            np.abs([line.gamma - theory, line.impedance - impedance])
            * np.sqrt(2)
            / uncertainty.REAL_95
        )
        moves = np.concatenate([moves, far[None] * [[1], [0]], far[None] * [[0], [1]]])
        noise = np.hypot(noise, 2 * max(lines.misfits))
    if found.full:  # a gain that noise does not account for is an error of that size
        gain = np.quantile(
            largest_gain(found.full.network.s[evenly(len(noise), uncertainty.MOST_POINTS)]), 0.9
        )
        noise = np.hypot(noise, max(gain - 1 - 2 * found.usual_noise, 0))
    by_tolerance = bench.tolerance / np.linalg.norm(lengths)
    slips = line.fitted_lengths - line.lengths
    by_misfit = abs(lengths @ slips) / (lengths @ lengths)
    if abs(by_misfit) * np.abs(lengths).max() < bench.tolerance:
        by_misfit = 0.0  # the tolerance holds it already
    return uncertainty.Sources(moves, noise, bench.tolerance, float(by_tolerance + by_misfit))


def _disagreement(found: Analysis) -> float:
    """How far in S any line is from the guide of them all. Lines of air show that as lengths."""
    steps = []
    for length, network in found.measured_lines:
        ratio = network.s[:, 1, 0] / to_s(found.line.abcd(length), network.z0)[:, 1, 0]
        steps.append(abs(np.median(np.angle(ratio))))
    return float(max(steps))
