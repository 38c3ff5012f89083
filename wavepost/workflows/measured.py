"""De-embedding the user's own Touchstone files."""

from collections.abc import Sequence
from dataclasses import replace
from math import isfinite

import numpy as np
import skrf

from wavepost.deembed import Defect, Line, align, extract_line, extract_pair, extract_single
from wavepost.deembed.abcd import to_abcd, two_port
from wavepost.deembed.defect import Sign
from wavepost.deembed.merit import health
from wavepost.deembed.uncertainty import estimate_noise, propagate
from wavepost.errors import InputError
from wavepost.geometry.models import Study
from wavepost.geometry.units import GHZ, MM
from wavepost.results import summary
from wavepost.results.records import Results, Summary, defect_networks
from wavepost.results.touchstone import read_touchstone
from wavepost.textfile import StrPath
from wavepost.workflows.family import explaining_sign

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
    paths = [*(path for _, path in lines), *([full] if full else [])]
    lengths, width, count = [length * MM for length, _ in lines], study.guide.a * MM, len(lines)
    notices: list[str] = []
    networks = [_above_cutoff(path, study, notices) for path in paths]
    inputs: list[Summary] = [
        {
            "file": str(path),
            "noise": estimate_noise(each.s, symmetric=index < count) if noise is None else noise,
            **health(each.s),
        }
        for index, (path, each) in enumerate(zip(paths, networks, strict=True))
    ]
    networks, assumed = align.with_true_reference(networks, count, width, reference)
    networks, bridged = _on_one_grid(networks, paths, lengths, width, permittivity, notices)

    line = extract_line(list(zip(lengths, networks, strict=False)), width, permittivity)
    if "label" in assumed and line.permittivity > 1.2 and align.impedance_ratio(networks[0]) > 0.97:
        assumed += "; the lines are filled and yet matched, so their ports are filled too"
        networks = [align.relabel(each, width, line.permittivity) for each in networks]
        line = extract_line(list(zip(lengths, networks, strict=False)), width, permittivity)
    line = replace(line, bridged=line.bridged | bridged)
    for each, length, fitted in zip(inputs, lengths, line.fitted_lengths, strict=False):
        each.update(length_mm=length / MM, fitted_length_mm=fitted / MM)

    named = {f"line_{number}": each for number, each in enumerate(networks[:count], 1)}
    abcd, defect, structure = {"T": line.abcd(max(lengths))}, None, None
    if full:
        inside = tuple(
            each * MM for each in single or (study.lines.long, study.lines.short, study.lines.long)
        )
        whole, scatter = networks[-1], inputs[-1]["noise"]
        if single:
            defect = extract_single(whole, line, *inside)
        else:
            defect = _pair(whole, line, study, scatter, sign)
        structure = whole, scatter, inside
        named |= {"full": whole} | defect_networks(line, defect, inside)
        abcd = {"T": line.abcd(inside[0]), "T2" if single else "Ts": line.abcd(inside[1])}
        abcd |= {"X": defect.abcd, "M": to_abcd(whole.s, whole.z0)}
    noisy_lines = [
        (each, facts["noise"]) for each, facts in zip(networks[:count], inputs, strict=False)
    ]
    bands = propagate(noisy_lines, line, length_tolerance * MM, structure)

    results = Results("deembed", study, {}, named, abcd, line, defect, bands)
    figures: Summary = {"reference": assumed, "inputs": inputs}
    figures |= summary.extraction(results, list(zip(lengths, networks, strict=False)))
    figures["uncertainty"] = {
        "length_tolerance_mm": length_tolerance,
        "beta_rad_per_m": float(np.median(bands.beta)),
        "zc_ohm": float(np.median(bands.zc_real)),
    }
    if defect and bands.defect is not None:
        figures["defect"] = health(
            defect.s[~defect.flagged] if not defect.flagged.all() else defect.s
        )
        figures["defect"]["lines_mm"] = [length / MM for length in inside]
        figures["uncertainty"]["defect"] = float(np.median(bands.defect.max(axis=(1, 2))))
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


def _above_cutoff(path: StrPath, study: Study, notices: list[str]) -> skrf.Network:
    network, cutoff = read_touchstone(path), study.guide.cutoffs[0]
    kept = (network.f > 1.001 * cutoff * GHZ) & (network.z0.real > 0).all(axis=1)
    if not kept.any():
        raise InputError(
            f"{path}: every frequency is below the guide's cutoff, {cutoff:.3f} GHz; check the "
            "file's unit, or name its guide with --set guide.standard=... or guide.a=..."
        )
    if not kept.all():
        notices.append(
            f"{path}: {(~kept).sum()} rows below the cutoff, {cutoff:.3f} GHz, are left out"
        )
    return align.select(network, kept)


def _on_one_grid(
    networks: list[skrf.Network],
    paths: Sequence[StrPath],
    lengths: Sequence[float],
    width: float,
    hint: float | None,
    notices: list[str],
) -> tuple[list[skrf.Network], np.ndarray]:
    """On the last file's grid, since a structure cannot be interpolated safely but a line can.

    Also where every line had to be bridged on its own grid.
    """
    low, high = max(each.f[0] for each in networks), min(each.f[-1] for each in networks)
    frequency = networks[-1].f
    frequency = frequency[
        (frequency >= low * (1 - align.SAME_FREQUENCY))
        & (frequency <= high * (1 + align.SAME_FREQUENCY))
    ]
    if not len(frequency):
        spans = (
            f"{p} has {n.f[0] / GHZ:g} to {n.f[-1] / GHZ:g} GHz"
            for p, n in zip(paths, networks, strict=True)
        )
        raise InputError(
            f"the files' frequencies do not overlap: {'; '.join(spans)}; measure one band"
        )
    aligned, bridged, differ = [], np.ones(len(frequency), bool), False
    for index, network in enumerate(networks):
        moved = align.rows_at(network, frequency)
        differ |= moved is None or len(moved) != len(network)
        if moved is None:
            alone = extract_line([(lengths[index], network)], width, hint)
            moved = align.resampled(network, alone, frequency)
            bridged &= np.interp(frequency, network.f, alone.bridged) > 0
        elif index < len(lengths):
            bridged[:] = False
        aligned.append(moved)
    if differ:
        notices.append(
            f"the files have different frequency grids; their overlap, {frequency[0] / GHZ:g} to "
            f"{frequency[-1] / GHZ:g} GHz, is used at the points of {paths[-1]}"
        )
    return aligned, bridged


def _pair(full: skrf.Network, line: Line, study: Study, noise: float, sign: Sign) -> Defect:
    """The rule takes a large dielectric post's resonating odd mode for its even one."""
    arguments = full, line, study.lines.long * MM, study.lines.short * MM
    defect = extract_pair(*arguments, noise=noise, sign=sign)
    trusted, wanted = ~defect.flagged, 1 if sign == "rule" else -1
    if abs(defect.confidence) > DOUBT or line.permittivity != 1:
        return defect
    verdict = explaining_sign(line.frequency[trusted], defect.s[trusted], study)
    if verdict == -wanted:
        other = two_port(line.frequency, -defect.s, line.impedance)
        defect = extract_pair(*arguments, noise=noise, sign=other)
    return replace(defect, sign=sign if sign != "rule" or not verdict else "nearest")


def _doubts(figures: Summary, study: Study, line: Line) -> list[str]:
    doubts = []
    for each in figures["inputs"]:
        allowance = min(6 * each["noise"], MOST_SKEW)  # a fault inflates the estimate of noise too
        if each["largest_gain"] > MOST_GAIN + allowance:
            doubts.append(
                f"{each['file']} is not passive, with a gain of {each['largest_gain']:.3g}; check the calibration"
            )
        if each["non_reciprocity"] > MOST_SKEW + allowance:
            doubts.append(f"{each['file']} is not reciprocal; check the calibration")
    sign = figures.get("sign", {})
    if sign.get("chosen_by") == "rule" and sign["confidence"] < summary.SURE:
        doubts.append("the sign of the defect's S21 is uncertain; --sign opposite gives the other")
    if line.frequency[-1] > (second := study.guide.cutoffs[1]) * GHZ:
        doubts.append(f"above {second:.3f} GHz the guide has more modes than the one assumed")
    return doubts
