"""Is the structure symmetric, does a model explain it, and is its X passive and causal?"""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from wavepost.deembed.abcd import to_abcd, to_s
from wavepost.deembed.defect.sign import SURE
from wavepost.deembed.line.branch import AIR, allowed_length_error
from wavepost.deembed.networks import largest_gain
from wavepost.fitting.statistics import ROUGH_BENCH
from wavepost.geometry.layout import scene_of
from wavepost.geometry.study import structure
from wavepost.geometry.units import MM
from wavepost.measurement.alignment import analyse
from wavepost.measurement.analysis import Analysis
from wavepost.measurement.checks.files import ACTIVE_SHARE, MOST_GAIN
from wavepost.measurement.checks.findings import (
    Findings,
    conjugated_warning,
    flipped_warning,
    lengths_cure,
)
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

    def checked(analysis: Analysis) -> tuple[Analysis, Findings]:
        """Lines that are only roughly uniform are good enough to find a reversed port, no more."""
        if lines.unexplained:
            return analysis, Findings(analysis.bench)
        return _checked(analysis, progress)

    with threadpool_limits(1):
        found, findings = checked(analyse(lines.setup) if lines.warnings else stated)
        full, family = found.bench.full, _can_be_modelled(found) and stated_family(found)
        if found.fitted or not (full and family and has_reversed_port(found, family)):
            return found, findings
        found, findings = checked(analyse(replace(found.bench, full=full.flipped())))
    return found, replace(findings, warnings=[flipped_warning(full.name), *findings.warnings])


def _checked(found: Analysis, progress: Progress) -> tuple[Analysis, Findings]:
    """Check the structure's symmetry, then fit a model to it, and then check X itself."""
    plain = _check_symmetry(found)
    if plain.setup is not found.bench:
        found = analyse(plain.setup)
    elif plain.warnings:  # unequal defects, which no model of a pair explains
        family = _can_be_modelled(found) and stated_family(found)
        return (as_one_defect(found, family) if family else None) or (found, plain)
    found, by_model = _explained(found, progress)
    found = with_sign_of_model(found)
    warnings = [*plain.warnings, *by_model.warnings, *_check_result(found)]
    return found, replace(by_model, warnings=warnings)


def _can_be_modelled(found: Analysis) -> bool:
    bench, is_empty = found.bench, abs(found.line.permittivity - 1) <= AIR
    is_apart = bench.inside[1] > 0 or not bench.is_pair
    is_wanted = bench.uses_model and found.defect and is_empty and is_apart
    return bool(is_wanted and (found.covered & found.valid).sum() >= 3)


def _explained(found: Analysis, progress: Progress) -> tuple[Analysis, Findings]:
    bench = found.bench
    if not _can_be_modelled(found):
        return found, Findings(bench)
    if family := stated_family(found):
        return identify_defect(found, family)
    return fit_drawn_defect(found, progress)


def _check_symmetry(found: Analysis) -> Findings:
    """What can be told of the structure without a model of its defects."""
    bench = found.bench
    if not (bench.full and found.defect):
        return Findings(bench)
    if found.calibration and (offset := found.calibration.reflect_offset) is not None:
        cure = argument("reflect_offset", f"{offset / MM:.3g}mm")
        warning = (
            f"the reflect looks like a short {offset / MM:.3g} mm behind the reference plane, so "
            f"X's S11 and S22 have the wrong sign in some of the band; if so, give {cure}"
        )
        return Findings(replace(bench, reflect_offset=offset), [warning])
    if _runs_backwards(found):
        warning = conjugated_warning(bench.full.name)
        return Findings(replace(bench, full=bench.full.conjugated()), [warning])
    if not scene_of(structure(bench.study, "post")).mirrored_in_z:
        return Findings(bench)
    shift, asymmetry, left = _off_centre(found)
    longest = max(bench.inside)
    allowed = allowed_length_error(longest, bench.width, bench.tolerance)
    if bench.is_pair:
        return Findings(bench, _unlike(found, shift, asymmetry, left, allowed))
    if not bench.tolerance:
        allowed = max(allowed, OFF_PLACE * bench.width)
    if abs(shift) > allowed and left < asymmetry / 4:
        before, after = bench.inside
        inside = max(before + shift, 0.0), max(after - shift, 0.0)
        swapped = abs(inside[0] - after) < allowed
        inside = (after, before) if swapped else inside
        cause = "its lengths look swapped" if swapped else "it is not where it is stated to be"
        warning = (
            f"the defect is symmetric only with other planes, so {cause}; {lengths_cure(inside)}"
        )
        return Findings(replace(bench, inside=inside), [warning])
    return Findings(bench)


def _check_result(found: Analysis) -> list[str]:
    """Faults of X itself, for when no slip accounts for them."""
    defect, warnings = found.defect, []
    if not defect:
        return []
    gain = largest_gain(defect.s[defect.trusted])
    allowed = MOST_GAIN + 4 * (found.noise * defect.gain)[defect.trusted]
    lengths = "lines.long and lines.short" if found.bench.is_pair else argument("single")
    if (gain > allowed).mean() > ACTIVE_SHARE:
        warnings.append(
            f"X is not passive, with a gain of up to {np.quantile(gain, 0.95):.3g}; check the "
            f"lengths inside the structure ({lengths}), and the calibration"
        )
    elif _phase_rise(defect.s[defect.trusted]) > ACAUSAL:
        warnings.append(
            f"X answers before it is driven, so too much line was taken off; check the lengths "
            f"inside the structure ({lengths})"
        )
    if defect.sign == "rule" and defect.confidence < SURE:
        cure = f"{argument('sign', 'opposite')} gives the other"
        warnings.append(f"the sign of the defect's S21 is uncertain; {cure}")
    return warnings


def _thinned_structure(found: Analysis) -> tuple[np.ndarray, np.ndarray]:
    """Its S, normalised to Zc, and β, at the frequencies that a calibration can be trusted."""
    (full, _), line = found.structure, found.line
    rows = np.flatnonzero(found.noise <= 2 * found.usual_noise)
    rows = rows[:: 1 + len(rows) // SAMPLES]
    return to_s(to_abcd(full.s[rows], full.z0[rows]), line.impedance[rows]), line.gamma[rows].imag


def _phase_rise(s: np.ndarray) -> float:
    """Of det S over the band, in rad, were all its steps the typical one. 0 if it absorbs much."""
    determinant = np.linalg.det(s[:: 1 + len(s) // SAMPLES])
    if len(determinant) < 8 or np.median(np.abs(determinant)) < 0.7:
        return 0.0
    return float(np.median(np.angle(determinant[1:] / determinant[:-1])) * len(determinant))


def _runs_backwards(found: Analysis) -> bool:
    """Whether the structure's phase rises, on a grid that is fine enough to tell."""
    s, beta = _thinned_structure(found)
    expected_step = 2 * sum(found.bench.inside) * np.median(np.diff(beta)) if len(s) > 1 else 0
    return bool(expected_step < np.pi / 2 and _phase_rise(s) > ACAUSAL)


def _off_centre(found: Analysis) -> tuple[float, float, float]:
    """The shift in m that makes the structure most symmetric; the asymmetry without and with it."""
    (s, beta), inside = _thinned_structure(found), found.bench.inside
    near, far = (
        s[:, 0, 0] * np.exp(2j * beta * inside[0]),
        s[:, 1, 1] * np.exp(2j * beta * inside[-1]),
    )
    step = 0.2 / beta.max()
    reach = min(sum(inside) + 2 * found.bench.width, 5000 * step) if len(s) > 7 else step
    shifts = np.arange(-round(reach / step), round(reach / step) + 1) * step
    agreement = np.exp(4j * np.outer(shifts, beta)) @ (near * far.conj())
    best = np.argmax(np.abs(agreement) * np.cos(np.maximum(np.abs(np.angle(agreement)) - 0.4, 0)))
    shift = shifts[best] - np.angle(agreement[best]) / (4 * beta.mean())

    def asymmetry(by: float) -> float:
        squares = np.abs(near * np.exp(4j * beta * by) - far) ** 2
        return float(np.sqrt(max(np.median(squares) / np.log(2) - 2 * found.usual_noise**2, 0)))

    return float(shift), asymmetry(0), asymmetry(shift)


def _unlike(
    found: Analysis, shift: float, asymmetry: float, left: float, allowed: float
) -> list[str]:
    """Two equal, symmetric defects between equal lines have S11 = S22."""
    bench = found.bench
    by_lengths = (
        2 * np.median(found.line.gamma.imag) * allowed * np.sqrt(2) if bench.tolerance else 0
    )
    if asymmetry <= np.hypot(
        2 * CALIBRATION + found.usual_noise, max(by_lengths, found.lopsidedness)
    ):
        return []
    fit = either(python="fit_layout", command_line="`wavepost fit` with a layout")
    leads = (
        f", or the two outer lines differ by {2 * abs(shift) / MM:.2g} mm"
        if left < asymmetry / 3
        else ""
    )
    return [
        f"the two defects are not alike{leads}: S11 and S22 differ by {asymmetry:.2g}, so X is "
        f"neither of them, unless both are asymmetric; {fit} tells how they differ"
    ]
