"""How the solver converged, and how its estimate compares with the other engine."""

from matplotlib.axes import Axes

from wavepost.results.figures import style
from wavepost.results.figures.style import BLUE, GREEN, INK, ORANGE, RED, curve, finish, required
from wavepost.results.records import Results
from wavepost.simulate.solution import largest_entry

_LOOKS = {
    "full": (BLUE, "o"),
    "post": (RED, "s"),
    "line_long": (GREEN, "^"),
    "line_short": (ORANGE, "v"),
}


@style.plot
def convergence(results: Results, ax: Axes) -> None:
    """The distance of each mesh, or each modal series, from the final answer."""
    for name, solution in required(results.solutions, "simulations").items():
        rungs = [rung for rung in solution.refinements if rung.change > 0]
        levels, changes = [rung.level for rung in rungs], [rung.change for rung in rungs]
        ax.plot(levels, changes, color=_LOOKS[name][0], marker=_LOOKS[name][1], label=name)
    _tolerance(results, ax)
    levels = sorted({r.level for each in results.solutions.values() for r in each.refinements})
    meshed = bool(results.mesh)
    if meshed:
        ax.set_xscale("log")
    ax.set_xticks(levels, map(str, levels))
    ax.set_xticks([], minor=True)
    xlabel = "Mesh level (cells per post radius)" if meshed else "Length of the series (level)"
    finish(ax, "Largest |ΔS| from the final answer", xlabel)


@style.plot
def error_estimate(results: Results, ax: Axes) -> None:
    """The error estimate at each frequency; beside a referee's, openEMS's own."""
    for name in "full", "post":
        solution, colour = required(results.solutions, "simulations")[name], _LOOKS[name][0]
        curve(ax, solution.frequency, solution.error, color=colour, label=f"{name}: estimate")
        if solution.own_error is not None:
            look = {"color": colour, "linestyle": "--", "label": f"{name}: openEMS's own"}
            curve(ax, solution.frequency, solution.own_error, **look)
        elif name in results.checks:
            difference = largest_entry(solution.s - results.checks[name].s)
            label = f"{name}: from modal"
            curve(ax, solution.frequency, difference, color=colour, linestyle="--", label=label)
    _tolerance(results, ax)
    finish(ax, "Largest |ΔS|")


def _tolerance(results: Results, ax: Axes) -> None:
    tolerance = results.study.solver.tolerance
    ax.axhline(tolerance, color=INK, linestyle=":", linewidth=1, label="tolerance")
    ax.update_datalim([(0, 1.1 * tolerance)], updatex=False)
    style.logarithmic(ax)
