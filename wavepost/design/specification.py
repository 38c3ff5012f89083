"""What a filter must do, and the symmetric layouts among which it is sought.

A filter of order n has n + 1 obstacles and n cavities. By its symmetry it has n + 1 unknowns, in
mm: the sizes of the first half of the obstacles, and then the distances between their middles.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wavepost.geometry.layout import Layout
from wavepost.geometry.shapes.iris import Iris
from wavepost.geometry.shapes.post import PlacedPost
from wavepost.geometry.shapes.solid import Placed
from wavepost.geometry.study import Study, as_tables
from wavepost.geometry.te10 import phase_constant
from wavepost.geometry.units import GHZ, MM, tidy

# For each kind of obstacle: the key that sets its coupling, and its others that are machined.
KINDS = {"posts": ("radius",), "rods": ("offset", "radius"), "irises": ("width", "thickness")}
# As shares of the guide's width: the thinnest and thickest post, the least gap between a rod and
# the wall, and the narrowest and widest window.
RADII = 1 / 2000, 0.4
CLEARANCE = 0.01
WINDOWS = 0.03, 0.97


@dataclass(frozen=True)
class Specification:
    start: float  # of the pass band, in GHz
    stop: float
    order: int
    return_loss: float  # dB
    kind: str
    thickness: float  # of irises, in mm
    study: Study  # the guide, the band that is written, the solver, and the post's metal and radius

    @property
    def reflection(self) -> float:
        """The largest |S11| in the pass band."""
        return float(10 ** (-self.return_loss / 20))

    @property
    def ripple(self) -> float:
        """ε, the largest |S11/S21| in the pass band if there is no loss."""
        return float(self.reflection / np.sqrt(1 - self.reflection**2))

    @property
    def sizes(self) -> int:
        """How many of the unknowns are sizes."""
        return self.order // 2 + 1

    @property
    def betas(self) -> np.ndarray:
        """At the edges of the pass band, in rad/mm."""
        return MM * phase_constant(GHZ * np.array([self.start, self.stop]), self.study.guide.a * MM)

    @property
    def size_limits(self) -> tuple[float, float]:
        """Those that couple least and most."""
        a = self.study.guide.a
        return {
            "posts": (a * RADII[1], a * RADII[0]),
            "rods": (0.0, a * (0.5 - CLEARANCE) - self.study.post.radius),
            "irises": (a * WINDOWS[0], a * WINDOWS[1]),
        }[self.kind]

    def obstacle(self, size: float, z: float) -> Placed:
        post = self.study.post
        if self.kind == "irises":
            keys = {"thickness": self.thickness, "width": size, "conductivity": post.conductivity}
            return Iris.model_validate(keys | {"z": z})
        return PlacedPost.model_validate(dict(post) | {"z": z, KINDS[self.kind][0]: size})

    def length_of(self, size: float) -> float:
        """An obstacle's, along the guide."""
        return float(np.ptp(self.obstacle(size, 0).span(self.study.guide)))

    def layout(self, unknowns: np.ndarray) -> Layout:
        """Unchecked, since a search may pass through some that could not be built."""
        sizes = _mirrored(unknowns[: self.sizes], self.order + 1)
        distances = _mirrored(unknowns[self.sizes :], self.order)
        lead = float(f"{(self.study.guide.a + self.thickness) / 2:.2g}")
        places = [tidy(z) for z in np.cumsum([lead, *distances]).tolist()]
        parts = [self.obstacle(*each) for each in zip(sizes.tolist(), places, strict=True)]
        return self.around(parts, tidy(places[-1] + lead))

    def around(self, parts: list[Placed], length: float) -> Layout:
        tables: dict[str, Any] = {name: tuple(each) for name, each in as_tables(parts).items()}
        tables |= {name: getattr(self.study, name) for name in ("guide", "band", "solver")}
        return Layout.model_construct(length=length, **tables)


def _mirrored(half: np.ndarray, count: int) -> np.ndarray:
    index = np.arange(count)
    return half[np.minimum(index, index[::-1])]
