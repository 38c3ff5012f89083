"""A study through the modal engine as well: is openEMS right, and what does ABCD leave out?"""

from collections.abc import Mapping
from dataclasses import replace
from math import ceil, floor, log, log10

import numpy as np

from wavepost.deembed import cascade, line_abcd, to_abcd, to_s
from wavepost.errors import WavepostError
from wavepost.geometry.models import Layout, Solver, Study, scene_of
from wavepost.geometry.scene import Scene, phase_constant
from wavepost.geometry.units import MM
from wavepost.results.records import Summary
from wavepost.results.summary import spread
from wavepost.simulate.engines import Engines
from wavepost.simulate.modal.solve import truncation, uncovered
from wavepost.simulate.modal.system import scattering
from wavepost.simulate.solution import Solution, largest_entry

# The check aims this much below the study's tolerance, within so many nominal seconds.
FINER = 0.1
SECONDS = 30.0
# The search for a safe spacing tries at most this many, each at no more frequencies than this.
TRIES = 12
FREQUENCIES = 400


def cross_check(
    study: Study, layouts: Mapping[str, Layout], solutions: dict[str, Solution], engines: Engines
) -> tuple[dict[str, Solution], Summary, list[str]]:
    """The modal solutions, the figures for the summary, and any warnings. Nothing is changed."""
    tolerance, pair = study.solver.tolerance, scene_of(layouts["full"])
    if reason := uncovered(pair):
        return {}, {"cross_check": {"skipped": reason}}, []
    figures: Summary = {}
    checks, warnings = {}, []
    if study.solver.engine != "modal":
        solver = Solver(engine="modal", tolerance=FINER * tolerance, max_seconds=SECONDS)
        try:
            for name, layout in layouts.items():
                checks[name] = engines.solve(layout.model_copy(update={"solver": solver}))
        except WavepostError:
            return {}, {"cross_check": {"skipped": "the modal engine would take too long"}}, []
        differences = {
            name: float(np.abs(checks[name].s - solutions[name].s).max()) for name in checks
        }
        figures["cross_check"] = differences
        warnings = [
            f"{name} differs from the modal engine by {difference:.2g}, more than the tolerance "
            f"{tolerance:g} (the modal engine's own estimate is {checks[name].error.max():.1g})"
            for name, difference in differences.items()
            if difference > tolerance
        ]

    exact, simulated = (
        _mismatch(pair, each["full"].s, each["post"].s) for each in (checks or solutions, solutions)
    )
    coupling = largest_entry(exact)
    figures["coupling"] = {
        "evanescent": spread(pair.frequency, coupling),
        "solver_error": float(np.abs(simulated - exact).max()),
        "spacing_for_tolerance_mm": _safe_spacing(pair, coupling.max(), tolerance),
    }
    return checks, figures, warnings


def _mismatch(pair: Scene, full: np.ndarray, post: np.ndarray) -> np.ndarray:
    """The post cascaded with exact lines, less the full structure."""
    (one, two), gamma = pair.rods, 1j * phase_constant(pair.frequency, pair.a)
    lengths = one.z - one.radius, two.z - one.z - 2 * one.radius
    (t, ts), x = (line_abcd(gamma, 1.0, length) for length in lengths), to_abcd(post, 1.0)
    return to_s(cascade(t, x, ts, x, t), 1.0) - full


def _safe_spacing(pair: Scene, coupling: float, tolerance: float) -> float | None:
    """A short line, in mm, at which the coupling is below the tolerance."""
    pair = replace(pair, points=min(pair.points, FREQUENCIES))
    (one, two), cut = pair.rods, truncation(pair, 0)
    spacing = two.z - one.z - 2 * one.radius
    if coupling <= tolerance:
        return round(spacing / MM, 6)
    alone = replace(pair, length=2 * one.radius, rods=(replace(one, z=one.radius),))
    post, step = scattering(alone, pair.frequency, cut), 10 ** floor(log10(pair.a / 10)) / 2
    for _ in range(TRIES):
        # Coupling falls as the slowest evanescent mode, but a resonance moves with the spacing.
        further = 0.6 * log(coupling / tolerance) / pair.slowest_decay
        spacing = step * ceil((spacing + max(further, step / 2)) / step)
        moved = replace(two, z=one.z + 2 * one.radius + spacing)
        wider = replace(pair, length=moved.z + one.z, rods=(one, moved))
        coupling = np.abs(_mismatch(wider, scattering(wider, pair.frequency, cut), post)).max()
        if coupling < tolerance:
            return round(spacing / MM, 6)
    return None
