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
from wavepost.spelling import argument

# No more flagged bands, or points of a sweep, are listed than this, to keep the table short.
MOST_LISTED = 6
_ROOTS = {
    "rule": "The root that behaves like a post.",
    "opposite": "The other root, as asked.",
    "nearest": "The root nearer a computed defect.",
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
        warnings.append(f"and {len(points) - MOST_LISTED} more points; see sweep.csv")
    return warnings


def details(record: Results | Sweep) -> list[Row]:
    """Return the rows of the report's table of details."""
    if isinstance(record, Sweep):
        return _swept(record)
    summary = record.summary
    band = band_text(record.line.frequency)
    rows = _simulated(record, band) if record.command == "run" else _measured(summary, band)
    rows += _line(summary["line"], measures_zc="calibration" not in summary)
    rows += phrases.loss_rows(summary)
    if "resonance" in summary:
        rows.append(("Resonance", phrases.resonance(summary["resonance"])))
    rows += [("Largest |ΔS|", text) for text in _comparisons(summary["comparisons"])]
    if "coupling" in summary:
        rows.append(("Coupling", _coupling(summary["coupling"])))
    rows += _multimode(summary)
    if "sign" in summary and summary["sign"]["chosen_by"] in _ROOTS:
        rows.append(("Sign of X", _sign(summary["sign"])))
    rows += phrases.flagged_rows(summary["flagged"], MOST_LISTED)
    return rows + [("Notice", notice) for notice in summary.get("notices", [])]


def _simulated(run: Results, band: str) -> list[Row]:
    """Return the rows on a simulation's geometry, solver, error estimates and cross-check."""
    summary, geometry = run.summary, run.summary["geometry"]
    guide = f"{geometry['a_mm']:g} × {geometry['b_mm']:g} mm"
    if "wall_conductivity_s_per_m" in geometry:
        guide += f", {phrases.metal(geometry['wall_conductivity_s_per_m'])}"
    guide += phrases.filled_with(run.study.guide)
    long, short = geometry["long_mm"], geometry["short_mm"]
    rows = [
        ("Guide", f"{guide}; {band}"),
        *phrases.defect_rows(run.study),
        ("Lines", f"{long:g} + {short:g} + {long:g} mm; {geometry['length_mm']:g} mm in all"),
        ("Solver", f"{summary['solver']}, tolerance {summary['tolerance']:g}"),
        ("Error estimate", phrases.listed(summary["error_estimate"])),
    ]
    source = phrases.OWN_ESTIMATE
    if cross_checked := summary.get("refereed"):
        source = (
            f"for {' and '.join(cross_checked)}, {phrases.CROSS_CHECKED}; for the rest, {source}"
        )
    rows.append(("Error estimate", source))
    check = summary.get("cross_check", {})
    if "skipped" in check:
        rows.append(("Cross-check", f"none: {check['skipped']}"))
    elif check:
        rows.append(("Cross-check", f"differs from the modal engine by: {phrases.listed(check)}"))
    return rows


def _measured(summary: schema.Summary, band: str) -> list[Row]:
    """Return the rows on a measurement's inputs, assumptions, fitted model and uncertainty."""
    rows = [("Band", band), ("Reference", summary["reference"])]
    rows += [("Input", f"{input_text(file)}; {phrases.health(file)}") for file in summary["inputs"]]
    if "defect" in summary:
        rows.append(("Assumed", phrases.assumed_lengths(summary["defect"]["lines_mm"])))
        rows.append(("Defect", phrases.health(summary["defect"])))
    if model := phrases.model(summary):
        rows.append(("Model", model))
    return [
        *rows,
        *phrases.material_rows(summary),
        ("95 % intervals", phrases.uncertainty(summary)),
        *phrases.bench_rows(summary),
    ]


def input_text(figures: schema.InputFigures) -> str:
    what = "structure"
    if "length_mm" in figures:
        what = (
            f"line of {figures['length_mm']:g} mm; {figures['fitted_length_mm']:z.2f} mm fits best"
        )
    return f"{figures['file']}: {what}; noise {figures['noise']:.2g}"


def _line(line: schema.LineFigures, measures_zc: bool) -> list[Row]:
    """Return the rows that give γ and Zc at mid-band and compare them with theory."""
    theory = "theory"
    if line["permittivity"] != 1:
        theory += f" for permittivity {line['permittivity']:.3f}"
    at = f"at {line['at_ghz']:.4g} GHz"
    gamma = phrases.complex_number(complex(line["alpha_np_per_m"], line["beta_rad_per_m"]), 3)
    ohms = phrases.complex_number(complex(line["zc_real_ohm"], line["zc_imag_ohm"]), 2)
    beta_off = phrases.percent(line["beta_against_theory"]["largest"])
    zc_off = phrases.percent(line["zc_against_theory"]["largest"])
    interpolated = (
        f"; {line['bridged_points']} points interpolated" if line["bridged_points"] else ""
    )
    verdict = (
        f"within {zc_off} of {theory}{interpolated}"
        if measures_zc
        else "the reference, not measured"
    )
    return [
        ("γ", f"{gamma} /m {at}; β within {beta_off} of {theory}"),
        ("Zc", f"{ohms} Ω {at}; {verdict}"),
    ]


def _comparisons(comparisons: schema.Comparisons) -> list[str]:
    """Return a line of text for each comparison of two networks that the summary holds."""
    labelled = {
        "predicted against full": comparisons.get("predicted_vs_full"),
        "multi-mode against full": comparisons.get("multimode_vs_full"),
        "corrected against simulated defect, everywhere": comparisons.get("corrected_vs_post"),
        "de-embedded against simulated defect, outside flagged bands": comparisons.get(
            "defect_vs_post"
        ),
        "smoothed against simulated defect, everywhere": comparisons.get("smooth_vs_post"),
        "reconstructed against full (only a consistency check)": comparisons.get(
            "reconstructed_vs_full"
        ),
    }
    if line := comparisons.get("short_line"):
        short, long = line["to_mm"], line["from_mm"]
        labelled[f"{short:g} mm line against its synthesis from the {long:g} mm one"] = line
    return [f"{label}: {phrases.spread(figures)}" for label, figures in labelled.items() if figures]


def _coupling(coupling: schema.CouplingFigures) -> str:
    size = phrases.spread(coupling["evanescent"])
    text = (
        f"The defects' evanescent coupling gives the single-mode cascade an error of {size}. "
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
        rows.append(("Multi-mode", f"With {modes} evanescent modes; estimated error {error}."))
        rows.append(("Multi-mode", phrases.MULTIMODE_SOURCE))
    if corrected := summary.get("corrected"):
        kind = "95 % interval" if "uncertainty" in summary else "Estimated error"
        text = f"{kind} {phrases.spread(corrected['error'])}."
        if corrected["misfit_rms"]:
            text += f" The model misses the data by {corrected['misfit_rms']:.2g} beyond the noise."
        rows += [("Corrected X", text), ("Corrected X", phrases.correction(summary))]
    return rows


def _sign(sign: schema.SignFigures) -> str:
    """Return a sentence on which root was taken for X, and how sure that choice is."""
    confidence = sign["confidence"]
    if confidence > SURE:
        verdict = "sure"
    elif confidence > -SURE:
        verdict = "unsure"
    else:
        verdict = "against it"
    return (
        f"{_ROOTS[sign['chosen_by']]} The odd-mode rule is {verdict} "
        f"(confidence {confidence:.2f}); {argument('sign')} overrules it."
    )


def _swept(sweep: Sweep) -> list[Row]:
    """Return the rows on a sweep's axes, points, solver and largest error estimates."""
    rows = []
    for key, values in sweep.axes.items():
        span = f"from {values.min():g} to {values.max():g} {unit_of(key)}".strip()
        rows.append(("Varied", f"{key}: {len(values)} values {span}"))
    counts = {status: int((sweep.status == status).sum()) for status in ("ok", "invalid", "failed")}
    rows.append(("Points", ", ".join(f"{count} {status}" for status, count in counts.items())))
    guide, shapes = sweep.study.guide, sweep.study.shapes
    rows += [("Shapes", phrases.shape(shape, guide)) for shape in shapes if shape.remarks(guide)]
    if np.isfinite(margins := sweep.headline.get("goal_margin_db", np.array(np.nan))).any():
        best = tuple(map(int, np.unravel_index(np.nanargmax(margins), margins.shape)))
        where = name_of_point(sweep.axes, best)
        rows.append(
            ("Goals", f"the best point is {where}, with a worst margin of {margins[best]:+.2f} dB")
        )
    rows.append(("Solver", sweep.solver))
    if counts["ok"]:
        worst = np.nanmax(sweep.headline["error_estimate"])
        rows.append(("Error estimate", f"at most {worst:.2g} in the simulated structures"))
        cross_checked = int(np.nansum(sweep.headline.get("refereed", 0)))
        sources = {
            phrases.CROSS_CHECKED: cross_checked,
            phrases.OWN_ESTIMATE: counts["ok"] - cross_checked,
        }
        rows += [
            ("Error estimate", f"at {n} of the points, {text}") for text, n in sources.items() if n
        ]
    for name in "predicted_multimode", "defect_corrected":
        if np.isfinite(errors := sweep.headline.get(f"{name}_error", np.nan)).any():
            rows.append(("Error estimate", f"at most {np.nanmax(errors):.2g} in {name}"))
    return rows
