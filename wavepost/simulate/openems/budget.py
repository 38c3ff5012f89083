"""Estimate the CPU seconds that meshes will take, and compare them with the solver's budget.

Costs are counted in cell updates and not by the clock, so a machine's load never changes a result.
"""

from itertools import pairwise
from math import ceil

import numpy as np

from wavepost.errors import InputError
from wavepost.geometry.layout import MAX_CELLS, Solver
from wavepost.geometry.scene import Scene
from wavepost.geometry.units import C0, digits
from wavepost.simulate.openems.grid.mesh import Mesh, build_mesh
from wavepost.simulate.openems.jobs import Pulse

# A refinement level is the number of cells across a solid's finest detail, such as a post's radius.
# Levels 5 and 10 are left out: some of their nodes fall exactly on a post's circle (3² + 4² = 5²),
# so their errors do not follow the trend of the others.
LEVELS = 2, 3, 4, 6, 8, 12, 16, 24, 32
# A typical core updates this many cells a second.
UPDATES_PER_SECOND = 1.2e8
# Setting up a cell takes as long as this many updates.
SETUP_UPDATES = 2000
# The third mesh has at least this many cells for each wavelength of guide, so a huge mesh can be
# refused without building it.
FEWEST_CELLS_A_WAVELENGTH = 300
# These are typical errors in S after the third mesh, for solids at one z and at several.
USUAL_ERRORS = 2e-3, 2e-2


def seconds(mesh: Mesh, duration: float, time_step: float | None = None) -> float:
    """Return the estimated CPU seconds of a mesh's two runs, each simulating `duration` s.

    Without a time step, 0.9 of Courant's limit for the smallest cells is assumed.
    """
    courant = 0.9 / (C0 * float(np.linalg.norm([1 / np.diff(v).min() for v in mesh.lines])))
    return run_seconds(mesh.cells, duration / (time_step or courant))


def run_seconds(cells: int, steps: float) -> float:
    return 2 * cells * (steps + SETUP_UPDATES) / UPDATES_PER_SECOND


def shortest_duration(scene: Scene, mesh: Mesh) -> float:
    """Return the least time in s to simulate: the pulse, a round trip, and 1.5 periods.

    The ring-down fit to a shorter record could miss an echo altogether.
    """
    return Pulse.covering(scene).duration + 2 * np.ptp(mesh.z) / scene.speed + 1.5 / scene.centre


def first_duration(scene: Scene, mesh: Mesh) -> float:
    """Return the time in s that the coarsest mesh tries first, well above the minimum."""
    return 1.5 * shortest_duration(scene, mesh) + np.ptp(mesh.z) / scene.speed


def require_affordable(scene: Scene, solver: Solver) -> None:
    """Raise `InputError` if the budget cannot pay for the three meshes of an error estimate."""
    wavelengths = (scene.span[1] - scene.span[0]) / scene.wavelength
    cells, cost = FEWEST_CELLS_A_WAVELENGTH * wavelengths, 0.0
    if cells <= solver.max_cells:
        meshes = [build_mesh(scene, level) for level in LEVELS[:3]]
        cells = meshes[-1].cells
        cost = sum(seconds(mesh, first_duration(scene, mesh)) for mesh in meshes)
    if cells > solver.max_cells:
        need = f"{cells:,.0f} cells or more, over solver.max_cells = {solver.max_cells:,}"
    elif cost > solver.max_seconds:
        need = f"about {digits(cost, 2)} s, over solver.max_seconds = {solver.max_seconds:g}"
    else:
        return
    if scene.ends:
        cure = 'fewer or shorter sections, deeper steps, or solver.engine = "modal"'
    elif scene.has_shapes:
        cure = "thicker shapes or wider gaps; a thin iris costs least with thickness = 0"
    else:
        cure = 'thicker posts (post.radius) or wider gaps (post.height), or solver.engine = "modal"'
    shorter = "" if scene.ends else "shorter lines (lines.long, lines.short), "
    raise InputError(f"a first result needs {need}; raise that limit, or use {shorter}{cure}")


def usual_seconds(scene: Scene, solver: Solver) -> float:
    """Return the estimated CPU seconds of all the meshes that such a scene typically needs."""
    third = build_mesh(scene, LEVELS[2])
    cost = seconds(third, first_duration(scene, third))
    error = USUAL_ERRORS[len({solid.z for solid in scene.solids}) > 1] if scene.solids else 0.0
    return min(
        cost + seconds_beyond(scene, third.level, cost, error / solver.tolerance),
        solver.max_seconds,
    )


def seconds_beyond(scene: Scene, level: int, cost: float, excess: float) -> float:
    """Return the estimated CPU seconds of the meshes that are still needed after `level`.

    The mesh at `level` takes `cost` seconds and leaves an error of `excess` times the tolerance. At
    level n the extrapolated error falls about as 1/n³, and the cost rises by a factor of n for time
    and for each axis that is refined.
    """
    power = 3 if scene.uniform_in_y else 4
    pairs = pairwise(LEVELS[LEVELS.index(level) :])
    return sum(cost * (n / level) ** power for m, n in pairs if excess * (level / m) ** 3 > 1)


def over_budget(mesh: Mesh, cost: float, solver: Solver) -> str | None:
    """Return a message that names the limits to raise for this mesh, or None if it is affordable.

    `cost` is the total in estimated CPU seconds, including the meshes already run.
    """
    needs = []
    if mesh.cells > solver.max_cells:
        needs.append(f"solver.max_cells = {mesh.cells}")
    if cost > solver.max_seconds:
        needs.append(f"solver.max_seconds = {ceil(cost)}")
    if not needs:
        return None
    cure = (
        f"to go on, it needs {' and '.join(needs)}"
        if mesh.cells <= MAX_CELLS
        else "that is too many cells for any run, so raise solver.tolerance"
    )
    return (
        f"the next mesh has {mesh.cells:,} cells, and the cost would be {digits(cost, 2)} s; {cure}"
    )
