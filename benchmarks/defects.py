"""Irises, slabs and other defects: the modal engine, the corrected X, fits and materials.

The files are solutions with noise: the modal engine's of irises and slabs, which the first table
checks, and finite elements' of balls and blocks.
"""

import os
import sys
import tempfile
from functools import partial

import common  # first: it limits the threads
import numpy as np
import skrf

import wavepost
from wavepost import Ball, Block, Iris, Study

TABLES = common.HERE.parent / "tests/data/shapes"


def noisy(network: skrf.Network, rng: np.random.Generator, rms: float = 1e-3) -> skrf.Network:
    network = network.copy()
    network.s = network.s + rng.normal(0, rms / np.sqrt(2), (*network.s.shape, 2)) @ [1, 1j]
    return network


def exact(layout: wavepost.Layout) -> skrf.Network:
    asked = common.changed(layout, "solver", engine="modal", tolerance=2e-5)
    return wavepost.simulate_layout(asked).network


def lines_of(study: Study, rng: np.random.Generator) -> list[tuple[float, skrf.Network]]:
    layouts = study.layouts()
    return [(size, noisy(exact(layouts[f"line_{name}"]), rng)) for name, size in study.lines]


def files(study: Study, rng: np.random.Generator) -> tuple[list, skrf.Network]:
    return lines_of(study, rng), noisy(exact(study.layouts()["full"]), rng)


def engine(targets: common.Targets) -> None:
    common.header(["layout", "modal at 1e-4, from the table", "openEMS at 0.001, from the modal"])
    shares = []
    for name in "iris_inductive", "iris_capacitive", "iris_resonant", "pair_iris":
        layout = wavepost.load_layout(TABLES / f"{name}.toml")
        quick, s = common.solved(layout, 3, engine="modal", tolerance=1e-4)
        slow, theirs = common.solved(layout, tolerance=1e-3)
        error = common.error(s, wavepost.read_touchstone(TABLES / f"{name}.s2p").s)
        common.row(name, f"{error:.1e} in {quick:.3f} s", common.outcome(slow, theirs, s))
        shares.append(quick / slow)
    targets.at_most("modal time over openEMS's, worst", max(shares), 0.1)
    layout = wavepost.load_layout(common.HERE.parent / "examples/iris_filter.toml")
    seconds, found = common.timed(partial(wavepost.simulate_layout, layout, cache=False))
    estimate = found.error.max()
    targets.at_most(f"five irises by openEMS ({seconds:.0f} s): the estimate", estimate, 0.01)
    targets.at_most("their error over that", common.error(found.s, exact(layout).s) / estimate, 1)


def irises(targets: common.Targets) -> None:
    rng, of_runs, of_files, of_fits = np.random.default_rng(0), [], [], []
    windows = [{"width": 11}, {"width": 9}, {"width": 12, "offset": 3}, {"width": 14, "height": 4}]
    for window, short in zip([*windows, {"height": 3}], [15, 12, 6, 12, 8], strict=True):
        key = next(iter(window))
        study, stated = (
            Study(shapes=[Iris(thickness=2, **window | {key: size})], lines={"short": short})
            for size in (window[key], window[key] + 0.2)
        )
        true = exact(study.layouts()["post"])
        of_runs.append(common.error(wavepost.run_study(study).corrected.s, true.s))
        found = wavepost.deembed_files(*files(study, rng), stated)
        of_files.append(common.error(found.corrected.s, true.s))
        fit = wavepost.fit_post(noisy(true, rng, 0.002), f"shapes.0.{key}", stated)
        of_fits.append(abs(fit.values[f"shapes.0.{key}_mm"] - window[key]))
    targets.at_most("defect_corrected of five pairs of irises, from run", max(of_runs), 0.005)
    targets.at_most("the same from noisy files, 0.2 mm wrong", max(of_files), 0.02)
    targets.at_most("their window's size from fit, mm", max(of_fits), 0.01)


def others(targets: common.Targets) -> None:
    import peers

    rng = np.random.default_rng(0)
    pairs = [
        (Ball(radius=3), Ball(radius=3.15)),
        (Block(length=4, width=6, height=5), Block(length=4, width=6, height=4.85)),
    ]
    for true, stated in pairs:
        study = Study(shapes=[true], band={"points": 109})
        lines, layouts = lines_of(study, rng), study.layouts()
        full = lines[0][1].copy()
        full.s, alone = (
            peers.remembered(peers.solids, layouts[name], order=3, levels=3, maxh=4, gap=14)
            for name in ("full", "post")
        )
        deembed = partial(wavepost.deembed_files, lines, noisy(full, rng), Study(shapes=[stated]))
        seconds, found = common.timed(deembed)
        covered = (np.abs(found.corrected.s - alone) < found.corrected.error).mean()
        what = f"defect_corrected of two {true.kind}s from noisy files ({seconds:.0f} s)"
        targets.at_most(what, common.error(found.corrected.s, alone), 0.02)
        targets.at_least("the share of it inside the bands", covered, 0.9)


def materials(targets: common.Targets) -> None:
    """The slab is 0.3 mm from its stated place; in every other case, the holder is longer too."""
    covered, errors, band = [], [], {"start": 8.2, "stop": 12.4, "points": 201}
    for seed, length in enumerate(np.geomspace(2, 50, 24).round(2)):
        rng = np.random.default_rng(seed)
        eps, loss = np.exp(rng.uniform(np.log(1.5), np.log(12))), rng.uniform(0, 0.03)
        slab = Block(z=20.3 + length / 2, length=length, permittivity=eps, loss_tangent=loss)
        holder = wavepost.Layout(length=40 + length + 0.3 * (seed % 2), shapes=[slab], band=band)
        study = Study(shapes=[Block(length=length, permittivity=2)], band=band)
        lines, full = lines_of(study, rng), noisy(exact(holder), rng)
        found = wavepost.deembed_files(lines, full, study, single=(20, 20)).material
        true_loss = loss * full.f.mean() / full.f
        misses = np.abs([found.permittivity - eps, found.loss_tangent - true_loss])
        covered.append((misses < [found.permittivity_95, found.loss_tangent_95]).mean(axis=1))
        errors += [misses.max(axis=1)] * bool(length >= 8)
    shares, worst = np.mean(covered, axis=0), np.max(errors, axis=0)
    for i, (name, limit) in enumerate([("permittivity", 0.02), ("loss tangent", 0.004)]):
        targets.at_least(f"{name} of 24 slabs: the share inside the bands", shares[i], 0.9)
        targets.at_most("its error, from 8 mm up", worst[i], limit)


def random_defect(rng: np.random.Generator, seed: int) -> Iris | Block:
    if seed % 2:
        eps, loss = np.exp(rng.uniform(np.log(1.5), np.log(12))), rng.choice([0, 0.002, 0.02])
        return Block(length=rng.uniform(1, 25), permittivity=eps, loss_tangent=loss)
    windows = [
        {"width": rng.uniform(8, 17)},
        {"height": rng.uniform(2, 7)},
        {"width": rng.uniform(9, 14), "offset": rng.uniform(1, 4)},
        {"width": rng.uniform(8, 17)},
        {"width": rng.uniform(12, 18), "height": rng.uniform(2, 6)},
    ]
    return Iris(thickness=rng.uniform(0.3, 3), **windows[seed // 2 % 5])


def unstated(targets: common.Targets) -> None:
    """A command's time is that of the function, plus what the default posts' command adds to it."""
    times, faults, (lines, full) = [], 0, files(Study(), np.random.default_rng(0))
    posts, _ = common.timed(partial(wavepost.deembed_files, lines, full), 2)
    with tempfile.TemporaryDirectory() as folder:
        wavepost.save_results(
            wavepost.run_study(Study(solver={"engine": "modal"})), folder, report=False
        )
        given = "--line", f"20={folder}/line_long.s2p", "--full", f"{folder}/full.s2p"
        whole, _ = common.command("deembed", *given, "--no-report", "-o", f"{folder}/out")
    for seed in range(30):
        rng = np.random.default_rng(seed)
        defect, lines = random_defect(rng, seed), {"short": round(rng.uniform(6, 25), 2)}
        data = files(Study(shapes=[defect], lines=lines), rng)
        seconds, found = common.timed(partial(wavepost.deembed_files, *data, Study(lines=lines)))
        is_named = found.model and [each.kind for each in found.model.shapes] == [defect.kind]
        is_fault = bool(found.summary["warnings"]) or not is_named
        if is_fault:
            print(seed, repr(defect), f"{seconds:.1f} s", found.summary.get("model"))
        faults += is_fault
        times.append((whole - posts + seconds) / whole)
    targets.at_most("of 30 pairs with no study: a warning, or the wrong kind", faults, 0)
    targets.at_most(
        f"their time over that for two posts ({whole:.1f} s), median", np.median(times), 3
    )
    targets.at_most("the same, worst", max(times), 3)


def unexplained_pairs() -> dict[str, tuple[float, skrf.Network]]:
    """Return structures that no model explains, each with its stated spacing in mm."""

    def irises_around(spacing: float, permittivity: float) -> tuple[float, skrf.Network]:
        irises = [Iris(z=z, thickness=2, width=11) for z in (21, 23 + spacing)]
        filling = Block(z=22 + spacing / 2, length=spacing, permittivity=permittivity)
        return spacing, exact(wavepost.Layout(length=44 + spacing, shapes=[*irises, filling]))

    post = [{"z": 35.5, "radius": 1.5}]
    unequal = wavepost.Layout(length=57, shapes=[Iris(z=21, thickness=2, width=11)], posts=post)
    plates = [Iris(z=z, thickness=1, width=width) for z, width in [(0, 16), (9, 11), (18, 16)]]
    return {
        "irises with 150 mm of dielectric between them": irises_around(150, 2.1),
        "the same with 12 mm": irises_around(12, 2.1),
        "an iris and a post": (12, exact(unequal)),
        "two sets of three irises": (12, exact(Study(shapes=plates).layouts()["full"])),
    }


def unexplained(targets: common.Targets) -> None:
    """Compare the CPU times of whole commands, without their reports."""
    rng = np.random.default_rng(0)
    lines, posts = files(Study(), rng)

    def cpu_seconds(spacing: float, full: skrf.Network) -> float:
        with tempfile.TemporaryDirectory() as folder:
            given = ["--set", f"lines.short={spacing}", "--full", f"{folder}/full.s2p"]
            given += ["--line", f"{lines[0][0]}={folder}/line.s2p", "-o", f"{folder}/out"]
            for name, network in ("full", full), ("line", lines[0][1]):
                labelled = skrf.Network(frequency=network.frequency, s=network.s, z0=50)
                labelled.write_touchstone(f"{folder}/{name}.s2p")
            before = sum(os.times()[2:4])
            common.command("deembed", *given, "--no-report")
            return sum(os.times()[2:4]) - before

    usual = cpu_seconds(12, posts)
    for name, (spacing, full) in unexplained_pairs().items():
        seconds = cpu_seconds(spacing, noisy(full, rng))
        targets.at_most(f"{name}: its time over two posts' ({usual:.1f} s)", seconds / usual, 3)


def main() -> None:
    """Arguments name the parts to run."""
    targets = common.Targets()
    for part in engine, irises, others, materials, unstated, unexplained:
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part(targets)
    targets.finish()


if __name__ == "__main__":
    main()
