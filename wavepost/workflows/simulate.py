"""`wavepost simulate` and `wavepost export`: one layout of any posts and shapes."""

from dataclasses import replace
from pathlib import Path

from wavepost.errors import InputError
from wavepost.geometry.layout import Layout, shape_warnings
from wavepost.geometry.study import Study, reference_planes
from wavepost.reading import arguments
from wavepost.reading.studies import load_either
from wavepost.reading.text import StrPath, as_path
from wavepost.reading.unit_warnings import size_warnings
from wavepost.results.files.folder import write_file
from wavepost.simulate.openems import csxcad_xml, first_mesh
from wavepost.simulate.running.cache import CacheChoice
from wavepost.simulate.running.progress import Notify, Progress, heard, quiet
from wavepost.simulate.running.runner import Runner
from wavepost.simulate.solution import Solution
from wavepost.spelling import either

MODEL_EXTENSIONS = (".xml",)
VIEW_EXTENSIONS = (".html", ".htm")


def simulate_layout(
    layout: Layout | StrPath,
    *,
    jobs: int | None = None,
    cache: CacheChoice = True,
    progress: Progress = quiet,
    notify: Notify = quiet,
) -> Solution:
    """Compute the S-parameters of a layout, to its `solver.tolerance`.

    Args:
        layout: a `Layout`, or the path of a layout file.
        jobs: cores to use; by default all.
        cache: True for the user's cache, False for none, or a folder.
        progress: called with the structures done, their number, and what is going on.
        notify: called with advice, such as how much faster the modal engine would be.

    Returns:
        S and its error estimate at each frequency.

    Example:
        >>> solution = wavepost.simulate_layout(wavepost.Layout(length=20, posts=[{"z": 10}]))
    """
    layout = arguments.as_layout(layout)
    arguments.require_callables(progress=progress, notify=notify)
    for warning in size_warnings(layout):
        heard(notify)(warning)
    with Runner(jobs, cache, notify) as runner:
        layout = runner.available(layout, layout)
        tracker = runner.tracker([layout], progress)
        solution = runner.solve_all({"layout": layout}, tracker)["layout"]
    return replace(solution, warnings=(*shape_warnings(layout), *solution.warnings))


def export_csxcad(layout: Layout | StrPath, path: StrPath) -> list[Path]:
    """Write a layout as CSXCAD XML, in mm, with plain solids. Needs openEMS's bindings.

    Args:
        layout: a `Layout`, or the path of a layout file.
        path: the .xml file. Any other extension is refused.

    Returns:
        The new name of any other file that stood there.

    Example:
        >>> moved = wavepost.export_csxcad(wavepost.Study().layouts()["full"], "full.xml")
    """
    path = as_path("path", path)
    require_extension(path, MODEL_EXTENSIONS)
    xml = csxcad_xml(arguments.as_layout(layout))
    return write_file(path, xml.encode())


def export_view(source: Layout | Study | StrPath, path: StrPath) -> list[Path]:
    """Write a page with the structure in 3-D and the first mesh's lines. Nothing is solved.

    Args:
        source: a `Layout`, a `Study`, or the path of the file of either.
        path: the .html or .htm file. Any other extension is refused.

    Returns:
        The new name of any other file that stood there.

    Example:
        >>> moved = wavepost.export_view(wavepost.Study(), "view.html")
    """
    path, planes = as_path("path", path), []
    require_extension(path, VIEW_EXTENSIONS)

    from wavepost.results.report.view import view_page  # loads matplotlib

    if arguments.is_path(source):
        source = load_either(as_path("source", source))
    if isinstance(source, Study):
        planes, source = reference_planes(source), source.layouts()["full"]
    layout = arguments.instance("source", source, Layout, "a Layout, a Study or a path")
    return write_file(path, view_page(layout, planes, first_mesh(layout)).html())


def require_extension(path: StrPath, allowed: tuple[str, ...]) -> None:
    """Raise `InputError` if the path has an extension that is not allowed, in any letter case."""
    extension = Path(path).suffix
    if not extension or extension.lower() in allowed:
        return
    choices = either(
        python=".xml for a CSXCAD model (export_csxcad), or in .html or .htm for a 3-D view "
        "(export_view)",
        command_line=".xml for a CSXCAD model, or in .html or .htm for a 3-D view",
    )
    raise InputError(f"{path} cannot be exported as a {extension} file; end the name in {choices}")
