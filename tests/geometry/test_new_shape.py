"""A shape that is defined in one file is simulated, swept, fitted and drawn like any other."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import cli, distance, modal

import wavepost

BAND = {"start": 9, "stop": 11, "points": 11}
STUDY = """
[[shapes]]
kind = "hexagon"
across = "0.4 cm"
[band]
start = 9
stop = 11
points = 11
[solver]
tolerance = 0.03
"""


def test_a_new_shape_works_in_every_command(tmp_path, backend):
    # Every process imports the file, as it would if kinds.py listed it.
    (tmp_path / "sitecustomize.py").write_text(
        "import importlib.util\nif importlib.util.find_spec('pydantic'): import prism"
    )
    (tmp_path / "pin.toml").write_text(STUDY)
    folders = tmp_path, Path(__file__).parent

    def run(*arguments):
        return cli(*arguments, cwd=tmp_path, PYTHONPATH=":".join(map(str, folders)))

    assert "hexagon: across 4 mm" in run("run", "pin.toml", "--no-report", "-o", "run")
    # Its equivalent radius, from its capacitance, is 0.92 of the distance to a corner.
    post = modal(wavepost.Study(post={"radius": 1.84}, band=BAND).layouts()["post"])
    pin = wavepost.read_touchstone(tmp_path / "run/post.s2p")
    assert distance(np.abs(pin.s), np.abs(post.s)) < 0.015

    run("sweep", "pin.toml", "--vary", "shapes.0.across=3mm,4", "--no-report", "-o", "sweep")
    table = np.genfromtxt(tmp_path / "sweep/sweep.csv", delimiter=",", names=True)
    assert table["post_s21_db"][0] > table["post_s21_db"][1] + 1
    assert table["post_s21_db"][1] == pytest.approx(pin.s_db[5, 1, 0], abs=0.01)

    guess = "--set", "shapes.0.across=3.7"
    fit = json.loads(run("fit", "run/post.s2p", "pin.toml", *guess, "--free", "across", "--json"))
    assert fit["shapes.0.across_mm"] == pytest.approx(4, abs=0.04)

    run("export", "pin.toml", "-o", "view.html")
    assert '"mesh3d"' in (tmp_path / "view.html").read_text()
