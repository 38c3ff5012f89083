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
            "--with", help="Posts vary in radius, rods of post.radius in offset, irises in width."
        ),
    ] = "posts",
    thickness: Annotated[
        str | None,
        Option(metavar="MM", help="Of the irises; by default 2 in WR-90, scaled in other guides."),
    ] = None,
    fillet: Annotated[
        str | None,
        Option(metavar="MM", help="The cutter's radius, between the irises and the side walls."),
    ] = None,
    settings: opt.Settings = None,
    machining: Annotated[
        str, Option(metavar="MM", help="The tolerance on each dimension, either way.")
    ] = "0.01",
    accept: Annotated[
        float | None,
        Option(metavar="DB", help="The return loss that a part must keep; by default 3 dB less."),
    ] = None,
    no_report: opt.NoReport = False,
) -> None:
    """Design a band-pass filter, and say how exactly it must be made.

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
    rows += [("Return loss", workshop.trust(designed)), *workshop.describe_design(designed)]
    rows += [("Dimensions", line) for line in table]
    rows.append(
        ("Use", "filter.toml for `run`, `optimise` and `fit`; dimensions.csv for the workshop")
    )
    if sheets_in(designed.layout):
        rows.append(("Solid", "none was written, since irises of zero thickness have no solid"))
    else:
        rows.append(("Solid", "filter.stl is the metal; `export` writes other walls, or STEP"))
    print_rows([*rows, *kept(moved.users, moved.earlier), wrote(output, no_report)])
