"""The sharpest transmission peak of a two-port: its frequency, its Q and its loss.

Near the peak, K = S11/S21 runs in a straight line, even if that falls between two frequencies:

    K = c + a + jx,    x = 2 Qe (f − f₀)/f₀,    1/|S21|² ∝ (1 + c)² + a² + x².

Qe is the external Q, and c = Qe/Qu the loss. a is the mismatch of two unequal ends, which has the
other sign in S22/S21, so the mean of the two gives c. Loss in the leads cancels in K.
"""

from dataclasses import dataclass

import numpy as np

from wavepost.deembed.smooth import block_means

# Below this Q a null in the reflection is too broad to be called a resonance's width.
LEAST_Q = 2.0
# A denser grid is averaged down to this many points, so that noise makes no false peaks.
SAMPLES = 400
# With a larger c, the peak is over 30 dB down.
MOST_LOSS = 30.0
# The loss gives an unloaded Q only if it is this many times what the noise could make of none.
SURE = 5.0
# Its errors are found from so many draws, on so many frequencies. K is a straight line only to the
# last share.
DRAWS = 32
NEAREST = 21
STRAIGHT = 0.03


@dataclass(frozen=True)
class Peak:
    frequency: float  # Hz
    loaded_q: float
    external_q: float
    loss: float  # c
    insertion_loss_db: float  # of the whole two-port, at the peak

    @property
    def q(self) -> float | None:
        return self.loaded_q if self.loaded_q >= LEAST_Q else None

    def unloaded_q(self, noise: float) -> float | None:
        """None if the loss is lost in that rms error of S."""
        if self.q is None or self.loss <= SURE * noise * (1 + self.loss) ** 2:
            return None
        return self.external_q / self.loss


def resonance(frequency: np.ndarray, s: np.ndarray) -> Peak | None:
    """Of S[frequency, 2, 2]."""
    frequency, s = block_means(frequency, SAMPLES), block_means(s, SAMPLES)
    k = s[:, [0, 1], [0, 1]] / (s[:, 1:, 0] + 1e-30)
    size = np.abs(k[:, 0])
    dips = 1 + np.flatnonzero((size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]))
    peaks = [peak for i in dips.tolist() if (peak := _peak(frequency, k, abs(s[i, 1, 0]), i))]
    return max(peaks, key=lambda peak: peak.loaded_q, default=None)


def peak_bounds(
    frequency: np.ndarray, s: np.ndarray, noise: float, ripple: np.ndarray
) -> np.ndarray:
    """The 95 % bounds on the peak's loaded Q, on its c, and on its insertion loss in dB.

    `ripple` is the rms of each entry's slower error. Both are drawn at random, with a fixed seed.
    """
    rng, peaks, best = np.random.default_rng(0), [], resonance(frequency, s)
    assert best
    noise = noise * np.sqrt(min(SAMPLES / len(s), 1))
    frequency, s, ripple = (block_means(each, SAMPLES) for each in (frequency, s, ripple))
    rows = np.argsort(np.abs(frequency - best.frequency))[:NEAREST]
    frequency, s, ripple = (each[np.sort(rows)] for each in (frequency, s, ripple))
    for draws in rng.normal(0, 0.5**0.5, (DRAWS, len(s) + 1, 2, 2, 2)) @ [1, 1j]:
        if peak := resonance(frequency, s + noise * draws[1:] + ripple * draws[0]):
            peaks.append([peak.loaded_q, peak.loss, peak.insertion_loss_db])
    own = np.array([best.loaded_q, best.loss, best.insertion_loss_db])
    if len(peaks) < DRAWS / 2:  # the errors can hide the peak
        return own
    return np.hypot(2 * np.sqrt(np.mean((np.array(peaks) - own) ** 2, axis=0)), STRAIGHT * own)


def _peak(frequency: np.ndarray, both: np.ndarray, transmission: float, i: int) -> Peak | None:
    """If the dip at the point i is a resonance. `both` is K[frequency, port]."""
    k = both[:, 0]
    near, far = (i + 1, i - 1) if abs(k[i + 1]) < abs(k[i - 1]) else (i - 1, i + 1)
    step = frequency[near] - frequency[i]
    slope = (k[near] - k[i]) / step
    wider_slope = (k[far] - k[near]) / (frequency[far] - frequency[near])
    if not abs(wider_slope - slope) < abs(slope) / 2:  # no line, but noise or a pole
        return None
    shift = -(k[i] / slope).real
    closest = both[i] + (both[near] - both[i]) * shift / step
    loss = abs(closest.mean().real)
    mismatch = np.sqrt(max(abs(closest[0]) ** 2 - loss**2, 0))
    if mismatch >= 1 + 0.1 * abs(k[near]) or loss > MOST_LOSS or abs(shift) >= abs(step):
        return None
    centre, half_width = frequency[i] + shift, np.hypot(1 + loss, mismatch)
    external = centre * abs(slope) / 2
    highest = transmission * np.hypot(half_width, abs(slope) * shift) / half_width
    figures = centre, external / half_width, external, loss, -20 * np.log10(min(highest, 1))
    return Peak(*(float(each) + 0.0 for each in figures))
