"""Do workers die by themselves? Many requests of mixed sizes, on cores that are kept busy."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import common
import numpy as np

from wavepost.simulate.running.child import Child, ChildError, cores

REQUESTS = 50_000
THREADS = 3
ECHO = [sys.executable, "-c", "from wavepost.simulate.running.serving import serve; serve(len)"]


def deaths(sizes: np.ndarray) -> int:
    """Each child is asked directly, so no second try can hide a death."""
    with closing(Child(ECHO, {})) as child:
        for index, size in enumerate(sizes):
            try:
                assert child.ask("x" * size) == size
            except ChildError:
                return 1 + deaths(sizes[index + 1 :])
    return 0


def main() -> None:
    targets, sizes = common.Targets(), np.random.default_rng(0).integers(3000, 300_000, REQUESTS)
    load = [subprocess.Popen([sys.executable, "-c", "while True: pass"]) for _ in range(cores())]
    try:
        with ThreadPoolExecutor(THREADS) as threads:
            died = sum(threads.map(deaths, np.array_split(sizes, THREADS)))
    finally:
        for process in load:
            process.kill()
    targets.at_most(f"deaths in {REQUESTS:,} requests of 3 to 300 kB, under load", died, 0)
    targets.finish()


if __name__ == "__main__":
    main()
