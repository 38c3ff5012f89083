"""γ and Zc of a guide, from one or more lengths of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import skrf
from scipy.constants import c, mu_0

from wavepost.deembed.abcd import entries, line_abcd, nearest_branch, to_abcd, to_s, two_port
from wavepost.deembed.branch import expected_phases, fit_line
from wavepost.deembed.smooth import smooth_curve
from wavepost.errors import InputError

# Errors in S reach Zc divided by |sinh γl|. Zc is bridged where that is below the first figure,
# or where the data's own scatter could then move Zc by the second.
LEAST_SINH = 0.1
MOST_ERROR = 0.04


@dataclass(frozen=True, eq=False)
class Line:
    """A uniform guide, at each frequency."""

    frequency: np.ndarray = field(metadata={"unit": "Hz"})
    gamma: np.ndarray = field(metadata={"unit": "1/m"})
    impedance: np.ndarray = field(metadata={"unit": "ohm"})
    bridged: np.ndarray  # where the lines cannot give Zc, which is then a smooth fit
    cutoff: float = field(metadata={"unit": "Hz"})  # of the empty guide
    lengths: np.ndarray = field(metadata={"unit": "m"})
    fitted_lengths: np.ndarray = field(metadata={"unit": "m"})
    permittivity: float  # of the filling, as the phase shows it; exactly 1 for air
    warnings: tuple[str, ...]

    def abcd(self, length: float) -> np.ndarray:
        """Any length of this guide, in m."""
        return line_abcd(self.gamma, self.impedance, length)

    def network(self, abcd: np.ndarray) -> skrf.Network:
        """ABCD matrices as a network that is normalised to this guide's Zc."""
        return two_port(self.frequency, to_s(abcd, self.impedance), self.impedance)


def extract_line(
    lines: Sequence[tuple[float, skrf.Network]], width: float, permittivity: float | None = None
) -> Line:
    """Combine (length in m, network) pairs on one frequency grid, each by its conditioning.

    The guide's `width` in m, and `permittivity` as a hint, only choose the branch of β.
    """
    if not lines or not all(0 < length < np.inf for length, _ in lines):
        raise InputError("give at least one line, each with a positive length")
    frequency, cutoff = lines[0][1].f, np.pi / width
    networks = [checked(network, frequency) for _, network in lines]
    k, lengths = 2 * np.pi * frequency / c, np.array([length for length, _ in lines])
    if k.min() <= cutoff:
        raise InputError(f"leave out the frequencies below the cutoff, {c / width / 2e9:.3f} GHz")
    matrices = np.array([to_abcd(network.s, network.z0) for network in networks])

    # Each line alone is enough for the phase, though not for Zc where it is half a wave long.
    alone = np.array([_exponent(m, np.sqrt(_ratio(m[:, 0, 1], m[:, 1, 0]))) for m in matrices])
    phases, warnings = expected_phases(k, alone.imag, lengths, cutoff, permittivity)
    exponents = nearest_branch(alone, phases)
    gamma = lengths @ exponents / (lengths @ lengths)
    sinh = np.sinh(exponents)
    conditioning = np.sqrt((np.abs(sinh) ** 2).sum(axis=0))
    impedance, bridged = _bridge(frequency, gamma, combined_impedance(matrices, sinh), conditioning)
    gamma = combined_gamma(matrices, lengths, impedance, phases)

    fits = [fit_line(k, e.imag, each, cutoff) for e, each in zip(exponents, lengths, strict=True)]
    warnings += [fit.warning for fit in fits if fit.warning]
    fitted, filling = np.array([fit.length for fit in fits]), fits[lengths.argmax()].permittivity
    if max(abs(fit.permittivity / filling - 1) for fit in fits) > 0.05:
        listed = ", ".join(f"{fit.permittivity:.2f}" for fit in fits)
        warnings.append(f"the lines contradict each other: their permittivities are {listed}")
    facts = c / (2 * width), lengths, fitted, filling, tuple(warnings)
    return Line(frequency, gamma, impedance, bridged, *facts)


def combined_impedance(matrices: np.ndarray, sinh: np.ndarray) -> np.ndarray:
    """Zc² = B / C, with each line [line, frequency] weighted by its |sinh γl|²."""
    b, c = ((matrices[..., i, 1 - i] * sinh.conj()).sum(axis=0) for i in (0, 1))
    return np.sqrt(_ratio(b, c))


def combined_gamma(
    matrices: np.ndarray, lengths: np.ndarray, impedance: np.ndarray, phases: np.ndarray
) -> np.ndarray:
    """Least squares over the lines, so each counts as its length squared."""
    exponents = nearest_branch(_exponent(matrices, impedance), phases)
    return lengths @ exponents / (lengths @ lengths)


def checked(network: skrf.Network, frequency: np.ndarray) -> skrf.Network:
    """A caller's network, on this grid and in travelling waves."""
    if network.nports != 2 or not np.isfinite(network.s).all():
        raise InputError("every network must be a two-port with finite S-parameters")
    if network.f.shape != frequency.shape or not np.allclose(network.f, frequency, rtol=1e-9):
        raise InputError("the networks are on different frequency grids; interpolate them first")
    if network.s_def == "traveling" or not network.z0.imag.any():
        return network
    return two_port(frequency, network.s_traveling, network.z0)


def _exponent(abcd: np.ndarray, impedance: np.ndarray) -> np.ndarray:
    """γl from e^γl = cosh γl + sinh γl, which unlike arccosh leaves no sign to choose.

    An error in Zc enters only at second order. Dividing by √det averages S21 and S12.
    """
    a, b, c, d = entries(abcd)
    growth = (a + d + b / impedance + c * impedance) / 2
    determinant = a * d - b * c
    size = np.abs(_ratio(growth**2, determinant))  # np.log of a complex array is far slower
    return np.log(size) / 2 + 1j * (np.angle(growth) - np.angle(determinant) / 2)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """top / bottom, kept finite and non-zero; what a ruined point gives hardly matters."""
    return np.where(top == 0, 1e-30, top) / np.where(bottom == 0, 1e-30, bottom)


def _bridge(
    frequency: np.ndarray, gamma: np.ndarray, impedance: np.ndarray, conditioning: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Zc γ / jωμ is constant for a TE mode, so a slow curve through it crosses any gap."""
    te = _ratio(2j * np.pi * frequency * mu_0, gamma)
    usual = np.quantile(conditioning, 0.75)
    conditioning = np.minimum(conditioning, 2 * usual)
    shape, bridged = impedance / te, conditioning < min(LEAST_SINH, usual / 2)
    curve = np.median(shape[~bridged].real) + 1j * np.median(shape[~bridged].imag)
    for _ in range(2):
        scatter = np.abs(shape / curve - 1) * conditioning
        ruined = scatter > 10 * np.quantile(scatter, 0.75) + MOST_ERROR * usual
        weights = conditioning * ~(bridged | ruined)
        curve = smooth_curve(frequency, shape[:, None], weights[:, None], 1e-6, [(2, 0)])[:, 0]
    worst = np.quantile(scatter[~ruined], 0.95)
    bridged |= ruined | (conditioning < min(worst / MOST_ERROR, 0.8 * usual))
    return np.where(bridged, curve * te, impedance), bridged
