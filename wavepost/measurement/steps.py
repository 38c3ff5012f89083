"""A measurement from start to end."""

from wavepost.deembed.line.walls import wall_conductivity
from wavepost.measurement.alignment import analyse
from wavepost.measurement.bands import holding, with_bands
from wavepost.measurement.bench import Bench, Reader
from wavepost.measurement.checks.files import check_band, check_files, slight_gain
from wavepost.measurement.checks.lines import check_lines, settled_reference
from wavepost.measurement.checks.structure import check_structure
from wavepost.measurement.record import measured_results
from wavepost.results.records import Results


def measure(asked: Bench, reader: Reader) -> Results:
    """The results are always those of the stated measurement; a slip is never undone silently."""
    bench = settled_reference(asked)
    lines = check_lines(bench)
    stated = analyse(bench)
    meant, structure = check_structure(stated, lines)
    if meant.bench is bench:  # nothing has slipped
        result = with_bands(meant, lines)
    else:
        result = holding(with_bands(stated, lines), with_bands(meant, lines))
    warnings = [*check_files(stated), *lines.warnings, *structure.warnings, *check_band(stated)]
    notices = [*structure.notices, *slight_gain(stated), *stated.notices]

    results = measured_results(result, asked.reference, notices)
    results.summary["warnings"] = [*reader.doubts, *warnings]
    results.summary["input_files"] = reader.files
    walls = wall_conductivity(stated.line, stated.measured_lines, bench.study.guide)
    if walls and not lines.warnings:
        results.summary["walls"] = walls
    return results
