"""Fits of any shape's keys, and of files that hold only part of S."""

import json

import numpy as np
import pytest
from helpers import DATA, ROOT, cli, modal, noisy

import wavepost
from wavepost import Ball, Block, Iris, Study


def file_of(layout, noise=2e-3):
    return noisy(modal(layout).network, noise, np.random.default_rng(0))


def alone(shape):
    return Study(shapes=[shape]).layouts()["post"]


def assert_found(fit, **true):
    assert fit.explained
    for name, value in true.items():
        (key,) = (key for key in fit.values if f".{name}" in key)
        assert abs(fit.values[key] - value) < 3.5 * fit.sigmas[key] < 0.1


@pytest.mark.quick
def test_an_iris_needs_no_good_guess():
    data = file_of(alone(Iris(thickness=1.2, width=8.4)))
    guess = Study(shapes=[Iris(thickness=3, width=15)])
    fit = wavepost.fit_post(data, "width,shapes.0.thickness", guess, exact=True)
    assert_found(fit, width=8.4, thickness=1.2)
    assert fit.values["shapes.0.width_mm"] == pytest.approx(8.4, abs=0.01)


def test_a_thick_slab_is_found_on_its_own_branch_and_in_its_place():
    def holder(**keys):
        return wavepost.Layout(length=60, shapes=[Block(length=30, **keys)])

    data = file_of(holder(z=33, permittivity=7.3, loss_tangent=0.012))
    fit = wavepost.fit_layout(data, "z,permittivity,loss_tangent", holder(z=30, permittivity=2))
    assert_found(fit, z=33, permittivity=7.3, loss_tangent=0.012)


@pytest.mark.quick
def test_a_posts_loss_tangent():
    study = Study(post={"permittivity": 6, "loss_tangent": 0.03})
    fit = wavepost.fit_post(file_of(study.layouts()["post"]), "permittivity,loss_tangent")
    assert fit.values == pytest.approx({"permittivity": 6, "loss_tangent": 0.03}, abs=0.01)


def test_a_ball_is_fitted_by_openems_with_its_error_in_sigma():
    seen, study = [], Study(shapes=[Ball(radius=2.2)])
    data = DATA / "shapes/ball_metal.s2p"
    fit = wavepost.fit_post(data, "radius", study, progress=lambda *said: seen.append(said[2]))
    assert_found(fit, radius=2.5)
    assert fit.sigmas["shapes.0.radius_mm"] > 1e-3 and any("round 2" in text for text in seen)

    poor = Study(shapes=[Ball(radius=1.6)], solver={"max_seconds": 0.8})
    assert "budget is spent" in wavepost.fit_post(data, "radius", poor).warnings[0]


@pytest.mark.parametrize("columns", [["S21 dB"], ["S11 dB", "S21 dB"], ["S21 dB", "S21 deg"]])
def test_a_published_curve_will_do(tmp_path, columns):
    drawing = ROOT / "examples/iris_filter.toml"
    drawn = wavepost.load_layout(drawing).shapes[2].width
    built = file_of(wavepost.load_layout(drawing, {"shapes.2.width": drawn + 0.08}), 1e-4)
    parts = {
        "S21 dB": built.s_db[:, 1, 0],
        "S11 dB": built.s_db[:, 0, 0],
        "S21 deg": built.s_deg[:, 1, 0],
    }
    table = np.column_stack([built.f / 1e9, *map(parts.get, columns)])
    np.savetxt(tmp_path / "curve.csv", table, delimiter=",", header=",".join(["f GHz", *columns]))
    free = "shapes.2.width,length"
    fit = json.loads(
        cli("fit", "curve.csv", drawing, "--free", free, "--json", "-o", "out", cwd=tmp_path)
    )
    assert fit["shapes.2.width_mm"] == pytest.approx(drawn + 0.08, abs=0.002) and fit["explained"]
    assert fit["undetermined"] == ([] if "S21 deg" in columns else ["length_mm"])
    assert (fit["length_mm_sigma"] is None) == ("S21 deg" not in columns)
    assert any("end to end" in warning for warning in fit["warnings"])


@pytest.mark.quick
def test_magnitudes_give_a_posts_size_but_not_its_place():
    def drawing(z, radius):
        return wavepost.Layout(length=40, posts=[{"z": z, "radius": radius}])

    data = file_of(drawing(22, 1.3))
    data.s = np.abs(data.s)
    fit = wavepost.fit_layout(data, "posts.0.z,posts.0.radius", drawing(20, 2))
    assert_found(fit, radius=1.3)
    assert fit.undetermined == ("posts.0.z_mm",) and "cannot determine posts.0.z" in fit.warnings[0]
    assert wavepost.fit_post(data, "radius").values["radius_mm"] == pytest.approx(1.3, abs=0.005)


@pytest.mark.parametrize(
    ("free", "words"),
    [
        ("radius", "needs a first guess"),
        ("length", "not a key of this kind"),
        ("z", "planes move"),
        ("shapes.1.width", "no such shape"),
        ("loss_tangent", "needs a permittivity"),
        ("lines.short", "cannot be found"),
    ],
)
def test_keys_that_cannot_be_freed(free, words):
    study = Study(shapes=[Iris(thickness=2, width=10)])
    with pytest.raises(wavepost.InputError, match=words):
        wavepost.fit_post(DATA / "shapes/iris_inductive.s2p", free, study)
