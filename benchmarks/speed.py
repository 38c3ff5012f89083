"""Error against time: wavepost's engines, a plain openEMS script and finite elements."""

import tempfile
from functools import partial
from pathlib import Path

import common  # first: it limits the threads
import numpy as np
from common import solved

import wavepost
from wavepost.deembed.abcd import two_port


def main() -> None:
    targets = common.Targets()
    plain, plain_s = common.plain_script()
    times: dict[tuple[str, str, float], float] = {}
    common.header(["structure", "asked for", "openEMS", "modal", "plain script", "NGSolve"])
    for name, post in ("default", {}), ("height 5.2 mm", {"height": 5.2}):
        layout = wavepost.Study(post=post).layouts()["full"]
        truth = common.exact(layout)
        for tolerance in 0.01, 0.001:
            runs = {
                engine: solved(layout, 1 if post else 3, engine=engine, tolerance=tolerance)
                for engine in ("openems", "modal")
            }
            runs["plain"] = plain, plain_s
            runs["peer"] = common.posts_by_peer(layout, tolerance, truth)
            times |= {(name, solver, tolerance): run[0] for solver, run in runs.items()}
            cells = [
                "" if post and solver == "plain" else common.outcome(seconds, s, truth)
                for solver, (seconds, s) in runs.items()
            ]
            common.row(name, tolerance, *cells)

    targets.at_most(
        "default full to 0.01, over plain", times["default", "openems", 0.01] / plain, 0.2
    )
    targets.at_most(
        "default full to 0.001, over plain", times["default", "openems", 0.001] / plain, 1
    )
    sparse = wavepost.Study().layouts()["full"]
    dense = common.changed(sparse, "band", points=2710)
    ratios = [solved(dense, 1)[0] / solved(sparse, 1)[0] for _ in range(5)]
    targets.at_most("ten times the points, over once", float(np.median(ratios)), 1.5)
    for name, least in [("default", 3), ("height 5.2 mm", 10)]:
        ratio = times[name, "peer", 0.001] / times[name, "modal", 0.001]
        targets.at_least(f"NGSolve over modal at 0.001, {name}", ratio, least)

    with tempfile.TemporaryDirectory() as folder:
        run = partial(common.command, "run", "-o", Path(folder))
        whole, bare = (min(run(*flags)[0] for _ in range(3)) for flags in [(), ("--no-report",)])
        memory = run(watch=True)[1]
        targets.at_most("whole cold run, over plain", whole / plain, 1.5)
        targets.at_most("its memory, MB", memory, 500)
        targets.at_most(f"over the same without its report ({bare:.1f} s)", whole / bare, 1.7)
        for height in 10.56, 5.2:
            lossless = "--no-report", "--set", f"post.height={height}"
            for metal in "copper", "stainless":
                lossy = *lossless, "--set", f"guide.conductivity={metal}"
                ratio = min(run(*lossy)[0] / run(*lossless)[0] for _ in range(2))
                targets.at_most(f"run at height {height} in {metal}, over lossless", ratio, 2)
        seconds, memory = run("--set", "post.height=5.2", watch=True)
        targets.at_most("whole cold run at height 5.2 mm, over plain", seconds / plain, 8)
        targets.at_most("its memory, MB", memory, 1000)

    post = wavepost.Study(post={"radius": 1.7, "height": 6.4}).layouts()["post"]
    s, frequency = solved(post, 1, engine="modal", tolerance=1e-5)[1], np.linspace(7e9, 12.4e9, 271)
    noise = np.random.default_rng(0).normal(0, 0.002, (*s.shape, 2)) @ [1, 1j]
    network = two_port(frequency, s + noise, np.ones(271))
    seconds, fit = common.timed(lambda: wavepost.fit_post(network, ["radius", "height"]))
    targets.at_most("fit of radius and height, over plain", seconds / plain, 3)
    miss = max(abs(fit.values["radius_mm"] - 1.7), abs(fit.values["height_mm"] - 6.4))
    targets.at_most("its error with noise 0.002, mm", miss, 0.01)
    posts = [{"z": 22, "radius": 2}, {"z": 38, "radius": 1.6}]
    network = two_port(
        frequency, common.exact(wavepost.Layout(length=60, posts=posts)) + noise, np.ones(271)
    )
    drawing = wavepost.Layout(length=60, posts=[{"z": 22.4}, {"z": 37.6}])
    keys = [f"posts.{index}.{key}" for index in (0, 1) for key in ("z", "radius")]
    seconds, fit = common.timed(lambda: wavepost.fit_layout(network, keys, drawing))
    targets.at_most("fit of a pair's places and radii, over plain", seconds / plain, 1)
    miss = np.abs(np.subtract([*fit.values.values()], [22, 2, 38, 1.6])).max()
    targets.at_most("its error with noise 0.002, mm", miss, 0.01)
    targets.finish()


if __name__ == "__main__":
    main()
