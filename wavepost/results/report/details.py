"""The summary in words, for the terminal and the report alike."""

import numpy as np

from wavepost.geometry.models import Layout
from wavepost.reading.settings import unit_of
from wavepost.results.records import Results, Summary, Sweep
from wavepost.results.summary import SURE, spread
from wavepost.simulate.solution import Solution

Row = tuple[str, str]  # a heading and its text

MOST_BANDS = 6
_SIGN = {
    "rule": "the root that behaves like a post",
    "opposite": "the other root, as asked",
    "nearest": "the root nearer a computed post",
}
_COMPARISONS = {
    "predicted_vs_full": "predicted against full",
    "defect_vs_post": "de-embedded against simulated post, outside flagged bands",
    "smooth_vs_post": "smoothed against simulated post, everywhere",
    "reconstructed_vs_full": "reconstructed against full (only a consistency check)",
}


def describe(record: Results | Sweep) -> list[Row]:
    if isinstance(record, Sweep):
        return _sweep(record)
    s = record.summary
    band = "{start_ghz:g} to {stop_ghz:g} GHz, {points} points".format(**s["band"])
    rows = _simulated(s, band) if record.command == "run" else _measured(s, band)
    rows += _line(s["line"])
    if "resonance" in s:
        rows.append(("Resonance", resonance(s["resonance"])))
    for name, figures in s["comparisons"].items():
        label = _COMPARISONS.get(name) or (
            "{to_mm:g} mm line against its synthesis from the {from_mm:g} mm one".format(**figures)
        )
        rows.append(("Largest |ΔS|", f"{label}: {_spread(figures)}"))
    if "coupling" in s:
        rows.append(("Coupling", _coupling(s)))
    if s.get("sign", {}).get("chosen_by") in _SIGN:
        rows.append(("Sign of X", _sign(s["sign"])))
    rows += [("Flagged", flagged(band)) for band in s["flagged"][:MOST_BANDS]]
    if len(s["flagged"]) > MOST_BANDS:
        rows.append(("Flagged", f"{len(s['flagged']) - MOST_BANDS} more bands; see summary.json"))
    rows += [("Notice", notice) for notice in s.get("notices", ())]
    return rows + [("Warning", warning) for warning in s["warnings"]]


def describe_solution(layout: Layout, solution: Solution) -> list[Row]:
    guide, band = layout.guide, layout.band
    gaps = ", ".join(f"{post.gap(guide):g}" for post in layout.posts)
    rows = [
        ("Guide", f"{guide.a:g} × {guide.b:g} mm, {layout.length:g} mm long"),
        ("Band", f"{band.start:g} to {band.stop:g} GHz, {band.points} points"),
        ("Posts", f"{len(layout.posts)}; gap to the top wall {gaps} mm" if gaps else "none"),
        ("Solver", f"{solution.solver}, tolerance {layout.solver.tolerance:g}"),
        ("Error estimate", _spread(spread(solution.frequency, solution.error))),
    ]
    if any(post.loss_tangent for post in layout.posts):
        rows.insert(3, ("Loss", "loss tangents hold at mid-band, and fall as 1/f"))
    return rows + [("Warning", warning) for warning in solution.warnings]


def describe_fit(figures: Summary) -> list[Row]:
    rows = []
    for key in (key for key in figures if f"{key}_sigma" in figures):
        (name, _, unit), sigma = key.partition("_"), figures[f"{key}_sigma"]
        value = (
            f"{figures[key]:.4f} ± {sigma:.2g}"
            if sigma is not None
            else f"{figures[key]:g} or more"
        )
        rows.append((name.capitalize(), f"{value} {unit}".strip()))
    residual = "{residual_rms:.2g} rms over {points_used} frequencies; {points_left_out} left out"
    rows.append(("Residual", residual.format(**figures)))
    return rows + [("Warning", warning) for warning in figures["warnings"]]


def _simulated(s: Summary, band: str) -> list[Row]:
    g = s["geometry"]
    material = "metal"
    if g["permittivity"]:
        material = f"permittivity {g['permittivity']:g}"
    if g["loss_tangent"]:
        material += f", loss tangent {g['loss_tangent']:g} at mid-band and falling as 1/f"
    gap = f"gap {g['gap_mm']:g} mm to the top wall"
    post = "radius {radius_mm:g} mm, height {height_mm:g} mm, offset {offset_mm:g} mm".format(**g)
    lines = "{long_mm:g} + {short_mm:g} + {long_mm:g} mm; {length_mm:g} mm in all".format(**g)
    rows = [
        ("Guide", f"{g['a_mm']:g} × {g['b_mm']:g} mm; {band}"),
        ("Posts", f"{post}, {material}; {gap}"),
        ("Lines", lines),
        ("Solver", f"{s['solver']}, tolerance {s['tolerance']:g}"),
        ("Error estimate", _listed(s["error_estimate"])),
    ]
    if check := s.get("cross_check"):
        text = check.get("skipped") or f"differs from the modal engine by: {_listed(check)}"
        rows.append(("Cross-check", f"none: {text}" if "skipped" in check else text))
    return rows


def _measured(s: Summary, band: str) -> list[Row]:
    rows = [("Band", band), ("Reference", s["reference"])]
    for each in s["inputs"]:
        what = "structure"
        if "length_mm" in each:
            what = "line of {length_mm:g} mm; {fitted_length_mm:.2f} mm fits best".format(**each)
        rows.append(
            ("Input", f"{each['file']}: {what}; noise {each['noise']:.2g}; {_health(each)}")
        )
    if "defect" in s:
        rows.append(("Defect", _health(s["defect"])))
    return [*rows, ("95 % bands", uncertainty(s["uncertainty"]))]


def _line(line: Summary) -> list[Row]:
    filling = "" if line["permittivity"] == 1 else f" for permittivity {line['permittivity']:.3f}"
    bridged = f"; {line['bridged_points']} points bridged" if line["bridged_points"] else ""
    beta, zc = (
        f"within {percent(line[key]['largest'])} of theory{filling}"
        for key in ("beta_against_theory", "zc_against_theory")
    )
    at = f"at {line['at_ghz']:.4g} GHz"
    gamma = "{alpha_np_per_m:z.3f} + j{beta_rad_per_m:.3f} /m".format(**line)
    ohms = "{zc_real_ohm:.2f} {zc_imag_ohm:+z.2f}j Ω".format(**line)
    return [("γ", f"{gamma} {at}; β {beta}"), ("Zc", f"{ohms} {at}; {zc}{bridged}")]


def _coupling(s: Summary) -> str:
    coupling = s["coupling"]
    spacing = coupling["spacing_for_tolerance_mm"]
    cure = f"it is below the tolerance at a spacing (lines.short) of {spacing or 0:g} mm"
    return (
        "of predicted against full, evanescent coupling between the posts, which ABCD omits, is "
        f"{_spread(coupling['evanescent'])} and solver error {coupling['solver_error']:.2g}; "
        + (cure if spacing else "no spacing was found that brings it below the tolerance")
    )


def _sign(sign: Summary) -> str:
    confidence = sign["confidence"]
    verdict = "sure" if confidence > SURE else "unsure" if confidence > -SURE else "against it"
    return (
        f"{_SIGN[sign['chosen_by']]}; the odd-mode rule is {verdict} "
        f"(confidence {confidence:.2f}); --sign overrules it"
    )


def _sweep(sweep: Sweep) -> list[Row]:
    rows = [("Varied", _axis(key, values)) for key, values in sweep.axes.items()]
    counts = {status: int((sweep.status == status).sum()) for status in ("ok", "invalid", "failed")}
    rows.append(("Points", ", ".join(f"{count} {status}" for status, count in counts.items())))
    rows.append(("Solver", sweep.solver))
    if counts["ok"]:
        rows.append(
            ("Error estimate", f"at most {np.nanmax(sweep.headline['error_estimate']):.2g}")
        )
    notes = np.argwhere(sweep.reason != "")
    for at in map(tuple, notes[:MOST_BANDS]):
        where = ", ".join(
            f"{k} = {v[i]:g}" for (k, v), i in zip(sweep.axes.items(), at, strict=True)
        )
        rows.append(("Warning", f"{where} ({sweep.status[at]}): {sweep.reason[at]}"))
    if len(notes) > MOST_BANDS:
        rows.append(("Warning", f"and {len(notes) - MOST_BANDS} more points; see sweep.csv"))
    return rows


def _axis(key: str, values: np.ndarray) -> str:
    span = f"from {values.min():g} to {values.max():g} {unit_of(key)}"
    return f"{key}: {len(values)} values {span}".strip()


def resonance(figures: Summary) -> str:
    if figures["frequency_ghz"] is None:
        return "none in the band"
    quality = f"with Q = {figures['q']:.3g}" if figures["q"] else "too broadly for a Q"
    return f"{figures['frequency_ghz']:.3f} GHz, {quality}"


def uncertainty(bands: Summary) -> str:
    beta, zc = bands["beta_rad_per_m"], bands["zc_ohm"]
    text = f"β is typically known to ±{beta:.2g} rad/m and Zc to ±{zc:.2g} Ω"
    return text + (f", and the defect's S to ±{bands['defect']:.2g}" if "defect" in bands else "")


def _health(figures: Summary) -> str:
    return (
        "passivity: largest gain {largest_gain:.4f}; reciprocity: |S21 − S12| ≤ "
        "{non_reciprocity:.2g}; symmetry: |S11 − S22| ≤ {asymmetry:.2g}"
    ).format(**figures)


def flagged(band: Summary) -> str:
    start, stop = f"{band['start_ghz']:.3f}", f"{band['stop_ghz']:.3f}"
    return f"{start if start == stop else f'{start} to {stop}'} GHz: {band['reason']}"


def _spread(figures: Summary) -> str:
    return "{largest:.2g} at {at_ghz:.4g} GHz (median {median:.2g})".format(**figures)


def _listed(figures: Summary) -> str:
    return ", ".join(f"{name} {value:.2g}" for name, value in figures.items())


def percent(fraction: float) -> str:
    return f"{100 * fraction:.2g} %" if fraction < 0.5 else f"{100 * fraction:.0f} %"
