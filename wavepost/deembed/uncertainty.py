"""Noise in S and tolerances on length, carried to γ, Zc and X to first order."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import comb, log, sqrt

import numpy as np
import skrf

from wavepost.deembed.abcd import to_abcd, to_s
from wavepost.deembed.defect import Defect, solve
from wavepost.deembed.line import Line, combined_gamma, combined_impedance

# 95 % of a real Gaussian lies within this many deviations; of a complex one, within this many rms.
REAL_95 = 1.96
COMPLEX_95 = sqrt(log(20))
MEDIAN_DEVIATION = 0.6745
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
    structure: tuple[skrf.Network, float, tuple[float, ...], Defect] | None = None,
) -> Uncertainty:
    """`lines` pairs each line with its noise, and `structure` is (network, noise, lengths, X).

    `length_tolerance`, in m, is the 95 % bound on each stated length, independently.
    """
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
    alpha, beta, zc_real, zc_imag = REAL_95 * np.sqrt(variances)
    discs = _defect_discs(line, noise, stretch, slip, *structure) if structure else None
    return Uncertainty(alpha, beta, zc_real, zc_imag, discs)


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
    defect: Defect,
) -> np.ndarray:
    def x(
        ds: np.ndarray | float = 0, dgamma: float = 0, dzc: float = 0, dl: np.ndarray | float = 0
    ) -> np.ndarray:
        zc = line.impedance + dzc
        s = to_s(
            solve(full.s + ds, full.z0, line.gamma + dgamma, zc, tuple(np.add(lengths, dl))), zc
        )
        other_root = (s[:, 1, 0] * defect.s[:, 1, 0].conj()).real < 0
        s[other_root] *= [[1, -1], [-1, 1]]
        return s

    before = x()
    by_gamma, by_zc = (
        (x(**{name: 100 * STEP}) - before) / (100 * STEP) for name in ("dgamma", "dzc")
    )  # type: ignore[arg-type]
    nudges = STEP * np.eye(4).reshape(4, 2, 2)
    circular = sum(np.abs((x(ds=nudge) - before) * noise / STEP) ** 2 for nudge in nudges)
    for gamma, zc in line_noise[..., None, None]:
        circular += np.abs(by_gamma * gamma + by_zc * zc) ** 2
    linear = np.abs(by_gamma * stretch[:, None, None]) ** 2
    for nudge in STEP * np.diag(lengths) if slip else ():
        linear += np.abs((x(dl=nudge) - before) * slip / nudge.max()) ** 2
    return np.sqrt(COMPLEX_95**2 * circular + REAL_95**2 * linear)
