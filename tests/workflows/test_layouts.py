"""Running, sweeping, optimising and fitting a layout with parameters and goals."""

import csv
import json

import numpy as np
import pytest
from helpers import ROOT, assert_same, cli, distance, modal

import wavepost

CAVITY, MATCH = ROOT / "examples/cavity.toml", ROOT / "examples/match.toml"
MODAL = {"solver.engine": "modal", "solver.tolerance": 1e-3, "band.points": 101}
FLAGS = [word for key, value in MODAL.items() for word in ("--set", f"{key}={value}")]


def cavity(**settings):
    return wavepost.load_layout(CAVITY, MODAL | settings)


def margin_by_hand(layout):
    """The two goals of the example, read from a solution whose band has their edges."""
    network = modal(layout).network
    matched = network["9.99-10.01ghz"].s_db[:, 0, 0].max()
    return min(-20 - matched, -6 - network["10.4-10.5ghz"].s_db[:, 1, 0].max())


def test_run_writes_the_response_its_margins_and_a_report(tmp_path):
    printed = cli("run", CAVITY, *FLAGS, "-o", tmp_path)
    layout, summary = cavity(), json.loads((tmp_path / "summary.json").read_text())
    assert distance(wavepost.read_touchstone(tmp_path / "layout.s2p").s, modal(layout).s) < 1e-3
    assert summary["goal_margin_db"] == pytest.approx(margin_by_hand(layout), abs=0.02)
    assert f"{summary['goal_margin_db']:.2f}" in printed
    figures = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert figures >= {"magnitude", "phase", "group_delay", "smith"}
    assert wavepost.load_results(tmp_path / "results.h5").layout == layout


def test_a_margin_does_not_depend_on_where_the_frequencies_fall():
    design = wavepost.design_filter("9.8:10.2", 4, 20).layout
    goal = wavepost.Goal(entry="S11", start=9.83, stop=10.17, below=-20)
    solver = wavepost.Solver(engine="modal", tolerance=1e-4)

    def summary(points):
        band = wavepost.Band(start=9.4, stop=10.6, points=points)
        update = {"band": band, "goals": (goal,), "solver": solver}
        return wavepost.run_layout(design.model_copy(update=update)).summary

    assert summary(61)["goal_margin_db"] == pytest.approx(summary(1201)["goal_margin_db"], abs=0.03)
    assert "too few frequencies" in summary(11)["warnings"][0]


def test_a_layouts_results_and_field_are_stored_whole(tmp_path):
    results = wavepost.run_layout(wavepost.load_layout(MATCH), fields=10)
    wavepost.save_results(results, tmp_path, report=False)
    assert results.field_map is not None
    assert_same(results, wavepost.load_results(tmp_path / "results.h5"))


def test_a_goal_outside_the_band_is_never_counted_as_met():
    summary = wavepost.run_layout(cavity(**{"band.stop": 10.2, "goals.1.stop": 10.5})).summary
    assert summary["goals"][1]["margin_db"] is None
    assert "goals.1 runs from 10.4 to 10.5 GHz" in summary["warnings"][0]


def test_a_sweep_marks_a_point_whose_parts_leave_the_guide(tmp_path):
    cli("sweep", CAVITY, *FLAGS, "--vary", "window=10,30", "--no-report", "-o", tmp_path, status=1)
    with (tmp_path / "sweep.csv").open() as file:
        good, bad = csv.DictReader(file)
    assert (good["status"], bad["status"]) == ("ok", "invalid")
    truth = cavity(window=10)
    assert float(good["goal_margin_db"]) == pytest.approx(margin_by_hand(truth), abs=0.02)
    assert float(good["s21_db"]) == pytest.approx(modal(truth).network.s_db[50, 1, 0], abs=0.02)
    assert distance(wavepost.load_results(tmp_path / "results.h5").full[0], modal(truth).s) < 1e-3


@pytest.mark.quick
def test_optimise_meets_the_goals_and_its_file_keeps_the_expressions(tmp_path):
    free = "--free", "cavity=13:17", "--free", "window"
    cli("optimize", CAVITY, *FLAGS, *free, "--no-report", "-o", tmp_path)
    tuned = wavepost.load_layout(tmp_path / "optimised.toml")
    claimed = json.loads((tmp_path / "summary.json").read_text())["goal_margin_db"]
    assert claimed == pytest.approx(margin_by_hand(tuned), abs=0.03) and claimed > 2.4
    assert 'z = "lead + cavity + 3"' in (tmp_path / "optimised.toml").read_text()
    assert tuned.goals == cavity().goals


def test_goals_that_cannot_be_met_give_the_best_layout_and_status_1(tmp_path):
    free = "--free", "cavity=15.3:15.6"
    printed = cli("optimise", CAVITY, *FLAGS, *free, "--no-report", "-o", tmp_path, status=1)
    assert "bounds" in printed
    best = wavepost.load_layout(tmp_path / "optimised.toml")
    assert best.parameters["cavity"] == 15.6
    assert margin_by_hand(cavity()) < margin_by_hand(best) < 0


def test_the_optimiser_stops_short_of_a_collision():
    """The reflection is least where the post would leave the guide."""
    layout = wavepost.Layout(
        length=20,
        posts=[{"z": 10, "radius": 1, "offset": 6}],
        goals=[{"entry": "S11", "below": -40}],
        band={"points": 5},
    )
    tuned = wavepost.optimise_layout(layout, "offset").layout
    assert 9.5 < tuned.posts[0].offset <= 22.86 / 2 - 1


def test_an_interrupt_keeps_the_best_point():
    def interrupt(step, _total, _text):
        if step == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        wavepost.optimise_layout(cavity(), ["cavity", "window"], progress=interrupt)
    assert margin_by_hand(caught.value.layout) > margin_by_hand(cavity())


def test_openems_alone_meets_a_goal_in_few_solutions():
    start = wavepost.load_layout(MATCH)
    summary = wavepost.optimise_layout(start, ["height=1:7", "distance=3:20"]).summary
    assert summary["optimisation"]["first_margin_db"] < 0 < summary["goal_margin_db"]
    assert summary["optimisation"]["solutions"] <= 25


@pytest.mark.parametrize(
    ("free", "words"),
    [("cavty", "cavity"), ("cavity=17:13", "LOW under HIGH"), ("band.start", "band.start")],
)
def test_bad_free_keys_are_refused(free, words):
    with pytest.raises(wavepost.InputError, match=words):
        wavepost.optimise_layout(cavity(), free)


@pytest.mark.quick
def test_fit_finds_a_parameter(tmp_path):
    wavepost.save_solution(modal(cavity(cavity=15.62)), tmp_path / "built.s2p")
    found = json.loads(cli("fit", tmp_path / "built.s2p", CAVITY, "--free", "cavity", "--json"))
    assert found["parameters.cavity"] == pytest.approx(15.62, abs=1e-3)
    assert 0 < found["parameters.cavity_sigma"] < 0.05


@pytest.mark.quick
def test_a_designed_filter_takes_a_screw_and_is_tuned_again(tmp_path):
    wavepost.save_design(wavepost.design_filter("9.8:10.2", 2, 20), tmp_path, report=False)
    with (tmp_path / "filter.toml").open("a") as file:
        file.write('[[posts]]\nz = "lead + cavity1 / 2"\nradius = 1\nheight = 1\n')
        file.write('[[posts]]\nz = "lead + 1.5 * cavity1"\nradius = 1\nheight = 1\n')
    tuned = wavepost.optimise_layout(tmp_path / "filter.toml", ["radius1", "radius2", "cavity1"])
    assert tuned.summary["optimisation"]["first_margin_db"] < -3
    network = tuned.solution.network["9.8-10.2ghz"]
    assert np.max(network.s_db[:, 0, 0]) < -19.7
