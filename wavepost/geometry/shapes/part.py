"""The solid of a polyhedron in the guide, with the features that the mesh must follow."""

from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product
from typing import Self

import numpy as np

from wavepost.geometry.shapes import csg
from wavepost.geometry.shapes.polyhedron import Polyhedron
from wavepost.geometry.shapes.solid import GEOMETRIC_TOLERANCE, Feature, Rays, Solid, Stretch
from wavepost.geometry.shapes.surface import Wedges, unit
from wavepost.geometry.units import MM

# A triangle is perpendicular to an axis if its normal is within this many radians of the axis.
ANGLE_TOLERANCE = 1e-4
# Along each axis, only this many of the largest flat faces, and as many of the longest sharp edges,
# get mesh lines. That limits the size of the mesh.
MOST_FEATURES = 12
# With round dimensions, a ray could hit an edge or a vertex exactly. To avoid that, rays are moved
# along x, y and z by these arbitrary shares of the geometric tolerance.
_NUDGE = 0.0137, 0.0291, 0.0419

Point = tuple[float, float]  # x and y


@dataclass(frozen=True, eq=False)
class _Cut:
    """The part of a polyhedron inside the guide, measured from the polyhedron's origin."""

    corners: np.ndarray  # [triangle, corner, axis]
    bounds: np.ndarray  # [axis, from or to]
    features: list[list[Feature]]  # for x, y and z
    is_upright: bool  # whether the cross-section is the same at every height
    thinnest: float  # the thinnest wall or gap, in m


@dataclass(frozen=True, kw_only=True)
class Part(Solid):
    """A polyhedron, `form`, with its origin at (x, y, z). It must be centred in x and z."""

    form: Polyhedron
    y: float = 0.0
    # In a layout with sections, `a` and `b` are those of the box around them all. These are the x
    # and y of the sections' own walls, against which the part may lie.
    inner_walls: tuple[Point, ...] = ()

    @property
    def cut(self) -> _Cut | None:
        return _cut(self.form, self.x, self.y, self.a, self.b, self.inner_walls)

    @property
    def bounds(self) -> tuple[Stretch, Stretch, Stretch]:
        x, y, z = map(tuple, (self._inside.bounds + self._origin[:, None]).tolist())
        return x, y, z

    @property
    def uniform_in_y(self) -> bool:
        return self._inside.is_upright

    @property
    def detail(self) -> float:
        (left, right), (bottom, top), _ = self.bounds
        gaps = left + self.a / 2, self.a / 2 - right, bottom, self.b - top
        return self.resolving(self._inside.thinnest, *(2 * gap for gap in gaps))

    def features(self, axis: int) -> list[Feature]:
        by = float(self._origin[axis])
        return [
            Feature(low + by, high + by, kind) for low, high, kind in self._inside.features[axis]
        ]

    def chords(self, axis: int, rays: Rays) -> np.ndarray:
        """Return the chords of four slightly shifted copies of each ray.

        A ray that runs along the surface must count as inside, and at least one of its copies is.
        """
        tolerance, chords = GEOMETRIC_TOLERANCE * self.a, []
        for one, two in product([-1, 1], repeat=2):
            moves = np.roll([0, one, two], axis) + np.array(_NUDGE)
            moved = [at - by for at, by in zip(rays, self._origin - tolerance * moves, strict=True)]
            chords.append(self.form.chords(axis, moved))
        return np.hstack(chords) + self._origin[axis]

    def wedges(self) -> Wedges:
        wedges = self.form.wedges
        return replace(wedges, start=wedges.start + self._origin, stop=wedges.stop + self._origin)

    def triangles(self) -> np.ndarray:
        return self._inside.corners + self._origin

    def as_csg(self) -> csg.Node:
        return csg.Mesh((self.form.vertices + self._origin) / MM, self.form.faces)

    def mirrored(self, axis: int, about: float) -> Self | None:
        if axis == 1:
            return (
                self
                if self.form.is_symmetric(1, about - self.y, GEOMETRIC_TOLERANCE * self.a)
                else None
            )
        is_symmetric = self.form.is_symmetric(axis, 0.0, GEOMETRIC_TOLERANCE * self.a)
        return super().mirrored(axis, about) if is_symmetric else None

    @property
    def _origin(self) -> np.ndarray:
        return np.array([self.x, self.y, self.z])

    @property
    def _inside(self) -> _Cut:
        assert self.cut
        return self.cut


@lru_cache(maxsize=8)
def _cut(
    form: Polyhedron, x: float, y: float, a: float, b: float, inner_walls: tuple[Point, ...]
) -> _Cut | None:
    """Return the polyhedron at (x, y), cut off at the walls; None if it is wholly outside.

    All lengths are in m. The result holds the features along each axis that the mesh must follow.
    """
    from trimesh.intersections import slice_faces_plane  # slow to load

    walls, tolerance = (
        np.array([[-a / 2 - x, a / 2 - x], [-y, b - y], [-np.inf, np.inf]]),
        GEOMETRIC_TOLERANCE * a,
    )
    vertices, faces = form.vertices / a, form.faces  # trimesh's tolerances suit a size of about 1
    for axis, end in product(range(2), repeat=2):
        inward = np.eye(3)[axis] * (1 - 2 * end)
        point = np.eye(3)[axis] * walls[axis, end] + tolerance * inward
        vertices, faces, _ = slice_faces_plane(vertices, faces, inward, point / a)
    if not len(corners := a * vertices[faces]):
        return None
    bounds = np.array([corners.min(axis=(0, 1)), corners.max(axis=(0, 1))]).T
    # The cuts were made just inside the walls, so restore the exact bounds.
    for limits in form.mesh.bounds.T, walls:
        bounds = np.where(np.abs(bounds - limits) < 20 * tolerance, limits, bounds)

    normals = np.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1))
    areas = np.linalg.norm(normals, axis=1)
    slant = np.abs(unit(normals)) * (areas > tolerance**2)[:, None]
    is_flat, edges, features = slant > np.cos(ANGLE_TOLERANCE), form.wedges, []
    for axis in range(3):
        is_face = is_flat[:, axis]
        along_axis = [
            Feature(at, at, "face")
            for at in _main_positions(corners[is_face, 0, axis], areas[is_face], tolerance)
        ]
        if (slanted := corners[~is_face & (slant[:, axis] > ANGLE_TOLERANCE), :, axis]).size:
            is_across = np.abs(edges.along[:, axis]) < ANGLE_TOLERANCE
            lengths = np.linalg.norm(edges.stop - edges.start, axis=1)
            places = _main_positions(edges.start[is_across, axis], lengths[is_across], tolerance)
            along_axis += [
                Feature(at, at, "edge") for at in places if bounds[axis, 0] <= at <= bounds[axis, 1]
            ]
            along_axis.append(Feature(float(slanted.min()), float(slanted.max()), "curve"))
        features.append(along_axis)
    every_wall = np.array([(-a / 2, 0), (a / 2, b), *inner_walls]) - (x, y)
    return _Cut(corners, bounds, features, not features[1], form.thinnest(corners, every_wall))


def _main_positions(places: np.ndarray, sizes: np.ndarray, within: float) -> list[float]:
    """Return up to `MOST_FEATURES` positions along an axis, those with the largest sizes first.

    Each of `places` has a size, such as a face's area or an edge's length. Places that are `within`
    that distance of one another count as one, and their sizes are added.
    """
    order = np.argsort(places)
    starts = np.flatnonzero(np.diff(places[order], prepend=-np.inf) > within)
    if not len(starts):
        return []
    totals = np.add.reduceat(sizes[order], starts)
    return places[order][starts][np.argsort(-totals, kind="stable")[:MOST_FEATURES]].tolist()
