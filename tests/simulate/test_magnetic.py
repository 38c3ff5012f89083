"""Magnetic materials in both engines, against closed forms and against each other."""

import numpy as np
import pytest
from helpers import A, distance, modal

import wavepost
from wavepost.fitting.family import searchable_shape
from wavepost.fitting.keys import FreeKeys, checked_keys
from wavepost.geometry.layout import scene_of
from wavepost.geometry.study import defect_of
from wavepost.measurement.model.slab import slab_of
from wavepost.reading.settings import build
from wavepost.simulate.modal import unsupported
from wavepost.simulate.openems import convergence
from wavepost.simulate.openems.export import csxcad_xml
from wavepost.simulate.openems.grid.cells import fill_cells
from wavepost.simulate.openems.grid.mesh import build_mesh

pytestmark = pytest.mark.quick

BAND = {"start": 8, "stop": 12, "points": 9}
F = np.linspace(8e9, 12e9, 9)
FERRITE = {"permittivity": 4, "permeability": 2, "magnetic_loss_tangent": 0.1}
SLAB = {"kind": "block", "z": 1.5, "length": 3}


def layout_of(*shapes, length=3, **tables):
    return wavepost.Layout(length=length, shapes=shapes, band=BAND, **tables)


def by_openems(layout, backend, tolerance=0.01):
    """Solve without a cross-check, so that the error is openEMS's own estimate."""
    solver = wavepost.Solver(tolerance=tolerance)
    return convergence.solve(scene_of(layout), solver, backend, lambda *_: None)


def assert_within_estimate(solution, truth):
    assert (np.abs(solution.s - truth).max(axis=(1, 2)) < solution.error).all()
    assert solution.error.max() < 0.01


def line_section(permittivity, permeability, magnetic_loss_tangent):
    """Return S of 3 mm of filled guide from its ABCD matrix, with Z = ωμ/β."""
    k, mu = 2 * np.pi * F / 299792458, permeability * (1 - 1j * magnetic_loss_tangent * 10e9 / F)
    empty, filled = (np.sqrt(n * k**2 - (np.pi / A) ** 2) for n in (1, permittivity * mu))
    z, cos, sin = mu * empty / filled, np.cos(filled * 3e-3), np.sin(filled * 3e-3)
    s11, s21 = np.array([1j * sin * (z - 1 / z), 2 + 0 * z]) / (2 * cos + 1j * sin * (z + 1 / z))
    return np.moveaxis(np.array([[s11, s21], [s21, s11]]), -1, 0)


@pytest.mark.parametrize("values", [(4, 2, 0.1), (1, 1, 1), (2, 0.3, 0.5)])
def test_a_lossy_magnetic_slab_is_a_line_section_in_both_engines(values, backend):
    layout, truth = layout_of(SLAB | dict(zip(FERRITE, values, strict=True))), line_section(*values)
    assert distance(modal(layout).s, truth) < 1e-9
    assert_within_estimate(by_openems(layout, backend), truth)


def test_the_engines_agree_on_a_magnetic_slab_between_lossy_walls(backend):
    slab = SLAB | FERRITE | {"z": 4, "length": 8, "magnetic_loss_tangent": 0.02}
    layout = layout_of(slab, length=8, guide={"conductivity": 1e5})
    assert distance(by_openems(layout, backend, 1e-3).s, modal(layout).s) < 2e-4


@pytest.mark.parametrize("window", [{"width": 12}, {"height": 5}])
def test_the_engines_agree_on_a_magnetic_slab_near_an_iris(window, backend):
    iris = {"kind": "iris", "z": 5, "thickness": 1} | window
    layout = layout_of(SLAB | FERRITE, iris, length=6)
    assert_within_estimate(by_openems(layout, backend), modal(layout).s)


def test_a_magnetic_post_converges_and_absorbs(backend):
    layout = layout_of(length=4, posts=[{"z": 2, "radius": 2} | FERRITE])
    fine = by_openems(layout, backend, 0.003)
    assert_within_estimate(coarse := by_openems(layout, backend), fine.s)
    assert len(fine.refinements) > len(coarse.refinements)
    assert (np.linalg.norm(fine.s, axis=1) < 0.995).all()


@pytest.mark.parametrize(
    "part",
    [
        {"posts": [{"z": 1.5, "radius": 1} | FERRITE]},
        {"posts": [{"z": 1.5, "radius": 1, "permittivity": 4, "magnetic_loss_tangent": 0.1}]},
        {"shapes": [{"kind": "ball", "z": 1.5, "radius": 1} | FERRITE]},
        {"shapes": [SLAB | FERRITE | {"width": 8}]},
    ],
)
def test_the_modal_engine_refuses_other_magnetic_parts(part):
    layout = wavepost.Layout(length=3, **part)
    assert unsupported(scene_of(layout))
    with pytest.raises(wavepost.InputError, match="openems"):
        modal(layout)


def test_the_greater_permittivity_gives_the_permeability_where_solids_overlap():
    scene = scene_of(layout_of(SLAB | FERRITE | {"width": 8}, SLAB | {"permittivity": 5}))
    cells = fill_cells(scene, build_mesh(scene, 2))
    assert np.allclose(cells.mu, 1)
    assert np.allclose(cells.magnetic_conductivity, 0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"permeability": 2}, "permeability needs shapes.0.permittivity"),
        ({"magnetic_loss_tangent": 0.1}, "magnetic_loss_tangent needs shapes.0.permittivity"),
        (FERRITE | {"permeability": 0.05}, "permeability"),
        (FERRITE | {"permeability": 1001}, "permeability"),
        (FERRITE | {"magnetic_loss_tangent": -0.1}, "magnetic_loss_tangent"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(wavepost.InputError, match=message):
        build(wavepost.Layout, {"length": 3, "shapes": [SLAB | {"width": 8} | keys]}, {})


def test_only_stated_magnetic_keys_are_written():
    assert "permeability" not in layout_of(SLAB | {"permittivity": 2}).model_dump_json()
    layout = layout_of(SLAB | FERRITE | {"permeability": "mu"}, parameters={"mu": 1})
    assert layout.model_dump()["shapes"][0]["permeability"] == "mu"


@pytest.mark.parametrize("free", ["permeability", "magnetic_loss_tangent", "mu"])
def test_a_fit_that_would_make_a_post_magnetic_needs_openems(free):
    post = {"z": 1.5, "radius": 1, "permittivity": 4, "permeability": "mu"}
    layout = layout_of(posts=[post], parameters={"mu": 1})
    assert FreeKeys(layout, checked_keys([free], layout)).needs_openems()


def test_a_magnetic_slab_is_fitted_from_its_drawing():
    truth = modal(layout_of(SLAB | FERRITE)).network
    drawing = layout_of(SLAB | {"permittivity": 3.5, "permeability": 1.7})
    fit = wavepost.fit_layout(truth, list(FERRITE), drawing, exact=True)
    assert list(fit.values.values()) == pytest.approx(list(FERRITE.values()), rel=1e-3)


def test_no_closed_form_for_a_dielectric_is_used_for_a_magnetic_defect():
    for study in wavepost.Study(shapes=[SLAB | FERRITE]), wavepost.Study(post=FERRITE):
        assert slab_of(study) is None
        assert searchable_shape(defect_of(study), study.guide) is None


def test_the_export_has_the_permeability_and_the_magnetic_conductivity():
    xml = csxcad_xml(layout_of(SLAB | FERRITE))
    sigma = 2 * np.pi * 10e9 * 4e-7 * np.pi * 2 * 0.1
    assert 'Mue="2.0' in xml
    assert f'Sigma="{sigma / 1e4:.4f}'[:-1] in xml
