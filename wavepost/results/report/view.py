"""The structure in three dimensions, as a plotly figure in mm.

plotly's x, y and z are the guide's z, x and y, so that the guide lies flat with its top wall up.
"""

from collections.abc import Sequence
from itertools import pairwise, product

import numpy as np

from wavepost.geometry.layout import Layout, cross_section_of, placed_in, sections_of
from wavepost.geometry.section import CrossSection, PlacedSection, envelope, section_at
from wavepost.geometry.shapes.surface import band, prism, rectangle
from wavepost.geometry.study import Study, reference_planes, structure
from wavepost.geometry.units import MM
from wavepost.results.figures.sections import part_surfaces
from wavepost.results.figures.structure import solids_and_planes
from wavepost.results.figures.style import BLUE, GREEN, GREY, INK, ORANGE, SKY
from wavepost.results.records import Results
from wavepost.results.report.interactive import Json, packed
from wavepost.results.report.layout_rows import guide_text, section_rows
from wavepost.results.report.page import Page, Section
from wavepost.results.report.phrases import shape

# Each material is simplified to at most this many triangles, to keep the page small and quick.
MOST_TRIANGLES = 40_000


def results_view(results: Results) -> Json:
    """Return the view of a result's structure, as it was simulated, stated or fitted.

    If only lines were measured, the view shows the longest line.
    """
    guide = CrossSection(results.study.guide)
    if not results.defect:
        length = max(file.get("length_mm", 0) for file in results.summary["inputs"])
        return view([PlacedSection(0, length, guide, guide)], [], [])
    solids, planes = solids_and_planes(results)
    parts = [(solid.triangles() / MM, bool(solid.permittivity)) for solid in solids]
    figure = view([PlacedSection(0, planes[-1], guide, guide)], parts, planes[1:-1])
    if not solids:
        ends = zip(planes[1:-1:2], planes[2::2], strict=True)
        boxes = [_inside(PlacedSection(start, stop, guide, guide)) for start, stop in ends]
        figure["data"].append(_surface(np.concatenate(boxes), "X, not to scale", GREY, 0.8))
    return figure


def study_view(study: Study) -> Json:
    return layout_view(structure(study, "full"), reference_planes(study))


def view_page(layout: Layout, planes: Sequence[float], mesh: Sequence[np.ndarray]) -> Page:
    """Return a page with only the view, the mesh lines (x, y, z in mm) and each part's position."""
    figure = layout_view(layout, planes)
    figure["data"].append(_lines(_grid(layout, mesh), "first mesh", "#999999", 1))
    rows = section_rows(layout)
    for key, part in placed_in(layout).items():
        holder = cross_section_of(layout, part)
        rows.append((key, shape(part, holder.guide)))
        if not (solids := part.solids(holder.guide)):
            rows.append((key, "leaves the guide empty"))
            continue
        bounds = np.array([solid.bounds for solid in solids]) / MM
        bounds += [[holder.offset], [holder.floor], [0]]
        ends = zip("xyz", bounds.min(axis=(0, 2)), bounds.max(axis=(0, 2)), strict=True)
        place = ", ".join(f"{axis} from {low:z.5g} to {high:z.5g}" for axis, low, high in ends)
        rows.append(
            (key, f"{'leaves metal within' if part.spans_sections else 'fills'} {place} mm")
        )
    title = f"A guide of {guide_text(layout)}"
    caption = "The inside of the guide, with the first mesh that openEMS would use."
    return Page(
        title,
        figure,
        caption,
        answer=Section("Sections and parts" if layout.sections else "Parts", rows=rows)
        if rows
        else None,
    )


def layout_view(layout: Layout, planes: Sequence[float] = ()) -> Json:
    parts = [
        (triangles, bool(part.permittivity))
        for part in placed_in(layout).values()
        for triangles in part_surfaces(layout, part)
    ]
    return view(sections_of(layout), parts, planes, layout.end == "short")


def view(
    sections: Sequence[PlacedSection],
    parts: Sequence[tuple[np.ndarray, bool]],
    planes: Sequence[float],
    is_shorted: bool = False,
) -> Json:
    """Return the plotly figure of a row of sections with its parts, ports and reference planes.

    Each part is a surface [triangle, corner, axis] and whether it is a dielectric. `planes` holds
    the z of any reference planes. All are in mm.
    """
    loops = np.array([loop for section in sections for loop in _ends(section)])
    edges = [*loops[1:-1], *(edge for each in sections for edge in np.stack(_ends(each), axis=1))]
    data = [_surface(_walls(sections), "walls", GREY, 0.15)]
    data.append(_lines(edges, "walls", INK, 2) | {"showlegend": False})
    data.append(_lines([loops[0], loops[-1]][: 2 - is_shorted], "ports", GREEN, 6))
    box = envelope(sections)
    names = np.array([loop[2:4].mean(axis=0) for loop in loops[[0, -1]]])
    names[:, 1] += 0.2 * box.guide.b
    labels = ["port 1", "short" if is_shorted else "port 2"]
    texts = {"mode": "text", "text": labels, "showlegend": False}
    data.append(_lines([names], "ports", GREEN, 0) | texts | _places(names))
    if is_shorted:
        data.append(_surface(loops[-1][[[0, 1, 2], [0, 2, 3]]], "short", INK, 0.6))
    if len(planes):
        outlines = [_loop(section_at(sections, z).at(z), z) for z in planes]
        data.append(_lines(outlines, "reference planes", BLUE, 3))
    for name, colour, opacity in ("metal", ORANGE, 1.0), ("dielectric", SKY, 0.6):
        if chosen := [x for x, is_dielectric in parts if is_dielectric == (name == "dielectric")]:
            data.append(_surface(np.concatenate(chosen), name, colour, opacity))
    filled = [x for x in sections if x.back.guide.is_filled]
    if filled:
        data.append(_surface(np.concatenate([*map(_inside, filled)]), "filling", GREEN, 0.2))
    return {"data": data, "layout": {"scene": _scene(box, sections[-1].stop), "showlegend": True}}


def _scene(box: CrossSection, length: float) -> Json:
    """Return the axes, to scale, and a camera that looks from above and to one side of port 1."""
    room = 0.02 * box.guide.a
    ranges = np.array([[0, length], box.walls[0], [box.floor, box.floor + 1.3 * box.guide.b]])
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


def _loop(cross_section: CrossSection, z: float) -> np.ndarray:
    """Return the corners [5, 3] of a cross-section at z; the last repeats the first."""
    corners = rectangle(*cross_section.walls, z)
    return np.r_[corners, corners[:1]]


def _ends(section: PlacedSection) -> list[np.ndarray]:
    return [_loop(section.front, section.start), _loop(section.back, section.stop)]


def _walls(sections: Sequence[PlacedSection]) -> np.ndarray:
    """Return the triangles of the sections' walls, and of the faces of the steps between them."""
    loops = [loop[:-1] for loop in _ends(sections[0])]
    for before, after in pairwise(sections):
        loops.append(rectangle(*before.back.opening_to(after.front), after.start))
        loops += [loop[:-1] for loop in _ends(after)]
    return np.concatenate([band(*pair) for pair in pairwise(loops)])


def _inside(section: PlacedSection) -> np.ndarray:
    return prism(*(loop[:-1] for loop in _ends(section)))


def _grid(layout: Layout, mesh: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return the ends [2, 3] of each mesh line on the bottom, the far side and the far end.

    Those are the faces of the box around all the sections.
    """
    ends = np.transpose([*envelope(sections_of(layout)).walls, (0, layout.length)])
    faces, segments = [ends[1, 0], ends[0, 1], layout.length], []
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
