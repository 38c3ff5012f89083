"""One structure in SI units, as the engines see it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from wavepost.geometry.shapes.post import Rod
from wavepost.geometry.shapes.solid import SAME, Solid
from wavepost.geometry.te10 import propagation_constant, wavenumber


@dataclass(frozen=True)
class Scene:
    """A guide of width `a`, height `b` and this `length`, its solids, and a band, in m and Hz."""

    a: float
    b: float
    length: float
    solids: tuple[Solid, ...]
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

    @property
    def rods(self) -> tuple[Rod, ...]:
        """Return the solids that are posts."""
        return tuple(solid for solid in self.solids if isinstance(solid, Rod))

    @property
    def has_shapes(self) -> bool:
        """Return whether any solid is not a post. A magnetic post counts as a general shape."""
        return any(solid.is_magnetic or not isinstance(solid, Rod) for solid in self.solids)

    def permittivity(self, solid: Solid, frequency: ArrayLike) -> np.ndarray:
        """Return a solid's complex ε. Its conductivity is constant, so tan δ falls as 1/f."""
        loss = solid.loss_tangent * self.centre / np.asarray(frequency)
        return (solid.permittivity or 1.0) * (1 - 1j * loss)

    def permeability(self, solid: Solid, frequency: ArrayLike) -> np.ndarray:
        """Return a solid's complex μ. Its magnetic conductivity is constant, so tan δ ∝ 1/f."""
        loss = solid.magnetic_loss_tangent * self.centre / np.asarray(frequency)
        return solid.permeability * (1 - 1j * loss)

    @property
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
        return all(self._contains(solid.mirrored(2, sum(self.span) / 2)) for solid in self.solids)

    @cached_property
    def span(self) -> tuple[float, float]:
        """Return the range of z that holds solids, or the full length of an empty line."""
        ends = [end for solid in self.solids for end in solid.bounds[2]]
        return min(ends, default=0.0), max(ends, default=self.length)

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
        """Return γ = α + jβ of TE10, in 1/m."""
        return propagation_constant(frequency, self.a, self.b, self.conductivity)

    @property
    def has_real_metal(self) -> bool:
        return bool(self.conductivity) or any(solid.conductivity for solid in self.solids)

    @property
    def slowest_decay(self) -> float:
        """Return α in Np/m, at the top of the band, of the lowest excited evanescent mode."""
        lowest_n = 2 if self.mirrored_in_y else 1
        modes = [(3, 0), (1, lowest_n)] if self.mirrored_in_x else [(2, 0), (0, lowest_n)]
        cutoff = min(
            np.hypot(m * np.pi / self.a, n * np.pi / self.b)
            for m, n in modes
            if n == 0 or not self.uniform_in_y
        )
        return float(np.sqrt(cutoff**2 - wavenumber(self.stop) ** 2))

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
