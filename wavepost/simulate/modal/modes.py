"""The guide's modes, by which posts and plates couple.

A mode is a channel with i half waves across the guide: sin(iπ(x/a + ½)) for E_y, and the cosine for
H_y. It has kx = iπ/a and kz² = k_n² − kx².
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.simulate.modal.scatterer import channel_wavenumbers, decaying_root, wide_sides
from wavepost.simulate.modal.system import Truncation

# More modes than this are needed only by parts that all but touch.
MOST_MODES = 400


@dataclass(frozen=True, eq=False)
class Modes:
    """TE10, and then evanescent modes in the order of their cutoffs."""

    channel: np.ndarray
    layer: np.ndarray
    across: np.ndarray  # half waves
    cutoff: np.ndarray  # wavenumber

    def up_to(self, cutoff: float) -> int:
        """How many there are."""
        return max(1, int(np.searchsorted(self.cutoff, cutoff * (1 + 1e-9))))


def guide_modes(scene: Scene, cut: Truncation) -> Modes:
    """Those that the scene's solids can excite."""
    is_uniform = not any(solid.features(0) for solid in scene.solids)
    widest, stride = 1 if is_uniform else 2 * MOST_MODES + 1, 2 if scene.mirrored_in_y else 1
    return _sorted_modes(scene.a, scene.b, cut.layers, scene.mirrored_in_x, widest, stride)


@lru_cache(maxsize=16)
def _sorted_modes(
    a: float, b: float, layers: int, only_odd: bool, widest: int, stride: int
) -> Modes:
    """With no more half waves than `widest`, in the layers that are multiples of `stride`."""
    cut = Truncation(0, layers, 0)
    channel, across = np.indices((len(cut.layer), widest + 1)).reshape(2, -1)
    layer = cut.layer[channel]
    cutoff = np.pi * np.hypot(across / a, layer / b)
    exists = across % 2 == 1 if only_odd else (across > 0) | (cut.parity[channel] < 0)
    exists &= layer % stride == 0
    kept = np.flatnonzero(exists)[np.argsort(cutoff[exists], kind="stable")][: 1 + MOST_MODES]
    return Modes(channel[kept], layer[kept], across[kept], cutoff[kept])


def axial_wavenumbers(
    scene: Scene, frequency: np.ndarray, cut: Truncation, modes: Modes, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """k_n and kz [frequency, mode] of the first so many modes."""
    kn = channel_wavenumbers(scene, frequency, cut.layers)[:, modes.channel[:count]]
    a = wide_sides(scene, frequency, cut.layers, cut.doubted)[:, modes.channel[:count]]
    kx = modes.across[:count] * np.pi / a
    return kn, decaying_root(kn**2 - kx**2)
