"""A scene as a row of groups, and each group's scattering matrix over the guide's modes.

A group is an iris, a slab, or some posts that are too close to one another to be solved apart.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.post import Rod
from wavepost.geometry.shapes.solid import Solid
from wavepost.geometry.te10 import phase_constant, wavenumber
from wavepost.simulate.modal.cost import Meter, batch_seconds, summing_seconds
from wavepost.simulate.modal.modes import Modes, guide_modes
from wavepost.simulate.modal.plates.forms import window_of
from wavepost.simulate.modal.plates.iris import Aperture
from wavepost.simulate.modal.plates.ports import Ports
from wavepost.simulate.modal.plates.slab import slab_reflections
from wavepost.simulate.modal.posts import posts_matrix
from wavepost.simulate.modal.rational import interpolated
from wavepost.simulate.modal.system import Truncation, batches

# At level 0, a matrix that is interpolated over frequency is good to this; each level gains ten
# times, down to what rounding allows without evanescent layers, and with them.
INTERPOLATION = 1e-5
FINEST_INTERPOLATION = 1e-10
FINEST_WITH_LAYERS = 3e-8
# About so many frequencies are then solved at level 0.
USUAL_FREQUENCIES = 14
# Posts of full height are so quick to solve that it pays only from this many frequencies up.
MANY = 1500
# A window is interpolated from so many unknowns up.
LARGE = 40

Solver = Callable[[np.ndarray], np.ndarray]  # R at some frequencies
Part = tuple[Solid, ...]  # a post, or the solids of a plate


@dataclass(frozen=True)
class Group:
    scene: Scene  # its solids alone, between their outer tangent planes
    left: int  # modes on each side
    right: int


def parts_of(scene: Scene) -> list[Part]:
    """From port 1."""
    runs = groupby(scene.solids, lambda each: each if isinstance(each, Rod) else each.z)
    return [tuple(solids) for _, solids in runs]


def groups_of(scene: Scene, cut: Truncation, right: int = 1) -> list[tuple[float, Group]]:
    """Each group, and the z at which it starts. So many modes leave the last."""
    modes, parts, found, first = guide_modes(scene, cut), parts_of(scene), [], 0
    counts = [1, *(modes.up_to(link) for link in cut.links[: len(parts) - 1]), right]
    for last in range(1, len(parts) + 1):
        if last == len(parts) or cut.links[last - 1]:
            solids = [solid for part in parts[first:last] for solid in part]
            start = min(solid.bounds[2][0] for solid in solids)
            found.append((start, Group(scene.alone(*solids), counts[first], counts[last])))
            first = last
    return found


def distinct(groups: list[Group]) -> dict[Scene, Group]:
    """Equal groups are solved once, with as many modes as any of them needs."""
    found: dict[Scene, Group] = {}
    for group in groups:
        other = found.get(group.scene, group)
        found[group.scene] = Group(
            group.scene, max(group.left, other.left), max(group.right, other.right)
        )
    return found


def multimode_matrix(
    group: Group, frequency: np.ndarray, cut: Truncation, modes: Modes, meter: Meter | None
) -> np.ndarray:
    """R[frequency, out, in]. Its ports are its left modes at z = 0, then its right ones."""
    scene, ports = group.scene, group.left + group.right
    if meter:
        meter.charge(summing_seconds(scene, cut))
    solver = _plate if scene.has_shapes else _posts
    at = solver(group, frequency, cut, modes)

    def solve(rows: np.ndarray) -> np.ndarray:
        solved = []
        for part in batches(scene, frequency[rows], cut, 2 * (cut.unknowns(scene) + ports) * ports):
            if meter:
                meter.charge(batch_seconds(scene, cut, ports, len(part)))
            solved.append(at(part))
        return np.concatenate(solved)

    if not _is_interpolated(scene, cut, len(frequency)):
        return solve(np.arange(len(frequency)))
    finest = FINEST_WITH_LAYERS if cut.layers or scene.has_shapes else FINEST_INTERPOLATION
    tolerance = max(INTERPOLATION * 0.1**cut.level, finest)
    return interpolated(solve, phase_constant(frequency, scene.a), tolerance)


def expected_seconds(group: Group, cut: Truncation) -> float:
    """What `multimode_matrix` usually costs over the group's band."""
    scene, ports, usual = group.scene, group.left + group.right, USUAL_FREQUENCIES + 2 * cut.level
    if _is_interpolated(scene, cut, scene.points) and scene.points > 2 * usual:
        return summing_seconds(scene, cut) + usual * batch_seconds(scene, cut, ports, 1)
    return summing_seconds(scene, cut) + batch_seconds(scene, cut, ports, scene.points)


def _is_interpolated(group: Scene, cut: Truncation, frequencies: int) -> bool:
    if group.has_shapes:
        return cut.unknowns(group) >= LARGE or (frequencies >= MANY and cut.unknowns(group) > 0)
    return cut.layers > 0 or cut.terms > 0 or frequencies >= MANY


def _posts(group: Group, _: np.ndarray, cut: Truncation, modes: Modes) -> Solver:
    return lambda part: posts_matrix(group.scene, part, cut, modes, group.left, group.right)


def _plate(group: Group, frequency: np.ndarray, cut: Truncation, modes: Modes) -> Solver:
    scene, count = group.scene, max(group.left, group.right)
    ports = Ports.of(modes, count, scene.a, scene.b, wavenumber(frequency))
    if window := window_of(scene.solids):
        # The posts' y runs from their free ends towards their wall.
        window = window if cut.hangs else window.upside_down()
        band = frequency[0], frequency[-1]
        reflections = Aperture(scene, window, cut, ports, band).reflections
    else:
        reflections = partial(slab_reflections, scene)

    def solve(part: np.ndarray) -> np.ndarray:
        own = replace(ports, k=wavenumber(part)[:, None])
        return own.matrix(reflections(part, own), group.left, group.right)

    return solve
