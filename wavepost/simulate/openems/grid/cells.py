"""Solids on a rectangular mesh, as a permittivity per edge and a permeability per face.

FDTD is a circuit: an edge is a capacitor C = ε A / l, and a face an inductor L = μ A / l. Where
metal leaves only the fraction f of an edge's length or of a face's area, the true C and L are had
with ε = 1/f and μ = f. A dielectric gives each edge the mean ε that its field sees.

Real metal's Zs = jωμ d puts the voltage Zs H on a metal edge, so the face beside it gets a μ that
is larger by d × (metal perimeter) / (area). d is complex, so that is a magnetic conductivity too.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wavepost.geometry.metals import skin_depth
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.solid import Solid
from wavepost.geometry.units import EPS0
from wavepost.simulate.openems.grid import cut, slivers, wedges
from wavepost.simulate.openems.grid.mesh import Lines, Mesh, after
from wavepost.simulate.openems.grid.post.cells import refined_posts

# A curved or slanted surface is found with so many rays across a face of the mesh, and across half
# a cell of a dielectric. Where nothing varies with y, many more cost little.
FACE_STEPS = 8
FILLING_SAMPLES = 3
FLAT_FILLING_SAMPLES = 8
# Solids with more z lines than this between them are taken apart.
APART = 8

# Three rules hold only roughly: ε in series across a slanted surface, the loss at a sharp edge, and
# the edge of a foil that is thinner than a cell. `rough.py` bounds their errors.
Rule = Literal["series", "crowding", "foil"]


@dataclass(frozen=True, eq=False)
class Cells:
    """[axis, x, y, z] arrays: the edge that leaves each node, and the face that starts at it."""

    eps: np.ndarray
    mu: np.ndarray
    conductivity: np.ndarray  # S/m
    metal: np.ndarray  # whether the edge is
    skin: np.ndarray  # δ × perimeter / area, with δ the skin depth at mid-band


def fill_cells(scene: Scene, mesh: Mesh, without: Rule | None = None) -> Cells:
    """A rule is left out only to show how much it matters."""
    eps, mu = np.ones((3, *mesh.shape), complex), np.ones((3, *mesh.shape))
    metal, skin = np.zeros(mu.shape, bool), np.zeros(mu.shape)
    posts, others = refined_posts(scene, mesh)
    for post in posts:
        post.fill(eps, mu, metal, skin)
    of_posts = mu.copy()
    for solids, k in _groups(others, mesh):
        lines = mesh.x, mesh.y, mesh.z[k]
        eps[..., k] *= _dielectrics(scene, mesh, solids, lines, without == "series")
        if metals := [each for each in solids if not each.permittivity]:
            window = [each[..., k] for each in (eps, mu, metal, skin)]
            _add_metals(scene, mesh, metals, lines, window, without)
    cells = Cells(eps.real.copy(), mu, -2 * np.pi * scene.centre * EPS0 * eps.imag, metal, skin)

    # E_y is nearly nil beside an upright surface, so there a sliver is best softened by ε_y.
    raised = slivers.load_edges(mesh, cells.eps, mu if scene.uniform_in_y else of_posts)
    for post in posts:
        post.make_up_for(raised, cells.eps)
    for axis in range(3) if others and not scene.uniform_in_y else [1]:
        slivers.widen_faces(mesh, axis, ~metal / cells.eps, mu)
    skin += mu * wall_skin(scene, mesh)
    return cells


def wall_skin(scene: Scene, mesh: Mesh) -> np.ndarray:
    """[axis, x, y, 1], for whole faces."""
    skin = np.zeros((3, len(mesh.x), len(mesh.y), 1))
    width, height = np.diff(mesh.x), np.diff(mesh.y)
    # Nothing starts on the last line, so it may as well be like the one before.
    skin[1:, -2:] += 1 / width[-1]
    if not mesh.half_x:
        skin[1:, 0] += 1 / width[0]
    skin[::2, :, 0] += 1 / height[0]
    if not mesh.half_y:
        skin[::2, :, -2:] += 1 / height[-1]
    return skin * skin_depth(scene.centre, scene.conductivity)


def _groups(solids: list[Solid], mesh: Mesh) -> Iterator[tuple[list[Solid], slice]]:
    """Those that are near one another, and the z lines around them."""
    group: list[Solid] = []
    start = stop = 0
    for solid in sorted(solids, key=lambda each: each.bounds[2]):
        low, high = np.searchsorted(mesh.z, solid.bounds[2]) + np.array([-APART, APART]) // 2
        if group and low >= stop:
            yield group, slice(start, stop)
            group = []
        start, stop = start if group else max(low, 0), max(stop, high)
        group.append(solid)
    if group:
        yield group, slice(start, stop)


def _dielectrics(
    scene: Scene, mesh: Mesh, solids: list[Solid], lines: Lines, side_by_side: bool
) -> np.ndarray:
    """ε on these lines. Where solids overlap, metal wins, and then the greater permittivity."""
    metals, fillings = [each for each in solids if not each.permittivity], defaultdict(list)
    for solid in sorted(
        set(solids) - set(metals), key=lambda each: (each.permittivity, each.loss_tangent)
    )[::-1]:
        fillings[complex(scene.permittivity(solid, scene.centre))].append(solid)
    if not fillings:
        return np.ones(())
    samples = (
        1 if mesh.is_square else FLAT_FILLING_SAMPLES if scene.uniform_in_y else FILLING_SAMPLES
    )
    return np.where(
        _carried(scene)[0], cut.permittivity(metals, fillings, lines, samples, side_by_side), 1
    )


def _carried(scene: Scene) -> np.ndarray:
    """[E or H, axis]: the components that exist. Slivers in the others would only slow the run."""
    flat = np.array([[False, True, False], [True, False, True]])
    return (flat | (not scene.uniform_in_y))[..., None, None, None]


def _add_metals(
    scene: Scene,
    mesh: Mesh,
    metals: list[Solid],
    lines: Lines,
    window: list[np.ndarray],
    without: Rule | None,
) -> None:
    """To the `window` of the cells that is on these lines."""
    (all_eps, all_mu, metal, skin), used = window, _carried(scene)
    edges = cut.free_edges(metals, lines)
    faces = cut.free_faces(metals, lines, 1 if mesh.is_square else FACE_STEPS)
    is_open = np.array([_any_around(edges > 0, axis) for axis in range(3)])
    eps, mu = 1 / np.where(edges > 0, edges, 1), np.where(is_open, np.maximum(faces, 1e-6), 1)
    pieces = wedges.bare_pieces(metals, mesh)
    if without == "foil":
        pieces = replace(pieces, thickness=0 * pieces.thickness)
    by_electric, _ = wedges.correction(pieces, lines, eps, is_electric=True)
    by_magnetic, crowding = wedges.correction(pieces, lines, mu, is_electric=False)
    all_eps *= np.where(used[0] & (edges > 0), eps * by_electric, 1)
    all_mu *= np.where(used[1] & is_open, mu * by_magnetic, 1)
    metal |= edges == 0

    if any(each.conductivity for each in metals):
        area = cut.perimeters(edges, faces, lines) * (1 if without == "crowding" else crowding)
        skin += used[1] * is_open * area * _skin_depths(scene, metals, lines)


def _skin_depths(scene: Scene, metals: list[Solid], lines: Lines) -> np.ndarray:
    """Of the best conductor that each face touches."""
    depths = np.zeros((3, *map(len, lines)))
    for sigma in sorted({each.conductivity for each in metals}, key=lambda each: each or np.inf):
        edges = cut.free_edges([each for each in metals if each.conductivity == sigma], lines)
        for axis in range(3):
            depths[axis][_any_around(edges < 1, axis)] = skin_depth(scene.centre, sigma)
    return depths


def _any_around(edges: np.ndarray, axis: int) -> np.ndarray:
    """[x, y, z]: whether that holds for any edge of each face across the axis."""
    one, two = edges[axis - 1], edges[axis - 2]
    return one | after(one, axis - 2) | two | after(two, axis - 1)
