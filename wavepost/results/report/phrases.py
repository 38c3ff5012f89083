"""The phrases that the terminal and the report share, made from the figures of a summary."""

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
from wavepost.spelling import argument

Row = tuple[str, str]  # a heading and its text

# If X's confidence interval is this many times wider than the bench's errors explain, something
# else dominates it, and improving the bench would not help.
UNEXPLAINED_RATIO = 2.0

MULTIMODE_SOURCE = (
    "The TE10 block and the lines are the simulated ones. Only the blocks that involve an "
    "evanescent mode come from the modal engine."
)
CROSS_CHECKED = "the distance from a second solver, the modal engine, plus that engine's own error"
OWN_ESTIMATE = "the solver's own estimate, from how its answer converges"


def error_source(solution: Solution) -> str:
    return OWN_ESTIMATE if solution.own_error is None else CROSS_CHECKED


def how_checked(is_cross_checked: bool) -> str:
    return "checked against a second solver" if is_cross_checked else "by the solver's own estimate"


def simulated_trust(summary: schema.Summary) -> str:
    error, tolerance = max(summary["error_estimate"].values()), summary["tolerance"]
    target = f"tolerance {tolerance:g}" + ", not met" * (error > tolerance)
    method = how_checked("full" in summary.get("refereed", []))
    return f"all of S is accurate to {error:.2g} ({target}), {method}"


def defect_trust(summary: schema.Summary) -> str:
    """Return a phrase that states how accurate a simulated study's de-embedded defect is."""
    if "corrected" in summary:
        error = summary["corrected"]["error"]["largest"]
        return f"the defect's S-parameters are accurate to {error:.2g}, with the coupling removed"
    if compared := summary["comparisons"].get("defect_vs_post"):
        return (
            f"X is within {compared['largest']:.2g} of the defect alone, outside the flagged bands"
        )
    return "X is flagged as unreliable at every frequency"


def cascade(summary: schema.Summary) -> str:
    """Return a phrase that states how far each cascade is from the full structure."""
    compared = summary["comparisons"]
    single_mode = compared["predicted_vs_full"]["largest"]
    text = f"the single-mode cascade misses the full structure by {single_mode:.2g}"
    if "multimode" not in summary:
        return text
    multimode = compared["multimode_vs_full"]["largest"]
    return f"{text}; the multi-mode by {multimode:.2g}"


def line_rows(results: Results, row: int) -> list[Row]:
    remark = " (the calibration's reference, not measured)" * ("calibration" in results.summary)
    return [
        ("γ", f"{complex_number(results.line.gamma[row], 3)} /m"),
        ("Zc", f"{complex_number(results.line.impedance[row], 2)} Ω{remark}"),
    ]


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
    return f"{', '.join(parts)}; gap {geometry['gap_mm']:g} mm to the {wall} wall"


def filled_with(guide: Guide) -> str:
    """Return a clause that names a guide's filling, with its leading comma; "" for air."""
    if not guide.is_filled:
        return ""
    loss = f" and loss tangent {guide.loss_tangent:g} at mid-band" if guide.loss_tangent else ""
    return f", filled with permittivity {guide.permittivity:g}{loss}"


def defect_rows(study: Study) -> list[Row]:
    if one := lone_post(study):
        return [("Posts", post(post_figures(one, study.guide)))]
    return [("Defect", shape(part, study.guide)) for part in defect_of(study)]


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
        parts.append(metal(conductivity) if conductivity else "metal")
    return f"{placed.nouns(guide)[0]}: {', '.join(part.strip() for part in parts)}"


def correction(summary: schema.Summary) -> str:
    """Return sentences that say whether the coupling was removed from X, and with which model."""
    if not is_corrected(summary):
        cause = "No model was asked for" if "model" in summary else "No model explains these data"
        return (
            f"{cause}, so nothing is corrected: the coupling remains in X, and the error bars are "
            "widened to cover the coupling that this spacing allows."
        )
    used = summary.get("model")
    solver = used["solver"] if used else "modal"
    return (
        f"The coupling of this defect is taken out, as the {solver} engine gives it: "
        f"{model(summary) or 'the simulated one'}. X itself is from the data. Where the data "
        "do not determine X, it is interpolated along the computed defect's curve."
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
        f"permittivity {slab['permittivity']:.4g} ± {slab['permittivity_95']:.2g}, loss tangent "
        f"{slab['loss_tangent']:z.4f} ± {slab['loss_tangent_95']:.2g} (medians; 95 %)",
        f"the slab is {slab['length_mm']:.4g} mm long, {source}; the two leads together fit "
        f"{abs(slab['air_mm']):.2f} mm {'longer' if slab['air_mm'] > 0 else 'shorter'} than stated",
    ]
    if gap := slab.get("example_gap_mm"):
        effect = "could hide any higher permittivity"
        if true := slab["permittivity_with_gap"]:
            change = percent(abs(true / slab["permittivity"] - 1))
            effect = f"would mean that the true permittivity is {true:.4g}, or {change} higher"
        texts.append(
            f"the sample is assumed to fill the guide, and the interval allows for no air gap; a "
            f"gap of {gap:g} mm to a broad wall {effect}"
        )
    return [("Material", text) for text in texts]


def metal(conductivity: float) -> str:
    name = next((name for name, value in METALS.items() if value == conductivity), "metal")
    return f"{name} of {conductivity / 1e6:.4g} MS/m"


def resonance(figures: schema.Resonance) -> str:
    """Return the resonance's frequency, Q and insertion loss in words, with their intervals."""
    if figures["frequency_ghz"] is None:
        return "none in the band"
    q, unloaded = figures["q"], figures.get("unloaded_q")
    loaded = _with_interval(q or 0, figures.get("q_95"), 3)
    if q and unloaded:
        unloaded_text = _with_interval(unloaded, figures.get("unloaded_q_95"), 2)
        quality = f"with a loaded Q of {loaded}, and {unloaded_text} unloaded"
    else:
        quality = f"with Q = {loaded}" if q else "too broadly for a Q"
    if "insertion_loss_db" in figures:
        bound = (
            f" ± {figures['insertion_loss_95_db']:.2f}" if "insertion_loss_95_db" in figures else ""
        )
        quality += f"; insertion loss {figures['insertion_loss_db']:.2f}{bound} dB"
    return f"{figures['frequency_ghz']:.3f} GHz, {quality}"


def _with_interval(value: float, bound: float | None, count: int) -> str:
    return digits(value, count) + (f" ± {digits(bound, 2)}" if bound else "")


def bench_rows(summary: schema.Summary) -> list[Row]:
    """Return rows on the error that limits a measurement, and on the guide's measured width."""
    rows = []
    if budget := summary["uncertainty"].get("budget"):
        what = "X" if "defect" in summary else "β"
        sizes = listed(dict([*budget.items()][:3]))
        rows.append(("Limited by", f"{largest_error(summary)}. Error budget of {what}: {sizes}"))
    if width := summary.get("width"):
        text = f"{width['width_mm']:.5g} ± {width['width_95_mm']:.2g} mm wide, from β (95 %)"
        rows.append(("Guide", text))
    return rows


def largest_error(summary: schema.Summary) -> str:
    """Return the name of the error that dominates a measurement, and how to reduce it."""
    budget, half_width = summary["uncertainty"]["budget"], _defect_uncertainty(summary)
    if half_width and half_width > UNEXPLAINED_RATIO * np.linalg.norm([*budget.values(), 1e-5]):
        return "a misfit that the model does not explain; see any warning or notice"
    return limit(next(iter(budget)))


def _defect_uncertainty(summary: schema.Summary) -> float | None:
    """Return the median 95 % half-width of the best X, or None if there is no defect."""
    if "corrected" in summary:
        return summary["corrected"]["error"]["median"]
    return summary["uncertainty"].get("defect")


def limit(error: str) -> str:
    stated = (
        "" if error in ("noise", "walls", "solver") else f"; {argument('bench')} states its size"
    )
    return f"{error}: {CURES[error]}{stated}"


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
    text = f"α = {line['alpha_np_per_m'] * DB_PER_NEPER:.3g}"
    if "uncertainty" in summary and (half_width := summary["uncertainty"].get("alpha_np_per_m")):
        text += f" ± {half_width * DB_PER_NEPER:.2g}"
    text += f" dB/m at {line['at_ghz']:.4g} GHz"
    if expected := line.get("alpha_theory_np_per_m"):
        text += f"; theory gives {expected * DB_PER_NEPER:.3g} dB/m for the stated walls"
        text += " and this filling" * (line["permittivity"] != 1)
    return text


def _walls(walls: WallFigures) -> str:
    """Return the walls' fitted conductivity in words, or its lower bound if that is all we know."""
    value, least = walls["conductivity_s_per_m"], walls["least_s_per_m"]
    if value is None or (most := walls["most_s_per_m"]) is None:
        bound = f"it is at least {digits(least / 1e6, 2)} MS/m"
        if least > METALS["silver"]:
            bound = "they show less loss than any metal has"
        return f"the lines are too short to tell the walls' conductivity; {bound}"
    text = (
        f"the walls' effective conductivity is {digits(value / 1e6, 3)} MS/m, from "
        f"{digits(least / 1e6, 3)} to {digits(most / 1e6, 3)} (95 %)"
    )
    if least > METALS["silver"]:
        text += "; no metal is that good at room temperature, so check the calibration"
    return text


def uncertainty(summary: schema.Summary) -> str:
    intervals = summary["uncertainty"]
    beta, zc = intervals["beta_rad_per_m"], intervals["zc_ohm"]
    text = f"β is typically known to ±{beta:.2g} rad/m"
    if "calibration" not in summary:
        text += f" and Zc to ±{zc:.2g} Ω"
    defect = _defect_uncertainty(summary)
    return text if defect is None else f"{text}, and the defect's S-parameters to ±{defect:.2g}"


def assumed_lengths(lengths: list[float]) -> str:
    parts = " + X + ".join(f"{length:g}" for length in lengths)
    return f"the structure is {parts} mm, from port 1"


def health(figures: Health) -> str:
    return (
        f"largest gain {figures['largest_gain']:.4f}, "
        f"|S21 − S12| ≤ {figures['non_reciprocity']:.2g}, |S11 − S22| ≤ {figures['asymmetry']:.2g}"
    )


def flagged(figures: schema.FlaggedBand) -> str:
    start, stop = f"{figures['start_ghz']:.3f}", f"{figures['stop_ghz']:.3f}"
    span = start if start == stop else f"{start} to {stop}"
    return f"{span} GHz: {figures['reason']}"


def flagged_rows(bands: list[schema.FlaggedBand], most: int) -> list[Row]:
    """Return rows for the `most` widest flagged bands, in order of frequency."""
    widest = sorted(bands, key=lambda band: band["start_ghz"] - band["stop_ghz"])[:most]
    rows = [("Flagged", flagged(band)) for band in sorted(widest, key=lambda x: x["start_ghz"])]
    if len(bands) > most:
        rows.append(("Flagged", f"and {len(bands) - most} more; see summary.json"))
    return rows


def spread(figures: schema.Spread) -> str:
    return (
        f"{figures['largest']:.2g} at {figures['at_ghz']:.4g} GHz (median {figures['median']:.2g})"
    )


def listed(figures: Mapping[str, object]) -> str:
    return ", ".join(f"{name} {value:.2g}" for name, value in figures.items())


def percent(fraction: float) -> str:
    return f"{100 * fraction:.2g} %" if fraction < 0.5 else f"{100 * fraction:.0f} %"


def complex_number(value: complex, decimals: int) -> str:
    real, imag = (round(part, decimals) + 0.0 for part in (value.real, value.imag))
    return f"{real:.{decimals}f} {'-' if imag < 0 else '+'} j{abs(imag):.{decimals}f}"
