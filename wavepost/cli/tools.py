"""The small commands: report, export, keys, cache and doctor."""

from pathlib import Path
from platform import python_version
from typing import Annotated

from typer import Argument, Option

import wavepost
from wavepost.cli import options as opt
from wavepost.cli.output import kept, print_rows, wrote
from wavepost.version import __version__


def report(
    results_file: Annotated[
        Path,
        Argument(metavar="DIR/results.h5", help="The results.h5 that an earlier command wrote."),
    ],
    at: opt.At = None,
    verbose: opt.Verbose = False,
) -> None:
    """Print saved results and draw their report again, without solving.

    \b
    Example: wavepost report out/results.h5 --at 10
    """
    from wavepost.results.records import shown_frequency
    from wavepost.results.report.terminal import describe

    folder = results_file if results_file.is_dir() else results_file.parent
    record = wavepost.load_results(results_file)
    moved = wavepost.save_report(record, folder, at=at)
    rows = describe(record, shown_frequency(record, at), verbose)
    print_rows([*rows, wrote(folder, no_report=False), *kept(moved)])


def export(
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The file to write. Its extension chooses a 3-D view (.html), a solid (.stl or "
            ".step) or a CSXCAD model (.xml).",
        ),
    ],
    source: opt.EitherFile = None,
    structure: opt.Structure = "full",
    settings: opt.Settings = None,
    wall: Annotated[
        str | None,
        Option(metavar="MM", help="The least thickness of a solid's walls; by default 2."),
    ] = None,
    air: Annotated[
        bool, Option("--air", help="Write the air as the solid, in place of the metal.")
    ] = False,
    verbose: opt.Verbose = False,
) -> None:
    """Write a structure as a 3-D view, as a solid for CAD, or as CSXCAD XML.

    \b
    Example: wavepost export --set post.height=5 -o view.html
    For the workshop: wavepost export filter.toml --wall 3 -o filter.step
    For AppCSXCAD or your own openEMS script: wavepost export --structure post -o post.xml
    """
    from wavepost.geometry.layout import cross_section_of, shape_warnings
    from wavepost.reading.studies import load_either
    from wavepost.results.report.layout_rows import guide_text, section_rows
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
        content = f"the {'air inside the guide' if air else 'metal'} as a solid, in mm"
        advice = "Import it into your CAD program."
    elif output.suffix.lower() in VIEW_EXTENSIONS:
        moved = wavepost.export_view(geometry if structure == "full" else layout, output)
        content, advice = "a 3-D view of the structure", "Open it in a browser."
    else:
        moved = wavepost.export_csxcad(layout, output)
        content, advice = "a CSXCAD model", "Open it in AppCSXCAD, or load it in an openEMS script."
    rows = [("Warning", warning) for warning in [*shape_warnings(geometry), *warnings]]
    rows.append(("Exported", f"{written[0]} holds {content}."))
    rows += [("Exported", f"{path} holds one dielectric part.") for path in written[1:]]
    for part in geometry.shapes:
        guide = cross_section_of(geometry, part).guide
        rows += [("Shapes", shape(part, guide))] * bool(verbose or part.remarks(guide))
    if verbose:
        rows += [("Guide", f"The layout is {guide_text(layout)}."), *section_rows(layout)]
    print_rows([*rows, ("Next", advice), *kept(moved)])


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
    """Show where solutions are cached and how much room they take, or clear them.

    \b
    Example: wavepost cache --clear
    """
    if clear:
        wavepost.clear_cache()
    folder, entries, size = wavepost.cache_usage()
    print(f"The cache in {folder} holds {entries} entries, which take {size / 1e6:.2f} MB.")


def doctor(verbose: opt.Verbose = False) -> None:
    """Check that openEMS is installed and works, or say how to install it.

    \b
    Example: wavepost doctor
    """
    if verbose:
        print(f"This is wavepost {__version__}, on Python {python_version()}.")
        print(f"Solutions are cached in {wavepost.cache_usage()[0]}.")
    print(wavepost.check_installation())
    print("Next, try `wavepost run -o out`, which simulates two posts in WR-90.")
