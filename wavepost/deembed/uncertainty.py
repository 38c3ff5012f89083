"""Noise and ripple in S, drift, and tolerances on length, carried to γ, Zc and X to first order.

Each source of error is moved by a small step, and the whole extraction is done again. Noise is
complex and the same in every direction; a length moves a result along a line. The two are scaled
to 95 % separately, and add in squares.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from math import comb, log, sqrt

import numpy as np
import skrf
from numpy.typing import ArrayLike

from wavepost.deembed.abcd import OTHER_ROOT, to_abcd, to_s
from wavepost.deembed.defect.plain import solve
from wavepost.deembed.line.constants import Line, combined_gamma, combined_impedance, rows_of
from wavepost.deembed.networks import select
from wavepost.deembed.smooth import evenly
from wavepost.geometry.te10 import wavenumber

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

    def __repr__(self) -> str:
        text = f"β ±{np.median(self.beta):.2g} rad/m, Zc ±{np.median(self.zc_real):.2g} Ω"
        if self.defect is not None:
            text += f", defect ±{np.median(self.defect):.2g}"
        return f"<Uncertainty, typically {text}>"


def estimate_noise(s: np.ndarray, symmetric: bool = False) -> float:
    """The rms complex error of an entry of S, from how far entries that should be equal differ.

    That sees white noise and part of a calibration's ripple, on any grid. Data that were made
    reciprocal show their noise only as roughness, which is sought in the power, free of phase.
    """
    pairs = [s[:, 1, 0] - s[:, 0, 1]]
    if symmetric:
        pairs.append(s[:, 0, 0] - s[:, 1, 1])
    unequal = sqrt(np.mean(np.median(np.abs(pairs), axis=1) ** 2) / (2 * log(2)))
    if len(s) < 4 * DIFFERENCE:
        return unequal
    amplitude = np.linalg.norm(s, axis=1)
    rough = np.median(np.abs(np.diff(amplitude, DIFFERENCE, axis=0)))
    rough *= sqrt(2 / comb(2 * DIFFERENCE, DIFFERENCE)) / MEDIAN_DEVIATION
    return float(unequal if 2 * unequal > rough else rough)


@dataclass(frozen=True, eq=False)
class Sources:
    """What is uncertain about a measurement."""

    line_noise: np.ndarray  # [source, γ or Zc, frequency]: rms moves, each independent
    noise: np.ndarray  # rms of the structure's entries, at each frequency
    tolerance: float  # the 95 % bound on each length inside the structure, in m
    stretch: float  # the 95 % bound on γ, as a share of it, from the lines' lengths
    ripple: np.ndarray | None = None  # rms of each of the structure's entries, [frequency, 2, 2]
    drift: float = 0.0  # the 95 % bound on the phase of the structure's transmission, in rad
    turn: float = 0.0  # that on β, from the lines' drift, in rad/m
    impedance: float = 0.0  # that on Zc as a share of it, where β equals the cutoff's wavenumber
    air: float = 0.0  # that on the permittivity, if Zc rests on its being 1

    def of_gamma(self, gamma: np.ndarray) -> np.ndarray:
        """The 95 % bound on γ from lengths and drift. Both act along γ itself."""
        return gamma * np.hypot(self.stretch, self.turn / np.abs(gamma))

    def of_leads(self, gamma: np.ndarray) -> np.ndarray:
        """That on each outer length, since a port's drift is like more line."""
        return np.hypot(self.tolerance, self.drift / np.sqrt(2) / np.abs(gamma))


def propagate(
    line: Line, sources: Sources, full: skrf.Network | None, lengths: tuple[float, ...]
) -> Uncertainty:
    """`lengths` are those inside the `full` structure, in m."""
    stretch, kc = sources.of_gamma(line.gamma) / REAL_95, wavenumber(line.cutoff)
    by_guide = np.hypot(
        sources.impedance * kc**2, sources.air * wavenumber(line.frequency) ** 2 / 2
    )
    by_guide = by_guide * np.abs(line.impedance / line.gamma**2) / REAL_95
    gamma_variance, zc_variance = (np.abs(sources.line_noise) ** 2).sum(axis=0) / 2  # of each part
    discs = None
    if full is not None:
        some = evenly(len(line.frequency), MOST_POINTS)
        fewer = replace(
            sources,
            line_noise=sources.line_noise[..., some],
            noise=sources.noise[some],
            ripple=None if sources.ripple is None else sources.ripple[some],
        )
        radii = _defect_discs(rows_of(line, some), fewer, select(full, some), lengths)
        discs = radii[_nearest(some, len(line.frequency))]
    return Uncertainty(
        alpha=REAL_95 * np.sqrt(gamma_variance + stretch.real**2),
        beta=REAL_95 * np.sqrt(gamma_variance + stretch.imag**2),
        zc_real=REAL_95 * np.sqrt(zc_variance + by_guide**2),
        zc_imag=REAL_95 * np.sqrt(zc_variance),
        defect=discs,
    )


def _nearest(some: np.ndarray, count: int) -> np.ndarray:
    """For each of so many rows, which of `some` is nearest."""
    return np.interp(np.arange(count), some, np.arange(len(some))).round().astype(int)


def line_noise(lines: Sequence[tuple[skrf.Network, ArrayLike]], line: Line) -> np.ndarray:
    """[source, γ or Zc, frequency], from each calibrated line and the noise of its entries.

    A bridged Zc is no worse than that at the edge of its gap.
    """
    some = evenly(len(line.frequency), MOST_POINTS)
    line = rows_of(line, some)
    fewer = [(select(x, some), np.broadcast_to(rms, x.s.shape)[some]) for x, rms in lines]
    noise = np.array(list(_line_responses(fewer, line)))
    if line.bridged.any() and not line.bridged.all():
        kept = np.flatnonzero(~line.bridged)
        noise[:, 1] = noise[:, 1, kept[_nearest(kept, len(line.bridged))]]
    return _two_sources(noise)[..., _nearest(some, some[-1] + 1)]


def _two_sources(noise: np.ndarray) -> np.ndarray:
    """The same variances and correlation from two sources, by Cholesky's factors."""
    gamma, zc = noise[:, 0], noise[:, 1]
    size = np.sqrt((np.abs(gamma) ** 2).sum(axis=0))
    shared = (zc * gamma.conj()).sum(axis=0) / np.where(size > 0, size, 1)
    own = np.sqrt(np.maximum((np.abs(zc) ** 2).sum(axis=0) - np.abs(shared) ** 2, 0))
    return np.array([[size, shared], [0 * size, own]])


def _line_responses(
    lines: Sequence[tuple[skrf.Network, np.ndarray]], line: Line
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
            yield (constants(moved) - before) * noise[:, nudge > 0][:, 0] / STEP


def _defect_discs(
    line: Line, sources: Sources, full: skrf.Network, lengths: tuple[float, ...]
) -> np.ndarray:
    """The 95 % radius about each entry of X's S, [frequency, 2, 2]."""

    def x(s: np.ndarray, gamma: np.ndarray, zc: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        return to_s(solve(s, full.z0, gamma, zc, tuple(sizes)), zc)

    nominal = {"s": full.s, "gamma": line.gamma, "zc": line.impedance, "sizes": np.array(lengths)}
    before = x(**nominal)

    def slope(name: str, direction: np.ndarray | float) -> np.ndarray:
        after = x(**nominal | {name: nominal[name] + STEP * direction})
        other_root = (after[:, 1, 0] * before[:, 1, 0].conj()).real < 0
        after[other_root] *= OTHER_ROOT
        return (after - before) / STEP

    # The steps in γ and Zc are of their own size, some hundreds; those in length, of a centimetre.
    by_gamma, by_zc = slope("gamma", 100) / 100, slope("zc", 100) / 100
    stretch = sources.of_gamma(line.gamma) / REAL_95
    by_entry = np.array([slope("s", each) for each in np.eye(4).reshape(4, 2, 2)])
    circular = (np.abs(by_entry * sources.noise[:, None, None]) ** 2).sum(axis=0)
    if sources.ripple is not None:  # S21 and S12 share theirs
        s11, s12, s21, s22 = by_entry * sources.ripple.reshape(-1, 4).T[..., None, None]
        circular += (np.abs([s11, s12 + s21, s22]) ** 2).sum(axis=0)
    for gamma, zc in sources.line_noise[..., None, None]:
        circular += np.abs(by_gamma * gamma + by_zc * zc) ** 2
    linear = np.abs(by_gamma * stretch[:, None, None]) ** 2
    for length in np.eye(len(lengths)):
        bound = sources.of_leads(line.gamma) if length[0] or length[-1] else sources.tolerance
        slip = np.reshape(bound, (-1, 1, 1)) / REAL_95
        linear += np.abs(slip * 100 * slope("sizes", length / 100)) ** 2
    return np.sqrt(COMPLEX_95**2 * circular + REAL_95**2 * linear)
