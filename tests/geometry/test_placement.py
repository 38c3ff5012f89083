"""A part that was drawn about another origin, or in another unit, draws a warning."""

import pytest
import trimesh
from helpers import cli, stl

import wavepost
from wavepost.geometry.layout import shape_warnings

WALL = [(-11.43, 0, -1), (11.43, 4, 1)]  # from wall to wall, on the floor


def layout(folder, bounds, shift=(0, 0, 0), scale=1, **keys):
    mesh = trimesh.creation.box(bounds=bounds).apply_translation(shift).apply_scale(scale)
    part = wavepost.Model(file=stl(folder, mesh), z=15, **keys)
    return wavepost.Layout(length=30, shapes=[part], solver={"tolerance": 0.2})


@pytest.mark.parametrize(
    ("bounds", "shift"),
    [
        (WALL, (0, 0, 0)),
        ([(-20, -2, -1), (20, 4, 1)], (0, 0, 0)),  # a plate that reaches into the walls
        ([(-1, -1, -1), (1, 5, 1)], (10.8, 0, 0)),
        ([(-1.15, 0, -1), (1.15, 6, 1)], (0, 0, 0)),  # as wide as the guide in cm, but too tall
    ],
)
def test_a_part_that_is_placed_well_draws_none(tmp_path, bounds, shift):
    assert not shape_warnings(layout(tmp_path, bounds, shift))


@pytest.mark.parametrize(
    ("shift", "extent", "origin"),
    [((0, -2, 0), "y = -2 to 2 mm", "axis"), ((11.43, 0, 0), "x = 0 to 22.86", "corner")],
)
def test_a_part_that_the_walls_cut_off(tmp_path, shift, extent, origin):
    (warning,) = wavepost.simulate_layout(layout(tmp_path, WALL, shift)).warnings
    assert extent in warning and "the guide x = ±11.43 and y = 0 to 10.16 mm" in warning
    assert f'shapes.0.origin = "{origin}"' in warning
    assert not shape_warnings(layout(tmp_path, WALL, shift, origin=origin))


def test_a_part_in_centimetres(tmp_path):
    for unit in "mm", "cm":
        assert not shape_warnings(layout(tmp_path, WALL, scale=0.1, unit=unit))
    settings = "shapes.0.kind=model", "shapes.0.file=part.stl"
    printed = cli("export", *(f"--set={each}" for each in settings), "-o", "a.html", cwd=tmp_path)
    assert printed.startswith("Warning") and 'shapes.0.unit = "cm"' in printed
    assert "size 2.286 × 0.4 × 0.2 mm" in printed
