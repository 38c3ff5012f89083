"""Standard deviations of fitted values, from the residual and the Jacobian J.

For white noise of variance σ², the covariance is σ² (JᵀJ)⁻¹. De-embedded data are not white, so σ²
is widened by how far the residuals repeat one another.
"""

from collections.abc import Callable

import numpy as np

# Parameters that correlate more than this cannot be told apart.
TWINS = 0.999


def covariance(residual: np.ndarray, jacobian: np.ndarray, freed: int) -> np.ndarray:
    """`residual` holds the real and imaginary part of each S entry, frequency by frequency."""
    rows = residual.reshape(-1, 8)
    energy = (rows**2).sum() + 1e-30
    # Errors that drift slowly with frequency, and entries that mirror each other, count as fewer.
    drift = np.clip((rows[1:] * rows[:-1]).sum() / energy, 0, 1 - 4 / (len(rows) + 4))
    s11_s12, s22_s21 = rows[:, :4], rows[:, [6, 7, 4, 5]]
    repeats = 1 + max(0, 2 * (s11_s12 * s22_s21).sum() / energy)
    variance = energy / (rows.size - freed) * repeats * (1 + drift) / (1 - drift)
    return variance * np.linalg.inv(jacobian.T @ jacobian + 1e-12 * np.eye(jacobian.shape[1]))


def deviations(
    values_at: Callable[[np.ndarray], dict[str, float]], point: np.ndarray, spread: np.ndarray
) -> dict[str, float]:
    """Of each named value, when the search's `point` has the covariance `spread`.

    It goes one deviation each way along each principal axis, which also holds where a value is
    far from linear in the point, as an offset is near 0.
    """
    variances, axes = np.linalg.eigh(spread)
    centre = values_at(point)
    squares = dict.fromkeys(centre, 0.0)
    for step in (axes * np.sqrt(np.abs(variances))).T:
        ends = values_at(point + step), values_at(point - step)
        for key in squares:
            squares[key] += max((end[key] - centre[key]) ** 2 for end in ends)
    return {key: square**0.5 for key, square in squares.items()}


def twins(names: tuple[str, ...], spread: np.ndarray) -> list[str]:
    """A warning for each two parameters that the data hardly tell apart."""
    correlation = spread / np.sqrt(np.outer(np.diag(spread), np.diag(spread)))
    return [
        f"{names[i]} and {names[j]} can hardly be told apart (correlation "
        f"{correlation[i, j]:.4f}); state one of them, and free only the other"
        for i, j in np.argwhere(np.triu(np.abs(correlation), 1) > TWINS)
    ]
