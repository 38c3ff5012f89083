"""A study's defect that is no lone post, iris or slab, fitted to the data from its drawing."""

from dataclasses import replace

import numpy as np

from wavepost.deembed.abcd import OTHER_ROOT
from wavepost.errors import WavepostError
from wavepost.fitting import layout_search, linearised
from wavepost.fitting.family import KEYS, tidied
from wavepost.fitting.least_squares import ROUGH_BENCH, beyond
from wavepost.fitting.problem import Problem, with_band_of
from wavepost.geometry.layout import placed_in, scene_of
from wavepost.geometry.shapes.post import Post
from wavepost.geometry.study import Lines, Study, structure, with_defect_of
from wavepost.geometry.units import MM
from wavepost.measurement.alignment import analyse
from wavepost.measurement.analysis import Analysis, Explanation
from wavepost.measurement.checks.findings import Findings, flipped_warning
from wavepost.measurement.model.identify import FITTED, allowed_misfit, inner_s
from wavepost.simulate.modal import unsupported
from wavepost.simulate.running.progress import Progress
from wavepost.simulate.running.runner import Runner

# The plain recipe magnifies the error of the model's pair, so it gets this share of the tolerance.
TOLERANCE_SHARE = 0.5
MODAL_TOLERANCE = 3e-4
# This share of the budget is kept back for the defect alone.
SHARE_FOR_ONE = 0.2


def explained_by_drawing(found: Analysis, progress: Progress) -> tuple[Analysis, Findings]:
    """As `explained_by_kind`. The plain results stand, whatever becomes of the solver."""
    bench = found.bench
    try:
        with Runner(cache=True) as runner:
            fitted, is_flipped, warnings = _fitted(found, runner, progress)
    except WavepostError as error:
        return found, Findings(bench, [f"the study's defect could not be solved: {error}"])
    allowed = allowed_misfit(found)
    if is_flipped and bench.full and fitted.misfit < np.hypot(ROUGH_BENCH, allowed):
        warnings.insert(0, flipped_warning(bench.full.name))
        found = analyse(replace(bench, full=bench.full.flipped()))
    found = replace(found, fitted=fitted) if fitted.misfit <= allowed else found
    return found, Findings(found.bench, warnings)


def _fitted(
    found: Analysis, runner: Runner, progress: Progress
) -> tuple[Explanation, bool, list[str]]:
    """The model; whether it is that of the data with a port reversed; and the solver's warnings."""
    problem, solver = _problem(found), found.bench.study.solver
    layout = problem.layout_at(problem.drawn)
    is_slow = unsupported(scene_of(layout)) is not None
    engine, tolerance = "openems", TOLERANCE_SHARE * solver.tolerance
    if not is_slow:
        engine, tolerance = "modal", MODAL_TOLERANCE
    seconds = (1 - SHARE_FOR_ONE) * solver.max_seconds
    budget = linearised.Budget(runner, progress, problem.frequency, seconds, engine)
    (drawn,) = budget.solve("the drawing", [layout], linearised.ROUGH)
    turns = np.angle(drawn.s[:, 1, 0] * problem.s[:, 1, 0].conj())
    if is_flipped := bool(np.cos(turns).mean() < 0):
        problem = replace(problem, s=problem.s * OTHER_ROOT)

    if is_slow:
        outcome = linearised.solve(problem, budget, tolerance)
        best, values, whole, warnings = (
            outcome.best,
            outcome.solved,
            outcome.solution,
            outcome.warnings,
        )
    else:
        best, warnings = layout_search.solve(problem.some(FITTED), found.noise_at_defects), []
        values = best.point
        (whole,) = budget.solve("the fit", [problem.layout_at(values)], tolerance)
    study = problem.drawing_at(values)
    assert isinstance(study, Study)
    misfit = beyond(best.rms, np.hypot(found.noise_at_defects, np.median(whole.error)))
    parts = [tidied(each, study.guide) for each in placed_in(study).values()]
    fitted = Explanation(
        with_defect_of(found.bench.study, parts), misfit, found.covered, whole.solver
    )
    if found.bench.is_pair and misfit < allowed_misfit(found):
        budget.seconds += SHARE_FOR_ONE * solver.max_seconds
        (alone,) = budget.solve("one defect", [structure(study, "post")], tolerance)
        fitted = replace(fitted, alone=alone, pair=whole)
    return fitted, is_flipped, warnings


def _problem(found: Analysis) -> Problem:
    """Every size and dielectric that the study states is free, and each part's place but one."""
    bench, rows, keys = found.bench, found.covered, []
    for number, (table, part) in enumerate(placed_in(bench.study).items()):
        names = [key for key in KEYS if getattr(part, key, None) and key != "conductivity"]
        if isinstance(part, Post) and not part.gap(bench.study.guide):
            names = [name for name in names if name != "height"]
        keys += [f"{table}.{name}" for name in names + ["z"] * bool(number)]
    lines = Lines(long=0, short=bench.inside[1] / MM)
    frequency = found.line.frequency[rows]
    study = with_band_of(bench.study.model_copy(update={"lines": lines}), frequency)
    name = "full" if bench.is_pair else "post"
    return Problem(study, tuple(keys), frequency, inner_s(found)[rows], name)
