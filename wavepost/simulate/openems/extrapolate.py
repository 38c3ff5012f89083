"""Richardson extrapolation to a mesh of no size, and its error.

At level n a quantity is Q_n = Q + c/n², so two levels m < n give

    Q = (n² Q_n − m² Q_m) / (n² − m²).

At a metal rim, c scatters by a tenth with the way that each mesh cuts it. There, the line
n² Q_n = n² Q + c is fitted to several levels, which magnifies that scatter far less.

That is applied to S, to S/S21, or to a line's phase. Every S here is [frequency, 2, 2].
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from wavepost.geometry.scene import Scene
from wavepost.simulate.solution import largest_entry

# The error at a frequency is at least that of its neighbours, within this many points, and this
# share of the band's worst: two estimates can cross at one frequency by chance.
NEIGHBOURS = 5
SHARE_OF_WORST = 0.2
# So many levels span a factor of about three.
FITTED_AT_A_RIM = 4
# A fit with a pole is noisier than the others. It counts from the first of these distances from
# them, and alone from the second.
POLE_HEEDED = 0.01, 0.03

Rung = tuple[int, np.ndarray]  # a level, and S on its mesh
Answer = tuple[np.ndarray, np.ndarray]  # S and its error[frequency]


def extrapolate(rungs: Sequence[Rung], distrust: float, scene: Scene) -> Answer:
    """S and its error at each frequency, from three meshes or more.

    The coarsest only checks the others. The error is the answer's distance from what coarser meshes
    give, plus `distrust` times the correction itself. S is smooth through a transmission zero and
    S/S21 through a resonance, so both are extrapolated, and each counts where it agrees better with
    itself. An empty line's error is a delay, however long, so its phase is extrapolated instead.
    """
    has_metal_rim = any(not each.uniform_in_y and not each.permittivity for each in scene.solids)
    count = min(len(rungs) - 1, FITTED_AT_A_RIM) if has_metal_rim else 2
    used, coarser = rungs[-count:], rungs[-count - 1 : -1]
    answers, errors = [], []
    for form in [richardson, _over_transmission] if scene.solids else [_delayed]:
        best = form(*used)
        disagreement = largest_entry(best - form(*coarser))
        correction = largest_entry(best - used[-1][1])
        answers.append(best)
        errors.append(disagreement + distrust * correction)
    s, error = mixed(answers, errors)
    if not scene.uniform_in_y and len(rungs) > 3:
        curved = _with_a_pole(*rungs[-4 if has_metal_rim else -3 :])
        departure = largest_entry(curved - np.array(answers)).min(axis=0)
        move = np.interp(departure, POLE_HEEDED, [0, 1])[:, None, None] * (curved - s)
        s, error = s + move, error + largest_entry(move)
    return s, np.maximum(error, SHARE_OF_WORST * error.max())


def mixed(answers: list[np.ndarray], errors: list[np.ndarray]) -> Answer:
    """One answer from those of several forms, each counting where its error is the least."""
    near = maximum_filter1d(errors, NEIGHBOURS) + 1e-15  # [form, frequency]
    weights = near**-4.0
    weights /= weights.sum(axis=0)
    return np.einsum("kf,kfij->fij", weights, answers), (weights * near).sum(axis=0)


def richardson(*rungs: Rung) -> np.ndarray:
    return np.tensordot(_weights(rungs), [s for _, s in rungs], axes=1)


def _weights(rungs: Sequence[Rung]) -> np.ndarray:
    """Of each Q_n in Q: the slope of n² Q_n against n²."""
    squares = np.array([level**2 for level, _ in rungs])
    centred = squares - squares.mean()
    return squares * centred / (centred @ centred)


def _delayed(*rungs: Rung) -> np.ndarray:
    """Turn each S to the finest one's phase, extrapolate, and then extrapolate those turns."""
    weights, s = _weights(rungs), np.array([s for _, s in rungs])
    turns = np.angle(s[..., 1:, :1] * s[-1, :, 1:, :1].conj())
    aligned = np.tensordot(weights, s * np.exp(-1j * turns), axes=1)
    return aligned * np.exp(1j * np.tensordot(weights, turns, axes=1))


def _over_transmission(*rungs: Rung) -> np.ndarray:
    """Extrapolate S/S21 and 1/S21, then divide."""
    weights, s = _weights(rungs), np.array([s for _, s in rungs])
    shares = weights[:, None, None, None] / (s[..., 1:, :1] + 1e-150)
    return (shares * s).sum(axis=0) / shares.sum(axis=0)


def _with_a_pole(*rungs: Rung) -> np.ndarray:
    """Q_n = (n² Q + b) / (n² + c), with one c for all the entries.

    That follows a resonance that moves by its own width, beside a transmission zero that does too.
    """
    weights, s = _weights(rungs), np.array([s for _, s in rungs])
    squares = np.array([level**2 for level, _ in rungs])
    line = np.column_stack([squares, np.ones(len(rungs))])
    off_the_line = np.eye(len(rungs)) - line @ np.linalg.pinv(line)
    left, by_c = (np.tensordot(each, s, axes=1) for each in (off_the_line * squares, off_the_line))
    c = -(by_c.conj() * left).sum(axis=(0, 2, 3)) / (
        (np.abs(by_c) ** 2).sum(axis=(0, 2, 3)) + 1e-30
    )
    return richardson(*rungs) + c[:, None, None] * np.tensordot(weights / squares, s, axes=1)
