"""A measured slab's material, over frequency."""

import numpy as np
from matplotlib.axes import Axes

from wavepost.results.figures import style
from wavepost.results.records import Results


@style.plot
def permittivity(results: Results, ax: Axes) -> None:
    """Plot a measured slab's relative permittivity, with its 95 % confidence interval."""
    material = style.required(results.material, "slab")
    _with_interval(results, ax, material.permittivity, material.permittivity_95)
    style.finish(ax, "Relative permittivity")


@style.plot
def loss_tangent(results: Results, ax: Axes) -> None:
    """Plot a measured slab's loss tangent, with its 95 % confidence interval."""
    material = style.required(results.material, "slab")
    _with_interval(results, ax, material.loss_tangent, material.loss_tangent_95)
    style.finish(ax, "Loss tangent")


def _with_interval(results: Results, ax: Axes, values: np.ndarray, width: np.ndarray) -> None:
    style.curve(ax, results.line.frequency, values, color=style.BLUE, label="from the data")
    style.interval(
        ax, results.line.frequency, values, width, color=style.BLUE, label="95 % interval"
    )
    ax.set_ylim(*style.robust_limits(np.r_[values - 2 * width, values + 2 * width]))
