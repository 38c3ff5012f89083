"""Correct S from the mesh's model of metal loss to the true surface impedance.

On the mesh, real metal has a constant resistance and inductance, which are the true ones at
mid-band. The true surface impedance goes as √f, so it is the mesh's times

    ρ(f) = (1 − j) √(f₀/f) / (1 − j f₀/f).

S is analytic in the surface impedance, so a second run with twice the loss gives its slope, and
with that its value at ρ. The slope need not be precise, so it is taken on the coarser meshes.

A short line loses less than single precision can show. It is run with far more, and scaled back.
"""

from collections.abc import Sequence

import numpy as np

from wavepost.geometry.metals import complex_depth, skin_depth
from wavepost.geometry.scene import Scene
from wavepost.geometry.te10 import lossy_beta_squared
from wavepost.simulate.openems.extrapolate import Answer, mixed, richardson
from wavepost.simulate.solution import largest_entry

# An empty line is run with a skin depth of LINE_SKIN times the guide's width. Beyond a length of
# LONG_LINE widths, the skin depth is reduced in proportion, to keep the total loss small.
LINE_SKIN = 1e-3
LONG_LINE = 30

Slope = tuple[int, np.ndarray, np.ndarray]  # a level, and S on it with the loss once and twice


def loss_on_mesh(scene: Scene) -> float:
    """Return the surface impedance to simulate with, over the true one at mid-band."""
    if scene.solids or not scene.conductivity or scene.filling.is_lossy:
        return 1.0
    wanted = LINE_SKIN * scene.a * min(1, LONG_LINE * scene.a / scene.length)
    return float(wanted / skin_depth(scene.centre, scene.conductivity))


def true_line(scene: Scene, s: np.ndarray, mesh_depth: np.ndarray) -> np.ndarray:
    """Return an empty line's S with the walls' true loss in place of the simulated loss.

    `mesh_depth` [frequency] is the complex depth Zs / jωμ in m that was simulated. β² is a real
    constant plus a real multiple of that depth, so one run gives both terms.
    """
    frequency, k = scene.frequency, scene.wavenumber(scene.frequency)
    theory = np.sqrt(lossy_beta_squared(k, scene.a, scene.b, mesh_depth))
    # The theoretical β only resolves the multiple of 2π in the phase.
    beta = theory + 1j * np.log(s[:, 1, 0] * np.exp(1j * theory * scene.length)) / scene.length
    slope = (beta**2).imag / mesh_depth.imag
    true_beta = np.sqrt(
        beta**2 + slope * (complex_depth(frequency, scene.conductivity) - mesh_depth)
    )
    return s * np.exp(-1j * (true_beta - beta) * scene.length)[:, None, None]


def true_loss(scene: Scene, s: np.ndarray, slopes: Sequence[Slope]) -> Answer:
    """Return S for a surface impedance that goes as √f, and the error of this correction.

    The slope is extrapolated from the last two meshes in `slopes`. As in `extrapolate`, the
    correction is made both in S and in S/S21.
    """
    ratio = scene.centre / scene.frequency
    step = ((1 - 1j) * np.sqrt(ratio) / (1 - 1j * ratio) - 1)[:, None, None]
    answers, errors = [], []
    for form in [lambda s: s, _transmission_form][: len(scene.ports)]:
        changes = [(level, form(twice) - form(once)) for level, once, twice in slopes[-2:]]
        finest, best = (
            form(form(s) + step * change) for change in (changes[-1][1], richardson(*changes))
        )
        answers.append(best)
        errors.append(largest_entry(best - finest))
    return mixed(answers, errors)


def _transmission_form(s: np.ndarray) -> np.ndarray:
    """Return [[S11, 1], [1, S22]] / S21. For a reciprocal S, this map is its own inverse."""
    return np.where(np.eye(2, dtype=bool), s, 1) / (s[:, 1:, :1] + 1e-300)
