"""Which post, iris or slab explains a measured structure, and whether only after a slip.

Every quick kind is tried at the stated lengths before any slip is believed, and a slip must then
explain the data far better than any of them.
"""

from dataclasses import replace

import numpy as np

from wavepost.deembed.defect.multimode import own_s, reflections
from wavepost.deembed.smooth import evenly
from wavepost.fitting.family import QUICK_KINDS, SLOW_KINDS, Family, Kind, Member, member_of, tidied
from wavepost.fitting.family_search import Alone, Target
from wavepost.fitting.least_squares import ROUGH_BENCH, UNEXPLAINED, beyond
from wavepost.fitting.pair import PairTarget
from wavepost.fitting.selection import BETTER, Contest
from wavepost.geometry.shapes.block import Block
from wavepost.geometry.study import defect_of, with_defect_of
from wavepost.measurement.alignment import analyse
from wavepost.measurement.analysis import Analysis, Explanation
from wavepost.measurement.checks.findings import Findings, flipped_warning, lengths_cure
from wavepost.measurement.checks.setup_errors import SlipSearch
from wavepost.measurement.model.coupling import with_coupling
from wavepost.results.report.phrases import briefly

# Frequencies at which a model is fitted.
FITTED = 32


def explained_by_kind(found: Analysis, stated: Member) -> tuple[Analysis, Findings]:
    """The analysis as it was probably meant, with any defect that explains it, and any slip."""
    bench, frequency = found.bench, found.line.frequency[found.covered]
    family = Family(bench.study.guide, (frequency[0], frequency[-1]), stated)
    contest, slips = _contest(found, family), SlipSearch(found)
    if _asymmetry(found) <= allowed_misfit(found):  # or else no two equal defects give it
        contest.try_stated()
        for kind in QUICK_KINDS:
            contest.try_kind(kind)
    if bench.is_pair and contest.misfit > max(slips.ordinary, UNEXPLAINED):
        alone = _as_one_defect(found, family)
        if alone:
            return alone
    # A lone defect's place is seldom exact.
    if contest.misfit > slips.ordinary or not (bench.is_pair or contest.is_perfect):
        slips.try_families([family.of_its_kind(), *map(family.of_kind, _simple(QUICK_KINDS))])
    is_near = contest.is_near or slips.is_certain
    # The rare posts are slow to try. None passes for a slab, a lone defect needs no coupling, and
    # one who states an iris or a slab has not brought one.
    loose = type(slips.best.member) if slips.best and slips.misfit < UNEXPLAINED else None
    if not (is_near or loose is Block or (loose and not bench.is_pair) or bench.study.shapes):
        for kind in SLOW_KINDS if _asymmetry(found) <= allowed_misfit(found) else ():
            if not contest.is_near:
                contest.try_kind(kind)
        if contest.misfit > slips.ordinary:
            slips.try_families([*map(family.of_kind, _simple(SLOW_KINDS))])

    findings = slips.findings(contest.misfit, is_thorough=not is_near)
    if findings.meant is not bench:
        assert slips.best
        found = analyse(findings.meant)
        contest = _contest(found, replace(family, given=slips.best.member))
        contest.try_stated()
    member, misfit = None, np.inf
    if winner := contest.winner():
        member, misfit = (
            winner.member,
            np.hypot(beyond(winner.rms, contest.noise), _asymmetry(found)),
        )
    if not bench.is_pair and slips.best and not slips.is_flipped and slips.misfit < BETTER * misfit:
        member, misfit = slips.best.member, slips.misfit  # a little off its stated place
    if member is None or misfit > allowed_misfit(found):
        return found, findings
    study = with_defect_of(found.bench.study, [tidied(member, family.guide)])
    fitted = Explanation(study, float(misfit), found.covered)
    return replace(
        found, fitted=with_coupling(found, fitted) if bench.is_pair else fitted
    ), findings


def _as_one_defect(found: Analysis, family: Family) -> tuple[Analysis, Findings] | None:
    """Return the analysis of a stated pair as one defect, if one defect explains the data."""
    long, short, _ = found.bench.inside
    search = SlipSearch(analyse(replace(found.bench, inside=(long + short / 2, long + short / 2))))
    search.try_families([family.of_its_kind(), *map(family.of_kind, _simple(QUICK_KINDS))])
    if not (search.best and found.bench.full) or search.misfit > UNEXPLAINED:
        return None
    inside = tuple(max(length, 0.0) for length in search.best.lengths)
    bench, name = replace(found.bench, inside=inside), found.bench.full.name
    warnings = [
        f"{name} looks like one defect and not two, so X is wrong: it fits "
        f"{briefly(search.best.member, is_pair=False)}; if so, {lengths_cure(inside)}"
    ]
    if search.is_flipped:
        bench = replace(bench, full=found.bench.full.flipped())
        warnings.append(flipped_warning(name))
    alone, _ = explained_by_kind(analyse(bench), search.best.member)
    return alone, Findings(alone.bench, warnings)


def unlike_pair_as_one_defect(found: Analysis) -> tuple[Analysis, Findings] | None:
    """The same for an asymmetric structure, as one defect between unequal lines would be."""
    family = _family_of(found)
    return _as_one_defect(found, family) if family else None


def has_reversed_port(found: Analysis) -> bool:
    """Return whether a model fits far better with S21 negated, even on a poorly matched bench."""
    if not (found.bench.full and (family := _family_of(found))):
        return False

    def misfit(analysis: Analysis) -> float:
        contest = _contest(analysis, family)
        contest.try_stated()
        for kind in QUICK_KINDS:
            if contest.misfit > ROUGH_BENCH:
                contest.try_kind(kind)
        return contest.misfit

    flipped = misfit(analyse(replace(found.bench, full=found.bench.full.flipped())))
    return flipped < np.hypot(ROUGH_BENCH, allowed_misfit(found)) and misfit(found) > 3 * flipped


def _family_of(found: Analysis) -> Family | None:
    """Return the family of the study's defect, if that is one post, iris or slab."""
    study, frequency = found.bench.study, found.line.frequency[found.covered]
    member = member_of(defect_of(study), study.guide)
    return Family(study.guide, (frequency[0], frequency[-1]), member) if member else None


def _simple(kinds: list[Kind]) -> list[Kind]:
    """With the lengths free too, more keys would be slow to search, and would fit anything."""
    return [kind for kind in kinds if len(kind[1]) == 2 or kind[0] is Block]


def allowed_misfit(found: Analysis) -> float:
    """The rms beyond the noise that a model may leave, and still explain the data."""
    by_lengths = 2 * np.median(found.line.gamma.imag) * found.bench.tolerance
    by_lengths = max(by_lengths, found.errors.drift)
    return float(np.linalg.norm([UNEXPLAINED, by_lengths, found.noise_at_defects / 2]))


def inner_s(found: Analysis) -> np.ndarray:
    """The structure's S without its outer lines, normalised to Zc."""
    inside = found.bench.inside
    return own_s(found.structure[0], found.line, inside[0], inside[-1])


def _contest(found: Analysis, stated: Family) -> Contest:
    line, s, (_, defect) = found.line, inner_s(found), found.structure
    target: Target = Alone(line.frequency, s)
    if found.bench.is_pair:
        spacing = found.bench.inside[1]
        delay = np.exp(-line.gamma * spacing)
        target = PairTarget(
            line.frequency, reflections(s), delay, spacing, defect.smooth, found.slips
        )
    rows = np.flatnonzero(found.covered & found.sound)
    return Contest(
        stated, target.at(rows[evenly(len(rows), FITTED)]), found.noise_at_defects, found.ripple
    )


def _asymmetry(found: Analysis) -> float:
    """Of a pair, rms and beyond the bench's errors. A fit of its two halves does not see that."""
    if not found.bench.is_pair:
        return 0.0
    s = inner_s(found)[found.covered & found.sound]
    unequal = np.sqrt(np.mean(np.abs(s[:, 0, 0] - s[:, 1, 1]) ** 2)) / 2
    return beyond(unequal, np.hypot(found.noise_at_defects / np.sqrt(2), found.lopsidedness / 2))
