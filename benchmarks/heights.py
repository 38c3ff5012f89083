"""Short posts, the slow case, against finite elements and the plain script."""

import csv
import tempfile
from itertools import product
from pathlib import Path

import common  # first: it limits the threads
import numpy as np

import wavepost
from wavepost.results.files.tables import write_layout

NINE = [(2, height) for height in (3, 5.2, 6.5, 7.5, 8.5, 9.5, 10.16)] + [(1, 7), (1, 9)]
FINE = [(2, 3), (2, 5.2), (2, 6.5)]


def pairs(targets: common.Targets) -> None:
    common.header(["radius", "height", "asked for", "openEMS engine", "NGSolve"])
    for tolerance, posts, limit in (0.01, NINE, 0.5), (0.001, FINE, 3):
        times, worst = [], 0.0
        for radius, height in posts:
            layout = wavepost.Study(post={"radius": radius, "height": height}).layouts()["full"]
            truth = common.exact(layout)
            runs = [common.solved(layout, tolerance=tolerance)]
            runs.append(common.posts_by_peer(layout, tolerance, truth))
            times.append([seconds for seconds, _ in runs])
            worst = max(worst, common.error(runs[0][1], truth))
            common.row(
                radius, str(height), tolerance, *(common.outcome(*run, truth) for run in runs)
            )
        targets.at_most(f"worst error at {tolerance:g}", worst, tolerance)
        ours, theirs = np.transpose(times)
        targets.at_most(f"to {tolerance:g}, summed, over NGSolve", ours.sum() / theirs.sum(), limit)
        if posts is FINE:
            targets.at_most("the worst of those three", (ours / theirs).max(), limit)


def sweep(plain: float, targets: common.Targets) -> None:
    with tempfile.TemporaryDirectory() as folder:
        vary = "--vary", "post.height=2.3:9.9:9"
        seconds, memory = common.command("sweep", *vary, "--jobs", 2, "-o", folder, watch=True)
        with Path(folder, "sweep.csv").open() as file:
            worst = max(float(row["error_estimate"]) for row in csv.DictReader(file))
    targets.at_most(f"nine heights on two cores ({seconds:.0f} s), over plain", seconds / plain, 4)
    targets.at_most("its worst error estimate", worst, 0.01)
    targets.at_most("its memory, MB", memory, 1000)


def many_posts(targets: common.Targets) -> None:
    """Equal posts are solved once. Unequal ones cost in proportion, and more need longer series."""
    common.header(["modal engine", "6 posts", "60 posts", "ratio", "as whole commands"])
    for alike, height in product([True, False], [None, 5]):
        name = f"{'equal' if alike else 'unequal'}, {'short' if height else 'full height'}"
        few, many = (row_of_posts(count, alike, height) for count in (6, 60))
        alone, whole = np.divide(many, few)
        common.row(name, f"{few[0]:.2f} s", f"{many[0]:.2f} s", float(alone), float(whole))
        targets.at_most(f"60 posts over 6, {name}: the command", whole, 10)
        if alike:
            targets.at_most(f"60 posts over 6, {name}: the solve alone", alone, 10)


def row_of_posts(count: int, alike: bool, height: float | None) -> tuple[float, float]:
    """The seconds of the solve alone, and of the whole command."""
    radii = np.linspace(1 if alike else 0.5, 1, count)
    posts = [{"z": 15 + 20 * i, "radius": r, "height": height} for i, r in enumerate(radii)]
    layout = wavepost.Layout(length=20 * count + 10, posts=posts, solver={"engine": "modal"})
    with tempfile.TemporaryDirectory() as folder:
        write_layout(path := Path(folder, "row.toml"), layout, [])
        whole, _ = common.command("simulate", path, "-o", Path(folder, "row.s2p"))
    return common.solved(layout)[0], whole


def main() -> None:
    targets = common.Targets()
    plain, _ = common.plain_script()
    print(f"The plain script takes {plain:.1f} s.")
    pairs(targets)
    sweep(plain, targets)
    seconds, _ = common.solved(wavepost.load_layout(common.HERE.parent / "examples/filter.toml"))
    targets.at_most(f"the filter to 0.01 ({seconds:.1f} s), over plain", seconds / plain, 1)
    many_posts(targets)
    targets.finish()


if __name__ == "__main__":
    main()
