"""Irises and slabs in the modal engine, against other methods."""

import numpy as np
import pytest
from helpers import DATA, A, distance, inductive_sheet, modal

import wavepost
from wavepost import Block, Iris
from wavepost.deembed import line_abcd, to_s
from wavepost.geometry.layout import scene_of
from wavepost.geometry.metals import complex_depth
from wavepost.geometry.te10 import phase_constant, wavenumber
from wavepost.simulate.openems.grid.mesh import build_mesh
from wavepost.simulate.openems.level import build_model, run_level

FEW = {"points": 13}
F = np.linspace(7e9, 12.4e9, 13)


def solved(*shapes, tolerance=1e-4, length=4, **tables):
    return modal(wavepost.Layout(length=length, shapes=shapes, **{"band": FEW} | tables), tolerance)


@pytest.mark.parametrize(
    "name", ["iris_inductive", "iris_capacitive", "iris_resonant", "pair_iris"]
)
def test_the_reference_tables(name):
    found = modal(wavepost.load_layout(DATA / f"shapes/{name}.toml"))
    truth = wavepost.read_touchstone(DATA / f"shapes/{name}.s2p").s
    assert distance(found.s, truth) < (7.5e-4 if name == "pair_iris" else 2.1e-4)
    assert found.error.max() < 1e-4


@pytest.mark.parametrize(("width", "offset"), [(10, 0), (9, 3), (12, 5.43), (21.5, 0)])
def test_plain_mode_matching_gives_the_same_within_the_estimate(width, offset):
    """With 600 modes in the guide, and as many for each millimetre in the window."""
    w, left = width / 1e3, A / 2 + (offset - width / 2) / 1e3
    outer = np.arange(1, 601) * np.pi / A
    inner = np.arange(1, round(600 * w / A) + 1)[:, None] * np.pi / w
    middle = outer * (left + w / 2)
    overlap = sum(
        way * np.sinc((outer - way * inner) * w / 2 / np.pi) * np.cos(middle - way * inner * w / 2)
        for way in (1, -1)
    ) * np.sqrt(w / A)
    found = solved(Iris(z=1, thickness=2, width=width, offset=offset), length=2, tolerance=3e-5)
    for row in 0, -1:
        gamma, own = (np.sqrt(x**2 - wavenumber(F[row]) ** 2 + 0j) for x in (outer, inner[:, 0]))
        even, odd = (
            np.linalg.solve(overlap * gamma @ overlap.T + np.diag(own * end), overlap[:, 0])
            for end in (np.tanh(own / 1e3), 1 / np.tanh(own / 1e3))
        )
        s21 = gamma[0] * overlap[:, 0] @ (even - odd)
        assert abs(found.s[row, 1, 0] - s21) < found.error.max() + 1e-5


@pytest.mark.parametrize("thickness", [0, 1e-5])
def test_a_sheet(thickness):
    found = solved(Iris(z=1e-5, thickness=thickness, width=10), length=2e-5, band={})
    assert distance(found.s, inductive_sheet(10e-3)) < found.error.max() + 3e-5 < 2e-4


def test_layers_are_filled_lines_in_a_row():
    abcd, k = np.eye(2), wavenumber(F)
    for eps, length in (4.4 * (1 - 0.03j * F.mean() / F), 3), (2.1, 9):
        gamma = np.sqrt((np.pi / A) ** 2 - eps * k**2 + 0j)
        abcd = abcd @ line_abcd(gamma, 1j * phase_constant(F, A) / gamma, length / 1e3)
    first = Block(z=1.5, length=3, permittivity=4.4, loss_tangent=0.03)
    found = solved(first, Block(z=7.5, length=9, permittivity=2.1), length=12)
    assert distance(found.s, to_s(abcd, 1)) < 1e-10


def test_an_inductive_iris_loses_by_wheelers_rule():
    def iris(recess, **metal):
        return solved(
            Iris(z=2, thickness=2 - 2 * recess, width=10 + 2 * recess, **metal), tolerance=3e-6
        )

    expected = (iris(1e-3).s - iris(-1e-3).s) / 2e-6 * complex_depth(F, 5.8e7)[:, None, None]
    assert (
        distance(iris(0, conductivity="copper").s - iris(0).s, expected)
        < 0.01 * abs(expected).max()
    )


def on_mesh(backend, layout, level):
    scene = scene_of(layout)
    model = build_model(scene, build_mesh(scene, level), scene.centre)
    return run_level(backend, model, 2e-9).scattering(scene.frequency)


@pytest.mark.parametrize(
    "shape",
    [
        Iris(z=2, thickness=2, height=4),
        Iris(z=2, thickness=2, height=5, y=2.5, conductivity="perfect"),
        Iris(z=2, thickness=2, width=14, height=5),
        Block(z=2, length=4, permittivity=4),
    ],
    ids=["capacitive", "walls alone", "resonant", "slab"],
)
def test_the_loss_is_that_of_openemss_own_fields(backend, shape):
    """At mid-band, where its surface impedance is exact."""
    layouts = [
        wavepost.Layout(length=4, shapes=[shape], band=FEW, guide={"conductivity": metal})
        for metal in (1e6, None)
    ]
    ours = np.subtract(*(modal(each, 1e-5).s for each in layouts))[6]
    coarse, fine = (np.subtract(*(on_mesh(backend, x, n) for x in layouts))[6] for n in (3, 6))
    assert distance(ours, (4 * fine - coarse) / 3) < 0.04 * np.abs(fine).max()


@pytest.mark.parametrize("side", ["bottom", "top"])
def test_a_short_post_couples_to_a_window_and_a_slab_as_in_finite_elements(side):
    truth = wavepost.read_touchstone(DATA / "post_iris_slab.s2p")
    window = Iris(z=7, thickness=1.5, width=15, height=4, y=3.5 if side == "bottom" else 6.66)
    post = {"z": 2, "radius": 1.5, "height": 5, "side": side}
    slab = Block(z=11, length=2, permittivity=2.5)
    found = solved(window, slab, posts=[post], length=12, tolerance=1e-3)
    assert distance(found.s, truth.s) < 2e-3


def test_what_it_cannot_solve_is_left_to_openems():
    iris, half_slab = (
        Iris(z=1, thickness=2, width=10),
        Block(z=3, length=2, height=5, permittivity=2),
    )
    for shapes in (
        [iris, half_slab],
        [Iris(z=1, thickness=2, radius=4)],
        [Block(z=1, length=1, width=3)],
    ):
        with pytest.raises(wavepost.InputError, match="openems"):
            solved(*shapes)


def test_it_referees_irises_and_gives_their_coupling():
    study = wavepost.Study(shapes=[Iris(thickness=2, width=11)], lines={"short": 8})
    run = wavepost.run_study(study)
    true = {name: modal(each, 1e-5).s for name, each in study.layouts().items()}
    assert run.summary["refereed"] == ["full", "post"] and not run.summary["warnings"]
    assert distance(run.networks["predicted"].s, true["full"]) > 0.01
    assert distance(run.networks["predicted_multimode"].s, true["full"]) < 0.01
    assert distance(run.corrected.s, true["post"]) < run.corrected.error.max() < 0.005


def test_a_symmetric_defect_of_several_parts_has_a_coupling_too():
    irises = [Iris(z=z, thickness=1, width=13) for z in (0, 10)]
    solver = {"engine": "modal", "tolerance": 1e-4}
    study = wavepost.Study(
        shapes=irises,
        posts=[{"z": 5, "radius": 1, "permittivity": 9}],
        lines={"short": 4},
        solver=solver,
    )
    networks = wavepost.run_study(study).networks
    assert distance(networks["predicted"].s, networks["full"].s) > 0.01
    assert distance(networks["predicted_multimode"].s, networks["full"].s) < 2e-4
