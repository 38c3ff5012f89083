"""A post's cells, on the lines around it."""

from math import hypot

import numpy as np

from wavepost.geometry.metals import skin_depth
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.post import Rod
from wavepost.geometry.shapes.solid import Solid
from wavepost.simulate.openems.grid.mesh import REACH, Mesh, after, cell_size, lines_near, midpoints
from wavepost.simulate.openems.grid.post import section
from wavepost.simulate.openems.grid.post.rim import DielectricRim, MetalRim

# A dielectric's rim is corrected over this share of the reach; its field is the less singular.
DIELECTRIC_REACH = 0.6
# A post is refined only if other shapes leave it this share of the reach.
ROOM = 0.75
# Which components lie between two y lines.
EDGES, FACES = [1], [0, 2]


class PostCells:
    """Arrays are [axis, x, y, z] on the `window` of the mesh. x and z start at the post's axis.

    A post that hangs is turned upside down, with its mesh, and its cells are then turned back.
    """

    def __init__(self, scene: Scene, mesh: Mesh, rod: Rod) -> None:
        self.scene, self.rod, self.reach = scene, rod, REACH * cell_size(scene, rod)
        i = lines_near(mesh.x, rod.x, rod.radius + self.reach)
        k = lines_near(mesh.z, rod.z, rod.radius + self.reach)
        self.window = ..., i, slice(None), k
        y = rod.depth + rod.tip - mesh.y[::-1] if rod.hangs else mesh.y
        self.lines = (
            mesh.x[i] - rod.x,
            np.where(np.isclose(y, rod.depth, 1e-9, 0), rod.depth, y),
            mesh.z[k] - rod.z,
        )
        self.shape = 3, *map(len, self.lines)
        self.top = int(np.searchsorted(self.lines[1], rod.depth))
        self.gap = self.lines[1][-1] - rod.depth  # to the wall, or to the plane of symmetry

    def fill(self, eps: np.ndarray, mu: np.ndarray, metal: np.ndarray, skin: np.ndarray) -> None:
        """Put the post into the arrays of the whole mesh."""
        if self.rod.permittivity:
            eps[self.window] += self._turned(self._dielectric(), EDGES) - 1
            return
        own_eps, own_mu = self._metal()
        eps[self.window] *= self._turned(own_eps, EDGES)
        mu[self.window] *= self._turned(own_mu, FACES)
        nodes = self._rim.metal(*self.lines)
        metal[self.window] |= self._turned(
            np.array([nodes & after(nodes, n) for n in range(3)]), EDGES
        )
        if self.rod.conductivity:
            skin[self.window] += self._turned(self._skin(), FACES)

    def make_up_for(self, raised: np.ndarray, eps: np.ndarray) -> None:
        """Keep the rim's static field as it was, though ε_y has been `raised` by so much."""
        if not self.rod.uniform_in_y and not self.rod.permittivity:
            own = self._turned(eps[self.window], EDGES)
            self._rim.make_up_for(
                self._turned(np.array([raised[self.window]] * 3), EDGES)[1], *self.lines, own
            )
            eps[self.window] = self._turned(own, EDGES)

    def _turned(self, values: np.ndarray, between_lines: list[int]) -> np.ndarray:
        if not self.rod.hangs:
            return values
        turned = values[:, :, ::-1].copy()
        turned[between_lines] = np.roll(turned[between_lines], -1, axis=2)
        return turned

    def _metal(self) -> tuple[np.ndarray, np.ndarray]:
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
            self._rim.correct(x, y[j], z, eps[:, :, j], mu[:, :, j])
        return eps, mu

    @property
    def _rim(self) -> MetalRim:
        return MetalRim(self.rod.radius, self.rod.depth, self.gap, self.reach)

    def _dielectric(self) -> np.ndarray:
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
            reach = DIELECTRIC_REACH * self.reach
            j = lines_near(y, rod.depth, reach)
            rim = DielectricRim(rod.radius, rod.depth, self.gap, reach, rod.permittivity or 1.0)
            corrected = eps[:, :, j].real.copy()
            rim.correct_edges(x, y[j], z, corrected)
            eps[:, :, j] *= corrected / eps[:, :, j].real
        return eps

    def _skin(self) -> np.ndarray:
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
        dual = np.clip(midpoints(self.lines[1]), 0, self.lines[1][-1])
        return np.clip((self.rod.depth - dual[:-1]) / np.diff(dual), 0, 1)[:, None]


def refined_posts(scene: Scene, mesh: Mesh) -> tuple[list[PostCells], list[Solid]]:
    """The posts on this part of the structure that stand free; and all the other solids."""
    rods = [rod for rod in scene.rods if stands_free(scene, rod)]
    posts = (PostCells(scene, mesh, rod) for rod in rods if not (rod.hangs and mesh.half_y))
    return [post for post in posts if min(post.shape) >= 2], [
        each for each in scene.solids if each not in rods
    ]


def stands_free(scene: Scene, solid: Solid) -> bool:
    """Whether it is a post with nothing near but posts beside it."""
    if not isinstance(solid, Rod):
        return False
    return all(
        (
            isinstance(other, Rod)
            and hypot(other.x - solid.x, other.z - solid.z) > other.radius + solid.radius
        )
        or solid.distance(other) > ROOM * REACH * cell_size(scene, solid)
        for other in scene.solids
        if other is not solid
    )


def _shaft_skin(x: np.ndarray, z: np.ndarray, radius: float) -> np.ndarray:
    """For the face on each x-directed edge that enters the post.

    Its H carries the current of the arc that its dual face subtends, and those arcs make up the
    whole circle. So it gets the resistance of that arc.
    """
    metal = section.inside(x, z, radius)
    arc = radius * np.abs(section.subtended(x, z))
    per_arc = np.diff(midpoints(z)) / np.diff(x)[:, None]
    return np.divide(per_arc, arc, out=np.zeros(arc.shape), where=metal[:-1] != metal[1:])
