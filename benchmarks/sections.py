"""Steps, tapers and fillings: the tables, seeded layouts against other solvers, and the time.

The other solvers have errors of their own. So a true error here is the distance from the other
solver's result, less the amount by which that result differs from the solver's coarser one.
"""

import re
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import common  # first: it limits the threads
import numpy as np
import peers
import skrf
from shape_validation import by_openems_alone

import wavepost

TABLES = common.HERE.parent / "tests/data/sections"
FIRST, COUNT = 9000, 30
KINDS = (
    "width",
    "height",
    "filled",
    "below cutoff",
    "both",
    "taper",
    "post",
    "fillet",
    "width",
    "height",
)
TOLERANCES = {"openems": 0.01, "modal": 0.001}
BUDGET = 60
# Each other solver's coarser and finer settings.
REACHES = {"reach": 25}, {"reach": 50}
ELEMENTS = {"order": 3}, {"order": 4}


def solution(layout: wavepost.Layout, engine: str) -> wavepost.Solution | None:
    """Return an engine's solution, or None if the engine refuses the layout."""
    solver = {"engine": engine, "tolerance": TOLERANCES[engine], "max_seconds": BUDGET}
    try:
        return wavepost.simulate_layout(
            common.changed(layout, "solver", **solver), jobs=1, cache=False
        )
    except wavepost.InputError as error:
        if 'solver.engine = "openems"' not in str(error):
            raise
        return None


def judged(
    solved: wavepost.Solution | None, truth: np.ndarray, uncertainty: float
) -> tuple[str, float, float]:
    """Return a table cell, the true error over the estimate, and the estimate."""
    if solved is None:
        return "refused", 0.0, 0.0
    error, estimate = common.error(solved.s, truth), solved.error.max()
    return f"{error:.1e} / {estimate:.1e}", max(error - uncertainty, 0) / estimate, estimate


def tables(targets: common.Targets) -> None:
    """Solve the tabulated layouts in both engines."""
    common.header(
        ["layout", "the table's own error", *(f"{name}: error / estimate" for name in TOLERANCES)]
    )
    figures = []
    for path in sorted(TABLES.glob("*.toml")):
        (table,), network = TABLES.glob(f"{path.stem}.s?p"), skrf.Network()
        network.read_touchstone(str(table))
        stated = re.search(r"differs by (\S+)", table.read_text())
        uncertainty, layout = float(stated[1]) if stated else 1e-6, wavepost.load_layout(path)
        results = [
            judged(solution(layout, engine), network.s, uncertainty) for engine in TOLERANCES
        ]
        common.row(path.stem, uncertainty, *(cell for cell, *_ in results))
        figures.append([numbers for _, *numbers in results])
    for engine, (ratio, estimate) in zip(TOLERANCES, np.max(figures, axis=0), strict=True):
        targets.at_most(f"tables, {engine}: the worst error over its estimate", ratio, 1)
        targets.at_most(f"tables, {engine}: the largest estimate", estimate, TOLERANCES[engine])


def random_tables(rng: np.random.Generator, kind: str) -> dict[str, Any]:
    """Return the sections, and any parts, of a random layout of one of the `KINDS`."""

    def size(low: float, high: float) -> float:
        return round(rng.uniform(low, high), 2)

    def section(**keys: Any) -> dict[str, Any]:
        return {"length": size(2, 12), **keys}

    lead, count = {"length": 6}, rng.integers(1, 4)
    if kind == "width":  # of two neighbours, one lies within the other
        wide, narrow = section(a=size(25, 34), offset=size(-1, 1)), size(18, 21)
        return {
            "sections": [lead, wide, section(a=narrow, offset=size(-1, 1))][:: rng.choice([-1, 1])]
        }
    if kind == "height":
        heights, is_flush = [size(2.5, 13) for _ in range(count)], rng.random() < 0.5
        return {
            "sections": [
                lead,
                *(
                    section(b=b, **{"y": b / 2} if is_flush and b < 11.9 else {})
                    for b in np.minimum(heights, 11.8 if is_flush else 13).tolist()
                ),
            ]
        }
    if kind == "filled":
        eps = size(1.5, 4)
        return {
            "sections": [
                lead,
                section(a=size(14, 22), permittivity=size(1.5, 6)),
                section(a=round(size(19, 22) / eps**0.5, 2), permittivity=eps),
            ]
        }
    if kind == "below cutoff":
        narrow = [section(a=size(8, 12)) | {"length": size(1, 5)} for _ in range(2)]
        return {
            "sections": [
                lead,
                narrow[0],
                section(a=size(12, 26), permittivity=size(1, 3)),
                narrow[1],
                lead,
            ]
        }
    if kind == "both":
        return {
            "sections": [
                lead,
                *(section(a=size(18.5, 26), b=size(4, 11)) for _ in range(min(count, 2))),
            ]
        }
    if kind == "taper":
        end = {"a": size(18.5, 26), "b": size(3, 11)}
        return {"sections": [lead, {"length": size(5, 30), "taper": True} | end, lead | end]}
    if kind == "post":
        cavity = {"length": size(9, 18), "a": size(25, 38)}
        return {
            "sections": [lead, cavity, lead],
            "posts": [{"z": 6 + size(3, 6), "radius": size(0.5, 2)}],
        }
    iris = {
        "kind": "iris",
        "z": 7,
        "thickness": size(0.8, 3),
        "width": size(8, 14),
        "fillet": size(0.8, 4),
    }
    return {"sections": [{"length": 14}, section(a=size(19, 22))], "shapes": [iris]}


def seeded(seed: int) -> tuple[list[Any], list[list[float]]]:
    """Return a seeded layout's table row, and the figures of `judged` for its three solutions."""
    kind = KINDS[seed % len(KINDS)]
    tables = random_tables(np.random.default_rng(seed), kind)
    layout = wavepost.Layout(**tables, band={"start": 9, "stop": 12.4, "points": 35})
    peer, settings = (
        (peers.stepped, REACHES) if KINDS.index(kind) < 4 else (peers.sections, ELEMENTS)
    )
    coarse, truth = (peers.remembered(peer, layout, **each) for each in settings)
    solutions = [
        *(solution(layout, engine) for engine in TOLERANCES),
        by_openems_alone(layout, 0.01, BUDGET),
    ]
    results = [judged(each, truth, common.error(coarse, truth)) for each in solutions]
    cells = [f"{seed}: {kind}", common.error(coarse, truth), *(cell for cell, *_ in results)]
    return cells, [numbers for _, *numbers in results]


def seeded_layouts(targets: common.Targets, first: int) -> None:
    """Solve the seeded layouts in both engines, and in openEMS with no cross-check."""
    names, figures = [*TOLERANCES, "openems alone"], []
    common.header(
        ["layout", "the other solver's change", *(f"{name}: error / estimate" for name in names)]
    )
    with ProcessPoolExecutor() as pool:
        for cells, more in pool.map(seeded, range(first, first + COUNT)):
            common.row(*cells)
            figures.append(more)
    for name, (ratios, estimates) in zip(names, np.transpose(figures, (1, 2, 0)), strict=True):
        met = ((estimates > 0) & (estimates <= TOLERANCES[name.split()[0]])).sum()
        what = f"seeded, {name}, where {met} of {(estimates > 0).sum()} met the tolerance"
        targets.at_most(f"{what}: the worst error over its estimate", ratios.max(), 1)


def race(targets: common.Targets) -> None:
    """Time the modal engine at 0.001, and plain mode matching with the fewest modes that will do.

    Plain mode matching is timed twice: to the same tolerance, and to wavepost's true error.
    """
    for name in "step_height", "step_offset", "lowpass":
        layout = wavepost.load_layout(TABLES / f"{name}.toml", {"band.points": 401})
        truth = common.solved(layout, engine="modal", tolerance=3e-6)[1]
        ours, s = common.solved(layout, 5, engine="modal", tolerance=0.001)
        settings = [{"reach": reach} for reach in np.geomspace(1, 32, 11)]
        for goal, what in (0.001, "0.001"), (max(common.error(s, truth), 2e-5), "the same error"):
            theirs, plain = common.peer_to(goal, partial(peers.stepped, layout), settings, truth)
            outcomes = (
                f"{common.outcome(ours, s, truth)}, against {common.outcome(theirs, plain, truth)}"
            )
            targets.at_most(
                f"{name}, time over plain mode matching to {what}: {outcomes}", ours / theirs, 1
            )


def main() -> None:
    """Run every part. An argument is the first seed."""
    targets = common.Targets()
    race(targets)
    tables(targets)
    seeded_layouts(targets, int(sys.argv[1]) if sys.argv[1:] else FIRST)
    targets.finish()


if __name__ == "__main__":
    main()
