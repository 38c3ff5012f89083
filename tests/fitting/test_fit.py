import json

import numpy as np
import pytest
from helpers import BAND, cli, ideal_line, layout, modal, noisy

import wavepost
from wavepost.fitting.result import with_unit


def measured(post, seed=0, **tables):
    return noisy(modal(layout("post", post, **tables)).network, 0.002, np.random.default_rng(seed))


@pytest.mark.parametrize(
    "post",
    [
        {"radius": 0.6, "height": 7.3},
        {"radius": 3.4, "height": 3.1},
        {"radius": 1.2, "height": 10.1},
        {"radius": 1.1, "offset": 6.5},
        {"radius": 2.7, "permittivity": 21},
    ],
    ids=str,
)
def test_a_post_is_found_with_no_starting_guess(post):
    fit = wavepost.fit_post(measured(post), list(post), exact=True)
    for name, true in post.items():
        error, sigma = abs(fit.values[with_unit(name)] - true), fit.sigmas[with_unit(name)]
        assert error < 4 * sigma < (0.1 if name == "permittivity" else 0.01)
    assert fit.explained
    assert fit.residual_rms == pytest.approx(0.002, rel=0.1)
    assert any("sign of an offset" in warning for warning in fit.warnings) == ("offset" in post)


def test_allowing_for_a_bench_costs_clean_data_no_accuracy():
    fit = wavepost.fit_post(measured(post := {"radius": 1.4, "height": 6.1}), list(post))
    assert [*fit.values.values()] == pytest.approx([1.4, 6.1], abs=0.005)


def test_the_deviations_are_those_of_repeated_fits():
    fits = [
        wavepost.fit_post(measured({}, seed, band={"points": 41}), ["radius"], exact=True)
        for seed in range(25)
    ]
    scatter = np.std([fit.values["radius_mm"] for fit in fits])
    assert np.mean([fit.sigmas["radius_mm"] for fit in fits]) == pytest.approx(scatter, rel=0.4)


def test_what_cannot_be_told_apart_is_said():
    narrow = measured({"radius": 0.5, "offset": 3}, band={"start": 9.99, "stop": 10, "points": 9})
    twins = wavepost.fit_post(narrow, ["radius", "height", "offset"])
    assert any("told apart" in warning for warning in twins.warnings)
    through = wavepost.fit_post(measured({}), ["radius", "height"])
    assert through.sigmas["height_mm"] is None
    assert "meets the top wall" in through.warnings[0]


def test_no_post_explains_a_slab():
    fit = wavepost.fit_post(ideal_line(0.002, BAND, 4.7), ["radius", "permittivity"])
    assert not fit.explained
    assert "no post explains" in fit.warnings[0]


@pytest.mark.parametrize("free", [["size"], ["conductivity", "permittivity"], []])
def test_what_cannot_be_freed_is_refused(free):
    with pytest.raises(wavepost.InputError):
        wavepost.fit_post(measured({}), free)


def test_the_loop_closes_across_engines(tmp_path):
    cli("run", "--set", "post.radius=1.63", "--no-report", "-o", "run", cwd=tmp_path)
    lines = "--line", "20mm=run/line_long.s2p", "--line", "12mm=run/line_short.s2p"
    cli("deembed", *lines, "--full", "run/full.s2p", "--no-report", "-o", "cut", cwd=tmp_path)
    fit = json.loads(cli("fit", "cut/defect.s2p", "--free", "radius", "--json", cwd=tmp_path))
    assert fit["radius_mm"] == pytest.approx(1.63, abs=0.02)
    assert fit["points_left_out"] > 5 and fit["radius_mm_sigma"] > 0


def test_a_short_dielectric_is_found():
    post = {"radius": 2.2, "height": 6, "permittivity": 9.8}
    data = noisy(modal(layout("post", post)).network, 0.001, np.random.default_rng(0))
    fit = wavepost.fit_post(data, ["height", "permittivity"], wavepost.Study(post={"radius": 2.2}))
    assert fit.values == pytest.approx({"height_mm": 6, "permittivity": 9.8}, rel=0.005)


def test_a_centred_posts_offset_does_not_spoil_its_radius():
    fit = wavepost.fit_post(measured({"radius": 1.4}), "radius,offset")
    assert fit.sigmas["radius_mm"] < 0.01
    assert 0 <= fit.values["offset_mm"] < fit.sigmas["offset_mm"] < 0.3
