import csv
import subprocess
import sys

import distributed
import h5py
import numpy as np
import pytest
from helpers import REPEATABLE, all_dead, assert_same, cli, distance, start, wait_until

import wavepost
from wavepost.simulate.running.encoding import decode

MODAL = wavepost.Study(solver={"engine": "modal"}, band={"points": 41})
RADII = "--vary", "post.radius=1.5:2.2:8", "--no-report"


def rows(folder):
    with (folder / "sweep.csv").open() as file:
        return list(csv.DictReader(file))


def entries(cache):
    return {path.name: path.stat().st_mtime_ns for path in cache.glob("*.solution")}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    cli("sweep", *RADII, "-o", folder, WAVEPOST_CACHE=folder / "cache")
    return folder


def test_a_point_is_a_whole_study_and_the_lines_are_shared(unbroken, default_run):
    point = wavepost.load_results(unbroken / "results.h5").select({"post.radius": 2})
    assert np.array_equal(point.full, default_run.networks["full"].s)
    assert distance(point.defect_smooth, default_run.defect.smooth) <= (0 if REPEATABLE else 1e-9)
    assert float(rows(unbroken)[5]["resonance_q"]) == pytest.approx(60, abs=1)
    solutions = [
        decode(path.read_text().split("\n")[1]) for path in unbroken.glob("cache/*.solution")
    ]
    assert sum(each.own_error is None for each in solutions) == 2  # only a line has no cross-check


def test_killed_it_goes_on_and_extended_it_does_only_what_is_new(unbroken, tmp_path):
    options = {"WAVEPOST_CACHE": (cache := tmp_path / "cache"), "TMPDIR": tmp_path}
    process = start("sweep", *RADII, "-o", tmp_path, **options)
    wait_until(lambda: len(entries(cache)) >= 6)
    solvers = process.children(recursive=True)
    process.kill()
    process.communicate()
    wait_until(lambda: all_dead(solvers), 5)
    kept = entries(cache)
    assert len(kept) < 18

    cli("sweep", *RADII, "-o", tmp_path, **options)
    assert (tmp_path / "sweep.csv").read_bytes() == (unbroken / "sweep.csv").read_bytes()
    assert kept.items() < (whole := entries(cache)).items()
    cli("sweep", "--vary", "post.radius=1.5:2.3:9", "--no-report", "-o", tmp_path, **options)
    assert whole.items() < entries(cache).items()
    assert len(list(cache.glob("*.coupling"))) == 9
    assert len(entries(cache)) - len(whole) <= 3  # the new pair and its post, perhaps twice


def test_a_cluster_gives_the_same_though_a_worker_is_killed(unbroken, tmp_path):
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    with distributed.LocalCluster(n_workers=0, processes=False, protocol="tcp", **local) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard", "--host", "127.0.0.1"]
        command += ["--local-directory", tmp_path]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            wait_until(lambda: len(cluster.scheduler.workers) == 2)
            # This side has no openEMS, so every number must come over the wire.
            process = start(
                "sweep", *RADII, "--scheduler", cluster.scheduler_address, "-o", tmp_path,
                WAVEPOST_CACHE=tmp_path / "cache", WAVEPOST_OPENEMS_PYTHON="none",
            )  # fmt: skip
            wait_until(lambda: len(entries(tmp_path / "cache")) >= 4)
            assert all(worker.processing for worker in cluster.scheduler.workers.values())
            workers[0].kill()
            errors = process.communicate(timeout=200)[1]
            assert process.returncode == 0, errors
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert (tmp_path / "sweep.csv").read_bytes() == (unbroken / "sweep.csv").read_bytes()


def test_invalid_points_are_reported_first_and_the_rest_complete(tmp_path):
    vary = "--vary", "post.radius=2,12", "--set", "solver.engine=modal"
    printed = cli("sweep", *vary, "-o", tmp_path, status=1)
    assert printed.index("post.radius = 12 is invalid") < printed.index("Solved 0 of")
    assert "solved 1 of 2 points. It skipped 1 as invalid" in printed
    good, bad = rows(tmp_path)
    assert (good["status"], bad["status"], bad["post_s21_db"]) == ("ok", "invalid", "")
    assert "does not fit" in bad["reason"]


@pytest.mark.new_solvers
def test_a_failed_point_is_recorded(backend, tmp_path, monkeypatch):
    script = tmp_path / "python"
    script.write_text(
        f"#!{backend.python}\nimport os, sys\nsys.path.insert(0, os.path.dirname(sys.argv[1]))\n"
        "import worker\n"
        "worker.serve(lambda j: os.abort() if j.get('steps', 0) > 5000 else worker._answer(j))"
    )
    script.chmod(0o755)
    monkeypatch.setenv("WAVEPOST_OPENEMS_PYTHON", str(script))
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    sweep = wavepost.sweep_study(wavepost.Study(), {"post.radius": [0.1, 2]}, cache=False)
    assert sweep.status.tolist() == ["failed", "ok"]
    assert "openems.log" in sweep.reason[0]
    assert np.isnan(sweep.full[0]).all() and np.isfinite(sweep.full[1]).all()


@pytest.mark.quick
@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"post.radius": "1:3:200", "post.height": "4:8:200"}, "limit"),
        ({"post.radius": "1:3:999999999999"}, "limit"),
        ({"post.radius": "1:3"}, "START:STOP:COUNT"),
        ({"post.radius": "1,,2"}, "a length"),
        ({"post.raduis": "1,2"}, "post.radius?"),
        ({"solver.engine": "modal"}, "not a number"),
        ({"post.radius": "12,13"}, "no point"),
    ],
)
def test_bad_grids_are_refused(vary, words):
    with pytest.raises(wavepost.InputError) as error:
        wavepost.sweep_study(MODAL, vary)
    assert words in str(error.value)


def test_arrays_are_labelled_and_any_number_can_be_varied(tmp_path):
    vary = {"post.radius": "1mm,0.2cm", "lines.short": [10, 12, 14], "band.points": [21, 41]}
    sweep = wavepost.sweep_study(MODAL, vary)
    wavepost.save_results(sweep, tmp_path)
    assert_same(sweep, wavepost.load_results(tmp_path / "results.h5"))
    with h5py.File(tmp_path / "results.h5") as file:
        assert file["xa"].shape == (2, 3, 2, 41)
        assert [dimension.label for dimension in file["xa"].dims] == [*vary, "frequency"]
        assert file["xa"].dims[1][0][()].tolist() == [10, 12, 14]
    part = sweep.select({"band.points": 21, "post.radius": 2})
    assert np.isfinite(part.frequency).sum(axis=1).tolist() == [21] * 3
    with pytest.raises(wavepost.InputError, match="not on the grid"):
        sweep.select({"post.radius": 1.5})


@pytest.mark.quick
@pytest.mark.parametrize(
    ("values", "words"),
    [
        ("0.04:0.08in:3", ["0.04, 1.036, 2.032 mm", "0.04in:0.08in:3"]),
        ([0.04, "0.08 in"], ["0.04, 2.032 mm", "0.04in,0.08 in"]),
        ("0.002,1", ["very thin", "write 2 or 0.002m"]),
        ("1,2mm", []),
        ("0.04in:0.08in:2", []),
    ],
)
def test_a_likely_slip_of_units_is_named_before_anything_is_solved(values, words):
    heard = []
    wavepost.sweep_study(
        MODAL, {"post.radius": values}, notify=heard.append, progress=lambda *_: heard.append("")
    )
    assert all(each in heard[0] for each in words)
    assert sum(map(bool, heard)) == bool(words)
