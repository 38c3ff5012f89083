"""Measured data, checked against themselves.

Each check is judged against the noise and the stated tolerances. One that fails names the likeliest
cause and its cure, and where it can it also gives the measurement as it was probably meant, so that
the bands can be widened to hold that one's result.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from wavepost.deembed import align
from wavepost.deembed.abcd import entries, to_abcd, to_s
from wavepost.deembed.analysis import Analysis
from wavepost.deembed.branch import allowed_slip
from wavepost.deembed.calibration import calibrate
from wavepost.deembed.inputs import Input, above_cutoff
from wavepost.deembed.merit import largest_gain
from wavepost.deembed.sign import SURE
from wavepost.deembed.uniform import CALIBRATION, SAMPLES, Verdict, extra_delay, judge
from wavepost.errors import InputError
from wavepost.geometry.units import GHZ, MM
from wavepost.reading.bench import Bench, Given, Reference
from wavepost.spelling import argument, either, setting

# Calibrations leave a few tenths of a percent; more than this is worth a warning.
MOST_GAIN = 1.03
MOST_SKEW = 0.05
# X counts as active if its gain is too large over this share of the band.
ACTIVE_SHARE = 0.15
# With no tolerance stated, a defect may be off its place by this share of the guide's width.
OFF_PLACE = 0.04
# A passive defect's phase falls with frequency; a rise of this many radians is no noise.
ACAUSAL = 0.5


@dataclass(frozen=True, eq=False)
class Findings:
    meant: Bench  # the measurement as it was probably meant
    warnings: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)  # slips that the data only suggest
    misfits: tuple[float, ...] = ()  # of each line to a uniform guide: rms, beyond the noise
    unexplained: bool = False  # whether a line is no uniform guide, for no cause that can be undone


def settled_reference(bench: Bench) -> Bench:
    """With the reference "auto" replaced by the one that the lines bear out."""
    if bench.reference != "auto" or bench.uncalibrated:
        return bench
    given = [*bench.lines, bench.full] if bench.full else bench.lines
    pairs = [(each.length, above_cutoff(each, bench.study.guide, []).network) for each in given]
    first = align.likeliest_reference(pairs)
    return replace(bench, reference=_better_reference(bench, first) or first)


def check_lines(bench: Bench) -> Findings:
    """Is each line a uniform guide of its stated length, and do they agree?"""
    if bench.uncalibrated:
        return Findings(bench)
    if other := _better_reference(bench, bench.reference):
        meaning = "the true reference" if other == "file" else "only a label for the wave impedance"
        warning = (
            f"the lines fit far better if their R is {meaning}; give {argument('reference', other)}"
        )
        found = check_lines(replace(bench, reference=other))
        return replace(found, warnings=[warning, *found.warnings])

    stated = [judge(each, bench, bench.reference) for each in bench.lines]
    mended = [
        _mended_line(each, verdict, bench)
        for each, verdict in zip(bench.lines, stated, strict=True)
    ]
    lines, verdicts = tuple(each[0] for each in mended), [each[1] for each in mended]
    warnings = [warning for each in mended for warning in each[2]]
    meant, misfits = replace(bench, lines=lines), tuple(each.misfit for each in verdicts)
    if all(each.is_uniform for each in verdicts):
        return Findings(meant, warnings or _disagreement(meant, verdicts), misfits=misfits)
    warnings = _not_uniform(meant, verdicts) + warnings
    return Findings(meant, warnings, misfits=misfits, unexplained=True)


def check_structure(found: Analysis) -> Findings:
    """What can be told of the structure without a model of its defects."""
    bench = found.bench
    if not (bench.full and found.defect):
        return Findings(bench)
    if _runs_backwards(found):
        warning = conjugated_warning(bench.full.name)
        return Findings(replace(bench, full=bench.full.conjugated()), [warning])
    shift, asymmetry, left = _off_centre(found)
    longest = max(bench.inside)
    allowed = allowed_slip(longest, bench.width, bench.tolerance)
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


def check_result(found: Analysis) -> list[str]:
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


def check_files(found: Analysis) -> list[str]:
    """Is each passive and reciprocal, and is any calibration sound?"""
    warnings = [warning for each in found.inputs.all for warning in _unphysical(each, found)]
    if found.calibration:
        warnings += [
            *found.calibration.warnings,
            *found.line.warnings,
            *_uncalibrated_lengths(found),
        ]
    return warnings


def check_band(found: Analysis) -> list[str]:
    second = found.bench.study.guide.cutoffs[1]
    if found.line.frequency[-1] <= second * GHZ:
        return []
    return [f"above {second:.3f} GHz the guide has more modes than the one assumed"]


def slight_gain(found: Analysis) -> list[str]:
    """A notice, if a calibration leaves the structure active at some frequencies."""
    full, usable = found.inputs.full, ~found.line.bridged
    if not (found.calibration and full and usable.any()):
        return []
    gain = largest_gain(full.network.s[usable])
    if (gain <= MOST_GAIN + 6 * found.noise[usable]).all():
        return []
    return [
        f"once calibrated, {full.name} has a gain of up to {gain.max():.3g}, as when flanges do "
        "not repeat; the bands are widened for it"
    ]


def flipped_warning(name: str) -> str:
    return (
        f"{name} fits far better with S21 negated, so one port's polarity looks reversed; give "
        f"{argument('flip', name)}"
    )


def conjugated_warning(name: str) -> str:
    return (
        f"the phase of {name} runs backwards, as in the other time convention, exp(−iωt); give "
        f"{argument('conjugate', name)}"
    )


def lengths_cure(inside: tuple[float, ...]) -> str:
    sizes = [round(length / MM, 2) for length in inside]
    if len(sizes) == 2:
        return f"give {argument('single', sizes)}"
    return f"give {setting('lines.long', sizes[0])} {setting('lines.short', sizes[1])}"


def _better_reference(bench: Bench, reference: Reference) -> Reference | None:
    other: Reference = "wave" if reference == "file" else "file"
    for each in bench.lines:
        stated = judge(each, bench, reference)
        if stated.misfit < CALIBRATION / 2:
            return None
        if (
            not (better := judge(each, bench, other)).is_uniform
            or better.misfit > stated.misfit / 3
        ):
            return None
    return other


def _mended_line(given: Given, stated: Verdict, bench: Bench) -> tuple[Given, Verdict, list[str]]:
    """The line as it was probably meant, the verdict on that, and the warnings."""
    verdict, warnings = stated, []
    if not (stated.is_sound and stated.is_air):
        flip, conjugate = flipped_warning(given.name), conjugated_warning(given.name)
        slips = [(given.flipped(), [flip]), (given.conjugated(), [conjugate])]
        for other, causes in [*slips, (given.flipped().conjugated(), [conjugate, flip])]:
            if (better := judge(other, bench, bench.reference)).clearly_beats(verdict):
                mended, verdict, warnings = other, better, causes
        given = mended if warnings else given
    if not verdict.is_uniform or not verdict.doubts:
        return given, verdict, warnings
    doubts = [each if given.name in each else f"{given.name}: {each}" for each in verdict.doubts]
    if "stated length" in doubts[-1]:
        doubts[-1] += f"; if so, give {_line_argument(given, verdict.length)}"
        given = replace(given, length=verdict.length)
    return given, verdict, warnings + doubts


def _line_argument(given: Given, length: float) -> str:
    size = f"{length / MM:.4g}"
    return either(
        python=f"that length, {size}, in lines", command_line=f"--line {size}mm={given.name}"
    )


def _disagreement(bench: Bench, verdicts: list[Verdict]) -> list[str]:
    """Filled lines fit any length alone, but not together."""
    longest, its = max(
        zip(bench.lines, verdicts, strict=True), key=lambda pair: pair[0].length or 0
    )
    kc_over_k = bench.study.guide.cutoffs[0] * GHZ / np.median(longest.network.f)
    warnings = []
    for given, verdict in zip(bench.lines, verdicts, strict=True):
        assert given.length and longest.length
        ratio = (verdict.permittivity - kc_over_k**2) / (its.permittivity - kc_over_k**2)
        agreeing = given.length * np.sqrt(max(ratio, 0))
        allowed = allowed_slip(given.length, bench.width, bench.tolerance) * np.sqrt(2)
        if abs(agreeing - given.length) > allowed:
            warnings.append(
                f"the lines contradict each other: {given.name} has the permittivity "
                f"{verdict.permittivity:.3f} and {longest.name} {its.permittivity:.3f}; if they "
                f"are of one guide, give {_line_argument(given, agreeing)}"
            )
    return warnings


def _not_uniform(bench: Bench, verdicts: list[Verdict]) -> list[str]:
    uncalibrated = argument("uncalibrated", True)
    if _calibrates(bench):
        return [
            "the lines are no uniform guide, but their difference is, so they look measured "
            f"through adapters; give {uncalibrated}, and for X also {argument('reflect')}"
        ]
    warnings = []
    for given, verdict in zip(bench.lines, verdicts, strict=True):
        if verdict.is_uniform:
            continue
        s11, _, _, s22 = entries(given.network.s)
        adapters = f"measure a line of another length too, and give {uncalibrated}"
        if delay := extra_delay(given, bench):
            cause = f"it has {delay / MM:.3g} mm more delay, as of coax or adapters; {adapters}"
        elif np.median(np.abs(s11 - s22)) > 2 * verdict.limit:
            cause = (
                "its two ends differ, as of a sample in a longer holder; de-embed it from a plain "
                f"line with {argument('full')} and {argument('single')}"
            )
        else:
            cause = f"if it was measured through adapters, {adapters}; or else check guide.a"
        warnings.append(f"{given.name} is no uniform line, so γ and Zc mean little: {cause}")
    return warnings


def _calibrates(bench: Bench) -> bool:
    """Whether the lines make sense as raw data."""
    fewer = [
        replace(each, network=align.thinned(each.network, SAMPLES // 5)) for each in bench.lines
    ]
    try:
        line = calibrate(Bench(bench.study, tuple(fewer), hint=bench.hint)).line
    except InputError:
        return False
    return not line.warnings and line.permittivity == 1


def _uncalibrated_lengths(found: Analysis) -> Iterator[str]:
    """Three raw lines or more can contradict one another."""
    bench, line = found.bench, found.line
    if len(bench.lines) < 3 or line.warnings:
        return
    for given, stated, fitted in zip(bench.lines, line.lengths, line.fitted_lengths, strict=True):
        if abs(fitted - stated) > np.sqrt(2) * allowed_slip(stated, bench.width, bench.tolerance):
            cure = _line_argument(given, fitted)
            yield f"{given.name} contradicts its stated length, beside the other lines; give {cure}"


def _unphysical(data: Input, found: Analysis) -> Iterator[str]:
    gain, skew = data.health["largest_gain"], data.health["non_reciprocity"]
    noise, cure = data.noise, "check the calibration"
    if found.calibration:  # it is known to be poor where the lines differ by half a wave
        s = data.network.s[~found.line.bridged]
        if not len(s):
            return
        # Flanges that do not repeat leave ripple, so only what holds widely counts.
        gain, skew = np.quantile(
            [largest_gain(s), np.abs(s[:, 0, 1] - s[:, 1, 0])], 1 - ACTIVE_SHARE, axis=1
        )
        noise = np.hypot(noise, found.calibration.added_noise[~found.line.bridged].max())
        if not found.bench.switch_terms:
            cure = f"give the analyser's {argument('switch_terms')}, or measure again"
    allowance = min(6 * noise, MOST_SKEW)  # a fault inflates the estimate of noise too
    if gain > MOST_GAIN + allowance:
        yield f"{data.name} is not passive, with a gain of {gain:.3g}; {cure}"
    if skew > MOST_SKEW + allowance:
        yield f"{data.name} is not reciprocal; {cure}"


def _thinned_structure(found: Analysis) -> tuple[np.ndarray, np.ndarray]:
    """Its S, normalised to Zc, and β, at the frequencies that a calibration can be trusted."""
    assert found.inputs.full
    full, line = found.inputs.full.network, found.line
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
    if asymmetry <= np.hypot(2 * CALIBRATION + found.usual_noise, by_lengths):
        return []
    fit = either(python="fit_layout", command_line="`wavepost fit` with a layout")
    leads = (
        f", or the two outer lines differ by {2 * abs(shift) / MM:.2g} mm"
        if left < asymmetry / 3
        else ""
    )
    return [
        f"the two defects are not alike{leads}: S11 and S22 differ by {asymmetry:.2g}, so X is "
        f"neither of them, unless both are asymmetric; {fit} tells how two posts differ"
    ]
