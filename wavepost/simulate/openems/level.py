"""Run one mesh, and find its S-parameters and how long its runs needed to be."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.simulate.openems.backend import Backend
from wavepost.simulate.openems.budget import seconds, shortest_duration
from wavepost.simulate.openems.grid.cells import fill_cells
from wavepost.simulate.openems.grid.mesh import Mesh
from wavepost.simulate.openems.grid.timestep import stable_step
from wavepost.simulate.openems.jobs import MeshModel
from wavepost.simulate.openems.ports import Ports
from wavepost.simulate.solution import largest_entry

# The ring-down's error is estimated as the change in S when only this share of the record is used.
CHECKED = 0.85


@dataclass(frozen=True, eq=False)
class Level:
    """The records of one mesh's two runs."""

    ports: Ports
    records: list[np.ndarray]
    duration: float

    def scattering(self, frequency: np.ndarray, kept: float = 1.0) -> np.ndarray:
        """Return S [frequency, 2, 2] from the first share `kept` of each record."""
        return self.ports.scattering(self.records, frequency, kept * self.duration)

    def tail_error(self, frequency: np.ndarray, s: np.ndarray, kept: float = CHECKED) -> np.ndarray:
        """Return the distance [frequency] from `s` of the S that shortened records give."""
        return largest_entry(self.scattering(frequency, kept) - s)

    def sufficient_duration(self, frequency: np.ndarray, s: np.ndarray, allowed: float) -> float:
        """Return the shortest duration in s whose ring-down error is well within `allowed`."""
        least, kept = shortest_duration(self.ports.model.scene, self.ports.model.mesh), 1.0
        while kept * CHECKED**2 * self.duration > least:
            if self.tail_error(frequency, s, kept * CHECKED**2).max() > allowed / 3:
                break
            kept *= CHECKED
        return kept * self.duration


def build_model(scene: Scene, mesh: Mesh, matched_at: float, loss: float = 1.0) -> MeshModel:
    """Return a mesh's model, with its open ends matched at `matched_at` Hz.

    `loss` multiplies the surface impedance of real metal.
    """
    cells = fill_cells(scene, mesh)
    return MeshModel(scene, mesh, cells, stable_step(mesh, cells), matched_at, loss)


def run_level(backend: Backend, model: MeshModel, duration: float) -> Level:
    """Run the model's two jobs in parallel for `duration` s of simulated time."""

    def run(job: dict[str, Any]) -> np.ndarray:
        with backend.run(job, seconds(model.mesh, duration, model.time_step)) as (record, _):
            return record

    pool = ThreadPoolExecutor(2)
    try:
        return Level(Ports(model), list(pool.map(run, model.jobs(duration))), duration)
    finally:
        pool.shutdown(wait=False)
