from dataclasses import replace

import numpy as np
import pytest
from helpers import BAND, A, distance, layout, modal, reference

import wavepost
from wavepost.geometry.te10 import phase_constant, wave_impedance
from wavepost.simulate.plan import structures
from wavepost.simulate.running.runner import Runner

pytestmark = pytest.mark.quick

POST = reference("single_pec_r2_fullheight")


def test_the_simulated_lines_agree_with_theory(default_run):
    line = default_run.line
    assert line.gamma.imag == pytest.approx(phase_constant(BAND, A), rel=1e-3)
    assert line.impedance == pytest.approx(wave_impedance(BAND, A), rel=5e-3)
    assert 0 < default_run.summary["comparisons"]["short_line"]["largest"] < 1e-3


def test_the_de_embedded_post(default_run):
    networks, clear = default_run.networks, (BAND < 11.3e9) | (BAND > 11.95e9)
    assert distance(networks["full"].s, reference("full_pec_r2_fullheight")) < 0.01
    assert distance(networks["post"].s, POST) < 0.003
    assert distance(networks["defect"].s[clear], POST[clear]) < 0.02
    assert distance(networks["defect_smooth"].s, POST) < 0.02
    assert distance(networks["reconstructed"].s, networks["full"].s) < 1e-3


def test_the_summary(default_run):
    summary = default_run.summary
    assert summary["resonance"]["frequency_ghz"] == pytest.approx(11.643, abs=0.002)
    assert summary["resonance"]["q"] == pytest.approx(60, abs=1)
    (band,) = summary["flagged"]
    assert 11.3 < band["start_ghz"] < 11.55 and 11.76 < band["stop_ghz"] < 12
    assert 0 < summary["cross_check"]["full"] < 0.01
    assert summary["coupling"]["evanescent"]["largest"] == pytest.approx(0.13, abs=0.01)
    assert summary["coupling"]["solver_error"] < 0.01


def test_coupling_is_below_the_tolerance_at_the_named_spacing(default_run):
    spacing = default_run.summary["coupling"]["spacing_for_tolerance_mm"]
    wider = wavepost.run_study(wavepost.Study(lines={"short": spacing}, solver={"engine": "modal"}))
    assert 0.002 < wider.summary["comparisons"]["predicted_vs_full"]["largest"] < 0.01


def test_a_difference_from_the_modal_engine_is_a_warning_and_changes_nothing(default_run):
    study, solutions = default_run.study, dict(default_run.solutions)
    wrong = solutions["post"] = replace(solutions["post"], s=solutions["post"].s + 0.02)
    with Runner() as engines:
        check = engines.cross_checker.cross_check(structures(study))
    (warning,) = check.disagreements(solutions, 0.01)
    assert warning.startswith("for the defect alone, openEMS differs from the modal engine by 0.02")
    assert solutions["post"] is wrong


def test_the_simulated_post_overrules_the_rule_and_the_user_overrules_both():
    post = {"radius": 3.5, "permittivity": 9.8}
    study, true = wavepost.Study(post=post, solver={"engine": "modal"}), modal(layout("post", post))
    for sign, factor in ("rule", 1), ("opposite", -1):
        defect = wavepost.run_study(study, sign=sign).defect
        assert np.median(np.abs(defect.s[:, 1, 0] - factor * true.s[:, 1, 0])) < 0.02


def test_the_field_is_unfolded_and_scaled(default_run):
    found = default_run.field_map
    assert (found.x[0], found.x[-1]) == pytest.approx((-A / 2, A / 2))
    on_axis = found.magnitude[:, len(found.x) // 2]
    at_post, between, at_exit = np.interp([0.022, 0.030, 0.058], found.z, on_axis)
    assert at_post == 0 and between > 5
    assert at_exit == pytest.approx(abs(reference("full_pec_r2_fullheight")[232, 1, 0]), abs=0.05)
