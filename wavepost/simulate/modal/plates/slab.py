"""A slab that fills the cross-section. For each TE or TM mode it is a transmission line.

If a mode has γ in the empty guide, then in a slab of ε and μ it has γs² = γ² − (εμ − 1) k².
Its admittance, over that in the empty guide, is γs / (μγ) for TE and εγ / γs for TM.

Walls of complex depth d = Zs / jωμ₀ add the same series impedance whatever fills the guide. The
broad walls therefore turn the ratio μ into (μ + 2d/b) / (1 + 2d/b), and the side walls act on TE10
as if their depth were d/μ.
"""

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
    mu = slab.permeability(slab.solids[0], frequency)[:, None]
    depth = complex_depth(frequency, slab.conductivity)[:, None]
    wall_loss_factor = 1 + 2 * depth / slab.b
    mu_with_walls = 1 + (mu - 1) / wall_loss_factor
    inner_squared = gamma**2 - (eps * mu_with_walls - 1) * ports.k**2 * wall_loss_factor
    inner_squared[:, :1] += (np.pi / slab.a) ** 2 * 4 * depth / slab.a * (1 - 1 / mu)
    inner = np.sqrt(inner_squared)
    tanh = np.tanh(inner * slab.length / 2)
    # The slab's admittance over the guide's, for TE and for TM.
    admittances = np.array([inner / gamma / mu_with_walls, eps * gamma / inner])
    ratios = admittances[:, None] * [tanh, 1 / tanh]
    te, tm = (1 - ratios) / (1 + ratios)

    # A port's mode is a mixture of TE and TM, so project it on the TM mode with the same m and n.
    e, h, tm_direction = ports.e, ports.h, (ports.kappa / np.linalg.norm(ports.kappa, axis=0)).T
    tm_amplitude = (h * tm_direction).sum(axis=-1) / (h * e).sum(axis=-1)
    tm_projector = (
        tm_amplitude[..., None] * (e * tm_direction).sum(axis=-1)[:, None] * ports.same_indices
    )
    return te[..., None] * np.eye(len(tm_direction)) + (tm - te)[..., None] * tm_projector
