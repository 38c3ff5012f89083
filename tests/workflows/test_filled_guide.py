"""Studies, measurements and designs in a guide that is filled with a dielectric."""

import numpy as np
import pytest
import skrf
from scipy.constants import c, mu_0

import wavepost

A, EPS = 22.86e-3, 2.25
INDEX = EPS**0.5
FREQUENCY = np.linspace(8.2e9, 12.4e9, 41) / INDEX  # most of which air would cut off
LOSSES = [0.0, 0.02]


def filling(loss=0.0):
    return {"guide.permittivity": EPS, "guide.loss_tangent": loss}


def stated(loss=0.0):
    return wavepost.Study(guide={"standard": "WR-90", "permittivity": EPS, "loss_tangent": loss})


def gamma_of(eps, loss=0.0, frequency=FREQUENCY):
    k, falling = 2 * np.pi * frequency / c, frequency.mean() / frequency
    return np.sqrt((np.pi / A) ** 2 - eps * (1 - 1j * loss * falling) * k**2 + 0j)


def impedance_of(gamma, frequency=FREQUENCY):
    return 2j * np.pi * frequency * mu_0 / gamma


def measured(*pieces, ports, frequency=FREQUENCY):
    """Return a row of (γ, mm) as an analyser gives it: normalised to its ports, labelled 50 Ω."""
    abcd = np.eye(2)
    for gamma, length in pieces:
        z, cosh, sinh = ports / gamma, np.cosh(gamma * length / 1e3), np.sinh(gamma * length / 1e3)
        abcd = abcd @ np.array([[cosh, z * sinh], [sinh / z, cosh]]).transpose(2, 0, 1)
    return skrf.Network(f=frequency, f_unit="Hz", s=skrf.network.a2s(abcd, 1), z0=50)


def lines_of(gamma, lengths=(20, 12)):
    return [(length, measured((gamma, length), ports=gamma)) for length in lengths]


def study(index, engine="modal", points=21, **tables):
    band = {"start": 8.2 / index, "stop": 12.4 / index, "points": points}
    return wavepost.Study(band=band, solver={"engine": engine}, **tables)


def remarks(results):
    return results.summary["warnings"] + results.summary["notices"]


@pytest.mark.parametrize("loss", [*LOSSES, 0.2])
def test_measured_lines_give_the_fillings_gamma_and_impedance(loss):
    gamma = gamma_of(EPS, loss)
    results = wavepost.deembed_files(lines_of(gamma, (100, 12)), study=stated(loss))
    assert results.line.gamma == pytest.approx(gamma, rel=1e-9)
    assert results.line.impedance == pytest.approx(impedance_of(gamma), rel=1e-9)
    assert results.line.permittivity == EPS
    assert results.summary["line"]["zc_against_theory"]["largest"] < 1e-9
    assert not remarks(results)


def test_filled_lines_between_air_filled_ports_have_the_fillings_impedance():
    frequency = np.linspace(7e9, 8.5e9, 31)
    gamma, air = gamma_of(EPS, 0, frequency), gamma_of(1, 0, frequency)
    line = measured((gamma, 10), ports=air, frequency=frequency)
    results = wavepost.deembed_files([(10, line)], study=stated())
    assert results.line.impedance == pytest.approx(impedance_of(gamma, frequency), rel=1e-6)
    assert not remarks(results)


@pytest.mark.parametrize("true", [2.1, 2.3, 3.0])
def test_a_wrongly_stated_filling_draws_a_warning(true):
    results = wavepost.deembed_files(lines_of(gamma_of(true)), study=stated())
    assert results.line.gamma == pytest.approx(gamma_of(true), rel=1e-6)
    assert results.line.impedance == pytest.approx(impedance_of(gamma_of(true)), rel=1e-6)
    assert any("guide.permittivity" in text for text in results.summary["warnings"])


def test_raw_lines_are_calibrated_in_a_filled_guide():
    gamma, adapter = gamma_of(EPS, 0.02), (gamma_of(3), 7)
    raw = [(x, measured(adapter, (gamma, x), adapter, ports=gamma)) for x in (5, 13, 30)]
    results = wavepost.deembed_files(raw, study=stated(0.02), uncalibrated=True)
    assert results.line.gamma == pytest.approx(gamma, rel=1e-6)
    assert results.line.impedance == pytest.approx(impedance_of(gamma), rel=1e-6)
    assert not remarks(results)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("eps", [1.2, 6.0])
def test_an_identified_slab_has_its_absolute_permittivity(eps, loss):
    gamma = gamma_of(EPS, loss)
    full = measured((gamma, 20), (gamma_of(eps, 0.01), 5), (gamma, 20), ports=gamma)
    results = wavepost.deembed_files(
        lines_of(gamma), full, single=(20, 20), study=stated(loss), exact=True
    )
    assert results.summary["model"]["parts"][0]["permittivity"] == pytest.approx(eps, rel=1e-3)
    assert results.summary["material"]["permittivity"] == pytest.approx(eps, rel=1e-3)
    assert results.summary["material"]["loss_tangent"] == pytest.approx(0.01, abs=2e-4)
    assert not remarks(results)


@pytest.mark.parametrize("magnetic", [False, True])
@pytest.mark.parametrize("eps", [1.2, 6.0])
def test_a_measured_material_has_its_absolute_permittivity(eps, magnetic):
    gamma = gamma_of(EPS, 0.02)
    data = measured((gamma, 20), (gamma_of(eps, 0.01), 5), (gamma, 10), ports=gamma)
    results = wavepost.measure_material(
        data, 5, leads=(20, 10), magnetic=magnetic, settings=filling(0.02), exact=True
    )
    assert results.summary["material"]["permittivity"] == pytest.approx(eps, rel=1e-3)
    assert results.summary["material"]["loss_tangent"] == pytest.approx(0.01, abs=2e-4)
    assert not results.summary["warnings"]
    with pytest.raises(wavepost.InputError, match="needs an air-filled guide"):
        wavepost.measure_material(data, 5, gap=0.1, settings=filling())


def test_a_filled_study_equals_the_air_study_at_scaled_frequencies():
    air = wavepost.run_study(study(1), cache=False)
    filled = wavepost.run_study(study(INDEX, guide={"permittivity": EPS}), cache=False)
    assert filled.line.gamma == pytest.approx(air.line.gamma, rel=1e-9)
    assert filled.line.impedance == pytest.approx(air.line.impedance / INDEX, rel=1e-9)
    for name in air.networks:
        assert filled.networks[name].s == pytest.approx(air.networks[name].s, abs=1e-6)
    assert filled.summary["geometry"]["guide_permittivity"] == EPS
    assert len(remarks(filled)) == len(remarks(air))


def test_a_lossy_study_is_de_embedded_again_from_its_own_files(tmp_path):
    lossy = study(INDEX, guide={"permittivity": EPS, "loss_tangent": 0.02}, points=41)
    run = wavepost.run_study(lossy, cache=False)
    wavepost.save_results(run, tmp_path)
    lines = [(20, tmp_path / "line_long.s2p"), (12, tmp_path / "line_short.s2p")]
    again = wavepost.deembed_files(lines, tmp_path / "full.s2p", study=stated(0.02))
    for results in run, again:
        assert results.line.gamma == pytest.approx(gamma_of(EPS, 0.02), rel=1e-6)
        assert results.line.impedance == pytest.approx(impedance_of(results.line.gamma), rel=1e-6)
        assert results.corrected.s == pytest.approx(run.networks["post"].s, abs=5e-3)
        assert not remarks(results)
    assert again.summary["corrected"]["post"]["radius_mm"] == pytest.approx(lossy.post.radius, 0.01)


def test_a_filled_filter_has_the_sizes_of_the_air_filter_at_scaled_frequencies():
    air = wavepost.design_filter((9.9, 10.2), 2, 20)
    filled = wavepost.design_filter((9.9 / INDEX, 10.2 / INDEX), 2, 20, settings=filling())
    assert filled.layout.guide.permittivity == EPS
    assert dict(filled.layout.parameters) == pytest.approx(dict(air.layout.parameters), abs=2e-3)


def test_openems_finds_the_fillings_gamma_and_impedance():
    guide = {"permittivity": EPS, "loss_tangent": 0.02}
    run = wavepost.run_study(study(INDEX, "openems", points=11, guide=guide), cache=False)
    gamma = gamma_of(EPS, 0.02, run.line.frequency)
    assert run.line.gamma == pytest.approx(gamma, rel=3e-3)
    assert run.line.impedance == pytest.approx(impedance_of(gamma, run.line.frequency), rel=1e-2)
    assert run.corrected.s == pytest.approx(run.networks["post"].s, abs=0.02)
    assert not run.summary["warnings"]
