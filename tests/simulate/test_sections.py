"""Steps, tapers, fillings, shorts and fillets in both engines, against tables and each other."""

import numpy as np
import pytest
import skrf
from helpers import DATA, distance, modal
from hypothesis import given, settings
from hypothesis import strategies as st

import wavepost
from wavepost.geometry.layout import scene_of
from wavepost.simulate.running.progress import quiet
from wavepost.simulate.running.runner import Runner

BAND = {"start": 9, "stop": 12.4, "points": 7}
LEAD = {"length": 5}
# The tables' own errors, where they exceed the rounding of their six digits.
TABLE_ERRORS = {"lowpass": 2e-4, "step_wr75": 2e-4, "step_height": 1e-5}


def tabulated(name):
    network = skrf.Network()
    network.read_touchstone(str(next((DATA / "sections").glob(f"{name}.s?p"))))
    return wavepost.load_layout(DATA / f"sections/{name}.toml"), network.s


def row(*sections, **tables):
    return wavepost.Layout(sections=sections, **{"band": BAND} | tables)


def by_openems_alone(layout, tolerance=0.01):
    with Runner() as runner:
        solver = wavepost.Solver(tolerance=tolerance)
        return runner["openems"].solve(scene_of(layout), solver, quiet, None)


@pytest.mark.quick
@pytest.mark.parametrize(
    "name",
    [
        "cavity_fillet",
        "filled_post",
        "iris_fillet",
        "lowpass",
        "post_in_cavity",
        "shorted_post",
        "step_floor",
        "step_height",
        "step_into_filling",
        "step_offset",
        "step_wr75",
    ],
)
def test_the_modal_engine_is_within_its_estimate_of_the_table(name):
    layout, table = tabulated(name)
    solution = modal(layout, 1e-3)
    assert solution.error.max() <= 1e-3
    assert distance(solution.s, table) < solution.error.max() + TABLE_ERRORS.get(name, 3e-6)


@pytest.mark.parametrize(
    "name",
    ["iris_fillet", "shorted_post", "step_floor", "step_into_filling", "step_offset", "taper"],
)
def test_openems_is_within_its_own_estimate_of_the_table(name):
    layout, table = tabulated(name)
    solution = by_openems_alone(layout)
    assert distance(solution.s, table) < solution.error.max() <= 0.01


def test_the_modal_engine_leaves_a_taper_to_openems():
    with pytest.raises(wavepost.InputError, match=r'taper.*solver.engine = "openems"'):
        modal(tabulated("taper")[0])


sections = st.fixed_dictionaries(
    {
        "length": st.floats(0.5, 25),
        "a": st.floats(9, 35),
        "offset": st.floats(-2, 2),
        "permittivity": st.sampled_from([1, 2.1]),
    }
)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(sections, min_size=1, max_size=3))
def test_a_lossless_row_is_unitary_and_turns_round(inner):
    ends = {"length": 4, "a": 20}, {"length": 7, "a": 13, "permittivity": 3}
    forward = modal(row(ends[0], *inner, ends[1]), 1e-3)
    backward = modal(row(ends[1], *inner[::-1], ends[0]), 1e-3)
    assert distance(forward.s.conj().swapaxes(1, 2) @ forward.s, np.eye(2)) < 1e-5
    assert distance(forward.s, backward.s[:, ::-1, ::-1]) < 1e-5
    assert np.allclose(forward.network.z0, backward.network.z0[:, ::-1])


def test_a_narrow_section_is_an_iris():
    window = {"length": 2, "a": 10, "b": 6}
    iris = {"kind": "iris", "z": 6, "thickness": 2, "width": 10, "height": 6}
    as_iris = modal(wavepost.Layout(length=12, shapes=[iris], band=BAND))
    assert distance(modal(row(LEAD, window, LEAD)).s, as_iris.s) < 2e-4


def test_a_change_of_filling_reflects_as_its_impedances_say():
    solution = modal(row({"length": 0}, {"length": 0, "permittivity": 2.5, "loss_tangent": 0.02}))
    first, second = solution.network.z0.T
    assert distance(solution.s[:, 0, 0], (second - first) / (second + first)) < 1e-9
    assert distance(solution.s[:, 1, 0], 2 * np.sqrt(first * second) / (second + first)) < 1e-9


def test_a_real_short_reflects_as_its_surface_impedance_says():
    layout = wavepost.Layout(length=30, end="short", guide={"conductivity": 1e6}, band=BAND)
    solution, scene = modal(layout), scene_of(layout)
    surface = (1 + 1j) * np.sqrt(np.pi * scene.frequency * 4e-7 * np.pi / 1e6)
    load = (surface - solution.impedance) / (surface + solution.impedance)
    assert distance(solution.s[:, 0, 0], load * np.exp(-0.06 * scene.gamma(scene.frequency))) < 5e-6


IRIS = {"kind": "iris", "z": 5, "thickness": 1.5, "width": 12}
STEEL = {"guide": {"conductivity": 1.4e6}}
CASES = {
    "a slab that touches an iris": row(
        {"length": 12}, shapes=[IRIS, {"kind": "block", "z": 6.75, "length": 2, "permittivity": 3}]
    ),
    "a post on the floor of a lower section": row(
        LEAD, {"length": 16, "b": 7}, posts=[{"z": 13, "radius": 2, "height": 3}]
    ),
    "a lossy filling with a post": row(
        {"length": 12, "a": 16, "permittivity": 2, "loss_tangent": 0.02},
        posts=[{"z": 6, "radius": 1}],
    ),
    "a hole in a filling": row(
        {"length": 12, "a": 15, "permittivity": 2.5}, posts=[{"z": 6, "permittivity": 1}]
    ),
    "a sheet on a step": row(LEAD, {"length": 5, "a": 19}, shapes=[IRIS | {"thickness": 0}]),
    "a lossy port": row(LEAD, {"length": 9, "a": 15, "permittivity": 2.1, "loss_tangent": 0.03}),
}


@pytest.mark.parametrize("name", CASES)
def test_the_engines_agree(name):
    fine, meshed = modal(CASES[name], 3e-4), by_openems_alone(CASES[name])
    assert distance(fine.s, meshed.s) < meshed.error.max() + fine.error.max() < 0.0105


@pytest.mark.parametrize("end", ["port", "short"])
def test_the_engines_agree_on_the_loss_of_a_wide_cavity(end):
    layout = row(LEAD, {"length": 14, "a": 30}, {"length": 6, "a": 19}, end=end, **STEEL)
    lost = [
        1 - (np.abs(solution.s[:, :, 0]) ** 2).sum(axis=1)
        for solution in (modal(layout), by_openems_alone(layout, 0.001))
    ]
    assert np.allclose(*lost, rtol=0.02) and lost[0].min() > 1e-3


def test_a_post_in_a_wide_section_is_smooth_through_that_sections_cutoff():
    cutoff = 299.792458 / 30  # of TE20, in GHz
    band = {"start": cutoff * (1 - 1e-6), "stop": cutoff * (1 + 2e-6), "points": 4}
    post = {"z": 12, "radius": 1, "offset": 3}
    s = modal(row(LEAD, {"length": 14, "a": 30}, LEAD, posts=[post], band=band)).s
    assert distance(s, s[0]) < 1e-4
