"""Solids on a rectangular mesh, as a permittivity per edge and a permeability per face.

FDTD is a circuit: an edge is a capacitor C = ε A / l, and a face an inductor L = μ A / l. Where
metal leaves only the fraction f of an edge's length or of a face's area, the true C and L are had
with ε = 1/f and μ = f. A dielectric gives each edge the mean ε that its field sees.

Real metal's Zs = jωμ d puts the voltage Zs H on a metal edge, so the face beside it gets a μ that
is larger by d × (metal perimeter) / (area). d is complex, so that is a magnetic conductivity too.
"""

from dataclasses import dataclass

import numpy as np

from wavepost.geometry.metals import skin_depth
from wavepost.geometry.scene import Scene
from wavepost.geometry.units import EPS0
from wavepost.simulate.openems.grid.mesh import Mesh, cell_widths, dual_widths
from wavepost.simulate.openems.grid.post.cells import PostCells, refined_posts

# How much stiffer than a whole cell a sliver may be, for an edge and for a face. The field on such
# an edge is nearly zero, but at a rim, so extra capacitance costs little and saves the time step.
# A face's field is not, so it is softened less.
EDGE_STIFFNESS = 1.5
FACE_STIFFNESS = 4.0


@dataclass(frozen=True, eq=False)
class Cells:
    """[axis, x, y, z] arrays: the edge that leaves each node, and the face that starts at it."""

    eps: np.ndarray
    mu: np.ndarray
    conductivity: np.ndarray  # S/m
    metal: np.ndarray  # [x, y, z]; an edge between two metal nodes is metal
    skin: np.ndarray  # δ × perimeter / area, with δ the skin depth at mid-band


def fill_cells(scene: Scene, mesh: Mesh) -> Cells:
    eps, mu = np.ones((3, *mesh.shape), complex), np.ones((3, *mesh.shape))
    metal, skin = np.zeros(mesh.shape, bool), np.zeros((3, *mesh.shape))
    posts = refined_posts(scene, mesh)
    for post in posts:
        if post.rod.permittivity:
            eps[post.window] += post.dielectric() - 1
            continue
        own_eps, own_mu = post.metal()
        eps[post.window] *= own_eps
        mu[post.window] *= own_mu
        metal[post.window] |= post.metal_nodes()
        if post.rod.conductivity:
            skin[post.window] += post.skin()
    cells = Cells(eps.real.copy(), mu, -2 * np.pi * scene.centre * EPS0 * eps.imag, metal, skin)
    _soften_slivers(mesh, cells, posts)
    skin += mu * wall_skin(scene, mesh)
    return cells


def metal_edges(metal: np.ndarray) -> np.ndarray:
    return np.stack([metal & _next(metal, axis) for axis in range(3)])


def _soften_slivers(mesh: Mesh, cells: Cells, posts: list[PostCells]) -> None:
    """Raise ε_y beside thin vertical faces, and move area into thin horizontal ones.

    A sliver's small L resonates with the C around it far above any other cell, and would set the
    time step. Its stiffness is that 1/LC over a whole cell's.
    """
    eps, mu, solid = cells.eps, cells.mu, metal_edges(cells.metal)
    raised = np.maximum(_edge_stiffness(mesh, mu) / EDGE_STIFFNESS - eps[1], 0)
    eps[1] += raised
    for post in posts:
        if not post.rod.uniform_in_y and not post.rod.permittivity:
            post.rim.make_up_for(raised[post.window], *post.lines, eps[post.window])
    opening = ~solid / eps
    added = np.maximum(_face_stiffness(mesh, opening) / FACE_STIFFNESS - mu[1], 0)
    mu[1] -= _lent_by_neighbours(mesh, added, opening, mu[1])
    mu[1] += added


def _edge_stiffness(mesh: Mesh, mu: np.ndarray) -> np.ndarray:
    """[x, y, z]: the mean 1/μ of the four vertical faces around each y edge."""
    actual, plain = np.zeros((2, *mesh.shape))
    for axis in 0, 2:
        dual_width = dual_widths(mesh.lines)[axis]
        weight = np.broadcast_to(1 / cell_widths(mesh.lines)[axis], mesh.shape)
        for total, values in (actual, weight / mu[2 - axis]), (plain, weight):
            total += (values + np.roll(values, 1, axis)) / dual_width
    return actual / np.maximum(plain, 1e-99)


def _face_stiffness(mesh: Mesh, opening: np.ndarray) -> np.ndarray:
    """[x, y, z]: the mean `opening`, 1/ε or 0 in metal, of the edges around each y face."""
    actual, plain = np.zeros((2, *mesh.shape))
    for axis in 0, 2:
        edge, width = opening[2 - axis], cell_widths(mesh.lines)[axis]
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


def _next(values: np.ndarray, axis: int) -> np.ndarray:
    """The value at the next node along the axis; the last node repeats its own."""
    count = values.shape[axis]
    return values.take(np.minimum(np.arange(1, count + 1), count - 1), axis)


def wall_skin(scene: Scene, mesh: Mesh) -> np.ndarray:
    """[axis, x, y, 1], for whole faces."""
    skin = np.zeros((3, len(mesh.x), len(mesh.y), 1))
    width, height = np.diff(mesh.x), np.diff(mesh.y)
    # Nothing starts on the last line, so it may as well be like the one before.
    skin[1:, -2:] += 1 / width[-1]
    if not mesh.half_x:
        skin[1:, 0] += 1 / width[0]
    skin[::2, :, 0] += 1 / height[0]
    skin[::2, :, -2:] += 1 / height[-1]
    return skin * skin_depth(scene.centre, scene.conductivity)
