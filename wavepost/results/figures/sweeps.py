"""Families of curves, and maps. Axes that a plot does not show are held at one value."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize

from wavepost.deembed.smooth import evenly
from wavepost.errors import InputError
from wavepost.reading.arguments import require_choice
from wavepost.reading.settings import unit_of
from wavepost.results.figures import style
from wavepost.results.figures.sampling import resolved
from wavepost.results.records import Sweep
from wavepost.results.sweep import MATRICES

LABELS = {
    "goal_margin_db": "Worst margin over the goals (dB)",
    "s11_db": "|S11| at mid-band (dB)",
    "s11_deg": "Phase of S11 at mid-band (degrees)",
    "s21_db": "|S21| at mid-band (dB)",
    "post_s21_db": "One defect's |S21| at mid-band (dB)",
    "xa_over_zc": "Xa / Zc at mid-band",
    "xb_over_zc": "Xb / Zc at mid-band",
    "resonance_ghz": "Resonance of the pair (GHz)",
    "resonance_q": "Loaded Q of the pair",
    "resonance_unloaded_q": "Unloaded Q of the pair",
    "resonance_insertion_loss_db": "Insertion loss at the resonance (dB)",
    "cascade_mismatch": "Single-mode cascade's error in S",
    "predicted_multimode_mismatch": "Multi-mode cascade's error in S",
    "error_estimate": "Solver's estimated error in S",
    "defect_corrected_error": "De-embedded defect's error in S",
}
# The legend names at most this many curves, so that it fits in two rows.
NAMED_CURVES = 6
# At most this many curves are drawn, because more cannot be told apart.
MOST_CURVES = 25
# Viridis without its palest end, which a thin line on white would lose.
_SHADES = ListedColormap(colormaps["viridis"](np.linspace(0, 0.82, 128)))


@style.plot
def sweep_curves(sweep: Sweep, ax: Axes, key: str, structure: str = "post") -> None:
    """Plot |S21| over frequency, with one curve for each value of a key. A one-port shows |S11|.

    Args:
        sweep, ax: what to draw, and where.
        key: a varied key, such as "post.radius".
        structure: the name of one of the sweep's S arrays, such as "post" or "full".
    """
    part = _holding_others(sweep, ax, [key])
    require_choice("structure", structure, *MATRICES)
    if part.post is None and structure == "post":  # a layout has only one structure
        structure = "full"
    if getattr(part, structure) is None:
        raise InputError(f"this sweep holds no {structure}; run it again")
    matrices = getattr(part, structure)
    frequencies = np.broadcast_to(part.frequency, matrices.shape[:2])
    for index, look in _family(key, part.axes[key], matrices):
        frequency, s = resolved(frequencies[index], matrices[index])
        style.curve(ax, frequency, style.decibels(s[:, -1, 0]), **look)
    what = " of the pair" if structure in ("full", "predicted_multimode") else " of one defect"
    style.finish(ax, f"|S{matrices.shape[-1]}1|{what * (sweep.post is not None)} (dB)")


@style.plot
def sweep_trend(sweep: Sweep, ax: Axes, column: str, key: str, by: str | None = None) -> None:
    """Plot a column of sweep.csv against a varied key.

    Args:
        sweep, ax: what to draw, and where.
        column: of sweep.csv, such as "resonance_ghz".
        key: the varied key along x.
        by: another varied key, which gets a curve for each value.
    """
    values, (x, *others) = _grid(sweep, ax, column, [key, by] if by else [key])
    marker = "o" if len(x) <= 30 else None
    if by:
        for index, look in _family(by, others[0], values.T):
            ax.plot(x, values[:, index], marker=marker, markersize=3, **look)
    else:
        ax.plot(x, values, marker=marker, color=style.BLUE)
    ax.set_ylim(*style.robust_limits(values))
    style.finish(ax, LABELS.get(column, column), _label(key))


@style.plot
def sweep_map(sweep: Sweep, ax: Axes, column: str, x: str, y: str) -> None:
    """Plot a column of sweep.csv as a colour map over two keys. A grey cell has no value.

    Args:
        sweep, ax: what to draw, and where.
        column: of sweep.csv, such as "post_s21_db".
        x, y: the varied keys along the two axes.
    """
    values, axes = _grid(sweep, ax, column, [x, y])
    norm = Normalize(*style.robust_limits(values, margin=0))
    ax.set_facecolor(style.PALE)
    image = ax.pcolormesh(*(np.arange(len(a) + 1) - 0.5 for a in axes), values.T, norm=norm)
    for axis, key, ticks in zip([ax.xaxis, ax.yaxis], [x, y], axes, strict=True):
        shown = np.arange(0, len(ticks), 1 + (len(ticks) - 1) // 5)
        axis.set_ticks(shown)
        axis.set_major_formatter(partial(_value_at, ticks))
        axis.set_label_text(_label(key))
    if values.shape[0] <= 6 and values.shape[1] <= 10:
        for i, j in np.argwhere(np.isfinite(values)):
            colour = "black" if norm(values[i, j]) > 0.55 else "white"
            text = f"{values[i, j]:.3g}"
            ax.text(i, j, text, ha="center", va="center", color=colour, fontsize="x-small")
    below, above = (norm(values) < 0).any(), (norm(values) > 1).any()
    extend = "max" if above else "neither"
    if below:
        extend = "both" if above else "min"
    ax.figure.colorbar(image, ax=ax, label=LABELS.get(column, column), extend=extend)


def shown_columns(sweep: Sweep) -> list[str]:
    """Return the columns named in `LABELS` that have a value at some point.

    Only a one-port shows its phase, since its magnitude may never change.
    """
    names = [name for name in LABELS if name != "s11_deg" or sweep.full.shape[-1] == 1]
    return [name for name in names if np.isfinite(sweep.headline.get(name, np.nan)).any()]


def _holding_others(sweep: Sweep, ax: Axes, keys: Sequence[str]) -> Sweep:
    """Return the sweep with only the axes in `keys`, and note the others' values under the plot.

    Each other axis is held at the value with the most solved points; ties go to its middle.
    """
    if unknown := set(keys) - set(sweep.axes):
        raise InputError(f"{min(unknown)} was not varied; the axes are {', '.join(sweep.axes)}")
    held = []
    for key in [key for key in sweep.axes if key not in keys]:
        values = sweep.axes[key]
        solved = np.moveaxis(sweep.status == "ok", list(sweep.axes).index(key), 0)
        score = solved.reshape(len(values), -1).sum(axis=1)
        value = values[np.argmax(score - np.abs(np.linspace(-0.4, 0.4, len(values))))]
        sweep = sweep.select({key: value})
        if len(values) > 1:
            held.append(f"{key} = {value:g} {unit_of(key)}".strip())
    if held:
        text, under_the_axis = f"at {', '.join(held)}", ((1, 0), (0, -42))
        ax.annotate(
            text, *under_the_axis, "axes fraction", "offset points", ha="right", fontsize="small"
        )
    return sweep


def _grid(
    sweep: Sweep, ax: Axes, column: str, keys: Sequence[str]
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return a column with its axes in the order of `keys`, and those axes' sorted values."""
    require_choice("column", column, *sweep.headline)
    part = _holding_others(sweep, ax, keys)
    values = part.headline[column].transpose([list(part.axes).index(key) for key in keys])
    order = np.ix_(*(np.argsort(part.axes[key]) for key in keys))
    return values[order], [np.sort(part.axes[key]) for key in keys]


def _family(key: str, values: np.ndarray, curves: np.ndarray) -> list[tuple[int, dict[str, Any]]]:
    """Return the index and the line style of each curve to draw, in order of the key's value."""
    order = np.array([i for i in np.argsort(values) if np.isfinite(curves[i]).any()], int)
    order = order[evenly(len(order), MOST_CURVES)] if len(order) else order
    named, colours = evenly(len(order), NAMED_CURVES), _SHADES(np.linspace(0, 1, len(order)))
    name = key.rpartition(".")[2].replace("conductivity", "σ")  # or three would not fit in a row
    labels = [f"{name} {values[i]:.4g} {unit_of(key)}" for i in order]
    return [
        (i, {"color": colours[n], "label": labels[n] if n in named else f"_{labels[n]}"})
        for n, i in enumerate(order)
    ]


def _value_at(values: np.ndarray, index: float, _: int | None) -> str:
    return f"{values[np.clip(round(index), 0, len(values) - 1)]:.4g}"


def _label(key: str) -> str:
    return f"{key} ({unit_of(key)})" if unit_of(key) else key
