"""The cascade and the defect with the posts' evanescent coupling."""

from functools import cache

import numpy as np
import pytest
from helpers import BAND, distance, ideal_line, modal, noisy, reference
from hypothesis import given
from hypothesis import strategies as st

import wavepost
from wavepost.deembed.defect.corrected import Equations
from wavepost.deembed.defect.multimode import reflections
from wavepost.geometry.layout import scene_of
from wavepost.simulate.coupling import coupled_pair, symmetric
from wavepost.simulate.modal import pair_coupling

PAIRS = [
    ({}, 12),
    ({"offset": 4}, 3),
    ({"radius": 3}, 12),
    ({"height": 8.5}, 12),
    ({"height": 6, "offset": 4}, 12),
    ({"permittivity": 38}, 3),
    ({"permittivity": 6, "loss_tangent": 0.05, "offset": 2}, 6),
]
small = st.complex_numbers(max_magnitude=0.05)


@cache
def _exact(short, points, **post):
    solver = {"engine": "modal", "tolerance": 1e-4}
    study = wavepost.Study(
        post=post, lines={"short": short}, band={"points": points}, solver=solver
    )
    return wavepost.run_study(study)


def exact(post, short):
    return _exact(short, 91 if "height" in post else 271, **post)


def measured(run, stated, seed=0, noise=1e-3, full=None, **options):
    rng, short = np.random.default_rng(seed), run.study.lines.short
    long, between, whole = (
        noisy(each, noise, rng)
        for each in (
            run.networks["line_long"],
            run.networks["line_short"],
            full or run.networks["full"],
        )
    )
    study = wavepost.Study(post=stated, lines={"short": short})
    return wavepost.deembed_files([(20, long), (short, between)], whole, study, **options)


def coverage(results, true):
    """Of the corrected defect's bands, and of the plain one's."""
    corrected = np.abs(results.corrected.s - true) < results.corrected.error
    plain = np.abs(results.defect.s - true) < results.uncertainty.defect
    return corrected.all(axis=(1, 2)).mean(), plain.all(axis=(1, 2)).mean()


@given(
    st.floats(0, 6.3),
    st.floats(0.2, 2.9),
    st.floats(0, 6.3),
    st.lists(small, min_size=7, max_size=7),
)
def test_the_root_inverts_the_cascade(even, apart, phase, c):
    modes = 0.97 * np.exp(1j * np.array([[even], [even + apart]]))
    post = symmetric((modes[0] + modes[1]) / 2, (modes[0] - modes[1]) / 2)
    terms = np.array([[[[c[0], c[1]], [c[1], c[2]]]], [[[c[3], c[4]], [c[4], c[5]]]]]) / 5
    delay = np.exp([-1j * phase])
    equations = Equations(reflections(coupled_pair(post, terms, delay)), terms, delay)
    root = equations.nearest_root(post[:, :, 0] + c[6] / 50)
    assert np.abs(equations.residual(root)).max() < 1e-9
    if abs(np.linalg.det(equations.jacobian(post[:, :, 0])[0])) > 0.3:
        assert distance(root, post[:, :, 0]) < 1e-8


@pytest.mark.parametrize(("post", "short"), PAIRS, ids=str)
def test_with_the_exact_engine_the_cascade_closes(post, short):
    run = exact(post, short)
    networks = run.networks
    assert distance(networks["predicted"].s, networks["full"].s) > 0.01
    assert distance(networks["predicted_multimode"].s, networks["full"].s) < 2e-4
    assert distance(networks["defect_corrected"].s, networks["post"].s) < 2e-4
    assert run.multimode.modes[0] == 0 and run.multimode.differences[0] > 0.01
    assert not run.summary["warnings"]


def test_the_default_run_meets_the_tables_within_its_estimates(default_run):
    cascade = np.abs(
        default_run.networks["predicted_multimode"].s - reference("full_pec_r2_fullheight")
    )
    defect = np.abs(
        default_run.networks["defect_corrected"].s - reference("single_pec_r2_fullheight")
    )
    assert (cascade.max(axis=(1, 2)) <= default_run.multimode.error).all()
    assert (defect <= default_run.corrected.error).all()
    assert default_run.multimode.error.max() < 0.01 and default_run.corrected.error.max() < 0.003
    assert 0 < default_run.corrected.bridged.sum() < 30


def test_a_post_is_solved_more_finely_where_the_resonance_magnifies_its_error():
    study = wavepost.Study(post={"radius": 3})
    run, true = wavepost.run_study(study), exact({"radius": 3}, 12).networks
    alone = wavepost.simulate_layout(study.layouts()["post"])
    assert run.solutions["post"].error.max() < alone.error.max() / 4
    assert distance(run.networks["predicted_multimode"].s, true["full"].s) < 0.01
    assert distance(run.networks["defect_corrected"].s, true["post"].s) < 0.003
    sweep = wavepost.sweep_study(study, {"post.radius": [3]})
    assert np.array_equal(sweep.predicted_multimode[0], run.networks["predicted_multimode"].s)
    assert sweep.headline["defect_corrected_error"][0] == run.corrected.error.max()


def test_more_modes_come_with_a_tighter_tolerance():
    pair = scene_of(wavepost.Study(post={"offset": 4}, lines={"short": 3}).layouts()["full"])
    rough, fine = (pair_coupling(pair, tolerance, 30) for tolerance in (1e-2, 1e-7))
    assert rough.modes < fine.modes
    assert distance(rough.pair.s, fine.pair.s) < rough.pair.error.max() < 1e-2


def test_a_resonance_between_two_frequencies_is_pointed_out():
    run = wavepost.run_study(wavepost.Study(post={"height": 8}, solver={"engine": "modal"}))
    (notice,) = run.summary["notices"]
    assert "narrower than the frequency step of 20 MHz" in notice
    assert not exact({}, 12).summary["notices"]


@pytest.mark.parametrize(("post", "short"), PAIRS, ids=str)
def test_a_measured_pair_is_corrected_though_its_post_is_stated_wrongly(post, short):
    run, radius = exact(post, short), post.get("radius", 2)
    results = measured(run, post | {"radius": radius + 0.2}, exact=True)
    assert distance(results.corrected.s, run.networks["post"].s) < 0.02
    assert results.summary["corrected"]["post"]["radius_mm"] == pytest.approx(radius, abs=0.01)
    assert min(coverage(results, run.networks["post"].s)) > 0.9
    assert np.median(results.corrected.error) < 0.01
    assert not results.summary["warnings"]


@pytest.mark.parametrize(("post", "short"), [PAIRS[1], PAIRS[3], PAIRS[6]], ids=str)
def test_a_post_of_another_kind_than_the_studys_is_found(post, short):
    found = measured(exact(post, short), {}).corrected.post
    for key, value in post.items():
        assert getattr(found, key) == pytest.approx(value, rel=0.03)


def test_the_result_follows_the_data_and_not_the_model():
    run = exact({"offset": 4}, 3)
    pair = scene_of(run.study.layouts()["full"])
    coupling, gamma = pair_coupling(pair, 1e-4, 30), pair.gamma(BAND)
    lossy = 0.985 * coupling.post.s
    full = run.networks["full"].copy()
    both = coupled_pair(lossy, coupling.terms, np.exp(-gamma * pair.spacing))
    full.s = both * np.exp(-2 * gamma * 0.02)[:, None, None]
    results = measured(run, {"offset": 4}, noise=1e-4, full=full)
    assert results.corrected.post.loss_tangent == 0
    assert distance(results.corrected.s, lossy) < 0.004 < distance(coupling.post.s, lossy) / 3


def test_with_no_model_nothing_is_corrected_and_the_bands_widen():
    slab, t, ts = ideal_line(0.004, permittivity=6), ideal_line(0.02), ideal_line(0.012)
    results = measured(exact({}, 12), {}, full=t**slab**ts**slab**t, model=False)
    clear = ~results.defect.flagged
    assert results.corrected.post is None and results.summary["corrected"]["post"] is None
    assert np.array_equal(results.corrected.s[clear], results.defect.s[clear])
    assert min(coverage(results, slab.s)) > 0.9
    assert np.median(results.uncertainty.defect) > 0.03


def test_when_no_model_explains_the_data_nothing_is_corrected():
    defect = (
        ideal_line(0.004, permittivity=6) ** ideal_line(0.009) ** ideal_line(0.004, permittivity=6)
    )
    t, ts = ideal_line(0.02), ideal_line(0.012)
    study = wavepost.Study(shapes=[wavepost.Iris(thickness=1, width=10)])
    results = wavepost.deembed_files([(20, t)], t**defect**ts**defect**t, study)
    assert results.model is None and results.corrected.post is None
    assert not any("lengths" in warning for warning in results.summary["warnings"])


def test_the_bands_hold_for_posts_on_opposite_sides_which_no_study_describes():
    run = exact({"offset": 4}, 12)
    layout = run.study.layouts()["full"]
    posts = layout.posts[0], layout.posts[1].model_copy(update={"offset": -4})
    full = modal(layout.model_copy(update={"posts": posts})).network
    assert min(coverage(measured(run, {"offset": 4}, full=full), run.networks["post"].s)) > 0.9


def test_the_bands_hold_over_varied_pairs_with_wrong_lengths():
    rng, covered = np.random.default_rng(5), []
    for seed in range(8):
        post = {"radius": rng.uniform(0.5, 3), "offset": rng.uniform(0, 6)}
        post |= {"permittivity": rng.uniform(2, 30)} if seed % 2 else {}
        short, slips = rng.uniform(3, 15), rng.normal(0, 0.01, 2)
        lines = {"long": 20 + slips[0], "short": short + slips[1]}
        run = wavepost.run_study(wavepost.Study(post=post, lines=lines, solver={"engine": "modal"}))
        data = [(size, noisy(ideal_line(size / 1e3), 1e-3, rng)) for size in (20, 12)]
        stated = wavepost.Study(post=post, lines={"short": short})
        full = noisy(run.networks["full"], 1e-3, rng)
        results = wavepost.deembed_files(data, full, stated, length_tolerance=0.02)
        assert results.corrected.post
        covered.append(coverage(results, run.networks["post"].s))
    assert (np.mean(covered, axis=0) > 0.9).all(), covered


@pytest.mark.parametrize("points", [3, 11, 3001])
def test_any_number_of_frequencies_will_do(points):
    run = _exact(12, points, offset=4)
    assert distance(run.networks["defect_corrected"].s, run.networks["post"].s) < 1e-3
    assert distance(measured(run, {"offset": 4}).corrected.s, run.networks["post"].s) < 0.02
