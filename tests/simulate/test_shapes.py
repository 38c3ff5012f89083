"""Any shape in openEMS, against finite elements, closed forms and the modal engine."""

import xml.etree.ElementTree as ET
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from helpers import (
    BAND,
    DATA,
    ROOT,
    A,
    distance,
    inductive_sheet,
    layout,
    modal,
    stl,
    textbook_alpha,
)

import wavepost
from wavepost.deembed import line_abcd, to_s
from wavepost.geometry.layout import scene_of
from wavepost.geometry.metals import complex_depth
from wavepost.geometry.shapes import solid
from wavepost.geometry.te10 import phase_constant, wavenumber
from wavepost.simulate.coupling import with_leads
from wavepost.simulate.cross_check import CrossChecker
from wavepost.simulate.openems.budget import first_duration
from wavepost.simulate.openems.grid.mesh import build_mesh
from wavepost.simulate.openems.level import build_model, run_level
from wavepost.simulate.openems.materials import metal_blocks

TABLES = sorted(path.stem for path in (DATA / "shapes").glob("*.toml"))


@pytest.fixture(autouse=True)
def no_cross_check(monkeypatch, request):
    """For most shapes there is none, so openEMS's own estimate must hold by itself."""
    if "hangs" not in request.node.name:
        monkeypatch.setattr(CrossChecker, "reference_for", lambda *_: None)
        monkeypatch.setenv("WAVEPOST_CACHE", str(request.getfixturevalue("tmp_path") / "cache"))


def table(name, **solver):
    settings = {f"solver.{key}": value for key, value in solver.items()}
    truth = wavepost.read_touchstone(DATA / f"shapes/{name}.s2p").s
    return wavepost.load_layout(DATA / f"shapes/{name}.toml", settings), truth


def alone(*shapes, tolerance=0.01, **tables):
    """Between its tangent planes."""
    study = wavepost.Study(shapes=shapes, solver={"tolerance": tolerance}, **tables)
    return wavepost.simulate_layout(study.layouts()["post"])


def assert_honest(found, truth, tolerance=0.01):
    assert distance(found.s, truth) <= found.error.max() <= tolerance


def on_mesh(backend, layout, level):
    scene = scene_of(layout)
    model = build_model(scene, build_mesh(scene, level), scene.centre)
    return run_level(backend, model, first_duration(scene, model.mesh)).scattering(scene.frequency)


@pytest.mark.parametrize("name", TABLES)
def test_the_reference_tables(name):
    layout, truth = table(name)
    found = wavepost.simulate_layout(layout)
    assert_honest(found, truth)
    assert found.own_error is None and not found.warnings


@pytest.mark.parametrize("name", ["block_metal", "iris_capacitive", "pair_iris", "posts_facing"])
def test_a_tighter_tolerance_is_kept(name):
    layout, truth = table(name, tolerance=0.001)
    assert_honest(wavepost.simulate_layout(layout), truth, 0.001)


@pytest.mark.parametrize(
    "name", [name for name in TABLES if not name.startswith(("pair", "block_di"))]
)
def test_convergence_is_second_order(backend, name):
    """Left alone, a sharp edge of metal would give 4/3. Off the axes, c scatters."""
    layout, truth = table(name)
    levels = (2, 6) if name in ("iris_round", "model_turned_bar") else (4, 8)
    coarse, fine = (distance(on_mesh(backend, layout, level), truth) for level in levels)
    assert 1.7 < np.log(coarse / fine) / np.log(levels[1] / levels[0]) < 2.8


def test_a_dielectrics_edge_converges_as_its_static_field_says(backend):
    """That goes as r^(ν − 1), which adds a term in h^2ν to the one in h²."""
    (layout, truth), levels = table("block_dielectric"), np.array([2, 4, 8])
    power = 4 / np.pi * np.arccos(1.6 / 7.2)
    weights = np.linalg.solve([levels**0, levels**-power, levels**-2.0], [1, 0, 0])
    errors = np.array([on_mesh(backend, layout, int(level)) for level in levels]) - truth
    coarse, fine = np.median(abs(errors[1:]), axis=(1, 2, 3))
    assert 1.3 < np.log2(coarse / fine) < 2
    assert np.median(abs(np.tensordot(weights, errors, 1))) < fine / 2  # the table's own is 2e-4


@pytest.mark.parametrize("thickness", [0, 1e-4])
def test_an_iris_of_no_thickness(thickness):
    found = alone(wavepost.Iris(thickness=thickness, width=10), tolerance=0.002)
    assert_honest(found, inductive_sheet(10e-3), 0.002)


def test_a_foil_that_is_thinner_than_a_cell_is_as_one_that_is_resolved(monkeypatch):
    foil = wavepost.Study(shapes=[wavepost.Iris(thickness=0.075, width=10)]).layouts()["post"]
    found = wavepost.simulate_layout(foil)
    monkeypatch.setattr(solid, "FINEST", 1e-4)
    build_mesh.cache_clear()
    resolved = wavepost.simulate_layout(foil, cache=False)
    build_mesh.cache_clear()
    assert resolved.refinements[0].time_step < found.refinements[0].time_step / 5
    assert_honest(found, resolved.s)
    assert distance(found.s, inductive_sheet(10e-3)) > 0.015


@pytest.mark.parametrize("length", [0.02, 12])
def test_a_lossy_film_or_slab_is_a_filled_line(length):
    loss = 0.03 * BAND.mean() / BAND
    gamma = np.sqrt((np.pi / A) ** 2 - 4.4 * (1 - 1j * loss) * wavenumber(BAND) ** 2)
    truth = to_s(line_abcd(gamma, 1j * phase_constant(BAND, A) / gamma, length / 1e3), 1)
    slab = wavepost.Block(length=length, permittivity=4.4, loss_tangent=0.03)
    assert_honest(alone(slab, tolerance=0.001), truth, 0.001)


def test_real_metal_loses_as_if_it_had_receded_by_its_complex_depth():
    """Wheeler's rule, which is exact where E lies along all the metal."""

    def iris(recess, **metal):
        shape = wavepost.Iris(thickness=2 - 2 * recess, width=10 + 2 * recess, **metal)
        found = alone(shape, tolerance=1e-3)
        moved = with_leads(found.s, 1j * phase_constant(BAND, A), recess / 1e3, recess / 1e3)
        return replace(found, s=moved)

    slope = (iris(0.03).s - iris(-0.03).s) / 0.06e-3
    expected, lossy = slope * complex_depth(BAND, 5e4)[:, None, None], iris(0, conductivity=5e4)
    miss = distance(lossy.s - iris(0).s, expected)
    assert miss < min(0.06 * np.abs(expected).max(), lossy.error.max())


def test_the_walls_lose_as_much_in_half_the_height():
    speck = wavepost.Ball(radius=2, permittivity=1.0001, z=100)
    guide = wavepost.Guide(conductivity=1e5)
    found = wavepost.simulate_layout(
        wavepost.Layout(length=200, shapes=[speck, speck.model_copy(update={"z": 10})], guide=guide)
    )
    alpha = -np.log(np.abs(found.s[:, 1, 0])) / 0.2
    assert alpha == pytest.approx(textbook_alpha(BAND, guide), rel=0.04)


@pytest.mark.parametrize(
    "post",
    [{"height": 5.2}, {"height": 6, "permittivity": 9.8}, {"height": 4, "conductivity": 1e5}],
    ids=str,
)
def test_a_post_that_hangs_is_as_good_as_one_that_stands(backend, post):
    stands, hangs = (layout("post", post | {"side": side}) for side in ("bottom", "top"))
    assert distance(on_mesh(backend, stands, 3), on_mesh(backend, hangs, 3)) < 2e-5
    assert wavepost.simulate_layout(hangs).own_error is not None


@pytest.mark.parametrize("material", [{}, {"permittivity": 6}, {"conductivity": 1e5}], ids=str)
def test_a_cylinder_from_cad_is_a_post(tmp_path, material):
    ends = [[0, -1, 0], [0, 5, 0]]
    part = stl(tmp_path, trimesh.creation.cylinder(2, segment=ends, sections=512))
    truth = modal(layout("post", {"height": 5.2} | material)).s
    assert_honest(alone(wavepost.Model(file=part, **material)), truth)


def test_a_hundred_thousand_triangles(tmp_path):
    ball = trimesh.creation.uv_sphere(2.5, count=[160, 160]).apply_translation([0, 5.08, 0])
    assert len(ball.faces) > 100_000
    found = alone(wavepost.Model(file=stl(tmp_path, ball)), band={"points": 109})
    assert_honest(found, table("ball_metal")[1])


def test_where_solids_overlap_metal_wins():
    (layout, truth), inside = table("block_metal"), {"length": 2, "width": 3, "height": 4, "z": 2}
    hidden = [wavepost.Block(**inside, permittivity=9), wavepost.Ball(z=2, y=2.5, radius=2)]
    halves = [wavepost.Block(z=2, length=4, width=4, height=5, offset=x) for x in (-1, 1)]
    for shapes in [hidden[0], *layout.shapes, hidden[1]], halves:
        assert_honest(
            wavepost.simulate_layout(layout.model_copy(update={"shapes": (*shapes,)})), truth
        )


def test_a_post_in_a_slab_is_a_post_in_a_filled_guide():
    """At √ε times the frequency, the empty guide has the same fields."""
    band, root = {"start": 7, "stop": 8.5, "points": 31}, 2**0.5
    slab, f = wavepost.Block(z=20, length=40, permittivity=2), np.linspace(7e9, 8.5e9, 31)
    found = wavepost.simulate_layout(
        wavepost.Layout(length=40, posts=[{"z": 20}], shapes=[slab], band=band)
    )
    higher = band | {"start": 7 * root, "stop": 8.5 * root}
    inner = modal(wavepost.Layout(length=40, posts=[{"z": 20}], band=higher)).s
    ratio = phase_constant(f, A) / phase_constant(f, A, 2)
    assert_honest(found, to_s(wavepost.deembed.to_abcd(inner, ratio), 1))


def test_shapes_scale_with_the_guide():
    scale, (_, truth) = 1 / 9, table("iris_round")
    tables = {
        "guide": {"a": 22.86 * scale, "b": 10.16 * scale},
        "band": {"start": 7 / scale, "stop": 12.4 / scale, "points": 109},
    }
    assert_honest(alone(wavepost.Iris(thickness=scale, radius=4.5 * scale), **tables), truth)


@pytest.mark.parametrize("seed", range(5))
def test_the_metal_boxes_hold_just_the_metal_edges(seed):
    metal = np.random.default_rng(seed).random((3, 5, 6, 7)) < 0.3 + 0.16 * seed
    found = np.zeros_like(metal)
    for axis in range(3):
        np.moveaxis(metal[axis], axis, 0)[-1] = False
    for ends in metal_blocks(metal):
        for axis in range(3):
            found[axis][*(slice(ends[2 * n], ends[2 * n + 1] + (n != axis)) for n in range(3))] = (
                True
            )
    assert np.array_equal(found, metal)


def test_the_export_has_every_kind_and_metal_wins(tmp_path):
    shapes = [
        wavepost.Iris(z=2, thickness=1, radius=4),
        wavepost.Ball(z=8, radius=2),
        wavepost.Model(z=12, file=ROOT / "examples/wedge.stl"),
        wavepost.Block(z=8, length=5, permittivity=2),
    ]
    posts = [{"z": 25, "height": 3.2, "side": "top"}]
    wavepost.export_csxcad(wavepost.Layout(length=30, shapes=shapes, posts=posts), tmp_path / "m")
    model = ET.parse(tmp_path / "m")
    ball, slab = model.find(".//Metal//Sphere"), model.find(".//Material//Box")
    assert int(ball.get("Priority")) > int(slab.get("Priority"))
    assert float(model.find(".//CylindricalShell").get("Radius")) == 5
    assert len(model.findall(".//Polyhedron/Face")) == 8
    assert float(model.find(".//Cylinder/P1").get("Y")) == pytest.approx(7.16)


def test_a_tolerance_beyond_the_edges_loss_is_given_up_early():
    found = alone(wavepost.Iris(thickness=2, width=10, conductivity=2e4), tolerance=2e-4)
    assert "known no better" in found.warnings[0] and found.refinements[-1].level <= 8


def test_a_dielectric_balls_first_order_error_is_in_the_estimate():
    ball = wavepost.Ball(radius=2.5, permittivity=10)
    rough, fine = alone(ball, tolerance=0.05), alone(ball, tolerance=0.007)
    # What is left of a first-order error is in proportion to the change.
    share = fine.refinements[-1].level / (fine.refinements[-1].level - rough.refinements[-1].level)
    assert share * distance(rough.s, fine.s) < rough.error.max()


def test_a_mesh_with_three_lines_in_y_is_not_taken_for_a_two_dimensional_one(backend):
    ball = wavepost.Layout(length=22, shapes=[wavepost.Ball(z=5, radius=3.52)])
    assert len(build_mesh(scene_of(ball), 2).y) == 3
    assert distance(on_mesh(backend, ball, 2), on_mesh(backend, ball, 4)) < 0.1
