"""A drawn matplotlib axis as a plotly figure, so that each plot is described only once.

A figure is the plain dict that plotly.js takes. A line whose label starts with "_" has no place in
the legend, as in matplotlib, and the rest of the label still names it under the pointer.
"""

from base64 import b64encode
from html import escape
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.collections import Collection, QuadMesh
from matplotlib.colors import to_rgba
from matplotlib.lines import Line2D
from matplotlib.text import Annotation, Text
from matplotlib.ticker import FixedLocator
from numpy.typing import ArrayLike

Json = dict[str, Any]

PIXELS_PER_POINT = 4 / 3
_DASHES = {"-": "solid", "--": "7px,4px", ":": "2px,3px"}
_MARKERS = {"o": "circle", ".": "circle", "s": "square", "^": "triangle-up", "v": "triangle-down"}


def packed(values: ArrayLike, kind: str = "f4") -> Json:
    """Return an array in plotly.js's binary format, which is a third of the size of its text."""
    return {"dtype": kind, "bdata": b64encode(np.asarray(values, f"<{kind}").tobytes()).decode()}


def plotly_figure(ax: Axes) -> Json:
    """Return the axis's lines, error intervals, shaded ranges, colour map and texts for plotly."""
    data, shapes = [], []
    for collection in ax.collections:
        if isinstance(collection, QuadMesh):
            data.append(_map(ax, collection))
        elif collection.get_transform() == ax.transData:
            data.append(_filled_area(collection))
        else:
            shapes += _shaded_ranges(collection)
    data += [_line(ax, line) for line in ax.lines]
    layout: Json = {
        "xaxis": _axis(ax.xaxis, ax.axison),
        "yaxis": _axis(ax.yaxis, ax.axison),
        "shapes": shapes,
        "annotations": [_text(text) for text in ax.texts],
        "showlegend": ax.get_legend() is not None,
    }
    if ax.get_aspect() == 1:
        layout["yaxis"]["scaleanchor"] = "x"
    for other in ax.child_axes:  # the same values in another unit
        look = {"overlaying": "y", "side": "right", "showgrid": False, "tickmode": "auto"}
        layout["yaxis2"] = _axis(other.yaxis, True) | look
        data.append({"yaxis": "y2", "showlegend": False, "x": [None], "y": [None]})
    return {"data": data, "layout": layout}


def _line(ax: Axes, line: Line2D) -> Json:
    """Return a matplotlib line as a plotly trace with the same colour, dashes and markers."""
    x, y = np.array(line.get_xdata(), float), np.array(line.get_ydata(), float)
    if line.get_transform() != ax.transData:  # a horizontal line across the axis
        x = np.array(ax.get_xlim())
    colour, style = _colour(line.get_color()), str(line.get_linestyle())
    symbol = _MARKERS.get(str(line.get_marker()))
    parts = ["lines"] * (style in _DASHES) + ["markers"] * bool(symbol)
    trace = _named(line) | {
        "x": packed(x) if len(x) else [None],
        "y": packed(y) if len(y) else [None],
        "mode": "+".join(parts),
        "marker": {"symbol": symbol, "color": colour, "size": line.get_markersize() + 1},
        "line": {
            "color": colour,
            "width": line.get_linewidth() * PIXELS_PER_POINT,
            "dash": _DASHES.get(style),
        },
    }
    if not trace["name"] and len(ax.lines) > 1:  # the grid of a Smith chart
        return trace | {"hoverinfo": "skip"}
    return trace | {"hovertemplate": "%{x:.7~g}, %{y:.5~g}<extra>%{fullData.name}</extra>"}


def _filled_area(area: Collection) -> Json:
    outlines = [np.r_[path.vertices, [[np.nan, np.nan]]] for path in area.get_paths()]
    x, y = np.concatenate(outlines or [np.empty((0, 2))]).T
    look = {"mode": "none", "fill": "toself", "fillcolor": _colour(area.get_facecolor()[0])}
    return _named(area) | look | {"x": packed(x), "y": packed(y), "hoverinfo": "skip"}


def _shaded_ranges(shaded: Collection) -> list[Json]:
    look = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "layer": "below"}
    look |= {"line": {"width": 0}, "fillcolor": _colour(shaded.get_facecolor()[0])}
    ends = [path.get_extents().intervalx.tolist() for path in shaded.get_paths()]
    return [
        look | _named(shaded) | {"x0": start, "x1": stop, "showlegend": not index}
        for index, (start, stop) in enumerate(ends)
    ]


def _map(ax: Axes, cells: QuadMesh) -> Json:
    """Return a colour map as a plotly heatmap.

    The cells are at 0, 1, 2 and so on, and the axes' formatters give their true coordinates.
    """
    assert cells.colorbar
    z: np.ndarray = np.ma.asarray(cells.get_array()).filled(np.nan)
    columns, rows = (
        [axis.get_major_formatter()(index, 0) for index in range(count)]
        for axis, count in [(ax.xaxis, z.shape[1]), (ax.yaxis, z.shape[0])]
    )
    return {
        "type": "heatmap",
        "z": packed(z) | {"shape": f"{z.shape[0]},{z.shape[1]}"},
        "text": [[f"{x}, {y}" for x in columns] for y in rows],
        "hovertemplate": "%{text}: %{z:.5~g}<extra></extra>",
        "hoverongaps": False,
        "zmin": cells.norm.vmin,
        "zmax": cells.norm.vmax,
        "colorscale": [[at, _colour(cells.cmap(at))] for at in np.linspace(0, 1, 9).tolist()],
        "colorbar": {
            "title": {"text": escape(cells.colorbar.ax.get_ylabel()), "side": "right"},
            "thickness": 12,
            "exponentformat": "power",
        },
    }


def _axis(axis: Axis, is_shown: bool) -> Json:
    """Return the plotly layout of one axis: its title, scale, range and any fixed ticks."""
    limits, is_logarithmic = axis.get_view_interval(), axis.get_scale() == "log"
    layout = {
        "title": {"text": escape(axis.get_label_text()), "standoff": 6},
        "type": "log" if is_logarithmic else "linear",
        "range": np.asarray(np.log10(limits) if is_logarithmic else limits).tolist(),
        "visible": is_shown,
        "exponentformat": "power",
        "minexponent": 1 if is_logarithmic else 4,
        "automargin": True,
        "zeroline": False,
    }
    if isinstance(axis.get_major_locator(), FixedLocator):
        layout["tickvals"] = np.asarray(axis.get_majorticklocs()).tolist()
        layout["ticktext"] = [escape(label.get_text()) for label in axis.get_majorticklabels()]
    return layout


def _text(text: Text) -> Json:
    annotation = {
        "text": escape(text.get_text()),
        "showarrow": False,
        "font": {"color": _colour(text.get_color()), "size": 11},
    }
    if isinstance(text, Annotation):  # a remark under the axis
        return annotation | {"xref": "paper", "yref": "paper", "x": 1, "y": 0, "yshift": -62}
    x, y = text.get_position()
    return annotation | {"x": float(x), "y": float(y)}


def _named(artist: Line2D | Collection) -> Json:
    label = str(artist.get_label())
    name = "" if label.startswith("_child") else label.removeprefix("_")
    return {"name": escape(name), "showlegend": not label.startswith("_")}


def _colour(colour: Any) -> str:
    *parts, opacity = to_rgba(colour)
    return f"rgba({','.join(str(round(255 * part)) for part in parts)},{opacity:.3g})"
