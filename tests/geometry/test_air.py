"""A model of the air leaves the metal that was drawn around it, and nothing else."""

from itertools import product

import numpy as np
import pytest
import trimesh
from helpers import cli, distance, stl
from manifold3d import Manifold

import wavepost
from wavepost import InputError, Layout, Study
from wavepost.geometry.cad.bodies import Surface
from wavepost.geometry.layout import scene_of, shape_warnings
from wavepost.geometry.shapes.solid import covered
from wavepost.reading.settings import build

A, B = 22.86, 10.16
TAPERED = [
    {"length": 7.3},
    {"length": 11.1, "a": 19.05, "b": 6.1, "offset": 0.7, "taper": True},
    {"length": 6.2, "a": 25.3, "b": 12.1},
    {"length": 5.4},
]


def duct(start, stop, front=(A, B, 0), back=None):
    """Return the air between two cross-sections (a, b, offset) that are on the guide's axis."""
    ends = zip((start, stop), (front, back or front), strict=True)
    return Manifold.hull_points(
        [
            (offset + i * a / 2, (B + j * b) / 2, z)
            for (z, (a, b, offset)), i, j in product(ends, (-1, 1), (-1, 1))
        ]
    )


def post(z, radius=2):
    return Manifold.cylinder(20, radius, radius, 96).rotate((-90, 0, 0)).translate((0, -5, z))


def tapered_air():
    return (
        duct(0, 7.3)
        + duct(7.3, 18.4, back=(19.05, 6.1, 0.7))
        + duct(18.4, 24.6, (25.3, 12.1, 0))
        + duct(24.6, 30)
    )


def air(folder, solid, **keys):
    surface = Surface.of(solid)
    path = stl(folder, trimesh.Trimesh(surface.vertices, surface.faces, process=False))
    return {"kind": "model", "file": path, "air": True, "z": 0} | keys


def layout(*shapes, **tables):
    return build(Layout, {"length": 30, "shapes": shapes, **tables}, {})


def metal(found):
    """Return the length in mm of metal along each of many rays across the scene."""
    scene = scene_of(found)
    y, z = np.random.default_rng(0).uniform(0, [scene.b, scene.length], (2000, 2)).T
    return covered(scene.solids, 0, [y, y, z], np.array([-0.5, 0.5]) * scene.a) * 1e3


@pytest.mark.parametrize(
    ("solid", "sections"), [(lambda: duct(-3, 40), []), (tapered_air, TAPERED)]
)
def test_air_that_repeats_the_walls_leaves_nothing(tmp_path, solid, sections):
    found = layout(air(tmp_path, solid()), sections=sections)
    assert scene_of(found) == scene_of(layout(sections=sections)) and not shape_warnings(found)


def test_an_empty_guide_is_solved_and_drawn_but_is_no_defect(tmp_path):
    shape = air(tmp_path, duct(0, 30))
    keys = [f"--set=shapes.0.{key}={value}" for key, value in shape.items()] + ["--set=length=30"]
    cli("export", *keys, "-o", tmp_path / "view.html")
    assert "leaves the guide empty" in (tmp_path / "view.html").read_text()
    cli("run", *keys, "--set=solver.engine=modal", "-o", tmp_path / "out")
    with pytest.raises(InputError, match="no defect"):
        build(Study, {"shapes": [shape]}, {})


def test_the_air_of_irises_drawn_from_a_corner_gives_their_s(tmp_path):
    width, faces = 10.1234567, (5.1234567, 7.1234567, 22.8765433, 24.8765433)
    solid = duct(0, faces[0]) + duct(*faces[1:3]) + duct(faces[3], 30) + duct(0, 30, (width, B, 0))
    shape = air(tmp_path, solid.translate((A / 2, 0, 0)), origin="corner")
    irises = [wavepost.Iris(z=z + 1, thickness=2, width=width) for z in faces[::2]]
    tables = {"solver": {"engine": "modal"}, "band": {"points": 3}}
    found, drawn = layout(shape, **tables), layout(*irises, **tables)
    scene = scene_of(found)
    assert scene.mirrored_in_x and scene.uniform_in_y and scene.mirrored_in_z
    assert distance(*(wavepost.simulate_layout(each).s for each in (found, drawn))) < 1e-4


def test_a_round_post_keeps_its_symmetries_in_a_study(tmp_path):
    study = build(Study, {"shapes": [air(tmp_path, duct(0, 16.1) - post(7.7))]}, {})
    assert study.layouts()["post"].length == pytest.approx(4, abs=1e-5)
    for name in "post", "full":
        scene = scene_of(study.layouts()[name])
        assert scene.mirrored_in_x and scene.uniform_in_y and scene.mirrored_in_z


def test_a_post_in_a_taper_is_all_that_is_left(tmp_path):
    found = layout(air(tmp_path, tapered_air() - post(12)), sections=TAPERED)
    (part,) = set(scene_of(found).solids) - set(scene_of(layout(sections=TAPERED)).solids)
    assert np.array(part.bounds)[[0, 2]] * 1e3 == pytest.approx(np.array([[-2, 2], [10, 14]]))
    drawn = layout(sections=TAPERED, posts=[{"z": 12, "radius": 2}])
    assert np.abs(metal(found) - metal(drawn)).mean() < 2e-3


def test_air_in_one_large_section_gives_the_walls_of_its_own_sections(tmp_path):
    sections = [{"length": 0}, {"length": 30, "a": 25.3, "b": 12.1}, {"length": 0}]
    found = layout(air(tmp_path, tapered_air()), sections=sections)
    assert metal(found) == pytest.approx(metal(layout(sections=TAPERED)), abs=1e-3)
    assert not shape_warnings(found)


def test_air_that_does_not_fit_is_pointed_out(tmp_path):
    (warning,) = shape_warnings(layout(air(tmp_path, tapered_air())))
    assert "cut off" in warning and "[[sections]]" in warning
    (warning,) = shape_warnings(layout(air(tmp_path, duct(0, 30).translate((0, -B / 2, 0)))))
    assert 'shapes.0.origin = "axis"' in warning
    with pytest.raises(
        InputError, match=r"leaves a wall or a gap of 0\.01 mm.*should reach a wall"
    ):
        layout(air(tmp_path, duct(0, 30, (A - 0.02, B, 0))))
    with pytest.raises(InputError, match="wholly outside"):
        layout(air(tmp_path, duct(0, 30), offset=30))
    with pytest.raises(InputError, match="closes the guide"):
        layout(air(tmp_path, duct(0, 10) + duct(20, 30)))
    with pytest.raises(InputError, match=r"no shapes\.0\.permittivity"):
        layout(air(tmp_path, duct(0, 30), permittivity=2))
