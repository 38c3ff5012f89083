"""The commands. Each imports what it needs when called, so that --help loads no numerics."""

from typing import Annotated

from typer import Exit, Option, Typer

from wavepost.cli import designing, material, measuring, solving, tools
from wavepost.version import __version__

app = Typer(
    add_completion=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _version(requested: bool) -> None:
    if requested:
        print(f"wavepost {__version__}")
        raise Exit


@app.callback()
def _group(
    version: Annotated[
        bool, Option("--version", callback=_version, help="Show the version.")
    ] = False,
) -> None:
    """Simulate, measure and design rectangular waveguide structures, with error estimates.

    \b
    Example: wavepost run -o out
    """


for command in (
    solving.run, solving.simulate, solving.sweep, solving.optimise, measuring.deembed,
    material.material, measuring.fit, designing.design, tools.report, tools.export, tools.keys,
    tools.cache, tools.doctor,
):  # fmt: skip
    # Pass the docstring's first line explicitly, or the list of commands would truncate it.
    app.command(short_help=(command.__doc__ or "").partition("\n")[0])(command)
app.command("optimize", hidden=True)(solving.optimise)
