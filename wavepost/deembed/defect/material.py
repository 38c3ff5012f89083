"""A slab's permittivity at each frequency, from its S.

In a guide whose own γ is known, a slab of the permittivity ε and the length d has

    γs² = γ² − (ε − 1) k²,    Γ = (γ − γs)/(γ + γs),    z = e^(−γs d),
    S11 = Γ (1 − z²) / (1 − Γ² z²),    S21 = z (1 − Γ²) / (1 − Γ² z²).

The data are S21 and √(S11 S22), neither of which depends on where the slab sits. Both carry the
factor e^(−γ g) if the planes leave a length g of empty guide beside it. With μ = 1, two complex
numbers then give one, ε, by least squares, so nothing diverges where the slab is half a wave thick.
What is left over gives g, d and the drift in phase, which all frequencies share.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from wavepost.deembed.uncertainty import REAL_95
from wavepost.geometry.te10 import wavenumber

STEPS = 12
# Ripple is about independent between so many parts of the band.
RIPPLES = 3
# Of the differences, in ε and in m.
DELTA = 1e-7


@dataclass(frozen=True, eq=False)
class Material:
    """A slab's ε = permittivity · (1 − j loss_tangent), where the empty guide's counts as 1."""

    permittivity: np.ndarray
    loss_tangent: np.ndarray
    permittivity_95: np.ndarray  # half-widths of the 95 % bands
    loss_tangent_95: np.ndarray
    length: float = field(metadata={"unit": "m"})  # of the slab
    air: float = field(metadata={"unit": "m"})  # that the stated planes leave beside it, in all
    misfit: float  # what no ε explains, over the noise

    def __repr__(self) -> str:
        typical = np.median([self.permittivity, self.loss_tangent], axis=1)
        return f"<Material: permittivity {typical[0]:.4g}, loss tangent {typical[1]:.2g}>"


def slab_s(gamma: np.ndarray, k: np.ndarray, eps: np.ndarray, length: ArrayLike) -> np.ndarray:
    """[S11 or S21, ..., frequency] between its faces."""
    inner = np.sqrt(gamma**2 - (eps - 1) * k**2)
    face, z = (gamma - inner) / (gamma + inner), np.exp(-inner * length)
    return np.array([face * (1 - z**2), z * (1 - face**2)]) / (1 - (face * z) ** 2)


def material_of(
    frequency: np.ndarray,
    gamma: np.ndarray,
    s: np.ndarray,
    noise: np.ndarray,
    guess: complex,
    length: float,
    spreads: tuple[float, float, float],
    ripple: np.ndarray,
) -> Material:
    """`noise` is the rms error of the mean of two entries at each frequency. `ripple` is that of
    the two data, [datum, frequency], where it varies too slowly to be seen as noise.

    The `guess` at ε chooses the branch. `spreads` are the deviations of g, of d from the `length`
    and of the phase, before the data are heard.
    """
    k, eps = wavenumber(frequency), np.full(len(frequency), complex(guess))
    data = np.array([np.sqrt(s[:, 0, 0] * s[:, 1, 1]), (s[:, 1, 0] + s[:, 0, 1]) / 2])
    # The phase may also tilt, since a cable's drift grows with frequency.
    scales, tilt = np.array([*spreads, spreads[2]]), frequency / frequency.mean() - 1
    moves = np.zeros(4)  # in those scales

    def model(eps: np.ndarray, moves: np.ndarray) -> np.ndarray:
        air, longer, phase, slope = moves * scales
        turn = np.exp(1j * (phase + slope * tilt) - gamma * air)
        return slab_s(gamma, k, eps, length + longer) * turn / noise

    for step in range(STEPS):
        here = model(eps, moves)
        data[0] *= np.where((data[0] * here[0].conj()).real < 0, -1, 1)
        by_eps = (model(eps + DELTA, moves) - here) / DELTA
        slopes = [(model(eps, moves + DELTA * each) - here) / DELTA for each in np.eye(4)]
        # Each of the residual and the slopes has a part that ε can take up, and the rest.
        vectors, size = np.array([data / noise - here, *slopes]), np.linalg.norm(by_eps, axis=0)
        taken = (vectors * by_eps.conj()).sum(axis=1) / size**2
        left, *others = (vectors[:, 0] * by_eps[1] - vectors[:, 1] * by_eps[0]) / size
        scatter = max(float(np.median(np.abs(left) ** 2)) / np.log(2), 1.0)
        weight = 2 / (scatter * _repeats(left))
        covariance = np.linalg.inv(weight * np.inner(others, np.conj(others)).real + np.eye(4))
        move = covariance @ (weight * (np.conj(others) @ left).real - moves) * (step > 1)
        change = taken[0] - move @ taken[1:]
        # No step turns the phase through the slab by so much as to reach another branch.
        turn = np.abs(change * k**2 * length / (2 * np.sqrt(gamma**2 - (eps - 1) * k**2)))
        eps, moves = eps + change / np.maximum(2 * turn, 1), moves + move

    # The ripple's variance over the noise's, in the part that ε takes up and in the rest.
    shares = np.abs(by_eps / size) ** 2
    in_eps, in_rest = (
        ((ripple / noise) ** 2 * each).sum(axis=0) for each in (shares, shares[::-1])
    )
    pulls = covariance @ others * weight
    covariance += np.inner(pulls * in_rest, pulls.conj()).real / 2 * len(eps) / RIPPLES

    def band(direction: np.ndarray) -> np.ndarray:
        """Of the real part of ε times this."""
        shared = (taken[1:] * direction).real
        variance = np.maximum(scatter, 1 + in_eps) * np.abs(direction / size) ** 2 / 2 + (
            covariance @ shared * shared
        ).sum(0)
        return REAL_95 * np.sqrt(variance)

    loss, (air, longer, *_) = -eps.imag / eps.real, moves * scales
    bands = band(np.ones(len(eps))), band((1j - loss) / eps.real)
    return Material(eps.real, loss, *bands, float(length + longer), float(air), scatter**0.5)


def _repeats(residual: np.ndarray) -> float:
    """How many frequencies count as one, since a residual that drifts is no noise."""
    drift = np.vdot(residual[:-1], residual[1:]).real / (np.vdot(residual, residual).real + 1e-30)
    drift = np.clip(drift, 0, 1 - 2 / (len(residual) + 2))
    return float((1 + drift) / (1 - drift))
