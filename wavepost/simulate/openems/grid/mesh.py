"""Graded meshes that move with the solids and refine smoothly.

Mesh lines are anchored on each solid's features, such as a post's axis, sides and top. At level n
its detail, such as the radius, spans n cells whatever its size, and every other cell shrinks as 1/n
too. So the pattern of cut cells does not change with the size, and the error is a smooth function
of 1/n that can be extrapolated.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.solid import (
    CELL_OVER_THINNEST,
    GEOMETRIC_TOLERANCE,
    SAME,
    Feature,
    Solid,
    Stretch,
)
from wavepost.geometry.units import C0

# These are the largest cell sizes at level 1, in shortest wavelengths: among the solids,
# and in the leads. The leads may be coarser because the ports remove their error.
LARGEST = 0.2
LARGEST_IN_LEAD = 0.4
# With shapes other than posts, a lead's level-1 cells grow to LARGEST_BY_SHAPES wavelengths, which
# halves the cells in a long lead. At no level does such a cell exceed COARSEST wavelengths.
LARGEST_BY_SHAPES = 1.2
COARSEST = 0.17
# Level-1 cells grow by this much per unit of distance from a solid, as its static field varies.
GROWTH = 0.7
# Anchors closer than this many level-1 cells are merged, since a sliver sets the time step.
CROWDED = 0.45
# A flat face gets a mesh line unless another anchor is within this many level-1 cells. Without a
# line, the face cuts its cells.
THIN = 0.1
# A sharp edge between slanted faces needs this much room for a mesh line.
THIN_AT_EDGE = 0.2
# A lead damps the echo of the slowest evanescent mode by e^-LEAD_DECAY / n³, which is small
# against the mesh error and, as it changes with the level, shows in the error estimate.
LEAD_DECAY = 7.0
# Corrections to the cells reach this many level-1 cells from a solid. A reach that shrank with the
# mesh would add a third-order error that spoils the extrapolation.
REACH = 1.0

Lines = tuple[np.ndarray, np.ndarray, np.ndarray]
Sized = tuple[Feature, float]  # a feature, and the level-1 cell size at it


@dataclass(frozen=True, eq=False)
class Mesh:
    """Line positions in m. A half mesh starts on its plane of symmetry."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    half_x: bool
    half_z: bool
    level: int
    reach: float  # how far beyond the solids any cell is changed; the probes stay further out
    span: Stretch  # the z between the leads
    half_y: bool  # whether the last y line is a plane of symmetry, and no wall
    is_square: bool  # whether every surface is flat and on a line

    @property
    def lines(self) -> Lines:
        return self.x, self.y, self.z

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.x), len(self.y), len(self.z)

    @property
    def cells(self) -> int:
        return len(self.x) * len(self.y) * len(self.z)


def midpoints(lines: np.ndarray) -> np.ndarray:
    """Return the dual lines: the cell centres, with one mirror image beyond each end."""
    extended = np.r_[2 * lines[0] - lines[1], lines, 2 * lines[-1] - lines[-2]]
    return (extended[:-1] + extended[1:]) / 2


def unfolded(lines: np.ndarray) -> np.ndarray:
    """Return the lines together with their mirror images in the first line."""
    return np.r_[2 * lines[0] - lines[:0:-1], lines]


def full_lines(mesh: Mesh) -> Lines:
    """Return the x, y and z lines of the full structure, with every symmetry unfolded."""
    x, y, z = mesh.lines
    y = unfolded(y[::-1])[::-1] if mesh.half_y else y
    return unfolded(x) if mesh.half_x else x, y, unfolded(z) if mesh.half_z else z


@lru_cache(maxsize=32)  # the budget looks at the first meshes before they are run
def build_mesh(scene: Scene, level: int, lead: float = 0.0) -> Mesh:
    """Return the mesh at a refinement level, for the smallest part that symmetry allows.

    The leads of empty guide are at least `lead` m long.
    """
    sizes = {solid: cell_size(scene, solid) for solid in scene.solids}
    reach, largest = REACH * max(sizes.values(), default=0), _largest_cell(scene)
    first, last = _span(scene, sizes)
    limits = [
        (0.0 if scene.mirrored_in_x else -scene.a / 2, scene.a / 2),
        (0.0, scene.b / 2 if scene.mirrored_in_y else scene.b),
        ((first + last) / 2 if scene.mirrored_in_z else first, last),
    ]
    lines, is_square = [], not any(map(_is_foil, sizes))
    for axis, (start, stop) in enumerate(limits):
        features = [
            (feature, size) for solid, size in sizes.items() for feature in solid.features(axis)
        ]
        anchors = _anchors(start, stop, features, largest)
        is_square &= all(
            kind != "curve" and (not start < at < stop or _is_among(at, anchors, largest))
            for (at, _, kind), _ in features
        )
        lines.append(_axis(anchors, features + _fillings(scene, axis), largest, level))
    return Mesh(
        x=lines[0],
        y=np.linspace(0, scene.b, 3) if scene.uniform_in_y else lines[1],  # openEMS takes no fewer
        z=_with_leads(scene, lines[2], level, lead, reach),
        half_x=scene.mirrored_in_x,
        half_z=scene.mirrored_in_z,
        level=level,
        reach=reach,
        span=(first, last),
        half_y=scene.mirrored_in_y,
        is_square=is_square,
    )


def _span(scene: Scene, sizes: dict[Solid, float]) -> Stretch:
    """Return the range of z between the leads. `sizes` holds each solid's level-1 cell size."""
    ends = [
        end for solid, size in sizes.items() for end in _with_room(scene, solid, size)
    ] or scene.span
    return min(ends), scene.span[1] if scene.is_shorted else max(ends)


def _with_room(scene: Scene, solid: Solid, size: float) -> Stretch:
    """Return the solid's extent along z, or a cell on each side of a sheet or a port's step."""
    ends = [end for end in solid.bounds[2] if scene.is_near(end)]
    middle = sum(ends) / len(ends)
    return (
        (middle - size, middle + size) if solid.is_sheet(2) or len(ends) == 1 else solid.bounds[2]
    )


def _is_foil(solid: Solid) -> bool:
    """Return whether the solid is a sheet with a thickness, whose faces lie between mesh lines."""
    return any(solid.is_sheet(axis) and np.ptp(solid.bounds[axis]) for axis in range(3))


def _fillings(scene: Scene, axis: int) -> list[Sized]:
    """Return features that keep the cells small throughout each dielectric, for its shorter wave.

    A scene of posts alone gets none, since posts are thin.
    """
    return [
        (Feature(*solid.bounds[axis], "curve"), _cell_for_wavelength(scene, solid))
        for solid in scene.solids
        if solid.permittivity and solid.features(axis) and scene.has_shapes
    ]


def _cell_for_wavelength(scene: Scene, solid: Solid) -> float:
    in_filling = (C0 / scene.speed) ** 2  # `_largest_cell` already allows for the filling
    return 1.5 * _largest_cell(scene) / max(solid.index_squared / in_filling, 1) ** 0.5


def _is_among(at: float, places: Iterable[float], largest: float) -> bool:
    return any(abs(at - place) < 1e-5 * largest for place in places)


def _largest_cell(scene: Scene) -> float:
    return LARGEST * scene.wavelength


def _with_leads(scene: Scene, z: np.ndarray, level: int, lead: float, reach: float) -> np.ndarray:
    """Return the z lines with a lead at each open end, in which evanescent modes decay."""
    lead = max(lead, scene.wavelength / 4)
    if scene.solids:
        lead = max(lead, (LEAD_DECAY + 3 * np.log(level)) / (2 * scene.slowest_decay))
    if not scene.is_shorted:
        z = np.r_[z, z[-1] + _lead(scene, z[-1] - z[-2], lead, reach, level)]
    if scene.mirrored_in_z:
        return z
    return np.r_[z[0] - _lead(scene, z[1] - z[0], lead, reach, level)[::-1], z]


def cell_size(scene: Scene, solid: Solid) -> float:
    """Return the level-1 cell size in m at a solid.

    It is the solid's finest detail, divided by a whole number if a short wavelength or a narrow gap
    needs smaller cells.
    """
    to_own_image = scene.a - 2 * max(map(abs, solid.bounds[0]))
    to_others = [solid.distance(other) for other in scene.solids if other is not solid]
    gaps = [gap for gap in (to_own_image, *to_others) if gap > GEOMETRIC_TOLERANCE * scene.a]
    # A gap between posts widens on both sides. One between other shapes may have sharp edges.
    in_gap, finest = (CELL_OVER_THINNEST, 1 / 5) if scene.has_shapes else (2, 1 / 3)
    for_clearance = max(in_gap * min(gaps, default=np.inf), finest * solid.detail)
    wanted = min(_cell_for_wavelength(scene, solid), for_clearance)
    return float(solid.detail / np.ceil(solid.detail / wanted))


def _wanted(position: np.ndarray, features: Iterable[Sized], largest: float) -> np.ndarray:
    """Return the level-1 cell size in m at each position: the least that any feature asks for."""
    size = np.full(np.shape(position), largest)
    for (low, high, _), near in features:
        distance = np.maximum(0, np.maximum(low - position, position - high))
        size = np.minimum(size, _grown(min(near, largest), distance, largest))
    return size


def _grown(near: float, distance: np.ndarray | float, largest: float) -> np.ndarray:
    """Return the cell size at a distance from a feature, rising from `near` towards `largest`."""
    room = max(largest - near, SAME * largest)
    return near + room * np.tanh(GROWTH * distance / room)


def _anchors(start: float, stop: float, features: Sequence[Sized], largest: float) -> list[float]:
    """Return the sorted positions along one axis that get a mesh line at every level.

    The two ends always do. Planes, faces, edges, and the middles and sides of curves follow in that
    order, each only if it is far enough from the anchors already chosen.
    """
    ordered = [feature for feature, _ in sorted(features, key=lambda sized: sized[1])]
    curves = [(low, high) for low, high, kind in ordered if kind == "curve"]
    candidates = [(at, 1e-5) for at, _, kind in ordered if kind == "plane"]
    candidates += [(at, THIN) for at, _, kind in ordered if kind == "face"]
    candidates += [(at, THIN_AT_EDGE) for at, _, kind in ordered if kind == "edge"]
    candidates += [((low + high) / 2, CROWDED) for low, high in curves]
    candidates += [(side, CROWDED) for sides in curves for side in sides]
    kept = [start, stop]
    for position, least in candidates:
        room = min(abs(position - other) for other in kept)
        if start < position < stop and room > least * _wanted(
            np.array(position), features, largest
        ):
            kept.append(position)
    return sorted(kept)


def _axis(
    anchors: Sequence[float], features: Sequence[Sized], largest: float, level: int
) -> np.ndarray:
    """Return one axis's lines through the anchors, evenly spaced in ∫ ds / (wanted cell size)."""
    lines, faces = [anchors[0]], [at for (at, _, kind), _ in features if kind in ("face", "edge")]
    for low, high in pairwise(anchors):
        # Samples crowd towards the anchors, where the cells can be very small.
        position = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 401)) ** 2
        density = 1 / _wanted((position[:-1] + position[1:]) / 2, features, largest)
        count = np.r_[0, np.cumsum(np.diff(position) * density)]
        cells = level * max(round(count[-1]), 1)
        # A thin layer is not split until the cells beside it are as thin. Beside a flat face it
        # must be, since the sharp edges there need the same pattern of cells at every level.
        is_beside_face = any(_is_among(end, faces, largest) for end in (low, high))
        if count[-1] <= (THIN / 2 if is_beside_face else 0.6):
            cells = int(np.ceil(level * count[-1]))
        lines += [*np.interp(np.arange(1, cells) * count[-1] / cells, count, position), high]
    return np.array(lines)


def _lead(scene: Scene, cell: float, length: float, reach: float, level: int) -> np.ndarray:
    """Return the distances in m of a lead's lines from its start.

    The first cell has the width `cell`, like its neighbour among the solids, and the others grow.
    """
    lines, wavelength = [cell], scene.wavelength
    while lines[-1] < length or len(lines) < 4 or lines[-3] < reach:
        if scene.has_shapes:
            size = _grown(cell * level, lines[-1], LARGEST_BY_SHAPES * wavelength)
            size = np.minimum(size, level * COARSEST * wavelength)
        else:
            size = _grown(cell * level, lines[-1], LARGEST_IN_LEAD * wavelength)
        lines.append(lines[-1] + float(size) / level)
    return np.array(lines)


def lines_near(lines: np.ndarray, centre: float, radius: float) -> slice:
    """Return the slice of the lines within `radius` of `centre`, with two more on each side."""
    low, high = np.searchsorted(lines, [centre - radius, centre + radius])
    return slice(max(low - 2, 0), high + 2 if high else 0)


def cell_widths(lines: Lines) -> tuple[np.ndarray, ...]:
    """Return the width of the cell after each line, as three arrays that broadcast to [x, y, z].

    The width after the last line is infinite.
    """
    return np.ix_(*(np.diff(positions, append=np.inf) for positions in lines))


def dual_widths(lines: Lines) -> tuple[np.ndarray, ...]:
    """Return the width of the dual cell about each line, in the same form as `cell_widths`."""
    return np.ix_(*(np.diff(midpoints(positions)) for positions in lines))


def after(values: np.ndarray, axis: int) -> np.ndarray:
    """Return the value at the next node along the axis. The last node repeats its value."""
    count = values.shape[axis]
    return values.take(np.minimum(np.arange(1, count + 1), count - 1), axis)
