"""The structure in three dimensions, as a plotly figure in mm.

plotly's x, y and z are the guide's z, x and y, so that the guide lies flat with its top wall up.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from wavepost.geometry.guide import Guide
from wavepost.geometry.layout import Layout, placed_in, scene_of
from wavepost.geometry.shapes.solid import Solid
from wavepost.geometry.shapes.surface import prism
from wavepost.geometry.study import Study, reference_planes, structure
from wavepost.geometry.units import MM
from wavepost.results.figures.structure import solids_and_planes
from wavepost.results.figures.style import BLUE, GREEN, GREY, INK, ORANGE, SKY
from wavepost.results.records import Results
from wavepost.results.report.interactive import Json, packed
from wavepost.results.report.page import Page, Section
from wavepost.results.report.phrases import shape

# Each material is simplified to at most this many triangles, to keep the page small and quick.
MOST_TRIANGLES = 40_000


def results_view(results: Results) -> Json:
    """Return the view of a result's structure, as it was simulated, stated or fitted.

    If only lines were measured, the view shows the longest line.
    """
    guide = results.study.guide
    if not results.defect:
        length = max(file.get("length_mm", 0) for file in results.summary["inputs"])
        return view(guide, [], [0, length])
    solids, planes = solids_and_planes(results)
    figure = view(guide, solids, planes)
    if not solids:
        boxes = [_box(guide, *ends) for ends in zip(planes[1:-1:2], planes[2::2], strict=True)]
        figure["data"].append(_surface(np.concatenate(boxes), "X, not to scale", GREY, 0.8))
    return figure


def study_view(study: Study) -> Json:
    return layout_view(structure(study, "full"), reference_planes(study))


def view_page(layout: Layout, planes: Sequence[float], mesh: Sequence[np.ndarray]) -> Page:
    """Return a page with only the view, the mesh lines (x, y, z in mm) and each part's position."""
    guide, figure = layout.guide, layout_view(layout, planes)
    figure["data"].append(_lines(_grid(layout, mesh), "first mesh", "#999999", 1))
    rows = []
    for key, part in placed_in(layout).items():
        bounds = np.array([solid.bounds for solid in part.solids(guide)]) / MM
        ends = zip("xyz", bounds.min(axis=(0, 2)), bounds.max(axis=(0, 2)), strict=True)
        place = ", ".join(f"{axis} from {low:z.5g} to {high:z.5g}" for axis, low, high in ends)
        rows += [(key, shape(part, guide)), (key, f"fills {place} mm")]
    title = f"A guide of {guide.a:g} × {guide.b:g} mm, {layout.length:g} mm long"
    caption = "What is inside the guide, and the first mesh that openEMS would use."
    return Page(title, figure, caption, answer=Section("Parts", rows=rows) if rows else None)


def layout_view(layout: Layout, planes: Sequence[float] = ()) -> Json:
    return view(layout.guide, scene_of(layout).solids, [0, *planes, layout.length])


def view(guide: Guide, solids: Sequence[Solid], planes: Sequence[float]) -> Json:
    """Return the plotly figure of a guide with its solids, ports and reference planes.

    `planes` holds the z in mm of port 1, of any reference planes, and of port 2.
    """
    length, sections = planes[-1], [_section(guide, z) for z in planes]
    edges = np.stack([sections[0], sections[-1]], axis=1)
    walls = _surface(_box(guide, 0, length), "walls", GREY, 0.15)
    data = [walls, _lines(list(edges), "walls", INK, 2) | {"showlegend": False}]
    data.append(_lines([sections[0], sections[-1]], "ports", GREEN, 6))
    names = np.array([[0, 1.2 * guide.b, z] for z in (0, length)])
    texts = {"mode": "text", "text": ["port 1", "port 2"], "showlegend": False}
    data.append(_lines([names], "ports", GREEN, 0) | texts | _places(names))
    if len(planes) > 2:
        data.append(_lines(sections[1:-1], "reference planes", BLUE, 3))
    for name, colour, opacity in ("metal", ORANGE, 1.0), ("dielectric", SKY, 0.6):
        chosen = [solid for solid in solids if bool(solid.permittivity) == (name == "dielectric")]
        if chosen:
            triangles = np.concatenate([solid.triangles() for solid in chosen]) / MM
            data.append(_surface(triangles, name, colour, opacity))
    return {"data": data, "layout": {"scene": _scene(guide, length), "showlegend": True}}


def _scene(guide: Guide, length: float) -> Json:
    """Return the axes, to scale, and a camera that looks from above and to one side of port 1."""
    room = 0.02 * guide.a
    ranges = np.array([[0, length], [-guide.a / 2, guide.a / 2], [0, 1.3 * guide.b]])
    ranges += [-room, room]
    sizes = np.ptp(ranges, axis=1)
    scene: Json = {
        "aspectmode": "manual",
        "aspectratio": dict(zip("xyz", (2 * sizes / np.linalg.norm(sizes)).tolist(), strict=True)),
        "camera": {"eye": {"x": -1.3, "y": -1.5, "z": 0.9}, "center": {"x": -0.08, "z": -0.15}},
    }
    for plotly_axis, guide_axis, ends in zip("xyz", "zxy", ranges.tolist(), strict=True):
        look = {"showspikes": False, "nticks": 6 if guide_axis == "z" else 4, "zeroline": False}
        scene[f"{plotly_axis}axis"] = look | {
            "title": {"text": f"{guide_axis} (mm)"},
            "range": ends,
        }
    return scene


def _section(guide: Guide, z: float) -> np.ndarray:
    """Return the corners [5, 3] of the guide's cross-section at z; the last repeats the first."""
    half = guide.a / 2
    corners = [(-half, 0), (half, 0), (half, guide.b), (-half, guide.b), (-half, 0)]
    return np.array([(x, y, z) for x, y in corners])


def _box(guide: Guide, start: float, stop: float) -> np.ndarray:
    return prism(_section(guide, start)[:-1], _section(guide, stop)[:-1])


def _grid(layout: Layout, mesh: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return the ends [2, 3] of each mesh line on the bottom wall, the far side wall and port 2."""
    half = layout.guide.a / 2
    ends = np.array([[-half, 0, 0], [half, layout.guide.b, layout.length]])
    faces, segments = [half, 0, layout.length], []
    for face, across in product(range(3), repeat=2):
        inside = (mesh[across] >= ends[0, across]) & (mesh[across] <= ends[1, across])
        for at in mesh[across][inside] if face != across else ():
            segments.append(ends.copy())
            segments[-1][:, [face, across]] = faces[face], at
    return segments


def _lines(paths: Sequence[np.ndarray], name: str, colour: str, width: float) -> Json:
    points = np.concatenate([np.r_[path, np.full((1, 3), np.nan)] for path in paths])
    look = {"type": "scatter3d", "mode": "lines", "line": {"color": colour, "width": width}}
    return look | _places(points) | {"name": name, "legendgroup": name, "hoverinfo": "skip"}


def _surface(triangles: np.ndarray, name: str, colour: str, opacity: float) -> Json:
    """Return triangles [triangle, corner, axis], in mm, as a plotly surface."""
    vertices, faces = _merged(triangles)
    corners = {key: packed(column, "u4") for key, column in zip("ijk", faces.T, strict=True)}
    hover = {"hovertemplate": "x %{y:.3f}, y %{z:.3f}, z %{x:.3f} mm<extra></extra>"}
    return {
        "type": "mesh3d",
        **_places(vertices),
        **corners,
        **({"hoverinfo": "skip"} if name == "walls" else hover),
        "name": name,
        "legendgroup": name,
        "showlegend": True,
        "color": colour,
        "opacity": opacity,
        "flatshading": True,
        "lighting": {"ambient": 0.55, "diffuse": 0.7, "facenormalsepsilon": 0},
    }


def _merged(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices and faces of a surface, simplified to at most `MOST_TRIANGLES`.

    Vertices in the same cell of a grid are merged, and the grid is coarsened until few enough faces
    remain.
    """
    vertices, cells = triangles.reshape(-1, 3), 2**16
    faces = np.arange(len(vertices)).reshape(-1, 3)
    low, size = vertices.min(axis=0), np.ptp(vertices, axis=0).max()
    while cells == 2**16 or len(faces) > MOST_TRIANGLES:
        keys = ((vertices - low) / size * (cells - 1)).astype(np.int64) @ cells ** np.arange(3)
        _, kept, renumbered = np.unique(keys, return_index=True, return_inverse=True)
        vertices, faces, cells = vertices[kept], renumbered[faces], cells // 2
        faces = faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]
    return vertices, faces


def _places(points: np.ndarray) -> Json:
    return {"x": packed(points[:, 2]), "y": packed(points[:, 0]), "z": packed(points[:, 1])}
