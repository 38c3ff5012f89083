"""A uniform region of guide, and the junction between two such regions. Lengths are in m."""

from dataclasses import dataclass, replace
from math import prod

from wavepost.geometry.medium import Medium
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.solid import Stretch

Rectangle = tuple[Stretch, Stretch]  # (left, right) and (bottom, top), in the scene's axes
Metals = tuple[float | None, float | None]  # the conductivities of two opposite walls, in S/m

# Beside the boundary of an aperture, the normal E goes as a power of the distance. These are the
# powers if the boundary is a flat wall, the right-angled edge of a step, and the edge of a sheet.
EDGE_POWERS = 0.0, -1 / 3, -1 / 2


@dataclass(frozen=True)
class Region:
    """The cross-section of a uniform length of guide."""

    walls: Rectangle
    filling: Medium
    metals: tuple[Metals, Metals]  # in the order of `walls`; None is a perfect conductor

    @property
    def has_one_metal(self) -> bool:
        return len({*self.metals[0], *self.metals[1]}) == 1

    def guide(self, scene: Scene) -> Scene:
        """Return an empty line of no length with this cross-section, over the scene's band."""
        a, b = (high - low for low, high in self.walls)
        a, b = (own if abs(own - box) > 1e-15 else box for own, box in [(a, scene.a), (b, scene.b)])
        band = scene.start, scene.stop, scene.points
        return Scene(a, b, 0.0, (), *band, self.metals[0][0], self.filling)

    def upside_down(self) -> "Region":
        return Region(
            _upside_down(self.walls), self.filling, (self.metals[0], self.metals[1][::-1])
        )


@dataclass(frozen=True)
class Junction:
    """The plane between two regions. It is metal, except for a rectangular aperture.

    A short circuit has no aperture, and `after` is then None.
    """

    before: Region
    after: Region | None
    aperture: Rectangle
    short_metal: float | None = None  # the conductivity of a short circuit

    @property
    def regions(self) -> tuple[Region, ...]:
        return (self.before, self.after) if self.after else (self.before,)

    def fins(self, axis: int, end: int) -> list[float]:
        """Return how far each region's wall stands back from one of the aperture's four sides."""
        return [abs(region.walls[axis][end] - self.aperture[axis][end]) for region in self.regions]

    def powers(self, axis: int) -> tuple[float, float]:
        """Return the power of the field's singularity at the aperture's low and high end."""
        low, high = (EDGE_POWERS[sum(map(bool, self.fins(axis, end)))] for end in (0, 1))
        return low, high

    def has_edge(self, axis: int) -> bool:
        return any(self.powers(axis))

    @property
    def excites_modes(self) -> bool:
        """Return whether it couples different modes. A short or a change of filling does not."""
        return self.has_edge(0) or self.has_edge(1)

    def face_depths(self, is_perturbed: bool) -> tuple[float, float]:
        """Return the signed depth of the metal face, for the regions before and after the plane.

        The face's loss is ∫ H² over the metal. If one region lies within the other, that is the
        integral over the larger cross-section (−d) less that over the smaller one (+d). Otherwise
        each region's integral is scaled by the share of it that is metal. That is approximate, and
        `is_perturbed` gives an upper bound instead. Depths are as in `relative_depth`.
        """
        if not self.after:
            return -relative_depth(self.short_metal), 0.0
        before, after = (self._face_depth(side, is_perturbed) for side in (0, 1))
        if before is None or after is None:
            step = (after or 0.0) - (before or 0.0)
            return step, -step
        shares = [1 - _area(self.aperture) / _area(region.walls) for region in self.regions]
        return (-before, -after) if is_perturbed else (-before * shares[0], -after * shares[1])

    def upside_down(self) -> "Junction":
        before, after = self.before.upside_down(), self.after and self.after.upside_down()
        return replace(self, before=before, after=after, aperture=_upside_down(self.aperture))

    def _face_depth(self, side: int, is_perturbed: bool) -> float | None:
        """Return the depth of the metal that faces one region, or None if no metal does.

        Different metals count by their mean, or by the worst of them if `is_perturbed`. A sheet is
        always a perfect conductor.
        """
        depths = [
            0.0 if fins[1 - side] else relative_depth(self.regions[1 - side].metals[axis][end])
            for axis in (0, 1)
            for end in (0, 1)
            if (fins := self.fins(axis, end))[side]
        ]
        if not depths:
            return None
        return max(depths) if is_perturbed else sum(depths) / len(depths)


def relative_depth(conductivity: float | None) -> float:
    """Return a metal's complex depth relative to that of 1 S/m, or 0 for a perfect conductor."""
    return conductivity**-0.5 if conductivity else 0.0


def _area(rectangle: Rectangle) -> float:
    return prod(high - low for low, high in rectangle)


def _upside_down(rectangle: Rectangle) -> Rectangle:
    x, (bottom, top) = rectangle
    return x, (-top, -bottom)
