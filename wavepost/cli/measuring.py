"""The commands for the user's own data: deembed and fit."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import wavepost
from wavepost.cli import options as opt
from wavepost.cli.output import finish, kept, note, print_rows, progress_display


def deembed(
    output: opt.Folder,
    line: Annotated[
        list[str],
        Option(
            metavar="LENGTH=FILE", help="A measured empty line, with its length; may be repeated."
        ),
    ],
    study_file: opt.StudyFile = None,
    full: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="The measured structure: two identical defects, with the lines.long and "
            "lines.short of the study.",
        ),
    ] = None,
    single: Annotated[
        str | None,
        Option(
            metavar="BEFORE,AFTER",
            help="The structure has only one defect, between empty lines of these lengths.",
        ),
    ] = None,
    settings: opt.Settings = None,
    reference: opt.Reference = "auto",
    permittivity: Annotated[
        float | None,
        Option(help="The rough permittivity in the lines, to settle the whole turns of phase."),
    ] = None,
    noise: Annotated[
        float | None, Option(help="The rms noise of the S-parameters; by default it is estimated.")
    ] = None,
    length_tolerance: Annotated[
        str, Option(metavar="LENGTH", help="A 95 % bound on the error of each stated length.")
    ] = "0",
    uncalibrated: Annotated[
        bool,
        Option(
            "--uncalibrated",
            help="The data include adapters, so remove them by multiline TRL. A 0 mm line or "
            "--reflect implies this option.",
        ),
    ] = False,
    reflect: Annotated[
        list[str] | None,
        Option(
            metavar="FILE",
            help="A short measured on both ports, as one .s2p or two .s1p files. TRL needs it to "
            "find the defect.",
        ),
    ] = None,
    reflect_offset: Annotated[
        str, Option(metavar="LENGTH", help="How far that short is behind the reference plane.")
    ] = "0",
    switch_terms: Annotated[
        str | None,
        Option(metavar="FORWARD,REVERSE", help="The VNA's switch terms, as two .s1p files."),
    ] = None,
    flip: Annotated[
        list[str] | None,
        Option(
            metavar="FILE",
            help="Negate S21 and S12 in this file, to correct a port that is turned by 180°. The "
            "words 'all', 'lines' and 'full' name groups of files.",
        ),
    ] = None,
    conjugate: Annotated[
        list[str] | None,
        Option(
            metavar="FILE",
            help="Conjugate this file, which uses the exp(-iwt) convention. The words 'all', "
            "'lines' and 'full' name groups of files.",
        ),
    ] = None,
    one_path: Annotated[
        bool, Option("--one-path", help="Take an unmeasured S12 and S22 to equal S21 and S11.")
    ] = False,
    bench: opt.Bench = None,
    exact: opt.Exact = False,
    no_model: Annotated[
        bool,
        Option(
            "--no-model",
            help="Fit no model to the defect. The coupling between the two defects then stays "
            "in the result.",
        ),
    ] = False,
    sign: opt.Sign = "rule",
    at: opt.At = None,
    no_report: opt.NoReport = False,
    verbose: opt.Verbose = False,
) -> None:
    """De-embed a defect from measured Touchstone, CITI or CSV files.

    The empty lines give the guide's propagation constant and impedance. With --full, wavepost
    also finds X, the ABCD matrix of one defect.

    \b
    Example: wavepost deembed --line 20mm=out/line_long.s2p --full out/full.s2p -o measured
    (with the files of `wavepost run -o out` in place of your own)
    """
    from wavepost.results.files.folder import require_writable

    lines = opt.pairs("--line", line, "20mm=long.s2p")
    study = wavepost.load_study(study_file, opt.settings(settings), simulated=False)
    require_writable(output)
    with progress_display() as progress:
        results = wavepost.deembed_files(
            lines,
            full,
            study,
            single=single,
            reference=reference,
            permittivity=permittivity,
            noise=noise,
            length_tolerance=length_tolerance,
            uncalibrated=uncalibrated,
            reflect=(reflect[0] if len(reflect) == 1 else reflect) if reflect else None,
            reflect_offset=reflect_offset,
            bench=opt.bench(bench),
            exact=exact,
            switch_terms=switch_terms,
            flip=flip or (),
            conjugate=conjugate or (),
            one_path=one_path,
            sign=sign,
            model=not no_model,
            progress=progress,
        )
    finish(results, output, no_report, at, verbose=verbose)


def fit(
    data_file: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="The S-parameters of one defect or of a layout. S21 alone, or magnitudes alone, "
            "are enough.",
        ),
    ],
    free: Annotated[
        str,
        Option(
            metavar="NAMES",
            help="The keys to fit, separated by commas, such as shapes.0.width or posts.0.z. "
            "For a study's post, choose from "
            "radius, height, offset, permittivity, loss_tangent, conductivity and "
            "guide.conductivity.",
        ),
    ],
    source: opt.EitherFile = None,
    settings: opt.Settings = None,
    reference: opt.Reference = "auto",
    bench: opt.Bench = None,
    exact: opt.Exact = False,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="DIR", help="Write the fitted layout and a plot here."),
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print the results as JSON.")] = False,
    verbose: opt.Verbose = False,
) -> None:
    """Fit dimensions and materials to measured S-parameters.

    \b
    Example: wavepost fit out/defect_corrected.s2p --free radius
    With a layout: wavepost fit whole.s2p layout.toml --free posts.0.z,posts.0.radius
    """
    from wavepost.reading.studies import load_either
    from wavepost.results.files.folder import require_writable
    from wavepost.results.files.save import publish_fit
    from wavepost.results.report.terminal import describe_fit

    if output:
        require_writable(output)
    geometry = load_either(source, opt.settings(settings), simulated=False)
    options: dict[str, Any] = {"reference": reference, "bench": opt.bench(bench), "exact": exact}
    with progress_display() as progress:
        if isinstance(geometry, wavepost.Layout):
            fitted = wavepost.fit_layout(data_file, free, geometry, progress=progress, **options)
        else:
            fitted = wavepost.fit_post(data_file, free, geometry, progress=progress, **options)
    written = []
    if output:
        moved = publish_fit(fitted, output, [data_file, source] if source else [data_file])
        written = [
            ("Next", f"{output / 'fit.png'} compares the model with the data."),
            ("Next", f"{output / 'fitted.toml'} is the fitted layout, ready for `wavepost run`."),
            *kept(moved.users, moved.earlier),
        ]
    if not as_json:
        advice = [("Next", "Add -o and a folder to save the fitted layout and a plot of the fit.")]
        print_rows([*describe_fit(fitted, verbose), *(written or advice)])
        return
    print(json.dumps(fitted.as_dict(), indent=2))
    for heading, text in [*(("Warning", warning) for warning in fitted.warnings), *written]:
        note(f"{heading}: {text}")
