"""The phrases that the terminal and the report share, made from the figures of a summary."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from wavepost.deembed.bench_errors import CURES
from wavepost.deembed.line.walls import WallFigures
from wavepost.deembed.networks import Health
from wavepost.geometry.guide import Guide
from wavepost.geometry.metals import METALS
from wavepost.geometry.shapes.solid import Placed
from wavepost.geometry.study import Study, defect_of, lone_post
from wavepost.geometry.units import DB_PER_NEPER, digits
from wavepost.reading.settings import unit_of
from wavepost.results import schema
from wavepost.results.records import Results, is_corrected
from wavepost.results.summary import post_figures
from wavepost.simulate.solution import Solution
from wavepost.spelling import STRUCTURE_NAMES, argument

Row = tuple[str, str]  # a heading and its text

# If X's confidence interval is this many times wider than the bench's errors explain, something
# else dominates it, and improving the bench would not help.
UNEXPLAINED_RATIO = 2.0

MULTIMODE_SOURCE = (
    "The multi-mode cascade uses the simulated lines and the defect's simulated TE10 S-parameters. "
    "Only the terms that involve an evanescent mode come from the modal (mode-matching) engine."
)
CROSS_CHECKED = "the difference from a second solver, the modal engine, plus that engine's error"
OWN_ESTIMATE = "the solver's own estimate, from how its answer converges"
# A relative difference below this is rounding error, and is shown as this bound.
SMALLEST_SHOWN = 1e-6
_ERROR_SOURCES = {
    "directivity": "the calibration's residual directivity",
    "source_match": "the calibration's residual source match",
    "load_match": "the calibration's residual load match",
    "tracking": "the calibration's residual tracking error",
    "drift": "the phase drift since the calibration",
    "air": "the permittivity of the air",
    "walls": "the unknown conductivity of the walls",
    "width": "the tolerance of the guide's width",
    "length": "the tolerance of the stated lengths",
    "noise": "the noise in the data",
    "solver": "the solver that computes the model",
}


def sentence(text: str) -> str:
    """Return a phrase with a full stop, and with a capital unless it starts with a symbol."""
    if re.match(r"[a-z']+[ ,]", text):
        text = text[0].upper() + text[1:]
    return text if text.endswith(".") else f"{text}."


def counted(count: int, one: str, many: str = "") -> str:
    return f"{count} {one if count == 1 else many or one + 's'}"


def nearest_frequency(at: float | None, shown: float) -> list[str]:
    """Return a sentence if the frequency shown is not the one asked for. Both are in GHz."""
    if at is None or np.isclose(at, shown, rtol=1e-7):
        return []
    return [
        f"There is no result at exactly {at:.8g} GHz; {shown:.8g} GHz is the nearest frequency."
    ]


def decibels(level: float, bound: float | None = None) -> str:
    """Return a level in dB with any ± bound, with up to four decimals for a small loss."""
    decimals = 2 if abs(level) >= 1 or abs(level) < 5e-5 else 3 if abs(level) >= 0.1 else 4
    return f"{level:z.{decimals}f}{'' if bound is None else f' ± {bound:.{decimals}f}'} dB"


def solver_row(solver: str) -> Row:
    return "Solver", f"The simulation used this engine: {solver}."


def error_source(solution: Solution) -> str:
    return OWN_ESTIMATE if solution.own_error is None else CROSS_CHECKED


def solver_accuracy(error: float, tolerance: float, is_cross_checked: bool) -> list[str]:
    """Return two sentences: the largest error of a simulation, and how that error is known."""
    verdict = "which misses the tolerance of" if error > tolerance else "within the tolerance of"
    return [
        f"Every simulated S-parameter is accurate to {error:.2g}, {verdict} {tolerance:g}.",
        how_checked(is_cross_checked),
    ]


def how_checked(is_cross_checked: bool) -> str:
    if is_cross_checked:
        return "The simulation was checked against a second solver, which uses mode matching."
    return f"That figure is {OWN_ESTIMATE}."


def study_accuracy(summary: schema.Summary) -> list[str]:
    """Return sentences on the accuracy of a study's simulations and of its de-embedded defect."""
    error = max(summary["error_estimate"].values())
    texts = solver_accuracy(error, summary["tolerance"], "full" in summary.get("refereed", []))
    if "corrected" in summary:
        error = summary["corrected"]["error"]["largest"]
        return [*texts, f"The de-embedded defect's S-parameters are accurate to {error:.2g}."]
    if compared := summary["comparisons"].get("defect_vs_post"):
        return [
            *texts,
            f"The de-embedded defect's S-parameters are within {compared['largest']:.2g} of those "
            "of the defect simulated alone, except at the frequencies that are marked unreliable.",
        ]
    return [*texts, "The de-embedded defect is unreliable at every frequency."]


def cascade(summary: schema.Summary) -> list[str]:
    """Return a sentence for each cascade, on how well it predicts the full structure."""
    compared = summary["comparisons"]
    single_mode = compared["predicted_vs_full"]["largest"]
    texts = [
        f"A single-mode (ABCD) cascade misses the pair's S-parameters by up to {single_mode:.2g}."
    ]
    if "multimode" in summary:
        multimode = compared["multimode_vs_full"]["largest"]
        texts.append(
            f"A multi-mode cascade, which adds the evanescent coupling, misses them "
            f"by {multimode:.2g}."
        )
    return texts


def line_constants(results: Results, row: int) -> str:
    """Return a sentence that gives the empty guide's γ and Zc at one frequency."""
    gamma = complex_number(results.line.gamma[row], 3)
    impedance = complex_number(results.line.impedance[row], 2)
    text = f"The empty guide has γ = {gamma} /m and Zc = {impedance} Ω."
    if "calibration" in results.summary:
        text += " This Zc is the calibration's reference impedance, and was not measured."
    return text


def post(geometry: schema.PostFigures) -> str:
    """Return a post's dimensions, its material and its gap to the wall, in words."""
    parts = [f"radius {geometry['radius_mm']:.5g} mm", f"height {geometry['height_mm']:.5g} mm"]
    if geometry["offset_mm"]:
        parts.append(f"offset {geometry['offset_mm']:g} mm")
    if geometry["permittivity"]:
        parts.append(f"permittivity {geometry['permittivity']:g}")
    elif "conductivity_s_per_m" in geometry:
        parts.append(metal(geometry["conductivity_s_per_m"]))
    else:
        parts.append("metal")
    if geometry["loss_tangent"]:
        parts.append(f"loss tangent {geometry['loss_tangent']:g} at mid-band and falling as 1/f")
    if "permeability" in geometry:
        parts.append(f"permeability {geometry['permeability']:g}")
    if magnetic_loss := geometry.get("magnetic_loss_tangent"):
        parts.append(f"magnetic loss tangent {magnetic_loss:g} at mid-band and falling as 1/f")
    wall = "bottom" if "side" in geometry else "top"
    gap = geometry["gap_mm"]
    tip = f"{gap:g} mm short of" if gap else "touching"
    return f"{', '.join(parts)}, {tip} the {wall} wall"


def filled_with(guide: Guide) -> str:
    """Return a clause that names a guide's filling, with its leading comma; "" for air."""
    if not guide.is_filled:
        return ""
    loss = f" and loss tangent {guide.loss_tangent:g} at mid-band" if guide.loss_tangent else ""
    return f", filled with permittivity {guide.permittivity:g}{loss}"


def defect_rows(study: Study) -> list[Row]:
    if one := lone_post(study):
        return [("Defect", f"Each defect is a post: {post(post_figures(one, study.guide))}.")]
    parts = [shape(part, study.guide) for part in defect_of(study)]
    lead = "Each defect is this" if len(parts) == 1 else "Each defect includes this"
    return [("Defect", f"{lead} {part}.") for part in parts]


def _key_value(key: str, value: str | float | Sequence[float]) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, Sequence):  # a model's angles
        return f"[{', '.join(f'{angle:g}' for angle in value)}]°"
    return "true" if value is True else f"{value:g} {unit_of(key)}"


def shape(placed: Placed, guide: Guide) -> str:
    """Return a part's kind, the keys that were given for it, and its material, in words."""
    keys = placed.model_dump(exclude_defaults=True, exclude={"content", "conductivity"})
    keys = {key: value for key, value in keys.items() if value or key == "thickness"}
    if placed.search:  # its main size is given even if that is the default
        keys = {placed.search.keys[0]: getattr(placed, placed.search.keys[0])} | keys
    names = sorted(keys, key=lambda key: key in Placed.model_fields)
    parts = [f"{key} {_key_value(key, keys[key])}" for key in names]
    parts += placed.remarks(guide)
    if not placed.permittivity:
        conductivity = placed.real_metal(guide)
        material = metal(conductivity) if conductivity else "metal"
        parts.append(f"with {material} around it" if placed.spans_sections else material)
    return f"{placed.nouns(guide)[0]}: {', '.join(part.strip() for part in parts)}"


def correction(summary: schema.Summary) -> str:
    """Return sentences that say whether the coupling was removed from X, and with which model."""
    if not is_corrected(summary):
        cause = (
            "No model was asked for"
            if "model" in summary
            else "No model explains these data with the setup as it was stated"
        )
        return (
            f"{cause}, so X still includes the coupling of the two defects through evanescent "
            "modes. The error bars are widened to cover the coupling that this spacing allows."
        )
    used = summary.get("model")
    solver = used["solver"] if used else "modal"
    source = f"this {name}" if (name := model(summary)) else "the simulated defect"
    return (
        f"The coupling of the two defects through evanescent modes was removed from X. The "
        f"{solver} engine computed that coupling for {source}. X itself comes from the data; where "
        "the data do not determine X, it is interpolated along the computed defect's curve."
    )


def model(summary: schema.Summary) -> str | None:
    """Return a description of the defect that was fitted, or whose coupling was removed."""
    if "corrected" in summary and (one := summary["corrected"]["post"]):
        return f"post: {post(one)}"
    return used["description"] if (used := summary.get("model")) else None


def briefly(part: Placed, guide: Guide, is_pair: bool) -> str:
    """Return a short name for a defect or a pair, such as "two posts of radius 2 mm"."""
    one, two = part.nouns(guide)
    one = f"{'an' if one[0] in 'aeiou' else 'a'} {one}"
    key = next(key for key in ("radius", "length", "width", "height") if getattr(part, key, None))
    return f"{f'two {two}' if is_pair else one} of {key} {getattr(part, key):.3g} mm"


def material_rows(summary: schema.Summary) -> list[Row]:
    """Return the rows on a measured slab: its material, its length and the effect of an air gap."""
    if not (slab := summary.get("material")):
        return []
    source = "as stated" if slab["length_is_stated"] else "as fitted"
    texts = [
        f"The slab has a permittivity of {slab['permittivity']:.4g} ± "
        f"{slab['permittivity_95']:.2g} and a loss tangent of {slab['loss_tangent']:z.4f} ± "
        f"{slab['loss_tangent_95']:.2g} (medians over the band, with 95 % confidence intervals).",
        f"The slab is {slab['length_mm']:.4g} mm long, {source}.",
    ]
    if air := round(slab["air_mm"], 2):
        texts[-1] += (
            f" The fit makes the empty guide on its two sides {abs(air):.2f} mm "
            f"{'longer' if air > 0 else 'shorter'} in total than you stated."
        )
    if gap := slab.get("example_gap_mm"):
        effect = "could hide any higher permittivity"
        if true := slab["permittivity_with_gap"]:
            change = percent(abs(true / slab["permittivity"] - 1))
            effect = f"would mean that the true permittivity is {true:.4g}, or {change} higher"
        texts.append(
            f"The sample is assumed to fill the guide, and the interval allows for no air gap. A "
            f"gap of {gap:g} mm to a broad wall {effect}."
        )
    return [("Material", text) for text in texts]


def metal(conductivity: float) -> str:
    name = next((name for name, value in METALS.items() if value == conductivity), "metal")
    return f"{name} of {conductivity / 1e6:.4g} MS/m"


def resonance(figures: schema.Resonance) -> str:
    """Return sentences on the resonance's frequency, Q and insertion loss, with their intervals."""
    if figures["frequency_ghz"] is None:
        return "The solved frequencies show no resonance of the pair of defects."
    q, unloaded = figures["q"], figures.get("unloaded_q")
    text = f"The pair of defects resonates at {figures['frequency_ghz']:.3f} GHz, "
    if q:
        text += f"with a loaded Q of {_with_interval(q, figures.get('q_95'), 3)}"
    else:
        text += "but too broadly to give a Q"
    if q and unloaded:
        text += f" and an unloaded Q of {_with_interval(unloaded, figures.get('unloaded_q_95'), 2)}"
    if "insertion_loss_db" in figures:
        loss = decibels(figures["insertion_loss_db"], figures.get("insertion_loss_95_db"))
        text += f". The insertion loss there is {loss}"
    return f"{text}."


def _with_interval(value: float, bound: float | None, count: int) -> str:
    return digits(value, count) + (f" ± {digits(bound, 2)}" if bound else "")


def width_rows(summary: schema.Summary) -> list[Row]:
    if not (width := summary.get("width")):
        return []
    size = f"{width['width_mm']:.5g} ± {width['width_95_mm']:.2g} mm"
    return [("Guide", f"The measured β gives the guide a width of {size} (95 % confidence).")]


def largest_error(summary: schema.Summary) -> list[str]:
    """Return sentences on the error that dominates a measurement, and on how to reduce it."""
    if not (budget := summary["uncertainty"].get("budget")):
        return []
    half_width = _defect_uncertainty(summary)
    if half_width and half_width > UNEXPLAINED_RATIO * np.linalg.norm([*budget.values(), 1e-5]):
        return [
            "The uncertainty is larger than the noise and the calibration account for, because "
            "the data do not quite match the stated setup or the model. A better calibration "
            "would not reduce it; follow any warning or notice first."
        ]
    return [dominant_error(next(iter(budget)))]


def _defect_uncertainty(summary: schema.Summary) -> float | None:
    """Return the median 95 % half-width of the best X, or None if there is no defect."""
    if "corrected" in summary:
        return summary["corrected"]["error"]["median"]
    return summary["uncertainty"].get("defect")


def dominant_error(error: str) -> str:
    """Return sentences that name the largest error, given by its key, and say how to reduce it."""
    text = f"The largest error comes from {_ERROR_SOURCES.get(error, error)}."
    if error != "air":
        text += f" To reduce it, {CURES[error]}."
    if error not in ("noise", "walls", "solver"):
        text += f" If you know its size, state it as `{error}` in {argument('bench')}."
    return text


def loss_rows(summary: schema.Summary) -> list[Row]:
    """Return the rows on the guide's loss. A simulated guide with perfect walls has none."""
    rows, line = [], summary["line"]
    if "alpha_theory_np_per_m" in line or "inputs" in summary:
        rows.append(("Loss", attenuation(summary)))
    if "walls" in summary:
        rows.append(("Loss", _walls(summary["walls"])))
    return rows


def attenuation(summary: schema.Summary) -> str:
    line = summary["line"]
    text = f"The guide's attenuation is α = {line['alpha_np_per_m'] * DB_PER_NEPER:.3g}"
    if "uncertainty" in summary and (half_width := summary["uncertainty"].get("alpha_np_per_m")):
        text += f" ± {half_width * DB_PER_NEPER:.2g}"
    text += f" dB/m at {line['at_ghz']:.4g} GHz"
    if expected := line.get("alpha_theory_np_per_m"):
        text += f". Theory gives {expected * DB_PER_NEPER:.3g} dB/m for the stated walls"
        text += " and this filling" * (line["permittivity"] != 1)
    return f"{text}."


def _walls(walls: WallFigures) -> str:
    """Return the walls' fitted conductivity in words, or its lower bound if that is all we know."""
    value, least = walls["conductivity_s_per_m"], walls["least_s_per_m"]
    if value is None or (most := walls["most_s_per_m"]) is None:
        bound = f"it is at least {digits(least / 1e6, 2)} MS/m"
        if least > METALS["silver"]:
            bound = "they show less loss than any metal has"
        return f"The lines are too short to tell the walls' conductivity; {bound}."
    text = (
        f"The walls' effective conductivity is {digits(value / 1e6, 3)} MS/m, with a 95 % "
        f"confidence interval from {digits(least / 1e6, 3)} to {digits(most / 1e6, 3)} MS/m."
    )
    if least > METALS["silver"]:
        text += " No metal is that good at room temperature, so check the calibration."
    return text


def uncertainty(summary: schema.Summary) -> str:
    """Return a sentence with the median 95 % confidence intervals of a measurement."""
    intervals = summary["uncertainty"]
    line = f"β to ±{intervals['beta_rad_per_m']:.2g} rad/m"
    if "calibration" not in summary:
        line += f" and Zc to ±{intervals['zc_ohm']:.2g} Ω"
    if (defect := _defect_uncertainty(summary)) is not None:
        line = f"the defect's S-parameters to ±{defect:.2g}, {line}"
    return f"With 95 % confidence, the data give {line} (medians over the band)."


def against_theory(summary: schema.Summary) -> str:
    """Return sentences that compare β, and Zc if it was measured, with theory."""
    line = summary["line"]
    text = f"β is within {at_most(line['beta_against_theory']['largest'])} of theory"
    if "calibration" in summary:
        return f"{text}."
    text += f", and Zc is within {at_most(line['zc_against_theory']['largest'])}"
    if round(line["permittivity"], 3) != 1:
        text += f", for a guide filled with permittivity {line['permittivity']:.3f}"
    if count := line["bridged_points"]:
        where = counted(count, "frequency", "frequencies")
        text += f". Zc is interpolated at {where}, where the lines do not determine it"
    return f"{text}."


def assumed_lengths(lengths: list[float]) -> str:
    parts = " + X + ".join(f"{length:g}" for length in lengths)
    return f"From port 1, the structure is {parts} (X is a defect; lengths are in mm)."


def health(figures: Health) -> str:
    return (
        f"Its largest gain is {figures['largest_gain']:.4f}, "
        f"|S21 − S12| ≤ {figures['non_reciprocity']:.2g} and "
        f"|S11 − S22| ≤ {figures['asymmetry']:.2g}."
    )


def flagged(figures: schema.FlaggedBand) -> str:
    start, stop = f"{figures['start_ghz']:.3f}", f"{figures['stop_ghz']:.3f}"
    span = f"at {start}" if start == stop else f"from {start} to {stop}"
    return sentence(f"Do not rely on the uncorrected X {span} GHz: {figures['reason']}")


def flagged_rows(bands: list[schema.FlaggedBand], most: int) -> list[Row]:
    """Return rows for the `most` widest flagged bands, in order of frequency."""
    widest = sorted(bands, key=lambda band: band["start_ghz"] - band["stop_ghz"])[:most]
    rows = [("Unreliable", flagged(band)) for band in sorted(widest, key=lambda x: x["start_ghz"])]
    if len(bands) > most:
        rows.append(
            ("Unreliable", f"summary.json lists {counted(len(bands) - most, 'more range')}.")
        )
    return rows


def spread(figures: schema.Spread) -> str:
    return (
        f"{figures['largest']:.2g} (at {figures['at_ghz']:.4g} GHz; "
        f"the median is {figures['median']:.2g})"
    )


def listed(figures: Mapping[str, object]) -> str:
    return ", ".join(
        f"{value:.2g} for {STRUCTURE_NAMES.get(name, name)}" for name, value in figures.items()
    )


def error_budget(summary: schema.Summary) -> list[Row]:
    """Return a row with each error's contribution to a measurement's uncertainty."""
    if not (budget := summary["uncertainty"].get("budget")):
        return []
    what = "the defect's S-parameters" if "defect" in summary else "β"
    sizes = ", ".join(f"{name} {size:.2g}" for name, size in budget.items())
    return [("Error budget", f"The uncertainty of {what} has these parts: {sizes}.")]


def at_most(fraction: float) -> str:
    return percent(max(fraction, SMALLEST_SHOWN))


def percent(fraction: float) -> str:
    return f"{100 * fraction:.2g} %" if fraction < 0.5 else f"{100 * fraction:.0f} %"


def complex_number(value: complex, decimals: int) -> str:
    real, imag = (round(part, decimals) + 0.0 for part in (value.real, value.imag))
    return f"{real:.{decimals}f} {'-' if imag < 0 else '+'} j{abs(imag):.{decimals}f}"
