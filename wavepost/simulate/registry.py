"""The engines by name, and what can be asked of them without starting one."""

from functools import lru_cache

from wavepost.geometry.layout import Layout, scene_of
from wavepost.simulate.engine import Engine
from wavepost.simulate.modal import Modal
from wavepost.simulate.openems import OpenEMS

ENGINES: dict[str, type[Engine]] = {"openems": OpenEMS, "modal": Modal}


@lru_cache(maxsize=64)  # a sweep asks about the same lines at every point
def require_solvable(layout: Layout) -> None:
    """Refuse at once what the layout's engine could not even start on."""
    ENGINES[layout.solver.engine].require_solvable(scene_of(layout), layout.solver)


@lru_cache(maxsize=64)
def expected_seconds(layout: Layout) -> float:
    return ENGINES[layout.solver.engine].expected_seconds(scene_of(layout), layout.solver)
