"""Round posts on a rectangular mesh, as a permittivity per edge and a permeability per face.

FDTD is a circuit: an edge is a capacitor C = ε A / l, and a face an inductor L = μ A / l. Where
metal leaves only the fraction f of an edge's length or of a face's area, the true C and L are had
with ε = 1/f and μ = f. A dielectric gives each edge the mean ε that its field sees.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavepost.geometry.scene import Rod, Scene
from wavepost.geometry.units import EPS0
from wavepost.simulate.openems.grid import section
from wavepost.simulate.openems.grid.mesh import REACH, Mesh, cell_size, midpoints
from wavepost.simulate.openems.grid.rim import DielectricRim, Lines, MetalRim
from wavepost.simulate.openems.grid.skin import post_skin, wall_skin

# How much stiffer than a whole cell a sliver may be, for an edge and for a face. The field on such
# an edge is nearly zero, but at a rim, so extra capacitance costs little and saves the time step.
# A face's field is not, so it is softened less.
EDGE_STIFFNESS = 1.5
FACE_STIFFNESS = 4.0
# A dielectric's rim is corrected over this share of the reach; its field is the less singular.
DIELECTRIC_REACH = 0.6


@dataclass(frozen=True, eq=False)
class Cells:
    """[axis, x, y, z] arrays: the edge that leaves each node, and the face that starts at it."""

    eps: np.ndarray
    mu: np.ndarray
    conductivity: np.ndarray  # S/m
    metal: np.ndarray  # [x, y, z]; an edge between two metal nodes is metal
    skin: np.ndarray  # of real metal, as `skin.py` has it


def fill_cells(scene: Scene, mesh: Mesh) -> Cells:
    eps, mu = np.ones((3, *mesh.shape), complex), np.ones((3, *mesh.shape))
    metal, skin = np.zeros(mesh.shape, bool), np.zeros((3, *mesh.shape))
    for rod, (i, k), (x, y, z) in _windows(scene, mesh):
        if rod.permittivity is None:
            own_eps, own_mu = _metal(scene, rod, x, y, z)
            eps[:, i, :, k] *= own_eps
            mu[:, i, :, k] *= own_mu
            if rod.conductivity:
                skin[:, i, :, k] += post_skin(scene, rod, x, y, z)
            metal[i, :, k] |= section.inside(x, z, rod.radius)[:, None] & (y <= rod.depth)[:, None]
        else:
            eps[:, i, :, k] += _dielectric(scene, rod, x, y, z) - 1
    cells = Cells(eps.real.copy(), mu, -2 * np.pi * scene.centre * EPS0 * eps.imag, metal, skin)
    _soften_slivers(scene, mesh, cells)
    skin += mu * wall_skin(scene, mesh)
    return cells


def metal_edges(metal: np.ndarray) -> np.ndarray:
    return np.stack([metal & _next(metal, axis) for axis in range(3)])


def _reach(scene: Scene, rod: Rod) -> float:
    return REACH * cell_size(scene, rod)


def _windows(scene: Scene, mesh: Mesh) -> Iterator[tuple[Rod, tuple[slice, slice], Lines]]:
    """Each post on the mesh, the x and z lines that it changes, and those lines from its axis."""
    for rod in scene.rods:
        i = _window(mesh.x, rod.x, rod.radius + _reach(scene, rod))
        k = _window(mesh.z, rod.z, rod.radius + _reach(scene, rod))
        x, z = mesh.x[i] - rod.x, mesh.z[k] - rod.z
        if min(len(x), len(z)) >= 2:
            yield rod, (i, k), (x, mesh.y, z)


def _window(lines: np.ndarray, centre: float, radius: float) -> slice:
    """The lines within `radius` of `centre`, and two more on each side."""
    low, high = np.searchsorted(lines, [centre - radius, centre + radius])
    return slice(max(low - 2, 0), high + 2 if high else 0)


def _metal(
    scene: Scene, rod: Rod, x: np.ndarray, y: np.ndarray, z: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A cut edge gains what its vertical face loses (Dey and Mittra), down the whole shaft."""
    eps, mu = np.ones((2, 3, len(x), len(y), len(z)))
    top, reach = int(np.searchsorted(y, rod.depth)), _reach(scene, rod)
    along_x = section.edge_factor(x, z, rod.radius, reach)[:, None]
    along_z = section.edge_factor(z, x, rod.radius, reach).T[:, None]
    eps[0, :-1, : top + 1], mu[2, :-1, :top] = along_x, 1 / along_x
    eps[2, :, : top + 1, :-1], mu[0, :, :top, :-1] = along_z, 1 / along_z
    if not scene.uniform_in_y:  # or there is no H_y, and its slivers would only slow the run
        free = 1 - section.covered_area(x, z, rod.radius)
        mu[1, :-1, : top + 1, :-1] = np.where(free > 0, free, 1)[:, None]
    if rod.depth < scene.b:
        j = _window(y, rod.depth, reach)
        _metal_rim(scene, rod).correct(x, y[j], z, eps[:, :, j], mu[:, :, j])
    return eps, mu


def _metal_rim(scene: Scene, rod: Rod) -> MetalRim:
    return MetalRim(rod.radius, rod.depth, scene.b - rod.depth, _reach(scene, rod))


def _dielectric(scene: Scene, rod: Rod, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """E_y runs along the surface and sees the mean ε; the rest mostly crosses it, in series."""
    eps = np.ones((3, len(x), len(y), len(z)), complex)
    value = scene.permittivity(rod, scene.centre)
    top = int(np.searchsorted(y, rod.depth))
    eps[1, :, :top] += (value - 1) * section.covered_around_nodes(x, z, rod.radius)[:, None]
    if not scene.uniform_in_y:
        dual = np.clip(midpoints(y), 0, scene.b)
        immersed = np.clip((rod.depth - dual[:-1]) / np.diff(dual), 0, 1)[:, None]
        along_x = section.covered_length(x, z, rod.radius)[:, None]
        along_z = section.covered_length(z, x, rod.radius).T[:, None]
        for edges, covered in (eps[0, :-1], along_x), (eps[2, :, :, :-1], along_z):
            edges += immersed * (1 / (1 + covered * (1 / value - 1)) - 1)
    if rod.depth < scene.b:
        reach = DIELECTRIC_REACH * _reach(scene, rod)
        j = _window(y, rod.depth, reach)
        rim = DielectricRim(
            rod.radius, rod.depth, scene.b - rod.depth, reach, rod.permittivity or 1.0
        )
        corrected = eps[:, :, j].real.copy()
        rim.correct_edges(x, y[j], z, corrected)
        eps[:, :, j] *= corrected / eps[:, :, j].real
    return eps


def _soften_slivers(scene: Scene, mesh: Mesh, cells: Cells) -> None:
    """Raise ε_y beside thin vertical faces, and move area into thin horizontal ones.

    A sliver's small L resonates with the C around it far above any other cell, and would set the
    time step. Its stiffness is that 1/LC over a whole cell's.
    """
    eps, mu, solid = cells.eps, cells.mu, metal_edges(cells.metal)
    raised = np.maximum(_edge_stiffness(mesh, mu) / EDGE_STIFFNESS - eps[1], 0)
    eps[1] += raised
    for rod, (i, k), lines in _windows(scene, mesh):
        if rod.depth < scene.b and not rod.permittivity:
            _metal_rim(scene, rod).make_up_for(raised[i, :, k], *lines, eps[:, i, :, k])
    opening = ~solid / eps
    added = np.maximum(_face_stiffness(mesh, opening) / FACE_STIFFNESS - mu[1], 0)
    mu[1] -= _lent_by_neighbours(mesh, added, opening, mu[1])
    mu[1] += added


def _edge_stiffness(mesh: Mesh, mu: np.ndarray) -> np.ndarray:
    """[x, y, z]: the mean 1/μ of the four vertical faces around each y edge."""
    actual, plain = np.zeros((2, *mesh.shape))
    for axis in 0, 2:
        dual_width = _along(axis, np.diff(midpoints(mesh.lines[axis])))
        weight = np.broadcast_to(1 / _widths(mesh, axis), mesh.shape)
        for total, values in (actual, weight / mu[2 - axis]), (plain, weight):
            total += (values + np.roll(values, 1, axis)) / dual_width
    return actual / np.maximum(plain, 1e-99)


def _face_stiffness(mesh: Mesh, opening: np.ndarray) -> np.ndarray:
    """[x, y, z]: the mean `opening`, 1/ε or 0 in metal, of the edges around each y face."""
    actual, plain = np.zeros((2, *mesh.shape))
    for axis in 0, 2:
        edge, width = opening[2 - axis], _widths(mesh, axis)
        actual += (edge + _next(edge, axis)) / width**2
        plain += 2 / width**2
    return actual / np.maximum(plain, 1e-99)


def _lent_by_neighbours(
    mesh: Mesh, added: np.ndarray, opening: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """What each face gives up so that the slivers beside it grow at no change in total area.

    A neighbour lends in proportion to its own `free` area and to the `opening` between the two.
    """
    area = np.outer(*(np.diff(v, append=2 * v[-1] - v[-2]) for v in (mesh.x, mesh.z)))[:, None]
    shares = {}  # by the axis and the way to the neighbour
    for axis in 0, 2:
        edge = opening[2 - axis]
        shares[axis, -1] = edge * np.roll(free, 1, axis)
        shares[axis, 1] = _next(edge, axis) * _next(free, axis)
    per_share = added * area / (sum(shares.values()) + 1e-12)
    lent = sum(np.roll(per_share * share, way, axis) for (axis, way), share in shares.items())
    return np.minimum(lent / area, free / 3)


def _widths(mesh: Mesh, axis: int) -> np.ndarray:
    """Of the cell after each line; the last has none, so it counts as endless."""
    return _along(axis, np.diff(mesh.lines[axis], append=np.inf))


def _along(axis: int, values: np.ndarray) -> np.ndarray:
    """Shaped to broadcast along that axis of an [x, y, z] array."""
    return values.reshape([-1 if n == axis else 1 for n in range(3)])


def _next(values: np.ndarray, axis: int) -> np.ndarray:
    """The value at the next node along the axis; the last node repeats its own."""
    count = values.shape[axis]
    return values.take(np.minimum(np.arange(1, count + 1), count - 1), axis)
