"""One structure in SI units, as the engines see it.

A scene is a rectangular box with solids in it. For a uniform guide, the box is the guide. For a row
of sections, it is the smallest box around them all, and the sections' walls are among the solids.
x is measured from the box's centre line, and y from its bottom.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from wavepost.geometry.medium import AIR, Medium
from wavepost.geometry.metals import complex_depth
from wavepost.geometry.shapes.post import Rod
from wavepost.geometry.shapes.solid import SAME, Solid
from wavepost.geometry.te10 import lossy_beta_squared, wave_impedance, wavenumber
from wavepost.geometry.units import C0


def beyond_the_ports(width: float, length: float) -> float:
    """Return how far the solids of a port's section go on, which is further than any mesh does."""
    return 100 * width + 4 * length


@dataclass(frozen=True)
class Port:
    """The uniform guide at one end of a scene, in m."""

    a: float
    b: float
    x: float = 0.0  # of its centre line
    y: float = 0.0  # of its bottom wall
    filling: Medium = AIR


@dataclass(frozen=True)
class Scene:
    """A box of width `a`, height `b` and this `length`, its solids, and a band, in m and Hz."""

    a: float
    b: float
    length: float
    solids: tuple[Solid, ...]
    start: float
    stop: float
    points: int
    conductivity: float | None = None  # S/m of the walls; None is perfect
    filling: Medium = AIR  # wherever there is no solid
    # The guides at port 1 and at port 2, unless both are the box. A shorted scene has only port 1.
    ends: tuple[Port, ...] = ()
    origin: tuple[float, float] = (0.0, 0.0)  # the box's x = 0 and y = 0, in the layout's axes

    @property
    def ports(self) -> tuple[Port, ...]:
        return self.ends or (Port(self.a, self.b, filling=self.filling),) * 2

    @property
    def is_shorted(self) -> bool:
        return len(self.ends) == 1

    def guide_at(self, port: Port) -> "Scene":
        """Return an empty line of no length, with a port's cross-section and filling."""
        return replace(
            self, a=port.a, b=port.b, length=0.0, solids=(), filling=port.filling, ends=()
        )

    @property
    def frequency(self) -> np.ndarray:
        return np.linspace(self.start, self.stop, self.points)

    @property
    def centre(self) -> float:
        return (self.start + self.stop) / 2

    @property
    def rods(self) -> tuple[Rod, ...]:
        """Return the solids that are posts."""
        return tuple(solid for solid in self.solids if isinstance(solid, Rod))

    @property
    def has_shapes(self) -> bool:
        """Return whether any solid is not a post. A magnetic post counts as a general shape."""
        return any(solid.is_magnetic or not isinstance(solid, Rod) for solid in self.solids)

    def permittivity(self, solid: Solid, frequency: ArrayLike) -> np.ndarray:
        """Return a solid's complex ε, relative to that of the scene's filling."""
        own, filling = (each.eps(frequency, self.centre) for each in (solid.medium, self.filling))
        return own / filling + 0j

    def permeability(self, solid: Solid, frequency: ArrayLike) -> np.ndarray:
        """Return a solid's complex relative μ."""
        return solid.medium.mu(frequency, self.centre) + 0j

    def wavenumber(self, frequency: ArrayLike) -> np.ndarray:
        """Return k in the filling, in rad/m. It is complex only if the filling is lossy."""
        eps, mu = self.filling.eps(frequency, self.centre), self.filling.mu(frequency, self.centre)
        return wavenumber(frequency) * np.sqrt(eps * mu)

    def wall_depth(self, frequency: ArrayLike) -> np.ndarray:
        """Return the walls' complex depth Zs / jωμ in m, with μ that of the filling."""
        return complex_depth(frequency, self.conductivity) / self.filling.mu(frequency, self.centre)

    @property
    def speed(self) -> float:
        """Return the speed of light in m/s in the densest filling of the box or of a port."""
        return C0 / max(self.filling.index, *(port.filling.index for port in self.ports))

    @property
    def wavelength(self) -> float:
        """Return the wavelength in m at that speed, at the top of the band."""
        return self.speed / self.stop

    @cached_property
    def uniform_in_y(self) -> bool:
        return all(solid.uniform_in_y for solid in self.solids)

    @cached_property
    def mirrored_in_x(self) -> bool:
        return all(self._contains(solid.mirrored(0, 0.0)) for solid in self.solids)

    @cached_property
    def mirrored_in_y(self) -> bool:
        """Return whether the solids are symmetric about half height, but not uniform in y."""
        images = (solid.mirrored(1, self.b / 2) for solid in self.solids)
        return not self.uniform_in_y and all(map(self._contains, images))

    @cached_property
    def mirrored_in_z(self) -> bool:
        """Return whether the solids are symmetric in z, whatever the lengths of the leads."""
        images = (solid.mirrored(2, sum(self.span) / 2) for solid in self.solids)
        return not self.is_shorted and all(map(self._contains, images))

    @cached_property
    def span(self) -> tuple[float, float]:
        """Return the range of z that holds the parts and steps, or all of an empty line."""
        ends = [end for solid in self.solids for end in solid.bounds[2] if self.is_near(end)]
        return min(ends, default=0.0), max(ends, default=self.length)

    def is_near(self, z: float) -> bool:
        """Return whether a z belongs to the structure, and is not the far end of a port's walls."""
        margin = self.a + self.length
        return -margin < z < self.length + margin

    @property
    def leads(self) -> tuple[float, float]:
        """Return the lengths of empty guide before and after the solids."""
        return self.span[0], self.length - self.span[1]

    @property
    def spacing(self) -> float:
        """Return the distance between the facing tangent planes of two equal defects."""
        return self.span[1] - self.span[0] - 2 * self.defect.length

    @cached_property
    def defect(self) -> "Scene":
        """Return the scene of the first defect of a pair, without leads."""
        return self.alone(*self.solids[: len(self.solids) // 2])

    def alone(self, *solids: Solid) -> "Scene":
        """Return a scene of these solids without leads. Equal solids give equal scenes."""
        ends = [end for solid in solids for end in solid.bounds[2]]
        moved = tuple(replace(solid, z=round(solid.z - min(ends), 15)) for solid in solids)
        return replace(self, length=round(max(ends) - min(ends), 15), solids=moved)

    def pair(self, spacing: float) -> "Scene":
        """Return two copies of this scene, which must have no leads, `spacing` m apart."""
        second = tuple(replace(solid, z=solid.z + self.length + spacing) for solid in self.solids)
        return replace(self, length=2 * self.length + spacing, solids=self.solids + second)

    def gamma(self, frequency: np.ndarray) -> np.ndarray:
        """Return γ = α + jβ of TE10 in the empty box, in 1/m."""
        k, depth = self.wavenumber(frequency), self.wall_depth(frequency)
        return 1j * np.sqrt(lossy_beta_squared(k, self.a, self.b, depth))

    def impedance(self, frequency: ArrayLike) -> np.ndarray:
        """Return TE10's wave impedance in Ω in the empty box, with perfect walls.

        It is complex only if the filling is lossy.
        """
        return wave_impedance(frequency, self.a, self.filling.eps(frequency, self.centre))

    @property
    def has_real_metal(self) -> bool:
        return bool(self.conductivity) or any(solid.conductivity for solid in self.solids)

    @cached_property
    def uniform_in_x(self) -> bool:
        return not any(solid.features(0) for solid in self.solids)

    def higher_modes(self, port: Port) -> dict[tuple[int, int], float]:
        """Return the cutoff wavenumbers at a port of the first modes that the solids can excite.

        The keys are the modes' indices (m, n). Symmetry about a centre plane halves the modes, and
        solids that do not vary along an axis leave TE10's variation along it unchanged.
        """
        across = [1] if self.uniform_in_x else [1, 3] if self.mirrored_in_x else [0, 1, 2]
        up = [0] if self.uniform_in_y else [0, 2] if self.mirrored_in_y else [0, 1]
        return {
            (m, n): float(np.hypot(m * np.pi / port.a, n * np.pi / port.b))
            for m, n in product(across, up)
            if n or m > 1
        }

    @property
    def slowest_decay(self) -> float:
        """Return α in Np/m, at the top of the band, of the ports' lowest evanescent mode.

        It is infinite if the solids excite no such mode.
        """
        squares = [
            cutoff**2 - (wavenumber(self.stop) * port.filling.index) ** 2
            for port in self.ports
            for cutoff in self.higher_modes(port).values()
        ]
        return float(np.sqrt(min(squares, default=np.inf)))

    def _contains(self, solid: Solid | None) -> bool:
        """Return whether the scene has a solid that equals this one, to within rounding."""

        def matches(other: Solid) -> bool:
            pairs = zip(vars(solid).values(), vars(other).values(), strict=True)
            return all(
                abs(one - two) < SAME * self.a
                if isinstance(one, float) and isinstance(two, float)
                else one == two
                for one, two in pairs
            )

        return any(matches(other) for other in self.solids if type(other) is type(solid))
