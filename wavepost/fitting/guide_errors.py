"""Forward models that include the errors of the guide: its width, its air and its walls' loss."""

from collections.abc import Callable

import numpy as np

from wavepost.deembed.bench_errors import WORST_WALLS, BenchErrors, wall_loss_share
from wavepost.fitting.marginalise import GUIDE_ERRORS, GuideModel
from wavepost.geometry.guide import Guide
from wavepost.geometry.layout import Layout, scene_of
from wavepost.geometry.units import MM
from wavepost.simulate.modal import fixed_series


def solved_guide_model(
    layout_at: Callable[[np.ndarray], Layout],
    start: np.ndarray,
    frequency: np.ndarray,
    errors: BenchErrors,
) -> GuideModel:
    """Return the model by the modal engine. The walls' loss is linearised, to allow either sign."""
    layout = layout_at(start)
    solve, guide, by_walls = fixed_series(scene_of(layout), 1), layout.guide, np.zeros(())
    if errors.walls:
        conductivity = guide.real_metal or WORST_WALLS
        lossy, half = (scene_of(_with_guide(layout, conductivity=conductivity * x)) for x in (1, 4))
        solve_lossy = fixed_series(lossy, 0)
        by_walls = 2 * (solve_lossy(lossy, frequency) - solve_lossy(half, frequency))
        by_walls *= wall_loss_share(guide) * errors.deviation("walls")

    def model(point: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        width, air = sizes[:2] * [errors.deviation("width") / MM, errors.deviation("air")]
        scene = scene_of(_widened(layout_at(point), width))
        return solve(scene, frequency * np.sqrt(1 + air)) + sizes[2] * by_walls

    return model


def approximate_guide_model(
    model: Callable[[np.ndarray], np.ndarray],
    start: np.ndarray,
    guide: Guide,
    frequency: np.ndarray,
    errors: BenchErrors,
) -> GuideModel:
    """Return a model that needs no more solutions.

    Each error counts as the complex shift in frequency that would change γ by as much.
    """
    slope = np.gradient(model(start), np.log(frequency), axis=0)
    gamma_slope = 1j * guide.wavenumber(frequency) ** 2 / guide.phase_constant(frequency)
    changes = errors.on_gamma(frequency, guide)
    shifts = np.array([changes[name] / gamma_slope for name in GUIDE_ERRORS])
    return lambda point, sizes: model(point) + slope * (sizes @ shifts)[:, None, None]


def _widened(layout: Layout, change: float) -> Layout:
    """Return the layout with its guide wider by `change` mm, and so every section of that width."""
    width = layout.guide.a
    sections = tuple(
        section.model_copy(update={"a": None}) if section.a == width else section
        for section in layout.sections
    )
    return _with_guide(layout.model_copy(update={"sections": sections}), a=width + change)


def _with_guide(layout: Layout, **keys: float) -> Layout:
    return layout.model_copy(update={"guide": layout.guide.model_copy(update=keys)})
