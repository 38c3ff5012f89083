"""The T matrix of any post between any walls, with finite elements along y.

Inside the cylinder ρ = r and outside it, the field is a sum of modes that are exact in ρ and φ.
Their profiles along y are polynomials on elements that shrink towards the post's top. With a radial
function of the logarithmic slope L, the wavenumber κ and the order m, a mode of the amplitude A
(E_y = w) or B (H_y = Z) has on the cylinder

    E_y = A w,    E_φ / j = (A U m/r + B Z kL) / κ²,    where U = (εw)'/ε,
    H_y = B Z,    H_φ / j = (B Z' m/r − A εw kL) / κ².

Each side thus has an admittance Y from (E_y, E_φ) to (H_φ, H_y), and H is continuous where the two
are equal. Metal of the complex depth d has Y = −1/kd. y runs down from the top wall.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy.linalg import block_diag
from scipy.special import hankel2e, jve

from wavepost.geometry.metals import complex_depth
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.post import Rod
from wavepost.geometry.te10 import wavenumber
from wavepost.simulate.modal.scatterer import bessels, decaying_root, logarithmic_slopes

# Towards the post's top, each element is this share of the one before. More than so many would add
# more rounding than they take error away.
GRADING = 0.2
MOST_GRADED = 5
# An element of degree p spans no more than this many radians, times p, of the quickest wave.
RADIANS = 0.9


@dataclass(frozen=True, eq=False)
class Elements:
    """E_y is in orthonormal polynomials of degree p − 1, and E_φ in continuous ones of degree p."""

    edges: np.ndarray
    degree: int

    @classmethod
    def of(cls, scene: Scene, rod: Rod, layers: int, level: int) -> "Elements":
        gap, degree = scene.b - rod.depth, 3 + level
        edges = {0.0, gap, scene.b}
        if gap > 0:
            nearest = min(gap, rod.depth, rod.radius)
            count = min(1 + level if rod.permittivity else 2 + level, MOST_GRADED)
            steps = nearest * GRADING ** np.arange(-4, count) / 2
            edges |= {*(gap - steps[steps < 0.7 * gap]), *(gap + steps[steps < 0.7 * rod.depth])}
        quickest = max(
            wavenumber(scene.stop) * (rod.permittivity or 1) ** 0.5, layers * np.pi / scene.b
        )
        pieces = [
            np.linspace(low, high, 1 + int(np.ceil((high - low) * quickest / (RADIANS * degree))))[
                1:
            ]
            for low, high in pairwise(sorted(edges))
        ]
        return cls(np.concatenate([[0], *pieces]), degree)

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @property
    def unknowns(self) -> int:
        return 2 * self.count * self.degree + 1

    def signs_at_top(self, profiles: np.ndarray) -> np.ndarray:
        """±1 for each column of E_y's coefficients, by its value at the top wall."""
        n = np.arange(self.degree)
        return np.where(((np.sqrt(n + 0.5) * (-1) ** n) @ profiles[n]).real < 0, -1, 1)

    def matrices(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """∫ w_i v_j', and ∫ weight v_i v_j, over as many elements as there are weights."""
        p, size = self.degree, len(weights) * self.degree
        slopes, products = _unit_element(p)
        derivative = np.zeros((size, size + 1))
        mass = np.zeros((size + 1, size + 1), weights.dtype)
        for index, weight in enumerate(weights):
            half, own = (
                (self.edges[index + 1] - self.edges[index]) / 2,
                slice(index * p, (index + 1) * p + 1),
            )
            derivative[index * p : (index + 1) * p, own] = slopes / np.sqrt(half)
            mass[own, own] += weight * half * products
        return derivative, mass


@cache
def _unit_element(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The same two matrices from −1 to 1, with v the Lagrange polynomials of Lobatto's points."""
    lobatto = np.r_[-1, legendre.Legendre.basis(degree).deriv().roots(), 1]
    lagrange = np.linalg.inv(legendre.legvander(lobatto, degree))
    norms = 1 / np.sqrt(np.arange(degree + 1) + 0.5)[:, None]
    return legendre.legder(lagrange) * norms[:-1], (norms * lagrange).T @ (norms * lagrange)


class Region:
    """The modes of the first so many elements at one frequency, between two walls."""

    def __init__(
        self, elements: Elements, k: float, permittivity: np.ndarray, walls: tuple[complex, complex]
    ) -> None:
        """`permittivity` is of each element, and `walls` are complex depths."""
        derivative, electric = elements.matrices(permittivity)
        mass = elements.matrices(np.ones(len(permittivity)))[1]
        free = np.ones(len(mass), bool)
        for end, depth in zip((0, -1), walls, strict=True):
            free[end] = depth != 0
            if depth:
                electric = electric.astype(complex)
                electric[end, end] -= 1 / (k**2 * depth)
        self.k, self.eps = k, np.repeat(permittivity, elements.degree)
        self.rows = np.r_[np.arange(len(self.eps)), elements.unknowns // 2 + np.flatnonzero(free)]
        derivative, electric, self.mass = (
            derivative[:, free],
            electric[free][:, free],
            mass[free][:, free],
        )

        root = np.sqrt(self.eps)
        to_u = -np.linalg.solve(electric, derivative.T)
        self.tm_squares, vectors = _modes(
            np.diag(k**2 * self.eps) + root[:, None] * (derivative @ to_u) * root
        )
        self.w = vectors / root[:, None]
        self.w *= elements.signs_at_top(self.w)
        self.u = to_u @ (self.eps[:, None] * self.w)

        scale = np.linalg.inv(np.linalg.cholesky(self.mass))
        self.te_squares, vectors = _modes(
            scale @ (k**2 * electric - derivative.T @ derivative) @ scale.T
        )
        self.z = scale.T @ vectors
        self.z *= elements.signs_at_top(derivative @ self.z)
        self.z_slope = derivative @ self.z

    def admittance(self, radius: float, order: int, outside: bool) -> tuple[np.ndarray, np.ndarray]:
        """Y[m, row, row], and the matrix from the same (E_y, E_φ) to the amplitudes (A, B)."""
        turn = np.arange(order + 1)[:, None, None] / radius
        tm_slope = self.k * _slopes(self.tm_squares, radius, order, outside) / self.tm_squares
        te_slope = self.k * _slopes(self.te_squares, radius, order, outside) / self.te_squares
        eps_w, mass_z = self.eps[:, None] * self.w, self.mass @ self.z
        to_a = np.hstack([eps_w.T, np.zeros((len(eps_w), len(mass_z)))])
        by_a = (mass_z.T @ self.u / self.tm_squares) @ to_a
        to_b = (
            np.hstack([np.zeros((len(mass_z), len(eps_w))), mass_z.T]) - turn * by_a
        ) / te_slope[..., None]
        h_phi = turn * (self.z_slope / self.te_squares) @ to_b - (eps_w * tm_slope[:, None]) @ to_a
        amplitudes = np.concatenate([np.broadcast_to(to_a, (order + 1, *to_a.shape)), to_b], axis=1)
        return np.concatenate([h_phi, mass_z @ to_b], axis=1), amplitudes


def layered_post(
    scene: Scene, rod: Rod, frequency: np.ndarray, order: int, layers: int, level: int
) -> np.ndarray:
    """T[frequency, m, channel out, channel in] for m = 0..order."""
    elements = Elements.of(scene, rod, layers, level)
    return np.array([_at_one(scene, rod, elements, each, order, layers) for each in frequency])


def _at_one(
    scene: Scene, rod: Rod, elements: Elements, frequency: float, order: int, layers: int
) -> np.ndarray:
    k, wall = float(wavenumber(frequency)), complex_depth(frequency, scene.conductivity).item()
    outer = Region(elements, k, np.ones(elements.count), (wall, wall))
    outside, to_amplitudes = outer.admittance(rod.radius, order, outside=True)
    inside, is_free = _inside(scene, rod, elements, frequency, order)

    # An incoming wave is an outgoing one of the same value J H, with 2j/πr more slope.
    tm, te, count = np.arange(layers + 1), np.arange(layers), len(outer.eps)
    more_slope = k * 2j / (np.pi * rod.radius)
    more_e, more_h = np.zeros((2, len(outer.rows), 2 * layers + 1), complex)
    more_h[:count, tm] = -more_slope * outer.w[:, tm] / outer.tm_squares[tm]
    more_e[count:, layers + 1 :] = more_slope * outer.z[:, te] / outer.te_squares[te]

    free = is_free[outer.rows]
    system = (outside - inside[:, outer.rows][:, :, outer.rows])[:, free][:, :, free]
    field = np.zeros((order + 1, *more_e.shape), complex)
    field[:, free] = np.linalg.solve(system, (outside @ more_e - more_h)[:, free])
    t = to_amplitudes[:, np.r_[tm, count + te]] @ (field - more_e)
    kn = decaying_root(np.r_[outer.tm_squares[tm], outer.te_squares[te]])
    j, _, h, _ = bessels(kn[None], rod.radius, order)
    t -= (j * h)[0, :, :, None] * np.eye(len(kn))
    peak = np.r_[1, np.full(2 * layers, np.sqrt(2))]  # of each profile, as the other posts have it
    return peak[:, None] * t / peak


def _inside(
    scene: Scene, rod: Rod, elements: Elements, frequency: float, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """The post's own Y over all the unknowns, and those that perfect metal does not short."""
    k, wall = float(wavenumber(frequency)), complex_depth(frequency, scene.conductivity).item()
    in_post = (elements.edges[:-1] + elements.edges[1:]) / 2 > scene.b - rod.depth
    admittance = np.zeros((order + 1, elements.unknowns, elements.unknowns), complex)
    is_free = np.ones(elements.unknowns, bool)
    if rod.permittivity:
        value = np.real_if_close(scene.permittivity(rod, frequency))
        region = Region(elements, k, np.where(in_post, value, 1.0), (wall, wall))
    else:
        depth = complex_depth(frequency, rod.conductivity).item()
        sheet = block_diag(
            np.diag(np.repeat(in_post, elements.degree)),
            elements.matrices(in_post.astype(float))[1],
        )
        if depth:
            admittance -= sheet / (k * depth)
        else:
            is_free = np.diag(sheet) == 0
        if in_post.all():
            return admittance, is_free
        region = Region(elements, k, np.ones((~in_post).sum()), (wall, depth))
    admittance[:, region.rows[:, None], region.rows] += region.admittance(rod.radius, order, False)[
        0
    ]
    return admittance, is_free


def _modes(symmetric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues, the largest first, and their vectors x, with xᵀx = 1."""
    if np.iscomplexobj(symmetric):
        values, vectors = np.linalg.eig(symmetric)
        vectors = vectors / np.sqrt((vectors**2).sum(axis=0))
    else:
        values, vectors = np.linalg.eigh(symmetric)
    # A wall of real metal has a mode of its own, with a vast imaginary part.
    order = np.argsort(np.abs(values.imag) - values.real)
    return values[order], vectors[:, order]


def _slopes(squares: np.ndarray, radius: float, order: int, outside: bool) -> np.ndarray:
    """L[m, mode] of H_m or J_m."""
    x = decaying_root(squares) * radius
    ratio = hankel2e(1, x) / hankel2e(0, x) if outside else jve(order + 1, x) / jve(order, x)
    return logarithmic_slopes(x**2, x * ratio, order, outside) / radius
