"""Checks the guide between a pair's defects, with no model of the defects themselves.

With τ = e^(−γl) of that guide, the pair's even-mode and odd-mode reflections Γ_p, p = ±1, obey

    Γ_p = S11 + pτ (Γ_p S22 − det S),

where S belongs to one defect. This is linear in S11, S22 and det S. If the spacing is long, the
phase of τ changes far more quickly with frequency than those three do. The check models each of
them as a polynomial of low degree, which fits the data only if τ is about right. The polynomials
absorb a small error in τ, so the check can name a cause, but no precise length or permittivity.
"""

import numpy as np
from numpy.polynomial import chebyshev

from wavepost.deembed.defect.multimode import reflections
from wavepost.deembed.smooth import evenly
from wavepost.fitting.statistics import ROUGH_BENCH, beyond, rms_of
from wavepost.geometry.te10 import wavenumber
from wavepost.geometry.units import MM
from wavepost.measurement.analysis import Analysis
from wavepost.measurement.model.identify import allowed_misfit, inner_s
from wavepost.simulate.coupling import PARITY
from wavepost.spelling import setting

# The check uses up to this many frequencies.
FREQUENCIES = 100
# It is skipped if fewer than this many are single-mode and have low noise.
FEWEST_FREQUENCIES = 30
# The degree of the polynomials that stand for the defect.
DEGREE = 4
# These multiples of the lines' permittivity are tried, and these multiples of the stated spacing.
PERMITTIVITY_FACTORS = np.geomspace(1, 12, 160)
LENGTH_FACTORS = np.geomspace(1 / 4, 4, 200)
# One cause rules out the other if its misfit is this many times smaller.
CLEARLY_BETTER = 2


def check_spacing(analysis: Analysis) -> tuple[list[str], bool]:
    """Return a warning if the guide between the defects is not as stated, and whether it is filled.

    Two causes are tried: a dielectric in that guide, and a length other than the stated one. The
    guide counts as filled only if the dielectric fits and no other length does. The check is
    skipped unless the phase along the spacing changes by at least 2π over the band.
    """
    bench, line = analysis.bench, analysis.line
    rows = np.flatnonzero(analysis.covered & (analysis.noise <= 2 * analysis.usual_noise))
    if not (bench.is_pair and analysis.defect) or len(rows) < FEWEST_FREQUENCIES:
        return [], False
    rows, spacing = rows[evenly(len(rows), FREQUENCIES)], bench.inside[1]
    gamma, even_and_odd = line.gamma[rows], reflections(inner_s(analysis)[rows])
    if np.ptp(gamma.imag) * spacing < 2 * np.pi:
        return [], False
    basis = chebyshev.chebvander(
        2 * (gamma.imag - gamma.imag.min()) / np.ptp(gamma.imag) - 1, DEGREE
    )

    def misfit(exponent: np.ndarray) -> float:
        """Return the rms residual beyond the noise, if γl [F] has these values."""
        return beyond(
            _rms_residual(even_and_odd, np.exp(-exponent), basis), analysis.noise_at_defects
        )

    stated = misfit(gamma * spacing)
    if stated < ROUGH_BENCH:
        return [], False
    k_squared = np.median(line.permittivity) * wavenumber(line.frequency[rows]) ** 2
    # This is γ [factor, F] of the guide with each of the trial fillings.
    filled = 1j * np.sqrt(np.outer(PERMITTIVITY_FACTORS - 1, k_squared) - gamma**2)
    by_filling = min(map(misfit, filled * spacing))
    by_length = min(map(misfit, np.outer(LENGTH_FACTORS, gamma * spacing)))
    limit = min(allowed_misfit(analysis), stated / 3, CLEARLY_BETTER * min(by_filling, by_length))
    is_filled, has_other_length = by_filling <= limit, by_length <= limit
    causes = ["is filled with a dielectric"] * is_filled + ["has another length"] * has_other_length
    warning = (
        f"the guide between the two defects is not what was stated, so X is wrong: it behaves as "
        f"if it {' or '.join(causes)}; it must be the same guide as the lines, with the length "
        f"that is given as {setting('lines.short', round(spacing / MM, 2))}"
    )
    return [warning] * bool(causes), is_filled and not has_other_length


def _rms_residual(even_and_odd: np.ndarray, delay: np.ndarray, basis: np.ndarray) -> float:
    """Return the rms residual of the header's equation, for Γ [p, F], τ [F] and a basis [F, N]."""
    round_trip = (PARITY * delay)[..., None]
    factors = np.ones_like(round_trip), round_trip, round_trip * even_and_odd[..., None]
    matrix = np.concatenate([factor * basis for factor in factors], axis=2).reshape(
        even_and_odd.size, -1
    )
    return rms_of(
        matrix @ np.linalg.lstsq(matrix, even_and_odd.ravel(), rcond=None)[0] - even_and_odd.ravel()
    )
