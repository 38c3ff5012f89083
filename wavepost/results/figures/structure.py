"""The structure to scale, its mesh and its field. Lengths are in mm."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path

from wavepost.geometry.layout import scene_of
from wavepost.geometry.shapes.solid import Solid
from wavepost.geometry.study import Study, lone_post, structure
from wavepost.geometry.units import GHZ, MM
from wavepost.results.figures import style
from wavepost.results.figures.style import BLUE, GREY, INK, ORANGE, PALE, SKY, legend, required
from wavepost.results.records import Results
from wavepost.simulate.solution import FieldMap
from wavepost.spelling import argument

# Each view has these axes (x = 0, y = 1, z = 2) pointing right and up.
ABOVE, SIDE, END = [2, 0], [2, 1], [0, 1]
# With more triangles than this, a solid is drawn as pixels, to keep the files small.
MOST_TRIANGLES = 2000


@style.plot
def top_view(results: Results, ax: Axes) -> None:
    """Draw the structure from above, with the lengths of the lines and the reference planes."""
    guide, (solids, planes) = results.study.guide, solids_and_planes(results)
    half, length = guide.a / 2, planes[-1]
    _guide(ax, planes, -half, half, guide.wall)
    _draw(ax, solids, ABOVE)
    names = ["T", "X", "Ts", "X", "T"] if len(planes) == 6 else ["T", "X", "T2"]
    for name, (start, stop) in zip(names, pairwise(planes), strict=True):
        if name == "X" and not solids:
            ax.add_patch(Rectangle((start, -half), stop - start, guide.a, facecolor=PALE))
            ax.text((start + stop) / 2, 0, "X", ha="center", va="center")
            continue
        level = -1.25 * half if name == "X" else 1.25 * half
        _dimension(ax, (start, level), (stop, level), f"{name}: {stop - start:.4g}", name == "X")
    _dimension(ax, (1.04 * length, -half), (1.04 * length, half), f"a = {2 * half:g}")
    if not solids:
        ax.set(xticks=[], xlabel="Lines in mm; X is not to scale")
    elif (post := lone_post(results.study)) and (offset := post.offset) and results.solutions:
        _dimension(ax, (planes[1] / 2, 0), (planes[1] / 2, offset), f"offset {offset:g}")
    ax.set(ylim=(-1.6 * half, 1.6 * half), ylabel="x (mm)")
    legend(ax)


@style.plot
def side_view(results: Results, ax: Axes) -> None:
    """Draw the structure from the side, with the defect's height inside the guide and its gap."""
    required(results.solutions, "simulated structure")
    guide, (solids, planes) = results.study.guide, solids_and_planes(results)
    b, length, (low, high) = guide.b, planes[-1], _extent(solids, 1)
    _guide(ax, planes, 0, b, guide.wall)
    _draw(ax, solids, SIDE)
    _dimension(ax, (0.55 * planes[1], low), (0.55 * planes[1], high), f"{high - low:.5g}")
    _dimension(ax, (1.04 * length, 0), (1.04 * length, b), f"b = {b:g}")
    if post := lone_post(results.study):
        ax.text(length / 2, 1.3 * b, f"gap {post.gap(guide):g}", ha="center", fontsize="small")
    ax.set(ylim=(-0.4 * b, 1.7 * b), ylabel="y (mm)")


@style.plot
def end_view(results: Results, ax: Axes) -> None:
    """Draw the defect as it is seen from port 1."""
    required(results.solutions, "simulated structure")
    guide, solids = results.study.guide, scene_of(results.study.layouts()["post"]).solids
    _draw(ax, solids[::-1], END)
    ax.add_patch(Rectangle((-guide.a / 2, 0), guide.a, guide.b, fill=False, color=INK, zorder=4))
    ax.set(xlim=(0.55 * guide.a, -0.55 * guide.a), ylim=(-0.1 * guide.b, 1.1 * guide.b))
    ax.set(aspect="equal", xlabel="x (mm)", ylabel="y (mm)")
    ax.spines[["top", "right"]].set_visible(False)


@style.plot
def mesh(results: Results, ax: Axes) -> None:
    """Draw the finest mesh near the first defect, from above."""
    lines, (solids, planes) = required(results.mesh, "mesh"), solids_and_planes(results)
    x, z = lines["x"] / MM, lines["z"] / MM
    _draw(ax, solids, ABOVE)
    ax.hlines(x, z[0], z[-1], color=BLUE, linewidth=0.4, zorder=4)
    ax.vlines(z, x[0], x[-1], color=BLUE, linewidth=0.4, zorder=4)
    across, middle = _extent(solids, 0), (planes[1] + planes[2]) / 2
    reach = min(1.1 * max(np.ptp(across), planes[2] - planes[1]), 0.55 * results.study.guide.a)
    ax.set(aspect="equal", xlabel="z (mm)", ylabel="x (mm)")
    ax.set_xlim(middle - 1.5 * reach, middle + 1.5 * reach)
    ax.set_ylim(across.mean() - reach, across.mean() + reach)


@style.plot
def field(results: Results, ax: Axes) -> None:
    """Draw |E| from above, for a wave that enters at the left."""
    field_map = required(results.field_map, f"field map (see {argument('fields')})")
    solids, planes = solids_and_planes(results)
    draw_field(ax, field_map, [solid.triangles() / MM for solid in solids], planes[-1])


def draw_field(
    ax: Axes, field_map: FieldMap, surfaces: Sequence[np.ndarray], length: float
) -> None:
    """Draw a field map over a guide of this length, with the outlines of the surfaces, in mm."""
    z, x = field_map.z / MM, field_map.x / MM
    image = ax.pcolormesh(
        z, x, field_map.magnitude.T, shading="gouraud", cmap="viridis", vmin=0, rasterized=True
    )
    for triangles in surfaces:
        ax.plot(*_outline(triangles, ABOVE).T, color="white", linewidth=0.8)
    ax.set(aspect="equal", xlim=(0, length), xlabel="z (mm)", ylabel="x (mm)")
    ax.set_title(
        f"{field_map.frequency / GHZ:g} GHz, at y = {field_map.y / MM:.3g} mm", fontsize="medium"
    )
    ax.figure.colorbar(image, cax=ax.inset_axes((1.02, 0, 0.025, 1)), label="|E| / incident peak")


def solids_and_planes(results: Results) -> tuple[list[Solid], list[float]]:
    """Return the full structure's solids, and the z in mm of its ports and reference planes.

    A measured defect with no model has no solids, and gets an arbitrary length for drawing.
    """
    study, post = results.study, results.corrected.post if results.corrected else None
    if "defect" in results.summary:
        lines = results.summary["defect"]["lines_mm"]
        drawn = results.model or (
            Study(post=post, guide=study.guide, band=study.band) if post else None
        )
    else:
        required(results.solutions, "simulated structure")
        lines, drawn = [study.lines.long, study.lines.short, study.lines.long], study
    alone = scene_of(structure(drawn, "post")) if drawn else None
    size = alone.length / MM if alone else max(study.guide.a / 4, sum(lines) / 12)
    planes = (np.cumsum([step for line in lines for step in (size, line)]) - size).tolist()
    solids = alone.solids if alone else ()
    return [replace(part, z=part.z + z * MM) for z in planes[1:-1:2] for part in solids], planes


def _extent(solids: list[Solid], axis: int) -> np.ndarray:
    ends = [end / MM for solid in solids for end in solid.bounds[axis]]
    return np.array([min(ends), max(ends)])


def _guide(ax: Axes, planes: list[float], low: float, high: float, wall: float) -> None:
    """Draw two walls whose inner faces are at `low` and `high`, and the reference planes."""
    length, beyond = planes[-1], 0.16 * (high - low)
    for level in low - wall, high:
        ax.add_patch(Rectangle((0, level), length, wall, color=INK, linewidth=0.8))
    look: dict[str, Any] = {"linewidth": 0.7, "linestyle": "--", "label": "reference planes"}
    ax.vlines(planes, low - beyond, high + beyond, BLUE, **look)
    ax.set(aspect="equal", xlim=(-0.03 * length, 1.08 * length), xlabel="z (mm)")
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)


def _draw(ax: Axes, solids: Sequence[Solid], view: list[int]) -> None:
    """Draw the solids in one view: metal over dielectric, and all outlines, even hidden, on top."""
    draw_parts(ax, [(solid.triangles() / MM, bool(solid.permittivity)) for solid in solids], view)


def draw_parts(ax: Axes, parts: Sequence[tuple[np.ndarray, bool]], view: list[int]) -> None:
    """Draw parts in one view. Each is a surface in mm, and whether it is a dielectric."""
    for surface, is_dielectric in sorted(parts, key=lambda part: not part[1]):
        triangles = _facing(surface, view)
        colour = SKY if is_dielectric else ORANGE
        # One path for all the triangles is drawn many times faster than a polygon for each.
        path, is_large = (
            Path.make_compound_path_from_polys(triangles),
            len(triangles) > MOST_TRIANGLES,
        )
        ax.add_artist(PathPatch(path, color=colour, linewidth=0.3, zorder=3, rasterized=is_large))
        ax.plot(*_outline(surface, view).T, color=INK, linewidth=0.7, zorder=3.5)


def _facing(triangles: np.ndarray, view: list[int]) -> np.ndarray:
    """Return the triangles that face the viewer, projected on the view: [triangle, corner, 2]."""
    flat = triangles[..., view].round(9) + 0.0
    return flat[np.linalg.det(flat[:, 1:] - flat[:, :1]) > 1e-12]


def _outline(triangles: np.ndarray, view: list[int]) -> np.ndarray:
    """Return the outline of the faces that the viewer sees, [point, 2], with NaN between edges."""
    if not len(facing := _facing(triangles, view)):  # a sheet, seen edge on
        flat = triangles[..., view]
        return np.array([flat.min(axis=(0, 1)), flat.max(axis=(0, 1))])
    edges = np.stack([facing, np.roll(facing, 1, axis=1)], axis=2).reshape(-1, 2, 2)
    _, first, count = np.unique(edges.sum(axis=1), return_index=True, return_counts=True, axis=0)
    return np.pad(
        edges[first[count == 1]], [(0, 0), (0, 1), (0, 0)], constant_values=np.nan
    ).reshape(-1, 2)


def _dimension(
    ax: Axes, start: tuple[float, float], stop: tuple[float, float], text: str, below: bool = False
) -> None:
    """Draw a horizontal or vertical dimension line with its label."""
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
