"""Lossless posts of any depth in a perfect guide, by finite elements that are graded at each rim.

Lengths are in mm and frequencies in Hz. The structure must be its own mirror image in z = 0. Half
of it is solved twice, with a magnetic and an electric wall there; when every post is centred it is
halved again in x.
"""

from dataclasses import dataclass
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ

from peers.elements import port_modes, scattering, wavenumbers


@dataclass(frozen=True)
class Post:
    r: float
    depth: float  # length inside the guide, from the wall y = 0
    x: float = 0.0
    z: float = 0.0  # 0, or > r for a pair at +z and -z
    eps_r: float | None = None  # None means PEC; dielectrics are lossless here


def _mesh(
    a: float,
    b: float,
    posts: list[Post],
    length: float,
    half: bool,
    maxh: float,
    h_post: float,
    levels: int,
    curve: int,
) -> Any:
    box = occ.Box((0 if half else -a / 2, 0, 0), (a / 2, b, length))
    air, parts = box, []
    for i, q in enumerate(posts):
        rod = occ.Cylinder(occ.Pnt(q.x, 0, q.z), occ.Y, r=q.r, h=q.depth)
        air = air - rod
        if q.eps_r is not None:
            parts.append((rod * box).mat(f"rod{i}"))
    shape = occ.Glue([air.mat("air"), *parts]) if parts else air.mat("air")

    for face in shape.faces:
        c = face.center
        near = [
            q
            for q in posts
            if np.hypot(c.x - q.x, c.z - q.z) < q.r + 1e-5
            and all(np.hypot(v.p.x - q.x, v.p.z - q.z) < q.r + 1e-5 for v in face.vertices)
        ]
        pts = np.array([[v.p.x, v.p.y, v.p.z] for v in face.vertices] + [[c.x, c.y, c.z]])

        def flat(axis: int, value: float, pts: np.ndarray = pts) -> bool:
            return np.all(abs(pts[:, axis] - value) < 1e-5)

        if flat(2, length):
            face.name = "port"
        elif flat(2, 0):
            face.name = "mirror"
        elif half and flat(0, 0):
            face.name = "centre"
        elif near and near[0].eps_r is not None and not (flat(1, 0) or flat(1, b)):
            face.name = "interface"
        else:
            face.name = "pec"
        if near:
            face.maxh = h_post * near[0].r
    graded = False
    for edge in shape.edges:
        mid = edge.Value(np.mean(edge.parameter_interval))
        for q in posts:
            if (
                q.depth < b - 1e-6
                and abs(edge.center.y - q.depth) < 1e-5
                and abs(np.hypot(mid.x - q.x, mid.z - q.z) - q.r) < 1e-5
            ):
                edge.hpref, graded = 1, True
    mesh = ng.Mesh(occ.OCCGeometry(shape).GenerateMesh(maxh=maxh, grading=0.5, curvaturesafety=1))
    if graded and levels:
        mesh.RefineHP(levels, 0.2)
    mesh.Curve(curve)
    return mesh


def sparams(
    frequency: np.ndarray,
    a: float,
    b: float,
    posts: list[Post],
    plane: float,
    order: int,
    maxh: float,
    h_post: float,
    levels: int,
    gap: float,
    blocks: int = 6,
) -> np.ndarray:
    """S[frequency, 2, 2] between z = ±plane. List only the posts with z ≥ 0.

    `h_post` is the element size on a post over its radius, `levels` the grading at the rim, and
    `gap` the empty guide between the last post and the port.
    """
    k, half = wavenumbers(frequency), all(q.x == 0 for q in posts)
    length = max(q.z + q.r for q in posts) + gap
    mesh = _mesh(a, b, posts, length, half, maxh, h_post, levels, order + 1)
    eps = mesh.MaterialCF({f"rod{i}": q.eps_r for i, q in enumerate(posts) if q.eps_r}, default=1)
    rest = {"port": port_modes(a, b, half, gap, k.max(), 14)}, eps, k, blocks
    even, odd = (scattering(mesh, order, walls, *rest) for walls in ("pec", "pec|mirror"))
    move = np.exp(2j * np.sqrt(k**2 - (np.pi / a) ** 2) * (length - plane))[:, None, None]
    return move * (even * [[1, 1], [1, 1]] + odd * [[1, -1], [-1, 1]]) / 2
