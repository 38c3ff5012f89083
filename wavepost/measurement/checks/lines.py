"""Is each line a uniform guide of its stated length, and do the lines agree?"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wavepost.deembed.abcd import entries
from wavepost.deembed.line.branch import allowed_length_error
from wavepost.deembed.line.reference import Reference, likeliest_reference
from wavepost.deembed.networks import thinned
from wavepost.errors import InputError
from wavepost.geometry.units import GHZ, MM
from wavepost.measurement.analysis import Analysis
from wavepost.measurement.bench import Bench, Given, above_cutoff
from wavepost.measurement.calibration import calibrate
from wavepost.measurement.checks.findings import Findings, conjugated_warning, flipped_warning
from wavepost.measurement.checks.uniform import CALIBRATION, SAMPLES, Verdict, extra_delay, judge
from wavepost.spelling import argument, either


def settled_reference(bench: Bench) -> Bench:
    """With the reference "auto" replaced by the one that the lines bear out."""
    if bench.reference != "auto" or bench.uncalibrated:
        return bench
    given = [*bench.lines, bench.full] if bench.full else bench.lines
    pairs = [(each.length, above_cutoff(each, bench.study.guide, []).network) for each in given]
    first = likeliest_reference(pairs)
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
        allowed = allowed_length_error(given.length, bench.width, bench.tolerance) * np.sqrt(2)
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
    fewer = [replace(each, network=thinned(each.network, SAMPLES // 5)) for each in bench.lines]
    try:
        line = calibrate(Bench(bench.study, tuple(fewer), hint=bench.hint)).line
    except InputError:
        return False
    return not line.warnings and line.permittivity == 1


def check_raw_lengths(found: Analysis) -> Iterator[str]:
    """Three raw lines or more can contradict one another."""
    bench, line = found.bench, found.line
    if len(bench.lines) < 3 or line.warnings:
        return
    for given, stated, fitted in zip(bench.lines, line.lengths, line.fitted_lengths, strict=True):
        if abs(fitted - stated) > np.sqrt(2) * allowed_length_error(
            stated, bench.width, bench.tolerance
        ):
            cure = _line_argument(given, fitted)
            yield f"{given.name} contradicts its stated length, beside the other lines; give {cure}"
