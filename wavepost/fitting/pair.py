"""A measured pair as the target of a search.

The residual is F of `defect/corrected.py`, which has no pole at the pair's resonance.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wavepost.deembed.defect.corrected import Equations
from wavepost.geometry.scene import Scene
from wavepost.simulate.modal import fixed_coupling

# A real defect may lose up to this share of the wave's amplitude, and still couple as modelled.
MOST_LOSS = 0.06


@dataclass(frozen=True, eq=False)
class PairTarget:
    """The search's target: two equal defects at a known spacing."""

    frequency: np.ndarray
    reflections: np.ndarray
    delay: np.ndarray
    spacing: float
    s: np.ndarray  # X by the plain recipe

    def at(self, rows: np.ndarray | slice) -> "PairTarget":
        return PairTarget(
            self.frequency[rows],
            self.reflections[:, rows],
            self.delay[rows],
            self.spacing,
            self.s[rows],
        )

    def misfit(self, like: Scene, level: int | None) -> Callable[[Scene], np.ndarray]:
        model = fixed_coupling(like.pair(self.spacing), level)

        def residual(scene: Scene) -> np.ndarray:
            post, terms = model(scene.pair(self.spacing), self.frequency)
            return _with_best_loss(Equations(self.reflections, terms, self.delay), post[:, :, 0])

        return residual


def _with_best_loss(equations: Equations, post: np.ndarray) -> np.ndarray:
    """The residual, when the defect may absorb a share of the wave that the model does not."""
    # Scaled so that it is the data's own error, except close to the resonance.
    scale = np.maximum(np.abs(equations.loop(post)), 0.5)
    lossless = equations.residual(post) / scale
    change = equations.residual((1 - MOST_LOSS / 10) * post) / scale - lossless
    share = -np.vdot(change, lossless).real / (np.vdot(change, change).real + 1e-30) / 10
    return equations.residual((1 - MOST_LOSS * np.clip(share, 0, 1)) * post) / scale
