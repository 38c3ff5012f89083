"""Matrices over a band from their values at a few frequencies, by rational interpolation.

All entries share their poles, so one barycentric formula serves them all,

    R(x) = Σ w_i R_i / (x − x_i)  /  Σ w_i / (x − x_i),

with the weights w that fit the other known values best, as in the AAA algorithm (Nakatsukasa, Sète
and Trefethen, SIAM J. Sci. Comput. 40(3), 2018). Each new frequency is solved where two such
formulas disagree most, until the formula predicts the new values to within the tolerance.
"""

from collections.abc import Callable

import numpy as np

# Sampling starts with this many Chebyshev-spaced frequencies, enough to fit two distinct formulas.
INITIAL_SAMPLES = 7
# If this many samples do not suffice, interpolation is abandoned and every frequency is solved.
MAX_SAMPLES = 130
# One prediction can be right by chance, so this many in a row must meet the tolerance.
CONFIRMATIONS = 2
# Beyond this many samples, the remaining error may be the solver's rounding, which more samples
# cannot remove. Each further sample then multiplies the tolerance by LOOSENING, up to
# LOOSEST_TOLERANCE.
SAMPLES_BEFORE_LOOSENING = 32
LOOSENING = 1.5
LOOSEST_TOLERANCE = 1e-5
# For speed, the weights are fitted to this many random combinations of the entries, not to all.
MIXTURES = 12


def interpolated(
    solve: Callable[[np.ndarray], np.ndarray], x: np.ndarray, tolerance: float
) -> np.ndarray:
    """Return `solve`'s matrices [row, out, in] at every row, solving as few rows as possible.

    `solve` takes an array of row indices. `x`[row] is an increasing variable in which the matrices
    are smooth. The tolerance is absolute for entries under 1, and relative for larger ones.
    """
    max_samples = min(MAX_SAMPLES, len(x) // 2)
    if max_samples < 2 * INITIAL_SAMPLES:
        return solve(np.arange(len(x)))
    x = (2 * x - x[0] - x[-1]) / (x[-1] - x[0])
    rows = np.unique(
        np.searchsorted(x, np.sin(np.linspace(-1, 1, INITIAL_SAMPLES) * np.pi / 2)).clip(
            0, len(x) - 1
        )
    )
    known = solve(rows)
    size = np.maximum(np.abs(known).max(axis=0), 1)
    mixing = np.random.default_rng(0).standard_normal((size.size, MIXTURES)) / size.reshape(-1, 1)
    confirmed = 0
    while len(rows) < max_samples and np.isfinite(known).all():
        mixed = known.reshape(len(rows), -1) @ mixing
        formula, other = (_formula(x, rows, mixed, first) for first in (0, 1))
        if confirmed == CONFIRMATIONS:
            return np.tensordot(formula, known, axes=1)
        disagreement = np.abs((formula - other) @ mixed).max(axis=1)
        disagreement[rows] = -1
        row = int(disagreement.argmax())
        value = solve(np.array([row]))
        prediction_error = np.abs(value[0] - np.tensordot(formula[row], known, axes=1)) / size
        confirmed = confirmed + 1 if prediction_error.max() < tolerance else 0
        if len(rows) > SAMPLES_BEFORE_LOOSENING:
            tolerance = max(tolerance, min(LOOSENING * tolerance, LOOSEST_TOLERANCE))
        place = np.searchsorted(rows, row)
        rows, known = np.insert(rows, place, row), np.insert(known, place, value[0], axis=0)
    others = np.setdiff1d(np.arange(len(x)), rows)
    return np.concatenate([known, solve(others)])[np.argsort(np.r_[rows, others])]


def _formula(x: np.ndarray, rows: np.ndarray, mixed: np.ndarray, first: int) -> np.ndarray:
    """Return the matrix [row, known row] that interpolates all rows from the known rows.

    Every third known row is held out of the support points and used to fit the weights. `first`, 0
    or 1, chooses which third. `mixed` holds the known values as [known row, mixture].
    """
    tests = np.arange(len(rows)) % 3 == 1 + first
    supports = np.flatnonzero(~tests)
    support_x, differences = x[rows[supports]], mixed[tests, :, None] - mixed[supports].T
    loewner = differences / (x[rows[tests], None, None] - support_x)
    weights = np.linalg.svd(loewner.reshape(-1, len(support_x)), full_matrices=False)[2][-1].conj()
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = weights / (x[:, None] - support_x)
        formula = np.zeros((len(x), len(rows)), complex)
        formula[:, supports] = terms / terms.sum(axis=1, keepdims=True)
    formula[rows] = np.eye(len(rows))
    return formula
