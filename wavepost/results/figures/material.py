"""A measured sample's material, over frequency."""

import numpy as np
from matplotlib.axes import Axes

from wavepost.results.figures import style
from wavepost.results.records import MaterialResults, Results

LABELS = {
    "permittivity": "Relative permittivity",
    "loss_tangent": "Loss tangent",
    "permeability": "Relative permeability",
    "magnetic_loss_tangent": "Magnetic loss tangent",
}


@style.plot
def permittivity(results: Results | MaterialResults, ax: Axes) -> None:
    """Plot a measured sample's relative permittivity, with its 95 % confidence interval."""
    with_interval("permittivity", results, ax)


@style.plot
def loss_tangent(results: Results | MaterialResults, ax: Axes) -> None:
    """Plot a measured sample's loss tangent, with its 95 % confidence interval."""
    with_interval("loss_tangent", results, ax)


def with_interval(name: str, results: Results | MaterialResults, ax: Axes) -> None:
    """Plot one column of the material, and shade where ε and μ can hardly be told apart."""
    columns = style.required(results.material, "slab").columns
    frequency = results.line.frequency if isinstance(results, Results) else results.frequency
    values, width = columns[name], columns[f"{name}_95"]
    style.curve(ax, frequency, values, color=style.BLUE, label="from the data")
    style.interval(ax, frequency, values, width, color=style.BLUE, label="95 % interval")
    if "inseparable" in columns:
        style.shade(ax, frequency, columns["inseparable"], "ε and μ act alike")
    ax.set_ylim(*style.robust_limits(np.r_[values - 2 * width, values + 2 * width]))
    style.finish(ax, LABELS[name])


def data_and_model(results: MaterialResults, ax: Axes) -> None:
    """Plot the measured |S11| and |S21|, and how far the material's own S is from them."""
    for index, (name, colour) in enumerate([("S11", style.RED), ("S21", style.BLUE)]):
        if index < results.measured.shape[1]:
            decibels = style.decibels(results.measured[:, index])
            style.curve(ax, results.frequency, decibels, color=colour, label=name)
    if results.measured.shape[1] > 1 + (results.material.permeability is not None):
        residual = np.abs(results.fitted - results.measured).max(axis=1)
        style.curve(
            ax, results.frequency, style.decibels(residual), color=style.GREY, label="misfit"
        )
    style.finish(ax, "|S| (dB)")
