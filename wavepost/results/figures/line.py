"""The empty guide's γ and Zc, over frequency."""

import numpy as np
from matplotlib.axes import Axes

from wavepost.geometry.metals import METALS
from wavepost.geometry.units import DB_PER_NEPER
from wavepost.results.figures import style
from wavepost.results.records import Results
from wavepost.results.summary import theory


@style.plot
def attenuation(results: Results, ax: Axes) -> None:
    """Plot the attenuation α against theory.

    For perfect walls, the axis extends to the α of stainless steel, so that numerical noise around
    zero looks like zero.
    """
    line, guide = results.line, results.study.guide
    _against_theory(results, ax, line.gamma.real, theory(line, guide)[0].real, "alpha")

    def with_walls(conductivity: float) -> np.ndarray:
        return theory(line, guide.model_copy(update={"conductivity": conductivity}))[0].real

    walls = results.summary.get("walls")
    if walls and (fitted := walls["conductivity_s_per_m"]):
        label = f"walls of {fitted / 1e6:.3g} MS/m"
        style.curve(
            ax, line.frequency, with_walls(fitted), color=style.RED, linestyle="--", label=label
        )
    highest = np.median(with_walls(guide.real_metal or METALS["stainless steel"]))
    ax.update_datalim([(0, 0), (0, highest)], updatex=False)
    ax.autoscale_view()
    scales = (lambda nepers: nepers * DB_PER_NEPER, lambda decibels: decibels / DB_PER_NEPER)
    ax.secondary_yaxis("right", functions=scales).set_ylabel("α (dB/m)")
    style.finish(ax, "α (Np/m)")


@style.plot
def phase_constant(results: Results, ax: Axes) -> None:
    """Plot the phase constant β against theory."""
    gamma, _ = theory(results.line, results.study.guide)
    _against_theory(results, ax, results.line.gamma.imag, gamma.imag, "beta")
    style.finish(ax, "β (rad/m)")


@style.plot
def impedance(results: Results, ax: Axes) -> None:
    """Plot the real and imaginary parts of Zc against the TE10 wave impedance."""
    line = results.line
    _against_theory(
        results,
        ax,
        line.impedance.real,
        theory(results.line, results.study.guide)[1].real,
        "zc_real",
    )
    style.curve(
        ax,
        line.frequency,
        line.impedance.imag,
        color=style.RED,
        linestyle="--",
        label="imaginary part",
    )
    style.shade(ax, line.frequency, line.bridged, "interpolated")
    style.finish(ax, "Zc (Ω)")


def _against_theory(
    results: Results, ax: Axes, values: np.ndarray, expected: np.ndarray, name: str
) -> None:
    """Plot values [F] over their theory, with the interval in the field `name` of `Uncertainty`."""
    frequency = results.line.frequency
    style.curve(ax, frequency, expected, **style.REFERENCE, label="theory")
    style.curve(ax, frequency, values, color=style.BLUE, label="from the lines")
    if results.uncertainty:
        width = getattr(results.uncertainty, name)
        style.interval(ax, frequency, values, width, color=style.BLUE, label="95 % interval")
