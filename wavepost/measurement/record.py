"""Builds the `Results` and the summary of a measurement that has been de-embedded."""

import numpy as np

from wavepost.deembed.abcd import to_abcd, two_port
from wavepost.deembed.defect.material import EXAMPLE_GAP, Material, permittivity_without_gap
from wavepost.deembed.line.constants import Line
from wavepost.deembed.line.reference import Reference
from wavepost.deembed.networks import health
from wavepost.deembed.uncertainty import Uncertainty
from wavepost.geometry.study import defect_of
from wavepost.geometry.units import MM, tidy
from wavepost.measurement.analysis import Analysis, DefectModel
from wavepost.measurement.intervals import WithIntervals
from wavepost.measurement.model.slab import slab_of
from wavepost.results.records import Results
from wavepost.results.report.phrases import shape
from wavepost.results.schema import InputFigures, MaterialFigures, ModelFigures, UncertaintyFigures
from wavepost.results.summary import corrected_figures, defect_networks, flagged_bands, summarise
from wavepost.spelling import argument

# A Zc further than this fraction from the wave impedance is in another definition.
OTHER_DEFINITION = 0.05
# This rms noise is added to all data: a solver's files show none, but their loss is not exact.
LEAST_NOISE = 1e-4
HALF_WAVE = "the lines differ by about half a wave, so the calibration is poor"


def measured_results(
    result: WithIntervals,
    material: Material | None,
    requested_reference: Reference,
    notices: list[str],
) -> Results:
    """Return the networks, the ABCD matrices and the summary of a measurement.

    `requested_reference` is the `reference` argument as the user gave it, which may be "auto".
    """
    analysis, intervals, corrected = result.analysis, result.intervals, result.corrected
    bench, line, defect = analysis.bench, analysis.line, analysis.defect
    study, inside = bench.study, bench.inside
    networks = {f"line_{number}": data.network for number, data in enumerate(analysis.lines, 1)}
    abcd = {"T": line.abcd(line.lengths.max())}
    if defect and analysis.full:
        full = analysis.full.network
        networks |= {"full": full} | defect_networks(line, defect, inside)
        abcd = {
            "T": line.abcd(inside[0]),
            "Ts" if bench.is_pair else "T2": line.abcd(inside[1]),
            "X": defect.abcd,
            "M": to_abcd(full.s, full.z0),
        }
    if corrected:
        networks["defect_corrected"] = two_port(line.frequency, corrected.s, line.impedance)

    lines = analysis.measured_lines
    errors = (
        (analysis.usual_noise, analysis.errors.ripple(analysis.full.network.s))
        if analysis.full
        else None
    )
    summary = summarise(
        study.guide, lines, line, defect, networks, analysis.usual_noise + LEAST_NOISE, errors
    )
    summary["reference"] = analysis.reference
    summary["inputs"] = _input_figures(analysis, line)
    summary["uncertainty"] = _median_uncertainty(intervals, tidy(analysis.errors.length / MM))
    summary["notices"] += notices
    if analysis.calibration:
        summary["calibration"] = "multiline TRL"
        summary["flagged"][:0] = flagged_bands(line.frequency, line.bridged, HALF_WAVE)
    else:
        overruled = f" ({argument('reference')} overrules this)"
        summary["reference"] += overruled if requested_reference == "auto" else ", as asked"
        if bench.reference == "file":
            summary["notices"] += _impedance_notice(summary["line"]["zc_over_wave_impedance"])
    if defect:
        lengths = [tidy(length / MM) for length in inside]
        summary["defect"] = {**health(defect.s[defect.trusted]), "lines_mm": lengths}
        summary["uncertainty"]["phase_degrees"] = float(np.degrees(2 * analysis.phase_bounds[0]))
    if corrected:
        summary["corrected"] = corrected_figures(corrected, line.frequency, study.guide)
    if not bench.uses_model:
        summary["model"] = None
    if fitted := analysis.fitted:
        summary["model"] = _model_figures(fitted)
    if material:
        is_stated = bool(slab_of(study))
        summary["material"] = _material_figures(material, is_stated, study.guide.b)
    return Results(
        "deembed", study, summary, networks, abcd, line, defect, intervals,
        corrected=corrected, model=fitted.study if fitted else None, material=material,
    )  # fmt: skip


def _model_figures(fitted: DefectModel) -> ModelFigures:
    parts, guide = defect_of(fitted.study), fitted.study.guide
    keys = [part.model_dump(exclude={"content"}, exclude_none=True) for part in parts]
    return {
        "description": "; ".join(shape(part, guide) for part in parts),
        "parts": [{"kind": "post"} | part for part in keys],
        "misfit_rms": fitted.misfit,
        "solver": fitted.solver,
    }


def _material_figures(material: Material, is_stated: bool, height: float) -> MaterialFigures:
    """Return the medians over the band. `height` is the guide's, in mm."""
    permittivity = float(np.median(material.permittivity))
    return {
        "permittivity": permittivity,
        "permittivity_95": float(np.median(material.permittivity_95)),
        "loss_tangent": float(np.median(material.loss_tangent)),
        "loss_tangent_95": float(np.median(material.loss_tangent_95)),
        "length_mm": material.length / MM,
        "length_is_stated": is_stated,
        "air_mm": material.air / MM,
        "example_gap_mm": EXAMPLE_GAP,
        "permittivity_with_gap": permittivity_without_gap(permittivity, EXAMPLE_GAP, height),
    }


def _input_figures(analysis: Analysis, line: Line) -> list[InputFigures]:
    figures: list[InputFigures] = [
        {"file": data.name, "noise": data.noise, **data.health} for data in analysis.inputs
    ]
    for index, (stated, fitted) in enumerate(zip(line.lengths, line.fitted_lengths, strict=True)):
        figures[index]["length_mm"] = stated / MM
        figures[index]["fitted_length_mm"] = fitted / MM
    return figures


def _median_uncertainty(intervals: Uncertainty, tolerance_mm: float) -> UncertaintyFigures:
    figures: UncertaintyFigures = {
        "alpha_np_per_m": float(np.median(intervals.alpha)),
        "beta_rad_per_m": float(np.median(intervals.beta)),
        "zc_ohm": float(np.median(intervals.zc_real)),
        "length_tolerance_mm": tolerance_mm,
    }
    if intervals.defect is not None:
        figures["defect"] = float(np.median(intervals.defect.max(axis=(1, 2))))
    return figures


def _impedance_notice(ratio: float) -> list[str]:
    """Return a notice if Zc, at `ratio` times the wave impedance, follows another definition."""
    if abs(ratio - 1) <= OTHER_DEFINITION:
        return []
    return [
        f"Zc is {ratio:.3f} of the wave impedance. This is not an error: a guide's impedance is a "
        "matter of definition, and Zc follows that of the program that exported the files"
    ]
