"""The documented examples run, and the links lead somewhere."""

import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT
from typer.testing import CliRunner

import wavepost
import wavepost.deembed
from wavepost import spelling
from wavepost.cli.app import app
from wavepost.results import figures

README = ROOT / "README.md"
TUTORIALS = sorted(page for page in ROOT.glob("docs/tutorials/*.md") if page.stem != "index")
WRITE_A_REPORT = "run", "sweep", "optimise", "deembed", "material", "design"


def blocks(page, language):
    found = re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert found
    return found


def wording(text):
    """Return a text without its numbers, whose last digits differ from one machine to the next."""
    return " ".join(re.sub(r"[-+±] ?j?|\d[-\d.e]*", "", text).split())


def run_command(line, with_report):
    """Run one line of a page in the current folder, and return what it printed."""
    program, *arguments = shlex.split(line, comments=True)
    if program == "scripts/test":
        return ""
    if program == "python":
        return subprocess.check_output([sys.executable, *arguments], text=True)
    assert program in ("wavepost", "scripts/wavepost")
    if arguments[0] in WRITE_A_REPORT and not with_report:
        arguments.append("--no-report")
    # In this process, because starting the command takes longer than most of its work.
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


def use_toml(text):
    """Write a block to the file that its first line names. Any other block quotes an example."""
    if named := re.match(r"# (?:Save this as|Add this to the end of) (\S+)\n", text):
        with Path(named[1]).open("a") as file:
            file.write(text)
    else:
        assert any(text in path.read_text() for path in ROOT.glob("examples/*.toml")), text


@pytest.mark.parametrize("page", [README, *TUTORIALS], ids=lambda page: page.stem)
def test_a_page_runs_and_quotes_what_is_printed(page, tmp_path, monkeypatch):
    """Each page starts in an empty folder, and each output belongs to the command above it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(spelling, "_flags", True)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    printed = ""
    for language, text in re.findall(r"```(\w*)\n(.*?)```", page.read_text(), re.DOTALL):
        if language == "sh":
            for line in text.splitlines():
                printed = run_command(line, with_report=page == README) or printed
        elif language == "toml":
            use_toml(text)
        else:
            assert language == "text"
            for shown in text.splitlines():
                assert wording(shown) in wording(printed), printed


def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for code in blocks("docs/python.md", "python"):
        exec(code, {})
    assert (tmp_path / "cascade.pdf").stat().st_size


def test_the_notebook(tmp_path):
    cells = json.loads((ROOT / "examples/tour.ipynb").read_text())["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    code.append(
        "print(round(fit.values['radius_mm'], 1), round(sample.material.permittivity.mean(), 2))"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", "\n".join(code)],
        cwd=tmp_path,
        text=True,
        env=os.environ | {"MPLBACKEND": "agg"},
    )
    assert printed.endswith("1.5 2.55\n")


@pytest.mark.parametrize(
    ("script", "words"),
    [("worked_example.py", "Zc = 434.165-195.738j"), ("radius_by_height.py", "at 11.64 GHz")],
)
def test_the_example_scripts(tmp_path, script, words):
    command = [sys.executable, ROOT / "examples" / script]
    assert words in subprocess.check_output(command, cwd=tmp_path, text=True)


@pytest.mark.parametrize("module", [wavepost, wavepost.deembed, figures])
def test_every_public_name_is_documented(module):
    page = (ROOT / "docs/python.md").read_text()
    for name in module.__all__:
        assert f"`{name}`" in page
        assert getattr(module, name).__doc__


def test_links():
    for page in README, *ROOT.glob("docs/**/*.md"):
        for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)
