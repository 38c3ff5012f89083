"""Each setup error is named first, its cure puts it right, and the intervals hold the truth."""

import shlex

import numpy as np
import pytest
import skrf
from helpers import A, adapter, cli, distance, ideal_line, modal, noisy, saved
from skrf.media import RectangularWaveguide

import wavepost
from wavepost.deembed import line_abcd, to_abcd, to_s
from wavepost.deembed.abcd import two_port
from wavepost.geometry.te10 import phase_constant, wave_impedance

F = np.linspace(8.2e9, 12.4e9, 43)
BETA, ZC = phase_constant(F, A), wave_impedance(F, A)
BAND = {"start": 8.2, "stop": 12.4, "points": 43}


def line(mm, permittivity=1.0):
    return ideal_line(mm / 1e3, F, permittivity)


def posts(*lengths, radii=(1.5, 1.5)):
    ends = np.cumsum(
        [lengths[0], *(2 * r + size for r, size in zip(radii, lengths[1:], strict=False))]
    )
    placed = [{"z": z + r, "radius": r} for z, r in zip(ends[:-1], radii, strict=False)]
    return modal(wavepost.Layout(length=ends[-1], posts=placed, band=BAND)).network


def changed(network, s):
    return two_port(F, s, ZC)


def flipped(network):
    return changed(network, network.s * [[1, -1], [-1, 1]])


def conjugated(network):
    return changed(network, network.s.conj())


def measure(lines, full=None, noise=1e-3, seed=0, **options):
    rng = np.random.default_rng(seed)
    lines = [(length, noisy(network, noise, rng)) for length, network in lines]
    return wavepost.deembed_files(lines, full and noisy(full, noise, rng), **options)


POST, LINES = posts(0, 0), [(20, line(20)), (12, line(12))]
TWO = "--line 20=a --line 12=b"
SETUP_ERRORS = {
    "a line reversed": ("--line 25=c", flipped(line(25)), "polarity"),
    "a line conjugated": ("--line 30=c", conjugated(line(30)), "time convention"),
    "a length off": ("--line 20=a --line 15.2=c --length-tolerance 0.02", line(15), "fit 15 mm"),
    "a pair reversed": (f"{TWO} --full c", flipped(posts(20, 12, 20)), "polarity"),
    "a pair conjugated": (f"{TWO} --full c", conjugated(posts(20, 12, 20)), "time convention"),
    "a pair's lengths": (f"{TWO} --full c", posts(31, 17, 31), "31 + 17 + 31"),
    "one reversed": (f"{TWO} --full c --single 15,25", flipped(posts(15, 25)), "polarity"),
    "lengths swapped": (f"{TWO} --full c --single 25,15", posts(15, 25), "swapped"),
    "both too short": (f"{TWO} --full c --single 15,15", posts(22, 22), "22 + 22"),
}


@pytest.mark.parametrize("name", SETUP_ERRORS)
def test_a_slip_is_named_and_its_cure_works(tmp_path, name):
    arguments, network, words = SETUP_ERRORS[name]
    rng = np.random.default_rng(3)
    for file, data in ("a", line(20)), ("b", line(12)), ("c", network):
        saved(tmp_path / file, noisy(data, 1e-3, rng))

    def deembed(arguments):
        printed = cli("deembed", *arguments, "--no-report", "-o", "out", cwd=tmp_path)
        return printed, wavepost.load_results(tmp_path / "out")

    printed, wrong = deembed(arguments.split())
    first = printed.splitlines()[0]
    assert first.startswith("Warning") and words in first
    assert (np.abs(wrong.line.gamma.imag - BETA) < wrong.uncertainty.beta).mean() > 0.85
    if wrong.defect:
        assert (np.abs(wrong.defect.s - POST.s) < wrong.uncertainty.defect).mean() > 0.9

    cure = shlex.split(first.rpartition(" give ")[2])
    kept = arguments.replace("--line 15.2=c", "").split()
    printed, right = deembed(kept + cure)
    assert not right.summary["warnings"]
    assert right.line.gamma.imag == pytest.approx(BETA, abs=0.3)
    if right.defect:
        assert distance((right.corrected or right.defect).s, POST.s) < 0.02
        assert " + X + " in printed


@pytest.mark.quick
def test_a_true_reference_near_zc_is_found_or_else_named():
    network = two_port(F, to_s(to_abcd(line(20).s, ZC), 377), np.full(43, 377))
    found, forced = (measure([(20, network)], reference=each) for each in ("auto", "wave"))
    assert found.line.impedance == pytest.approx(ZC, rel=0.02) and not found.summary["warnings"]
    assert "reference='file'" in forced.summary["warnings"][0]


@pytest.mark.quick
def test_an_unmeasured_reverse_path_is_named_and_may_be_accepted():
    network = noisy(line(20), 1e-3, np.random.default_rng(0))
    network.s[:, :, 1] = 1e-10
    warned, accepted = (wavepost.deembed_files([(20, network)], one_path=x) for x in (False, True))
    assert "no reverse path" in warned.summary["warnings"][0] and not accepted.summary["warnings"]
    assert accepted.line.gamma == pytest.approx(1j * BETA, abs=0.2)


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ([(mm, adapter(F, 0) ** line(mm) ** adapter(F, 1)) for mm in (20, 12)], "through adapters"),
        (
            [
                (
                    200,
                    changed(
                        line(200), line(200).s * np.exp(-2j * np.pi * F / 3e8 * 0.04)[:, None, None]
                    ),
                )
            ],
            "40 mm more delay",
        ),
        ([(12, line(1) ** line(5, 2.5) ** line(6))], "longer holder"),
    ],
)
def test_what_is_no_uniform_line_gets_a_cause_and_wide_bands(lines, words):
    results = measure(lines)
    assert words in results.summary["warnings"][0]
    assert (np.abs(results.line.gamma.imag - BETA) <= results.uncertainty.beta).all()


def test_filled_lines_that_disagree():
    (warning,) = measure([(20, line(20, 2.1)), (10.5, line(10, 2.1))]).summary["warnings"]
    assert "contradict each other" in warning


@pytest.mark.quick
def test_unequal_posts_are_not_passed_off_as_one():
    results = measure(LINES, posts(20, 12, 20, radii=(1.5, 1.1)))
    assert "not alike" in results.summary["warnings"][0] and results.corrected.post is None


def test_with_no_model_a_wrong_spacing_shows_as_gain():
    slab = line(3, 9)
    results = measure(LINES, line(20) ** slab ** line(17) ** slab ** line(20), model=False)
    assert "not passive" in results.summary["warnings"][0]


def test_lines_of_no_length_inside_the_structure():
    study = wavepost.Study(lines={"long": 0, "short": 9})
    results = measure(LINES, posts(0, 9, 0), study=study)
    assert distance(results.corrected.s, POST.s) < 0.02 and not results.summary["warnings"]
    with pytest.raises(wavepost.InputError, match=r"lines\.long"):
        wavepost.run_study(study)


def sound_line(rng, mm, permittivity, loss_tangent, resistivity):
    guide = RectangularWaveguide(
        skrf.Frequency.from_f(F, unit="Hz"), a=A, b=10.16e-3, rho=resistivity
    )
    k = 2 * np.pi * F / 299792458
    gamma = np.sqrt((np.pi / A) ** 2 - permittivity * (1 - 1j * loss_tangent) * k**2 + 0j)
    if permittivity == 1:
        gamma = 1j * BETA + (1 + 1j) * guide.alpha_c
    zc = ZC if permittivity == 1 else ZC * 1j * BETA / gamma
    return two_port(F, to_s(line_abcd(gamma, zc, mm / 1e3), ZC), ZC)


@pytest.mark.quick
@pytest.mark.parametrize("seed", range(24))
def test_sound_lines_draw_no_warning(seed):
    rng = np.random.default_rng(seed)
    filling = (rng.uniform(1.5, 10), rng.uniform(0, 0.03)) if seed % 3 == 0 else (1, 0)
    sizes, metal = (
        rng.uniform(5, 40 if seed % 3 == 0 else 400, 1 + seed % 2),
        rng.uniform(2e-8, 1e-6),
    )
    lines = [(mm, sound_line(rng, mm, *filling, metal)) for mm in sizes]
    assert not measure(lines, noise=[1e-4, 3e-3, 1e-2, 1e-2][seed % 4], seed=seed).summary[
        "warnings"
    ]


@pytest.mark.parametrize("seed", range(6))
def test_sound_structures_draw_no_warning(seed):
    rng = np.random.default_rng(seed)
    long, short, radius = rng.uniform(0, 40), rng.uniform(5, 20), rng.uniform(0.5, 2.5)
    noise = 1e-2 if seed > 1 else 1e-3
    if seed % 2:
        options = {"single": (long, short), "full": posts(long, short, radii=[radius])}
    else:
        study = wavepost.Study(lines={"long": long, "short": short})
        options = {"study": study, "full": posts(long, short, long, radii=[radius] * 2)}
    assert not measure(LINES, noise=noise, seed=seed, **options).summary["warnings"]


def test_an_iris_is_not_taken_for_a_post_in_the_wrong_place():
    width = np.pi * 9e-3 / (2 * A)
    admittance = -2j * np.pi / (BETA * A) / np.tan(width) ** 2
    iris = changed(POST, to_s([[[1, 0], [y, 1]] for y in admittance], 1))
    assert not measure(LINES, line(20) ** iris ** line(20), single=(20, 20)).summary["warnings"]


def test_after_a_slip_in_length_the_bands_reach_the_truth_and_no_further():
    results = measure(LINES, posts(31, 17, 31), exact=True)
    error, bands = np.abs(results.corrected.s - POST.s), results.corrected.error
    assert (error < bands).mean() > 0.95
    assert np.median((bands - error)[:, 0, 0]) < 0.01
