"""An exported model is the layout: a plain openEMS script finds the same solids and the same S."""

import json
import subprocess
import xml.etree.ElementTree as ET
from itertools import product

import numpy as np
import pytest
import trimesh
from helpers import ROOT, cli, distance, stl

import wavepost
from wavepost import Ball, Block, InputError, Iris, Layout, Model
from wavepost.geometry.layout import scene_of
from wavepost.geometry.units import MM

LENGTH, MIDDLE = 6, 3
BAND = {"start": 9, "stop": 12, "points": 4}
MODAL, OPENEMS = {"engine": "modal"}, {"engine": "openems", "tolerance": 0.02}


def box(low, high):
    return trimesh.creation.box(bounds=[low, high]).triangles


def cavity(low, high):
    return box(low, high)[:, ::-1]


def part(folder, shells, **keys):
    """Return a model whose STL file lists these shells, each [triangle, corner, axis]."""
    mesh = trimesh.Trimesh(**trimesh.triangles.to_kwargs(np.vstack(shells)), process=False)
    return Model(file=stl(folder, mesh), z=MIDDLE, **keys)


def plain_script(backend, folder, layout, **job):
    """Export the layout, and return what `solve_exported.py` makes of that file and this job."""
    model, job_file, output = (folder / name for name in ("model.xml", "job.json", "output.npy"))
    wavepost.export_csxcad(layout, model)
    job_file.write_text(json.dumps(job))
    script = ROOT / "tests/solve_exported.py"
    subprocess.run([backend.python, script, model, job_file, output], check=True, timeout=300)
    return np.load(output)


def exported_lines(folder, layout, axis):
    wavepost.export_csxcad(layout, folder / "model.xml")
    return np.array(ET.parse(folder / "model.xml").findtext(f".//{axis}Lines").split(","), float)


def s_difference(backend, folder, length=LENGTH, **keys):
    """Return the largest difference in S11 and S21 between wavepost and the plain script."""
    layout = Layout(length=length, band=BAND, **keys)
    own = wavepost.simulate_layout(layout, jobs=1, cache=False)
    sizes = {"a": layout.guide.a, "b": layout.guide.b, "length": length}
    plain = plain_script(backend, folder, layout, frequency=own.frequency.tolist(), **sizes)
    return distance(plain, own.s[:, :, 0].T)


def assert_same_solid(backend, folder, shape, points):
    """Assert that CSXCAD finds the shape at the same points [N, 3] in mm as wavepost does."""
    layout = Layout(length=LENGTH, shapes=[shape])
    x, y, z = points.T * MM
    enter, leave = np.hstack([solid.chords(2, [x, y, z]) for solid in scene_of(layout).solids])
    is_inside = ((enter < z) & (z < leave)).any(axis=0)
    assert is_inside.any() and not is_inside.all()
    names = plain_script(backend, folder, layout, points=points.tolist())
    assert np.array_equal(names != "", is_inside)


# A plain script staircases curved metal and does not correct sharp edges, so its error is of first
# order in the cell size. The limits allow for that error on the exported mesh.
@pytest.mark.parametrize(
    ("post", "limit"),
    [
        pytest.param({"radius": 2, "offset": 3}, 0.06, id="full height"),
        pytest.param({"radius": 2.5, "height": 4.2}, 0.09, id="partial height"),
        pytest.param({"radius": 2.5, "permittivity": 4}, 0.025, id="dielectric"),
    ],
)
def test_an_exported_post_has_the_same_s(backend, tmp_path, post, limit):
    assert s_difference(backend, tmp_path, posts=[post | {"z": MIDDLE}], solver=MODAL) < limit


@pytest.mark.parametrize(
    ("shape", "solver", "limit"),
    [
        pytest.param(Block(z=MIDDLE, length=4, width=8, height=4), OPENEMS, 0.04, id="block"),
        pytest.param(Ball(z=MIDDLE, radius=2.8), OPENEMS, 0.07, id="ball"),
        pytest.param(Iris(z=MIDDLE, thickness=2, width=12), MODAL, 0.03, id="iris"),
        pytest.param(Iris(z=MIDDLE, thickness=0, width=12), MODAL, 0.1, id="sheet"),
        pytest.param(Iris(z=MIDDLE, thickness=2, radius=5), OPENEMS, 0.07, id="round iris"),
        pytest.param(Iris(z=MIDDLE, thickness=0, radius=5), OPENEMS, 0.04, id="round sheet"),
    ],
)
def test_an_exported_shape_has_the_same_s(backend, tmp_path, shape, solver, limit):
    assert s_difference(backend, tmp_path, shapes=[shape], solver=solver) < limit


@pytest.mark.parametrize(
    ("shells", "permittivity"),
    [
        pytest.param([box([4, -1, -2], [12, 11, 2])], None, id="one body"),
        pytest.param(
            [box([-12, -1, -3], [12, 11, 2]), box([-13, -2, -1], [13, 12, 3])], 2.5, id="overlap"
        ),
        pytest.param(
            [box([-13, -2, -3], [13, 12, 3]), cavity([-12, -1, -1], [12, 11, 1])], 2.5, id="cavity"
        ),
    ],
)
def test_an_exported_stl_has_the_same_s(backend, tmp_path, shells, permittivity):
    shape = part(tmp_path, shells, permittivity=permittivity)
    assert s_difference(backend, tmp_path, shapes=[shape], solver=OPENEMS) < 0.03


def test_an_export_with_real_walls_has_the_same_s(backend, tmp_path):
    slab, guide = Block(z=MIDDLE, length=4, permittivity=2.5), {"conductivity": "copper"}
    assert s_difference(backend, tmp_path, shapes=[slab], guide=guide, solver=MODAL) < 0.03


def test_a_sheet_exported_alone_has_a_cell_on_each_side(tmp_path):
    study = wavepost.Study(shapes=[Iris(thickness=0, width=12)])
    z = exported_lines(tmp_path, study.layouts()["post"], "Z")
    assert z[0] < -0.1 and z[-1] > 0.1 and np.diff(z).min() > 0.1
    assert (
        float(ET.parse(tmp_path / "model.xml").find(".//Metal[@Name='shape0']//P1").get("Z")) in z
    )


def test_an_upright_part_has_enough_lines_in_y_for_a_port(tmp_path):
    shape = part(tmp_path, [box([4, -1, -2], [12, 11, 2])])
    assert len(exported_lines(tmp_path, Layout(length=LENGTH, shapes=[shape]), "Y")) >= 7


def test_a_dielectric_foil_has_a_line_on_each_face(tmp_path):
    foil = Layout(length=LENGTH, shapes=[Block(z=MIDDLE, length=0.05, permittivity=10)])
    assert {2.975, 3.025} <= {*exported_lines(tmp_path, foil, "Z")}


def test_a_round_sheet_is_metal_all_around_its_window(backend, tmp_path):
    points = np.random.default_rng(0).uniform([-6, 0.1, MIDDLE], [6, 10, MIDDLE], (500, 3))
    sheet = Iris(z=MIDDLE, thickness=0, radius=3, offset=1, y=4)
    assert_same_solid(backend, tmp_path, sheet, points)


HOLLOW = [box([-4, 1, -3], [4, 9, 3]), cavity([-3, 2, -2], [3, 8, 2])]
CORE = box([-2, 3, -1], [2, 7, 1])
CORNERS = np.array([*product([-3, -1, 1], [1, 3, 5], [-3, -1, 1])])
CUBES = np.vstack([box(corner, corner + 2) for corner in CORNERS[np.arange(27) % 4 > 0]])
BODIES = {
    "a body in a body": [HOLLOW[0], CORE],
    "a body in a cavity": [*HOLLOW, CORE],
    "a rod through a cavity": [*HOLLOW, box([-5, 4, -1], [5, 6, 1])],
    "inside out": [shell[:, ::-1] for shell in HOLLOW],
    "some triangles turned over": [HOLLOW[0][:5], HOLLOW[0][5:, ::-1], CORE],
    "touching cubes": [CUBES],
    "touching cubes in no order": [np.random.default_rng(0).permutation(CUBES)],
}


@pytest.mark.parametrize("name", BODIES)
def test_an_exported_stl_fills_the_same_space(backend, tmp_path, name):
    points = np.random.default_rng(0).uniform([-5, 0.1, 0], [5, 10, LENGTH], (500, 3))
    assert_same_solid(backend, tmp_path, part(tmp_path, BODIES[name]), points)


def test_a_point_on_the_surface_of_an_exported_stl_is_inside_it(backend, tmp_path):
    points = np.array([*product(range(-4, 5), range(1, 10), range(LENGTH + 1))])
    layout = Layout(length=LENGTH, shapes=[part(tmp_path, HOLLOW)])
    names = plain_script(backend, tmp_path, layout, points=points.tolist())
    is_in_cavity = (np.abs(points - [0, 5, MIDDLE]) < [3, 3, 2]).all(axis=1)
    assert np.array_equal(names == "", is_in_cavity)


@pytest.mark.parametrize(
    ("export", "name"),
    [
        ("export_csxcad", "part.step"),
        ("export_csxcad", "part.html"),
        ("export_view", "part.stl"),
        ("export_view", "part.xml"),
    ],
)
def test_an_extension_that_is_not_written_is_refused(tmp_path, export, name):
    with pytest.raises(InputError, match=r"\.xml .*export_csxcad.*\.html .*export_view"):
        getattr(wavepost, export)(Layout(length=LENGTH), tmp_path / name)
    assert not any(tmp_path.iterdir())


def test_the_command_refuses_another_format_and_leaves_the_users_own(tmp_path):
    (path := tmp_path / "part.iges").write_text("from CAD")
    assert "cannot be exported as a .iges file" in cli("export", "-o", path, status=2)
    assert [*tmp_path.iterdir()] == [path] and path.read_text() == "from CAD"


def test_an_extension_may_be_in_capitals(tmp_path):
    wavepost.export_csxcad(Layout(length=LENGTH), tmp_path / "GUIDE.XML")
    assert ET.parse(tmp_path / "GUIDE.XML").find(".//Metal") is not None


@pytest.mark.parametrize("conductivity", ["perfect", "brass"])
def test_sections_are_exported_in_the_layouts_axes(backend, tmp_path, conductivity):
    wider = {"a": 30, "b": 6, "offset": 2, "y": 2}
    sections = [{"length": 5}, {"length": 10, "permittivity": 2, **wider}]
    sections += [{"length": 10, "taper": True, "a": 20, "b": 4, "offset": 2, "y": 3}]
    shapes = [
        Iris(z=2.5, thickness=1, width=10, fillet=2),
        Ball(z=12, radius=1, offset=-8, permittivity=1),
    ]
    layout = Layout(
        sections=sections,
        end="short",
        band=BAND,
        guide={"conductivity": conductivity},
        posts=[{"z": 8, "radius": 1, "height": 3.2}, {"z": 20, "radius": 1}],
        shapes=shapes,
    )
    expected = {
        (11.2, 5, 3.2): "shape0",  # in a fillet
        (10, 5, 4.5): "",
        (16.5, 4, 4): "walls",  # the step's face
        (16.5, 4, 6): "filling1",
        (0, 5.5, 6): "walls",
        (2, -0.5, 8): "post0",
        (2, 2.1, 8): "filling1",
        (-6, 2, 12): "shape1",
        (14, 0.3, 20): "",  # half way along the taper, its walls are at x = 14.5 and y = 0
        (15, 0.3, 20): "walls",
        (14, -0.3, 20): "walls",
        (2.1, -0.05, 19.2): "post1",
        (2, 3, 25.1): "walls",
    }
    names = plain_script(backend, tmp_path, layout, points=[*expected])
    assert names.tolist() == [*expected.values()]
    x, y = (exported_lines(tmp_path, layout, axis) for axis in "XY")
    assert {-13, 11.43, 17} <= {*x}
    assert {-1, 0, 5, 10.16} <= {*y}
