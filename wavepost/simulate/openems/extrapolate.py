"""Richardson extrapolation to a mesh of no size, and its error.

At level n a quantity is Q_n = Q + c/n², so two levels m < n give

    Q = (n² Q_n − m² Q_m) / (n² − m²).

At a metal rim or on a slanted surface, c scatters by a tenth with the way that each mesh cuts
it. There, the line n² Q_n = n² Q + c is fitted to several levels, which magnifies that far less.

Between flat faces on the mesh's lines, the same pattern of cells repeats at every level, so three
levels also take out a term d/n³.

That is applied to S, to S/S21, or to a line's phase. Every S here is [frequency, 2, 2].
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.surface import Wedges
from wavepost.simulate.openems.grid.mesh import Mesh
from wavepost.simulate.openems.grid.post.cells import stands_free
from wavepost.simulate.solution import largest_entry

# The error at a frequency is at least that of its neighbours, within this many points, and this
# share of the band's worst: two estimates can cross at one frequency by chance.
NEIGHBOURS = 5
SHARE_OF_WORST = 0.2
# So many levels span a factor of about three.
FITTED = 4
# The share of the extrapolation's correction that may itself be wrong. A line has no cut cells.
# A slanted surface or a dielectric's edge converges less evenly than a shaft, and a rim less still.
DISTRUST_LINE = 0.01
DISTRUST_SQUARE = 0.04
DISTRUST_SHAFT = 0.06
DISTRUST_UNEVEN = 0.15
DISTRUST_RIM = 0.25
# The first three meshes are coarse enough to agree by chance, so they get this many times more.
DISTRUST_OF_FIRST = 3
# Where each mesh cuts a shape in another way, two of them can agree by chance at any level. So the
# error holds this share of how far c varies over the last few.
SCATTER = 0.6
# However well they agree, c is taken to vary by this share of the reflection.
LEAST_SCATTER = 0.015
# With a metal edge that is slanted against all three axes, also by this share of S11 S21, which is
# how S follows a change in the part's size.
SKEW_SCATTER = 0.25
# A fit with a pole is noisier than the others. It counts from the first of these distances from
# them, and alone from the second.
POLE_HEEDED = 0.01, 0.03

Rung = tuple[int, np.ndarray]  # a level, and S on its mesh
Answer = tuple[np.ndarray, np.ndarray]  # S and its error[frequency]


@dataclass(frozen=True)
class Convergence:
    """How a scene's error falls from mesh to mesh."""

    distrust: float
    is_cubic: bool = False  # whether it is regular enough to take out a second term
    is_fitted: bool = False  # to several levels
    scatter: float = 0.0
    is_skew: bool = False

    @classmethod
    def of(cls, scene: Scene, mesh: Mesh) -> "Convergence":
        has_dielectric = any(each.permittivity for each in scene.solids)
        if not scene.solids:
            return cls(DISTRUST_LINE)
        if mesh.is_square:
            return cls(DISTRUST_UNEVEN) if has_dielectric else cls(DISTRUST_SQUARE, is_cubic=True)
        if not all(stands_free(scene, each) for each in scene.solids):
            edges = Wedges.joined(
                *(each.wedges() for each in scene.solids if not each.permittivity)
            )
            is_skew = bool((np.abs(edges.along) > 0.01).all(axis=1).any())
            return cls(DISTRUST_UNEVEN, is_fitted=True, scatter=SCATTER, is_skew=is_skew)
        has_metal_rim = any(
            not each.uniform_in_y and not each.permittivity for each in scene.solids
        )
        return cls(DISTRUST_SHAFT if scene.uniform_in_y else DISTRUST_RIM, is_fitted=has_metal_rim)


def extrapolate(rungs: Sequence[Rung], scene: Scene, kind: Convergence) -> Answer:
    """S and its error at each frequency, from three meshes or more.

    The error is the answer's distance from what coarser meshes give, plus a share of the correction
    itself. S is smooth through a transmission zero and S/S21 through a resonance, so both are
    extrapolated, and each counts where it agrees better with itself. An empty line's error is a
    delay, however long, so its phase is extrapolated instead.
    """
    used, coarser = _chosen(rungs, kind)
    caution = DISTRUST_OF_FIRST if len(rungs) == 3 else 1
    distrust = kind.distrust * caution
    answers, errors = [], []
    for form in [_plain, _over_transmission] if scene.solids else [_delayed]:
        best, check = (
            form(_weights(each, kind.is_cubic), np.array([s for _, s in each]))
            for each in (used, coarser)
        )
        answers.append(best)
        errors.append(largest_entry(best - check) + distrust * largest_entry(best - used[-1][1]))
    s, error = mixed(answers, errors)
    if not scene.uniform_in_y and len(rungs) > 3:
        curved = _with_a_pole(*rungs[-4 if kind.is_fitted else -3 :])
        departure = largest_entry(curved - np.array(answers)).min(axis=0)
        move = np.interp(departure, POLE_HEEDED, [0, 1])[:, None, None] * (curved - s)
        s, error = s + move, error + largest_entry(move)
    # Each mesh's own c, of which the scatter about the finest one's may be error.
    *earlier, finest = (level**2 * (each - s) for level, each in rungs[-FITTED:])
    scatter = largest_entry(earlier - finest).max(axis=0) + LEAST_SCATTER * np.abs(s[:, 0, 0])
    scatter += kind.is_skew * caution * SKEW_SCATTER * np.abs(s[:, 0, 0] * s[:, 1, 0])
    error = error + kind.scatter * scatter / rungs[-1][0] ** 2
    return s, np.maximum(error, SHARE_OF_WORST * error.max())


def _chosen(rungs: Sequence[Rung], kind: Convergence) -> tuple[Sequence[Rung], Sequence[Rung]]:
    """The meshes that give the answer, and those that check it."""
    if kind.is_cubic:
        return rungs[-3:], rungs[-4:-1] if len(rungs) > 3 else rungs[-2:]
    count = min(max(len(rungs) - 1, 3 if kind.scatter else 2), FITTED) if kind.is_fitted else 2
    return rungs[-count:], rungs[-count - 1 : -1]


def mixed(answers: list[np.ndarray], errors: list[np.ndarray]) -> Answer:
    """One answer from those of several forms, each counting where its error is the least."""
    near = maximum_filter1d(errors, NEIGHBOURS) + 1e-15  # [form, frequency]
    shares = near**-4.0
    shares /= shares.sum(axis=0)
    return np.einsum("kf,kfij->fij", shares, answers), (shares * near).sum(axis=0)


def richardson(*rungs: Rung) -> np.ndarray:
    return _plain(_weights(rungs), np.array([s for _, s in rungs]))


def _weights(rungs: Sequence[Rung], is_cubic: bool = False) -> np.ndarray:
    """Of each Q_n in Q: the slope of n² Q_n against n², with or without a term in 1/n."""
    levels = np.array([level for level, _ in rungs])
    squares = levels**2
    if is_cubic and len(rungs) == 3:
        return np.linalg.solve([np.ones(3), 1 / squares, 1 / levels**3], [1, 0, 0])
    centred = squares - squares.mean()
    return squares * centred / (centred @ centred)


def _plain(weight: np.ndarray, s: np.ndarray) -> np.ndarray:
    return np.tensordot(weight, s, axes=1)


def _delayed(weight: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Turn each S to the finest one's phase, extrapolate, and then extrapolate those turns."""
    turns = np.angle(s[..., 1:, :1] * s[-1, :, 1:, :1].conj())
    return _plain(weight, s * np.exp(-1j * turns)) * np.exp(1j * _plain(weight, turns))


def _over_transmission(weight: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Extrapolate S/S21 and 1/S21, then divide."""
    shares = weight[:, None, None, None] / (s[..., 1:, :1] + 1e-150)
    return (shares * s).sum(axis=0) / shares.sum(axis=0)


def _with_a_pole(*rungs: Rung) -> np.ndarray:
    """Q_n = (n² Q + b) / (n² + c), with one c for all the entries.

    That follows a resonance that moves by its own width, beside a transmission zero that does too.
    """
    s = np.array([s for _, s in rungs])
    squares = np.array([level**2 for level, _ in rungs])
    line = np.column_stack([squares, np.ones(len(rungs))])
    off_the_line = np.eye(len(rungs)) - line @ np.linalg.pinv(line)
    left, by_c = (np.tensordot(each, s, axes=1) for each in (off_the_line * squares, off_the_line))
    c = -(by_c.conj() * left).sum(axis=(0, 2, 3)) / (
        (np.abs(by_c) ** 2).sum(axis=(0, 2, 3)) + 1e-30
    )
    return richardson(*rungs) + c[:, None, None] * _plain(_weights(rungs) / squares, s)
