"""The command that designs a filter."""

from typing import Annotated, Literal

from typer import Option

import wavepost
from wavepost.cli import options as opt
from wavepost.cli.output import kept, print_rows, wrote


def design(
    output: opt.Folder,
    passband: Annotated[str, Option("--pass", metavar="START:STOP", help="The pass band, in GHz.")],
    return_loss: Annotated[
        float, Option(metavar="DB", help="The least return loss in the pass band.")
    ],
    order: Annotated[
        int | None,
        Option(metavar="N", help="The number of cavities; by default the least for --reject."),
    ] = None,
    reject: Annotated[
        list[str] | None,
        Option(metavar="GHZ:DB", help="The least attenuation at a frequency; may be repeated."),
    ] = None,
    coupling: Annotated[
        Literal["posts", "rods", "irises"],
        Option(
            "--with",
            help="What couples the cavities: posts of varying radius, rods of radius post.radius "
            "at varying offsets, or irises of varying width.",
        ),
    ] = "posts",
    thickness: Annotated[
        str | None,
        Option(
            metavar="MM",
            help="The irises' thickness; by default 2 in WR-90, scaled in other guides.",
        ),
    ] = None,
    fillet: Annotated[
        str | None,
        Option(metavar="MM", help="The cutter's radius, between the irises and the side walls."),
    ] = None,
    settings: opt.Settings = None,
    machining: Annotated[
        str, Option(metavar="MM", help="The ± tolerance on each dimension, for the yield.")
    ] = "0.01",
    accept: Annotated[
        float | None,
        Option(
            metavar="DB",
            help="The return loss that a machined filter must keep to count in the yield; by "
            "default 3 dB less than --return-loss.",
        ),
    ] = None,
    no_report: opt.NoReport = False,
    verbose: opt.Verbose = False,
) -> None:
    """Design a band-pass filter, and estimate its manufacturing yield.

    \b
    Example: wavepost design --pass 9.9:10.1 --order 5 --return-loss 20 -o filter
    """
    from wavepost.geometry.cad.assembly import sheets_in
    from wavepost.results.files.design import publish_design
    from wavepost.results.files.folder import require_writable
    from wavepost.results.report import workshop

    require_writable(output)
    designed = wavepost.design_filter(
        passband,
        order,
        return_loss,
        coupling=coupling,
        thickness=thickness,
        fillet=fillet,
        reject=reject or (),
        settings=opt.settings(settings),
        machining=machining,
        accept=accept,
    )
    moved = publish_design(designed, output, not no_report)
    table = [
        "".join(f"{cell:<18}" for cell in row).rstrip() for row in workshop.dimensions(designed)
    ]
    rows = [("Warning", warning) for warning in designed.warnings]
    rows += workshop.describe_design(designed)
    rows.append(("Dimensions", "z is the distance from port 1 to each part's middle."))
    rows += [("Dimensions", line) for line in table]
    rows += [("Accuracy", workshop.accuracy(designed)), *workshop.machining_rows(designed)]
    if verbose:
        rows += [
            ("Machining", f"At the tolerance, {key} costs {loss:.2f} dB of return loss.")
            for key, loss in designed.machining.losses.items()
        ]
    solid = "filter.stl is the metal. For other walls or a STEP file, use `wavepost export`."
    if sheets_in(designed.layout):
        solid = "No solid was written for CAD, because the irises have no thickness."
    rows += [
        ("Next", "filter.toml is the layout, ready for `run`, `optimise` and `fit`."),
        ("Next", "dimensions.csv has the dimensions for the workshop."),
        ("Next", solid),
    ]
    print_rows([*rows, wrote(output, no_report), *kept(moved.users, moved.earlier)])
