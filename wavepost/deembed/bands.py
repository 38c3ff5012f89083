"""The 95 % bands of a measurement: its noise, its lengths, and whatever its checks found."""

from dataclasses import replace

import numpy as np

from wavepost.deembed.abcd import to_s
from wavepost.deembed.analysis import Analysis
from wavepost.deembed.checks import Findings
from wavepost.deembed.merit import largest_gain
from wavepost.deembed.uncertainty import REAL_95, Sources, Uncertainty, line_noise, sampled
from wavepost.geometry.scene import phase_constant, wave_impedance


def sources_of(found: Analysis, lines: Findings) -> Sources:
    """Misfit counts as noise, and a length that fits otherwise than stated as a wider tolerance."""
    line, bench, noise = found.line, found.bench, found.noise
    lengths = line.lengths
    if found.calibration:
        lengths = lengths - lengths.mean()  # only their differences count
        moves = np.zeros((1, 2, len(line.frequency)), complex)
        moves[:, 0] = found.calibration.gamma_noise
    else:
        apart = _disagreement(found) if line.permittivity != 1 else 0.0
        misfits = zip(found.inputs.lines, np.hypot(lines.misfits, apart), strict=True)
        moves = line_noise([(x.network, np.hypot(x.noise, misfit)) for x, misfit in misfits], line)
    if lines.unexplained:  # the empty guide's own values are then as likely as those found
        theory = 1j * phase_constant(line.frequency, bench.width)
        impedance = wave_impedance(line.frequency, bench.width)
        far = np.abs([line.gamma - theory, line.impedance - impedance]) * np.sqrt(2) / REAL_95
        moves = np.concatenate([moves, far[None] * [[1], [0]], far[None] * [[0], [1]]])
        noise = np.hypot(noise, 2 * max(lines.misfits))
    if found.inputs.full:  # a gain that noise does not account for is an error of that size
        gain = np.quantile(largest_gain(found.inputs.full.network.s[sampled(len(noise))]), 0.9)
        noise = np.hypot(noise, max(gain - 1 - 2 * found.usual_noise, 0))
    by_tolerance = bench.tolerance / np.linalg.norm(lengths)
    slips = line.fitted_lengths - line.lengths
    by_misfit = abs(lengths @ slips) / (lengths @ lengths)
    if abs(by_misfit) * np.abs(lengths).max() < bench.tolerance:
        by_misfit = 0.0  # the tolerance holds it already
    return Sources(moves, noise, bench.tolerance, float(by_tolerance + by_misfit))


def widened(bands: Uncertainty, stated: Analysis, meant: Analysis) -> Uncertainty:
    """To hold the result of the measurement as it was probably meant."""
    gamma, zc = stated.line.gamma - meant.line.gamma, stated.line.impedance - meant.line.impedance
    return replace(
        bands,
        alpha=bands.alpha + np.abs(gamma.real),
        beta=bands.beta + np.abs(gamma.imag),
        zc_real=bands.zc_real + np.abs(zc.real),
        zc_imag=bands.zc_imag + np.abs(zc.imag),
    )


def _disagreement(found: Analysis) -> float:
    """How far in S any line is from the guide of them all. Lines of air show that as lengths."""
    steps = []
    for length, network in found.inputs.line_pairs:
        ratio = network.s[:, 1, 0] / to_s(found.line.abcd(length), network.z0)[:, 1, 0]
        steps.append(abs(np.median(np.angle(ratio))))
    return float(max(steps))
