"""What the report of a layout holds."""

from pathlib import Path

from wavepost.results.figures import layouts
from wavepost.results.records import LayoutResults
from wavepost.results.report import layout_rows, phrases
from wavepost.results.report.page import Page, Plot, Section, drawn
from wavepost.results.report.view import layout_view

# The captions of the magnitude, the phase and the group delay, by how the layout ends.
_CAPTIONS = {
    "port": (
        "Transmission and reflection.",
        "The phase at the two ports.",
        "The group delay from port 1 to port 2.",
    ),
    "short": ("The reflection.", "The reflection's phase.", "The reflection's group delay."),
}
_MASK = " Each dashed line is a goal, shaded on the side that it forbids, with its margin."
_FIELD = Plot("field", layouts.field, "|E| from openEMS, for a wave that enters at the left.")
_ERROR = Plot("error_estimate", layouts.error_estimate, "The solver's error estimate.")


def layout_page(results: LayoutResults, folder: Path, at: float | None) -> Page:
    """Draw the figures of a layout into `folder`, and return its page."""
    layout, solution, summary = results.layout, results.solution, results.summary
    magnitude, phase, delay = _CAPTIONS[layout.end]
    plots = [
        Plot(
            "magnitude",
            layouts.magnitude,
            magnitude + _MASK * bool(layout.goals),
        ),
        Plot("phase", layouts.phase, phase),
        Plot("group_delay", layouts.group_delay, delay),
        Plot("smith", layouts.smith, "S11 on a Smith chart, normalised to the wave impedance."),
    ]
    if len(solution.frequency) < 2:
        del plots[2]
    plots += [_FIELD] * bool(results.field_map)
    method = [("Solver", solution.solver), ("Error estimate", phrases.error_source(solution))]
    answer = [*layout_rows.goal_rows(summary), *layout_rows.response_rows(solution, at)]
    return Page(
        "An optimised layout" if results.command == "optimise" else "A waveguide layout",
        layout_view(layout),
        "What was simulated.",
        layout_rows.accuracy(results),
        summary["warnings"],
        Section("The response", rows=answer),
        summary["notices"],
        sections=[
            Section("S-parameters", figures=drawn(plots, results, folder)),
            Section("The layout", rows=layout_rows.geometry_rows(layout, solution)),
            Section("Method", rows=method, figures=drawn([_ERROR], results, folder), folded=True),
        ],
    )
