import numpy as np
import pytest
from helpers import BAND, A, assert_same, distance, exact_networks, ideal_line, noisy, saved

import wavepost
from wavepost.deembed.networks import select
from wavepost.geometry.te10 import phase_constant, wave_impedance

NAMES = "line_long", "line_short", "full"


def deembed(folder, networks, **options):
    long, short, full = (saved(folder / f"{name}.s2p", networks[name]) for name in NAMES)
    return wavepost.deembed_files([(20, long), (12, short)], full, **options)


def test_our_own_files_read_back_to_the_run(default_run, tmp_path):
    again = deembed(tmp_path, default_run.networks)
    assert again.line.gamma == pytest.approx(default_run.line.gamma, rel=1e-9)
    assert again.line.impedance == pytest.approx(default_run.line.impedance, rel=1e-8)
    for name in "defect", "defect_smooth":
        assert distance(again.networks[name].s, default_run.networks[name].s) < 1e-6
    wavepost.save_results(again, tmp_path / "out", report=False)
    assert_same(again, wavepost.load_results(tmp_path / "out/results.h5"))
    assert (tmp_path / "out/line.csv").read_text().split("\n")[1].endswith(",0")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "post", [{}, {"radius": 0.5}, {"height": 5.2}, {"permittivity": 9.8}], ids=str
)
def test_the_smooth_defect_survives_noise(tmp_path, post, seed):
    networks, rng = exact_networks(**post), np.random.default_rng(seed)
    results = deembed(tmp_path, {name: noisy(networks[name], 1e-3, rng) for name in NAMES})
    assert distance(results.defect.smooth, networks["post"].s) < 0.025
    assert results.summary["inputs"][2]["noise"] == pytest.approx(1e-3, rel=0.2)
    assert not results.summary["warnings"]


@pytest.mark.parametrize(
    "post", [{"radius": 3.5, "permittivity": 9.8}, {"permittivity": 38}, {"radius": 3}], ids=str
)
def test_posts_that_fool_the_rule_still_get_their_sign(tmp_path, post):
    networks = exact_networks(**post)
    for sign, factor in ("rule", 1), ("opposite", -1):
        s21 = deembed(tmp_path, networks, sign=sign).defect.s[:, 1, 0]
        assert np.median(np.abs(s21 - factor * networks["post"].s[:, 1, 0])) < 0.02


def test_different_grids_meet_on_their_overlap(tmp_path):
    networks = exact_networks() | {
        "line_long": ideal_line(0.02, np.linspace(8.01e9, 12.9e9, 17)),
        "line_short": select(exact_networks()["line_short"], BAND < 11.01e9),
    }
    results, shared = deembed(tmp_path, networks), (BAND > 8.01e9) & (BAND < 11.01e9)
    assert results.line.frequency == pytest.approx(BAND[shared])
    assert results.line.gamma.imag == pytest.approx(phase_constant(BAND[shared], A), rel=1e-8)
    assert distance(results.defect.s, networks["post"].s[shared]) < 0.01
    assert "overlap" in results.summary["notices"][0]
    networks["line_short"] = ideal_line(0.012, np.linspace(7e9, 7.5e9, 5))
    with pytest.raises(wavepost.InputError, match="do not overlap"):
        deembed(tmp_path, networks)


def test_rows_below_cutoff_are_left_out(tmp_path):
    path = saved(tmp_path / "line.s2p", ideal_line(0.02))
    path.write_text(path.read_text() + "6 0.9 0 0.1 0 0.1 0 0.9 0\n")
    results = wavepost.deembed_files([(20, path)])
    assert len(results.line.frequency) == 271
    assert "below the cutoff" in results.summary["notices"][0]


@pytest.mark.parametrize(
    ("permittivity", "z0", "reference", "words"),
    [
        (1, None, "auto", "label"),
        (2.1, None, "auto", "label"),
        (2.1, wave_impedance(BAND, A, 2.1), "auto", "ports are filled"),
        (1, 50, "auto", "renormalised to 50"),
        (9.8, 50, "auto", "renormalised to 50"),
        (1, 50, "file", "as asked"),
    ],
)
def test_labels_are_told_from_true_references(tmp_path, permittivity, z0, reference, words):
    path = saved(tmp_path / "line.s2p", ideal_line(0.0063, BAND, permittivity, z0))
    results = wavepost.deembed_files([(6.3, path)], reference=reference)
    assert words in results.summary["reference"]
    assert results.line.impedance == pytest.approx(wave_impedance(BAND, A, permittivity), rel=1e-6)


def test_port_impedances_are_used_unless_overruled(tmp_path):
    path = saved(tmp_path / "hfss.s2p", ideal_line(0.02))
    ports, rows = 0.889 * wave_impedance(BAND, A), path.read_text().split("\n")[-272:-1]
    lines = [f"{row}\n! Port Impedance {z} 0 {z} 0" for row, z in zip(rows, ports, strict=True)]
    path.write_text("# GHz S RI\n" + "\n".join(lines))
    assert wavepost.deembed_files([(20, path)]).line.impedance == pytest.approx(ports)
    forced = wavepost.deembed_files([(20, path)], reference="wave")
    assert forced.line.impedance == pytest.approx(ports / 0.889)


def test_an_active_or_one_way_file_is_warned_of(tmp_path):
    line = ideal_line(0.02)
    line.s[:, 1, 0] *= 1.2
    results = wavepost.deembed_files([(20, saved(tmp_path / "line.s2p", line))])
    assert results.summary["inputs"][0]["largest_gain"] == pytest.approx(1.2)
    assert "not passive" in results.summary["warnings"][0]
    assert "not reciprocal" in results.summary["warnings"][1]
