"""How large a residual may be, and what it says about the uncertainty of fitted values.

For white noise of variance σ², the values have the covariance σ² (JᵀJ)⁻¹, with J the Jacobian.
De-embedded data are not white, so σ² is increased by how strongly the residuals are correlated.
"""

from collections.abc import Sequence

import numpy as np

from wavepost.fitting.problem import Minimum

# These are rms residuals in S, beyond the noise. A fit that leaves less than the first cannot be
# improved. Calibration and de-embedding leave up to the second, so a model that leaves more does
# not explain the data. A poorly matched bench leaves up to the third, which must not hide a gross
# error in the setup. A rough search is good to the fourth, so a start that leaves more is not
# refined.
PERFECT = 5e-4
UNEXPLAINED = 0.02
ROUGH_BENCH = 0.05
HOPELESS = 0.12
# Two values whose correlation is greater than this cannot be told apart.
INSEPARABLE = 0.999


def rms_of(residual: np.ndarray) -> float:
    """Return the rms magnitude of a complex residual."""
    return float(np.sqrt(np.mean(np.abs(residual) ** 2)))


def beyond(rms: float, noise: float) -> float:
    """Return what is left of an rms residual once the noise is taken out."""
    return float(np.sqrt(max(rms**2 - noise**2, 0)))


def is_perfect(rms: float, noise: float) -> bool:
    """Return whether a residual is so close to the noise that no other model could do better."""
    return beyond(rms, noise) < max(PERFECT, noise / 2)


def correlated_points(residual: np.ndarray) -> float:
    """Return how many rows of residual [F, ...] count as one, by the lag-one autocorrelation."""
    lagged = np.vdot(residual[:-1], residual[1:]).real / (np.vdot(residual, residual).real + 1e-30)
    correlation = np.clip(lagged, 0, 1 - 4 / (len(residual) + 4))
    return float((1 + correlation) / (1 - correlation))


def effective_variance(
    residual: np.ndarray, freed: int, share: float = 1.0, ports: int = 2
) -> float:
    """Return σ², from a residual that holds the real numbers of S at each frequency.

    The data hold only a `share` of those numbers. Errors that drift slowly with frequency, and
    entries that mirror each other, count as fewer independent numbers.
    """
    rows = residual.reshape(-1, 2 * ports**2)
    energy = (rows**2).sum() + 1e-30
    mirrored = 1.0
    if ports == 2:
        s11_s12, s22_s21 = rows[:, :4], rows[:, [6, 7, 4, 5]]
        mirrored += max(0, 2 * (s11_s12 * s22_s21).sum() / energy)
    return float(energy / max(share * rows.size - freed, 1) * mirrored * correlated_points(rows))


def solver_deviations(best: Minimum, error: np.ndarray) -> np.ndarray:
    """Return half of the most that a solver's `error` [F] in S could move each fitted value."""
    gains = np.linalg.pinv(best.jacobian).reshape(len(best.point), len(error), -1, 2)
    return np.linalg.norm(gains, axis=3).sum(axis=2) @ error / 2


def inseparable_pairs(names: Sequence[str], covariance: np.ndarray) -> list[str]:
    """Return a warning for each two values that the data can hardly tell apart."""
    correlation = covariance / np.sqrt(np.outer(np.diag(covariance), np.diag(covariance)))
    return [
        f"{names[i]} and {names[j]} can hardly be told apart (correlation "
        f"{correlation[i, j]:.4f}). An error in one is offset by the other, so both are "
        "uncertain. State one of them, and free only the other"
        for i, j in np.argwhere(np.triu(np.abs(correlation), 1) > INSEPARABLE)
    ]
