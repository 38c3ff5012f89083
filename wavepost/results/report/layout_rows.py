"""A layout's results in words, for the terminal and the report."""

import numpy as np

from wavepost.geometry.layout import Layout, placed_in
from wavepost.geometry.units import GHZ, band_text
from wavepost.reading.settings import unit_of
from wavepost.results.records import LayoutResults
from wavepost.results.report import phrases
from wavepost.results.report.phrases import Row
from wavepost.results.schema import GoalFigures, LayoutSummary
from wavepost.results.summary import spread
from wavepost.simulate.solution import Solution

# No more shapes are listed than this, so that a summary fits on one screen.
MOST_SHAPES = 8


def describe_layout(results: LayoutResults, at: float | None) -> list[Row]:
    """Return the rows that `run` and `optimise` print for a layout."""
    summary = results.summary
    rows = [("Warning", warning) for warning in summary["warnings"]]
    rows += [*goal_rows(summary), *response_rows(results.solution, at)]
    rows += [("Accuracy", accuracy(results)), *geometry_rows(results.layout, results.solution)]
    rows += [("Solver", summary["solver"])]
    rows += [("Use", "optimised.toml for the tuned layout")] * (results.command == "optimise")
    rows += [("Use", "layout.s2p for the S-parameters")]
    return rows + [("Notice", notice) for notice in summary["notices"]]


def describe_solution(layout: Layout, solution: Solution) -> list[Row]:
    """Return the rows that `simulate` prints: the layout, its loss and the error estimate."""
    return [
        *(("Warning", warning) for warning in solution.warnings),
        *geometry_rows(layout, solution),
        ("Solver", f"{solution.solver}, tolerance {layout.solver.tolerance:g}"),
        ("Error estimate", phrases.spread(spread(solution.frequency, solution.error))),
        ("Error estimate", phrases.error_source(solution)),
    ]


def accuracy(results: LayoutResults) -> str:
    solution, tolerance = results.solution, results.summary["tolerance"]
    checked = phrases.how_checked(solution.own_error is not None)
    return (
        f"Every S-parameter is accurate to {solution.error.max():.2g} (tolerance {tolerance:g}), "
        f"{checked}."
    )


def goal_rows(summary: LayoutSummary) -> list[Row]:
    """Return the verdict on the goals, each one's margin, and what any optimisation changed."""
    if (margin := summary["goal_margin_db"]) is None:
        return []
    verdict = "All goals are met" if margin >= 0 else "A goal is missed"
    rows = [("Goals", f"{verdict}; the worst margin is {margin:+.2f} dB.")]
    rows += [("Goals", _goal(goal)) for goal in summary["goals"]]
    if search := summary.get("optimisation"):
        for key, value in search["values"].items():
            size = f"{value:.7g} {unit_of(key)}".strip()
            name = key.removeprefix("parameters.")
            rows.append(("Optimised", f"{name} = {size}; it was {search['start'][key]:.7g}"))
        before, count = search["first_margin_db"], search["solutions"]
        rows.append(
            ("Optimised", f"The search began at {before:+.2f} dB, and took {count} solutions.")
        )
    return rows


def _goal(goal: GoalFigures) -> str:
    """Return one goal and its margin, and say so if the solver's error could change the verdict."""
    limits = {"below": goal["below_db"], "above": goal["above_db"]}
    limit = " and ".join(
        f"{way} {level:g} dB" for way, level in limits.items() if level is not None
    )
    start, stop = goal["start_ghz"], goal["stop_ghz"]
    where = f"at {start:g}" if start == stop else f"from {start:g} to {stop:g}"
    text = f"{goal['entry']} {limit} {where} GHz: "
    margin, uncertainty = goal["margin_db"], goal["uncertainty_db"]
    if margin is None or uncertainty is None:
        return f"{text}not checked, since it is outside the band"
    text += f"margin {margin:+.2f} ± {uncertainty:.2f} dB, at {goal['at_ghz']:.6g} GHz"
    return text + "; a lower solver.tolerance would settle it" * (abs(margin) < uncertainty)


def response_rows(solution: Solution, at: float | None) -> list[Row]:
    """Return S11 and S21 at the frequency nearest `at` GHz, or else at mid-band."""
    ghz = solution.frequency / GHZ
    row = np.argmin(np.abs(ghz - at)) if at else (len(ghz) - 1) // 2
    decibels = 20 * np.log10(np.abs(solution.s[row, :, 0]) + 1e-15)
    entries = zip(("S11", "S21"), decibels, np.angle(solution.s[row, :, 0], deg=True), strict=True)
    return [(f"At {ghz[row]:.6g} GHz", "{} = {:z.2f} dB at {:z.1f}°".format(*x)) for x in entries]


def geometry_rows(layout: Layout, solution: Solution) -> list[Row]:
    """Return the rows on the guide, the band, the parts and the loss."""
    guide = layout.guide
    gaps = ", ".join(f"{post.gap(guide):g}" for post in layout.posts)
    walls = f", {phrases.metal(guide.real_metal)}" if guide.real_metal else ""
    rows = [
        ("Guide", f"{guide.a:g} × {guide.b:g} mm, {layout.length:g} mm long{walls}"),
        ("Band", band_text(solution.frequency)),
    ]
    if gaps or not layout.shapes:
        wall = "other" if any(post.side == "top" for post in layout.posts) else "top"
        rows.append(
            ("Posts", f"{len(layout.posts)}; gap to the {wall} wall {gaps} mm" if gaps else "none")
        )
    rows += [("Shapes", phrases.shape(shape, guide)) for shape in layout.shapes[:MOST_SHAPES]]
    if len(layout.shapes) > MOST_SHAPES:
        rows.append(("Shapes", f"and {len(layout.shapes) - MOST_SHAPES} more"))
    placed = placed_in(layout).values()
    if guide.real_metal or any(part.is_lossy_in(guide) for part in placed):
        rows.append(("Loss", _least_loss(solution)))
    if any(part.has_loss_tangent for part in placed):
        rows.append(("Loss", "loss tangents hold at mid-band, and fall as 1/f"))
    if layout.parameters:
        rows.append(
            (
                "Parameters",
                ", ".join(f"{x} = {value:.7g}" for x, value in layout.parameters.items()),
            )
        )
    return rows


def _least_loss(solution: Solution) -> str:
    transmission = np.abs(solution.s[:, 1, 0])
    i = transmission.argmax()
    loss, at = -20 * np.log10(transmission[i]), solution.frequency[i] / GHZ
    return f"the least insertion loss is {loss:z.2f} dB, at {at:.5g} GHz"
