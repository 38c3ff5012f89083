"""The T matrix of any post between any walls, with finite elements along y.

Inside the cylinder ρ = r and outside it, the field is a sum of modes that are exact in ρ and φ.
Their profiles along y are polynomials on elements that shrink towards the post's top. A TM mode has
the amplitude A and the profile w(y), and a TE mode has the amplitude B and the profile Z(y). Let κ
be a mode's radial wavenumber, m its order, and L the logarithmic derivative of its radial function.
On the cylinder,

    E_y = A w,    E_φ / j = (A U m/r + B Z kL) / κ²,    where U = (εw)'/ε,
    H_y = B Z,    H_φ / j = (B Z' m/r − A εw kL) / κ².

Each side of the cylinder thus has an admittance Y from (E_y, E_φ) to (H_φ, H_y), and the field
follows from the continuity of H. Metal of the complex depth d has Y = −1/kd. The coordinate y runs
down from the top wall.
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

# The field is singular at the post's rim, so the elements shrink towards it by this ratio each.
GRADING = 0.2
# More graded elements than this would add more rounding error than they remove.
MAX_GRADED_ELEMENTS = 5
# To resolve the fastest wave along y, an element of degree p spans at most p times this many
# radians of that wave.
RADIANS_PER_DEGREE = 0.9


@dataclass(frozen=True, eq=False)
class Elements:
    """A mesh of finite elements along y, of the polynomial degree p.

    E_y is expanded in orthonormal polynomials of degree p − 1 on each element, and E_φ in
    continuous polynomials of degree p.
    """

    edges: np.ndarray
    degree: int

    @classmethod
    def of(cls, scene: Scene, rod: Rod, layers: int, level: int) -> "Elements":
        """Return the mesh for a post at a refinement level, graded towards the post's top."""
        gap, degree = scene.b - rod.depth, 3 + level
        edges = {0.0, gap, scene.b}
        if gap > 0:
            nearest = min(gap, rod.depth, rod.radius)
            count = min(1 + level if rod.permittivity else 2 + level, MAX_GRADED_ELEMENTS)
            steps = nearest * GRADING ** np.arange(-4, count) / 2
            edges |= {*(gap - steps[steps < 0.7 * gap]), *(gap + steps[steps < 0.7 * rod.depth])}
        max_wavenumber = max(
            wavenumber(scene.stop) * max(rod.permittivity or 1, scene.filling.permittivity) ** 0.5,
            layers * np.pi / scene.b,
        )
        pieces = []
        for low, high in pairwise(sorted(edges)):
            divisions = int(np.ceil((high - low) * max_wavenumber / (RADIANS_PER_DEGREE * degree)))
            pieces.append(np.linspace(low, high, 1 + divisions)[1:])
        return cls(np.concatenate([[0], *pieces]), degree)

    @property
    def count(self) -> int:
        return len(self.edges) - 1

    @property
    def unknowns(self) -> int:
        return 2 * self.count * self.degree + 1

    def signs_at_top(self, profiles: np.ndarray) -> np.ndarray:
        """Return the sign at the top wall of each column of E_y coefficients in `profiles`."""
        n = np.arange(self.degree)
        return np.where(((np.sqrt(n + 0.5) * (-1) ** n) @ profiles[n]).real < 0, -1, 1)

    def matrices(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the derivative matrix ∫ w_i v_j' dy and the mass matrix ∫ weight v_i v_j dy.

        w and v are the basis functions of E_y and E_φ. The integrals cover the first len(weights)
        elements, each with its own weight.
        """
        p, size = self.degree, len(weights) * self.degree
        slopes, products = _unit_element(p)
        derivative = np.zeros((size, size + 1))
        mass = np.zeros((size + 1, size + 1), weights.dtype)
        for index, weight in enumerate(weights):
            half = (self.edges[index + 1] - self.edges[index]) / 2
            nodes = slice(index * p, (index + 1) * p + 1)
            derivative[index * p : (index + 1) * p, nodes] = slopes / np.sqrt(half)
            mass[nodes, nodes] += weight * half * products
        return derivative, mass


@cache
def _unit_element(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the derivative and mass matrices on [−1, 1], for a Gauss–Lobatto Lagrange basis."""
    lobatto = np.r_[-1, legendre.Legendre.basis(degree).deriv().roots(), 1]
    lagrange = np.linalg.inv(legendre.legvander(lobatto, degree))
    norms = 1 / np.sqrt(np.arange(degree + 1) + 0.5)[:, None]
    return legendre.legder(lagrange) * norms[:-1], (norms * lagrange).T @ (norms * lagrange)


class Region:
    """The TM and TE modes at one frequency of a stack of elements between two walls."""

    def __init__(
        self, elements: Elements, k: float, permittivity: np.ndarray, walls: tuple[complex, complex]
    ) -> None:
        """Solve for the modes of the first len(permittivity) elements.

        `permittivity` is each element's relative permittivity, and `walls` holds the complex depths
        of the upper and the lower wall, with 0 for a perfect conductor.
        """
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
        """Return Y[m, row, row], and the matrix from (E_y, E_φ) to the mode amplitudes (A, B)."""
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
    """Return the post's T[frequency, m, channel out, channel in] for m = 0..order."""
    elements = Elements.of(scene, rod, layers, level)
    return np.array(
        [_t_at_frequency(scene, rod, elements, point, order, layers) for point in frequency]
    )


def _t_at_frequency(
    scene: Scene, rod: Rod, elements: Elements, frequency: float, order: int, layers: int
) -> np.ndarray:
    """Return the post's T[m, channel out, channel in] at one frequency."""
    k, wall = (
        float(scene.wavenumber(frequency)),
        complex_depth(frequency, scene.conductivity).item(),
    )
    outer = Region(elements, k, np.ones(elements.count), (wall, wall))
    outside, to_amplitudes = outer.admittance(rod.radius, order, outside=True)
    inside, is_free = _inner_admittance(scene, rod, elements, frequency, order)

    # On the cylinder, an incoming wave equals an outgoing wave of the amplitude J H, except that
    # its radial derivative is larger by 2j/πr (the Wronskian).
    tm, te, count = np.arange(layers + 1), np.arange(layers), len(outer.eps)
    extra_slope = k * 2j / (np.pi * rod.radius)
    extra_e, extra_h = np.zeros((2, len(outer.rows), 2 * layers + 1), complex)
    extra_h[:count, tm] = -extra_slope * outer.w[:, tm] / outer.tm_squares[tm]
    extra_e[count:, layers + 1 :] = extra_slope * outer.z[:, te] / outer.te_squares[te]

    free = is_free[outer.rows]
    system = (outside - inside[:, outer.rows][:, :, outer.rows])[:, free][:, :, free]
    field = np.zeros((order + 1, *extra_e.shape), complex)
    field[:, free] = np.linalg.solve(system, (outside @ extra_e - extra_h)[:, free])
    t = to_amplitudes[:, np.r_[tm, count + te]] @ (field - extra_e)
    kn = decaying_root(np.r_[outer.tm_squares[tm], outer.te_squares[te]])
    j, _, h, _ = bessels(kn[None], rod.radius, order)
    t -= (j * h)[0, :, :, None] * np.eye(len(kn))
    # Scale the profiles to equal peaks, as the other posts' T matrices do.
    peak = np.r_[1, np.full(2 * layers, np.sqrt(2))]
    return peak[:, None] * t / peak


def _inner_admittance(
    scene: Scene, rod: Rod, elements: Elements, frequency: float, order: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return Y[m, unknown, unknown] inside the cylinder, and a mask of the free unknowns.

    An unknown is free unless a perfect conductor forces it to zero.
    """
    k, wall = (
        float(scene.wavenumber(frequency)),
        complex_depth(frequency, scene.conductivity).item(),
    )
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
    region_admittance, _ = region.admittance(rod.radius, order, outside=False)
    admittance[:, region.rows[:, None], region.rows] += region_admittance
    return admittance, is_free


def _modes(symmetric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a symmetric matrix's eigenvalues, largest first, and its eigenvectors with xᵀx = 1."""
    if np.iscomplexobj(symmetric):
        values, vectors = np.linalg.eig(symmetric)
        vectors = vectors / np.sqrt((vectors**2).sum(axis=0))
    else:
        values, vectors = np.linalg.eigh(symmetric)
    # A lossy wall adds a mode with a huge imaginary part, which this order puts last.
    order = np.argsort(np.abs(values.imag) - values.real)
    return values[order], vectors[:, order]


def _slopes(squares: np.ndarray, radius: float, order: int, outside: bool) -> np.ndarray:
    """Return the logarithmic derivatives L[m, mode] of H_m outside or J_m inside, from κ²[mode]."""
    x = decaying_root(squares) * radius
    ratio = hankel2e(1, x) / hankel2e(0, x) if outside else jve(order + 1, x) / jve(order, x)
    return logarithmic_slopes(x**2, x * ratio, order, outside) / radius
