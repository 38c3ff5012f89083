"""Figures that an engineer reads off a two-port."""

import numpy as np

from wavepost.deembed.abcd import entries
from wavepost.deembed.smooth import block_means

# Below this Q a null in the reflection is too broad to be called a resonance's width.
LEAST_Q = 2.0
# A denser grid is averaged down to this many points, so that noise makes no false peaks.
SAMPLES = 400


def tee_circuit(s: np.ndarray, beta: np.ndarray, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """X_a and X_b over Zc of a symmetric post, moved from its tangent planes to its axis.

    The shunt arm is jX_a and each series arm −jX_b, as in Marcuvitz's Waveguide Handbook.
    """
    s11, s12, s21, s22 = entries(s * np.exp(2j * beta * radius)[:, None, None])
    even, odd = (s11 + s22 + s12 + s21) / 2, (s11 + s22 - s12 - s21) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        z_even, z_odd = (1 + even) / (1 - even), (1 + odd) / (1 - odd)
    return (z_even - z_odd).imag / 2, -z_odd.imag


def resonance(frequency: np.ndarray, s: np.ndarray) -> tuple[float | None, float | None]:
    """Frequency and loaded Q of the sharpest transmission peak, where there is one.

    K = S11/S21 runs in a straight line through a resonance, even one that falls between two
    frequencies. The peak is where it passes closest to zero, and |S21|² = 1 / (1 + |K|²).
    """
    frequency, s = block_means(frequency, SAMPLES), block_means(s, SAMPLES)
    k = s[:, 0, 0] / (s[:, 1, 0] + 1e-30)
    size, found = np.abs(k), []
    for i in 1 + np.flatnonzero((size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:])):
        j = i + 1 if size[i + 1] < size[i - 1] else i - 1
        slope = (k[j] - k[i]) / (frequency[j] - frequency[i])
        wider = (k[2 * i - j] - k[j]) / (frequency[2 * i - j] - frequency[j])
        if abs(wider - slope) < abs(slope) / 2:  # a line, and not noise or a pole
            shift = -(k[i] / slope).real
            centre, closest = frequency[i] + shift, abs(k[i] + slope * shift)
            if closest < 1 + 0.1 * size[j] and abs(shift) < abs(frequency[j] - frequency[i]):
                found.append((centre * abs(slope) / (2 * np.hypot(1, closest)), centre))
    if not found:
        return None, None
    q, centre = max(found)
    return float(centre), float(q) if q >= LEAST_Q else None


def health(s: np.ndarray) -> dict[str, float]:
    """Worst gain (passive is at most 1), |S21 − S12| and |S11 − S22| over frequency."""
    s11, s12, s21, s22 = entries(s)
    power, determinant = (np.abs(s) ** 2).sum(axis=(1, 2)), np.abs(s11 * s22 - s12 * s21)
    largest = (power + np.sqrt(np.maximum(power**2 - 4 * determinant**2, 0))) / 2
    return {
        "largest_gain": float(np.sqrt(largest.max())),
        "non_reciprocity": float(np.abs(s21 - s12).max()),
        "asymmetry": float(np.abs(s11 - s22).max()),
    }
