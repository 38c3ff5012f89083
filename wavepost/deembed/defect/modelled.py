"""A defect X of any shape, corrected by the error that plain ABCD de-embedding makes on a model.

    X = plain(data) − (plain(model pair) − model defect) = model defect + D,

where D = plain(data) − plain(model pair). The model must first be fitted to the data, because the
error of plain de-embedding peaks at the pair's resonance, so the two resonances must coincide.
Where de-embedding magnifies errors too much, D is interpolated: it is replaced by its weighted mean
over the narrowest window of frequencies that determines it.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from wavepost.deembed.abcd import OTHER_ROOT, to_s
from wavepost.deembed.defect.corrected import MOST_GAIN, NARROWEST
from wavepost.deembed.defect.plain import solve
from wavepost.simulate.solution import Solution

# The coupling in the data may differ from the model's, so this fraction of |D| is added to the
# uncertainty of X.
OTHER_COUPLING = 0.3


def by_model(
    plain: np.ndarray,
    intervals: np.ndarray,
    gain: np.ndarray,
    model: tuple[Solution, Solution],
    gamma: np.ndarray,
    spacing: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the defect's corrected S, its 95 % radii, and a mask [F] of interpolated points.

    `plain` is the defect's S[F, 2, 2] from plain de-embedding of the data, and `intervals` are its
    95 % radii. `gain` [F] is its noise gain, and is infinite at flagged frequencies. `model` holds
    the solutions for one defect and for the pair, both between tangent planes. `gamma` [F] is the
    model guide's γ in 1/m, and `spacing` is the length of line between the defects in m.
    """
    (alone, pair), ones = model, np.ones(len(gamma))
    modelled = _root_near(to_s(solve(pair.s, ones, gamma, ones, (0, spacing, 0)), ones), alone.s)
    change = _root_near(plain, modelled) - modelled
    weight = (1 / np.maximum(gain, 1) ** 2 + 1e-12)[:, None, None]
    error = np.hypot(intervals, (np.minimum(gain, 1e3) * pair.error)[:, None, None])

    interpolated = too_uncertain = gain > MOST_GAIN
    values, averaged, width = np.array([change, error]), np.array([change, error]), NARROWEST
    while too_uncertain.any() and width < 4 * len(gain) + NARROWEST:
        total = uniform_filter1d(weight, width, axis=0, mode="constant")
        means = uniform_filter1d(weight * values, width, axis=1, mode="constant") / (total + 1e-30)
        averaged[:, too_uncertain] = means[:, too_uncertain]
        too_uncertain = too_uncertain & (width * total[:, 0, 0] < 2 / MOST_GAIN**2)
        width = 2 * width + 1
    difference, difference_error = averaged
    share = np.where(interpolated, 1, OTHER_COUPLING)[:, None, None]
    radii = np.hypot(difference_error.real, alone.error[:, None, None]) + share * np.abs(difference)
    return alone.s + difference, np.minimum(radii, 2.0), interpolated


def _root_near(s: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Return `s` with the sign of S21, at each frequency, that is nearer to `other`."""
    is_other = (s[:, 1, 0] * other[:, 1, 0].conj()).real < 0
    return np.where(is_other[:, None, None], s * OTHER_ROOT, s)
