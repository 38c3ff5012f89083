"""The spectrum of a record that was stopped before its oscillations had died away.

Once the source is quiet, every probe sees the same damped oscillations: v[n] = Σ_i a_i p_i^n. The
poles p_i and each probe's amplitudes a_i are fitted to the tail. With z = e^(−jωΔt) and N samples,
the part of the spectrum that was never simulated is then a geometric series:

    V(ω) = Σ_{n<N} v[n] z^n + z^N Σ_i a_i / (1 − p_i z),    with n counted from N in a_i.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# openEMS computes in single precision; weaker components than this are its rounding.
NOISE = 3e-7
# The Hankel matrix has at most about this many columns, which bounds the cost of a long record.
MAX_COLUMNS = 900


def continued_spectrum(
    samples: np.ndarray, interval: float, quiet_from: float, omega: np.ndarray, channels: int
) -> np.ndarray:
    """Return the spectra [channel, frequency] of records continued to infinite time.

    `samples` is [time, channel], at steps of `interval` s, and `omega` is in rad/s. All channels
    are fitted from the time `quiet_from` on, but only the first `channels` of them are returned.
    """
    tail = samples[int(quiet_from / interval) + 1 :]
    poles = _poles(tail, NOISE * np.abs(samples).max())
    # Count time from the end for a pole that grows, so that no column of powers overflows.
    origin = np.where(np.abs(poles) > 1, len(tail), 0)
    powers = poles ** (np.arange(len(tail) + 1)[:, None] - origin)
    amplitudes = np.linalg.lstsq(powers[:-1], tail, rcond=None)[0] * powers[-1][:, None]
    delay = np.exp(-1j * omega * interval)
    recorded = np.polynomial.polynomial.polyval(delay, samples[:, :channels])
    unrecorded = amplitudes[:, :channels].T @ (1 / (1 - poles[:, None] * delay))
    return recorded + delay ** len(samples) * unrecorded


def _poles(tail: np.ndarray, noise: float) -> np.ndarray:
    """Return the poles p_i that all channels of `tail` [time, channel] share.

    This is the matrix pencil method (Hua and Sarkar, IEEE Trans. ASSP 38(5), 1990). Components
    below the amplitude `noise` are dropped.

    Delayed copies of the tail span the same space as the sequences p_i^n. One step in time maps
    that space onto itself, and the eigenvalues of the map are the p_i.
    """
    delays = max(min(len(tail) // 3, MAX_COLUMNS // tail.shape[1]), 2)
    hankel = sliding_window_view(tail, delays, axis=0).reshape(len(tail) - delays + 1, -1)
    basis, strength, _ = np.linalg.svd(hankel, full_matrices=False)
    above_noise = int((strength > noise * np.sqrt(max(hankel.shape))).sum())
    basis = basis[:, : min(above_noise, len(basis) - 2)]
    one_step = np.linalg.lstsq(basis[:-1], basis[1:], rcond=None)[0]
    poles = np.linalg.eigvals(one_step) + 0j
    return poles[np.abs(poles) > 1e-6]
