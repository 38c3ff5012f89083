"""Walls and posts of real metal, in both engines."""

import xml.etree.ElementTree as ET

import numpy as np
import pytest
from helpers import DATA, ROOT, distance, layout, modal, textbook_alpha

import wavepost

# Each table's structure, post and metal, and its own error.
TABLES = {
    "full_metal5.8e7_r2_fullheight": ("full", {}, "copper", 1e-4),
    "single_metal1.4e6_r2_depth5": ("post", {"height": 5.2}, "stainless steel", 2e-4),
}


def absorbed(s):
    return 1 - (np.abs(s[:, :, 0]) ** 2).sum(axis=1)


@pytest.mark.parametrize("name", TABLES)
def test_the_reference_tables(name):
    structure, post, metal, own_error = TABLES[name]
    table = wavepost.read_touchstone(DATA / f"{name}.s2p")
    lossy = layout(structure, post, guide={"conductivity": metal})
    rows = np.searchsorted(modal(lossy).frequency, table.f - 1)
    assert distance(modal(lossy).s[rows], table.s) < 3e-4 + own_error
    simulated = wavepost.simulate_layout(lossy)
    assert distance(simulated.s[rows], table.s) - own_error < simulated.error.max() < 0.01
    lossless = layout(structure, post)
    effect = modal(lossy).s - modal(lossless).s
    seen = simulated.s - wavepost.simulate_layout(lossless).s
    assert distance(seen, effect) < 0.1 * np.abs(effect).max()


@pytest.mark.parametrize("engine", ["openems", "modal"])
@pytest.mark.parametrize(
    ("standard", "metal", "length"),
    [("WR-284", "silver", 12), ("WR-90", "brass", 300), ("WR-1.5", "stainless steel", 0.3)],
)
def test_a_line_has_the_textbook_attenuation(engine, standard, metal, length):
    guide = {"standard": standard, "conductivity": metal}
    solver = {"engine": engine, "tolerance": 0.001}
    line = wavepost.Layout(length=length, guide=guide, solver=solver)
    found = wavepost.simulate_layout(line)
    alpha = -np.log(np.abs(found.s[:, 1, 0])) / (length * 1e-3)
    assert alpha == pytest.approx(textbook_alpha(found.frequency, line.guide), rel=0.02)


def test_the_engines_agree_on_the_loss_beside_a_side_wall():
    """There E is normal to the metal, so the wall's loss is not that of a wall moved by d."""
    post = {"height": 6.5, "offset": 8, "conductivity": "perfect"}
    beside = layout("post", post, guide={"conductivity": 1.5e5})
    simulated, exact = wavepost.simulate_layout(beside), modal(beside, 1e-3)
    assert distance(absorbed(simulated.s), absorbed(exact.s)) < 0.06 * absorbed(exact.s).max()


def test_a_brass_filter_keeps_the_promise():
    brass = wavepost.load_layout(ROOT / "examples/brass_filter.toml")
    simulated, exact = wavepost.simulate_layout(brass), modal(brass)
    assert distance(simulated.s, exact.s) <= simulated.error.max() <= 0.01
    assert 0.3 < -exact.network.s_db[150, 1, 0] < 1


def test_the_loss_goes_as_the_root_of_the_resistivity():
    copper, poor = (
        absorbed(modal(layout("post", {"conductivity": sigma})).s) for sigma in (5.8e7, 5.8e5)
    )
    assert poor == pytest.approx(10 * copper, rel=0.01)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"guide.conductivity": 100}, "guide.conductivity = 100 S/m is too low .* at least"),
        ({"post.conductivity": 1e4, "post.radius": 0.1}, "small against post.radius"),
        ({"guide.conductivity": "cheese"}, "one of silver, copper"),
        ({"guide.conductivity": -1}, "greater than 0"),
        ({"post.conductivity": "brass", "post.permittivity": 4}, "loss_tangent"),
    ],
)
def test_what_is_no_metal_is_refused(settings, words):
    with pytest.raises(wavepost.InputError, match=words):
        wavepost.load_study(None, settings)


@pytest.mark.parametrize(
    "typed", ["stainless steel", "1.4 MS/m", "1.4e6 S/m", '"Stainless"', "1.4e6"]
)
def test_a_metal_is_read_as_people_type_it(tmp_path, typed):
    (tmp_path / "study.toml").write_text(f"[guide]\nconductivity = {typed} # 304\n")
    assert wavepost.load_study(tmp_path / "study.toml").guide.conductivity == 1.4e6


def test_the_exported_model_carries_the_metal(tmp_path):
    mixed = layout("post", {"conductivity": "brass"}, guide={"conductivity": "58 MS/m"})
    wavepost.export_csxcad(mixed, tmp_path / "post.xml")
    model = ET.parse(tmp_path / "post.xml")
    kappas = [each.get("Kappa").split(",")[0] for each in model.iterfind(".//Material/Property")]
    assert [*map(float, kappas)] == [1.57e7, 5.8e7]
    assert float(model.find(".//ConductingSheet").get("Conductivity")) == 5.8e7 / 4


def test_exported_sheets_lie_on_their_lines_and_suit_openemss_table(tmp_path):
    guide = {"conductivity": "copper", "a": 22.861234, "b": 10.16123456, "wall": 5}
    wavepost.export_csxcad(layout("post", guide=guide), tmp_path / "post.xml")
    model = ET.parse(tmp_path / "post.xml")
    sheet = model.find(".//ConductingSheet")
    for axis in "XY":
        lines = {*map(float, model.find(f".//{axis}Lines").text.split(","))}
        assert {float(each.get(axis)) for each in sheet.iter("P1")} <= lines
    # The table's argument is ω σ μ t² / 8.
    sigma, thickness = float(sheet.get("Conductivity")), float(sheet.get("Thickness"))
    assert 20 < 2 * np.pi * 12.4e9 * sigma * 4e-7 * np.pi * thickness**2 / 8 < 1000
