"""Confidence intervals of γ, Zc and X, by first-order propagation of errors.

The derivatives come from finite differences of the whole extraction. `bench_errors.py` says what
each systematic error does to the data, and how the responses combine into a 95 % radius.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import comb, log, sqrt

import numpy as np
import skrf
from numpy.typing import ArrayLike

from wavepost.deembed.abcd import OTHER_ROOT, to_abcd, to_s
from wavepost.deembed.bench_errors import REAL_95, BenchErrors, Effect, radius_95, solver_effects
from wavepost.deembed.defect.plain import solve
from wavepost.deembed.line.constants import Line, combined_gamma, combined_impedance, rows_of
from wavepost.deembed.networks import select
from wavepost.deembed.smooth import evenly

# The median of the absolute value of a standard Gaussian variable.
MEDIAN_DEVIATION = 0.6745
# The intervals vary slowly, so on a denser grid they are computed at only this many frequencies.
MOST_POINTS = 2001
# The relative step of the finite differences.
STEP = 1e-7
# Differences of this order along frequency remove any smooth curve, and leave the noise.
DIFFERENCE = 6


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Half-widths of the 95 % confidence intervals at each frequency."""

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
    """Return the rms complex error of an entry of S, from entries that should be equal.

    Their difference shows white noise and part of a calibration's ripple, on any grid. Data that
    were made reciprocal show their noise only as roughness. That is measured on the outgoing power,
    which does not depend on the phase.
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

    line_noise: np.ndarray  # [source, γ or Zc, F]: independent rms moves
    noise: np.ndarray  # [F], the rms noise of the structure's entries
    bench: BenchErrors
    solver_error: np.ndarray  # [F], the structure file's own error estimate
    gamma_deviation: np.ndarray  # [F], one standard deviation of γ, from lengths and drift
    zc_deviation: np.ndarray  # [F], one standard deviation of Zc, if it rests on the stated guide

    def at(self, rows: np.ndarray) -> "Sources":
        arrays = {name: x[..., rows] for name, x in vars(self).items() if name != "bench"}
        return Sources(bench=self.bench, **arrays)

    def effects(self, s: np.ndarray, line: Line) -> Iterator[Effect]:
        """Yield what each systematic error adds to the structure's S [F, 2, 2]."""
        yield from self.bench.on_s(s, line.frequency, line.gamma.imag)
        yield from solver_effects(self.solver_error)


def propagate(
    line: Line, sources: Sources, full: skrf.Network | None, lengths: tuple[float, ...]
) -> Uncertainty:
    """Return the confidence intervals. `lengths` are those inside the `full` structure, in m."""
    gamma_variance, zc_variance = (np.abs(sources.line_noise) ** 2).sum(axis=0) / 2  # of each part
    radii = None
    if full is not None:
        some = evenly(len(line.frequency), MOST_POINTS)
        radii = radius_95(
            _defect_responses(rows_of(line, some), sources.at(some), select(full, some), lengths)
        )[_nearest(some, len(line.frequency))]
    return Uncertainty(
        alpha=REAL_95 * np.sqrt(gamma_variance + sources.gamma_deviation.real**2),
        beta=REAL_95 * np.sqrt(gamma_variance + sources.gamma_deviation.imag**2),
        zc_real=REAL_95 * np.sqrt(zc_variance + sources.zc_deviation**2),
        zc_imag=REAL_95 * np.sqrt(zc_variance),
        defect=radii,
    )


def _nearest(some: np.ndarray, count: int) -> np.ndarray:
    """Return, for each of `count` rows, the index in `some` of the nearest of those rows."""
    return np.interp(np.arange(count), some, np.arange(len(some))).round().astype(int)


def line_noise(lines: Sequence[tuple[skrf.Network, ArrayLike]], line: Line) -> np.ndarray:
    """Return the rms moves [source, γ or Zc, F] that the noise of the calibrated lines causes.

    Each line comes with the rms error of its entries. Where Zc is interpolated, it is taken to be
    as uncertain as at the nearest frequency where it is not.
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
    """Return two sources with the same variances and correlation, by Cholesky factorisation."""
    gamma, zc = noise[:, 0], noise[:, 1]
    size = np.sqrt((np.abs(gamma) ** 2).sum(axis=0))
    shared = (zc * gamma.conj()).sum(axis=0) / np.where(size > 0, size, 1)
    own = np.sqrt(np.maximum((np.abs(zc) ** 2).sum(axis=0) - np.abs(shared) ** 2, 0))
    return np.array([[size, shared], [0 * size, own]])


def _line_responses(
    lines: Sequence[tuple[skrf.Network, np.ndarray]], line: Line
) -> Iterator[np.ndarray]:
    """Yield the move [γ or Zc, F] when each entry of each line in turn moves by its noise."""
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


def _defect_responses(
    line: Line, sources: Sources, full: skrf.Network, lengths: tuple[float, ...]
) -> Iterator[tuple[np.ndarray, bool]]:
    """Yield the move [F, 2, 2] of the defect's S for each error, in the form of `radius_95`."""

    def x(s: np.ndarray, gamma: np.ndarray, zc: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        return to_s(solve(s, full.z0, gamma, zc, tuple(sizes)), zc)

    stated = {"s": full.s, "gamma": line.gamma, "zc": line.impedance, "sizes": np.array(lengths)}
    before = x(**stated)

    def slope(name: str, direction: np.ndarray | float) -> np.ndarray:
        after = x(**stated | {name: stated[name] + STEP * direction})
        other_root = (after[:, 1, 0] * before[:, 1, 0].conj()).real < 0
        after[other_root] *= OTHER_ROOT
        return (after - before) / STEP

    by_entry = np.array([slope("s", entry) for entry in np.eye(4).reshape(4, 2, 2)])
    yield from ((move * sources.noise[:, None, None], True) for move in by_entry)
    for effect in sources.effects(full.s, line):
        yield np.einsum("efij,fe->fij", by_entry, effect.change.reshape(-1, 4)), effect.is_ripple
    # γ and Zc are some hundreds in size, and a length is about 0.01, so the steps are scaled.
    by_gamma, by_zc = slope("gamma", 100) / 100, slope("zc", 100) / 100
    for gamma, zc in sources.line_noise[..., None, None]:
        yield by_gamma * gamma + by_zc * zc, True
    yield by_gamma * sources.gamma_deviation[:, None, None], False
    for inner in np.eye(len(lengths))[1:-1]:  # the outer lengths are among the ports' errors
        yield 100 * slope("sizes", inner / 100) * sources.bench.deviation("length"), False
