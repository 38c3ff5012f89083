"""A designed filter's response against its specification."""

import numpy as np
from matplotlib.axes import Axes

from wavepost.design.filter import Design
from wavepost.geometry.units import GHZ
from wavepost.results.figures import style


def response(design: Design, ax: Axes) -> None:
    """Plot |S21| and |S11| in dB, with the specified limits on them."""
    spec, solution = design.specification, design.solution
    for row, colour, name in (1, style.BLUE, "S21"), (0, style.RED, "S11"):
        level = style.decibels(solution.s[:, row, 0])
        style.curve(ax, solution.frequency, level, color=colour, label=name)
    limit = np.full(2, -spec.return_loss)
    ax.plot([spec.start, spec.stop], limit, color=style.INK, linewidth=1, label="limit of S11")
    floor = spec.return_loss + 35
    if spec.rejections:
        ghz, levels = np.transpose(spec.rejections)
        ax.plot(ghz, -levels, "v", color=style.INK, label="limit of S21", clip_on=False)
        floor = max(floor, levels.max() + 15)
    ax.set_ylim(-floor, 2)
    style.finish(ax, "|S| (dB)")


def insertion_loss(design: Design, ax: Axes) -> None:
    """Plot the insertion loss in and around the pass band."""
    spec, frequency = design.specification, design.solution.frequency
    loss = -style.decibels(design.solution.s[:, 1, 0])
    style.curve(ax, frequency, loss, color=style.BLUE, label="insertion loss")
    is_passed = (frequency >= spec.start * GHZ) & (frequency <= spec.stop * GHZ)
    style.shade(ax, frequency, is_passed, "pass band")
    style.finish(ax, "Insertion loss (dB)")
    room = 0.3 * (spec.stop - spec.start)
    ax.set(xlim=(spec.start - room, spec.stop + room), ylim=(0, 2 * design.insertion_loss[1]))
    ax.locator_params(axis="x", nbins=5)
