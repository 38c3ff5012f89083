from dataclasses import replace

import numpy as np
import pytest
from helpers import REFERENCES, ROOT, distance, layout, modal, reference

import wavepost
from wavepost.geometry.layout import scene_of
from wavepost.simulate.openems.grid.mesh import build_mesh, full_lines
from wavepost.simulate.openems.level import build_model, run_level
from wavepost.simulate.openems.ringdown import continued_spectrum


def on_mesh(backend, scene, mesh, duration=2e-9):
    level = run_level(backend, build_model(scene, mesh, scene.centre), duration)
    return level.scattering(scene.frequency)


def assert_honest(solution, truth, tolerance):
    error = np.abs(solution.s - truth).max(axis=(1, 2))
    assert max(error.max(), solution.error.max()) <= tolerance
    assert error.max() <= 1.1 * solution.error.max()
    assert (error <= 2 * solution.error).all()
    assert solution.own_error is None or (error <= 2 * solution.own_error).all()
    assert not solution.warnings


@pytest.mark.quick
@pytest.mark.parametrize("name", REFERENCES)
def test_the_reference_tables(name):
    structure, post = REFERENCES[name]
    solution = wavepost.simulate_layout(layout(structure, post))
    assert_honest(solution, reference(name), 0.01)
    assert distance(solution.s, reference(name)) < (0.003 if structure == "post" else 0.01)


def test_a_tighter_tolerance_is_kept():
    solution = wavepost.simulate_layout(layout("full", solver={"tolerance": 0.001}))
    assert_honest(solution, reference("full_pec_r2_fullheight"), 0.001)


def unequal(*posts, length=30):
    return wavepost.Layout(length=length, posts=posts, band={"start": 8, "stop": 11.5})


CASES = {
    "long line": layout("line_long", lines={"long": 300}),
    "thin": layout("post", {"radius": 0.1}),
    "fat": layout("full", {"radius": 5}),
    "transmission zero": layout("post", {"radius": 1.5, "height": 7.4}),
    "narrow gap": layout("post", {"height": 10.26}),
    "lossy": layout("full", {"permittivity": 6, "loss_tangent": 0.05}),
    "short dielectric": layout("full", {"permittivity": 9.8, "height": 5.2}),
    "WR-10": layout("post", {"radius": 0.2, "offset": 0.3}, guide={"standard": "WR-10"}),
    "WR-284": layout("post", {"radius": 5, "height": 15}, guide={"standard": "WR-284"}),
    "filter": wavepost.load_layout(ROOT / "examples/filter.toml"),
    "asymmetric": unequal({"z": 6, "radius": 1.5, "offset": 3}, {"z": 19, "permittivity": 4}),
    "side by side": unequal({"z": 9, "offset": 5.1}, {"z": 9.3, "radius": 1.7, "offset": -4}),
    "mixed heights": unequal({"z": 8, "height": 4}, {"z": 17, "radius": 2.5, "permittivity": 3}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_promise_holds_for_any_posts(name):
    assert_honest(wavepost.simulate_layout(CASES[name]), modal(CASES[name]).s, 0.01)


def test_a_partial_dielectric_lies_between_none_and_a_whole_one():
    def reflection(**post):
        found = wavepost.simulate_layout(layout("post", {"permittivity": 3} | post)).s
        assert (np.abs(found[:, :, 0]) ** 2).sum(axis=1) == pytest.approx(1, abs=1e-3)
        return np.abs(found[:, 0, 0])

    whole = reflection()
    assert (reflection(height=5.2) < 0.5 * whole).all()
    assert (reflection(height=5.2) > 0.2 * whole).all()
    assert reflection(height=10.3) == pytest.approx(whole, rel=0.06)


@pytest.mark.parametrize("permittivity", [None, 9.8])
@pytest.mark.parametrize("height", [None, 5.2])
def test_convergence_is_second_order(backend, height, permittivity):
    """Level 7 has the thin slivers that level 12 has, at a fraction of the cost."""
    single, levels = layout("post", {"height": height, "permittivity": permittivity}), (4, 7)
    scene, truth = scene_of(single), modal(single, 1e-5).s
    coarse, fine = (
        distance(on_mesh(backend, scene, build_mesh(scene, n), 1.2e-9), truth) for n in levels
    )
    assert 1.8 < np.log(coarse / fine) / np.log(7 / 4) < 2.3


@pytest.mark.parametrize("shortcut", ["x", "y", "z"])
@pytest.mark.parametrize("post", [{}, {"height": 5.2}])
def test_each_symmetry_shortcut_equals_the_whole_model(backend, post, shortcut):
    scene = scene_of(layout("full", post))
    half = build_mesh(scene, 3)
    x, _, z = full_lines(half)
    whole = replace(
        half,
        x=x if shortcut == "x" else half.x,
        y=np.linspace(0, scene.b, 7) if shortcut == "y" and not post else half.y,
        z=z if shortcut == "z" else half.z,
        half_x=shortcut != "x",
        half_z=shortcut != "z",
    )
    assert (
        distance(on_mesh(backend, scene, half, 3e-9), on_mesh(backend, scene, whole, 3e-9)) < 2e-4
    )


@pytest.mark.parametrize(
    ("key", "values"), [("radius", np.linspace(1.9, 2.1, 7)), ("height", np.linspace(4.4, 4.7, 5))]
)
def test_s_is_smooth_enough_to_differentiate(key, values):
    layouts = [layout("post", {key: value}) for value in values]
    slopes, exact = (
        np.diff([solve(each).s for each in layouts], axis=0)
        for solve in (wavepost.simulate_layout, modal)
    )
    assert distance(slopes, exact) < 0.03 * np.abs(exact).max()


def test_s_takes_no_step_where_a_sweep_starts_to_need_a_finer_mesh():
    layouts = [layout("full", {"radius": radius}) for radius in np.linspace(1.4, 1.7, 16)]
    solutions = [wavepost.simulate_layout(each) for each in layouts]
    errors = np.array(
        [found.s - modal(each).s for found, each in zip(solutions, layouts, strict=True)]
    )
    assert len({len(found.refinements) for found in solutions}) == 2
    assert np.abs(np.diff(errors, axis=0)).max() < 0.4 * np.abs(errors).max()


@pytest.mark.new_solvers
def test_the_same_input_gives_the_same_bits():
    one, two = (wavepost.simulate_layout(layout("full"), jobs=n, cache=False) for n in (1, 2))
    assert np.array_equal(one.s, two.s)


@pytest.mark.parametrize("budget", [{"max_cells": 3000}, {"max_seconds": 0.4}])
def test_a_spent_budget_says_what_was_reached_and_what_more_would_cost(budget):
    solution = wavepost.simulate_layout(layout("full", solver={"tolerance": 1e-4} | budget))
    (warning,) = solution.warnings
    assert f"{solution.error.max():.2g}" in warning
    assert f"solver.{next(iter(budget))} = " in warning
    assert distance(solution.s, reference("full_pec_r2_fullheight")) < solution.error.max()


def test_the_ringdown_continues_a_record_for_ever():
    poles, omega = np.exp([-0.001 + 0.9j, -0.05 + 1.2j]), np.linspace(0.7, 1.4, 50)
    samples = (poles ** np.arange(60)[:, None]).real.sum(axis=1, keepdims=True)
    exact = sum(0.5 / (1 - pole * np.exp(-1j * omega)) for pole in [*poles, *poles.conj()])
    assert continued_spectrum(samples, 1.0, 10, omega, 1)[0] == pytest.approx(exact, rel=1e-6)


def test_a_field_map_is_not_aliased():
    """At the band's low end, the wave that passes a post has the size of S21."""
    results = wavepost.run_study(wavepost.Study(post={"radius": 0.6}), fields=7)
    field, s21 = results.field_map, abs(results.networks["full"].s[0, 1, 0])
    beyond = field.magnitude[field.z > 0.05, np.abs(field.x).argmin()]
    assert beyond == pytest.approx(s21, rel=0.02)
