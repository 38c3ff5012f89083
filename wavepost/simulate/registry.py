"""The engines by name, and the questions that can be answered without starting one."""

from functools import lru_cache

from wavepost.geometry.layout import Layout, scene_of
from wavepost.simulate.engine import Engine
from wavepost.simulate.modal import Modal
from wavepost.simulate.openems import OpenEMS

ENGINES: dict[str, type[Engine]] = {"openems": OpenEMS, "modal": Modal}


@lru_cache(maxsize=64)  # a sweep asks about the same lines at every point
def require_solvable(layout: Layout) -> None:
    """Raise `InputError`, without solving, if the layout's engine cannot handle the layout."""
    ENGINES[layout.solver.engine].require_solvable(scene_of(layout), layout.solver)


@lru_cache(maxsize=64)
def expected_seconds(layout: Layout) -> float:
    """Return a quick estimate of the CPU seconds that the layout's engine will take."""
    return ENGINES[layout.solver.engine].expected_seconds(scene_of(layout), layout.solver)
