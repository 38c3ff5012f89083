"""Checks that each line is a uniform guide of its stated length, and that the lines agree."""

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
from wavepost.measurement.checks.uniform import (
    CALIBRATION,
    SAMPLES,
    UniformFit,
    extra_delay,
    fit_uniform_guide,
)
from wavepost.spelling import argument, either


def settled_reference(bench: Bench) -> Bench:
    """Return the setup with the reference "auto" replaced by the one that fits the lines."""
    if bench.reference != "auto" or bench.uncalibrated:
        return bench
    given = [*bench.lines, bench.full] if bench.full else bench.lines
    pairs = [(line.length, above_cutoff(line, bench.study.guide, []).network) for line in given]
    first = likeliest_reference(pairs)
    return replace(bench, reference=_better_reference(bench, first) or first)


def diagnose_lines(bench: Bench) -> Findings:
    """Fit a uniform guide to each line, and return the corrected setup with any warnings."""
    if bench.uncalibrated:
        return Findings(bench)
    if other := _better_reference(bench, bench.reference):
        meaning = "the true reference" if other == "file" else "only a label for the wave impedance"
        warning = (
            f"the lines fit far better if the reference resistance R in their files is {meaning}. "
            "The results do not assume that, so they are probably wrong. To correct them, give "
            f"{argument('reference', other)}"
        )
        findings = diagnose_lines(replace(bench, reference=other))
        return replace(findings, warnings=[warning, *findings.warnings])

    stated = [fit_uniform_guide(line, bench, bench.reference) for line in bench.lines]
    corrections = [
        _corrected_line(given, fit, bench) for given, fit in zip(bench.lines, stated, strict=True)
    ]
    lines, fits = tuple(line for line, _, _ in corrections), [fit for _, fit, _ in corrections]
    warnings = [warning for _, _, texts in corrections for warning in texts]
    corrected_setup, misfits = replace(bench, lines=lines), tuple(fit.misfit for fit in fits)
    if all(fit.is_uniform for fit in fits):
        return Findings(
            corrected_setup, warnings or _disagreement(corrected_setup, fits), misfits=misfits
        )
    warnings = _non_uniform_warnings(corrected_setup, fits) + warnings
    return Findings(corrected_setup, warnings, misfits=misfits, unexplained=True)


def _better_reference(bench: Bench, reference: Reference) -> Reference | None:
    """Return the other reference if every line fits a uniform guide far better with it."""
    other: Reference = "wave" if reference == "file" else "file"
    for line in bench.lines:
        stated = fit_uniform_guide(line, bench, reference)
        if stated.misfit < CALIBRATION / 2:
            return None
        if (
            not (better := fit_uniform_guide(line, bench, other)).is_uniform
            or better.misfit > stated.misfit / 3
        ):
            return None
    return other


def _corrected_line(
    given: Given, stated: UniformFit, bench: Bench
) -> tuple[Given, UniformFit, list[str]]:
    """Return the line with any setup error corrected, its fit, and the warnings.

    The errors that are tried are a reversed port, the other time convention and a wrong length.
    """
    fit, warnings = stated, []
    if not stated.is_as_stated:
        flip, conjugate = flipped_warning(given.name), conjugated_warning(given.name)
        setup_errors = [(given.flipped(), [flip]), (given.conjugated(), [conjugate])]
        for other, causes in [*setup_errors, (given.flipped().conjugated(), [conjugate, flip])]:
            if (better := fit_uniform_guide(other, bench, bench.reference)).clearly_beats(fit):
                corrected, fit, warnings = other, better, causes
        given = corrected if warnings else given
    if not fit.is_uniform or not fit.warnings:
        return given, fit, warnings
    fit_warnings = [
        text if given.name in text else f"{given.name}: {text}" for text in fit.warnings
    ]
    if "stated length" in fit_warnings[-1]:
        fit_warnings[-1] += (
            f", and if the fitted one is right, give {_line_argument(given, fit.length)}"
        )
        given = replace(given, length=fit.length)
    return given, fit, warnings + fit_warnings


def _line_argument(given: Given, length: float) -> str:
    size = f"{length / MM:.4g}"
    return either(
        python=f"that length, {size}, in lines", command_line=f"--line {size}mm={given.name}"
    )


def _disagreement(bench: Bench, fits: list[UniformFit]) -> list[str]:
    """Return a warning for each line whose permittivity contradicts the longest line's.

    A filled line alone fits any stated length, so a wrong length shows only in this comparison.
    """
    longest, longest_fit = max(
        zip(bench.lines, fits, strict=True), key=lambda pair: pair[0].length or 0
    )
    kc_over_k = (
        bench.guide.cutoffs[0] * bench.guide.filling.index * GHZ / np.median(longest.network.f)
    )
    warnings = []
    for given, fit in zip(bench.lines, fits, strict=True):
        assert given.length and longest.length
        ratio = (fit.permittivity - kc_over_k**2) / (longest_fit.permittivity - kc_over_k**2)
        agreeing = given.length * np.sqrt(max(ratio, 0))
        allowed = allowed_length_error(given.length, bench.width, bench.tolerance) * np.sqrt(2)
        if abs(agreeing - given.length) > allowed:
            warnings.append(
                f"the lines contradict each other: {given.name} has the permittivity "
                f"{fit.permittivity:.3f} and {longest.name} has {longest_fit.permittivity:.3f}. γ "
                "combines all the lines, so it is unreliable. If they are of the same guide, a "
                f"length is wrong: give {_line_argument(given, agreeing)}"
            )
    return warnings


def _non_uniform_warnings(bench: Bench, fits: list[UniformFit]) -> list[str]:
    """Return warnings that name the likeliest reason why lines are not uniform guides."""
    uncalibrated = argument("uncalibrated", True)
    if _calibrates(bench):
        return [
            "the lines do not behave as a uniform guide, but their difference does, so they seem "
            "to be measured through adapters. The results then include the adapters, and are "
            f"wrong. To remove the adapters, give {uncalibrated}, and to de-embed a defect also "
            f"give {argument('reflect')}"
        ]
    warnings = []
    for given, fit in zip(bench.lines, fits, strict=True):
        if fit.is_uniform:
            continue
        s11, _, _, s22 = entries(given.network.s)
        adapters = f"measure a line of another length too, and give {uncalibrated}"
        if delay := extra_delay(given, bench):
            cause = (
                f"It has {delay / MM:.3g} mm more delay than the guide explains, as coax or "
                f"adapters would add; {adapters}"
            )
        elif np.median(np.abs(s11 - s22)) > 2 * fit.limit:
            cause = (
                "Its two ends differ, as if it were a sample in a longer holder; if so, de-embed "
                f"it with a plain line, using {argument('full')} and {argument('single')}"
            )
        else:
            cause = f"If it was measured through adapters, {adapters}; otherwise check guide.a"
            cause += " and guide.permittivity" * bench.guide.is_filled
        warnings.append(f"{given.name} is not a uniform line, so γ and Zc are unreliable. {cause}")
    return warnings


def _calibrates(bench: Bench) -> bool:
    """Return whether multiline TRL turns the lines into the stated guide, as it would raw data."""
    fewer = [replace(given, network=thinned(given.network, SAMPLES // 5)) for given in bench.lines]
    try:
        line = calibrate(Bench(bench.study, tuple(fewer), hint=bench.hint)).line
    except InputError:
        return False
    return not line.warnings and line.permittivity == bench.guide.permittivity


def check_raw_lengths(analysis: Analysis) -> Iterator[str]:
    """Yield a warning for each raw line whose length contradicts two or more other lines."""
    bench, line = analysis.bench, analysis.line
    if len(bench.lines) < 3 or line.warnings:
        return
    for given, stated, fitted in zip(bench.lines, line.lengths, line.fitted_lengths, strict=True):
        if abs(fitted - stated) > np.sqrt(2) * allowed_length_error(
            stated, bench.width, bench.tolerance
        ):
            cure = _line_argument(given, fitted)
            yield (
                f"{given.name} contradicts its stated length when it is compared with the other "
                "lines, so γ and the calibration are unreliable. Check the length, and if the "
                f"fitted one is right, give {cure}"
            )
