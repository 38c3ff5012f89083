"""The commands that solve: run, simulate and sweep."""

import shutil
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

import wavepost
from wavepost.cli import options as opt
from wavepost.cli.output import finish, kept, note, print_rows, progress_display
from wavepost.errors import InputError


def run(
    output: opt.Folder,
    study_file: opt.StudyFile = None,
    settings: opt.Settings = None,
    fields: Annotated[
        str | None, Option(metavar="GHZ", help="Also map |E| at this frequency.")
    ] = None,
    at: opt.At = None,
    sign: opt.Sign = "rule",
    jobs: opt.Jobs = None,
    no_cache: opt.NoCache = False,
    no_report: opt.NoReport = False,
) -> None:
    """Simulate a study, de-embed its defect, and compare.

    \b
    Example: wavepost run --set post.radius=1.5 -o out
    """
    from wavepost.geometry.guide import band_ends
    from wavepost.reading.arguments import frequency_in_band
    from wavepost.results.files.folder import require_writable

    study = wavepost.load_study(study_file, opt.settings(settings))
    frequency_in_band("at", at, *band_ends(study.band))  # fail now, not after the solve
    require_writable(output)
    with progress_display() as progress:
        results = wavepost.run_study(
            study,
            sign=sign,
            fields=fields,
            jobs=jobs,
            cache=not no_cache,
            progress=progress,
            notify=note,
        )
    finish(results, output, no_report, at)


def simulate(
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.s2p", help="File to write.")],
    layout_file: Annotated[
        Path | None,
        Argument(metavar="[LAYOUT.toml]", help="A guide and what is in it; or use --set."),
    ] = None,
    settings: opt.Settings = None,
    jobs: opt.Jobs = None,
    no_cache: opt.NoCache = False,
) -> None:
    """Give the S-parameters of any layout of posts and shapes.

    \b
    Example: wavepost simulate --set length=30 --set posts.0.z=15 -o post.s2p
    The same as a layout file, in mm, with a table for each post:
        length = 30
        [[posts]]
        z = 15
    """
    layout = wavepost.load_layout(layout_file, opt.settings(settings))
    opt.require_output_file(output, layout_file)
    with progress_display() as progress:
        solution = wavepost.simulate_layout(
            layout, jobs=jobs, cache=not no_cache, progress=progress, notify=note
        )
    moved = wavepost.save_solution(solution, output)

    from wavepost.results.report.terminal import describe_solution

    print_rows([*describe_solution(layout, solution), *kept(moved), ("Wrote", str(output))])


def sweep(
    output: opt.Folder,
    vary: Annotated[
        list[str],
        Option(metavar="KEY=VALUES", help="4,6,8 or START:STOP:COUNT; repeat for a grid."),
    ],
    study_file: opt.StudyFile = None,
    settings: opt.Settings = None,
    jobs: opt.Jobs = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Use a Dask cluster.")] = None,
    no_cache: opt.NoCache = False,
    no_report: opt.NoReport = False,
) -> None:
    """Run a study at every point of a grid.

    \b
    Example: wavepost sweep --vary post.radius=1.5:2.5:3 --vary post.height=4,10.56 -o sweep
    """
    from wavepost.reading.axes import load_varied_study
    from wavepost.results.files.folder import PRIVATE, require_writable
    from wavepost.simulate.running.cache import Cache
    from wavepost.workflows.sweep import cached_sweep

    varied = opt.pairs("--vary", vary, "post.radius=1:3:5")
    if len(dict(varied)) < len(varied):
        raise InputError(
            f"--vary names a key twice among {', '.join(dict(varied))}; join its values"
        )
    study = load_varied_study(study_file, opt.settings(settings), dict(varied))
    require_writable(output)
    # Without the user's cache, one in the output folder still lets a stopped sweep go on.
    resume = output / PRIVATE / "resume"
    store = Cache(resume, note) if no_cache else Cache(Cache.of(True).folder, note, resume)
    with progress_display() as progress:
        results = cached_sweep(study, dict(varied), jobs, scheduler, store, progress, note)
    finish(results, output, no_report)
    shutil.rmtree(resume, ignore_errors=True)
    if (results.status != "ok").any():
        raise Exit(1)
