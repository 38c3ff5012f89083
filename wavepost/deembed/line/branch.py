"""The branch of β: how many whole turns of phase a line has, which S gives only modulo 2π.

Any uniform guide has (βl)² = P k² − Q, with P = ε l² and Q = (kc l)². Each possible number of turns
at one frequency gives a candidate (P, Q), and the candidate that best fits the whole band is taken.
Nothing is unwrapped from point to point, so the grid may be coarse and an outlier affects no other
point.

Throughout, `k` [F] is the wavenumber in the guide's stated filling and `cutoff` is kc = π/a, both
in rad/m. So ε is relative to that filling, except in `Fit`, in messages and in the `hint` of
`expected_phases`, which is the user's estimate of it. Lengths are in m, and phases and misfits are
in rad.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wavepost.deembed.smooth import evenly
from wavepost.geometry.guide import FILLING_ERROR, Guide, mid_band
from wavepost.geometry.te10 import phase_constant
from wavepost.geometry.units import MM
from wavepost.spelling import argument, setting

# Without a hint, relative permittivities in this range are tried.
PERMITTIVITIES = (0.9, 40.0)
# A hint may be wrong by this factor either way.
HINT_RANGE = 1.15
# Fits are judged on about this many frequencies, which keeps dense sweeps fast.
SAMPLES = 300
# Candidates come from this many frequencies across the band, so one outlier cannot spoil them all.
ANCHORS = 5
# At most this many numbers of turns are tried at each of those frequencies, to bound the work.
MAX_TURNS = 2000
# One fit is clearly better than another when its misfit is this many times smaller.
CLEARLY_BETTER = 3.0
# Misfits below this many rad are insignificant, because no calibration is more accurate.
MISFIT_FLOOR = 0.004
# With no tolerance stated, a length counts as wrong when its error exceeds both this fraction of
# the length and the next fraction of the guide's width.
WRONG_LENGTH = 0.005
WRONG_WIDTHS = 0.01
# The width error of a real guide changes the fitted length by up to this fraction.
WIDTH_EFFECT = 0.0015
# A fitted width within this fraction of the stated width draws no warning.
ORDINARY_WIDTH = 0.005
# A filling whose relative permittivity is this close to 1 is taken to be air.
AIR = 0.03
# Data with a misfit above this many rad fit no uniform guide, so their branch is unknown.
LARGEST_MISFIT = 0.3


class _Candidate(NamedTuple):
    p: float
    q: float
    misfit: float


@dataclass(frozen=True)
class Fit:
    """The length in m and the relative permittivity that fit one line's phase."""

    length: float
    permittivity: float
    warning: str | None
    wall_loss: bool = False  # whether the loss is the walls', which add as much to β as to α
    wider: float = 1.0  # fitted width over stated width, if the line is long enough to show it


def allowed_length_error(length: float, width: float, tolerance: float) -> float:
    """Return how far, in m, a fitted length may be from the stated one without a warning.

    `tolerance` is the 95 % bound on the stated length, or 0 if the user gave none.
    """
    if tolerance:
        return 2 * tolerance + WIDTH_EFFECT * length
    return max(WRONG_LENGTH * length, WRONG_WIDTHS * width)


def is_stated_filling(permittivity: float, guide: Guide) -> bool:
    """Return whether a fitted permittivity is that of the guide's filling, or of its air."""
    return abs(permittivity / guide.permittivity - 1) < (FILLING_ERROR if guide.is_filled else AIR)


def stated_filling(frequency: np.ndarray, guide: Guide) -> tuple[np.ndarray, np.ndarray]:
    """Return k [F] in rad/m and the dielectric's α [F] in Np/m, for the guide's stated filling.

    A loss raises β a little. That is included in k, so that β² = k² − kc² holds in any filling.
    """
    if not guide.loss_tangent:
        return guide.wavenumber(frequency), np.zeros(len(frequency))
    width = guide.a * MM
    beta = phase_constant(frequency, width, guide.filling.eps(frequency, mid_band(frequency)))
    return np.hypot(beta.real, np.pi / width), -beta.imag


def expected_phases(
    frequency: np.ndarray, phases: np.ndarray, lengths: np.ndarray, guide: Guide, hint: float | None
) -> tuple[np.ndarray, list[str]]:
    """Return a smooth βl[line, F] on the right branch, and any warnings about that branch.

    `phases` [line, F] are the measured βl modulo 2π.
    """
    (k, _), cutoff = stated_filling(frequency, guide), np.pi / (guide.a * MM)
    if guide.is_filled:  # the stated filling serves as a hint
        hint = hint / guide.permittivity if hint else 1.0
    rows = evenly(len(k), SAMPLES)
    sampled_k, wrapped = k[rows], phases[:, rows]
    permittivity, misfit, warnings = _filling(sampled_k, wrapped, lengths, cutoff, hint)
    best = np.outer(lengths**2, [permittivity, cutoff**2])  # [line, P or Q]
    # If the stated sizes do not fit, perhaps a length is wrong, or else the guide's width too.
    for search, fewest_frequencies in (_any_length, 4), (_any_guide, 8):
        if len(sampled_k) >= fewest_frequencies and misfit > 2 * CLEARLY_BETTER * MISFIT_FLOOR:
            candidates = [
                search(sampled_k, phase, length, cutoff, hint or 1.0)
                for phase, length in zip(wrapped, lengths, strict=True)
            ]
            worst = max(candidate.misfit for candidate in candidates)
            if CLEARLY_BETTER * worst < misfit:
                best = np.array([[candidate.p, candidate.q] for candidate in candidates])
                misfit, warnings = worst, []
    if misfit > LARGEST_MISFIT:
        warnings = [
            f"the lines' phase is {misfit:.1f} rad from that of any uniform guide. The branch of "
            "β (the number of whole turns of phase) is therefore a guess, and γ may be far off. "
            "Check that the files are of plain lines, and that their lengths are right"
        ]
    return _phase(k, best[:, 0], best[:, 1]), warnings


def fit_line(
    frequency: np.ndarray, exponent: np.ndarray, length: float, guide: Guide, tolerance: float = 0.0
) -> Fit:
    """Return the length and filling that fit one line's unwrapped γl, `exponent` [F].

    Lossy walls add as much to β as to α. So a lossy line is also fitted with αl subtracted from its
    phase, and that fit is taken if it shows the stated filling and is the better one.
    """
    k, dielectric_loss = stated_filling(frequency, guide)
    step = max(1, len(k) // SAMPLES)
    k, exponent = k[::step], (exponent - dielectric_loss * length)[::step]
    fit = _fit_phase(k, exponent.imag, length, guide, tolerance)
    if np.median(exponent.real) > MISFIT_FLOOR:
        # The loss is in the walls if the stated filling fits better without it.
        lossless = _fit_phase(k, exponent.imag - exponent.real, length, guide, tolerance)
        was_as_stated = is_stated_filling(fit.permittivity, guide)
        nearer = abs(lossless.length - length) < abs(fit.length - length)
        is_as_stated = lossless.permittivity == guide.permittivity
        if is_as_stated and (fit.warning or nearer or not was_as_stated):
            return replace(lossless, wall_loss=True)
    return fit


def _fit_phase(
    k: np.ndarray, phase: np.ndarray, length: float, guide: Guide, tolerance: float
) -> Fit:
    """Return the fit to an unwrapped βl[F], with a warning if it contradicts the stated sizes.

    Three models are compared: the stated guide and filling with any length, the stated guide and
    length with any filling, and any uniform guide.
    """
    cutoff, filling = np.pi / (guide.a * MM), guide.permittivity
    best_length = float(np.median(phase / np.sqrt(k**2 - cutoff**2)))
    relative = float(np.median(((phase / length) ** 2 + cutoff**2) / k**2))
    permittivity = relative * filling
    half = len(k) // 2
    if half < 2:
        return Fit(length, permittivity, None)
    # P and Q of any guide, from the slopes between the two halves of the band.
    p = np.median((phase[-half:] ** 2 - phase[:half] ** 2) / (k[-half:] ** 2 - k[:half] ** 2))
    q = np.median(p * k**2 - phase**2)
    length_misfit = _misfit(k, phase, best_length**2, best_length**2 * cutoff**2)
    filled_misfit = _misfit(k, phase, relative * length**2, length**2 * cutoff**2)
    free_misfit = _misfit(k, phase, p, q)

    stated = f"the {length * 1e3:g} mm line"
    is_as_stated = (
        length_misfit < filled_misfit
        or is_stated_filling(permittivity, guide)
        or (permittivity < 1 and not guide.is_filled)
    )
    allowed_error = allowed_length_error(length, np.pi / cutoff, tolerance)
    stated_misfit = length_misfit if is_as_stated else filled_misfit
    if stated_misfit > CLEARLY_BETTER * (free_misfit + MISFIT_FLOOR) and p > 0 and q > 0:
        fitted_length, wider = float(np.sqrt(p)), float(np.sqrt(p / q) * cutoff)
        is_as_long = abs(fitted_length - length) < allowed_error
        if abs(wider - 1) < ORDINARY_WIDTH and is_as_long:
            return Fit(fitted_length, filling, None, wider=wider)
        kind, keys = ("filled", ", guide.permittivity") if guide.is_filled else ("air-filled", "")
        permittivity = float(p / q * cutoff**2) * filling
        warning = (
            f"{stated} contradicts the stated guide or length: its phase is that of "
            f"{np.sqrt(p) * 1e3:.1f} mm of {kind} guide {np.pi * np.sqrt(p / q) * 1e3:.2f} mm "
            f"wide, or {np.sqrt(q) / cutoff * 1e3:.1f} mm of this guide with permittivity "
            f"{permittivity:.2f}. Every result that uses the stated sizes may therefore be wrong. "
            f"Check guide.a{keys} and the length"
        )
        return Fit(float(np.sqrt(q) / cutoff), permittivity, warning)
    if not is_as_stated:
        fitted_length = float(np.median(phase / _phase(k, relative, cutoff**2)))
        warning = (
            f"{stated} contradicts the stated filling: its phase shows a permittivity of "
            f"{permittivity:.4g}, not {filling:g}. Either the filling or the length is wrong, and "
            "so are the results that use it. Check the length, or give "
            f"{setting('guide.permittivity', max(float(f'{permittivity:.4g}'), 1.0))}"
        )
        return Fit(fitted_length, permittivity, warning if guide.is_filled else None)
    noise_allowance = 5 * length_misfit / np.sqrt(len(k)) / np.median(np.sqrt(k**2 - cutoff**2))
    wrong = abs(best_length - length) > allowed_error + noise_allowance
    warning = f"{stated} contradicts its stated length: the data fit {best_length * 1e3:.4g} mm"
    if guide.is_filled:
        warning += f", or a guide.permittivity of {permittivity:.4g}"
    warning += ". γ uses the stated length, so γ is probably wrong too. Check the length"
    return Fit(best_length, filling, warning if wrong else None)


def _filling(
    k: np.ndarray, phases: np.ndarray, lengths: np.ndarray, cutoff: float, hint: float | None
) -> tuple[float, float, list[str]]:
    """Return the permittivity that fits all lines as stated, its misfit, and any warnings."""
    # Every filling that the longest line's phase allows is tried on all the lines.
    longest, prior = np.argmax(lengths), hint or 1.0
    length = lengths[longest]
    low, high = (prior / HINT_RANGE, prior * HINT_RANGE) if hint else PERMITTIVITIES
    limits = length * _phase(k, np.array([low, high]), cutoff**2)
    anchors, phase = _unwrappings(phases[longest], limits)
    values = ((phase / length) ** 2 + cutoff**2) / k[anchors] ** 2
    values = np.r_[prior, values[(values >= low) & (values <= high)]]
    misfits = np.max(
        [
            _misfit(k, wrapped, values * line_length**2, (cutoff * line_length) ** 2)
            for wrapped, line_length in zip(phases, lengths, strict=True)
        ],
        axis=0,
    )
    # Among the fillings that fit about as well as the best, take the branch nearest the prior.
    rivals = np.flatnonzero(misfits < CLEARLY_BETTER * misfits.min() + MISFIT_FLOOR)
    turns = length * _phase(k[[len(k) // 2]], values[rivals], cutoff**2)[:, 0] / (2 * np.pi)
    same = np.abs(turns - turns[np.argmin(np.abs(values[rivals] - prior))]) < 0.5
    best = rivals[same][np.argmin(misfits[rivals[same]])]
    warnings = []
    if not same.all() and not hint:
        others = values[rivals[~same]]
        other = others[np.argmin(np.abs(others - values[best]))]
        warnings.append(
            "the data cannot settle the branch of β (the number of whole turns of phase): a "
            f"filling of permittivity {values[best]:.2f} was assumed, but {other:.2f} fits too. "
            "If the other value is the true one, β is wrong. Give a rough value with "
            f"{argument('permittivity')}, or add a shorter line or more frequencies"
        )
    return values[best], misfits.min(), warnings


def _any_length(
    k: np.ndarray, wrapped: np.ndarray, length: float, cutoff: float, permittivity: float
) -> _Candidate:
    """Return the best (P, Q) for the stated guide and filling, up to 30 times the stated length."""
    beta = _phase(k, permittivity, cutoff**2)
    anchors, phase = _unwrappings(wrapped, np.outer([0, 30 * length], beta))
    lengths = phase / np.maximum(beta[anchors], 1e-9)
    return _best(k, wrapped, permittivity * lengths**2, (cutoff * lengths) ** 2)


def _any_guide(k: np.ndarray, wrapped: np.ndarray, *_: float) -> _Candidate:
    """Return the best (P, Q) for any guide. The grid must be fine enough to give dβ/dk."""
    slopes = np.angle(np.exp(1j * np.diff(wrapped))) / np.diff(k)
    anchors, phase = _unwrappings(wrapped, np.outer([0, 1.1 * np.median(slopes)], k))
    reach = max(2, len(k) // 12)
    slope = np.array([np.median(slopes[max(i - reach, 0) : i + reach]) for i in anchors])
    p = phase * slope / k[anchors]
    return _best(k, wrapped, p, p * k[anchors] ** 2 - phase**2)


def _unwrappings(wrapped: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices of anchor frequencies, and a possible unwrapped phase for each index.

    An index is repeated for every number of turns that keeps its phase within `limits` [2, F].
    """
    anchors, phases = [], []
    for i in np.unique(np.linspace(0.1 * len(wrapped), 0.9 * len(wrapped), ANCHORS).astype(int)):
        first, last = np.ceil((limits[:, i] - wrapped[i]) / (2 * np.pi)).astype(int)
        turns = first + np.arange(np.clip(last - first, 1, MAX_TURNS))
        anchors += [i] * len(turns)
        phases += [*wrapped[i] + 2 * np.pi * turns]
    return np.array(anchors), np.array(phases)


def _best(k: np.ndarray, wrapped: np.ndarray, p: np.ndarray, q: np.ndarray) -> _Candidate:
    misfits = _misfit(k, wrapped, p, q)
    best = np.argmin(misfits)
    return _Candidate(p[best], q[best], misfits[best])


def _misfit(
    k: np.ndarray, wrapped: np.ndarray, p: np.ndarray | float, q: np.ndarray | float
) -> np.ndarray:
    """Return the upper quartile of the wrapped phase error, which a few outliers do not move."""
    difference = np.abs((wrapped - _phase(k, p, q) + np.pi) % (2 * np.pi) - np.pi)
    return np.quantile(difference, 0.75, axis=-1, method="nearest")


def _phase(k: np.ndarray, p: np.ndarray | float, q: np.ndarray | float) -> np.ndarray:
    """Return βl = √(P k² − Q), as [candidate, F]."""
    return np.sqrt(np.maximum(np.multiply.outer(p, k**2) - np.asarray(q)[..., None], 0))
