"""X of any defect, corrected by what the plain recipe gets wrong on a model of it:

    X = plain(data) − (plain(the model's pair) − the model alone) = the model alone + D.

D is the difference of the two plain results. The model must first be fitted to the data, since the
recipe's error is largest at the pair's resonance, and the two resonances must coincide. Where the
recipe magnifies errors too much, D is bridged from the frequencies around, as few as will do.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d

from wavepost.deembed.abcd import OTHER_ROOT, to_s
from wavepost.deembed.defect.corrected import MOST_GAIN, NARROWEST
from wavepost.deembed.defect.plain import solve
from wavepost.simulate.solution import Solution

# The share of D by which the data's own coupling may differ from the model's.
OTHER_COUPLING = 0.3


def by_model(
    plain: np.ndarray,
    bands: np.ndarray,
    gain: np.ndarray,
    model: tuple[Solution, Solution],
    gamma: np.ndarray,
    spacing: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """X, its 95 % radii, and where it is bridged.

    `plain`, its `bands` and its `gain` are the data's; the gain is infinite where it is flagged.
    The model is one defect and the pair, between tangent planes, in a guide of this `gamma`.
    """
    (alone, pair), ones = model, np.ones(len(gamma))
    modelled = _root_near(to_s(solve(pair.s, ones, gamma, ones, (0, spacing, 0)), ones), alone.s)
    change = _root_near(plain, modelled) - modelled
    weight = (1 / np.maximum(gain, 1) ** 2 + 1e-12)[:, None, None]
    error = np.hypot(bands, (np.minimum(gain, 1e3) * pair.error)[:, None, None])

    bridged = wanting = gain > MOST_GAIN
    values, found, width = np.array([change, error]), np.array([change, error]), NARROWEST
    while wanting.any() and width < 4 * len(gain) + NARROWEST:
        total = uniform_filter1d(weight, width, axis=0, mode="constant")
        means = uniform_filter1d(weight * values, width, axis=1, mode="constant") / (total + 1e-30)
        found[:, wanting] = means[:, wanting]
        wanting, width = wanting & (width * total[:, 0, 0] < 2 / MOST_GAIN**2), 2 * width + 1
    share = np.where(bridged, 1, OTHER_COUPLING)[:, None, None]
    radii = np.hypot(found[1].real, alone.error[:, None, None]) + share * np.abs(found[0])
    return alone.s + found[0], np.minimum(radii, 2.0), bridged


def _root_near(s: np.ndarray, other: np.ndarray) -> np.ndarray:
    is_other = (s[:, 1, 0] * other[:, 1, 0].conj()).real < 0
    return np.where(is_other[:, None, None], s * OTHER_ROOT, s)
