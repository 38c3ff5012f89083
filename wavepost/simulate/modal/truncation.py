"""How long each series must be, what that costs, and which scenes are beyond this engine."""

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from math import acosh, ceil, hypot, inf, log

import numpy as np

from wavepost.geometry.scene import Scene, wavenumber
from wavepost.simulate.modal.system import Truncation, scattering

# Beyond these, one frequency's arrays outgrow the memory.
MAX_UNKNOWNS = 3000
MAX_SERIES_TERMS = 4_000_000
# Nominal seconds at one frequency: to factorise the system, to fill it, and to sum over layers.
PER_UNKNOWN_CUBED = 1e-10
PER_UNKNOWN_SQUARED = 3e-8
PER_SERIES_TERM = 5e-8

Neighbours = tuple[float, float, float]  # the distance between two axes, and the two radii


def uncovered(scene: Scene) -> str | None:
    """Why this engine cannot solve the scene, if it cannot."""
    if any(rod.permittivity is not None and rod.depth < scene.b for rod in scene.rods):
        return "the modal engine does not cover a dielectric post of partial height"
    if not within_limits(scene, truncation(scene, 1)):
        return "the modal engine does not cover so many posts, or so narrow a gap or clearance"
    return None


def fixed_series(like: Scene, level: int | None) -> Callable[[Scene, np.ndarray], np.ndarray]:
    """S[frequency, 2, 2] of scenes near `like`, at any frequencies in Hz, with no error estimate.

    The series keep the length that `like` needs, so S is smooth in the geometry, as a search wants.
    Level 0 is good to about 0.01, and each further one to a tenth of that. None is rougher still:
    no evanescent layer reaches a wall.
    """
    cut = rough_truncation(like) if level is None else truncation(like, level)
    return lambda scene, frequency: scattering(scene, frequency, cut)


def rough_truncation(scene: Scene) -> Truncation:
    return replace(truncation(scene, 0), layers=0)


def truncation(scene: Scene, level: int) -> Truncation:
    """Each level aims at about ten times less error than the one before."""
    neighbours = _neighbours(scene)
    order = _order(scene, neighbours, level)
    if scene.uniform_in_y:
        return Truncation(order, layers=0, terms=0)
    clearance = min(distance - one - two for distance, one, two in neighbours)
    # Layer n falls as e^(−nπd/b) over a distance d.
    decades = level + 2
    layers = ceil(decades * log(10) * scene.b / (np.pi * max(clearance, scene.b / 3)))
    # The field across the gap has detail as fine as the radius, or the post's own length.
    detail = max(
        (scene.b - rod.depth) / min(rod.radius, 2 * rod.depth, clearance) for rod in scene.rods
    )
    terms = ceil((1 + level / 2) * (1.5 + detail**0.5))
    return Truncation(order, max(layers, level + 1), terms)


def within_limits(scene: Scene, cut: Truncation) -> bool:
    return cut.unknowns(scene) <= MAX_UNKNOWNS and cut.series(scene) * cut.terms <= MAX_SERIES_TERMS


def seconds(scene: Scene, cut: Truncation) -> float:
    """The nominal cost of the whole band."""
    size = cut.unknowns(scene)
    terms = cut.series(scene) * (cut.order + 1) * len(scene.rods)
    each = PER_UNKNOWN_CUBED * size**3 + PER_UNKNOWN_SQUARED * size**2 + PER_SERIES_TERM * terms
    return scene.points * each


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
