"""The modal engine's convergence loop: lengthen the series until the result stops changing."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.simulate.modal.cost import OverBudgetError
from wavepost.simulate.modal.groups import groups_of
from wavepost.simulate.modal.row import parts_of
from wavepost.simulate.modal.system import Truncation
from wavepost.simulate.modal.truncation import truncation_at, within_limits
from wavepost.simulate.solution import Refinement, Solution, largest_entry, port_impedances

# Beyond this refinement level, the Hankel functions overflow.
MAX_LEVEL = 9
# Rounding and the lattice sums leave this error in S, however long the series are.
ERROR_FLOOR = 1e-11
# The sharp edges of short posts and junctions leave this larger error.
EDGE_ERROR_FLOOR = 1e-6
# With sharp edges, the changes in several series can cancel by chance. So the error estimate is at
# least this fraction of the previous change.
PREVIOUS_CHANGE_FACTOR = 0.15
# Apertures of different sizes that nearly touch converge slowly. Their error estimate is this
# multiple of the last change, or the previous change if that is larger. A row of
# sections gets the same factor at its first estimate, when only one change is known.
SLOW_FACTOR = 2.0


Quantities = list[np.ndarray]  # the results of one refinement level, each [..., frequency, 2, 2]


@dataclass(frozen=True, eq=False)
class Convergence:
    """The results of a convergence loop so far, from which their error is estimated."""

    scene: Scene
    levels: list[Quantities]  # the results of each refinement level, from level 0
    loss_uncertainty: np.ndarray  # [quantity, frequency]; refinement does not reduce it
    # If the budget stopped the loop, the estimated CPU seconds that going on would have needed.
    needed_seconds: float | None = None

    @property
    def series_error(self) -> np.ndarray:
        """Return the estimated truncation error [quantity, frequency].

        The estimate is mainly the change made by the last level, which overstates the error that
        remains.
        """
        *previous, last = (_change(*successive) for successive in pairwise(self.levels[-3:]))
        if not _has_edges(self.scene):
            return last + ERROR_FLOOR
        if self._is_slow or (self.scene.ends and not previous):
            return np.maximum(SLOW_FACTOR * last, sum(previous)) + EDGE_ERROR_FLOOR
        return np.maximum(last, PREVIOUS_CHANGE_FACTOR * sum(previous)) + EDGE_ERROR_FLOOR

    @property
    def _is_slow(self) -> bool:
        groups = (
            groups_of(self.scene, truncation_at(self.scene, 0)) if self.scene.has_shapes else []
        )
        return any(group.converges_slowly for _, group in groups)

    def has_converged(self, tolerance: float) -> bool:
        """Return whether the tolerance is met, or other errors make refining pointless."""
        scene, loss_uncertainty = self.scene, self.loss_uncertainty.max()
        has_short_dielectric = any(rod.permittivity and not rod.uniform_in_y for rod in scene.rods)
        if len(self.levels) < (3 if has_short_dielectric or self._is_slow else 2):
            return False
        floor = EDGE_ERROR_FLOOR if _has_edges(scene) else ERROR_FLOOR
        return bool(
            self.series_error.max()
            <= max(tolerance - loss_uncertainty, loss_uncertainty / 2, 2 * floor)
        )

    def solution(self, quantity: int, frequency: np.ndarray) -> Solution:
        """Return the quantity with this index, an S[frequency, 2, 2], as a `Solution`."""
        s, history = self.levels[-1][quantity], []
        for level, quantities in enumerate(self.levels):
            truncation = truncation_at(self.scene, level)
            size = sum(group.unknowns for _, group in groups_of(self.scene, truncation))
            history.append(Refinement(level, size, float(np.abs(quantities[quantity] - s).max())))
        error = (self.series_error + self.loss_uncertainty)[quantity]
        impedances = port_impedances(self.scene, frequency)
        return Solution(
            frequency, s, error=error, solver="modal", refinements=tuple(history), **impedances
        )


def refine(
    scene: Scene,
    solve: Callable[[Truncation], Quantities],
    tolerance: float,
    is_pair: bool = False,
    last_level: int = MAX_LEVEL,
) -> Convergence:
    """Call `solve` at successive refinement levels until its results converge.

    `scene` sets the truncation at each level. The loop also stops after `last_level`, if the budget
    runs out, if the results overflow, or if the scene outgrows the memory. If `is_pair`, `solve`
    works on only one of the scene's two defects.
    """
    convergence = Convergence(scene, [], np.zeros(1))
    for level in range(last_level + 1):
        truncation = truncation_at(scene, level, is_pair)
        if not within_limits(scene.defect if is_pair else scene, truncation):
            break
        try:
            with np.errstate(all="ignore"):
                quantities, loss_uncertainty = solve(truncation), convergence.loss_uncertainty
                if level == 1 and _has_approximate_loss(scene):
                    loss_uncertainty = _change(
                        quantities, solve(replace(truncation, perturb_loss=True))
                    )
        except OverBudgetError as over_budget:
            return replace(convergence, needed_seconds=over_budget.needed_seconds)
        if not all(np.isfinite(quantity).all() for quantity in quantities):
            break
        convergence = Convergence(scene, [*convergence.levels, quantities], loss_uncertainty)
        if convergence.has_converged(tolerance):
            break
    return convergence


def _has_edges(scene: Scene) -> bool:
    """Return whether there is a sharp edge, as on a step. If not, convergence is exponential."""
    junctions = (part for part in parts_of(scene, 0) if not part.radius)
    return not scene.uniform_in_y or any(junction.excites_modes for junction in junctions)


def _has_approximate_loss(scene: Scene) -> bool:
    """Return whether the model of conductor loss is only approximate for this scene.

    It is approximate at a junction's edges, and where evanescent layers reach lossy side walls.
    """
    if scene.has_shapes and _has_edges(scene):
        return scene.has_real_metal
    return bool(scene.conductivity) and not scene.uniform_in_y


def _change(before: Quantities, after: Quantities) -> np.ndarray:
    """Return the largest |difference| between two sets of results, as [quantity, frequency]."""
    changes = (largest_entry(new - old) for old, new in zip(before, after, strict=True))
    return np.array([np.atleast_2d(change).max(axis=0) for change in changes])
