"""A measurement from start to end."""

from wavepost.deembed.line.walls import wall_conductivity
from wavepost.geometry.layout import shape_warnings
from wavepost.measurement.alignment import analyse
from wavepost.measurement.bench import Bench, Reader, require_lines
from wavepost.measurement.checks.files import check_band, check_files, slight_gain
from wavepost.measurement.checks.lines import diagnose_lines, settled_reference
from wavepost.measurement.checks.structure import diagnose_structure
from wavepost.measurement.intervals import error_budget, widened_to_cover, with_intervals
from wavepost.measurement.model.slab import slab_material
from wavepost.measurement.record import measured_results
from wavepost.measurement.width import guide_width
from wavepost.results.records import Results
from wavepost.simulate.running.progress import Progress


def measure(given: Bench, reader: Reader, progress: Progress) -> Results:
    """De-embed a measurement, check it, and return the results with their confidence intervals.

    γ, Zc and X are always those of the setup as it was stated. If a check suspects an error in that
    setup, the intervals widen to cover the corrected setup, and a slab's material is taken from it.
    """
    require_lines(given)
    bench = settled_reference(given)
    line_findings = diagnose_lines(bench)
    stated = analyse(bench)
    likeliest, structure_findings = diagnose_structure(stated, line_findings, progress)
    result = with_intervals(likeliest, line_findings)
    trusted_lengths = likeliest.bench.inside if structure_findings.warnings else bench.inside
    material, material_findings = slab_material(result, trusted_lengths)
    if likeliest.bench is not bench:
        result = widened_to_cover(with_intervals(stated, line_findings), result)

    warnings = [*shape_warnings(given.study), *reader.warnings]
    warnings += [] if given.uncalibrated else reader.if_calibrated
    warnings += [*check_files(stated), *line_findings.warnings, *structure_findings.warnings]
    warnings += [*material_findings.warnings, *check_band(stated)]
    notices = [
        *structure_findings.notices,
        *material_findings.notices,
        *slight_gain(stated),
        *stated.notices,
    ]
    results = measured_results(result, material, given.reference, notices)
    results.summary["warnings"] = [*dict.fromkeys(warnings)]
    results.summary["input_files"] = reader.files
    results.summary["uncertainty"]["budget"] = error_budget(likeliest, line_findings)
    if not line_findings.warnings:
        lines, guide = stated.measured_lines, bench.study.guide
        if width := guide_width(stated):
            results.summary["width"] = width
        if walls := wall_conductivity(stated.line, lines, guide, stated.tracking):
            results.summary["walls"] = walls
    return results
