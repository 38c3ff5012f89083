"""The documented examples run, and the links lead somewhere."""

import json
import os
import re
import shlex
import subprocess
import sys

import pytest
from helpers import ROOT, cli

import wavepost
import wavepost.deembed
from wavepost.results import figures


def blocks(page, language):
    found = re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)
    assert found
    return found


def test_the_tutorial_runs_and_shows_what_is_printed(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    printed = ""
    for line in "".join(blocks("docs/tutorial.md", "sh")).splitlines():
        program, *arguments = shlex.split(line)
        if program == "python":
            printed += subprocess.check_output(
                [sys.executable, *arguments], cwd=tmp_path, text=True
            )
        else:
            printed += cli(*arguments, cwd=tmp_path)

    def wording(text):
        """The last digits differ from one machine to the next."""
        return " ".join(re.sub(r"[-+] ?j?|\d[-\d.e]*", "", text).split())

    for shown in "".join(blocks("docs/tutorial.md", "text")).splitlines():
        assert wording(shown) in wording(printed)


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
    for page in ROOT / "README.md", *ROOT.glob("docs/**/*.md"):
        for target in re.findall(r"\]\((?!https:)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), (page, target)
