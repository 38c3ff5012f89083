"""Estimate the errors that fall too slowly with the cell size for mesh refinement to show them.

Each error comes from an approximate rule for filling the cells (`Rule` in `grid/cells.py`). One
coarse mesh is run again without the rule, and a share of the change in S counts as error.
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

# These shares of the change count as error. Each is about twice the largest that was seen against,
# in turn, finite elements, Wheeler's incremental inductance rule, and meshes that resolve the foil.
# μ in series is the dual of ε in series, and has the same share. The change for magnetic loss is
# that rule's whole error at the bottom of the band, and extrapolation leaves about 0.6 of it.
SHARES: dict[Rule, float] = {
    "series": 0.25,
    "magnetic series": 0.25,
    "magnetic loss": 1.0,
    "crowding": 0.25,
    "foil": 0.15,
}
# These rules leave the same error on any mesh. Each message says why the tolerance is out of reach.
LIMITS: dict[Rule, str] = {
    "crowding": (
        "the loss at a sharp edge of real metal is known no better on a finer mesh; accept this "
        "error by raising solver.tolerance"
    ),
    "foil": (
        "the mesh cannot resolve so thin a foil, so its effect is known no better; accept this "
        "error by raising solver.tolerance"
    ),
}


@dataclass(frozen=True, eq=False)
class RoughError:
    """The error in S that one approximate rule leaves."""

    rule: Rule
    error: np.ndarray  # at each frequency
    level: int  # the refinement level at which it was estimated

    def at(self, level: int) -> np.ndarray:
        """Return the error [frequency] at another refinement level.

        Only the errors of ε or μ in series fall, and only as 1/n, because openEMS's cells can
        neither couple a field's components nor follow such a mean's change with frequency.
        """
        return self.error if self.rule in LIMITS else self.error * self.level / level


def rough_errors(
    backend: Backend, model: MeshModel, s: np.ndarray, duration: float
) -> list[RoughError]:
    """Return the error of each approximate rule that the scene uses, at the cost of a rerun each.

    `s` is the model's S with all the rules. A resonance may still move on finer meshes, so every
    frequency gets at least half of the largest error.
    """
    scene, mesh, errors = model.scene, model.mesh, []
    for rule in _rules(scene, mesh):
        cells = fill_cells(scene, mesh, without=rule)
        without_rule = replace(
            model, cells=cells, time_step=min(model.time_step, stable_step(mesh, cells))
        )
        change = largest_entry(
            run_level(backend, without_rule, duration).scattering(scene.frequency) - s
        )
        errors.append(
            RoughError(rule, SHARES[rule] * np.maximum(change, change.max() / 2), mesh.level)
        )
    return errors


def out_of_reach(rule_errors: list[RoughError], error: float, goal: float) -> str | None:
    """Return why refining is futile, or None if it is not.

    Refining is futile if the errors that no mesh reduces make up most of both `error` and `goal`.
    """
    lasting = {
        rule_error.rule: rule_error.error.max()
        for rule_error in rule_errors
        if rule_error.rule in LIMITS
    }
    if sum(lasting.values()) < max(0.7 * error, 0.9 * goal):
        return None
    return LIMITS[max(lasting, key=lambda rule: lasting[rule])]


def _rules(scene: Scene, mesh: Mesh) -> list[Rule]:
    """Return the approximate rules that affect this scene's cells."""
    solids = [solid for solid in scene.solids if not stands_free(scene, solid)]
    metals = [solid for solid in solids if not solid.permittivity]
    is_needed: dict[Rule, bool] = {
        "series": len(metals) < len(solids) and not (mesh.is_square or scene.uniform_in_y),
        # H crosses an upright surface, so this rule matters even if the scene is uniform in y.
        "magnetic series": any(solid.is_magnetic for solid in solids) and not mesh.is_square,
        "magnetic loss": any(solid.magnetic_loss_tangent for solid in solids),
        "crowding": any(solid.conductivity and solid.wedges().opening.size for solid in metals),
        "foil": any(solid.wedges().thickness.any() for solid in metals),
    }
    return [rule for rule in is_needed if is_needed[rule]]
