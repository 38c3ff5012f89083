"""Export a layout as a plain CSXCAD model, for AppCSXCAD or the user's own openEMS script."""

import tempfile
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from wavepost.errors import SolverError
from wavepost.geometry.layout import Layout, placed_in, scene_of
from wavepost.geometry.metals import skin_depth
from wavepost.geometry.shapes.solid import FINEST, Placed, Solid, precedence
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


def csxcad_xml(layout: Layout) -> str:
    """Return the walls, the solids and a mesh as CSXCAD XML, in mm."""
    # Later solids win where they overlap: metal first of all, then the greater permittivity.
    placed = sorted(placed_in(layout).items(), key=lambda item: precedence(item[1]))
    solids = [_solid(layout, key, shape) for key, shape in placed]
    job = {"unit": MM, "lines": _lines(layout), "materials": [*solids, *_walls(layout)]}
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
    return [lines / MM for lines in full_lines(build_mesh(scene_of(layout), LEVELS[0]))]


def _lines(layout: Layout) -> list[list[float]]:
    """Return the x, y and z lines in mm, from wall to wall and from port to port.

    They are the solver's lines, changed where the solver relies on its own ports or on its
    corrections to cut cells, since a plain openEMS script has neither.
    """
    scene, guide, length = scene_of(layout), layout.guide, layout.length
    x, y, z = (lines / MM for lines in full_lines(build_mesh(scene, LEVEL, scene.length)))
    if scene.uniform_in_y:
        y = np.linspace(0, guide.b, 1 + max(FEWEST_CELLS, round(guide.b / np.diff(x).max())))
    margin = np.diff(z).min()
    if length < margin and all(solid.is_sheet(2) for solid in scene.solids):
        # A sheet alone has no length, so it gets a cell on each side.
        z = np.r_[-margin, 0, length, length + margin]
    else:
        z = np.r_[0, z[(z > margin / 2) & (z < length - margin / 2)], length]
    x, y, z = (
        _through_faces(_as_written(lines), scene.solids, axis, CLOSEST_FACES * guide.a)
        for axis, lines in enumerate((x, y, z))
    )
    if scene.conductivity:  # the edge of the mesh would short a real wall
        x, y = (np.r_[2 * v[0] - v[1], v, 2 * v[-1] - v[-2]] for v in (x, y))
    return [_as_written(lines).tolist() for lines in (x, y, z)]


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


def _solid(layout: Layout, key: str, shape: Placed) -> Material:
    """Return a shape as a CSXCAD material, whose conductivities give its loss at mid-band."""
    values = None
    if shape.permittivity:
        omega = 2 * np.pi * scene_of(layout).centre
        kappa = omega * EPS0 * shape.permittivity * shape.loss_tangent
        values = {"epsilon": shape.permittivity, "kappa": kappa}
        if shape.is_magnetic:
            sigma = omega * MU0 * shape.permeability * shape.magnetic_loss_tangent
            values |= {"mue": shape.permeability, "sigma": sigma}
    elif conductivity := shape.real_metal(layout.guide):
        values = {"kappa": conductivity}
    return {"name": key.replace("s.", ""), "values": values, **shape.primitives(layout.guide)}


def _walls(layout: Layout) -> list[Material]:
    """Return the guide's four walls as CSXCAD materials, in mm.

    No mesh resolves the skin depth, so lossy walls also get conducting sheets on their inner faces.
    """
    guide, sigma = layout.guide, layout.guide.real_metal

    def boxes(t: float) -> list[Box]:
        side, top, length = round(guide.a / 2, 9), round(guide.b, 9), layout.length
        return [
            [[-side - t, -t, 0], [side + t, 0, length]],
            [[-side - t, top, 0], [side + t, top + t, length]],
            [[-side - t, 0, 0], [-side, top, length]],
            [[side, 0, 0], [side + t, top, length]],
        ]

    if not sigma:
        return [{"name": "walls", "values": None, "boxes": boxes(guide.wall)}]
    # openEMS's sheet conducts on both faces and a wall on one, so a quarter of σ gives its Zs.
    thickness = SHEET_DEPTHS * float(skin_depth(layout.band.start * GHZ, sigma / 4))
    sheet = {"conductivity": sigma / 4, "thickness": thickness}
    return [
        {"name": "walls", "values": {"kappa": sigma}, "boxes": boxes(guide.wall)},
        {"name": "wall_skin", "values": None, "sheet": sheet, "boxes": boxes(0)},
    ]
