"""Exported solids are watertight, and have the volumes of closed forms."""

from importlib.util import find_spec
from math import pi

import numpy as np
import pytest
import trimesh
from helpers import ROOT, cli, stl

import wavepost
from wavepost import Ball, Block, InputError, Iris, Layout, Model

A, B, LENGTH = 22.86, 10.16, 20
EMPTY = A * B * LENGTH
needs_cad = pytest.mark.skipif(not find_spec("OCP"), reason="the extra [cad] is not installed")


def holding(*shapes, **tables):
    return Layout(length=LENGTH, shapes=shapes, **tables)


def row(*inner, **tables):
    return Layout(sections=[{"length": 5}, *inner, {"length": 5}], **tables)


def block_volume(a=A, b=B, length=LENGTH, wall=2):
    return (a + 2 * wall) * (b + 2 * wall) * length


# Each case has a layout, the volumes of its air and of the block around it, and its curved faces.
CASES = {
    "line": (holding(), EMPTY, block_volume(), None),
    "post": (holding(posts=[{"z": 9, "offset": 3}]), EMPTY - pi * 4 * B, block_volume(), "CYL"),
    "screw": (
        holding(posts=[{"z": 9, "height": 5.2, "side": "top"}]),
        EMPTY - pi * 4 * 5,
        block_volume(),
        "CYL",
    ),
    "block": (holding(Block(z=9, length=4, width=6, height=5)), EMPTY - 120, block_volume(), None),
    "window": (
        holding(Iris(z=9, thickness=2, width=12, height=4, offset=1)),
        EMPTY - 2 * (A * B - 48),
        block_volume(),
        None,
    ),
    "round window": (
        holding(Iris(z=9, thickness=2, radius=B / 2)),
        EMPTY - 2 * (A * B - pi * B**2 / 4),
        block_volume(),
        "CYL",
    ),
    "fillets": (
        holding(Iris(z=9, thickness=2, width=10, fillet=3)),
        EMPTY - B * (2 * (A - 10) + (4 - pi) * 9),
        block_volume(),
        "CYL",
    ),
    "half ball": (holding(Ball(z=9, radius=3, y=0)), EMPTY - 18 * pi, block_volume(), "SPH"),
    "steps": (
        row({"length": 4, "b": 3, "y": 1.5}, {"length": 6, "a": 30, "offset": 1}),
        10 * A * B + 12 * A + 180 * B,
        block_volume(a=30),
        None,
    ),
    "taper": (  # Simpson's rule is exact for its volume
        row({"length": 10, "a": 18, "b": 4, "taper": True}),
        10 * A * B + 10 / 6 * (A * B + (A + 18) * (B + 4) + 72),
        block_volume(),
        None,
    ),
    "post in a cavity": (
        row({"length": 10, "b": 14}, posts=[{"z": 10}]),
        10 * A * (B + 14) - pi * 4 * 14,
        block_volume(b=14),
        "CYL",
    ),
    "short": (holding(end="short"), EMPTY, block_volume(length=LENGTH + 2), None),
}


def exported(layout, folder, **options):
    wavepost.export_solid(layout, folder / "out.stl", **options)
    return watertight(folder / "out.stl")


def watertight(path):
    mesh = trimesh.load(path)
    assert mesh.is_volume
    return mesh


def step_volumes(path):
    """Return the volume of each solid in a STEP file, as OpenCASCADE reads it."""
    from OCP.STEPControl import STEPControl_Reader
    from OCP.TopAbs import TopAbs_SOLID

    from wavepost.geometry.cad.step import subshapes
    from wavepost.geometry.cad.write_step import _is_valid, volume_of

    reader = STEPControl_Reader()
    reader.ReadFile(str(path))
    reader.TransferRoots()
    assert _is_valid(reader.OneShape())
    return [volume_of(solid) for solid in subshapes(reader.OneShape(), TopAbs_SOLID)]


@pytest.mark.parametrize("air", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_an_stl_is_one_watertight_body_of_the_right_volume(tmp_path, name, air):
    layout, hollow, block, curved = CASES[name]
    mesh = exported(layout, tmp_path, air=air)
    assert mesh.body_count == 1
    expected = hollow if air else block - hollow
    assert mesh.volume == pytest.approx(expected, abs=0.15 if curved else 0.002)


@needs_cad
@pytest.mark.parametrize("air", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_a_step_file_is_one_exact_solid(tmp_path, name, air):
    layout, hollow, block, curved = CASES[name]
    wavepost.export_solid(layout, path := tmp_path / "out.STP", air=air)
    assert step_volumes(path) == pytest.approx([hollow if air else block - hollow], rel=1e-7)
    text = path.read_text()
    assert ("CYLINDRICAL_SURFACE" in text) == (curved == "CYL")
    assert ("SPHERICAL_SURFACE" in text) == (curved == "SPH")
    assert "SI_UNIT(.MILLI.,.METRE.)" in text and "B_SPLINE_SURFACE" not in text


def test_the_solid_is_in_the_layouts_axes(tmp_path):
    layout = row({"length": 10, "a": 30, "b": 12, "offset": 2, "y": 6})
    bounds = exported(layout, tmp_path, wall="0.1 in").bounds
    assert bounds == pytest.approx(np.array([[-15.54, -2.54, 0], [19.54, 14.54, 20]]), abs=1e-5)

    air = exported(holding(Block(z=5, length=2, width=4, height=3, offset=6)), tmp_path, air=True)
    moment = EMPTY * np.array([0, B / 2, LENGTH / 2]) - 24 * np.array([6, 1.5, 5])
    assert air.center_mass == pytest.approx(moment / (EMPTY - 24), abs=1e-5)


@pytest.mark.parametrize("extension", [".stl", pytest.param(".step", marks=needs_cad)])
def test_a_model_joins_the_walls_that_it_misses_by_rounding(tmp_path, extension):
    """In single precision, the bar ends 0.15 nm below the top wall. It also has a cavity."""
    bar, cavity = (trimesh.creation.box(size) for size in ([4, B, 4], [2, 2, 2]))
    cavity.invert()
    mesh = (bar + cavity).apply_translation([0, B / 2, 0])
    layout, path = holding(Model(file=stl(tmp_path, mesh), z=9)), tmp_path / f"out{extension}"
    wavepost.export_solid(layout, path)
    expected = block_volume() - EMPTY + 16 * B - 8
    if extension == ".step":
        assert step_volumes(path) == pytest.approx([expected])
        return
    metal = watertight(path)
    assert metal.volume == pytest.approx(expected)
    assert metal.euler_number == -2 + 2  # a surface with two passages, and the cavity's


FILLED = row(
    {"length": 10, "permittivity": 2},
    posts=[{"z": 10, "radius": 1}],
    shapes=[Block(z=10, length=4, permittivity=3), Block(z=12, length=2, permittivity=4)],
)
DIELECTRICS = {"shapes.0": 3 * A * B - pi * B, "shapes.1": 2 * A * B, "sections.1": 5 * A * B}


def test_each_dielectric_has_an_stl_file_without_what_displaces_it(tmp_path):
    assert exported(FILLED, tmp_path, air=True).volume == pytest.approx(EMPTY - pi * B, abs=0.05)
    assert len([*tmp_path.iterdir()]) == 1 + len(DIELECTRICS)
    for name, volume in DIELECTRICS.items():
        mesh = trimesh.load(tmp_path / f"out_{name.replace('.', '_')}.stl")
        assert mesh.is_watertight and mesh.volume == pytest.approx(volume, abs=0.05)


@needs_cad
def test_each_dielectric_is_a_named_body_of_a_step_file(tmp_path, capfd):
    wavepost.export_solid(FILLED, path := tmp_path / "out.step")
    assert wavepost.export_solid(FILLED, path) == [] and [*tmp_path.iterdir()] == [path]
    assert capfd.readouterr() == ("", "")
    metal, *others = step_volumes(path)
    assert metal == pytest.approx(block_volume() - EMPTY + pi * B)
    assert sum(others) == pytest.approx(sum(DIELECTRICS.values()))
    assert all(f"PRODUCT('{name}'" in path.read_text() for name in ["metal", *DIELECTRICS])


@pytest.mark.parametrize("y", [5, 3])
def test_a_ball_that_floats_or_only_rests_on_the_floor_is_said_to_be_loose(tmp_path, y):
    layout = holding(Ball(z=9, radius=3, y=y), posts=[{"z": 16}])
    with pytest.warns(UserWarning, match=rf"metal of shapes.0 at \(0, {y}, 9\) mm is not joined"):
        mesh = exported(layout, tmp_path)
    assert mesh.volume == pytest.approx(block_volume() - EMPTY + (36 + 4 * B) * pi, abs=0.3)


def test_what_the_solid_cannot_show_draws_a_warning(tmp_path):
    corner_to_corner = [Block(z=9 + step, offset=step, length=2, width=2) for step in (0, 2)]
    with pytest.warns(UserWarning, match=r"touches itself along a line through \(1, 5.08, 10\)"):
        wavepost.export_solid(holding(*corner_to_corner), tmp_path / "out.stl")
    with pytest.warns(UserWarning, match="the step at port 2 is not in the exported solid"):
        exported(Layout(sections=[{"length": 5}, {"length": 0, "b": 5}]), tmp_path)


@pytest.mark.parametrize(
    ("layout", "options", "words"),
    [
        (holding(Iris(z=9, thickness=0, width=9)), {}, "shapes.0 is a sheet of zero thickness"),
        (Layout(sections=[{"length": 0}, {"length": 0, "b": 5}]), {}, "has no length"),
        (holding(), {"wall": 0}, "wall=0 must be from"),
        (holding(), {"wall": "thick"}, "must be a length"),
        (holding(), {"wall": 3, "air": True}, "leave one of them out"),
    ],
)
def test_what_has_no_solid_is_refused(tmp_path, layout, options, words):
    with pytest.raises(InputError, match=words):
        wavepost.export_solid(layout, tmp_path / "out.stl", **options)
    assert not any(tmp_path.iterdir())


def test_the_command_names_every_file_and_spares_a_models_own(tmp_path):
    printed = cli("export", ROOT / "examples/slab.toml", "--wall", 1, "-o", tmp_path / "out.stl")
    assert all(path.name in printed for path in tmp_path.iterdir())
    assert watertight(tmp_path / "out.stl").extents[0] == pytest.approx(A + 2)
    assert "--air applies only" in cli("export", "--air", "-o", tmp_path / "out.html", status=2)

    for name in "wedge.toml", "wedge.stl":
        (tmp_path / name).write_bytes((ROOT / "examples" / name).read_bytes())
    printed = cli("export", tmp_path / "wedge.toml", "-o", tmp_path / "wedge.stl", status=2)
    assert "is the input file" in printed


@pytest.mark.quick
def test_a_design_is_written_as_a_solid_unless_its_irises_are_sheets(tmp_path):
    design = wavepost.design_filter("9.9:10.1", 1, 20, coupling="irises")
    wavepost.save_design(design, tmp_path, report=False)
    length = design.layout.length
    irises = sum(iris.thickness * (A - iris.width) * B for iris in design.layout.shapes)
    expected = block_volume(length=length) - A * B * length + irises
    assert watertight(tmp_path / "filter.stl").volume == pytest.approx(expected)

    design = wavepost.design_filter("9.9:10.1", 1, 20, coupling="irises", thickness=0)
    wavepost.save_design(design, tmp_path, report=False)
    assert not (tmp_path / "filter.stl").exists()


def test_a_model_keeps_its_closed_cavity_in_step(tmp_path):
    outside, cavity = (trimesh.creation.box(size) for size in ([8, 8, 8], [4, 4, 4]))
    cavity.invert()
    (outside + cavity).export(tmp_path / "hollow.stl")
    model = wavepost.Model(file=tmp_path / "hollow.stl", origin="axis", z=6, permittivity=4)
    wavepost.export_solid(wavepost.Layout(length=12, shapes=[model]), tmp_path / "part.step")
    assert (tmp_path / "part.step").read_text().count("BREP_WITH_VOIDS") == 1
