"""The shapes' keys and refusals, and the answers that their solids give."""

from contextlib import nullcontext

import numpy as np
import pytest
import trimesh
from helpers import ROOT, stl
from hypothesis import given
from hypothesis import strategies as st

import wavepost
from wavepost import InputError, Layout, Study, load_layout, load_study
from wavepost.geometry.layout import scene_of
from wavepost.geometry.shapes.solid import covered
from wavepost.reading.settings import build
from wavepost.simulate.running.cache import cache_key

pytestmark = pytest.mark.quick

A, B = 22.86, 10.16
WEDGE = ROOT / "examples/wedge.stl"


def scene(*shapes, **tables):
    return scene_of(Layout(length=30, shapes=[{"z": 15} | each for each in shapes], **tables))


def volume(found, axis):
    """In mm³, from chords along that axis."""
    limits = [(-A / 2, A / 2), (0, B), np.multiply(found.span, 1e3)]
    edges = [np.linspace(*each, 2 if n == axis else 401) * 1e-3 for n, each in enumerate(limits)]
    rays = np.ix_(*((each[1:] + each[:-1]) / 2 for each in edges))
    share = covered(found.solids, axis, rays, edges[axis]).mean() / np.ptp(edges[axis])
    return share * np.prod(np.ptp(limits, axis=1))


VOLUMES = [
    ({"kind": "block", "length": 4, "width": 6, "height": 5}, 120),
    (
        {"kind": "block", "length": 2, "width": 8, "height": 4, "offset": 10, "y": 9},
        2 * 5.43 * 3.16,
    ),
    ({"kind": "iris", "thickness": 2, "width": 10, "height": 3, "y": 4}, 2 * (A * B - 30)),
    ({"kind": "iris", "thickness": 1, "radius": 4, "offset": 3}, A * B - 16 * np.pi),
    ({"kind": "ball", "radius": 3}, 36 * np.pi),
    ({"kind": "ball", "radius": 3, "y": 0}, 18 * np.pi),
    ({"kind": "model", "file": WEDGE, "offset": -2}, 96),
]


@pytest.mark.parametrize("axis", range(3))
@pytest.mark.parametrize(("shape", "expected"), VOLUMES, ids=str)
def test_chords_give_the_volume_inside_the_guide(shape, expected, axis):
    assert volume(scene(shape), axis) == pytest.approx(expected, rel=0.012)


@given(st.lists(st.tuples(st.floats(-9, 9), st.floats(0.1, 9)), min_size=1, max_size=5))
def test_overlapping_solids_count_once(blocks):
    shapes = [
        {"kind": "block", "length": 1, "height": 5, "offset": x, "width": w} for x, w in blocks
    ]
    x = np.linspace(-A / 2, A / 2, 20_001)
    inside = np.any([np.abs(x - at) < width / 2 for at, width in blocks], axis=0)
    rays = np.array([0, 1e-3, 15e-3])
    found = covered(scene(*shapes).solids, 0, rays, np.array([-A / 2, A / 2]) * 1e-3)
    assert found * 1e3 == pytest.approx(inside.mean() * A, abs=0.01)


@pytest.mark.parametrize(
    ("shape", "symmetries"),
    [
        ({"kind": "iris", "thickness": 1, "width": 9}, "xuz"),
        ({"kind": "iris", "thickness": 1, "width": 9, "offset": 0.01}, "uz"),
        ({"kind": "iris", "thickness": 1, "width": 9, "height": 3}, "xyz"),
        ({"kind": "iris", "thickness": 1, "radius": 4, "y": 5}, "xz"),
        ({"kind": "block", "length": 1, "permittivity": 2}, "xuz"),
        ({"kind": "ball", "radius": 2, "offset": 1}, "yz"),
        ({"kind": "model", "file": WEDGE}, "x"),
    ],
    ids=str,
)
def test_symmetries(shape, symmetries):
    found = scene(shape)
    flags = found.mirrored_in_x, found.mirrored_in_y, found.uniform_in_y, found.mirrored_in_z
    assert "".join(name for name, flag in zip("xyuz", flags, strict=True) if flag) == symmetries


def test_a_studys_planes_are_tangent_and_its_second_defect_is_the_first_moved():
    study = Study(
        posts=[{"z": 109, "radius": 1}], shapes=[{"kind": "model", "file": WEDGE, "z": 100}]
    )
    full = study.layouts()["full"]
    assert (full.length, study.layouts()["post"].length) == pytest.approx((72, 10))
    assert [each.z for each in full.shapes] == pytest.approx([20, 42])
    assert [each.z for each in full.posts] == pytest.approx([29, 51])


def test_a_lone_post_in_a_list_is_the_studys_post():
    assert Study(posts=[{"radius": 1}]).layouts() == Study(post={"radius": 1}).layouts()


def test_settings_alone_make_shapes():
    settings = {"shapes.0.kind": "Iris", "shapes[0].thickness": "0.1 in", "shapes.0.width": 9}
    assert load_study(None, settings) == Study(shapes=[wavepost.Iris(thickness=2.54, width=9)])


@pytest.mark.parametrize(
    ("shapes", "words"),
    [
        ([{"kind": "cone"}], "shapes.0.kind must be one of block, iris, ball, model"),
        ([{"radius": 1}], "shapes.0.kind must be"),
        ([{"kind": "ball"}], "shapes.0.radius is missing"),
        ([{"kind": "ball", "radius": 1, "width": 2}], "shapes.0.width is not a key of this kind"),
        ([{"kind": "ball", "radius": -1}], "shapes.0.radius = -1 must be greater than 0"),
        ([{"kind": "ball", "radius": 1, "z": None}], "shapes.0.z is missing"),
        ([{"kind": "ball", "radius": 1, "y": 12}], "wholly outside"),
        ([{"kind": "ball", "radius": 13}], "closes the guide"),
        ([{"kind": "block", "length": 1}], "closes the guide at z = 1"),
        ([{"kind": "block", "length": 40, "width": 2}], "past a port"),
        ([{"kind": "block", "length": 1, "width": 2, "offset": 13}], "wholly outside"),
        ([{"kind": "iris", "thickness": 1}], "no iris"),
        ([{"kind": "iris", "thickness": 1, "radius": 13}], "no iris"),
        ([{"kind": "iris", "thickness": 1, "width": 2, "offset": 13}], "closes the guide"),
        ([{"kind": "iris", "thickness": 1, "width": 2, "radius": 2}], "round window"),
        ([{"kind": "iris", "thickness": 0, "width": 9, "permittivity": 2}], "perfect metal"),
        ([{"kind": "iris", "thickness": 0, "width": 9, "conductivity": "gold"}], '"perfect"'),
        ([{"kind": "iris", "thickness": 1e-3, "width": 9, "conductivity": "gold"}], "skin depth"),
        (
            [{"kind": "iris", "thickness": 1, "width": 4, "offset": x} for x in (-3, 3)],
            "shapes.0 with shapes.1 closes",
        ),
        ([{"kind": "model"}], "name an STL file"),
        ([{"kind": "model", "file": "none.stl"}], "shapes.0.file = none.stl cannot be read"),
        ([{"kind": "model", "file": WEDGE, "unit": "furlong"}], "must be mm, cm"),
        ([{"kind": "model", "file": WEDGE, "offset": 20}], "wholly outside"),
    ],
    ids=str,
)
def test_bad_shapes_are_named(shapes, words):
    with pytest.raises(InputError) as error:
        build(Layout, {"length": 30, "shapes": [{"z": 15} | each for each in shapes]}, {})
    assert words in str(error.value)


def test_a_study_has_one_defect():
    with pytest.raises(InputError, match="one defect"):
        load_study(ROOT / "examples/iris.toml", {"post.radius": 2})
    with pytest.raises(InputError, match=r"shapes\.0\.z is missing"):
        load_study(ROOT / "examples/iris.toml", {"shapes.1.kind": "ball", "shapes.1.radius": 1})


def test_the_modal_engine_says_which_engine_solves_what_it_cannot():
    screws = load_layout(ROOT / "examples/facing_screws.toml", {"solver.engine": "modal"})
    wedge = load_study(ROOT / "examples/wedge.toml", {"solver.engine": "modal"})
    for layout in screws, wedge.layouts()["post"]:
        with pytest.raises(InputError, match=r'solver\.engine = "openems"'):
            wavepost.simulate_layout(layout)


def model(path, **keys):
    return build(
        Layout, {"length": 30, "shapes": [{"kind": "model", "file": path, "z": 15} | keys]}, {}
    )


SAVED = {
    "binary": lambda: trimesh.load(WEDGE).export(file_type="stl"),
    "binary that starts as text does": lambda: b"solid" + SAVED["binary"]()[5:],
    "binary with a line end after it": lambda: SAVED["binary"]() + b"\r\n",
    "upper case": lambda: WEDGE.read_text().upper().encode(),
    "UTF-16": lambda: WEDGE.read_text().replace("\n", "\r\n").encode("utf-16"),
    "a name that holds keywords": lambda: (
        WEDGE.read_text().replace("wedge", "solid vertex é").encode("cp1252")
    ),
    "decimal commas": lambda: WEDGE.read_text().replace(" 6\n", " 6,0\n").encode(),
    "inside out": lambda: trimesh.Trimesh(
        **trimesh.triangles.to_kwargs(trimesh.load(WEDGE).triangles[:, ::-1])
    ).export(file_type="stl"),
    "one triangle turned over": lambda: (
        (b := SAVED["binary"]())[:96] + b[108:120] + b[96:108] + b[120:]
    ),
}


@pytest.mark.parametrize("name", SAVED)
def test_an_stl_as_programs_save_it(tmp_path, name):
    (tmp_path / "part.stl").write_bytes(SAVED[name]())
    assert volume(scene_of(model(tmp_path / "part.stl")), 2) == pytest.approx(96, rel=0.012)


@given(st.integers(0, 484), st.binary(max_size=3), st.booleans())
def test_a_damaged_stl_is_read_or_refused(tmp_path_factory, at, junk, is_binary):
    whole = SAVED["binary"]() if is_binary else WEDGE.read_bytes()
    path = tmp_path_factory.mktemp("stl") / "part.stl"
    path.write_bytes(whole[:at] + junk + whole[at + 2 :])
    try:
        assert volume(scene_of(model(path)), 2) == pytest.approx(96, rel=0.012)
    except InputError as error:
        assert "shapes.0.file" in str(error)


@pytest.mark.parametrize(("unit", "name", "mm"), [("m", "metres", 1e3), ("in", "inches", 25.4)])
def test_another_unit_must_be_stated(tmp_path, unit, name, mm):
    path = stl(tmp_path, trimesh.load(WEDGE).apply_scale(1 / mm))
    with pytest.raises(InputError, match=f'{name}.*unit = "{unit}"'):
        model(path)
    assert volume(scene_of(model(path, unit=unit)), 0) == pytest.approx(96, rel=0.012)
    with pytest.raises(InputError, match="thicken it") if unit == "m" else nullcontext():
        model(path, unit="mm")


def test_a_part_that_is_not_watertight(tmp_path):
    part = trimesh.load(WEDGE)
    with pytest.raises(InputError, match="not watertight: 3 edges"):
        model(stl(tmp_path, trimesh.Trimesh(part.vertices, part.faces[1:])))


def test_bodies_may_overlap_and_be_hollow(tmp_path):
    one, two = (trimesh.creation.box(bounds=[[x, 1, 0], [x + 4, 5, 4]]) for x in (0, 2))
    hollow = trimesh.creation.box(bounds=[[0.5, 2, 1], [1.5, 4, 3]])
    hollow.invert()
    found = scene_of(model(stl(tmp_path, one + two + hollow)))
    assert volume(found, 0) == pytest.approx(96 - 4, rel=0.012)


def test_too_many_triangles_are_refused_unread(tmp_path, monkeypatch):
    monkeypatch.delattr("wavepost.geometry.cad.stl._binary_triangles")
    with (tmp_path / "vast.stl").open("wb") as file:
        file.write(bytes(80) + (2_000_000).to_bytes(4, "little"))
        file.truncate(84 + 50 * 2_000_000)
    with pytest.raises(InputError, match="2,000,000 triangles, and the limit is 1,000,000"):
        model(tmp_path / "vast.stl")


def test_an_stl_counts_by_its_content_and_travels_with_the_layout(tmp_path):
    path = stl(tmp_path, trimesh.load(WEDGE))
    first, renamed = model(path), model(path.rename(tmp_path / "other.stl"))
    changed = model(stl(tmp_path, trimesh.load(WEDGE).apply_scale(1.01)))
    path.unlink()
    sent = Layout.model_validate_json(first.model_dump_json())
    keys = [cache_key(each, "openEMS") for each in (first, renamed, sent, changed)]
    assert keys[0] == keys[1] == keys[2] != keys[3]
