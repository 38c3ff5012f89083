"""The curves of every point of a sweep, for the page to show one at a time."""

import numpy as np

from wavepost.geometry.units import GHZ
from wavepost.reading.settings import unit_of
from wavepost.results.figures.sampling import MOST_POINTS, resolved, worth_drawing
from wavepost.results.figures.style import BLUE, RED, decibels
from wavepost.results.figures.sweeps import LABELS, shown_columns
from wavepost.results.records import Sweep
from wavepost.results.report.interactive import Json, packed

# Each kind of curve gets this many samples, divided among the sweep's points, which keeps the
# page's data to about 4 MB.
TOTAL_SAMPLES = 100_000
# No curve gets fewer samples than this, or its shape would be lost.
FEWEST_SAMPLES = 40


def picker(sweep: Sweep) -> Json:
    """Return the data from which the page draws any one point of a sweep.

    Its "points" are in the order of sweep.csv's rows.
    """
    most = int(np.clip(TOTAL_SAMPLES // sweep.status.size, FEWEST_SAMPLES, MOST_POINTS))
    titles = {"xaxis": "Frequency (GHz)", "yaxis": "|S| (dB)"}
    columns = shown_columns(sweep)
    return {
        "keys": [
            {"name": key, "values": [f"{value:.6g} {unit_of(key)}" for value in values]}
            for key, values in sweep.axes.items()
        ],
        "labels": [LABELS[name] for name in columns],
        "data": [
            {"name": entry + words, "mode": "lines", "line": {"color": colour, "dash": dash}}
            for words, colour, _ in _structures(sweep)
            for entry, dash in [("S21", "solid"), ("S11", "7px,4px")][-sweep.full.shape[-1] :]
        ],
        "layout": {
            axis: {"title": {"text": text}, "automargin": True} for axis, text in titles.items()
        },
        "points": [_point(sweep, at, columns, most) for at in np.ndindex(sweep.status.shape)],
    }


def _structures(sweep: Sweep) -> list[tuple[str, str, np.ndarray]]:
    """Return the end of the name, the colour and the S array of each structure that is drawn."""
    if sweep.post is None:
        return [("", BLUE, sweep.full)]
    return [(" of the pair", BLUE, sweep.full), (" of one defect", RED, sweep.post)]


def _point(sweep: Sweep, at: tuple[int, ...], columns: list[str], most: int) -> Json:
    """Return one point's remark, its figures, and [GHz, dB] of each curve in `most` samples."""
    figures = [sweep.headline[name][at] for name in columns]
    curves: list[list[Json]] = []
    frequency = sweep.frequency[at] if sweep.frequency.ndim > 1 else sweep.frequency
    is_used = np.isfinite(frequency)
    for _, _, solved in _structures(sweep) if sweep.status[at] == "ok" else ():
        f, s = resolved(frequency[is_used], solved[at][is_used])
        for level in decibels(s[:, ::-1, 0].T):
            rows = worth_drawing(level, most)
            curves.append([packed(f[rows] / GHZ), packed(level[rows])])
    return {
        "remark": f"{sweep.status[at]}: {sweep.reason[at]}" if sweep.reason[at] else "",
        "figures": [f"{value:.5g}" if np.isfinite(value) else "none" for value in figures],
        "curves": curves,
    }
