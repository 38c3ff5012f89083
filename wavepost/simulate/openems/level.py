"""S-parameters on one mesh, from runs that are only as long as they need to be."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from wavepost.geometry.cells import fill_cells
from wavepost.geometry.mesh import Mesh
from wavepost.geometry.scene import Scene
from wavepost.geometry.timestep import stable_step
from wavepost.geometry.units import C0
from wavepost.simulate.openems.backend import Backend
from wavepost.simulate.openems.jobs import Model, Pulse
from wavepost.simulate.openems.ports import Ports
from wavepost.simulate.solution import largest_entry

# The ring-down is trusted as far as this fraction of the record gives the same answer.
CHECKED = 0.85
# One nominal core: cell updates a second, and the updates that setting up a cell is worth. Costs
# are counted in these and not by the clock, so that the load on a machine never changes a result.
UPDATES_PER_SECOND = 1.2e8
SETUP_UPDATES = 2000


@dataclass(frozen=True, eq=False)
class Level:
    """The records of one mesh's two runs."""

    ports: Ports
    records: list[np.ndarray]
    duration: float

    def scattering(self, frequency: np.ndarray) -> np.ndarray:
        return self.ports.scattering(self.records, frequency, self.duration)

    def tail_error(self, frequency: np.ndarray, s: np.ndarray, kept: float = CHECKED) -> np.ndarray:
        shorter = self.ports.scattering(self.records, frequency, kept * self.duration)
        return largest_entry(shorter - s)

    def enough(self, frequency: np.ndarray, s: np.ndarray, allowed: float) -> float:
        """The shortest duration that would still have passed its own check."""
        least, kept = shortest_duration(self.ports.model.scene, self.ports.model.mesh), 1.0
        while kept * CHECKED**2 * self.duration > least:
            if self.tail_error(frequency, s, kept * CHECKED**2).max() > allowed / 3:
                break
            kept *= CHECKED
        return kept * self.duration


def build_model(scene: Scene, mesh: Mesh, matched_at: float) -> Model:
    cells = fill_cells(scene, mesh)
    return Model(scene, mesh, cells, stable_step(mesh, cells), matched_at)


def run_level(backend: Backend, model: Model, duration: float) -> Level:
    def run(job: dict[str, Any]) -> np.ndarray:
        with backend.run(job, seconds(model.mesh, duration / model.time_step)) as (record, _):
            return record

    pool = ThreadPoolExecutor(2)
    try:
        return Level(Ports(model), list(pool.map(run, model.jobs(duration))), duration)
    finally:
        pool.shutdown(wait=False)


def seconds(mesh: Mesh, steps: float) -> float:
    """Nominal cost of a mesh's two runs."""
    return 2 * mesh.cells * (steps + SETUP_UPDATES) / UPDATES_PER_SECOND


def shortest_duration(scene: Scene, mesh: Mesh) -> float:
    """The pulse, then a round trip; any less and the ring-down could miss an echo altogether."""
    return Pulse.covering(scene).duration + 2 * np.ptp(mesh.z) / C0 + 1.5 / scene.centre


def first_duration(scene: Scene, mesh: Mesh) -> float:
    return 1.5 * shortest_duration(scene, mesh) + np.ptp(mesh.z) / C0
