"""γ, and calibrated S, from raw data: scikit-rf's multiline TRL, kept on the right branch.

Two raw lines are M = A L B with the same adapters A and B, so M₂ M₁⁻¹ has the eigenvalues
e^(±γ(l₂ − l₁)), whatever the adapters. That gives γ. A short on each port then fixes the reference
planes where the lines were connected. The reference impedance is the lines' own Zc, which is thus
not measured.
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
from wavepost.geometry.te10 import wavenumber

# A frequency is flagged where the lines together are no better than two that differ by 20°.
LEAST_SPREAD = np.sin(np.radians(20))


def rough_beta(
    standards: list[skrf.Network], lengths: np.ndarray, width: float, hint: float | None
) -> tuple[np.ndarray, list[str]]:
    """A smooth β on the right branch. scikit-rf needs it to tell γ from −γ.

    Of the two eigenvalues of M₂ M₁⁻¹, e^(γΔl) is the one nearer the forward wave's own entry, as
    long as an adapter passes more than it reflects.
    """
    first, phases = inverse(to_abcd(standards[0].s, 1.0)), []
    longer = np.flatnonzero(lengths > lengths[0])
    for index in longer:
        matrix = cascade(to_abcd(standards[index].s, 1.0), first)
        roots = np.linalg.eigvals(matrix)
        forward = matrix.sum(axis=(1, 2)) / 2
        nearer = np.abs(roots - forward[:, None]).argmin(axis=1)
        phases.append(np.angle(roots[np.arange(len(roots)), nearer]))
    k, differences = wavenumber(standards[0].f), lengths[longer] - lengths[0]
    smooth, doubts = expected_phases(k, np.array(phases), differences, np.pi / width, hint)
    return np.maximum(smooth[-1] / differences[-1], 1e-3 * k), doubts


def multiline_trl(
    standards: list[skrf.Network],
    lengths: np.ndarray,
    reflect: skrf.Network | None,
    beta: np.ndarray,
    half_wave: np.ndarray,
    devices: list[skrf.Network],
) -> tuple[np.ndarray, list[np.ndarray]]:
    """γ, and each device's calibrated S.

    scikit-rf carries its estimate of γ from one frequency to the next, in proportion to f. That
    fails near half a wave and on a coarse grid, so there it is started afresh.
    """
    frequency = standards[0].f
    drift = np.abs(beta[1:] - beta[:-1] * frequency[1:] / frequency[:-1]) * np.ptp(lengths)
    fresh = half_wave[1:] | half_wave[:-1] | (drift > LEAST_SPREAD / 2)
    bounds = [0, *(1 + np.flatnonzero(fresh)), len(frequency)]
    gammas, parts = [], []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # that there are no switch terms: they are out already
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
    """How far behind the plane a short is, from its square Γ² = e^(−4jβd), which has no sign.

    Places that fit about as well are a quarter wave apart, and of those the nearest is taken.
    """
    rows = np.flatnonzero(trusted | ~trusted.any())
    rows = rows[evenly(len(rows), 200)]
    square, beta = reflected[rows] ** 2, beta[rows]
    places = np.arange(-50, 400) * 0.05 / beta.mean()
    agreement = np.exp(4j * np.outer(places, beta)) @ square / np.abs(square).sum()
    is_good = np.abs(np.angle(agreement)) < 0.15
    score = np.where(is_good, np.abs(agreement) - 2e-3 * np.abs(places) * beta.mean(), -1)
    best = score.argmax()
    return float(places[best] - np.angle(agreement[best]) / (4 * beta.mean()))


def _no_calibration(frequency: float) -> InputError:
    return InputError(
        f"the lines give no calibration from {frequency / 1e9:g} GHz; check that they are "
        "different files, that each transmits, and that the reflect is a short on both ports"
    )
