"""Choosing between X and −X, which differ only in the sign of S21."""

from math import ceil
from typing import Literal

import numpy as np

# The transmission is followed through at most this many block medians.
NODES = 140
# Of two modes that both look like a short, the shallower is the odd one; this weighs its phase
# lag in rad against the misfit.
DEPTH_WEIGHT = 0.03
# The rule is called sure from this confidence up.
SURE = 0.4
Sign = Literal["rule", "opposite"]


def follow(frequency: np.ndarray, s21: np.ndarray, trusted: np.ndarray) -> np.ndarray:
    """±1 at each frequency, so that S21 is smooth, through gaps and through its own zeros."""
    squares = s21[trusted] ** 2
    at = _block_medians(frequency[trusted])
    track = np.sqrt(_block_medians(squares.real) + 1j * _block_medians(squares.imag))
    for i in range(1, len(at)):
        # Extend a straight line through as much of the past as the step ahead is long.
        first = max(0, min(i - 3, int(at.searchsorted(2 * at[i - 1] - at[i]))))
        slope = (track[i - 1] - track[first]) / (at[i - 1] - at[first]) if i > 1 else 0
        expected = track[i - 1] + slope * (at[i] - at[i - 1])
        if (track[i] * np.conj(expected)).real < 0:
            track[i] *= -1
    return np.where((s21 * np.interp(frequency, at, track).conj()).real < 0, -1, 1)


def _block_medians(values: np.ndarray) -> np.ndarray:
    """Blocks have an odd size, so that one across a gap takes a value from its larger side."""
    size = ceil(len(values) / NODES)
    if size % 2 == 0:
        size += 1
    padded = np.pad(values, (0, -len(values) % size), mode="edge")
    return np.median(padded.reshape(-1, size), axis=1)


def post_likeness(beta: np.ndarray, s11: np.ndarray, s21: np.ndarray) -> float:
    """From -1 to 1: how much more S looks like a post than it does with S21 negated.

    Driven oddly, the field vanishes on a post's mid-plane, so a post of any kind reflects like a
    short at a fixed depth. Driven evenly, it reaches further in, by a depth that varies.
    Negating S21 swaps the two.
    """
    some = slice(None, None, 1 + len(beta) // 300)
    odd, even = (_unlike_a_short(beta[some], (s11 + way * s21)[some]) for way in (-1, 1))
    return (even - odd) / (even + odd + 1e-12)


def _unlike_a_short(beta: np.ndarray, reflection: np.ndarray) -> float:
    """Distance from −e^(−2jβd) at the best d, plus a little for that depth."""
    slope = beta / beta.mean()
    lags = np.arange(-0.3, 2 * np.pi, 0.1)  # 2βd at the mean β, each then moved to its best
    turned = -reflection * np.exp(1j * lags[:, None] * slope)
    lags = lags - np.clip(np.angle(turned.mean(axis=1)), -0.1, 0.1)
    residual = reflection + np.exp(-1j * lags[:, None] * slope)
    return float(np.min(np.abs(residual).mean(axis=1) + DEPTH_WEIGHT * np.abs(lags)))
