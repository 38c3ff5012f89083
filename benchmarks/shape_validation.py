"""Is openEMS's own estimate honest for any shape? Seeded random layouts against finite elements."""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import common  # first: it limits the threads
import numpy as np
import peers
import trimesh

import wavepost
from wavepost.geometry.layout import scene_of
from wavepost.simulate.running.progress import quiet
from wavepost.simulate.running.runner import Runner

FIRST, COUNT = 8000, 40
# Counting the layouts that meet the tolerance needs no finite elements, so it has seeds of its own.
FIRST_COUNTED, LEAST_MET = 8100, 38
KINDS = "block", "iris", "round", "ball", "screws", "upright", "tilted", "mixed"
TOLERANCES = 0.01, 0.002
# The elements' own error is up to 8e-4 at the first setting. Where that may decide the verdict,
# they are refined.
PEER = {"order": 3, "levels": 3, "maxh": 4, "gap": 14}
FINER = PEER | {"order": 4}
# Of nominal seconds. A result that misses its tolerance must be as honest as one that meets it.
BUDGET = 30


def random_shape(rng: np.random.Generator, kind: str, z: float, folder: str) -> dict[str, Any]:
    """No longer than 8 mm."""

    def size(low: float, high: float) -> float:
        return round(rng.uniform(low, high), 2)

    def maybe(chance: float, **keys: float) -> dict[str, float]:
        return keys if rng.random() < chance else {}

    place = {"z": z} | maybe(0.5, offset=size(-4, 4))
    dielectric = maybe(0.35, permittivity=size(2, 12))
    if kind == "block":
        sizes = {"length": size(1, 6), "width": size(2, 12), "height": size(2, 7)}
        return {"kind": "block"} | place | sizes | maybe(0.3, y=size(4, 6)) | dielectric
    if kind == "iris":
        window = maybe(0.7, width=size(8, 15))
        window |= maybe(0.6 if window else 1, height=size(2, 7)) | maybe(0.3, y=size(4, 6))
        iris = {"kind": "iris", "thickness": size(0.4, 3)} | place | window
        unmoved = [key for key, its in [("offset", "width"), ("y", "height")] if its not in iris]
        return {key: value for key, value in iris.items() if key not in unmoved}
    if kind == "round":
        return {"kind": "iris", "thickness": size(0.6, 2.5), "radius": size(3, 4.8)} | place
    if kind == "ball":
        return (
            {"kind": "ball", "radius": size(1.5, 3.6)}
            | place
            | maybe(0.4, y=size(4.2, 6))
            | dielectric
        )
    axis = [0, 1, 0] if kind == "upright" else rng.normal(size=3)
    height = rng.choice([size(3, 8), 24]) if kind == "upright" else size(2.5, 4.5)
    turn = trimesh.transformations.rotation_matrix(size(0.2, 1.3), axis)
    part = trimesh.creation.box([size(2, 5), height, size(2, 4)], turn)
    part.apply_translation([0, height / 2 - 1 if kind == "upright" else 5, 0])
    part.export(file := Path(folder, "part.stl"))
    return {"kind": "model", "file": file} | place | dielectric


def random_case(seed: int) -> tuple[str, wavepost.Layout]:
    rng, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    posts, shapes = [], []
    with tempfile.TemporaryDirectory() as folder:
        if kind == "screws":
            for side in "bottom", "top":
                radius, height = np.round(rng.uniform([1, 1.5], [2.5, 4.8]), 2)
                posts.append(
                    {"z": rng.choice([5, 7]), "radius": radius, "height": height, "side": side}
                )
        elif kind == "mixed":
            shapes.append(random_shape(rng, rng.choice(["block", "iris", "ball"]), 5, folder))
            posts.append(
                {
                    "z": round(rng.uniform(11, 18), 1),
                    "radius": round(rng.uniform(0.8, 1.8), 2),
                    "height": rng.choice([None, 4.2]),
                }
            )
        else:
            shapes.append(random_shape(rng, kind, 5, folder))
        layout = wavepost.Layout(length=22, posts=posts, shapes=shapes, band={"points": 109})
    material = "".join(f", ε {each.permittivity:g}" for each in layout.shapes if each.permittivity)
    return f"{seed}: {kind}{material}", layout.model_copy(
        update={
            "shapes": tuple(
                each.model_copy(update={"file": "part.stl"}) if each.kind == "model" else each
                for each in layout.shapes
            )
        }
    )


def by_openems_alone(
    layout: wavepost.Layout, tolerance: float, budget: float = BUDGET
) -> wavepost.Solution:
    """By openEMS alone, even where the modal engine could check it."""
    solver = wavepost.Solver(tolerance=tolerance, max_seconds=budget)
    try:
        with Runner(jobs=1) as runner:
            return runner["openems"].solve(scene_of(layout), solver, quiet, None)
    except wavepost.InputError:  # too little for a first result
        if budget > BUDGET:
            raise
        return by_openems_alone(layout, tolerance, 2 * BUDGET)


def judged(seed: int) -> tuple[list[str], list[list[float]]]:
    """A row of the table; and each solution's error over its estimate, and whether that was met."""
    name, layout = random_case(seed)
    truth, cells, figures = peers.remembered(peers.solids, layout, **PEER), [name], []
    for tolerance in TOLERANCES:
        found = by_openems_alone(layout, tolerance)
        if common.error(found.s, truth) > found.error.max():
            truth = peers.remembered(peers.solids, layout, **FINER)
        error, estimate = common.error(found.s, truth), found.error.max()
        figures.append([error / estimate, not found.warnings])
        cells.append(f"{error:.1e} / {estimate:.1e}, level {found.refinements[-1].level}")
    return cells, figures


def meets_the_default_tolerance(seed: int) -> bool:
    return not by_openems_alone(random_case(seed)[1], TOLERANCES[0]).warnings


def main() -> None:
    """An argument is the first seed."""
    targets, first, figures = common.Targets(), int(sys.argv[1]) if sys.argv[1:] else FIRST, []
    common.header(["layout", *(f"error / estimate at {each:g}" for each in TOLERANCES)])
    with ProcessPoolExecutor() as pool:
        for cells, more in pool.map(judged, range(first, first + COUNT)):
            common.row(*cells)
            figures.append(more)
        seeds = range(FIRST_COUNTED, FIRST_COUNTED + COUNT)
        count = sum(pool.map(meets_the_default_tolerance, seeds))
    targets.at_least(f"other layouts, of {COUNT}, that meet {TOLERANCES[0]:g}", count, LEAST_MET)
    for tolerance, (ratios, met) in zip(TOLERANCES, np.transpose(figures, (1, 2, 0)), strict=True):
        what = f"at {tolerance:g}, which {met.sum():.0f} of {COUNT} met: error over the estimate"
        targets.at_most(f"{what}, median", np.median(ratios), 1)
        targets.at_most(f"{what}, worst", ratios.max(), 1.1)
    targets.finish()


if __name__ == "__main__":
    main()
