"""A folder shows one result, and loses nothing."""

import json
import os
import shutil
from pathlib import Path

import pytest
from helpers import REPEATABLE, assert_same, cli

import wavepost
from wavepost.cli.output import kept


@pytest.fixture(scope="module")
def runs():
    studies = [wavepost.Study(post={"radius": r}, solver={"engine": "modal"}) for r in (2, 1.5)]
    return [wavepost.run_study(study) for study in studies]


def save(record, folder):
    return wavepost.save_results(record, folder, report=False)


def names(folder):
    return {path.name for path in folder.glob("[!.]*")}


def test_each_result_takes_the_last_ones_place_and_keeps_it(runs, tmp_path):
    sweep = wavepost.sweep_study(runs[0].study, {"post.radius": [1, 2]})
    (tmp_path / "notes.txt").write_text("mine")
    assert save(sweep, tmp_path) == save(runs[0], tmp_path) == save(runs[1], tmp_path) == []
    assert "sweep.csv" not in names(tmp_path)
    assert save(sweep, tmp_path) == []
    assert names(tmp_path) == {"results.h5", "sweep.csv", "notes.txt", "earlier"}
    for number, record in enumerate([sweep, *runs], 1):
        assert_same(record, wavepost.load_results(tmp_path / f"earlier/{number}"))


def test_the_same_result_again_keeps_no_copy(runs, tmp_path):
    again = wavepost.run_study(runs[0].study) if REPEATABLE else runs[0]
    assert save(runs[0], tmp_path) == save(again, tmp_path) == []
    assert "earlier" not in names(tmp_path)


def test_a_copied_folder_is_still_ours(default_folder, runs, tmp_path):
    copy = shutil.copytree(default_folder, tmp_path / "copy", copy_function=shutil.copy)
    assert save(runs[1], copy) == []
    assert not {"report.html", "figures"} & names(copy)


def test_the_first_releases_ledger_still_counts(runs, tmp_path):
    save(runs[0], tmp_path)
    stamps = {
        name: "{0.st_size} {0.st_mtime_ns}".format((tmp_path / name).stat())
        for name in names(tmp_path)
    }
    (tmp_path / ".wavepost/written.json").write_text(json.dumps(stamps))
    assert save(runs[1], tmp_path) == []


def test_inputs_stay_where_they_are(runs, tmp_path):
    save(runs[0], tmp_path)
    lines = [(20, tmp_path / "line_long.s2p")]
    save(wavepost.deembed_files(lines, tmp_path / "full.s2p"), tmp_path)
    assert {"line_long.s2p", "full.s2p", "defect.s2p"} <= names(tmp_path)
    assert {"post.s2p", "line_short.s2p"} <= names(tmp_path / "earlier/1") - names(tmp_path)

    before = (tmp_path / "defect.s2p").read_bytes()
    clashing = wavepost.deembed_files(lines, tmp_path / "defect.s2p", single=[0, 0])
    with pytest.raises(wavepost.InputError, match="has the name of a result"):
        save(clashing, tmp_path)
    assert (tmp_path / "defect.s2p").read_bytes() == before


@pytest.mark.parametrize("command", ["simulate --set length=9", "export"])
def test_a_single_file_is_kept_as_a_folders_are(tmp_path, command):
    (tmp_path / "mine").write_text("mine")
    assert "is now" in cli(*command.split(), "-o", "mine", cwd=tmp_path)
    assert "is now" not in cli(*command.split(), "-o", "mine", cwd=tmp_path)
    assert names(tmp_path) == {"mine", "mine.1.bak"}
    assert (tmp_path / "mine.1.bak").read_text() == "mine"


def test_a_report_that_fails_costs_no_result(runs, tmp_path, monkeypatch):
    monkeypatch.setattr("wavepost.results.report.contents.drawn_sections", lambda *_: 1 / 0)
    with pytest.raises(wavepost.SolverError, match="but not their report"):
        wavepost.save_results(runs[0], tmp_path)
    assert_same(runs[0], wavepost.load_results(tmp_path))
    assert "figures" not in names(tmp_path)


@pytest.mark.parametrize("locked", ["line.csv", "report.html", "results.h5"])
def test_a_locked_file_is_named_and_nothing_changes(default_folder, tmp_path, monkeypatch, locked):
    folder, replace = Path(shutil.copytree(default_folder, tmp_path / "out")), os.replace

    def as_on_windows(source, target):
        if folder / locked in (Path(source), Path(target)):
            raise PermissionError(13, "in use by another process", str(source), None, str(target))
        replace(source, target)

    def contents():
        return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}

    before, other = contents(), wavepost.run_study(wavepost.Study(solver={"engine": "modal"}))
    monkeypatch.setattr(os, "replace", as_on_windows)
    with pytest.raises(wavepost.SolverError, match=f"{locked}: in use"):
        wavepost.save_results(other, folder, report=False)
    assert contents() == before


def test_a_large_store_of_earlier_results_is_pointed_out(tmp_path):
    (tmp_path / "earlier/1").mkdir(parents=True)
    with (tmp_path / "earlier/1/results.h5").open("wb") as file:
        file.truncate(250_000_000)
    ((_, text),) = kept([], tmp_path / "earlier/1")[1:]
    assert "250 MB" in text and "Delete" in text
