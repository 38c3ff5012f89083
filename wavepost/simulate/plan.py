"""The structures that a study needs, and the tolerance to which each is solved."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wavepost.geometry.layout import Layout, Solver, scene_of
from wavepost.geometry.study import Study, is_plain_post
from wavepost.simulate.coupling import Coupling, coupled_pair
from wavepost.simulate.solution import Solutions, largest_entry

# The lines calibrate everything else, and the predicted cascade magnifies the post's error. Lines
# and single posts are cheap, so they are solved at least this accurately, whatever the study's
# tolerance. Any other defect may be costly, and keeps the study's tolerance.
TOLERANCES = {"line_long": 1e-3, "line_short": 1e-3, "post": 3e-3}
# The post's and the lines' errors add in the multi-mode cascade, so each gets a fraction of the
# tolerance. The lines are cheaper to refine, and get the smaller one.
POST_SHARE = 0.75
LINE_SHARE = 0.25


def structures(study: Study | Layout) -> dict[str, Layout]:
    """Return the study's layouts by name, each with the tolerance that it is solved to."""
    if isinstance(study, Layout):  # it is its own full structure
        return {"full": study}
    limits = TOLERANCES if is_plain_post(study) else TOLERANCES | {"post": 1.0}
    return {
        name: with_solver(layout, tolerance=min(study.solver.tolerance, limits.get(name, 1)))
        for name, layout in study.layouts().items()
    }


def finer(
    study: Study | Layout,
    layouts: Mapping[str, Layout],
    solutions: Solutions,
    coupling: Coupling | None,
) -> dict[str, Layout]:
    """Return the layouts to solve again with a tighter tolerance, by name.

    The pair's resonance magnifies the errors of the post and the lines. A layout is returned if its
    error in the cascade exceeds its share of the study's tolerance. A layout whose solution has
    warnings is left out, because it has usually used up its budget.
    """
    if coupling is None:
        return {}
    pair = scene_of(layouts["full"])
    exact_delay = np.exp(-pair.gamma(pair.frequency) * pair.spacing)
    simulated_delay = solutions["line_short"].s[:, 1, 0]
    with_simulated_post = coupled_pair(solutions["post"].s, coupling.terms, exact_delay)
    with_simulated_line = coupled_pair(coupling.post.s, coupling.terms, simulated_delay)
    parts = [("post", with_simulated_post, POST_SHARE)]
    parts += [(name, with_simulated_line, LINE_SHARE) for name in ("line_long", "line_short")]

    tightened = {}
    for name, cascade, share in parts:
        cascade_error = (largest_entry(cascade - coupling.pair.s) - coupling.pair.error).max()
        allowed, solution = share * study.solver.tolerance, solutions[name]
        if cascade_error > allowed and not solution.warnings:
            reached = min(solution.error.max(), layouts[name].solver.tolerance)
            tightened[name] = with_solver(
                layouts[name], tolerance=reached * min(0.5, allowed / cascade_error)
            )
    return tightened


def with_solver(layout: Layout, **settings: Any) -> Layout:
    """Return a copy of the layout with these solver settings changed."""
    return layout.model_copy(update={"solver": Solver(**dict(layout.solver) | settings)})
