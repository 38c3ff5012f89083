"""A measured pair as the target of a search.

The residual is F of `defect/corrected.py`, which has no pole at the pair's resonance.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wavepost.deembed.defect.corrected import Equations
from wavepost.geometry.scene import Scene
from wavepost.simulate.modal import fixed_coupling

# A real defect may lose up to this share of the wave's amplitude, and still couple as modelled.
MOST_LOSS = 0.06
# A phase that is at its bound counts as this rms misfit, and none is over so many times its bound.
COST_OF_SLIP = 0.002
MOST_SLIP = 1.5


@dataclass(frozen=True, eq=False)
class PairTarget:
    """The search's target: two equal defects at a known spacing."""

    frequency: np.ndarray
    reflections: np.ndarray
    delay: np.ndarray
    spacing: float
    s: np.ndarray  # X by the plain recipe
    slips: tuple[float, float] = (0.0, 0.0)  # 95 % bounds on the phase of a lead and of the spacing

    def at(self, rows: np.ndarray | slice) -> "PairTarget":
        arrays = {name: getattr(self, name)[rows] for name in ("frequency", "delay", "s")}
        return replace(self, reflections=self.reflections[:, rows], **arrays)

    def misfit(self, like: Scene, level: int | None) -> Callable[[Scene], np.ndarray]:
        model = fixed_coupling(like.pair(self.spacing), level)

        def residual(scene: Scene) -> np.ndarray:
            post, terms = model(scene.pair(self.spacing), self.frequency)
            equations = Equations(self.reflections, terms, self.delay)
            return _with_best_nuisances(equations, post[:, :, 0], self.slips)

        return residual


def _with_best_nuisances(
    equations: Equations, post: np.ndarray, slips: tuple[float, float]
) -> np.ndarray:
    """The residual, if the defect may absorb a little, and the lines' phases be a little off."""
    # Scaled so that it is the data's own error, except close to the resonance.
    scale = np.maximum(np.abs(equations.loop(post)), 0.5)

    def residual(loss: float, lead: float, spacing: float) -> np.ndarray:
        """Each is a share of the most that it may be."""
        turned = equations.reflections * np.exp(2j * lead * slips[0])
        moved = Equations(
            turned, equations.terms, equations.delay * np.exp(1j * spacing * slips[1])
        )
        return moved.residual((1 - MOST_LOSS * loss) * post) / scale

    plain = residual(0, 0, 0)
    slopes = np.array([10 * (residual(*step) - plain).ravel() for step in np.eye(3) / 10])
    costs = plain.size * np.array([1e-12, COST_OF_SLIP, COST_OF_SLIP]) ** 2
    normal = (slopes.conj() @ slopes.T).real + np.diag(costs)
    shares = np.linalg.solve(normal, -(slopes.conj() @ plain.ravel()).real)
    shares = np.clip(shares, [0, -MOST_SLIP, -MOST_SLIP], [1, MOST_SLIP, MOST_SLIP])
    return np.append(residual(*shares), np.sqrt(costs[1:]) * shares[1:])
