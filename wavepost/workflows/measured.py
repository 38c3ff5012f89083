"""De-embedding the user's own Touchstone files."""

from collections.abc import Sequence
from dataclasses import replace
from math import isfinite

import numpy as np

from wavepost.deembed import Defect, Line, align, extract_line, extract_pair, extract_single
from wavepost.deembed.abcd import to_abcd, two_port
from wavepost.deembed.defect import Sign
from wavepost.deembed.merit import health
from wavepost.deembed.uncertainty import propagate
from wavepost.errors import InputError
from wavepost.fitting.family import explaining_sign
from wavepost.geometry.models import Study
from wavepost.geometry.units import GHZ, MM
from wavepost.reading.text import StrPath
from wavepost.results import summary
from wavepost.results.records import Results, Summary, defect_networks
from wavepost.workflows.inputs import Input, on_one_grid, read_input

# Below this confidence, the sign rule's choice is tried against computed posts.
DOUBT = 0.85
# Calibrations leave a few tenths of a percent; more than this is worth a warning.
MOST_GAIN = 1.03
MOST_SKEW = 0.05


def deembed_files(
    lines: Sequence[tuple[float, StrPath]],
    full: StrPath | None = None,
    study: Study | None = None,
    *,
    single: Sequence[float] | None = None,
    reference: align.Reference = "auto",
    permittivity: float | None = None,
    noise: float | None = None,
    length_tolerance: float = 0.0,
    sign: Sign = "rule",
) -> Results:
    """γ and Zc from `lines`, (length in mm, file) pairs, and the defect in the file `full`.

    `study` gives the guide, and the lengths inside a structure of two defects; `single` gives
    the lengths before and after a lone one. `permittivity` hints at the lines' filling. `noise`
    is the rms error of S, estimated if left out, and `length_tolerance` a 95 % bound in mm.
    """
    study = study or Study()
    _check_arguments(lines, full, single, reference, permittivity, noise, length_tolerance)
    files = [*((path, length * MM) for length, path in lines), *([(full, 0.0)] if full else [])]
    width, count = study.guide.a * MM, len(lines)
    notices: list[str] = []
    inputs = [read_input(path, length, study.guide, noise, notices) for path, length in files]
    given = [(each.length, each.network) for each in inputs]
    networks, assumed = align.with_true_reference(given, width, reference, permittivity)
    inputs = [replace(each, network=one) for each, one in zip(inputs, networks, strict=True)]
    inputs, bridged = on_one_grid(inputs, width, permittivity, notices)

    line = extract_line(
        [(each.length, each.network) for each in inputs[:count]], width, permittivity
    )
    line = replace(line, bridged=line.bridged | bridged)
    named = {f"line_{number}": each.network for number, each in enumerate(inputs[:count], 1)}
    abcd, defect, structure = {"T": line.abcd(line.lengths.max())}, None, None
    if full:
        whole, spaced = inputs[-1], study.lines
        inside = tuple(each * MM for each in single or (spaced.long, spaced.short, spaced.long))
        if single:
            defect = extract_single(whole.network, line, *inside)
        else:
            defect = _pair(whole, line, study, sign)
        structure = whole.network, whole.noise, inside
        named |= {"full": whole.network} | defect_networks(line, defect, inside)
        abcd = {"T": line.abcd(inside[0]), "T2" if single else "Ts": line.abcd(inside[1])}
        abcd |= {"X": defect.abcd, "M": to_abcd(whole.network.s, whole.network.z0)}
    noisy_lines = [(each.network, each.noise) for each in inputs[:count]]
    bands = propagate(noisy_lines, line, length_tolerance * MM, structure)

    results = Results("deembed", study, {}, named, abcd, line, defect, bands)
    figures: Summary = {"reference": assumed, **_figures(results, inputs)}
    figures["uncertainty"]["length_tolerance_mm"] = length_tolerance
    if structure:
        figures["defect"]["lines_mm"] = [length / MM for length in inside]
    ratio = figures["line"]["zc_over_wave_impedance"]
    if "label" not in assumed and abs(ratio - 1) > 0.05:
        notices.append(
            f"Zc is {ratio:.3f} of the wave impedance; a guide's impedance is a matter of "
            "definition, and this is the exporting program's"
        )
    figures |= {"notices": notices, "warnings": [*line.warnings, *_doubts(figures, study, line)]}
    return replace(results, summary=figures)


def _check_arguments(
    lines: Sequence[tuple[float, StrPath]],
    full: StrPath | None,
    single: Sequence[float] | None,
    reference: str,
    permittivity: float | None,
    noise: float | None,
    length_tolerance: float,
) -> None:
    if not lines:
        raise InputError("give at least one line, such as --line 20mm=long.s2p")
    if single is not None and (len(single) != 2 or not full):
        raise InputError("--single takes two lengths, such as 82mm,81mm, and needs --full")
    if reference not in ("auto", "wave", "file"):
        raise InputError(f"--reference {reference} must be auto, wave or file")
    ranges = [("--line", length, 1e-6, 1e6) for length, _ in lines]
    ranges += [("--single", length, 0, 1e6) for length in single or ()]
    ranges += [("--length-tolerance", length_tolerance, 0, 1e3), ("--noise", noise or 0, 0, 1)]
    ranges += [("--permittivity", 1 if permittivity is None else permittivity, 1, 1000)]
    for flag, value, low, high in ranges:
        if not (isfinite(value) and low <= value <= high):
            raise InputError(f"{flag} {value:g} must be from {low:g} to {high:g}")


def _figures(results: Results, inputs: list[Input]) -> Summary:
    files: list[Summary] = [
        {"file": each.path, "noise": each.noise, **each.health} for each in inputs
    ]
    lines = [(each.length, each.network) for each in inputs if each.length]
    for file, (length, _), fitted in zip(files, lines, results.line.fitted_lengths, strict=False):
        file.update(length_mm=length / MM, fitted_length_mm=fitted / MM)
    figures: Summary = {"inputs": files, **summary.extraction(results, lines)}

    bands, defect = results.uncertainty, results.defect
    assert bands
    widths = {"beta_rad_per_m": bands.beta, "zc_ohm": bands.zc_real}
    if defect and bands.defect is not None:
        figures["defect"] = health(defect.s[~defect.flagged | defect.flagged.all()])
        widths["defect"] = bands.defect.max(axis=(1, 2))
    figures["uncertainty"] = {name: float(np.median(width)) for name, width in widths.items()}
    return figures


def _pair(full: Input, line: Line, study: Study, sign: Sign) -> Defect:
    """The rule takes a large dielectric post's resonating odd mode for its even one."""
    arguments = full.network, line, study.lines.long * MM, study.lines.short * MM
    defect = extract_pair(*arguments, noise=full.noise, sign=sign)
    trusted, wanted = ~defect.flagged, 1 if sign == "rule" else -1
    if abs(defect.confidence) > DOUBT or line.permittivity != 1:
        return defect
    verdict = explaining_sign(line.frequency[trusted], defect.s[trusted], study)
    if verdict == -wanted:
        other = two_port(line.frequency, -defect.s, line.impedance)
        defect = extract_pair(*arguments, noise=full.noise, sign=other)
    return replace(defect, sign=sign if sign != "rule" or not verdict else "nearest")


def _doubts(figures: Summary, study: Study, line: Line) -> list[str]:
    doubts = []
    for each in figures["inputs"]:
        allowance = min(6 * each["noise"], MOST_SKEW)  # a fault inflates the estimate of noise too
        if each["largest_gain"] > MOST_GAIN + allowance:
            gain = f"with a gain of {each['largest_gain']:.3g}"
            doubts.append(f"{each['file']} is not passive, {gain}; check the calibration")
        if each["non_reciprocity"] > MOST_SKEW + allowance:
            doubts.append(f"{each['file']} is not reciprocal; check the calibration")
    sign = figures.get("sign", {})
    if sign.get("chosen_by") == "rule" and sign["confidence"] < summary.SURE:
        doubts.append("the sign of the defect's S21 is uncertain; --sign opposite gives the other")
    if line.frequency[-1] > (second := study.guide.cutoffs[1]) * GHZ:
        doubts.append(f"above {second:.3f} GHz the guide has more modes than the one assumed")
    return doubts
