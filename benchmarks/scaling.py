"""How sweeps and de-embedding scale with cores, points and file size."""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import common  # first: it limits the threads
import numpy as np
import skrf
from scipy.interpolate import CubicSpline

import wavepost
from wavepost.deembed.abcd import two_port
from wavepost.results.files.tables import touchstone


def sweeps(folder: Path, targets: common.Targets) -> None:
    axes = "--vary", "post.radius=1.5:2.5:5", "--vary", "post.height=3,4,5,6,10.56"
    sweep = partial(common.command, "sweep", *axes, "--no-report", "-o", folder)
    one, _ = sweep("--jobs", 1)
    two, _ = sweep("--jobs", 2, cache=folder / "cache")
    again, _ = sweep("--jobs", 2, cache=folder / "cache")
    targets.at_least("25-point sweep, one job over two", one / two, 1.7)
    targets.at_most("the same fully cached, over cold", again / two, 0.05)
    few, many = coordinator_memory(100), coordinator_memory(1000)
    targets.at_most("coordinator's memory at 1,000 points over 100, results aside", many / few, 2)


def coordinator_memory(points: int) -> float:
    """Peak bytes that the sweep allocates, less its result arrays. The engine plays no part."""
    study = wavepost.Study(solver={"engine": "modal"})
    tracemalloc.start()
    sweep = wavepost.sweep_study(study, {"post.radius": f"1:3:{points}"}, cache=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    arrays = [*vars(sweep).values(), *sweep.headline.values()]
    return peak - sum(array.nbytes for array in arrays if isinstance(array, np.ndarray))


def deembedding(folder: Path, targets: common.Targets) -> None:
    study = wavepost.Study(band={"points": 2001}, solver={"engine": "modal"})
    networks, rng = wavepost.run_study(study, cache=False).networks, np.random.default_rng(0)
    files = {name: folder / f"{name}.s2p" for name in ("line_long", "line_short", "full")}
    long, short, full = files.values()
    arguments = "--line", f"20={long}", "--line", f"12={short}", "--full", full, "--no-report"
    costs = []
    for points in 10_001, 100_001:
        frequency = np.linspace(7e9, 12.4e9, points)
        for name, path in files.items():
            s = CubicSpline(networks[name].f, networks[name].s)(frequency)
            s += rng.normal(0, 1e-4, (*s.shape, 2)) @ [1, 1j]
            path.write_bytes(touchstone(two_port(frequency, s, np.ones(points)), [], []))
        deembed = partial(common.command, "deembed", *arguments, "-o", folder / "out")
        costs.append((min(deembed()[0] for _ in range(3)), deembed(watch=True)[1]))
    reading, _ = common.timed(lambda: [skrf.Network(path) for path in files.values()], 3)
    (small, small_memory), (large, large_memory) = costs
    targets.at_most("deembed of 100,001 points, over scikit-rf's reading", large / reading, 3)
    targets.at_most("its time over that of 10,001", large / small, 10)
    targets.at_most("its memory over that of 10,001", large_memory / small_memory, 10)


def main() -> None:
    targets = common.Targets()
    for part in deembedding, sweeps:
        with tempfile.TemporaryDirectory() as folder:
            part(Path(folder), targets)
    targets.finish()


if __name__ == "__main__":
    main()
