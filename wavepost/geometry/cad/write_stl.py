"""Evaluate a CSG tree as triangles with manifold3d, check the result, and write it as STL."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from manifold3d import Manifold

from wavepost.geometry.cad.assembly import Assembly
from wavepost.geometry.cad.bodies import Surface, tidied, union
from wavepost.geometry.cad.mending import half_edges
from wavepost.geometry.cad.stl import RECORD
from wavepost.geometry.shapes import csg
from wavepost.geometry.shapes.surface import unit

# A circle becomes a polygon of this many sides, which is within 0.03 % of its radius.
SEGMENTS = 128


class Triangles(csg.Kernel[Manifold]):
    """Builds solids as watertight triangle meshes."""

    def frustum(self, front: np.ndarray, back: np.ndarray) -> Manifold:
        corners = [(x, y, end[0, 2]) for end in (front, back) for x in end[:, 0] for y in end[:, 1]]
        return Manifold.hull_points(np.array(corners))

    def cylinder(self, start: np.ndarray, stop: np.ndarray, radius: float) -> Manifold:
        """Return a prism of `SEGMENTS` sides in place of the cylinder.

        It has an edge on each of the four lines where the cylinder could touch a wall.
        """
        angle = 2 * np.pi * np.arange(SEGMENTS) / SEGMENTS
        flat = radius * np.column_stack([0 * angle, np.cos(angle), np.sin(angle)])
        ring = np.roll(flat, np.argmax(stop - start), axis=1)
        return Manifold.hull_points(np.vstack([start + ring, stop + ring]).round(9))

    def sphere(self, centre: np.ndarray, radius: float) -> Manifold:
        return Manifold.sphere(radius, SEGMENTS).translate(centre.tolist())

    def polyhedron(self, vertices: np.ndarray, faces: np.ndarray) -> Manifold:
        return Surface(vertices, faces).solid()

    def union(self, solids: Sequence[Manifold]) -> Manifold:
        return union(solids)

    def difference(self, solid: Manifold, removed: Sequence[Manifold]) -> Manifold:
        return solid - union(removed)

    def intersection(self, one: Manifold, other: Manifold) -> Manifold:
        return one ^ other


@dataclass(frozen=True)
class Meshed:
    """An assembly's bodies as meshes, without the empty ones, and the warnings about them."""

    bodies: dict[str, Manifold]
    warnings: list[str]


def meshed(assembly: Assembly) -> Meshed:
    """Return the meshes of an assembly's bodies.

    Warn of a body that is empty or touches itself, and of metal that is not joined to the walls.
    """
    bodies, warnings = {}, []
    for name, node in assembly.bodies.items():
        solid = tidied(node.built(Triangles()), assembly.tolerance)
        if solid.is_empty():
            warnings.append(
                f"{name} is left out of the export, since other materials take all of its room. "
                "If it should be there, check the sizes and positions of the parts that overlap "
                "it"
            )
            continue
        bodies[name] = solid
        if (point := _line_of_contact(solid)) is not None:
            warnings.append(
                f"the surface of {name} touches itself along a line through {_point(point)}, and "
                "some programs refuse to open such a file. Make the parts there overlap, or move "
                "them apart"
            )
    if "metal" in bodies:
        warnings += _loose_metal(bodies["metal"], assembly.metal_parts)
    return Meshed(bodies, warnings)


def stl_bytes(solid: Manifold, name: str) -> bytes:
    """Return a solid as a binary STL file."""
    surface = _as_stored(solid)
    triangles = np.zeros(len(surface.faces), RECORD)
    triangles["corners"] = surface.vertices[surface.faces]
    triangles["normal"] = unit(surface.normals)
    header = f"wavepost: {name}, in mm".encode().ljust(80)
    return header + len(triangles).to_bytes(4, "little") + triangles.tobytes()


def _as_stored(solid: Manifold) -> Surface:
    """Return the surface rounded to single precision, without any triangle that then collapses."""
    surface = Surface.of(solid)
    rounded = surface.vertices.round(9).astype(np.float32) + 0  # adding 0 turns −0 into 0
    vertices, merged = np.unique(rounded.astype(float), axis=0, return_inverse=True)
    faces = merged.ravel()[surface.faces]
    return Surface(vertices, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)])


def _line_of_contact(solid: Manifold) -> np.ndarray | None:
    """Return the middle of an edge at which more than two triangles meet, if there is one."""
    surface = _as_stored(solid)
    _, first, count = np.unique(half_edges(surface.faces)[0], True, return_counts=True)
    if not (shared := first[count > 2]).size:
        return None
    triangle, corner = divmod(shared[0], 3)
    return surface.vertices[surface.faces[triangle, [corner, corner - 2]]].mean(axis=0)


def _loose_metal(metal: Manifold, parts: dict[str, csg.Node]) -> list[str]:
    """Return a warning for each piece of metal that is not joined to the walls."""
    pieces = [piece for piece in metal.decompose() if piece.volume() > 0]
    pieces.sort(key=lambda piece: np.ptp(np.reshape(piece.bounding_box(), (2, 3))[:, 0]))
    solids = {key: parts[key].built(Triangles()) for key in parts} if len(pieces) > 1 else {}
    warnings = []
    for piece in pieces[:-1]:  # the widest piece is the one with the walls
        keys = " and ".join(key for key in solids if (solids[key] ^ piece).volume() > 0)
        middle = np.reshape(piece.bounding_box(), (2, 3)).mean(axis=0)
        warnings.append(
            f"the metal of {keys} at {_point(middle)} is not joined to the walls, so the metal is "
            "not one solid; that piece is a separate body in the file. Give it a support, or let "
            "it reach into a wall"
        )
    return warnings


def _point(point: np.ndarray) -> str:
    return "(" + ", ".join(f"{round(float(value), 3) + 0:g}" for value in point) + ") mm"
