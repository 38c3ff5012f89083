"""The material values of the cells in and around a round post."""

from math import hypot

import numpy as np

from wavepost.geometry.metals import skin_depth
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.post import Rod
from wavepost.geometry.shapes.solid import Solid
from wavepost.simulate.openems.grid.mesh import REACH, Mesh, after, cell_size, lines_near, midpoints
from wavepost.simulate.openems.grid.post import section
from wavepost.simulate.openems.grid.post.rim import DielectricRim, MetalRim

# A dielectric's rim is corrected over only this share of the reach, as its field is less singular.
DIELECTRIC_REACH = 0.6
# A post gets these corrections only if other shapes stay this share of the reach away.
ROOM = 0.75
# These components of the edge arrays and of the face arrays lie between two y lines, and so shift
# by one index when a post is turned upside down.
EDGES, FACES = [1], [0, 2]


class PostCells:
    """One post's cells, as arrays [axis, x, y, z] on the `window` of the mesh around it.

    x and z are measured from the post's axis. A post that hangs from the top wall is turned upside
    down with its mesh, and its cells are then turned back.
    """

    def __init__(self, scene: Scene, mesh: Mesh, rod: Rod) -> None:
        """Select the mesh lines within reach of the post, in the post's coordinates."""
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
        """Put the post into the full mesh's arrays, in place. They are as in `Cells`."""
        if self.rod.permittivity:
            eps[self.window] += self._turned(self._dielectric(), EDGES) - 1
            return
        post_eps, post_mu = self._metal()
        eps[self.window] *= self._turned(post_eps, EDGES)
        mu[self.window] *= self._turned(post_mu, FACES)
        nodes = self._rim.metal(*self.lines)
        metal[self.window] |= self._turned(
            np.array([nodes & after(nodes, n) for n in range(3)]), EDGES
        )
        if self.rod.conductivity:
            skin[self.window] += self._turned(self._skin(), FACES)

    def compensate(self, raised: np.ndarray, eps: np.ndarray) -> None:
        """Change `eps` in place to restore a metal rim's static field after ε_y was `raised`."""
        if not self.rod.uniform_in_y and not self.rod.permittivity:
            upright_eps = self._turned(eps[self.window], EDGES)
            self._rim.compensate(
                self._turned(np.array([raised[self.window]] * 3), EDGES)[1],
                *self.lines,
                upright_eps,
            )
            eps[self.window] = self._turned(upright_eps, EDGES)

    def _turned(self, values: np.ndarray, between_lines: list[int]) -> np.ndarray:
        """Return the values flipped in y if the post hangs from the top wall, or else unchanged."""
        if not self.rod.hangs:
            return values
        turned = values[:, :, ::-1].copy()
        turned[between_lines] = np.roll(turned[between_lines], -1, axis=2)
        return turned

    def _metal(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the relative ε and μ around a metal post.

        Along the shaft, the μ of a vertical face is the reciprocal of its horizontal edge's ε.
        """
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
        """Return the complex relative ε in and around a dielectric post.

        E_y is tangential to the shaft and sees the mean ε. E_x and E_z mostly cross the surface,
        and see the two media in series.
        """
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
            rim = DielectricRim(rod.radius, rod.depth, self.gap, reach, float(value.real))
            corrected = eps[:, :, j].real.copy()
            rim.correct_edges(x, y[j], z, corrected)
            eps[:, :, j] *= corrected / eps[:, :, j].real
        return eps

    def _skin(self) -> np.ndarray:
        """Return δ × (metal perimeter) / (area) of each face, with δ the post's skin depth."""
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
        """The share [y, 1] of each y line's dual cell that is below the post's top."""
        dual = np.clip(midpoints(self.lines[1]), 0, self.lines[1][-1])
        return np.clip((self.rod.depth - dual[:-1]) / np.diff(dual), 0, 1)[:, None]


def refined_posts(scene: Scene, mesh: Mesh) -> tuple[list[PostCells], list[Solid]]:
    """Return the cells of the free-standing posts on this mesh, and all the other solids."""
    rods = [rod for rod in scene.rods if stands_free(scene, rod)]
    posts = (PostCells(scene, mesh, rod) for rod in rods if not (rod.hangs and mesh.half_y))
    return [post for post in posts if min(post.shape) >= 2], [
        solid for solid in scene.solids if solid not in rods
    ]


def stands_free(scene: Scene, solid: Solid) -> bool:
    """Return whether the solid is a post with nothing near it but posts that stand beside it.

    A post's own cells assume μ = 1, and a dielectric that is denser than the guide's filling. Any
    other post counts as a general shape here.
    """
    if not isinstance(solid, Rod) or solid.is_magnetic:
        return False
    if solid.permittivity and solid.permittivity < scene.filling.permittivity:
        return False
    return all(
        (
            isinstance(other, Rod)
            and not other.is_magnetic
            and hypot(other.x - solid.x, other.z - solid.z) > other.radius + solid.radius
        )
        or solid.distance(other) > ROOM * REACH * cell_size(scene, solid)
        for other in scene.solids
        if other is not solid
    )


def _shaft_skin(x: np.ndarray, z: np.ndarray, radius: float) -> np.ndarray:
    """Return (metal perimeter) / (area) in 1/m [x, z] for the vertical faces that the shaft cuts.

    Such a face stands on an x-directed edge that enters the post. Its H carries the current of the
    arc that the edge's dual face subtends, so it gets that arc's resistance. The arcs of all the
    faces make up the full circle.
    """
    metal = section.inside(x, z, radius)
    arc = radius * np.abs(section.subtended(x, z))
    per_arc = np.diff(midpoints(z)) / np.diff(x)[:, None]
    return np.divide(per_arc, arc, out=np.zeros(arc.shape), where=metal[:-1] != metal[1:])
