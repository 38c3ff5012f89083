"""What the comments of a file say about its own data."""

import re

import numpy as np
import skrf

from wavepost.geometry.units import GHZ
from wavepost.spelling import either

# This comment in wavepost's own files saves the user from stating that they are exact.
SIMULATED = "These data come from a simulation, and are no measurement."
# This starts each comment, after the data, that gives the error at one frequency.
ERROR_AT = "estimated error at"
# The CITI reader adds this comment if the file holds only a package of raw data.
RAW_DATA = "The file names these data RAW_DATA."
# A file's own error estimate excuses a misfit only up to this size. A larger one draws a warning.
CREDIBLE_SOLVER_ERROR = 0.02

# As in "Correction: OFF" or "Correction: S11(Off) S21(Off)".
_CORRECTION_OFF = r"(?im)^\W*correction\W+(.*S\d\d\W+)?off\b"
_NUMBER = r"(\d+(?:\.\d*)?(?:[eE][-+]?\d{1,2})?)"


def flagged_in(network: skrf.Network) -> np.ndarray:
    """Return a mask [F] of the frequencies that a de-embedding's own comments call flagged."""
    flagged = np.zeros(len(network), bool)
    for start, stop in re.findall(r"flagged: (\d+\.\d+) to (\d+\.\d+) GHz", network.comments or ""):
        flagged |= (network.f > float(start) * GHZ - 1) & (network.f < float(stop) * GHZ + 1)
    return flagged


def is_simulated(network: skrf.Network) -> bool:
    """Return whether the comments mark the data as simulated, and no noise was added since."""
    is_reciprocal = np.median(np.abs(network.s[:, 0, -1] - network.s[:, -1, 0])) < 1e-4
    return bool(SIMULATED in (network.comments or "") and is_reciprocal)


def drift_in(network: skrf.Network) -> float:
    """Return the 95 % bound on the phase that a de-embedding's comments give, in rad; or 0."""
    match = re.search(r"drift: (\d+(\.\d+)?) degrees \(95 %\)", network.comments or "")
    return float(np.radians(float(match[1]))) if match else 0.0


def error_in(network: skrf.Network) -> np.ndarray:
    """Return the file's own estimate [F] of the largest error in S; zeros if it gives none."""
    comments = network.comments or ""
    if rows := re.findall(rf"{ERROR_AT} {_NUMBER} GHz: {_NUMBER}", comments):
        frequency, error = np.array(sorted((float(at), float(size)) for at, size in rows)).T
        return np.interp(network.f, frequency * GHZ, error)
    overall = re.search(rf"Estimated error: {_NUMBER}", comments)
    return np.full(len(network), float(overall[1]) if overall else 0.0)


def accuracy_warnings(network: skrf.Network, name: str) -> list[str]:
    """Return a warning if the file's own error estimate is large."""
    error = error_in(network)
    if error.max() <= CREDIBLE_SOLVER_ERROR:
        return []
    return [
        f"{name} gives its own error estimate as up to {error.max():.2g} in S (median "
        f"{np.median(error):.2g}). The results are therefore uncertain, and their confidence "
        "intervals are widened. Simulate it again with a lower solver.tolerance or a higher "
        "solver.max_seconds"
    ]


def calibration_warnings(network: skrf.Network, name: str) -> list[str]:
    """Return a warning if the file says that the analyser applied no error correction."""
    comments = network.comments or ""
    if RAW_DATA not in comments and not re.search(_CORRECTION_OFF, comments):
        return []
    flag = either(
        python="uncalibrated=True to deembed_files", command_line="--uncalibrated to deembed"
    )
    return [
        f"{name} says that it holds raw, uncorrected data, so the analyser's errors are in every "
        f"result. Export the corrected data, or measure lines of two lengths and give {flag}"
    ]
