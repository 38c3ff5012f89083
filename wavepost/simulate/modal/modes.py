"""The scattering matrix of a group of posts over the guide's modes.

A mode is a channel with i half waves across the guide: sin(iπ(x/a + ½)) for E_y, and the cosine for
H_y. It has kx = iπ/a and kz² = k_n² − kx². It is two plane waves, and e^(−j(kx x + kz z)) has the
expansion a_m = ((−j kx − kz)/k_n)^m about a post. By reciprocity, the post's outgoing waves b add
up to the mode that leaves the other way, with the amplitude 4/(a kz) Σ_m (−1)^m b_m a_(−m).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.te10 import phase_constant
from wavepost.simulate.modal.cost import Meter, batch_seconds
from wavepost.simulate.modal.rational import interpolated
from wavepost.simulate.modal.scatterer import channel_wavenumbers, decaying_root, wide_sides
from wavepost.simulate.modal.system import Truncation, assemble, batches

# More modes than this are needed only by posts that all but touch.
MOST_MODES = 400
# At level 0, a matrix that is interpolated over frequency is good to this; each level gains ten
# times, down to what rounding allows without evanescent layers, and with them.
INTERPOLATION = 1e-5
FINEST_INTERPOLATION = 1e-10
FINEST_WITH_LAYERS = 3e-8
# About so many frequencies are then solved at level 0.
USUAL_FREQUENCIES = 14
# Posts of full height are so quick to solve that it pays only from this many frequencies up.
MANY = 1500


@dataclass(frozen=True, eq=False)
class Modes:
    """TE10, and then evanescent modes in the order of their cutoffs."""

    channel: np.ndarray
    across: np.ndarray  # half waves
    cutoff: np.ndarray  # wavenumber

    def up_to(self, cutoff: float) -> int:
        """How many there are."""
        return max(1, int(np.searchsorted(self.cutoff, cutoff * (1 + 1e-9))))


def guide_modes(scene: Scene, cut: Truncation) -> Modes:
    """Those that the scene's posts can excite."""
    return _sorted_modes(scene.a, scene.b, cut.layers, scene.mirrored_in_x)


@lru_cache(maxsize=16)
def _sorted_modes(a: float, b: float, layers: int, only_odd: bool) -> Modes:
    cut = Truncation(0, layers, 0)
    channel, across = np.indices((len(cut.layer), 2 * MOST_MODES + 2)).reshape(2, -1)
    cutoff = np.pi * np.hypot(across / a, cut.layer[channel] / b)
    exists = across % 2 == 1 if only_odd else (across > 0) | (cut.parity[channel] < 0)
    kept = np.flatnonzero(exists)[np.argsort(cutoff[exists], kind="stable")][: 1 + MOST_MODES]
    return Modes(channel[kept], across[kept], cutoff[kept])


def axial_wavenumbers(
    scene: Scene, frequency: np.ndarray, cut: Truncation, modes: Modes, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """k_n and kz [frequency, mode] of the first so many modes."""
    kn = channel_wavenumbers(scene, frequency, cut.layers)[:, modes.channel[:count]]
    a = wide_sides(scene, frequency, cut.layers, cut.doubted)[:, modes.channel[:count]]
    kx = modes.across[:count] * np.pi / a
    return kn, decaying_root(kn**2 - kx**2)


def multimode_matrix(
    group: Scene,
    frequency: np.ndarray,
    cut: Truncation,
    modes: Modes,
    sides: tuple[int, int],
    meter: Meter | None,
) -> np.ndarray:
    """R[frequency, out, in]. Its ports are so many modes at z = 0, then so many at the far end."""

    def solve(rows: np.ndarray) -> np.ndarray:
        solved = []
        for part in batches(group, frequency[rows], cut, 2 * cut.unknowns(group) * sum(sides)):
            if meter:
                meter.charge(batch_seconds(group, cut, sum(sides), len(part)))
            solved.append(_solved(group, part, cut, modes, *sides))
        return np.concatenate(solved)

    if not _is_interpolated(cut, len(frequency)):
        return solve(np.arange(len(frequency)))
    finest = FINEST_WITH_LAYERS if cut.layers else FINEST_INTERPOLATION
    tolerance = max(INTERPOLATION * 0.1**cut.level, finest)
    return interpolated(solve, phase_constant(frequency, group.a), tolerance)


def expected_seconds(group: Scene, cut: Truncation, ports: int) -> float:
    """What `multimode_matrix` usually costs over the group's band."""
    usual = USUAL_FREQUENCIES + 2 * cut.level
    if _is_interpolated(cut, group.points) and group.points > 2 * usual:
        return usual * batch_seconds(group, cut, ports, 1)
    return batch_seconds(group, cut, ports, group.points)


def _is_interpolated(cut: Truncation, frequencies: int) -> bool:
    return cut.layers > 0 or cut.terms > 0 or frequencies >= MANY


def _solved(
    group: Scene, frequency: np.ndarray, cut: Truncation, modes: Modes, left: int, right: int
) -> np.ndarray:
    system, m = assemble(group, frequency, cut), cut.orders
    mode = np.r_[:left, :right]  # of each port
    a = wide_sides(group, frequency, cut.layers, cut.doubted)[:, modes.channel[mode]]
    way = np.r_[np.ones(left), -np.ones(right)]  # of a wave that enters there
    kn, kz = (x[:, mode] for x in axial_wavenumbers(group, frequency, cut, modes, max(left, right)))
    channel, kx = modes.channel[mode], modes.across[mode] * np.pi / a
    leftward = ((1j * kx - way * kz) / kn)[..., None] ** m  # [frequency, port, order]
    rightward = ((-1j * kx - way * kz) / kn)[..., None] ** m
    is_cosine = (cut.parity[channel] < 0)[:, None]

    unknowns = len(group.rods), len(m), len(cut.layer)
    driven = np.empty((len(kz), *unknowns, len(mode)), complex)
    received = np.zeros((len(kz), len(mode), *unknowns), complex)
    for i, rod in enumerate(group.rods):
        turn = np.exp(1j * kx * (rod.x + a / 2))[..., None]
        one, two = leftward * turn, rightward / turn
        waves = np.where(is_cosine, (one + two) / 2, (one - two) / 2j)
        waves *= np.exp(-1j * kz * np.where(way > 0, rod.z, group.length - rod.z))[..., None]
        scale = system.scale[i][:, channel]
        driven[:, i] = system.t[i][..., channel] * (waves / scale).swapaxes(1, 2)[:, :, None]
        projection = (-1.0) ** m * waves[..., ::-1] / scale
        received[:, np.arange(len(mode)), i, :, channel] = projection.swapaxes(0, 1)

    outgoing = np.linalg.solve(system.matrix, driven.reshape(len(kz), -1, len(mode)))
    norm = np.where(kx == 0, 2, 4) / (a * kz)
    matrix = norm[..., None] * (received.reshape(len(kz), len(mode), -1) @ outgoing)
    both = np.arange(min(left, right))  # the modes that can pass by the posts
    passing = np.exp(-1j * kz[:, both] * group.length)
    matrix[:, both, left + both] += passing
    matrix[:, left + both, both] += passing
    return matrix
