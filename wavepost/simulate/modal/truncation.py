"""How long each series must be, what that costs, and which scenes are beyond this engine."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from itertools import combinations
from math import acosh, ceil, hypot, inf, log

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.te10 import wavenumber
from wavepost.simulate.modal.cascade import Memo, distinct, groups_of, scattering
from wavepost.simulate.modal.cost import joining_seconds
from wavepost.simulate.modal.modes import MOST_MODES, expected_seconds, guide_modes
from wavepost.simulate.modal.system import Truncation

# Beyond these, one frequency's arrays outgrow the memory.
MAX_UNKNOWNS = 3000
MAX_SERIES_TERMS = 4_000_000
# At level 0, a mode is carried from post to post if it falls by less than so many decades.
FIRST_DECADES = 3
# Two posts that would need more modes than this are solved together.
MOST_CARRIED = 150
# A search keeps the matrices of about this many groups, since each step moves only some.
REMEMBERED = 200

Neighbours = tuple[float, float, float]  # the distance between two axes, and the two radii


def uncovered(scene: Scene) -> str | None:
    """Why this engine cannot solve the scene, if it cannot."""
    if scene.has_shapes:
        return "the modal engine solves posts, and no other shape"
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
    for first in range(1, len(scene.rods)):
        count = carried_modes(scene, cut, level, first)
        links.append(float(modes.cutoff[count - 1]) if count <= MOST_CARRIED else 0.0)
    return replace(cut, links=tuple(links))


def carried_modes(scene: Scene, cut: Truncation, level: int, first: int) -> int:
    """How many modes couple the posts before the one numbered `first` to the rest.

    There are always more than at the level before, so that their error shows in the estimate.
    """
    before = max(scene.rods[:first], key=lambda rod: rod.z + rod.radius)
    after = min(scene.rods[first:], key=lambda rod: rod.z - rod.radius)
    gap = after.z - after.radius - before.z - before.radius
    if gap <= 0:
        return MOST_MODES + 1
    # A post's field seems to come from inside it, at the limiting point of the two.
    distance = np.sqrt(gap * (gap + 4 * min(before.radius, after.radius)))
    reach = np.hypot((FIRST_DECADES + level) * log(10) / distance, wavenumber(scene.stop))
    return min(guide_modes(scene, cut).up_to(reach) + level, MOST_MODES + 1)


def _series(scene: Scene, level: int) -> Truncation:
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
    unknowns = max((cut.unknowns(group.scene) for _, group in groups_of(scene, cut)), default=0)
    return unknowns <= MAX_UNKNOWNS and cut.series(scene) * cut.terms <= MAX_SERIES_TERMS


def seconds(scene: Scene, cut: Truncation) -> float:
    """The usual nominal cost of the whole band. Equal groups are solved once."""
    groups = [group for _, group in groups_of(scene, cut)]
    solved = distinct(groups).values()
    solving = sum(expected_seconds(each.scene, cut, each.left + each.right) for each in solved)
    return solving + sum(joining_seconds(each.left + each.right, scene.points) for each in groups)


def _neighbours(scene: Scene) -> list[Neighbours]:
    """Every two posts, and each post with its own image in the nearer side wall."""
    images = [(scene.a - 2 * abs(rod.x), rod.radius, rod.radius) for rod in scene.rods]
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
