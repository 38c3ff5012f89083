"""A filter's specification, and the family of symmetric layouts that the design searches.

A filter of order n has n + 1 obstacles and n cavities. By symmetry it has n + 1 unknowns, in mm:
the sizes of the first half of the obstacles, followed by the first half of the distances between
their mid-planes.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from wavepost.geometry.goals import Goal
from wavepost.geometry.layout import Layout
from wavepost.geometry.shapes.iris import Iris
from wavepost.geometry.shapes.post import PlacedPost
from wavepost.geometry.shapes.solid import Placed
from wavepost.geometry.study import Study, as_tables
from wavepost.geometry.units import GHZ, MM, tidy

# These are the machined dimensions of each kind of obstacle. The first one sets its coupling.
KINDS = {"posts": ("radius",), "rods": ("offset", "radius"), "irises": ("width", "thickness")}
# The search keeps a post's radius within these fractions of the guide's width.
RADII = 1 / 2000, 0.4
# It keeps this fraction of the width between a rod and the wall, and between two obstacles.
CLEARANCE = 0.01
# It keeps an iris's window within these fractions of the width.
WINDOWS = 0.03, 0.97
# The design aims at this many dB more return loss than is specified, so that the filter still meets
# the specification after its dimensions are rounded.
RESERVE = 0.04


class Rejection(NamedTuple):
    """The least attenuation that a filter must have at one frequency of its stop band."""

    frequency: float  # GHz
    decibels: float


@dataclass(frozen=True)
class Specification:
    """The requirements for a filter, and the kind of obstacle that couples its cavities."""

    start: float  # the pass band's lower edge, in GHz
    stop: float  # its upper edge, in GHz
    order: int
    return_loss: float  # dB
    kind: str  # a key of KINDS
    thickness: float  # of irises, in mm
    study: Study  # the guide, the output sweep, the solver, and the post's metal and radius
    fillet: float = 0.0  # the radius between the irises and the side walls, in mm
    rejections: tuple[Rejection, ...] = ()

    @property
    def reflection(self) -> float:
        """Return the largest |S11| in the pass band that the design aims at."""
        return float(10 ** (-(self.return_loss + RESERVE) / 20))

    @property
    def ripple(self) -> float:
        """Return ε, the largest |S11/S21| in the pass band of a lossless filter."""
        return float(self.reflection / np.sqrt(1 - self.reflection**2))

    @property
    def sizes(self) -> int:
        """Return how many of the unknowns are obstacle sizes."""
        return self.order // 2 + 1

    @property
    def betas(self) -> np.ndarray:
        """Return β at the two edges of the pass band, in rad/mm."""
        return MM * self.study.guide.phase_constant(GHZ * np.array([self.start, self.stop]))

    @property
    def stop_frequencies(self) -> np.ndarray:
        """Return the frequency of each rejection, in Hz."""
        return GHZ * np.array([rejection.frequency for rejection in self.rejections])

    @property
    def size_limits(self) -> tuple[float, float]:
        """Return the sizes, in mm, that give the weakest and the strongest coupling."""
        a = self.study.guide.a
        return {
            "posts": (a * RADII[1], a * RADII[0]),
            "rods": (0.0, a * (0.5 - CLEARANCE) - self.study.post.radius),
            "irises": (a * WINDOWS[0], min(a * WINDOWS[1], tidy(a - 2 * self.fillet))),
        }[self.kind]

    def obstacle(self, size: float, z: float) -> Placed:
        post = self.study.post
        if self.kind == "irises":
            keys = {"thickness": self.thickness, "width": size, "conductivity": post.conductivity}
            return Iris.model_validate(keys | {"z": z, "fillet": self.fillet or None})
        return PlacedPost.model_validate(post.model_dump() | {"z": z, KINDS[self.kind][0]: size})

    def least_distance(self, sizes: np.ndarray) -> float:
        """Return the distance in mm between mid-planes that keeps these obstacles apart."""
        guide = self.study.guide
        lengths = (np.ptp(self.obstacle(size, 0).span(guide)) for size in sizes)
        return float(max(lengths)) + CLEARANCE * guide.a

    def layout(self, unknowns: np.ndarray) -> Layout:
        """Return the filter's layout, unvalidated because a search may try unbuildable ones."""
        sizes = _mirrored(unknowns[: self.sizes], self.order + 1)
        distances = _mirrored(unknowns[self.sizes :], self.order)
        lead = float(f"{(self.study.guide.a + self.thickness) / 2:.2g}")
        places = [tidy(z) for z in np.cumsum([lead, *distances]).tolist()]
        parts = [self.obstacle(size, z) for size, z in zip(sizes.tolist(), places, strict=True)]
        return self.around(parts, tidy(places[-1] + lead))

    def with_parameters(self, unknowns: np.ndarray, goals: list[Goal]) -> Layout:
        """Return the validated layout, written so that each unknown is a named parameter."""
        plain, key = self.layout(unknowns), KINDS[self.kind][0]
        table = "shapes" if self.kind == "irises" else "posts"
        sizes = [f"{key}{number + 1}" for number in range(self.sizes)]
        cavities = [f"cavity{number + 1}" for number in range(len(unknowns) - self.sizes)]
        data: dict[str, Any] = plain.model_dump() | {"solver": plain.solver, "goals": goals}
        data["parameters"] = {"lead": data[table][0]["z"]}
        data["parameters"] |= dict(zip(sizes + cavities, unknowns.tolist(), strict=True))
        data[table] = list(data[table])
        steps = ["lead", *_mirrored(np.array(cavities), self.order).tolist(), "lead"]
        for number, size in enumerate(_mirrored(np.array(sizes), self.order + 1).tolist()):
            data[table][number] |= {key: size, "z": " + ".join(steps[: number + 1])}
        return Layout.model_validate(data | {"length": " + ".join(steps)})

    def around(self, parts: list[Placed], length: float) -> Layout:
        """Return an unvalidated layout of these parts in `length` mm of the specified guide."""
        tables: dict[str, Any] = {name: tuple(table) for name, table in as_tables(parts).items()}
        tables |= {name: getattr(self.study, name) for name in ("guide", "band", "solver")}
        return Layout.model_construct(length=length, **tables)


def _mirrored(half: np.ndarray, count: int) -> np.ndarray:
    index = np.arange(count)
    return half[np.minimum(index, index[::-1])]
