"""Constructive solid geometry (CSG): a solid as a tree of exact primitives and Boolean operations.

A tree only describes the solid. A `Kernel` evaluates it with a geometry library, so that STL and
STEP files come from the same description.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

import numpy as np

Built = TypeVar("Built")  # a library's own type of solid
Mapper = Callable[[np.ndarray], np.ndarray]  # from points [point, axis] to their new positions


class Kernel(ABC, Generic[Built]):
    """The operations that a geometry library must supply. Points are [point, axis]."""

    @abstractmethod
    def frustum(self, front: np.ndarray, back: np.ndarray) -> Built:
        """Return the solid between two rectangles that are perpendicular to z.

        Each rectangle is given by two opposite corners.
        """

    @abstractmethod
    def cylinder(self, start: np.ndarray, stop: np.ndarray, radius: float) -> Built:
        """Return a cylinder whose axis runs from `start` to `stop`, along +x, +y or +z."""

    @abstractmethod
    def sphere(self, centre: np.ndarray, radius: float) -> Built: ...

    @abstractmethod
    def polyhedron(self, vertices: np.ndarray, faces: np.ndarray) -> Built:
        """Return the solid in a closed surface, whose triangles run anticlockwise from outside."""

    @abstractmethod
    def union(self, solids: Sequence[Built]) -> Built: ...

    @abstractmethod
    def difference(self, solid: Built, removed: Sequence[Built]) -> Built: ...

    @abstractmethod
    def intersection(self, one: Built, other: Built) -> Built: ...


class Node(ABC):
    """A primitive, or an operation on other nodes."""

    @abstractmethod
    def built(self, kernel: Kernel[Built]) -> Built:
        """Return the solid as the kernel's library holds it."""

    @abstractmethod
    def mapped(self, move: Mapper) -> Self:
        """Return the tree with the points of each primitive moved. Radii do not change."""


@dataclass(frozen=True, eq=False)
class Primitive(Node):
    points: np.ndarray  # [point, axis]

    def mapped(self, move: Mapper) -> Self:
        return replace(self, points=move(self.points))


class Frustum(Primitive):
    """A box or a taper along z. Its points are two opposite corners of its front, then its back."""

    @classmethod
    def box(cls, bounds: np.ndarray) -> Self:
        """Return the box with these bounds [axis, low or high]."""
        x, y, along = bounds
        return cls(np.array([(x[end], y[end], z) for z in along for end in (0, 1)]))

    def built(self, kernel: Kernel[Built]) -> Built:
        return kernel.frustum(self.points[:2], self.points[2:])


@dataclass(frozen=True, eq=False)
class Cylinder(Primitive):
    """Its points are the two ends of its axis."""

    radius: float

    def built(self, kernel: Kernel[Built]) -> Built:
        return kernel.cylinder(self.points[0], self.points[1], self.radius)


@dataclass(frozen=True, eq=False)
class Sphere(Primitive):
    """Its one point is its centre."""

    radius: float

    def built(self, kernel: Kernel[Built]) -> Built:
        return kernel.sphere(self.points[0], self.radius)


@dataclass(frozen=True, eq=False)
class Mesh(Primitive):
    """Its points are the vertices of a closed surface."""

    faces: np.ndarray  # [triangle, corner]

    def built(self, kernel: Kernel[Built]) -> Built:
        return kernel.polyhedron(self.points, self.faces)


@dataclass(frozen=True, eq=False)
class Operation(Node):
    operands: Sequence[Node]

    def mapped(self, move: Mapper) -> Self:
        return replace(self, operands=[node.mapped(move) for node in self.operands])


class Union(Operation):
    def built(self, kernel: Kernel[Built]) -> Built:
        solids = [node.built(kernel) for node in self.operands]
        return kernel.union(solids) if len(solids) > 1 else solids[0]


class Difference(Operation):
    """The first operand without the others."""

    def built(self, kernel: Kernel[Built]) -> Built:
        solid, *removed = (node.built(kernel) for node in self.operands)
        return kernel.difference(solid, removed) if removed else solid


class Intersection(Operation):
    """What two operands have in common."""

    def built(self, kernel: Kernel[Built]) -> Built:
        return kernel.intersection(*(node.built(kernel) for node in self.operands))
