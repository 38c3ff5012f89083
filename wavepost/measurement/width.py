"""The guide's width, as the lines' β shows it.

An empty guide has β = √(ε k² − (π/a)²), and its walls add α to that. A wrong width, wrong lengths,
drift and air each move β in another way over the band, so least squares tells them apart as far
as the lines are long enough. The bench's bounds on all but the width say how far each may go.
"""

import numpy as np

from wavepost.deembed.smooth import block_means
from wavepost.deembed.uncertainty import REAL_95
from wavepost.geometry.te10 import phase_constant
from wavepost.geometry.units import MM
from wavepost.measurement.analysis import Analysis
from wavepost.results.schema import WidthFigures

# Ripple is about independent between so many parts of the band.
PARTS = 6


def guide_width(found: Analysis) -> WidthFigures | None:
    """None unless the lines are empty, and tell it twice as well as it was known."""
    line, errors, a, rows = found.line, found.errors, found.bench.width, found.covered
    if line.permittivity != 1 or not errors.width or rows.sum() < PARTS:
        return None
    frequency = line.frequency[rows]
    beta, of_guide = phase_constant(frequency, a), found.guide_deviations
    stretch, turn = found.stated_line_errors
    excess = (line.gamma.imag - line.gamma.real)[rows] - beta
    slopes = [
        of_guide["width"].imag[rows] / errors.deviation("width"),
        stretch * beta,
        turn + 0 * beta,
        REAL_95 * of_guide["air"].imag[rows],
    ]
    excess, *others = block_means(np.array([excess, *slopes]).T, PARTS).T
    by_width, shifts = others[0], np.array(others[1:]) / REAL_95
    rms = np.hypot(
        max(each.noise for each in found.lines) / np.sqrt(rows.sum() / PARTS),
        errors.deviation("tracking"),
    )
    scatter = rms / np.linalg.norm(found.spans) + 1e-6
    weights = np.linalg.solve(shifts.T @ shifts + scatter**2 * np.eye(len(excess)), by_width)
    change, bound = weights @ excess / (weights @ by_width), REAL_95 / np.sqrt(weights @ by_width)
    if bound > errors.width / 2:
        return None
    return {"width_mm": float(a + change) / MM, "width_95_mm": float(bound) / MM}
