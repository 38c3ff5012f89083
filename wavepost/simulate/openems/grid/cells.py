"""Solids on a rectangular mesh, as a permittivity per edge and a permeability per face.

FDTD is a circuit: an edge is a capacitor C = ε A / l, and a face an inductor L = μ A / l. Where
metal leaves only the fraction f of an edge's length or of a face's area, the true C and L follow
from ε = 1/f and μ = f. This is conformal FDTD (Dey and Mittra, IEEE Microwave and Guided Wave
Letters 7(9), 1997). A dielectric gives each edge the mean ε that its field sees. A magnetic
material likewise gives each face a mean μ, which multiplies the face's fraction f.

Real metal's Zs = jωμ d puts the voltage Zs H on a metal edge, so the face beside it gets a μ that
is larger by d × (metal perimeter) / (area). d is complex, so that is a magnetic conductivity too.
The μ in Zs is the metal's, so this term does not depend on the material that fills the face.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Literal

import numpy as np

from wavepost.geometry.metals import skin_depth
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.solid import Solid, precedence
from wavepost.geometry.units import EPS0, MU0
from wavepost.simulate.openems.grid import cut, slivers, wedges
from wavepost.simulate.openems.grid.mesh import Lines, Mesh, after
from wavepost.simulate.openems.grid.post.cells import refined_posts

# Rays sample a curved or slanted metal surface in this many steps across each face of the mesh.
FACE_STEPS = 8
# A dielectric is sampled by this many rays across half a cell. More are affordable if the scene is
# uniform in y.
FILLING_SAMPLES = 3
FLAT_FILLING_SAMPLES = 8
# Solids with more than this many z lines between them are processed separately, to save work.
APART = 8

# Five rules are approximate: ε in series across a slanted surface, the same for μ, a lossy μ in
# series being exact at mid-band only, the current crowding at a sharp edge, and the edge of a foil
# that is thinner than a cell. `rough.py` estimates their errors.
Rule = Literal["series", "magnetic series", "magnetic loss", "crowding", "foil"]


@dataclass(frozen=True, eq=False)
class Cells:
    """Material values [axis, x, y, z] of the edges and the faces that start at each node.

    An edge runs along the axis, and a face is normal to it. `eps` and `mu` are relative values.
    """

    eps: np.ndarray
    mu: np.ndarray
    conductivity: np.ndarray  # S/m
    metal: np.ndarray  # whether the edge lies in metal
    skin: np.ndarray  # δ × perimeter / area, with δ the skin depth at mid-band
    magnetic_conductivity: np.ndarray  # Ω/m of the materials, without the metal's loss


def fill_cells(scene: Scene, mesh: Mesh, without: Rule | None = None) -> Cells:
    """Return the material values of every edge and face of the mesh, with slivers softened.

    `without` omits one approximate rule, so that `rough.py` can measure its effect.
    """
    eps, mu = np.ones((3, *mesh.shape), complex), np.ones((3, *mesh.shape))
    metal, skin = np.zeros(mu.shape, bool), np.zeros(mu.shape)
    posts, others = refined_posts(scene, mesh)
    for post in posts:
        post.fill(eps, mu, metal, skin)
    mu_of_posts = mu.copy()
    for solids, k in _groups(others, mesh):
        lines = mesh.x, mesh.y, mesh.z[k]
        eps[..., k] *= _dielectrics(scene, mesh, solids, lines, without == "series")
        if metals := [solid for solid in solids if not solid.permittivity]:
            window = [array[..., k] for array in (eps, mu, metal, skin)]
            _add_metals(scene, mesh, metals, lines, window, without)
    eps *= scene.filling.eps(scene.centre, scene.centre)  # so far, ε is relative to the filling
    conductivity = -2 * np.pi * scene.centre * EPS0 * eps.imag
    cells = Cells(eps.real.copy(), mu, conductivity, metal, skin, np.zeros(mu.shape))

    # E_y is nearly zero beside a vertical surface, so a sliver there is best softened by ε_y.
    raised = slivers.load_edges(mesh, cells.eps, mu if scene.uniform_in_y else mu_of_posts)
    for post in posts:
        post.compensate(raised, cells.eps)
    for axis in range(3) if others and not scene.uniform_in_y else [1]:
        slivers.widen_faces(mesh, axis, ~metal / cells.eps, mu)
    skin += mu * wall_skin(scene, mesh)

    # Up to here μ is the faces' free area, which is what the slivers and the walls' loss need.
    exact_at = scene.start if without == "magnetic loss" else scene.centre
    for solids, k in _groups(others, mesh):
        if any(solid.is_magnetic for solid in solids):
            lines = mesh.x, mesh.y, mesh.z[k]
            filled = mu[..., k] * _magnetic_materials(
                scene, mesh, solids, lines, exact_at, without == "magnetic series"
            )
            mu[..., k] = filled.real
            cells.magnetic_conductivity[..., k] = -2 * np.pi * exact_at * MU0 * filled.imag
    return cells


def wall_skin(scene: Scene, mesh: Mesh) -> np.ndarray:
    """Return the walls' δ × perimeter / area [axis, x, y, 1] for faces that no solid cuts."""
    skin = np.zeros((3, len(mesh.x), len(mesh.y), 1))
    width, height = np.diff(mesh.x), np.diff(mesh.y)
    # No face starts on the last mesh line, so it copies the previous line's value.
    skin[1:, -2:] += 1 / width[-1]
    if not mesh.half_x:
        skin[1:, 0] += 1 / width[0]
    skin[::2, :, 0] += 1 / height[0]
    if not mesh.half_y:
        skin[::2, :, -2:] += 1 / height[-1]
    return skin * skin_depth(scene.centre, scene.conductivity)


def _groups(solids: list[Solid], mesh: Mesh) -> Iterator[tuple[list[Solid], slice]]:
    """Yield each group of solids that are close in z, with the slice of z lines around it."""
    group: list[Solid] = []
    start = stop = 0
    for solid in sorted(solids, key=lambda solid: solid.bounds[2]):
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
    """Return the edges' complex ε [axis, x, y, z] over that of the filling; 1 without dielectrics.

    Where solids overlap, metal wins, and then the greater permittivity.
    """
    metals, fillings = _by_material(solids, lambda solid: scene.permittivity(solid, scene.centre))
    if not fillings:
        return np.ones(())
    return np.where(
        _excited_components(scene)[0],
        cut.permittivity(metals, fillings, lines, _samples(scene, mesh), side_by_side),
        1,
    )


def _magnetic_materials(
    scene: Scene,
    mesh: Mesh,
    solids: list[Solid],
    lines: Lines,
    frequency: float,
    side_by_side: bool,
) -> np.ndarray:
    """Return the complex relative μ [axis, x, y, z] of the faces' materials at a frequency in Hz.

    Where solids overlap, the one that gives the permittivity gives the permeability too.
    """
    metals, fillings = _by_material(solids, lambda solid: scene.permeability(solid, frequency))
    mu = cut.permeability(metals, fillings, lines, _samples(scene, mesh), side_by_side)
    return np.where(_excited_components(scene)[1], mu, 1)


def _by_material(
    solids: list[Solid], value_of: Callable[[Solid], np.ndarray]
) -> tuple[list[Solid], list[cut.Filling]]:
    """Return the metals, and the other solids in runs of equal ε or μ, in order of precedence."""
    metals = [solid for solid in solids if not solid.permittivity]
    ranked = sorted((solid for solid in solids if solid.permittivity), key=precedence, reverse=True)
    runs = groupby(ranked, lambda solid: complex(value_of(solid)))
    return metals, [(value, list(run)) for value, run in runs]


def _samples(scene: Scene, mesh: Mesh) -> int:
    """Return the number of rays that sample a material across half a cell."""
    return 1 if mesh.is_square else FLAT_FILLING_SAMPLES if scene.uniform_in_y else FILLING_SAMPLES


def _excited_components(scene: Scene) -> np.ndarray:
    """Return a mask [E or H, axis, 1, 1, 1] of the field components that the scene excites.

    The other components are left uncorrected, since their slivers would only shorten the time step.
    """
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
    """Put the metal solids into the cells in place, with the corrections at their sharp edges.

    `window` holds views of the arrays eps, mu, metal and skin of `Cells` on these lines.
    """
    (all_eps, all_mu, metal, skin), used = window, _excited_components(scene)
    edges = cut.free_edges(metals, lines)
    faces = cut.free_faces(metals, lines, 1 if mesh.is_square else FACE_STEPS)
    is_open = np.array([_any_around(edges > 0, axis) for axis in range(3)])
    eps, mu = 1 / np.where(edges > 0, edges, 1), np.where(is_open, np.maximum(faces, 1e-6), 1)
    pieces = wedges.exposed_pieces(metals, mesh)
    if without == "foil":
        pieces = replace(pieces, thickness=0 * pieces.thickness)
    by_electric, _ = wedges.correction(pieces, lines, eps, is_electric=True)
    by_magnetic, crowding = wedges.correction(pieces, lines, mu, is_electric=False)
    all_eps *= np.where(used[0] & (edges > 0), eps * by_electric, 1)
    all_mu *= np.where(used[1] & is_open, mu * by_magnetic, 1)
    metal |= edges == 0

    if any(solid.conductivity for solid in metals):
        area = cut.perimeters(edges, faces, lines) * (1 if without == "crowding" else crowding)
        skin += used[1] * is_open * area * _skin_depths(scene, metals, lines)


def _skin_depths(scene: Scene, metals: list[Solid], lines: Lines) -> np.ndarray:
    """Return the skin depth in m [axis, x, y, z] of the best conductor that each face touches."""
    depths = np.zeros((3, *map(len, lines)))
    for sigma in sorted(
        {solid.conductivity for solid in metals}, key=lambda sigma: sigma or np.inf
    ):
        edges = cut.free_edges([solid for solid in metals if solid.conductivity == sigma], lines)
        for axis in range(3):
            depths[axis][_any_around(edges < 1, axis)] = skin_depth(scene.centre, sigma)
    return depths


def _any_around(edges: np.ndarray, axis: int) -> np.ndarray:
    """Return a mask [x, y, z] of the faces normal to the axis that have an edge in `edges`."""
    one, two = edges[axis - 1], edges[axis - 2]
    return one | after(one, axis - 2) | two | after(two, axis - 1)
