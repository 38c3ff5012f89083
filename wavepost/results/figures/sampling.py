"""Which points a curve is drawn through: more at a narrow resonance, fewer on a dense grid.

Across a few neighbouring frequencies, all entries of S share a resonance's poles:

    S(u) = N(u) / D(u),    u in steps from the resonance.

N is a polynomial for each entry, D one for all, and D S = N is linear in both. The fit is
made twice, on two windows, and is drawn only if the two agree.
"""

import numpy as np

from wavepost.deembed.smooth import evenly

# More points than this cannot be seen, and only make the files large.
MOST_POINTS = 2000
# At most this many resonances are looked for, each with at most this many poles, to bound the time.
RESONANCES, POLES = 3, 2
# This many points across a pole make its peak look smooth.
POINTS_PER_POLE = 48
# Each of the two fits has this half-width, in frequency steps, and this degree of N.
WINDOWS = (4, 4), (5, 5)
# A pole whose half-width is more than this many frequency steps needs no added points.
WIDEST_POLE = 3
# The two fits must agree to this |ΔS|, which is about the width of a plotted line.
AGREEMENT = 0.01


def worth_drawing(values: np.ndarray, most: int = MOST_POINTS) -> np.ndarray:
    """Return at most `most` indices to draw: half evenly spaced, half at the bends and gaps."""
    if len(values) <= most:
        return np.arange(len(values))
    is_gap = ~np.isfinite(values)
    bend = np.abs(np.diff(np.where(is_gap, 1e30, values), 2))
    return np.union1d(evenly(len(values), most // 2), 1 + np.argsort(bend)[-most // 2 :])


def resolved(frequency: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the frequencies and S[F, port, port] with points added across narrow resonances.

    The input must be simulated, and so free of noise, and on an evenly spaced grid.
    """
    reach, entries = WINDOWS[-1][0], s.reshape(len(s), -1)
    if len(s) <= 2 * reach:
        return frequency, s
    roughness = np.nan_to_num(np.abs(np.diff(entries, 4, axis=0)).max(axis=1))
    frequencies, values = [frequency], [entries]
    for _ in range(RESONANCES):
        roughest = int(np.argmax(roughness))
        if roughness[roughest] < 1e-5:
            break
        roughness[max(roughest - reach, 0) : roughest + reach] = 0
        middle = int(np.clip(roughest + 2, reach, len(s) - reach - 1))
        if added := _interpolated(entries[middle - reach : middle + reach + 1]):
            frequencies.append(frequency[middle] + added[0] * (frequency[1] - frequency[0]))
            values.append(added[1])
    order = np.argsort(merged := np.concatenate(frequencies))
    return merged[order], np.concatenate(values)[order].reshape(-1, *s.shape[1:])


def _interpolated(window: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the positions u and S[point, entry] of new points across a resonance in `window`.

    The points are evenly spaced in the resonance's phase. Return None if there is no narrow pole,
    or if the two fits disagree.
    """
    reach = len(window) // 2
    if not np.isfinite(window).all():
        return None
    for count in range(1, POLES + 1):
        fits = [
            _rational_fit(window[reach - n : reach + n + 1], degree, count) for n, degree in WINDOWS
        ]
        poles = np.roots(fits[0][1])
        poles = poles[(poles.imag > 0) & (poles.imag < WIDEST_POLE) & (abs(poles.real) < reach - 1)]
        if not len(poles):
            continue
        turn = np.tan(np.linspace(-1.55, 1.55, POINTS_PER_POLE + 1))
        u = np.r_[
            np.ravel(poles.real + np.outer(turn, poles.imag)), np.arange(0.1 - reach, reach, 0.2)
        ]
        u = u[np.abs(u) < reach - 1]
        first, second = (
            np.polyval(numerator, u[:, None]) / np.polyval(denominator, u)[:, None]
            for numerator, denominator in fits
        )
        if np.abs(first - second).max() < AGREEMENT and np.abs(second).max() < 1 + AGREEMENT:
            return u, second
    return None


def _rational_fit(s: np.ndarray, degree: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Fit S[point, entry] as N / D, with N of this `degree` and D with `count` poles.

    Return the coefficients of N, [power, entry], and of D, each with the highest power first.
    """
    u = np.arange(len(s)) - len(s) // 2
    powers = np.vander(u, degree + 1)
    fitted = np.linalg.pinv(powers)
    terms = s[:, :, None] * np.vander(u, count + 1)[:, None]
    residual = np.einsum("ij,jkl->ikl", np.eye(len(s)) - powers @ fitted, terms).reshape(
        -1, count + 1
    )
    denominator = np.linalg.svd(residual, full_matrices=False)[2][-1].conj()
    return fitted @ (terms @ denominator), denominator
