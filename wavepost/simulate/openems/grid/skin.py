"""Real metal on the mesh.

A surface impedance Zs = jωμ d puts the voltage Zs H on a metal edge. The face beside that edge thus
gets a μ that is larger by d × (metal perimeter) / (area). d is complex, so that is a little more μ
and a magnetic conductivity. Arrays here hold δ × perimeter / area, with δ the skin depth at
mid-band, and are [axis, x, y, z] as the cells' are.
"""

import numpy as np

from wavepost.geometry.metals import skin_depth
from wavepost.geometry.scene import Rod, Scene
from wavepost.simulate.openems.grid import section
from wavepost.simulate.openems.grid.mesh import Mesh, midpoints


def wall_skin(scene: Scene, mesh: Mesh) -> np.ndarray:
    """[axis, x, y, 1], for whole faces."""
    skin = np.zeros((3, len(mesh.x), len(mesh.y), 1))
    width, height = np.diff(mesh.x), np.diff(mesh.y)
    # Nothing starts on the last line, so it may as well be like the one before.
    skin[1:, -2:] += 1 / width[-1]
    if not mesh.half_x:
        skin[1:, 0] += 1 / width[0]
    skin[::2, :, 0] += 1 / height[0]
    skin[::2, :, -2:] += 1 / height[-1]
    return skin * skin_depth(scene.centre, scene.conductivity)


def post_skin(scene: Scene, rod: Rod, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    """On these lines; x and z start at the post's axis."""
    skin = np.zeros((3, len(x), len(y), len(z)))
    top = int(np.searchsorted(y, rod.depth))
    skin[2, :-1, :top] = _shaft(x, z, rod.radius)[:, None]
    skin[0, :, :top, :-1] = _shaft(z, x, rod.radius).T[:, None]
    if not scene.uniform_in_y:  # a current around the shaft; the arc in a face is d(area)/dr
        step = 1e-3 * min(np.diff(x).min(), np.diff(z).min())
        outer, inner = (section.covered_area(x, z, rod.radius + way * step) for way in (1, -1))
        dual = np.clip(midpoints(y), 0, scene.b)
        beside = np.clip((rod.depth - dual[:-1]) / np.diff(dual), 0, 1)[:, None]
        skin[1, :-1, :, :-1] = ((outer - inner) / (2 * step))[:, None] * beside
    if rod.depth < scene.b:
        height = y[top + 1] - y[top]
        skin[2, :-1, top] = section.covered_length(x, z, rod.radius) / height
        skin[0, :, top, :-1] = section.covered_length(z, x, rod.radius).T / height
    return skin * skin_depth(scene.centre, rod.conductivity)


def _shaft(x: np.ndarray, z: np.ndarray, radius: float) -> np.ndarray:
    """For the face on each x-directed edge that enters the post.

    Its H carries the current of the arc that its dual face subtends, and those arcs make up the
    whole circle. So it gets the resistance of that arc.
    """
    metal = section.inside(x, z, radius)
    arc = radius * np.abs(section.subtended(x, z))
    per_arc = np.diff(midpoints(z)) / np.diff(x)[:, None]
    return np.divide(per_arc, arc, out=np.zeros(arc.shape), where=metal[:-1] != metal[1:])
