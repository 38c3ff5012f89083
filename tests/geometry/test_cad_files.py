"""Files from CAD give the solid that was drawn, or an error that says what is wrong with them."""

import subprocess
import sys
import zlib
from base64 import b64encode
from itertools import product

import numpy as np
import pytest
import trimesh
from helpers import ROOT, cli

from wavepost import InputError, Layout, load_layout
from wavepost.geometry.cad import require_cad
from wavepost.geometry.layout import scene_of, shape_warnings
from wavepost.reading.settings import build
from wavepost.results.files.tables import write_layout

pytestmark = pytest.mark.filterwarnings("error")


def box(low, high):
    return trimesh.creation.box(bounds=[low, high]).triangles


def binary(*shells, count=None):
    """Return the bytes of an STL file that lists exactly these triangles."""
    corners = np.vstack(shells).astype("<f4")
    records = b"".join(bytes(12) + triangle.tobytes() + bytes(2) for triangle in corners)
    return bytes(80) + (len(corners) if count is None else count).to_bytes(4, "little") + records


def text(triangles, normal="0 0 0"):
    rows = ("".join(f"vertex {x} {y} {z}\n" for x, y, z in corners) for corners in triangles)
    facets = "".join(f"facet normal {normal}\nouter loop\n{row}endloop\nendfacet\n" for row in rows)
    return f"solid part\n{facets}endsolid part\n".encode()


def layout(file, **keys):
    shape = {"kind": "model", "file": file, "z": 15} | keys
    return build(Layout, {"length": 30, "shapes": [shape]}, {})


def saved(folder, data, name="part.stl"):
    (folder / name).write_bytes(data)
    return folder / name


def volume(found):
    (part,) = scene_of(found).solids
    return part.form.mesh.volume * 1e9


def with_a_crack(triangles):
    """Split one triangle at the middle of a side, and leave its neighbour whole."""
    (a, b, c), middle = triangles[0], triangles[0, :2].mean(axis=0)
    return np.vstack([[[a, middle, c], [middle, b, c]], triangles[1:]])


BLOCK = box([-4, 0, -3], [4, 4, 3])
LOWER, UPPER = box([-4, 0, -3], [4, 2.01, 3]), box([-4, 2, -3], [4, 4, 3])
CUBES = np.vstack([box(at, np.add(at, [4, 2, 3])) for at in product([-4, 0], [0, 2], [-3, 0])])
FLAWED = {
    "bodies that overlap": (binary(LOWER, UPPER), "united 2 bodies"),
    "bodies that touch": (binary(CUBES), "united 8 bodies"),
    "a body twice": (binary(BLOCK, BLOCK), "united 2 bodies"),
    "one body inside out": (binary(LOWER, UPPER[:, ::-1]), "inside out; united 2"),
    "one triangle turned": (binary(LOWER, UPPER[:1, ::-1], UPPER[1:]), "faced inwards; united"),
    "a doubled triangle": (binary(BLOCK, BLOCK[:1]), "dropped 1 doubled triangle"),
    "a flat triangle": (binary(BLOCK, [[[-4, 0, -3], [0, 0, -3], [4, 0, -3]]]), "of no area"),
    "a crack": (binary(with_a_crack(BLOCK)), "closed 1 crack"),
    "a count of zero": (binary(BLOCK, count=0), "header counts 0"),
    "too small a count": (binary(BLOCK, count=5), "read 12 triangles"),
    "too large a count": (binary(BLOCK, count=2**32 - 1), "read 12 triangles"),
    "padding": (binary(BLOCK) + bytes(350), "ignored 350 bytes"),
    "normals that are no numbers": (text(BLOCK, "-1.#IND00e+000 nan -nan(ind)"), "size 8 × 4 × 6"),
}


@pytest.mark.parametrize("name", FLAWED)
def test_a_harmless_flaw_is_mended_and_named(tmp_path, name):
    data, words = FLAWED[name]
    found = layout(saved(tmp_path, data))
    scene = scene_of(found)
    assert volume(found) == pytest.approx(192, rel=1e-6)
    assert scene.solids[0].form.mesh.area * 1e6 == pytest.approx(208)  # no face is left inside
    if name != "a crack":  # its extra vertex has no mirror image
        assert scene.mirrored_in_x and scene.mirrored_in_z
    stored = Layout.model_validate_json(found.model_dump_json())
    assert words in ", ".join(stored.shapes[0].remarks(found.guide))


def test_a_hole_is_refused_with_its_place(tmp_path):
    without_top = BLOCK[(BLOCK[..., 1] < 4).any(axis=1)]
    with pytest.raises(InputError, match="1 hole, with one at x = -4 to 4, y = 4, z = -3 to 3"):
        layout(saved(tmp_path, binary(without_top, without_top[:1])))


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    for data in binary(BLOCK)[:-20], binary(BLOCK)[:-50], text(BLOCK)[:-200], b"":
        with pytest.raises(InputError, match=r"cut short|not watertight"):
            layout(saved(tmp_path, data))


@pytest.mark.parametrize(
    ("shells", "expected"),
    [
        ([BLOCK], 192),
        ([BLOCK[:, ::-1]], 192),
        ([BLOCK, box([-1, 1, -1], [1, 3, 1])[:, ::-1]], 184),
        ([BLOCK, box([-1, 3, -1], [1, 6, 1])], 200),
        ([BLOCK, box([-1, 3, -1], [1, 6, 1])[:, ::-1]], 196),
        ([BLOCK[:1, ::-1], BLOCK[1:], box([-1, 3, -1], [1, 6, 1])], 196),
    ],
)
def test_the_content_in_older_results_gives_the_solid_that_was_solved(shells, expected):
    vertices, faces = np.unique(np.vstack(shells).reshape(-1, 3), axis=0, return_inverse=True)
    arrays = np.array([len(vertices)], "<u4"), vertices.astype("<f4"), faces.astype("<u4")
    content = b64encode(zlib.compress(b"".join(each.tobytes() for each in arrays))).decode()
    assert volume(layout("gone.stl", content=content)) == pytest.approx(expected)


def test_a_part_turns_about_x_then_y_then_z(tmp_path):
    path = saved(tmp_path, binary(box([0, 0, 0], [2, 3, 5])))
    # (x, y, z) goes to (x, −z, y), then to (y, −z, −x), and then to (z, y, −x).
    for angles in [90, 90, 90], "90, 90, 90", "[90 90 90]":
        found = layout(path, rotate=angles, origin="axis", offset=1)
        bounds = np.array(scene_of(found).solids[0].bounds) * 1e3
        assert bounds == pytest.approx(np.array([[1, 6], [5.08, 8.08], [13, 15]]))
    write_layout(tmp_path / "layout.toml", found, [])
    assert load_layout(tmp_path / "layout.toml") == found
    for angles in 90, [90, 0], [0, "nan", 0], "up":
        with pytest.raises(InputError, match=r"shapes\.0\.rotate = .* degrees about x, y and z"):
            layout(path, rotate=angles)


def test_an_angle_may_be_an_expression(tmp_path):
    shape = {"kind": "model", "file": saved(tmp_path, binary(BLOCK)), "rotate": [0, "2 * turn", 0]}
    data = {"length": 30, "parameters": {"turn": 10}, "shapes": [shape | {"z": 15}]}
    turned = build(Layout, build(Layout, data, {}).model_dump(), {"turn": 45})
    assert np.ptp(turned.shapes[0].span(turned.guide)) == pytest.approx(8)


def step(folder, solid, unit="MM"):
    """Save a solid, made by a function of the module BRepPrimAPI, in a STEP file with this unit."""
    require_cad()
    from OCP import BRepPrimAPI
    from OCP.Interface import Interface_Static
    from OCP.STEPControl import STEPControl_AsIs, STEPControl_Writer

    STEPControl_Writer()  # the first one declares the settings
    Interface_Static.SetCVal_s("write.step.unit", unit)
    try:
        writer = STEPControl_Writer()
        writer.Transfer(solid(BRepPrimAPI).Shape(), STEPControl_AsIs)
        writer.Write(str(folder / "part.step"))
    finally:
        Interface_Static.SetCVal_s("write.step.unit", "MM")
    return folder / "part.step"


def pin(primitives):
    return primitives.BRepPrimAPI_MakeCylinder(2, 6)


@pytest.mark.parametrize("unit", ["MM", "INCH", "M"])
def test_a_step_file_is_read_in_its_own_unit_and_keeps_its_symmetry(tmp_path, unit):
    found = layout(path := step(tmp_path, pin, unit), rotate=[-90, 0, 0])
    assert (b"INCH" in path.read_bytes()) == (unit == "INCH")
    assert volume(found) == pytest.approx(24 * np.pi, rel=5e-5)
    scene = scene_of(found)
    assert scene.mirrored_in_x and scene.mirrored_in_z and not shape_warnings(found)
    with pytest.raises(InputError, match="states its own unit"):
        layout(path, unit="in")


def test_a_surface_that_curves_both_ways_is_triangulated_finely(tmp_path):
    path = step(tmp_path, lambda primitives: primitives.BRepPrimAPI_MakeSphere(3))
    assert volume(layout(path, origin="axis")) == pytest.approx(36 * np.pi, rel=1e-3)


def test_a_damaged_step_file_is_refused_in_silence(tmp_path, capfd):
    whole = step(tmp_path, pin).read_bytes()
    for data in (
        whole[:-300],
        binary(BLOCK),
        whole.replace(b"CARTESIAN_POINT(", b"CARTESIAN_POINT((", 1),
        whole.replace(b"CYLINDRICAL_SURFACE('',#", b"CYLINDRICAL_SURFACE('',#999"),
    ):
        with pytest.raises(InputError, match="STEP file"):
            layout(saved(tmp_path, data, "bad.stp"))
    assert capfd.readouterr() == ("", "")


def test_a_step_file_with_a_faulty_colour_is_read(tmp_path):
    head, end, tail = step(tmp_path, pin).read_bytes().rpartition(b"ENDSEC;")
    data = head + b"#9000 = CURVE_STYLE('',$,POSITIVE_LENGTH_MEASURE(0.1),$);\n" + end + tail
    found = layout(saved(tmp_path, data, "styled.STP"), origin="axis")
    assert volume(found) == pytest.approx(24 * np.pi, rel=5e-5)


def test_a_step_file_past_a_limit_is_refused_without_opencascade(tmp_path, monkeypatch):
    monkeypatch.delattr("wavepost.geometry.cad.step.require_cad")
    faces = b"ISO-10303-21;" + b"ADVANCED_FACE" * 5001 + b"END-ISO-10303-21;"
    for data, words in (faces, "5,001 faces"), (bytes(20_000_001), "over 20 MB"):
        with pytest.raises(InputError, match=words):
            layout(saved(tmp_path, data, "vast.step"))


def test_without_the_extra_the_error_says_how_to_install_it(tmp_path, monkeypatch):
    path = step(tmp_path, pin)
    stored = layout(path, origin="axis").model_dump_json()
    for name in "OCP", "OCP.Message":
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(InputError, match=r'pip install "\.\[cad\]"'):
        layout(path)
    assert volume(Layout.model_validate_json(stored)) > 75


def test_the_command_says_what_it_mended(tmp_path):
    saved(tmp_path, binary(LOWER, UPPER))
    settings = "kind=model", "file=part.stl", "rotate=0,90,0"
    keys = [f"--set=shapes.0.{each}" for each in settings]
    printed = " ".join(cli("export", *keys, "-o", "a.html", cwd=tmp_path).split())
    assert "rotate [0, 90, 0]°, size 6 × 4 × 8 mm, mended on reading (united 2 bodies)" in printed


def test_the_geometry_libraries_load_only_when_a_file_needs_them():
    code = "import sys, wavepost; wavepost.Study().layouts(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert not {"OCP", "manifold3d", "trimesh"} & set(loaded)


@pytest.mark.parametrize("dash", ["−".encode(), "–".encode(), "–".encode("cp1252")])
def test_a_typographic_minus_sign_keeps_its_meaning(tmp_path, dash):
    written = text(box((-5, 0, -2), (3, 4, 4)))
    (part,) = scene_of(layout(saved(tmp_path, written.replace(b" -", b" " + dash)))).solids
    assert np.allclose(part.bounds[0], (-0.005, 0.003))
