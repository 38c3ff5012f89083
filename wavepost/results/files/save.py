"""The files that each command writes."""

import json
from pathlib import Path

from wavepost import __version__
from wavepost.geometry.models import Layout
from wavepost.geometry.units import GHZ
from wavepost.reading.text import StrPath
from wavepost.results.files import tables
from wavepost.results.files.folder import publishing, replacing
from wavepost.results.files.hdf5 import write_hdf5
from wavepost.results.records import Results, Sweep
from wavepost.simulate.openems.export import csxcad_xml
from wavepost.simulate.solution import Solution

_CONTENTS = {
    "line_long": "the long line",
    "line_short": "the short line",
    "full": "the full structure",
    "post": "one post alone, between its tangent planes",
    "defect": "X, de-embedded point by point",
    "defect_smooth": "X, with the flagged frequencies bridged",
    "reconstructed": "the cascade with the de-embedded X",
    "predicted": "the cascade with the post simulated alone",
}


def save_results(
    record: Results | Sweep, folder: StrPath, *, report: bool = True, at: float | None = None
) -> list[Path]:
    """Write results.h5, the tables and the report, which shows the matrices `at` GHz.

    Nothing in the folder changes until all of them are ready. Returns the new names of any of the
    user's own files that stood in the way.
    """
    moved: list[Path] = []
    with publishing(folder, moved) as stage:
        write_hdf5(record, stage / "results.h5")
        if isinstance(record, Sweep):
            tables.write_sweep_csv(stage / "sweep.csv", record)
        else:
            _write_tables(record, stage)
        if report:
            _write_report(record, stage, at)
    return moved


def save_report(record: Results | Sweep, folder: StrPath, *, at: float | None = None) -> list[Path]:
    """Write only report.html and figures/, in the same way."""
    moved: list[Path] = []
    with publishing(folder, moved) as stage:
        _write_report(record, stage, at)
    return moved


def save_solution(solution: Solution, path: StrPath) -> None:
    """One structure as Touchstone, with the error estimate at each frequency in its comments."""
    errors = zip(solution.frequency / GHZ, solution.error, strict=True)
    header = [f"wavepost {__version__}", *_provenance(solution)]
    with replacing(path) as part:
        footer = [f"estimated error at {f:.9g} GHz: {error:.2e}" for f, error in errors]
        tables.write_s2p(part, solution.network, header, footer)


def export_csxcad(layout: Layout, path: StrPath) -> None:
    """The layout as CSXCAD XML, in mm, with plain cylinders. Needs openEMS's bindings."""
    xml = csxcad_xml(layout)
    with replacing(path) as part:
        part.write_text(xml)


def _write_tables(results: Results, stage: Path) -> None:
    for name, network in results.networks.items():
        # The user has the inputs to a de-embedding already.
        if results.command == "run" or name.startswith(("defect", "reconstructed")):
            header = [f"wavepost {__version__}: {_CONTENTS[name]}"]
            if name in results.solutions:
                header += _provenance(results.solutions[name])
            if name.startswith("defect"):
                header += tables.flag_comments(results.summary["flagged"])
            tables.write_s2p(stage / f"{name}.s2p", network, header)
    tables.write_line_csv(stage / "line.csv", results)
    if results.uncertainty:
        tables.write_uncertainty_csv(stage / "uncertainty.csv", results)
    (stage / "summary.json").write_text(json.dumps(results.summary, indent=2) + "\n")


def _provenance(solution: Solution) -> list[str]:
    estimate = f"Solver: {solution.solver}. Estimated error: {solution.error.max():.2e}"
    return [estimate, *(f"Warning: {warning}" for warning in solution.warnings)]


def _write_report(record: Results | Sweep, stage: Path, at: float | None) -> None:
    from wavepost.results.report.page import write_report  # loads matplotlib

    write_report(record, stage, at)
