"""Measured irises, slabs and other defects: their model, their X and their material."""

import csv

import numpy as np
import pytest
from helpers import DATA, A, assert_same, cli, distance, ideal_line, modal, noisy, saved

import wavepost
from wavepost import Block, Iris, Study
from wavepost.deembed import line_abcd, to_s
from wavepost.deembed.abcd import OTHER_ROOT, two_port
from wavepost.geometry.te10 import phase_constant, wave_impedance, wavenumber

BAND = {"points": 109}
F = np.linspace(7e9, 12.4e9, 109)


def measured(full, study=None, **options):
    rng = np.random.default_rng(1)
    lines = [(mm, noisy(ideal_line(mm / 1e3, F), 1e-3, rng)) for mm in (20, 12)]
    return wavepost.deembed_files(lines, noisy(full, 1e-3, rng), study, **options)


def pair_of(*shapes, short=12, **tables):
    layouts = Study(shapes=shapes, lines={"short": short}, band=BAND, **tables).layouts()
    return modal(layouts["full"]).network, modal(layouts["post"]).s


def slab(eps, length, before=20.0, after=20.0):
    gamma = np.sqrt((np.pi / A) ** 2 - eps * wavenumber(F) ** 2 + 0j)
    s = to_s(line_abcd(gamma, 1j * phase_constant(F, A) / gamma, length / 1e3), 1)
    own = two_port(F, s, wave_impedance(F, A))
    return ideal_line(before / 1e3, F) ** own ** ideal_line(after / 1e3, F)


def assert_corrected(results, true):
    assert distance(results.corrected.s, true) < 0.02
    assert (np.abs(results.corrected.s - true) < results.corrected.error).mean() > 0.9
    assert not results.summary["warnings"]


@pytest.mark.parametrize(
    ("shape", "short"),
    [
        (Iris(thickness=2, width=11), 12),
        (Iris(thickness=2, width=10.27), 14.29),
        (Iris(thickness=0.5, width=10), 150),
        (Iris(thickness=1, width=12, offset=3), 6),
        (Iris(thickness=2, width=11, offset=5.5), 10),
        (Iris(thickness=1, height=3, y=7.5), 8),
        (Iris(thickness=1.5, height=3), 7),
        (Iris(thickness=1, width=15, height=3), 12),
        (Block(length=17, permittivity=6, loss_tangent=0.01), 9),
    ],
    ids=lambda each: getattr(each, "kind", each),
)
def test_with_no_study_the_kind_is_found_and_named(shape, short):
    full, true = pair_of(shape, short=short)
    results = measured(full, Study(lines={"short": short}))
    (found,) = results.model.shapes
    for key, value in shape.model_dump(exclude_defaults=True).items():
        assert getattr(found, key) == pytest.approx(value, abs=0.05)
    assert [found.width is None, found.height is None] == [not shape.width, not shape.height]
    assert results.summary["model"]["description"].startswith(("iris", "slab"))
    assert_corrected(results, true)


def test_wrong_lengths_are_named_by_the_studys_own_kind():
    iris = Iris(thickness=2, width=11)
    (warning,) = measured(pair_of(iris, short=16)[0], Study(shapes=[iris])).summary["warnings"]
    assert "two irises of width 11 mm" in warning
    assert float(warning.split()[-1]) == pytest.approx(16, abs=0.02)


def test_a_lopsided_defect_is_corrected_by_its_model():
    def parts(width):
        return Iris(z=0, thickness=1, width=width), Iris(z=6, thickness=1, height=6)

    full, true = pair_of(*parts(13), short=4)
    results = measured(full, Study(shapes=parts(13.2), lines={"short": 4}))
    assert distance(results.defect.s, true) > 0.04
    assert_corrected(results, true)


def test_blocks_are_corrected_by_openems():
    """The files are those of finite elements."""
    full, true = (
        wavepost.read_touchstone(DATA / f"shapes/{x}.s2p") for x in ("pair_block", "block_metal")
    )
    full.z0, seen = wave_impedance(F, A), []
    study = Study(shapes=[Block(length=4, width=6, height=5.1)], solver={"tolerance": 0.02})
    results = measured(full, study, progress=lambda *said: seen.append(said))
    assert results.summary["model"]["solver"].startswith("openEMS") and seen
    assert distance(results.corrected.s, true.s) > 1e-3  # the data's noise is in it
    assert_corrected(results, true.s)


@pytest.mark.parametrize(
    ("eps", "length", "after"),
    [(4.4 - 0.09j, 2, 19.7), (2.05 - 0.001j, 12, 20), (9.8 - 0.01j, 50, 19.7), (1.08, 25, 19.7)],
)
def test_a_slabs_material_wherever_it_sits(eps, length, after):
    study = Study(shapes=[Block(length=length, permittivity=3)])
    results = measured(slab(eps, length, 20.3, after), study, single=(20, 20))
    found = results.material
    misses = np.abs([found.permittivity - eps.real, found.loss_tangent + eps.imag / eps.real])
    assert (misses < [found.permittivity_95, found.loss_tangent_95]).mean() > 0.88
    assert (misses.max(axis=1) < np.multiply([0.02, 0.004], max(8 / length, 1))).all()
    assert not results.summary["warnings"]


def test_the_material_follows_the_data_where_no_model_does():
    eps = 6 - 2 * (F - F[0]) / np.ptp(F) - 1.5j
    study = Study(shapes=[Block(length=5, permittivity=3)])
    found = measured(slab(eps, 5), study, single=(20, 20)).material
    assert found.permittivity == pytest.approx(eps.real, abs=0.04)


def test_a_slabs_wrong_length_is_named():
    study = Study(shapes=[Block(length=20.4, permittivity=3)])
    results = measured(slab(2.55, 20), study, single=(20, 20))
    assert "shapes.0.length" in results.summary["warnings"][0]
    assert (
        abs(results.material.permittivity - 2.55) < results.material.permittivity_95
    ).mean() > 0.9


def test_the_command_names_a_reversed_slab_and_writes_its_material(tmp_path):
    full = slab(2.55 - 0.002j, 50)
    full.s = full.s * OTHER_ROOT
    saved(tmp_path / "slab.s2p", noisy(full, 1e-3, np.random.default_rng(0)))
    saved(tmp_path / "line.s2p", ideal_line(0.02, F))
    arguments = ["deembed", "--line", "20=line.s2p", "--full", "slab.s2p", "--single", "20,20"]
    printed = cli(*arguments, "-o", "out", cwd=tmp_path)
    assert "--flip slab.s2p" in printed.splitlines()[0] and "slab: length" in printed
    rows = list(csv.DictReader((tmp_path / "out/material.csv").open()))
    assert [float(row["permittivity"]) for row in rows] == pytest.approx([2.55] * 109, abs=0.01)
    assert list(rows[0]) == [
        "frequency_hz",
        "permittivity",
        "loss_tangent",
        "permittivity_95",
        "loss_tangent_95",
    ]
    assert (tmp_path / "out/figures/loss_tangent.png").exists()
    stored = wavepost.load_results(tmp_path / "out")
    wavepost.save_results(stored, tmp_path / "again", report=False)
    assert_same(stored, wavepost.load_results(tmp_path / "again"))

    assert "Warning" not in cli(*arguments, "--no-model", "--no-report", "-o", "out", cwd=tmp_path)
    assert not (tmp_path / "out/material.csv").exists()


def test_a_dielectric_between_the_defects_is_named():
    irises = [Iris(z=z, thickness=2, width=11) for z in (21, 173)]
    filling = Block(z=97, length=150, permittivity=2.1)
    full = modal(wavepost.Layout(length=194, shapes=[*irises, filling], band=BAND)).network
    results = measured(full, Study(lines={"short": 150}))
    (warning,) = results.summary["warnings"]
    assert warning.startswith("the guide between the two defects is not what was stated")
    assert "filled with a dielectric" in warning and results.model is None
