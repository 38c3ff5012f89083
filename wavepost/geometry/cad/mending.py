"""Joins loose triangles into a closed surface, and mends the flaws that do not change the solid.

Vertices are [vertex, axis] and faces [triangle, corner]. Half-edge 3 t + c runs from corner c of
triangle t to the next corner. A surface is closed if an even number of triangles meet at each edge,
and an edge with an odd number is called open.
"""

from itertools import pairwise

import numpy as np

# More triangles are refused, because they are slow to read and finer than the mesh can resolve.
MAX_TRIANGLES = 1_000_000
# Corners closer than this fraction of the part's size are merged into one vertex. The rounding
# error of single precision is smaller.
WELD_TOLERANCE = 5e-7
# Cracks are closed only if there are at most this many open edges, since each pair is compared.
MAX_CRACKED_EDGES = 5_000

EXPORT_AGAIN = "export the part from CAD as one closed solid"


def require_few(count: int) -> None:
    """Raise `ValueError` if `count` triangles are more than the limit."""
    if count > MAX_TRIANGLES:
        raise ValueError(
            f"has {count:,} triangles, and the limit is {MAX_TRIANGLES:,} triangles; export it as "
            "an STL with a coarser tolerance, since the mesh sees nothing finer than a thousandth "
            "of the guide"
        )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def closed_surface(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return the vertices and faces of triangles [triangle, corner, axis], and what was mended.

    If the surface has a hole, raise a `ValueError` that says where it is.
    """
    with np.errstate(invalid="ignore"):
        corners = corners.astype(float)
    if not len(corners) or not (np.abs(corners) < 1e30).all():
        raise ValueError(f"has no triangles, or some that are not numbers; {EXPORT_AGAIN}")
    vertices, faces = _welded(corners)
    tolerance, mended = 2 * WELD_TOLERANCE * np.ptp(vertices, axis=0).max(), []
    if _is_open(faces).any():
        is_doubled = _loose_patches(faces, _is_repeated(faces))
        faces = faces[~is_doubled]
        is_flat = _loose_patches(faces, _heights(vertices[faces]) < tolerance)
        faces, cracks = _without_cracks(vertices, faces[~is_flat], tolerance)
        doubled, flat = int(is_doubled.sum()), int(is_flat.sum())
        mended += [f"dropped {counted(doubled, 'doubled triangle')}"] * bool(doubled)
        mended += [f"dropped {counted(flat, 'triangle')} of no area"] * bool(flat)
        mended += [f"closed {counted(cracks, 'crack')} of no width"] * bool(cracks)
        _require_no_hole(vertices, faces)
    if not len(faces):
        raise ValueError(f"has no volume; {EXPORT_AGAIN}")
    return vertices, faces, mended


def half_edges(faces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each half-edge's edge, and whether it runs to the vertex with the higher index.

    An edge is identified by a number that all half-edges between the same two vertices share.
    """
    start, stop = faces.ravel().astype(np.int64), np.roll(faces, -1, axis=1).ravel()
    edge = np.minimum(start, stop) * (start.max(initial=0) + 1) + np.maximum(start, stop)
    return edge, start < stop


def components(count: int, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Label the connected components of `count` nodes, given the two ends of each link."""
    from scipy.sparse import coo_matrix, csgraph  # slow to load

    links = coo_matrix((np.ones(len(one)), (one, other)), shape=(count, count))
    return csgraph.connected_components(links, directed=False)[1]


def _welded(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices and faces of triangles [triangle, corner, axis], with corners merged.

    Along each axis, values that differ only by rounding count as one. Collapsed faces are dropped.
    """
    points, ranks = corners.reshape(-1, 3), []
    tolerance = WELD_TOLERANCE * np.ptp(points)
    for values in points.T:
        distinct, which = np.unique(values, return_inverse=True)
        ranks.append(np.cumsum(np.diff(distinct, prepend=-np.inf) > tolerance)[which])
    key = np.ravel_multi_index(ranks, [rank.max() + 1 for rank in ranks])
    _, first, faces = np.unique(key, return_index=True, return_inverse=True)
    faces = faces.reshape(-1, 3)
    return points[first], faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]


def _is_open(faces: np.ndarray) -> np.ndarray:
    """Return a mask [triangle, corner] of the half-edges that lie on an open edge."""
    _, which, count = np.unique(half_edges(faces)[0], return_inverse=True, return_counts=True)
    return (count[which] % 2 == 1).reshape(-1, 3)


def _is_repeated(faces: np.ndarray) -> np.ndarray:
    """Return a mask of the triangles that have the same three vertices as an earlier one."""
    first = np.unique(np.sort(faces, axis=1), axis=0, return_index=True)[1]
    return ~np.isin(np.arange(len(faces)), first)


def _heights(corners: np.ndarray) -> np.ndarray:
    """Return each triangle's height above its longest side."""
    sides = corners - np.roll(corners, 1, axis=1)
    areas = np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
    return areas / np.linalg.norm(sides, axis=2).max(axis=1)


def _loose_patches(faces: np.ndarray, is_suspect: np.ndarray) -> np.ndarray:
    """Return a mask of the suspect triangles that form a patch with an open edge.

    A patch is a set of suspect triangles that are joined by their edges. One with no open edge is a
    true part of the surface. For example, two bodies that touch may have the same triangles.
    """
    is_loose = np.zeros(len(faces), bool)
    if count := int(is_suspect.sum()):
        edge = np.unique(half_edges(faces[is_suspect])[0], return_inverse=True)[1]
        patch = components(4 * count, np.arange(3 * count) // 3, count + edge)[:count]
        is_loose[is_suspect] = np.isin(patch, patch[_is_open(faces)[is_suspect].any(axis=1)])
    return is_loose


def _without_cracks(
    vertices: np.ndarray, faces: np.ndarray, tolerance: float
) -> tuple[np.ndarray, int]:
    """Close T-junctions, and return the new faces and the number of sides that were split.

    At a T-junction, one triangle's side meets the sides of several others. That triangle is
    replaced by a fan of triangles, which has a corner at each vertex on the side.
    """
    cracks = 0
    for _ in range(3):  # a pass splits one side of each triangle
        triangles, corners = np.nonzero(_is_open(faces))
        if len(triangles) > MAX_CRACKED_EDGES:
            break
        nearby = np.unique(faces[triangles])
        fans: dict[int, list[tuple[int, int, int]]] = {}
        for triangle, corner in zip(triangles.tolist(), corners, strict=True):
            start, stop, apex = np.roll(faces[triangle], -corner)
            side, offsets = vertices[stop] - vertices[start], vertices[nearby] - vertices[start]
            share = offsets @ side / (side @ side)
            is_on = np.linalg.norm(offsets - share[:, None] * side, axis=1) < tolerance
            is_on &= (share > 0) & (share < 1) & ~np.isin(nearby, faces[triangle])
            if is_on.any():
                chain = [start, *nearby[is_on][np.argsort(share[is_on])], stop]
                fans[triangle] = [(one, two, apex) for one, two in pairwise(chain)]
        if not fans:
            break
        cracks += len(fans)
        # Each fan takes its triangle's place, since the order tells which body it belongs to.
        places = [triangle for triangle, fan in fans.items() for _ in fan[1:]]
        faces = faces.copy()
        faces[[*fans]] = [fan[0] for fan in fans.values()]
        faces = np.insert(faces, places, [new for fan in fans.values() for new in fan[1:]], axis=0)
    return faces, cracks


def _require_no_hole(vertices: np.ndarray, faces: np.ndarray) -> None:
    """Raise `ValueError` if the surface has open edges, and say where the first hole is."""
    ends = np.stack([faces, np.roll(faces, -1, axis=1)], axis=2)[_is_open(faces)]
    if len(ends := np.unique(np.sort(ends, axis=1), axis=0)):
        hole = components(len(vertices), *ends.T)[ends[:, 0]]
        rim = vertices[ends[hole == hole[0]].ravel()]
        spans = zip("xyz", rim.min(axis=0), rim.max(axis=0), strict=True)
        where = ", ".join(
            f"{axis} = {low:z.4g}" + f" to {high:z.4g}" * bool(high > low)
            for axis, low, high in spans
        )
        raise ValueError(
            f"is not watertight: {len(ends):,} edges border {counted(len(set(hole)), 'hole')}, "
            f"with one at {where} in the file's axes; {EXPORT_AGAIN}, or close the holes in a "
            "mesh editor"
        )
