"""The scattering matrix of a group of posts over the guide's modes.

A mode is two plane waves, and e^(−j(kx x + kz z)) has the expansion a_m = ((−j kx − kz)/k_n)^m
about a post. By reciprocity, the post's outgoing waves b add up to the mode that leaves the other
way, with the amplitude 4/(a kz) Σ_m (−1)^m b_m a_(−m).
"""

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.simulate.modal.modes import Modes, axial_wavenumbers
from wavepost.simulate.modal.scatterer import wide_sides
from wavepost.simulate.modal.system import Truncation, assemble


def posts_matrix(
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
