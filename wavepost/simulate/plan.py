"""Which structures a study needs, and how well each is solved."""

from wavepost.geometry.models import Layout, Study

# The lines calibrate everything else, and the post's error is magnified in the predicted cascade.
# Both are cheap, so they are solved at least this well, whatever the study's tolerance.
TOLERANCES = {"line_long": 1e-3, "line_short": 1e-3, "post": 3e-3}


def structures(study: Study) -> dict[str, Layout]:
    """The study's layouts, each with the tolerance that it is solved to."""
    return {
        name: with_tolerance(layout, min(study.solver.tolerance, TOLERANCES.get(name, 1)))
        for name, layout in study.layouts().items()
    }


def with_tolerance(layout: Layout, tolerance: float) -> Layout:
    solver = layout.solver.model_copy(update={"tolerance": tolerance})
    return layout.model_copy(update={"solver": solver})
