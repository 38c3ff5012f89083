"""Export a layout as a plain CSXCAD model, for AppCSXCAD or the user's own openEMS script."""

import tempfile
from collections.abc import Sequence
from contextlib import closing
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from wavepost.errors import SolverError
from wavepost.geometry.layout import (
    Layout,
    cross_section_of,
    part_solids,
    placed_in,
    scene_of,
    sections_of,
)
from wavepost.geometry.metals import skin_depth
from wavepost.geometry.section import CrossSection, PlacedSection, envelope, section_at
from wavepost.geometry.shapes.block import Brick, boxes
from wavepost.geometry.shapes.solid import (
    FINEST,
    Placed,
    Solid,
    Stretch,
    polyhedra,
    polyhedron,
    precedence,
)
from wavepost.geometry.shapes.surface import prism, rectangle
from wavepost.geometry.units import EPS0, GHZ, MM, MU0
from wavepost.simulate.openems.backend import PATIENCE, Backend
from wavepost.simulate.openems.budget import LEVELS
from wavepost.simulate.openems.grid.mesh import build_mesh, full_lines
from wavepost.simulate.openems.materials import Box, Material
from wavepost.simulate.running.child import ChildError

# The exported mesh has this refinement level. It is only a starting point, since openEMS staircases
# plain cylinders.
LEVEL = 6
# A wall's conducting sheet is this many skin depths thick. It then acts as solid metal, and stays
# well within the range of openEMS's table for sheets.
SHEET_DEPTHS = 16
# openEMS's waveguide ports need several cells along each side of the guide.
FEWEST_CELLS = 6
# Faces closer than this share of the guide's width share a mesh line, to spare the time step.
CLOSEST_FACES = FINEST / 10
# A mesh line is dropped if a line on a face is within this share of the adjacent cell.
CROWDED = 0.4

Rectangle = tuple[Stretch, Stretch]  # across the guide, in x and y


def csxcad_xml(layout: Layout) -> str:
    """Return the walls, fillings, parts and a mesh as CSXCAD XML, in mm and the layout's axes."""
    # Later solids win where they overlap: metal first of all, then the greater permittivity. The
    # fillings lose to every part.
    placed = sorted(placed_in(layout).items(), key=lambda item: precedence(item[1]))
    solids = [_solid(layout, key, shape) for key, shape in placed]
    materials = [*_fillings(layout), *solids, *_walls(layout)]
    job = {"unit": MM, "lines": _lines(layout), "materials": materials}
    with closing(Backend(1)) as backend, tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.xml")
        try:
            backend.ask(job | {"task": "export", "path": str(model)}, PATIENCE)
        except ChildError as error:
            cure = f"check that {model.parents[1]} has room"
            raise SolverError(f"the model was not written: CSXCAD {error}; {cure}") from None
        return model.read_text("utf-8")


def first_mesh(layout: Layout) -> list[np.ndarray]:
    """Return the x, y and z lines in mm of the coarsest mesh that a solve would use."""
    lines, box = full_lines(build_mesh(scene_of(layout), LEVELS[0])), envelope(sections_of(layout))
    return [each / MM + shift for each, shift in zip(lines, _origin(box), strict=True)]


def _origin(cross_section: CrossSection) -> np.ndarray:
    """Return the middle of a cross-section's bottom wall at port 1, in the layout's axes."""
    return np.array([cross_section.offset, cross_section.floor, 0.0])


def _lines(layout: Layout) -> list[list[float]]:
    """Return the x, y and z lines in mm, from wall to wall and from port to port.

    They are the solver's lines, changed where the solver relies on its own ports or on its
    corrections to cut cells, since a plain openEMS script has neither.
    """
    scene, box, length = scene_of(layout), envelope(sections_of(layout)), layout.length
    guide = box.guide
    x, y, z = (lines / MM for lines in full_lines(build_mesh(scene, LEVEL, scene.length)))
    if scene.uniform_in_y:
        y = np.linspace(0, guide.b, 1 + max(FEWEST_CELLS, round(guide.b / np.diff(x).max())))
    margin = np.diff(z).min()
    if not length or (length < margin and all(solid.is_sheet(2) for solid in scene.solids)):
        # A sheet or a step alone has no length, so it gets a cell on each side.
        z = np.r_[-margin, 0, length, length + margin]
    else:
        z = np.r_[0, z[(z > margin / 2) & (z < length - margin / 2)], length]
    x, y, z = (
        _through_faces(_as_written(lines), scene.solids, axis, CLOSEST_FACES * guide.a)
        for axis, lines in enumerate((x, y, z))
    )
    if scene.conductivity:  # the edge of the mesh would short a real wall
        x, y = (np.r_[2 * v[0] - v[1], v, 2 * v[-1] - v[-2]] for v in (x, y))
        z = np.r_[z, 2 * z[-1] - z[-2]] if scene.is_shorted else z
    return [_as_written(lines).tolist() for lines in (x + box.offset, y + box.floor, z)]


def _as_written(positions: np.ndarray) -> np.ndarray:
    """Round to the seven digits in which CSXCAD writes solids, so that sheets stay on lines."""
    return np.unique([float(f"{at:.6e}") for at in np.round(positions, 9)])


def _through_faces(
    lines: np.ndarray, solids: Sequence[Solid], axis: int, closest: float
) -> np.ndarray:
    """Return the lines in mm, with one on every sheet and on every flat face across the axis.

    openEMS finds perfect metal on the mesh lines, so a foil of it needs a line in its mid-plane. It
    samples other materials inside the cells, so a foil of those needs a line on each face.
    """
    exact: list[float] = []
    faces: list[float] = []
    for solid in solids:
        if solid.is_sheet(axis) and (solid.permittivity or solid.conductivity):
            exact += solid.bounds[axis]
            continue
        exact += [at for at, _, kind in solid.features(axis) if kind == "plane"]
        faces += [at for at, _, kind in solid.features(axis) if kind == "face"]
    fixed = [lines[0], lines[-1], *_as_written(np.divide(exact, MM))]
    for at in _as_written(np.divide(faces, MM)):
        if np.abs(np.subtract(fixed, at)).min() > closest:
            fixed.append(at)
    distance = np.abs(lines[:, None] - fixed).min(axis=1)
    cell = np.minimum(np.diff(lines, prepend=-np.inf), np.diff(lines, append=np.inf))
    return np.union1d(lines[distance > CROWDED * cell], np.clip(fixed, lines[0], lines[-1]))


def _dielectric(layout: Layout, permittivity: float, loss_tangent: float) -> dict[str, float]:
    """Return a dielectric's values, with the conductivity that gives its loss at mid-band."""
    omega = 2 * np.pi * scene_of(layout).centre
    return {"epsilon": permittivity, "kappa": omega * EPS0 * permittivity * loss_tangent}


def _fillings(layout: Layout) -> list[Material]:
    """Return each section's filling as a box across all sections, which the walls cut off."""
    sections, materials = sections_of(layout), []
    for index, section in enumerate(sections):
        guide = section.back.guide
        if guide.is_filled:
            values = _dielectric(layout, guide.permittivity, guide.loss_tangent)
            box = _box(envelope(sections).walls, section.start, section.stop)
            materials.append({"name": f"filling{index}", "values": values, "boxes": [box]})
    return materials


def _solid(layout: Layout, key: str, shape: Placed) -> Material:
    """Return a shape as a CSXCAD material, whose conductivities give its loss at mid-band."""
    values = None
    if shape.permittivity:
        values = _dielectric(layout, shape.permittivity, shape.loss_tangent)
        if shape.is_magnetic:
            omega = 2 * np.pi * scene_of(layout).centre
            sigma = omega * MU0 * shape.permeability * shape.magnetic_loss_tangent
            values |= {"mue": shape.permeability, "sigma": sigma}
    elif conductivity := shape.real_metal(layout.guide):
        values = {"kappa": conductivity}
    return {"name": key.replace("s.", ""), "values": values, **_primitives(layout, shape)}


def _primitives(layout: Layout, shape: Placed) -> dict[str, list[Any]]:
    """Return a shape's primitives in the layout's axes.

    A shape in a taper, or across a step, meets other walls than those that its keys refer to. It is
    written as the solids that the engines see.
    """
    sections, holder = sections_of(layout), cross_section_of(layout, shape)
    section, (first, last) = section_at(sections, shape.middle), shape.span(holder.guide)
    is_inside = section.start <= round(first, 9) and round(last, 9) <= section.stop
    if holder.walls == envelope(sections).walls or (is_inside and not section.is_taper):
        return _moved(shape.primitives(holder.guide), _origin(holder))
    solids = part_solids(layout, shape)
    bricks: list[Solid] = [solid for solid in solids if isinstance(solid, Brick)]
    others = [solid for solid in solids if not isinstance(solid, Brick)]
    return _moved(boxes(bricks) | polyhedra(others), _origin(envelope(sections)))


def _moved(primitives: dict[str, list[Any]], shift: np.ndarray) -> dict[str, list[Any]]:
    """Return primitives moved across the guide. `worker.py` gives each kind's arguments."""

    def moved(kind: str, first: Any, second: Any, *rest: Any) -> list[Any]:
        if kind == "polygons":  # a row of x and a row of y
            return [(first + shift[:2, None]).round(9).tolist(), second]
        if kind in ("boxes", "cylinders", "tubes"):
            second = (second + shift).round(9).tolist()
        return [(first + shift).round(9).tolist(), second, *rest]

    if not shift.any():
        return primitives
    return {kind: [moved(kind, *each) for each in primitives[kind]] for kind in primitives}


def _walls(layout: Layout) -> list[Material]:
    """Return the metal around the sections, and any short, as CSXCAD materials in mm.

    The outside is one box, `guide.wall` larger than the box around all sections. No mesh resolves
    the skin depth, so lossy walls also get conducting sheets on their inner faces.
    """
    sections, sigma, wall = sections_of(layout), layout.guide.real_metal, layout.guide.wall
    x, y = ((low - wall, high + wall) for low, high in envelope(sections).walls)
    metal: Material = {"name": "walls", "values": {"kappa": sigma} if sigma else None}
    metal |= {"boxes": [], "polyhedra": []}
    for section in sections:
        start, stop = section.start, section.stop
        fronts, backs = (_frame((x, y), end.walls) for end in (section.front, section.back))
        if not section.is_taper:
            metal["boxes"] += [_box(side, start, stop) for side in backs]
            continue
        for front, back in zip(fronts, backs, strict=True):
            surface = prism(rectangle(*front, start), rectangle(*back, stop))
            metal["polyhedra"].append(polyhedron(surface))
    if layout.end == "short":
        metal["boxes"].append(_box((x, y), layout.length, layout.length + wall))
    if not sigma:
        return [metal]
    # openEMS's sheet conducts on both faces and a wall on one, so a quarter of σ gives its Zs.
    thickness = SHEET_DEPTHS * float(skin_depth(layout.band.start * GHZ, sigma / 4))
    sheet = {"conductivity": sigma / 4, "thickness": thickness}
    faces = _inner_faces(sections, layout.end == "short")
    return [metal, {"name": "wall_skin", "values": None, "sheet": sheet, "boxes": faces}]


def _inner_faces(sections: Sequence[PlacedSection], is_shorted: bool) -> list[Box]:
    """Return the faces of the walls, the steps and any short. A sheet cannot follow a taper."""
    faces = [
        _box(side, section.start, section.stop)
        for section in sections
        for side in _frame(section.back.walls, section.back.walls)
        if not section.is_taper and section.stop > section.start
    ]
    for before, after in pairwise(sections):
        opening = before.back.opening_to(after.front)
        strips = [*_frame(before.back.walls, opening), *_frame(after.front.walls, opening)]
        faces += [_box(each, after.start, after.start) for each in strips if np.diff(each).all()]
    last = sections[-1]
    return faces + [_box(last.back.walls, last.stop, last.stop)] * is_shorted


def _frame(outer: Rectangle, inner: Rectangle) -> list[Rectangle]:
    """Return the strips below, above, left and right of `inner`, which fill up `outer`."""
    (x, y), ((left, right), (bottom, top)) = outer, inner
    return [
        (x, (y[0], bottom)),
        (x, (top, y[1])),
        ((x[0], left), (bottom, top)),
        ((right, x[1]), (bottom, top)),
    ]


def _box(across: Rectangle, start: float, stop: float) -> Box:
    return np.transpose([*across, (start, stop)]).round(9).tolist()
