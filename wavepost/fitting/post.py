"""Sizing a post from its S-parameters."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import skrf
from threadpoolctl import threadpool_limits

from wavepost.deembed.smooth import block_means
from wavepost.deembed.uncertainty import estimate_noise
from wavepost.errors import InputError
from wavepost.fitting.deviations import covariance, deviations, twins
from wavepost.fitting.family import Family
from wavepost.fitting.search import UNEXPLAINED, Minimum, refine, search
from wavepost.geometry.models import Study
from wavepost.geometry.scene import Scene
from wavepost.geometry.units import GHZ, MM
from wavepost.reading.touchstone import flagged_in
from wavepost.simulate.modal import fixed_series, uncovered
from wavepost.spelling import setting

KEYS = {
    "radius": "radius_mm",
    "height": "height_mm",
    "offset": "offset_mm",
    "permittivity": "permittivity",
}
# Frequencies at which rival minima are compared, and at which the best is fitted.
COMPARED = 40
FITTED = 300
# Minima whose residuals are within this ratio cannot be told apart.
RIVALS = 1.15
# Minima that are this close in every coordinate of the search are one.
SAME_MINIMUM = 0.03
# More scatter than this is a fault in the data, and no excuse for a poor fit.
MOST_NOISE = 0.05


@dataclass(frozen=True)
class PostFit:
    """What a fit found.

    Attributes:
        values: the freed parameters, as radius_mm, height_mm, offset_mm and permittivity.
        sigmas: their standard deviations; None for a height that meets the top wall.
        residual_rms: of the complex S entries.
        explained: False if no post comes near the data, so that the values mean nothing.
        points_used, points_left_out: counts of frequencies.
        warnings: what the data cannot settle.

    Example:
        >>> radius = wavepost.fit_post("out/post.s2p", "radius").values["radius_mm"]
    """

    values: dict[str, float]
    sigmas: dict[str, float | None]
    residual_rms: float
    explained: bool
    points_used: int
    points_left_out: int
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """What `wavepost fit --json` prints."""
        figures: dict[str, Any] = {}
        for key, value in self.values.items():
            figures |= {key: value, f"{key}_sigma": self.sigmas[key]}
        return figures | {k: v for k, v in vars(self).items() if k not in ("values", "sigmas")}


@dataclass(frozen=True, eq=False)
class _OnePost:
    """The search's target: S between a post's tangent planes."""

    frequency: np.ndarray
    s: np.ndarray

    def at(self, rows: np.ndarray | slice) -> "_OnePost":
        return _OnePost(self.frequency[rows], self.s[rows])

    def misfit(self, like: Scene, level: int | None) -> Callable[[Scene], np.ndarray]:
        model = fixed_series(like, level)
        return lambda scene: model(scene, self.frequency) - self.s


def fitted_post(network: skrf.Network, free: tuple[str, ...], study: Study) -> PostFit:
    """The post whose S, between its tangent planes, is closest to the network's."""
    used = _usable(network, study)
    frequency, s = (block_means(each[used], FITTED) for each in (network.f, network.s))
    family = Family.of(study, frequency, free)
    if reason := uncovered(family.alone(np.full(len(free), 0.5))):
        raise InputError(
            f"{reason}; free the height only of metal, and the permittivity only at full height"
        )
    with threadpool_limits(1):
        rivals = _rivals(family, _OnePost(frequency, s))
        best = refine(rivals[0].family, rivals[0].point, _OnePost(frequency, s), 1)

    noise = estimate_noise(network.s[used])
    rms = float(np.hypot(best.rms, noise * np.sqrt(1 - len(s) / used.sum())))  # as before averaging
    explained = bool(rms < np.hypot(UNEXPLAINED, 1.5 * min(noise, MOST_NOISE)))
    sigmas, warnings = _spread(best, free, study)
    if not explained:
        warnings = [
            f"no post explains these data: the residual is {rms:.2g} where the noise is "
            f"{noise:.1g}, so the values mean nothing; free other parameters, or check the planes"
        ]
    elif len(rivals) > 1 and rivals[1].rms < RIVALS * rivals[0].rms:
        other = _values(rivals[1].family, rivals[1].point, free, study)
        listed = ", ".join(f"{key} = {value:.3f}" for key, value in other.items())
        warnings.append(f"this post cannot be told apart from another with {listed}")
    if "offset" in free:
        warnings.append("the sign of an offset cannot be told from S; its size is given")
    return PostFit(
        values=_values(best.family, best.point, free, study),
        sigmas=sigmas,
        residual_rms=rms,
        explained=explained,
        points_used=int(used.sum()),
        points_left_out=int((~used).sum()),
        warnings=tuple(warnings),
    )


def _usable(network: skrf.Network, study: Study) -> np.ndarray:
    used = study.guide.single_mode(network.f / GHZ) & ~flagged_in(network)
    if used.sum() < 2:
        low, high = study.guide.cutoffs
        raise InputError(
            f"fewer than two frequencies are unflagged and between the cutoffs, {low:.3f} and "
            f"{high:.3f} GHz; name the data's guide, as in {setting('guide.standard', 'WR-62')}"
        )
    return np.asarray(used)


def _rivals(family: Family, target: _OnePost) -> list[Minimum]:
    """The distinct minima that come near the best, the best first."""
    families = [family]
    if "height" in family.free:  # a post that meets the wall is not the limit of any small gap
        others = tuple(name for name in family.free if name != "height")
        families.append(family.with_rod(others, depth=family.scene.b))
    rough = _distinct(minimum for each in families for minimum in search(each, target))
    fewer = target.at(slice(None, None, 1 + len(target.frequency) // COMPARED))
    return _distinct(
        refine(each.family, each.point, fewer, 0)
        for each in rough
        if each.rms < 2 * rough[0].rms + UNEXPLAINED / 5
    )


def _distinct(minima: Iterable[Minimum]) -> list[Minimum]:
    kept: list[Minimum] = []
    for each in sorted(minima, key=lambda minimum: minimum.rms):
        kin = [other.point for other in kept if other.family == each.family]
        if all(np.abs(each.point - point).max(initial=0) > SAME_MINIMUM for point in kin):
            kept.append(each)
    return kept


def _values(
    family: Family, point: np.ndarray, free: Sequence[str], study: Study
) -> dict[str, float]:
    rod = family.rod(np.clip(point, 0, 1))
    values = {
        "radius": rod.radius / MM,
        "height": rod.depth / MM + study.guide.wall,
        "offset": rod.x / MM,
        "permittivity": rod.permittivity or 0,
    }
    return {KEYS[name]: float(values[name]) for name in free}


def _spread(
    best: Minimum, free: Sequence[str], study: Study
) -> tuple[dict[str, float | None], list[str]]:
    """Standard deviations, and what the data cannot settle."""
    family, spread = best.family, covariance(best.residual, best.jacobian, len(free))
    sigmas: dict[str, float | None] = dict(
        deviations(lambda point: _values(family, point, free, study), best.point, spread)
    )
    warnings = []
    if "height" in free and "height" not in family.free:
        sigmas["height_mm"] = None
        warnings.append("the post meets the top wall, so no greater height can be told from this")
    warnings += twins(family.free, spread)
    for name, coordinate in zip(family.free, best.point, strict=True):
        if coordinate > 0.999 or (coordinate < 0.001 and name != "offset"):
            warnings.append(f"{name} is at the end of the range that is searched")
    return sigmas, warnings
