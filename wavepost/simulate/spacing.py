"""The error of a single-mode (ABCD) cascade of two defects, and a spacing that makes it small."""

from dataclasses import replace
from math import ceil, floor, log, log10

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.units import MM
from wavepost.simulate.coupling import UNCOUPLED, coupled_pair, with_leads
from wavepost.simulate.modal import fixed_series

# The spacing is only advice, so its search is kept short: it tries at most this many spacings, each
# at no more than this many frequencies.
MAX_TRIES = 12
MAX_FREQUENCIES = 400


def cascade_mismatch(pair: Scene, full: np.ndarray, post: np.ndarray) -> np.ndarray:
    """Return the single-mode cascade of two `post`s and exact lines, minus the `full` structure.

    `full`, `post` and the result are all S[frequency, 2, 2].
    """
    gamma = pair.gamma(pair.frequency)
    single_mode = coupled_pair(post, UNCOUPLED, np.exp(-gamma * pair.spacing))
    return with_leads(single_mode, gamma, *pair.leads) - full


def safe_spacing(pair: Scene, coupling: float, tolerance: float) -> float | None:
    """Return a spacing in mm at which the defects' coupling is below the tolerance.

    `coupling` is the largest |cascade_mismatch| at the pair's present spacing. Return None if the
    search finds no such spacing.
    """
    pair = replace(pair, points=min(pair.points, MAX_FREQUENCIES))
    defect, spacing = pair.defect, pair.spacing
    if coupling <= tolerance:
        return round(spacing / MM, 6)
    model = fixed_series(pair, 0)
    post = model(defect, pair.frequency)
    step = 10 ** floor(log10(pair.a / 10)) / 2  # a round number for this size of guide
    for _ in range(MAX_TRIES):
        # Coupling falls as the slowest evanescent mode, but a resonance moves with the spacing.
        further = 0.6 * log(coupling / tolerance) / pair.slowest_decay
        spacing = step * ceil((spacing + max(further, step / 2)) / step)
        wider = defect.pair(spacing)
        coupling = np.abs(cascade_mismatch(wider, model(wider, pair.frequency), post)).max()
        if coupling < tolerance:
            return round(spacing / MM, 6)
    return None
