"""The air of a layout, exported and read back as a model, has the layout's S."""

from importlib.util import find_spec

import pytest
import skrf
from helpers import DATA, distance, modal

import wavepost

BAND = {"start": 9, "stop": 11, "points": 3}
LEAD = {"length": 2}
NEEDS_CAD = pytest.mark.skipif(not find_spec("OCP"), reason="the extra [cad] is not installed")
# The modal engine solves these layouts, and gives the true S.
LAYOUTS = {
    "post": {"length": 8, "posts": [{"z": 4, "radius": 2, "offset": 3}]},
    "fillets": {"length": 10, "shapes": [wavepost.Iris(z=5, thickness=2, width=11, fillet=3)]},
    "steps": {"sections": [LEAD, {"length": 4, "b": 5, "y": 2.5}, {"length": 3, "b": 8}, LEAD]},
    "filling": {"sections": [LEAD, {"length": 4, "a": 16, "permittivity": 2}, LEAD]},
    "short": {"length": 10, "end": "short", "posts": [{"z": 4, "radius": 2}]},
}


def read_back(layout, path):
    """Return the S of a guide that holds the exported air, and any dielectric's own file."""
    wavepost.export_solid(layout, path, air=True)
    shapes = [wavepost.Model(file=path, air=True, z=0)]
    for table in "shapes", "sections":
        for index, part in enumerate(getattr(layout, table)):
            if part.permittivity:
                file = path.with_stem(f"{path.stem}_{table}_{index}")
                shapes.append(wavepost.Model(file=file, z=0, permittivity=part.permittivity))
    tables = {name: getattr(layout, name) for name in ("length", "end", "guide", "band")}
    return wavepost.simulate_layout(wavepost.Layout(shapes=shapes, **tables), cache=False).s


@pytest.mark.parametrize(
    ("name", "extension"),
    [*((name, ".stl") for name in LAYOUTS), pytest.param("fillets", ".step", marks=NEEDS_CAD)],
)
def test_against_the_modal_engine(tmp_path, name, extension):
    layout = wavepost.Layout(band=BAND, **LAYOUTS[name])
    assert distance(read_back(layout, tmp_path / f"air{extension}"), modal(layout, 1e-3).s) < 0.01


@pytest.mark.parametrize(
    "name", ["ball_metal", "block_metal", "block_dielectric", "iris_round", "model_turned_bar"]
)
def test_against_finite_elements(tmp_path, name):
    layout = wavepost.load_layout(
        DATA / f"shapes/{name}.toml", {f"band.{k}": BAND[k] for k in BAND}
    )
    truth = wavepost.read_touchstone(DATA / f"shapes/{name}.s2p")
    truth = truth.interpolate(skrf.Frequency(*BAND.values(), unit="GHz"))
    assert distance(read_back(layout, tmp_path / "air.stl"), truth.s) < 0.01


def test_a_step_with_fillets_between_its_own_ports(tmp_path):
    """The fillets run out into a section's walls, which is no foil."""
    tables = {"band": BAND, "sections": [LEAD, {"length": 12, "a": 19}]}
    iris = wavepost.Iris(z=8, thickness=2, width=11, fillet=3)
    layout = wavepost.Layout(shapes=[iris], **tables)
    wavepost.export_solid(layout, path := tmp_path / "air.stl", air=True)
    back = wavepost.Layout(shapes=[wavepost.Model(file=path, air=True, z=0)], **tables)
    assert distance(wavepost.simulate_layout(back).s, modal(layout, 1e-3).s) < 0.01


def test_a_taper(tmp_path):
    taper = [LEAD, {"length": 6, "b": 5, "taper": True}, {"length": 6, "taper": True}, LEAD]
    layout = wavepost.Layout(band=BAND, sections=taper)
    assert (
        distance(read_back(layout, tmp_path / "air.stl"), wavepost.simulate_layout(layout).s) < 0.01
    )
