"""Makes the worst margin over a layout's goals as large as possible.

This is a trust-region method for minimax problems. At each step, the derivatives of S give a
`Surrogate` that is linear in S/S21 and 1/S21, which are far closer to linear in the sizes than S
is. The minimax problem is solved on that surrogate, within a region that grows while the surrogate
predicts well and shrinks when it does not.
"""

from dataclasses import dataclass, field
from math import ceil, floor, log10
from typing import Protocol

import numpy as np

from wavepost.design.mask import Mask, decibels_of, interpolated, mask_of
from wavepost.errors import InputError
from wavepost.fitting.keys import FreeKeys
from wavepost.fitting.layout_search import modal_model
from wavepost.fitting.problem import UNSOLVABLE, Effort, Problem
from wavepost.fitting.surrogate import ROUGH, STEP, Budget, Surrogate, slopes_from, valid_moves
from wavepost.geometry.layout import port_guides, scene_of
from wavepost.simulate.modal import unsupported
from wavepost.simulate.running.progress import Progress
from wavepost.simulate.solution import Solution
from wavepost.spelling import setting

# The trust region's half-width starts at the first of these, and stays between the other two. The
# unit is each key's scale, which is 0.5 mm for a length in WR-90.
FIRST_REACH, LEAST_REACH, MOST_REACH = 1.0, 2e-4, 6.0
# Until the margin exceeds this many dB, the search uses ratios that do not saturate.
DETUNED = -3.0
# The modal engine checks each goal at this many frequencies. It refines its modes up to this level,
# until the next level changes the margin by less than this many dB.
MODAL_FREQUENCIES = 61
MOST_LEVEL = 4
LEVEL_AGREEMENT = 0.01
# The steps of one search, and of the minimax problem on the surrogate.
MOST_STEPS = 80
SUBPROBLEM = Effort(precision=1e-5, evaluations=30, step=1e-7)
# Once the goals are met, openEMS stops short of this many solutions.
ENOUGH_SOLUTIONS = 25


class Engine(Protocol):
    """Gives S [limit, 2, 2] at the mask's frequencies."""

    mask: Mask
    worthwhile: float  # a step must promise to gain this many dB
    reuse_distance: (
        float  # slopes are used again up to this many scales from where they were computed
    )

    def solve(self, point: np.ndarray) -> np.ndarray: ...

    def slopes(self, point: np.ndarray, s: np.ndarray) -> np.ndarray: ...

    def should_stop(self, margin: float, needs_slopes: bool) -> bool: ...


@dataclass(eq=False)
class Optimiser:
    """Keeps the best point so far, so that it survives an interrupt."""

    keys: FreeKeys
    progress: Progress
    point: np.ndarray = field(init=False)
    first_margin: float = np.nan  # in dB
    solutions: int = 0
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.point = self.rounded(self.keys.variables_at(self.keys.start).start)

    def rounded(self, point: np.ndarray) -> np.ndarray:
        """Return the point with no more digits than matter, which is 0.01 µm in WR-90."""
        values = []
        for info, x, scale in zip(self.keys.infos, point, self.keys.scale_at(point), strict=True):
            step = abs(info.value(x + 1e-4 * scale) - info.value(x)) or 1.0
            values.append(round(info.value(x), -floor(log10(step))))
        return self.keys.variables_at(self.keys.point_of(np.array(values))).start

    def by_modal_engine(self) -> None:
        """Search with few modes first, and add modes until they no longer change the margin."""
        mask = mask_of(self.keys.layout_at(self.point), MODAL_FREQUENCIES)
        for level in range(MOST_LEVEL + 1):
            self.warnings.clear()  # only the last search's count
            margin = self._search(_Modal(self, mask, level))
            finer = decibels_of(mask.ratios(_Modal(self, mask, level + 1).solve(self.point)).max())
            if abs(finer - margin) < LEVEL_AGREEMENT:
                break

    def by_openems(self, budget: Budget) -> None:
        """Search with as few openEMS solutions as possible, and stop if the budget runs out."""
        solver = self.keys.drawing.solver
        try:
            self._search(_OpenEMS(self, mask_of(self.keys.layout_at(self.point)), budget))
        except InputError as error:
            if not self.solutions:
                raise InputError(
                    f"all the solutions share solver.max_seconds, and {error}"
                ) from None
            more = setting("solver.max_seconds", ceil(3 * solver.max_seconds))
            self.warnings.append(
                f"the search stopped early, since its next solution failed ({error}). The result "
                "is the best layout so far, and a better one may exist. All the solutions share "
                f"one time budget, so try {more}"
            )

    def _search(self, engine: Engine) -> float:
        """Improve `point` until no step promises a worthwhile gain, and return its margin."""
        keys, mask, s = self.keys, engine.mask, engine.solve(self.point)
        slopes, origin, reach = np.zeros(0), None, FIRST_REACH
        may_be_detuned = True
        for step in range(MOST_STEPS):
            margin = decibels_of(mask.ratios(s).max())
            self.first_margin = margin if np.isnan(self.first_margin) else self.first_margin
            text = f"Tuning step {step + 1}: the worst margin over the goals is {margin:+z.2f} dB"
            self.progress(step, MOST_STEPS, text)
            may_be_detuned &= margin < DETUNED
            ratios = mask.unsaturated_ratios if may_be_detuned else mask.ratios
            if reach < LEAST_REACH or engine.should_stop(margin, origin is None):
                break
            if origin is None:
                origin, slopes = self.point, engine.slopes(self.point, s)
            distance = np.abs((self.point - origin) / keys.scale_at(origin)).max()
            surrogate, worst = Surrogate(self.point, s, slopes), ratios(s).max()
            problem = Problem(keys.variables_at(self.point, reach), surrogate, ratios)
            trial, predicted = problem.solve_minimax(SUBPROBLEM)
            if (promised := decibels_of(predicted / worst)) < engine.worthwhile:
                if not (may_be_detuned or distance > engine.reuse_distance / 2):
                    break
                origin, may_be_detuned = (None, may_be_detuned) if distance else (origin, False)
                continue
            trial = self.rounded(keys.towards(self.point, trial))
            size = np.abs((trial - self.point) / keys.scale_at(self.point)).max()
            trial_s = engine.solve(trial) if keys.can_be_built(trial) else s * np.nan
            gain = np.nan_to_num(decibels_of(ratios(trial_s).max() / worst), nan=-np.inf)
            if gain > 0:
                self.point, s, distance = trial, trial_s, distance + size
            if gain < promised / 4:
                reach = min(reach, size) / 3
            elif gain > promised * 2 / 3:
                reach = min(max(reach, 2 * size), MOST_REACH)
            if distance > (
                engine.reuse_distance if gain > promised / 2 else engine.reuse_distance / 4
            ):
                origin = None
        else:
            self.warnings.append(
                f"the search had not ended after {MOST_STEPS} steps, so a better layout may "
                "exist. To continue, optimise its result again"
            )
        return decibels_of(mask.ratios(s).max())


@dataclass(eq=False)
class _Modal:
    """The modal engine is quick, so it computes its slopes again at every point."""

    optimiser: Optimiser
    mask: Mask
    level: int
    worthwhile: float = 0.003
    reuse_distance: float = 0.0

    def __post_init__(self) -> None:
        frequency, self._rows = np.unique(self.mask.frequency, return_inverse=True)
        self._model = modal_model(self.optimiser.keys, self.optimiser.point, frequency, self.level)

    def solve(self, point: np.ndarray) -> np.ndarray:
        """A layout that the engine cannot solve gives NaN."""
        self.optimiser.solutions += 1
        try:
            if not unsupported(scene_of(self.optimiser.keys.layout_at(point))):
                return self._model(point)[self._rows]
        except UNSOLVABLE:
            pass
        ports = len(port_guides(self.optimiser.keys.drawing))
        return np.full((len(self._rows), ports, ports), np.nan)

    def slopes(self, point: np.ndarray, s: np.ndarray) -> np.ndarray:
        moves = valid_moves(self.optimiser.keys, point, 1e-4)
        self.optimiser.solutions += len(moves)
        moved = [self._model(each)[self._rows] for each in point + moves]
        return slopes_from(s, moved, moves.sum(axis=1))

    def should_stop(self, margin: float, needs_slopes: bool) -> bool:
        return False


@dataclass(eq=False)
class _OpenEMS:
    """Each solution is costly, so the slopes come from rough ones, and serve for several steps."""

    optimiser: Optimiser
    mask: Mask
    budget: Budget
    worthwhile: float = 0.1
    reuse_distance: float = 2.0
    _levels: dict[bytes, int] = field(default_factory=dict)  # of the finest mesh, at each point

    def solve(self, point: np.ndarray) -> np.ndarray:
        (solution,) = self._solved("trial", [point], self.optimiser.keys.drawing.solver.tolerance)
        self._levels[point.tobytes()] = solution.refinements[-1].level
        return self._at_mask(solution)

    def slopes(self, point: np.ndarray, s: np.ndarray) -> np.ndarray:
        """A difference needs equal meshes, so the point is solved again if it had finer ones."""
        moves = valid_moves(self.optimiser.keys, point, STEP)
        moved = self._solved("slope", [*(point + moves)], ROUGH)
        if moved[0].refinements[-1].level != self._levels[point.tobytes()]:
            s = self._at_mask(*self._solved("slope", [point], ROUGH))
        return slopes_from(s, [*map(self._at_mask, moved)], moves.sum(axis=1))

    def should_stop(self, margin: float, needs_slopes: bool) -> bool:
        """Count what the next step would take, and one more for the final solution."""
        needed = 2 + needs_slopes * (1 + len(self.optimiser.point))
        return margin > 0 and self.optimiser.solutions + needed > ENOUGH_SOLUTIONS

    def _solved(self, what: str, points: list[np.ndarray], tolerance: float) -> list[Solution]:
        layouts = [self.optimiser.keys.layout_at(point) for point in points]
        solutions = self.budget.solve(what, layouts, tolerance)
        self.optimiser.solutions += len(points)
        return solutions

    def _at_mask(self, solution: Solution) -> np.ndarray:
        return interpolated(solution.frequency, solution.s, self.mask.frequency)
