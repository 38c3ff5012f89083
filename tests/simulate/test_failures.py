"""A solver that misbehaves gives an error and keeps its log. These wrap the real worker."""

import re
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import psutil
import pytest
from helpers import all_dead, cli, layout, start, wait_until

import wavepost
from wavepost.geometry.layout import scene_of
from wavepost.simulate.openems import backend as backend_module
from wavepost.simulate.openems.fields import read_dump
from wavepost.simulate.openems.grid.mesh import build_mesh
from wavepost.simulate.running.child import Children

pytestmark = pytest.mark.new_solvers

FAULTS = {
    "stopped with status": "os.abort()",
    "stopped with status 0": "os._exit(0)",
    "did not finish": "time.sleep(60)",
    "diverged": "job['time_step'] *= 1.3",
    "before its last time step": "job['steps'] //= 2",
    "excited no field": "job['source']['profile'] = '0*x'",
}


def faulty_python(folder, python, fault):
    script = folder / "python"
    script.write_text(
        f"#!{python}\n"
        "import os, sys, time\n"
        "sys.path.insert(0, os.path.dirname(sys.argv[1]))\n"
        "import worker\n"
        "structure, simulate = worker._structure, worker._simulate\n"
        "def faulty(job):\n"
        "    open(job['folder'] + '/openems.log', 'w').close()\n"
        f"    {fault}\n"
        "    return simulate(job)\n"
        "worker._simulate = faulty\n"
        "worker.serve(worker._answer)\n"
    )
    script.chmod(0o755)
    return str(script)


@pytest.mark.parametrize("words", FAULTS)
def test_a_bad_run_is_an_error_with_its_log(backend, tmp_path, monkeypatch, words):
    monkeypatch.setenv(
        "WAVEPOST_OPENEMS_PYTHON", faulty_python(tmp_path, backend.python, FAULTS[words])
    )
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    if words == "did not finish":
        monkeypatch.setattr(backend_module, "PATIENCE", 4)
    with pytest.raises(wavepost.SolverError, match=words) as error:
        wavepost.simulate_layout(layout("post"), cache=False)
    assert Path(re.search(r"kept in (\S+);", str(error.value))[1]).is_file()


def test_a_run_whose_process_dies_is_tried_once_more(backend, tmp_path, monkeypatch):
    mark = repr(str(tmp_path / "died"))
    once = f"os.path.exists({mark}) or (os.mkdir({mark}), os.abort())"
    expected = wavepost.simulate_layout(layout("post"))
    monkeypatch.setenv("WAVEPOST_OPENEMS_PYTHON", faulty_python(tmp_path, backend.python, once))
    assert (wavepost.simulate_layout(layout("post"), jobs=1, cache=False).s == expected.s).all()
    assert (tmp_path / "died").exists()


def test_a_field_map_that_fails_costs_no_result(backend, tmp_path, monkeypatch):
    fault = "job.pop('dump', None)"
    monkeypatch.setenv("WAVEPOST_OPENEMS_PYTHON", faulty_python(tmp_path, backend.python, fault))
    results = wavepost.run_study(wavepost.Study(), fields=8)
    (warning,) = results.summary["warnings"]
    assert "no field map" in warning and results.field_map is None and results.corrected


def test_both_formats_of_a_field_dump_are_read(tmp_path):
    mesh = build_mesh(scene_of(layout("post")), 2)
    shape = 3, len(mesh.x), 1, len(mesh.z)
    field = np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]
    older = {
        "f0_real": field.real.transpose(0, 3, 2, 1),
        "f0_imag": field.imag.transpose(0, 3, 2, 1),
    }
    for datasets in older, {"f0": field}:
        with h5py.File(tmp_path / "field.h5", "w") as file:
            file.update({"Mesh/x": mesh.x, "Mesh/z": mesh.z})
            file.create_group("FieldData/FD").update(datasets)
        assert (read_dump(tmp_path / "field.h5", mesh) == field[:, :, 0].swapaxes(1, 2)).all()


def test_on_windows_either_install_path_serves_both_versions(monkeypatch):
    monkeypatch.setattr(backend_module, "sys", SimpleNamespace(platform="win32"))
    for name in backend_module.INSTALL_PATHS:
        with monkeypatch.context() as patch:
            patch.setenv(name, "C:/openEMS")
            assert backend_module.library_paths() == dict.fromkeys(
                backend_module.INSTALL_PATHS, "C:/openEMS"
            )


def test_a_worker_holds_nothing_of_a_folder_that_is_to_be_deleted(backend, monkeypatch):
    held, remove = [], backend_module.shutil.rmtree

    def watched(folder, **options):
        for child in psutil.Process().children():
            with suppress(psutil.Error):
                places = [child.cwd(), *(each.path for each in child.open_files())]
                held.extend(each for each in places if each.startswith(str(folder)))
        held.append(None)
        remove(folder, **options)

    monkeypatch.setattr(backend_module.shutil, "rmtree", watched)
    wavepost.simulate_layout(layout("post"), jobs=1, cache=False)
    assert set(held) == {None}


def test_a_model_that_is_not_written_whole_is_an_error(backend, tmp_path, monkeypatch):
    python = Path(faulty_python(tmp_path, backend.python, "pass"))
    write = "lambda path: open(path, 'w').write('<cut')"
    cut = f"worker._structure = lambda job: type('Model', (), {{'Write2XML': {write}}})"
    python.write_text(python.read_text().replace("worker._simulate = faulty", cut))
    monkeypatch.setenv("WAVEPOST_OPENEMS_PYTHON", str(python))
    with pytest.raises(wavepost.SolverError, match="was not written"):
        wavepost.export_csxcad(layout("post"), tmp_path / "post.xml")
    assert not (tmp_path / "post.xml").exists()


def test_a_failed_run_leaves_earlier_results(backend, tmp_path):
    cli("run", "--set", "solver.engine=modal", "--no-report", "-o", tmp_path / "out")
    before = (tmp_path / "out/results.h5").read_bytes()
    python = faulty_python(tmp_path, backend.python, "os.abort()")
    options = {"WAVEPOST_OPENEMS_PYTHON": python, "TMPDIR": tmp_path}
    assert "openems.log" in cli("run", "--no-cache", "-o", tmp_path / "out", status=1, **options)
    assert (tmp_path / "out/results.h5").read_bytes() == before


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.parametrize("command", [["run"], ["sweep", "--vary", "lines.short=11,12"]], ids=str)
def test_no_solver_outlives_its_parent(tmp_path, command, how):
    # So narrow a gap that one run takes a minute: only a kill can end it within the wait below.
    slow = ["--set", "post.height=10.3599", "--set", "solver.max_seconds=1e6"]
    process = start(*command, *slow, "--no-cache", "-o", tmp_path / "out", TMPDIR=tmp_path)
    wait_until(lambda: list(tmp_path.glob("wavepost-*/v0")))
    solvers = process.children(recursive=True)
    process.send_signal(how)
    errors = process.communicate(timeout=20)[1]
    assert solvers
    wait_until(lambda: all_dead(solvers), 5)
    assert "Traceback" not in errors
    assert not (tmp_path / "out/results.h5").exists()


def test_a_request_never_passes_for_the_parents_end():
    """Large requests arrive in pieces, long after the child has begun to read them."""
    echo = "import os, wavepost.simulate.running.serving as s; s.serve(lambda _: os.getpid())"
    with Children([sys.executable, "-c", echo], 3) as children, ThreadPoolExecutor(3) as threads:

        def ask(size):
            return children.ask("x" * size)

        sizes = [3000 * (1 + index % 100) for index in range(1500)]
        assert len(set(threads.map(ask, sizes))) <= 3  # none was replaced
