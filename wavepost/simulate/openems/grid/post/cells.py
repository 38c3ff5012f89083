"""A post's cells, on the lines around it."""

import numpy as np

from wavepost.geometry.metals import skin_depth
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.post import Rod
from wavepost.simulate.openems.grid.mesh import REACH, Mesh, cell_size, lines_near, midpoints
from wavepost.simulate.openems.grid.post import section
from wavepost.simulate.openems.grid.post.rim import DielectricRim, MetalRim

# A dielectric's rim is corrected over this share of the reach; its field is the less singular.
DIELECTRIC_REACH = 0.6


class PostCells:
    """Arrays are [axis, x, y, z] on the `window` of the mesh. x and z start at the post's axis."""

    def __init__(self, scene: Scene, mesh: Mesh, rod: Rod) -> None:
        self.scene, self.rod, self.reach = scene, rod, REACH * cell_size(scene, rod)
        i = lines_near(mesh.x, rod.x, rod.radius + self.reach)
        k = lines_near(mesh.z, rod.z, rod.radius + self.reach)
        self.window = ..., i, slice(None), k
        self.lines = mesh.x[i] - rod.x, mesh.y, mesh.z[k] - rod.z
        self.shape = 3, *map(len, self.lines)
        self.top = int(np.searchsorted(mesh.y, rod.depth))

    def metal(self) -> tuple[np.ndarray, np.ndarray]:
        """ε and μ. A cut edge gains what its vertical face loses, down the whole shaft."""
        (x, y, z), rod, top = self.lines, self.rod, self.top
        eps, mu = np.ones((2, *self.shape))
        along_x = section.edge_factor(x, z, rod.radius, self.reach)[:, None]
        along_z = section.edge_factor(z, x, rod.radius, self.reach).T[:, None]
        eps[0, :-1, : top + 1], mu[2, :-1, :top] = along_x, 1 / along_x
        eps[2, :, : top + 1, :-1], mu[0, :, :top, :-1] = along_z, 1 / along_z
        if not self.scene.uniform_in_y:  # or there is no H_y, whose slivers would slow the run
            free = 1 - section.covered_area(x, z, rod.radius)
            mu[1, :-1, : top + 1, :-1] = np.where(free > 0, free, 1)[:, None]
        if not rod.uniform_in_y:
            j = lines_near(y, rod.depth, self.reach)
            self.rim.correct(x, y[j], z, eps[:, :, j], mu[:, :, j])
        return eps, mu

    def metal_nodes(self) -> np.ndarray:
        return self.rim.metal(*self.lines)

    @property
    def rim(self) -> MetalRim:
        return MetalRim(self.rod.radius, self.rod.depth, self.scene.b - self.rod.depth, self.reach)

    def dielectric(self) -> np.ndarray:
        """E_y runs along the surface and sees the mean ε; the rest mostly crosses it, in series."""
        (x, y, z), scene, rod = self.lines, self.scene, self.rod
        eps, value = np.ones(self.shape, complex), scene.permittivity(rod, scene.centre)
        around = section.covered_around_nodes(x, z, rod.radius)
        eps[1, :, : self.top] += (value - 1) * around[:, None]
        if not scene.uniform_in_y:
            along_x = section.covered_length(x, z, rod.radius)[:, None]
            along_z = section.covered_length(z, x, rod.radius).T[:, None]
            for edges, covered in (eps[0, :-1], along_x), (eps[2, :, :, :-1], along_z):
                edges += self._beside * (1 / (1 + covered * (1 / value - 1)) - 1)
        if not rod.uniform_in_y:
            reach, gap = DIELECTRIC_REACH * self.reach, scene.b - rod.depth
            j = lines_near(y, rod.depth, reach)
            rim = DielectricRim(rod.radius, rod.depth, gap, reach, rod.permittivity or 1.0)
            corrected = eps[:, :, j].real.copy()
            rim.correct_edges(x, y[j], z, corrected)
            eps[:, :, j] *= corrected / eps[:, :, j].real
        return eps

    def skin(self) -> np.ndarray:
        (x, y, z), rod, top = self.lines, self.rod, self.top
        skin = np.zeros(self.shape)
        skin[2, :-1, :top] = _shaft_skin(x, z, rod.radius)[:, None]
        skin[0, :, :top, :-1] = _shaft_skin(z, x, rod.radius).T[:, None]
        if not self.scene.uniform_in_y:  # a current around the shaft; a face's arc is d(area)/dr
            step = 1e-3 * min(np.diff(x).min(), np.diff(z).min())
            outer, inner = (section.covered_area(x, z, rod.radius + way * step) for way in (1, -1))
            skin[1, :-1, :, :-1] = ((outer - inner) / (2 * step))[:, None] * self._beside
        if not rod.uniform_in_y:
            height = y[top + 1] - y[top]
            skin[2, :-1, top] = section.covered_length(x, z, rod.radius) / height
            skin[0, :, top, :-1] = section.covered_length(z, x, rod.radius).T / height
        return skin * skin_depth(self.scene.centre, rod.conductivity)

    @property
    def _beside(self) -> np.ndarray:
        """[y, 1]: the share of the cell about each y line that is below the post's top."""
        dual = np.clip(midpoints(self.lines[1]), 0, self.scene.b)
        return np.clip((self.rod.depth - dual[:-1]) / np.diff(dual), 0, 1)[:, None]


def refined_posts(scene: Scene, mesh: Mesh) -> list[PostCells]:
    """Of those that are on this part of the structure."""
    posts = (PostCells(scene, mesh, rod) for rod in scene.rods)
    return [post for post in posts if min(post.shape) >= 2]


def _shaft_skin(x: np.ndarray, z: np.ndarray, radius: float) -> np.ndarray:
    """For the face on each x-directed edge that enters the post.

    Its H carries the current of the arc that its dual face subtends, and those arcs make up the
    whole circle. So it gets the resistance of that arc.
    """
    metal = section.inside(x, z, radius)
    arc = radius * np.abs(section.subtended(x, z))
    per_arc = np.diff(midpoints(z)) / np.diff(x)[:, None]
    return np.divide(per_arc, arc, out=np.zeros(arc.shape), where=metal[:-1] != metal[1:])
