"""A full disk, streams that are closed or not Unicode, an early Ctrl-C, and a cache that fails."""

import os
import shlex
import signal
import subprocess
import sys

import pytest
from helpers import cli, start, wait_until

import wavepost

MODAL = "--set solver.engine=modal --no-report"


def shell(line, folder, **environment):
    """`{}` stands for the command."""
    command = line.format(f"{shlex.quote(sys.executable)} -m wavepost")
    done = subprocess.run(
        ["bash", "-o", "pipefail", "-c", command], cwd=folder, capture_output=True,
        env=os.environ | environment, encoding="latin-1",
    )  # fmt: skip
    assert "Traceback" not in done.stderr + done.stdout and "Exception" not in done.stderr
    return done


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("kilobytes", "arguments"),
    [
        (200, f"run {MODAL} --set post.radius=1 -o out"),
        (20, "simulate --set length=9 --set solver.engine=modal -o out/full.s2p"),
        (2, "run -o out"),
    ],
)
def test_a_full_disk_is_one_line_and_changes_nothing(tmp_path, kilobytes, arguments):
    wavepost.save_results(
        wavepost.run_study(wavepost.Study(solver={"engine": "modal"})),
        tmp_path / "out",
        report=False,
    )
    before = contents(tmp_path)
    done = shell(
        f"ulimit -f {kilobytes}; {{}} {arguments} --no-cache", tmp_path, TMPDIR=str(tmp_path)
    )
    (line,) = [line for line in done.stderr.splitlines() if not line.startswith("Solv")]
    assert done.returncode == 1 and "room" in line
    assert contents(tmp_path) == before


@pytest.mark.parametrize("redirection", [">&-", "2>&-", "<&- >&- 2>&-", "2>&1 | head -1", "| true"])
def test_a_closed_stream_loses_no_run(tmp_path, redirection):
    assert shell(f"{{}} run {MODAL} -o out {redirection}", tmp_path).returncode == 0
    assert wavepost.load_results(tmp_path / "out").corrected


def test_output_that_cannot_be_stored_is_an_error(tmp_path):
    done = shell("{} keys >/dev/full", tmp_path)
    assert done.returncode == 1 and "No space" in done.stderr


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_symbols_are_spelt_out_where_they_cannot_be_printed(tmp_path, encoding):
    printed = shell(f"{{}} run {MODAL} -o out", tmp_path, PYTHONIOENCODING=encoding).stdout
    assert "gamma" in printed and "ohm" in printed and "\\" not in printed


@pytest.mark.parametrize("loading", ["typer", "numpy", "pydantic", "skrf"])
def test_ctrl_c_while_it_starts_is_quiet(tmp_path, loading):
    process = start("run", "--no-cache", "-o", tmp_path / "out", PYTHONPROFILEIMPORTTIME=1)
    wait_until(lambda: any(loading in line for line in process.stderr))
    process.send_signal(signal.SIGINT)
    errors = process.stderr.read()
    assert process.wait() == 130 and "Interrupted" in errors and "Traceback" not in errors


def test_without_a_cache_a_sweep_says_so_and_still_goes_on(tmp_path):
    (tmp_path / "file").touch()
    arguments = "sweep", "--vary", "post.radius=1:2:16", *MODAL.split(), "-o", tmp_path / "out"
    process = start(*arguments, WAVEPOST_CACHE=tmp_path / "file/cache")
    wait_until(lambda: len(list(tmp_path.glob("out/.wavepost/resume/*.coupling"))) > 2)
    process.send_signal(signal.SIGINT)
    assert process.communicate()[1].count("cannot be written") == 1
    kept = {path.name for path in tmp_path.glob("out/.wavepost/resume/*.solution")}
    cli(*arguments, WAVEPOST_CACHE=tmp_path / "cache")
    assert kept and not kept & {path.name for path in (tmp_path / "cache").iterdir()}


def test_a_full_cache_keeps_no_parts(tmp_path):
    line = "ulimit -f 8; {} simulate --set length=9 --set solver.engine=modal -o /dev/stdout"
    done = shell(line, tmp_path, WAVEPOST_CACHE=str(tmp_path))
    assert done.returncode == 0 and "cannot be written" in done.stderr
    assert not contents(tmp_path)
