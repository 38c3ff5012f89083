"""A uniform region of guide, and the junction between two such regions. Lengths are in m."""

from dataclasses import dataclass, replace
from math import atan, pi, prod, sqrt

from wavepost.geometry.medium import Medium
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.solid import Stretch

Rectangle = tuple[Stretch, Stretch]  # (left, right) and (bottom, top), in the scene's axes
Metals = tuple[float | None, float | None]  # the conductivities of two opposite walls, in S/m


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

    def setbacks(self, axis: int, end: int) -> list[float]:
        """Return how far each region's wall stands back from one of the aperture's four sides."""
        return [abs(region.walls[axis][end] - self.aperture[axis][end]) for region in self.regions]

    def powers(self, axis: int) -> tuple[float, float]:
        """Return the power of the field's singularity at the aperture's low and high end."""
        return self._power(axis, 0), self._power(axis, 1)

    def has_edge(self, axis: int) -> bool:
        return any(region.walls[axis] != self.aperture[axis] for region in self.regions)

    @property
    def excites_modes(self) -> bool:
        """Return whether it couples different modes. A short or a change of filling does not."""
        return self.has_edge(0) or self.has_edge(1)

    def face_depths(self, for_error_estimate: bool) -> tuple[float, float]:
        """Return the signed depth of the metal face, for the regions before and after the plane.

        The face's loss is ∫ H² over the metal. If one region lies within the other, that is the
        integral over the larger cross-section (−d) less that over the smaller one (+d). Otherwise
        each region's integral is scaled by the share of it that is metal. That is approximate, and
        `for_error_estimate` gives an upper bound instead. Depths are as in `relative_depth`.
        """
        if not self.after:
            return -relative_depth(self.short_metal), 0.0
        before, after = (self._face_depth(side, for_error_estimate) for side in (0, 1))
        if before is None or after is None:
            step = (after or 0.0) - (before or 0.0)
            return step, -step
        shares = [1 - _area(self.aperture) / _area(region.walls) for region in self.regions]
        return (
            (-before, -after) if for_error_estimate else (-before * shares[0], -after * shares[1])
        )

    def upside_down(self) -> "Junction":
        before, after = self.before.upside_down(), self.after and self.after.upside_down()
        return replace(self, before=before, after=after, aperture=_upside_down(self.aperture))

    def _power(self, axis: int, end: int) -> float:
        """Return ν − 1, where the potential beside one side of the aperture goes as distance^ν.

        ν is 1 at a flat wall, and 1/2 at a sheet's edge. At a step, tan²(νπ/2) = 1 + 2ε₁/ε₂, with
        ε₁ in the smaller region. That gives 2/3 for equal fillings. The fillings matter only where
        E is normal to the edge, so they are left out at the side walls, along which E_y runs.
        """
        is_set_back = [bool(setback) for setback in self.setbacks(axis, end)]
        if sum(is_set_back) != 1:
            return -1 / 2 if all(is_set_back) else 0.0
        smaller, larger = self.regions[:: 1 if is_set_back[1] else -1]
        ratio = smaller.filling.permittivity / larger.filling.permittivity if axis else 1.0
        return 2 / pi * atan(sqrt(1 + 2 * ratio)) - 1

    def _face_depth(self, side: int, for_error_estimate: bool) -> float | None:
        """Return the depth of the metal that faces one region, or None if no metal does.

        Different metals count by their mean, or by the worst of them if `for_error_estimate`. A
        sheet is always a perfect conductor.
        """
        depths = [
            0.0 if setbacks[1 - side] else relative_depth(self.regions[1 - side].metals[axis][end])
            for axis in (0, 1)
            for end in (0, 1)
            if (setbacks := self.setbacks(axis, end))[side]
        ]
        if not depths:
            return None
        return max(depths) if for_error_estimate else sum(depths) / len(depths)


def relative_depth(conductivity: float | None) -> float:
    """Return a metal's complex depth relative to that of 1 S/m, or 0 for a perfect conductor."""
    return conductivity**-0.5 if conductivity else 0.0


def _area(rectangle: Rectangle) -> float:
    return prod(high - low for low, high in rectangle)


def _upside_down(rectangle: Rectangle) -> Rectangle:
    x, (bottom, top) = rectangle
    return x, (-top, -bottom)
