"""The report's table of everything that the summary holds."""

import numpy as np

from wavepost.deembed.defect.sign import SURE
from wavepost.geometry.units import band_text
from wavepost.reading.axes import name_of_point
from wavepost.reading.settings import unit_of
from wavepost.results import schema
from wavepost.results.records import Results, Sweep
from wavepost.results.report import phrases
from wavepost.results.report.phrases import Row
from wavepost.spelling import STRUCTURE_NAMES, argument, as_sentences

# No more flagged bands, or points of a sweep, are listed than this, to keep the table short.
MOST_LISTED = 6
_ROOTS = {
    "rule": "wavepost took the root that behaves like a post.",
    "opposite": "wavepost took the other root, as you asked.",
    "nearest": "wavepost took the root that is nearer to a computed defect.",
}


def warnings_of(record: Results | Sweep) -> list[str]:
    """Return the record's warnings. For a sweep, list the first few points that have any."""
    if isinstance(record, Results):
        return record.summary["warnings"]
    points = [tuple(at) for at in np.argwhere(record.reason != "")]
    warnings = [
        f"{name_of_point(record.axes, at)} ({record.status[at]}): {record.reason[at]}"
        for at in points[:MOST_LISTED]
    ]
    if len(points) > MOST_LISTED:
        warnings.append(f"sweep.csv lists the warnings of {len(points) - MOST_LISTED} more points.")
    return warnings


def details(record: Results | Sweep) -> list[Row]:
    """Return the rows of the report's table of details."""
    if isinstance(record, Sweep):
        return _swept(record)
    summary = record.summary
    band = band_text(record.line.frequency)
    rows = _simulated(record, band) if record.command == "run" else _measured(summary, band)
    rows.append(("Accuracy", phrases.against_theory(summary)))
    rows.append(("Empty guide", _line(summary)))
    rows += phrases.loss_rows(summary)
    if "resonance" in summary:
        rows.append(("Resonance", phrases.resonance(summary["resonance"])))
    rows += [("Comparisons", text) for text in _comparisons(summary["comparisons"])]
    if "coupling" in summary:
        rows.append(("Coupling", _coupling(summary["coupling"])))
    rows += _multimode(summary)
    if "sign" in summary and summary["sign"]["chosen_by"] in _ROOTS:
        rows.append(("Sign of X", _sign(summary["sign"])))
    rows += phrases.flagged_rows(summary["flagged"], MOST_LISTED)
    return rows + [("Notice", as_sentences(notice)) for notice in summary.get("notices", [])]


def _simulated(run: Results, band: str) -> list[Row]:
    """Return the rows on a simulation's geometry, solver, error estimates and cross-check."""
    summary, geometry = run.summary, run.summary["geometry"]
    guide = f"{geometry['a_mm']:g} × {geometry['b_mm']:g} mm"
    if "wall_conductivity_s_per_m" in geometry:
        guide += f", {phrases.metal(geometry['wall_conductivity_s_per_m'])}"
    guide += phrases.filled_with(run.study.guide)
    long, short = geometry["long_mm"], geometry["short_mm"]
    rows = [
        ("Guide", f"The guide is {guide}. The band is {band}."),
        *phrases.defect_rows(run.study),
        (
            "Lines",
            f"The empty lines are {long:g}, {short:g} and {long:g} mm long, and the full "
            f"structure is {geometry['length_mm']:g} mm long.",
        ),
        phrases.solver_row(summary["solver"]),
        ("Error estimate", f"The error in S is {phrases.listed(summary['error_estimate'])}."),
    ]
    source = f"Each is {phrases.OWN_ESTIMATE}."
    if cross_checked := summary.get("refereed"):
        names = " and ".join(STRUCTURE_NAMES.get(name, name) for name in cross_checked)
        source = (
            f"For {names}, it is {phrases.CROSS_CHECKED}. For the rest, it is "
            f"{phrases.OWN_ESTIMATE}."
        )
    rows.append(("Error estimate", source))
    check = summary.get("cross_check", {})
    if "skipped" in check:
        rows.append(
            ("Cross-check", phrases.sentence(f"No cross-check was made: {check['skipped']}"))
        )
    elif check:
        rows.append(("Cross-check", f"The modal engine differs by {phrases.listed(check)}."))
    return rows


def _measured(summary: schema.Summary, band: str) -> list[Row]:
    """Return the rows on a measurement's inputs, assumptions, fitted model and uncertainty."""
    rows = [("Band", f"The data cover {band}.")]
    rows += [("Input", f"{_input(file)} {phrases.health(file)}") for file in summary["inputs"]]
    rows.append(("Assumed", phrases.sentence(summary["reference"])))
    if "defect" in summary:
        rows.append(("Assumed", phrases.assumed_lengths(summary["defect"]["lines_mm"])))
        rows.append(("Defect", f"X was checked too. {phrases.health(summary['defect'])}"))
    if model := phrases.model(summary):
        rows.append(("Model", f"The data fit this {model}."))
    return [
        *rows,
        *phrases.material_rows(summary),
        ("Accuracy", phrases.uncertainty(summary)),
        *(("Accuracy", text) for text in phrases.largest_error(summary)),
        *phrases.error_budget(summary),
        *phrases.width_rows(summary),
    ]


def _input(figures: schema.InputFigures) -> str:
    what = "the structure"
    if "length_mm" in figures:
        stated, fitted = figures["length_mm"], figures["fitted_length_mm"]
        what = f"a line stated as {stated:g} mm long; {fitted:z.2f} mm fits best"
    return f"{figures['file']} is {what}. Its noise is {figures['noise']:.2g} rms."


def _line(summary: schema.Summary) -> str:
    line = summary["line"]
    gamma = phrases.complex_number(complex(line["alpha_np_per_m"], line["beta_rad_per_m"]), 3)
    ohms = phrases.complex_number(complex(line["zc_real_ohm"], line["zc_imag_ohm"]), 2)
    remark = " (the calibration's reference, not measured)" * ("calibration" in summary)
    return f"At {line['at_ghz']:.4g} GHz, γ = {gamma} /m and Zc = {ohms} Ω{remark}."


def _comparisons(comparisons: schema.Comparisons) -> list[str]:
    """Return a line of text for each comparison of two networks that the summary holds."""
    labelled = {
        "The single-mode cascade and the full structure": comparisons.get("predicted_vs_full"),
        "The multi-mode cascade and the full structure": comparisons.get("multimode_vs_full"),
        "The corrected X and the defect simulated alone": comparisons.get("corrected_vs_post"),
        "Where it is reliable, the uncorrected X and the defect simulated alone": comparisons.get(
            "defect_vs_post"
        ),
        "The smoothed X and the defect simulated alone": comparisons.get("smooth_vs_post"),
        "As a check of the algebra, the cascade of X and the full structure": comparisons.get(
            "reconstructed_vs_full"
        ),
    }
    if line := comparisons.get("short_line"):
        short, long = line["to_mm"], line["from_mm"]
        labelled[f"The {short:g} mm line and its prediction from the {long:g} mm line"] = line
    return [
        f"{label} differ in S by up to {phrases.spread(figures)}."
        for label, figures in labelled.items()
        if figures
    ]


def _coupling(coupling: schema.CouplingFigures) -> str:
    size = phrases.spread(coupling["evanescent"])
    text = (
        f"Evanescent coupling gives the single-mode cascade an error of up to {size}. "
        f"Solver error adds {coupling['solver_error']:.2g}."
    )
    if spacing := coupling["spacing_for_tolerance_mm"]:
        return f"{text} The coupling is below the tolerance at lines.short = {spacing:g} mm."
    return f"{text} No spacing was found that brings the coupling below the tolerance."


def _multimode(summary: schema.Summary) -> list[Row]:
    """Return the rows on the multi-mode cascade and the corrected X, where those exist."""
    rows = []
    if cascade := summary.get("multimode"):
        modes, error = cascade["evanescent_modes"], phrases.spread(cascade["error"])
        rows.append(
            ("Multi-mode", f"With {modes} evanescent modes, its error in S is at most {error}.")
        )
        rows.append(("Multi-mode", phrases.MULTIMODE_SOURCE))
    if corrected := summary.get("corrected"):
        kind = "95 % uncertainty" if "uncertainty" in summary else "estimated error"
        text = f"Its {kind} in S is at most {phrases.spread(corrected['error'])}."
        if corrected["misfit_rms"]:
            text += f" The model misses the data by {corrected['misfit_rms']:.2g} beyond the noise."
        rows += [("Corrected X", text), ("Corrected X", phrases.correction(summary))]
    return rows


def _sign(sign: schema.SignFigures) -> str:
    """Return a sentence on which root was taken for X, and how sure that choice is."""
    confidence = sign["confidence"]
    if confidence > SURE:
        verdict = "supports that choice"
    elif confidence > -SURE:
        verdict = "cannot confirm that choice"
    else:
        verdict = "contradicts that choice"
    return (
        f"Solving the cascade for X takes a square root, which has two signs. "
        f"{_ROOTS[sign['chosen_by']]} The defect's odd-mode reflection {verdict} (confidence "
        f"{confidence:.2f}). Use {argument('sign')} to change the root."
    )


def sweep_rows(sweep: Sweep) -> list[Row]:
    """Return the rows on a sweep's best point, on what was varied, and on how many were solved."""
    rows = []
    if np.isfinite(margins := sweep.headline.get("goal_margin_db", np.array(np.nan))).any():
        best = tuple(map(int, np.unravel_index(np.nanargmax(margins), margins.shape)))
        where = name_of_point(sweep.axes, best)
        rows.append(
            ("Goals", f"The best point is {where}, with a worst margin of {margins[best]:+.2f} dB.")
        )
    for key, values in sweep.axes.items():
        span = f"from {values.min():g} to {values.max():g} {unit_of(key)}".strip()
        rows.append(("Varied", f"{key} took {phrases.counted(len(values), 'value')}, {span}."))
    solved, invalid, failed = ((sweep.status == x).sum() for x in ("ok", "invalid", "failed"))
    text = f"wavepost solved {solved} of {phrases.counted(sweep.status.size, 'point')}."
    text += f" It skipped {invalid} as invalid." * bool(invalid)
    text += f" The solver failed on {failed}." * bool(failed)
    rows.append(("Varied", text))
    guide, shapes = sweep.study.guide, sweep.study.shapes
    return rows + [("Shapes", phrases.shape(x, guide)) for x in shapes if x.remarks(guide)]


def _swept(sweep: Sweep) -> list[Row]:
    """Return the rows on a sweep's axes, points, solver and largest error estimates."""
    texts = []
    if solved := int((sweep.status == "ok").sum()):
        worst = np.nanmax(sweep.headline["error_estimate"])
        texts.append(f"The error in S is at most {worst:.2g} in the simulated structures.")
        cross_checked = int(np.nansum(sweep.headline.get("refereed", 0)))
        sources = {
            phrases.CROSS_CHECKED: cross_checked,
            phrases.OWN_ESTIMATE: solved - cross_checked,
        }
        texts += [f"At {n} of the points, it is {text}." for text, n in sources.items() if n]
    derived = {"predicted_multimode": "multi-mode cascade", "defect_corrected": "corrected X"}
    for name, words in derived.items():
        if np.isfinite(errors := sweep.headline.get(f"{name}_error", np.nan)).any():
            texts.append(f"The error in S is at most {np.nanmax(errors):.2g} in the {words}.")
    rows = [*sweep_rows(sweep), phrases.solver_row(sweep.solver)]
    return rows + [("Error estimate", text) for text in texts]
