"""What a run, a sweep, a de-embedding and a fit say of real metal."""

import numpy as np
import pytest
from helpers import distance, layout, modal, noisy, textbook_alpha

import wavepost
from wavepost.results.report.terminal import describe


def run(metal, engine="modal", band=(), **post):
    solver = {"engine": engine, "tolerance": 1e-4 if engine == "modal" else 0.01}
    guide = {"conductivity": metal}
    return wavepost.run_study(
        wavepost.Study(guide=guide, post=post, band=dict(band), solver=solver)
    )


def test_a_lossy_run_meets_the_lossless_figures():
    found, exact = run("stainless steel", "openems"), run("stainless steel")
    assert not found.summary["warnings"]
    for simulated, most in (found, (0.01, 0.003)), (exact, (0.001, 0.001)):
        assert (
            distance(simulated.networks["predicted_multimode"].s, exact.networks["full"].s)
            < most[0]
        )
        assert (
            distance(simulated.networks["defect_corrected"].s, exact.networks["post"].s) < most[1]
        )
    alpha = textbook_alpha(found.line.frequency, found.study.guide)
    assert found.line.gamma.real == pytest.approx(alpha, rel=0.02)
    for name in "frequency_ghz", "q", "unloaded_q", "insertion_loss_db":
        assert found.summary["resonance"][name] == pytest.approx(
            exact.summary["resonance"][name], rel=0.03
        )
    assert all(words in str(describe(found)) for words in ("dB/m", "unloaded", "insertion loss"))


@pytest.mark.parametrize("metal", ["copper", "stainless steel"])
def test_a_resonance_between_two_frequencies_has_its_true_q_and_loss(metal):
    found, lossless = (run(each, height=8).summary["resonance"] for each in (metal, None))
    centre, width = found["frequency_ghz"], found["frequency_ghz"] / found["q"]
    band = {"start": centre - 2 * width, "stop": centre + 2 * width, "points": 401}
    power = (
        np.abs(
            modal(layout("full", {"height": 8}, guide={"conductivity": metal}, band=band)).s[
                :, 1, 0
            ]
        )
        ** 2
    )
    assert found["insertion_loss_db"] == pytest.approx(-10 * np.log10(power.max()), abs=0.1)
    assert (power > power.max() / 2).sum() == pytest.approx(100, rel=0.05)
    assert 1 / found["q"] == pytest.approx(1 / lossless["q"] + 1 / found["unloaded_q"], rel=0.03)
    assert "unloaded_q" not in lossless


def test_conductivity_can_be_swept():
    study = wavepost.Study(solver={"engine": "modal"})
    table = wavepost.sweep_study(study, {"guide.conductivity": "copper,5.8e5"}).to_dataframe()
    assert table["alpha_db_per_m"][1] == pytest.approx(10 * table["alpha_db_per_m"][0], rel=0.01)
    assert table["resonance_unloaded_q"][0] == pytest.approx(
        10 * table["resonance_unloaded_q"][1], rel=0.03
    )


def measured_line(length, sigma, rng, gain=1.0):
    network = modal(wavepost.Layout(length=length, guide={"conductivity": sigma})).network
    network.s = gain * network.s
    return length, noisy(network, 0.001, rng)


def test_the_walls_conductivity_is_within_its_bounds():
    rng = np.random.default_rng(0)
    found = [
        wavepost.deembed_files([measured_line(300, 1e7, rng)]).summary["walls"] for _ in range(20)
    ]
    assert sum(each["least_s_per_m"] < 1e7 < each["most_s_per_m"] for each in found) >= 18
    assert np.median([each["most_s_per_m"] / each["least_s_per_m"] for each in found]) < 1.15


def test_a_flanges_loss_does_not_pass_for_the_walls():
    rng = np.random.default_rng(0)
    lines = [measured_line(length, 1e7, rng, gain=0.999) for length in (100, 400)]
    walls = wavepost.deembed_files(lines).summary["walls"]
    assert walls["least_s_per_m"] < 1e7 < walls["most_s_per_m"]


@pytest.mark.parametrize("sigma", [5.8e7, None])
def test_short_lines_cannot_tell(sigma):
    found = wavepost.deembed_files([measured_line(8, sigma, np.random.default_rng(0))])
    assert found.summary["walls"]["conductivity_s_per_m"] is None
    assert found.summary["walls"]["least_s_per_m"] < (sigma or 1e9)
    assert "too short to tell" in str(describe(found))


def test_a_calibrations_gain_does_not_pass_for_good_metal():
    line = measured_line(8, 1e7, np.random.default_rng(0), gain=1.002)
    assert wavepost.deembed_files([line]).summary["walls"]["least_s_per_m"] < 1e7


@pytest.mark.parametrize("table", ["guide", "post"])
def test_a_posts_fit_finds_the_metal(table):
    truth = wavepost.load_study(None, {f"{table}.conductivity": 1.4e6, "post.radius": 1.7})
    data = noisy(modal(truth.layouts()["post"]).network, 0.001, np.random.default_rng(0))
    fit = wavepost.fit_post(data, ["radius", f"{table}.conductivity"], exact=True)
    _, (name, value) = fit.values.items()
    assert abs(value - 1.4e6) < 3 * fit.sigmas[name] < 0.4 * 1.4e6
    assert (
        fit.layout.guide if table == "guide" else fit.layout.posts[0]
    ).conductivity == pytest.approx(value, rel=1e-4)


def test_a_layouts_fit_finds_the_metal():
    drawing = layout("full")
    truth = layout("full", {"radius": 2}, guide={"conductivity": "brass"})
    data = noisy(modal(truth).network, 0.002, np.random.default_rng(0))
    fit = wavepost.fit_layout(data, "guide.conductivity,posts.0.z", drawing, exact=True)
    value, sigma = (each["guide.conductivity_s_per_m"] for each in (fit.values, fit.sigmas))
    assert abs(value - 1.57e7) < 3 * sigma < 0.2 * 1.57e7
    ordinary = wavepost.fit_layout(data, "guide.conductivity", drawing)
    assert ordinary.values["guide.conductivity_s_per_m"] == pytest.approx(1.57e7, rel=0.2)
    lossless = noisy(modal(drawing).network, 0.002, np.random.default_rng(0))
    assert "too small" in wavepost.fit_layout(lossless, "guide.conductivity", drawing).warnings[0]
