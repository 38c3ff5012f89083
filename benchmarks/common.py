"""What the benchmarks share. Every target is a ratio of two things measured in one run."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import argparse
import importlib.util
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import psutil

from wavepost import Layout, simulate_layout
from wavepost.geometry.models import scene_of
from wavepost.simulate.modal import aperture, system, truncation
from wavepost.simulate.openems.backend import Backend

Value = TypeVar("Value")
HERE = Path(__file__).parent
# The peer's settings, from the cheapest up; the first to reach an error counts.
PEER_SETTINGS = [
    {"order": order, "levels": levels, "maxh": 6e-3, "h_post": 0.8, "gap": 20e-3}
    for order, levels in [(2, 2), (3, 1), (3, 2), (4, 2), (4, 3), (5, 3)]
]


def timed(work: Callable[[], Value], repeats: int = 1) -> tuple[float, Value]:
    """The best wall time of a few tries, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def command(
    *arguments: object, cache: Path | None = None, watch: bool = False
) -> tuple[float, float]:
    """Wall time of one wavepost command and, if watched, the peak MB of all its processes."""
    with tempfile.TemporaryDirectory() as cold:
        start, peak = time.perf_counter(), 0
        process = psutil.Popen(
            [sys.executable, "-m", "wavepost", *map(str, arguments)],
            env=os.environ | {"WAVEPOST_CACHE": str(cache or cold)},
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        while watch and process.poll() is None:  # watching takes a little of the cores
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            time.sleep(0.05)
        status = process.wait()
    if status:
        sys.exit(f"wavepost {' '.join(map(str, arguments))} failed")
    return time.perf_counter() - start, peak / 1e6


def plain_script() -> tuple[float, np.ndarray]:
    """Time and S of plain.py at 0.5 mm."""
    with closing(Backend(1)) as backend, tempfile.TemporaryDirectory() as folder:
        script = [backend.python, HERE / "plain.py", output := Path(folder, "s.npy")]
        seconds, _ = timed(lambda: subprocess.run(script, check=True, capture_output=True))
        return seconds, np.load(output)


def peer_from_arguments(description: str | None) -> Callable[..., np.ndarray] | None:
    """The finite-element solver named by --peer, as a function of a layout, if it can be had."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--peer", type=Path, help="an NGSolve solver; see docs/validation.md")
    path = parser.parse_args().peer
    if not (path and importlib.util.find_spec("ngsolve")):
        return None
    spec = importlib.util.spec_from_file_location("peer", path)
    assert spec and spec.loader
    peer = sys.modules["peer"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(peer)

    def solve(layout: Layout, flatten: bool = False, **options: Any) -> np.ndarray:
        """Scaled to the size of WR-90. Where nothing varies with y, a flat guide gives the same."""
        scene = scene_of(layout)
        scale, middle = 22.86e-3 / scene.a, scene.length / 2
        b = 1e-3 if flatten and scene.uniform_in_y else scene.b * scale
        posts = [
            peer.Post(
                rod.radius * scale,
                min(rod.depth * scale, b),
                rod.x * scale,
                round((rod.z - middle) * scale, 12),
                rod.permittivity,
            )
            for rod in scene.rods
            if rod.z > middle * (1 - 1e-9)
        ]
        return peer.sparams(scene.frequency / scale, 22.86e-3, b, posts, middle * scale, **options)

    return solve


def changed(layout: Layout, table: str, **values: object) -> Layout:
    return layout.model_copy(update={table: getattr(layout, table).model_copy(update=values)})


def error(s: np.ndarray, truth: np.ndarray) -> float:
    return float(np.abs(s - truth).max())


def outcome(seconds: float, s: np.ndarray, truth: np.ndarray) -> str:
    return f"{error(s, truth):.1e} in {seconds:.2f} s"


def solved(layout: Layout, repeats: int = 1, **solver: object) -> tuple[float, np.ndarray]:
    """One thread, no cache, the start of the worker and the referee included."""
    layout = changed(layout, "solver", **solver)

    def from_cold() -> np.ndarray:
        for remembering in system._row, aperture._transforms, truncation.truncation:
            remembering.cache_clear()
        return simulate_layout(layout, jobs=1, cache=False).s

    return timed(from_cold, repeats)


def exact(layout: Layout) -> np.ndarray:
    return simulate_layout(
        changed(layout, "solver", engine="modal", tolerance=2e-5, max_seconds=30)
    ).s


def peer_to(
    tolerance: float, peer: Callable[..., np.ndarray], layout: Layout, truth: np.ndarray
) -> tuple[float, np.ndarray]:
    """The time and S of the peer's first settings that reach the tolerance, or of its last."""
    for settings in PEER_SETTINGS:
        seconds, s = timed(partial(peer, layout, **settings))
        if error(s, truth) <= tolerance:
            break
    return seconds, s


def row(*cells: object) -> None:
    texts = (
        f"{cell:.2g}"
        if isinstance(cell, float) and cell < 10
        else f"{cell:.0f}"
        if isinstance(cell, float)
        else str(cell)
        for cell in cells
    )
    print(f"| {' | '.join(texts)} |", flush=True)


def header(names: Sequence[str]) -> None:
    print()
    row(*names)
    print("|---" * len(names) + "|")


class Targets:
    """Collects figures against their limits, prints them, and sets the exit status."""

    def __init__(self) -> None:
        self.rows: list[tuple[str, float, str, bool]] = []

    def at_most(self, what: str, value: float, limit: float) -> None:
        self.rows.append((what, value, f"≤ {limit:g}", value <= limit))

    def at_least(self, what: str, value: float, limit: float) -> None:
        self.rows.append((what, value, f"≥ {limit:g}", value >= limit))

    def finish(self) -> None:
        header(["what", "measured", "target", ""])
        for what, value, limit, met in self.rows:
            row(what, float(value), limit, "met" if met else "MISSED")
        sys.exit(int(not all(met for *_, met in self.rows)))
