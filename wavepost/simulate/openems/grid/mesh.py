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

from wavepost.geometry.scene import SAME, Scene
from wavepost.geometry.shapes.solid import Solid
from wavepost.geometry.units import C0

# Cell sizes at level 1, in the shortest wavelength: across the solids' region, and in the leads,
# whose own error the ports take out.
LARGEST = 0.2
LARGEST_IN_LEAD = 0.4
# Level-1 cells grow by this much per unit of distance from a solid, as its static field varies.
GROWTH = 0.7
# Anchors closer than this many level-1 cells are merged, since a sliver sets the time step.
CROWDED = 0.45
# A lead damps the echo of the slowest evanescent mode by e^-LEAD_DECAY / n³, which is small
# against the mesh error and, as it changes with the level, shows in the error estimate.
LEAD_DECAY = 7.0
# Corrections to the cells reach this many level-1 cells from a solid. A reach that shrank with the
# mesh would add a third-order error that spoils the extrapolation.
REACH = 1.0

Lines = tuple[np.ndarray, np.ndarray, np.ndarray]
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
    reach: float  # how far beyond the solids any cell is changed; the probes stay further out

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
    """The dual lines: cell centres, and their mirror images beyond each end."""
    extended = np.r_[2 * lines[0] - lines[1], lines, 2 * lines[-1] - lines[-2]]
    return (extended[:-1] + extended[1:]) / 2


def unfolded(lines: np.ndarray) -> np.ndarray:
    """A half mesh's lines with their mirror images in the first."""
    return np.r_[2 * lines[0] - lines[:0:-1], lines]


def whole_lines(mesh: Mesh) -> Lines:
    x, y, z = mesh.lines
    return unfolded(x) if mesh.half_x else x, y, unfolded(z) if mesh.half_z else z


@lru_cache(maxsize=32)  # the budget looks at the first meshes before they are run
def build_mesh(scene: Scene, level: int, lead: float = 0.0) -> Mesh:
    """The mesh of the smallest part that the scene's symmetry allows; leads are at least `lead`."""
    sizes = {solid: cell_size(scene, solid) for solid in scene.solids}
    reach, (first, last) = REACH * max(sizes.values(), default=0), scene.span

    def lines(axis: int, start: float, stop: float) -> np.ndarray:
        features = [(*each, size) for solid, size in sizes.items() for each in solid.features(axis)]
        largest = _largest_cell(scene)
        anchors = _anchors(start, stop, features, largest)
        return _axis(anchors, features, largest, level)

    z = lines(2, (first + last) / 2 if scene.mirrored_in_z else first, last)
    return Mesh(
        x=lines(0, 0.0 if scene.mirrored_in_x else -scene.a / 2, scene.a / 2),
        # Three lines are the fewest that openEMS takes.
        y=np.linspace(0, scene.b, 3) if scene.uniform_in_y else lines(1, 0.0, scene.b),
        z=_with_leads(scene, z, level, lead, reach),
        half_x=scene.mirrored_in_x,
        half_z=scene.mirrored_in_z,
        level=level,
        reach=reach,
    )


def _largest_cell(scene: Scene) -> float:
    return LARGEST * (C0 / scene.stop)


def _with_leads(scene: Scene, z: np.ndarray, level: int, lead: float, reach: float) -> np.ndarray:
    wavelength = C0 / scene.stop
    lead = max(lead, wavelength / 4)
    if scene.solids:
        lead = max(lead, (LEAD_DECAY + 3 * np.log(level)) / (2 * scene.slowest_decay))
    z = np.r_[z, z[-1] + _lead(z[-1] - z[-2], lead, reach, wavelength, level)]
    if scene.mirrored_in_z:
        return z
    return np.r_[z[0] - _lead(z[1] - z[0], lead, reach, wavelength, level)[::-1], z]


def cell_size(scene: Scene, solid: Solid) -> float:
    """At level 1: its detail, or a whole fraction of that for a short wave or a close neighbour."""
    to_own_image = scene.a - 2 * max(map(abs, solid.bounds[0]))
    to_others = [solid.distance(other) for other in scene.solids if other is not solid]
    for_clearance = max(2 * min([to_own_image, *to_others]), solid.detail / 3)
    for_wavelength = 1.5 * _largest_cell(scene) / (solid.permittivity or 1) ** 0.5
    return float(solid.detail / np.ceil(solid.detail / min(for_wavelength, for_clearance)))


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
    """The ends and the sharp edges; then the middles and sides of curves, while they fit."""
    ordered = sorted(features, key=lambda feature: feature[2])
    candidates = [(low + high) / 2 for low, high, _ in ordered]
    candidates += [side for low, high, _ in ordered for side in (low, high)]
    kept = [*{start, stop, *(low for low, high, _ in features if start < low == high < stop)}]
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
    """Distances of a lead's lines from the solids. The first cell equals the one before it."""
    lines = [cell]
    while lines[-1] < length or len(lines) < 4 or lines[-3] < reach:
        size = _grown(cell * level, lines[-1], LARGEST_IN_LEAD * wavelength)
        lines.append(lines[-1] + float(size) / level)
    return np.array(lines)


def lines_near(lines: np.ndarray, centre: float, radius: float) -> slice:
    """The lines within `radius` of `centre`, and two more on each side."""
    low, high = np.searchsorted(lines, [centre - radius, centre + radius])
    return slice(max(low - 2, 0), high + 2 if high else 0)


def cell_widths(lines: Lines) -> tuple[np.ndarray, ...]:
    """Of the cell after each line, to broadcast as [x, y, z]. The last counts as endless."""
    return np.ix_(*(np.diff(each, append=np.inf) for each in lines))


def dual_widths(lines: Lines) -> tuple[np.ndarray, ...]:
    """Likewise, of the cell about each line."""
    return np.ix_(*(np.diff(midpoints(each)) for each in lines))
