"""Any lossless solids in a perfect guide, by finite elements that are graded towards sharp edges.

Lengths are in mm and frequencies in Hz. The axes are wavepost's. Solids are cut off at the walls.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ
from scipy.spatial import ConvexHull

from peers.elements import port_modes, scattering, wavenumbers

NEAR = 1e-5

Shape = occ.TopoDS_Shape
Point = tuple[float, float, float]


@dataclass(frozen=True)
class Solid:
    shape: Shape
    eps: float | None = None  # None is PEC; a dielectric must not touch another solid


def _sharp(shape: Shape, edges: Iterable[Any]) -> Shape:
    for edge in edges:
        edge.hpref = 1
    return shape


def box(low: Point, high: Point) -> Shape:
    shape = occ.Box(low, high)
    return _sharp(shape, shape.edges)


def iris(z: float, thickness: float, width: float, height: float, x: float, y: float) -> Shape:
    """A plate about z, with a window centred on (x, y)."""
    window = box(
        (x - width / 2, y - height / 2, z - thickness),
        (x + width / 2, y + height / 2, z + thickness),
    )
    shape = occ.Box((-1e3, -1e3, z - thickness / 2), (1e3, 1e3, z + thickness / 2)) - window
    return _sharp(shape, [e for e in shape.edges if abs(e.center.z - z) > NEAR])


def round_iris(z: float, thickness: float, radius: float, x: float, y: float) -> Shape:
    hole = occ.Cylinder((x, y, z - thickness), occ.Z, r=radius, h=2 * thickness)
    shape = occ.Box((-1e3, -1e3, z - thickness / 2), (1e3, 1e3, z + thickness / 2)) - hole
    return _sharp(shape, [e for e in shape.edges if abs(e.center.z - z) > NEAR])


def cylinder(start: Point, stop: Point, radius: float) -> Shape:
    axis = np.subtract(stop, start)
    shape = occ.Cylinder(start, occ.Dir(*axis), r=radius, h=np.linalg.norm(axis))
    shape.faces.maxh = 0.5 * radius
    return _sharp(shape, [e for e in shape.edges if (e.start - e.end).Norm() < NEAR])


def ball(centre: Point, radius: float) -> Shape:
    shape = occ.Sphere(centre, radius)
    shape.faces.maxh = 0.5 * radius
    return shape


def hull(points: np.ndarray) -> Shape:
    """The convex solid around the points, as what its faces' planes leave of a box."""
    shape, planes = occ.Box(tuple(points.min(axis=0) - 1), tuple(points.max(axis=0) + 1)), []
    for plane in ConvexHull(points).equations:
        if all(np.abs(plane - other).max() > 1e-4 for other in planes):
            planes.append(plane)
            shape = shape * occ.HalfSpace(tuple(-plane[3] * plane[:3]), tuple(plane[:3]))
    return _sharp(shape, shape.edges)


def _mesh(
    low: Point, high: Point, solids: list[Solid], half_x: bool, maxh: float, levels: int, curve: int
) -> Any:
    guide = occ.Box(low, high)
    guide.faces.name = "pec"
    air, parts = guide, []
    for i, solid in enumerate(solids):
        solid.shape.faces.name = "interface" if solid.eps else "pec"
        air = air - solid.shape
        if solid.eps:
            parts.append((solid.shape * guide).mat(f"solid{i}"))
    shape = occ.Glue([air.mat("air"), *parts])
    sides = [
        (0, low, "centre" if half_x else "pec"),
        (0, high, "pec"),
        (1, low, "pec"),
        (1, high, "pec"),
        (2, low, "near"),
        (2, high, "far"),
    ]

    def side(points: list[Any]) -> str | None:
        """The name of the outer plane that holds all these points, if one does."""
        return next(
            (
                name
                for axis, at, name in sides
                if all(abs(p[axis] - at[axis]) < NEAR for p in points)
            ),
            None,
        )

    def along(edge: Any) -> list[Any]:
        return [edge.Value(t) for t in np.linspace(*edge.parameter_interval, 4)]

    for face in shape.faces:
        face.name = side([face.center, *(v.p for v in face.vertices)]) or face.name
    for edge in shape.edges:
        if edge.hpref and side(along(edge)):
            edge.hpref = 0
    graded = any(edge.hpref for edge in shape.edges)
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=maxh, grading=0.5, curvaturesafety=1))
    if graded and levels:
        mesh.RefineHP(levels, 0.2)
    mesh.Curve(curve)
    return mesh


def sparams(
    frequency: np.ndarray,
    solids: list[Solid],
    span: tuple[float, float],
    planes: tuple[float, float],
    a: float,
    b: float,
    half_x: bool = False,
    mirrored: bool = False,
    order: int = 4,
    maxh: float = 5.0,
    levels: int = 3,
    gap: float = 14.0,
    blocks: int = 6,
) -> np.ndarray:
    """S[frequency, 2, 2] between the z of `planes`. `span` is the solids' extent.

    `half_x` says that the solids are symmetric in x, and `mirrored` about the middle of the span.
    """
    k = wavenumbers(frequency)
    low = (0 if half_x else -a / 2, 0, np.mean(span) if mirrored else span[0] - gap)
    mesh = _mesh(low, (a / 2, b, span[1] + gap), solids, half_x, maxh, levels, order + 1)
    eps = mesh.MaterialCF({f"solid{i}": s.eps for i, s in enumerate(solids) if s.eps}, default=1)
    modes, rest = port_modes(a, b, half_x, gap, k.max(), 12), (eps, k, blocks)
    if mirrored:
        even, odd = (
            scattering(mesh, order, walls, {"far": modes}, *rest) for walls in ("pec", "pec|near")
        )
        s = (even * [[1, 1], [1, 1]] + odd * [[1, -1], [-1, 1]]) / 2
    else:
        s = scattering(mesh, order, "pec", {"near": modes, "far": modes}, *rest)
    removed = np.array([planes[0] - span[0] + gap, span[1] + gap - planes[1]])
    move = np.exp(1j * np.sqrt(k**2 - (np.pi / a) ** 2)[:, None] * removed)
    return s * move[:, :, None] * move[:, None, :]
