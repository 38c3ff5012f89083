"""What every engine offers. Callers know no more of an engine than this."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from wavepost.errors import InputError, SolverError
from wavepost.geometry.layout import Solver
from wavepost.geometry.scene import Scene
from wavepost.simulate.solution import FieldMap, Solution
from wavepost.spelling import argument, setting

# Hears what the engine is doing, the nominal seconds that it has spent, and those it expects to.
Note = Callable[[str, float, float], None]


class AbsentError(SolverError):
    """An engine's solver is not installed at all, which is other than being broken."""


class Engine(ABC):
    """A way from a scene to its S-parameters. Making one starts nothing."""

    gives_cross_checks = False  # whether the other engines are checked against this one
    maps_fields = False

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs

    @property
    @abstractmethod
    def name(self) -> str:
        """With its version. Raises `SolverError` if the solver cannot be found."""

    @staticmethod
    @abstractmethod
    def require_solvable(scene: Scene, solver: Solver) -> None:
        """Raise `InputError` at once for what this engine could not even start on."""

    @staticmethod
    @abstractmethod
    def expected_seconds(scene: Scene, solver: Solver) -> float:
        """A quick guess at the nominal cost, for a time remaining."""

    @abstractmethod
    def solve(self, scene: Scene, solver: Solver, note: Note, referee: Solution | None) -> Solution:
        """S to the solver's tolerance, or as near as its budget allows.

        `referee` is the same scene by the engine that `gives_cross_checks`, if that could be had.
        """

    def seconds_of(self, solution: Solution) -> float:
        """About what one of its solutions cost, in nominal seconds, if that is worth counting."""
        return 0.0

    def describe(self) -> str:
        return self.name

    def mesh(self, scene: Scene, solution: Solution) -> dict[str, np.ndarray]:
        """The x, y and z lines of the solution's finest mesh, if there was one."""
        return {}

    def require_fields(self) -> None:
        if not self.maps_fields:
            raise InputError(
                f"{argument('fields')} shows openEMS's own field; it needs "
                f"{setting('solver.engine', 'openems')}"
            )

    def field(self, scene: Scene, frequency: float) -> FieldMap:
        """|E| at a frequency in Hz, from an engine that `maps_fields`."""
        raise NotImplementedError

    def close(self) -> None:  # noqa: B027 (an engine without processes has nothing to end)
        """End whatever the engine has started."""
