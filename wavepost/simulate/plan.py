"""Which structures a study needs, and how well each is solved."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wavepost.geometry.layout import Layout, Solver, scene_of
from wavepost.geometry.study import Study, lone_post
from wavepost.simulate.coupling import Coupling, coupled_pair
from wavepost.simulate.solution import Solutions, largest_entry

# The lines calibrate everything else, and the post's error is magnified in the predicted cascade.
# Both are cheap, so they are solved at least this well, whatever the study's tolerance. Another
# defect may not be.
TOLERANCES = {"line_long": 1e-3, "line_short": 1e-3, "post": 3e-3}
# The shares of the tolerance that the post and the lines may use up in the multi-mode cascade.
POST_SHARE = 0.75
LINE_SHARE = 0.25


def structures(study: Study) -> dict[str, Layout]:
    """The study's layouts, each with the tolerance that it is solved to."""
    limits = TOLERANCES if lone_post(study) else TOLERANCES | {"post": 1.0}
    return {
        name: with_solver(layout, tolerance=min(study.solver.tolerance, limits.get(name, 1)))
        for name, layout in study.layouts().items()
    }


def finer(
    study: Study,
    layouts: Mapping[str, Layout],
    solutions: Solutions,
    coupling: Coupling | None,
) -> dict[str, Layout]:
    """The parts to solve again, since the pair's resonance magnifies their error too much.

    A part that has missed its last tolerance is at the end of its budget, and is left as it is.
    """
    if coupling is None:
        return {}
    pair = scene_of(layouts["full"])
    exact_delay = np.exp(-pair.gamma(pair.frequency) * pair.spacing)
    simulated_delay = solutions["line_short"].s[:, 1, 0]
    by_post = coupled_pair(solutions["post"].s, coupling.terms, exact_delay)
    by_line = coupled_pair(coupling.post.s, coupling.terms, simulated_delay)
    parts = [("post", by_post, POST_SHARE)]
    parts += [(name, by_line, LINE_SHARE) for name in ("line_long", "line_short")]

    again = {}
    for name, cascade, share in parts:
        miss = (largest_entry(cascade - coupling.pair.s) - coupling.pair.error).max()
        allowed, solution = share * study.solver.tolerance, solutions[name]
        if miss > allowed and not solution.warnings:
            reached = min(solution.error.max(), layouts[name].solver.tolerance)
            again[name] = with_solver(layouts[name], tolerance=reached * min(0.5, allowed / miss))
    return again


def with_solver(layout: Layout, **settings: Any) -> Layout:
    return layout.model_copy(update={"solver": Solver(**dict(layout.solver) | settings)})
