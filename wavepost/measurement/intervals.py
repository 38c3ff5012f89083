"""The 95 % bands of a measurement: its noise, the bench's errors, and whatever its checks found."""

from dataclasses import dataclass, replace

import numpy as np

from wavepost.deembed import uncertainty
from wavepost.deembed.abcd import to_s
from wavepost.deembed.defect.multimode import Corrected
from wavepost.deembed.line.constants import rows_of
from wavepost.deembed.networks import largest_gain, select
from wavepost.deembed.smooth import evenly
from wavepost.fitting.least_squares import beyond
from wavepost.geometry.te10 import phase_constant, wave_impedance
from wavepost.measurement.analysis import Analysis, Input
from wavepost.measurement.checks.findings import Findings
from wavepost.measurement.model.coupling import correct_measured
from wavepost.reading.bench_errors import BenchErrors
from wavepost.simulate.solution import largest_entry

# The errors are ranked on so many frequencies.
BUDGETED = 41


@dataclass(frozen=True, eq=False)
class Bounded:
    analysis: Analysis
    bands: uncertainty.Uncertainty
    corrected: Corrected | None  # of a pair


def with_bands(found: Analysis, lines: Findings) -> Bounded:
    sources, full = _sources(found, lines, found.errors), found.full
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


def error_budget(found: Analysis, lines: Findings) -> dict[str, float]:
    """What each error alone makes of the typical band of X, or else of β; the largest first."""
    some, full, calibration = (
        evenly(len(found.line.frequency), BUDGETED),
        found.full,
        found.calibration,
    )
    found = replace(
        found,
        line=rows_of(found.line, some),
        lines=[replace(each, network=select(each.network, some)) for each in found.lines],
        full=full and replace(full, network=select(full.network, some)),
        calibration=calibration and replace(calibration, added_noise=calibration.added_noise[some]),
    )

    def typical(errors: BenchErrors) -> float:
        network = found.full.network if found.full else None
        bands = uncertainty.propagate(
            found.line, _sources(found, lines, errors), network, found.bench.inside
        )
        return float(np.median(bands.beta if bands.defect is None else largest_entry(bands.defect)))

    noise = typical(BenchErrors())
    sizes = {name: beyond(typical(each), noise) for name, each in found.errors.each().items()}
    ranked = sorted((sizes | {"noise": noise}).items(), key=lambda pair: -pair[1])
    return {name: size for name, size in ranked if size}


def _sources(found: Analysis, lines: Findings, errors: BenchErrors) -> uncertainty.Sources:
    """With all of the bench's `errors`, or some. A misfit beyond them counts as noise."""
    line, bench, noise = found.line, found.bench, found.noise
    if found.calibration:
        moves = np.zeros((1, 2, len(line.frequency)), complex)
        of_lines = np.max([_solver_rms(found, each, errors) for each in found.lines], axis=0)
        by_solver = of_lines[:, 0, 0] / np.linalg.norm(found.spans)
        moves[:, 0] = np.hypot(found.calibration.gamma_noise, by_solver)
    else:
        apart = _disagreement(found) if line.permittivity != 1 else 0.0
        misfits = zip(found.lines, np.hypot(lines.misfits, apart), strict=True)
        own = [(x.network, _line_errors(found, x, misfit, errors)) for x, misfit in misfits]
        moves = uncertainty.line_noise(own, line)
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
    (stretch, turn), lengths = found.line_errors, found.spans
    by_misfit = abs(lengths @ (line.fitted_lengths - line.lengths)) / (lengths @ lengths)
    beta, kc = np.median(line.gamma.imag), np.pi / bench.width
    by_width = errors.width / bench.width * (kc / beta) ** 2
    if by_misfit < 1.5 * np.linalg.norm([stretch, turn / beta, by_width]):
        by_misfit = 0.0  # they hold it already
    is_assumed = bench.reference != "file"  # Zc is then that of the stated, empty guide
    return uncertainty.Sources(
        line_noise=moves,
        noise=noise,
        tolerance=errors.length,
        stretch=stretch * bool(errors.length) + by_misfit,
        ripple=_systematic(found, found.full, errors) if found.full else None,
        drift=errors.drift,
        turn=turn * bool(errors.drift),
        impedance=is_assumed * errors.width / bench.width,
        air=is_assumed * errors.air,
    )


def _line_errors(found: Analysis, line: Input, misfit: float, errors: BenchErrors) -> np.ndarray:
    """The rms of each entry. Its misfit and its unequal ends count as far as ripple is no cause."""
    ripple = found.errors.ripple(line.network.s)
    expected, white = 1.5 * np.sqrt(np.mean(ripple**2)), line.noise
    if found.bench.noise is None:
        white = max(min(white, uncertainty.estimate_noise(line.network.s)), beyond(white, expected))
    shared = np.sqrt(2 - np.eye(2))  # S21 and S12 are averaged, but may have the same ripple
    return np.hypot(
        np.hypot(white, beyond(misfit, expected)), shared * _systematic(found, line, errors)
    )


def _systematic(found: Analysis, data: Input, errors: BenchErrors) -> np.ndarray:
    """Return the rms error [F, 2, 2] of an input that varies too slowly to be seen as noise."""
    return np.hypot(errors.ripple(data.network.s), _solver_rms(found, data, errors))


def _solver_rms(found: Analysis, data: Input, errors: BenchErrors) -> np.ndarray:
    """Return a file's own error estimate, which counts as a 95 % radius, as an rms [F, 1, 1]."""
    return errors.solver * found.solver_error(data)[:, None, None] / uncertainty.COMPLEX_95


def _disagreement(found: Analysis) -> float:
    """How far in S any line is from the guide of them all. Lines of air show that as lengths."""
    steps = []
    for length, network in found.measured_lines:
        ratio = network.s[:, 1, 0] / to_s(found.line.abcd(length), network.z0)[:, 1, 0]
        steps.append(abs(np.median(np.angle(ratio))))
    return float(max(steps))
