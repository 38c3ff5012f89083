"""What the report of a study, a measurement or a sweep holds, from top to bottom."""

from functools import partial
from pathlib import Path

from wavepost.geometry.study import Study, lone_post
from wavepost.geometry.units import GHZ
from wavepost.results import figures
from wavepost.results.figures.sweeps import LABELS, shown_columns
from wavepost.results.records import (
    LayoutResults,
    MaterialResults,
    Record,
    Results,
    Sweep,
    is_asymmetric,
    shown_row,
)
from wavepost.results.report import opening, phrases
from wavepost.results.report.details import details, warnings_of
from wavepost.results.report.layout import layout_page
from wavepost.results.report.material import material_page
from wavepost.results.report.matrices import cascade_matrices, defect_matrices
from wavepost.results.report.page import Page, Plot, Section, drawn_sections
from wavepost.results.report.picker import picker
from wavepost.results.report.view import layout_view, results_view, study_view

METHOD = "Method and convergence"
VERSIONS = "Other versions of X"
# By section: each figure's name, the field of the results that it needs, and its caption.
_PLOTS = {
    "The slab's material": [
        ("permittivity", "material", "The relative permittivity."),
        ("loss_tangent", "material", "The loss tangent."),
    ],
    "The defect, X": [
        ("defect_magnitude", "defect", "The defect's transmission and reflection."),
        ("defect_smith", "defect", "The defect's S11 on a Smith chart, normalised to Zc."),
        ("defect_circuit", "defect", "The equivalent T circuit: shunt jXa, series −jXb."),
    ],
    "The full structure": [
        ("cascade_magnitude", "defect", "The full structure, and the cascades of its parts."),
        ("cascade_phase", "defect", "The phase of the same S-parameters."),
        ("field", "field_map", "|E| from openEMS, for a wave that enters at the left."),
    ],
    "The empty guide": [
        ("phase_constant", "line", "The phase constant, β."),
        ("attenuation", "line", "The attenuation, α. Theory assumes the stated walls."),
        ("impedance", "line", "Zc. Theory is the TE10 wave impedance."),
    ],
    "Drawings": [
        ("top_view", "defect", "From above, in mm."),
        ("side_view", "solutions", "From the side."),
        ("end_view", "solutions", "The defect from port 1."),
    ],
    VERSIONS: [
        ("defect_difference", "solutions", "Each version against the defect simulated alone."),
        ("defect_versions", "uncertainty", "The versions side by side."),
    ],
    METHOD: [
        ("convergence", "solutions", "Each step of the solver against its final answer."),
        ("error_estimate", "solutions", "The error estimate and, dashed, a second opinion."),
        ("mesh", "mesh", "The finest mesh near a defect. Its cells are cut along curves."),
        ("cascade_difference", "defect", "How far each cascade is from the full structure."),
        ("cascade_modes", "multimode", f"The effect of adding modes. {phrases.MULTIMODE_SOURCE}"),
    ],
}
_CASCADES = {
    "reconstructed": "Reconstructed is the lines cascaded with the X that was de-embedded from the "
    "full structure, so it only checks the algebra.",
    "predicted": "The single-mode cascade uses the defect simulated alone, and so misses how "
    "the two defects couple through evanescent modes.",
    "predicted_multimode": "The multi-mode cascade adds that coupling.",
    "post": "A narrow resonance is interpolated if the solved frequencies determine its shape.",
}
_FILE_PURPOSES = {
    "defect": "Single-mode ABCD de-embedding, frequency by frequency. For comparing with your own "
    "script; it is unreliable in the shaded bands.",
    "defect_smooth": "A smooth curve through defect.s2p. For noisy data that no model explains.",
    "post": "The defect simulated alone, not de-embedded from the full structure. For use as a "
    "part in a circuit, or as a check.",
}


def write_report(record: Record, folder: Path, at: float | None) -> None:
    """Write report.html and figures/, with the matrices at the frequency nearest `at` GHz."""
    if isinstance(record, Sweep):
        page = _sweep_page(record, folder / "figures")
    elif isinstance(record, LayoutResults):
        page = layout_page(record, folder / "figures", at)
    elif isinstance(record, MaterialResults):
        page = material_page(record, folder / "figures")
    else:
        page = _results_page(record, folder / "figures", at)
    (folder / "report.html").write_bytes(page.html())


def _results_page(results: Results, folder: Path, at: float | None) -> Page:
    """Draw the figures of a study or a measurement into `folder`, and return its page."""
    networks = results.networks
    extras: dict[str, dict] = {
        "The full structure": {"text": " ".join(_CASCADES[x] for x in _CASCADES if x in networks)},
        VERSIONS: {
            "rows": [(f"{x}.s2p", _FILE_PURPOSES[x]) for x in _FILE_PURPOSES if x in networks]
        },
        METHOD: {"rows": details(results), "folded": True},
    }
    sections = []
    for heading, shown in drawn_sections(_plots(results), results, folder).items():
        if shown or heading == METHOD:
            sections.append(Section(heading, figures=shown, **extras.get(heading, {})))
    sections.insert(-1, _matrices(results, at))
    simulated = results.command == "run"
    return Page(
        "Two defects in a waveguide" if simulated else "De-embedding of measured data",
        results_view(results),
        "What was simulated." if simulated else "As it was stated, with any model that was fitted.",
        opening.trust(results),
        warnings_of(results),
        _answer(results, at),
        list(opening.findings(results)),
        sections=sections,
    )


def _plots(results: Results) -> dict[str, list[Plot]]:
    """Return the plots that apply to these results, by section heading."""
    left_out = {
        "impedance": "calibration" in results.summary,
        "defect_circuit": is_asymmetric(results),
        "end_view": lone_post(results.study),  # the top and side views show a post fully
        "defect_versions": not results.defect,
    }
    return {
        heading: [
            Plot(name, getattr(figures, name), caption)
            for name, needs, caption in plots
            if getattr(results, needs) and not left_out.get(name)
        ]
        for heading, plots in _PLOTS.items()
    }


def _answer(results: Results, at: float | None) -> Section:
    """Return the first screen's numbers. With `at`, they are enough for a check by hand."""
    row = shown_row(results, at)
    matrices = defect_matrices(results, row) if at is None else cascade_matrices(results, row)
    return Section(
        f"At {results.line.frequency[row] / GHZ:.5g} GHz",
        " ".join(matrices.remarks),
        rows=phrases.line_rows(results, row),
        matrices=matrices.captioned,
    )


def _matrices(results: Results, at: float | None) -> Section:
    """Return a folded table of every matrix, at the frequency nearest `at` or else the first."""
    row = 0 if at is None else shown_row(results, at)
    matrices = cascade_matrices(results, row)
    return Section(
        f"ABCD matrices at {results.line.frequency[row] / GHZ:.6g} GHz",
        " ".join(matrices.remarks),
        matrices=matrices.captioned,
        folded=True,
    )


def _sweep_page(sweep: Sweep, folder: Path) -> Page:
    """Draw the figures of a sweep into `folder`, and return its page."""
    is_solved = (sweep.status == "ok").any()
    by_heading = drawn_sections(_sweep_plots(sweep), sweep, folder) if is_solved else {}
    sections = [Section(heading, figures=shown) for heading, shown in by_heading.items() if shown]
    rows = details(sweep)
    return Page(
        f"Sweep of {' and '.join(sweep.axes)}",
        study_view(sweep.study) if isinstance(sweep.study, Study) else layout_view(sweep.study),
        f"The {type(sweep.study).__name__.lower()} that was varied.",
        opening.trust(sweep),
        warnings_of(sweep),
        Section("What was varied", rows=[row for row in rows if row[0] in ("Varied", "Points")]),
        list(opening.findings(sweep)),
        picker(sweep) if is_solved else None,
        [*sections, Section(METHOD, rows=rows, folded=True)],
    )


def _sweep_plots(sweep: Sweep) -> dict[str, list[Plot]]:
    """Return a sweep's maps, trends and transmission curves, by section heading."""
    keys = [key for key, values in sweep.axes.items() if len(values) > 1] or list(sweep.axes)[:1]
    columns = shown_columns(sweep)
    curves = "Transmission" if sweep.full.shape[-1] == 2 else "Reflection"
    plots: dict[str, list[Plot]] = {"Maps": [], "Trends": [], curves: []}
    second = keys[1] if len(keys) > 1 else None
    for column in columns if second else ():
        draw = partial(figures.sweep_map, column=column, x=keys[0], y=keys[1])
        plots["Maps"].append(Plot(f"map_{column}", draw, f"{LABELS[column]}."))
    for column in columns[:3] if second else columns:
        draw = partial(figures.sweep_trend, column=column, key=keys[0], by=second)
        plots["Trends"].append(Plot(f"trend_{column}", draw, f"{LABELS[column]}."))
    structures = {"post": "One defect", "full": "The pair"}
    if sweep.post is None:
        structures = {"full": "The layout"}
    elif "defect_corrected_error" in columns:
        structures["defect_corrected"] = "X, de-embedded from the pair,"
    for key in keys:
        for name, words in structures.items():
            draw = partial(figures.sweep_curves, key=key, structure=name)
            plots[curves].append(Plot(f"{name}_by_{key}", draw, f"{words} by {key}."))
    return plots
