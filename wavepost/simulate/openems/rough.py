"""Errors that no comparison of meshes shows, since they fall too slowly or not at all.

Each comes from a rule of the cells that holds only roughly. One coarse mesh is run again without
the rule, and a share of the change counts as error.
"""

from dataclasses import dataclass, replace

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.simulate.openems.backend import Backend
from wavepost.simulate.openems.grid.cells import Rule, fill_cells
from wavepost.simulate.openems.grid.mesh import Mesh
from wavepost.simulate.openems.grid.post.cells import stands_free
from wavepost.simulate.openems.grid.timestep import stable_step
from wavepost.simulate.openems.jobs import MeshModel
from wavepost.simulate.openems.level import run_level
from wavepost.simulate.solution import largest_entry

# About twice the largest share that was seen against finite elements, Wheeler's rule for the loss,
# and meshes that resolve the foil.
SHARES: dict[Rule, float] = {"series": 0.25, "crowding": 0.25, "foil": 0.15}
# Why a tolerance is out of reach, for the rules whose error stays on any mesh.
LIMITS: dict[Rule, str] = {
    "crowding": "the loss at a sharp edge of real metal is known no better",
    "foil": "so thin a foil is not resolved, so its thickness is known no better",
}


@dataclass(frozen=True, eq=False)
class RoughError:
    rule: Rule
    error: np.ndarray  # at each frequency
    level: int  # on which it was found

    def at(self, level: int) -> np.ndarray:
        """That of ε in series is of first order: openEMS's cells cannot couple E's components."""
        return self.error if self.rule in LIMITS else self.error * self.level / level


def rough_errors(
    backend: Backend, model: MeshModel, s: np.ndarray, duration: float
) -> list[RoughError]:
    """`s` is the model's own. A resonance may yet move, so no frequency gets much less."""
    scene, mesh, found = model.scene, model.mesh, []
    for rule in _rules(scene, mesh):
        cells = fill_cells(scene, mesh, without=rule)
        crude = replace(
            model, cells=cells, time_step=min(model.time_step, stable_step(mesh, cells))
        )
        change = largest_entry(run_level(backend, crude, duration).scattering(scene.frequency) - s)
        found.append(
            RoughError(rule, SHARES[rule] * np.maximum(change, change.max() / 2), mesh.level)
        )
    return found


def out_of_reach(rough: list[RoughError], error: float, goal: float) -> str | None:
    """Why finer meshes would not reach the goal, nor much lessen this error, if they would not."""
    lasting = {each.rule: each.error.max() for each in rough if each.rule in LIMITS}
    if sum(lasting.values()) < max(0.7 * error, 0.9 * goal):
        return None
    return LIMITS[max(lasting, key=lambda rule: lasting[rule])]


def _rules(scene: Scene, mesh: Mesh) -> list[Rule]:
    solids = [each for each in scene.solids if not stands_free(scene, each)]
    metals = [each for each in solids if not each.permittivity]
    is_needed: dict[Rule, bool] = {
        "series": len(metals) < len(solids) and not (mesh.is_square or scene.uniform_in_y),
        "crowding": any(each.conductivity and each.wedges().opening.size for each in metals),
        "foil": any(each.wedges().thickness.any() for each in metals),
    }
    return [rule for rule in is_needed if is_needed[rule]]
