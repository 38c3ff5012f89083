"""Fits a defect other than a single post, iris or slab, starting from the study's dimensions."""

from dataclasses import replace

import numpy as np

from wavepost.deembed.abcd import OTHER_ROOT
from wavepost.errors import WavepostError
from wavepost.fitting.family import tidied
from wavepost.fitting.keys import FreeKeys, with_band_of
from wavepost.fitting.layout_search import local_minima
from wavepost.fitting.statistics import ROUGH_BENCH, beyond
from wavepost.fitting.surrogate import ROUGH, Budget, fit_by_openems
from wavepost.fitting.targets import OneDefect
from wavepost.geometry.fields import key_info
from wavepost.geometry.layout import placed_in, scene_of
from wavepost.geometry.study import Lines, Study, structure, with_defect_of
from wavepost.geometry.units import MM
from wavepost.measurement.alignment import analyse
from wavepost.measurement.analysis import Analysis, DefectModel
from wavepost.measurement.checks.findings import Findings, flipped_warning
from wavepost.measurement.model.identify import allowed_misfit, inner_s
from wavepost.simulate.modal import unsupported
from wavepost.simulate.running.progress import Progress
from wavepost.simulate.running.runner import Runner

# Single-mode de-embedding magnifies the error of the model's pair, so openEMS solves that pair to
# this fraction of the study's tolerance.
TOLERANCE_SHARE = 0.5
# The modal engine is quick, so it always solves to this error in S.
MODAL_TOLERANCE = 3e-4
# This share of the budget is kept back for the defect alone.
SHARE_FOR_ONE = 0.2


def fit_drawn_defect(analysis: Analysis, progress: Progress) -> tuple[Analysis, Findings]:
    """Return the analysis with the study's defect fitted, if that explains the data, and findings.

    If the solver fails, the single-mode results are kept and the failure becomes a warning.
    """
    bench = analysis.bench
    try:
        with Runner(cache=True) as runner:
            fitted, is_flipped, warnings = _fit_model(analysis, runner, progress)
    except WavepostError as error:
        return analysis, Findings(bench, [f"the study's defect could not be solved: {error}"])
    allowed = allowed_misfit(analysis)
    if is_flipped and bench.full and fitted.misfit < np.hypot(ROUGH_BENCH, allowed):
        warnings.insert(0, flipped_warning(bench.full.name))
        analysis = analyse(replace(bench, full=bench.full.flipped()))
    analysis = replace(analysis, fitted=fitted) if fitted.misfit <= allowed else analysis
    return analysis, Findings(analysis.bench, warnings)


def _fit_model(
    analysis: Analysis, runner: Runner, progress: Progress
) -> tuple[DefectModel, bool, list[str]]:
    """Return the fitted model, whether it needs a reversed port, and the solver's warnings."""
    (keys, target), solver = _variables_and_data(analysis), analysis.bench.study.solver
    layout = keys.layout_at(keys.drawn)
    needs_openems = unsupported(scene_of(layout)) is not None
    engine, tolerance = "openems", TOLERANCE_SHARE * solver.tolerance
    if not needs_openems:
        engine, tolerance = "modal", MODAL_TOLERANCE
    seconds = (1 - SHARE_FOR_ONE) * solver.max_seconds
    budget = Budget(runner, progress, target.frequency, seconds, engine)
    (drawn,) = budget.solve("the drawing", [layout], ROUGH)
    phase_errors = np.angle(drawn.s[:, 1, 0] * target.s[:, 1, 0].conj())
    if is_flipped := bool(np.cos(phase_errors).mean() < 0):
        target = replace(target, s=target.s * OTHER_ROOT)

    if needs_openems:
        outcome = fit_by_openems(keys, target, budget, tolerance)
        best, warnings = outcome.best, outcome.warnings
        point, solution = outcome.surrogate.point, outcome.solution
    else:
        best, warnings = local_minima(keys, target, analysis.noise_at_defects)[0], []
        point = best.point
        (solution,) = budget.solve("the fit", [keys.layout_at(point)], tolerance)
    study = keys.drawing_at(point)
    assert isinstance(study, Study)
    misfit = beyond(best.rms, np.hypot(analysis.noise_at_defects, np.median(solution.error)))
    parts = [tidied(part, study.guide) for part in placed_in(study).values()]
    model = DefectModel(
        with_defect_of(analysis.bench.study, parts), misfit, analysis.covered, solution.solver
    )
    if analysis.bench.is_pair and misfit < allowed_misfit(analysis):
        budget.seconds += SHARE_FOR_ONE * solver.max_seconds
        (alone,) = budget.solve("one defect", [structure(study, "post")], tolerance)
        model = replace(model, alone=alone, pair=solution)
    return model, is_flipped, warnings


def _variables_and_data(analysis: Analysis) -> tuple[FreeKeys, OneDefect]:
    """Return the keys to fit, and the structure's S without its outer lines.

    Every size and dielectric constant that the study states is free, as is the z of each part but
    the first. A part that is drawn as non-magnetic stays so.
    """
    bench, line, keys = analysis.bench, analysis.line, []
    for number, (table, part) in enumerate(placed_in(bench.study).items()):
        stated = [name for name, value in part.simplified(bench.study.guide) if value]
        fixed = ["z", "conductivity"] + ["permeability"] * (not part.is_magnetic)
        names = [x for x in stated if key_info(type(part), x) and x not in fixed]
        keys += [f"{table}.{name}" for name in names + ["z"] * bool(number)]
    target = OneDefect(line.frequency, line.gamma, inner_s(analysis)).at(analysis.covered)
    lines = Lines(long=0, short=bench.inside[1] / MM)
    study = with_band_of(bench.study.model_copy(update={"lines": lines}), target.frequency)
    return FreeKeys(study, tuple(keys), "full" if bench.is_pair else "post"), target
