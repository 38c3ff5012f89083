"""Posts that differ in a few free parameters, as points in a unit cube that a search can cover."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from wavepost.geometry.guide import Guide
from wavepost.geometry.layout import scene_of
from wavepost.geometry.metals import PERFECT, conductivity_for
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.post import Post, Rod
from wavepost.geometry.study import Lines, Study, lone_post
from wavepost.geometry.units import MM

# The largest permittivity and loss tangent searched, and the share of the guide's width that a
# post may reach.
PERMITTIVITY = 150.0
LOSS_TANGENT = 0.5
WIDTH = 0.96
# The deepest skin searched, as a share of the guide's height; and the least, as a share of that.
SKIN = 0.002
LEAST_SKIN = 1e-4
# The kinds of post that a search tries when it knows nothing, the simplest first.
KINDS = [
    ("radius", "offset"),
    ("radius", "permittivity"),
    ("radius", "height"),
    ("radius", "permittivity", "offset"),
    ("radius", "height", "offset"),
    ("radius", "height", "permittivity"),
]


@dataclass(frozen=True)
class Family:
    """Each `free` parameter is mapped from a coordinate in [0, 1].

    The maps even out the sensitivity, and keep every post inside the guide.
    """

    scene: Scene  # of the one post that gives the other parameters
    free: tuple[str, ...]
    like_walls: bool = True  # whether a metal post has the walls' conductivity

    @classmethod
    def of(cls, study: Study, frequency: np.ndarray, free: tuple[str, ...]) -> "Family":
        post = lone_post(study)
        assert post
        scene = scene_of(study.model_copy(update={"lines": Lines()}).layouts()["post"])
        return cls(
            replace(scene, start=frequency[0], stop=frequency[-1]),
            free,
            not post.conductivity,
        )

    def with_rod(self, free: tuple[str, ...], **changes: Any) -> "Family":
        scene = self.scene.alone(replace(self.scene.rods[0], **changes))
        return replace(self, scene=scene, free=free)

    def of_kind(self, free: tuple[str, ...]) -> "Family":
        """Centred metal posts of full height, but for what is free."""
        return self.with_rod(free, x=0.0, depth=self.scene.b, permittivity=None, loss_tangent=0.0)

    def of_its_kind(self) -> "Family":
        """With the radius free, and all in which its own post differs from such a one."""
        (rod,) = self.scene.rods
        differs = {
            "height": rod.depth < self.scene.b,
            "permittivity": rod.permittivity,
            "offset": rod.x,
        }
        return self.with_rod(("radius", *(name for name in differs if differs[name])))

    def rod(self, point: np.ndarray) -> Rod:
        at, rod = dict(zip(self.free, map(float, point), strict=True)), self.scene.rods[0]
        if "radius" in at:
            rod = replace(rod, radius=self._largest_radius * (0.05 + 0.95 * at["radius"]) ** 2)
        if "offset" in at:  # S is even in the offset, so it is linear in its square
            rod = replace(rod, x=self._largest_offset(rod) * at["offset"] ** 0.5)
        if "height" in at:  # from 2 % of the guide's height to a gap of 0.4 %
            share = 0.02 + 0.976 * np.sin(at["height"] * np.pi / 2)
            rod = replace(rod, depth=self.scene.b * share)
        if "permittivity" in at:
            rod = replace(rod, permittivity=PERMITTIVITY ** at["permittivity"])
        if "loss_tangent" in at:
            rod = replace(rod, loss_tangent=LOSS_TANGENT * at["loss_tangent"])
        if "conductivity" in at:
            rod = replace(rod, conductivity=self._conductivity(at["conductivity"]))
        elif self.like_walls:
            rod = replace(rod, conductivity=self.walls(point))
        return replace(
            rod, z=rod.radius, conductivity=None if rod.permittivity else rod.conductivity
        )

    def walls(self, point: np.ndarray) -> float | None:
        """Their conductivity."""
        if "guide.conductivity" not in self.free:
            return self.scene.conductivity
        return self._conductivity(point[self.free.index("guide.conductivity")])

    def point(self, rod: Rod) -> np.ndarray:
        """The inverse of `rod`, or the nearest that the family comes to it."""
        share = np.clip((rod.depth / self.scene.b - 0.02) / 0.976, 0, 1)
        at = {
            "radius": ((rod.radius / self._largest_radius) ** 0.5 - 0.05) / 0.95,
            "offset": (rod.x / self._largest_offset(rod)) ** 2,
            "height": np.arcsin(share) * 2 / np.pi,
            "permittivity": np.log(rod.permittivity or 1) / np.log(PERMITTIVITY),
            "loss_tangent": rod.loss_tangent / LOSS_TANGENT,
        }
        return np.clip([at[name] for name in self.free], 0, 1)

    def alone(self, point: np.ndarray) -> Scene:
        """The reference planes are tangent to the post, and so move with its radius."""
        return replace(self.scene.alone(self.rod(point)), conductivity=self.walls(point))

    def _conductivity(self, coordinate: float) -> float:
        """S is linear in the skin depth."""
        depth = SKIN * self.scene.b * (LEAST_SKIN + float(coordinate))
        return conductivity_for(depth, self.scene.start)

    @property
    def _largest_radius(self) -> float:
        fixed_offset = 0 if "offset" in self.free else abs(self.scene.rods[0].x)
        return min(0.4 * self.scene.a, WIDTH * (self.scene.a / 2 - fixed_offset))

    def _largest_offset(self, rod: Rod) -> float:
        return WIDTH * (self.scene.a / 2 - rod.radius)


def keys_of(rod: Rod, guide: Guide) -> dict[str, Any]:
    """Its form and its dielectric as a post's keys, in mm."""
    return {
        "radius": rod.radius / MM,
        "height": rod.depth / MM + guide.wall,
        "offset": rod.x / MM,
        "permittivity": rod.permittivity,
        "loss_tangent": rod.loss_tangent,
    }


def as_post(rod: Rod, guide: Guide) -> Post:
    """To five digits, which is finer than any fit."""
    keys = keys_of(rod, guide)
    if np.isclose(rod.depth / MM, guide.b):
        del keys["height"]
    if rod.conductivity != guide.real_metal and not rod.permittivity:
        keys["conductivity"] = rod.conductivity or PERFECT
    keys = {key: f"{value:.5g}" for key, value in keys.items() if value}
    return Post(**keys, side="top" if rod.hangs else "bottom")
