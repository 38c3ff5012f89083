"""The modal engine as openEMS's cross-check, the budgets, and the time remaining."""

from dataclasses import replace

import numpy as np
from helpers import distance, layout, modal

import wavepost
from wavepost.geometry.layout import scene_of
from wavepost.simulate.modal import Modal
from wavepost.simulate.running import progress
from wavepost.simulate.running.progress import Tracker, quiet
from wavepost.simulate.running.runner import Runner


def solved(single, reference):
    with Runner() as engines:
        return engines["openems"].solve(scene_of(single), single.solver, quiet, reference)


def test_the_reported_error_holds_where_openems_alone_was_too_sure():
    pair = layout(
        "full", {"height": 5.2, "offset": 3}, solver={"tolerance": 0.05, "max_seconds": 30}
    )
    found = wavepost.simulate_layout(pair)
    assert distance(found.s, modal(pair).s) <= 1.1 * found.error.max() < 0.055
    assert found.own_error is not None


def test_a_cross_check_saves_meshes_and_changes_no_number():
    pair = layout("full", {"height": 6.5})
    checked = wavepost.simulate_layout(pair)
    assert [each.level for each in checked.refinements] == [2, 3, 4]
    assert checked.error.max() < 0.01 < checked.own_error.max()
    alone = solved(layout("full", {"height": 6.5}, solver={"max_cells": 6000}), None)
    assert alone.own_error is None
    assert distance(alone.s, checked.s) < 1e-5


def test_a_cross_check_that_openems_cannot_meet_is_a_warning():
    single = layout("post", solver={"max_seconds": 2})
    exact = modal(single)
    found = solved(single, replace(exact, s=exact.s + 0.03))
    assert any("One of the two engines is wrong" in warning for warning in found.warnings)
    assert found.error.max() > 0.029 and distance(found.s, exact.s) < 0.003


def test_the_modal_engine_counts_all_its_work_against_the_budget():
    spent, solver = [], {"engine": "modal", "tolerance": 1e-9, "max_seconds": 1.5}
    puck = layout("full", {"radius": 2.5, "height": 6.2, "permittivity": 24}, solver=solver)
    with Runner() as engines:
        found = engines.solve(puck, lambda _, so_far, ahead: spent.append(so_far))
    assert 0.3 < max(spent) <= 1.5
    assert "solver.max_seconds = " in found.warnings[0]


def test_many_posts_cost_in_proportion():
    def cost(count):
        posts = [{"z": 10 + 20 * i, "radius": 0.5 + i / 200} for i in range(count)]
        row, spent = wavepost.Layout(length=20 * count, posts=posts, solver={"engine": "modal"}), []
        with Runner() as engines:
            found = engines.solve(row, lambda _, so_far, ahead: spent.append(so_far))
        assert distance(found.s @ found.s.conj().swapaxes(1, 2), np.eye(2)) < 1e-8
        return max(spent) / len(found.refinements)

    assert cost(100) < 15 * cost(10)


def test_the_time_remaining_weighs_the_work_and_the_machine(monkeypatch):
    clock, texts, advice = [0.0], [], []
    monkeypatch.setattr(progress, "monotonic", lambda: clock[0])
    tracker = Tracker(lambda *said: texts.append(said[2]), advice.append, modal_seconds=lambda: 3)
    tracker.show(0, 9, "points", 0, 600)
    clock[0] = 202  # eight cheap points have taken twice their nominal time
    tracker.show(8, 9, "points", 100, 500)
    clock[0] = 262
    tracker.show(8, 9, "points", 100, 500)
    assert texts == [f"points, about {left} remaining" for left in ("10:00", "16:40", "15:40")]
    (said,) = advice
    assert "modal engine would take about 0:03" in said


def test_a_run_solves_its_post_once_with_the_modal_engine(monkeypatch):
    solved, solve = [], Modal.solve
    monkeypatch.setattr(Modal, "solve", lambda *given: solved.append(given[1]) or solve(*given))
    run = wavepost.run_study(wavepost.Study(), cache=False)
    assert not any(scene.solids for scene in solved)
    assert run.summary["refereed"] == ["full", "post"]
    assert distance(run.checks["full"].s, modal(layout("full")).s) < 1e-5
