"""A layout as a plain CSXCAD model, for AppCSXCAD or for the user's own openEMS script."""

import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

from wavepost.geometry.models import Layout, PlacedPost, scene_of
from wavepost.geometry.units import EPS0, MM
from wavepost.simulate.openems.backend import PATIENCE, Backend
from wavepost.simulate.openems.grid.mesh import build_mesh, whole_lines
from wavepost.simulate.openems.materials import Material

# The mesh that goes with the model; a starting point, as plain cylinders are staircased on it.
LEVEL = 6


def csxcad_xml(layout: Layout) -> str:
    """The walls, the posts as cylinders and a mesh of the inside as XML, in mm."""
    scene, guide, length = scene_of(layout), layout.guide, layout.length
    x, y, z = (lines / MM for lines in whole_lines(build_mesh(scene, LEVEL, scene.length)))
    margin = np.diff(z).min()
    z = np.r_[0, z[(z > margin / 2) & (z < length - margin / 2)], length]
    side, top, t = guide.a / 2, guide.b, guide.wall
    walls = [
        [[-side - t, -t, 0], [side + t, 0, length]],
        [[-side - t, top, 0], [side + t, top + t, length]],
        [[-side - t, 0, 0], [-side, top, length]],
        [[side, 0, 0], [side + t, top, length]],
    ]

    def solid(index: int, post: PlacedPost) -> Material:
        ends = [[post.offset, level, post.z] for level in (-t, post.height_in(guide) - t)]
        values = None
        if post.permittivity:
            kappa = 2 * np.pi * scene.centre * EPS0 * post.permittivity * post.loss_tangent
            values = {"epsilon": post.permittivity, "kappa": kappa}
        return {"name": f"post{index}", "values": values, "cylinders": [[*ends, post.radius]]}

    materials = [solid(index, post) for index, post in enumerate(layout.posts)]
    materials.append({"name": "walls", "values": None, "boxes": walls})
    job = {"unit": MM, "lines": [x.tolist(), y.tolist(), z.tolist()], "materials": materials}
    with closing(Backend(1)) as backend, tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.xml")
        backend.ask(job | {"task": "export", "path": str(model)}, PATIENCE)
        return model.read_text()
