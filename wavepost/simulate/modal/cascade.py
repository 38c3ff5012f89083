"""The S-parameters of a full structure, by cascading its groups over multi-mode lines.

The cost grows only in proportion to the number of groups. They are cascaded as generalised
scattering matrices (GSMs), because transfer matrices overflow with evanescent modes.
"""

from collections import Counter

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.simulate.modal.cost import CostMeter, joining_seconds
from wavepost.simulate.modal.groups import Group, distinct, group_gsm, groups_of
from wavepost.simulate.modal.modes import axial_wavenumbers, guide_modes
from wavepost.simulate.modal.system import Truncation

Memo = dict[object, np.ndarray]  # the GSMs of groups that have been solved
# The band is split so that one GSM has about this many entries at most, which bounds the memory.
MAX_GSM_ENTRIES = 4_000_000


def scattering(
    scene: Scene,
    frequency: np.ndarray,
    truncation: Truncation,
    memo: Memo | None = None,
    meter: CostMeter | None = None,
    right: int = 1,
) -> np.ndarray:
    """Return the GSM [frequency, port, port] between the two ends of the scene.

    Port 0 is TE10 at the left end, and the other ports are the first `right` modes at the right
    end. `memo` keeps the groups' GSMs between calls, and `meter` is charged for the work.
    """
    groups = groups_of(scene, truncation, right)
    sub_bands = split_band(frequency, 2 * max((group.right for _, group in groups), default=1))
    return np.concatenate(
        [_cascaded(scene, sub_band, truncation, groups, memo, meter) for sub_band in sub_bands]
    )


def split_band(frequency: np.ndarray, ports: int) -> list[np.ndarray]:
    """Return the frequencies in sub-bands over which a GSM with `ports` ports fits in memory."""
    return np.array_split(
        frequency, min(len(frequency), 1 + len(frequency) * ports**2 // MAX_GSM_ENTRIES)
    )


def _cascaded(
    scene: Scene,
    frequency: np.ndarray,
    truncation: Truncation,
    groups: list[tuple[float, Group]],
    memo: Memo | None,
    meter: CostMeter | None,
) -> np.ndarray:
    """Return the GSM of `scattering` over one sub-band, joining the groups from left to right."""
    modes, widest = guide_modes(scene, truncation), distinct([group for _, group in groups])
    gsms, uses_left = {} if memo is None else memo, Counter(group.scene for _, group in groups)
    max_modes = max((group.right for _, group in groups), default=1)
    _, kz = axial_wavenumbers(scene, frequency, truncation, modes, max_modes)
    s, z_reached = np.tile(np.array([[0, 1], [1, 0]], complex), (len(frequency), 1, 1)), 0.0
    for start, group in groups:
        solved = widest[group.scene]
        key = solved, modes, frequency.tobytes()
        if key not in gsms:
            gsms[key] = group_gsm(solved, frequency, truncation, modes, meter)
        if meter:
            meter.charge(joining_seconds(group.left + group.right, len(frequency)))
        ports = np.r_[: group.left, solved.left : solved.left + group.right]
        s = _joined(_lengthened(s, kz, start - z_reached), gsms[key][:, ports[:, None], ports])
        z_reached = start + group.scene.length
        uses_left[group.scene] -= 1
        if memo is None and not uses_left[group.scene]:
            del gsms[key]
    return _lengthened(s, kz, scene.length - z_reached)


def _lengthened(s: np.ndarray, kz: np.ndarray, length: float) -> np.ndarray:
    """Return the GSM `s` with a line added on its right, whose modes have kz[frequency, mode]."""
    delay = np.ones(s.shape[:2], complex)
    delay[:, 1:] = np.exp(-1j * kz[:, : s.shape[1] - 1] * length)
    return s * delay[:, :, None] * delay[:, None, :]


def _joined(s: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Return the GSM `s` cascaded with the next group's GSM, by Redheffer's star product.

    Both are [frequency, port, port]. `s` has one port on its left, and its other ports connect to
    the first ports of `group`.
    """
    n = s.shape[1] - 1
    reflection, transmission = group[:, :n, :n], group[:, n:, :n]
    # Find the waves that enter the group, for a wave into port 1 and for each wave from the right.
    sources = np.concatenate([s[:, 1:, :1], s[:, 1:, 1:] @ group[:, :n, n:]], axis=2)
    entering = np.linalg.solve(np.eye(n) - s[:, 1:, 1:] @ reflection, sources)
    returning = reflection @ entering
    returning[:, :, 1:] += group[:, :n, n:]
    joined = np.concatenate([s[:, :1, 1:] @ returning, transmission @ entering], axis=1)
    joined[:, 0, 0] += s[:, 0, 0]
    joined[:, 1:, 1:] += group[:, n:, n:]
    return joined
