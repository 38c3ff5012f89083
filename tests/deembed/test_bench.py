"""Error bars on a bench with systematic errors, and what such a bench's files need."""

import numpy as np
import pytest
import simulated_bench as bench
import skrf
from helpers import A, adapter, cli, distance, ideal_line, modal, noisy, saved

import wavepost
from wavepost.deembed.abcd import two_port
from wavepost.geometry.layout import scene_of
from wavepost.geometry.te10 import phase_constant
from wavepost.reading.formats.comments import error_in
from wavepost.simulate.modal import fixed_series

F = bench.F
BETA = phase_constant(F, A)


def test_with_all_errors_the_bands_hold_and_are_not_too_wide():
    figures, warnings = bench.judge(range(10), bench.ERRORS)
    assert not warnings
    for name, (share, width) in figures.items():
        assert share >= 0.9 and width < 3, name


def test_drift_is_covered_and_named_and_exact_data_are_not_punished():
    line = ideal_line(0.02, F)
    line.s = line.s * np.exp(1j * np.radians(0.9))
    found = wavepost.deembed_files([(20, noisy(line, 1e-4, np.random.default_rng(0)))])
    assert (abs(found.line.gamma.imag - BETA) < found.uncertainty.beta).all()
    assert next(iter(found.summary["uncertainty"]["budget"])) == "drift"
    exact = wavepost.deembed_files([(20, ideal_line(0.02, F))], exact=True)
    assert exact.uncertainty.beta.max() < 1e-6


def test_our_own_simulated_files_count_as_exact(default_folder):
    lines = [(20, default_folder / "line_long.s2p")]
    exact = wavepost.deembed_files(lines)  # its only error is the file's own estimate
    assert set(exact.summary["uncertainty"]["budget"]) <= {"solver", "noise"}
    assert (
        exact.uncertainty.beta.max() < error_in(wavepost.read_touchstone(lines[0][1])).max() / 0.02
    )
    fit = wavepost.fit_post(default_folder / "post.s2p", "radius")
    assert fit.limited_by == {"radius_mm": "solver"}
    assert abs(fit.values["radius_mm"] - 2) < 2 * fit.sigmas["radius_mm"] < 2e-3


def test_a_long_line_shows_the_guides_width():
    line = noisy(ideal_line(0.3, F, a=22.9e-3), 1e-3, np.random.default_rng(0))
    line.z0 = 50
    width = wavepost.deembed_files([(300, line)]).summary["width"]
    assert abs(width["width_mm"] - 22.9) < width["width_95_mm"] < 0.03


def test_errors_that_the_data_do_not_show_cost_a_fit_no_accuracy():
    true = wavepost.Layout(length=60, posts=[{"z": 22}, {"z": 38, "radius": 1.6}], band=bench.BAND)
    data = noisy(modal(true).network, 3e-3, np.random.default_rng(0))
    fit = wavepost.fit_layout(data, "posts.0.z,posts.1.z,posts.1.radius", true)
    assert fit.values["posts.0.z_mm"] == pytest.approx(22, abs=0.003)
    assert fit.sigmas["posts.0.z_mm"] > 0.01  # the ports' own places are not known so well


def test_a_fit_does_not_blame_the_post_for_the_guide():
    def drawing(**guide):
        return wavepost.Layout(length=44, posts=[{"z": 22}], guide=guide, band=bench.BAND)

    data = noisy(
        modal(drawing(a=22.89, conductivity="copper")).network, 1e-3, np.random.default_rng(0)
    )
    fit = wavepost.fit_layout(data, "posts.0.radius", drawing())
    assert abs(fit.values["posts.0.radius_mm"] - 2) < 2 * fit.sigmas["posts.0.radius_mm"] < 0.02
    assert not fit.changes and not fit.warnings
    stated = {"width": 0.1, "walls": 1}
    (notice, *_) = wavepost.fit_layout(
        data, "posts.0.radius", drawing(), exact=True, bench=stated
    ).notices
    assert "22.89" in notice or "22.88" in notice


def test_q_and_insertion_loss_have_honest_bars():
    def resonance(each, noisy):
        posts = [{"z": 22, "radius": 2}, {"z": 38, "radius": 2}]
        s, lines = each.true(60, posts=posts), [(20, each.measured(each.true(20)))]
        full = each.measured(s) if noisy else two_port(F, s, 50 + 0 * F)
        return wavepost.deembed_files(lines, full, model=False).summary["resonance"]

    inside = []
    for seed in range(10):
        true, found = (resonance(bench.Bench(seed), noisy) for noisy in (False, True))
        inside += [abs(found["q"] - true["q"]) < found["q_95"] < 0.2 * true["q"]]
        miss = abs(found["insertion_loss_db"] - true["insertion_loss_db"])
        inside += [miss < found["insertion_loss_95_db"] < 0.2]
    assert np.mean(inside) >= 0.9


@pytest.mark.parametrize("stated", [{"drif": 1}, {"drift": -1}, {"directivity": 3}, "drift=1"])
def test_a_bench_that_is_stated_wrongly(stated):
    with pytest.raises(wavepost.InputError, match="bench"):
        wavepost.deembed_files([(20, ideal_line(0.02, F))], bench=stated)


def test_an_offset_short_is_named_and_may_be_two_one_ports(tmp_path):
    left, right = adapter(F, 0), adapter(F, 1)
    post = modal(wavepost.Study(band=bench.BAND).layouts()["post"]).network
    for name, inner in ("0", ideal_line(0, F)), ("9", ideal_line(0.009, F)), ("post", post):
        saved(tmp_path / name, left**inner**right)
    short = skrf.Network(f=F, f_unit="Hz", s=-np.exp(-2j * BETA * 9.63e-3), z0=left.z0[:, 0])
    for name, side in ("a.s1p", left), ("b.s1p", right.flipped()):
        rows = np.column_stack([F, (side**short).s[:, 0].view(float)])
        np.savetxt(tmp_path / name, rows, header="Hz S RI R 50")
    arguments = [
        "deembed",
        "--line",
        "0=0",
        "--line",
        "9=9",
        "--full",
        "post",
        "--single",
        "0,0",
        "--no-report",
        "-o",
        "out",
    ]

    first = cli(*arguments, "--reflect", "a.s1p,b.s1p", cwd=tmp_path).splitlines()[0]
    wrong = wavepost.load_results(tmp_path / "out")
    assert first.endswith("--reflect-offset 9.63mm")
    assert (abs(wrong.defect.s - post.s) <= wrong.uncertainty.defect).all()
    cure = ["--reflect", "a.s1p", "--reflect", "b.s1p", "--reflect-offset", "9.63mm"]
    assert "Warning" not in cli(*arguments, *cure, cwd=tmp_path)
    assert distance(wavepost.load_results(tmp_path / "out").defect.s, post.s) < 1e-6


def test_in_a_segmented_sweep_only_a_bad_point_is_flagged():
    f = np.r_[8.2:11.6:0.3, 11.6:11.7:0.002, 11.8:12.5:0.2] * 1e9
    scene = scene_of(wavepost.Study().layouts()["full"])
    full = two_port(f, fixed_series(scene, 1)(scene, f), 50 + 0 * f)
    for bad in [], [4]:
        full.s[bad] += 2
        found = wavepost.deembed_files(
            [(20, ideal_line(0.02, f))], full, model=False, reference="wave"
        )
        assert np.flatnonzero(found.defect.ruined).tolist() == bad


def test_an_ideal_thru_is_no_line():
    with pytest.raises(wavepost.InputError, match="ideal thru"):
        wavepost.deembed_files([(20, ideal_line(0, F))])


def test_our_tables_write_round_frequencies(tmp_path):
    line = ideal_line(0.02, np.array([8.2, 8.3, 8.4]) * 1e9)
    wavepost.save_results(wavepost.deembed_files([(20, line)]), tmp_path, report=False)
    for name in "line.csv", "uncertainty.csv":
        assert (tmp_path / name).read_text().splitlines()[1].startswith("8200000000.0,")
