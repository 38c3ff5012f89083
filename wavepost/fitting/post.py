"""Sizing a post from its S-parameters."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import skrf
from threadpoolctl import threadpool_limits

from wavepost.deembed.smooth import block_means
from wavepost.deembed.uncertainty import estimate_noise
from wavepost.errors import InputError
from wavepost.fitting.family import UNEXPLAINED, Family, Minimum, single_mode
from wavepost.geometry.models import Study
from wavepost.geometry.units import MM
from wavepost.results.files.tables import flagged_in
from wavepost.simulate.modal.solve import uncovered

KEYS = {
    "radius": "radius_mm",
    "height": "height_mm",
    "offset": "offset_mm",
    "permittivity": "permittivity",
}
# Frequencies at which rival minima are compared, and at which the best is fitted.
COMPARED = 40
FITTED = 300
# Parameters that correlate more than this, or minima whose residuals are within this ratio, cannot
# be told apart.
TWINS = 0.999
RIVALS = 1.15
# More scatter than this is a fault in the data, and no excuse for a poor fit.
MOST_NOISE = 0.05


@dataclass(frozen=True)
class PostFit:
    """The freed parameters, under the keys radius_mm, height_mm, offset_mm and permittivity."""

    values: dict[str, float]
    sigmas: dict[str, float | None]  # standard deviations; None for a height that meets the wall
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


def fit_post(network: skrf.Network, free: Sequence[str], study: Study | None = None) -> PostFit:
    """The post whose S, between its tangent planes, is closest to `network`'s.

    `free` names any of radius, height, offset and permittivity; `study` gives the guide and the
    rest of the post. No starting guess is used. Frequencies that a de-embedding flagged in the
    file, or where the guide is not single-mode, are left out.
    """
    study, free = study or Study(), tuple(dict.fromkeys(free))
    if not free or not set(free) <= set(KEYS):
        raise InputError(f"--free {','.join(free)} must name some of {', '.join(KEYS)}")
    used = single_mode(network.f, study) & ~flagged_in(network)
    if used.sum() < 2:
        low, high = study.guide.cutoffs
        raise InputError(
            f"fewer than two frequencies are unflagged and between the cutoffs, {low:.3f} and "
            f"{high:.3f} GHz; name the file's guide with --set guide.standard=..."
        )
    frequency, s = (block_means(each[used], FITTED) for each in (network.f, network.s))
    family = Family.of(study, frequency, free)
    if reason := uncovered(family.alone(np.full(len(free), 0.5))):
        raise InputError(
            f"{reason}; free the height only of metal, and the permittivity only at full height"
        )
    with threadpool_limits(1):
        rivals = _rivals(family, frequency, s)
        best = rivals[0].family.refine(rivals[0].point, frequency, s, 1)

    noise = estimate_noise(network.s[used])
    rms = float(np.hypot(best.rms, noise * np.sqrt(1 - len(s) / used.sum())))  # as before averaging
    explained = bool(rms < np.hypot(UNEXPLAINED, 1.5 * min(noise, MOST_NOISE)))
    values, (sigmas, warnings) = (
        _values(best.family, best.point, free, study),
        _spread(best, free, study),
    )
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
        values, sigmas, rms, explained, int(used.sum()), int((~used).sum()), tuple(warnings)
    )


def _rivals(family: Family, frequency: np.ndarray, s: np.ndarray) -> list[Minimum]:
    """The distinct minima that come near the best, the best first."""
    families = [family]
    if "height" in family.free:  # a post that meets the wall is not the limit of any small gap
        others = tuple(name for name in family.free if name != "height")
        families.append(family.with_rod(others, depth=family.scene.b))
    rough = _distinct(minimum for each in families for minimum in each.search(frequency, s)[0])
    some = slice(None, None, 1 + len(frequency) // COMPARED)
    return _distinct(
        each.family.refine(each.point, frequency[some], s[some], 0)
        for each in rough
        if each.rms < 2 * rough[0].rms + UNEXPLAINED / 5
    )


def _distinct(minima: Iterable[Minimum]) -> list[Minimum]:
    kept: list[Minimum] = []
    for each in sorted(minima, key=lambda minimum: minimum.rms):
        kin = [other.point for other in kept if other.family == each.family]
        if all(np.abs(each.point - point).max(initial=0) > 0.03 for point in kin):
            kept.append(each)
    return kept


def _values(
    family: Family, point: np.ndarray, free: Sequence[str], study: Study
) -> dict[str, float]:
    rod = family.rod(np.clip(point, 0, 1))
    values = rod.radius / MM, rod.depth / MM + study.guide.wall, rod.x / MM, rod.permittivity or 0
    named = dict(zip(KEYS, values, strict=True))
    return {KEYS[name]: float(named[name]) for name in free}


def _spread(
    best: Minimum, free: Sequence[str], study: Study
) -> tuple[dict[str, float | None], list[str]]:
    """Standard deviations, and what the data cannot settle."""
    family, residual = best.family, best.residual.reshape(-1, 8)
    # Entries that repeat one another, and errors that drift slowly with frequency, count as fewer.
    energy = (residual**2).sum() + 1e-30
    drift = np.clip((residual[1:] * residual[:-1]).sum() / energy, 0, 1 - 4 / (len(residual) + 4))
    repeats = 1 + max(0, 2 * (residual[:, :4] * residual[:, [6, 7, 4, 5]]).sum() / energy)
    variance = energy / (residual.size - len(free)) * repeats * (1 + drift) / (1 - drift)
    inverse = np.linalg.inv(best.jacobian.T @ best.jacobian + 1e-12 * np.eye(len(best.point)))

    # One deviation each way along each principal axis, which also holds where offset² is linear.
    spreads, axes = np.linalg.eigh(variance * inverse)
    centre = _values(family, best.point, free, study)
    squares = dict.fromkeys(centre, 0.0)
    for step in (axes * np.sqrt(np.abs(spreads))).T:
        ends = [_values(family, best.point + way * step, free, study) for way in (1, -1)]
        for key in squares:
            squares[key] += max((end[key] - centre[key]) ** 2 for end in ends)
    sigmas: dict[str, float | None] = {key: square**0.5 for key, square in squares.items()}

    warnings = []
    if len(family.free) < len(free):
        sigmas["height_mm"] = None
        warnings.append("the post meets the top wall, so no greater height can be told from this")
    correlation = inverse / np.sqrt(np.outer(np.diag(inverse), np.diag(inverse)))
    for i, j in np.argwhere(np.triu(np.abs(correlation), 1) > TWINS):
        warnings.append(
            f"{family.free[i]} and {family.free[j]} can hardly be told apart (correlation "
            f"{correlation[i, j]:.4f}); fix one of them with --set"
        )
    for name, coordinate in zip(family.free, best.point, strict=True):
        if coordinate > 0.999 or (coordinate < 0.001 and name != "offset"):
            warnings.append(f"{name} is at the end of the range that is searched")
    return sigmas, warnings
