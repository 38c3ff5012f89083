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
from wavepost.results.report.details import details, sweep_rows, warnings_of
from wavepost.results.report.layout import layout_page
from wavepost.results.report.material import material_page
from wavepost.results.report.matrices import best_matrix, cascade_matrices
from wavepost.results.report.page import Page, Plot, Section, drawn_sections
from wavepost.results.report.picker import picker
from wavepost.results.report.view import layout_view, results_view, study_view

METHOD = "Details, method and convergence"
VERSIONS = "The versions of X, and which file to use"
# By section: each figure's name, the field of the results that it needs, and its caption.
_PLOTS = {
    "The slab's material": [
        (
            "permittivity",
            "material",
            "The relative permittivity, with its 95 % confidence interval.",
        ),
        ("loss_tangent", "material", "The loss tangent, with its 95 % confidence interval."),
    ],
    "One defect, X": [
        (
            "defect_magnitude",
            "defect",
            "The transmission S21 (solid) and reflection S11 (dashed) of one de-embedded defect.",
        ),
        ("defect_smith", "defect", "The defect's S11 on a Smith chart, normalised to Zc."),
        (
            "defect_circuit",
            "defect",
            "The defect's equivalent T circuit, which has a shunt reactance jXa and two series "
            "reactances −jXb.",
        ),
    ],
    "The full structure": [
        (
            "cascade_magnitude",
            "defect",
            "The S-parameters of the full structure, compared with each cascade of its parts.",
        ),
        ("cascade_phase", "defect", "The phase of the same S-parameters."),
        ("field", "field_map", "The electric field |E|, for a wave that enters at the left."),
    ],
    "The empty guide": [
        ("phase_constant", "line", "The phase constant β, which is the imaginary part of γ."),
        (
            "attenuation",
            "line",
            "The attenuation α, which is the real part of γ. Theory assumes the stated walls.",
        ),
        (
            "impedance",
            "line",
            "The characteristic impedance Zc. Theory is the TE10 wave impedance.",
        ),
    ],
    "Drawings": [
        ("top_view", "defect", "The structure from above, in mm."),
        ("side_view", "solutions", "The structure from the side."),
        ("end_view", "solutions", "The defect as seen from port 1."),
    ],
    VERSIONS: [
        (
            "defect_difference",
            "solutions",
            "How far each version of X is from the defect simulated alone.",
        ),
        ("defect_versions", "uncertainty", "The S-parameters of each version of X."),
    ],
    METHOD: [
        (
            "convergence",
            "solutions",
            "How far each refinement level is from the solver's final answer.",
        ),
        (
            "error_estimate",
            "solutions",
            "The estimated error of the S-parameters. Any dashed curve is a second estimate.",
        ),
        (
            "mesh",
            "mesh",
            "The finest mesh near a defect. Cells that a curved surface crosses are cut to fit it.",
        ),
        ("cascade_difference", "defect", "How far each cascade is from the full structure."),
        ("cascade_modes", "multimode", f"The effect of adding modes. {phrases.MULTIMODE_SOURCE}"),
    ],
}
_CASCADES = {
    "reconstructed": "The reconstructed curve cascades the lines with the X that was de-embedded "
    "from the full structure, so it only checks the algebra.",
    "predicted": "The single-mode cascade uses the defect simulated alone, and so misses how "
    "the two defects couple through evanescent modes.",
    "predicted_multimode": "The multi-mode cascade adds that coupling.",
    "post": "A narrow resonance is interpolated if the solved frequencies determine its shape.",
}
_FILE_PURPOSES = {
    "defect_corrected": "This is the best estimate of one defect on its own. Use it in a design.",
    "defect": "This is X from single-mode ABCD de-embedding, so it includes any coupling "
    "between the defects. Compare it with your own calculation. It is unreliable in the shaded "
    "ranges.",
    "defect_smooth": "This is a smooth curve through defect.s2p. Use it for noisy data that no "
    "model explains.",
    "post": "This is the defect simulated alone, not de-embedded from the full structure. Use it "
    "as a part in a circuit, or as a check.",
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
        "The simulated structure." if simulated else "The stated structure, with any fitted model.",
        opening.accuracy(results),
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
    matrices = best_matrix(results, row) if at is None else cascade_matrices(results, row)
    ghz = results.line.frequency[row] / GHZ
    texts = [*phrases.nearest_frequency(at, ghz), phrases.line_constants(results, row)]
    if matrices.cells:
        texts.append(
            "These are ABCD matrices." if at else "Below is the ABCD matrix of one defect, X."
        )
    return Section(
        f"At {ghz:.5g} GHz",
        " ".join(texts + matrices.remarks),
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
        opening.accuracy(sweep),
        warnings_of(sweep),
        Section("What was varied", rows=sweep_rows(sweep)),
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
            plots[curves].append(
                Plot(f"{name}_by_{key}", draw, f"{words} for each value of {key}.")
            )
    return plots
