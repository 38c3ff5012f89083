"""Graded meshes that move with the posts and refine smoothly.

Mesh lines are anchored on each post's axis, sides and top. At level n a post's radius spans n
cells whatever its size, and every other cell shrinks as 1/n too. So the pattern of cut cells does
not change with the radius, and the error is a smooth function of 1/n that can be extrapolated.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from wavepost.geometry.scene import SAME, Rod, Scene
from wavepost.geometry.units import C0

# Cell sizes at level 1, in the shortest wavelength: across the posts' region, and in the leads,
# whose own error the ports take out.
LARGEST = 0.2
LARGEST_IN_LEAD = 0.4
# Level-1 cells grow by this much per unit of distance from a post, as its static field varies.
GROWTH = 0.7
# Anchors closer than this many level-1 cells are merged, since a sliver sets the time step.
CROWDED = 0.45
# A lead damps the echo of the slowest evanescent mode by e^-LEAD_DECAY / n³, which is small
# against the mesh error and, as it changes with the level, shows in the error estimate.
LEAD_DECAY = 7.0
# Corrections to the cells reach this many level-1 cells from a post. A reach that shrank with the
# mesh would add a third-order error that spoils the extrapolation.
REACH = 1.0

Feature = tuple[float, float, float]  # from, to, and the level-1 cell size there


@dataclass(frozen=True, eq=False)
class Mesh:
    """Line positions in m. A half mesh starts on its plane of symmetry."""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    half_x: bool
    half_z: bool
    level: int
    reach: float  # how far beyond the posts any cell is changed; the probes stay further out

    @property
    def lines(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.x, self.y, self.z

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.x), len(self.y), len(self.z)

    @property
    def cells(self) -> int:
        return len(self.x) * len(self.y) * len(self.z)


def midpoints(lines: np.ndarray) -> np.ndarray:
    """The dual lines: cell centres, and their mirror images beyond each end."""
    extended = np.r_[2 * lines[0] - lines[1], lines, 2 * lines[-1] - lines[-2]]
    return (extended[:-1] + extended[1:]) / 2


def unfolded(lines: np.ndarray) -> np.ndarray:
    """A half mesh's lines with their mirror images in the first."""
    return np.r_[2 * lines[0] - lines[:0:-1], lines]


def whole_lines(mesh: Mesh) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    x, y, z = mesh.lines
    return unfolded(x) if mesh.half_x else x, y, unfolded(z) if mesh.half_z else z


@lru_cache(maxsize=32)  # the budget looks at the first meshes before they are run
def build_mesh(scene: Scene, level: int, lead: float = 0.0) -> Mesh:
    """The mesh of the smallest part that the scene's symmetry allows; leads are at least `lead`."""
    sizes = {rod: cell_size(scene, rod) for rod in scene.rods}
    reach = REACH * max(sizes.values(), default=0)
    return Mesh(
        x=_x_lines(scene, sizes, level),
        y=_y_lines(scene, sizes, level),
        z=_with_leads(scene, _z_lines(scene, sizes, level), level, lead, reach),
        half_x=scene.mirrored_in_x,
        half_z=scene.mirrored_in_z,
        level=level,
        reach=reach,
    )


def _largest_cell(scene: Scene) -> float:
    return LARGEST * (C0 / scene.stop)


def _x_lines(scene: Scene, sizes: dict[Rod, float], level: int) -> np.ndarray:
    posts = [(rod.x - rod.radius, rod.x + rod.radius, size) for rod, size in sizes.items()]
    left, largest = 0.0 if scene.mirrored_in_x else -scene.a / 2, _largest_cell(scene)
    return _axis(_anchors(left, scene.a / 2, posts, largest), posts, largest, level)


def _y_lines(scene: Scene, sizes: dict[Rod, float], level: int) -> np.ndarray:
    if scene.uniform_in_y:
        return np.linspace(0, scene.b, 3)  # the fewest that openEMS takes
    tops = [(rod.depth, rod.depth, size) for rod, size in sizes.items() if rod.depth < scene.b]
    anchors = sorted({0.0, scene.b, *(depth for depth, _, _ in tops)})
    return _axis(anchors, tops, _largest_cell(scene), level)


def _z_lines(scene: Scene, sizes: dict[Rod, float], level: int) -> np.ndarray:
    """Of the stretch that holds the posts."""
    posts = [(rod.z - rod.radius, rod.z + rod.radius, size) for rod, size in sizes.items()]
    first, last = scene.span
    start, largest = (first + last) / 2 if scene.mirrored_in_z else first, _largest_cell(scene)
    return _axis(_anchors(start, last, posts, largest), posts, largest, level)


def _with_leads(scene: Scene, z: np.ndarray, level: int, lead: float, reach: float) -> np.ndarray:
    wavelength = C0 / scene.stop
    lead = max(lead, wavelength / 4)
    if scene.rods:
        lead = max(lead, (LEAD_DECAY + 3 * np.log(level)) / (2 * scene.slowest_decay))
    z = np.r_[z, z[-1] + _lead(z[-1] - z[-2], lead, reach, wavelength, level)]
    if scene.mirrored_in_z:
        return z
    return np.r_[z[0] - _lead(z[1] - z[0], lead, reach, wavelength, level)[::-1], z]


def cell_size(scene: Scene, rod: Rod) -> float:
    """At level 1: the radius, or a whole fraction of it for a short wave or a close neighbour."""
    to_own_image = 2 * (scene.a / 2 - abs(rod.x) - rod.radius)
    to_others = [
        np.hypot(rod.x - other.x, rod.z - other.z) - rod.radius - other.radius
        for other in scene.rods
        if other is not rod
    ]
    for_clearance = max(2 * min([to_own_image, *to_others]), rod.radius / 3)
    for_wavelength = 1.5 * _largest_cell(scene) / (rod.permittivity or 1) ** 0.5
    return float(rod.radius / np.ceil(rod.radius / min(for_wavelength, for_clearance)))


def _wanted(position: np.ndarray, features: Iterable[Feature], largest: float) -> np.ndarray:
    """The level-1 cell size: that of the nearest feature, growing smoothly up to `largest`."""
    size = np.full(np.shape(position), largest)
    for low, high, near in features:
        distance = np.maximum(0, np.maximum(low - position, position - high))
        size = np.minimum(size, _grown(min(near, largest), distance, largest))
    return size


def _grown(near: float, distance: np.ndarray | float, largest: float) -> np.ndarray:
    room = max(largest - near, SAME * largest)
    return near + room * np.tanh(GROWTH * distance / room)


def _anchors(start: float, stop: float, features: Sequence[Feature], largest: float) -> list[float]:
    """The ends, and the axes and then the sides of the posts, thinnest first, while they fit."""
    ordered = sorted(features, key=lambda feature: feature[2])
    candidates = [(low + high) / 2 for low, high, _ in ordered]
    candidates += [side for low, high, _ in ordered for side in (low, high)]
    kept = [start, stop]
    for position in candidates:
        room = min(abs(position - other) for other in kept)
        needed = CROWDED * _wanted(np.array(position), features, largest)
        if start < position < stop and room > needed:
            kept.append(position)
    return sorted(kept)


def _axis(
    anchors: Sequence[float], features: Sequence[Feature], largest: float, level: int
) -> np.ndarray:
    """Lines through the anchors, evenly spaced in the count of cells, ∫ ds / (wanted size)."""
    lines = [anchors[0]]
    for low, high in pairwise(anchors):
        # Samples crowd towards the anchors, where the cells can be very small.
        position = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 401)) ** 2
        density = 1 / _wanted((position[:-1] + position[1:]) / 2, features, largest)
        count = np.r_[0, np.cumsum(np.diff(position) * density)]
        # A thin layer is not split until the cells beside it are as thin.
        cells = level * round(count[-1]) if count[-1] > 0.6 else int(np.ceil(level * count[-1]))
        lines += [*np.interp(np.arange(1, cells) * count[-1] / cells, count, position), high]
    return np.array(lines)


def _lead(cell: float, length: float, reach: float, wavelength: float, level: int) -> np.ndarray:
    """Distances of a lead's lines from the posts. The first cell equals the one before it."""
    lines = [cell]
    while lines[-1] < length or len(lines) < 4 or lines[-3] < reach:
        size = _grown(cell * level, lines[-1], LARGEST_IN_LEAD * wavelength)
        lines.append(lines[-1] + float(size) / level)
    return np.array(lines)
