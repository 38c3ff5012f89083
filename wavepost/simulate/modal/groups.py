"""A scene as a row of groups, and each group's generalised scattering matrix (GSM).

A part is one post, one iris or one slab. A group is a single part, or several posts that are too
close together to be solved separately.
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
from wavepost.simulate.modal.cost import CostMeter, batch_seconds, summing_seconds
from wavepost.simulate.modal.modes import Modes, guide_modes
from wavepost.simulate.modal.plates.forms import window_of
from wavepost.simulate.modal.plates.iris import Aperture
from wavepost.simulate.modal.plates.ports import Ports
from wavepost.simulate.modal.plates.slab import slab_reflections
from wavepost.simulate.modal.posts import posts_gsm
from wavepost.simulate.modal.rational import interpolated
from wavepost.simulate.modal.system import Truncation, batches

# At level 0, a GSM is interpolated over frequency to this tolerance. Each further level divides the
# tolerance by ten, to keep pace with the truncation error.
INTERPOLATION_TOLERANCE = 1e-5
# Rounding makes a tighter tolerance than this unreachable.
FINEST_INTERPOLATION = 1e-10
# Rounding is larger with evanescent layers, irises or slabs, which raises that limit.
FINEST_WITH_LAYERS = 3e-8
# Interpolation at level 0 typically solves this many frequencies. Only cost estimates use it.
USUAL_FREQUENCIES = 14
# Full-height posts and small irises solve so quickly that interpolation pays only from this many
# frequencies up.
MIN_INTERPOLATED_FREQUENCIES = 1500
# An iris with at least this many unknowns is slow enough to be interpolated over any band.
MIN_INTERPOLATED_UNKNOWNS = 40

GsmSolver = Callable[[np.ndarray], np.ndarray]  # maps frequencies to the GSM [frequency, out, in]
Part = tuple[Solid, ...]  # a post, a slab, or the solids of an iris


@dataclass(frozen=True)
class Group:
    """Parts that are solved together, and the number of modes at each of their two ends."""

    scene: Scene  # the group's solids alone, between their outer tangent planes
    left: int  # the number of modes towards port 1
    right: int  # the number of modes towards port 2


def parts_of(scene: Scene) -> list[Part]:
    """Return the scene's posts, irises and slabs, in order from port 1."""
    runs = groupby(scene.solids, lambda solid: solid if isinstance(solid, Rod) else solid.z)
    return [tuple(solids) for _, solids in runs]


def groups_of(scene: Scene, truncation: Truncation, right: int = 1) -> list[tuple[float, Group]]:
    """Return each group with the z at which it starts. The last has `right` modes on its right."""
    modes, parts, groups, first = guide_modes(scene, truncation), parts_of(scene), [], 0
    counts = [1, *(modes.up_to(link) for link in truncation.links[: len(parts) - 1]), right]
    for last in range(1, len(parts) + 1):
        if last == len(parts) or truncation.links[last - 1]:
            solids = [solid for part in parts[first:last] for solid in part]
            start = min(solid.bounds[2][0] for solid in solids)
            groups.append((start, Group(scene.alone(*solids), counts[first], counts[last])))
            first = last
    return groups


def distinct(groups: list[Group]) -> dict[Scene, Group]:
    """Return one group for each distinct geometry, with as many modes as any copy needs."""
    widest: dict[Scene, Group] = {}
    for group in groups:
        other = widest.get(group.scene, group)
        widest[group.scene] = Group(
            group.scene, max(group.left, other.left), max(group.right, other.right)
        )
    return widest


def group_gsm(
    group: Group,
    frequency: np.ndarray,
    truncation: Truncation,
    modes: Modes,
    meter: CostMeter | None,
) -> np.ndarray:
    """Return a group's GSM [frequency, out, in], interpolated over frequency where that pays.

    The ports are the group's left modes at z = 0, followed by its right modes at its far end.
    """
    scene, ports = group.scene, group.left + group.right
    if meter:
        meter.charge(summing_seconds(scene, truncation))
    solve_at: GsmSolver
    if scene.has_shapes:
        solve_at = _plate_solver(group, frequency, truncation, modes)
    else:
        solve_at = partial(
            posts_gsm, scene, truncation=truncation, modes=modes, left=group.left, right=group.right
        )

    def solve(rows: np.ndarray) -> np.ndarray:
        solved = []
        for batch in batches(
            scene, frequency[rows], truncation, 2 * (truncation.unknowns(scene) + ports) * ports
        ):
            if meter:
                meter.charge(batch_seconds(scene, truncation, ports, len(batch)))
            solved.append(solve_at(batch))
        return np.concatenate(solved)

    if not _is_interpolated(scene, truncation, len(frequency)):
        return solve(np.arange(len(frequency)))
    finest = FINEST_WITH_LAYERS if truncation.layers or scene.has_shapes else FINEST_INTERPOLATION
    tolerance = max(INTERPOLATION_TOLERANCE * 0.1**truncation.level, finest)
    return interpolated(solve, phase_constant(frequency, scene.a), tolerance)


def expected_seconds(group: Group, truncation: Truncation) -> float:
    """Return the estimated CPU seconds that `group_gsm` usually takes over the group's band."""
    scene, ports, usual = (
        group.scene,
        group.left + group.right,
        USUAL_FREQUENCIES + 2 * truncation.level,
    )
    if _is_interpolated(scene, truncation, scene.points) and scene.points > 2 * usual:
        return summing_seconds(scene, truncation) + usual * batch_seconds(
            scene, truncation, ports, 1
        )
    return summing_seconds(scene, truncation) + batch_seconds(
        scene, truncation, ports, scene.points
    )


def _is_interpolated(group: Scene, truncation: Truncation, frequencies: int) -> bool:
    """Return whether interpolating the group's GSM is quicker than solving every frequency."""
    if group.has_shapes:
        return truncation.unknowns(group) >= MIN_INTERPOLATED_UNKNOWNS or (
            frequencies >= MIN_INTERPOLATED_FREQUENCIES and truncation.unknowns(group) > 0
        )
    return (
        truncation.layers > 0 or truncation.terms > 0 or frequencies >= MIN_INTERPOLATED_FREQUENCIES
    )


def _plate_solver(
    group: Group, frequency: np.ndarray, truncation: Truncation, modes: Modes
) -> GsmSolver:
    """Return a function that gives an iris's or a slab's GSM at frequencies within this band."""
    scene, count = group.scene, max(group.left, group.right)
    ports = Ports.of(modes, count, scene.a, scene.b, wavenumber(frequency))
    if window := window_of(scene.solids):
        # The modes' y runs from the short posts' free ends to their wall, so the window must match.
        window = window if truncation.hangs else window.upside_down()
        band = frequency[0], frequency[-1]
        reflections = Aperture(scene, window, truncation, ports, band).reflections
    else:
        reflections = partial(slab_reflections, scene)

    def solve(batch: np.ndarray) -> np.ndarray:
        batch_ports = replace(ports, k=wavenumber(batch)[:, None])
        return batch_ports.matrix(reflections(batch, batch_ports), group.left, group.right)

    return solve
