"""Studies and sweeps whose defect is no post."""

import shutil

import numpy as np
import pytest
from helpers import ROOT, assert_same, cli, distance

import wavepost

IRIS, WEDGE = ROOT / "examples/iris.toml", ROOT / "examples/wedge.toml"


def test_a_lopsided_part_is_de_embedded_and_stored_whole(tmp_path):
    for name in "wedge.toml", "wedge.stl":
        shutil.copy(ROOT / "examples" / name, tmp_path)
    rough = "--set", "solver.tolerance=0.02", "--fields", 10
    printed = cli("run", tmp_path / "wedge.toml", *rough, "-o", tmp_path / "out")
    assert "own estimate" in printed and "model: file wedge.stl" in printed
    assert "Warning" not in printed
    (tmp_path / "wedge.stl").unlink()
    cli("report", tmp_path / "out/results.h5")
    drawn = {path.stem for path in tmp_path.glob("out/figures/*")}
    assert {"end_view", "field"} <= drawn and "defect_circuit" not in drawn

    run = wavepost.load_results(tmp_path / "out")
    alone, kept = run.networks["post"].s, ~run.defect.flagged
    assert distance(alone[:, 0, 0], alone[:, 1, 1]) > 0.3
    assert distance(run.defect.s[kept], alone[kept]) < 0.02
    assert distance(run.networks["predicted"].s, run.networks["full"].s) < 0.02
    assert run.corrected is None and run.summary["geometry"]["defect_mm"] == pytest.approx(6)
    assert_same(run.solutions["post"], wavepost.simulate_layout(run.study.layouts()["post"]))


def test_the_field_of_an_iris_cavity_is_nil_in_the_metal():
    run = wavepost.run_study(IRIS, fields=10)
    field = run.field_map
    assert run.summary["resonance"]["frequency_ghz"] == pytest.approx(10, abs=0.02)
    in_plate = field.magnitude[np.abs(field.z - 0.021) < 5e-4][:, np.abs(field.x) > 0.006]
    assert in_plate.size and in_plate.max() < 1e-6 and field.magnitude.max() > 3


def test_a_sweep_takes_any_key_of_a_shape(tmp_path):
    vary = {"shapes.0.width": [9, 11, 30], "shapes.0.thickness": "1mm,2mm"}
    sweep = wavepost.sweep_study(IRIS, vary)
    assert sweep.status.tolist() == [["ok"] * 2, ["ok"] * 2, ["invalid"] * 2]
    through = sweep.headline["post_s21_db"]
    assert through[0, 1] < through[0, 0] < through[1, 0] > through[1, 1]
    assert distance(sweep.post[1, 1], wavepost.run_study(IRIS).networks["post"].s) == 0
    wavepost.save_results(sweep, tmp_path)
    assert_same(sweep, wavepost.load_results(tmp_path))
    with pytest.raises(wavepost.InputError, match="not a number"):
        wavepost.sweep_study(IRIS, {"shapes.0.kind": ["ball"]})


def test_a_defect_of_two_posts_is_still_refereed():
    posts = [{"z": 0, "radius": 0.5, "offset": x} for x in (-4, 4)]
    run = wavepost.run_study(wavepost.Study(posts=posts))
    assert run.summary["refereed"] == ["full", "post"] and not run.summary["warnings"]
    assert run.summary["comparisons"]["defect_vs_post"]["largest"] < 0.02


def test_a_post_that_hangs_is_corrected_as_one_that_stands():
    stands, hangs = (
        wavepost.run_study(
            wavepost.Study(post={"height": 5, "side": side}, solver={"engine": "modal"})
        )
        for side in ("bottom", "top")
    )
    assert distance(stands.corrected.s, hangs.corrected.s) < 1e-9
    fit = wavepost.fit_post(hangs.networks["post"], "height", hangs.study)
    assert fit.layout.posts[0].side == "top" and fit.values["height_mm"] == pytest.approx(
        5, abs=0.01
    )


def test_measured_irises_are_not_taken_for_posts_if_the_study_names_them():
    networks = wavepost.run_study(IRIS).networks
    lines = [(20, networks["line_long"]), (15, networks["line_short"])]
    results = wavepost.deembed_files(lines, networks["full"], IRIS)
    assert results.corrected.post is None and not results.summary["warnings"]
    assert (np.abs(results.corrected.s - networks["post"].s) < results.corrected.error).mean() > 0.9
