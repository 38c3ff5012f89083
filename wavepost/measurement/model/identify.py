"""Identifies the shape of a measured defect, and any setup error that hides it.

Every quick kind of shape is tried at the stated lengths before a setup error is believed. The
corrected setup must then explain the data far better than any of them.
"""

from dataclasses import replace

import numpy as np

from wavepost.deembed.defect.multimode import own_s
from wavepost.deembed.smooth import evenly
from wavepost.fitting.family import Family, SearchBudget, searchable_shape, tidied
from wavepost.fitting.selection import BETTER, ModelSelection
from wavepost.fitting.statistics import ROUGH_BENCH, UNEXPLAINED, beyond
from wavepost.fitting.targets import OneDefect, Pair, Target
from wavepost.geometry.study import defect_of, with_defect_of
from wavepost.measurement.alignment import analyse
from wavepost.measurement.analysis import Analysis, DefectModel
from wavepost.measurement.checks.files import defect_gain
from wavepost.measurement.checks.findings import Findings, flipped_warning, lengths_cure
from wavepost.measurement.checks.setup_errors import SetupSearch
from wavepost.measurement.model.coupling import with_coupling
from wavepost.results.report.phrases import briefly

# A model is fitted at this many frequencies.
FITTED = 32
# The search starts no further family once it has solved this many trial shapes.
MOST_TRIALS = 2000


def stated_family(analysis: Analysis) -> Family | None:
    """Return the study's defect as a family with no free key, if it can be found with no guess."""
    study, frequency = analysis.bench.study, analysis.line.frequency[analysis.covered]
    shape = searchable_shape(defect_of(study), study.guide)
    band = frequency[0], frequency[-1]
    return Family(study.guide, band, shape, budget=SearchBudget(MOST_TRIALS)) if shape else None


def identify_defect(analysis: Analysis, family: Family) -> tuple[Analysis, Findings]:
    """Return the analysis of the likeliest setup with any model that explains it, and findings."""
    bench = analysis.bench
    selection, setups = _selection(analysis, family), SetupSearch(analysis)
    can_be_equal = _asymmetry(analysis) <= allowed_misfit(analysis)
    if can_be_equal:
        selection.try_stated()
        for variant in family.variants():
            selection.try_family(variant)
    if bench.is_pair and selection.misfit > max(setups.ordinary_misfit, UNEXPLAINED):
        alone = as_one_defect(analysis, family)
        if alone:
            return alone
    # A single defect's place is seldom exact, so its lengths are always searched.
    if selection.misfit > setups.ordinary_misfit or not (bench.is_pair or selection.is_perfect):
        setups.try_families([family.with_own_keys(), *_with_few_keys(family.variants())])
    is_close = selection.is_close or setups.is_certain
    if not is_close and _needs_slow_search(analysis, setups):
        for variant in family.variants(slow=True) if can_be_equal else ():
            # The slowest families are not worth trying at lengths that give X a gain.
            if not selection.is_close and (_has_few_keys(variant) or not defect_gain(analysis)):
                selection.try_family(variant)
        if selection.misfit > setups.ordinary_misfit:
            setups.try_families(_with_few_keys(family.variants(slow=True)))

    findings = setups.findings(
        selection.misfit, is_thorough=not (is_close or family.budget.is_spent)
    )
    if findings.setup is not bench:
        assert setups.best
        analysis = analyse(findings.setup)
        selection = _selection(analysis, replace(family, template=setups.best.shape))
        selection.try_stated()
    return _with_best_model(analysis, selection, setups), findings


def _needs_slow_search(analysis: Analysis, setups: SetupSearch) -> bool:
    """Return whether the rare kinds of post are worth the time that they take.

    They are not if the study names another shape, if a slab fits loosely, or if a single defect
    does, since that has no coupling to remove.
    """
    if analysis.bench.study.shapes:
        return False
    if not setups.best or setups.misfit >= UNEXPLAINED:
        return True
    return analysis.bench.is_pair and not setups.best.family.search.is_distinctive


def _with_best_model(
    analysis: Analysis, selection: ModelSelection, setups: SetupSearch
) -> Analysis:
    """Return the analysis with the winning model, if that explains the data."""
    bench, winner = analysis.bench, selection.winner()
    misfit = (
        np.hypot(beyond(winner.rms, selection.noise), _asymmetry(analysis)) if winner else np.inf
    )
    if not (bench.is_pair or setups.is_flipped) and setups.misfit < BETTER * misfit:
        winner, misfit = setups.best, setups.misfit  # it is a little off its stated place
    if not winner or misfit > allowed_misfit(analysis):
        return analysis
    study = with_defect_of(bench.study, [tidied(winner.shape, bench.study.guide)])
    model = DefectModel(study, float(misfit), analysis.covered)
    return replace(analysis, fitted=with_coupling(analysis, model) if bench.is_pair else model)


def as_one_defect(analysis: Analysis, family: Family) -> tuple[Analysis, Findings] | None:
    """Return the analysis of a stated pair as one defect, if one defect explains the data."""
    bench, half = analysis.bench, sum(analysis.bench.inside) / 2
    setups = SetupSearch(analyse(replace(bench, inside=(half, half))))
    setups.try_families([family.with_own_keys(), *_with_few_keys(family.variants())])
    if not (setups.best and bench.full) or setups.misfit > UNEXPLAINED:
        return None
    name, shape = bench.full.name, setups.best.shape
    warnings = [
        f"{name} looks like one defect and not two: it fits "
        f"{briefly(shape, family.guide, is_pair=False)}. X was de-embedded as one of a pair, so "
        f"it is wrong. If there is only one defect, {lengths_cure(setups.lengths)}"
    ]
    warnings += [flipped_warning(name)] * setups.is_flipped
    full = bench.full.flipped() if setups.is_flipped else bench.full
    alone = analyse(replace(bench, inside=setups.lengths, full=full))
    alone, _ = identify_defect(alone, replace(family, template=shape))
    return alone, Findings(alone.bench, warnings)


def has_reversed_port(analysis: Analysis, family: Family) -> bool:
    """Return whether a model fits far better with S21 negated, even on a poorly matched bench."""

    def misfit(candidate: Analysis) -> float:
        selection = _selection(candidate, family)
        selection.try_stated()
        for variant in family.variants():
            if selection.misfit > ROUGH_BENCH:
                selection.try_family(variant)
        return selection.misfit

    assert analysis.bench.full
    flipped = misfit(analyse(replace(analysis.bench, full=analysis.bench.full.flipped())))
    fits_roughly = flipped < np.hypot(ROUGH_BENCH, allowed_misfit(analysis))
    return bool(fits_roughly and misfit(analysis) > 3 * flipped)


def _with_few_keys(families: list[Family]) -> list[Family]:
    """Return the families with at most two sizes; with free lengths, more would fit anything."""
    return [family for family in families if _has_few_keys(family)]


def _has_few_keys(family: Family) -> bool:
    return len(set(family.free) - {"loss_tangent"}) <= 2


def allowed_misfit(analysis: Analysis) -> float:
    """Return the rms residual beyond the noise up to which a model explains the data."""
    by_lengths = 2 * np.median(analysis.line.gamma.imag) * analysis.bench.tolerance
    by_phases = max(by_lengths, analysis.errors.drift)
    return float(np.linalg.norm([UNEXPLAINED, by_phases, analysis.noise_at_defects / 2]))


def inner_s(analysis: Analysis) -> np.ndarray:
    """Return the structure's S [F, 2, 2] without its outer lines, normalised to Zc."""
    inside = analysis.bench.inside
    return own_s(analysis.structure[0], analysis.line, inside[0], inside[-1])


def _selection(analysis: Analysis, stated: Family) -> ModelSelection:
    """Return a model selection on `FITTED` valid frequencies, with no candidate tried yet."""
    line, s, bench = analysis.line, inner_s(analysis), analysis.bench
    target: Target = OneDefect(line.frequency, line.gamma, s)
    if bench.is_pair:
        rough_s = analysis.structure[1].smooth
        target = Pair(
            line.frequency, line.gamma, s, rough_s, bench.inside[1], analysis.phase_bounds
        )
    rows = np.flatnonzero(analysis.covered & analysis.valid)
    target = target.at(rows[evenly(len(rows), FITTED)])
    return ModelSelection(stated, target, analysis.noise_at_defects, analysis.ripple)


def _asymmetry(analysis: Analysis) -> float:
    """Return a pair's rms asymmetry beyond the bench's errors; a fit of its halves ignores it."""
    if not analysis.bench.is_pair:
        return 0.0
    s = inner_s(analysis)[analysis.covered & analysis.valid]
    unequal = np.sqrt(np.mean(np.abs(s[:, 0, 0] - s[:, 1, 1]) ** 2)) / 2
    expected = np.hypot(analysis.noise_at_defects / np.sqrt(2), analysis.asymmetry_limit / 2)
    return beyond(unequal, expected)
