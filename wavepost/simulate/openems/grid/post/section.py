"""How a circle cuts the mesh's cross-section. Coordinates are measured from the circle's centre."""

import numpy as np

from wavepost.simulate.openems.grid.mesh import midpoints

# A node this close to the surface, in radii, is in the metal.
GEOMETRIC_TOLERANCE = 1e-5


def inside(x: np.ndarray, z: np.ndarray, radius: float) -> np.ndarray:
    return np.hypot(x[:, None], z) <= radius * (1 + GEOMETRIC_TOLERANCE)


def covered_area(x: np.ndarray, z: np.ndarray, radius: float) -> np.ndarray:
    """Return the fraction [x, z] of each rectangle between the lines that the circle covers.

    The covered area between the centre and a node has a closed form. A rectangle's covered area is
    the mixed difference of this form over its four corners.
    """
    u, v = (np.minimum(np.abs(lines) / radius, 1) for lines in (x[:, None], z))
    corner = np.minimum(u, np.sqrt(1 - v**2))

    def under_arc(t: np.ndarray) -> np.ndarray:
        return (t * np.sqrt(1 - t**2) + np.arcsin(t)) / 2

    quadrant = np.sign(x[:, None] * z) * (corner * v + under_arc(u) - under_arc(corner))
    area = np.diff(np.diff(quadrant, axis=0), axis=1) * radius**2
    fraction = area / np.outer(np.diff(x), np.diff(z))
    return np.clip(fraction.round(11), 0, 1)


def covered_length(x: np.ndarray, z: np.ndarray, radius: float) -> np.ndarray:
    """Return the fraction [x, z] of each x-directed edge that the circle covers."""
    chord = np.sqrt(np.maximum(radius**2 - z**2, 0))
    fraction = np.diff(np.clip(x[:, None], -chord, chord), axis=0) / np.diff(x)[:, None]
    return fraction.round(11)


def covered_around_nodes(x: np.ndarray, z: np.ndarray, radius: float) -> np.ndarray:
    """Return the covered fraction [x, z] about each node, with bilinear weights.

    Unlike a plain average over the dual cell, this also puts the centre of mass in the right
    place, so the error does not depend on where the lines happen to cut the circle.
    """
    nodes, weights = np.polynomial.legendre.leggauss(4)

    def shifted(lines: np.ndarray, t: float) -> np.ndarray:
        steps = np.diff(lines)
        return midpoints(lines) + t / 2 * np.r_[steps[0], steps, steps[-1]]

    covered, total = np.zeros((2, len(x), len(z)))
    for s, s_weight in zip(nodes, weights, strict=True):
        for t, t_weight in zip(nodes, weights, strict=True):
            xs, zs = shifted(x, s), shifted(z, t)
            area = s_weight * t_weight * np.outer(np.diff(xs), np.diff(zs))
            covered += area * covered_area(xs, zs, radius)
            total += area
    return covered / total


def edge_factor(x: np.ndarray, z: np.ndarray, radius: float, reach: float) -> np.ndarray:
    """Return the capacitance [x, z] of each x-directed edge by a metal post, relative to vacuum.

    An edge with the free fraction f gets 1/f (Dey and Mittra, IEEE Microwave and Guided Wave
    Letters 7(9), 1997). Within `reach` of the post, this value blends into the ratio of flux to
    voltage of the static field ln ρ, which the mesh then reproduces exactly.
    """
    metal = inside(x, z, radius)
    cut = metal[:-1] != metal[1:]
    plain = np.where(cut, 1 / np.maximum(1 - covered_length(x, z, radius), GEOMETRIC_TOLERANCE), 1)

    # For the potential ln ρ, the flux through an edge's dual face is the angle that it subtends.
    middle, dual = midpoints(x)[1:-1, None], midpoints(z)
    voltage = np.diff(np.where(metal, 0, np.log(np.hypot(x[:, None], z) / radius + 1e-99)), axis=0)
    flux = subtended(x, z)
    usable = np.abs(voltage) > GEOMETRIC_TOLERANCE / 10
    static = flux / np.where(usable, voltage, 1) * np.diff(x)[:, None] / np.diff(dual)
    weight = np.where(usable, taper((np.hypot(middle, z) - radius) / reach), 0)
    return plain + weight * (np.clip(static, plain / 3, 3 * plain) - plain)


def subtended(x: np.ndarray, z: np.ndarray) -> np.ndarray:
    """Return the angle [x, z] that each x-directed edge's dual face subtends at the centre."""
    middle, dual = midpoints(x)[1:-1, None], midpoints(z)
    return np.arctan2(middle * np.diff(dual), middle**2 + dual[:-1] * dual[1:])


def taper(distance: np.ndarray) -> np.ndarray:
    """Return a weight that is 1 up to a distance of ½, and falls smoothly to 0 at 1."""
    return np.sin(np.pi * np.clip(1 - distance, 0, 0.5)) ** 2
