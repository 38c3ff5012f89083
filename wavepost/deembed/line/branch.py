"""How many whole turns of phase a line holds, which its S-parameters alone do not say.

Any uniform guide has (βl)² = P k² − Q, with P = ε l² and Q = (kc l)². Each number of turns at one
frequency suggests a P and a Q, and the pair that fits the whole band wins. Nothing is unwrapped
from point to point, so the grid may be coarse and a bad point spoils no other.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from wavepost.deembed.smooth import evenly
from wavepost.spelling import argument

# Fillings that are tried without a hint, and how far a hint may be out.
PERMITTIVITIES = (0.9, 40.0)
HINT_RANGE = 1.15
# Frequencies at which a fit is judged, and those of them that suggest fits.
SAMPLES = 300
ANCHORS = 5
MAX_TURNS = 2000
# A fit is clearly better when its misfit is this many times smaller; FLOOR, in rad, is the least
# misfit that a calibration can be trusted to.
CLEARLY = 3.0
FLOOR = 0.004
# With no tolerance stated, a length is plainly wrong when it is out by this share of itself, and
# by this share of the guide's width.
WRONG_LENGTH = 0.005
WRONG_WIDTHS = 0.01
# A real guide's width is off by enough to move the length that fits by this share.
WIDTH_EFFECT = 0.0015
# A guide whose width is within this share of the stated one is that guide.
ORDINARY_WIDTH = 0.005
# A permittivity this close to 1 is air; a misfit of this many rad is no uniform guide at all.
AIR = 0.03
NO_GUIDE = 0.3


class _Guess(NamedTuple):
    p: float
    q: float
    misfit: float


@dataclass(frozen=True)
class Fit:
    """What one line's phase says of it."""

    length: float
    permittivity: float
    warning: str | None
    wall_loss: bool = False  # whether the loss is the walls', which add as much to β as to α
    wider: float = 1.0  # the guide's width over the stated one, if the line is long enough to tell


def allowed_length_error(length: float, width: float, tolerance: float) -> float:
    """How far a length may be from the stated one, whose 95 % bound is `tolerance`, or 0."""
    if tolerance:
        return 2 * tolerance + WIDTH_EFFECT * length
    return max(WRONG_LENGTH * length, WRONG_WIDTHS * width)


def expected_phases(
    k: np.ndarray, phases: np.ndarray, lengths: np.ndarray, cutoff: float, hint: float | None
) -> tuple[np.ndarray, list[str]]:
    """A smooth βl[line, frequency] on the right branch, from the wrapped `phases`; and doubts."""
    some = evenly(len(k), SAMPLES)
    ks, seen = k[some], phases[:, some]
    permittivity, misfit, doubts = _filling(ks, seen, lengths, cutoff, hint)
    best = np.outer(lengths**2, [permittivity, cutoff**2])  # [line, P or Q]
    # If the stated sizes do not fit, perhaps a length is wrong, or else the guide's width too.
    for search, fewest_frequencies in (_any_length, 4), (_any_guide, 8):
        if len(ks) >= fewest_frequencies and misfit > 2 * CLEARLY * FLOOR:
            found = [
                search(ks, phase, length, cutoff, hint or 1.0)
                for phase, length in zip(seen, lengths, strict=True)
            ]
            worst = max(guess.misfit for guess in found)
            if CLEARLY * worst < misfit:
                best = np.array([[guess.p, guess.q] for guess in found])
                misfit, doubts = worst, []
    if misfit > NO_GUIDE:
        doubts = [
            f"the lines' phase is {misfit:.1f} rad from that of any uniform guide, so the branch "
            "of β is a guess; check that the files are plain lines, and their lengths"
        ]
    return _phase(k, best[:, 0], best[:, 1]), doubts


def fit_line(
    k: np.ndarray, exponent: np.ndarray, length: float, cutoff: float, tolerance: float = 0.0
) -> Fit:
    """Compare an unwrapped γl with air of any length, any filling, and any guide at all."""
    step = max(1, len(k) // SAMPLES)
    k, exponent = k[::step], exponent[::step]
    fit = _fit_phase(k, exponent.imag, length, cutoff, tolerance)
    if np.median(exponent.real) > FLOOR:
        # Lossy walls, and not a lossy filling, if air then fits better.
        lossless = _fit_phase(k, exponent.imag - exponent.real, length, cutoff, tolerance)
        was_air = abs(fit.permittivity - 1) < AIR
        nearer = abs(lossless.length - length) < abs(fit.length - length)
        if lossless.permittivity == 1 and (fit.warning or nearer or not was_air):
            return replace(lossless, wall_loss=True)
    return fit


def _fit_phase(
    k: np.ndarray, phase: np.ndarray, length: float, cutoff: float, tolerance: float
) -> Fit:
    air_length = float(np.median(phase / np.sqrt(k**2 - cutoff**2)))
    permittivity = float(np.median(((phase / length) ** 2 + cutoff**2) / k**2))
    half = len(k) // 2
    if half < 2:
        return Fit(length, permittivity, None)
    # P and Q of any guide, from the slopes between the two halves of the band.
    p = np.median((phase[-half:] ** 2 - phase[:half] ** 2) / (k[-half:] ** 2 - k[:half] ** 2))
    q = np.median(p * k**2 - phase**2)
    air = _misfit(k, phase, air_length**2, air_length**2 * cutoff**2)
    filled = _misfit(k, phase, permittivity * length**2, length**2 * cutoff**2)
    free = _misfit(k, phase, p, q)

    stated = f"the {length * 1e3:g} mm line"
    is_air = air < filled or abs(permittivity - 1) < AIR or permittivity < 1
    if (air if is_air else filled) > CLEARLY * (free + FLOOR) and p > 0 and q > 0:
        own, wider = float(np.sqrt(p)), float(np.sqrt(p / q) * cutoff)
        is_as_long = abs(own - length) < allowed_length_error(length, np.pi / cutoff, tolerance)
        if abs(wider - 1) < ORDINARY_WIDTH and is_as_long:
            return Fit(own, 1.0, None, wider=wider)
        warning = (
            f"{stated} contradicts the stated guide or length: its phase is that of "
            f"{np.sqrt(p) * 1e3:.1f} mm of air-filled guide {np.pi * np.sqrt(p / q) * 1e3:.2f} mm "
            f"wide, or {np.sqrt(q) / cutoff * 1e3:.1f} mm of this guide with permittivity "
            f"{p / q * cutoff**2:.2f}; check guide.a and the length"
        )
        return Fit(float(np.sqrt(q) / cutoff), float(p / q * cutoff**2), warning)
    if not is_air:
        return Fit(float(np.median(phase / _phase(k, permittivity, cutoff**2))), permittivity, None)
    by_noise = 5 * air / np.sqrt(len(k)) / np.median(np.sqrt(k**2 - cutoff**2))
    wrong = (
        abs(air_length - length)
        > allowed_length_error(length, np.pi / cutoff, tolerance) + by_noise
    )
    warning = f"{stated} contradicts its stated length: the data fit {air_length * 1e3:.4g} mm"
    return Fit(air_length, 1.0, warning if wrong else None)


def _filling(
    k: np.ndarray, phases: np.ndarray, lengths: np.ndarray, cutoff: float, hint: float | None
) -> tuple[float, float, list[str]]:
    """The one permittivity that fits all lines at their stated lengths, and its misfit."""
    # Every filling that the longest line's phase allows is tried on all the lines.
    longest, prior = np.argmax(lengths), hint or 1.0
    length = lengths[longest]
    low, high = (prior / HINT_RANGE, prior * HINT_RANGE) if hint else PERMITTIVITIES
    limits = length * _phase(k, np.array([low, high]), cutoff**2)
    at, phase = _suggestions(phases[longest], limits)
    values = ((phase / length) ** 2 + cutoff**2) / k[at] ** 2
    values = np.r_[prior, values[(values >= low) & (values <= high)]]
    misfits = np.max(
        [
            _misfit(k, seen, values * each**2, (cutoff * each) ** 2)
            for seen, each in zip(phases, lengths, strict=True)
        ],
        axis=0,
    )
    # Of those that fit about as well as the best, take the branch nearest the prior.
    rivals = np.flatnonzero(misfits < CLEARLY * misfits.min() + FLOOR)
    turns = length * _phase(k[[len(k) // 2]], values[rivals], cutoff**2)[:, 0] / (2 * np.pi)
    same = np.abs(turns - turns[np.argmin(np.abs(values[rivals] - prior))]) < 0.5
    best = rivals[same][np.argmin(misfits[rivals[same]])]
    doubts = []
    if not same.all() and not hint:
        others = values[rivals[~same]]
        other = others[np.argmin(np.abs(others - values[best]))]
        doubts.append(
            "the data cannot settle the branch of β: a filling of permittivity "
            f"{values[best]:.2f} was assumed, but {other:.2f} fits too; give a hint with "
            f"{argument('permittivity')}, or add a shorter line or more frequencies"
        )
    return values[best], misfits.min(), doubts


def _any_length(
    k: np.ndarray, seen: np.ndarray, length: float, cutoff: float, permittivity: float
) -> _Guess:
    beta = _phase(k, permittivity, cutoff**2)
    at, phase = _suggestions(seen, np.outer([0, 30 * length], beta))
    lengths = phase / np.maximum(beta[at], 1e-9)
    return _best(k, seen, permittivity * lengths**2, (cutoff * lengths) ** 2)


def _any_guide(k: np.ndarray, seen: np.ndarray, *_: float) -> _Guess:
    """Needs a grid fine enough to give the phase's slope."""
    slopes = np.angle(np.exp(1j * np.diff(seen))) / np.diff(k)
    at, phase = _suggestions(seen, np.outer([0, 1.1 * np.median(slopes)], k))
    reach = max(2, len(k) // 12)
    slope = np.array([np.median(slopes[max(i - reach, 0) : i + reach]) for i in at])
    p = phase * slope / k[at]
    return _best(k, seen, p, p * k[at] ** 2 - phase**2)


def _suggestions(seen: np.ndarray, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Anchor frequencies, and every unwrapped phase there between the limits [2, frequency]."""
    at, phases = [], []
    for i in np.unique(np.linspace(0.1 * len(seen), 0.9 * len(seen), ANCHORS).astype(int)):
        first, last = np.ceil((limits[:, i] - seen[i]) / (2 * np.pi)).astype(int)
        turns = first + np.arange(np.clip(last - first, 1, MAX_TURNS))
        at += [i] * len(turns)
        phases += [*seen[i] + 2 * np.pi * turns]
    return np.array(at), np.array(phases)


def _best(k: np.ndarray, seen: np.ndarray, p: np.ndarray, q: np.ndarray) -> _Guess:
    misfits = _misfit(k, seen, p, q)
    best = np.argmin(misfits)
    return _Guess(p[best], q[best], misfits[best])


def _misfit(
    k: np.ndarray, seen: np.ndarray, p: np.ndarray | float, q: np.ndarray | float
) -> np.ndarray:
    """The upper quartile of the wrapped difference, which a few bad points do not move."""
    difference = np.abs((seen - _phase(k, p, q) + np.pi) % (2 * np.pi) - np.pi)
    return np.quantile(difference, 0.75, axis=-1, method="nearest")


def _phase(k: np.ndarray, p: np.ndarray | float, q: np.ndarray | float) -> np.ndarray:
    """βl = √(P k² − Q), as [guess, frequency]."""
    return np.sqrt(np.maximum(np.multiply.outer(p, k**2) - np.asarray(q)[..., None], 0))
