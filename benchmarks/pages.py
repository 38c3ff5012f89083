"""The size of a report, from the default one to the largest that are usual."""

import tempfile
from pathlib import Path

import common  # first: it limits the threads

import wavepost


def main() -> None:
    targets, modal = common.Targets(), {"engine": "modal"}
    grid = {"post.radius": "1:3:40", "lines.short": "10:18:25"}
    dense = wavepost.Study(solver=modal, band={"points": 20_001})
    cases = [
        ("the default study", wavepost.run_study(wavepost.Study()), 8),
        ("20,001 frequencies", wavepost.run_study(dense), 12),
        ("1,000 sweep points", wavepost.sweep_study(wavepost.Study(solver=modal), grid), 12),
    ]
    for name, record, most in cases:
        with tempfile.TemporaryDirectory() as folder:
            wavepost.save_report(record, folder)
            size = Path(folder, "report.html").stat().st_size / 1e6
        targets.at_most(f"the page for {name}, MB", size, most)
    targets.finish()


if __name__ == "__main__":
    main()
