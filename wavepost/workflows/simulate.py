"""`wavepost simulate` and `wavepost export`: one layout of any posts and shapes."""

from pathlib import Path

from wavepost.geometry.layout import Layout
from wavepost.reading import arguments
from wavepost.reading.text import StrPath, as_path
from wavepost.reading.unit_slips import size_doubts
from wavepost.results.files.folder import write_file
from wavepost.simulate.openems import csxcad_xml
from wavepost.simulate.running.cache import CacheChoice
from wavepost.simulate.running.progress import Notify, Progress, heard, quiet
from wavepost.simulate.running.runner import Runner
from wavepost.simulate.solution import Solution


def simulate_layout(
    layout: Layout | StrPath,
    *,
    jobs: int | None = None,
    cache: CacheChoice = True,
    progress: Progress = quiet,
    notify: Notify = quiet,
) -> Solution:
    """S-parameters of a layout, to its `solver.tolerance`.

    Args:
        layout: a `Layout`, or the path of a layout file.
        jobs: cores to use; by default all.
        cache: True for the user's cache, False for none, or a folder.
        progress: called with the structures done, their number, and what is going on.
        notify: hears advice, such as what the modal engine would take for a long solve.

    Returns:
        S and its error estimate at each frequency.

    Example:
        >>> solution = wavepost.simulate_layout(wavepost.Layout(length=20, posts=[{"z": 10}]))
    """
    layout = arguments.as_layout(layout)
    arguments.require_callables(progress=progress, notify=notify)
    for doubt in size_doubts(layout):
        heard(notify)(doubt)
    with Runner(jobs, cache, notify) as runner:
        layout = runner.available(layout, layout)
        return runner.solve_all({"layout": layout}, runner.tracker([layout], progress))["layout"]


def export_csxcad(layout: Layout | StrPath, path: StrPath) -> list[Path]:
    """Write a layout as CSXCAD XML, in mm, with plain solids. Needs openEMS's bindings.

    Args:
        layout: a `Layout`, or the path of a layout file.
        path: the .xml file.

    Returns:
        The new name of any other file that stood there.

    Example:
        >>> moved = wavepost.export_csxcad(wavepost.Study().layouts()["full"], "full.xml")
    """
    path = as_path("path", path)
    xml = csxcad_xml(arguments.as_layout(layout))
    return write_file(path, xml.encode())
