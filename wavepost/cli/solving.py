"""The commands that solve: run, simulate, sweep and optimise."""

import re
import shutil
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

import wavepost
from wavepost.cli import options as opt
from wavepost.cli.output import finish, kept, note, print_rows, progress_display
from wavepost.errors import InputError


def run(
    output: opt.Folder,
    source: opt.EitherFile = None,
    settings: opt.Settings = None,
    fields: Annotated[
        str | None, Option(metavar="GHZ", help="Also plot the electric field at this frequency.")
    ] = None,
    at: opt.At = None,
    sign: opt.Sign = "rule",
    jobs: opt.Jobs = None,
    no_cache: opt.NoCache = False,
    no_report: opt.NoReport = False,
    verbose: opt.Verbose = False,
) -> None:
    """Simulate a study and de-embed its defect, or simulate and plot a layout.

    A study is two identical defects, such as posts, between empty lines. A layout is any row of
    guide sections with posts and shapes in it.

    \b
    Example: wavepost run --set post.radius=1.5 -o out
    With a layout: wavepost run examples/cavity.toml --set cavity=17.3 -o cavity
    """
    from wavepost.geometry.guide import band_ends
    from wavepost.reading.studies import load_either
    from wavepost.results.report.parallel import report_writer

    given = load_either(source, opt.settings(settings))
    writer = report_writer(starts_now=not no_report and jobs != 1)  # before the slow imports

    from wavepost.reading.arguments import frequency_in_band
    from wavepost.results.files.folder import require_writable

    frequency_in_band("at", at, *band_ends(given.band))  # fail now, not after the solve
    require_writable(output)
    options: dict[str, Any] = {
        "fields": fields,
        "jobs": jobs,
        "cache": not no_cache,
        "notify": note,
    }
    results: wavepost.Results | wavepost.LayoutResults
    with progress_display() as progress:
        if isinstance(given, wavepost.Layout):
            results = wavepost.run_layout(given, progress=progress, **options)
        else:
            results = wavepost.run_study(given, sign=sign, progress=progress, **options)
    finish(results, output, no_report, at, source, writer, verbose)


def simulate(
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="OUT.s2p",
            help="The Touchstone file to write; .s1p if the layout ends in a short.",
        ),
    ],
    layout_file: Annotated[
        Path | None,
        Argument(
            metavar="[LAYOUT.toml]",
            help="A layout file, which describes a guide and its parts. You can use --set instead.",
        ),
    ] = None,
    settings: opt.Settings = None,
    jobs: opt.Jobs = None,
    no_cache: opt.NoCache = False,
    verbose: opt.Verbose = False,
) -> None:
    """Simulate a layout, and write only its Touchstone file.

    \b
    Example: wavepost simulate --set length=30 --set posts.0.z=15 -o post.s2p
    The same as a layout file, in mm, with a table for each post:
        length = 30
        [[posts]]
        z = 15
    """
    from wavepost.geometry.layout import port_guides
    from wavepost.results.files.save import require_touchstone_name

    layout = wavepost.load_layout(layout_file, opt.settings(settings))
    opt.require_output_file(output, layout_file)
    require_touchstone_name(output, len(port_guides(layout)))
    with progress_display() as progress:
        solution = wavepost.simulate_layout(
            layout, jobs=jobs, cache=not no_cache, progress=progress, notify=note
        )
    moved = wavepost.save_solution(solution, output)

    from wavepost.results.report.layout_rows import describe_solution

    advice = f"{output} has the S-parameters. For plots, give the layout to `wavepost run`."
    print_rows([*describe_solution(layout, solution, verbose), ("Next", advice), *kept(moved)])


def sweep(
    output: opt.Folder,
    vary: Annotated[
        list[str],
        Option(
            metavar="KEY=VALUES",
            help="A key and its values, as a list (4,6,8) or as START:STOP:COUNT. "
            "Repeat the option to sweep a grid.",
        ),
    ],
    source: opt.EitherFile = None,
    settings: opt.Settings = None,
    jobs: opt.Jobs = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Solve on the Dask cluster at this address.")
    ] = None,
    no_cache: opt.NoCache = False,
    no_report: opt.NoReport = False,
    verbose: opt.Verbose = False,
) -> None:
    """Repeat a study or a layout over a range of dimensions or materials.

    \b
    Example: wavepost sweep --vary post.radius=1.5:2.5:3 --vary post.height=4,10.56 -o sweep
    """
    from wavepost.reading.axes import load_varied
    from wavepost.results.files.folder import PRIVATE, require_writable
    from wavepost.simulate.running.cache import Cache
    from wavepost.workflows.sweep import cached_sweep

    varied = opt.pairs("--vary", vary, "post.radius=1:3:5")
    if len(dict(varied)) < len(varied):
        raise InputError(
            f"--vary names a key twice among {', '.join(dict(varied))}; join its values"
        )
    study, axes = load_varied(source, opt.settings(settings), dict(varied))
    require_writable(output)
    # Without the user's cache, one in the output folder still lets a stopped sweep go on.
    resume = output / PRIVATE / "resume"
    store = Cache(resume, note) if no_cache else Cache(Cache.of(True).folder, note, resume)
    with progress_display() as progress:
        results = cached_sweep(study, axes, jobs, scheduler, store, progress, note)
    finish(results, output, no_report, source=source, verbose=verbose)
    shutil.rmtree(resume, ignore_errors=True)
    if (results.status != "ok").any():
        raise Exit(1)


def optimise(
    layout_file: Annotated[Path, Argument(metavar="LAYOUT.toml", help="A layout with [[goals]].")],
    output: opt.Folder,
    free: Annotated[
        list[str],
        Option(
            metavar="NAME[=LOW:HIGH]",
            help="A key or parameter to tune, with optional bounds; may be repeated.",
        ),
    ],
    settings: opt.Settings = None,
    jobs: opt.Jobs = None,
    no_cache: opt.NoCache = False,
    no_report: opt.NoReport = False,
    verbose: opt.Verbose = False,
) -> None:
    """Tune a layout to meet its goals with the largest margin.

    \b
    Example: wavepost optimise examples/cavity.toml --free cavity=16:19 --free window -o tuned
    The exit status is 1 if a goal is still missed. An interrupt keeps the best point so far.
    """
    from wavepost.results.files.folder import require_writable
    from wavepost.results.files.save import OPTIMISED, publish_unfinished
    from wavepost.workflows.optimise import OptimisationInterrupt

    layout = wavepost.load_layout(layout_file, opt.settings(settings))
    require_writable(output)
    names = [name for given in free for name in re.split(r",(?![^(]*\))", given)]
    try:
        with progress_display() as progress:
            results = wavepost.optimise_layout(
                layout, names, jobs=jobs, cache=not no_cache, progress=progress, notify=note
            )
    except OptimisationInterrupt as interrupt:
        publish_unfinished(interrupt.layout, output)
        note(f"The best layout so far is in {output / OPTIMISED}; optimise that file to go on.")
        raise
    # An earlier optimised.toml is replaced like any other result, even if it was the input.
    source = None if layout_file.name == OPTIMISED else layout_file
    finish(results, output, no_report, source=source, verbose=verbose)
    if (results.summary["goal_margin_db"] or 0) < 0:
        raise Exit(1)
