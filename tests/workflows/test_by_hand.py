"""The printed matrices satisfy the cascade, and one frequency is enough."""

import re

import numpy as np
import pytest
from helpers import cli, distance, modal

import wavepost
from wavepost.results.report.terminal import describe


def printed_matrices(text):
    """Read each matrix back from the terminal's text, in ohms and siemens."""
    found = {}
    for name, rows in re.findall(r"(\w+) += (\| A = .*\n.*\|)", text):
        cells = re.findall(r"= (\S+) ([-+]) j(\S+)", rows)
        values = [complex(f"{real}{sign}{imag}j") for real, sign, imag in cells]
        found[name] = np.reshape(values, (2, 2)) * [[1, 1], [1e-3, 1]]
    return found


@pytest.mark.parametrize("command", ["run", "deembed"])
def test_the_printed_cascade_closes(default_run, default_folder, command):
    results = default_run
    if command == "deembed":
        lines = {20: default_folder / "line_long.s2p", 12: default_folder / "line_short.s2p"}
        results = wavepost.deembed_files(lines, default_folder / "full.s2p")
    text = "\n".join(line for _, line in describe(results, at=7))
    t, ts, m, x, corrected = printed_matrices(text).values()
    assert t @ x @ ts @ x @ t == pytest.approx(m, rel=2e-4)
    assert (x[0, 0].real, corrected[0, 0].real) == pytest.approx((2.939, 3.018), abs=0.003)
    assert (
        "X satisfies the cascade M = T X Ts X T, and X_corrected is the defect on its own" in text
    )


def test_the_table_and_the_record_hold_the_cascade(default_run, default_folder):
    table = np.genfromtxt(default_folder / "cascade_abcd.csv", delimiter=",", skip_header=1)
    t, ts, m, x = (
        np.ascontiguousarray(table[:, 1:-1]).view(complex).reshape(-1, 4, 2, 2).swapaxes(0, 1)
    )
    assert t @ x @ ts @ x @ t == pytest.approx(m, rel=1e-6)
    abcd = wavepost.load_results(default_folder).abcd
    assert distance(abcd["X"], x) == 0
    assert abcd["X_corrected"] == pytest.approx(default_run.networks["post"].a, rel=0.02)
    assert "X satisfies the cascade" in (default_folder / "report.html").read_text()


@pytest.mark.parametrize("engine", ["modal", "openems"])
@pytest.mark.parametrize("frequency", [7, 11.64, 12.8])
def test_one_frequency(engine, frequency):
    study = wavepost.Study(band={"start": frequency, "points": 1}, solver={"engine": engine})
    results = wavepost.run_study(study)
    assert results.line.frequency == pytest.approx([frequency * 1e9])
    assert distance(results.corrected.s, modal(study.layouts()["post"], 1e-6).s) < 0.003


def test_one_frequency_has_a_report_and_a_sweep(tmp_path):
    one = "--set", "band.points=1", "--set", "solver.engine=modal"
    assert "At 7 GHz" in cli("run", *one, "--at", "7", "-o", tmp_path / "run")
    cli("sweep", *one, "--vary", "post.radius=1,2", "-o", tmp_path / "sweep")
    assert wavepost.load_results(tmp_path / "sweep").frequency == pytest.approx([7e9])
