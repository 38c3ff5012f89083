"""The series' lengths at each refinement level, their cost, and the unsupported scenes."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import combinations, pairwise
from math import acosh, ceil, hypot, inf, log, sqrt

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.post import Rod
from wavepost.geometry.shapes.solid import SAME
from wavepost.geometry.te10 import wavenumber
from wavepost.simulate.modal.cascade import Memo, scattering
from wavepost.simulate.modal.cost import joining_seconds, summed_modes
from wavepost.simulate.modal.groups import Part, distinct, expected_seconds, groups_of, parts_of
from wavepost.simulate.modal.modes import MAX_MODES, guide_modes
from wavepost.simulate.modal.plates.forms import Window, is_slab, window_of
from wavepost.simulate.modal.system import Truncation

# Beyond these sizes, the arrays of a single frequency outgrow the memory. They limit a group's
# unknowns, the terms in the sums of a short post's gap, and the modes in an iris's sums.
MAX_UNKNOWNS = 3000
MAX_SERIES_TERMS = 4_000_000
MAX_SUMMED_MODES = 1_000_000
# At level 0, a mode is carried between two parts if it decays by fewer than this many decades on
# the way. Each further level adds a decade.
FIRST_DECADES = 3
# Two posts that would exchange more modes than this are solved together as one group instead.
MAX_CARRIED_MODES = 150
# The degree of a window's basis functions starts from this value, and grows by DEGREE_GROWTH at
# each level.
FIRST_DEGREE = 2.0
DEGREE_GROWTH = 1.4
# A thin plate, a narrow fin or a close neighbour gives the field finer detail. The degree is then
# multiplied by √(half the window's width / that size), up to this factor.
MAX_DETAIL_FACTOR = 6.0
# A fit keeps the GSMs of about this many groups, because each of its steps changes only some.
REMEMBERED_GROUPS = 200

Neighbours = tuple[float, float, float]  # the distance between two axes, and the two radii


def unsupported(scene: Scene) -> str | None:
    """Return the reason why the modal engine cannot solve the scene, or None if it can."""
    parts = parts_of(scene)
    if not all(isinstance(part[0], Rod) or window_of(part) or is_slab(part) for part in parts):
        return (
            "the modal engine solves posts, irises with a rectangular window, and slabs that fill "
            "the section, and no other shape"
        )
    if any(rod.is_magnetic for rod in scene.rods):
        return "the modal engine solves no magnetic part but a slab that fills the section"
    for one, two in combinations(parts, 2) if scene.has_shapes else ():
        are_posts, gap = isinstance(one[0], Rod) and isinstance(two[0], Rod), _gap(one, two)
        if not are_posts and gap < (-SAME if is_slab(one) and is_slab(two) else SAME) * scene.a:
            return "the modal engine does not cover an iris or a slab that touches another part"
    if len({rod.hangs for rod in scene.rods if not rod.uniform_in_y}) > 1:
        return "the modal engine does not cover short posts on both walls at once"
    if not within_limits(scene, truncation_at(scene, 1)):
        return "the modal engine does not cover so many posts, or so narrow a gap or clearance"
    return None


def fixed_series(like: Scene, level: int | None) -> Callable[[Scene, np.ndarray], np.ndarray]:
    """Return a function that solves scenes similar to `like` at a fixed truncation, for fitting.

    The function takes a scene and frequencies in Hz, and returns S[frequency, 2, 2] with no error
    estimate. The series keep the lengths that `like` needs, so S varies smoothly with the geometry.
    Level 0 is accurate to about 0.01, and each further level is about ten times better. Level None
    is rougher than level 0, because it omits the evanescent layers.
    """
    truncation = truncation_at(like, level)
    memo: Memo = {}

    def solve(scene: Scene, frequency: np.ndarray) -> np.ndarray:
        for key in list(memo)[:-REMEMBERED_GROUPS]:
            del memo[key]
        return scattering(scene, frequency, truncation, memo)

    return solve


@lru_cache(maxsize=16)
def truncation_at(scene: Scene, level: int | None) -> Truncation:
    """Return the truncation for a scene at a refinement level.

    Each level aims at a tenth of the previous level's error. Level None is level 0 without
    evanescent layers.
    """
    if level is None:
        return replace(truncation_at(scene, 0), layers=0)
    truncation = _series_lengths(scene, level)
    modes, links = guide_modes(scene, truncation), []
    parts = parts_of(scene)
    for first, (before, after) in enumerate(pairwise(parts), 1):
        count = carried_modes(scene, truncation, first)
        are_posts = isinstance(before[0], Rod) and isinstance(after[0], Rod)
        links.append(
            0.0 if are_posts and count > MAX_CARRIED_MODES else float(modes.cutoff[count - 1])
        )
    return replace(truncation, links=tuple(links))


def carried_modes(scene: Scene, truncation: Truncation, first: int) -> int:
    """Return the number of modes that couple the parts before index `first` to the other parts.

    Each level carries more modes than the previous one, up to `MAX_MODES`, so that the error from
    omitted modes shows in the estimate.
    """
    modes = guide_modes(scene, truncation)
    if not (reach := _max_cutoff(scene, truncation.level, first)):
        return 1
    return min(modes.up_to(reach) + truncation.level, len(modes.cutoff))


def _max_cutoff(scene: Scene, level: int, first: int) -> float:
    """Return the highest cutoff wavenumber that matters just before the part at index `first`.

    Return 0 if only slabs are present, since they excite no evanescent mode, and infinity if the
    two parts overlap along z.
    """
    parts = parts_of(scene)
    before = max(parts[:first], key=lambda part: part[0].bounds[2][1])
    after = min(parts[first:], key=lambda part: part[0].bounds[2][0])
    slabs = [part for part in parts if is_slab(part)]
    if is_slab(before) or is_slab(after):  # a mode must reach the slab, then return or go on
        gaps = [_gap(slab, part) for slab in slabs for part in parts if not is_slab(part)]
        if not gaps:
            return 0.0
        distance = 2 * min(gaps)
    elif (gap := _gap(before, after)) <= 0:
        return inf
    else:  # a post's field appears to come from the bipolar limiting point inside the post
        radius = min(part[0].radius if isinstance(part[0], Rod) else 0 for part in (before, after))
        distance = sqrt(gap * (gap + 4 * radius))
    densest = max((slab.index_squared for (slab,) in slabs), default=1)
    decay = (FIRST_DECADES + level) * log(10) / distance
    return hypot(decay, wavenumber(scene.stop) * sqrt(densest))


def _gap(one: Part, two: Part) -> float:
    """Return the gap between two parts along z, which is negative if they overlap in z."""
    (first, last), (start, stop) = one[0].bounds[2], two[0].bounds[2]
    return max(start - last, first - stop)


def _series_lengths(scene: Scene, level: int) -> Truncation:
    """Return the truncation for the scene's posts and irises, without the links between parts."""
    truncation = _for_posts(scene, level) if scene.rods else Truncation(0, 0, 0, level)
    if not scene.has_shapes:
        return truncation
    parts = parts_of(scene)
    reach = max((_max_cutoff(scene, level, first) for first in range(1, len(parts))), default=0)
    layers = 0 if scene.uniform_in_y or not reach else min(reach * scene.b / np.pi, MAX_MODES)
    degrees = [[0, 0]]
    for part in parts:
        if window := window_of(part):
            nearest = min((_gap(part, other) for other in parts if other is not part), default=inf)
            degrees.append([_degree(window, axis, nearest, level) for axis in (0, 1)])
    x, y = np.max(degrees, axis=0).tolist()
    hangs = any(rod.hangs for rod in scene.rods)
    layers = max(truncation.layers, ceil(layers) + level if layers else 0)
    return replace(truncation, layers=layers, degrees=(x, y), hangs=hangs)


def _degree(window: Window, axis: int, nearest: float, level: int) -> int:
    """Return the highest degree of a window's basis functions along an axis, or 0 with no edge.

    `nearest` is the gap to the nearest other part. The degree grows by at least two at each level,
    so that a centred window, which uses every other degree, gains a function.
    """
    (low, high), size = window.spans[axis], window.sizes[axis]
    fins = [
        fin for fin, is_edge in zip((low, size - high), window.edges(axis), strict=True) if is_edge
    ]
    if not fins:
        return 0
    detail = min(window.thickness or inf, *fins, nearest)
    factor = float(np.clip(sqrt((high - low) / 2 / detail), 1.5, MAX_DETAIL_FACTOR))
    return ceil(FIRST_DEGREE * factor * DEGREE_GROWTH**level) + level + 2


def _for_posts(scene: Scene, level: int) -> Truncation:
    """Return the multipole order, the layers and the gap's basis functions that the posts need."""
    neighbours = _neighbours(scene)
    order = _order(scene, neighbours, level)
    if scene.uniform_in_y:
        return Truncation(order, layers=0, terms=0, level=level)
    clearance = min(distance - one - two for distance, one, two in neighbours)
    # Layer n falls as e^(−nπd/b) over a distance d.
    decades = level + 2
    layers = ceil(decades * log(10) * scene.b / (np.pi * max(clearance, scene.b / 3)))
    # The field across the gap has detail as fine as the radius, or the post's own length.
    detail = max(
        (scene.b - rod.depth) / min(rod.radius, 2 * rod.depth, clearance) for rod in scene.rods
    )
    terms = ceil((1 + level / 2) * (1.5 + detail**0.5))
    return Truncation(order, max(layers, level + 1), terms, level)


def within_limits(scene: Scene, truncation: Truncation) -> bool:
    """Return whether every group of the scene fits in memory at this truncation."""
    for _, group in groups_of(scene, truncation):
        if (
            truncation.unknowns(group.scene) > MAX_UNKNOWNS
            or summed_modes(group.scene, truncation) > MAX_SUMMED_MODES
        ):
            return False
        if group.scene.has_shapes and max(group.left, group.right) > MAX_MODES:
            return False
    return truncation.series(scene) * truncation.terms <= MAX_SERIES_TERMS


def scene_seconds(scene: Scene, truncation: Truncation, right: int = 1) -> float:
    """Return the estimated CPU seconds to solve the scene's band. Equal groups count once."""
    groups = [group for _, group in groups_of(scene, truncation, right)]
    solving = sum(expected_seconds(group, truncation) for group in distinct(groups).values())
    return solving + sum(
        joining_seconds(group.left + group.right, scene.points) for group in groups
    )


def _neighbours(scene: Scene) -> list[Neighbours]:
    """Return every two posts, and each post with its image in the nearest side wall or plate."""
    plates = [part for part in parts_of(scene) if not isinstance(part[0], Rod)]
    images = []
    for rod in scene.rods:
        to_plates = [rod.radius + _gap((rod,), plate) for plate in plates]
        images.append((2 * min([scene.a / 2 - abs(rod.x), *to_plates]), rod.radius, rod.radius))
    return images + [
        (hypot(one.x - two.x, one.z - two.z), one.radius, two.radius)
        for one, two in combinations(scene.rods, 2)
    ]


def _order(scene: Scene, neighbours: list[Neighbours], level: int) -> int:
    """Return the highest multipole order that the posts need at a refinement level.

    Orders up to kr carry the wave, and each further order multiplies the error by e^(−2μ). Here μ
    is the larger post's bipolar coordinate in the closest pair: cosh μ = (d² + R² − r²) / 2dR, for
    the radii R ≥ r and the distance d between the axes.
    """
    cosh = [
        (d**2 + max(r, s) ** 2 - min(r, s) ** 2) / (2 * d * max(r, s)) for d, r, s in neighbours
    ]
    orders_per_decade = max(1, log(10) / max(2 * acosh(min(cosh, default=inf)), 0.5))
    size = max((rod.radius * (rod.permittivity or 1) ** 0.5 for rod in scene.rods), default=0)
    return ceil(wavenumber(scene.stop) * size + (level + 1) * orders_per_decade)
