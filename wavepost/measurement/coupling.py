"""A measured pair's coupling: the post that explains the data, and X with it taken out."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from wavepost.deembed.abcd import OTHER_ROOT
from wavepost.deembed.defect.corrected import Estimate
from wavepost.deembed.defect.multimode import Corrected, equations_of, own_s, reflections
from wavepost.deembed.defect.plain import Defect, coupling_gain, held_to_post
from wavepost.deembed.defect.sign import SURE
from wavepost.deembed.line.branch import AIR
from wavepost.deembed.smooth import evenly
from wavepost.deembed.uncertainty import COMPLEX_95, REAL_95, Sources
from wavepost.fitting.family import Family, as_post
from wavepost.fitting.least_squares import UNEXPLAINED, beyond
from wavepost.fitting.pair import NEAR, PairTarget, best_post
from wavepost.geometry.scene import Scene
from wavepost.geometry.study import lone_post
from wavepost.geometry.units import C0, GHZ
from wavepost.measurement.analysis import Analysis, FittedPair
from wavepost.simulate.coupling import PARITY
from wavepost.simulate.modal import pair_coupling

# Frequencies at which the post is fitted, and the most at which its coupling is computed.
FITTED = 32
COMPUTED = 801
# The coupling is computed to this error, within so many nominal seconds.
TOLERANCE = 3e-4
SECONDS = 30.0
# The misfit of measured data is averaged over this share of the band, to tell it from noise.
MISFIT_WINDOW = 0.05
# The most that an unknown defect is taken to send into an evanescent mode and get back, before
# that mode's decay: all of the wave. Only a defect at its own resonance goes beyond that.
STRONGEST_COUPLING = 1.0


def with_fitted_post(found: Analysis, any_kind: bool = True) -> Analysis:
    """Any post that explains a pair; it then settles the sign of the plain defect too.

    Without `any_kind`, only a close fit of the study's kind of post counts.
    """
    bench, defect = found.bench, found.defect
    if not (bench.is_pair and defect and (fitted := _fitted_pair(found, any_kind))):
        return found
    defect = held_to_post(defect, fitted.s, bench.sign, fitted.covered)
    defect = replace(defect, sign="nearest" if bench.sign == "rule" else bench.sign)
    return replace(found, defect=defect, fitted=fitted)


def _fitted_pair(found: Analysis, any_kind: bool) -> FittedPair | None:
    """The post, and its coupling at the line's frequencies; None if no post explains the data."""
    line, study, noise = found.line, found.bench.study, found.noise_at_defects
    covered = study.guide.single_mode(line.frequency / GHZ)
    (long, spacing, _), rows = found.bench.inside, np.flatnonzero(covered & found.sound)
    if abs(line.permittivity - 1) > AIR or len(rows) < 3 or spacing <= 0 or not lone_post(study):
        return None
    s = own_s(found.structure[0], line, long)
    target = PairTarget(line.frequency, reflections(s), np.exp(-line.gamma * spacing), spacing)
    target = target.at(rows[evenly(len(rows), FITTED)])
    stated = Family.of(study, line.frequency[covered], ())
    by_lengths = 2 * np.median(line.gamma.imag) * found.bench.tolerance
    limit = np.linalg.norm([UNEXPLAINED if any_kind else NEAR, by_lengths, noise / 2])
    unequal = np.sqrt(np.mean(np.abs(s[rows, 0, 0] - s[rows, 1, 1]) ** 2)) / 2
    asymmetry = beyond(unequal, noise / np.sqrt(2))
    if asymmetry > limit:  # no two equal posts give that
        return None

    with threadpool_limits(1):
        best = best_post(stated, target, noise, any_kind)
        if best is None or beyond(best.rms, noise) > limit:
            return None
        rod = best.family.rod(best.point)
        coupling = _coupling(stated.scene.pair(rod, spacing), line.frequency[covered])
    misfit = float(np.hypot(beyond(best.rms, noise), asymmetry))
    return FittedPair(as_post(rod, study.guide), misfit, covered, *coupling) if coupling else None


def _coupling(pair: Scene, frequency: np.ndarray) -> list[np.ndarray] | None:
    """The post's S, the coupling and its error. A dense grid is interpolated."""
    pair, is_dense = replace(pair, points=min(len(frequency), COMPUTED)), len(frequency) > COMPUTED
    found = pair_coupling(pair, TOLERANCE, SECONDS, None if is_dense else frequency)
    if found is None:
        return None
    if not is_dense:
        return [found.post.s, found.terms, found.error]
    from scipy.interpolate import CubicSpline

    arrays = (found.post.s, 0), (found.terms, 1), (found.error, 0)
    return [CubicSpline(pair.frequency, values, axis)(frequency) for values, axis in arrays]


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
    estimate, error[rows] = _estimated(data, fitted, sources)
    s[rows], bridged[rows] = estimate.s, estimate.bridged
    if defect.sign == "opposite":
        s[rows] *= OTHER_ROOT
    plain_bands[rows] = (error + np.abs(defect.s - s))[rows]
    return Corrected(s, error, bridged, fitted.post, fitted.misfit), plain_bands


def _estimated(data: Analysis, fitted: FittedPair, sources: Sources) -> tuple[Estimate, np.ndarray]:
    """X at the covered frequencies, and its 95 % radii.

    Every source of error is first put as a change in Γ: with l the leads and s the spacing,
    δΓ = 2Γ δ(γl) + Γ_s δ(γs) + (Γ² − 1) δZc/2Zc, where |Γ_s| = |w|².
    """
    rows, line, (full, defect) = fitted.covered, data.line, data.structure
    long, short, _ = data.bench.inside
    equations = equations_of(full, line, long, short, fitted.terms, rows)
    computed, reflected = fitted.s[:, :, 0], equations.reflections
    inside = equations.inside(computed)
    by_spacing = PARITY * inside**2 / equations.delay

    gamma_noise, zc_noise = np.linalg.norm(sources.line_noise[..., rows], axis=0)
    zc_noise = zc_noise / np.abs(line.impedance[rows])
    by_gamma = 2 * long * reflected + short * by_spacing
    variance = sources.noise[rows] ** 2 + fitted.misfit**2 + np.abs(by_gamma * gamma_noise) ** 2
    variance += zc_noise**2 + (fitted.error * (1 + np.abs(inside)) ** 2) ** 2
    noise = np.where(defect.ruined[rows], 1e3, np.sqrt(variance))
    estimate = Estimate(equations, computed, noise)

    by_leads = np.sqrt(2) * reflected
    slips = [
        by_leads * sources.tolerance,
        by_spacing * sources.tolerance,
        by_gamma * sources.stretch,
    ]
    moves = (estimate.response(each * line.gamma[rows]) for each in slips if each.any())
    squares = sum(np.abs(move) ** 2 for move in moves)
    half_window = int(MISFIT_WINDOW * rows.sum() / 2)
    squares += np.abs(REAL_95 * estimate.misfit(2 * half_window + 1)) ** 2
    radii = np.sqrt((COMPLEX_95 * estimate.scatter) ** 2 + squares)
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
