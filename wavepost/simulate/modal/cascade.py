"""S-parameters of all the posts: groups of them, joined by lines that carry several modes.

The cost thus grows only in proportion to the number of posts. The groups are cascaded as scattering
matrices, since transfer matrices overflow with evanescent modes.
"""

from dataclasses import dataclass, replace

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.simulate.modal.modes import axial_wavenumbers, guide_modes, multimode_matrix
from wavepost.simulate.modal.system import Truncation, batches

Memo = dict[object, np.ndarray]  # the matrices of groups that have been solved


@dataclass(frozen=True)
class Group:
    scene: Scene  # its posts alone, between their outer tangent planes
    left: int  # modes on each side
    right: int


def groups_of(scene: Scene, cut: Truncation) -> list[tuple[float, Group]]:
    """Each group, and the z at which it starts."""
    modes, found, first = guide_modes(scene, cut), [], 0
    counts = [1, *(modes.up_to(link) for link in cut.links[: len(scene.rods) - 1]), 1]
    for last in range(1, len(scene.rods) + 1):
        if last == len(scene.rods) or cut.links[last - 1]:
            start, stop = replace(scene, rods=scene.rods[first:last]).span
            rods = tuple(replace(rod, z=round(rod.z - start, 15)) for rod in scene.rods[first:last])
            alone = replace(scene, rods=rods, length=round(stop - start, 15))
            found.append((start, Group(alone, counts[first], counts[last])))
            first = last
    return found


def scattering(
    scene: Scene, frequency: np.ndarray, cut: Truncation, memo: Memo | None = None
) -> np.ndarray:
    """S[frequency, 2, 2] between the scene's ports."""
    groups = groups_of(scene, cut)
    largest = max((group.scene for _, group in groups), key=cut.unknowns, default=scene)
    ports = max((group.left + group.right for _, group in groups), default=2)
    kept = len({group for _, group in groups})
    parts = batches(largest, frequency, cut, extra=(kept + 2) * ports**2)
    return np.concatenate([_cascaded(scene, part, cut, groups, memo) for part in parts])


def _cascaded(
    scene: Scene,
    frequency: np.ndarray,
    cut: Truncation,
    groups: list[tuple[float, Group]],
    memo: Memo | None,
) -> np.ndarray:
    modes, memo = guide_modes(scene, cut), {} if memo is None else memo
    most = max((group.right for _, group in groups), default=1)
    _, kz = axial_wavenumbers(scene, frequency, cut, modes, most)
    s, reached = np.tile(np.array([[0, 1], [1, 0]], complex), (len(frequency), 1, 1)), 0.0
    for start, group in groups:
        key = group, scene.mirrored_in_x, frequency.tobytes()
        if key not in memo:
            memo[key] = multimode_matrix(
                group.scene, frequency, cut, modes, group.left, group.right
            )
        s = _joined(_lengthened(s, kz, start - reached), memo[key])
        reached = start + group.scene.length
    return _lengthened(s, kz, scene.length - reached)


def _lengthened(s: np.ndarray, kz: np.ndarray, length: float) -> np.ndarray:
    """s[frequency, port, port] has TE10 on the left, and modes on the right, where a line goes."""
    delay = np.ones(s.shape[:2], complex)
    delay[:, 1:] = np.exp(-1j * kz[:, : s.shape[1] - 1] * length)
    return s * delay[:, :, None] * delay[:, None, :]


def _joined(s: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Redheffer's star product of such a matrix with the next group's."""
    n = s.shape[1] - 1
    back, through = group[:, :n, :n], group[:, n:, :n]
    # The waves that enter the group: for a wave into port 1, and for each one from its right.
    sources = np.concatenate([s[:, 1:, :1], s[:, 1:, 1:] @ group[:, :n, n:]], axis=2)
    entering = np.linalg.solve(np.eye(n) - s[:, 1:, 1:] @ back, sources)
    returning = back @ entering
    returning[:, :, 1:] += group[:, :n, n:]
    joined = np.concatenate([s[:, :1, 1:] @ returning, through @ entering], axis=1)
    joined[:, 0, 0] += s[:, 0, 0]
    joined[:, 1:, 1:] += group[:, n:, n:]
    return joined
