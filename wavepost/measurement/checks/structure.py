"""Checks the structure's symmetry, fits a model of its defect, and checks that X is physical."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from wavepost.deembed.abcd import to_abcd, to_s
from wavepost.deembed.defect.sign import SURE
from wavepost.deembed.line.branch import allowed_length_error
from wavepost.fitting.statistics import ROUGH_BENCH
from wavepost.geometry.layout import scene_of
from wavepost.geometry.study import structure
from wavepost.geometry.units import MM
from wavepost.measurement.alignment import analyse
from wavepost.measurement.analysis import Analysis
from wavepost.measurement.checks.files import defect_gain
from wavepost.measurement.checks.findings import (
    Findings,
    conjugated_warning,
    flipped_warning,
    lengths_cure,
)
from wavepost.measurement.checks.spacing import check_spacing
from wavepost.measurement.checks.uniform import CALIBRATION, SAMPLES
from wavepost.measurement.model.coupling import with_sign_of_model
from wavepost.measurement.model.drawn import fit_drawn_defect
from wavepost.measurement.model.identify import (
    as_one_defect,
    has_reversed_port,
    identify_defect,
    stated_family,
)
from wavepost.simulate.running.progress import Progress
from wavepost.spelling import argument, either

# With no tolerance stated, a defect may be off its place by this share of the guide's width.
OFF_PLACE = 0.04
# A passive defect's phase falls with frequency; a rise of this many radians is no noise.
ACAUSAL = 0.5


def diagnose_structure(
    stated: Analysis, lines: Findings, progress: Progress
) -> tuple[Analysis, Findings]:
    """Return the analysis of the corrected setup with any model that explains it, and findings."""
    if max(lines.misfits, default=0) > ROUGH_BENCH and lines.unexplained:
        return stated, Findings(stated.bench)

    def diagnose(analysis: Analysis) -> tuple[Analysis, Findings]:
        """Skip the checks and the model if the lines are only roughly uniform."""
        if lines.unexplained:
            return analysis, Findings(analysis.bench)
        return _checked_and_modelled(analysis, progress)

    with threadpool_limits(1):
        analysis, findings = diagnose(analyse(lines.setup) if lines.warnings else stated)
        full, family = analysis.bench.full, _can_be_modelled(analysis) and stated_family(analysis)
        is_settled = analysis.fitted or findings.unexplained
        if is_settled or not (full and family and has_reversed_port(analysis, family)):
            return analysis, findings
        analysis, findings = diagnose(analyse(replace(analysis.bench, full=full.flipped())))
    return analysis, replace(findings, warnings=[flipped_warning(full.name), *findings.warnings])


def _checked_and_modelled(analysis: Analysis, progress: Progress) -> tuple[Analysis, Findings]:
    """Check the structure's symmetry, then fit a model to it, and then check X itself."""
    symmetry = _check_symmetry(analysis)
    if symmetry.setup is not analysis.bench:
        analysis = analyse(symmetry.setup)
    elif symmetry.warnings:  # unequal defects, which no model of a pair explains
        family = _can_be_modelled(analysis) and stated_family(analysis)
        return (as_one_defect(analysis, family) if family else None) or (analysis, symmetry)
    spacing, is_filled = check_spacing(analysis)
    by_spacing = Findings(analysis.bench, [*symmetry.warnings, *spacing], unexplained=True)
    if is_filled:  # which no model of the defect can explain
        return analysis, by_spacing
    analysis, by_model = _with_model(analysis, progress)
    if spacing and not (analysis.fitted or by_model.warnings):
        return analysis, by_spacing
    analysis = with_sign_of_model(analysis)
    warnings = [*symmetry.warnings, *by_model.warnings, *_check_defect(analysis)]
    return analysis, replace(by_model, warnings=warnings)


def _can_be_modelled(analysis: Analysis) -> bool:
    """Return whether a model is wanted, the filling is as stated, and enough data are valid."""
    bench = analysis.bench
    is_apart = bench.inside[1] > 0 or not bench.is_pair
    is_wanted = bench.uses_model and analysis.defect and analysis.can_model_filling and is_apart
    return bool(is_wanted and (analysis.covered & analysis.valid).sum() >= 3)


def _with_model(analysis: Analysis, progress: Progress) -> tuple[Analysis, Findings]:
    """Return the analysis with any model that explains the defect, and the findings."""
    bench = analysis.bench
    if not _can_be_modelled(analysis):
        return analysis, Findings(bench)
    if family := stated_family(analysis):
        return identify_defect(analysis, family)
    return fit_drawn_defect(analysis, progress)


def _check_symmetry(analysis: Analysis) -> Findings:
    """Return the setup errors that show without a model of the defect.

    These are an offset short, the other time convention, unequal defects in a pair, and a single
    defect that is not at its stated place.
    """
    bench = analysis.bench
    if not (bench.full and analysis.defect):
        return Findings(bench)
    if analysis.calibration and (offset := analysis.calibration.reflect_offset) is not None:
        cure = argument("reflect_offset", f"{offset / MM:.3g}mm")
        warning = (
            f"the reflect standard looks like a short {offset / MM:.3g} mm behind the reference "
            "plane. If it is, the defect's S11 and S22 have the wrong sign in some of the band. "
            f"To correct them, give {cure}"
        )
        return Findings(replace(bench, reflect_offset=offset), [warning])
    if _runs_backwards(analysis):
        warning = conjugated_warning(bench.full.name)
        return Findings(replace(bench, full=bench.full.conjugated()), [warning])
    if not scene_of(structure(bench.study, "post")).mirrored_in_z:
        return Findings(bench)
    shift, asymmetry, shifted_asymmetry = _symmetrising_shift(analysis)
    longest = max(bench.inside)
    allowed = allowed_length_error(longest, bench.width, bench.tolerance)
    if bench.is_pair:
        return Findings(
            bench, _unequal_defect_warnings(analysis, shift, asymmetry, shifted_asymmetry, allowed)
        )
    if not bench.tolerance:
        allowed = max(allowed, OFF_PLACE * bench.width)
    if abs(shift) > allowed and shifted_asymmetry < asymmetry / 4:
        before, after = bench.inside
        inside = max(before + shift, 0.0), max(after - shift, 0.0)
        swapped = abs(inside[0] - after) < allowed
        inside = (after, before) if swapped else inside
        cause = "its lengths look swapped" if swapped else "it is not where it is stated to be"
        warning = (
            f"the defect is symmetric only with other reference planes, so {cause}. The phases of "
            "its S11 and S22 are then wrong. If the defect should be symmetric, "
            f"{lengths_cure(inside)}"
        )
        return Findings(replace(bench, inside=inside), [warning])
    return Findings(bench)


def _check_defect(analysis: Analysis) -> list[str]:
    """Return warnings if X is active or acausal, or if the sign of its S21 is uncertain."""
    defect, warnings = analysis.defect, []
    if not defect:
        return []
    lengths = "lines.long and lines.short" if analysis.bench.is_pair else argument("single")
    guide = ", that the guide between the defects is like the lines" * analysis.bench.is_pair
    if gain := defect_gain(analysis):
        warnings.append(
            "the de-embedded defect X is not passive: it has a gain of up to "
            f"{gain:.3g}, so it cannot be right. Check the lengths inside the "
            f"structure ({lengths}){guide}, and the calibration"
        )
    elif _phase_rise(defect.s[defect.trusted]) > ACAUSAL:
        warnings.append(
            "the de-embedded defect X is not causal: its phase rises with frequency. Too much "
            "line was probably removed, so the phases of X are wrong. Check the lengths inside "
            f"the structure ({lengths})"
        )
    if defect.sign == "rule" and defect.confidence < SURE:
        cure = f"{argument('sign', 'opposite')} gives the other sign"
        warnings.append(
            "the sign of the defect's S21 is uncertain, because both signs give the same pair of "
            f"defects. Its phase may therefore be wrong by 180°. If you expect that, {cure}"
        )
    return warnings


def _thinned_structure(analysis: Analysis) -> tuple[np.ndarray, np.ndarray]:
    """Return the structure's S [N, 2, 2], normalised to Zc, and β [N], at low-noise points."""
    (full, _), line = analysis.structure, analysis.line
    rows = np.flatnonzero(analysis.noise <= 2 * analysis.usual_noise)
    rows = rows[:: 1 + len(rows) // SAMPLES]
    return to_s(to_abcd(full.s[rows], full.z0[rows]), line.impedance[rows]), line.gamma[rows].imag


def _phase_rise(s: np.ndarray) -> float:
    """Return the rise in rad of the phase of det S over the band, from its median step.

    Return 0 if there are too few points or the network absorbs much, since the phase then proves
    nothing.
    """
    determinant = np.linalg.det(s[:: 1 + len(s) // SAMPLES])
    if len(determinant) < 8 or np.median(np.abs(determinant)) < 0.7:
        return 0.0
    return float(np.median(np.angle(determinant[1:] / determinant[:-1])) * len(determinant))


def _runs_backwards(analysis: Analysis) -> bool:
    """Return whether the structure's phase rises, on a grid that is fine enough to tell."""
    s, beta = _thinned_structure(analysis)
    expected_step = 2 * sum(analysis.bench.inside) * np.median(np.diff(beta)) if len(s) > 1 else 0
    return bool(expected_step < np.pi / 2 and _phase_rise(s) > ACAUSAL)


def _symmetrising_shift(analysis: Analysis) -> tuple[float, float, float]:
    """Return the shift in m that best equates S11 and S22, and their rms difference.

    The difference is beyond the noise, and is returned first without the shift and then with it.
    """
    (s, beta), inside = _thinned_structure(analysis), analysis.bench.inside
    near, far = (
        s[:, 0, 0] * np.exp(2j * beta * inside[0]),
        s[:, 1, 1] * np.exp(2j * beta * inside[-1]),
    )
    step = 0.2 / beta.max()
    reach = min(sum(inside) + 2 * analysis.bench.width, 5000 * step) if len(s) > 7 else step
    shifts = np.arange(-round(reach / step), round(reach / step) + 1) * step
    agreement = np.exp(4j * np.outer(shifts, beta)) @ (near * far.conj())
    best = np.argmax(np.abs(agreement) * np.cos(np.maximum(np.abs(np.angle(agreement)) - 0.4, 0)))
    shift = shifts[best] - np.angle(agreement[best]) / (4 * beta.mean())

    def asymmetry(by: float) -> float:
        squares = np.abs(near * np.exp(4j * beta * by) - far) ** 2
        return float(np.sqrt(max(np.median(squares) / np.log(2) - 2 * analysis.usual_noise**2, 0)))

    return float(shift), asymmetry(0), asymmetry(shift)


def _unequal_defect_warnings(
    analysis: Analysis, shift: float, asymmetry: float, shifted_asymmetry: float, allowed: float
) -> list[str]:
    """Return a warning if S11 and S22 differ by more than two equal, symmetric defects allow."""
    bench = analysis.bench
    by_lengths = (
        2 * np.median(analysis.line.gamma.imag) * allowed * np.sqrt(2) if bench.tolerance else 0
    )
    if asymmetry <= np.hypot(
        2 * CALIBRATION + analysis.usual_noise, max(by_lengths, analysis.asymmetry_limit)
    ):
        return []
    fit = either(python="fit_layout", command_line="`wavepost fit` with a layout")
    leads = (
        f", or the two outer lines differ by {2 * abs(shift) / MM:.2g} mm"
        if shifted_asymmetry < asymmetry / 3
        else ""
    )
    return [
        f"the two defects are not alike{leads}: S11 and S22 differ by {asymmetry:.2g}. The "
        "de-embedded X is then neither of them, unless they are identical and asymmetric. To "
        f"find how they differ, use {fit}"
    ]
