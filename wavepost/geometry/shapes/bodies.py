"""Splits the triangles of an STL file into bodies, each of which is a valid CSXCAD polyhedron.

CSXCAD counts a point as inside a polyhedron if a ray from it crosses an odd number of triangles.
The overlap of two bodies in one polyhedron would be air, so each body needs its own polyhedron,
which must also hold that body's cavities. CSXCAD drops any triangle that does not fit an oriented
surface with exactly two triangles at each edge, and it leaves a point on the surface to chance.

A shell is one closed, connected surface. Vertices are [vertex, axis] and faces [triangle, corner].
Half-edge 3 t + c runs from corner c of triangle t to the next corner.
"""

from dataclasses import dataclass

import numpy as np

from wavepost.geometry.shapes.polyhedron import Polyhedron
from wavepost.geometry.shapes.surface import unit

# Whether one shell lies in another is tested at up to this many points.
OVERLAP_SAMPLES = 200
# This regularises a vertex's offset, which would otherwise be unbounded at a sharp tip.
DAMPING = 1e-3
# Edges where a shell touches itself are separated in at most this many passes. A few are usual.
SEPARATION_PASSES = 100


@dataclass(frozen=True, eq=False)
class Surface:
    """One or more shells, whose triangles run anticlockwise seen from outside the material."""

    vertices: np.ndarray
    faces: np.ndarray

    @property
    def normals(self) -> np.ndarray:
        """[triangle, axis], each twice as long as its triangle's area."""
        first, second, third = self.vertices[self.faces.T]
        return np.cross(second - first, third - first)

    @property
    def volume(self) -> float:
        """The enclosed volume, which is negative if the surface is inside out."""
        corners = self.vertices[self.faces[:, 0]] - self.vertices[0]
        return float((corners * self.normals).sum() / 6)

    def inverted(self) -> "Surface":
        return Surface(self.vertices, self.faces[:, ::-1])

    def with_cavity(self, shell: "Surface") -> "Surface":
        faces = np.vstack([self.faces, shell.inverted().faces + len(self.vertices)])
        return Surface(np.vstack([self.vertices, shell.vertices]), faces)

    def grown(self, margin: float) -> "Surface":
        """Return the surface with each triangle moved outwards by about `margin`.

        A vertex moves by the least-squares solution d of n · d = margin, where n are the unit
        normals of the triangles that meet there.
        """
        normals, count = unit(self.normals), len(self.vertices)
        matrices, sums = np.tile(DAMPING * np.eye(3), (count, 1, 1)), np.zeros((count, 3, 1))
        for corner in self.faces.T:
            np.add.at(matrices, corner, normals[:, :, None] * normals[:, None])
            np.add.at(sums, corner, normals[:, :, None])
        return Surface(self.vertices + margin * np.linalg.solve(matrices, sums)[..., 0], self.faces)

    def share_inside(self, points: np.ndarray) -> float:
        """Return the fraction of the points [point, axis] that lie in the material."""
        low, high = self.vertices.min(axis=0), self.vertices.max(axis=0)
        if not ((low < points) & (points < high)).all(axis=1).any():
            return 0.0
        enter, leave = Polyhedron("", self.vertices, self.faces).chords(2, list(points.T))
        return float(((enter < points[:, 2]) & (points[:, 2] < leave)).any(axis=0).mean())


def split_bodies(vertices: np.ndarray, faces: np.ndarray, margin: float) -> list[Surface]:
    """Return the bodies with their cavities, grown by `margin` so that they hold their surfaces.

    The rules are those of `Polyhedron.chords`. In a consistently oriented file, a shell is a cavity
    of a larger one that faces the other way. In any other file, every shell in a body is a cavity.
    """
    oriented = _oriented(faces)
    has_orientation = np.array_equal(oriented, faces)
    bodies: list[Surface] = []
    signs: list[bool] = []
    for shell in sorted(_shells(vertices, oriented), key=lambda each: -abs(each.volume)):
        if abs(shell.volume) <= margin**3:
            continue
        faces_out = shell.volume > 0
        shell = shell if faces_out else shell.inverted()
        hosts = [n for n, sign in enumerate(signs) if sign != faces_out or not has_orientation]
        points = _points_within(shell, margin)
        share, host = max(((bodies[n].share_inside(points), n) for n in hosts), default=(0.0, 0))
        if share:
            bodies[host] = bodies[host].with_cavity(shell)
        else:
            bodies.append(shell)
            signs.append(faces_out)
    return [body.grown(margin) for body in bodies]


def _points_within(shell: Surface, depth: float) -> np.ndarray:
    """Return points [point, axis] just under the surface, so that touching is no overlap."""
    rng, areas = np.random.default_rng(0), np.linalg.norm(shell.normals, axis=1)
    picked = rng.choice(len(areas), OVERLAP_SAMPLES, p=areas / areas.sum())
    weights = rng.dirichlet([1, 1, 1], OVERLAP_SAMPLES)
    on_surface = np.einsum("pc,pca->pa", weights, shell.vertices[shell.faces[picked]])
    return on_surface - depth * unit(shell.normals[picked])


def _edges(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each half-edge's edge as a number, and whether it runs to the higher vertex."""
    start, stop = faces.ravel().astype(np.int64), np.roll(faces, -1, axis=1).ravel()
    return np.minimum(start, stop) * (start.max() + 1) + np.maximum(start, stop), start < stop


def _components(count: int, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Label the connected components of `count` nodes, given the two ends of each link."""
    from scipy.sparse import coo_matrix, csgraph  # slow to load

    links = coo_matrix((np.ones(len(one)), (one, other)), shape=(count, count))
    return csgraph.connected_components(links, directed=False)[1]


def _oriented(faces: np.ndarray) -> np.ndarray:
    """Return the faces, with some reversed if neighbours do not all have the same orientation."""
    edge, is_rising = _edges(faces)
    if np.array_equal(np.sort(edge[is_rising]), np.sort(edge[~is_rising])):
        return faces
    # Node t is triangle t as it is, and node t + count is its reverse. Links join those that agree.
    one, other = np.argsort(edge, kind="stable").reshape(-1, 2).T
    count, disagree = len(faces), is_rising[one] == is_rising[other]
    as_given, reverse = _components(
        2 * count,
        np.r_[one // 3, one // 3 + count],
        np.r_[other // 3 + count * disagree, other // 3 + count * ~disagree],
    ).reshape(2, -1)
    return np.where((as_given > reverse)[:, None], faces[:, ::-1], faces)


def _shells(vertices: np.ndarray, faces: np.ndarray) -> list[Surface]:
    """Split oriented faces into shells, and give each its own copy of any vertex that they share.

    Where more than two triangles meet at an edge, they are paired in the order of the file, which
    usually lists one body after another.
    """
    edge, is_rising = _edges(faces)
    falling, rising = np.lexsort([edge, is_rising]).reshape(2, -1)
    rng = np.random.default_rng(0)
    following = np.roll(np.arange(faces.size).reshape(-1, 3), -1, axis=1).ravel()
    for _ in range(SEPARATION_PASSES):
        # The corners that paired half-edges join around a vertex form one copy of that vertex.
        ends = np.r_[rising, falling], following[np.r_[falling, rising]]
        copies = _components(faces.size, *ends).reshape(-1, 3)
        # Pairs that still share both ends draw new partners from one another.
        shared = _edges(copies)[0][rising]
        if np.unique(shared).size == shared.size:
            break
        falling[np.argsort(shared)] = falling[np.lexsort([rng.random(shared.size), shared])]

    positions = np.empty((copies.max() + 1, 3))
    positions[copies] = vertices[faces]
    labels = _components(len(faces), rising // 3, falling // 3)
    shells = []
    for own in np.split(copies[np.argsort(labels)], np.cumsum(np.bincount(labels))[:-1]):
        used, renumbered = np.unique(own, return_inverse=True)
        shells.append(Surface(positions[used], renumbered.reshape(-1, 3)))
    return shells
