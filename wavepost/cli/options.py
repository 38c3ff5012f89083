"""Options that commands share, and the parsing of their text."""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from wavepost.errors import InputError

StudyFile = Annotated[
    Path | None, Argument(metavar="[STUDY.toml]", help="Left out, the default WR-90 study.")
]
EitherFile = Annotated[
    Path | None,
    Argument(metavar="[FILE.toml]", help="A study or a layout; left out, the default WR-90 study."),
]
Folder = Annotated[Path, Option("--output", "-o", metavar="DIR", help="Folder for the results.")]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change one key, such as post.radius=1.5 (mm) or band.stop=12 (GHz); may be repeated. "
        "`wavepost keys` lists them all, with their units.",
    ),
]
Jobs = Annotated[int | None, Option(metavar="N", help="Cores to use; by default all.")]
NoCache = Annotated[bool, Option("--no-cache", help="Neither read nor write the cache.")]
NoReport = Annotated[bool, Option("--no-report", help="Draw no report and no figures.")]
At = Annotated[
    str | None,
    Option(metavar="GHZ", help="The frequency at which the matrices are shown."),
]
Sign = Annotated[
    Literal["rule", "opposite"], Option(help="'opposite' takes the other root for the defect.")
]
Reference = Annotated[
    Literal["auto", "wave", "file"],
    Option(help="'wave': R is a label for the wave impedance. 'file': it is the true reference."),
]
Bench = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUE",
        help="A 95 % bound on an error of your bench; may be repeated. By default directivity=50, "
        "source_match=47, load_match=42 and tracking=0.05 (dB), drift=1 (degrees), and in WR-90 "
        "width=0.076 and length=0.023 (mm).",
    ),
]
Exact = Annotated[
    bool, Option("--exact", help="The data are simulated, so no bench's errors are allowed for.")
]
Structure = Annotated[
    Literal["full", "post", "line_long", "line_short"],
    Option(help="Which of a study's four structures to write."),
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
