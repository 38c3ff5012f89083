"""Plots of accuracy: the solver's convergence and error estimate, and a fit against its data."""

import numpy as np
from matplotlib.axes import Axes

from wavepost.fitting.data import difference, known_parts, known_share
from wavepost.fitting.result import PostFit
from wavepost.results.figures import style
from wavepost.results.figures.style import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    RED,
    REFERENCE,
    curve,
    finish,
    required,
)
from wavepost.results.records import Results
from wavepost.simulate.solution import largest_entry
from wavepost.spelling import STRUCTURE_NAMES

_LOOKS = {
    "full": (BLUE, "o"),
    "post": (RED, "s"),
    "line_long": (GREEN, "^"),
    "line_short": (ORANGE, "v"),
}


@style.plot
def convergence(results: Results, ax: Axes) -> None:
    """Plot the largest |ΔS| between each refinement level and the solver's final answer."""
    for name, solution in required(results.solutions, "simulations").items():
        steps = [step for step in solution.refinements if step.change > 0]
        levels, changes = [step.level for step in steps], [step.change for step in steps]
        ax.plot(levels, changes, color=_LOOKS[name][0], marker=_LOOKS[name][1], label=_short(name))
    style.against_tolerance(ax, results.study.solver.tolerance)
    levels = sorted({r.level for solved in results.solutions.values() for r in solved.refinements})
    meshed = bool(results.mesh)
    if meshed:
        ax.set_xscale("log")
    ax.set_xticks(levels, map(str, levels))
    ax.set_xticks([], minor=True)
    xlabel = (
        "Mesh level (cells across the finest detail)"
        if meshed
        else "Mode-matching refinement level"
    )
    finish(ax, "Largest |ΔS| from the final answer", xlabel)


@style.plot
def error_estimate(results: Results, ax: Axes) -> None:
    """Plot the error estimate at each frequency, with a second estimate dashed if there is one.

    The second is openEMS's own estimate, or else the difference from the modal engine.
    """
    for name in "full", "post":
        solution, colour = required(results.solutions, "simulations")[name], _LOOKS[name][0]
        curve(ax, solution.frequency, solution.error, color=colour, label=_short(name))
        if solution.own_error is not None:
            look = {"color": colour, "linestyle": "--", "label": f"{_short(name)}, by openEMS"}
            curve(ax, solution.frequency, solution.own_error, **look)
        elif name in results.checks:
            difference = largest_entry(solution.s - results.checks[name].s)
            label = f"{_short(name)}, cross-check"
            curve(ax, solution.frequency, difference, color=colour, linestyle="--", label=label)
    style.against_tolerance(ax, results.study.solver.tolerance)
    finish(ax, "Estimated error in S")


@style.plot
def fit_magnitude(fit: PostFit, ax: Axes) -> None:
    """Plot |S| of the data and of the fitted model, and their largest complex difference."""
    data, model = required(fit.data, "data"), required(fit.model, "model")
    for row, colour, name in [(1, BLUE, "S21"), (0, RED, "S11")][-data.nports :]:
        if known_parts(data.s)[0][row, 0]:
            label = "data" if row == data.nports - 1 else None
            curve(ax, data.f, style.decibels(data.s[:, row, 0]), **REFERENCE, label=label)
        curve(ax, model.f, style.decibels(model.s[:, row, 0]), color=colour, label=f"model {name}")
    nearest = data.s[np.searchsorted(data.f, model.f).clip(0, len(data) - 1)]
    residual = largest_entry(difference(model.s, nearest)) * known_share(data.s) ** 0.5
    curve(ax, model.f, style.decibels(residual), color=INK, linewidth=0.7, label="difference")
    ax.set_ylim(max(ax.get_ylim()[0], -90), 3)
    finish(ax, "|S| (dB)", columns=4)


@style.plot
def fit_phase(fit: PostFit, ax: Axes) -> None:
    """Plot the phase of S11 of the data and of the fitted model."""
    data, model = required(fit.data, "data"), required(fit.model, "model")
    curve(ax, data.f, np.angle(data.s[:, 0, 0], deg=True), **REFERENCE, label="data")
    curve(ax, model.f, np.angle(model.s[:, 0, 0], deg=True), color=RED, label="fitted model")
    finish(ax, "Phase of S11 (degrees)")


def _short(structure: str) -> str:
    return STRUCTURE_NAMES[structure].removeprefix("the ")
