"""Noise in S and tolerances on length, carried to γ, Zc and X to first order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import comb, log, sqrt
from typing import Any

import numpy as np
import skrf
from numpy.typing import ArrayLike

from wavepost.deembed.abcd import to_abcd, to_s
from wavepost.deembed.align import select
from wavepost.deembed.defect import solve
from wavepost.deembed.line import Line, combined_gamma, combined_impedance

# 95 % of a real Gaussian lies within this many deviations; of a complex one, within this many rms.
REAL_95 = 1.96
COMPLEX_95 = sqrt(log(20))
MEDIAN_DEVIATION = 0.6745
# The bands vary slowly, so on a denser grid they are worked out at this many points.
MOST_POINTS = 2001
# Relative step of the finite differences.
STEP = 1e-7
# Differences of this order along frequency remove any smooth power, and leave noise.
DIFFERENCE = 6


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Half-widths of the 95 % bands at each frequency."""

    alpha: np.ndarray = field(metadata={"unit": "Np/m"})
    beta: np.ndarray = field(metadata={"unit": "rad/m"})
    zc_real: np.ndarray = field(metadata={"unit": "ohm"})
    zc_imag: np.ndarray = field(metadata={"unit": "ohm"})
    defect: np.ndarray | None  # radius of the disc about each S entry of X


def estimate_noise(s: np.ndarray, symmetric: bool = False) -> float:
    """The rms complex error of an entry of S, from how far entries that should be equal differ.

    That sees white noise and part of a calibration's ripple, on any grid. Data that were made
    reciprocal show their noise only as roughness, which is sought in the power, free of phase.
    """
    pairs = [s[:, 1, 0] - s[:, 0, 1], *[s[:, 0, 0] - s[:, 1, 1]] * symmetric]
    unequal = sqrt(np.mean(np.median(np.abs(pairs), axis=1) ** 2) / (2 * log(2)))
    if len(s) < 4 * DIFFERENCE:
        return unequal
    amplitude = np.linalg.norm(s, axis=1)
    rough = np.median(np.abs(np.diff(amplitude, DIFFERENCE, axis=0)))
    rough *= sqrt(2 / comb(2 * DIFFERENCE, DIFFERENCE)) / MEDIAN_DEVIATION
    return float(unequal if 2 * unequal > rough else rough)


def propagate(
    lines: Sequence[tuple[skrf.Network, float]],
    line: Line,
    length_tolerance: float,
    structure: tuple[skrf.Network, float, tuple[float, ...]] | None = None,
) -> Uncertainty:
    """`lines` pairs each line with its noise, and `structure` is (network, noise, its lengths).

    `length_tolerance`, in m, is the 95 % bound on each stated length, independently.
    """
    some = np.unique(np.linspace(0, len(line.frequency) - 1, MOST_POINTS).astype(int))
    every, line = line.frequency, _thinned(line, some)
    lines = [(select(network, some), noise) for network, noise in lines]
    slip = length_tolerance / REAL_95
    noise = np.array(list(_line_responses(lines, line)))  # [source, γ or Zc, frequency]
    # Bridged values are no worse than those at the edge of the gap.
    if line.bridged.any() and not line.bridged.all():
        kept = np.flatnonzero(~line.bridged)
        nearest = np.interp(np.arange(len(line.bridged)), kept, np.arange(len(kept))).round()
        noise[:, 1] = noise[:, 1, kept[nearest.astype(int)]]
    stretch = line.gamma * slip / np.linalg.norm(line.lengths)
    gamma, zc = (np.abs(noise) ** 2).sum(axis=0) / 2
    variances = gamma + stretch.real**2, gamma + stretch.imag**2, zc, zc
    widths = REAL_95 * np.sqrt(variances)
    alpha, beta, real, imag = (np.interp(every, line.frequency, width) for width in widths)
    if not structure:
        return Uncertainty(alpha, beta, real, imag, None)
    full, scatter, lengths = structure
    discs = _defect_discs(line, noise, stretch, slip, select(full, some), scatter, lengths)
    entries = [np.interp(every, line.frequency, entry) for entry in discs.reshape(-1, 4).T]
    return Uncertainty(alpha, beta, real, imag, np.stack(entries, axis=1).reshape(-1, 2, 2))


def _thinned(line: Line, some: np.ndarray) -> Line:
    arrays = "frequency", "gamma", "impedance", "bridged"
    return replace(line, **{name: getattr(line, name)[some] for name in arrays})


def _line_responses(
    lines: Sequence[tuple[skrf.Network, float]], line: Line
) -> Iterator[np.ndarray]:
    """How γ and Zc move when one entry of one line moves by its noise."""
    matrices = np.array([to_abcd(network.s, network.z0) for network, _ in lines])
    exponents = np.outer(line.lengths, line.gamma)
    sinh = np.sinh(exponents)

    def constants(abcd: np.ndarray) -> np.ndarray:
        gamma = combined_gamma(abcd, line.lengths, line.impedance, exponents.imag)
        return np.array([gamma, combined_impedance(abcd, sinh)])

    before = constants(matrices)
    for index, (network, noise) in enumerate(lines):
        for nudge in STEP * np.eye(4).reshape(4, 2, 2):
            moved = matrices.copy()
            moved[index] = to_abcd(network.s + nudge, network.z0)
            yield (constants(moved) - before) * noise / STEP


def _defect_discs(
    line: Line,
    line_noise: np.ndarray,
    stretch: np.ndarray,
    slip: float,
    full: skrf.Network,
    noise: float,
    lengths: tuple[float, ...],
) -> np.ndarray:
    def x(s: np.ndarray, gamma: np.ndarray, zc: np.ndarray, sizes: ArrayLike) -> np.ndarray:
        return to_s(solve(s, full.z0, gamma, zc, tuple(np.array(sizes))), zc)

    nominal = full.s, line.gamma, line.impedance, lengths
    before = x(*nominal)

    def slope(argument: int, direction: np.ndarray | float) -> np.ndarray:
        moved: list[Any] = list(nominal)
        moved[argument] = np.add(moved[argument], STEP * direction)
        after = x(*moved)
        other_root = (after[:, 1, 0] * before[:, 1, 0].conj()).real < 0
        after[other_root] *= [[1, -1], [-1, 1]]
        return (after - before) / STEP

    # The steps in γ and Zc are of their own size, some hundreds; those in length, of a centimetre.
    by_gamma, by_zc = slope(1, 100) / 100, slope(2, 100) / 100
    circular = sum(np.abs(noise * slope(0, entry)) ** 2 for entry in np.eye(4).reshape(4, 2, 2))
    for gamma, zc in line_noise[..., None, None]:
        circular += np.abs(by_gamma * gamma + by_zc * zc) ** 2
    linear = np.abs(by_gamma * stretch[:, None, None]) ** 2
    for length in np.eye(len(lengths)):
        linear += np.abs(slip * 100 * slope(3, length / 100)) ** 2
    return np.sqrt(COMPLEX_95**2 * circular + REAL_95**2 * linear)
