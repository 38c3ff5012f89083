"""A closed surface of triangles, in m: where rays cross it, its sharp edges, and its symmetries."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from wavepost.geometry.shapes.solid import Rays
from wavepost.geometry.shapes.surface import Wedges, ranges, unit

# An edge is sharp if the surface bends there by more than this angle. A smaller bend is taken as a
# facet of a curved surface.
SHARP_ANGLE = np.radians(35)
# Rays are cast at about this many triangles at a time, to bound the memory.
BATCH = 20_000
# The thickness is probed at this many random points, since probing every triangle would be slow.
PROBES = 200
# A thin wall or gap counts only if this fraction of the probes hit it, so that specks are ignored.
THIN_FRACTION = 0.02
# Its two sides must also be parallel to within this slope, because any wedge is thin at its tip.
PARALLEL_SLOPE = 0.17
# A fillet or a taper runs out into the guide's wall at a far smaller slope. A layer on that wall
# therefore counts only if it is as even as this.
FILM_SLOPE = 1e-3


@dataclass(frozen=True)
class Polyhedron:
    """A closed surface with `vertices` [vertex, axis] in m and `faces` [triangle, 3] of indices."""

    digest: str  # identifies the vertices and faces, and is compared in their place
    vertices: np.ndarray = field(repr=False, compare=False)
    faces: np.ndarray = field(repr=False, compare=False)

    @cached_property
    def corners(self) -> np.ndarray:
        return self.vertices[self.faces]

    @cached_property
    def mesh(self) -> Any:
        from trimesh import Trimesh  # slow to load

        return Trimesh(self.vertices, self.faces, process=False)

    def chords(self, axis: int, rays: Rays) -> np.ndarray:
        """Return where rays along `axis` enter and leave the part, as [2, chord, *rays].

        The triangles must be consistently oriented. See `Solid.chords`.
        """
        u, v = np.broadcast_arrays(rays[axis - 2], rays[axis - 1])
        ray, depth, direction = _crossings(
            np.roll(self.corners, 2 - axis, axis=2), u.ravel(), v.ravel()
        )
        order = np.lexsort([depth, ray])
        ray, depth = ray[order], depth[order]
        # Each ray leaves as often as it enters, so one running sum serves them all.
        inside = np.cumsum(direction[order]) != 0
        changes = np.flatnonzero(np.diff(inside, prepend=False)).reshape(-1, 2).T
        ray = ray[changes[0]]
        number = np.arange(len(ray)) - np.searchsorted(ray, ray)
        ends = np.zeros((2, number.max(initial=0) + 1, u.size))
        ends[:, number, ray] = depth[changes]
        return ends.reshape(*ends.shape[:2], *u.shape)

    @cached_property
    def wedges(self) -> Wedges:
        """Return a wedge for every sharp edge, treating each edge as convex.

        At a concave edge, `outward` therefore points into the part.
        """
        mesh = self.mesh
        pairs, ends = mesh.face_adjacency, self.vertices[mesh.face_adjacency_edges]
        along = unit(ends[:, 1:] - ends[:, :1])
        inward = mesh.triangles_center[pairs] - ends[:, :1]
        inward = unit(inward - along * (inward * along).sum(axis=2, keepdims=True))
        angle = np.arccos(np.clip(inward.prod(axis=1).sum(axis=1), -1, 1))
        is_sharp = (angle < np.pi - SHARP_ANGLE) & (mesh.area_faces[pairs] > 1e-10 * mesh.area).all(
            axis=1
        )
        return Wedges(
            ends[:, 0], ends[:, 1], -unit(inward.sum(axis=1)), 2 * np.pi - angle, 0 * angle
        )[is_sharp]

    def is_symmetric(self, axis: int, about: float, within: float) -> bool:
        """Return whether the part is its own mirror image in the plane at `about` on this axis.

        The vertices must match to `within` m. The centre of mass and the products of inertia are
        checked too, because symmetric vertices may be joined into an asymmetric surface.
        """
        image = self.vertices.copy()
        image[:, axis] = 2 * about - image[:, axis]
        if self.mesh.kdtree.query(image, distance_upper_bound=within)[0].max() > within:
            return False
        mass = self.mesh.mass_properties
        products = np.abs(np.delete(mass.inertia[axis], axis)).max()
        is_balanced = abs(mass.center_mass[axis] - about) < 10 * within
        return bool(is_balanced and products < 1e-4 * abs(np.trace(mass.inertia)))

    def thinnest(self, corners: np.ndarray, walls: np.ndarray) -> float:
        """Return the typical least thickness, in m, of the part or of a gap in it.

        Rays are cast along the normals at random points of `corners` [triangle, corner, axis]. The
        result is their median length, or the thickness of a thin parallel wall or gap if that is
        less. `walls` [wall, x or y] has the positions of the guide's walls.
        """
        normals = np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1))
        rng = np.random.default_rng(0)
        areas = np.linalg.norm(normals, axis=1)
        picked = rng.choice(len(areas), PROBES, p=areas / areas.sum())
        points = np.einsum("pc,pca->pa", rng.dirichlet([1, 1, 1], PROBES), corners[picked])
        centres, sizes, is_parallel = self.corners.mean(axis=1), [], []
        radii = np.linalg.norm(self.corners - centres[:, None], axis=2).max(axis=1)
        step = 1e-5 * self.mesh.scale
        for point, normal in zip(points, normals[picked], strict=True):
            rotation = np.linalg.svd(normal[None])[2][::-1].T  # the normal becomes the last axis
            near = np.hypot(*((centres - point) @ rotation[:, :2]).T) < radii + step
            ray, depth, _ = _crossings(
                (self.corners[near] - point) @ rotation, *step * np.eye(3)[:2]
            )
            *beside, thickness = (
                np.abs(depth[(ray == n) & (np.abs(depth) > step)]).min(initial=self.mesh.scale)
                for n in range(3)
            )
            sizes.append(thickness)
            ends = point - np.outer([0, thickness], unit(normal))
            is_on_a_wall = (np.abs(ends[:, None, :2] - walls) < step / 10).any()
            slope = np.hypot(*np.subtract(beside, thickness)) / step
            is_parallel.append(slope < (FILM_SLOPE if is_on_a_wall else PARALLEL_SLOPE))
        layers = np.where(is_parallel, sizes, np.inf)
        return float(min(np.median(sizes), np.quantile(layers, THIN_FRACTION, method="lower")))


def _crossings(corners: np.ndarray, u: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, ...]:
    """Intersect rays along the last axis, at (u, v), with triangles [triangle, corner, axis].

    Return three arrays with an entry for each crossing: the ray's index, the coordinate along the
    ray, and ±1 for the side from which the triangle is crossed.
    """
    columns, column = np.unique(u, return_inverse=True)
    rows, row = np.unique(v, return_inverse=True)
    order = np.argsort(key := column * (len(rows) + 1) + row)
    key, crossings = key[order], []
    for batch in np.array_split(corners, 1 + len(corners) // BATCH):
        low, high = batch.min(axis=1), batch.max(axis=1)
        # The rays within each triangle's bounding box: first its columns, and then their rows.
        triangle, column = ranges(*np.searchsorted(columns, [low[:, 0], high[:, 0]]))
        limits = np.searchsorted(rows, [low[:, 1], high[:, 1]])[:, triangle]
        pair, place = ranges(*np.searchsorted(key, column * (len(rows) + 1) + limits))
        near, ray = batch[triangle[pair]], order[place]
        x, y = near[..., 0] - u[ray, None], near[..., 1] - v[ray, None]
        # The two triangles of an edge get exactly opposite areas, so no ray passes between them.
        areas = np.roll(x, 1, axis=1) * np.roll(y, 2, axis=1) - np.roll(y, 1, axis=1) * np.roll(
            x, 2, axis=1
        )
        hit = (areas > 0).all(axis=1) | (areas < 0).all(axis=1)
        total = areas[hit].sum(axis=1)
        crossings.append(
            (ray[hit], (areas * near[..., 2])[hit].sum(axis=1) / total, np.sign(total))
        )
    return tuple(map(np.concatenate, zip(*crossings, strict=True)))
