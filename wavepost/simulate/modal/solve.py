"""Lengthen the series until S stops changing."""

from itertools import combinations
from math import acosh, ceil, hypot, inf, log

import numpy as np

from wavepost.errors import InputError, SolverError
from wavepost.geometry.models import Solver
from wavepost.geometry.scene import Scene, wave_impedance, wavenumber
from wavepost.simulate.modal.system import Truncation, scattering
from wavepost.simulate.solution import Refinement, Solution, largest_entry, shortfall

NAME = "modal"
# Beyond these, Hankel functions overflow or one frequency's arrays outgrow the memory.
MAX_LEVEL = 9
MAX_UNKNOWNS = 3000
MAX_SERIES = 400_000
# What rounding and the lattice sums leave, however long the series.
FLOOR = 1e-11


def uncovered(scene: Scene) -> str | None:
    """Why this engine cannot solve the scene, if it cannot."""
    if any(rod.permittivity is not None and rod.depth < scene.b for rod in scene.rods):
        return "the modal engine does not cover a dielectric post of partial height"
    if not _within_limits(scene, truncation(scene, 1)):
        return "the modal engine does not cover so many posts, or so narrow a gap or clearance"
    return None


def solve(scene: Scene, solver: Solver) -> Solution:
    """The error estimate is the change made by the last rung, which overstates what is left."""
    frequency, spent = scene.frequency, 0.0
    rungs: list[tuple[int, np.ndarray]] = []
    error, reason = np.full(scene.points, np.inf), "the series cannot be made any longer"
    for level in range(MAX_LEVEL + 1):
        cut = truncation(scene, level)
        if not _within_limits(scene, cut):
            break
        spent += _seconds(scene, cut)
        if spent > solver.max_seconds:
            reason = f"going on needs solver.max_seconds = {ceil(spent)} or more"
            if len(rungs) < 2:
                raise InputError(f"solver.max_seconds is too small for a first result: {reason}")
            break
        with np.errstate(all="ignore"):
            s = scattering(scene, frequency, cut)
        if not np.isfinite(s).all():
            break
        if rungs:
            error = largest_entry(s - rungs[-1][1]) + FLOOR
        rungs.append((cut.unknowns(scene), s))
        if error.max() <= max(solver.tolerance, 2 * FLOOR):
            break
    if len(rungs) < 2:
        raise SolverError('the modal series overflowed; use solver.engine = "openems"')
    s = rungs[-1][1]
    history = tuple(
        Refinement(level, size, float(np.abs(rung - s).max()))
        for level, (size, rung) in enumerate(rungs)
    )
    missed = error.max() > solver.tolerance
    warnings = (shortfall(error.max(), solver.tolerance, reason),) if missed else ()
    return Solution(
        frequency, s, wave_impedance(frequency, scene.a), error, NAME, history, warnings
    )


def truncation(scene: Scene, level: int) -> Truncation:
    """Each level aims at about ten times less error than the one before."""
    rods, decades = scene.rods, level + 2
    # Every post has a neighbour at least in its own image in the nearer side wall.
    pairs = [(scene.a - 2 * abs(rod.x), rod.radius, rod.radius) for rod in rods]
    pairs += [(hypot(p.x - q.x, p.z - q.z), p.radius, q.radius) for p, q in combinations(rods, 2)]
    # Multipoles fall off by the radius over the distance to the pair's limiting point.
    reach = [(d**2 + max(r, s) ** 2 - min(r, s) ** 2) / (2 * d * max(r, s)) for d, r, s in pairs]
    orders_a_decade = max(1, log(10) / max(2 * acosh(min(reach, default=inf)), 0.5))
    size = max((rod.radius * (rod.permittivity or 1) ** 0.5 for rod in rods), default=0)
    order = ceil(wavenumber(scene.stop) * size + (level + 1) * orders_a_decade)
    if scene.uniform_in_y:
        return Truncation(order, 0, 0)
    clearance = min(d - r - s for d, r, s in pairs)
    layers = ceil(decades * log(10) * scene.b / (np.pi * max(clearance, scene.b / 3)))
    # The field across the gap has detail as fine as the radius, or the post's own length.
    detail = max((scene.b - rod.depth) / min(rod.radius, 2 * rod.depth, clearance) for rod in rods)
    terms = ceil((1 + level / 2) * (1.5 + detail**0.5))
    return Truncation(order, max(layers, level + 1), terms)


def _within_limits(scene: Scene, cut: Truncation) -> bool:
    return cut.unknowns(scene) <= MAX_UNKNOWNS and cut.series(scene) * cut.terms <= 10 * MAX_SERIES


def _seconds(scene: Scene, cut: Truncation) -> float:
    """Nominal cost: the dense solve, and the sums over layers."""
    size, sums = cut.unknowns(scene), cut.series(scene) * (cut.order + 1) * len(scene.rods)
    return scene.points * (1e-10 * size**3 + 3e-8 * size**2 + 5e-8 * sums)
