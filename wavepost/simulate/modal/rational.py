"""Matrices over a band from their values at a few frequencies, by rational interpolation.

All entries share their poles, so one barycentric formula serves them all,

    R(x) = Σ w_i R_i / (x − x_i)  /  Σ w_i / (x − x_i),

with the weights w that fit the other known values best (as in the AAA algorithm). Each new
frequency is solved where two such formulas disagree most, until it holds no surprise.
"""

from collections.abc import Callable

import numpy as np

FIRST = 7
MOST = 130
# So many new values in a row must have been foreseen.
CONFIRMATIONS = 2
# From so many frequencies on, what is left may be the solver's rounding, which none will cure. Each
# further one then loosens the tolerance by this factor, up to the last figure.
PATIENCE = 32
LOOSENING = 1.5
LOOSEST = 1e-5
# The weights are fitted to this many random mixtures of the entries.
MIXTURES = 12


def interpolated(
    solve: Callable[[np.ndarray], np.ndarray], x: np.ndarray, tolerance: float
) -> np.ndarray:
    """`solve(rows)` at every row; `x` is a variable along the rows in which it is smooth."""
    most = min(MOST, len(x) // 2)
    if most < 2 * FIRST:
        return solve(np.arange(len(x)))
    x = (2 * x - x[0] - x[-1]) / (x[-1] - x[0])
    rows = np.unique(
        np.searchsorted(x, np.sin(np.linspace(-1, 1, FIRST) * np.pi / 2)).clip(0, len(x) - 1)
    )
    known = solve(rows)
    size = np.maximum(np.abs(known).max(axis=0), 1)
    mixing = np.random.default_rng(0).standard_normal((size.size, MIXTURES)) / size.reshape(-1, 1)
    confirmed = 0
    while len(rows) < most and np.isfinite(known).all():
        mixed = known.reshape(len(rows), -1) @ mixing
        formula, other = (_formula(x, rows, mixed, first) for first in (0, 1))
        if confirmed == CONFIRMATIONS:
            return np.tensordot(formula, known, axes=1)
        disagreement = np.abs((formula - other) @ mixed).max(axis=1)
        disagreement[rows] = -1
        row = int(disagreement.argmax())
        value = solve(np.array([row]))
        surprise = np.abs(value[0] - np.tensordot(formula[row], known, axes=1)) / size
        confirmed = confirmed + 1 if surprise.max() < tolerance else 0
        if len(rows) > PATIENCE:
            tolerance = max(tolerance, min(LOOSENING * tolerance, LOOSEST))
        place = np.searchsorted(rows, row)
        rows, known = np.insert(rows, place, row), np.insert(known, place, value[0], axis=0)
    others = np.setdiff1d(np.arange(len(x)), rows)
    return np.concatenate([known, solve(others)])[np.argsort(np.r_[rows, others])]


def _formula(x: np.ndarray, rows: np.ndarray, mixed: np.ndarray, first: int) -> np.ndarray:
    """[row, known row]: how much each known value counts. Every third one only fits the weights."""
    tests = np.arange(len(rows)) % 3 == 1 + first
    supports = np.flatnonzero(~tests)
    at, differences = x[rows[supports]], mixed[tests, :, None] - mixed[supports].T
    loewner = differences / (x[rows[tests], None, None] - at)
    weights = np.linalg.svd(loewner.reshape(-1, len(at)), full_matrices=False)[2][-1].conj()
    with np.errstate(divide="ignore", invalid="ignore"):
        terms = weights / (x[:, None] - at)
        formula = np.zeros((len(x), len(rows)), complex)
        formula[:, supports] = terms / terms.sum(axis=1, keepdims=True)
    formula[rows] = np.eye(len(rows))
    return formula
