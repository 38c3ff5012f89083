"""The command that measures a sample's material."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import wavepost
from wavepost.cli import options as opt
from wavepost.cli.output import finish, progress_display


def material(
    data_file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="The measured data: all four S-parameters, S11 and S21, or S11 alone if a short "
            "ends the holder.",
        ),
    ],
    output: opt.Folder,
    layout: Annotated[
        Path | None,
        Argument(
            metavar="[LAYOUT.toml]",
            help="A layout of the holder, unless the sample is a plain slab in empty guide.",
        ),
    ] = None,
    length: Annotated[
        str | None, Option(metavar="MM", help="The slab's length along the guide.")
    ] = None,
    leads: Annotated[
        str | None,
        Option(
            metavar="BEFORE,AFTER",
            help="The lengths of empty guide before and after the slab, in mm; by default 0,0.",
        ),
    ] = None,
    gap: Annotated[
        str, Option(metavar="MM", help="The air gap between the slab and one broad wall.")
    ] = "0",
    sample: Annotated[
        str | None, Option(metavar="KEY", help="The layout's part to measure, such as shapes.1.")
    ] = None,
    magnetic: Annotated[bool, Option("--magnetic", help="Find the permeability too.")] = False,
    permittivity: Annotated[
        float | None,
        Option(
            metavar="GUESS",
            help="A rough permittivity, which decides between several that fit the phase.",
        ),
    ] = None,
    line: Annotated[
        list[str] | None,
        Option(
            metavar="LENGTH=FILE",
            help="A measured empty line of the same guide, with its length; may be repeated.",
        ),
    ] = None,
    settings: opt.Settings = None,
    flip: Annotated[
        bool, Option("--flip", help="Negate S21 and S12, to correct a port that is turned by 180°.")
    ] = False,
    columns: Annotated[
        str | None,
        Option(
            metavar="UNIT,FORMAT",
            help="The frequency unit and number format of a file with no header, such as ghz,ma.",
        ),
    ] = None,
    reference: opt.Reference = "auto",
    bench: opt.Bench = None,
    exact: opt.Exact = False,
    no_cache: opt.NoCache = False,
    no_report: opt.NoReport = False,
    verbose: opt.Verbose = False,
) -> None:
    """Measure a sample's permittivity and permeability.

    \b
    Example: wavepost material sample.s2p --length 5 --leads 20,20 -o sample
    In any holder: wavepost material cell.s2p cell.toml --sample shapes.1 -o liquid
    """
    from wavepost.results.files.folder import require_writable

    require_writable(output)
    with progress_display() as progress:
        results = wavepost.measure_material(
            data_file,
            length,
            leads=leads,
            gap=0 if gap == "0" else gap,
            layout=layout,
            sample=sample,
            magnetic=magnetic,
            permittivity=permittivity,
            lines=opt.pairs("--line", line, "20mm=empty.s2p"),
            settings=opt.settings(settings),
            flip=flip,
            columns=columns,
            reference=reference,
            bench=opt.bench(bench),
            exact=exact,
            cache=not no_cache,
            progress=progress,
        )
    finish(results, output, no_report, verbose=verbose)
