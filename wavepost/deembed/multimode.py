"""The cascade and the defect with the posts' evanescent coupling, and their errors.

In both, only the coupling is computed by the modal engine. The TE10 block is the simulated post's
in the cascade, and the unknown in the defect.
"""

from dataclasses import dataclass

import numpy as np
import skrf

from wavepost.deembed.abcd import entries, to_abcd, to_s
from wavepost.deembed.analysis import Analysis
from wavepost.deembed.corrected import Equations, Estimate
from wavepost.deembed.defect import OTHER_ROOT, Defect, coupling_gain
from wavepost.deembed.line import Line
from wavepost.deembed.sign import SURE
from wavepost.deembed.uncertainty import COMPLEX_95, REAL_95, Sources, Uncertainty
from wavepost.geometry.models import Post, Study, scene_of
from wavepost.geometry.units import C0, GHZ, MM
from wavepost.simulate.coupling import PARITY, Coupling, coupled_pair
from wavepost.simulate.solution import Solution, largest_entry

# The misfit of measured data is averaged over this share of the band, to tell it from noise.
MISFIT_WINDOW = 0.05
# The most that an unknown defect is taken to send into an evanescent mode and get back, before
# that mode's decay: all of the wave. Only a defect at its own resonance goes beyond that.
STRONGEST_COUPLING = 1.0


@dataclass(frozen=True, eq=False)
class Prediction:
    """How well the multi-mode cascade, `networks["predicted_multimode"]`, is known."""

    error: np.ndarray  # the largest of any entry, at each frequency
    modes: np.ndarray  # rising numbers of evanescent modes; the cascade has the last
    differences: np.ndarray  # the largest |ΔS| from the full structure, with each number

    def __repr__(self) -> str:
        return f"<Prediction with {self.modes[-1]} more modes: error {self.error.max():.2g}>"


@dataclass(frozen=True, eq=False)
class Corrected:
    """X without the posts' coupling."""

    s: np.ndarray  # [frequency, 2, 2], normalised to Zc
    error: np.ndarray  # of each entry: an estimate if simulated, and a 95 % radius if measured
    bridged: np.ndarray  # where X rests on the frequencies around
    post: Post | None = None  # whose coupling was taken out; None if no post explains the data
    misfit: float = 0.0  # rms, of that post to measured data, beyond their noise

    def __repr__(self) -> str:
        return (
            f"<Corrected defect: {len(self.s)} points, {self.bridged.sum()} bridged, "
            f"error up to {self.error.max():.2g}>"
        )


@dataclass(frozen=True, eq=False)
class FittedPair:
    """A post that explains a measured pair."""

    post: Post
    misfit: float
    covered: np.ndarray  # the data's single-mode frequencies
    coupling: Coupling  # at those


def own_s(full: skrf.Network, line: Line, long: float) -> np.ndarray:
    """The pair's S between its outer tangent planes, normalised to Zc."""
    s = to_s(to_abcd(full.s, full.z0), line.impedance)
    return s * np.exp(2 * line.gamma * long)[:, None, None]


def reflections(s: np.ndarray) -> np.ndarray:
    """Γ[p, frequency] of a pair that is its own mirror image."""
    s11, s12, s21, s22 = entries(s)
    return (s11 + s22 + PARITY * (s12 + s21)) / 2


def predict(
    study: Study, post: Solution, full: Solution, line: Line, coupling: Coupling
) -> tuple[np.ndarray, Prediction]:
    """The whole structure's S from the simulated post and lines, and how well it is known.

    Its error is its distance from the computed pair, plus that pair's own error.
    """
    long, short = study.lines.long * MM, study.lines.short * MM

    def with_leads(pair: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        return pair * np.exp(-2 * gamma * long)[:, None, None]

    sets = coupling.fewer | {coupling.modes: coupling.terms}
    delay = np.exp(-line.gamma * short)
    cascades = [with_leads(coupled_pair(post.s, each, delay), line.gamma) for each in sets.values()]
    exact = with_leads(coupling.pair, scene_of(study.layouts()["full"]).gamma(line.frequency))
    return cascades[-1], Prediction(
        error=largest_entry(cascades[-1] - exact) + coupling.pair_error,
        modes=np.array(list(sets)),
        differences=np.array([np.abs(each - full.s).max() for each in cascades]),
    )


def correct_simulated(
    study: Study, full: Solution, line: Line, coupling: Coupling, opposite: bool
) -> Corrected:
    """Its error is its distance from the computed post, plus that post's own error."""
    equations = _equations(study, full.network, line, coupling.terms)
    noise = np.tile(full.error + coupling.error, (2, 1))
    estimate = Estimate(equations, coupling.post[:, :, 0], noise, is_solver_error=True)
    s = estimate.s * OTHER_ROOT if opposite else estimate.s
    error = np.abs(s - coupling.post) + coupling.post_error[:, None, None]
    return Corrected(s, error, estimate.bridged, study.post)


@dataclass(frozen=True, eq=False)
class Measurement:
    """A measured pair, with all that the plain recipe made of it."""

    study: Study
    full: skrf.Network
    line: Line
    defect: Defect
    sources: Sources
    bands: Uncertainty  # of those sources alone

    @classmethod
    def of(cls, found: Analysis, sources: Sources, bands: Uncertainty) -> "Measurement":
        assert found.inputs.full and found.defect
        full = found.inputs.full.network
        return cls(found.bench.study, full, found.line, found.defect, sources, bands)


def correct_measured(data: Measurement, fitted: FittedPair | None) -> tuple[Corrected, np.ndarray]:
    """The corrected defect, and 95 % radii for the plain one that hold the coupling too."""
    defect = data.defect
    assert data.bands.defect is not None
    plain_bands = np.minimum(data.bands.defect + _unknown_coupling(data)[:, None, None], 2.0)
    if defect.sign == "rule" and defect.confidence < SURE:  # the other root may be the true one
        plain_bands += np.abs(defect.s - defect.s * OTHER_ROOT)
    s = np.where(defect.flagged[:, None, None], defect.smooth, defect.s)
    error, bridged = _bridged_bands(plain_bands, defect, s), defect.flagged.copy()
    if fitted is None:
        return Corrected(s, error, bridged), plain_bands

    rows = fitted.covered
    estimate, error[rows] = _estimated(data, fitted)
    s[rows], bridged[rows] = estimate.s, estimate.bridged
    if defect.sign == "opposite":
        s[rows] *= OTHER_ROOT
    plain_bands[rows] = (error + np.abs(defect.s - s))[rows]
    return Corrected(s, error, bridged, fitted.post, fitted.misfit), plain_bands


def _equations(
    study: Study,
    full: skrf.Network,
    line: Line,
    terms: np.ndarray,
    rows: np.ndarray | slice = slice(None),
) -> Equations:
    gamma = reflections(own_s(full, line, study.lines.long * MM))[:, rows]
    return Equations(gamma, terms, np.exp(-line.gamma[rows] * study.lines.short * MM))


def _estimated(data: Measurement, fitted: FittedPair) -> tuple[Estimate, np.ndarray]:
    """X at the covered frequencies, and its 95 % radii.

    Every source of error is first put as a change in Γ: with l the leads and s the spacing,
    δΓ = 2Γ δ(γl) + Γ_s δ(γs) + (Γ² − 1) δZc/2Zc, where |Γ_s| = |w|².
    """
    rows, line, coupling = fitted.covered, data.line, fitted.coupling
    long, short = data.study.lines.long * MM, data.study.lines.short * MM
    equations = _equations(data.study, data.full, line, coupling.terms, rows)
    computed, reflected = coupling.post[:, :, 0], equations.reflections
    inside = equations.inside(computed)
    by_spacing = PARITY * inside**2 / equations.delay

    sources = data.sources
    gamma_noise, zc_noise = np.linalg.norm(sources.line_noise[..., rows], axis=0)
    zc_noise = zc_noise / np.abs(line.impedance[rows])
    by_gamma = 2 * long * reflected + short * by_spacing
    variance = sources.noise[rows] ** 2 + fitted.misfit**2 + np.abs(by_gamma * gamma_noise) ** 2
    variance += zc_noise**2 + (coupling.error * (1 + np.abs(inside)) ** 2) ** 2
    noise = np.where(data.defect.ruined[rows], 1e3, np.sqrt(variance))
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


def _unknown_coupling(data: Measurement) -> np.ndarray:
    """What the spacing allows the coupling of any two defects to do to X, at each frequency."""
    line, short = data.line, data.study.lines.short * MM
    next_cutoff = data.study.guide.cutoffs[1] * GHZ
    below = np.maximum(next_cutoff**2 - line.permittivity * line.frequency**2, 0)
    returned = STRONGEST_COUPLING * np.exp(-2 * np.pi / C0 * np.sqrt(below) * short)
    return returned * np.maximum(coupling_gain(data.defect, line, short), 1)


def _bridged_bands(bands: np.ndarray, defect: Defect, s: np.ndarray) -> np.ndarray:
    """A bridge is as good as the points at its ends, or its own point and the way from there."""
    through_own_point = bands + np.abs(s - defect.s)
    if defect.flagged.all():
        return np.minimum(through_own_point, 2.0)
    index, kept = np.arange(len(s)), np.flatnonzero(~defect.flagged)
    from_ends = np.apply_along_axis(lambda each: np.interp(index, kept, each), 0, bands[kept])
    return np.minimum(from_ends, through_own_point)
