"""Choosing between X and −X, which differ only in the sign of S21."""

from math import ceil
from typing import Literal

import numpy as np

# S21 is followed through at most this many block medians, which suppress noise and outliers.
NODES = 140
# If the even and the odd mode both reflect like a short, the odd mode is the one whose short is
# shallower. So each radian of phase lag adds this much to the misfit.
DEPTH_WEIGHT = 0.03
# The sign rule counts as reliable from this confidence up.
SURE = 0.4

Sign = Literal["rule", "opposite"]


def follow(frequency: np.ndarray, s21: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """Return the signs ±1 [F] that make S21 continuous, also across gaps and through its zeros.

    Only the frequencies in the mask `trusted` guide the choice.
    """
    squares = s21[trusted] ** 2
    centres = _block_medians(frequency[trusted])
    track = np.sqrt(_block_medians(squares.real) + 1j * _block_medians(squares.imag))
    for i in range(1, len(centres)):
        # Extrapolate linearly, from a baseline that is at least as long as the step ahead.
        first = max(0, min(i - 3, int(centres.searchsorted(2 * centres[i - 1] - centres[i]))))
        slope = (track[i - 1] - track[first]) / (centres[i - 1] - centres[first]) if i > 1 else 0
        expected = track[i - 1] + slope * (centres[i] - centres[i - 1])
        if (track[i] * np.conj(expected)).real < 0:
            track[i] *= -1
    return np.where((s21 * np.interp(frequency, centres, track).conj()).real < 0, -1, 1)


def _block_medians(values: np.ndarray) -> np.ndarray:
    """Return the medians of blocks of neighbouring values.

    The block size is odd, so that a block that spans a gap takes a value from its larger side.
    """
    size = ceil(len(values) / NODES)
    if size % 2 == 0:
        size += 1
    padded = np.pad(values, (0, -len(values) % size), mode="edge")
    return np.median(padded.reshape(-1, size), axis=1)


def post_likeness(beta: np.ndarray, s11: np.ndarray, s21: np.ndarray) -> float:
    """Return a score from -1 to 1 of how much more S resembles a post than with S21 negated.

    This is the sign rule. In the odd mode the field vanishes on a post's mid-plane, so S11 − S21
    of any post is the reflection of a short at a fixed depth. In the even mode, S11 + S21, the
    field reaches further in, by a depth that varies with frequency. Negating S21 swaps the modes.
    """
    rows = slice(None, None, 1 + len(beta) // 300)
    odd, even = (_unlike_a_short(beta[rows], (s11 + parity * s21)[rows]) for parity in (-1, 1))
    return (even - odd) / (even + odd + 1e-12)


def _unlike_a_short(beta: np.ndarray, reflection: np.ndarray) -> float:
    """Return the mean distance from a short, −e^(−2jβd), plus a penalty on d, at the best d."""
    slope = beta / beta.mean()
    lags = np.arange(-0.3, 2 * np.pi, 0.1)  # trial values of 2βd at the mean β, refined below
    turned = -reflection * np.exp(1j * lags[:, None] * slope)
    lags = lags - np.clip(np.angle(turned.mean(axis=1)), -0.1, 0.1)
    residual = reflection + np.exp(-1j * lags[:, None] * slope)
    return float(np.min(np.abs(residual).mean(axis=1) + DEPTH_WEIGHT * np.abs(lags)))
