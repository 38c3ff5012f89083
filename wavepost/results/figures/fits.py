"""A fitted model on the data that it was fitted to."""

import numpy as np
from matplotlib.axes import Axes

from wavepost.deembed.align import select
from wavepost.fitting.found import PostFit
from wavepost.results.figures import style
from wavepost.results.figures.style import BLUE, INK, RED, REFERENCE, curve, finish, required
from wavepost.simulate.solution import largest_entry


@style.plot
def fit_magnitude(fit: PostFit, ax: Axes) -> None:
    """The data, the fitted model, and the largest difference of any complex entry."""
    data, model = required(fit.data, "data"), required(fit.model, "model")
    for row, colour, name in (1, BLUE, "S21"), (0, RED, "S11"):
        label = "data" if row else None
        curve(ax, data.f, style.decibels(data.s[:, row, 0]), **REFERENCE, label=label)
        curve(ax, model.f, style.decibels(model.s[:, row, 0]), color=colour, label=f"model {name}")
    nearest = select(data, np.searchsorted(data.f, model.f).clip(0, len(data) - 1))
    difference = style.decibels(largest_entry(nearest.s - model.s))
    curve(ax, model.f, difference, color=INK, linewidth=0.7, label="difference")
    ax.set_ylim(max(ax.get_ylim()[0], -90), 3)
    finish(ax, "|S| (dB)", columns=4)
