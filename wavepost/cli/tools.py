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
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="FILE", help="OUT.html, OUT.stl, OUT.step or OUT.xml."),
    ],
    source: Annotated[
        Path | None,
        Argument(metavar="[FILE.toml]", help="A study or a layout; left out, the default."),
    ] = None,
    structure: opt.Structure = "full",
    settings: opt.Settings = None,
    wall: Annotated[
        str | None,
        Option(metavar="MM", help="The least thickness of a solid's walls; by default 2."),
    ] = None,
    air: Annotated[
        bool, Option("--air", help="Write the air as the solid, in place of the metal.")
    ] = False,
) -> None:
    """Write a structure as a 3-D view, as a solid for CAD, or as CSXCAD XML.

    \b
    Example: wavepost export --set post.height=5 -o view.html
    For the workshop: wavepost export filter.toml --wall 3 -o filter.step
    For AppCSXCAD or your own openEMS script: wavepost export --structure post -o post.xml
    """
    from wavepost.geometry.layout import cross_section_of, shape_warnings
    from wavepost.reading.studies import load_either
    from wavepost.results.report.phrases import shape
    from wavepost.workflows.simulate import (
        MODEL_EXTENSIONS,
        SOLID_EXTENSIONS,
        VIEW_EXTENSIONS,
        require_extension,
        write_solid,
    )

    require_extension(output, MODEL_EXTENSIONS + VIEW_EXTENSIONS + SOLID_EXTENSIONS)
    is_solid = output.suffix.lower() in SOLID_EXTENSIONS
    if (air or wall is not None) and not is_solid:
        raise wavepost.InputError(
            f"{'--air' if air else '--wall'} applies only to a solid; end the name in .stl or "
            ".step, or leave it out"
        )
    geometry = load_either(source, opt.settings(settings))
    layout = geometry.layouts()[structure] if isinstance(geometry, wavepost.Study) else geometry
    opt.require_output_file(output, source)
    for part in geometry.shapes:
        if file := getattr(part, "file", None):
            folder = source.parent if source else Path()
            opt.require_output_file(output, folder / Path(file).expanduser())
    written, warnings = [output], list[str]()
    if is_solid:
        written, moved, warnings = write_solid(layout, output, wall, air)
    elif output.suffix.lower() in VIEW_EXTENSIONS:
        moved = wavepost.export_view(geometry if structure == "full" else layout, output)
    else:
        moved = wavepost.export_csxcad(layout, output)
    rows = [("Warning", warning) for warning in [*shape_warnings(geometry), *warnings]]
    for part in geometry.shapes:
        guide = cross_section_of(geometry, part).guide
        rows += [("Shapes", shape(part, guide))] * bool(part.remarks(guide))
    print_rows([*rows, *kept(moved), *(("Wrote", str(path)) for path in written)])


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
