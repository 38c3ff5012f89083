"""The files of a study, a measurement, a sweep, a solution and a fit."""

import json
import shutil
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path

import numpy as np

from wavepost.deembed.bench_errors import RIPPLE
from wavepost.errors import InputError, SolverError, wrong_type
from wavepost.fitting.result import PostFit
from wavepost.geometry.layout import Layout
from wavepost.geometry.units import GHZ
from wavepost.reading.arguments import instance
from wavepost.reading.formats.comments import ERROR_AT, SIMULATED
from wavepost.reading.text import StrPath, as_path
from wavepost.results.files import tables
from wavepost.results.files.folder import Moved, publishing, write_file
from wavepost.results.files.hdf5 import write_hdf5
from wavepost.results.records import (
    LayoutResults,
    MaterialResults,
    Record,
    Results,
    Sweep,
    best_defect,
    shown_frequency,
    touchstone_name,
)
from wavepost.results.report.parallel import ReportWriter, report_writer
from wavepost.results.report.phrases import MULTIMODE_SOURCE, correction, error_source
from wavepost.simulate.solution import Solution, largest_entry
from wavepost.version import __version__

OPTIMISED = "optimised.toml"
_CONTENTS = {
    "line_long": "the long line",
    "line_short": "the short line",
    "full": "the full structure",
    "post": "one defect alone, between its tangent planes",
    "defect": "X, de-embedded point by point",
    "defect_smooth": "X, with the flagged frequencies interpolated",
    "reconstructed": "the cascade with the de-embedded X",
    "predicted": "the cascade with the defect simulated alone",
    "predicted_multimode": "the cascade with the simulated defect and its evanescent modes",
    "defect_corrected": "X, the best that the data give",
}


def save_results(
    record: Record, folder: StrPath, *, report: bool = True, at: float | str | None = None
) -> list[Path]:
    """Write results.h5, the tables and the report. Nothing changes until all of them are ready.

    An earlier result in the folder moves to earlier/1, earlier/2 and so on.

    Args:
        record: from any function that runs, sweeps, optimises, de-embeds or loads.
        folder: made if need be.
        report: False leaves out report.html and figures/.
        at: the frequency, in GHz or as text, at which the report shows the matrices.

    Returns:
        The new names of any of the user's own files that stood in the way.

    Example:
        >>> moved = wavepost.save_results(wavepost.load_results("out"), "copy", report=False)
    """
    return publish_results(record, folder, report, at).users


def publish_results(
    record: Record,
    folder: StrPath,
    report: bool,
    at: float | str | None,
    inputs: Iterable[StrPath] = (),
    writer: ReportWriter | None = None,
) -> Moved:
    """Write the files of `save_results`, and return all that was moved to make room for them.

    A `writer` that was started earlier draws the report while the other files are written. If only
    the report fails, the other files are written before `SolverError` is raised.
    """
    _require_record(record)
    shown, failure = shown_frequency(record, at), None
    if isinstance(record, Results | MaterialResults):
        inputs = [*inputs, *record.summary.get("input_files", [])]
    writer = writer or report_writer(starts_now=False)
    with publishing(as_path("folder", folder), inputs) as (stage, moved), closing(writer):
        if report:
            writer.send((record, stage, shown))
        write_hdf5(record, stage / "results.h5")
        if isinstance(record, Sweep):
            tables.write_sweep_csv(stage / "sweep.csv", record)
        elif isinstance(record, LayoutResults):
            _write_layout_files(record, stage)
        elif isinstance(record, MaterialResults):
            tables.write_material_csv(stage / "material.csv", record.frequency, record.material)
        else:
            _write_tables(record, stage)
        if not isinstance(record, Sweep):
            (stage / "summary.json").write_text(json.dumps(record.summary, indent=2) + "\n")
        try:
            if report:
                writer.result()
        except Exception as error:
            failure = error
            shutil.rmtree(stage / "figures", ignore_errors=True)
            (stage / "report.html").unlink(missing_ok=True)
    if failure:
        raise SolverError(
            f"the results are in {folder}, but not their report: {failure}; `wavepost report` "
            "tries it again"
        ) from failure
    return moved


def save_report(record: Record, folder: StrPath, *, at: float | str | None = None) -> list[Path]:
    """Write only report.html and figures/.

    Args:
        record, folder, at: as for `save_results`; `at` is in GHz.

    Returns:
        The new names of any of the user's own files that stood in the way.

    Example:
        >>> moved = wavepost.save_report(wavepost.load_results("out"), "copy", at=10)
    """
    from wavepost.results.report.contents import write_report

    _require_record(record)
    with publishing(as_path("folder", folder)) as (stage, moved):
        write_report(record, stage, shown_frequency(record, at))
    return moved.users


def save_solution(solution: Solution, path: StrPath) -> list[Path]:
    """Write one structure as Touchstone, with its error estimate in the comments.

    Args:
        solution: from `simulate_layout`.
        path: the .s2p file, or the .s1p file of a layout that ends in a short.

    Returns:
        The new name of any other file that stood there.

    Example:
        >>> post = wavepost.load_results("out").solutions["post"]
        >>> moved = wavepost.save_solution(post, "post.s2p")
    """
    instance("solution", solution, Solution, "a Solution, from simulate_layout")
    require_touchstone_name(path := as_path("path", path), solution.s.shape[1])
    return write_file(path, as_touchstone(solution))


def require_touchstone_name(path: StrPath, ports: int) -> None:
    """Raise `InputError` if the extension, by which programs count the ports, is the other one."""
    if Path(path).suffix.lower() == f".s{3 - ports}p":
        kind = "ends in a short, so it is a one-port" if ports == 1 else "is a two-port"
        raise InputError(
            f"the layout {kind}; name the file {Path(path).with_suffix(f'.s{ports}p')}"
        )


def save_fit(fit: PostFit, folder: StrPath) -> list[Path]:
    """Write the fitted layout as fitted.toml, and its plot over the data as fit.png and fit.svg.

    Args:
        fit: from `fit_layout` or `fit_post`.
        folder: made if need be.

    Returns:
        The new names of any of the user's own files that stood in the way.

    Example:
        >>> moved = wavepost.save_fit(wavepost.fit_post("out/post.s2p", "radius"), "fitted")
    """
    return publish_fit(fit, folder).users


def publish_fit(fit: PostFit, folder: StrPath, inputs: Iterable[StrPath] = ()) -> Moved:
    """Write the files of `save_fit`, and return all that was moved to make room for them."""
    from wavepost.results.figures.accuracy import fit_magnitude, fit_phase  # loads matplotlib
    from wavepost.results.report.page import Plot, drawn

    instance("fit", fit, PostFit, "a PostFit, from fit_layout or fit_post")
    if fit.layout is None:
        raise InputError("this fit holds no layout; take it from fit_layout or fit_post")
    with publishing(as_path("folder", folder), inputs) as (stage, moved):
        notes = [f"Fitted by wavepost {__version__}; residual {fit.residual_rms:.2g} rms."]
        notes += [f"Warning: {warning}" for warning in fit.warnings]
        tables.write_layout(stage / "fitted.toml", fit.layout, notes)
        plots = [Plot("fit", fit_magnitude, "")]
        # A one-port with little loss reflects everything, so its phase is what shows the fit.
        if fit.data is not None and fit.data.nports == 1 and not fit.held:
            plots = [Plot("fit", fit_phase, ""), Plot("fit_magnitude", fit_magnitude, "")]
        drawn(plots, fit, stage)
    return moved


def as_touchstone(solution: Solution) -> bytes:
    header = [f"wavepost {__version__}", *_provenance(solution)]
    footer = _error_comments(solution.frequency, solution.error)
    return tables.touchstone(solution.network, header, footer, solution.port2_impedance is not None)


def _write_layout_files(results: LayoutResults, stage: Path) -> None:
    (stage / touchstone_name(results)).write_bytes(as_touchstone(results.solution))
    if results.command == "optimise":
        margin = results.summary["goal_margin_db"]
        note = f"Optimised by wavepost {__version__}; the worst margin is {margin:.2f} dB."
        tables.write_layout(stage / OPTIMISED, results.layout, [note])


def publish_unfinished(layout: Layout, folder: StrPath) -> Moved:
    """Write the best layout that an interrupted optimisation had found."""
    with publishing(as_path("folder", folder)) as (stage, moved):
        note = "The best point when the optimisation was interrupted. Its margin is not checked."
        tables.write_layout(stage / OPTIMISED, layout, [note])
    return moved


def _write_tables(results: Results, stage: Path) -> None:
    """Write the Touchstone files, the CSV files and summary.json into the staging folder."""
    for name, network in results.networks.items():
        # The user has the inputs to a de-embedding already.
        if results.command == "run" or name.startswith(("defect", "reconstructed")):
            header = [f"wavepost {__version__}: {_CONTENTS[name]}", *_header(results, name)]
            text = tables.touchstone(network, header, _footer(results, name))
            (stage / f"{name}.s2p").write_bytes(text)
    tables.write_line_csv(stage / "line.csv", results)
    frequency = results.line.frequency
    if results.defect and (best := best_defect(results)):
        tables.write_abcd_csv(stage / "defect_abcd.csv", frequency, {"": best[0]}, best[1])
        names = [name for name in ("T", "Ts", "T2", "M", "X") if name in results.abcd]
        cascade = {f"{name.lower()}_": results.abcd[name] for name in names}
        flagged = results.defect.flagged
        tables.write_abcd_csv(stage / "cascade_abcd.csv", frequency, cascade, flagged)
    if results.material:
        tables.write_material_csv(stage / "material.csv", frequency, results.material)
    if results.uncertainty:
        tables.write_uncertainty_csv(stage / "uncertainty.csv", results)


def _header(results: Results, name: str) -> list[str]:
    """Return a network's header comments: the source of its numbers, and its unreliable ranges."""
    summary = results.summary
    if name in results.solutions:
        return _provenance(results.solutions[name])
    if name == "predicted_multimode":
        return [MULTIMODE_SOURCE]
    phase = summary["uncertainty"].get("phase_degrees") if "uncertainty" in summary else None
    planes = [f"drift: {phase:.3g} degrees (95 %), with the errors of the lines"] if phase else []
    budget = summary["uncertainty"].get("budget") if "uncertainty" in summary else None
    if results.command == "run" or (budget and budget.keys().isdisjoint(RIPPLE)):
        planes.append(SIMULATED)
    if name == "defect_corrected":
        bridged = tables.band_comments("bridged", summary["corrected"]["bridged"])
        return [correction(summary), *bridged, *planes]
    flagged = tables.band_comments("flagged", summary["flagged"])
    return [*flagged, *planes] if name.startswith("defect") else []


def _footer(results: Results, name: str) -> list[str]:
    """Return a network's error estimates as comments. A bench's errors are in uncertainty.csv."""
    if solution := results.solutions.get(name):
        return _error_comments(solution.frequency, solution.error)
    if name.startswith("defect") and results.uncertainty and results.uncertainty.defect is not None:
        budget = results.summary["uncertainty"].get("budget", {})
        if by_solver := budget.get("solver"):  # so that a fit to this file still allows for it
            share = by_solver / np.linalg.norm([*budget.values()])
            corrected = results.corrected if name == "defect_corrected" else None
            error = corrected.error if corrected else results.uncertainty.defect
            return _error_comments(results.line.frequency, share * largest_entry(error))
    if name == "predicted_multimode" and results.multimode:
        return _error_comments(results.line.frequency, results.multimode.error)
    if name == "defect_corrected" and results.corrected and results.command == "run":
        return _error_comments(results.line.frequency, largest_entry(results.corrected.error))
    return []


def _error_comments(frequency: np.ndarray, error: np.ndarray) -> list[str]:
    pairs = zip(frequency / GHZ, error, strict=True)
    return [f"{ERROR_AT} {f:.9g} GHz: {size:.2e}" for f, size in pairs]


def _provenance(solution: Solution) -> list[str]:
    estimate = f"Solver: {solution.solver}. Estimated error: {solution.error.max():.2e}"
    return [
        estimate,
        SIMULATED,
        f"That is {error_source(solution)}.",
        *(f"Warning: {warning}" for warning in solution.warnings),
    ]


def _require_record(record: object) -> None:
    if not isinstance(record, Record):
        raise wrong_type(
            "record", record, "a Results, a LayoutResults, a MaterialResults or a Sweep"
        )
