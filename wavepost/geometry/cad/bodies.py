"""Unites the bodies of a closed surface into one solid, with manifold3d's Boolean operations.

A shell is one closed, connected surface. A body is a shell together with the shells of its
cavities. Vertices, faces and half-edges are as in `mending.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from wavepost.geometry.cad.mending import (
    EXPORT_AGAIN,
    WELD_TOLERANCE,
    components,
    counted,
    half_edges,
)
from wavepost.geometry.shapes.surface import unit

# A file with more shells is refused, because uniting them is slow.
MAX_SHELLS = 10_000
# A shell counts as inside a body if less than this share of its volume lies outside that body.
PROTRUDING = 1e-6
# This damps the least squares in `Surface.grown`, which could move a sharp tip without limit.
DAMPING = 1e-3
# Edges where a shell touches itself are separated in at most this many passes. A few are usual.
SEPARATION_PASSES = 100

Manifold = Any  # manifold3d's solid; the library is loaded only when it is needed


@dataclass(frozen=True, eq=False)
class Surface:
    """One or more shells, in which exactly two triangles meet at each edge.

    A triangle's corners run anticlockwise when it is seen from outside the material.
    """

    vertices: np.ndarray
    faces: np.ndarray

    @classmethod
    def of(cls, solid: Manifold) -> "Surface":
        mesh = solid.to_mesh64()
        return cls(np.array(mesh.vert_properties)[:, :3], np.array(mesh.tri_verts, int))

    @classmethod
    def joined(cls, parts: Sequence["Surface"]) -> "Surface":
        starts = np.cumsum([0] + [len(part.vertices) for part in parts])
        faces = [part.faces + start for part, start in zip(parts, starts, strict=False)]
        return cls(np.vstack([part.vertices for part in parts]), np.vstack(faces))

    def solid(self) -> Manifold:
        from manifold3d import Manifold, ManifoldError, Mesh64

        vertices, faces = np.array(self.vertices, order="C"), self.faces.astype(np.uint64, "C")
        try:
            return Manifold(Mesh64(vertices, faces))
        except ManifoldError:
            raise ValueError(f"has a surface that encloses no solid; {EXPORT_AGAIN}") from None

    @property
    def bounds(self) -> np.ndarray:
        """The bounding box, as [low or high, axis]."""
        return np.array([self.vertices.min(axis=0), self.vertices.max(axis=0)])

    @property
    def normals(self) -> np.ndarray:
        """The outward normals [triangle, axis]. The length of each is twice its triangle's area."""
        first, second, third = self.vertices[self.faces.T]
        return np.cross(second - first, third - first)

    @property
    def volume(self) -> float:
        """The enclosed volume, which is negative if the surface is inside out."""
        corners = self.vertices[self.faces[:, 0]] - self.vertices[0]
        return float((corners * self.normals).sum() / 6)

    @property
    def area(self) -> float:
        return float(np.linalg.norm(self.normals, axis=1).sum() / 2)

    def shells(self) -> list["Surface"]:
        """Return each connected piece of the surface. A cavity's shell has a negative volume."""
        from trimesh.graph import connected_component_labels  # slow to load

        edges = np.r_[self.faces[:, :2], self.faces[:, 1:]]
        labels = connected_component_labels(edges, len(self.vertices))[self.faces[:, 0]]
        shells = []
        for label in np.unique(labels):
            used, faces = np.unique(self.faces[labels == label], return_inverse=True)
            shells.append(Surface(self.vertices[used], faces.reshape(-1, 3)))
        return shells

    def inverted(self) -> "Surface":
        return Surface(self.vertices, self.faces[:, ::-1])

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


def union(solids: Sequence[Manifold]) -> Manifold:
    from manifold3d import Manifold, OpType

    return Manifold.batch_boolean(list(solids), OpType.Add)


def tidied(solid: Manifold, tolerance: float) -> Manifold:
    """Return a solid without the vertices that Boolean operations leave in faces and on edges.

    Such vertices lie where the triangles' diagonals were cut, so they would make a symmetric solid
    look asymmetric.
    """
    return solid.as_original().simplify(tolerance)


def united(
    vertices: np.ndarray, faces: np.ndarray, overlaps_cancel: bool = False
) -> tuple[Surface, list[str]]:
    """Return the surface of the solid that the shells fill, and a phrase for each flaw mended.

    If the triangles are consistently oriented, a shell is a cavity if it lies within a body that
    faces the other way. Otherwise every shell within a body is a cavity.

    `overlaps_cancel` is for models from older results. With it, the space that two bodies share is
    air, unless both are known to face the same way.
    """
    oriented, tolerance = _oriented(faces), WELD_TOLERANCE * np.ptp(vertices, axis=0).max()
    is_consistent = np.array_equal(oriented, faces)
    every = sorted(_shells(vertices, oriented), key=lambda shell: -abs(shell.volume))
    shells = [shell for shell in every if abs(shell.volume) > tolerance * shell.area]
    if not shells:
        raise ValueError(f"has no volume; {EXPORT_AGAIN}")
    signs = np.sign([shell.volume for shell in shells]) * is_consistent
    shells = [shell if shell.volume > 0 else shell.inverted() for shell in shells]
    # A lone shell needs no Boolean operation.
    bodies: dict[int, Manifold] = _bodies(shells, signs) if len(shells) > 1 else {0: None}

    mended = [] if is_consistent else ["turned over the triangles that faced inwards"]
    if empty := len(every) - len(shells):
        mended.append(f"dropped {counted(empty, 'surface')} with no volume")
    if (signs[[*bodies]] < 0).any():
        mended.append("turned a body that was inside out")
    if len(bodies) > 1:
        groups = [[bodies[n] for n in bodies if signs[n] == sign] for sign in (1, -1, 0)]
        if overlaps_cancel:
            solid = reduce(_symmetric_difference, [union(groups[0]), union(groups[1]), *groups[2]])
        else:
            solid = union([*bodies.values()])
        if overlaps_cancel or len(solid.decompose()) < len(bodies):
            mended.append(f"united {len(bodies):,} bodies")
            return Surface.of(tidied(solid, tolerance)), mended
    kept = [shell if n in bodies else shell.inverted() for n, shell in enumerate(shells)]
    return Surface.joined(kept), mended


def _symmetric_difference(one: Manifold, other: Manifold) -> Manifold:
    """Return the space that lies in exactly one of the two solids."""
    return (one - other) + (other - one)


def _bodies(shells: Sequence[Surface], signs: np.ndarray) -> dict[int, Manifold]:
    """Return the bodies with their cavities, keyed by the index of each one's outer shell.

    The shells face outwards, and the largest comes first. `signs` tells which way each faced in the
    file, as ±1, or 0 if that is not known.
    """
    low, high = np.array([shell.bounds for shell in shells]).swapaxes(0, 1)
    bodies: dict[int, Manifold] = {}
    for index, shell in enumerate(shells):
        solid = shell.solid()
        encloses = ((low <= low[index]) & (high[index] <= high)).all(axis=1)
        for host in np.flatnonzero(encloses & (signs * signs[index] <= 0)).tolist():
            if host in bodies and (solid - bodies[host]).volume() < PROTRUDING * shell.volume:
                bodies[host] -= solid
                break
        else:
            bodies[index] = solid
    return bodies


def _oriented(faces: np.ndarray) -> np.ndarray:
    """Return the faces, with some reversed if neighbours do not all have the same orientation."""
    edge, is_rising = half_edges(faces)
    if np.array_equal(np.sort(edge[is_rising]), np.sort(edge[~is_rising])):
        return faces
    # In this graph, node t is triangle t as given, and node t + count is its reverse. Neighbours
    # are linked if their orientations agree, so each component is one way to orient a shell.
    one, other = np.argsort(edge, kind="stable").reshape(-1, 2).T
    count, disagree = len(faces), is_rising[one] == is_rising[other]
    as_given, reverse = components(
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
    edge, is_rising = half_edges(faces)
    falling, rising = np.lexsort([edge, is_rising]).reshape(2, -1)
    rng = np.random.default_rng(0)
    following = np.roll(np.arange(faces.size).reshape(-1, 3), -1, axis=1).ravel()
    for _ in range(SEPARATION_PASSES):
        # The corners that paired half-edges join around a vertex form one copy of that vertex.
        ends = np.r_[rising, falling], following[np.r_[falling, rising]]
        copies = components(faces.size, *ends).reshape(-1, 3)
        # If several pairs still share both ends, their half-edges are paired again at random.
        shared = half_edges(copies)[0][rising]
        if np.unique(shared).size == shared.size:
            break
        falling[np.argsort(shared)] = falling[np.lexsort([rng.random(shared.size), shared])]

    positions = np.empty((copies.max() + 1, 3))
    positions[copies] = vertices[faces]
    labels = components(len(faces), rising // 3, falling // 3)
    if labels.max() >= MAX_SHELLS:
        raise ValueError(
            f"has {labels.max() + 1:,} separate surfaces, and the limit is {MAX_SHELLS:,}; unite "
            "its bodies in CAD, or leave out the smallest"
        )
    shells = []
    for own in np.split(
        copies[np.argsort(labels, kind="stable")], np.cumsum(np.bincount(labels))[:-1]
    ):
        used, renumbered = np.unique(own, return_inverse=True)
        shells.append(Surface(positions[used], renumbered.reshape(-1, 3)))
    return shells
