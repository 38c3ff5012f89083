"""The record of a de-embedding of the user's own data."""

import numpy as np

from wavepost.deembed.abcd import to_abcd, two_port
from wavepost.deembed.defect.material import Material, permittivity_without_gap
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
# A solver's files show no noise, but their loss is no surer than this.
LEAST_NOISE = 1e-4
# The summary says what an air gap of this many mm beside a sample would change.
EXAMPLE_GAP = 0.05
HALF_WAVE = "the lines differ by about half a wave, so the calibration is poor"


def measured_results(
    result: WithIntervals, material: Material | None, asked: Reference, notices: list[str]
) -> Results:
    """`asked` is the reference as the user gave it."""
    found, bands, corrected = result.analysis, result.intervals, result.corrected
    bench, line, defect = found.bench, found.line, found.defect
    study, inside = bench.study, bench.inside
    networks = {f"line_{number}": each.network for number, each in enumerate(found.lines, 1)}
    abcd = {"T": line.abcd(line.lengths.max())}
    if defect and found.full:
        full = found.full.network
        networks |= {"full": full} | defect_networks(line, defect, inside)
        abcd = {
            "T": line.abcd(inside[0]),
            "Ts" if bench.is_pair else "T2": line.abcd(inside[1]),
            "X": defect.abcd,
            "M": to_abcd(full.s, full.z0),
        }
    if corrected:
        networks["defect_corrected"] = two_port(line.frequency, corrected.s, line.impedance)

    lines = found.measured_lines
    errors = (found.usual_noise, found.errors.ripple(found.full.network.s)) if found.full else None
    summary = summarise(
        study.guide, lines, line, defect, networks, found.usual_noise + LEAST_NOISE, errors
    )
    summary["reference"] = found.reference
    summary["inputs"] = _inputs(found, line)
    summary["uncertainty"] = _typical(bands, tidy(found.errors.length / MM))
    summary["notices"] += notices
    if found.calibration:
        summary["calibration"] = "multiline TRL"
        summary["flagged"][:0] = flagged_bands(line.frequency, line.bridged, HALF_WAVE)
    else:
        overruled = f" ({argument('reference')} overrules this)"
        summary["reference"] += overruled if asked == "auto" else ", as asked"
        if bench.reference == "file":
            summary["notices"] += _definition(summary["line"]["zc_over_wave_impedance"])
    if defect:
        lengths = [tidy(length / MM) for length in inside]
        summary["defect"] = {**health(defect.s[defect.trusted]), "lines_mm": lengths}
        summary["uncertainty"]["phase_degrees"] = float(np.degrees(2 * found.phase_bounds[0]))
    if corrected:
        summary["corrected"] = corrected_figures(corrected, line.frequency, study.guide)
    if not bench.uses_model:
        summary["model"] = None
    if fitted := found.fitted:
        summary["model"] = _model(fitted)
    if material:
        is_stated = bool(slab_of(study))
        summary["material"] = _material(material, is_stated, study.guide.b)
    return Results(
        "deembed", study, summary, networks, abcd, line, defect, bands,
        corrected=corrected, model=fitted.study if fitted else None, material=material,
    )  # fmt: skip


def _model(fitted: DefectModel) -> ModelFigures:
    parts, guide = defect_of(fitted.study), fitted.study.guide
    keys = [each.model_dump(exclude={"content"}, exclude_none=True) for each in parts]
    return {
        "description": "; ".join(shape(each, guide) for each in parts),
        "parts": [{"kind": "post"} | each for each in keys],
        "misfit_rms": fitted.misfit,
        "solver": fitted.solver,
    }


def _material(material: Material, is_stated: bool, height: float) -> MaterialFigures:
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


def _inputs(found: Analysis, line: Line) -> list[InputFigures]:
    figures: list[InputFigures] = [
        {"file": each.name, "noise": each.noise, **each.health} for each in found.inputs
    ]
    for index, (stated, fitted) in enumerate(zip(line.lengths, line.fitted_lengths, strict=True)):
        figures[index]["length_mm"] = stated / MM
        figures[index]["fitted_length_mm"] = fitted / MM
    return figures


def _typical(bands: Uncertainty, tolerance_mm: float) -> UncertaintyFigures:
    figures: UncertaintyFigures = {
        "alpha_np_per_m": float(np.median(bands.alpha)),
        "beta_rad_per_m": float(np.median(bands.beta)),
        "zc_ohm": float(np.median(bands.zc_real)),
        "length_tolerance_mm": tolerance_mm,
    }
    if bands.defect is not None:
        figures["defect"] = float(np.median(bands.defect.max(axis=(1, 2))))
    return figures


def _definition(ratio: float) -> list[str]:
    """A notice if Zc, which is `ratio` times the wave impedance, is defined in another way."""
    if abs(ratio - 1) <= OTHER_DEFINITION:
        return []
    return [
        f"Zc is {ratio:.3f} of the wave impedance; a guide's impedance is a matter of "
        "definition, and this is the exporting program's"
    ]
