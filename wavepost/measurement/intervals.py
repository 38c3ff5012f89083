"""The 95 % confidence intervals of a measurement, from its noise, the bench and its checks."""

from dataclasses import dataclass, replace

import numpy as np

from wavepost.deembed import uncertainty
from wavepost.deembed.abcd import to_s
from wavepost.deembed.bench_errors import COMPLEX_95, REAL_95, BenchErrors
from wavepost.deembed.defect.multimode import Corrected
from wavepost.deembed.line.constants import rows_of
from wavepost.deembed.networks import largest_gain, select
from wavepost.deembed.smooth import evenly
from wavepost.fitting.statistics import beyond
from wavepost.measurement.analysis import Analysis, Input
from wavepost.measurement.checks.findings import Findings
from wavepost.measurement.model.coupling import correct_measured
from wavepost.simulate.solution import largest_entry

# The error budget is computed at this many frequencies.
BUDGET_FREQUENCIES = 41


@dataclass(frozen=True, eq=False)
class WithIntervals:
    """An analysis with its 95 % confidence intervals."""

    analysis: Analysis
    intervals: uncertainty.Uncertainty
    corrected: Corrected | None  # one defect of a pair, without their coupling


def with_intervals(analysis: Analysis, line_findings: Findings) -> WithIntervals:
    """Add the confidence intervals and, for a pair, the defect without the coupling."""
    sources, full = _sources(analysis, line_findings, analysis.errors), analysis.full
    intervals = uncertainty.propagate(
        analysis.line, sources, full.network if full else None, analysis.bench.inside
    )
    if intervals.defect is None or not analysis.bench.is_pair:
        return WithIntervals(analysis, intervals, None)
    corrected, of_defect = correct_measured(analysis, sources, intervals.defect)
    return WithIntervals(analysis, replace(intervals, defect=of_defect), corrected)


def widened_to_cover(stated: WithIntervals, other: WithIntervals) -> WithIntervals:
    """Keep the result for the inputs as given, but widen its intervals to cover `other`.

    `other` is the result with the suspected setup error corrected.
    """
    kept, alternative, intervals = stated.analysis, other.analysis, stated.intervals
    gamma, zc = (
        kept.line.gamma - alternative.line.gamma,
        kept.line.impedance - alternative.line.impedance,
    )
    intervals = replace(
        intervals,
        alpha=intervals.alpha + np.abs(gamma.real),
        beta=intervals.beta + np.abs(gamma.imag),
        zc_real=intervals.zc_real + np.abs(zc.real),
        zc_imag=intervals.zc_imag + np.abs(zc.imag),
    )
    corrected, kept_radii, radii = stated.corrected, intervals.defect, other.intervals.defect
    if kept.defect and alternative.defect and kept_radii is not None and radii is not None:
        s = (other.corrected or alternative.defect).s
        radii = other.corrected.error if other.corrected else radii
        intervals = replace(
            intervals, defect=np.maximum(kept_radii, np.abs(kept.defect.s - s) + radii)
        )
        if corrected:
            reach = np.abs(corrected.s - s) + radii
            corrected = replace(corrected, error=np.maximum(corrected.error, reach))
    if not kept.bench.is_pair:  # a single defect's model only names it, wherever it is
        kept = replace(kept, fitted=alternative.fitted)
    return WithIntervals(kept, intervals, corrected)


def error_budget(analysis: Analysis, line_findings: Findings) -> dict[str, float]:
    """Return what each error alone adds to the median interval of X or β, largest first."""
    rows, full = evenly(len(analysis.line.frequency), BUDGET_FREQUENCIES), analysis.full
    calibration = analysis.calibration
    analysis = replace(
        analysis,
        line=rows_of(analysis.line, rows),
        lines=[replace(line, network=select(line.network, rows)) for line in analysis.lines],
        full=full and replace(full, network=select(full.network, rows)),
        calibration=calibration and replace(calibration, added_noise=calibration.added_noise[rows]),
    )

    def median_interval(errors: BenchErrors) -> float:
        network = analysis.full.network if analysis.full else None
        sources = _sources(analysis, line_findings, errors)
        intervals = uncertainty.propagate(analysis.line, sources, network, analysis.bench.inside)
        return float(
            np.median(
                intervals.beta if intervals.defect is None else largest_entry(intervals.defect)
            )
        )

    noise, singly = median_interval(BenchErrors()), analysis.errors.one_at_a_time()
    sizes = {name: beyond(median_interval(errors), noise) for name, errors in singly.items()}
    ranked = sorted((sizes | {"noise": noise}).items(), key=lambda pair: -pair[1])
    return {name: size for name, size in ranked if size}


def _sources(analysis: Analysis, findings: Findings, errors: BenchErrors) -> uncertainty.Sources:
    """Return what is uncertain, given all of the bench's `errors` or only some of them."""
    line, bench, full = analysis.line, analysis.bench, analysis.full
    noise, line_noise = analysis.noise, _line_noise(analysis, findings, errors)
    if findings.unexplained:  # the empty guide's own values are then as likely as the measured ones
        gamma = 1j * bench.guide.phase_constant(line.frequency)
        impedance = bench.guide.impedance(line.frequency)
        from_theory = (
            np.abs([line.gamma - gamma, line.impedance - impedance]) * np.sqrt(2) / REAL_95
        )
        line_noise = np.concatenate(
            [line_noise, from_theory[None] * [[1], [0]], from_theory[None] * [[0], [1]]]
        )
        noise = np.hypot(noise, 2 * max(findings.misfits))
    if full:  # a gain that the noise does not account for is an error of that size
        gains = largest_gain(full.network.s[evenly(len(noise), uncertainty.MOST_POINTS)])
        noise = np.hypot(noise, max(np.quantile(gains, 0.9) - 1 - 2 * analysis.usual_noise, 0))
    of_guide = errors.on_gamma(line.frequency, bench.study.guide)
    is_assumed = bench.reference != "file"  # Zc is then that of the stated, empty guide
    by_guide = np.hypot(of_guide["width"].imag, of_guide["air"].imag) * is_assumed
    return uncertainty.Sources(
        line_noise=line_noise,
        noise=noise,
        bench=errors,
        solver_error=errors.solver * analysis.solver_error(full) if full else 0 * noise,
        gamma_deviation=_gamma_deviation(analysis, errors, np.median(of_guide["width"].imag)),
        zc_deviation=by_guide * np.abs(line.impedance / line.gamma),
    )


def _gamma_deviation(analysis: Analysis, errors: BenchErrors, by_width: float) -> np.ndarray:
    """Return one standard deviation of γ [F], from the lines' lengths and drift.

    If the lines fit other lengths than stated, by more than the errors explain, that counts too.
    """
    line, spans, (by_lengths, by_drift) = analysis.line, analysis.spans, analysis.line_errors
    by_misfit = abs(spans @ (line.fitted_lengths - line.lengths)) / (spans @ spans)
    beta = np.median(line.gamma.imag)
    if by_misfit < 1.5 * np.linalg.norm([by_lengths, by_drift / beta, REAL_95 * by_width / beta]):
        by_misfit = 0.0
    relative = by_lengths * bool(errors.length) + by_misfit
    return (
        line.gamma * np.hypot(relative, by_drift * bool(errors.drift) / abs(line.gamma)) / REAL_95
    )


def _line_noise(analysis: Analysis, findings: Findings, errors: BenchErrors) -> np.ndarray:
    """Return the rms changes [source, γ or Zc, F] that come from the errors in the lines' S."""
    line = analysis.line
    if analysis.calibration:
        largest = np.max([analysis.solver_error(data) for data in analysis.lines], axis=0)
        by_solver = errors.solver * largest / COMPLEX_95 / np.linalg.norm(analysis.spans)
        return np.array([[np.hypot(analysis.calibration.gamma_noise, by_solver), 0j * largest]])
    disagreement = _disagreement(analysis) if analysis.has_other_filling else 0.0
    misfits = zip(analysis.lines, np.hypot(findings.misfits, disagreement), strict=True)
    rms = [(data.network, _rms_error(analysis, data, misfit, errors)) for data, misfit in misfits]
    return uncertainty.line_noise(rms, line)


def _rms_error(analysis: Analysis, line: Input, misfit: float, errors: BenchErrors) -> np.ndarray:
    """Return the rms error [F, 2, 2] of a line's S.

    Its misfit to a uniform guide and its asymmetry count only as far as ripple cannot cause them.
    """
    s, white = line.network.s, line.noise
    all_ripple = analysis.errors.ripple(s)
    expected = 1.5 * np.sqrt(np.mean(all_ripple**2))
    if analysis.bench.noise is None:
        white = max(min(white, uncertainty.estimate_noise(s)), beyond(white, expected))
    by_solver = errors.solver * analysis.solver_error(line)[:, None, None] / COMPLEX_95
    systematic = np.hypot(all_ripple if errors == analysis.errors else errors.ripple(s), by_solver)
    shared = np.sqrt(2 - np.eye(2))  # S21 and S12 are averaged, but may have the same error
    return np.hypot(np.hypot(white, beyond(misfit, expected)), shared * systematic)


def _disagreement(analysis: Analysis) -> float:
    """Return the largest phase, in rad, by which a filled line differs from the combined guide."""
    steps = []
    for length, network in analysis.measured_lines:
        ratio = network.s[:, 1, 0] / to_s(analysis.line.abcd(length), network.z0)[:, 1, 0]
        steps.append(abs(np.median(np.angle(ratio))))
    return float(max(steps))
