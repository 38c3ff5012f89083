"""`wavepost deembed`: the user's own measurements or exports."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from wavepost.deembed.align import Reference
from wavepost.deembed.defect import Sign, single_defect
from wavepost.deembed.inputs import prepare
from wavepost.deembed.line import combined_line
from wavepost.errors import InputError
from wavepost.fitting.pair import defect_and_post
from wavepost.geometry.models import Quantity, Study
from wavepost.geometry.units import MM, millimetres, number
from wavepost.reading import arguments
from wavepost.reading.arguments import NetworkLike, as_network, label_of, quantity
from wavepost.reading.text import StrPath
from wavepost.results.measured import measured_results
from wavepost.results.records import Results
from wavepost.spelling import argument


def deembed_files(
    lines: Sequence[tuple[Quantity, NetworkLike]] | Mapping[Any, NetworkLike],
    full: NetworkLike | None = None,
    study: Study | StrPath | None = None,
    *,
    single: Sequence[Quantity] | None = None,
    reference: Reference = "auto",
    permittivity: float | None = None,
    noise: float | None = None,
    length_tolerance: Quantity = 0.0,
    sign: Sign = "rule",
) -> Results:
    """γ and Zc from lines, and the defect from a structure. Any file may be a `Network` instead.

    Args:
        lines: (length, file) pairs of plain guide. A length is in mm, or text such as "0.5 in".
        full: the structure: two equal defects, spaced as in the study.
        study: a `Study` or its file, for the guide and the lengths inside the structure.
        single: the lengths in mm before and after the defect, if the structure holds only one.
        reference: "wave" if the stated resistance is only a label for the wave impedance, "file"
            if it is the true reference, or "auto" to tell from the lines.
        permittivity: a hint at the lines' filling, good to 15 %.
        noise: the rms error of S; by default it is estimated.
        length_tolerance: the 95 % bound on each stated length, in mm.
        sign: "opposite" takes the other root for X.

    Returns:
        γ, Zc and X with their 95 % bands, and the summary. Nothing is written.

    Example:
        >>> lines = [("20 mm", "out/line_long.s2p"), ("12 mm", "out/line_short.s2p")]
        >>> results = wavepost.deembed_files(lines, "out/full.s2p")
    """
    study = arguments.as_measured_study(study)
    arguments.require_choice("reference", reference, "auto", "wave", "file")
    arguments.require_choice("sign", sign, "rule", "opposite")
    hint = None if permittivity is None else quantity("permittivity", permittivity, number, 1, 1000)
    noise = None if noise is None else quantity("noise", noise, number, 0, 1)
    tolerance = quantity("length_tolerance", length_tolerance, millimetres, 0, 1e3)
    inside = _lengths_inside(study, single, full)

    inputs = prepare(_read(lines, full), study.guide, reference, hint, noise)
    line = combined_line(inputs.line_pairs, study.guide.a * MM, hint)
    line = replace(line, bridged=line.bridged | inputs.bridged)
    defect, fitted = None, None
    if inputs.full and single is not None:
        defect = single_defect(inputs.full.network, line, *inside)
    elif inputs.full:
        defect, fitted = defect_and_post(inputs.full, line, study, sign, tolerance * MM)
    return measured_results(study, inputs, line, defect, fitted, inside, tolerance)


def _lengths_inside(study: Study, single: object, full: object) -> tuple[float, ...]:
    """In m, from port 1."""
    if single is None:
        return study.lines.long * MM, study.lines.short * MM, study.lines.long * MM
    lengths = arguments.as_list("single", single, "two lengths")
    if len(lengths) != 2 or full is None:
        example = argument("single", ["82mm", "81mm"])
        raise InputError(
            f"a lone defect needs two lengths, as in {example}, and {argument('full')}"
        )
    return tuple(quantity("single", length, millimetres, 0, 1e6) * MM for length in lengths)


def _read(lines: object, full: NetworkLike | None) -> list[tuple[str, NetworkLike, float]]:
    """Each input's name, network and length in m, which is 0 for the structure."""
    pairs = arguments.as_lines(lines)
    lengths = [quantity("lines", length, millimetres, 1e-6, 1e6) for length, _ in pairs]
    given = []
    for length, (_, data) in zip(lengths, pairs, strict=True):
        network = as_network("lines", data)
        given.append((label_of(data, f"the {length:g} mm line"), network, length * MM))
    if full is not None:
        network = as_network("full", full)
        given.append((label_of(full, "the structure"), network, 0.0))
    return given
