"""Surfaces and their sharp edges, in m: what several kinds of solid are built from."""

from dataclasses import dataclass

import numpy as np

# A circle is approximated by a polygon of this many sides, which is within 0.06 % of its radius.
SIDES = 96


@dataclass(frozen=True, eq=False)
class Wedges:
    """Straight pieces of a solid's sharp, convex edges. Vectors are [piece, axis]."""

    start: np.ndarray
    stop: np.ndarray
    outward: np.ndarray  # the unit vector that halves the open angle
    opening: np.ndarray  # the open angle: 3π/2 at a right-angled edge, and 2π at a sheet's edge
    thickness: np.ndarray  # of a sheet, whose edge is then on its mid-plane; otherwise 0

    @classmethod
    def joined(cls, *parts: "Wedges") -> "Wedges":
        none = cls(np.zeros((0, 3)), np.zeros((0, 3)), np.zeros((0, 3)), np.zeros(0), np.zeros(0))
        columns = zip(*(vars(part).values() for part in (none, *parts)), strict=True)
        return cls(*map(np.concatenate, columns))

    def __getitem__(self, rows: np.ndarray) -> "Wedges":
        return Wedges(*(column[rows] for column in vars(self).values()))

    @property
    def along(self) -> np.ndarray:
        return unit(self.stop - self.start)


def unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-300)


def circle(centre: tuple[float, float, float], radius: float, axis: int) -> np.ndarray:
    """Return the points [SIDES, 3] of a circle, anticlockwise about the given axis."""
    angle = 2 * np.pi * np.arange(SIDES) / SIDES
    flat = np.column_stack([0 * angle, np.cos(angle), np.sin(angle)])
    return centre + radius * np.roll(flat, axis, axis=1)


def rim(loop: np.ndarray, axis: int, way: int, is_hole: bool = False, sheet: float = 0.0) -> Wedges:
    """Return the wedges around a flat end whose outline is `loop` [point, 3].

    `way` is +1 or -1 if the end faces up or down the axis. It is 0 for the edge of a thin sheet,
    whose thickness is then `sheet`.
    """
    following, normal = np.roll(loop, -1, axis=0), np.eye(3)[axis]
    aside = unit(np.cross(following - loop, normal)) * (-1 if is_hole else 1)
    opening = np.full(len(loop), 1.5 * np.pi if way else 2 * np.pi)
    return Wedges(loop, following, unit(aside + way * normal), opening, np.full(len(loop), sheet))


def rectangle(x: tuple[float, float], y: tuple[float, float], z: float) -> np.ndarray:
    """Return the corners [4, 3] of a rectangle across the guide, anticlockwise about z."""
    return np.array([(x[0], y[0], z), (x[1], y[0], z), (x[1], y[1], z), (x[0], y[1], z)])


def band(one: np.ndarray, two: np.ndarray) -> np.ndarray:
    """Return the triangles that join two loops [point, 3] with equally many points.

    The triangles face outwards if the loops run anticlockwise about the direction from `one` to
    `two`.
    """
    after_one, after_two = np.roll(one, -1, axis=0), np.roll(two, -1, axis=0)
    halves = np.stack([one, after_one, after_two], axis=1), np.stack([one, after_two, two], axis=1)
    return np.concatenate(halves)


def prism(one: np.ndarray, two: np.ndarray) -> np.ndarray:
    """Return the triangles of the closed solid between two convex loops [point, 3]."""
    first, last = (np.broadcast_to(loop.mean(axis=0), loop.shape) for loop in (one, two))
    return np.concatenate([band(first, one), band(one, two), band(two, last)])


def ranges(start: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Expand the ranges start[i]:stop[i], and return each integer's range i and the integers."""
    count = stop - start
    which = np.repeat(np.arange(len(count)), count)
    return which, np.arange(len(which)) + (stop - np.cumsum(count))[which]
