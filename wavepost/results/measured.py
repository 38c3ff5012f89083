"""The record of a de-embedding of the user's own data."""

from dataclasses import replace

import numpy as np

from wavepost.deembed.abcd import to_abcd, two_port
from wavepost.deembed.checks import doubts
from wavepost.deembed.defect import Defect
from wavepost.deembed.inputs import Inputs
from wavepost.deembed.line import Line
from wavepost.deembed.merit import health
from wavepost.deembed.multimode import FittedPair, Measurement, correct_measured
from wavepost.deembed.uncertainty import Uncertainty, propagate
from wavepost.geometry.models import Study
from wavepost.geometry.units import MM
from wavepost.results.records import Results
from wavepost.results.summarise import corrected_figures, defect_networks, summarise
from wavepost.results.summary import InputFigures, UncertaintyFigures

# A Zc further than this fraction from the wave impedance is in another definition.
OTHER_DEFINITION = 0.05


def measured_results(
    study: Study,
    inputs: Inputs,
    line: Line,
    defect: Defect | None,
    fitted: FittedPair | None,
    inside: tuple[float, ...],
    tolerance_mm: float,
) -> Results:
    """`inside` has the lengths in m of the structure's lines: three for a pair, else two."""
    networks = {f"line_{number}": each.network for number, each in enumerate(inputs.lines, 1)}
    abcd, structure = {"T": line.abcd(line.lengths.max())}, None
    if defect and inputs.full:
        full = inputs.full.network
        structure = full, inputs.full.noise, inside
        networks |= {"full": full} | defect_networks(line, defect, inside)
        abcd = {
            "T": line.abcd(inside[0]),
            "Ts" if len(inside) == 3 else "T2": line.abcd(inside[1]),
            "X": defect.abcd,
            "M": to_abcd(full.s, full.z0),
        }
    noisy_lines = [(each.network, each.noise) for each in inputs.lines]
    bands = propagate(noisy_lines, line, tolerance_mm * MM, structure)
    corrected = None
    if defect and inputs.full and len(inside) == 3:
        data = Measurement(study, full, inputs.full.noise, tolerance_mm * MM, line, defect, bands)
        corrected, plain_bands = correct_measured(data, fitted)
        bands = replace(bands, defect=plain_bands)
        networks["defect_corrected"] = two_port(line.frequency, corrected.s, line.impedance)

    summary = summarise(study.guide, inputs.line_pairs, line, defect, networks)
    summary["reference"] = inputs.reference
    summary["inputs"] = _inputs(inputs, line)
    summary["uncertainty"] = _typical(bands, tolerance_mm)
    summary["notices"] += inputs.notices + _definition(
        inputs, summary["line"]["zc_over_wave_impedance"]
    )
    summary["warnings"] = doubts(inputs, line, defect, study.guide)
    if defect:
        lengths = [length / MM for length in inside]
        summary["defect"] = {**health(defect.s[defect.trusted]), "lines_mm": lengths}
    if corrected:
        summary["corrected"] = corrected_figures(corrected, line.frequency, study.guide)
    return Results(
        "deembed", study, summary, networks, abcd, line, defect, bands, corrected=corrected
    )


def _inputs(inputs: Inputs, line: Line) -> list[InputFigures]:
    figures: list[InputFigures] = [
        {"file": each.name, "noise": each.noise, **each.health} for each in inputs.all
    ]
    for index, (stated, fitted) in enumerate(zip(line.lengths, line.fitted_lengths, strict=True)):
        figures[index]["length_mm"] = stated / MM
        figures[index]["fitted_length_mm"] = fitted / MM
    return figures


def _typical(bands: Uncertainty, tolerance_mm: float) -> UncertaintyFigures:
    figures: UncertaintyFigures = {
        "beta_rad_per_m": float(np.median(bands.beta)),
        "zc_ohm": float(np.median(bands.zc_real)),
        "length_tolerance_mm": tolerance_mm,
    }
    if bands.defect is not None:
        figures["defect"] = float(np.median(bands.defect.max(axis=(1, 2))))
    return figures


def _definition(inputs: Inputs, ratio: float) -> list[str]:
    """A notice if Zc, which is `ratio` times the wave impedance, is defined in another way."""
    if "label" in inputs.reference or abs(ratio - 1) <= OTHER_DEFINITION:
        return []
    return [
        f"Zc is {ratio:.3f} of the wave impedance; a guide's impedance is a matter of "
        "definition, and this is the exporting program's"
    ]
