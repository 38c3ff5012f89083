"""`wavepost simulate` and `wavepost export`: one layout of any posts and shapes."""

import warnings
from dataclasses import replace
from pathlib import Path

from wavepost.errors import InputError
from wavepost.geometry.cad.assembly import DEFAULT_WALL
from wavepost.geometry.cad.step import STEP_EXTENSIONS
from wavepost.geometry.layout import Layout, shape_warnings
from wavepost.geometry.study import Study, reference_planes
from wavepost.geometry.units import millimetres
from wavepost.reading import arguments
from wavepost.reading.studies import load_either
from wavepost.reading.text import StrPath, as_path
from wavepost.reading.unit_warnings import size_warnings
from wavepost.results.files.folder import require_writable_file, write_file
from wavepost.results.files.solids import STL_EXTENSIONS, solid_files
from wavepost.simulate.openems import csxcad_xml, first_mesh
from wavepost.simulate.running.cache import CacheChoice
from wavepost.simulate.running.progress import Notify, Progress, heard, quiet
from wavepost.simulate.running.runner import Runner
from wavepost.simulate.solution import Solution
from wavepost.spelling import argument, either

MODEL_EXTENSIONS = (".xml",)
VIEW_EXTENSIONS = (".html", ".htm")
SOLID_EXTENSIONS = STL_EXTENSIONS + STEP_EXTENSIONS
# An exported wall is from a micrometre to a metre thick.
WALL_RANGE = 1e-3, 1e3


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
    path = as_path("path", path)
    require_extension(path, VIEW_EXTENSIONS)

    from wavepost.results.report.view import view_page  # loads matplotlib

    layout, planes = _layout_and_planes(source)
    return write_file(path, view_page(layout, planes, first_mesh(layout)).html())


def export_solid(
    source: Layout | Study | StrPath,
    path: StrPath,
    *,
    wall: float | str | None = None,
    air: bool = False,
) -> list[Path]:
    """Write a structure's metal as a watertight solid for CAD, in mm and in the layout's axes.

    Each dielectric is a body of its own in a STEP file, or has an STL file of its own beside
    `path`. Metal that is not joined to the walls draws a warning.

    Args:
        source: a `Layout`, a `Study` for its full structure, or the path of the file of either.
        path: the .stl file, or with the extra [cad] the .step or .stp file.
        wall: the least thickness of the walls in mm; by default 2.
        air: True writes all the space that is not metal, in place of the metal.

    Returns:
        The new names of any other files that stood there.

    Example:
        >>> moved = wavepost.export_solid(wavepost.Study(), "part.stl", wall=3)
    """
    _, moved, messages = write_solid(_layout_and_planes(source)[0], path, wall, air)
    for message in messages:
        warnings.warn(message, stacklevel=2)
    return moved


def write_solid(
    layout: Layout, path: StrPath, wall: float | str | None, air: bool
) -> tuple[list[Path], list[Path], list[str]]:
    """Write the files of `export_solid`. Return them, the files that were moved, and warnings."""
    path = as_path("path", path)
    require_extension(path, SOLID_EXTENSIONS)
    arguments.instance("air", air, bool, "True or False")
    if air and wall is not None:
        raise InputError(
            f"{argument('wall')} is the metal's thickness, and {argument('air', True)} writes no "
            "metal; leave one of them out"
        )
    stated = DEFAULT_WALL if wall is None else wall
    thickness = arguments.quantity("wall", stated, millimetres, *WALL_RANGE)
    require_writable_file(path)
    files, messages = solid_files(layout, Path(path), thickness, air)
    moved = [other for name, content in files.items() for other in write_file(name, content)]
    return [*files], moved, messages


def _layout_and_planes(source: Layout | Study | StrPath) -> tuple[Layout, list[float]]:
    """Return a layout, or a study's full structure with the z of its reference planes in mm."""
    if arguments.is_path(source):
        source = load_either(as_path("source", source))
    if isinstance(source, Study):
        return source.layouts()["full"], reference_planes(source)
    return arguments.instance("source", source, Layout, "a Layout, a Study or a path"), []


def require_extension(path: StrPath, allowed: tuple[str, ...]) -> None:
    """Raise `InputError` if the path has an extension that is not allowed, in any letter case."""
    extension = Path(path).suffix
    if not extension or extension.lower() in allowed:
        return
    choices = either(
        python=".xml for a CSXCAD model (export_csxcad), in .html or .htm for a 3-D view "
        "(export_view), or in .stl, .step or .stp for a solid (export_solid)",
        command_line=".xml for a CSXCAD model, in .html or .htm for a 3-D view, or in .stl, .step "
        "or .stp for a solid",
    )
    raise InputError(f"{path} cannot be exported as a {extension} file; end the name in {choices}")
