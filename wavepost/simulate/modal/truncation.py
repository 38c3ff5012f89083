"""The series' lengths at each refinement level, their cost, and the unsupported scenes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import combinations, pairwise
from math import acosh, ceil, hypot, inf, log, sqrt

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.fillet import Fillet
from wavepost.geometry.shapes.post import Rod
from wavepost.geometry.te10 import wavenumber
from wavepost.simulate.modal.cascade import Memo, scattering
from wavepost.simulate.modal.cost import joining_seconds
from wavepost.simulate.modal.groups import distinct, groups_of
from wavepost.simulate.modal.junctions.junction import Junction
from wavepost.simulate.modal.modes import MAX_MODES, guide_modes, highest_wavenumber
from wavepost.simulate.modal.row import Part, UnsupportedError, parts_of
from wavepost.simulate.modal.system import Truncation

# Beyond this number of junctions, which fillets soon reach, a solution would take too long.
MAX_JUNCTIONS = 3000
# A region is long if k times its length exceeds this many radians. Its admittance then has poles,
# so its two junctions are solved separately.
LONG_REGION = 2.0
# Two posts that would exchange more modes than this are solved together as one group instead.
MAX_CARRIED_MODES = 150
# The degree of an aperture's basis functions starts from this value, and grows by DEGREE_GROWTH at
# each level.
FIRST_DEGREE = 2.0
DEGREE_GROWTH = 1.4
# A thin plate, a narrow setback or a close neighbour gives the field finer detail. The degree is
# then multiplied by √(half the aperture's width / that size), up to this factor.
MAX_DETAIL_FACTOR = 6.0
# The very thin steps of a fillet's staircase need this much higher a degree along x.
STAIRCASE_DEGREE_FACTOR = 2
# A fit keeps the GSMs of about this many groups, because each of its steps changes only some.
REMEMBERED_GROUPS = 200

Neighbours = tuple[float, float, float]  # the distance between two axes, and the two radii


def unsupported(scene: Scene) -> str | None:
    """Return the reason why the modal engine cannot solve the scene, or None if it can."""
    try:
        parts = parts_of(scene, 1)
    except UnsupportedError as error:
        return str(error)
    posts = _posts_by_guide(parts)
    if len({rod.hangs for group in posts for rod in group.rods if not rod.uniform_in_y}) > 1:
        return "the modal engine does not cover short posts on both walls at once"
    for group in () if scene.uniform_in_y else posts:
        if highest_wavenumber(group) * group.b >= np.pi:
            return "the modal engine does not cover a post in a section over half a wavelength high"
        if group.filling.is_lossy and (group.has_real_metal or not group.uniform_in_y):
            return (
                "the modal engine does not cover a post in a lossy filling if the post is short, "
                "or if there is real metal and the height changes"
            )
    if not within_limits(scene, truncation_at(scene, 1)):
        return "the modal engine does not cover so many parts, or so narrow a gap or clearance"
    return None


def fixed_series(like: Scene, level: int | None) -> Callable[[Scene, np.ndarray], np.ndarray]:
    """Return a function that solves scenes similar to `like` at a fixed truncation, for fitting.

    The function takes a scene and frequencies in Hz, and returns S[frequency, 2, 2] with no error
    estimate. The series keep the lengths that `like` needs, so S varies smoothly with the geometry.
    Level 0 is accurate to about 0.01, and each further level is about ten times better. Level None
    is rougher than level 0, because it omits the evanescent layers.
    """
    truncation = truncation_at(like, level)
    edges = _edges(like, truncation.level)
    memo: Memo = {}

    def solve(scene: Scene, frequency: np.ndarray) -> np.ndarray:
        for key in list(memo)[:-REMEMBERED_GROUPS]:
            del memo[key]
        if _edges(scene, truncation.level) != edges:  # a step has appeared or vanished
            return scattering(scene, frequency, truncation_at(scene, level), memo)
        return scattering(scene, frequency, truncation, memo)

    return solve


def _edges(scene: Scene, level: int) -> list[tuple[bool, ...]]:
    """Return for each junction whether it has an edge along x and along y, and () for each post."""
    return [
        (part.body.has_edge(0), part.body.has_edge(1)) if isinstance(part.body, Junction) else ()
        for part in parts_of(scene, level)
    ]


@lru_cache(maxsize=16)
def truncation_at(scene: Scene, level: int | None, is_pair: bool = False) -> Truncation:
    """Return the truncation for a scene at a refinement level.

    Each level aims at a tenth of the previous level's error. Level None is level 0 without
    evanescent layers. `is_pair` forces a boundary between groups at the middle of the scene.
    """
    if level is None:
        return replace(truncation_at(scene, 0, is_pair), layers=0)
    parts = parts_of(scene, level)
    linked = [
        index
        for index in range(1, len(parts))
        if (is_pair and index == len(parts) // 2) or not _is_chained(scene, parts, level, index)
    ]
    truncation, links = _series_lengths(scene, parts, level, linked), [0.0] * (len(parts) - 1)
    for index in linked:
        count = carried_modes(scene, truncation, index)
        if count <= MAX_CARRIED_MODES or not (parts[index - 1].radius and parts[index].radius):
            modes = guide_modes(scene, truncation, parts[index].guides[0])
            links[index - 1] = float(modes.cutoff[count - 1])
    return replace(truncation, links=tuple(links))


def carried_modes(scene: Scene, truncation: Truncation, index: int) -> int:
    """Return the number of modes that couple the parts before an index to the other parts.

    Each level carries more modes than the previous one, up to `MAX_MODES`, so that the error from
    omitted modes shows in the estimate.
    """
    parts = parts_of(scene, truncation.level)
    if not (reach := _max_cutoff(parts, truncation.level, index)):
        return 1
    modes = guide_modes(scene, truncation, parts[index].guides[0])
    return min(modes.up_to(reach) + truncation.level, len(modes.cutoff))


def _max_cutoff(parts: Sequence[Part], level: int, index: int) -> float:
    """Return the highest cutoff wavenumber that matters in the guide before the part at an index.

    A higher mode matters if it can go from a part that excites it to another, or return to the same
    one after a reflection. Return 0 if no part excites one, and infinity if two overlap along z.
    """
    before = max(
        (part for part in parts[:index] if part.excites_modes),
        key=lambda part: part.span[1],
        default=None,
    )
    after = min(
        (part for part in parts[index:] if part.excites_modes),
        key=lambda part: part.span[0],
        default=None,
    )
    distances = []
    if before and not parts[index].excites_modes:
        distances.append(2 * _gap(before, parts[index]))
    if after and not parts[index - 1].excites_modes:
        distances.append(2 * _gap(parts[index - 1], after))
    if before and after:
        if (gap := _gap(before, after)) <= 0:
            return inf
        # A post's field appears to come from an equivalent line source, as in a two-wire line.
        distances.append(sqrt(gap * (gap + 4 * min(before.radius, after.radius))))
    if not distances:
        return 0.0
    densest = max(map(highest_wavenumber, {guide for part in parts for guide in part.guides}))
    return Truncation(0, 0, 0, level).max_cutoff(min(distances), densest)


def _gap(one: Part, two: Part) -> float:
    """Return the gap between two parts along z, which is negative if they overlap in z."""
    return max(two.span[0] - one.span[1], one.span[0] - two.span[1])


def _is_chained(scene: Scene, parts: Sequence[Part], level: int, index: int) -> bool:
    """Return whether the part at an index and the one before it are junctions of one chain.

    They are solved separately if the region between them is long, or is the plain guide between two
    plates, provided that `modes.py` can describe that region with few enough modes.
    """
    junction, guide = parts[index].body, parts[index].guides[0]
    if isinstance(junction, Rod) or parts[index - 1].radius:
        return False
    k = highest_wavenumber(guide)
    is_plain = not scene.ends and guide == scene.guide_at(scene.ports[0])
    if not (is_plain or k * _gap(parts[index - 1], parts[index]) > LONG_REGION):
        return True
    if not junction.before.has_one_metal:
        return True
    reach = _max_cutoff(parts, level, index)
    across = 0 if scene.uniform_in_x else reach * guide.a / np.pi / (1 + scene.mirrored_in_x)
    up = 0 if scene.uniform_in_y else reach * guide.b / np.pi / (1 + scene.mirrored_in_y)
    has_propagating_layers = bool(up) and k * guide.b >= np.pi * (1 + scene.mirrored_in_y)
    estimated_modes = (1 + across) * (1 + 2 * up) * np.pi / 4 + level
    return has_propagating_layers or estimated_modes > MAX_MODES


def _series_lengths(
    scene: Scene, parts: Sequence[Part], level: int, linked: list[int]
) -> Truncation:
    """Return the truncation for the posts and the junctions, without the links between parts.

    `linked` holds the index of each part that exchanges modes with the part before it.
    """
    needs = [
        _for_posts(group, _neighbours(group, parts), level) for group in _posts_by_guide(parts)
    ]
    order, layers, terms = np.max(
        [(0, 0, 0), *((need.order, need.layers, need.terms) for need in needs)], axis=0
    ).tolist()
    if not scene.has_shapes:
        return Truncation(order, layers, terms, level)
    for index in () if scene.uniform_in_y else linked:
        is_between_posts = parts[index - 1].radius and parts[index].radius
        if not is_between_posts and (reach := _max_cutoff(parts, level, index)):
            layers = max(
                layers, ceil(min(reach * parts[index].guides[0].b / np.pi, MAX_MODES)) + level
            )
    gaps = [inf, *(_gap(*neighbours) for neighbours in pairwise(parts)), inf]
    degrees = [
        [_degree(part.body, axis, min(gaps[index : index + 2]), level) for axis in (0, 1)]
        for index, part in enumerate(parts)
        if isinstance(part.body, Junction)
    ]
    x, y = np.max([[0, 0], *degrees], axis=0).tolist()
    if any(isinstance(solid, Fillet) for solid in scene.solids):
        x *= STAIRCASE_DEGREE_FACTOR
    hangs = any(isinstance(part.body, Rod) and part.body.hangs for part in parts)
    return Truncation(order, layers, terms, level, (x, y), hangs)


def _degree(junction: Junction, axis: int, nearest: float, level: int) -> int:
    """Return the highest degree of an aperture's basis functions along an axis, or 0 with no edge.

    `nearest` is the gap to the nearest other part. The degree grows by at least two at each level,
    so that a centred aperture, which uses every other degree, gains a function.
    """
    (low, high), setbacks = (
        junction.aperture[axis],
        [setback for end in (0, 1) for setback in junction.setbacks(axis, end) if setback],
    )
    if not setbacks:
        return 0
    factor = float(
        np.clip(sqrt((high - low) / 2 / min(*setbacks, nearest)), 1.5, MAX_DETAIL_FACTOR)
    )
    return ceil(FIRST_DEGREE * factor * DEGREE_GROWTH**level) + level + 2


def _posts_by_guide(parts: Sequence[Part]) -> list[Scene]:
    """Return a scene for each distinct guide that holds posts, with those posts in it."""
    posts: dict[Scene, list[Rod]] = {}
    for part in parts:
        if isinstance(part.body, Rod):
            posts.setdefault(part.guides[0], []).append(part.body)
    return [replace(guide, solids=tuple(rods)) for guide, rods in posts.items()]


def _for_posts(scene: Scene, neighbours: list[Neighbours], level: int) -> Truncation:
    """Return the multipole order, the layers and the gap's basis functions that the posts need."""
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
    if len(parts_of(scene, truncation.level)) > MAX_JUNCTIONS:
        return False
    return all(group.fits_in_memory for _, group in groups_of(scene, truncation))


def scene_seconds(scene: Scene, truncation: Truncation, right: int = 1) -> float:
    """Return the estimated CPU seconds to solve the scene's band. Equal groups count once."""
    groups = [group for _, group in groups_of(scene, truncation, right)]
    solving = sum(group.expected_seconds for group in distinct(groups).values())
    return solving + sum(
        joining_seconds(group.left + group.right, scene.points) for group in groups
    )


def _neighbours(scene: Scene, parts: Sequence[Part]) -> list[Neighbours]:
    """Return every two of a guide's posts, and each with its nearest image in a wall or step."""
    planes, images = [part.span[0] for part in parts if not part.radius], []
    for rod in scene.rods:
        nearest = min([scene.a / 2 - abs(rod.x), *(abs(z - rod.z) for z in planes)])
        images.append((2 * nearest, rod.radius, rod.radius))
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
    size = max(
        rod.radius * max(rod.permittivity or 1, scene.filling.permittivity) ** 0.5
        for rod in scene.rods
    )
    return ceil(wavenumber(scene.stop) * size + (level + 1) * orders_per_decade)
