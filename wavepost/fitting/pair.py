"""The post that explains a measured pair, for the sake of its coupling.

The study's own post is tried first, then posts of its kind, then every kind that the modal engine
covers. The residual is F of `deembed/corrected.py`, which has no pole at the pair's resonance.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import skrf
from threadpoolctl import threadpool_limits

from wavepost.deembed.analysis import Analysis
from wavepost.deembed.branch import AIR
from wavepost.deembed.corrected import Equations
from wavepost.deembed.defect import held_to_post
from wavepost.deembed.multimode import FittedPair, own_s, reflections
from wavepost.fitting.family import KINDS, Family, as_post
from wavepost.fitting.search import UNEXPLAINED, Minimum, beyond, evenly, refine, search
from wavepost.geometry.scene import Rod, Scene
from wavepost.geometry.units import GHZ
from wavepost.simulate.coupling import Coupling
from wavepost.simulate.modal import fixed_coupling, pair_coupling, uncovered

# Frequencies at which the post is fitted, and the most at which its coupling is computed.
FITTED = 32
COMPUTED = 801
# A fit is as good as can be if it leaves, beyond the noise, under half the noise or this rms.
PERFECT = 5e-4
# A post that leaves less than this is refined, but no other kind is searched for.
NEAR = 0.008
# A post that is freed in more ways must bring the misfit down to this share, to be preferred.
BETTER = 0.7
# The rough search is good to about this rms, so a kind of post that leaves more is not refined.
HOPELESS = 0.12
# A real post may lose up to this share of the wave's amplitude, and still couple as the model does.
MOST_LOSS = 0.06
# The coupling is computed to this error, within so many nominal seconds.
TOLERANCE = 3e-4
SECONDS = 30.0


@dataclass(frozen=True, eq=False)
class PairTarget:
    """The search's target: two equal posts at a known spacing."""

    frequency: np.ndarray
    reflections: np.ndarray
    delay: np.ndarray
    spacing: float

    def at(self, rows: np.ndarray | slice) -> "PairTarget":
        return PairTarget(
            self.frequency[rows], self.reflections[:, rows], self.delay[rows], self.spacing
        )

    def misfit(self, like: Scene, level: int | None) -> Callable[[Scene], np.ndarray]:
        model = fixed_coupling(like.pair(like.rods[0], self.spacing), level)

        def residual(scene: Scene) -> np.ndarray:
            post, terms = model(scene.pair(scene.rods[0], self.spacing), self.frequency)
            return _with_best_loss(Equations(self.reflections, terms, self.delay), post[:, :, 0])

        return residual


def _with_best_loss(equations: Equations, post: np.ndarray) -> np.ndarray:
    """The residual, when the post may absorb a share of the wave that the model does not."""
    # Scaled so that it is the data's own error, except close to the resonance.
    scale = np.maximum(np.abs(equations.loop(post)), 0.5)
    lossless = equations.residual(post) / scale
    change = equations.residual((1 - MOST_LOSS / 10) * post) / scale - lossless
    share = -np.vdot(change, lossless).real / (np.vdot(change, change).real + 1e-30) / 10
    return equations.residual((1 - MOST_LOSS * np.clip(share, 0, 1)) * post) / scale


def with_fitted_post(found: Analysis, any_kind: bool = True) -> tuple[Analysis, FittedPair | None]:
    """Any post that explains a pair; it then settles the sign of the plain defect too.

    Without `any_kind`, only a close fit of the study's kind of post counts.
    """
    bench, defect = found.bench, found.defect
    if not (bench.is_pair and found.inputs.full and defect):
        return found, None
    fitted = _fitted_pair(found, found.inputs.full.network, any_kind)
    if fitted is None:
        return found, None
    defect = held_to_post(defect, fitted.coupling.post, bench.sign, fitted.covered)
    defect = replace(defect, sign="nearest" if bench.sign == "rule" else bench.sign)
    return replace(found, defect=defect), fitted


def sound_rows(found: Analysis) -> np.ndarray:
    """Where the structure's data are fit to be fitted."""
    assert found.defect
    return ~found.defect.ruined & (found.noise <= 2 * found.usual_noise)


def _fitted_pair(found: Analysis, full: skrf.Network, any_kind: bool) -> FittedPair | None:
    """The post, and its coupling at the line's frequencies; None if no post explains the data."""
    line, study, noise = found.line, found.bench.study, found.noise_at_defects
    covered = study.guide.single_mode(line.frequency / GHZ)
    (long, spacing, _), rows = found.bench.inside, np.flatnonzero(covered & sound_rows(found))
    if abs(line.permittivity - 1) > AIR or len(rows) < 3 or spacing <= 0:
        return None
    s = own_s(full, line, long)
    target = PairTarget(line.frequency, reflections(s), np.exp(-line.gamma * spacing), spacing)
    target = target.at(rows[evenly(target.at(rows), FITTED)])
    stated = Family.of(study, line.frequency[covered], ())
    by_lengths = 2 * np.median(line.gamma.imag) * found.bench.tolerance
    limit = np.linalg.norm([UNEXPLAINED if any_kind else NEAR, by_lengths, noise / 2])
    unequal = np.sqrt(np.mean(np.abs(s[rows, 0, 0] - s[rows, 1, 1]) ** 2)) / 2
    asymmetry = beyond(unequal, noise / np.sqrt(2))
    if asymmetry > limit:  # no two equal posts give that
        return None

    with threadpool_limits(1):
        best = _best_post(_starts(stated, target, any_kind), target, noise)
        if best is None or beyond(best.rms, noise) > limit:
            return None
        rod = best.family.rod(best.point)
        coupling = _coupling(stated.scene.pair(rod, spacing), line.frequency[covered])
    if coupling is None:
        return None
    misfit = float(np.hypot(beyond(best.rms, noise), asymmetry))
    return FittedPair(as_post(rod, study.guide), misfit, covered, coupling)


def _best_post(
    rounds: Iterator[list[tuple[Family, Rod]]], target: PairTarget, noise: float
) -> Minimum | None:
    perfect, best = max(noise / 2, PERFECT), None
    for starts in rounds:
        for family, rod in starts:
            found = refine(family, family.point(rod), target, 0 if family.free else 1)
            if best is None or beyond(found.rms, noise) < BETTER * beyond(best.rms, noise):
                best = found
            if beyond(best.rms, noise) < perfect:
                return _polished(best, target)
        if best and beyond(best.rms, noise) < max(NEAR, noise):
            break
    return _polished(best, target) if best and best.rms < HOPELESS else best


def _polished(found: Minimum, target: PairTarget) -> Minimum:
    """With longer series, now that the post is nearly right."""
    return refine(found.family, found.point, target, 1) if found.family.free else found


def _starts(
    stated: Family, target: PairTarget, any_kind: bool
) -> Iterator[list[tuple[Family, Rod]]]:
    """Rounds of families and where to start in each, the simplest and likeliest first."""
    (rod,) = stated.scene.rods
    if not uncovered(stated.scene):
        yield [(stated, rod), *_ever_freer(stated.of_its_kind(), rod)]
    for kind in KINDS if any_kind else []:
        family = stated.of_kind(kind)
        nearest = min(search(family, target), key=lambda each: each.rms)
        if nearest.rms < HOPELESS:
            yield _ever_freer(family, family.rod(nearest.point))


def _ever_freer(family: Family, rod: Rod) -> list[tuple[Family, Rod]]:
    """The family, and then the same with its offset and any dielectric's loss free too."""
    more = ("offset", "loss_tangent") if rod.permittivity else ("offset",)
    freer = replace(family, free=tuple(dict.fromkeys([*family.free, *more])))
    return [(family, rod)] if freer == family else [(family, rod), (freer, rod)]


def _coupling(pair: Scene, frequency: np.ndarray) -> Coupling | None:
    if len(frequency) <= COMPUTED:
        return pair_coupling(replace(pair, points=len(frequency)), TOLERANCE, SECONDS, frequency)
    from scipy.interpolate import CubicSpline

    pair = replace(pair, points=COMPUTED)
    found = pair_coupling(pair, TOLERANCE, SECONDS)
    if found is None:
        return None
    arrays = {
        name: CubicSpline(pair.frequency, values, axis=1 if name == "terms" else 0)(frequency)
        for name, values in vars(found).items()
        if isinstance(values, np.ndarray)
    }
    return replace(found, **arrays)
