"""A post's scattering matrix over the guide's modes, and from it the coupling of a pair.

A mode is a channel with i half waves across the guide: sin(iπ(x/a + ½)) for E_y, and the cosine for
H_y. It has kx = iπ/a and kz² = k_n² − kx², and is two plane waves, so it has an expansion about the
post just as TE10 has. `simulate/coupling.py` has the algebra of the pair.
"""

from dataclasses import dataclass
from math import log

import numpy as np

from wavepost.geometry.scene import Rod, Scene, wavenumber
from wavepost.simulate.coupling import PARITY
from wavepost.simulate.modal.scatterer import layer_wavenumbers
from wavepost.simulate.modal.system import Truncation, assemble, batches

# More modes than this are needed only by posts that all but touch.
MOST_MODES = 400


@dataclass(frozen=True, eq=False)
class Modes:
    """TE10, and then evanescent modes in the order of their cutoffs."""

    channel: np.ndarray
    across: np.ndarray  # half waves

    @property
    def evanescent(self) -> int:
        return len(self.channel) - 1


def coupling_modes(pair: Scene, cut: Truncation, decades: float, fewest: int = 1) -> Modes:
    """The modes that fall by less than so many decades from one post to the other, or `fewest`.

    A post's field seems to come from inside it, at the pair's limiting point, so that distance is
    a little more than the spacing.
    """
    one, two = pair.rods
    distance = np.sqrt((two.z - one.z) ** 2 - 4 * one.radius**2)
    highest = np.hypot(decades * log(10) / distance, wavenumber(pair.stop))
    channel, across = np.indices((len(cut.layer), 2 * MOST_MODES + 2)).reshape(2, -1)
    cutoff = np.pi * np.hypot(across / pair.a, cut.layer[channel] / pair.b)
    exists = (across > 0) | (cut.parity[channel] < 0)
    if pair.mirrored_in_x:
        exists &= across % 2 == 1
    count = min(max((exists & (cutoff <= highest)).sum() - 1, fewest), MOST_MODES)
    kept = np.flatnonzero(exists)[np.argsort(cutoff[exists], kind="stable")][: 1 + count]
    return Modes(channel[kept], across[kept])


def post_and_coupling(
    pair: Scene, frequency: np.ndarray, cut: Truncation, modes: Modes, counts: list[int]
) -> tuple[np.ndarray, np.ndarray]:
    """One post's S[frequency, 2, 2], and C[count, p, frequency, 2, 2] with so many modes."""
    alone, posts, terms = pair.alone(pair.rods[0]), [], []
    for part in batches(alone, frequency, cut, extra=4 * modes.evanescent**2):
        matrix, kz = _multimode_matrix(alone, part, cut, modes)
        # The wall that returns E_y as it is returns H_y negated.
        decay = np.exp(-1j * kz[:, 1:] * pair.spacing) * cut.parity[modes.channel[1:]]
        posts.append(matrix[:, :2, :2])
        terms.append([_eliminated(matrix[:, : 2 + n, : 2 + n], decay[:, :n]) for n in counts])
    return np.concatenate(posts), np.concatenate(terms, axis=2)


def _multimode_matrix(
    alone: Scene, frequency: np.ndarray, cut: Truncation, modes: Modes
) -> tuple[np.ndarray, np.ndarray]:
    """R[frequency, out, in] between the tangent planes, and kz[frequency, mode].

    Its ports are TE10 on the outer side, and then every mode on the inner side.
    """
    (rod,), m, system = alone.rods, cut.orders, assemble(alone, frequency, cut)
    kn = layer_wavenumbers(wavenumber(frequency), alone.b, cut.layers)[:, cut.layer[modes.channel]]
    kx = modes.across * np.pi / alone.a
    kz = np.sqrt(kn**2 - kx**2)
    kz = np.where(kz.imag > kz.real, -kz, kz)  # the root that decays

    mode = np.r_[0, : len(kx)]  # of each port
    way = np.r_[1, np.full(len(kx), -1)]  # of a wave that enters there
    channel = modes.channel[mode]
    is_cosine = cut.parity[channel] < 0
    waves = _expansions(alone.a, rod, kn[:, mode], kx[mode], way * kz[:, mode], is_cosine, m)
    waves *= np.exp(-1j * kz[:, mode] * rod.radius)[..., None]
    scale = system.scale[0][:, channel]  # [frequency, port, order], as `waves` is

    driven = system.t[0][..., channel] * (waves / scale).swapaxes(1, 2)[:, :, None]
    outgoing = np.linalg.solve(system.matrix, driven.reshape(len(kz), -1, len(mode)))
    received = np.zeros((len(kz), len(mode), len(m), len(cut.layer)), complex)
    projection = (-1.0) ** m * waves[..., ::-1] / scale
    received[:, np.arange(len(mode)), :, channel] = projection.swapaxes(0, 1)
    norm = np.where(kx == 0, 2, 4)[mode] / (alone.a * kz[:, mode])
    matrix = norm[..., None] * (received.reshape(len(kz), len(mode), -1) @ outgoing)
    matrix[:, [0, 1], [1, 0]] += np.exp(-2j * kz[:, :1] * rod.radius)  # the wave that passes by
    return matrix, kz


def _expansions(
    a: float,
    rod: Rod,
    kn: np.ndarray,
    kx: np.ndarray,
    kz: np.ndarray,
    is_cosine: np.ndarray,
    m: np.ndarray,
) -> np.ndarray:
    """Coefficients of J_m e^{jmφ} about the rod's axis in each unit mode: [frequency, mode, m]."""
    turn = np.exp(1j * kx * (rod.x + a / 2))[:, None]
    leftward = turn * ((1j * kx - kz) / kn)[..., None] ** m
    rightward = ((-1j * kx - kz) / kn)[..., None] ** m / turn
    return np.where(is_cosine[:, None], (leftward + rightward) / 2, (leftward - rightward) / 2j)


def _eliminated(matrix: np.ndarray, decay: np.ndarray) -> np.ndarray:
    """C[p, frequency, 2, 2], from R and D[frequency, mode]."""
    returned = (PARITY[..., None] * decay)[..., None]  # pD, as a column
    loop = np.eye(decay.shape[1]) - returned * matrix[:, 2:, 2:]
    return matrix[:, :2, 2:] @ np.linalg.solve(loop, returned * matrix[:, 2:, :2])
