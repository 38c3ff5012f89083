"""Sections, fillings, a short and fillets: where they put things, and what is refused."""

import numpy as np
import pytest

import wavepost
from wavepost.geometry.layout import cross_section_of, port_guides, scene_of, shape_warnings
from wavepost.reading.settings import build

pytestmark = pytest.mark.quick

X_BAND = {"start": 8.2, "stop": 12.4}
LEAD = {"length": 10}
IRIS = {"kind": "iris", "z": 10, "thickness": 2, "width": 11}


def layout(settings=None, **keys):
    return build(wavepost.Layout, {"band": X_BAND} | keys, settings or {})


def test_the_ports_are_the_first_and_the_last_section():
    step = layout(sections=[LEAD, {"length": 5, "a": 15, "permittivity": 2.1}])
    assert step.length == 15
    assert [(x.a, x.b, x.permittivity) for x in port_guides(step)] == [
        (22.86, 10.16, 1),
        (15, 10.16, 2.1),
    ]
    assert len(port_guides(layout(length=20, end="short"))) == 1


def test_equal_sections_are_a_uniform_guide():
    posts = [{"z": 10}]
    assert scene_of(layout(sections=[LEAD, LEAD], posts=posts)) == scene_of(
        layout(length=20, posts=posts)
    )


def test_a_part_stands_in_the_section_that_holds_it():
    cavity = layout(sections=[LEAD, {"length": 20, "a": 30, "offset": 2}, LEAD], posts=[{"z": 20}])
    holder = cross_section_of(cavity, cavity.posts[0])
    assert (holder.guide.a, holder.offset) == (30, 2)


def test_fillets_hold_the_metal_that_a_cutter_leaves():
    def volume(fillet):
        solids = scene_of(layout(length=20, shapes=[IRIS | {"fillet": fillet}])).solids
        return sum(np.linalg.det(solid.triangles() * 1e3).sum() / 6 for solid in solids)

    assert volume(2) - volume(0) == pytest.approx(4 * (1 - np.pi / 4) * 2**2 * 10.16, rel=0.02)


def test_a_setting_changes_one_size_of_a_standard_section():
    sections = [LEAD, LEAD | {"standard": "WR-75"}]
    last = port_guides(layout({"sections.1.b": 5}, sections=sections))[1]
    assert (last.a, last.b) == (19.05, 5)


@pytest.mark.parametrize(
    ("keys", "stop"),
    [
        ({"length": 20, "shapes": [IRIS]}, 19),
        ({"sections": [LEAD, LEAD | {"b": 5}]}, 29),
    ],
)
def test_symmetry_lets_the_band_reach_beyond_te20(keys, stop):
    assert layout({"band.stop": stop}, **keys).band.stop == stop


def test_rounding_keeps_centred_sections_symmetric_and_flush_walls_flush():
    for a, b in np.random.default_rng(0).uniform((20, 2), (22, 9), (30, 2)).tolist():
        centred = scene_of(layout(sections=[LEAD, LEAD | {"a": a, "b": b}]))
        assert centred.mirrored_in_x and centred.mirrored_in_y
        flush = LEAD | {"a": a, "b": b, "offset": (22.86 - a) / 2, "y": b / 2}
        assert len(scene_of(layout(sections=[LEAD, flush])).solids) == 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sections": [LEAD, LEAD | {"a": 15}]}, r"port 2 .* TE10 .* a band within 10\.0"),
        (
            {"sections": [LEAD | {"a": 30}, LEAD | {"offset": 1}]},
            r"port 1 .* TE20.* a band within .* to 9\.9",
        ),
        ({"length": 20, "shapes": [IRIS], "band": {"stop": 20}}, "TE30"),
        ({"length": 20, "shapes": [IRIS | {"offset": 1}], "band": {"stop": 14}}, "TE20"),
        ({"sections": [LEAD, LEAD | {"b": 5}], "band": {"stop": 31}}, "TE12"),
        ({"sections": [LEAD, LEAD | {"offset": 23}]}, "do not overlap.*sections.1.offset"),
        ({"sections": [LEAD, LEAD | {"y": 20}]}, "do not overlap.*sections.1.y"),
        ({"sections": [LEAD | {"taper": True}, LEAD]}, "taper starts from the section before"),
        ({"sections": [LEAD, LEAD], "length": 25}, "contradicts the sections.* 20 mm"),
        ({"sections": [LEAD, {"length": 0, "b": 5}, LEAD]}, "sections.1.length = 0"),
        ({"sections": [LEAD | {"standard": "WR-75", "a": 19}]}, "both set"),
        ({"length": 20, "end": "short", "goals": [{"entry": "S21", "below": -3}]}, "one port"),
        ({"length": 20, "shapes": [IRIS | {"fillet": 7}]}, "fillet = 7 mm is larger"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(wavepost.InputError, match=words):
        layout(**keys)


def test_a_block_that_narrows_a_port_points_to_sections():
    block = {"kind": "block", "length": 10, "height": 5}
    (warning,) = shape_warnings(layout(length=20, shapes=[block | {"z": 15}]))
    assert "port 2" in warning
    assert "[[sections]]" in warning
    assert not shape_warnings(layout(length=20, shapes=[block | {"z": 10}]))
    assert not shape_warnings(layout(length=20, end="short", shapes=[block | {"z": 15}]))


def test_a_y_that_looks_like_a_shift_draws_a_warning():
    def warnings(y):
        return shape_warnings(wavepost.Layout(sections=[{"length": 5}, {"length": 5, "y": y}]))

    assert "give y = 5.38" in warnings(0.3)[0] and not warnings(5.38)


@pytest.mark.parametrize(
    ("typed", "intended"),
    [
        ("heigth", "sections.0.b"),
        ("x", "sections.0.offset"),
        ("conductivity", "guide.conductivity"),
    ],
)
def test_a_common_wrong_key_is_recognised(typed, intended):
    with pytest.raises(wavepost.InputError, match=f"did you mean {intended}"):
        wavepost.load_layout(None, {"sections.0.length": 5, f"sections.0.{typed}": 1})
