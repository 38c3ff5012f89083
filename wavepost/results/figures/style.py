"""The colours, curves, legends and axis settings that all plots share."""

from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Any, ParamSpec, TypeVar, get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from wavepost.errors import InputError
from wavepost.geometry.units import GHZ
from wavepost.reading.arguments import instance
from wavepost.results.figures.sampling import worth_drawing
from wavepost.results.summary import stretches

Value = TypeVar("Value")
Arguments = ParamSpec("Arguments")

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#56B4E9"
INK, GREY, PALE = "#222222", "#B4B4B4", "#ECECEC"
# A reference curve is wide and pale, so that the thin curves that should match it show on top.
REFERENCE: dict[str, Any] = {"color": GREY, "linewidth": 4}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def plot(draw: Callable[Arguments, None]) -> Callable[Arguments, None]:
    """Make a public plot refuse, by name, a record or an axis of the wrong type."""
    (record_name, record_type), *_ = draw.__annotations__.items()
    expected = " or a ".join(kind.__name__ for kind in get_args(record_type) or [record_type])

    @wraps(draw)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> None:
        given = signature(draw).bind(*args, **kwargs).arguments
        instance(record_name, given[record_name], record_type, f"a {expected}")
        instance("ax", given["ax"], Axes, "a matplotlib axis")
        draw(*args, **kwargs)

    return checked


def required(value: Value | None, what: str) -> Value:
    if not value:
        raise InputError(f"these results hold no {what} to plot")
    return value


def curve(ax: Axes, frequency: np.ndarray, values: np.ndarray, **style: Any) -> None:
    rows = worth_drawing(values)
    style = {"linewidth": 1.3, "marker": "." if len(frequency) < 25 else None} | style
    ax.plot(frequency[rows] / GHZ, values[rows], **style)


def interval(
    ax: Axes, frequency: np.ndarray, values: np.ndarray, width: np.ndarray, **style: Any
) -> None:
    """Shade the range `values` ± `width` over frequency."""
    rows = worth_drawing(values + width)
    low, high = (values - width)[rows], (values + width)[rows]
    ax.fill_between(frequency[rows] / GHZ, low, high, alpha=0.25, linewidth=0, **style)


def shade(ax: Axes, frequency: np.ndarray, flags: np.ndarray, label: str) -> None:
    """Shade the frequency ranges in which `flags` is true, over the axis's full height."""
    half = np.ptp(frequency) / len(frequency) / 2
    spans = [((a - half) / GHZ, (b - a + 2 * half) / GHZ) for a, b in stretches(frequency, flags)]
    if spans:
        ax.broken_barh(
            spans, (0, 1), transform=ax.get_xaxis_transform(), color=PALE, zorder=0, label=label
        )


def finish(ax: Axes, ylabel: str, xlabel: str = "Frequency (GHz)", columns: int = 3) -> None:
    """Label the axes, and add the grid and the legend."""
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.margins(x=0 if xlabel.startswith("Frequency") else 0.05)
    ax.grid(color="#DDDDDD", linewidth=0.5)
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_yscale() == "linear":
        ax.ticklabel_format(axis="y", useOffset=False, scilimits=(-3, 5))
    ax.yaxis.get_offset_text().set_horizontalalignment("right")
    legend(ax, columns)


def legend(ax: Axes, columns: int = 3) -> None:
    """Put the legend above the axis, where it hides no data."""
    if ax.get_legend_handles_labels()[1]:
        ax.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            frameon=False,
            fontsize="small",
            borderpad=0,
            columnspacing=1.2,
        )


def logarithmic(ax: Axes) -> None:
    """Make the y axis logarithmic, over one to six whole decades.

    The exponents are plain text, because typesetting them takes longer than the rest of the plot.
    """
    ax.set_yscale("log")
    ax.yaxis.set_major_locator(LogLocator(numticks=9))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(
        FuncFormatter(lambda value, _: "10" + f"{np.log10(value):.0f}".translate(_SUPERSCRIPTS))
    )
    low, high = ax.dataLim.intervaly
    if np.isfinite(high) and high > 0:
        top = np.ceil(np.log10(high))
        ax.set_ylim(10 ** np.clip(np.floor(np.log10(max(low, 1e-99))), top - 6, top - 1), 10**top)


def robust_limits(values: np.ndarray, margin: float = 0.05) -> tuple[float, float]:
    """Return axis limits that cover most values, and that a pole or an outlier cannot stretch."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0, 1.0
    low, high = np.quantile(finite, [0.1, 0.9])
    low, high = max(finite.min(), 2 * low - high), min(finite.max(), 2 * high - low)
    room = margin * (high - low)
    if high == low:
        room = 0.05 * abs(high) if high else 1.0
    return float(low - room), float(high + room)


def decibels(values: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.maximum(np.abs(values), 1e-8))


def against_tolerance(ax: Axes, tolerance: float) -> None:
    ax.axhline(tolerance, color=INK, linestyle=":", linewidth=1, label="tolerance")
    ax.update_datalim([(0, 1.1 * tolerance)], updatex=False)
    logarithmic(ax)
