"""Calibration of raw data by scikit-rf's multiline TRL, with β kept on the right branch.

Each raw line is M = A L B with the same error boxes (adapters) A and B. So M₂ M₁⁻¹ has the
eigenvalues e^(±γ(l₂ − l₁)) whatever the adapters are, which gives γ. A short on each port then
fixes the reference planes where the lines were connected. The reference impedance is the lines' Zc,
so Zc itself is not measured.

R. B. Marks, IEEE Trans. Microwave Theory and Techniques 39(7), 1991.
"""

import warnings
from itertools import pairwise

import numpy as np
import skrf
from skrf.calibration import TUGMultilineTRL

from wavepost.deembed.abcd import cascade, inverse, to_abcd
from wavepost.deembed.line.branch import expected_phases
from wavepost.deembed.smooth import evenly
from wavepost.errors import InputError
from wavepost.geometry.guide import Guide
from wavepost.geometry.te10 import wavenumber

# A frequency is flagged where the lines together are no better than two that differ by 20°.
LEAST_SPREAD = np.sin(np.radians(20))


def rough_beta(
    standards: list[skrf.Network], lengths: np.ndarray, guide: Guide, hint: float | None
) -> tuple[np.ndarray, list[str]]:
    """Return a smooth estimate of β[F] in rad/m on the right branch, and any warnings.

    scikit-rf needs this estimate to tell γ from −γ. `standards` are the raw lines, shortest first;
    `lengths` are in m, and `hint` is an estimate of the permittivity.

    Of the two eigenvalues of M₂ M₁⁻¹, e^(γΔl) is the one nearer to that matrix's 1/S21, provided
    that each adapter transmits more than it reflects.
    """
    first, phases = inverse(to_abcd(standards[0].s, 1.0)), []
    longer = np.flatnonzero(lengths > lengths[0])
    for index in longer:
        matrix = cascade(to_abcd(standards[index].s, 1.0), first)
        roots = np.linalg.eigvals(matrix)
        forward = matrix.sum(axis=(1, 2)) / 2
        nearer = np.abs(roots - forward[:, None]).argmin(axis=1)
        phases.append(np.angle(roots[np.arange(len(roots)), nearer]))
    frequency, differences = standards[0].f, lengths[longer] - lengths[0]
    smooth, branch_warnings = expected_phases(frequency, np.array(phases), differences, guide, hint)
    return np.maximum(smooth[-1] / differences[-1], 1e-3 * wavenumber(frequency)), branch_warnings


def multiline_trl(
    standards: list[skrf.Network],
    lengths: np.ndarray,
    reflect: skrf.Network | None,
    beta: np.ndarray,
    half_wave: np.ndarray,
    devices: list[skrf.Network],
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return γ[F] in 1/m, and the calibrated S[F, 2, 2] of each device.

    `lengths` are in m, `beta` comes from `rough_beta`, and the mask `half_wave` [F] marks where the
    lines differ by about half a wavelength.

    scikit-rf carries its estimate of γ from one frequency to the next, in proportion to f. That
    fails near half a wavelength and on a coarse grid, so there the calibration restarts from
    `beta`.
    """
    frequency = standards[0].f
    drift = np.abs(beta[1:] - beta[:-1] * frequency[1:] / frequency[:-1]) * np.ptp(lengths)
    restart = half_wave[1:] | half_wave[:-1] | (drift > LEAST_SPREAD / 2)
    bounds = [0, *(1 + np.flatnonzero(restart)), len(frequency)]
    gammas, parts = [], []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        # scikit-rf warns that no switch terms are given, but they have been removed already.
        warnings.simplefilter("ignore")
        for start, stop in pairwise(bounds):

            def part(network: skrf.Network, rows: slice = slice(start, stop)) -> skrf.Network:
                return skrf.Network(f=frequency[rows], f_unit="Hz", s=network.s[rows])

            short = {"reflect_meas": part(reflect), "reflect_est": -1} if reflect else {}
            estimate = complex((beta[start] / wavenumber(frequency[start])) ** 2, -1e-12)
            try:
                trl = TUGMultilineTRL(list(map(part, standards)), lengths, estimate, **short)
                gammas.append(trl.gamma)
                parts.append([trl.apply_cal(part(device)).s for device in devices])
            except (np.linalg.LinAlgError, ValueError):
                raise _no_calibration(frequency[start]) from None
    gamma, corrected = np.concatenate(gammas), list(np.concatenate(parts, axis=1))
    if not (finite := np.isfinite(corrected).all(axis=(0, 2, 3)) & np.isfinite(gamma)).all():
        raise _no_calibration(frequency[~finite][0])
    return gamma, corrected


def short_offset(reflected: np.ndarray, beta: np.ndarray, trusted: np.ndarray) -> float:
    """Return the distance d of a short behind the reference plane, in m.

    `reflected` [F] is the short's calibrated Γ. Its sign is unknown, so Γ² = e^(−4jβd) is fitted at
    the `trusted` frequencies. Distances a quarter wavelength apart fit about equally well, and the
    smallest of them is preferred.
    """
    rows = np.flatnonzero(trusted | ~trusted.any())
    rows = rows[evenly(len(rows), 200)]
    square, beta = reflected[rows] ** 2, beta[rows]
    offsets = np.arange(-50, 400) * 0.05 / beta.mean()
    agreement = np.exp(4j * np.outer(offsets, beta)) @ square / np.abs(square).sum()
    is_good = np.abs(np.angle(agreement)) < 0.15
    score = np.where(is_good, np.abs(agreement) - 2e-3 * np.abs(offsets) * beta.mean(), -1)
    best = score.argmax()
    return float(offsets[best] - np.angle(agreement[best]) / (4 * beta.mean()))


def _no_calibration(frequency: float) -> InputError:
    return InputError(
        f"the lines give no calibration from {frequency / 1e9:g} GHz; check that they are "
        "different files, that each transmits, and that the reflect is a short on both ports"
    )
