"""Sizing a post from its S-parameters, with the modal engine as the model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import skrf
from scipy.optimize import OptimizeResult, least_squares
from threadpoolctl import threadpool_limits

from wavepost.deembed.uncertainty import estimate_noise
from wavepost.errors import InputError
from wavepost.geometry.models import CUTOFF_MARGIN, Study, scene_of
from wavepost.geometry.scene import Rod, Scene
from wavepost.geometry.units import GHZ, MM
from wavepost.results.tables import flagged_in
from wavepost.simulate.modal.solve import truncation, uncovered
from wavepost.simulate.modal.system import Truncation, scattering

KEYS = {
    "radius": "radius_mm",
    "height": "height_mm",
    "offset": "offset_mm",
    "permittivity": "permittivity",
}
# Frequencies used in the global search and in the final fit, and the starts that are refined.
SEARCHED = 7
FITTED = 300
STARTS = 5
# De-embedding leaves errors of up to about this rms; with more, the data are not a post's.
UNEXPLAINED = 0.02
# Parameters that correlate more than this cannot be told apart.
TWINS = 0.999


@dataclass(frozen=True)
class PostFit:
    """Freed parameters by their keys in `as_dict`: radius_mm, height_mm, offset_mm, permittivity."""

    values: dict[str, float]
    sigmas: dict[str, float | None]  # standard deviations; None for a height that meets the wall
    residual_rms: float
    explained: bool
    points_used: int
    points_left_out: int
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, object]:
        """What `wavepost fit --json` prints."""
        figures: dict[str, object] = {}
        for key, value in self.values.items():
            figures |= {key: value, f"{key}_sigma": self.sigmas[key]}
        return figures | {k: v for k, v in vars(self).items() if k not in ("values", "sigmas")}


@dataclass(frozen=True)
class Family:
    """Posts that differ in the `free` parameters, each mapped from a coordinate in [0, 1].

    The maps even out the sensitivity, and keep every post inside the guide.
    """

    scene: Scene
    free: tuple[str, ...]

    def rod(self, point: np.ndarray) -> Rod:
        at, rod = dict(zip(self.free, map(float, point), strict=True)), self.scene.rods[0]
        half, b = 0.48 * self.scene.a, self.scene.b
        if "radius" in at:
            room = 0.8 * half if "offset" in at else min(0.8 * half, half - abs(rod.x))
            rod = replace(rod, radius=room * (0.05 + 0.95 * at["radius"]) ** 2)
        if "offset" in at:  # S is even in the offset, so it is linear in its square
            rod = replace(rod, x=(half - rod.radius) * at["offset"] ** 0.5)
        if "height" in at:
            rod = replace(rod, depth=b * (0.02 + 0.976 * np.sin(at["height"] * np.pi / 2)))
        if "permittivity" in at:
            rod = replace(rod, permittivity=150 ** at["permittivity"])
        return replace(rod, z=rod.radius)

    def alone(self, point: np.ndarray) -> Scene:
        """The reference planes are tangent to the post, and so move with its radius."""
        rod = self.rod(point)
        return replace(self.scene, length=2 * rod.radius, rods=(rod,))

    def model(
        self, point: np.ndarray, frequency: np.ndarray, cut: Truncation | None = None
    ) -> np.ndarray:
        scene = self.alone(point)
        return scattering(scene, frequency, cut or replace(truncation(scene, 0), layers=0))

    def search(
        self, frequency: np.ndarray, s: np.ndarray, signs: Sequence[int] = (1,)
    ) -> list[list[OptimizeResult]]:
        """For each sign of S21, local minima from the best points of a grid, the lowest first."""
        some = np.unique(np.linspace(0, len(frequency) - 1, SEARCHED).astype(int))
        frequency, count = frequency[some], {0: 1, 1: 30, 2: 11}.get(len(self.free), 6)
        grid = np.array(list(product((np.arange(count) + 0.5) / count, repeat=len(self.free))))
        models, found = np.array([self.model(point, frequency) for point in grid]), []
        for sign in signs:
            data = s[some] * np.array([[1, sign], [sign, 1]])
            starts = grid[np.argsort((np.abs(models - data) ** 2).sum(axis=(1, 2, 3)))[:STARTS]]
            minima = [self.refine(start, frequency, data, None) for start in starts]
            found.append(sorted(minima, key=_rms))
        return found

    def refine(
        self, start: np.ndarray, frequency: np.ndarray, s: np.ndarray, level: int | None
    ) -> OptimizeResult:
        """Least squares with the series held at one length; `level` None is the roughest."""
        cut = truncation(self.alone(start), level or 0)
        cut = replace(cut, layers=0) if level is None else cut

        def residual(point: np.ndarray) -> np.ndarray:
            return (self.model(point - 1, frequency, cut) - s).ravel().view(float)

        if not self.free:
            return OptimizeResult(x=start, fun=residual(start), jac=np.empty((8 * len(s), 0)))
        # Coordinates are shifted by one, so that the relative step is about the same everywhere.
        precision = 1e-3 if level is None else 1e-6
        result = least_squares(
            residual,
            start + 1,
            bounds=(1, 2),
            diff_step=1e-4,
            xtol=precision / 10,
            ftol=precision,
            max_nfev=25,
        )
        result.x -= 1
        return result


def fit_post(network: skrf.Network, free: Sequence[str], study: Study | None = None) -> PostFit:
    """The post whose S, between its tangent planes, is closest to `network`'s.

    `free` names any of radius, height, offset and permittivity; `study` gives the guide and the
    rest of the post. No starting guess is used. Frequencies that a de-embedding flagged in the
    file, or where the guide is not single-mode, are left out.
    """
    study, free = study or Study(), tuple(dict.fromkeys(free))
    if not free or not set(free) <= set(KEYS):
        raise InputError(f"--free {','.join(free)} must name some of {', '.join(KEYS)}")
    used = np.flatnonzero(_single_mode(network.f, study) & ~flagged_in(network))
    if len(used) < 2:
        low, high = study.guide.cutoffs
        raise InputError(
            f"fewer than two frequencies are unflagged and between the cutoffs, {low:.3f} and "
            f"{high:.3f} GHz; name the file's guide with --set guide.standard=..."
        )
    noise, left_out = estimate_noise(network.s[used]), len(network) - len(used)
    blocks = np.arange(0, len(used), 1 + len(used) // FITTED)
    counts = np.diff(blocks, append=len(used))
    frequency = np.add.reduceat(network.f[used], blocks) / counts
    s = np.add.reduceat(network.s[used], blocks) / counts[:, None, None]

    scene = _scene(study, frequency)
    families = [Family(scene, free)]
    if "height" in free:  # a post that meets the wall is not the limit of any small gap
        through = replace(scene, rods=(replace(scene.rods[0], depth=scene.b),))
        families.append(Family(through, tuple(name for name in free if name != "height")))
    if reason := uncovered(families[0].alone(np.full(len(free), 0.5))):
        raise InputError(
            f"{reason}; free the height only of metal, and the permittivity only at full height"
        )

    with threadpool_limits(1):
        minima = [(family, each) for family in families for each in family.search(frequency, s)[0]]
        minima.sort(key=lambda pair: _rms(pair[1]))
        close = [pair for pair in minima if _rms(pair[1]) < 2 * _rms(minima[0][1]) + 0.003]
        sparse = slice(None, None, 1 + len(frequency) // 40)
        rivals = [
            (family, family.refine(each.x, frequency[sparse], s[sparse], 0))
            for family, each in _distinct(close)
        ]
        rivals.sort(key=lambda pair: _rms(pair[1]))
        family, best = rivals[0]
        best = family.refine(best.x, frequency, s, 1)

    values, sigmas, warnings = _estimates(family, best, free, study)
    rms = float(np.hypot(_rms(best), noise * np.sqrt(1 - 1 / counts.mean())))
    explained = bool(rms < np.hypot(UNEXPLAINED, 1.5 * noise))
    if not explained:
        warnings = [
            f"no post explains these data: the residual is {rms:.2g} where the noise is {noise:.1g}, "
            "so the values mean nothing; free other parameters, or check the reference planes"
        ]
    elif others := [
        pair for pair in _distinct(rivals)[1:] if _rms(pair[1]) < 1.15 * _rms(rivals[0][1])
    ]:
        other = _values(others[0][0], others[0][1].x, free, study)
        listed = ", ".join(
            f"{KEYS[name]} = {value:.3f}" for name, value in zip(free, other, strict=True)
        )
        warnings.append(f"this post cannot be told apart from another with {listed}")
    if "offset" in free:
        warnings.append("the sign of an offset cannot be told from S; its size is given")
    return PostFit(values, sigmas, rms, explained, len(used), left_out, tuple(warnings))


def explaining_post(frequency: np.ndarray, s: np.ndarray, study: Study) -> int:
    """1 if some post has this S, -1 if one has it with S21 negated, 0 if neither or both."""
    kept = _single_mode(frequency, study)
    if kept.sum() < 2:
        return 0
    frequency, s, scene = frequency[kept], s[kept], _scene(study, frequency[kept])
    rod = scene.rods[0]
    plain = replace(scene, rods=(Rod(rod.x, rod.z, rod.radius, scene.b),))
    families = [Family(plain, ("radius", *more)) for more in [(), ("permittivity",), ("height",)]]
    with threadpool_limits(1):
        for family in families if uncovered(scene) else [Family(scene, ()), *families]:
            same, negated = (_rms(minima[0]) for minima in family.search(frequency, s, (1, -1)))
            if min(same, negated) < UNEXPLAINED:
                return int(np.sign(negated - same)) * (
                    max(same, negated) > 1.5 * min(same, negated)
                )
    return 0


def _single_mode(frequency: np.ndarray, study: Study) -> np.ndarray:
    low, high = np.array(study.guide.cutoffs) * GHZ
    return (frequency > low * (1 + CUTOFF_MARGIN)) & (frequency < high * (1 - CUTOFF_MARGIN))


def _scene(study: Study, frequency: np.ndarray) -> Scene:
    return replace(scene_of(study.layouts()["post"]), start=frequency[0], stop=frequency[-1])


def _rms(result: OptimizeResult) -> float:
    """Of the complex entries."""
    return float(np.sqrt(2 * np.mean(result.fun**2)))


def _distinct(minima: list[tuple[Family, OptimizeResult]]) -> list[tuple[Family, OptimizeResult]]:
    kept: list[tuple[Family, OptimizeResult]] = []
    for family, each in minima:
        if all(
            family != known or np.abs(each.x - other.x).max(initial=0) > 0.03
            for known, other in kept
        ):
            kept.append((family, each))
    return kept


def _values(family: Family, point: np.ndarray, names: Sequence[str], study: Study) -> np.ndarray:
    rod = family.rod(point)
    values = {
        "radius": rod.radius / MM,
        "height": rod.depth / MM + study.guide.wall,
        "offset": rod.x / MM,
        "permittivity": rod.permittivity,
    }
    return np.array([values[name] for name in names])


def _estimates(
    family: Family, best: OptimizeResult, free: Sequence[str], study: Study
) -> tuple[dict[str, float], dict[str, float | None], list[str]]:
    """Values, their standard deviations, and what the data cannot settle."""
    residual = best.fun.reshape(-1, 8)
    # Entries that repeat one another, and errors that drift slowly with frequency, count as fewer.
    energy = (residual**2).sum() + 1e-30
    drift = np.clip((residual[1:] * residual[:-1]).sum() / energy, 0, 1 - 4 / (len(residual) + 4))
    repeats = 1 + max(0, 2 * (residual[:, :4] * residual[:, [6, 7, 4, 5]]).sum() / energy)
    variance = energy / (residual.size - len(free)) * repeats * (1 + drift) / (1 - drift)
    inverse = np.linalg.inv(best.jac.T @ best.jac + 1e-12 * np.eye(len(best.x)))

    # A step of one deviation along each principal axis, which also holds where offset² is linear.
    spreads, axes = np.linalg.eigh(variance * inverse)
    centre = _values(family, best.x, free, study)
    moves = [
        np.max(
            [
                np.abs(_values(family, np.clip(best.x + way * step, 0, 1), free, study) - centre)
                for way in (1, -1)
            ],
            axis=0,
        )
        for step in (axes * np.sqrt(np.abs(spreads))).T
    ]
    deviations = np.linalg.norm(np.reshape(moves, (-1, len(free))), axis=0)
    values = {KEYS[name]: float(value) for name, value in zip(free, centre, strict=True)}
    sigmas: dict[str, float | None] = dict(zip(values, deviations.tolist(), strict=True))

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
    for name, coordinate in zip(family.free, best.x, strict=True):
        if coordinate > 0.999 or (coordinate < 0.001 and name != "offset"):
            warnings.append(f"{name} is at the end of the range that is searched")
    return values, sigmas, warnings
