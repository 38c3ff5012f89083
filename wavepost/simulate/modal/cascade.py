"""The S-parameters of a full structure, by cascading its groups over multi-mode lines.

The cost grows only in proportion to the number of groups. They are cascaded as generalised
scattering matrices (GSMs), because transfer matrices overflow with evanescent modes.
"""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.simulate.modal.cost import CostMeter, joining_seconds
from wavepost.simulate.modal.groups import Group, distinct, groups_of
from wavepost.simulate.modal.junctions.ports import te10_admittance
from wavepost.simulate.modal.modes import axial_wavenumbers, guide_modes
from wavepost.simulate.modal.system import Truncation

Memo = dict[object, np.ndarray]  # the GSMs of groups that have been solved
# The band is split so that one GSM has about this many entries at most, which bounds the memory.
MAX_GSM_ENTRIES = 4_000_000
# At the cutoff of a mode in an inner section, S is smooth but the GSMs are singular. A frequency is
# therefore kept this fraction away from it.
CUTOFF_CLEARANCE = 1e-8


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
    end. A shorted scene has only port 0. `memo` keeps the groups' GSMs between calls, and `meter`
    is charged for the work.
    """
    groups = groups_of(scene, truncation, right)
    for guide in {guide for _, group in groups for guide in group.guides}:
        frequency = _clear_of_cutoffs(frequency, guide)
    sub_bands = split_band(frequency, 2 * max((group.right for _, group in groups), default=1))
    meter = meter or CostMeter()
    s = np.concatenate(
        [_cascaded(scene, sub_band, truncation, groups, memo, meter) for sub_band in sub_bands]
    )
    if len(set(scene.ports)) == 2:  # turn the modes' amplitudes into power waves
        first, last = (te10_admittance(scene.guide_at(port), frequency) for port in scene.ports)
        s[:, 1, 0] *= np.sqrt(last / first)
        s[:, 0, 1] /= np.sqrt(last / first)
    return s


def _clear_of_cutoffs(frequency: np.ndarray, guide: Scene) -> np.ndarray:
    """Return the frequencies, with any that is on one of this guide's cutoffs moved just above."""
    half_waves = guide.wavenumber(frequency) * guide.a / np.pi
    is_on_a_cutoff = np.abs(half_waves.real.round() / half_waves - 1) < CUTOFF_CLEARANCE
    return np.where(is_on_a_cutoff, frequency * (1 + 2 * CUTOFF_CLEARANCE), frequency)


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
    meter: CostMeter,
) -> np.ndarray:
    """Return the GSM of `scattering` over one sub-band, joining the groups from left to right."""
    widest = distinct([group for _, group in groups])
    gsms, uses_left = {} if memo is None else memo, Counter(group.body for _, group in groups)
    max_modes = max((group.right for _, group in groups), default=1)

    @cache
    def axial(guide: Scene) -> np.ndarray:
        modes = guide_modes(scene, truncation, guide)
        return axial_wavenumbers(guide, frequency, truncation, modes, max(max_modes, 1))[1]

    s, z_reached = np.tile(np.array([[0, 1], [1, 0]], complex), (len(frequency), 1, 1)), 0.0
    for start, group in groups:
        solved = widest[group.body]
        key = solved, frequency.tobytes()
        if key not in gsms:
            gsms[key] = replace(solved).gsm(frequency, meter)  # a copy, so the key keeps no arrays
        meter.charge(joining_seconds(group.left + group.right, len(frequency)))
        ports = np.r_[: group.left, solved.left : solved.left + group.right]
        s = _lengthened(s, axial(group.guides[0]), start - z_reached)
        s = _joined(s, gsms[key][:, ports[:, None], ports])
        z_reached = start + group.body.length
        uses_left[group.body] -= 1
        if memo is None and not uses_left[group.body]:
            del gsms[key]
    last = groups[-1][1].guides[1] if groups else scene
    return _lengthened(s, axial(last), scene.length - z_reached)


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
