"""The post that explains a measured pair, for the sake of its coupling.

The study's own post is tried first, then posts of its kind, then every kind that the modal engine
covers. The residual is F of `defect/corrected.py`, which has no pole at the pair's resonance.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from wavepost.deembed.defect.corrected import Equations
from wavepost.fitting.family import KINDS, Family
from wavepost.fitting.least_squares import HOPELESS, beyond
from wavepost.fitting.post_search import Member, refine, search
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.post import Rod
from wavepost.simulate.modal import fixed_coupling, uncovered

# A fit is as good as can be if it leaves, beyond the noise, under half the noise or this rms.
PERFECT = 5e-4
# A post that leaves less than this is refined, but no other kind is searched for.
NEAR = 0.008
# A post that is freed in more ways must bring the misfit down to this share, to be preferred.
BETTER = 0.7
# A real post may lose up to this share of the wave's amplitude, and still couple as the model does.
MOST_LOSS = 0.06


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


def best_post(stated: Family, target: PairTarget, noise: float, any_kind: bool) -> Member | None:
    """Without `any_kind`, only the stated kind of post is tried."""
    perfect, best = max(noise / 2, PERFECT), None
    for starts in _starts(stated, target, any_kind):
        for family, rod in starts:
            found = refine(family, family.point(rod), target, 0 if family.free else 1)
            if best is None or beyond(found.rms, noise) < BETTER * beyond(best.rms, noise):
                best = found
            if beyond(best.rms, noise) < perfect:
                break
        if best and beyond(best.rms, noise) < max(NEAR, noise):
            break
    if best and best.family.free and (best.rms < HOPELESS or beyond(best.rms, noise) < perfect):
        return refine(best.family, best.point, target, 1)  # with longer series, now that it is near
    return best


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
