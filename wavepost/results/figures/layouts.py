"""The plots of a solved layout."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from wavepost.geometry.layout import placed_in
from wavepost.geometry.units import GHZ
from wavepost.results.figures import style
from wavepost.results.figures.networks import finish_smith, smith_grid
from wavepost.results.figures.sampling import resolved, worth_drawing
from wavepost.results.figures.sections import draw_sections, part_surfaces
from wavepost.results.figures.structure import draw_field
from wavepost.results.records import LayoutResults

_COLOURS = {"S21": style.BLUE, "S11": style.RED, "S22": style.ORANGE, "S12": style.SKY}
# The plot of |S| shows at least this many dB, and goes this far below the lowest goal.
DEPTH, BELOW_GOALS = 60, 20


def _entry(s: np.ndarray, name: str) -> np.ndarray:
    return s[:, int(name[1]) - 1, int(name[2]) - 1]


def _from_port_1(s: np.ndarray) -> list[str]:
    return ["S21", "S11"][-s.shape[1] :]


def magnitude(results: LayoutResults, ax: Axes) -> None:
    """Plot |S| in dB, with each goal as a limit whose forbidden side is shaded."""
    frequency, s = resolved(results.solution.frequency, results.solution.s)
    goals = results.summary["goals"]
    for name in dict.fromkeys([*_from_port_1(s), *(goal["entry"] for goal in goals)]):
        style.curve(
            ax, frequency, style.decibels(_entry(s, name)), color=_COLOURS[name], label=name
        )
    limits = [x for goal in goals for x in (goal["below_db"], goal["above_db"]) if x is not None]
    lowest = min([-DEPTH, *np.subtract(limits, BELOW_GOALS)])
    bottom = min([max(lowest, ax.dataLim.y0), *limits, -1]) * 1.05
    for goal in goals:
        ends, colour = [goal["start_ghz"], goal["stop_ghz"]], _COLOURS[goal["entry"]]
        for limit, way in (goal["below_db"], -1), (goal["above_db"], 1):
            if limit is not None:
                look: dict[str, Any] = {"color": colour, "label": f"_limit of {goal['entry']}"}
                ax.plot(ends, [limit] * 2, linestyle="--", linewidth=1, marker=".", **look)
                ax.fill_between(
                    ends, limit, limit + 0.06 * way * bottom, alpha=0.2, linewidth=0, **look
                )
        if (
            goal["at_ghz"]
            and (limit := goal["above_db"] if goal["below_db"] is None else goal["below_db"])
            is not None
        ):
            text = f"{goal['margin_db']:+z.2f} dB"
            ax.text(
                sum(ends) / 2,
                limit - 0.03 * bottom,
                text,
                ha="center",
                va="center",
                fontsize="x-small",
            )
    ax.set_ylim(bottom, -0.07 * bottom)
    style.finish(ax, "|S| (dB)", columns=4)
    if len(frequency) > 1:
        ax.set_xlim(frequency[[0, -1]] / GHZ)


def phase(results: LayoutResults, ax: Axes) -> None:
    frequency, s = resolved(results.solution.frequency, results.solution.s)
    for name in _from_port_1(s):
        degrees = np.angle(_entry(s, name), deg=True)
        degrees[np.abs(np.diff(degrees, prepend=degrees[0])) > 300] = np.nan  # where it wraps
        style.curve(ax, frequency, degrees, color=_COLOURS[name], label=name)
    ax.set(ylim=(-190, 190), yticks=range(-180, 181, 90))
    style.finish(ax, "Phase (degrees)")


def group_delay(results: LayoutResults, ax: Axes) -> None:
    """Plot −dφ/dω of S21, or of a one-port's S11, where that entry exceeds its own error."""
    solution = results.solution
    frequency, s = resolved(solution.frequency, solution.s)
    is_distinct = np.diff(frequency, prepend=0) > 1e-9 * frequency
    frequency, wave = frequency[is_distinct], s[is_distinct, -1, 0]
    delay = -np.angle(wave[1:] * wave[:-1].conj()) / (2 * np.pi * np.diff(frequency))
    middles = (frequency[1:] + frequency[:-1]) / 2
    delay[np.abs(wave[1:]) < np.interp(middles, solution.frequency, solution.error)] = np.nan
    name = _from_port_1(s)[0]
    style.curve(ax, middles, 1e9 * delay, color=_COLOURS[name], label=name)
    style.finish(ax, "Group delay (ns)")


def smith(results: LayoutResults, ax: Axes) -> None:
    """Plot S11 on a Smith chart, normalised to the wave impedance."""
    frequency, s = resolved(results.solution.frequency, results.solution.s)
    s11 = s[worth_drawing(s[:, 0, 0]), 0, 0]
    smith_grid(ax)
    ax.plot(s11.real, s11.imag, color=style.RED, linewidth=1.3, label="S11")
    for index, marker in (0, "o"), (-1, "s"):
        end, label = s11[index], f"{frequency[index] / GHZ:.4g} GHz"
        ax.plot(end.real, end.imag, marker, color=style.INK, markersize=4, label=label)
    finish_smith(ax)


def error_estimate(results: LayoutResults, ax: Axes) -> None:
    solution = results.solution
    style.curve(ax, solution.frequency, solution.error, color=style.BLUE, label="error estimate")
    style.against_tolerance(ax, results.summary["tolerance"])
    style.finish(ax, "Largest |ΔS|")


def field(results: LayoutResults, ax: Axes) -> None:
    """Draw |E| from above, with the outlines of the parts and of the sections."""
    field_map, layout = style.required(results.field_map, "field map"), results.layout
    surfaces = [x for part in placed_in(layout).values() for x in part_surfaces(layout, part)]
    draw_field(ax, field_map, surfaces, layout.length)
    if layout.sections:
        draw_sections(ax, layout)
