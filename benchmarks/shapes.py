"""Shapes against finite elements: the race to 0.001, and what whole commands cost."""

import tempfile
from functools import partial
from pathlib import Path

import common  # first: it limits the threads
import numpy as np
import peers

import wavepost

TABLES = common.HERE.parent / "tests/data/shapes"
# The peer's settings, from the cheapest up.
RISING = [(2, 1), (2, 2), (3, 1), (3, 2), (3, 3), (4, 2), (4, 3)]
SETTINGS = [{"order": order, "levels": levels, "maxh": 6} for order, levels in RISING]


def race(targets: common.Targets) -> None:
    common.header(["layout", "0.01: error / estimate, time", "0.001: the same", "NGSolve"])
    times, ratios, estimates = [], [], []
    for path in sorted(TABLES.glob("*.toml")):
        truth, cells = wavepost.read_touchstone(path.with_suffix(".s2p")).s, []
        for tolerance in 0.01, 0.001:
            layout = wavepost.load_layout(
                path, {"solver.tolerance": tolerance, "solver.max_seconds": 60}
            )
            seconds, found = common.timed(
                partial(wavepost.simulate_layout, layout, jobs=1, cache=False)
            )
            error, estimate = common.error(found.s, truth), found.error.max()
            cells.append(f"{error:.1e} / {estimate:.1e}, {seconds:.1f} s")
            if tolerance == 0.01:
                ratios.append(error / estimate)
                estimates.append(estimate)
        theirs, s = common.peer_to(tolerance, partial(peers.solids, layout), SETTINGS, truth)
        common.row(path.stem, *cells, common.outcome(theirs, s, truth))
        if max(error, estimate) <= tolerance:
            times.append([seconds, theirs])
    targets.at_most("at 0.01: error over the estimate, worst", max(ratios), 1)
    targets.at_most("at 0.01: the estimate, worst", max(estimates), 0.01)
    ours, theirs = np.sum(times, axis=0)
    what = f"the {len(times)} that reach 0.001, summed ({ours:.0f} s), over NGSolve"
    targets.at_most(what, ours / theirs, 0.4)
    targets.at_most("the worst single one, over NGSolve", max(np.divide(*np.transpose(times))), 1)


def commands(targets: common.Targets) -> None:
    iris = common.HERE.parent / "examples/iris.toml"
    with tempfile.TemporaryDirectory() as folder:

        def best(*arguments: object) -> float:
            return min(common.command(*arguments, "-o", folder)[0] for _ in range(2))

        posts = best("run")
        targets.at_most("run of two irises, over the default", best("run", iris) / posts, 2)
        sweep = best("sweep", iris, "--vary", "shapes.0.width=9:13:9")
        targets.at_most("a sweep of nine widths, over the default run", sweep / posts, 6)
        output = "-o", Path(folder, "s.s2p")
        peaks = [
            common.command("simulate", each, *output, watch=True)[1]
            for each in TABLES.glob("*.toml")
        ]
        targets.at_most("memory of any of the layouts, MB", max(peaks), 1000)


def main() -> None:
    targets = common.Targets()
    race(targets)
    commands(targets)
    targets.finish()


if __name__ == "__main__":
    main()
