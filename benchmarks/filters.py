"""Designed filters: do they meet their specifications, do other solvers agree, and how fast?"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import common  # first: it limits the threads
import numpy as np
import peers

import wavepost

GUIDES = "WR-284", "WR-137", "WR-90", "WR-42", "WR-28", "WR-10"
COUNT = 90
EXAMPLE = "9.9:10.1", 5, 20
FILLET = 3.0  # mm


def miss(seed: int) -> float | str:
    """In dB, of a random specification's layout as it is read back; or why it was refused."""
    rng, kind = np.random.default_rng(seed), ("posts", "irises", "rods")[seed % 3]
    settings = {"guide.standard": str(rng.choice(GUIDES))}
    guide = wavepost.load_study(None, settings, simulated=False).guide
    middle, width = guide.cutoffs[0] * rng.uniform(1.33, 1.8), 0.005 * 16 ** rng.random()
    start, stop = np.round(middle * np.array([1 - width / 2, 1 + width / 2]), 4).tolist()
    order, asked = int(rng.integers(2, 10)), int(rng.choice([15, 20, 25, 30]))
    if kind == "rods":  # a little thicker than the thickest post would be
        posts = wavepost.design_filter((start, stop), order, asked, settings=settings).layout.posts
        settings["post.radius"] = round(1.03 * max(post.radius for post in posts), 3)
    if seed % 4 == 0:
        settings["guide.conductivity"] = "silver"
    name = f"{seed}: {kind}, order {order}, {width:.1%}, {asked} dB, {settings}"
    try:
        design = wavepost.design_filter(
            (start, stop), order, asked, coupling=kind, settings=settings
        )
    except wavepost.InputError as error:
        return f"{name}: {error}"
    with tempfile.TemporaryDirectory() as folder:
        wavepost.save_design(design, folder, report=False)
        band = {"band.start": start, "band.stop": stop, "band.points": 301}
        solver = {"solver.engine": "modal", "solver.tolerance": 2e-5}
        layout = wavepost.load_layout(Path(folder, "filter.toml"), band | solver)
    s = wavepost.simulate_layout(layout, jobs=1, cache=False).s
    return float(abs(20 * np.log10(np.abs(s[:, 0, 0]).max()) + asked))


def specifications(targets: common.Targets) -> None:
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(miss, range(COUNT)))
    print(*(each for each in found if isinstance(each, str)), sep="\n")
    misses = [each for each in found if isinstance(each, float)]
    targets.at_most(f"specifications refused, of {COUNT}", COUNT - len(misses), 0)
    targets.at_most("return loss from that asked, at worst, dB", max(misses), 0.1)


def other_solvers(targets: common.Targets) -> None:
    for kind in "posts", "irises":
        design = wavepost.design_filter(*EXAMPLE, coupling=kind, settings={"band.points": 61})
        found, own = wavepost.simulate_layout(design.layout), design.solution
        error = common.error(found.s, own.s)
        what = f"{kind}: openEMS's distance ({error:.1e}) over its own estimate"
        targets.at_most(what, error / (found.own_error + own.error).max(), 1)
        layout = common.changed(design.layout, "band", start=9.9, stop=10.1)
        layout = common.changed(layout, "guide", b=2.0)  # nothing varies with y
        peer = {"solve": peers.solids, "levels": 4, "maxh": 6}
        if kind == "posts":
            peer = {
                "solve": peers.posts,
                "flatten": True,
                "maxh": 3,
                "h_post": 0.8,
                "levels": 0,
                "gap": 14,
            }
        rough, fine = (peers.remembered(layout=layout, order=n, **peer) for n in (3, 4))
        modal = wavepost.simulate_layout(
            common.changed(layout, "solver", engine="modal", tolerance=1e-4)
        )
        error = common.error(fine, modal.s)
        what = f"{kind}: finite elements' distance ({error:.1e}) over their last change"
        targets.at_most(what, error / (common.error(rough, fine) + modal.error.max()), 1)


def as_milled(targets: common.Targets) -> None:
    """Solve a filter with fillets by finite elements, whose fillets are true arcs."""
    design = wavepost.design_filter(*EXAMPLE, coupling="irises", fillet=FILLET)
    band = {"start": 9.9, "stop": 10.1, "points": 101}
    parts = {"sections": [{"length": design.layout.length}], "shapes": design.layout.shapes}
    layout = wavepost.Layout(**parts, band=band)
    rough, fine = (peers.remembered(peers.sections, layout, order=n, levels=4) for n in (4, 5))
    before, loss = (-20 * np.log10(np.abs(s[:, 0, 0]).max()) for s in (rough, fine))
    what = f"fillets: return loss by finite elements ({before:.3f}, then {loss:.3f} dB)"
    targets.at_most(f"{what}, from that asked", abs(loss - EXAMPLE[2]), 0.1)
    error = common.error(fine, design.solution.s[100:201])
    what = f"fillets: finite elements' distance ({error:.1e}) over the design's estimate"
    targets.at_most(what, error / design.solution.error[100:201].max(), 1)


def speed(targets: common.Targets) -> None:
    plain, _ = common.plain_script()
    asked = "--pass", "9.9:10.1", "--order", 5, "--return-loss", 20, "--no-report"
    with tempfile.TemporaryDirectory() as folder:
        for kind in "posts", "irises":
            design = partial(common.command, "design", *asked, "--with", kind, "-o", folder)
            seconds = min(design()[0] for _ in range(3))
            what = f"order 5 with {kind} ({seconds:.1f} s), over the plain script"
            targets.at_most(what, seconds / plain, 1)


def main() -> None:
    targets = common.Targets()
    specifications(targets)
    other_solvers(targets)
    as_milled(targets)
    speed(targets)
    targets.finish()


if __name__ == "__main__":
    main()
