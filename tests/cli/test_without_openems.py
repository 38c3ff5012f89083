"""A machine that lacks openEMS, or has it in another place."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from helpers import ROOT, cli, distance, reference, start

import wavepost
from wavepost.simulate.engine import AbsentError
from wavepost.simulate.openems import backend as backend_module

pytestmark = pytest.mark.new_solvers

WITHOUT = {"WAVEPOST_OPENEMS_PYTHON": sys.executable}
# Taken before the fixture that skips tests replaces it, since these tests need no openEMS.
START_BACKEND = backend_module.Backend.__init__
NO_PYTHONS = {
    "store stub": "#!/bin/sh\necho 'Python was not found; run without arguments' >&2; exit 9009",
    "localised stub": "#!/bin/sh\nprintf 'Python wurde nicht gefunden, \\374\\n'; exit 9009",
    "silent stub": "#!/bin/sh\nexit 9009",
    "stub that succeeds": "#!/bin/sh\nexit 0",
    "pyenv shim": "#!/bin/sh\necho 'pyenv: python3: command not found' >&2; exit 127",
    "too old": "#!/bin/sh\necho 'SyntaxError: invalid syntax' >&2; exit 1",
    "lost interpreter": "#!/nowhere/python",
    "no program": "",
    "not executable": "#!/bin/sh",
}


def stand_in(folder, name, text):
    (path := folder / name).write_text(text + "\n")
    path.chmod(0o644 if name == "not executable" else 0o755)
    return str(path)


def failure_to_start(monkeypatch, *found, named=""):
    monkeypatch.setenv("WAVEPOST_OPENEMS_PYTHON", named)
    monkeypatch.setattr(backend_module, "_candidates", lambda: found)
    with pytest.raises(wavepost.SolverError) as error:
        START_BACKEND(object.__new__(backend_module.Backend), 1)
    return error.value


@pytest.mark.parametrize("command", [["run"], ["sweep", "--vary", "post.radius=1,2"]], ids=str)
def test_the_modal_engine_answers_with_one_notice(tmp_path, command):
    process = start(*command, "--no-report", "-o", tmp_path, **WITHOUT)
    printed = "".join(process.communicate())
    assert process.returncode == 0 and printed.count("openEMS was not found") == 1
    stored = wavepost.load_results(tmp_path)
    assert stored.study.solver.engine == "modal"
    if command == ["run"]:
        assert json.loads((tmp_path / "summary.json").read_text())["solver"] == "modal"
        assert "Solver: modal" in (tmp_path / "full.s2p").read_text()


def test_in_python_it_is_a_warning_and_the_cache_keeps_the_two_apart(backend, monkeypatch):
    layout = wavepost.Study().layouts()["post"]
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="modal engine solves"):
        patch.setenv("WAVEPOST_OPENEMS_PYTHON", sys.executable)
        found = wavepost.simulate_layout(layout)
    assert (
        found.solver == "modal" and distance(found.s, reference("single_pec_r2_fullheight")) < 1e-3
    )
    assert wavepost.simulate_layout(layout).solver.startswith("openEMS")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--set", "solver.engine=openems"], "solver.engine=modal"),
        (["--fields", "10"], "Without field maps"),
        ([ROOT / "examples/wedge.toml"], "needs it"),
    ],
)
def test_it_stays_an_error_if_openems_is_asked_for_or_needed(tmp_path, arguments, words):
    printed = cli("run", *arguments, "-o", tmp_path, status=1, **WITHOUT)
    assert words in printed and "python3-openems" in printed


def test_one_that_is_broken_is_an_error(tmp_path):
    (tmp_path / "CSXCAD.py").write_text("raise ImportError('libCSXCAD.so.0: cannot open')")
    assert "does not start" in cli("run", "-o", tmp_path, status=1, PYTHONPATH=tmp_path, **WITHOUT)


@pytest.mark.parametrize("name", NO_PYTHONS)
def test_a_program_that_is_no_python_is_an_error_only_if_it_was_named(tmp_path, monkeypatch, name):
    python = stand_in(tmp_path, name, NO_PYTHONS[name])
    assert isinstance(failure_to_start(monkeypatch, python), AbsentError)
    assert "does not start" in str(failure_to_start(monkeypatch, named=python))


def test_the_modal_engine_answers_where_python3_is_a_stub(tmp_path, monkeypatch):
    stub = stand_in(tmp_path, "python3", NO_PYTHONS["store stub"])
    monkeypatch.delenv("WAVEPOST_OPENEMS_PYTHON", raising=False)
    monkeypatch.setattr(backend_module, "_candidates", lambda: [stub])
    with pytest.warns(UserWarning, match="modal engine solves"):
        assert wavepost.simulate_layout(wavepost.Study().layouts()["post"]).solver == "modal"


@pytest.mark.parametrize(
    "fault", ["raise ImportError('DLL load failed')", "import os; os._exit(139)", "import h5pie"]
)
def test_bindings_that_fail_to_load_are_an_error_beside_a_stub(tmp_path, monkeypatch, fault):
    stub = stand_in(tmp_path, "python3", NO_PYTHONS["store stub"])
    (tmp_path / "CSXCAD.py").write_text("")
    (tmp_path / "openEMS.py").write_text(fault)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert "does not start" in str(failure_to_start(monkeypatch, stub, sys.executable, stub))

    # The same bindings are of no use to a Python that cannot parse the worker.
    (tmp_path / "worker.py").write_text("syntax of the future")
    monkeypatch.setattr(backend_module, "WORKER", tmp_path / "worker.py")
    assert isinstance(failure_to_start(monkeypatch, sys.executable), AbsentError)


def test_a_folder_named_openems_does_not_pass_for_the_bindings(tmp_path, monkeypatch):
    (tmp_path / "openEMS").mkdir()
    monkeypatch.chdir(tmp_path)
    without_numpy = stand_in(tmp_path, "python3", f'#!/bin/sh\nexec "{sys.executable}" -S "$@"')
    assert isinstance(failure_to_start(monkeypatch, without_numpy), AbsentError)


def test_it_is_found_where_its_own_instructions_put_it(backend, tmp_path, monkeypatch):
    monkeypatch.delenv("WAVEPOST_OPENEMS_PYTHON", raising=False)
    (python := tmp_path / "opt/openEMS/venv/bin/python").parent.mkdir(parents=True)
    python.write_text(f'#!/bin/sh\nexec "{backend.python}" "$@"\n')
    python.chmod(0o755)
    assert str(python) in cli("doctor", HOME=tmp_path)


def test_setup_goes_on_with_no_package_and_no_wheels_for_the_tested_versions(tmp_path):
    """Its Python and apt-get are stand-ins."""
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    for name in "pyproject.toml", "constraints.txt":
        shutil.copy(ROOT / name, tmp_path)
    programs = {
        ".venv/bin/python": f'echo "$*" >> {tmp_path}/calls\n'
        'case "$*" in *--constraint*) exit 1; esac',
        "bin/apt-get": "exit 100",
        "bin/sudo": "exit 1",
    }
    for name, text in programs.items():
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!/bin/sh\n{text}\n")
        path.chmod(0o755)
    environment = os.environ | {
        "PATH": f"{tmp_path}/bin:{os.environ['PATH']}",
        "PYTHONPATH": str(tmp_path),
    }
    environment.pop("WAVEPOST_OPENEMS_PYTHON", None)
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['openEMS'] = None")
    done = subprocess.run(
        [tmp_path / "scripts/wavepost", "keys"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0 and "without openEMS" in done.stderr and "newer ones" in done.stderr
    assert (tmp_path / "calls").read_text().endswith("wavepost keys\n")


def test_tests_that_need_it_are_skipped_and_counted_but_fail_in_ci():
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-p",
        "no:cacheprovider",
        "tests/simulate/test_openems.py",
        "-k",
        "shortcut",
    ]
    options = {"cwd": ROOT, "env": os.environ | WITHOUT, "capture_output": True, "text": True}
    assert "6 tests: Skipped: openEMS is not installed" in subprocess.run(command, **options).stdout
    assert subprocess.run([*command, "--no-skips"], **options).returncode == 1
