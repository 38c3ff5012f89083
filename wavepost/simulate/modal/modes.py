"""The waveguide modes through which posts and junctions couple.

A mode is a channel with i half waves across the guide: sin(iπ(x/a + ½)) for E_y, and the cosine for
H_y. These are the LSM and LSE modes with respect to y. Each has kx = iπ/a and kz² = k_n² − kx².
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.simulate.modal.scatterer import channel_wavenumbers, decaying_root, effective_widths
from wavepost.simulate.modal.system import Truncation

# The number of evanescent modes is capped here, since only parts that almost touch need more.
MAX_MODES = 400


@dataclass(frozen=True, eq=False)
class Modes:
    """TE10, followed by the higher modes in order of cutoff. Each array is [mode]."""

    channel: np.ndarray
    layer: np.ndarray
    across: np.ndarray  # the number of half waves along x
    cutoff: np.ndarray  # the cutoff wavenumber

    def up_to(self, cutoff: float) -> int:
        """Return the number of modes up to this cutoff wavenumber, counting TE10 in any case."""
        return max(1, int(np.searchsorted(self.cutoff, cutoff * (1 + 1e-9))))


def guide_modes(scene: Scene, truncation: Truncation, guide: Scene) -> Modes:
    """Return the modes of one of the scene's guides that its solids can excite, by symmetry."""
    max_across = 1 if scene.uniform_in_x else 2 * MAX_MODES + 1
    stride = 2 if scene.mirrored_in_y else 1
    return _sorted_modes(
        guide.a, guide.b, truncation.layers, scene.mirrored_in_x, max_across, stride
    )


def highest_wavenumber(guide: Scene) -> float:
    """Return |k| in a guide's filling at the top of the band."""
    return float(np.abs(guide.wavenumber(guide.stop)))


@lru_cache(maxsize=64)
def _sorted_modes(
    a: float, b: float, layers: int, only_odd: bool, max_across: int, stride: int
) -> Modes:
    """Return the modes with up to `max_across` half waves along x, in every `stride`-th layer."""
    truncation = Truncation(0, layers, 0)
    channel, across = np.indices((len(truncation.layer), max_across + 1)).reshape(2, -1)
    layer = truncation.layer[channel]
    cutoff = np.pi * np.hypot(across / a, layer / b)
    exists = across % 2 == 1 if only_odd else (across > 0) | (truncation.parity[channel] < 0)
    exists &= layer % stride == 0
    # TE10 comes first even in a section that is higher than it is wide. Its cutoff is never used.
    cutoff[(across == 1) & (layer == 0)] = cutoff[exists].min()
    order = np.lexsort([~((across == 1) & (layer == 0))[exists], cutoff[exists]])
    kept = np.flatnonzero(exists)[order][: 1 + MAX_MODES]
    return Modes(channel[kept], layer[kept], across[kept], cutoff[kept])


def axial_wavenumbers(
    scene: Scene, frequency: np.ndarray, truncation: Truncation, modes: Modes, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return k_n and kz of the first `count` modes, each as [frequency, mode]."""
    kn = channel_wavenumbers(scene, frequency, truncation.layers)[:, modes.channel[:count]]
    a = effective_widths(scene, frequency, truncation.layers, truncation.perturb_loss)[
        :, modes.channel[:count]
    ]
    kx = modes.across[:count] * np.pi / a
    return kn, decaying_root(kn**2 - kx**2)
