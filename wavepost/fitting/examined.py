"""A measurement de-embedded as stated, with every check, and bands that hold what they found."""

from dataclasses import dataclass, replace

import numpy as np

from wavepost.deembed import checks
from wavepost.deembed.analysis import Analysis, analyse
from wavepost.deembed.bands import sources_of, widened
from wavepost.deembed.checks import Findings
from wavepost.deembed.multimode import Corrected, FittedPair, Measurement, correct_measured
from wavepost.deembed.uncertainty import Uncertainty, propagate
from wavepost.deembed.walls import Walls, wall_conductivity
from wavepost.fitting.pair import with_fitted_post
from wavepost.fitting.slips import check_against_posts
from wavepost.reading.bench import Bench


@dataclass(frozen=True, eq=False)
class Examined:
    analysis: Analysis
    bands: Uncertainty
    corrected: Corrected | None
    warnings: list[str]
    notices: list[str]
    walls: Walls | None = None


def examine(bench: Bench) -> Examined:
    """The results are always those of the stated measurement; a slip is never undone silently."""
    bench = checks.settled_reference(bench)
    lines = checks.check_lines(bench)
    stated, fitted = analyse(bench), None
    meant, structure = stated, Findings(bench)
    if not lines.unexplained:
        # The structure is judged with the lines as they were probably meant.
        meant, its_post, structure = _check_structure(
            analyse(lines.meant) if lines.warnings else stated
        )
        if not lines.warnings and structure.meant is bench:
            stated, fitted = meant, its_post
    result = _with_bands(stated, fitted, lines)
    if meant is not stated and not lines.unexplained:
        result = _holding(result, _with_bands(meant, its_post, lines))
    warnings = [
        *checks.check_files(stated),
        *lines.warnings,
        *structure.warnings,
        *checks.check_band(stated),
    ]
    notices = structure.notices + checks.slight_gain(stated)
    walls = None if lines.warnings else wall_conductivity(stated)
    return replace(result, warnings=warnings, notices=notices, walls=walls)


def _check_structure(found: Analysis) -> tuple[Analysis, FittedPair | None, Findings]:
    """The analysis as it was probably meant, the post that explains that, and the findings."""
    plain = checks.check_structure(found)
    if plain.meant is not found.bench:
        found = analyse(plain.meant)
    elif plain.warnings:  # unequal defects, which no one post explains
        return found, None, plain
    for any_kind in False, True:  # the study's kind of post first, since that is quick
        found, fitted = with_fitted_post(found, any_kind)
        by_posts = check_against_posts(found, fitted.misfit if fitted else None, any_kind)
        if by_posts.meant is not found.bench:
            found, fitted = with_fitted_post(analyse(by_posts.meant))
            break
        if fitted:
            break
    warnings = [*plain.warnings, *by_posts.warnings, *checks.check_result(found)]
    return found, fitted, replace(by_posts, warnings=warnings)


def _with_bands(found: Analysis, fitted: FittedPair | None, lines: Findings) -> Examined:
    sources, full = sources_of(found, lines), found.inputs.full
    bands = propagate(found.line, sources, full.network if full else None, found.bench.inside)
    corrected = None
    if full and found.bench.is_pair:
        corrected, plain_bands = correct_measured(Measurement.of(found, sources, bands), fitted)
        bands = replace(bands, defect=plain_bands)
    return Examined(found, bands, corrected, [], [])


def _holding(stated: Examined, meant: Examined) -> Examined:
    """The stated result, with bands that reach the meant one and its own bands."""
    bands, corrected = widened(stated.bands, stated.analysis, meant.analysis), stated.corrected
    defect, other = stated.analysis.defect, meant.analysis.defect
    if defect and other and bands.defect is not None and meant.bands.defect is not None:
        s, error = (
            (meant.corrected.s, meant.corrected.error)
            if meant.corrected
            else (other.s, meant.bands.defect)
        )
        bands = replace(bands, defect=np.maximum(bands.defect, np.abs(defect.s - s) + error))
        if corrected:
            corrected = replace(
                corrected, error=np.maximum(corrected.error, np.abs(corrected.s - s) + error)
            )
    return replace(stated, bands=bands, corrected=corrected)
