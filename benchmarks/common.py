"""What the benchmarks share. Every target is a ratio of two things measured in one run."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import psutil

from wavepost import Layout, simulate_layout
from wavepost.simulate.modal import aperture, system, truncation
from wavepost.simulate.modal import row as modal_row
from wavepost.simulate.modal.junctions import functions
from wavepost.simulate.openems.backend import Backend

Value = TypeVar("Value")
HERE = Path(__file__).parent
# What the modal engine remembers between solutions.
MEMOS = (
    system._row,
    aperture._transforms,
    truncation.truncation_at,
    modal_row.parts_of,
    functions.overlaps,
)


def timed(work: Callable[[], Value], repeats: int = 1) -> tuple[float, Value]:
    """The best wall time of a few tries, and the result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def command(
    *arguments: object,
    cache: Path | None = None,
    watch: bool = False,
    statuses: Sequence[int] = (0,),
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
    if status not in statuses:
        sys.exit(f"wavepost {' '.join(map(str, arguments))} failed")
    return time.perf_counter() - start, peak / 1e6


def plain_script() -> tuple[float, np.ndarray]:
    """Time and S of plain.py at 0.5 mm."""
    with closing(Backend(1)) as backend, tempfile.TemporaryDirectory() as folder:
        script = [backend.python, HERE / "plain.py", output := Path(folder, "s.npy")]
        seconds, _ = timed(lambda: subprocess.run(script, check=True, capture_output=True))
        return seconds, np.load(output)


def changed(layout: Layout, table: str, **values: object) -> Layout:
    return layout.model_copy(update={table: getattr(layout, table).model_copy(update=values)})


def error(s: np.ndarray, truth: np.ndarray) -> float:
    return float(np.abs(s - truth).max())


def outcome(seconds: float, s: np.ndarray, truth: np.ndarray) -> str:
    return f"{error(s, truth):.1e} in {seconds:.2f} s"


def solved(layout: Layout, repeats: int = 1, **solver: object) -> tuple[float, np.ndarray]:
    """One thread, no cache, the start of the worker and the cross-check included."""
    layout = changed(layout, "solver", **solver)

    def from_cold() -> np.ndarray:
        for remembering in MEMOS:
            remembering.cache_clear()
        return simulate_layout(layout, jobs=1, cache=False).s

    return timed(from_cold, repeats)


def exact(layout: Layout) -> np.ndarray:
    return simulate_layout(
        changed(layout, "solver", engine="modal", tolerance=2e-5, max_seconds=30)
    ).s


def peer_to(
    tolerance: float,
    solve: Callable[..., np.ndarray],
    settings: list[dict[str, float]],
    truth: np.ndarray,
) -> tuple[float, np.ndarray]:
    """The time and S of the first of the settings that reaches the tolerance, or of the last."""
    for each in settings:
        seconds, s = timed(partial(solve, **each))
        if error(s, truth) <= tolerance:
            break
    return seconds, s


def posts_by_peer(layout: Layout, tolerance: float, truth: np.ndarray) -> tuple[float, np.ndarray]:
    import peers  # only some benchmarks need NGSolve

    rising = [(2, 2), (3, 1), (3, 2), (4, 2), (4, 3), (5, 3)]
    settings = [{"order": order, "levels": levels} for order, levels in rising]
    solve = partial(peers.posts, layout, maxh=6, h_post=0.8, gap=20)
    return peer_to(tolerance, solve, settings, truth)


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
