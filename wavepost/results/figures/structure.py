"""The structure to scale, its mesh and its field. Lengths are in mm."""

from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Rectangle

from wavepost.geometry.models import Layout
from wavepost.geometry.units import GHZ, MM
from wavepost.results.figures import style
from wavepost.results.figures.style import BLUE, GREY, INK, ORANGE, PALE, SKY, legend, required
from wavepost.results.records import Results
from wavepost.spelling import argument


@style.plot
def top_view(results: Results, ax: Axes) -> None:
    """From above, with the lengths of the lines and the reference planes."""
    if "defect" in results.summary:
        _assumed_structure(results, ax)
        return
    layout = _layout(results)
    half, post = layout.guide.a / 2, layout.posts[0]
    _guide(layout, ax, -half, half)
    _circles(layout, ax, facecolor=_colour(layout), edgecolor=INK)
    planes = _planes(layout)
    for name, (start, stop) in zip(["T", "X", "Ts", "X", "T"], pairwise(planes), strict=True):
        level = -1.25 * half if name == "X" else 1.25 * half
        _dimension(ax, (start, level), (stop, level), f"{name}: {stop - start:.4g}", name == "X")
    beside = 1.04 * layout.length
    _dimension(ax, (beside, -half), (beside, half), f"a = {2 * half:g}")
    if post.offset:
        _dimension(ax, (planes[1] / 2, 0), (planes[1] / 2, post.offset), f"offset {post.offset:g}")
    ax.set(ylim=(-1.6 * half, 1.6 * half), ylabel="x (mm)")
    legend(ax)


@style.plot
def side_view(results: Results, ax: Axes) -> None:
    """From the side, with the post's height and its gap."""
    layout = _layout(results)
    b, wall, post = layout.guide.b, layout.guide.wall, layout.posts[0]
    _guide(layout, ax, 0, b)
    true_height = post.height_in(layout.guide)
    height = min(true_height, 1.2 * b)
    look: dict[str, Any] = {"facecolor": _colour(layout), "edgecolor": INK, "linewidth": 0.6}
    for each in layout.posts:
        corner = each.z - each.radius, -wall
        ax.add_patch(Rectangle(corner, 2 * each.radius, height, zorder=3, **look))
    before = (post.z - post.radius) * 0.55
    _dimension(ax, (before, -wall), (before, height - wall), f"h = {true_height:g}")
    _dimension(ax, (1.04 * layout.length, 0), (1.04 * layout.length, b), f"b = {b:g}")
    ax.text(
        layout.length / 2, 1.3 * b, f"gap {post.gap(layout.guide):g}", ha="center", fontsize="small"
    )
    ax.set(ylim=(-0.4 * b, 1.7 * b), ylabel="y (mm)")


@style.plot
def mesh(results: Results, ax: Axes) -> None:
    """The finest mesh near the first post, from above."""
    lines, layout = required(results.mesh, "mesh"), _layout(results)
    post, x, z = layout.posts[0], lines["x"] / MM, lines["z"] / MM
    ax.hlines(x, z[0], z[-1], color=BLUE, linewidth=0.4)
    ax.vlines(z, x[0], x[-1], color=BLUE, linewidth=0.4)
    _circles(layout, ax, facecolor=_colour(layout), edgecolor=INK, alpha=0.6)
    reach = 2.2 * post.radius
    ax.set(aspect="equal", xlabel="z (mm)", ylabel="x (mm)")
    ax.set_xlim(post.z - 1.5 * reach, post.z + 1.5 * reach)
    ax.set_ylim(post.offset - reach, post.offset + reach)


@style.plot
def field(results: Results, ax: Axes) -> None:
    """|E| from above, for a wave that enters at the left."""
    found = required(results.field_map, f"field map (see {argument('fields')})")
    layout = _layout(results)
    z, x = found.z / MM, found.x / MM
    image = ax.pcolormesh(
        z, x, found.magnitude.T, shading="gouraud", cmap="viridis", vmin=0, rasterized=True
    )
    _circles(layout, ax, fill=False, edgecolor="white")
    ax.set(aspect="equal", xlim=(0, layout.length), xlabel="z (mm)", ylabel="x (mm)")
    ax.set_title(f"{found.frequency / GHZ:g} GHz, at y = {found.y / MM:.3g} mm", fontsize="medium")
    ax.figure.colorbar(image, cax=ax.inset_axes((1.02, 0, 0.025, 1)), label="|E| / incident peak")


def _assumed_structure(results: Results, ax: Axes) -> None:
    """A measured structure, as it was stated. A defect's own length is not known."""
    guide, lengths = results.study.guide, results.summary["defect"]["lines_mm"]
    post, half = results.corrected.post if results.corrected else None, guide.a / 2
    size = 2 * post.radius if post else max(guide.a / 4, sum(lengths) / 12)
    names, start = ["T", "Ts", "T"] if len(lengths) == 3 else ["T", "T2"], 0.0
    total = sum(lengths) + size * (len(lengths) - 1)
    for index, (name, length) in enumerate(zip(names, lengths, strict=True)):
        level = (-1.25 if name == "Ts" else 1.25) * half
        _dimension(ax, (start, level), (start + length, level), f"{name}: {length:g}", name == "Ts")
        ax.vlines([start, start + length], -1.3 * half, 1.3 * half, BLUE, "--", linewidth=0.7)
        start += length + size
        if index == len(lengths) - 1:
            break
        centre = start - size / 2, post.offset if post else 0.0
        look: dict[str, Any] = {"edgecolor": INK, "linewidth": 0.8}
        if post:
            ax.add_patch(
                Circle(centre, size / 2, facecolor=SKY if post.permittivity else ORANGE, **look)
            )
        else:
            ax.add_patch(Rectangle((start - size, -half), size, guide.a, facecolor=PALE, **look))
            ax.text(*centre, "X", ha="center", va="center")
    ax.hlines([-half, half], 0, total, INK)
    ax.set(xlim=(-0.08 * total, 1.08 * total), ylim=(-1.7 * half, 1.7 * half), aspect="equal")
    ax.set(xlabel="z (mm)" if post else "Lines in mm; X is not to scale", ylabel="x (mm)")
    if not post:
        ax.set_xticks([])
    ax.spines[["top", "right"]].set_visible(False)


def _layout(results: Results) -> Layout:
    required(results.solutions, "simulated structure")
    return results.study.layouts()["full"]


def _planes(layout: Layout) -> list[float]:
    sides = [post.z + side * post.radius for post in layout.posts for side in (-1, 1)]
    return [0.0, *sides, layout.length]


def _colour(layout: Layout) -> str:
    return SKY if layout.posts[0].permittivity else ORANGE


def _guide(layout: Layout, ax: Axes, low: float, high: float) -> None:
    wall, length, beyond = layout.guide.wall, layout.length, 0.16 * (high - low)
    for level in low - wall, high:
        ax.add_patch(Rectangle((0, level), length, wall, color=INK, linewidth=0.8))
    look = {"color": BLUE, "linewidth": 0.7, "linestyle": "--", "label": "reference planes"}
    ax.vlines(_planes(layout), low - beyond, high + beyond, **look)  # type: ignore[arg-type]
    ax.set(aspect="equal", xlim=(-0.03 * length, 1.08 * length), xlabel="z (mm)")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)


def _circles(layout: Layout, ax: Axes, **look: object) -> None:
    for post in layout.posts:
        ax.add_patch(Circle((post.z, post.offset), post.radius, linewidth=0.8, zorder=3, **look))


def _dimension(
    ax: Axes, start: tuple[float, float], stop: tuple[float, float], text: str, below: bool = False
) -> None:
    upright = start[0] == stop[0]
    ends = np.array([start, stop]).T
    ax.plot(*ends, color=INK, linewidth=0.6, marker="_" if upright else "|", markersize=5)
    ax.annotate(
        text,
        ends.mean(axis=1),
        xytext=(7, 0) if upright else (0, -8 if below else 7),
        textcoords="offset points",
        rotation=90 if upright else 0,
        ha="center",
        va="center",
        fontsize="small",
    )
