"""How accurate is `material`, are its intervals honest, and how fast is it?"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import common  # first: it limits the threads
import numpy as np
import peers

from wavepost import Layout
from wavepost.deembed.abcd import two_port
from wavepost.geometry.te10 import phase_constant, wavenumber
from wavepost.simulate.modal import gapped_slab_s

sys.path.insert(0, str(common.HERE.parent / "tests"))
import material_cases
import simulated_bench

FIRST_SEED = 300
# Finite elements simulate the holders, and are slow, so those get fewer seeds.
SLAB_SEEDS, HOLDER_SEEDS = 20, 3
ELEMENTS = {"order": 3, "levels": 2, "maxh": 4, "gap": 14}
TIMED_FREQUENCIES = np.linspace(8.2e9, 12.4e9, 1601)


def finely(layout: Layout) -> np.ndarray:
    """A resonance needs fine elements. Nothing varies with y, so a flat guide gives the same S."""
    flat = common.changed(layout, "guide", b=2.0)
    return peers.remembered(peers.solids, flat, order=4, levels=4, maxh=6)


def judged(
    kind: str, errors: tuple[str, ...], seed: int
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    bench = simulated_bench.Bench(seed, errors)
    if kind in material_cases.SLABS:
        return material_cases.judged(material_cases.case(kind, bench))
    solve = finely if kind == "cavity" else partial(peers.remembered, peers.solids, **ELEMENTS)
    return material_cases.judged(material_cases.holder_case(kind, bench, solve))


def accuracy(targets: common.Targets, first: int, kinds: list[str]) -> None:
    common.header(["sample", "data", "median error, %", "inside", "width over need", "warned"])
    figures: dict[str, list[tuple[float, float, float]]] = {"noise": [], "bench": []}
    with ProcessPoolExecutor() as pool:
        for kind in kinds:
            seeds = range(
                first, first + (SLAB_SEEDS if kind in material_cases.SLABS else HOLDER_SEEDS)
            )
            for name, errors in ("noise", ()), ("bench", simulated_bench.ERRORS):
                shares, ratios, warnings = zip(
                    *pool.map(partial(judged, kind, errors), seeds), strict=True
                )
                error = 100 * np.median(shares, axis=(0, 2)).max()
                inside, width = np.mean(np.less(ratios, 1)), 1 / np.quantile(ratios, 0.95)
                common.row(kind, name, error, f"{inside:.2f}", width, sum(map(bool, warnings)))
                figures[name].append((error, inside, width))
    errors, inside, widths = np.transpose(figures["noise"] + figures["bench"])
    targets.at_most("the largest median error with noise alone, %", errors[: len(kinds)].max(), 0.5)
    targets.at_least("the least share inside the intervals", inside.min(), 0.9)
    targets.at_most("the widest interval over its need", widths.max(), 3)


def speed(targets: common.Targets) -> None:
    """Time the commands on 5 mm of ε = 6, with 20 mm of guide on each side."""
    frequency, rng = TIMED_FREQUENCIES, np.random.default_rng(0)
    gamma, k = 1j * phase_constant(frequency, 22.86e-3), wavenumber(frequency)
    with tempfile.TemporaryDirectory() as folder:

        def file(name: str, s11: np.ndarray, s21: np.ndarray) -> Path:
            s = np.transpose([[s11, s21], [s21, s11]]) * np.exp(-0.04 * gamma)[:, None, None]
            s += rng.normal(0, 1e-3 / np.sqrt(2), (*s.shape, 2)) @ [1, 1j]
            two_port(frequency, s, 50 + 0 * frequency).write_touchstone(Path(folder, name))
            return Path(folder, f"{name}.s2p")

        def seconds(*arguments: object) -> float:
            flags = "--no-report", "-o", f"{folder}/out"
            return min(common.command(*arguments, *flags)[0] for _ in range(2))

        line, eps = file("line", 0 * k, 1 + 0 * k), 6 - 0.012j + 0 * k
        filled, gapped = (
            file(name, *gapped_slab_s(gamma, k, eps, 1 + 0 * k, 5e-3, gap, 10.16e-3))
            for name, gap in (("filled", 1e-9), ("gapped", 1e-4))
        )
        study = Path(folder, "slab.toml")
        study.write_text('[[shapes]]\nkind = "block"\nlength = 5\npermittivity = 2\n')
        deembed = seconds(
            "deembed", study, "--line", f"40={line}", "--full", filled, "--single", "20,20"
        )
        for what, flags, limit in (
            (filled, (), 2),
            (filled, ("--magnetic",), 2),
            (gapped, ("--gap", 0.1), 5),
        ):
            taken = seconds("material", what, "--length", 5, "--leads", "20,20", *flags)
            name = " ".join(map(str, ("material", *flags)))
            targets.at_most(f"{name} ({taken:.1f} s), over deembed", taken / deembed, limit)


def main() -> None:
    """The first argument is the first seed. Any others name the samples, or `speed`."""
    targets, first = common.Targets(), int(sys.argv[1]) if sys.argv[1:] else FIRST_SEED
    names = sys.argv[2:] or [*material_cases.SLABS, *material_cases.HOLDERS, "speed"]
    if kinds := [name for name in names if name != "speed"]:
        accuracy(targets, first, kinds)
    if "speed" in names:
        speed(targets)
    targets.finish()


if __name__ == "__main__":
    main()
