"""`wavepost material`: ε and μ of a slab, or of one part of any layout."""

import json

import numpy as np
import pytest
import skrf
from helpers import assert_same, cli, distance, modal, saved
from material_cases import SLABS, Case, K, case, holder_case, judged, layers_s
from simulated_bench import BAND, ERRORS, Bench, F

import wavepost
from wavepost.simulate.modal import gapped_slab_s

QUIET = Bench(0, ())
GAMMA = QUIET.gamma()


def slab(length, eps, mu=1, leads=(20, 20)):
    layers = [(leads[0], 1, 1), (length, eps, mu), (leads[1], 1, 1)]
    return Bench(1, ()).measured(layers_s(layers, GAMMA))


def shorted(length, eps):
    network = slab(length, eps, leads=(20, 0))
    return network ** skrf.Network(frequency=network.frequency, s=-np.ones(len(F)))


def warnings_of(network, length, **options):
    results = wavepost.measure_material(network, length, **{"leads": (20, 20)} | options)
    return " | ".join(results.summary["warnings"])


@pytest.mark.parametrize("errors", [(), ERRORS], ids=["noise", "bench"])
@pytest.mark.parametrize("kind", SLABS)
def test_a_dispersive_sample_is_found_with_honest_intervals(kind, errors):
    shares, ratios, warnings = judged(case(kind, Bench(2, errors)))
    assert np.median(shares) < (0.015 if errors else 0.002)
    assert np.mean(ratios < 1) > 0.85 and np.quantile(ratios, 0.95) > 0.15
    assert not warnings


@pytest.mark.quick
@pytest.mark.parametrize("kind", ["rod", "cavity"])
def test_a_rod_is_found_from_a_wrong_drawing_and_a_cavity_gives_one_value(kind):
    sample = holder_case(kind, Bench(0, ()), lambda layout: modal(layout).s)
    results = sample.measured()
    assert results.summary["is_constant"] == (kind == "cavity")
    error = np.abs(results.material.permittivity - sample.eps.real)
    assert np.median(error) < 0.01 and np.mean(error < 1.5 * results.material.permittivity_95) > 0.9


def test_a_block_with_a_gap_is_solved_alike_by_openems_and_by_the_gaps_own_model():
    block = wavepost.Block(z=1, length=2, height=9.16, permittivity=3)
    layout = wavepost.Layout(length=2, shapes=[block], band=BAND)
    s11, s21 = gapped_slab_s(GAMMA, K, 4 + 0 * K, 1 + 0 * K, 2e-3, 1e-3, 10.16e-3)
    network = QUIET.measured(np.transpose([[s11, s21], [s21, s11]]))
    results = wavepost.measure_material(network, layout=layout, exact=True)
    assert results.summary["solver"].startswith("openEMS")
    assert np.median(np.abs(results.material.permittivity - 4)) < 0.02


def test_a_vanishing_gap_leaves_the_filled_slab():
    eps, mu = 7 - 0.2j + 0 * K, 1.4 - 0.3j + 0 * K
    found = gapped_slab_s(GAMMA, K, eps, mu, 5e-3, 1e-9, 10.16e-3)
    assert distance(found.T, layers_s([(5, eps, mu)], GAMMA)[:, :, 0]) < 1e-4


def test_a_magnetic_and_strongly_dispersive_liquid_is_found_between_windows():
    eps, mu = 5 + 15 / (1 + 1j * F / 8e9), 1.5 - 0.3j + 0 * F
    layers = [(2, 2.05, 1), (3, eps, mu), (2, 2.05, 1)]
    parts = [(1, 2, 2.05), (3.5, 3, 2), (6, 2, 2.05)]
    shapes = [wavepost.Block(z=z, length=size, permittivity=value) for z, size, value in parts]
    options = {"layout": wavepost.Layout(length=7, shapes=shapes), "sample": "shapes.1"}
    options |= {"magnetic": True, "exact": True}
    shares, ratios, warnings = judged(
        Case(QUIET.measured(layers_s(layers, GAMMA)), options, eps, mu)
    )
    assert np.median(shares) < 0.005 and np.mean(ratios < 1) > 0.85 and not warnings


@pytest.mark.quick
def test_half_wave_points_leave_no_spike_and_are_marked_if_mu_is_unknown():
    network, eps = slab(30, 2.05 - 0.001j), 2.05
    plain = wavepost.measure_material(network, 30, leads=(20, 20), exact=True).material
    assert np.abs(plain.permittivity - eps).max() < 0.002
    both = wavepost.measure_material(
        network, 30, leads=(20, 20), exact=True, magnetic=True
    ).material
    half_waves = np.sqrt(eps * K**2 - (np.pi / 22.86e-3) ** 2) * 30e-3 / np.pi
    apart = np.abs(half_waves - half_waves.round())
    assert both.inseparable[apart < 0.015].all() and not both.inseparable[apart > 0.1].any()
    assert both.permeability_95[both.inseparable].min() > 3 * np.median(both.permeability_95)


@pytest.mark.parametrize("magnetic", [False, True])
def test_a_reversed_port_is_named_and_flip_cures_it(magnetic):
    network = slab(40, 2.8 - 0.03j)
    network.s = network.s * [[1, -1], [-1, 1]]
    assert "flip=True" in warnings_of(network, 40, magnetic=magnetic)
    results = wavepost.measure_material(network, 40, leads=(20, 20), flip=True, magnetic=magnetic)
    assert results.summary["material"]["permittivity"] == pytest.approx(2.8, abs=0.01)


@pytest.mark.parametrize(
    ("network", "length", "options", "words"),
    [
        (slab(5, 7 - 0.2j, 1.4 - 0.35j), 5, {}, "magnetic=True"),
        (slab(5.6, 4 - 0.02j), 5, {}, "length=5.6"),
        (shorted(5.6, 4 - 0.02j), 5, {"leads": (20, 0), "exact": True}, "a wrong length"),
        (slab(5, 4 - 0.02j, leads=(19, 18)), 5, {}, "mm shorter than stated"),
        (slab(5, 4, 2, leads=(23, 23)), 5, {"magnetic": True}, "lead"),
        (slab(25, 12 - 6j, 2 - 1j), 25, {"magnetic": True}, "too lossy to transmit"),
        (slab(80, 3 - 0.45j, 1.2 - 0.15j)["9.9-10.1ghz"], 80, {"magnetic": True}, "one branch"),
    ],
    ids=["magnetic", "length", "shorted length", "leads", "magnetic leads", "opaque", "branches"],
)
def test_a_broken_assumption_gets_a_warning_with_its_cure(network, length, options, words):
    assert words in warnings_of(network, length, **options)


def test_a_higher_modes_resonance_names_the_gap():
    s11, s21 = gapped_slab_s(GAMMA, K, 6 - 0.012j + 0 * K, 1 + 0 * K, 5e-3, 1e-4, 10.16e-3)
    network = Bench(0, ()).measured(np.transpose([[s11, s21], [s21, s11]]))
    assert "higher mode" in warnings_of(network, 5, leads=None)
    assert not warnings_of(network, 5, leads=None, gap=0.1)


def test_an_empty_line_corrects_a_wrong_width():
    bench = Bench(3, ("width",))
    network = bench.measured(layers_s([(80, 1, 1), (3, 4, 1), (80, 1, 1)], bench.gamma()))
    line = bench.measured(layers_s([(100, 1, 1)], bench.gamma()))
    options = {"leads": (80, 80), "magnetic": True, "exact": True}
    without, corrected = (
        wavepost.measure_material(network, 3, lines=lines, **options).summary["material"]
        for lines in (None, [(100, line)])
    )
    assert abs(corrected["permeability"] - 1) < 0.003 < abs(without["permeability"] - 1) / 5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "length=5"),
        ({"length": 5, "leads": [20]}, "before and after"),
        ({"length": 5, "gap": 8}, "gap"),
        ({"length": 5, "settings": {"guide.standard": "WR-28"}}, "guide"),
        ({"length": 5, "lines": [(33, slab(5, 4))]}, "not an empty guide"),
        ({"layout": wavepost.Layout(length=9, posts=[{"z": 4}])}, "posts.0"),
    ],
)
def test_bad_arguments_name_the_cure(options, words):
    with pytest.raises(wavepost.InputError, match=words):
        wavepost.measure_material(slab(5, 4), **options)


def test_the_command_writes_a_table_a_report_and_a_record(tmp_path):
    file = saved(tmp_path / "sample.s2p", slab(2.5, 12 - 0.6j, 1.8 - 1.1j))
    printed = cli(
        "material", file, "--length", 2.5, "--leads", "20,20", "--magnetic", "-o", tmp_path
    )
    table = np.genfromtxt(tmp_path / "material.csv", delimiter=",", names=True)
    assert np.median(table["permeability"]) == pytest.approx(1.8, abs=0.01)
    assert np.median(table["magnetic_loss_tangent"]) == pytest.approx(1.1 / 1.8, abs=0.01)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert f"{summary['material']['permittivity']:.4g} ±" in printed
    assert (tmp_path / "figures/permeability.png").exists() and file.exists()
    again = wavepost.measure_material(file, 2.5, leads=(20, 20), magnetic=True)
    assert_same(again, wavepost.load_results(tmp_path))
