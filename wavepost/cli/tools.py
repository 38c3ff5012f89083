"""The small commands: report, export, keys, cache and doctor."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import wavepost
from wavepost.cli import options as opt
from wavepost.cli.output import kept, print_rows


def report(
    results_file: Annotated[
        Path, Argument(metavar="DIR/results.h5", help="From run, deembed or sweep.")
    ],
    at: opt.At = None,
) -> None:
    """Draw the report again, beside a results.h5.

    \b
    Example: wavepost report out/results.h5 --at 10
    """
    folder = results_file if results_file.is_dir() else results_file.parent
    moved = wavepost.save_report(wavepost.load_results(results_file), folder, at=at)
    print_rows([*kept(moved), ("Wrote", str(folder / "report.html"))])


def export(
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="OUT.xml or OUT.html.")],
    source: Annotated[
        Path | None,
        Argument(metavar="[FILE.toml]", help="A study or a layout; left out, the default."),
    ] = None,
    structure: opt.Structure = "full",
    settings: opt.Settings = None,
) -> None:
    """Write a structure as a 3-D view to check it, or as CSXCAD XML.

    \b
    Example: wavepost export --set post.height=5 -o view.html
    For AppCSXCAD or your own openEMS script: wavepost export --structure post -o post.xml
    """
    from wavepost.geometry.layout import cross_section_of, shape_warnings
    from wavepost.reading.studies import load_either
    from wavepost.results.report.phrases import shape
    from wavepost.workflows.simulate import MODEL_EXTENSIONS, VIEW_EXTENSIONS, require_extension

    require_extension(output, MODEL_EXTENSIONS + VIEW_EXTENSIONS)
    geometry = load_either(source, opt.settings(settings))
    layout = geometry.layouts()[structure] if isinstance(geometry, wavepost.Study) else geometry
    opt.require_output_file(output, source)
    if output.suffix.lower() in VIEW_EXTENSIONS:
        moved = wavepost.export_view(geometry if structure == "full" else layout, output)
    else:
        moved = wavepost.export_csxcad(layout, output)
    rows = [("Warning", warning) for warning in shape_warnings(geometry)]
    for part in geometry.shapes:
        guide = cross_section_of(geometry, part).guide
        rows += [("Shapes", shape(part, guide))] * bool(part.remarks(guide))
    print_rows([*rows, *kept(moved), ("Wrote", str(output))])


def keys() -> None:
    """List the keys of study and layout files, which --set and --vary take.

    \b
    Example: wavepost keys
    """
    from wavepost.reading.settings import describe_keys

    for key, meaning in describe_keys():
        print(f"{key:<30} {meaning}")
    print("A value may carry its own unit: 0.1in, 500um, 9500MHz.")


def cache(clear: Annotated[bool, Option("--clear", help="Delete every entry.")] = False) -> None:
    """Show the cache's place and size, or clear it.

    \b
    Example: wavepost cache --clear
    """
    if clear:
        wavepost.clear_cache()
    folder, entries, size = wavepost.cache_usage()
    print(f"{folder}: {entries} entries, {size / 1e6:.2f} MB")


def doctor() -> None:
    """Find openEMS and try it, or say how to get it.

    \b
    Example: wavepost doctor
    """
    print(wavepost.check_installation())
