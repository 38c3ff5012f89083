"""A new kind of shape, defined in this one file: a hexagonal pin that stands on the floor."""

from typing import Literal

import numpy as np
from pydantic import Field

from wavepost.geometry.fields import Size
from wavepost.geometry.shapes.kinds import KINDS
from wavepost.geometry.shapes.part import Part
from wavepost.geometry.shapes.polyhedron import Polyhedron
from wavepost.geometry.shapes.solid import Placed
from wavepost.geometry.shapes.surface import prism


class Hexagon(Placed):
    kind: Literal["hexagon"] = "hexagon"
    across: Size = Field(description="mm from corner to corner")

    def solids(self, guide):
        angles = np.arange(6) * np.pi / 3
        ring = self.across / 2e3 * np.column_stack([np.sin(angles), 0 * angles, np.cos(angles)])
        corners = prism(ring, ring + np.array([0, guide.b / 1e3, 0])).reshape(-1, 3).round(12)
        vertices, faces = np.unique(corners, axis=0, return_inverse=True)
        form = Polyhedron(f"hexagon {self.across} {guide.b}", vertices, faces.reshape(-1, 3))
        return [Part(x=self.offset / 1e3, z=self.middle / 1e3, form=form, **self.common(guide))]

    def primitives(self, guide):
        (part,) = self.solids(guide)
        vertices = (part.form.vertices + np.array([part.x, 0, part.z])) * 1e3
        return {"polyhedra": [[vertices.tolist(), part.form.faces.tolist()]]}

    def check(self, guide, band, key):
        self.check_material(guide, band, key, {f"{key}.across": self.across})


KINDS["hexagon"] = Hexagon
