"""The post that explains a measured pair, for the sake of its coupling.

The study's own post is tried first, then posts of its kind, then every kind that the modal engine
covers. The residual is F of `deembed/corrected.py`, which has no pole at the pair's resonance.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import skrf
from threadpoolctl import threadpool_limits

from wavepost.deembed.branch import AIR
from wavepost.deembed.corrected import Equations
from wavepost.deembed.defect import Defect, Sign, held_to_post, pair_defect
from wavepost.deembed.inputs import Input
from wavepost.deembed.line import Line
from wavepost.deembed.multimode import FittedPair, own_s, reflections
from wavepost.fitting.family import Family
from wavepost.fitting.search import UNEXPLAINED, Minimum, evenly, refine, search
from wavepost.geometry.models import Post, Study
from wavepost.geometry.scene import Rod, Scene
from wavepost.geometry.units import GHZ, MM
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

_KINDS = [
    ("radius", "offset"),
    ("radius", "permittivity"),
    ("radius", "height"),
    ("radius", "permittivity", "offset"),
    ("radius", "height", "offset"),
]


@dataclass(frozen=True, eq=False)
class _Pair:
    """The search's target: two equal posts at a known spacing."""

    frequency: np.ndarray
    reflections: np.ndarray
    delay: np.ndarray
    spacing: float

    def at(self, rows: np.ndarray | slice) -> "_Pair":
        return _Pair(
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


def defect_and_post(
    full: Input, line: Line, study: Study, sign: Sign, length_tolerance: float
) -> tuple[Defect, FittedPair | None]:
    """The plain defect, and any post that explains it, which then settles its sign too."""
    long, short = study.lines.long * MM, study.lines.short * MM
    defect = pair_defect(full.network, line, long, short, full.noise, sign)
    slack = 2 * np.median(line.gamma.imag) * length_tolerance
    fitted = _fitted_pair(full.network, line, study, full.noise, slack, ~defect.ruined)
    if fitted is None:
        return defect, None
    defect = held_to_post(defect, fitted.coupling.post, sign, fitted.covered)
    return replace(defect, sign="nearest" if sign == "rule" else sign), fitted


def _fitted_pair(
    full: skrf.Network, line: Line, study: Study, noise: float, slack: float, sound: np.ndarray
) -> FittedPair | None:
    """The post, and its coupling at the line's frequencies; None if no post explains the data.

    `slack` is the rms in S that the lengths' tolerance allows. `sound` marks the points to use.
    """
    covered = study.guide.single_mode(line.frequency / GHZ)
    spacing, rows = study.lines.short * MM, np.flatnonzero(covered & sound)
    if abs(line.permittivity - 1) > AIR or len(rows) < 3 or spacing <= 0:
        return None
    s = own_s(full, line, study.lines.long * MM)
    target = _Pair(line.frequency, reflections(s), np.exp(-line.gamma * spacing), spacing).at(rows)
    target = target.at(evenly(target, FITTED))
    stated = Family.of(study, line.frequency[covered], ())
    asymmetry = np.sqrt(np.mean(np.abs(s[rows, 0, 0] - s[rows, 1, 1]) ** 2)) / 2
    limit = np.hypot(np.hypot(UNEXPLAINED, slack), noise / 2)
    if _beyond(asymmetry, noise / 2**0.5) > limit:  # no two equal posts give that
        return None

    with threadpool_limits(1):
        best = _best_post(stated, target, noise)
        if best is None or _beyond(best.rms, noise) > limit:
            return None
        rod = best.family.rod(best.point)
        coupling = _coupling(stated.scene.pair(rod, spacing), line.frequency[covered])
    if coupling is None:
        return None
    misfit = np.hypot(_beyond(best.rms, noise), _beyond(asymmetry, noise / 2**0.5))
    return FittedPair(_as_post(rod, study), float(misfit), covered, coupling)


def _best_post(stated: Family, target: _Pair, noise: float) -> Minimum | None:
    perfect, best = max(noise / 2, PERFECT), None
    for starts in _starts(stated, target):
        for family, rod in starts:
            found = refine(family, family.point(rod), target, 0 if family.free else 1)
            if best is None or _beyond(found.rms, noise) < BETTER * _beyond(best.rms, noise):
                best = found
            if _beyond(best.rms, noise) < perfect:
                return _polished(best, target)
        if best and _beyond(best.rms, noise) < NEAR:
            break
    return best and _polished(best, target)


def _polished(found: Minimum, target: _Pair) -> Minimum:
    """With longer series, now that the post is nearly right."""
    return refine(found.family, found.point, target, 1) if found.family.free else found


def _starts(stated: Family, target: _Pair) -> Iterator[list[tuple[Family, Rod]]]:
    """Rounds of families and where to start in each, the simplest and likeliest first."""
    (rod,), b = stated.scene.rods, stated.scene.b
    if not uncovered(stated.scene):
        free = ["radius"]
        if rod.depth < b:
            free.append("height")
        if rod.permittivity:
            free.append("permittivity")
        if rod.x:
            free.append("offset")
        yield [(stated, rod), *_ever_freer(stated.with_rod(tuple(free)), rod)]
    for kind in _KINDS:
        family = stated.with_rod(kind, x=0.0, depth=b, permittivity=None, loss_tangent=0.0)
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


def _beyond(rms: float, noise: float) -> float:
    return float(np.sqrt(max(rms**2 - noise**2, 0)))


def _as_post(rod: Rod, study: Study) -> Post:
    """To a tenth of a micron, which is finer than any fit."""
    full_height = np.isclose(rod.depth / MM, study.guide.b)
    return Post(
        radius=round(rod.radius / MM, 4),
        height=None if full_height else round(rod.depth / MM + study.guide.wall, 4),
        offset=round(rod.x / MM, 4),
        permittivity=rod.permittivity and round(rod.permittivity, 4),
        loss_tangent=round(rod.loss_tangent, 5),
    )
