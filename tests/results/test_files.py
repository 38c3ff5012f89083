import json
import shutil
from xml.etree import ElementTree

import h5py
import numpy as np
import pandas
import pytest
from helpers import DATA, assert_same, layout
from skrf.network import z2a

import wavepost

pytestmark = pytest.mark.quick


def test_a_run_writes_every_file(default_run, default_folder):
    names = "line_long line_short full post defect defect_smooth reconstructed predicted"
    names += " predicted_multimode defect_corrected"
    for name in names.split():
        path = default_folder / f"{name}.s2p"
        assert np.array_equal(wavepost.read_touchstone(path).s, default_run.networks[name].s)
        assert "wave impedance" in path.read_text()
    header = (default_folder / "line.csv").read_text().split("\n")[0]
    assert header == "frequency_hz,alpha_np_per_m,beta_rad_per_m,zc_real_ohm,zc_imag_ohm"
    summary = json.loads((default_folder / "summary.json").read_text())
    assert set(summary["error_estimate"]) == {"line_long", "line_short", "full", "post"}
    assert summary["warnings"] == []


def test_the_matrix_is_written_with_its_units(default_run, default_folder):
    table = pandas.read_csv(default_folder / "defect_abcd.csv")
    abcd = z2a(default_run.networks["defect_corrected"].z)  # scikit-rf 1's own .a ignores s_def
    assert table["frequency_hz"].to_numpy() == pytest.approx(default_run.line.frequency)
    assert table["a_real"].to_numpy() == pytest.approx(abcd[:, 0, 0].real, rel=1e-4)
    assert table["b_imag_ohm"].to_numpy() == pytest.approx(abcd[:, 0, 1].imag, rel=1e-4)
    assert table["c_imag_siemens"].to_numpy() == pytest.approx(abcd[:, 1, 0].imag, rel=1e-4)
    assert table["flagged"].tolist() == default_run.corrected.bridged.tolist()


def test_hdf5_loads_back_whole_and_has_units(default_run, default_folder):
    assert_same(default_run, wavepost.load_results(default_folder / "results.h5"))
    with h5py.File(default_folder / "results.h5") as file:
        assert file.attrs["format_version"] == 1
        assert file["line/gamma"].attrs["unit"] == "1/m"
        assert file["networks/full/z0"][0, 0].real == pytest.approx(1076, abs=1)


@pytest.mark.parametrize("kind", ["run", "deembed", "sweep"])
def test_format_1_still_opens_and_draws(tmp_path, kind):
    record = wavepost.load_results(DATA / f"format1/{kind}.h5")
    if kind == "sweep":
        post = record.select({"post.radius": 2, "post.height": 10.56}).post
    else:
        post = record.networks["defect"].s
    assert post[0, 0, 0] == pytest.approx(-0.9858 + 0.1592j, abs=0.003)
    wavepost.save_results(record, tmp_path)
    assert_same(record, wavepost.load_results(tmp_path / "results.h5"))
    assert "<figure>" in (tmp_path / "report.html").read_text() and [*tmp_path.glob("figures/*")]


@pytest.mark.parametrize("kind", ["run", "deembed", "sweep"])
def test_format_1_with_its_optional_fields_opens_whole(tmp_path, kind):
    record = wavepost.load_results(path := DATA / f"format1/full/{kind}.h5")
    wavepost.save_results(record, tmp_path, report=kind == "deembed")
    with h5py.File(path) as old, h5py.File(tmp_path / "results.h5") as new:
        names = []
        old.visit(names.append)
        assert any("corrected" in name for name in names)
        for name in (name for name in names if isinstance(old[name], h5py.Dataset)):
            if name.endswith(("study", "corrected/post")):
                continue  # models, which have gained keys
            np.testing.assert_equal(new[name][()], old[name][()])
    assert record.study.guide.conductivity == 1.57e7


def test_a_newer_or_damaged_file_is_refused(default_folder, tmp_path):
    path = shutil.copy(default_folder / "results.h5", tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(wavepost.InputError, match="upgrade"):
        wavepost.load_results(path)
    (tmp_path / "cut.h5").write_bytes((default_folder / "results.h5").read_bytes()[:5000])
    with pytest.raises(wavepost.InputError, match="damaged"):
        wavepost.load_results(tmp_path / "cut.h5")


def test_the_users_files_survive_even_under_our_names(default_run, tmp_path):
    for name in "notes.txt", "full.s2p":
        (tmp_path / name).write_text("mine")
    assert wavepost.save_results(default_run, tmp_path, report=False) == [
        tmp_path / "full.s2p.1.bak"
    ]
    assert wavepost.save_results(default_run, tmp_path, report=False) == []
    (tmp_path / "line.csv").write_text("edited")
    (edited,) = wavepost.save_results(default_run, tmp_path, report=False)
    kept = [tmp_path / "notes.txt", tmp_path / "full.s2p.1.bak", edited]
    assert [path.read_text() for path in kept] == ["mine", "mine", "edited"]


def test_a_failure_while_writing_changes_nothing(default_run, tmp_path):
    wavepost.save_results(default_run, tmp_path, report=False)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.glob("[!.]*")}
    with pytest.raises(wavepost.InputError, match="at=99"):
        wavepost.save_results(default_run, tmp_path, at=99)
    assert {path: path.stat().st_mtime_ns for path in tmp_path.glob("[!.]*")} == before


def test_the_exported_model_has_plain_cylinders(tmp_path):
    wavepost.export_csxcad(layout("full", {"height": 5.2, "permittivity": 4}), tmp_path / "m.xml")
    model = ElementTree.parse(tmp_path / "m.xml")
    cylinders = [
        [
            float(each.get("Radius")),
            float(each.find("P2").get("Y")),
            float(each.find("P2").get("Z")),
        ]
        for each in model.iterfind(".//Material//Cylinder")
    ]
    assert cylinders == [[2, 5, 22], [2, 5, 38]]
    z = model.findtext(".//ZLines").split(",")
    assert (float(z[0]), float(z[-1])) == (0, 60)
