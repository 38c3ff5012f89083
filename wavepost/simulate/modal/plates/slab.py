"""A slab that fills the section. Each TE or TM mode meets it as a line meets another line."""

import numpy as np

from wavepost.geometry.metals import complex_depth
from wavepost.geometry.scene import Scene
from wavepost.simulate.modal.plates.ports import Ports


def slab_reflections(slab: Scene, frequency: np.ndarray, ports: Ports) -> np.ndarray:
    """[parity, frequency, port out, port in], before a magnetic wall and an electric one."""
    eps, gamma = slab.permittivity(slab.solids[0], frequency)[:, None], ports.gamma
    gamma[:, 0] = slab.gamma(frequency)
    by_walls = 1 + 2 * complex_depth(frequency, slab.conductivity)[:, None] / slab.b
    inner = np.sqrt(gamma**2 - (eps - 1) * ports.k**2 * by_walls)
    tanh = np.tanh(inner * slab.length / 2)
    # The slab's admittance over the guide's, for TE and for TM.
    ratios = np.array([inner / gamma, eps * gamma / inner])[:, None] * [tanh, 1 / tanh]
    te, tm = (1 - ratios) / (1 + ratios)

    e, h, along = ports.e, ports.h, (ports.kappa / np.linalg.norm(ports.kappa, axis=0)).T
    taken = (h * along).sum(axis=-1) / (h * e).sum(axis=-1)
    of_tm = taken[..., None] * (e * along).sum(axis=-1)[:, None] * ports.are_kin
    return te[..., None] * np.eye(len(along)) + (tm - te)[..., None] * of_tm
