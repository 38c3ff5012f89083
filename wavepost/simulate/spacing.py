"""What an ABCD cascade leaves out of a pair of defects, and a spacing at which that is small."""

from dataclasses import replace
from math import ceil, floor, log, log10

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.units import MM
from wavepost.simulate.coupling import UNCOUPLED, coupled_pair, with_leads
from wavepost.simulate.modal import fixed_series

# The search tries at most this many spacings, each at no more frequencies than this.
TRIES = 12
FREQUENCIES = 400


def cascade_mismatch(pair: Scene, full: np.ndarray, post: np.ndarray) -> np.ndarray:
    """The S of `post` cascaded with exact lines, less that of the `full` structure."""
    gamma = pair.gamma(pair.frequency)
    plain = coupled_pair(post, UNCOUPLED, np.exp(-gamma * pair.spacing))
    return with_leads(plain, gamma, *pair.leads) - full


def safe_spacing(pair: Scene, coupling: float, tolerance: float) -> float | None:
    """A short line, in mm, at which the pair's `coupling` has fallen below the tolerance."""
    pair = replace(pair, points=min(pair.points, FREQUENCIES))
    defect, spacing = pair.defect, pair.spacing
    if coupling <= tolerance:
        return round(spacing / MM, 6)
    model = fixed_series(pair, 0)
    post = model(defect, pair.frequency)
    step = 10 ** floor(log10(pair.a / 10)) / 2  # a round number for this size of guide
    for _ in range(TRIES):
        # Coupling falls as the slowest evanescent mode, but a resonance moves with the spacing.
        further = 0.6 * log(coupling / tolerance) / pair.slowest_decay
        spacing = step * ceil((spacing + max(further, step / 2)) / step)
        wider = defect.pair(spacing)
        coupling = np.abs(cascade_mismatch(wider, model(wider, pair.frequency), post)).max()
        if coupling < tolerance:
            return round(spacing / MM, 6)
    return None
