"""S-parameters of a whole scene: its groups, joined by lines that carry several modes.

The cost thus grows only in proportion to the number of parts. The groups are cascaded as scattering
matrices, since transfer matrices overflow with evanescent modes.
"""

from collections import Counter

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.simulate.modal.cost import Meter, joining_seconds
from wavepost.simulate.modal.groups import Group, distinct, groups_of, multimode_matrix
from wavepost.simulate.modal.modes import axial_wavenumbers, guide_modes
from wavepost.simulate.modal.system import Truncation

Memo = dict[object, np.ndarray]  # the matrices of groups that have been solved
# A group's matrices are held for this many entries at a time.
HELD = 4_000_000


def scattering(
    scene: Scene,
    frequency: np.ndarray,
    cut: Truncation,
    memo: Memo | None = None,
    meter: Meter | None = None,
    right: int = 1,
) -> np.ndarray:
    """S[frequency, port, port] between the scene's ends: TE10, then so many modes on the right."""
    groups = groups_of(scene, cut, right)
    parts = in_parts(frequency, 2 * max((each.right for _, each in groups), default=1))
    return np.concatenate([_cascaded(scene, part, cut, groups, memo, meter) for part in parts])


def in_parts(frequency: np.ndarray, ports: int) -> list[np.ndarray]:
    """Stretches of the band, over each of which a matrix with so many ports fits in memory."""
    return np.array_split(frequency, min(len(frequency), 1 + len(frequency) * ports**2 // HELD))


def _cascaded(
    scene: Scene,
    frequency: np.ndarray,
    cut: Truncation,
    groups: list[tuple[float, Group]],
    memo: Memo | None,
    meter: Meter | None,
) -> np.ndarray:
    modes, widest = guide_modes(scene, cut), distinct([group for _, group in groups])
    matrices, to_come = {} if memo is None else memo, Counter(each.scene for _, each in groups)
    most = max((group.right for _, group in groups), default=1)
    _, kz = axial_wavenumbers(scene, frequency, cut, modes, most)
    s, reached = np.tile(np.array([[0, 1], [1, 0]], complex), (len(frequency), 1, 1)), 0.0
    for start, group in groups:
        solved = widest[group.scene]
        key = solved, modes, frequency.tobytes()
        if key not in matrices:
            matrices[key] = multimode_matrix(solved, frequency, cut, modes, meter)
        if meter:
            meter.charge(joining_seconds(group.left + group.right, len(frequency)))
        ports = np.r_[: group.left, solved.left : solved.left + group.right]
        s = _joined(_lengthened(s, kz, start - reached), matrices[key][:, ports[:, None], ports])
        reached = start + group.scene.length
        to_come[group.scene] -= 1
        if memo is None and not to_come[group.scene]:
            del matrices[key]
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
