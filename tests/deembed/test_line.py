import numpy as np
import pytest
import skrf
from helpers import BAND, A, ideal_line, noisy
from hypothesis import given
from hypothesis import strategies as st
from skrf.media import RectangularWaveguide

from wavepost import InputError
from wavepost.deembed import extract_line
from wavepost.geometry.te10 import phase_constant, wave_impedance

pytestmark = pytest.mark.quick


def errors(line, permittivity=1.0):
    beta, zc = (f(line.frequency, A, permittivity) for f in (phase_constant, wave_impedance))
    return np.abs(line.gamma / (1j * beta) - 1), np.abs(line.impedance / zc - 1)


@given(st.floats(0.005, 1.5), st.sampled_from([1, 2.1, 4.4, 9.8]), st.integers(12, 200))
def test_the_branch_is_right_for_any_length_filling_and_grid(length, permittivity, points):
    network = ideal_line(length, np.linspace(8e9, 12e9, points), permittivity)
    line = extract_line([(length, network)], A)
    assert max(map(np.max, errors(line, permittivity))) < 1e-6
    assert not line.warnings


def test_the_half_wave_point_is_bridged_or_taken_from_the_other_line():
    rng, half_wave = np.random.default_rng(0), np.argmin(np.abs(BAND - 9.958e9))
    lines = [(length, noisy(ideal_line(length), 1e-3, rng)) for length in (0.02, 0.012)]
    one, both = extract_line(lines[:1], A), extract_line(lines, A)
    assert one.bridged[half_wave] and one.bridged.mean() < 0.15
    assert not both.bridged.any()
    assert errors(one)[1].max() < 0.03
    assert errors(both)[1].max() < 0.005


@pytest.mark.parametrize("ruin", [0, 0.3 - 0.8j, 50])
@pytest.mark.parametrize("index", [0, 135, 200])
def test_a_ruined_point_spoils_only_itself(index, ruin):
    network = ideal_line(0.165)
    network.s[index] = ruin
    beta, zc = errors(extract_line([(0.165, network)], A))
    assert max(np.delete(beta, index).max(), np.delete(zc, index).max()) < 1e-3


def test_data_that_cannot_settle_the_branch_say_so_and_take_a_hint():
    lines = [(0.2, ideal_line(0.2, np.array([10e9]), 2.1))]
    assert "cannot settle" in extract_line(lines, A).warnings[0]
    hinted = extract_line(lines, A, permittivity=2.05)
    assert not hinted.warnings
    assert errors(hinted, 2.1)[0].max() < 1e-9


def test_a_wrong_length_or_guide_is_called_out():
    slightly, plainly = (
        extract_line([(stated, ideal_line(0.1646))], A) for stated in (0.165, 0.12)
    )
    assert not slightly.warnings
    assert "164.6 mm" in plainly.warnings[0]
    assert [*slightly.fitted_lengths, *plainly.fitted_lengths] == pytest.approx([0.1646] * 2)
    narrower = ideal_line(0.1, np.linspace(10e9, 12e9, 101), a=19.05e-3)
    assert "19.05 mm wide" in extract_line([(0.1, narrower)], A).warnings[0]


@pytest.mark.filterwarnings("ignore:No switch terms")
def test_gamma_agrees_with_multiline_trl():
    rng, frequency = np.random.default_rng(1), np.linspace(8e9, 12e9, 41)
    media = RectangularWaveguide(
        skrf.Frequency.from_f(frequency, unit="Hz"), a=A, b=10.16e-3, rho=1e-6
    )
    lengths = [0.009, 0.023, 0.07]
    lines = [noisy(media.line(length, "m"), 1e-4, rng) for length in lengths]
    standards = [media.thru(), media.short(nports=2), *lines]
    labelled = [skrf.Network(frequency=media.frequency, s=each.s) for each in standards]
    trl = skrf.calibration.NISTMultilineTRL(labelled, [-1], [0, *lengths], er_est=0.33)
    trl.run()
    gamma = extract_line(list(zip(lengths, lines, strict=True)), A).gamma
    assert gamma == pytest.approx(trl.gamma, abs=0.01)
    assert gamma.real.min() > 0.05


def test_networks_on_different_grids_are_refused():
    with pytest.raises(InputError, match="grids"):
        extract_line([(0.02, ideal_line(0.02)), (0.01, ideal_line(0.01, BAND[1:]))], A)
