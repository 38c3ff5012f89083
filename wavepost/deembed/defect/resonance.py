"""The frequency, Q and loss of the sharpest transmission peak of a two-port.

Near the peak, K = S11/S21 is linear in frequency, so the peak can be found between two samples:

    K = c + a + jx,    x = 2 Qe (f − f₀)/f₀,    1/|S21|² ∝ (1 + c)² + a² + x².

Qe is the external Q, Qu is the unloaded Q, and c = Qe/Qu measures the loss. The mismatch a comes
from unequal coupling at the two ports. It has the opposite sign in S22/S21, so the mean of the two
ratios gives c. Loss in the leads cancels in K.
"""

from dataclasses import dataclass

import numpy as np

from wavepost.deembed.smooth import block_means

# No Q is reported below this value, because so broad a reflection null is hardly a resonance.
LEAST_Q = 2.0
# A denser grid is averaged down to this many points, so that noise makes no false peaks.
SAMPLES = 400
# A dip with a larger c is ignored, because its transmission peak is over 30 dB down.
MOST_LOSS = 30.0
# An unloaded Q is reported only if c is this many times the error that noise causes in c.
LEAST_LOSS_TO_NOISE = 5.0
# The confidence intervals come from this many Monte Carlo draws.
DRAWS = 32
# Each draw uses only this many frequencies around the peak, which keeps it on that peak.
POINTS_NEAR_PEAK = 21
# K is only nearly linear, so the intervals also include this relative error.
LINEARITY_ERROR = 0.03
# The slope of S11/S21 is taken between two frequencies. Its curvature then adds a relative error of
# about this multiple of their relative distance.
CURVATURE = 3.0


@dataclass(frozen=True)
class Peak:
    frequency: float  # Hz
    loaded_q: float
    external_q: float
    loss: float  # c = Qe/Qu
    insertion_loss_db: float  # of the two-port with its leads, at the peak

    @property
    def q(self) -> float | None:
        return self.loaded_q if self.loaded_q >= LEAST_Q else None

    def unloaded_q(self, noise: float) -> float | None:
        """Return Qu, or None if the loss is too small to show above `noise`, the rms error of S."""
        if self.q is None or self.loss <= LEAST_LOSS_TO_NOISE * noise * (1 + self.loss) ** 2:
            return None
        return self.external_q / self.loss


def resonance(frequency: np.ndarray, s: np.ndarray) -> Peak | None:
    """Return the peak of S[F, 2, 2] with the highest loaded Q, or None; `frequency` is in Hz."""
    frequency, s = block_means(frequency, SAMPLES), block_means(s, SAMPLES)
    k = s[:, [0, 1], [0, 1]] / (s[:, 1:, 0] + 1e-30)
    size = np.abs(k[:, 0])
    dips = 1 + np.flatnonzero((size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]))
    peaks = [peak for i in dips.tolist() if (peak := _peak(frequency, k, abs(s[i, 1, 0]), i))]
    return max(peaks, key=lambda peak: peak.loaded_q, default=None)


def peak_bounds(
    frequency: np.ndarray, s: np.ndarray, noise: float, ripple: np.ndarray
) -> np.ndarray:
    """Return the 95 % half-widths of the peak's loaded Q, its c, and its insertion loss in dB.

    They come from Monte Carlo draws with a fixed seed. `noise` is the rms error that is independent
    from point to point. `ripple` [F, 2, 2] is the rms of each entry's slowly varying error, which
    is drawn once for all frequencies.
    """
    rng, peaks, best = np.random.default_rng(0), [], resonance(frequency, s)
    assert best
    noise = noise * np.sqrt(min(SAMPLES / len(s), 1))
    frequency, s, ripple = (block_means(array, SAMPLES) for array in (frequency, s, ripple))
    rows = np.argsort(np.abs(frequency - best.frequency))[:POINTS_NEAR_PEAK]
    frequency, s, ripple = (array[np.sort(rows)] for array in (frequency, s, ripple))
    for draws in rng.normal(0, 0.5**0.5, (DRAWS, len(s) + 1, 2, 2, 2)) @ [1, 1j]:
        if peak := resonance(frequency, s + noise * draws[1:] + ripple * draws[0]):
            peaks.append([peak.loaded_q, peak.loss, peak.insertion_loss_db])
    estimates = np.array([best.loaded_q, best.loss, best.insertion_loss_db])
    if len(peaks) < DRAWS / 2:  # the errors can hide the peak, so each bound is 100 %
        return estimates
    curvature = CURVATURE * np.diff(frequency).min() / best.frequency
    return np.hypot(
        2 * np.sqrt(np.mean((np.array(peaks) - estimates) ** 2, axis=0)),
        np.hypot(LINEARITY_ERROR, curvature) * estimates,
    )


def _peak(frequency: np.ndarray, k_by_port: np.ndarray, transmission: float, i: int) -> Peak | None:
    """Return the resonance at the dip of |K| at index i, or None if the dip is no resonance.

    `k_by_port` is [F, 2], with S11/S21 and S22/S21. `transmission` is |S21| at index i.
    """
    k = k_by_port[:, 0]
    near, far = (i + 1, i - 1) if abs(k[i + 1]) < abs(k[i - 1]) else (i - 1, i + 1)
    step = frequency[near] - frequency[i]
    slope = (k[near] - k[i]) / step
    wider_slope = (k[far] - k[near]) / (frequency[far] - frequency[near])
    if not abs(wider_slope - slope) < abs(slope) / 2:  # K is not linear here: noise, or a pole
        return None
    shift = -(k[i] / slope).real
    closest = k_by_port[i] + (k_by_port[near] - k_by_port[i]) * shift / step
    loss = abs(closest.mean().real)
    mismatch = np.sqrt(max(abs(closest[0]) ** 2 - loss**2, 0))
    if mismatch >= 1 + 0.1 * abs(k[near]) or loss > MOST_LOSS or abs(shift) >= abs(step):
        return None
    centre, half_width = frequency[i] + shift, np.hypot(1 + loss, mismatch)
    external = centre * abs(slope) / 2
    highest = transmission * np.hypot(half_width, abs(slope) * shift) / half_width
    figures = centre, external / half_width, external, loss, -20 * np.log10(min(highest, 1))
    return Peak(*(float(figure) + 0.0 for figure in figures))
