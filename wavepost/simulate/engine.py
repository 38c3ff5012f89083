"""The interface that every engine implements, and the only part that callers rely on."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from wavepost.errors import InputError, SolverError
from wavepost.geometry.layout import Solver
from wavepost.geometry.scene import Scene
from wavepost.simulate.solution import FieldMap, Solution
from wavepost.spelling import argument, setting

# A progress callback. It receives what the engine is doing, the estimated CPU seconds spent so far,
# and the estimated CPU seconds that remain.
Note = Callable[[str, float, float], None]


class AbsentError(SolverError):
    """An engine's solver is not installed, as opposed to installed but broken."""


class Engine(ABC):
    """A solver that turns a scene into S-parameters. Creating an engine starts no process."""

    gives_cross_checks = False  # whether the other engines are checked against this one
    maps_fields = False

    def __init__(self, jobs: int) -> None:
        self.jobs = jobs

    @property
    @abstractmethod
    def name(self) -> str:
        """Return the solver's name and version, or raise `SolverError` if it cannot be found."""

    @staticmethod
    @abstractmethod
    def require_solvable(scene: Scene, solver: Solver) -> None:
        """Raise `InputError`, without solving, if this engine cannot handle the scene."""

    @staticmethod
    @abstractmethod
    def expected_seconds(scene: Scene, solver: Solver) -> float:
        """Return a quick estimate of the CPU seconds to solve the scene, for progress reports."""

    @abstractmethod
    def solve(
        self, scene: Scene, solver: Solver, note: Note, reference: Solution | None
    ) -> Solution:
        """Return the scene's S-parameters to the tolerance, or as closely as the budget allows.

        `reference` is the solution of the same scene by the engine that `gives_cross_checks`, or
        None if there is no such solution.
        """

    def seconds_of(self, solution: Solution) -> float:
        """Return the estimated CPU seconds that a solution took, or 0 if they are not counted."""
        return 0.0

    def describe(self) -> str:
        return self.name

    def mesh(self, scene: Scene, solution: Solution) -> dict[str, np.ndarray]:
        """Return the x, y and z lines of the solution's finest mesh, if the engine uses a mesh."""
        return {}

    def require_fields(self) -> None:
        if not self.maps_fields:
            raise InputError(
                f"{argument('fields')} shows openEMS's own field; it needs "
                f"{setting('solver.engine', 'openems')}"
            )

    def field(self, scene: Scene, frequency: float) -> FieldMap:
        """Return |E| at a frequency in Hz. Only an engine that `maps_fields` implements this."""
        raise NotImplementedError

    def close(self) -> None:  # noqa: B027 (an engine without processes has nothing to end)
        """End any processes that the engine has started."""
