"""A fit of a layout's or a study's keys, from their check to the values and their deviations."""

from dataclasses import replace
from functools import partial

import numpy as np
import skrf

from wavepost.deembed.abcd import two_port
from wavepost.deembed.line.reference import Reference
from wavepost.fitting import layout_search, linearised
from wavepost.fitting.bench import Weighed, weighed
from wavepost.fitting.data import Data, errors_for, known_parts, likeliest_data
from wavepost.fitting.keys import checked_keys, needs_openems, undetermined
from wavepost.fitting.layout_search import FITTED, rough_rms
from wavepost.fitting.least_squares import Minimum, beyond, solver_moves, twins
from wavepost.fitting.patterns import Model, modal_model, rough_model
from wavepost.fitting.problem import Problem, with_band_of
from wavepost.fitting.result import PostFit, largest_shares, unseen_losses, with_unit
from wavepost.geometry.layout import Layout, placed_in, scene_of
from wavepost.geometry.study import Study
from wavepost.reading.bench_errors import BenchErrors
from wavepost.simulate.modal import fixed_series
from wavepost.simulate.running.progress import Progress
from wavepost.simulate.running.runner import Runner
from wavepost.simulate.solution import largest_entry

# A value differs from the drawing if by so many deviations, and by this share of a drawing's error.
SURELY = 5.0
NOTICEABLE = 0.01
# A value whose deviation is so many times a drawing's error is not determined.
UNKNOWN = 20.0


def fitted_layout(
    network: skrf.Network,
    free: list[str],
    drawing: Layout | Study,
    reference: Reference,
    errors: BenchErrors,
    runner: Runner,
    progress: Progress,
) -> PostFit:
    """The data are a layout's whole, or a study's defect between its tangent planes."""
    asked = checked_keys(free, drawing)

    is_slow = needs_openems(Problem(drawing, asked, network.f, network.s))

    def problem_of(data: Data) -> Problem:
        keeps_band = isinstance(drawing, Layout) and not is_slow
        its_own = drawing if keeps_band else with_band_of(drawing, data.network.f)
        return Problem(its_own, asked, data.network.f, data.network.s)

    if is_slow:
        data = likeliest_data(network, drawing.guide, reference, lambda _: 0.0)
    else:
        data = likeliest_data(
            network, drawing.guide, reference, lambda each: rough_rms(problem_of(each), each.noise)
        )
    whole = problem_of(data).some(linearised.DENSE if is_slow else FITTED)
    lost = undetermined(whole) if data.held else []
    problem = replace(whole, keys=tuple(key for key in asked if key not in lost))
    errors, budget = errors_for(asked, errors), drawing.solver.max_seconds
    if is_slow:
        found, error, warnings = _by_openems(
            problem, errors, linearised.Budget(runner, progress, problem.frequency, budget)
        )
    else:
        (found, error), warnings = _by_modes(problem, errors, data.noise), []
    best, spread = found.best, found.spread
    by_solver = np.linalg.norm(solver_moves(best, error + data.error_at(problem.frequency)), axis=1)
    deviations = np.hypot(_sigmas(problem, best, spread), by_solver)
    lost += [
        key
        for key, each in zip(problem.keys, deviations / problem.scales, strict=True)
        if each > UNKNOWN and data.held
    ]
    values, sigmas, changes = _named(problem, best.point, deviations)
    drawn = dict(zip(map(with_unit, asked), whole.in_own_units(whole.drawn).tolist(), strict=True))
    is_explained = data.is_explained(beyond(best.rms, float(np.sqrt(np.mean(error**2)))))
    if is_explained:
        warnings += [*_ambiguities(problem, spread, data, lost), *unseen_losses(values, sigmas)]
    else:
        cure = "free more keys, or check the drawing, its length and the calibration"
        warnings.append(data.unexplained("no such layout", best.rms, cure))
    z0 = data.network.z0[np.searchsorted(data.network.f, problem.frequency)]
    return PostFit(
        values=drawn | values,
        sigmas=dict.fromkeys(drawn) | sigmas | dict.fromkeys(map(with_unit, lost)),
        residual_rms=best.rms,
        explained=is_explained,
        points_used=len(problem.frequency),
        points_left_out=len(network) - len(problem.frequency),
        warnings=tuple(warnings),
        changes=changes,
        reference=data.reference,
        layout=problem.layout_at(best.point),
        data=data.network,
        model=two_port(problem.frequency, found.s, z0),
        limited_by=largest_shares(problem.keys, found.shares | {"solver": by_solver**2}),
        notices=tuple(found.notices if is_explained else ()),
        held=data.held,
        undetermined=tuple(map(with_unit, lost)),
    )


def _by_modes(problem: Problem, errors: BenchErrors, noise: float) -> tuple[Weighed, np.ndarray]:
    """The fit, and the error of its model at each frequency."""
    best, frequency = layout_search.solve(problem, noise), problem.frequency
    scene = scene_of(problem.layout_at(best.point))
    rough, fine = (fixed_series(scene, level)(scene, frequency) for level in (1, 2))
    model = modal_model(problem.layout_at, best.point, frequency, errors)
    return _weighed(problem, best, model, errors), largest_entry(rough - fine)


def _by_openems(
    problem: Problem, errors: BenchErrors, budget: linearised.Budget
) -> tuple[Weighed, np.ndarray, list[str]]:
    """The same, and the solver's warnings."""
    found = linearised.solve(problem, budget, problem.drawing.solver.tolerance)
    s, guide = found.model(found.best.point), problem.drawing.guide
    model = rough_model(found.model, s, guide, problem.frequency, errors)
    return _weighed(problem, found.best, model, errors), found.error, found.warnings


def _weighed(problem: Problem, best: Minimum, model: Model, errors: BenchErrors) -> Weighed:
    allowed, guide = partial(problem.towards, best.point), problem.layout_at(best.point).guide
    return weighed(best, model, allowed, (problem.frequency, problem.s), guide, errors)


def _named(
    problem: Problem, searched: np.ndarray, deviations: np.ndarray
) -> tuple[dict[str, float], dict[str, float | None], dict[str, float]]:
    """In the keys' own units: the values, their deviations, and sure changes from the drawing."""
    names, found = [with_unit(key) for key in problem.keys], problem.in_own_units(searched)
    least_change = np.maximum(SURELY * deviations, NOTICEABLE * problem.scales)
    differs = (np.abs(searched - problem.drawn) > least_change) & ~np.isnan(problem.stated)
    sigmas, metal = deviations.copy(), problem.is_metal
    sigmas[metal] *= 2 * found[metal] / searched[metal]
    return (
        dict(zip(names, found.tolist(), strict=True)),
        dict(zip(names, sigmas.tolist(), strict=True)),
        {names[i]: float(found[i] - problem.stated[i]) for i in np.flatnonzero(differs)},
    )


def _sigmas(problem: Problem, best: Minimum, spread: np.ndarray) -> np.ndarray:
    """Near the centre line S changes only as the offset squared, so its slope says too much."""
    sigmas = np.sqrt(np.diag(spread))
    for i, key in enumerate(problem.keys):
        if key.endswith((".offset", ".y")):
            size = abs(best.point[i] - key.endswith(".y") * problem.drawing.guide.b / 2)
            sigmas[i] = min(sigmas[i], np.sqrt(2 * size * sigmas[i]) + size)
    return sigmas


def _ambiguities(problem: Problem, spread: np.ndarray, data: Data, lost: list[str]) -> list[str]:
    warnings = twins(problem.keys, spread)
    if lost:
        warnings.insert(
            0,
            f"{data.held} cannot determine {', '.join(lost)}; what such data do not depend on "
            "stays as it was drawn, and other places count from there",
        )
    if "offset" in problem.names:
        warnings.append("S is the same if every offset changes its sign")
    if "y" in problem.names:
        warnings.append("S is the same if the whole is turned upside down")
    is_blind = not known_parts(problem.s)[1].diagonal().any()
    if is_blind and len(placed_in(problem.drawing)) > 1:
        warnings.append(
            f"{data.held} cannot tell a structure from the same one turned end to end, so a change "
            "may belong to the part at the mirrored place"
        )
    return warnings
