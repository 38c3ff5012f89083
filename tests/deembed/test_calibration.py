"""Raw data, measured through unequal adapters."""

import numpy as np
import pytest
import skrf
from helpers import BAND, A, adapter, distance, exact_networks, ideal_line, noisy
from skrf.calibration.calibration import terminate

import wavepost
from wavepost.deembed.abcd import two_port
from wavepost.geometry.te10 import phase_constant, wave_impedance

pytestmark = pytest.mark.quick

BETA, ZC = phase_constant(BAND, A), wave_impedance(BAND, A)
POST = exact_networks()["post"]
TERMS = [
    skrf.Network(f=BAND, f_unit="Hz", s=size * np.exp(-1j * BAND / 3e8)) for size in (0.15, -0.1j)
]


def raw(network, rng, noise=3e-4, switched=False):
    whole = adapter(BAND, 0) ** network ** adapter(BAND, 1)
    whole = skrf.Network(f=BAND, f_unit="Hz", s=whole.s)
    return noisy(terminate(whole, *TERMS) if switched else whole, noise, rng)


def calibrated(lengths, full, seed=0, switched=False, **options):
    rng = np.random.default_rng(seed)
    short = two_port(BAND, np.tile(-np.eye(2) + 0j, (len(BAND), 1, 1)), ZC)
    lines = [(mm, raw(ideal_line(mm / 1e3), rng, switched=switched)) for mm in lengths]
    if full is not None:
        options |= {"full": raw(full, rng, switched=switched)}
        options.setdefault("reflect", raw(short, rng, switched=switched))
    return wavepost.deembed_files(lines, **options)


@pytest.mark.parametrize("lengths", [(0, 9), (20, 12), (0, 9, 31)], ids=str)
def test_a_pair_comes_out_through_adapters(lengths):
    results = calibrated(lengths, exact_networks()["full"])
    assert distance(results.corrected.s, POST.s) < 0.02
    assert (np.abs(results.corrected.s - POST.s) < results.corrected.error).mean() > 0.9
    assert results.line.gamma == pytest.approx(1j * BETA, abs=0.3)
    assert "is not measured" in results.summary["reference"]
    assert not results.summary["warnings"]


def test_half_a_wave_is_flagged_and_the_bands_hold_the_calibrations_noise():
    results = calibrated((0, 20), POST, single=(0, 0), exact=True)
    flagged, bands = results.defect.flagged, results.uncertainty
    assert flagged[np.argmin(np.abs(BAND - 9.958e9))] and flagged.mean() < 0.25  # ±20° of 195°
    assert "half a wave" in results.summary["flagged"][0]["reason"]
    assert 0.9 < (np.abs(results.defect.s - POST.s) < bands.defect).mean() < 1
    assert 0.9 < (np.abs(results.line.gamma.imag - BETA) < bands.beta).mean() < 1
    assert bands.defect[flagged].max() > 5 * np.median(bands.defect)
    assert distance(results.defect.smooth, POST.s) < 0.005


def test_switch_terms_are_used_and_missed():
    options = {"full": POST, "single": (0, 0), "switched": True}
    assert distance(calibrated((0, 9), switch_terms=TERMS, **options).defect.s, POST.s) < 0.005
    without = calibrated((0, 9), **options)
    assert "switch_terms" in without.summary["warnings"][0]
    assert (np.abs(without.defect.s - POST.s) < without.uncertainty.defect).mean() > 0.85


def test_without_a_reflect_there_is_gamma_and_what_x_needs():
    results = calibrated((0, 9), POST, single=(0, 0), reflect=None)
    assert results.defect is None and "reflect" in results.summary["warnings"][0]
    assert results.line.gamma.imag == pytest.approx(BETA, abs=0.3)
    assert not calibrated((20, 12), None, uncalibrated=True).summary["warnings"]


def test_one_length_is_no_calibration():
    with pytest.raises(wavepost.InputError, match="two lengths"):
        calibrated((0,), None)
