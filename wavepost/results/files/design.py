"""The files of a designed filter."""

from pathlib import Path

from wavepost.design.filter import Design
from wavepost.geometry.cad.assembly import sheets_in
from wavepost.reading.arguments import instance
from wavepost.reading.text import StrPath, as_path
from wavepost.results.files import tables
from wavepost.results.files.folder import Moved, publishing
from wavepost.results.files.save import as_touchstone
from wavepost.results.files.solids import solid_files
from wavepost.results.report import workshop
from wavepost.version import __version__


def save_design(design: Design, folder: StrPath, *, report: bool = True) -> list[Path]:
    """Write filter.toml, its S as filter.s2p, its metal as filter.stl, and the report.

    The sizes for the workshop are in dimensions.csv. Irises of zero thickness have no solid, so
    such a filter gets no filter.stl.

    Args:
        design: from `design_filter`.
        folder: made if need be.
        report: False leaves out report.html and figures/.

    Returns:
        The new names of any of the user's own files that stood in the way.

    Example:
        >>> moved = wavepost.save_design(wavepost.design_filter("9.9:10.1", 3, 20), "filter")
    """
    return publish_design(design, folder, report).users


def publish_design(design: Design, folder: StrPath, report: bool) -> Moved:
    """Write the files of `save_design`, and return all that was moved to make room for them."""
    instance("design", design, Design, "a Design, from design_filter")
    with publishing(as_path("folder", folder)) as (stage, moved):
        notes = [
            f"Designed by wavepost {__version__}.",
            workshop.return_loss(design),
            workshop.accuracy(design),
        ]
        notes += [f"Warning: {warning}" for warning in design.warnings]
        tables.write_layout(stage / "filter.toml", design.layout, notes)
        (stage / "filter.s2p").write_bytes(as_touchstone(design.solution))
        rows = workshop.dimensions(design)
        (stage / "dimensions.csv").write_text("".join(",".join(row) + "\n" for row in rows))
        if not sheets_in(design.layout):
            for path, content in solid_files(design.layout, stage / "filter.stl")[0].items():
                path.write_bytes(content)
        if report:
            from wavepost.results.report.filter import write_filter_report  # loads matplotlib

            write_filter_report(design, stage)
    return moved
