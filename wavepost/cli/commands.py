"""The commands. Each imports what it needs when called, so that --help loads no numerics."""

import json
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, Typer

import wavepost
from wavepost.cli import options as opt
from wavepost.cli.output import note, print_rows, progress_display
from wavepost.errors import InputError

if TYPE_CHECKING:
    from wavepost.results.records import Results, Sweep

app = Typer(
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _version(asked: bool) -> None:
    if asked:
        print(f"wavepost {wavepost.__version__}")
        raise Exit


@app.callback()
def _group(
    version: Annotated[
        bool, Option("--version", callback=_version, help="Show the version.")
    ] = False,
) -> None:
    """S-parameters of posts in rectangular waveguide, with an error bar, and their de-embedding.

    \b
    Example: wavepost run -o out
    """


@app.command()
def run(
    output: opt.Folder,
    study_file: opt.StudyFile = None,
    settings: opt.Settings = None,
    fields: Annotated[
        str | None, Option(metavar="GHZ", help="Also map |E| at this frequency.")
    ] = None,
    at: opt.At = None,
    sign: opt.SignOption = opt.Sign.rule,
    jobs: opt.Jobs = None,
    no_cache: opt.NoCache = False,
    no_report: opt.NoReport = False,
) -> None:
    """Simulate a study, de-embed its post, and compare.

    \b
    Example: wavepost run --set post.radius=1.5 -o out
    """
    from wavepost.reading.arguments import frequency_in_band
    from wavepost.results.files.folder import require_writable

    study = wavepost.load_study(study_file, opt.settings(settings))
    frequency_in_band("at", at, study.band.start, study.band.stop)  # now, not after the solve
    require_writable(output)
    with progress_display() as progress:
        results = wavepost.run_study(
            study,
            sign=sign.value,
            fields=fields,
            jobs=jobs,
            cache=not no_cache,
            progress=progress,
            notify=note,
        )
    _finish(results, output, no_report, at)


@app.command()
def simulate(
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.s2p", help="File to write.")],
    layout_file: Annotated[
        Path | None,
        Argument(metavar="[LAYOUT.toml]", help="A guide with any posts; left out, --set gives it."),
    ] = None,
    settings: opt.Settings = None,
    jobs: opt.Jobs = None,
    no_cache: opt.NoCache = False,
) -> None:
    """Give the S-parameters of any layout of posts.

    \b
    Example: wavepost simulate --set length=30 --set posts.0.z=15 -o post.s2p
    The same as a layout file, in mm, with a table for each post:
        length = 30
        [[posts]]
        z = 15
    """
    layout = wavepost.load_layout(layout_file, opt.settings(settings))
    _require_output_file(output, layout_file)
    with progress_display() as progress:
        solution = wavepost.simulate_layout(
            layout, jobs=jobs, cache=not no_cache, progress=progress, notify=note
        )
    moved = wavepost.save_solution(solution, output)

    from wavepost.results.report.terminal import describe_solution

    print_rows([*describe_solution(layout, solution), *_kept(moved), ("Wrote", str(output))])


@app.command()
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
    from wavepost.simulate.cache import Cache

    given = opt.pairs("--vary", vary, "post.radius=1:3:5")
    if len(dict(given)) < len(given):
        raise InputError(
            f"--vary names a key twice among {', '.join(dict(given))}; join its values"
        )
    study = load_varied_study(study_file, opt.settings(settings), dict(given))
    require_writable(output)
    # Without the user's cache, one in the output folder still lets a stopped sweep go on.
    resume = output / PRIVATE / "resume"
    store: Any = Cache(resume, note) if no_cache else Cache(Cache.of(True).folder, note, resume)
    with progress_display() as progress:
        results = wavepost.sweep_study(
            study,
            dict(given),
            jobs=jobs,
            scheduler=scheduler,
            cache=store,
            progress=progress,
            notify=note,
        )
    _finish(results, output, no_report)
    shutil.rmtree(resume, ignore_errors=True)
    if (results.status != "ok").any():
        raise Exit(1)


@app.command()
def deembed(
    output: opt.Folder,
    line: Annotated[
        list[str], Option(metavar="LENGTH=FILE", help="A plain line; repeat for more lines.")
    ],
    study_file: opt.StudyFile = None,
    full: Annotated[
        Path | None,
        Option(metavar="FILE", help="The structure: two defects, spaced as in the study."),
    ] = None,
    single: Annotated[
        str | None,
        Option(metavar="BEFORE,AFTER", help="It holds one defect, between these lengths."),
    ] = None,
    settings: opt.Settings = None,
    reference: opt.ReferenceOption = opt.Reference.auto,
    permittivity: Annotated[
        float | None, Option(help="Roughly, of the lines' filling: a hint for the branch of beta.")
    ] = None,
    noise: Annotated[float | None, Option(help="Rms noise on S; by default estimated.")] = None,
    length_tolerance: Annotated[
        str, Option(metavar="LENGTH", help="95 % bound on each stated length.")
    ] = "0",
    uncalibrated: Annotated[
        bool,
        Option(
            "--uncalibrated",
            help="Take adapters out by multiline TRL. A 0 mm line or --reflect does so too.",
        ),
    ] = False,
    reflect: Annotated[
        Path | None, Option(metavar="FILE", help="A short on both ports, for TRL to give X.")
    ] = None,
    switch_terms: Annotated[
        str | None, Option(metavar="FORWARD,REVERSE", help="The analyser's, as two .s1p files.")
    ] = None,
    flip: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="Negate S21 and S12 in this input, or in all, lines or full."),
    ] = None,
    conjugate: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="This input has exp(-iwt); or all, lines or full."),
    ] = None,
    one_path: Annotated[
        bool, Option("--one-path", help="Take an unmeasured S12 and S22 to equal S21 and S11.")
    ] = False,
    sign: opt.SignOption = opt.Sign.rule,
    at: opt.At = None,
    no_report: opt.NoReport = False,
) -> None:
    """De-embed measured or exported files: Touchstone, CITI or CSV.

    \b
    Example: wavepost deembed --line 20mm=out/line_long.s2p --full out/full.s2p -o measured
    (with the files of `wavepost run -o out` in place of your own)
    """
    from wavepost.results.files.folder import require_writable

    given = opt.pairs("--line", line, "20mm=long.s2p")
    study = wavepost.load_study(study_file, opt.settings(settings), simulated=False)
    require_writable(output)
    results = wavepost.deembed_files(
        given,
        full,
        study,
        single=single,
        reference=reference.value,
        permittivity=permittivity,
        noise=noise,
        length_tolerance=length_tolerance,
        uncalibrated=uncalibrated,
        reflect=reflect,
        switch_terms=switch_terms,
        flip=flip or (),
        conjugate=conjugate or (),
        one_path=one_path,
        sign=sign.value,
    )
    _finish(results, output, no_report, at)


@app.command()
def fit(
    data_file: Annotated[
        Path, Argument(metavar="FILE", help="One post between its tangent planes, or a layout.")
    ],
    free: Annotated[
        str,
        Option(
            metavar="NAMES",
            help="Any of radius,height,offset,permittivity,conductivity,guide.conductivity; or a "
            "layout's keys, such as posts.0.z.",
        ),
    ],
    source: Annotated[
        Path | None,
        Argument(metavar="[FILE.toml]", help="A study or a layout; left out, the default study."),
    ] = None,
    settings: opt.Settings = None,
    reference: opt.ReferenceOption = opt.Reference.auto,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="Write the fitted layout and a plot here."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
) -> None:
    """Find the post, or the posts of a layout, that made these S-parameters.

    \b
    Example: wavepost fit out/defect_corrected.s2p --free radius
    With a layout: wavepost fit whole.s2p layout.toml --free posts.0.z,posts.0.radius
    """
    from wavepost.reading.studies import is_layout, read_toml
    from wavepost.results.files.folder import require_writable
    from wavepost.results.files.save import publish_fit
    from wavepost.results.report.terminal import describe_fit

    if output:
        require_writable(output)
    changes = opt.settings(settings)
    if is_layout(read_toml(source) if source else changes):
        layout = wavepost.load_layout(source, changes)
        found = wavepost.fit_layout(data_file, free, layout, reference=reference.value)
    else:
        study = wavepost.load_study(source, changes, simulated=False)
        found = wavepost.fit_post(data_file, free, study, reference=reference.value)
    written = []
    if output:
        moved = publish_fit(found, output, [data_file, source] if source else [data_file])
        written = [
            *_kept(moved.users, moved.earlier),
            ("Wrote", f"{output / 'fitted.toml'} and {output / 'fit.png'}"),
        ]
    if not as_json:
        print_rows([*describe_fit(found), *written])
        return
    print(json.dumps(found.as_dict(), indent=2))
    for heading, text in [*(("Warning", warning) for warning in found.warnings), *written]:
        note(f"{heading}: {text}")


@app.command()
def report(
    results_file: Annotated[Path, Argument(metavar="DIR/results.h5", help="Of any command.")],
    at: opt.At = None,
) -> None:
    """Draw the report again, beside a results.h5.

    \b
    Example: wavepost report out/results.h5 --at 10
    """
    folder = results_file if results_file.is_dir() else results_file.parent
    moved = wavepost.save_report(wavepost.load_results(results_file), folder, at=at)
    print_rows([*_kept(moved), ("Wrote", str(folder / "report.html"))])


@app.command()
def export(
    output: Annotated[Path, Option("--output", "-o", metavar="OUT.xml", help="File to write.")],
    source: Annotated[
        Path | None,
        Argument(metavar="[FILE.toml]", help="A study or a layout; left out, the default."),
    ] = None,
    structure: Annotated[opt.Structure, Option(help="Which of a study's.")] = opt.Structure.full,
    settings: opt.Settings = None,
) -> None:
    """Write a structure as CSXCAD XML, for AppCSXCAD or your own openEMS script.

    \b
    Example: wavepost export --structure post -o post.xml
    """
    from wavepost.reading.studies import is_layout, read_toml

    if source and is_layout(read_toml(source)):
        layout = wavepost.load_layout(source, opt.settings(settings))
    else:
        layout = wavepost.load_study(source, opt.settings(settings)).layouts()[structure.value]
    _require_output_file(output, source)
    moved = wavepost.export_csxcad(layout, output)
    print_rows([*_kept(moved), ("Wrote", str(output))])


@app.command()
def keys() -> None:
    """List the keys of study and layout files, which --set and --vary take.

    \b
    Example: wavepost keys
    """
    from wavepost.reading.settings import describe_keys

    for key, meaning in describe_keys():
        print(f"{key:<20}{meaning}")
    print("A value may carry its own unit: 0.1in, 500um, 9500MHz.")


@app.command()
def cache(clear: Annotated[bool, Option("--clear", help="Delete every entry.")] = False) -> None:
    """Show the cache's place and size, or clear it.

    \b
    Example: wavepost cache --clear
    """
    if clear:
        wavepost.clear_cache()
    folder, entries, size = wavepost.cache_usage()
    print(f"{folder}: {entries} entries, {size / 1e6:.2f} MB")


@app.command()
def doctor() -> None:
    """Find openEMS and try it, or say how to get it.

    \b
    Example: wavepost doctor
    """
    print(wavepost.check_installation())


def _require_output_file(output: Path, source: Path | None) -> None:
    from wavepost.results.files.folder import require_writable_file

    require_writable_file(output)
    if source and output.exists() and output.samefile(source):
        raise InputError(f"-o {output} is the input file; choose another name")


def _finish(
    record: "Results | Sweep", folder: Path, no_report: bool, at: str | None = None
) -> None:
    from wavepost.results.files.save import publish_results
    from wavepost.results.records import shown_frequency
    from wavepost.results.report.terminal import describe

    shown = shown_frequency(record, at)
    moved = publish_results(record, folder, not no_report, shown)
    wrote = f"{folder}" if no_report else f"{folder}; the details are in {folder / 'report.html'}"
    print_rows([*describe(record, shown), *_kept(moved.users, moved.earlier), ("Wrote", wrote)])


def _kept(moved: list[Path], earlier: Path | None = None) -> list[tuple[str, str]]:
    texts = [f"a file of yours was in the way, and is now {path}" for path in moved]
    if earlier:
        texts.append(f"the folder's earlier result is now in {earlier}")
    return [("Notice", text) for text in texts]
