"""A row of air-filled sections and tapers with perfect metal parts in it, by finite elements.

Lengths are in mm. A section is (length, (a, b)), or (length, (a, b), (a2, b2)) for a linear taper.
All are centred on x = 0 and y = 0, and are symmetric about both, so only one quarter is meshed.
"""

from collections.abc import Sequence
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ

from peers.elements import port_modes, scattering, wavenumbers
from peers.solids3d import NEAR, Shape

LEAD = 14.0  # of empty guide at each end


def _outline(a: float, b: float, z: float) -> Any:
    corners = [(x * a / 2, y * b / 2, z) for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)]]
    return occ.Wire([occ.Segment(corners[i - 1], corners[i]) for i in range(4)])


def _air(sections: Sequence[tuple]) -> Shape:
    """Return the quarter of the guide's inside with x ≥ 0 and y ≥ 0, with a lead at each end."""
    z, parts = -LEAD, []
    for length, *ends in [(LEAD, sections[0][1]), *sections, (LEAD, sections[-1][-1])]:
        (a, b), far = ends[0], ends[-1]
        if far == (a, b):
            parts.append(occ.Box((0, 0, z), (a / 2, b / 2, z + length)))
        else:
            parts.append(occ.ThruSections([_outline(a, b, z), _outline(*far, z + length)]))
        z += length
    return sum(parts[1:], parts[0]).UnifySameDomain()


def fillets(a: float, z: float, radius: float, way: int) -> Shape:
    """Return the fillet between the wall at x = a/2 and a plate's face at z that faces `way`."""
    low, high = sorted([z, z + way * radius])
    cutter = occ.Cylinder((a / 2 - radius, -100, z + way * radius), occ.Y, r=radius, h=200)
    return occ.Box((a / 2 - radius, -50, low), (a / 2 + 1, 50, high)) - cutter


def _is_convex(edge: Any, air: Shape) -> bool:
    """Return whether an edge across the guide is a convex edge of the metal."""
    start, stop = (np.array([*point]) for point in (edge.start, edge.end))
    along = np.abs(stop - start) > NEAR
    if along[2] or along.sum() != 1 or max(start[0], stop[0]) < NEAR:
        return False
    middle, near = (start + stop) / 2, 0.01
    cube = occ.Box(tuple(middle - near), tuple(middle + near)) * air
    return sum(solid.mass for solid in cube.solids) > 0.505 * (2 * near) ** 3


def sparams(
    frequency: np.ndarray,
    sections: Sequence[tuple],
    metals: Sequence[Shape] = (),
    order: int = 3,
    levels: int = 3,
    maxh: float = 5.0,
) -> np.ndarray:
    """Return S[frequency, 2, 2] of TE10's power waves. The mesh is graded to the sharp edges."""
    air, k, length = _air(sections), wavenumbers(frequency), sum(each[0] for each in sections)
    for metal in metals:
        air = air - metal
    planes = [(2, -LEAD, "near"), (2, length + LEAD, "far"), (0, 0, "centre")]
    for face in air.faces:
        points = [face.center, *(vertex.p for vertex in face.vertices)]
        on = (name for axis, at, name in planes if all(abs(p[axis] - at) < NEAR for p in points))
        face.name = next(on, "pec")
    sharp = [edge for edge in air.edges if _is_convex(edge, air)]
    for edge in sharp:
        edge.hpref = 1
    mesh = ng.Mesh(occ.OCCGeometry(air).GenerateMesh(maxh=maxh, grading=0.5, curvaturesafety=1.5))
    if sharp:
        mesh.RefineHP(levels, 0.2)
    mesh.Curve(order + 1)
    sizes = {"near": sections[0][1], "far": sections[-1][-1]}
    ports = {name: port_modes(a, b / 2, True, LEAD, k.max(), 12) for name, (a, b) in sizes.items()}
    s = scattering(mesh, order, "pec", ports, 1, k, blocks=6)
    beta = np.sqrt(k[:, None] ** 2 - [(np.pi / a) ** 2 for a, _ in sizes.values()])
    move = np.exp(1j * beta * LEAD)
    return s * move[:, :, None] * move[:, None, :]
