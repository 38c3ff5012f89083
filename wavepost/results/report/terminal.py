"""What each command prints: the answer, how accurate it is, and what to do next."""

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
from wavepost.results.report import opening, phrases
from wavepost.results.report.details import MOST_LISTED, details, sweep_rows, warnings_of
from wavepost.results.report.layout_rows import describe_layout
from wavepost.results.report.material_rows import describe_material
from wavepost.results.report.matrices import best_matrix, cascade_matrices, introduction
from wavepost.results.report.phrases import Row, counted, sentence
from wavepost.results.schema import Summary

# No more unreliable ranges are listed than this, so that a summary fits on one screen.
MOST_FLAGGED = 2


def describe(record: Record, at: float | None = None, verbose: bool = False) -> list[Row]:
    """Return the rows that `run`, `optimise`, `deembed`, `material`, `sweep` and `report` print.

    The matrices are shown at `at` GHz, or by default at the reliable frequency nearest mid-band.
    With `verbose`, the report's details are included.
    """
    if isinstance(record, LayoutResults):
        return describe_layout(record, at, verbose)
    if isinstance(record, MaterialResults):
        return describe_material(record, verbose)
    rows = [("Warning", warning) for warning in warnings_of(record)]
    if isinstance(record, Sweep):
        rows += [("Result", text) for text in opening.findings(record)]
        rows += [*sweep_rows(record), ("Accuracy", opening.accuracy(record))]
        advice = ["sweep.csv has a row of results for each point."]
    else:
        rows += _results(record, at, MOST_LISTED if verbose else MOST_FLAGGED)
        advice = _advice(record, at)
    if verbose:
        rows += [row for row in details(record) if row not in rows]
    return rows + [("Next", text) for text in advice]


def describe_fit(fit: PostFit, verbose: bool = False) -> list[Row]:
    """Return the rows that `fit` prints: the values, their standard deviations and the residual."""
    rows = [("Warning", warning) for warning in fit.warnings]
    rows += [("Fitted", _fitted_value(fit, key)) for key in fit.values]
    points = counted(fit.points_used, "frequency", "frequencies")
    texts = [
        "Each ± is one standard deviation; double it for about 95 % confidence.",
        f"The model's S-parameters differ from the data by {fit.residual_rms:.2g} rms, over "
        f"{points}.",
    ]
    if fit.points_left_out:
        texts[-1] += f" The fit left out {fit.points_left_out} more."
    if fit.limited_by and fit.explained:
        texts.append(phrases.dominant_error(mode(fit.limited_by.values())))
        if verbose:
            texts += [
                f"The largest term in the error budget of {split_unit(key)[0]} is `{error}`."
                for key, error in fit.limited_by.items()
            ]
    rows += [("Accuracy", text) for text in texts]
    rows += [("Notice", text) for text in fit.notices]
    if fit.held:
        rows.append(("Data", f"The file holds only {fit.held}."))
    return [*rows, ("Assumed", sentence(fit.reference))] if fit.reference else rows


def _fitted_value(fit: PostFit, key: str) -> str:
    (name, unit), value, sigma = split_unit(key), fit.values[key], fit.sigmas[key]
    if key in fit.undetermined:
        return f"{name} is not determined by these data."
    size = f"{value:g} {unit} or more" if sigma is None else f"{value:.5g} ± {sigma:.2g} {unit}"
    text = f"{name} = {size}".strip()
    if fit.changes and key in fit.changes and fit.explained:
        change = f"{fit.changes[key]:+.3g} {unit}".strip()
        text += f", which differs from the drawing by {change}"
    return text


def _results(results: Results, at: float | None, most_flagged: int) -> list[Row]:
    """Return the rows on a study or a measurement: its answer, its accuracy and its assumptions."""
    summary, simulated = results.summary, results.command == "run"
    rows = phrases.material_rows(summary) + _at_one_frequency(results, at)
    if (peak := summary.get("resonance")) and (simulated or peak["q"]):
        rows.append(("Resonance", phrases.resonance(peak)))
    if simulated:
        rows += [("Cascade", text) for text in phrases.cascade(summary)]
    rows += phrases.loss_rows(summary)
    rows += [] if simulated else phrases.width_rows(summary)
    rows += [("Accuracy", text) for text in _accuracy(summary, simulated)]
    if not is_corrected(summary) or "calibration" in summary:
        rows += phrases.flagged_rows(summary["flagged"], most_flagged)
    rows += phrases.defect_rows(results.study) if simulated else _assumptions(summary)
    return rows + [("Notice", notice) for notice in summary.get("notices", [])]


def _at_one_frequency(results: Results, at: float | None) -> list[Row]:
    """Return γ, Zc and the defect at one frequency; with `at`, every matrix of the cascade."""
    row = shown_row(results, at)
    ghz = results.line.frequency[row] / GHZ
    matrices = best_matrix(results, row) if at is None else cascade_matrices(results, row)
    lines = [*phrases.nearest_frequency(at, ghz), phrases.line_constants(results, row)]
    width = max(map(len, matrices.cells), default=0)
    every_row = [entries for cells in matrices.cells.values() for entries in cells]
    left, right = (max((len(entries[n]) for entries in every_row), default=0) for n in (0, 1))
    for name, ((a, b), (c, d)) in matrices.cells.items():
        lines.append(introduction(name, results))
        lines.append(f"{name:>{width}} = | A = {a:<{left}}   B = {b:<{right}} |")
        lines.append(f"{'':<{width}}   | C = {c:<{left}}   D = {d:<{right}} |")
    return [(f"At {ghz:.5g} GHz", text) for text in [*lines, *matrices.remarks]]


def _accuracy(summary: Summary, simulated: bool) -> list[str]:
    if simulated:
        return [*phrases.study_accuracy(summary), phrases.against_theory(summary)]
    texts = [phrases.uncertainty(summary), phrases.against_theory(summary)]
    if "corrected" in summary and not is_corrected(summary):
        texts.append(phrases.correction(summary))
    return texts + phrases.largest_error(summary)


def _assumptions(summary: Summary) -> list[Row]:
    """Return the rows on the model that was fitted to a measurement, and on what was assumed."""
    rows = []
    if model := phrases.model(summary):
        rows.append(("Model", f"The data fit this {model}."))
        if is_corrected(summary):
            rows.append(
                ("Model", "The model gives only the coupling; the rest comes from the data.")
            )
    if "defect" in summary:
        rows.append(("Assumed", phrases.assumed_lengths(summary["defect"]["lines_mm"])))
    return [*rows, ("Assumed", sentence(summary["reference"]))]


def _advice(results: Results, at: float | None) -> list[str]:
    """Return sentences that say which file holds which result, and how to check it by hand."""
    if not results.defect:
        return ["line.csv has γ and Zc at every frequency."]
    files = f"{'defect_corrected' if results.corrected else 'defect'}.s2p and defect_abcd.csv"
    if results.command == "run" and not results.corrected:
        files = "post.s2p"
    texts = ["material.csv has the permittivity and the loss tangent."] * bool(results.material)
    texts.append(f"The defect is in {files}; γ and Zc are in line.csv.")
    if at is None:
        return [*texts, "For a check by hand, add --at and a frequency in GHz to see every matrix."]
    return [*texts, "cascade_abcd.csv has the matrices of the cascade at every frequency."]
