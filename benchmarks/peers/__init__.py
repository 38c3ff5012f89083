"""Finite elements on NGSolve: the truth that owes nothing to wavepost, and its rival in speed."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from peers import posts3d, sections3d, solids3d, steps
from wavepost import Layout
from wavepost.geometry.cad.content import unpacked
from wavepost.geometry.guide import Guide
from wavepost.geometry.layout import placed_in, scene_of
from wavepost.geometry.shapes.post import PlacedPost
from wavepost.geometry.units import MM

HERE = Path(__file__).parent
# Every guide is scaled to this width in mm, for which the elements' sizes are given.
WIDTH = 22.86


def posts(layout: Layout, flatten: bool = False, **options: Any) -> np.ndarray:
    """Of a mirrored layout. Where nothing varies with y, a flat guide gives the same S."""
    scene = scene_of(layout)
    scale, middle = WIDTH / scene.a, scene.length / 2
    b = 1.0 if flatten and scene.uniform_in_y else scene.b * scale
    half = [
        posts3d.Post(
            rod.radius * scale,
            min(rod.depth * scale, b),
            rod.x * scale,
            round((rod.z - middle) * scale, 9),
            rod.permittivity,
        )
        for rod in scene.rods
        if rod.z > middle * (1 - 1e-9)
    ]
    return posts3d.sparams(scene.frequency * 1e3 / scale, WIDTH, b, half, middle * scale, **options)


def remembered(solve: Callable[..., np.ndarray], layout: Layout, **options: Any) -> np.ndarray:
    """A fine solution takes minutes, so it is kept in build/peers. Delete that to solve again."""
    facts = (
        solve.__name__,
        layout.model_dump_json(exclude={"solver"}, exclude_defaults=True),
        options,
    )
    path = HERE.parents[1] / "build/peers" / f"{sha256(repr(facts).encode()).hexdigest()}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, solve(layout, **options))
    return np.load(path)


def solids(layout: Layout, **options: Any) -> np.ndarray:
    """Of any lossless layout whose models are convex, and whose dielectrics touch nothing else."""
    scene, guide = scene_of(layout), layout.guide
    parts = [
        solids3d.Solid(_shape(each, guide), each.permittivity)
        for each in placed_in(layout).values()
    ]
    span = scene.span[0] / MM, scene.span[1] / MM
    symmetry = {"half_x": scene.mirrored_in_x, "mirrored": scene.mirrored_in_z}
    return solids3d.sparams(
        scene.frequency, parts, span, (0, layout.length), guide.a, guide.b, **symmetry, **options
    )


def _sizes(layout: Layout) -> list[tuple[float, float]]:
    return [(each.a or layout.guide.a, each.b or layout.guide.b) for each in layout.sections]


def stepped(layout: Layout, reach: float) -> np.ndarray:
    """Solve sections with nothing in them by plain mode matching, up to `reach` rad/mm."""
    middle, rows = layout.guide.b / 2, []
    for section, size in zip(layout.sections, _sizes(layout), strict=True):
        centre = section.offset, (section.y or middle) - middle
        rows.append((section.length, *size, *centre, section.permittivity or 1))
    return steps.sparams(scene_of(layout).frequency, rows, reach)


def sections(layout: Layout, **options: Any) -> np.ndarray:
    """Solve centred sections of air with full-height metal posts and inductive irises in them.

    The irises must stand in sections of the guide's own width. Where nothing varies with y, a flat
    guide gives the same S sooner.
    """
    sizes, a = _sizes(layout), layout.guide.a
    if len({b for _, b in sizes}) == 1:
        sizes = [(width, 3.0) for width, _ in sizes]
    rows = [
        (section.length, *sizes[index - section.taper : index + 1])
        for index, section in enumerate(layout.sections)
    ]
    metals = [
        solids3d.cylinder((0, -50, post.z), (0, 50, post.z), post.radius) for post in layout.posts
    ]
    for iris in layout.shapes:
        faces = {way: iris.z + way * iris.thickness / 2 for way in (-1, 1)}
        metals.append(sections3d.occ.Box((iris.width / 2, -50, faces[-1]), (a, 50, faces[1])))
        metals += [
            sections3d.fillets(a, z, iris.fillet, way) for way, z in faces.items() if iris.fillet
        ]
    return sections3d.sparams(scene_of(layout).frequency, rows, metals, **options)


def _shape(shape: Any, guide: Guide) -> solids3d.Shape:
    """From the user's keys, so that it shares no mistake with wavepost's solids."""
    x, z, y = shape.offset, shape.z, getattr(shape, "y", None)
    if isinstance(shape, PlacedPost):
        ends = -1.0, shape.height_in(guide) - guide.wall
        low, high = (guide.b - each if shape.side == "top" else each for each in ends)
        return solids3d.cylinder((x, low, z), (x, high, z), shape.radius)
    if shape.kind == "model":
        vertices = unpacked(shape.content).surface.vertices
        return solids3d.hull(vertices + np.array([x, 0, z]))
    if shape.kind == "block":
        size = np.array([shape.width or guide.a, shape.height or guide.b, shape.length])
        centre = np.array([x, size[1] / 2 if y is None else y, z])
        return solids3d.box(tuple(centre - size / 2), tuple(centre + size / 2))
    y = guide.b / 2 if y is None else y
    if shape.kind == "ball":
        return solids3d.ball((x, y, z), shape.radius)
    if shape.radius:
        return solids3d.round_iris(z, shape.thickness, shape.radius, x, y)
    width = shape.width or guide.a * (1 if x else 2)  # a window's side must not lie on a wall
    height = shape.height or guide.b * (1 if shape.y else 2)
    return solids3d.iris(z, shape.thickness, width, height, x, y)
