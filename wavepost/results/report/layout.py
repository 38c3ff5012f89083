"""What the report of a layout holds."""

from pathlib import Path

from wavepost.results.figures import layouts
from wavepost.results.records import LayoutResults
from wavepost.results.report import layout_rows
from wavepost.results.report.page import Page, Plot, Section, drawn
from wavepost.results.report.view import layout_view

# The captions of the magnitude, the phase and the group delay, by how the layout ends.
_CAPTIONS = {
    "port": (
        "The magnitude of the transmission S21 and of the reflection S11.",
        "The phase of the S-parameters, with the reference planes at the two ports.",
        "The group delay from port 1 to port 2.",
    ),
    "short": (
        "The magnitude of the reflection S11.",
        "The phase of S11.",
        "The group delay of S11.",
    ),
}
_MASK = (
    " Each dashed line is a goal, labelled with its margin. The curve must avoid its shaded side."
)
_FIELD = Plot("field", layouts.field, "The electric field |E|, for a wave that enters at the left.")
_ERROR = Plot(
    "error_estimate",
    layouts.error_estimate,
    "The estimated error of the S-parameters at each frequency.",
)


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
    method = layout_rows.method_rows(solution)
    answer = [*layout_rows.goal_rows(summary), *layout_rows.response_rows(solution, at)]
    answer += layout_rows.loss_rows(layout, solution)
    return Page(
        "An optimised layout" if results.command == "optimise" else "A waveguide layout",
        layout_view(layout),
        "The layout that was simulated.",
        " ".join(layout_rows.accuracy(layout, solution)),
        summary["warnings"],
        Section("The response", rows=answer),
        summary["notices"],
        sections=[
            Section("S-parameters", figures=drawn(plots, results, folder)),
            Section("The layout", rows=layout_rows.geometry_rows(layout, solution)),
            Section(
                "Solver and accuracy",
                rows=method,
                figures=drawn([_ERROR], results, folder),
                folded=True,
            ),
        ],
    )
