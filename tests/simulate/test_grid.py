import numpy as np
import pytest
from helpers import layout
from hypothesis import given
from hypothesis import strategies as st

from wavepost.geometry.layout import scene_of
from wavepost.geometry.units import C0
from wavepost.simulate.openems.grid.cells import fill_cells
from wavepost.simulate.openems.grid.mesh import Mesh, build_mesh
from wavepost.simulate.openems.grid.post import section
from wavepost.simulate.openems.grid.post.rim import step_potential
from wavepost.simulate.openems.grid.timestep import stable_step

pytestmark = pytest.mark.quick


@given(st.floats(0.05, 0.9), st.floats(-0.1, 0.1), st.integers(8, 30))
def test_covered_fractions_add_up_to_the_circle(radius, shift, count):
    x, z = np.linspace(-1.5, 1.5, count) + shift, np.linspace(-1.4, 1.6, count + 3)
    cell = (x[1] - x[0]) * (z[1] - z[0])
    for fractions in section.covered_area, section.covered_around_nodes:
        assert fractions(x, z, radius).sum() * cell == pytest.approx(np.pi * radius**2, rel=1e-6)


@given(st.floats(-4, 60), st.floats(1e-3, 60))
def test_the_step_potential_inverts_its_map(u, v):
    u = abs(u) + 1e-3 if v >= 1 else u
    w = complex(step_potential(np.array(u), np.array(v)))
    s = np.sqrt(1 + np.exp(w))
    assert 0 <= w.imag <= np.pi
    assert (2 * s + w - 2 * np.log(s + 1)) / np.pi == pytest.approx(u + 1j * v, abs=1e-7)


@pytest.mark.parametrize("radius", [0.1, 0.77, 2, 5])
def test_the_mesh_moves_with_the_post(radius):
    scene = scene_of(layout("full", {"radius": radius, "height": 6.1, "offset": 1.3}))
    mesh, rod = build_mesh(scene, 4), scene.rods[1]
    for lines, centre in (mesh.x, rod.x), (mesh.z, rod.z):
        inside = lines[np.abs(lines - centre) < rod.radius * 1.001]
        assert np.diff(inside) == pytest.approx(rod.radius / 4)
    assert rod.depth in mesh.y


@pytest.mark.parametrize("level", [3, 4, 6, 8, 12])
def test_slivers_cost_little_of_the_time_step(level):
    scene = scene_of(layout("post"))
    mesh = build_mesh(scene, level)
    courant = scene.rods[0].radius / level / (C0 * np.sqrt(2))
    assert stable_step(mesh, fill_cells(scene, mesh)) > 0.95 * courant


def test_a_uniform_mesh_gets_just_under_courants_step():
    scene, lines = scene_of(layout("line_long")), np.arange(25) * 1e-3
    whole = dict.fromkeys(["half_x", "half_y", "half_z"], False)
    mesh = Mesh(lines, lines, lines, level=1, reach=0, span=(0, 0), is_square=True, **whole)
    assert 0.97 < stable_step(mesh, fill_cells(scene, mesh)) * C0 * np.sqrt(3) / 1e-3 < 1
