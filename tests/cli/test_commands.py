import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, cli, distance, reference

import wavepost

COMMANDS = "run", "simulate", "sweep", "deembed", "fit", "report", "export", "cache", "doctor"


def test_help_loads_no_numerics():
    command = [sys.executable, "-X", "importtime", "-m", "wavepost", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in done.stdout for name in COMMANDS)
    assert not any(name in done.stderr for name in ("numpy", "scipy", "skrf", "matplotlib"))


@pytest.mark.parametrize("name", COMMANDS)
def test_each_help_has_an_example(name):
    assert f"Example: wavepost {name}" in cli(name, "--help")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run --set post.radius=-1 -o out", "post.radius"),
        ("run --set post.radius -o out", "--set post.radius=1.5"),
        ("run missing.toml -o out", "missing.toml"),
        ("run --at 99 -o out", "--at"),
        ("run --fields x -o out", "--fields"),
        ("run --jobs 0 -o out", "--jobs"),
        ("run -o file/out", "not a folder"),
        ("simulate file -o out.s2p", "length"),
        ("sweep --vary post.radius=1,2 --vary post.radius=3 -o out", "twice"),
        ("deembed --line file -o out", "20mm=long.s2p"),
        ("deembed --line 0mm=file -o out", "--line"),
        ("deembed --line 20mm=file --single 1mm -o out", "--single"),
        ("deembed --line 20mm=file -o out", "no data"),
        ("report file", "not a results.h5"),
    ],
)
def test_bad_input_is_status_2_and_writes_nothing(tmp_path, arguments, words):
    (tmp_path / "file").touch()
    assert words in cli(*arguments.split(), status=2, cwd=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_relative_symlinked_and_spaced_paths(tmp_path):
    (tmp_path / "real place").mkdir()
    (tmp_path / "my link").symlink_to("real place")
    (tmp_path / "my link/a layout.toml").write_text("length = 4\n[[posts]]\nz = 2\n")
    arguments = (
        "simulate",
        "my link/a layout.toml",
        "--no-cache",
        "-o",
        "my link/new dir/a post.s2p",
    )
    assert "gap to the top wall 0 mm" in cli(*arguments, cwd=tmp_path, TMPDIR=tmp_path / "my link")
    written = tmp_path / "real place/new dir/a post.s2p"
    assert (
        distance(wavepost.read_touchstone(written).s, reference("single_pec_r2_fullheight")) < 0.003
    )
    assert written.read_text().count("estimated error at") == 271


def test_the_summary_tells_an_engineer_what_they_got(tmp_path):
    printed = cli("run", "--no-report", "-o", tmp_path)
    for words in (
        "gap 0 mm",
        "of theory",
        "11.64",
        "predicted against full",
        "simulated post",
        "Flagged",
    ):
        assert words in printed


def test_measured_data_in_any_guide_need_no_post(tmp_path):
    line = tmp_path / "line.s2p"
    study = wavepost.Study(
        guide={"standard": "WR-10"}, post={"radius": 0.1}, solver={"engine": "modal"}
    )
    wavepost.save_solution(wavepost.simulate_layout(study.layouts()["line_long"]), line)
    arguments = "--line", f"20mm={line}", "--set", "guide.a=0.1in", "--set", "guide.b=0.05in"
    assert "20.00 mm fits best" in cli("deembed", *arguments, "--no-report", "-o", tmp_path)


def test_doctor_tries_the_solver():
    assert "It works" in cli("doctor")


def test_a_wheel_holds_everything(tmp_path):
    source = shutil.copytree(ROOT / "wavepost", tmp_path / "source/wavepost").parent
    for name in "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, source)
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
    subprocess.run([*install, "--target", tmp_path / "site", source], check=True)
    installed = {path.relative_to(tmp_path / "site") for path in (tmp_path / "site").rglob("*")}
    wanted = [path for path in (ROOT / "wavepost").rglob("*") if path.suffix in (".py", ".html")]
    assert {path.relative_to(ROOT) for path in wanted} <= installed
