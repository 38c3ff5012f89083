"""The gallery shows every example, and its commands run."""

import re
import shlex
import subprocess
import sys

from helpers import ROOT
from typer.testing import CliRunner

import wavepost
from wavepost.cli.app import app

PAGE = (ROOT / "docs/gallery.md").read_text()
EXAMPLES = [path for path in (ROOT / "examples").iterdir() if path.is_file()]
# The examples that only openEMS solves. They get a loose tolerance in place of the modal engine.
ONLY_OPENEMS = "facing_screws.toml", "match.toml", "wedge.toml"
# test_docs.py runs these, and checks what they print.
RUN_ELSEWHERE = "python examples/radius_by_height.py", "python examples/worked_example.py"


def test_every_example_is_shown():
    for path in EXAMPLES:
        assert f"](../examples/{path.name})" in PAGE
        if path.suffix == ".toml":
            assert f"](gallery/{path.stem}.png)" in PAGE
            assert re.search(f"^wavepost .*examples/{path.name} ", PAGE, re.MULTILINE), path
        if path.suffix == ".py":
            assert f"\npython examples/{path.name}\n" in PAGE


def test_every_picture_is_shown_and_small():
    pictures = {path.name: path.stat().st_size for path in (ROOT / "docs/gallery").iterdir()}
    assert set(pictures) == set(re.findall(r"\]\(gallery/(.*?)\)", PAGE))
    assert max(pictures.values()) < 40_000


def cheaply(command, *arguments):
    """Return a command's arguments with options that make it quick."""
    options = [] if command in ("simulate", "export") else ["--no-report"]
    if arguments[0].endswith(ONLY_OPENEMS):
        options += ["--set", "solver.tolerance=0.05", "--set", "band.points=5"]
    elif command in ("run", "simulate", "optimise"):
        options += ["--set", "solver.engine=modal"]
    return [command, *arguments, *options]


def test_the_commands_run_in_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    for line in "".join(re.findall("```sh\n(.*?)```", PAGE, re.DOTALL)).splitlines():
        program, *arguments = shlex.split(line)
        if program == "wavepost":
            # In this process, because starting the command takes longer than most of its work.
            result = CliRunner().invoke(app, cheaply(*arguments), catch_exceptions=False)
            assert result.exit_code == 0, result.output
            assert (tmp_path / arguments[arguments.index("-o") + 1]).exists()
        elif line not in RUN_ELSEWHERE:
            subprocess.check_call([sys.executable, *arguments])

    for folder, permittivity in ("sample", 2.55), ("slab", 2.55), ("liquid", 12):
        material = wavepost.load_results(tmp_path / folder).material
        assert abs(material.permittivity / permittivity - 1).max() < 0.01
    for folder in "tuned", "lowpass", "transformer", "adapter", "match":
        assert wavepost.load_results(tmp_path / folder).summary["goal_margin_db"] > 0, folder
