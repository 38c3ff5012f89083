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
        """The posts, for the code that is theirs alone."""
        return tuple(solid for solid in self.solids if isinstance(solid, Rod))

    @property
    def has_shapes(self) -> bool:
        """Whether any solid is no post."""
        return len(self.rods) < len(self.solids)

    def permittivity(self, solid: Solid, frequency: ArrayLike) -> np.ndarray:
        """Loss is a constant conductivity, so the loss tangent falls as 1/f."""
        loss = solid.loss_tangent * self.centre / np.asarray(frequency)
        return (solid.permittivity or 1.0) * (1 - 1j * loss)

    @property
    def uniform_in_y(self) -> bool:
        return all(solid.uniform_in_y for solid in self.solids)

    @cached_property
    def mirrored_in_x(self) -> bool:
        return all(self._holds(solid.mirrored(0, 0.0)) for solid in self.solids)

    @cached_property
    def mirrored_in_y(self) -> bool:
        """Unless nothing varies with y at all."""
        images = (solid.mirrored(1, self.b / 2) for solid in self.solids)
        return not self.uniform_in_y and all(map(self._holds, images))

    @cached_property
    def mirrored_in_z(self) -> bool:
        """Whether the solids, leads aside, are their own mirror image."""
        return all(self._holds(solid.mirrored(2, sum(self.span) / 2)) for solid in self.solids)

    @cached_property
    def span(self) -> tuple[float, float]:
        """The stretch of z that holds solids; all of an empty line."""
        ends = [end for solid in self.solids for end in solid.bounds[2]]
        return min(ends, default=0.0), max(ends, default=self.length)

    @property
    def leads(self) -> tuple[float, float]:
        """The empty guide before that stretch, and after it."""
        return self.span[0], self.length - self.span[1]

    @property
    def spacing(self) -> float:
        """Of a pair of equal defects, between their tangent planes."""
        return self.span[1] - self.span[0] - 2 * self.defect.length

    @cached_property
    def defect(self) -> "Scene":
        """One of a pair, alone."""
        return self.alone(*self.solids[: len(self.solids) // 2])

    def alone(self, *solids: Solid) -> "Scene":
        """Those in this guide, between their tangent planes. Equal ones give equal scenes."""
        ends = [end for solid in solids for end in solid.bounds[2]]
        moved = tuple(replace(each, z=round(each.z - min(ends), 15)) for each in solids)
        return replace(self, length=round(max(ends) - min(ends), 15), solids=moved)

    def pair(self, spacing: float) -> "Scene":
        """Two of a defect that is alone, so far apart, between their outer tangent planes."""
        second = tuple(replace(each, z=each.z + self.length + spacing) for each in self.solids)
        return replace(self, length=2 * self.length + spacing, solids=self.solids + second)

    def gamma(self, frequency: np.ndarray) -> np.ndarray:
        """α + jβ of TE10."""
        return propagation_constant(frequency, self.a, self.b, self.conductivity)

    @property
    def has_real_metal(self) -> bool:
        return bool(self.conductivity) or any(solid.conductivity for solid in self.solids)

    @property
    def slowest_decay(self) -> float:
        """Attenuation, at the top of the band, of the lowest evanescent mode that is excited."""
        up = 2 if self.mirrored_in_y else 1
        modes = [(3, 0), (1, up)] if self.mirrored_in_x else [(2, 0), (0, up)]
        cutoff = min(
            np.hypot(m * np.pi / self.a, n * np.pi / self.b)
            for m, n in modes
            if n == 0 or not self.uniform_in_y
        )
        return float(np.sqrt(cutoff**2 - wavenumber(self.stop) ** 2))

    def _holds(self, solid: Solid | None) -> bool:
        def is_it(other: Solid) -> bool:
            pairs = zip(vars(solid).values(), vars(other).values(), strict=True)
            return all(
                abs(one - two) < SAME * self.a
                if isinstance(one, float) and isinstance(two, float)
                else one == two
                for one, two in pairs
            )

        return any(is_it(other) for other in self.solids if type(other) is type(solid))
