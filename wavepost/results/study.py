"""The record of a simulated study, from the solutions of its four structures."""

from dataclasses import dataclass
from typing import cast

import numpy as np
import skrf

from wavepost.deembed.abcd import cascade, to_abcd, two_port
from wavepost.deembed.defect.multimode import Corrected, Prediction, correct_simulated, predict
from wavepost.deembed.defect.plain import Defect, held_to_post, pair_defect
from wavepost.deembed.defect.sign import Sign
from wavepost.deembed.line.constants import Lengths, Line, combined_line
from wavepost.geometry.layout import scene_of, shape_warnings
from wavepost.geometry.study import Study, defect_of, is_plain_post, lone_post
from wavepost.geometry.units import MM
from wavepost.results.records import Results
from wavepost.results.schema import CouplingFigures, CrossCheckFigures, Geometry, Summary
from wavepost.results.summary import (
    corrected_figures,
    defect_networks,
    post_figures,
    spread,
    summarise,
)
from wavepost.simulate.coupling import Coupling
from wavepost.simulate.cross_check import CrossCheck
from wavepost.simulate.solution import DISAGREES, FieldMap, Solution, Solutions, largest_entry
from wavepost.simulate.spacing import cascade_mismatch, safe_spacing
from wavepost.spelling import STRUCTURE_NAMES

# A field map gets a warning if more than this fraction of the field was still ringing when its run
# ended, because the map then lacks that part of the response.
MOST_RINGING = 0.05


@dataclass(frozen=True, eq=False)
class Extraction:
    """The fields of `Results` that follow from the four simulations."""

    line: Line
    defect: Defect
    networks: dict[str, skrf.Network]
    abcd: dict[str, np.ndarray]
    corrected: Corrected | None = None  # this and `multimode` are None if the coupling is unknown
    multimode: Prediction | None = None


def simulated_line(study: Study, solutions: Solutions) -> Line:
    return combined_line(_lines(study, solutions), study.guide, hint=study.guide.permittivity)


def extract(
    study: Study, solutions: Solutions, line: Line, coupling: Coupling | None, sign: Sign = "rule"
) -> Extraction:
    """De-embed the defect from the full structure, and build the cascades to compare with it.

    If the defects' evanescent `coupling` is known, also compute the multi-mode cascade, and X with
    that coupling removed.
    """
    networks = {name: solution.network for name, solution in solutions.items()}
    full, post = networks["full"], networks["post"]
    long, short = study.lines.long * MM, study.lines.short * MM
    defect = held_to_post(pair_defect(full, line, long, short, sign=sign), post.s, sign)
    t, ts, x = line.abcd(long), line.abcd(short), to_abcd(post.s, post.z0)
    networks |= defect_networks(line, defect, (long, short, long))
    networks["predicted"] = line.network(cascade(t, x, ts, x, t))
    abcd = {"T": t, "Ts": ts, "X": defect.abcd, "M": to_abcd(full.s, full.z0)}
    if coupling is None:
        return Extraction(line, defect, networks, abcd)

    s, multimode = predict(study, solutions["post"], solutions["full"], line, coupling)
    corrected = correct_simulated(study, solutions["full"], line, coupling, sign == "opposite")
    networks["predicted_multimode"] = two_port(line.frequency, s, line.impedance)
    networks["defect_corrected"] = two_port(line.frequency, corrected.s, line.impedance)
    return Extraction(line, defect, networks, abcd, corrected, multimode)


def simulated_results(
    study: Study,
    solutions: dict[str, Solution],
    coupling: Coupling | None,
    check: CrossCheck,
    sign: Sign,
    mesh: dict[str, np.ndarray],
    field: FieldMap | None,
) -> Results:
    """Return the record of a solved study: its networks, the de-embedded defect and the summary."""
    extraction = extract(study, solutions, simulated_line(study, solutions), coupling, sign)
    summary = _summary(study, solutions, extraction, check)
    summary["warnings"] += ringing_warnings(field)
    return Results(
        command="run",
        study=study,
        summary=summary,
        solutions=solutions,
        checks=check.solutions,
        mesh=mesh,
        field_map=field,
        **vars(extraction),
    )


def ringing_warnings(field: FieldMap | None) -> list[str]:
    if not field or field.ringing <= MOST_RINGING:
        return []
    return [
        f"the field map is rough: {field.ringing:.0%} of the peak signal was still ringing when "
        "its simulation ended. The S-parameters are not affected, but use the map only for the "
        "general shape of the field"
    ]


def shortfalls(study: Study, solutions: Solutions, extraction: Extraction) -> list[str]:
    """Return a warning for each result that missed the tolerance or failed its cross-check."""
    tolerance = study.solver.tolerance
    missed = [
        f"for {STRUCTURE_NAMES[name]}, {warning}"
        for name, solution in solutions.items()
        for warning in solution.warnings
        if solution.error.max() > tolerance or warning.startswith(DISAGREES)
    ]
    if extraction.multimode and (error := extraction.multimode.error.max()) > tolerance:
        missed.append(
            f"the multi-mode cascade, predicted_multimode, is accurate only to {error:.2g} in S. "
            "The resonance between the two defects magnifies the errors of its parts, which "
            "could not be solved more finely. Raise solver.max_seconds, or use full.s2p, the "
            "full structure simulated directly"
        )
    return missed


def _summary(
    study: Study, solutions: Solutions, extraction: Extraction, check: CrossCheck
) -> Summary:
    """Return the figures of summary.json for a simulated study, with its warnings and notices."""
    tolerance, lines = study.solver.tolerance, _lines(study, solutions)
    full_error = solutions["full"].error[:, None, None] * np.full((2, 2), 0.5)
    summary = summarise(
        study.guide,
        lines,
        extraction.line,
        extraction.defect,
        extraction.networks,
        loss_noise(study),
        (0.0, full_error),
    )
    summary["solver"] = solutions["full"].solver
    summary["tolerance"] = tolerance
    summary["geometry"] = _geometry(study)
    summary["error_estimate"] = {
        name: float(solution.error.max()) for name, solution in solutions.items()
    }
    summary["refereed"] = [
        name for name, solution in solutions.items() if solution.own_error is not None
    ]
    summary["warnings"] += shape_warnings(study)
    summary["warnings"] += [*shortfalls(study, solutions, extraction), *extraction.line.warnings]
    if extraction.corrected and extraction.multimode:
        frequency = extraction.line.frequency
        summary["corrected"] = corrected_figures(extraction.corrected, frequency, study.guide)
        summary["multimode"] = {
            "evanescent_modes": int(extraction.multimode.modes[-1]),
            "error": spread(frequency, extraction.multimode.error),
        }
    elif not is_plain_post(study):
        summary["notices"].append(
            "defect.s2p holds the defect X from single-mode de-embedding, so it still includes "
            "the evanescent coupling between the two defects. For the defect without that "
            "coupling, use post.s2p, which was simulated alone"
        )
    else:
        summary["warnings"].append(
            "the modal engine cannot compute the evanescent coupling between these posts. The "
            "coupling therefore remains in the de-embedded defect, and there is no multi-mode "
            "cascade. For the post without the coupling, use post.s2p"
        )
    if check.skipped:
        summary["cross_check"] = {"skipped": check.skipped}
        return summary
    if check.solutions:
        summary["cross_check"] = cast(CrossCheckFigures, check.differences(solutions))
        summary["warnings"] += check.disagreements(solutions, tolerance)
    if is_plain_post(study) or extraction.multimode:
        summary["coupling"] = _coupling(study, solutions, check.solutions or solutions)
    return summary


def _coupling(study: Study, simulated: Solutions, exact: Solutions) -> CouplingFigures:
    """Split the single-mode cascade's error into evanescent coupling and solver error.

    `exact` holds the most accurate solutions at hand, whose mismatch is taken as the coupling.
    """
    pair = scene_of(study.layouts()["full"])
    omitted = cascade_mismatch(pair, exact["full"].s, exact["post"].s)
    seen = cascade_mismatch(pair, simulated["full"].s, simulated["post"].s)
    size = largest_entry(omitted)
    return {
        "evanescent": spread(pair.frequency, size),
        "solver_error": float(np.abs(seen - omitted).max()),
        "spacing_for_tolerance_mm": safe_spacing(pair, size.max(), study.solver.tolerance),
    }


def _geometry(study: Study) -> Geometry:
    """Return the study's dimensions and materials, as summary.json stores them."""
    guide, lines, layouts = study.guide, study.lines, study.layouts()
    figures: Geometry = {
        "a_mm": guide.a,
        "b_mm": guide.b,
        "defect_mm": layouts["post"].length,
        "long_mm": lines.long,
        "short_mm": lines.short,
        "length_mm": layouts["full"].length,
    }
    if post := lone_post(study):
        figures.update(cast(Geometry, post_figures(post, guide)))
    if guide.real_metal:
        figures["wall_conductivity_s_per_m"] = guide.real_metal
    if guide.is_filled:
        figures["guide_permittivity"] = guide.permittivity
        figures["guide_loss_tangent"] = guide.loss_tangent
    return figures


def loss_noise(study: Study) -> float | None:
    """Return the `noise` argument of `summarise`: 0 if the defect has loss, and otherwise None.

    A simulated loss has no noise. In a lossless structure, any apparent loss is only rounding.
    """
    return 0.0 if any(part.is_lossy_in(study.guide) for part in defect_of(study)) else None


def _lines(study: Study, solutions: Solutions) -> Lengths:
    return [(length * MM, solutions[f"line_{name}"].network) for name, length in study.lines]
