"""The record of a solved layout."""

from wavepost.design.mask import Margin, coverage_warnings, margins, range_of, resolution_warnings
from wavepost.geometry.layout import Layout, shape_warnings
from wavepost.geometry.units import GHZ
from wavepost.results.records import LayoutResults
from wavepost.results.schema import GoalFigures, LayoutSummary
from wavepost.results.summary import band_figures, spread
from wavepost.simulate.solution import FieldMap, Solution


def layout_results(
    layout: Layout, solution: Solution, field: FieldMap | None = None, command: str = "run"
) -> LayoutResults:
    """Return the solution with its summary, which has the margin of each goal."""
    found, frequency = margins(layout, solution), solution.frequency
    goals = _goal_figures(layout, found)
    known = [goal["margin_db"] for goal in goals if goal["margin_db"] is not None]
    summary: LayoutSummary = {
        "band": band_figures(frequency),
        "solver": solution.solver,
        "tolerance": layout.solver.tolerance,
        "error_estimate": spread(frequency, solution.error),
        "parameters": dict(layout.parameters),
        "goals": goals,
        "goal_margin_db": min(known, default=None),
        "warnings": [
            *shape_warnings(layout),
            *coverage_warnings(layout),
            *resolution_warnings(layout, found),
            *solution.warnings,
        ],
        "notices": [],
    }
    return LayoutResults(command, layout, summary, solution, field)


def _goal_figures(layout: Layout, found: list[Margin | None]) -> list[GoalFigures]:
    """Return each goal as it was written, with its least margin."""
    return [
        {
            "entry": goal.entry,
            "start_ghz": range_of(goal, layout)[0],
            "stop_ghz": range_of(goal, layout)[1],
            "below_db": goal.below,
            "above_db": goal.above,
            "margin_db": margin.decibels if margin else None,
            "at_ghz": margin.frequency / GHZ if margin else None,
            "uncertainty_db": margin.uncertainty if margin else None,
        }
        for goal, margin in zip(layout.goals, found, strict=True)
    ]
