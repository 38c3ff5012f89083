"""Which points a curve is drawn through: more at a narrow resonance, fewer on a dense grid.

Across a few neighbouring frequencies, all four entries of S share a resonance's poles:

    S(u) = N(u) / D(u),    u in steps from the resonance.

N is a polynomial for each entry, D one for all, and D S = N is linear in both. The fit is
made twice, on two windows, and is drawn only if the two agree.
"""

import numpy as np

from wavepost.deembed.smooth import evenly

# More points than this cannot be seen, and only make the files large.
MOST_POINTS = 2000
# So many resonances are looked for, each with up to so many poles, and so many points for a pole.
RESONANCES, POLES, ADDED = 3, 2, 48
# The two windows' half-widths in steps, and N's degree in each.
WINDOWS = (4, 4), (5, 5)
# A pole that is wider than so many steps is resolved already.
WIDEST = 3
# In |ΔS|: the two fits must be this close, which is about the width of a line.
AGREEMENT = 0.01


def worth_drawing(values: np.ndarray, most: int = MOST_POINTS) -> np.ndarray:
    """Rows of a curve: some evenly spaced, and the rest where it bends most or is broken."""
    if len(values) <= most:
        return np.arange(len(values))
    is_gap = ~np.isfinite(values)
    bend = np.abs(np.diff(np.where(is_gap, 1e30, values), 2))
    return np.union1d(evenly(len(values), most // 2), 1 + np.argsort(bend)[-most // 2 :])


def resolved(frequency: np.ndarray, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A simulated S[F, 2, 2] on an even grid, with points added across its narrow resonances."""
    reach, entries = WINDOWS[-1][0], s.reshape(-1, 4)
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
        if found := _between(entries[middle - reach : middle + reach + 1]):
            frequencies.append(frequency[middle] + found[0] * (frequency[1] - frequency[0]))
            values.append(found[1])
    order = np.argsort(every := np.concatenate(frequencies))
    return every[order], np.concatenate(values)[order].reshape(-1, 2, 2)


def _between(window: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The u and S[point, 4] of new points, evenly spaced in the resonance's phase."""
    reach = len(window) // 2
    if not np.isfinite(window).all():
        return None
    for count in range(1, POLES + 1):
        fits = [_fit(window[reach - n : reach + n + 1], degree, count) for n, degree in WINDOWS]
        poles = np.roots(fits[0][1])
        poles = poles[(poles.imag > 0) & (poles.imag < WIDEST) & (abs(poles.real) < reach - 1)]
        if not len(poles):
            continue
        turn = np.tan(np.linspace(-1.55, 1.55, ADDED + 1))
        u = np.r_[
            np.ravel(poles.real + np.outer(turn, poles.imag)), np.arange(0.1 - reach, reach, 0.2)
        ]
        u = u[np.abs(u) < reach - 1]
        first, second = (
            np.polyval(top, u[:, None]) / np.polyval(low, u)[:, None] for top, low in fits
        )
        if np.abs(first - second).max() < AGREEMENT and np.abs(second).max() < 1 + AGREEMENT:
            return u, second
    return None


def _fit(s: np.ndarray, degree: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients of N, [power, entry], and of the denominator, the highest power first."""
    u = np.arange(len(s)) - len(s) // 2
    powers = np.vander(u, degree + 1)
    fitted = np.linalg.pinv(powers)
    terms = s[:, :, None] * np.vander(u, count + 1)[:, None]
    left = np.einsum("ij,jkl->ikl", np.eye(len(s)) - powers @ fitted, terms).reshape(-1, count + 1)
    denominator = np.linalg.svd(left, full_matrices=False)[2][-1].conj()
    return fitted @ (terms @ denominator), denominator
