"""The generalised scattering matrix (GSM) of a group of posts.

A mode is two plane waves, and e^(−j(kx x + kz z)) has the expansion a_m = ((−j kx − kz)/k_n)^m
about a post. By reciprocity, the post's outgoing waves b add up to the mode that leaves the other
way, with the amplitude 4/(a kz) Σ_m (−1)^m b_m a_(−m).
"""

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.simulate.modal.modes import Modes, axial_wavenumbers
from wavepost.simulate.modal.scatterer import effective_widths
from wavepost.simulate.modal.system import Truncation, assemble


def posts_gsm(
    group: Scene, frequency: np.ndarray, truncation: Truncation, modes: Modes, left: int, right: int
) -> np.ndarray:
    """Return the GSM [frequency, out, in] of a group of posts.

    The ports are the first `left` modes at z = 0, followed by the first `right` modes at the
    group's far end.
    """
    system, m = assemble(group, frequency, truncation), truncation.orders
    mode = np.r_[:left, :right]  # the mode index of each port
    a = effective_widths(group, frequency, truncation.layers, truncation.perturb_loss)[
        :, modes.channel[mode]
    ]
    direction = np.r_[
        np.ones(left), -np.ones(right)
    ]  # the direction along z of a wave entering each port
    kn, kz = (
        x[:, mode] for x in axial_wavenumbers(group, frequency, truncation, modes, max(left, right))
    )
    channel, kx = modes.channel[mode], modes.across[mode] * np.pi / a
    leftward = ((1j * kx - direction * kz) / kn)[..., None] ** m  # [frequency, port, order]
    rightward = ((-1j * kx - direction * kz) / kn)[..., None] ** m
    is_cosine = (truncation.parity[channel] < 0)[:, None]

    unknowns = len(group.rods), len(m), len(truncation.layer)
    driven = np.empty((len(kz), *unknowns, len(mode)), complex)
    received = np.zeros((len(kz), len(mode), *unknowns), complex)
    for i, rod in enumerate(group.rods):
        x_phase = np.exp(1j * kx * (rod.x + a / 2))[..., None]
        left_wave, right_wave = leftward * x_phase, rightward / x_phase
        waves = np.where(is_cosine, (left_wave + right_wave) / 2, (left_wave - right_wave) / 2j)
        waves *= np.exp(-1j * kz * np.where(direction > 0, rod.z, group.length - rod.z))[..., None]
        scale = system.scale[i][:, channel]
        driven[:, i] = system.t[i][..., channel] * (waves / scale).swapaxes(1, 2)[:, :, None]
        projection = (-1.0) ** m * waves[..., ::-1] / scale
        received[:, np.arange(len(mode)), i, :, channel] = projection.swapaxes(0, 1)

    outgoing = np.linalg.solve(system.matrix, driven.reshape(len(kz), -1, len(mode)))
    norm = np.where(kx == 0, 2, 4) / (a * kz)
    matrix = norm[..., None] * (received.reshape(len(kz), len(mode), -1) @ outgoing)
    shared = np.arange(min(left, right))  # the modes that can pass by the posts
    passing = np.exp(-1j * kz[:, shared] * group.length)
    matrix[:, shared, left + shared] += passing
    matrix[:, left + shared, shared] += passing
    return matrix
