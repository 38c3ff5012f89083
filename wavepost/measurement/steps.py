"""A measurement from start to end."""

from wavepost.deembed.line.walls import wall_conductivity
from wavepost.geometry.layout import shape_warnings
from wavepost.measurement.alignment import analyse
from wavepost.measurement.bench import Bench, Reader, require_lines
from wavepost.measurement.checks.files import check_band, check_files, slight_gain
from wavepost.measurement.checks.lines import check_lines, settled_reference
from wavepost.measurement.checks.structure import check_structure
from wavepost.measurement.intervals import error_budget, holding, with_bands
from wavepost.measurement.model.slab import slab_material
from wavepost.measurement.record import measured_results
from wavepost.measurement.width import guide_width
from wavepost.results.records import Results
from wavepost.simulate.running.progress import Progress


def measure(asked: Bench, reader: Reader, progress: Progress) -> Results:
    """The results are always those of the stated measurement; a slip is never undone silently."""
    require_lines(asked)
    bench = settled_reference(asked)
    lines = check_lines(bench)
    stated = analyse(bench)
    meant, structure = check_structure(stated, lines, progress)
    result = with_bands(meant, lines)
    material, of_material = slab_material(result)
    if meant.bench is not bench:  # something has slipped
        result = holding(with_bands(stated, lines), result)
    warnings = [*check_files(stated), *lines.warnings, *structure.warnings]
    warnings += [*(x for x in of_material.warnings if x not in warnings), *check_band(stated)]
    if not asked.uncalibrated:
        warnings[:0] = reader.if_calibrated
    notices = [*structure.notices, *of_material.notices, *slight_gain(stated), *stated.notices]

    results = measured_results(result, material, asked.reference, notices)
    results.summary["warnings"] = [*shape_warnings(asked.study), *reader.doubts, *warnings]
    results.summary["input_files"] = reader.files
    walls = wall_conductivity(
        stated.line, stated.measured_lines, bench.study.guide, stated.tracking
    )
    results.summary["uncertainty"]["budget"] = error_budget(meant, lines)
    if not lines.warnings and (width := guide_width(stated)):
        results.summary["width"] = width
    if walls and not lines.warnings:
        results.summary["walls"] = walls
    return results
