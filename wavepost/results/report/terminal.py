"""What each command prints: the answer, how far to trust it, and where it is."""

from statistics import mode

from wavepost.fitting.result import PostFit, split_unit
from wavepost.geometry.units import GHZ
from wavepost.results.records import (
    LayoutResults,
    MaterialResults,
    Record,
    Results,
    Sweep,
    is_corrected,
    shown_row,
)
from wavepost.results.report import phrases
from wavepost.results.report.details import details, input_text, warnings_of
from wavepost.results.report.layout_rows import describe_layout
from wavepost.results.report.material_rows import describe_material
from wavepost.results.report.matrices import best_matrix, cascade_matrices
from wavepost.results.report.phrases import Row
from wavepost.results.schema import Summary

# No more flagged bands are listed than this, so that a summary fits on one screen.
MOST_FLAGGED = 2


def describe(record: Record, at: float | None = None) -> list[Row]:
    """Return the rows that `run`, `optimise`, `deembed`, `material` and `sweep` print.

    The matrices are shown at `at` GHz, or by default at the reliable frequency nearest mid-band.
    """
    if isinstance(record, LayoutResults):
        return describe_layout(record, at)
    if isinstance(record, MaterialResults):
        return describe_material(record)
    rows = [("Warning", warning) for warning in warnings_of(record)]
    if isinstance(record, Sweep):
        return [*rows, *details(record), ("Use", "sweep.csv has a row for each point")]
    summary, simulated = record.summary, record.command == "run"
    rows += _answer(record, at) + phrases.material_rows(summary)
    rows += [("Trust", text) for text in (_run_trust if simulated else _measured_trust)(summary)]
    rows += [] if simulated else phrases.bench_rows(summary)
    if not is_corrected(summary) or "calibration" in summary:
        rows += phrases.flagged_rows(summary["flagged"], MOST_FLAGGED)
    rows += [("Use", text) for text in _files(record)]
    rows += phrases.loss_rows(summary)
    rows += _run_context(record) if simulated else _measured_context(summary)
    return rows + [("Notice", notice) for notice in summary.get("notices", [])]


def describe_fit(fit: PostFit) -> list[Row]:
    """Return the rows that `fit` prints: the values, their standard deviations and the residual."""
    rows = [("Warning", warning) for warning in fit.warnings]
    for key, value in fit.values.items():
        (name, unit), sigma = split_unit(key), fit.sigmas[key]
        text = f"{value:g} {unit} or more" if sigma is None else f"{value:.5g} ± {sigma:.2g} {unit}"
        if key in fit.undetermined:
            text = "not determined"
        if fit.changes and key in fit.changes and fit.explained:
            text += f"   {fit.changes[key]:+.3g} from the drawing"
        rows.append((name if fit.changes is not None else name.capitalize(), text.strip()))
    points = f"{fit.points_used} frequencies; {fit.points_left_out} left out"
    rows.append(("Residual", f"{fit.residual_rms:.2g} rms over {points}"))
    if fit.limited_by and fit.explained:
        rows.append(("Limited by", phrases.limit(mode(fit.limited_by.values()))))
    rows += [("Bench", text) for text in fit.notices]
    if fit.held:
        rows.append(("Data", f"only {fit.held}"))
    return [*rows, ("Assumed", fit.reference)] if fit.reference else rows


def _answer(results: Results, at: float | None) -> list[Row]:
    """Return γ, Zc and the defect at one frequency; with `at`, every matrix of the cascade."""
    row = shown_row(results, at)
    matrices = best_matrix(results, row) if at is None else cascade_matrices(results, row)
    width = max(map(len, ["Zc", *matrices.cells]))
    lines = [f"{name:<{width}} = {text}" for name, text in phrases.line_rows(results, row)]
    every_row = [entries for cells in matrices.cells.values() for entries in cells]
    left, right = (max((len(entries[n]) for entries in every_row), default=0) for n in (0, 1))
    for name, ((a, b), (c, d)) in matrices.cells.items():
        lines.append(f"{name:<{width}} = | A = {a:<{left}}   B = {b:<{right}} |")
        lines.append(f"{'':<{width}}   | C = {c:<{left}}   D = {d:<{right}} |")
    lines += matrices.remarks
    if at is None and "X_corrected" in matrices.cells:
        lines.append("This is the defect on its own. For a check of the cascade by hand, add --at.")
    return [(f"At {results.line.frequency[row] / GHZ:.5g} GHz", text) for text in lines]


def _run_trust(summary: Summary) -> list[str]:
    return [
        phrases.simulated_trust(summary),
        phrases.defect_trust(summary),
        _against_theory(summary),
    ]


def _measured_trust(summary: Summary) -> list[str]:
    texts = [f"with 95 % confidence, {phrases.uncertainty(summary)}", _against_theory(summary)]
    if "corrected" in summary and not is_corrected(summary):
        texts.append(phrases.correction(summary))
    return texts


def _files(results: Results) -> list[str]:
    """Return advice on which output file holds which result."""
    if not results.defect:
        return ["line.csv for γ and Zc"]
    best = "defect_corrected.s2p" if results.corrected else "defect.s2p"
    cascade = "cascade_abcd.csv for the matrices of the cascade"
    if results.command == "run" and not results.corrected:
        return ["post.s2p for X; line.csv for γ and Zc", cascade]
    material = ["material.csv for the permittivity and the loss tangent"] * bool(results.material)
    return [*material, f"{best} or defect_abcd.csv for X; line.csv for γ and Zc", cascade]


def _run_context(run: Results) -> list[Row]:
    summary = run.summary
    return [
        *phrases.defect_rows(run.study),
        ("Resonance", phrases.resonance(summary["resonance"])),
        ("Cascade", phrases.cascade(summary)),
        ("Solver", summary["solver"]),
    ]


def _measured_context(summary: Summary) -> list[Row]:
    """Return the rows on a measurement's fitted model, resonance, inputs and assumptions."""
    rows = [("Input", input_text(file)) for file in summary["inputs"]]
    if (peak := summary.get("resonance")) and peak["q"]:
        rows.insert(0, ("Resonance", phrases.resonance(peak)))
    if model := phrases.model(summary):
        rows.insert(
            0,
            ("Coupling", f"removed, using a fitted {model}")
            if is_corrected(summary)
            else ("Defect", f"fits a model, {model}"),
        )
    if "defect" in summary:
        rows.append(("Assumed", phrases.assumed_lengths(summary["defect"]["lines_mm"])))
    return [*rows, ("Assumed", summary["reference"])]


def _against_theory(summary: Summary) -> str:
    """Return a phrase that compares β, and Zc if it was measured, with theory."""
    line = summary["line"]
    beta = phrases.percent(line["beta_against_theory"]["largest"])
    zc = phrases.percent(line["zc_against_theory"]["largest"])
    if "calibration" in summary:
        return f"β is within {beta} of theory"
    text = f"β is within {beta} of theory, and Zc within {zc}"
    if line["permittivity"] != 1:
        text += f", for permittivity {line['permittivity']:.3f}"
    if line["bridged_points"]:
        text += f"; Zc is interpolated at {line['bridged_points']} points"
    return text
