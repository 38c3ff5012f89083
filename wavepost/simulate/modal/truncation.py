"""How long each series must be, what that costs, and which scenes are beyond this engine."""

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
from wavepost.simulate.modal.modes import MOST_MODES, guide_modes
from wavepost.simulate.modal.plates.forms import Window, is_slab, window_of
from wavepost.simulate.modal.system import Truncation

# Beyond these, one frequency's arrays outgrow the memory.
MAX_UNKNOWNS = 3000
MAX_SERIES_TERMS = 4_000_000
MAX_SUMMED = 1_000_000
# At level 0, a mode is carried from part to part if it falls by less than so many decades.
FIRST_DECADES = 3
# Two posts that would need more modes than this are solved together.
MOST_CARRIED = 150
# A window's functions reach this order at level 0, and so many times more at each further one. A
# plate, fin or gap that is thinner than the window needs more by the square root of that, up to the
# last factor.
FIRST_DEGREE = 2.0
DEGREE_GROWTH = 1.4
MOST_DETAIL = 6.0
# A search keeps the matrices of about this many groups, since each step moves only some.
REMEMBERED = 200

Neighbours = tuple[float, float, float]  # the distance between two axes, and the two radii


def unsupported(scene: Scene) -> str | None:
    """Why this engine cannot solve the scene, if it cannot."""
    parts = parts_of(scene)
    if not all(isinstance(part[0], Rod) or window_of(part) or is_slab(part) for part in parts):
        return (
            "the modal engine solves posts, irises with a rectangular window, and slabs that fill "
            "the section, and no other shape"
        )
    for one, two in combinations(parts, 2) if scene.has_shapes else ():
        are_posts, gap = isinstance(one[0], Rod) and isinstance(two[0], Rod), _gap(one, two)
        if not are_posts and gap < (-SAME if is_slab(one) and is_slab(two) else SAME) * scene.a:
            return "the modal engine does not cover an iris or a slab that touches another part"
    if len({rod.hangs for rod in scene.rods if not rod.uniform_in_y}) > 1:
        return "the modal engine does not cover short posts on both walls at once"
    if not within_limits(scene, truncation(scene, 1)):
        return "the modal engine does not cover so many posts, or so narrow a gap or clearance"
    return None


def fixed_series(like: Scene, level: int | None) -> Callable[[Scene, np.ndarray], np.ndarray]:
    """S[frequency, 2, 2] of scenes near `like`, at any frequencies in Hz, with no error estimate.

    The series keep the length that `like` needs, so S is smooth in the geometry, as a search wants.
    Level 0 is good to about 0.01, and each further one to a tenth of that. None is rougher still:
    no evanescent layer reaches a wall.
    """
    cut = truncation(like, level)
    memo: Memo = {}

    def solve(scene: Scene, frequency: np.ndarray) -> np.ndarray:
        for key in list(memo)[:-REMEMBERED]:
            del memo[key]
        return scattering(scene, frequency, cut, memo)

    return solve


@lru_cache(maxsize=16)
def truncation(scene: Scene, level: int | None) -> Truncation:
    """Each level aims at about ten times less error than the one before."""
    if level is None:
        return replace(truncation(scene, 0), layers=0)
    cut = _series(scene, level)
    modes, links = guide_modes(scene, cut), []
    parts = parts_of(scene)
    for first, (before, after) in enumerate(pairwise(parts), 1):
        count = carried_modes(scene, cut, first)
        are_posts = isinstance(before[0], Rod) and isinstance(after[0], Rod)
        links.append(0.0 if are_posts and count > MOST_CARRIED else float(modes.cutoff[count - 1]))
    return replace(cut, links=tuple(links))


def carried_modes(scene: Scene, cut: Truncation, first: int) -> int:
    """How many modes couple the parts before the one numbered `first` to the rest.

    There are always more than at the level before, so that their error shows in the estimate.
    """
    modes = guide_modes(scene, cut)
    if not (reach := _reach(scene, cut.level, first)):
        return 1
    return min(modes.up_to(reach) + cut.level, len(modes.cutoff))


def _reach(scene: Scene, level: int, first: int) -> float:
    """The highest cutoff of the modes that matter there; 0 if nothing excites any."""
    parts = parts_of(scene)
    before = max(parts[:first], key=lambda part: part[0].bounds[2][1])
    after = min(parts[first:], key=lambda part: part[0].bounds[2][0])
    slabs = [part for part in parts if is_slab(part)]
    if is_slab(before) or is_slab(after):  # a mode goes there and back, or on to another source
        gaps = [_gap(slab, part) for slab in slabs for part in parts if not is_slab(part)]
        if not gaps:
            return 0.0
        distance = 2 * min(gaps)
    elif (gap := _gap(before, after)) <= 0:
        return inf
    else:  # a post's field seems to come from inside it, at the limiting point of the two
        radius = min(part[0].radius if isinstance(part[0], Rod) else 0 for part in (before, after))
        distance = sqrt(gap * (gap + 4 * radius))
    densest = max((slab.permittivity or 1 for (slab,) in slabs), default=1)
    decay = (FIRST_DECADES + level) * log(10) / distance
    return hypot(decay, wavenumber(scene.stop) * sqrt(densest))


def _gap(one: Part, two: Part) -> float:
    """Along the guide."""
    (first, last), (start, stop) = one[0].bounds[2], two[0].bounds[2]
    return max(start - last, first - stop)


def _series(scene: Scene, level: int) -> Truncation:
    cut = _for_posts(scene, level) if scene.rods else Truncation(0, 0, 0, level)
    if not scene.has_shapes:
        return cut
    parts = parts_of(scene)
    reach = max((_reach(scene, level, first) for first in range(1, len(parts))), default=0)
    layers = 0 if scene.uniform_in_y or not reach else min(reach * scene.b / np.pi, MOST_MODES)
    degrees = [[0, 0]]
    for part in parts:
        if window := window_of(part):
            nearest = min((_gap(part, other) for other in parts if other is not part), default=inf)
            degrees.append([_degree(window, axis, nearest, level) for axis in (0, 1)])
    x, y = np.max(degrees, axis=0).tolist()
    hangs = any(rod.hangs for rod in scene.rods)
    layers = max(cut.layers, ceil(layers) + level if layers else 0)
    return replace(cut, layers=layers, degrees=(x, y), hangs=hangs)


def _degree(window: Window, axis: int, nearest: float, level: int) -> int:
    """At least two more than at the level before, so that a centred window gains a function."""
    (low, high), size = window.spans[axis], window.sizes[axis]
    fins = [
        fin for fin, is_edge in zip((low, size - high), window.edges(axis), strict=True) if is_edge
    ]
    if not fins:
        return 0
    detail = min(window.thickness or inf, *fins, nearest)
    factor = float(np.clip(sqrt((high - low) / 2 / detail), 1.5, MOST_DETAIL))
    return ceil(FIRST_DEGREE * factor * DEGREE_GROWTH**level) + level + 2


def _for_posts(scene: Scene, level: int) -> Truncation:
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


def within_limits(scene: Scene, cut: Truncation) -> bool:
    for _, group in groups_of(scene, cut):
        if cut.unknowns(group.scene) > MAX_UNKNOWNS or summed_modes(group.scene, cut) > MAX_SUMMED:
            return False
        if group.scene.has_shapes and max(group.left, group.right) > MOST_MODES:
            return False
    return cut.series(scene) * cut.terms <= MAX_SERIES_TERMS


def seconds(scene: Scene, cut: Truncation, right: int = 1) -> float:
    """The usual nominal cost of the whole band. Equal groups are solved once."""
    groups = [group for _, group in groups_of(scene, cut, right)]
    solving = sum(expected_seconds(each, cut) for each in distinct(groups).values())
    return solving + sum(joining_seconds(each.left + each.right, scene.points) for each in groups)


def _neighbours(scene: Scene) -> list[Neighbours]:
    """Every two posts, and each post with its own image in the nearer side wall or plate."""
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
    """Multipoles up to kr carry the wave. Beyond, each order gains e^(−2μ).

    μ is the larger post's bipolar coordinate in the closest pair: cosh μ = (d² + R² − r²) / 2dR.
    """
    cosh = [
        (d**2 + max(r, s) ** 2 - min(r, s) ** 2) / (2 * d * max(r, s)) for d, r, s in neighbours
    ]
    orders_a_decade = max(1, log(10) / max(2 * acosh(min(cosh, default=inf)), 0.5))
    size = max((rod.radius * (rod.permittivity or 1) ** 0.5 for rod in scene.rods), default=0)
    return ceil(wavenumber(scene.stop) * size + (level + 1) * orders_a_decade)
