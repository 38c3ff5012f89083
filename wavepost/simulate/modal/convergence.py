"""The modal engine's ladder: lengthen the series until the answer stops changing."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.te10 import wave_impedance
from wavepost.simulate.modal.cost import OverBudgetError
from wavepost.simulate.modal.groups import groups_of, parts_of
from wavepost.simulate.modal.plates.forms import window_of
from wavepost.simulate.modal.system import Truncation
from wavepost.simulate.modal.truncation import truncation, within_limits
from wavepost.simulate.solution import Refinement, Solution, largest_entry

# Beyond this, Hankel functions overflow.
MAX_LEVEL = 9
# What rounding and the lattice sums leave, however long the series; and the same with short posts
# or windows.
FLOOR = 1e-11
SHORT_FLOOR = 1e-6
# Their several series can cancel one another's change by chance. So the error is at least
# this share of the change before.
SHARE_OF_EARLIER = 0.15


Rung = list[np.ndarray]  # some quantities, each [..., frequency, 2, 2]


@dataclass(frozen=True, eq=False)
class Climb:
    scene: Scene
    rungs: list[Rung]  # one for each level from 0
    doubt: np.ndarray  # of the loss, [quantity, frequency]; no level lessens it
    needed: float | None = None  # the nominal seconds that a further level would have come to

    @property
    def series_error(self) -> np.ndarray:
        """[quantity, frequency]. Mostly the last change, which overstates what is left."""
        *before, last = (_change(*each) for each in pairwise(self.rungs[-3:]))
        if not _has_edges(self.scene):
            return last + FLOOR
        return np.maximum(last, SHARE_OF_EARLIER * sum(before)) + SHORT_FLOOR

    def is_settled(self, tolerance: float) -> bool:
        scene, doubt = self.scene, self.doubt.max()
        has_short_dielectric = any(rod.permittivity and not rod.uniform_in_y for rod in scene.rods)
        if len(self.rungs) < (3 if has_short_dielectric else 2):
            return False
        floor = SHORT_FLOOR if _has_edges(scene) else FLOOR
        return bool(self.series_error.max() <= max(tolerance - doubt, doubt / 2, 2 * floor))

    def solution(self, quantity: int, frequency: np.ndarray) -> Solution:
        """Of one quantity that is an S."""
        s, history = self.rungs[-1][quantity], []
        for level, rung in enumerate(self.rungs):
            cut = truncation(self.scene, level)
            size = sum(cut.unknowns(group.scene) for _, group in groups_of(self.scene, cut))
            history.append(Refinement(level, size, float(np.abs(rung[quantity] - s).max())))
        error = (self.series_error + self.doubt)[quantity]
        impedance = wave_impedance(frequency, self.scene.a)
        return Solution(frequency, s, impedance, error, "modal", tuple(history))


def climb(
    scene: Scene, solve: Callable[[Truncation], Rung], tolerance: float, solved: Scene
) -> Climb:
    """With the series that the scene needs, for as long as its `solved` part fits in memory."""
    found = Climb(scene, [], np.zeros(1))
    for level in range(MAX_LEVEL + 1):
        if not within_limits(solved, cut := truncation(scene, level)):
            break
        try:
            with np.errstate(all="ignore"):
                rung, doubt = solve(cut), found.doubt
                if level == 1 and _has_doubtful_loss(scene):
                    doubt = _change(rung, solve(replace(cut, doubted=True)))
        except OverBudgetError as over:
            return replace(found, needed=over.needed)
        if not all(np.isfinite(each).all() for each in rung):
            break
        found = Climb(scene, [*found.rungs, rung], doubt)
        if found.is_settled(tolerance):
            break
    return found


def _has_edges(scene: Scene) -> bool:
    """Of a short post or a window. Without any, the series converge exponentially."""
    return not scene.uniform_in_y or any(map(window_of, parts_of(scene)))


def _has_doubtful_loss(scene: Scene) -> bool:
    """It is not exact at a window's edges, nor where evanescent layers reach real side walls."""
    if any(map(window_of, parts_of(scene))):
        return scene.has_real_metal
    return bool(scene.conductivity) and not scene.uniform_in_y


def _change(before: Rung, after: Rung) -> np.ndarray:
    """[quantity, frequency]."""
    changes = (largest_entry(two - one) for one, two in zip(before, after, strict=True))
    return np.array([np.atleast_2d(each).max(axis=0) for each in changes])
