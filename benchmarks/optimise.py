"""How well and how fast does `optimise` tune filters, matches and transformers?"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor

import common  # first: it limits the threads
import numpy as np

import wavepost
from wavepost.reading.settings import build

FIRST_SEED, COUNT = 100, 20
SIZE_ERROR = 0.1  # mm
ALLOWED_LOSS = 0.3  # dB of return loss


def detuned(layout: wavepost.Layout, rng: np.random.Generator) -> dict[str, float]:
    """Return each size of a designed filter with a random error."""
    return {
        name: round(value + rng.uniform(-SIZE_ERROR, SIZE_ERROR), 4)
        for name, value in layout.parameters.items()
        if name != "lead"
    }


def return_loss(layout: wavepost.Layout, start: float, stop: float) -> float:
    """Return the least return loss in dB, solved at other frequencies than the search's."""
    s = common.exact(common.changed(layout, "band", start=start, stop=stop, points=301))
    return float(-20 * np.log10(np.abs(s[:, 0, 0]).max()))


def tuned_back(seed: int) -> tuple[str, int, float, float]:
    """Return a random filter's name, its designed return loss, and that before and after tuning."""
    rng, order, kind = np.random.default_rng(seed), 3 + seed % 4, ("posts", "irises")[seed // 4 % 2]
    middle, width = rng.uniform(9, 11.5), rng.uniform(0.015, 0.05)
    start, stop = round(middle * (1 - width / 2), 3), round(middle * (1 + width / 2), 3)
    designed = int(rng.choice([18, 20, 25]))
    layout = wavepost.design_filter((start, stop), order, designed, coupling=kind).layout
    sizes = detuned(layout, rng)
    settings = {f"parameters.{name}": size for name, size in sizes.items()}
    layout = build(wavepost.Layout, layout.model_dump(), settings)
    layout = common.changed(layout, "solver", engine="modal")
    tuned = wavepost.optimise_layout(layout, list(sizes), jobs=1, cache=False).layout
    name = f"{seed}: {kind}, order {order}, {width:.1%}"
    return name, designed, return_loss(layout, start, stop), return_loss(tuned, start, stop)


def filters(targets: common.Targets, first: int) -> None:
    common.header(["filter", "designed, dB", "detuned, dB", "tuned, dB"])
    recovered = 0
    with ProcessPoolExecutor() as pool:
        for name, designed, before, after in pool.map(tuned_back, range(first, first + COUNT)):
            common.row(name, designed, f"{before:.2f}", f"{after:.2f}")
            recovered += after > designed - ALLOWED_LOSS
    targets.at_least(f"filters within {ALLOWED_LOSS} dB of their design, of {COUNT}", recovered, 19)


def speed(targets: common.Targets, seed: int) -> None:
    plain, _ = common.plain_script()
    for kind in "posts", "irises":
        design = wavepost.design_filter("9.8:10.2", 4, 20, coupling=kind)
        sizes = detuned(design.layout, np.random.default_rng(seed))
        flags = [x for name in sizes for x in ("--set", f"{name}={sizes[name]}", "--free", name)]
        with tempfile.TemporaryDirectory() as folder:
            wavepost.save_design(design, folder, report=False)
            command = (
                "optimise",
                f"{folder}/filter.toml",
                *flags,
                "--no-report",
                "-o",
                f"{folder}/o",
            )
            seconds = min(common.command(*command, statuses=(0, 1))[0] for _ in range(3))
        what = f"order 4 with {kind} ({seconds:.1f} s), over the plain script"
        targets.at_most(what, seconds / plain, 1)


def matches(targets: common.Targets) -> None:
    """Match a dielectric window with a metal block, which only openEMS solves."""
    bounds = {"height": (1, 7), "distance": (3, 20)}
    wider = {"shapes.1.permittivity": 3.8, "height": 4, "distance": 14}
    for settings, free in ({}, bounds), (wider, bounds | {"shapes.0.width": (4, 16)}):
        layout = wavepost.load_layout(common.HERE.parent / "examples/match.toml", settings)
        summary = wavepost.optimise_layout(layout, free, cache=False).summary
        what, search = f"a match with {len(free)} free sizes", summary["optimisation"]
        start = f"from {search['first_margin_db']:.1f} dB"
        targets.at_least(f"{what}: margin in dB, {start}", summary["goal_margin_db"], 0)
        targets.at_most(f"{what}: openEMS solutions", search["solutions"], 25)


def transformers(targets: common.Targets) -> None:
    """Tune transformers from WR-90 to a lower guide, starting from equal steps."""
    for count, height, best in (2, 5.08, 24.4), (3, 4.0, 32.3):
        heights = np.linspace(10.16, height, count + 2).tolist()
        layout = wavepost.Layout(
            sections=[{"length": 10, "b": b} for b in heights],
            band={"start": 8.2, "stop": 12.4},
            goals=[{"entry": "S11", "below": -best}],
        )
        free = [f"sections.{1 + index}.{key}" for index in range(count) for key in ("b", "length")]
        tuned = wavepost.optimise_layout(layout, free, cache=False)
        solutions = tuned.summary["optimisation"]["solutions"]
        reached = return_loss(tuned.layout, 8.2, 12.4)
        what = f"{count} sections to {height:g} mm ({reached:.2f} dB, {solutions} solutions)"
        targets.at_most(f"{what}: dB short of {best:g} dB", best - reached, 0.2)


def main() -> None:
    """An argument is the first seed."""
    targets, first = common.Targets(), int(sys.argv[1]) if sys.argv[1:] else FIRST_SEED
    filters(targets, first)
    speed(targets, first)
    matches(targets)
    transformers(targets)
    targets.finish()


if __name__ == "__main__":
    main()
