"""The coupling of two equal posts through evanescent modes, which an ABCD cascade omits.

The pair is symmetric, so even- and odd-mode analysis applies: one post faces a magnetic (p = +1) or
an electric (p = −1) wall, half way to the other post. An evanescent mode e that leaves the post
returns multiplied by p e^(−γ_e l), where l is the spacing. Eliminating these modes from the post's
generalised scattering matrix R leaves a term that adds to the post's TE10 block S:

    C_p = R_0e pD (1 − R_ee pD)⁻¹ R_e0,    D = diag(e^(−γ_e l)).

With Q = S + C_p, port 2 facing the wall and τ = e^(−γl) of TE10, the half pair's reflection is

    Γ_p = Q11 + Q12 Q21 pτ / (1 − Q22 pτ),

and the pair has S11 = (Γ₊ + Γ₋)/2 and S21 = (Γ₊ − Γ₋)/2.
"""

from dataclasses import dataclass, field

import numpy as np

from wavepost.simulate.solution import Solution

PARITY = np.array([1, -1])[:, None]  # p of the even and the odd mode, shaped [p, frequency]
UNCOUPLED = np.zeros((2, 1, 2, 2))  # C = 0, which gives a single-mode cascade


@dataclass(frozen=True, eq=False)
class Coupling:
    """The coupling terms C of a pair of defects, with the S-parameters computed alongside."""

    terms: np.ndarray  # C[p, frequency, 2, 2]
    error: np.ndarray  # [frequency], the estimated largest error of any entry of C
    modes: int  # the number of evanescent modes that C includes
    post: Solution  # one defect, between its tangent planes
    pair: Solution  # both defects, between their outer tangent planes
    fewer: dict[int, np.ndarray] = field(default_factory=dict)  # C for smaller numbers of modes


def coupled_pair(post: np.ndarray, terms: np.ndarray, delay: np.ndarray) -> np.ndarray:
    """Return a pair's S[frequency, 2, 2] between its outer tangent planes.

    `post` is one post's S[frequency, 2, 2], `terms` is C[p, frequency, 2, 2], and `delay` is
    τ[frequency] of the line between the posts.
    """
    even, odd = half_reflections(post + terms, PARITY * delay)
    return symmetric((even + odd) / 2, (even - odd) / 2)


def half_reflections(q: np.ndarray, round_trip: np.ndarray) -> np.ndarray:
    """Return Γ_p of the module's header, from Q[..., frequency, 2, 2] and pτ[p, ..., frequency]."""
    return q[..., 0, 0] + q[..., 0, 1] * q[..., 1, 0] * round_trip / (1 - q[..., 1, 1] * round_trip)


def symmetric(s11: np.ndarray, s21: np.ndarray) -> np.ndarray:
    """Return S[frequency, 2, 2] of a symmetric, reciprocal two-port."""
    return np.stack([s11, s21, s21, s11], axis=-1).reshape(-1, 2, 2)


def with_leads(s: np.ndarray, gamma: np.ndarray, before: float, after: float) -> np.ndarray:
    """Return S[frequency, 2, 2] with a line added `before` port 1 and `after` port 2.

    The lengths are in m, and `gamma`[frequency] is in 1/m. A negative length removes line.
    """
    delays = np.exp(-np.outer(gamma, [before, after]))
    return s * delays[:, :, None] * delays[:, None, :]
