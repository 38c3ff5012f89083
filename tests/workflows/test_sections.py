"""Layouts with sections, fillings, a short or fillets, through every command."""

import numpy as np
import pytest
import skrf
from helpers import DATA, ROOT, cli

import wavepost
from wavepost.geometry.te10 import phase_constant, wave_impedance
from wavepost.reading.settings import build

MODAL = {"solver.engine": "modal", "solver.tolerance": 1e-3, "band.points": 22}


def drawing(name, settings=None):
    return wavepost.load_layout(DATA / f"sections/{name}.toml", MODAL | (settings or {}))


def solved(layout):
    return wavepost.simulate_layout(layout, cache=False)


def test_each_port_keeps_its_own_impedance_in_every_file(tmp_path):
    layout = drawing("step_into_filling", {"sections.1.loss_tangent": 0.01})
    results = wavepost.run_layout(layout, cache=False)
    wavepost.save_results(results, tmp_path, report=False)
    loaded, network = wavepost.load_results(tmp_path), results.solution.network
    expected = [wave_impedance(network.f, *port) for port in [(22.86e-3,), (15e-3, 2.1)]]
    assert network.z0.real == pytest.approx(np.transpose(expected), rel=1e-3)
    assert loaded.layout == layout
    path = tmp_path / "layout.s2p"
    for read in skrf.Network(path), wavepost.read_touchstone(path), loaded.solution.network:
        assert read.z0 == pytest.approx(network.z0)
        assert read.s == pytest.approx(network.s)
        assert read.s_def == network.s_def


def test_a_short_gives_a_one_port(tmp_path):
    settings = [f"--set={key}={value}" for key, value in MODAL.items()]
    printed = cli("run", DATA / "sections/shorted_post.toml", *settings, "-o", tmp_path)
    assert "layout.s1p" in printed
    assert "S21" not in printed
    assert np.abs(skrf.Network(tmp_path / "layout.s1p").s) == pytest.approx(1, abs=1e-3)
    with pytest.raises(wavepost.InputError, match=r"post\.s1p"):
        wavepost.save_solution(wavepost.load_results(tmp_path).solution, tmp_path / "post.s2p")


def test_a_sweep_of_a_filled_and_shorted_section(tmp_path):
    keys = {"sections": [{"length": 10}], "end": "short", "band": {"start": 8.2, "stop": 9}}
    vary = {"sections.0.length": [10, 12], "guide.permittivity": [1, 2]}
    sweep = wavepost.sweep_layout(build(wavepost.Layout, keys, MODAL), vary, jobs=1, cache=False)
    wavepost.save_results(sweep, tmp_path, report=False)
    beta = phase_constant(sweep.frequency, 22.86e-3, 2)
    loaded = wavepost.load_results(tmp_path)
    assert loaded.full[1, 1].ravel() == pytest.approx(-np.exp(-2j * beta * 12e-3), abs=1e-6)
    assert "s21" not in (tmp_path / "sweep.csv").read_text()


def test_the_transformer_reaches_equal_ripple(tmp_path):
    free = ["b1", "b2", "length1", "sections.2.length"]
    tuned = wavepost.optimise_layout(ROOT / "examples/transformer.toml", free, cache=False)
    assert 24 + tuned.summary["goal_margin_db"] > 24.2
    wavepost.save_results(tuned, tmp_path, report=False)
    assert wavepost.load_layout(tmp_path / "optimised.toml").sections == tuned.layout.sections


def test_an_absorber_before_a_short_is_matched():
    sections = [{"length": 5}, {"length": 4, "permittivity": 4, "loss_tangent": 0.3}]
    goal = {"entry": "S11", "start": 10, "stop": 10, "below": -40}
    band = {"start": 9.9, "stop": 10.1}
    keys = {"sections": sections, "end": "short", "band": band, "goals": [goal]}
    layout = build(wavepost.Layout, keys, MODAL)
    tuned = wavepost.optimise_layout(layout, "sections.1.length,sections.1.loss_tangent")
    assert tuned.summary["goal_margin_db"] > 0


@pytest.mark.parametrize(
    ("name", "drawn", "true"),
    [
        ("step_height", {"sections.1.b": 5.4}, {"sections.1.b_mm": 5.08}),
        ("step_wr75", {"sections.1.a": 19.4}, {"sections.1.a_mm": 19.05}),
        (
            "shorted_post",
            {"posts.0.radius": 1.2, "length": 25.3},
            {"posts.0.radius_mm": 1, "length_mm": 25},
        ),
    ],
)
def test_a_fit_to_finite_elements(name, drawn, true, tmp_path):
    (data,) = DATA.glob(f"sections/{name}.s?p")
    fit = wavepost.fit_layout(data, list(drawn), drawing(name, drawn))
    assert fit.explained
    assert not fit.held
    assert fit.values == pytest.approx(true, abs=0.03)
    wavepost.save_fit(fit, tmp_path)
    assert wavepost.load_layout(tmp_path / "fitted.toml").end == fit.layout.end


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("step_wr75", "sections.1.offset", 0.4),
        ("step_wr75", "guide.permittivity", 1.05),
        ("step_height", "sections.1.a", 22.5),
    ],
)
def test_a_fit_of_a_key_that_the_drawing_leaves_out(name, key, value):
    data = solved(drawing(name, {key: value})).network
    fit = wavepost.fit_layout(data, key, drawing(name), exact=True)
    assert [*fit.values.values()] == pytest.approx([value], abs=0.01)
    assert any("sign of an offset" in text for text in fit.warnings) == ("offset" in key)


def test_the_guides_width_error_moves_every_section_of_that_width():
    true = drawing("step_height", {"guide.a": 22.9})
    drawn = drawing("step_height", {"sections.1.a": 22.86})
    fit = wavepost.fit_layout(solved(true).network, "sections.1.b", drawn)
    assert fit.values["sections.1.b_mm"] == pytest.approx(5.08, abs=0.01)
    assert any("22.9" in notice or "22.89" in notice for notice in fit.notices)


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [("shorted_post", "posts.0.z", 10), ("step_wr75", "sections.0.length", 10)],
)
def test_a_fit_undoes_a_renormalisation_to_50_ohms(name, key, value):
    data = solved(drawing(name)).network
    data.renormalize(50)
    fit = wavepost.fit_layout(data, key, drawing(name, {key: value + 0.2}), exact=True)
    assert fit.values[f"{key}_mm"] == pytest.approx(value, abs=0.002)
    assert "renormalised" in fit.reference


@pytest.mark.parametrize("name", ["adapter", "lowpass"])
def test_the_examples_meet_their_goals(name):
    layout = wavepost.load_layout(ROOT / f"examples/{name}.toml", {"solver.engine": "modal"})
    assert wavepost.run_layout(layout, cache=False).summary["goal_margin_db"] > 0


def test_a_fillet_is_found_from_sharp_corners():
    data = solved(drawing("iris_fillet", {"shapes.0.fillet": 3})).network
    fit = wavepost.fit_layout(
        data, "fillet", drawing("iris_fillet", {"shapes.0.fillet": None}), exact=True
    )
    assert fit.values["shapes.0.fillet_mm"] == pytest.approx(3, abs=0.1)


def test_an_offset_has_a_sign_if_something_else_is_off_centre():
    keys = {"sections": [{"length": 20}, {"length": 10, "a": 20}], "band": {"start": 9}}
    keys["posts"] = [{"z": 12, "radius": 1, "offset": 5}]
    true, drawn = (
        build(wavepost.Layout, keys, MODAL | x) for x in ({"sections.1.offset": -0.4}, {})
    )
    fit = wavepost.fit_layout(solved(true).network, "sections.1.offset", drawn, exact=True)
    assert fit.values["sections.1.offset_mm"] == pytest.approx(-0.4, abs=0.02)
    assert not fit.warnings


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("length", "sum of the sections"),
        ("sections.11.b", "no such section"),
        ("sections.1.offset", "cannot be free.*TE20"),
    ],
)
def test_keys_that_cannot_be_free(key, words):
    with pytest.raises(wavepost.InputError, match=words):
        wavepost.fit_layout(DATA / "sections/lowpass.s2p", key, drawing("lowpass"))


def test_a_material_needs_a_uniform_holder():
    with pytest.raises(wavepost.InputError, match="uniform guide"):
        wavepost.measure_material(DATA / "sections/step_height.s2p", layout=drawing("step_height"))


def test_a_material_before_a_short():
    slab = {"kind": "block", "z": 12, "length": 4, "permittivity": 2.5, "loss_tangent": 0.02}
    keys = {"length": 20, "end": "short", "shapes": [slab], "band": {"start": 8.2}}
    holder = build(wavepost.Layout, keys, MODAL)
    results = wavepost.measure_material(
        solved(holder).network, layout=holder, exact=True, permittivity=2.4
    )
    assert results.material.permittivity == pytest.approx(2.5, abs=0.02)
