"""Data that break an assumption draw a warning that names the cause, and good data draw none."""

import re

import numpy as np
import pytest
from helpers import cli, distance, modal, noisy, saved
from sample_cases import FAULTS, layers_s, verdict
from simulated_bench import BAND, F

import wavepost
from wavepost.deembed.abcd import two_port
from wavepost.fitting.problem import Effort, Problem, Variables
from wavepost.results.report.terminal import describe

LEAD = 20, 1, 1
IRIS = {"kind": "iris", "thickness": 2, "width": 11}


def network(s, seed=0):
    return noisy(two_port(F, s, 50 + 0 * F), 1e-3, np.random.default_rng(seed))


LINES = [(20, network(layers_s([LEAD]), seed=1))]


def sample(layers, stated, change=lambda full: full, single=(20, 20), **options):
    study = wavepost.Study(shapes=[wavepost.Block(length=stated, permittivity=2)])
    full = change(network(layers_s(layers)))
    return wavepost.deembed_files(LINES, full, study, single=single, **options)


def mismatched(full):
    """With a lossless reflection of 0.03 at each port."""
    ports = []
    for delay in 0.2e-9, 0.37e-9:
        echo, through = 0.03 * np.exp(-2j * np.pi * F * delay), np.full(len(F), 0.99955)
        s = np.moveaxis([[echo, through], [through, -echo.conj()]], 2, 0)
        ports.append(two_port(F, s, 50 + 0 * F))
    return ports[0] ** full ** ports[1]


def flipped(full):
    return two_port(F, full.s * [[1, -1], [-1, 1]], 50 + 0 * F)


def forward_only(full):
    return two_port(F, full.s * [1, 0], 50 + 0 * F)


def structure(*lengths, part=None):
    """Two parts between three lengths in mm, or one between two. Each part is 2 mm long."""
    ends = np.cumsum(np.add(lengths, 2))
    parts = [(part or {"radius": 1}) | {"z": end - 1} for end in ends[:-1]]
    table = {"shapes" if part else "posts": parts}
    return network(modal(wavepost.Layout(length=ends[-1] - 2, band=BAND, **table), 1e-3).s)


@pytest.mark.parametrize(
    ("layers", "words"),
    [
        (
            [(4, 6 - 0.1j, 1.5 - 0.3j)],
            r"magnetic, with permittivity (6|5.9).* permeability 1.(5|49)",
        ),
        ([(4, 10 - 0.5j, 2 - 1.2j)], "magnetic"),
        ([(2, 2, 1), (2, 9, 1)], "two layers"),
        ([(4.8, 6, 1)], r"another length.* 4.(8|79)"),
    ],
)
def test_another_kind_of_sample_is_named(layers, words):
    results = sample([LEAD, *layers, LEAD], stated=4)
    warnings = " ".join(results.summary["warnings"])
    assert "no non-magnetic slab of the stated length, 4 mm, explains the data" in warnings
    assert re.search(words, warnings)
    assert results.material.length == 4e-3


@pytest.mark.parametrize("fault", [None, *FAULTS])
def test_seeded_samples(fault):
    allowed = {"warned", "inside"} if fault else {"inside"}
    assert {verdict(seed, fault) for seed in (2, 3)} <= allowed


def test_mismatch_widens_the_interval_and_hides_no_reversed_port():
    layers = [LEAD, (45, 2.6 - 0.03j, 1), LEAD]
    good, bad = (sample(layers, 45, x) for x in (mismatched, lambda s: flipped(mismatched(s))))
    assert not good.summary["warnings"]
    assert (np.abs(good.material.permittivity - 2.6) < good.material.permittivity_95).mean() > 0.9
    assert "flip=" in bad.summary["warnings"][0]


@pytest.mark.parametrize(("change", "part"), [(mismatched, IRIS), (forward_only, None)])
@pytest.mark.parametrize("lengths", [(12, 25), (20, 12, 20)])
def test_a_reversed_port_beside_any_defect_is_named(lengths, change, part):
    options = {"one_path": True, "single": lengths if len(lengths) == 2 else None}
    full, study = change(structure(*lengths, part=part)), wavepost.Study(shapes=[part] * bool(part))
    right, wrong = (
        wavepost.deembed_files(LINES, x, study, **options) for x in (full, flipped(full))
    )
    assert "flip=" not in str(right.summary["warnings"])
    assert "flip=" in wrong.summary["warnings"][0]


def test_a_reversed_line_with_mismatch_is_named():
    line = mismatched(network(layers_s([(40, 1, 1)])))
    right, wrong = (wavepost.deembed_files([(40, x)]).summary for x in (line, flipped(line)))
    assert "flip=" not in str(right["warnings"]) and "flip=" in str(wrong["warnings"])


def test_one_path_is_symmetric_about_the_defect_and_not_about_the_ports():
    layers = [(2, 4.4 - 0.09j, 1), (7.6, 1, 1)]
    results = sample(layers, 2, forward_only, single=(0, 7.6), one_path=True)
    assert not results.summary["warnings"]
    assert distance(results.defect.s, layers_s(layers[:1])) < 0.01
    assert np.median(results.material.permittivity) == pytest.approx(4.4, rel=0.005)


def test_the_summary_says_what_an_air_gap_would_change():
    results = sample([LEAD, (5, 6, 1), LEAD], 5)
    true = results.summary["material"]["permittivity_with_gap"]
    assert 10.16 / (10.11 / true + 0.05) == pytest.approx(6, rel=1e-3)  # capacitors in series
    assert any(
        "assumed to fill the guide" in text and "0.05 mm" in text for _, text in describe(results)
    )


def test_a_resonance_in_a_sample_is_named_but_a_glitch_is_not():
    def resonant(full):
        return two_port(F, full.s + (0.2 / (1 + 1j * (F - 11e9) / 2e7))[:, None, None], 50 + 0 * F)

    def glitched(full):
        full.s[40, 1, 0] += 0.3
        return full

    one, two = (sample([LEAD, (5, 6 - 0.1j, 1), LEAD], 5, x) for x in (resonant, glitched))
    assert any("near 11 GHz" in each for each in one.summary["warnings"])
    assert "resonate" not in str(two.summary["warnings"])
    assert np.median(one.material.permittivity) == pytest.approx(6, rel=0.01)


@pytest.mark.parametrize("error", [0.015, 0.3])
def test_a_files_own_error_estimate_enters_the_intervals(tmp_path, error):
    slab = wavepost.Block(length=5, permittivity=6, z=22.5)
    layout = wavepost.Layout(length=45, shapes=[slab], band=BAND)
    exact, files = modal(layout), {}
    for name, size in ("fine", 1e-6), ("rough", error):
        solution = wavepost.Solution(**vars(exact) | {"error": np.where(F > 10e9, size, 1e-6)})
        wavepost.save_solution(solution, files.setdefault(name, tmp_path / f"{name}.s2p"))
    line, study = two_port(F, layers_s([LEAD]), 50 + 0 * F), wavepost.Study(shapes=[slab])
    fine, rough = (
        wavepost.deembed_files([(20, line)], file, study, single=(20, 20), exact=True)
        for file in files.values()
    )
    assert rough.uncertainty.defect[-1].min() == pytest.approx(error, rel=0.05)
    assert rough.uncertainty.defect[0].max() < 1e-3
    assert rough.material.permittivity_95[-1] > error > 10 * fine.material.permittivity_95[-1]
    fits = [wavepost.fit_layout(file, "shapes.0.permittivity", layout) for file in files.values()]
    assert (
        fits[1].sigmas["shapes.0.permittivity"]
        > error / 10
        > fits[0].sigmas["shapes.0.permittivity"]
    )
    for warnings in rough.summary["warnings"], fits[1].warnings:
        assert ("own error estimate" in str(warnings)) == (error > 0.02)


@pytest.mark.parametrize(("lengths", "shapes"), [((20, 20), [IRIS]), ((20, 20), []), ((9, 30), [])])
def test_one_defect_in_place_of_two_is_named(lengths, shapes):
    full = structure(*lengths, part=IRIS)
    results = wavepost.deembed_files(LINES, full, wavepost.Study(shapes=shapes))
    (warning,) = results.summary["warnings"]
    assert "looks like one defect" in warning
    assert eval(warning.rpartition("single=")[2]) == pytest.approx(lengths, abs=0.1)


@pytest.mark.parametrize("fault", [ZeroDivisionError, np.linalg.LinAlgError, wavepost.InputError])
def test_a_trial_point_that_cannot_be_solved_ends_no_search(fault):
    def misfit(point):
        if point[0] > 0.5:
            raise fault("no such geometry")
        return point

    def solved(start):
        problem = Problem(Variables(np.array([start]), 1, 0, 1), misfit, lambda x: x - 0.8)
        return problem.solve(Effort(1e-8, 100))

    assert solved(0.1).point == pytest.approx(0.5, abs=0.01)
    assert solved(0.6).rms > 1


@pytest.mark.parametrize("form", ["citi", "touchstone"])
def test_a_file_that_says_it_is_raw_draws_a_warning(tmp_path, form):
    for length in 20, 12:
        s, path = layers_s([(length, 1, 1)]), tmp_path / str(length)
        if form == "touchstone":
            text = saved(path, network(s)).read_text()
            path.write_text(f"!Correction: S11(Off) S21(Off)\n{text}")
            continue
        lines = ["CITIFILE A.01.00", "NAME RAW_DATA", f"VAR FREQ MAG {len(F)}"]
        lines += [f"DATA S[{i + 1},{j + 1}] RI" for i, j in np.ndindex(2, 2)]
        lines += ["VAR_LIST_BEGIN", *map(str, F), "VAR_LIST_END"]
        for entry in s.reshape(-1, 4).T:
            lines += ["BEGIN", *(f"{x.real},{x.imag}" for x in entry), "END"]
        path.write_text("\n".join(lines) + "\n")
    printed = cli("deembed", "--line", "20=20", "--no-report", "-o", "out", cwd=tmp_path)
    assert (
        printed.startswith("Warning") and "uncorrected" in printed and "--uncalibrated" in printed
    )
    lines = {length: tmp_path / str(length) for length in (20, 12)}
    assert "uncorrected" not in str(wavepost.deembed_files(lines, uncalibrated=True).summary)
