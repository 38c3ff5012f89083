"""A slab that fills the cross-section. For each TE or TM mode it is a transmission line."""

import numpy as np

from wavepost.geometry.metals import complex_depth
from wavepost.geometry.scene import Scene
from wavepost.simulate.modal.plates.ports import Ports


def slab_reflections(slab: Scene, frequency: np.ndarray, ports: Ports) -> np.ndarray:
    """Return the even and odd reflections of E, as [parity, frequency, port out, port in].

    The slab's mid-plane is a magnetic wall for the even parity, and an electric wall for the odd
    one.
    """
    eps, gamma = slab.permittivity(slab.solids[0], frequency)[:, None], ports.gamma
    gamma[:, 0] = slab.gamma(frequency)
    wall_loss_factor = 1 + 2 * complex_depth(frequency, slab.conductivity)[:, None] / slab.b
    inner = np.sqrt(gamma**2 - (eps - 1) * ports.k**2 * wall_loss_factor)
    tanh = np.tanh(inner * slab.length / 2)
    # The slab's admittance over the guide's, for TE and for TM.
    ratios = np.array([inner / gamma, eps * gamma / inner])[:, None] * [tanh, 1 / tanh]
    te, tm = (1 - ratios) / (1 + ratios)

    # A port's mode is a mixture of TE and TM, so project it on the TM mode with the same m and n.
    e, h, tm_direction = ports.e, ports.h, (ports.kappa / np.linalg.norm(ports.kappa, axis=0)).T
    tm_amplitude = (h * tm_direction).sum(axis=-1) / (h * e).sum(axis=-1)
    tm_projector = (
        tm_amplitude[..., None] * (e * tm_direction).sum(axis=-1)[:, None] * ports.same_indices
    )
    return te[..., None] * np.eye(len(tm_direction)) + (tm - te)[..., None] * tm_projector
