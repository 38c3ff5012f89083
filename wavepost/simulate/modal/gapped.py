"""A slab that lies on one broad wall and leaves an air gap to the other, by mode matching.

Every field varies across the guide as TE10 does, so only y needs a discretisation. The layered
section has LSM modes (no H_y) and LSE modes (no E_y); see Collin, Field Theory of Guided Waves,
chapter 6. They are found with spectral elements, which shrink towards the slab's edge. The empty
guide uses the same elements, so the fields are matched at the slab's face node by node.

A transverse field is a vector with E_x or H_y at the interior nodes first, followed by the Legendre
coefficients of E_y or H_x in each element. The impedance of free space is taken as 1.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import ceil

import numpy as np
from numpy.polynomial import legendre

# The elements beside the gap are these multiples of the gap high, and have this degree.
GRADING = 0.6, 5.0
EDGE_DEGREE = 3
# The element that holds the rest of the slab has this degree, plus one for each 2 rad across it.
BULK_DEGREE = 4


@dataclass(frozen=True, eq=False)
class _Elements:
    """The elements across the guide's height. The last of them is the gap."""

    derivative: np.ndarray  # [coefficient, node], from a function's nodal values to its slope
    weights: np.ndarray  # [slab or gap, node], of Gauss-Lobatto quadrature
    is_slab: np.ndarray  # [coefficient]
    uniform: np.ndarray  # [coefficient], the E_y of TE10, with a norm of 1


def gapped_slab_s(
    gamma: np.ndarray,
    k: np.ndarray,
    eps: np.ndarray,
    mu: np.ndarray,
    length: float,
    gap: float,
    height: float,
) -> np.ndarray:
    """Return S11 and S21 as [2, F] between the slab's faces. Arrays are [F], and lengths are in m.

    `gamma` is that of the empty guide, and `height` is the guide's.
    """
    phase = k.max() * height * np.median(np.abs(eps * mu)) ** 0.5
    mesh = gap / height, BULK_DEGREE + ceil(phase / 2)
    scaled = np.array([gamma * height, k * height, eps, mu + 0 * k], complex)
    inner, h, loaded_e, source = _junction(scaled.tobytes(), *mesh)
    e_of_te10, echo = loaded_e[:, -1], np.exp(-inner * length / height)[:, None]
    reflections = []
    for sign in 1, -1:  # the mid-plane is a magnetic wall, and then an electric wall
        system = loaded_e[:, :-1] * (1 + sign * echo) + h * (1 - sign * echo)
        amplitudes = np.linalg.solve(system, source[..., None])[..., 0]
        reflections.append((e_of_te10 * (1 + sign * echo[:, 0]) * amplitudes).sum(axis=1) - 1)
    even, odd = reflections
    return np.array([even + odd, even - odd]) / 2


@lru_cache(maxsize=2)  # a fit often changes only the slab's length or its place
def _junction(scaled: bytes, gap: float, degree: int) -> tuple[np.ndarray, ...]:
    """Return what matches the slab's modes to the empty guide's, in a guide of height 1.

    These are the modes' γ [F, N] and H [F, N, N]; the H that their E draws from the empty guide,
    with their share of TE10 as a further row; and twice the incident wave's H [F, N].
    """
    gamma, k, eps, mu = np.frombuffer(scaled, complex).reshape(4, -1)
    elements = _elements(gap, degree)
    inner, e, h = _modes(elements, gamma, k, eps, mu)
    admittance = _empty_admittance(np.array([gamma, k]).tobytes(), gap, degree)
    te10 = np.r_[np.zeros(elements.weights.shape[1]), elements.uniform]
    return inner, h, np.hstack([admittance @ e, (te10 @ e)[:, None]]), 2 * admittance @ te10


@lru_cache(maxsize=2)
def _empty_admittance(scaled: bytes, gap: float, degree: int) -> np.ndarray:
    """Return the matrix [F, N, N] from E to H, for waves that travel away in the empty guide."""
    gamma, k = np.frombuffer(scaled, complex).reshape(2, -1)
    _, e, h = _modes(_elements(gap, degree), gamma, k, np.ones(len(k)), np.ones(len(k)))
    return h @ np.linalg.inv(e)


def _modes(
    elements: _Elements, gamma: np.ndarray, k: np.ndarray, eps: np.ndarray, mu: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return γ [F, mode], and E and H [F, N, mode], of the LSM and then the LSE modes.

    With κ² = kx² − γ², their potentials obey (ψ′/ε)′ + k²μψ = κ²ψ/ε and (φ′/μ)′ + k²εφ = κ²φ/μ.
    """
    d, (in_slab, in_gap) = elements.derivative, elements.weights
    kx, k, eps, mu = (x[:, None, None] for x in (np.sqrt(gamma**2 + k**2), k, eps, mu))
    eps_y, mu_y = (np.where(elements.is_slab[:, None], x, 1) for x in (eps, mu))
    mass_eps, mass_mu = (x * in_slab[:, None] + in_gap[:, None] for x in (eps, 1 / mu))

    def solved(operator: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        squares, potentials = np.linalg.eig(operator)
        root = np.sqrt(kx**2 - squares[:, None])
        return squares[:, None], np.where(root.real + root.imag < 0, -root, root), potentials

    to_e_x = -d.T / mass_eps
    kappa2, lsm, psi = solved(eps_y * (k**2 * mu_y * np.eye(len(d)) + d @ to_e_x))
    e_lsm = np.hstack([kx * (to_e_x @ psi), kappa2 * psi / eps_y])
    h_lsm = np.hstack([0 * psi[:, 1:], 1j * k * lsm * psi])
    kappa2, lse, phi = solved((k**2 * mass_eps * np.eye(len(d.T)) - d.T @ (d / mu_y)) / mass_mu)
    e_lse = np.hstack([lse * phi, 0 * (d @ phi)])
    h_lse = np.hstack([-kappa2 * mass_mu * phi, kx * (d @ phi) / mu_y]) / (1j * k)
    return np.dstack([lsm, lse])[:, 0], np.dstack([e_lsm, e_lse]), np.dstack([h_lsm, h_lse])


@lru_cache(maxsize=8)
def _elements(gap: float, bulk_degree: int) -> _Elements:
    """Return the elements of a guide of height 1."""
    graded = np.minimum(np.multiply(GRADING, gap), np.multiply((0.1, 0.3), 1 - gap))[::-1]
    sizes = [1 - gap - graded.sum(), *graded, gap]
    degrees = [bulk_degree, *[EDGE_DEGREE] * (len(sizes) - 1)]
    count = sum(degrees)
    derivative, weights = np.zeros((count, count + 1)), np.zeros((2, count + 1))
    uniform, first = np.zeros(count), 0
    for size, degree in zip(sizes, degrees, strict=True):
        highest = legendre.Legendre.basis(degree)
        nodes, stop = np.r_[-1, highest.deriv().roots().real, 1], first + degree
        slopes = legendre.legder(np.linalg.inv(legendre.legvander(nodes, degree))) * 2 / size
        norms = np.sqrt(size / (2 * np.arange(degree) + 1))
        derivative[first:stop, first : stop + 1] = norms[:, None] * slopes
        quadrature = size / (degree * (degree + 1) * highest(nodes) ** 2)
        weights[int(stop == count), first : stop + 1] += quadrature
        uniform[first], first = size**0.5, stop
    is_slab = np.arange(count) < count - EDGE_DEGREE
    return _Elements(derivative[:, 1:-1], weights[:, 1:-1], is_slab, uniform)
