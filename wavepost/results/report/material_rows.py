"""What the terminal and the report say about a measured material."""

from wavepost.deembed.defect.material import EXAMPLE_GAP, permittivity_without_gap
from wavepost.geometry.units import band_text
from wavepost.results.records import MaterialResults
from wavepost.results.report.phrases import Row, filled_with
from wavepost.spelling import argument


def describe_material(results: MaterialResults, verbose: bool = False) -> list[Row]:
    summary = results.summary
    return [
        *(("Warning", warning) for warning in summary["warnings"]),
        *answer_rows(results),
        ("Accuracy", accuracy(results)),
        ("Accuracy", coverage(results)),
        *setup_rows(results, verbose),
        *(("Notice", notice) for notice in summary["notices"]),
        ("Next", "material.csv has the values and their intervals at each frequency."),
    ]


def answer_rows(results: MaterialResults) -> list[Row]:
    """Return the typical ε and any μ, with their loss tangents."""
    values, rows = results.summary["material"], []
    for real, loss in ("permittivity", "loss_tangent"), ("permeability", "magnetic_loss_tangent"):
        if real in values:
            text = (
                f"The relative {real} is {values[real]:.4g} ± {values[f'{real}_95']:.2g}, with a "
                f"{loss.replace('_', ' ')} of {values[loss]:z.4f} ± {values[f'{loss}_95']:.2g}."
            )
            rows.append(("Material", text))
    if count := results.summary["inseparable_points"]:
        text = (
            f"At {count} frequencies the sample is near a whole number of half wavelengths "
            "long, so ε and μ can hardly be told apart. Their intervals are wide there, and the "
            "column `inseparable` of material.csv marks them."
        )
        rows.append(("Unreliable", text))
    return rows


def accuracy(results: MaterialResults) -> str:
    if results.summary["is_constant"]:
        return (
            "The data cannot resolve the material at each frequency, so one value is given for the "
            "whole band. Each ± is a 95 % confidence interval."
        )
    where = "the reliable frequencies" if results.summary["inseparable_points"] else "the band"
    return f"Each value is the median over {where}, and each ± is a 95 % confidence interval."


def setup_rows(results: MaterialResults, verbose: bool) -> list[Row]:
    """Return the rows on what was assumed of the sample; with `verbose`, on the data as well."""
    summary = results.summary
    data = f"The data are {', '.join(summary['entries'])} at {band_text(results.frequency)}."
    assumed = [_geometry(results)]
    if len(summary["entries"]) == 1:
        assumed.append("The holder ends in a short, since the file has only one S-parameter.")
    if "permeability" not in summary["material"]:
        assumed.append(
            f"μ is taken as 1. For a magnetic sample, give {argument('magnetic', True)}."
        )
    return [("Assumed", text) for text in assumed] + [("Data", data)] * verbose


def coverage(results: MaterialResults) -> str:
    """Return sentences that say which errors the confidence intervals cover."""
    if not results.summary["allows_for_bench"]:
        return "The data are exact, so the intervals cover only their noise and any solver's error."
    return (
        "The intervals cover the noise, the calibration and the tolerances of the stated guide. If "
        f"you know your bench's errors, state them with {argument('bench')}."
    )


def _geometry(results: MaterialResults) -> str:
    """Return a sentence on the geometry that was taken as stated."""
    summary, guide = results.summary, results.layout.guide
    if summary["solver"]:
        return (
            f"The layout is as drawn, with {summary['sample']} as the sample, and the intervals "
            f"allow for no error in its parts' sizes. Its solver was {summary['solver']}."
        )
    text = f"The sample is {summary['length_mm']:g} mm long, in {guide.a:g} × {guide.b:g} mm guide"
    before = results.layout.shapes[0].span(guide)[0]
    after = results.layout.length - before - summary["length_mm"]
    text += f" with leads of {before:z.5g} and {round(after, 6):z.5g} mm"
    text += f" that are{filled_with(guide)[1:]}" * guide.is_filled
    if summary["gap_mm"]:
        return f"{text}, and has an air gap of {summary['gap_mm']:g} mm to a broad wall."
    true = permittivity_without_gap(summary["material"]["permittivity"], EXAMPLE_GAP, guide.b)
    effect = f"about {true:.4g}" if true else "far higher"
    return (
        f"{text}, and fills the guide. With an air gap of {EXAMPLE_GAP:g} mm, its permittivity "
        f"would really be {effect}; state a gap with {argument('gap')}."
    )
