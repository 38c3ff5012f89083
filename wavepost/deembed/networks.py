"""Helpers for scikit-rf two-ports: selecting frequencies, and figures that are derived from S."""

from typing import TypedDict

import numpy as np
import skrf

from wavepost.deembed.abcd import entries, to_abcd, to_s, two_port

# Frequencies that differ by less than this fraction are one frequency, printed to other digits.
SAME_FREQUENCY = 1e-7
# A reverse path that is weaker than the forward path by this factor is taken as not measured.
UNMEASURED = 1e-3


class Health(TypedDict):
    """How far a two-port is from passive, reciprocal and symmetric, at its worst frequency."""

    largest_gain: float  # the largest singular value of S; at most 1 if passive
    non_reciprocity: float  # |S21 − S12|
    asymmetry: float  # |S11 − S22|


def tee_circuit(s: np.ndarray, beta: np.ndarray, half: float) -> tuple[np.ndarray, np.ndarray]:
    """Return X_a/Zc and X_b/Zc [F] of the equivalent T circuit of a symmetric defect.

    Each reference plane is first moved inwards by `half`, which is half the defect's length. The
    shunt arm is jX_a and each series arm is −jX_b, as in Marcuvitz's Waveguide Handbook.
    """
    s11, s12, s21, s22 = entries(s * np.exp(2j * beta * half)[:, None, None])
    even, odd = (s11 + s22 + s12 + s21) / 2, (s11 + s22 - s12 - s21) / 2
    with np.errstate(divide="ignore", invalid="ignore"):
        z_even, z_odd = (1 + even) / (1 - even), (1 + odd) / (1 - odd)
    return (z_even - z_odd).imag / 2, -z_odd.imag


def largest_gain(s: np.ndarray) -> np.ndarray:
    """Return the larger singular value of S at each frequency."""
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


def select(network: skrf.Network, kept: np.ndarray) -> skrf.Network:
    return two_port(network.f[kept], network.s[kept], network.z0[kept])


def thinned(network: skrf.Network, most: int) -> skrf.Network:
    """Return the network at no more than `most` evenly spaced frequencies."""
    return select(network, np.arange(0, len(network), 1 + len(network) // most))


def same_reference(network: skrf.Network, other: skrf.Network) -> np.ndarray:
    """Return the S-parameters of `network`, renormalised to the z0 of `other`."""
    if np.array_equal(network.z0, other.z0):
        return np.asarray(network.s)
    return to_s(to_abcd(network.s, network.z0), other.z0)


def indices_at(network: skrf.Network, frequency: np.ndarray) -> np.ndarray | None:
    """Return the network's indices of these frequencies, or None if any of them is missing."""
    index = np.searchsorted(network.f, frequency * (1 - SAME_FREQUENCY)).clip(0, len(network) - 1)
    if len(network) == len(frequency):
        index = np.arange(len(frequency))
    return index if np.allclose(network.f[index], frequency, rtol=SAME_FREQUENCY, atol=0) else None


def rows_at(network: skrf.Network, frequency: np.ndarray) -> skrf.Network | None:
    index = indices_at(network, frequency)
    return None if index is None else two_port(frequency, network.s[index], network.z0[index])
