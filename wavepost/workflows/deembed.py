"""`wavepost deembed`: de-embeds the user's own measurements or exported simulations."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from wavepost.deembed.bench_errors import bench_errors
from wavepost.deembed.defect.sign import Sign
from wavepost.deembed.line.reference import Reference
from wavepost.errors import InputError
from wavepost.geometry.fields import Quantity
from wavepost.geometry.study import Study
from wavepost.geometry.units import MM, millimetres, number
from wavepost.measurement.bench import Bench, Reader, as_entries, lengths_inside
from wavepost.measurement.steps import measure
from wavepost.reading import arguments
from wavepost.reading.arguments import NetworkLike, quantity
from wavepost.reading.text import StrPath
from wavepost.results.records import Results
from wavepost.simulate.running.progress import Progress, quiet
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
    uncalibrated: bool = False,
    reflect: NetworkLike | Sequence[NetworkLike] | None = None,
    reflect_offset: Quantity = 0.0,
    switch_terms: Sequence[NetworkLike] | None = None,
    flip: NetworkLike | Sequence[NetworkLike] = (),
    conjugate: NetworkLike | Sequence[NetworkLike] = (),
    one_path: bool = False,
    bench: Mapping[str, Quantity] | None = None,
    exact: bool = False,
    model: bool = True,
    progress: Progress = quiet,
) -> Results:
    """Return γ and Zc from measured lines, and the defect X from a measured structure.

    Any file may be a scikit-rf `Network` instead.

    Args:
        lines: (length, file) pairs of uniform guide. A length is in mm, or text such as "0.5 in".
        full: the structure: two equal defects, spaced as in the study.
        study: a `Study` or its file, for the guide, the lengths inside the structure, and the
            model of the defect. If that is a post, an iris or a slab, the other two are tried too.
        single: the lengths in mm before and after the defect, if the structure holds only one.
        reference: "wave" if the stated resistance is only a label for the wave impedance, "file"
            if it is the true reference, or "auto" to tell from the lines.
        permittivity: a hint at the lines' filling, good to 15 %.
        noise: the rms error of S; by default it is estimated.
        length_tolerance: the 95 % bound on each stated length, in mm.
        sign: "opposite" takes the other root for X.
        uncalibrated: all were measured through the same adapters, which multiline TRL takes out.
            A line of 0 mm, `reflect` or `switch_terms` implies this.
        reflect: a short on both ports, as a two-port or two one-ports. Uncalibrated data give no
            X without it.
        reflect_offset: how far that short stands behind the reference plane, in mm.
        switch_terms: the analyser's forward and reverse ones, as one-ports.
        flip: the inputs in which one port's polarity is reversed; or "all", "lines" or "full".
        conjugate: likewise, those in the time convention exp(−iωt).
        one_path: where S12 and S22 were not measured, take them to equal S21 and S11.
        bench: 95 % bounds on the bench's errors, in place of the defaults: "directivity",
            "source_match", "load_match" and "tracking" in dB, "drift" in degrees, "width" and
            "length" in mm, and "air".
        exact: the data are simulated, so they have only the errors that `bench` states.
        model: False fits no model to the defect, and so corrects nothing.
        progress: as for `run_study`; called only if the model needs openEMS.

    Returns:
        γ, Zc and X with their 95 % confidence intervals, and the summary, whose warnings are the
        checks that failed. Nothing is written.

    Example:
        >>> lines = [("20 mm", "out/line_long.s2p"), ("12 mm", "out/line_short.s2p")]
        >>> results = wavepost.deembed_files(lines, "out/full.s2p")
    """
    study = arguments.as_measured_study(study)
    arguments.require_choice("reference", reference, "auto", "wave", "file")
    arguments.require_choice("sign", sign, "rule", "opposite")
    arguments.instance("uncalibrated", uncalibrated, bool, "True or False")
    arguments.instance("one_path", one_path, bool, "True or False")
    arguments.instance("model", model, bool, "True or False")
    arguments.require_callables(progress=progress)
    inside = lengths_inside(study, single)
    if single is not None and full is None:
        raise InputError(f"{argument('single')} needs the structure too, as {argument('full')}")
    terms = (
        [] if switch_terms is None else arguments.as_list("switch_terms", switch_terms, "two files")
    )
    if switch_terms is not None and len(terms) != 2:
        raise InputError(
            f"give two files, as in {argument('switch_terms', ['forward.s1p', 'reverse.s1p'])}"
        )

    reader = Reader(as_entries("flip", flip), as_entries("conjugate", conjugate), one_path)
    given_lines = reader.lines(lines)
    has_thru = any(line.length == 0 for line in given_lines)
    structure = None if full is None else reader.read("full", full, "the structure")
    tolerance = quantity("length_tolerance", length_tolerance, millimetres, 0, 1e3) * MM
    offset = quantity("reflect_offset", reflect_offset, millimetres, -1e3, 1e3) * MM
    if offset and reflect is None:
        raise InputError(
            f"{argument('reflect_offset')} needs the short too, as {argument('reflect')}"
        )
    errors = bench_errors(
        bench, exact, study.guide, [data.network for data in (*given_lines, structure) if data]
    )
    setup = Bench(
        study=study,
        lines=given_lines,
        full=structure,
        inside=inside,
        reference=reference,
        hint=None
        if permittivity is None
        else quantity("permittivity", permittivity, number, 1, 1000),
        noise=None if noise is None else quantity("noise", noise, number, 0, 1),
        tolerance=tolerance,
        sign=sign,
        uncalibrated=uncalibrated or has_thru or reflect is not None or bool(terms),
        reflect=None if reflect is None else reader.reflect(reflect),
        switch_terms=tuple(
            reader.read("switch_terms", term, "a switch term", ports=1) for term in terms
        ),
        uses_model=model,
        errors=replace(errors, length=tolerance or errors.length),
        reflect_offset=offset,
    )
    reader.require_all_matched()
    return measure(setup, reader, progress)
