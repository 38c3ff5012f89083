"""Evaluate a CSG tree as triangles with manifold3d, check the result, and write it as STL."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from manifold3d import Manifold, Mesh64, OpType

from wavepost.geometry.cad.assembly import Assembly
from wavepost.geometry.shapes import csg

# A circle becomes a polygon of this many sides, which is within 0.03 % of its radius.
SEGMENTS = 128

_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


class Triangles(csg.Kernel[Manifold]):
    """Builds solids as watertight triangle meshes."""

    def frustum(self, front: np.ndarray, back: np.ndarray) -> Manifold:
        corners = [(x, y, end[0, 2]) for end in (front, back) for x in end[:, 0] for y in end[:, 1]]
        return Manifold.hull_points(np.array(corners))

    def cylinder(self, start: np.ndarray, stop: np.ndarray, radius: float) -> Manifold:
        """Return a prism, with an edge wherever it could be tangent to a wall."""
        angle = 2 * np.pi * np.arange(SEGMENTS) / SEGMENTS
        flat = radius * np.column_stack([0 * angle, np.cos(angle), np.sin(angle)])
        ring = np.roll(flat, np.argmax(stop - start), axis=1)
        return Manifold.hull_points(np.vstack([start + ring, stop + ring]).round(9))

    def sphere(self, centre: np.ndarray, radius: float) -> Manifold:
        return Manifold.sphere(radius, SEGMENTS).translate(centre.tolist())

    def polyhedron(self, vertices: np.ndarray, faces: np.ndarray) -> Manifold:
        return Manifold(Mesh64(np.array(vertices, order="C"), faces.astype(np.uint64, order="C")))

    def union(self, solids: Sequence[Manifold]) -> Manifold:
        return Manifold.batch_boolean(list(solids), OpType.Add)

    def difference(self, solid: Manifold, removed: Sequence[Manifold]) -> Manifold:
        return solid - self.union(removed)

    def intersection(self, one: Manifold, other: Manifold) -> Manifold:
        return one ^ other


@dataclass(frozen=True)
class Meshed:
    """An assembly's bodies as meshes, without the empty ones, and the warnings about them."""

    bodies: dict[str, Manifold]
    warnings: list[str]


def meshed(assembly: Assembly) -> Meshed:
    """Return the meshes of an assembly's bodies, and say where they are not plain solids."""
    bodies, warnings = {}, []
    for name, node in assembly.bodies.items():
        solid = node.built(Triangles()).simplify(assembly.tolerance)
        if solid.is_empty():
            warnings.append(f"{name} is left out, since other materials take all of its room")
            continue
        bodies[name] = solid
        if (point := _line_of_contact(solid)) is not None:
            warnings.append(
                f"the surface of {name} touches itself along a line through {_place(point)}, which "
                "some programs refuse; make the parts there overlap, or stand apart"
            )
    if "metal" in bodies:
        warnings += _loose_metal(bodies["metal"], assembly.metal_parts)
    return Meshed(bodies, warnings)


def stl_bytes(solid: Manifold, name: str) -> bytes:
    """Return a solid as a binary STL file."""
    vertices, faces = _as_stored(solid)
    triangles = np.zeros(len(faces), _TRIANGLE)
    triangles["corners"] = corners = vertices[faces]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
    triangles["normal"] = normals / np.maximum(np.linalg.norm(normals, axis=1), 1e-30)[:, None]
    header = f"wavepost: {name}, in mm".encode().ljust(80)
    return header + len(faces).to_bytes(4, "little") + triangles.tobytes()


def shells(solid: Manifold) -> list[tuple[np.ndarray, np.ndarray, float]]:
    """Return the vertices, faces and volume of each closed surface, the largest first.

    A cavity has a negative volume.
    """
    pieces = sorted(solid.decompose(), key=lambda piece: -abs(piece.volume()))
    return [(*_arrays(piece), piece.volume()) for piece in pieces]


def _arrays(solid: Manifold) -> tuple[np.ndarray, np.ndarray]:
    mesh = solid.to_mesh64()
    return np.array(mesh.vert_properties[:, :3]), np.array(mesh.tri_verts, int)


def _as_stored(solid: Manifold) -> tuple[np.ndarray, np.ndarray]:
    """Return the vertices in single precision, and the faces that do not collapse in it."""
    vertices, faces = _arrays(solid)
    vertices, merged = np.unique(vertices.round(9).astype("f4") + 0, axis=0, return_inverse=True)
    faces = merged.ravel()[faces]
    return vertices, faces[(faces != np.roll(faces, 1, axis=1)).all(axis=1)]


def _line_of_contact(solid: Manifold) -> np.ndarray | None:
    """Return the middle of an edge at which more than two triangles meet, if there is one."""
    vertices, faces = _as_stored(solid)
    edges = np.sort([faces.ravel(), np.roll(faces, 1, axis=1).ravel()], axis=0)
    _, first, count = np.unique(edges[0] * len(vertices) + edges[1], True, return_counts=True)
    shared = first[count > 2]
    return vertices[edges[:, shared[0]]].mean(axis=0) if shared.size else None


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
            f"the metal of {keys} at {_place(middle)} is not joined to the walls, so the metal is "
            "not one solid; that piece is a separate body in the file. Give it a support, or let "
            "it reach into a wall"
        )
    return warnings


def _place(point: np.ndarray) -> str:
    return "(" + ", ".join(f"{round(float(value), 3) + 0:g}" for value in point) + ") mm"
