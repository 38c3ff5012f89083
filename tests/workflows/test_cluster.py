"""A Dask cluster on this machine that is empty, lacks wavepost, or goes away."""

import json
import subprocess
import sys
from contextlib import ExitStack

import pytest
import trimesh
from helpers import cli, distance, start, stl, wait_until

import wavepost
from wavepost.simulate.running.cluster import cluster_pool

QUICK = "--set", "solver.engine=modal", "--no-report", "--no-cache"


@pytest.fixture
def dask(tmp_path):
    """Starts a scheduler or a worker; `blocked` ones cannot import wavepost."""
    with ExitStack() as stack:

        def launch(role, *arguments, blocked=False):
            code = "import sys; sys.modules['wavepost'] = None; " if blocked else ""
            code += f"from distributed.cli.dask_{role} import main; main()"
            command = [sys.executable, "-c", code, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", *map(str, arguments)]
            process = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        yield launch


def scheduler_without_wavepost(dask, folder):
    file = folder / "scheduler.json"
    process = dask("scheduler", "--port", 0, "--scheduler-file", file, blocked=True)
    wait_until(lambda: file.exists() and file.read_text().endswith("}"))
    return process, json.loads(file.read_text())["address"]


def worker(dask, address, folder, blocked=False):
    return dask(
        "worker",
        address,
        "--nthreads",
        1,
        "--no-nanny",
        "--local-directory",
        folder,
        blocked=blocked,
    )


def test_it_says_that_it_waits_for_workers_and_that_the_scheduler_is_lost(dask, tmp_path):
    scheduler, address = scheduler_without_wavepost(dask, tmp_path)
    vary = "--vary", "post.radius=1:3:200"
    sweep = start("sweep", *vary, *QUICK, "--scheduler", address, "-o", tmp_path / "out")
    assert "has no workers" in sweep.stderr.readline()
    worker(dask, address, tmp_path)
    wait_until(lambda: len(list(tmp_path.glob("out/.wavepost/resume/*.coupling"))) > 2)
    scheduler.kill()
    (line,) = [line for line in sweep.stderr if not line.startswith("Solved ")]
    assert sweep.wait() == 1 and "was lost" in line


def test_a_worker_without_wavepost_is_named(dask, tmp_path):
    _, address = scheduler_without_wavepost(dask, tmp_path)
    worker(dask, address, tmp_path, blocked=True)
    arguments = "--vary", "post.radius=1,2", *QUICK, "--scheduler", address, "-o", tmp_path
    assert "wavepost on every worker" in cli("sweep", *arguments, status=1)


def test_tls_without_certificates_is_explained(dask, tmp_path):
    address = scheduler_without_wavepost(dask, tmp_path)[1].replace("tcp", "tls")
    arguments = "--vary", "post.radius=1,2", *QUICK, "--scheduler", address, "-o", tmp_path
    assert "needs certificates" in cli("sweep", *arguments, status=2)


@pytest.mark.parametrize("address", ["foo://127.0.0.1:1", "127.0.0.1:x"])
def test_an_address_that_is_none_is_refused(tmp_path, address):
    arguments = "--vary", "post.radius=1,2", *QUICK, "--scheduler", address, "-o", tmp_path
    assert "tcp://HOST:PORT" in cli("sweep", *arguments, status=2)


def test_an_stl_travels_to_workers_that_cannot_see_its_file(dask, tmp_path):
    _, address = scheduler_without_wavepost(dask, tmp_path)
    worker(dask, address, tmp_path)
    path = stl(tmp_path, trimesh.creation.box(bounds=[[-2, -1, 0], [2, 12, 3]]))
    study = wavepost.Study(shapes=[wavepost.Model(file=path)])
    path.unlink()
    sweep = wavepost.sweep_study(study, {"shapes.0.offset": 0}, scheduler=address, cache=False)
    block = wavepost.Study(shapes=[wavepost.Block(length=3, width=4)]).layouts()["post"]
    assert distance(sweep.post[0], wavepost.simulate_layout(block).s) < 1e-3


def test_workers_that_join_later_get_tasks_enough(dask, tmp_path):
    _, address = scheduler_without_wavepost(dask, tmp_path)
    notices = []
    with cluster_pool(address, notices.append) as pool:
        pool.watch()
        assert pool.slots() < 100 and "queued batch job" in notices[0]
        dask("worker", address, "--nthreads", 100, "--no-nanny", "--local-directory", tmp_path)
        wait_until(lambda: pool.slots() == 100)
