"""How two equal posts couple through the guide's evanescent modes, which no ABCD matrix holds.

The pair is its own mirror image, so it is solved as one post before a magnetic (p = +1) or an
electric (p = −1) wall, half way to the other. An evanescent mode e that leaves the post returns
times p e^(−γ_e l), with l the spacing. Eliminating those modes from the post's multi-mode matrix R
leaves a term that simply adds to its TE10 block:

    C_p = R_0e pD (1 − R_ee pD)⁻¹ R_e0,    D = diag(e^(−γ_e l)).

With Q = S + C_p, port 2 inwards and τ = e^(−γl) of TE10, the half pair then reflects

    Γ_p = Q11 + Q12 Q21 pτ / (1 − Q22 pτ),

and the pair has S11 = (Γ₊ + Γ₋)/2 and S21 = (Γ₊ − Γ₋)/2.
"""

from dataclasses import dataclass, field

import numpy as np

from wavepost.simulate.solution import Solution

PARITY = np.array([1, -1])[:, None]  # [p, frequency]
UNCOUPLED = np.zeros((2, 1, 2, 2))  # the C of a plain cascade


@dataclass(frozen=True, eq=False)
class Coupling:
    """The coupling of a computed pair, and that pair itself."""

    terms: np.ndarray  # C[p, frequency, 2, 2]
    error: np.ndarray  # of any entry of C, at each frequency
    modes: int  # evanescent ones
    post: Solution  # one of them, between its tangent planes
    pair: Solution  # both, between their outer tangent planes
    fewer: dict[int, np.ndarray] = field(default_factory=dict)  # C with only so many modes


def coupled_pair(post: np.ndarray, terms: np.ndarray, delay: np.ndarray) -> np.ndarray:
    """The pair's S between its outer tangent planes, from a post's S, C, and τ[frequency]."""
    q, back = post + terms, PARITY * delay
    even, odd = q[..., 0, 0] + q[..., 0, 1] * q[..., 1, 0] * back / (1 - q[..., 1, 1] * back)
    return symmetric((even + odd) / 2, (even - odd) / 2)


def symmetric(s11: np.ndarray, s21: np.ndarray) -> np.ndarray:
    return np.stack([s11, s21, s21, s11], axis=-1).reshape(-1, 2, 2)


def with_leads(s: np.ndarray, gamma: np.ndarray, before: float, after: float) -> np.ndarray:
    """S[frequency, 2, 2] with so much line at each port; a negative length takes it off."""
    delays = np.exp(-np.outer(gamma, [before, after]))
    return s * delays[:, :, None] * delays[:, None, :]
