"""Removes the evanescent coupling of a measured pair from X, using the model of its defect."""

from dataclasses import replace

import numpy as np

from wavepost.deembed.abcd import OTHER_ROOT
from wavepost.deembed.bench_errors import COMPLEX_95, REAL_95, radius_95
from wavepost.deembed.defect.corrected import Estimate
from wavepost.deembed.defect.modelled import by_model
from wavepost.deembed.defect.multimode import Corrected, equations_of, own_s, reflections
from wavepost.deembed.defect.plain import Defect, coupling_gain, held_to_post
from wavepost.deembed.defect.sign import SURE
from wavepost.deembed.line.constants import rows_of
from wavepost.deembed.uncertainty import Sources
from wavepost.fitting.statistics import beyond
from wavepost.geometry.layout import scene_of
from wavepost.geometry.study import lone_post, structure
from wavepost.geometry.units import C0, GHZ
from wavepost.measurement.analysis import Analysis, DefectModel
from wavepost.simulate.coupling import PARITY
from wavepost.simulate.modal import pair_coupling
from wavepost.simulate.solution import resampled

# The coupling is computed at no more than this many frequencies; a denser grid is interpolated.
COMPUTED = 801
# The coupling is computed to this error in S, within this many estimated CPU seconds.
TOLERANCE = 3e-4
SECONDS = 30.0
# The misfit of measured data is averaged over this share of the band, to tell it from noise.
MISFIT_WINDOW = 0.05
# An unknown defect is assumed to return at most this fraction of the wave through an evanescent
# mode, before that mode's decay. Only a defect at its own resonance exceeds it.
STRONGEST_COUPLING = 1.0


def with_coupling(analysis: Analysis, fitted: DefectModel) -> DefectModel | None:
    """Return the model with its pair's coupling, or None if the modal engine cannot solve it."""
    frequency, points = analysis.line.frequency[fitted.covered], fitted.covered.sum()
    band = {"start": frequency[0], "stop": frequency[-1], "points": min(points, COMPUTED)}
    pair = replace(scene_of(structure(fitted.study, "post")), **band).pair(analysis.bench.inside[1])
    coupling = pair_coupling(pair, TOLERANCE, SECONDS, None if points > COMPUTED else frequency)
    if coupling is None:
        return None
    alone, terms, error = coupling.post, coupling.terms, coupling.error
    if points > COMPUTED:
        from scipy.interpolate import CubicSpline  # slow to load

        terms = CubicSpline(pair.frequency, terms, axis=1)(frequency)
        alone, error = resampled(alone, frequency), np.interp(frequency, pair.frequency, error)
    return replace(fitted, alone=alone, coupling=(terms, error))


def with_sign_of_model(analysis: Analysis) -> Analysis:
    """Return the analysis with X's sign taken from a pair's model, which overrides the rule."""
    fitted, defect, sign = analysis.fitted, analysis.defect, analysis.bench.sign
    if not (fitted and fitted.alone and defect):
        return analysis
    defect = held_to_post(defect, fitted.alone.s, sign, fitted.covered)
    return replace(analysis, defect=replace(defect, sign="nearest" if sign == "rule" else sign))


def correct_measured(
    analysis: Analysis, sources: Sources, radii: np.ndarray
) -> tuple[Corrected, np.ndarray]:
    """Return X without the coupling, and the single-mode X's radii, widened for that coupling.

    `radii` [F, 2, 2] are the 95 % confidence radii of the single-mode X. Where there is no model,
    nothing is corrected, and the radii cover the strongest coupling that is likely.
    """
    (_, defect), fitted = analysis.structure, analysis.fitted
    single_mode_radii = np.minimum(radii + _unknown_coupling(analysis)[:, None, None], 2.0)
    if defect.sign == "rule" and defect.confidence < SURE:  # the other root may be the true one
        single_mode_radii += np.abs(defect.s - defect.s * OTHER_ROOT)
    s = np.where(defect.flagged[:, None, None], defect.smooth, defect.s)
    error, interpolated = _interpolated_radii(single_mode_radii, defect, s), defect.flagged.copy()
    if fitted is None:
        return Corrected(s, error, interpolated), single_mode_radii

    rows = fitted.covered
    if fitted.coupling:
        estimate, error[rows] = _corrected_estimate(analysis, fitted, sources)
        s[rows], interpolated[rows] = estimate.s, estimate.bridged
    else:
        assert fitted.alone and fitted.pair
        gain = np.where(defect.flagged, np.inf, defect.gain)[rows]
        gamma = fitted.study.guide.gamma(fitted.alone.frequency)
        s[rows], error[rows], interpolated[rows] = by_model(
            defect.s[rows],
            radii[rows],
            gain,
            (fitted.alone, fitted.pair),
            gamma,
            analysis.bench.inside[1],
        )
    if defect.sign == "opposite":
        s[rows] *= OTHER_ROOT
    single_mode_radii[rows] = (error + np.abs(defect.s - s))[rows]
    return Corrected(
        s, error, interpolated, lone_post(fitted.study), fitted.misfit
    ), single_mode_radii


def _corrected_estimate(
    analysis: Analysis, fitted: DefectModel, sources: Sources
) -> tuple[Estimate, np.ndarray]:
    """Return the corrected X at the single-mode frequencies, and its 95 % radii [F, 2, 2].

    Every source of error is first expressed as a change in the pair's even and odd reflections Γ.
    With l the length of a lead, s the spacing, and w the wave between the defects,
    δΓ = 2Γ δ(γl) + Γ_s δ(γs) + (Γ² − 1) δZc/2Zc, where |Γ_s| = |w|².
    """
    rows, line, (full, defect) = fitted.covered, analysis.line, analysis.structure
    assert fitted.alone and fitted.coupling
    (long, short, _), (terms, of_terms) = analysis.bench.inside, fitted.coupling
    equations = equations_of(full, line, long, short, terms, rows)
    computed, reflected = fitted.alone.s[:, :, 0], equations.reflections
    inside = equations.inside(computed)
    by_spacing = PARITY * inside**2 / equations.delay

    gamma_noise, zc_noise = np.linalg.norm(sources.line_noise[..., rows], axis=0)
    zc_noise = zc_noise / np.abs(line.impedance[rows])
    by_gamma = 2 * long * reflected + short * by_spacing
    variance = (
        sources.noise[rows] ** 2
        + beyond(fitted.misfit, analysis.ripple) ** 2
        + np.abs(by_gamma * gamma_noise) ** 2
    )
    variance += zc_noise**2 + (of_terms * (1 + np.abs(inside)) ** 2) ** 2
    noise = np.where(defect.ruined[rows], 1e3, np.sqrt(variance))
    estimate = Estimate(equations, computed, noise)

    inner = own_s(full, line, long, long)[rows]
    changes = [
        (reflections(effect.change), effect.is_ripple)
        for effect in sources.at(rows).effects(inner, rows_of(line, np.flatnonzero(rows)))
    ]
    changes.append((by_spacing * line.gamma[rows] * sources.bench.deviation("length"), False))
    changes.append((by_gamma * sources.gamma_deviation[rows], False))
    systematic = radius_95((estimate.response(change), is_round) for change, is_round in changes)
    half_window = int(MISFIT_WINDOW * rows.sum() / 2)
    # The same errors also cause the misfit to the model, so only the larger counts.
    systematic = np.maximum(systematic, REAL_95 * np.abs(estimate.misfit(2 * half_window + 1)))
    radii = np.hypot(COMPLEX_95 * estimate.scatter, systematic)
    return estimate, np.minimum(radii[:, [0, 1, 1, 0]].reshape(-1, 2, 2), 2.0)


def _unknown_coupling(analysis: Analysis) -> np.ndarray:
    """Return a bound [F] on the error in X from the coupling of any two defects so spaced."""
    line, short = analysis.line, analysis.bench.inside[1]
    guide = analysis.bench.guide
    next_cutoff = guide.cutoffs[1] * guide.filling.index * GHZ  # as it would be in air
    below = np.maximum(next_cutoff**2 - line.permittivity * line.frequency**2, 0)
    returned = STRONGEST_COUPLING * np.exp(-2 * np.pi / C0 * np.sqrt(below) * short)
    return returned * np.maximum(coupling_gain(analysis.structure[1], line, short), 1)


def _interpolated_radii(radii: np.ndarray, defect: Defect, s: np.ndarray) -> np.ndarray:
    """Return the 95 % radii [F, 2, 2] of `s`, which is X with its flagged points interpolated.

    Each radius is the smaller of two bounds: that interpolated from the unflagged points, and the
    point's own radius plus the distance that the interpolation moved it.
    """
    through_own_point = radii + np.abs(s - defect.s)
    if defect.flagged.all():
        return np.minimum(through_own_point, 2.0)
    index, kept = np.arange(len(s)), np.flatnonzero(~defect.flagged)
    from_ends = np.apply_along_axis(lambda column: np.interp(index, kept, column), 0, radii[kept])
    return np.minimum(from_ends, through_own_point)
