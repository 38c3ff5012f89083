"""γ and Zc of a guide, from one or more lengths of it.

A line of length l has A = D = cosh γl, B = Zc sinh γl and C = sinh γl / Zc. So

    Zc² = B / C,    e^γl = (A + D + B/Zc + C Zc) / 2.

B and C both vanish where the line is half a wave long, so there Zc comes from the other lines, or
is interpolated. Arrays are [line, frequency], and ABCD matrices are [line, frequency, 2, 2].
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import skrf
from scipy.constants import c, mu_0

from wavepost.deembed.abcd import entries, line_abcd, nearest_branch, to_abcd, to_s, two_port
from wavepost.deembed.line.branch import expected_phases, fit_line
from wavepost.deembed.smooth import smooth_curve
from wavepost.geometry.guide import Guide
from wavepost.geometry.units import GHZ, MM, band_text, metres
from wavepost.reading.arguments import quantity

# An error in S reaches Zc divided by |sinh γl|, so Zc is interpolated where |sinh γl| is below
# this.
LEAST_SINH = 0.1
# Zc is also interpolated where the scatter of the data could change it by this fraction.
MOST_ERROR = 0.04
# Lines whose permittivities differ by more than this fraction draw a warning, because they cannot
# be pieces of one guide.
SAME_FILLING = 0.05

Lengths = Sequence[tuple[float, skrf.Network]]  # pieces of one guide, each with its length in m


@dataclass(frozen=True, eq=False)
class Line:
    """The propagation constant and the impedance of a uniform guide, at each frequency.

    Attributes:
        frequency: [F], in Hz.
        gamma: [F], α + jβ in 1/m.
        impedance: [F], Zc in ohms.
        bridged: [F], True where Zc is interpolated because the lines do not determine it. After
            a TRL calibration, True where the lines differ by about half a wavelength.
        cutoff: the TE10 cutoff frequency of the guide as it was stated, in Hz.
        lengths: the stated lengths of the lines, in m.
        fitted_lengths: the lengths that best fit the lines' phase, in m.
        permittivity: the filling's relative permittivity, from the phase. It is exactly 1 for air,
            and exactly `guide.permittivity` if the lines agree with that.
        warnings: messages on where the data contradict the stated guide or lengths.
        reference: [F, 2], the true z0 of the longest line's data, in ohms.

    Example:
        >>> line = wavepost.load_results("out/results.h5").line
        >>> fifty_mm = line.network(line.abcd("50 mm"))
    """

    frequency: np.ndarray = field(metadata={"unit": "Hz"})
    gamma: np.ndarray = field(metadata={"unit": "1/m"})
    impedance: np.ndarray = field(metadata={"unit": "ohm"})
    bridged: np.ndarray
    cutoff: float = field(metadata={"unit": "Hz"})
    lengths: np.ndarray = field(metadata={"unit": "m"})
    fitted_lengths: np.ndarray = field(metadata={"unit": "m"})
    permittivity: float
    warnings: tuple[str, ...]
    reference: np.ndarray | None = field(default=None, metadata={"unit": "ohm"})

    def __repr__(self) -> str:
        mid = len(self.frequency) // 2
        values = f"γ = {self.gamma[mid]:z.3f} /m and Zc = {self.impedance[mid]:z.1f} Ω"
        return f"<Line, {band_text(self.frequency)}: {values} at {self.frequency[mid] / GHZ:g} GHz>"

    def abcd(self, length: float | str) -> np.ndarray:
        """Return ABCD[F, 2, 2] of a length of this guide, given in m or as text such as "50 mm"."""
        if not isinstance(length, float | np.ndarray):
            length = quantity("length", length, metres)
        return line_abcd(self.gamma, self.impedance, length)

    def network(self, abcd: np.ndarray) -> skrf.Network:
        """Return ABCD[F, 2, 2] as a network that is normalised to this guide's Zc."""
        return two_port(self.frequency, to_s(abcd, self.impedance), self.impedance)


def rows_of(line: Line, rows: np.ndarray) -> Line:
    """Return the line at the frequencies that the mask or indices `rows` select."""
    arrays = "frequency", "gamma", "impedance", "bridged"
    return replace(line, **{name: getattr(line, name)[rows] for name in arrays})


def with_fitted_filling(guide: Guide, permittivity: float, frequency: np.ndarray) -> Guide:
    """Return the guide with the permittivity that its lines show, or with 1 if they show less.

    A permittivity that would cut off any of the frequencies, in Hz, leaves the guide as stated.
    """
    fitted = guide.model_copy(update={"permittivity": max(permittivity, 1.0)})
    return fitted if fitted.cutoffs[0] * GHZ < frequency.min() else guide


def combined_line(
    lines: Lengths, guide: Guide, hint: float | None = None, tolerance: float = 0.0
) -> Line:
    """Return γ and Zc of a guide from (length in m, network) pairs on one frequency grid.

    The guide's width and filling, and the permittivity `hint`, only choose the branch of β.
    `tolerance`, the 95 % bound on the lengths in m, only decides when a length draws a warning.
    """
    frequency, lengths = lines[0][1].f, np.array([length for length, _ in lines])
    matrices = np.array([to_abcd(network.s, network.z0) for _, network in lines])

    # Each line alone is enough for the phase, though not for Zc where it is half a wave long.
    alone = np.array([_exponent(m, np.sqrt(_ratio(m[:, 0, 1], m[:, 1, 0]))) for m in matrices])
    phases, branch_warnings = expected_phases(frequency, alone.imag, lengths, guide, hint)
    exponents = nearest_branch(alone, phases)
    impedance, interpolated = _impedance(frequency, matrices, lengths, exponents)
    fitted_lengths, filling, fit_warnings = against_statement(
        frequency, exponents, lengths, guide, tolerance
    )
    return Line(
        frequency=frequency,
        gamma=combined_gamma(matrices, lengths, impedance, phases),
        impedance=impedance,
        bridged=interpolated,
        cutoff=c / (2 * guide.a * MM * guide.filling.index),
        lengths=lengths,
        fitted_lengths=fitted_lengths,
        permittivity=filling,
        warnings=(*branch_warnings, *fit_warnings),
        reference=lines[int(lengths.argmax())][1].z0,
    )


def against_statement(
    frequency: np.ndarray,
    exponents: np.ndarray,
    lengths: np.ndarray,
    guide: Guide,
    tolerance: float,
) -> tuple[np.ndarray, float, list[str]]:
    """Return the fitted lengths, the permittivity, and warnings where they contradict the user.

    `exponents` are the unwrapped γl[line, F]. `lengths` and `tolerance` are in m.
    """
    pairs = zip(exponents, lengths, strict=True)
    fits = [fit_line(frequency, exponent, length, guide, tolerance) for exponent, length in pairs]
    warnings = [fit.warning for fit in fits if fit.warning]
    filling = fits[lengths.argmax()].permittivity
    if max(abs(fit.permittivity / filling - 1) for fit in fits) > SAME_FILLING:
        listed = ", ".join(f"{fit.permittivity:.2f}" for fit in fits)
        warnings.append(
            f"the lines contradict each other: their permittivities are {listed}. γ combines all "
            "the lines, so it is unreliable. Check each line's length, and that all the lines "
            "are of the same guide"
        )
    return np.array([fit.length for fit in fits]), filling, warnings


def combined_impedance(matrices: np.ndarray, sinh: np.ndarray) -> np.ndarray:
    """Return Zc[F] = √(B / C), with each line weighted by its |sinh γl|²."""
    b, c = ((matrices[..., i, 1 - i] * sinh.conj()).sum(axis=0) for i in (0, 1))
    return np.sqrt(_ratio(b, c))


def combined_gamma(
    matrices: np.ndarray, lengths: np.ndarray, impedance: np.ndarray, phases: np.ndarray
) -> np.ndarray:
    """Return γ[F] by least squares over the lines, on the branch nearest βl = `phases`.

    Each line's own γ thus has the weight of its length squared.
    """
    exponents = nearest_branch(_exponent(matrices, impedance), phases)
    return lengths @ exponents / (lengths @ lengths)


def _exponent(abcd: np.ndarray, impedance: np.ndarray) -> np.ndarray:
    """Return γl from e^γl = cosh γl + sinh γl, which unlike arccosh leaves no sign to choose.

    An error in Zc enters only at second order. Dividing by √det averages S21 and S12.
    """
    a, b, c, d = entries(abcd)
    growth = (a + d + b / impedance + c * impedance) / 2
    determinant = a * d - b * c
    size = np.abs(_ratio(growth**2, determinant))  # np.log of a complex array is far slower
    return np.log(size) / 2 + 1j * (np.angle(growth) - np.angle(determinant) / 2)


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Return top / bottom, kept finite and non-zero where either is exactly 0."""
    return np.where(top == 0, 1e-30, top) / np.where(bottom == 0, 1e-30, bottom)


def _impedance(
    frequency: np.ndarray, matrices: np.ndarray, lengths: np.ndarray, exponents: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return Zc[F] in ohms, and a mask [F] of the frequencies at which it is interpolated.

    Zc γ / jωμ is constant for a TE mode, so this ratio can be interpolated across any gap.
    """
    sinh = np.sinh(exponents)
    impedance = combined_impedance(matrices, sinh)
    te_impedance = _ratio(2j * np.pi * frequency * mu_0, lengths @ exponents / (lengths @ lengths))
    conditioning = np.sqrt((np.abs(sinh) ** 2).sum(axis=0))
    curve, interpolated = _fit_parabola(frequency, impedance / te_impedance, conditioning)
    return np.where(interpolated, curve * te_impedance, impedance), interpolated


def _fit_parabola(
    frequency: np.ndarray, ratio: np.ndarray, conditioning: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return a parabola fitted to the reliable points of `ratio` [F], and a mask of the others.

    `conditioning` [F] is the root sum square of |sinh γl| over the lines. A point is unreliable if
    the lines are near half a wavelength, if it is an outlier, or if noise would dominate it.
    """
    usual = np.quantile(conditioning, 0.75)
    conditioning = np.minimum(conditioning, 2 * usual)
    half_wave = conditioning < min(LEAST_SINH, usual / 2)
    curve = np.median(ratio[~half_wave].real) + 1j * np.median(ratio[~half_wave].imag)
    for _ in range(2):  # the second pass judges the points against a curve, not a constant
        scatter = np.abs(ratio / curve - 1) * conditioning  # as an error in S
        outliers = scatter > 10 * np.quantile(scatter, 0.75) + MOST_ERROR * usual
        weights = np.where(half_wave | outliers, 0, conditioning)
        curve = smooth_curve(frequency, ratio[:, None], weights[:, None], 1e-6, [(2, 0)])[:, 0]
    worst = np.quantile(scatter[~outliers], 0.95)
    noisy = conditioning < min(worst / MOST_ERROR, 0.8 * usual)
    return curve, half_wave | outliers | noisy


def resampled(network: skrf.Network, line: Line, frequency: np.ndarray) -> skrf.Network:
    """Return a line's network interpolated to other frequencies, in Hz, within its band.

    `line` must be extracted from this network alone. S may turn many times between two samples, so
    γ² is interpolated instead, which is linear in f², and Zc γ, which is linear in f.
    """
    measured, (length,) = network.f, line.lengths
    gamma = 1j * np.sqrt(-np.interp(frequency**2, measured**2, line.gamma**2))
    impedance = np.interp(frequency, measured, line.impedance * line.gamma) / gamma
    # 1/Z² of a TE mode is linear in 1/f².
    z0 = np.column_stack(
        [np.interp(-(frequency**-2), -(measured**-2), port**-2) ** -0.5 for port in network.z0.T]
    )
    return two_port(frequency, to_s(line_abcd(gamma, impedance, length), z0), z0)
