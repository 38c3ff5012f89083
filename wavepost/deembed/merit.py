"""Figures that an engineer reads off a two-port."""

from typing import TypedDict

import numpy as np

from wavepost.deembed.abcd import entries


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
