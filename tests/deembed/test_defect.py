import numpy as np
import pytest
from helpers import BAND, A, distance, exact_networks, ideal_line, noisy

from wavepost.deembed import cascade, extract_line, extract_pair, extract_single, to_abcd
from wavepost.deembed.bench_errors import BenchErrors
from wavepost.deembed.defect.resonance import resonance
from wavepost.deembed.networks import tee_circuit
from wavepost.deembed.uncertainty import Sources, estimate_noise, line_noise, propagate
from wavepost.geometry.te10 import phase_constant

LINE = extract_line([(length, ideal_line(length)) for length in (0.02, 0.012)], A)


def cascaded(post):
    """A pair with no evanescent coupling, which must de-embed exactly."""
    x, t, ts = to_abcd(post.s, post.z0), LINE.abcd(0.02), LINE.abcd(0.012)
    return LINE.network(cascade(t, x, ts, x, t))


@pytest.mark.parametrize(
    "post",
    [
        {},
        {"radius": 0.2},
        {"radius": 3},
        {"radius": 1.5, "offset": 4},
        {"height": 3},
        {"height": 5.2},
        {"height": 7.2, "radius": 1},
        {"permittivity": 2.1},
        {"permittivity": 9.8},
        {"permittivity": 38, "radius": 1},
    ],
    ids=str,
)
def test_the_rule_finds_the_true_post_across_resonances_and_zeros(post):
    true = exact_networks(**post)["post"]
    defect = extract_pair(cascaded(true), LINE, 0.02, 0.012)
    assert distance(defect.s, true.s) < 1e-5
    assert distance(defect.smooth, true.s) < 0.005
    assert np.array_equal(defect.roots[1], -defect.roots[0])


def test_the_sign_can_be_overruled():
    true = exact_networks()["post"]
    other = extract_pair(cascaded(true), LINE, 0.02, 0.012, sign="opposite")
    assert distance(other.s, true.s * [[1, -1], [-1, 1]]) < 1e-6
    assert other.confidence < -0.4


def test_a_ruined_point_is_flagged_and_bridged():
    true = exact_networks()["post"]
    full = cascaded(true)
    full.s[100] = [[0.1, 0.9j], [0.9j, -0.4]]
    defect = extract_pair(full, LINE, 0.02, 0.012)
    assert np.flatnonzero(defect.ruined).tolist() == [100]
    assert distance(np.delete(defect.s, 100, 0), np.delete(true.s, 100, 0)) < 1e-6
    assert distance(defect.smooth, true.s) < 0.002


def test_a_single_defect_needs_no_root():
    true = exact_networks(height=5.2)["post"]
    full = LINE.network(cascade(LINE.abcd(0.082), to_abcd(true.s, true.z0), LINE.abcd(0.081)))
    assert distance(extract_single(full, LINE, 0.082, 0.081).s, true.s) < 1e-9


def test_the_resonance_is_found_between_frequencies():
    full = exact_networks(points=55)["full"]
    peak = resonance(full.f, full.s)
    centre, q = peak.frequency, peak.q
    assert centre == pytest.approx(11.643e9, abs=3e6)
    assert q == pytest.approx(60, rel=0.05)
    assert resonance(BAND, exact_networks(height=7.2, radius=1)["post"].s) is None


def test_a_thin_post_has_the_handbook_reactances():
    radius, beta, k = 0.2e-3, phase_constant(BAND, A), 2 * np.pi * BAND / 299792458
    xa, xb = tee_circuit(exact_networks(radius=0.2)["post"].s, beta, radius)
    n = np.arange(3, 2001, 2)[:, None]
    series = 2 * (1 / np.sqrt(n**2 - (k * A / np.pi) ** 2) - 1 / n).sum(axis=0)
    assert xa == pytest.approx(
        A * beta / (4 * np.pi) * (np.log(2 * A / (np.pi * radius)) - 2 + series), rel=0.02
    )
    assert xb == pytest.approx(A * beta / (2 * np.pi) * (2 * np.pi * radius / A) ** 2, rel=0.02)


@pytest.mark.parametrize("tolerance", [0, 2e-5])
def test_the_95_percent_bands_cover_90_to_99_percent(tolerance):
    rng, true = np.random.default_rng(7), exact_networks(radius=1)["post"]
    x, covered = to_abcd(true.s, true.z0), []
    for _ in range(120 if tolerance else 12):
        errors = rng.normal(0, tolerance / 1.96, 5)
        lines = [
            noisy(ideal_line(length), 1e-3, rng) for length in errors[:2] + np.array([0.02, 0.012])
        ]
        first, middle, last = map(LINE.abcd, errors[2:] + np.array([0.02, 0.012, 0.02]))
        full = noisy(LINE.network(cascade(first, x, middle, x, last)), 1e-3, rng)
        line = extract_line([(0.02, lines[0]), (0.012, lines[1])], A)
        noise = estimate_noise(full.s)
        defect = extract_pair(full, line, 0.02, 0.012, noise=noise)
        estimated = [(each, estimate_noise(each.s, symmetric=True)) for each in lines]
        stretch = tolerance / np.linalg.norm(line.lengths)
        zeros, errors = np.zeros(len(BAND)), BenchErrors(length=tolerance)
        of_gamma = stretch * line.gamma / 1.96
        sources = Sources(
            line_noise(estimated, line), zeros + noise, errors, zeros, of_gamma, zeros
        )
        bands = propagate(line, sources, full, (0.02, 0.012, 0.02))
        gamma, zc = line.gamma - LINE.gamma, line.impedance - LINE.impedance
        pairs = [(gamma.real, bands.alpha), (gamma.imag, bands.beta), (zc.real, bands.zc_real)]
        pairs += [(zc.imag, bands.zc_imag), (defect.s - true.s, bands.defect)]
        covered.append([np.mean(np.abs(error) < width) for error, width in pairs])
    coverage = np.mean(covered, axis=0)
    assert ((coverage > 0.90) & (coverage < 0.99)).all(), coverage


def test_noise_is_seen_in_data_that_were_made_reciprocal():
    s = noisy(ideal_line(0.5), 1e-3, np.random.default_rng(0)).s
    s[:, 0, 1] = s[:, 1, 0]
    assert estimate_noise(s) == pytest.approx(1e-3, rel=0.25)
    assert estimate_noise(ideal_line(0.5, BAND[::9]).s) < 1e-12
