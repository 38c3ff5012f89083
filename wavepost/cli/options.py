"""Options that commands share, and the parsing of their text."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from wavepost.errors import InputError

StudyFile = Annotated[
    Path | None,
    Argument(
        metavar="[STUDY.toml]", help="A study file. Without one, the default WR-90 study is used."
    ),
]
EitherFile = Annotated[
    Path | None,
    Argument(
        metavar="[FILE.toml]",
        help="A study or a layout file. Without one, the default is two posts in WR-90.",
    ),
]
Folder = Annotated[
    Path, Option("--output", "-o", metavar="DIR", help="Write the results to this folder.")
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change one key, such as post.radius=1.5 (mm) or band.stop=12 (GHz); may be repeated. "
        "`wavepost keys` lists them all, with their units.",
    ),
]
Jobs = Annotated[
    int | None, Option(metavar="N", help="Use this many cores; by default all of them.")
]
NoCache = Annotated[
    bool, Option("--no-cache", help="Solve everything afresh, and do not cache the solutions.")
]
NoReport = Annotated[bool, Option("--no-report", help="Skip report.html and the figures.")]
Verbose = Annotated[bool, Option("--verbose", "-v", help="Print more details.")]
At = Annotated[
    str | None,
    Option(
        metavar="GHZ",
        help="Show the results at the frequency nearest this one. For a de-embedded defect, show "
        "every ABCD matrix that a check by hand needs.",
    ),
]
Sign = Annotated[
    Literal["rule", "opposite"],
    Option(
        help="De-embedding a pair takes a square root. 'rule' picks the root that behaves like a "
        "post, and 'opposite' picks the other."
    ),
]
Reference = Annotated[
    Literal["auto", "wave", "file"],
    Option(
        help="How to read the reference impedance R in a file's header. With 'wave', the data are "
        "normalised to the guide's wave impedance whatever R says, as on a VNA. With 'file', they "
        "are really normalised to R."
    ),
]
Bench = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUE",
        help="State a 95 % bound on one error of your VNA or your guide; may be repeated. "
        "The defaults are directivity=50, "
        "source_match=47, load_match=42 and tracking=0.05 (dB), drift=1 (degrees), and in WR-90 "
        "width=0.076 and length=0.023 (mm).",
    ),
]
Exact = Annotated[
    bool,
    Option("--exact", help="The data come from a simulation, so allow for no calibration errors."),
]
Structure = Annotated[
    Literal["full", "post", "line_long", "line_short"],
    Option(
        help="Which of a study's structures to write: both defects (full), one defect (post), or "
        "an empty line."
    ),
]


def pairs(flag: str, items: list[str] | None, example: str) -> list[tuple[str, str]]:
    """Split each NAME=VALUE of a repeated option, or raise `InputError` with the example."""
    parsed = []
    for item in items or ():
        name, _, value = item.partition("=")
        if not name.strip() or not value.strip():
            raise InputError(f"{flag} {item} is not a name and a value; write {flag} {example}")
        parsed.append((name.strip(), value))
    return parsed


def settings(items: list[str] | None) -> dict[str, str]:
    return {
        key: _unquoted(value.strip()) for key, value in pairs("--set", items, "post.radius=1.5")
    }


def bench(items: list[str] | None) -> dict[str, str]:
    return dict(pairs("--bench", items, "drift=0.3"))


def _unquoted(value: str) -> str:
    quoted = len(value) > 1 and value[0] == value[-1] and value[0] in "\"'"
    return value[1:-1] if quoted else value


def require_output_file(output: Path, source: Path | None) -> None:
    from wavepost.results.files.folder import require_writable_file

    require_writable_file(output)
    if source and source.exists() and output.exists() and output.samefile(source):
        raise InputError(f"-o {output} is the input file; choose another name")
