"""Richardson extrapolation to a mesh of no size, and its error.

At level n a quantity is Q_n = Q + c/n², so two levels m < n give

    Q = (n² Q_n − m² Q_m) / (n² − m²).

That is applied to S, to S/S21, or to a line's phase. Every S here is [frequency, 2, 2].
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import maximum_filter1d

from wavepost.simulate.solution import largest_entry

# The error at a frequency is at least that of its neighbours, within this many points, and this
# share of the band's worst: two estimates can cross at one frequency by chance.
NEIGHBOURS = 5
SHARE_OF_WORST = 0.2

Rung = tuple[int, np.ndarray]  # a level, and S on its mesh
Answer = tuple[np.ndarray, np.ndarray]  # S and its error[frequency]


def extrapolate(
    rungs: Sequence[Rung], distrust: float, empty: bool
) -> tuple[np.ndarray, np.ndarray]:
    """S and its error at each frequency, from the last three meshes.

    The finer pair gives the answer. The error is its distance from the coarser pair's answer, plus
    `distrust` times the correction itself. S is smooth through a transmission zero and S/S21
    through a resonance, so both are extrapolated, and each counts where it agrees better with
    itself. An `empty` line's error is a delay, however long, so its phase is extrapolated instead.
    """
    coarse, middle, fine = rungs[-3:]
    answers, errors = [], []
    for form in [_delayed] if empty else [richardson, _over_transmission]:
        best = form(middle, fine)
        disagreement = largest_entry(best - form(coarse, middle))
        correction = largest_entry(best - fine[1])
        answers.append(best)
        errors.append(disagreement + distrust * correction)
    s, error = mixed(answers, errors)
    return s, np.maximum(error, SHARE_OF_WORST * error.max())


def mixed(answers: list[np.ndarray], errors: list[np.ndarray]) -> Answer:
    """One answer from those of several forms, each counting where its error is the least."""
    near = maximum_filter1d(errors, NEIGHBOURS) + 1e-15  # [form, frequency]
    weights = near**-4.0
    weights /= weights.sum(axis=0)
    return np.einsum("kf,kfij->fij", weights, answers), (weights * near).sum(axis=0)


def richardson(coarse: Rung, fine: Rung) -> np.ndarray:
    (m, one), (n, two) = coarse, fine
    return (n**2 * two - m**2 * one) / (n**2 - m**2)


def _delayed(coarse: Rung, fine: Rung) -> np.ndarray:
    """Turn the coarse S to the fine one's phase, extrapolate, and then extrapolate that turn."""
    (m, one), (n, two) = coarse, fine
    turn = np.angle(two[:, 1:, :1] * one[:, 1:, :1].conj())
    aligned = richardson((m, one * np.exp(1j * turn)), fine)
    return aligned * np.exp(1j * turn * m**2 / (n**2 - m**2))


def _over_transmission(coarse: Rung, fine: Rung) -> np.ndarray:
    """Extrapolate S/S21 and 1/S21, then divide; written without dividing by either S21."""
    (m, one), (n, two) = coarse, fine
    of_one, of_two = m**2 * two[:, 1:, :1], n**2 * one[:, 1:, :1]
    return (of_two * two - of_one * one) / (of_two - of_one + 1e-300)
