"""Figures that an engineer reads off a two-port."""

from typing import TypedDict

import numpy as np

from wavepost.deembed.abcd import entries
from wavepost.deembed.smooth import block_means

# Below this Q a null in the reflection is too broad to be called a resonance's width.
LEAST_Q = 2.0
# A denser grid is averaged down to this many points, so that noise makes no false peaks.
SAMPLES = 400


class Health(TypedDict):
    """The worst of each over frequency."""

    largest_gain: float  # of any wave; passive is at most 1
    non_reciprocity: float  # |S21 − S12|
    asymmetry: float  # |S11 − S22|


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
    size = np.abs(k)
    dips = 1 + np.flatnonzero((size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]))
    peaks = [peak for i in dips.tolist() if (peak := _peak(frequency, k, i))]
    if not peaks:
        return None, None
    q, centre = max(peaks)
    return centre, q if q >= LEAST_Q else None


def _peak(frequency: np.ndarray, k: np.ndarray, i: int) -> tuple[float, float] | None:
    """Q and centre, if the dip in |K| at the point i is a resonance."""
    near, far = (i + 1, i - 1) if abs(k[i + 1]) < abs(k[i - 1]) else (i - 1, i + 1)
    slope = (k[near] - k[i]) / (frequency[near] - frequency[i])
    wider_slope = (k[far] - k[near]) / (frequency[far] - frequency[near])
    if not abs(wider_slope - slope) < abs(slope) / 2:  # no line, but noise or a pole
        return None
    shift = -(k[i] / slope).real
    centre, closest = frequency[i] + shift, abs(k[i] + slope * shift)
    if closest < 1 + 0.1 * abs(k[near]) and abs(shift) < abs(frequency[near] - frequency[i]):
        return float(centre * abs(slope) / (2 * np.hypot(1, closest))), float(centre)
    return None


def largest_gain(s: np.ndarray) -> np.ndarray:
    """The larger singular value of S at each frequency."""
    s11, s12, s21, s22 = entries(s)
    power, determinant = (np.abs(s) ** 2).sum(axis=(1, 2)), np.abs(s11 * s22 - s12 * s21)
    return np.sqrt((power + np.sqrt(np.maximum(power**2 - 4 * determinant**2, 0))) / 2)


def health(s: np.ndarray) -> Health:
    s11, s12, s21, s22 = entries(s)
    return {
        "largest_gain": float(largest_gain(s).max()),
        "non_reciprocity": float(np.abs(s21 - s12).max()),
        "asymmetry": float(np.abs(s11 - s22).max()),
    }
