import numpy as np
import pytest
from helpers import REFERENCES, distance, layout, modal, reference

import wavepost


@pytest.mark.parametrize("name", REFERENCES)
def test_the_reference_tables(name):
    tolerance = 2e-4 if "depth" in name else 1e-8
    solution = modal(layout(*REFERENCES[name]), tolerance)
    assert max(distance(solution.s, reference(name)), solution.error.max()) < tolerance


@pytest.mark.parametrize(
    "post",
    [
        {"radius": 3, "offset": 8.3},
        {"radius": 4, "permittivity": 30},
        {"radius": 2.5, "height": 6.2, "permittivity": 40, "loss_tangent": 1e-3},
        {"radius": 0.2, "height": 7},
        {"radius": 4, "height": 0.6},
        {"radius": 2, "height": 10.26, "offset": 6},
    ],
    ids=str,
)
def test_the_estimate_is_honest(post):
    single = layout("post", post, band={"points": 12})
    rough, fine = modal(single, 3e-3), modal(single, 3e-5)
    assert distance(rough.s, fine.s) <= rough.error.max() <= 3e-3


def test_mixed_posts_conserve_power_and_are_reciprocal():
    posts = [
        {"z": 5, "radius": 1, "offset": -6, "height": 6},
        {"z": 6, "offset": 3, "permittivity": 5},
        {"z": 300, "radius": 0.5, "offset": 2},
    ]
    s = modal(wavepost.Layout(length=310, posts=posts, band={"points": 9}), 1e-3).s
    assert distance(s @ s.conj().swapaxes(1, 2), np.eye(2)) < 1e-7
    assert distance(s[:, 0, 1], s[:, 1, 0]) < 1e-7


def test_a_lossy_post_absorbs():
    s = modal(layout("post", {"permittivity": 4, "loss_tangent": 0.05})).s
    assert (np.linalg.norm(s, 2, axis=(1, 2)) < 1).all()


def test_a_short_dielectric_meets_its_table():
    found = modal(layout("post", {"permittivity": 9.8, "height": 5.2}))
    assert distance(found.s, reference("single_eps9.8_r2_depth5")) < 1e-4
