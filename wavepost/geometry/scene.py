"""One structure in SI units, as the engines see it, and the TE10 theory of its guide.

x runs across the guide from its centre line, y up from the bottom wall, z along it from port 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wavepost.geometry.metals import complex_depth
from wavepost.geometry.units import C0, MU0

# Positions closer than this fraction of the guide's width are the same position.
SAME = 1e-9


def wavenumber(frequency: ArrayLike) -> np.ndarray:
    return 2 * np.pi / C0 * np.asarray(frequency)


def phase_constant(frequency: ArrayLike, a: float, permittivity: float = 1.0) -> np.ndarray:
    """TE10: β = √(ε k² − (π/a)²)."""
    return np.sqrt(permittivity * wavenumber(frequency) ** 2 - (np.pi / a) ** 2)


def wave_impedance(frequency: ArrayLike, a: float, permittivity: float = 1.0) -> np.ndarray:
    """TE10: Z = ωμ / β."""
    return MU0 * C0 * wavenumber(frequency) / phase_constant(frequency, a, permittivity)


def lossy_beta_squared(k: np.ndarray, a: float, b: float, depth: np.ndarray) -> np.ndarray:
    """TE10 between walls of the complex depth d: k² (1 + 2d/b) − (π/(a + 2d))²."""
    return k**2 * (1 + 2 * depth / b) - (np.pi / (a + 2 * depth)) ** 2


@dataclass(frozen=True)
class Rod:
    """The part of a post that is inside the guide."""

    x: float
    z: float
    radius: float
    depth: float
    permittivity: float | None = None  # None is metal
    loss_tangent: float = 0.0  # at the middle of the band
    conductivity: float | None = None  # S/m of a metal post; None is perfect


@dataclass(frozen=True)
class Scene:
    a: float
    b: float
    length: float
    rods: tuple[Rod, ...]
    start: float
    stop: float
    points: int
    conductivity: float | None = None  # S/m of the walls; None is perfect

    @property
    def frequency(self) -> np.ndarray:
        return np.linspace(self.start, self.stop, self.points)

    @property
    def centre(self) -> float:
        return (self.start + self.stop) / 2

    def permittivity(self, rod: Rod, frequency: ArrayLike) -> np.ndarray:
        """Loss is a constant conductivity, so the loss tangent falls as 1/f."""
        loss = rod.loss_tangent * self.centre / np.asarray(frequency)
        return (rod.permittivity or 1.0) * (1 - 1j * loss)

    @property
    def uniform_in_y(self) -> bool:
        return all(rod.depth == self.b for rod in self.rods)

    @cached_property
    def mirrored_in_x(self) -> bool:
        return all(self._holds(replace(rod, x=-rod.x)) for rod in self.rods if rod.x)

    @cached_property
    def mirrored_in_z(self) -> bool:
        """Whether the posts, leads aside, are their own mirror image."""
        return all(self._holds(replace(rod, z=sum(self.span) - rod.z)) for rod in self.rods)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The stretch of z that holds posts; all of an empty line."""
        return (
            min((rod.z - rod.radius for rod in self.rods), default=0.0),
            max((rod.z + rod.radius for rod in self.rods), default=self.length),
        )

    @property
    def spacing(self) -> float:
        """Of a pair of posts, between their tangent planes."""
        one, two = self.rods
        return two.z - one.z - one.radius - two.radius

    def alone(self, rod: Rod) -> "Scene":
        """One post in this guide, between its tangent planes."""
        return replace(self, length=2 * rod.radius, rods=(replace(rod, z=rod.radius),))

    def pair(self, rod: Rod, spacing: float) -> "Scene":
        """Two of a post, so far apart, between their outer tangent planes."""
        rods = replace(rod, z=rod.radius), replace(rod, z=3 * rod.radius + spacing)
        return replace(self, length=4 * rod.radius + spacing, rods=rods)

    def gamma(self, frequency: np.ndarray) -> np.ndarray:
        """α + jβ of TE10."""
        depth = complex_depth(frequency, self.conductivity)
        return 1j * np.sqrt(lossy_beta_squared(wavenumber(frequency), self.a, self.b, depth))

    @property
    def has_real_metal(self) -> bool:
        return bool(self.conductivity) or any(rod.conductivity for rod in self.rods)

    @property
    def slowest_decay(self) -> float:
        """Attenuation, at the top of the band, of the lowest evanescent mode that is excited."""
        modes = [(3, 0), (1, 1)] if self.mirrored_in_x else [(2, 0), (0, 1)]
        cutoff = min(
            np.hypot(m * np.pi / self.a, n * np.pi / self.b)
            for m, n in modes
            if n == 0 or not self.uniform_in_y
        )
        return float(np.sqrt(cutoff**2 - wavenumber(self.stop) ** 2))

    def _holds(self, rod: Rod) -> bool:
        return any(
            np.hypot(rod.x - other.x, rod.z - other.z) < SAME * self.a
            and replace(other, x=rod.x, z=rod.z) == rod
            for other in self.rods
        )
