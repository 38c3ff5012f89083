import re
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, cli, distance, reference

import wavepost
from wavepost.reading.settings import known_keys, unit_of
from wavepost.spelling import as_sentences

COMMANDS = (
    "run",
    "simulate",
    "sweep",
    "deembed",
    "fit",
    "design",
    "report",
    "export",
    "keys",
    "cache",
    "doctor",
)


@pytest.mark.quick
def test_help_loads_no_numerics():
    command = [sys.executable, "-X", "importtime", "-m", "wavepost", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in done.stdout for name in COMMANDS)
    assert not any(name in done.stderr for name in ("numpy", "scipy", "skrf", "matplotlib"))


@pytest.mark.quick
def test_the_list_of_commands_cuts_no_description_off():
    listed = " ".join(cli("-h").split())
    for name in COMMANDS:
        assert " ".join(cli(name, "-h").split("\n\n")[1].split()) in listed


def test_each_help_has_an_example_that_works_without_the_checkout(tmp_path):
    for name in COMMANDS:
        (example,) = re.findall(f"Example: wavepost ({name}.*)", cli(name, "-h"))
        quick = ["--set", "solver.engine=modal"] if name in ("run", "sweep") else []
        # A new Python also shows that each command imports all that it needs.
        options = {"cwd": tmp_path, "new_python": True, "WAVEPOST_CACHE": tmp_path / "cache"}
        assert cli(*example.split(), *quick, **options)


@pytest.mark.quick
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
        ("deembed --line -1mm=file -o out", "--line"),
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
    assert "spanning its full height" in cli(*arguments, cwd=tmp_path, TMPDIR=tmp_path / "my link")
    written = tmp_path / "real place/new dir/a post.s2p"
    assert (
        distance(wavepost.read_touchstone(written).s, reference("single_pec_r2_fullheight")) < 0.003
    )
    assert written.read_text().count("estimated error at") == 271


@pytest.mark.quick
def test_the_summary_leads_with_the_answer_and_is_short(tmp_path):
    lines = cli("run", "--no-report", "--at", "10GHz", "-o", tmp_path).splitlines()
    assert lines[0].startswith("At 10 GHz") and "j158.2" in lines[0]
    assert "Zc = 49" in lines[0] and "T is the ABCD matrix" in lines[1] and "= | A =" in lines[2]
    lines = cli("run", "--no-report", "-o", tmp_path / "short").splitlines()
    assert lines[2].split()[0] == "X_corrected" and lines[7].startswith("Accuracy")
    for words in "touching the top wall", "of theory", "11.64", "single-mode", "defect_abcd.csv":
        assert words in "\n".join(lines)
    assert len(lines) <= 15 and max(map(len, lines[:-1])) <= 100


@pytest.mark.quick
def test_a_layout_says_when_it_shows_the_nearest_frequency_and_resolves_a_small_loss(tmp_path):
    keys = "guide.conductivity=copper", "band.points=3", "solver.engine=modal"
    arguments = "run", *(f"--set={key}" for key in keys), "--no-report", "-o", tmp_path
    (tmp_path / "line.toml").write_text("length = 20")
    printed = cli(*arguments, tmp_path / "line.toml", "--at", 10)
    assert "no result at exactly 10 GHz" in printed and "Solver" not in printed
    # Copper WR-90 loses about 0.1 dB/m at the top of its band.
    loss = float(re.findall(r"least insertion loss is (\S+) dB", printed)[0])
    assert loss == pytest.approx(0.1 * 0.02, rel=0.1)
    printed = cli(*arguments, tmp_path / "line.toml", "--at", 12.4, "--verbose")
    assert "nearest" not in printed and "Solver" in printed


def test_the_layout_in_the_help_can_be_simulated_and_run(tmp_path):
    help_text = cli("simulate", "-h")
    (tmp_path / "layout.toml").write_text(help_text[help_text.index("length =") :].split("\n\n")[0])
    assert "holds 1 post" in cli("simulate", "layout.toml", "-o", "layout.s2p", cwd=tmp_path)
    assert "layout.s2p" in cli("run", "layout.toml", "--no-report", "-o", "out", cwd=tmp_path)
    study = ROOT / "examples/study.toml"
    assert "wavepost run" in cli("simulate", study, "-o", "x.s2p", status=2, cwd=tmp_path)


def test_the_help_of_set_leads_to_every_key():
    assert "wavepost keys" in " ".join(cli("run", "-h").split())
    listed = dict(line.split(None, 1) for line in cli("keys").splitlines()[::-1])
    for key in known_keys(wavepost.Study):
        named = key.replace(".0.", ".N.")
        assert unit_of(key) in (listed.get(named.replace("posts.N", "post")) or listed[named])


def test_measured_data_in_any_guide_need_no_post(tmp_path):
    line = tmp_path / "line.s2p"
    study = wavepost.Study(
        guide={"standard": "WR-10"}, post={"radius": 0.1}, solver={"engine": "modal"}
    )
    wavepost.save_solution(wavepost.simulate_layout(study.layouts()["line_long"]), line)
    arguments = "--line", f"20mm={line}", "--set", "guide.a=0.1in", "--set", "guide.b=0.05in"
    assert "20.00 mm fits best" in cli("deembed", *arguments, "-v", "--no-report", "-o", tmp_path)


@pytest.mark.quick
def test_doctor_tries_the_solver():
    assert "It works" in cli("doctor")


def test_a_wheel_holds_everything(tmp_path):
    source = shutil.copytree(ROOT / "wavepost", tmp_path / "source/wavepost").parent
    for name in "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, source)
    install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
    subprocess.run([*install, "--target", tmp_path / "site", source], check=True)
    installed = {path.relative_to(tmp_path / "site") for path in (tmp_path / "site").rglob("*")}
    kinds = ".py", ".pyi", ".html", ".typed"
    wanted = [path for path in (ROOT / "wavepost").rglob("*") if path.suffix in kinds]
    assert {path.relative_to(ROOT) for path in wanted} <= installed


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("the band is too wide", "The band is too wide."),
        (
            "line.s2p is not passive, so measure it again",
            "line.s2p is not passive, so measure it again.",
        ),
        (
            "the guide is short. Give --set solver.engine=modal",
            "The guide is short. Give --set solver.engine=modal",
        ),
        ("a port is reversed. Give --sign opposite", "A port is reversed. Give --sign opposite"),
    ],
)
def test_a_warning_becomes_a_sentence_without_spoiling_a_name_or_a_flag(message, shown):
    assert as_sentences(message) == shown
