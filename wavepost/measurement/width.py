"""Estimates the guide's width from the measured β of its lines.

An empty guide has β = √(ε k² − (π/a)²), and its walls add α to that. Errors in the width, the
lengths, the drift and the air each change β with a different frequency dependence. Generalised
least squares separates them if the lines are long enough, with the bench's bounds as priors on all
but the width.
"""

import numpy as np

from wavepost.deembed.smooth import block_means
from wavepost.deembed.uncertainty import REAL_95
from wavepost.geometry.te10 import phase_constant
from wavepost.geometry.units import MM
from wavepost.measurement.analysis import Analysis
from wavepost.results.schema import WidthFigures

# The band is averaged in this many parts, between which the ripple is nearly independent.
PARTS = 6


def guide_width(analysis: Analysis) -> WidthFigures | None:
    """Return the width and its 95 % bound, if empty lines at least halve the stated bound."""
    line, errors, a, rows = analysis.line, analysis.errors, analysis.bench.width, analysis.covered
    is_empty = line.permittivity == 1 and not analysis.bench.guide.is_filled
    if not is_empty or not errors.width or rows.sum() < PARTS:
        return None
    frequency = line.frequency[rows]
    beta, of_guide = phase_constant(frequency, a), analysis.guide_deviations
    by_length, by_drift = analysis.stated_line_errors
    excess = (line.gamma.imag - line.gamma.real)[rows] - beta
    slopes = [
        of_guide["width"].imag[rows] / errors.deviation("width"),
        by_length * beta,
        by_drift + 0 * beta,
        REAL_95 * of_guide["air"].imag[rows],
    ]
    excess, *others = block_means(np.array([excess, *slopes]).T, PARTS).T
    by_width, shifts = others[0], np.array(others[1:]) / REAL_95
    rms = np.hypot(
        max(data.noise for data in analysis.lines) / np.sqrt(rows.sum() / PARTS),
        errors.deviation("tracking"),
    )
    scatter = rms / np.linalg.norm(analysis.spans) + 1e-6
    weights = np.linalg.solve(shifts.T @ shifts + scatter**2 * np.eye(len(excess)), by_width)
    change, bound = weights @ excess / (weights @ by_width), REAL_95 / np.sqrt(weights @ by_width)
    if bound > errors.width / 2:
        return None
    return {"width_mm": float(a + change) / MM, "width_95_mm": float(bound) / MM}
