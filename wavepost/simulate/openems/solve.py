"""Refine the mesh and lengthen the runs until the error estimate is under the tolerance."""

from collections.abc import Callable
from math import ceil

import numpy as np

from wavepost.errors import InputError, SolverError
from wavepost.geometry.mesh import Mesh, build_mesh
from wavepost.geometry.models import MAX_CELLS, Solver
from wavepost.geometry.scene import Scene, wave_impedance
from wavepost.geometry.units import C0
from wavepost.simulate.openems.backend import Backend
from wavepost.simulate.openems.extrapolate import Rung, extrapolate
from wavepost.simulate.openems.level import build_model, first_duration, run_level, seconds
from wavepost.simulate.solution import Refinement, Solution, shortfall

# Cells across a post's radius. No 5 or 10: their nodes fall exactly on the circle (3, 4, 5), and
# their errors out of line with the others.
LEVELS = 2, 3, 4, 6, 8, 12, 16, 24, 32
# The share of the tolerance that a ring-down may use, and how much extrapolation magnifies it.
TAIL_SHARE = 0.04
TAIL_GAIN = 2.5
# A run that fails its check is repeated this much longer, at most so many times.
LONGER = 1.6
MAX_REPEATS = 6
# What single precision leaves in S on any mesh.
FLOOR = 2e-5
# The leads' echo, times level³; it may cancel the mesh's error by chance, and so is added.
ECHO = 0.008


def require_affordable(scene: Scene, solver: Solver) -> None:
    """An answer with an error bar takes three meshes; refuse a budget that cannot hold them."""
    wavelengths = (scene.span[1] - scene.span[0]) * scene.stop / C0
    cells, cost = 300 * wavelengths, 0.0  # too few, but had without building a vast mesh
    if cells <= solver.max_cells:
        meshes = [build_mesh(scene, level) for level in LEVELS[:3]]
        cells = meshes[-1].cells
        cost = sum(seconds(mesh, _steps(mesh, first_duration(scene, mesh))) for mesh in meshes)
    if cells > solver.max_cells or cost > solver.max_seconds:
        need = f"{cells:,.0f} cells or more, over solver.max_cells = {solver.max_cells:,}"
        if cells <= solver.max_cells:
            need = f"about {cost:.2g} s, over solver.max_seconds = {solver.max_seconds:g}"
        raise InputError(
            f"a first result needs {need}; raise that limit, or use shorter lines (lines.long, "
            "lines.short), thicker posts (post.radius) or wider gaps (post.height), or "
            'solver.engine = "modal"'
        )


def solve(scene: Scene, solver: Solver, backend: Backend, note: Callable[[str], None]) -> Solution:
    frequency = scene.frequency
    sparse = slice(None, None, 1 + scene.points // 300)
    allowed = max(TAIL_SHARE * solver.tolerance, FLOOR)
    rungs: list[Rung] = []
    facts, reason = [], "no finer mesh is offered"
    spent, duration, tail = 0.0, 0.0, np.zeros(scene.points)

    for n in LEVELS:
        mesh = build_mesh(scene, n)
        duration = duration or first_duration(scene, mesh)
        cost = spent + seconds(mesh, _steps(mesh, duration))
        if len(rungs) >= 3 and (mesh.cells > solver.max_cells or cost > solver.max_seconds):
            reason = _price(mesh, cost, solver)
            break
        note(f"{mesh.cells:,} cells")
        model, earlier_tail, last = build_model(scene, mesh, scene.centre), tail, np.inf
        for _ in range(MAX_REPEATS):
            level = run_level(backend, model, duration)
            cost = seconds(mesh, duration / model.time_step)
            spent += cost
            s = level.scattering(frequency)
            tail = level.tail_error(frequency, s)
            # Once it is small, a tail that stops falling is rounding, which no time will cure.
            stalled = 20 * allowed > tail.max() > last / 2
            if tail.max() <= allowed or stalled or spent + LONGER * cost > solver.max_seconds:
                break
            duration, last = LONGER * duration, tail.max()
        _require_physical(s, tail)
        rungs.append((n, s))
        facts.append((mesh.cells, ceil(level.duration / model.time_step), model.time_step))
        if len(rungs) >= 3:
            best, error = extrapolate(rungs, _distrust(scene, len(rungs)))
            error += TAIL_GAIN * tail + (TAIL_GAIN - 1) * earlier_tail + ECHO / n**3 + FLOOR
            if error.max() <= max(solver.tolerance, 4 * FLOOR):
                reason = (
                    "that is the floor of openEMS's single precision; the modal engine has none"
                )
                break
        duration = level.enough(frequency[sparse], s[sparse], allowed)

    history = tuple(
        Refinement(n, cells, float(np.abs(s - best).max()), steps, step)
        for (n, s), (cells, steps, step) in zip(rungs, facts, strict=True)
    )
    missed = error.max() > solver.tolerance
    warnings = (shortfall(error.max(), solver.tolerance, reason),) if missed else ()
    impedance = wave_impedance(frequency, scene.a)
    return Solution(frequency, best, impedance, error, backend.name, history, warnings)


def _distrust(scene: Scene, meshes: int) -> float:
    """The share of the extrapolation's correction that may itself be wrong.

    Rims converge less evenly than shafts, and a dielectric's keeps a first-order remainder. The
    first three meshes are coarse enough to agree by chance.
    """
    partial = [rod for rod in scene.rods if rod.depth < scene.b]
    if any(rod.permittivity for rod in partial):
        return 0.6
    return (0.12 if partial else 0.06) * (3 if meshes == 3 else 1)


def _steps(mesh: Mesh, duration: float) -> float:
    """Roughly, by Courant's limit on the smallest cells."""
    return duration * C0 * float(np.linalg.norm([1 / np.diff(v).min() for v in mesh.lines])) * 1.1


def _price(mesh: Mesh, cost: float, solver: Solver) -> str:
    needs = [f"solver.max_cells = {mesh.cells:,}"] * (mesh.cells > solver.max_cells)
    needs += [f"solver.max_seconds = {ceil(cost)}"] * (cost > solver.max_seconds)
    cure = f"it needs {' and '.join(needs)}" if mesh.cells <= MAX_CELLS else "too many to allow"
    return f"the next mesh has {mesh.cells:,} cells and would bring the cost to about {cost:.2g} s; {cure}"


def _require_physical(s: np.ndarray, tail: np.ndarray) -> None:
    if not np.isfinite(s + tail[:, None, None]).all():
        raise SolverError("openEMS's records gave no finite S; `wavepost doctor` tests it")
