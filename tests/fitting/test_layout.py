import json

import numpy as np
import pytest
from helpers import ROOT, cli, layout, modal, noisy, saved

import wavepost
from wavepost.deembed import to_abcd, to_s
from wavepost.deembed.abcd import two_port

FILTER = ROOT / "examples/filter.toml"


def measured(true, seed=0):
    return noisy(modal(true).network, 0.002, np.random.default_rng(seed))


def assert_found(fit, true):
    assert fit.explained
    for key, value in fit.values.items():
        _, index, name = key.removesuffix("_mm").split(".")
        assert abs(value - getattr(true.posts[int(index)], name)) < 4.5 * fit.sigmas[key] < 0.02


@pytest.mark.parametrize(
    "post",
    [
        {"z": 131, "radius": 0.7},
        {"z": 9, "radius": 3.2},
        {"z": 77, "radius": 1.4, "height": 6.3},
        {"z": 40, "radius": 1, "offset": 5},
    ],
    ids=str,
)
def test_a_lone_post_is_found_with_no_guess(post):
    true = wavepost.Layout(length=150, posts=[post], band={"points": 101})
    drawing = wavepost.Layout(length=150, posts=[{"z": 75}])
    assert_found(
        wavepost.fit_layout(
            measured(true), [f"posts.0.{key}" for key in post], drawing, exact=True
        ),
        true,
    )


def test_two_unequal_posts_with_honest_deviations():
    posts = [{"z": 22.4, "radius": 1.6}, {"z": 37.6, "radius": 2.3}]
    true, scores = wavepost.Layout(length=60, posts=posts, band={"points": 61}), []
    keys = [f"posts.{i}.{name}" for i in (0, 1) for name in ("z", "radius")]
    for seed in range(8):
        fit = wavepost.fit_layout(measured(true, seed), keys, layout("full"), exact=True)
        assert_found(fit, true)
        errors = np.array(list(fit.values.values())) - [22.4, 1.6, 37.6, 2.3]
        scores += [*errors / list(fit.sigmas.values())]
    assert np.sqrt(np.mean(np.square(scores))) == pytest.approx(1, abs=0.35)


def test_a_filter_is_found_from_a_drawing_that_is_half_a_millimetre_off():
    true, rng = wavepost.load_layout(FILTER), np.random.default_rng(1)
    keys = [(i, name) for i in range(6) for name in ("z", "radius")]
    off = {f"posts.{i}.{k}": getattr(true.posts[i], k) + rng.uniform(-0.5, 0.5) for i, k in keys}
    assert_found(
        wavepost.fit_layout(
            measured(true), list(off), wavepost.load_layout(FILTER, off), exact=True
        ),
        true,
    )


def test_the_filters_one_wrong_post_is_singled_out_and_written(tmp_path):
    data = saved(
        tmp_path / "f.s2p", measured(wavepost.load_layout(FILTER, {"posts.3.radius": 3.392}))
    )
    free = ",".join(f"posts.{i}.radius" for i in range(6))
    fit = json.loads(cli("fit", data, FILTER, "--free", free, "--json", "-o", tmp_path))
    assert fit["changes"] == {"posts.3.radius_mm": pytest.approx(0.05, abs=0.002)}
    assert fit["posts.3.radius_mm_sigma"] < 0.05 / 5  # sure, even on an ordinary bench
    exact = wavepost.fit_layout(data, free, FILTER, exact=True)
    assert exact.sigmas["posts.3.radius_mm"] < 0.001
    assert wavepost.load_layout(tmp_path / "fitted.toml").posts[3].radius == pytest.approx(
        3.392, abs=0.002
    )
    assert (tmp_path / "fit.png").stat().st_size


@pytest.mark.quick
def test_the_length_and_the_guide_can_be_freed():
    true = wavepost.Layout(length=50.3, guide={"a": 22.8}, posts=[{"z": 20, "radius": 1}])
    drawing = wavepost.Layout(length=50, posts=[{"z": 20.2, "radius": 1}])
    fit = wavepost.fit_layout(measured(true), "length,guide.a,posts[0].z", drawing)
    assert list(fit.values.values()) == pytest.approx([50.3, 22.8, 20], abs=0.01)


@pytest.mark.parametrize("share", [1, 2 * 10.16 / 22.86])
def test_data_that_are_truly_renormalised(share):
    post = measured(layout("post"))
    s = to_s(to_abcd(post.s, share * post.z0), 50)
    fit = wavepost.fit_post(two_port(post.f, s, np.full(len(s), 50)), "radius", exact=True)
    assert fit.values["radius_mm"] == pytest.approx(2, abs=0.002) and "50 Ω" in fit.reference


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("posts.2.z", "no such post"),
        ("posts.0.raduis", "posts.0.radius?"),
        ("band.start", "cannot be found"),
        ("posts.1.height", "first guess"),
        ("posts.0.loss_tangent", "needs a permittivity"),
    ],
)
def test_what_cannot_be_freed_is_refused(key, words):
    with pytest.raises(wavepost.InputError, match=words):
        wavepost.fit_layout(measured(layout("full")), key, layout("full"))
