"""A measured pair's coupling, as its model gives it, and X with that taken out."""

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

# The most frequencies at which the coupling is computed.
COMPUTED = 801
# The coupling is computed to this error, within so many nominal seconds.
TOLERANCE = 3e-4
SECONDS = 30.0
# The misfit of measured data is averaged over this share of the band, to tell it from noise.
MISFIT_WINDOW = 0.05
# The most that an unknown defect is taken to send into an evanescent mode and get back, before
# that mode's decay: all of the wave. Only a defect at its own resonance goes beyond that.
STRONGEST_COUPLING = 1.0


def with_coupling(found: Analysis, fitted: DefectModel) -> DefectModel | None:
    """None if the modal engine cannot give it. A dense grid is interpolated."""
    frequency, points = found.line.frequency[fitted.covered], fitted.covered.sum()
    band = {"start": frequency[0], "stop": frequency[-1], "points": min(points, COMPUTED)}
    pair = replace(scene_of(structure(fitted.study, "post")), **band).pair(found.bench.inside[1])
    coupling = pair_coupling(pair, TOLERANCE, SECONDS, None if points > COMPUTED else frequency)
    if coupling is None:
        return None
    alone, terms, error = coupling.post, coupling.terms, coupling.error
    if points > COMPUTED:
        from scipy.interpolate import CubicSpline  # slow to load

        terms = CubicSpline(pair.frequency, terms, axis=1)(frequency)
        alone, error = resampled(alone, frequency), np.interp(frequency, pair.frequency, error)
    return replace(fitted, alone=alone, coupling=(terms, error))


def with_sign_of_model(found: Analysis) -> Analysis:
    """A pair's model is better evidence for the sign of the plain defect than the rule is."""
    fitted, defect, sign = found.fitted, found.defect, found.bench.sign
    if not (fitted and fitted.alone and defect):
        return found
    defect = held_to_post(defect, fitted.alone.s, sign, fitted.covered)
    return replace(found, defect=replace(defect, sign="nearest" if sign == "rule" else sign))


def correct_measured(
    data: Analysis, sources: Sources, bands: np.ndarray
) -> tuple[Corrected, np.ndarray]:
    """The corrected defect, and the plain one's 95 % `bands` so that they hold the coupling too."""
    (_, defect), fitted = data.structure, data.fitted
    plain_bands = np.minimum(bands + _unknown_coupling(data)[:, None, None], 2.0)
    if defect.sign == "rule" and defect.confidence < SURE:  # the other root may be the true one
        plain_bands += np.abs(defect.s - defect.s * OTHER_ROOT)
    s = np.where(defect.flagged[:, None, None], defect.smooth, defect.s)
    error, bridged = _bridged_bands(plain_bands, defect, s), defect.flagged.copy()
    if fitted is None:
        return Corrected(s, error, bridged), plain_bands

    rows = fitted.covered
    if fitted.coupling:
        estimate, error[rows] = _estimated(data, fitted, sources)
        s[rows], bridged[rows] = estimate.s, estimate.bridged
    else:
        assert fitted.alone and fitted.pair
        gain = np.where(defect.flagged, np.inf, defect.gain)[rows]
        gamma = scene_of(structure(fitted.study, "post")).gamma(fitted.alone.frequency)
        s[rows], error[rows], bridged[rows] = by_model(
            defect.s[rows],
            bands[rows],
            gain,
            (fitted.alone, fitted.pair),
            gamma,
            data.bench.inside[1],
        )
    if defect.sign == "opposite":
        s[rows] *= OTHER_ROOT
    plain_bands[rows] = (error + np.abs(defect.s - s))[rows]
    return Corrected(s, error, bridged, lone_post(fitted.study), fitted.misfit), plain_bands


def _estimated(
    data: Analysis, fitted: DefectModel, sources: Sources
) -> tuple[Estimate, np.ndarray]:
    """X at the covered frequencies, and its 95 % radii.

    Every source of error is first put as a change in Γ: with l the leads and s the spacing,
    δΓ = 2Γ δ(γl) + Γ_s δ(γs) + (Γ² − 1) δZc/2Zc, where |Γ_s| = |w|².
    """
    rows, line, (full, defect) = fitted.covered, data.line, data.structure
    assert fitted.alone and fitted.coupling
    (long, short, _), (terms, of_terms) = data.bench.inside, fitted.coupling
    equations = equations_of(full, line, long, short, terms, rows)
    computed, reflected = fitted.alone.s[:, :, 0], equations.reflections
    inside = equations.inside(computed)
    by_spacing = PARITY * inside**2 / equations.delay

    gamma_noise, zc_noise = np.linalg.norm(sources.line_noise[..., rows], axis=0)
    zc_noise = zc_noise / np.abs(line.impedance[rows])
    by_gamma = 2 * long * reflected + short * by_spacing
    variance = (
        sources.noise[rows] ** 2
        + beyond(fitted.misfit, data.ripple) ** 2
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
    # The same errors also part the data from the model, so they do not count twice.
    systematic = np.maximum(systematic, REAL_95 * np.abs(estimate.misfit(2 * half_window + 1)))
    radii = np.hypot(COMPLEX_95 * estimate.scatter, systematic)
    return estimate, np.minimum(radii[:, [0, 1, 1, 0]].reshape(-1, 2, 2), 2.0)


def _unknown_coupling(data: Analysis) -> np.ndarray:
    """What the spacing allows the coupling of any two defects to do to X, at each frequency."""
    line, short = data.line, data.bench.inside[1]
    next_cutoff = data.bench.study.guide.cutoffs[1] * GHZ
    below = np.maximum(next_cutoff**2 - line.permittivity * line.frequency**2, 0)
    returned = STRONGEST_COUPLING * np.exp(-2 * np.pi / C0 * np.sqrt(below) * short)
    return returned * np.maximum(coupling_gain(data.structure[1], line, short), 1)


def _bridged_bands(bands: np.ndarray, defect: Defect, s: np.ndarray) -> np.ndarray:
    """A bridge is as good as the points at its ends, or its own point and the way from there."""
    through_own_point = bands + np.abs(s - defect.s)
    if defect.flagged.all():
        return np.minimum(through_own_point, 2.0)
    index, kept = np.arange(len(s)), np.flatnonzero(~defect.flagged)
    from_ends = np.apply_along_axis(lambda each: np.interp(index, kept, each), 0, bands[kept])
    return np.minimum(from_ends, through_own_point)
