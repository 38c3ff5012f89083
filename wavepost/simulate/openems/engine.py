"""openEMS behind the engine interface. Its numerics load on first use, to keep start-up quick."""

from functools import cached_property

import numpy as np

from wavepost.geometry.layout import Solver
from wavepost.geometry.scene import Scene
from wavepost.simulate.engine import Engine, Note
from wavepost.simulate.openems.backend import Backend
from wavepost.simulate.openems.budget import require_affordable, run_seconds, usual_seconds
from wavepost.simulate.openems.grid.mesh import build_mesh, full_lines
from wavepost.simulate.solution import FieldMap, Solution


class OpenEMS(Engine):
    maps_fields = True
    require_solvable = staticmethod(require_affordable)
    expected_seconds = staticmethod(usual_seconds)

    @cached_property
    def backend(self) -> Backend:
        return Backend(self.jobs)

    @property
    def name(self) -> str:
        return self.backend.name

    def seconds_of(self, solution: Solution) -> float:
        return sum(run_seconds(level.size, level.steps) for level in solution.refinements)

    def describe(self) -> str:
        return f"{self.name}, run by {self.backend.python}"

    def solve(
        self, scene: Scene, solver: Solver, note: Note, reference: Solution | None
    ) -> Solution:
        from wavepost.simulate.openems.convergence import solve

        return solve(scene, solver, self.backend, note, reference)

    def mesh(self, scene: Scene, solution: Solution) -> dict[str, np.ndarray]:
        x, y, z = full_lines(build_mesh(scene, solution.refinements[-1].level))
        return {"x": x.copy(), "y": y.copy(), "z": z.copy()}

    def field(self, scene: Scene, frequency: float) -> FieldMap:
        from wavepost.simulate.openems.fields import field_map

        return field_map(scene, frequency, self.backend)

    def close(self) -> None:
        if "backend" in vars(self):  # it was started
            self.backend.close()
