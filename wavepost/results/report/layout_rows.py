"""A layout's results in words, for the terminal and the report."""

import numpy as np

from wavepost.geometry.guide import Guide
from wavepost.geometry.layout import Layout, cross_section_of, placed_in, port_guides, sections_of
from wavepost.geometry.section import PlacedSection
from wavepost.geometry.units import GHZ, band_text
from wavepost.reading.settings import unit_of
from wavepost.results.records import LayoutResults, touchstone_name
from wavepost.results.report import phrases
from wavepost.results.report.phrases import Row
from wavepost.results.schema import GoalFigures, LayoutSummary
from wavepost.results.summary import spread
from wavepost.simulate.solution import Solution

# No more shapes or sections are listed than this, so that a summary fits on one screen.
MOST_SHAPES, MOST_SECTIONS = 8, 12


def describe_layout(results: LayoutResults, at: float | None) -> list[Row]:
    """Return the rows that `run` and `optimise` print for a layout."""
    summary = results.summary
    rows = [("Warning", warning) for warning in summary["warnings"]]
    rows += [*goal_rows(summary), *response_rows(results.solution, at)]
    rows += [("Accuracy", accuracy(results)), *geometry_rows(results.layout, results.solution)]
    rows += [("Solver", summary["solver"])]
    rows += [("Use", "optimised.toml for the tuned layout")] * (results.command == "optimise")
    rows += [("Use", f"{touchstone_name(results)} for the S-parameters")]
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
    """Return S11 and any S21 at the frequency nearest `at` GHz, or else at mid-band."""
    ghz = solution.frequency / GHZ
    row = np.argmin(np.abs(ghz - at)) if at else (len(ghz) - 1) // 2
    decibels = 20 * np.log10(np.abs(solution.s[row, :, 0]) + 1e-15)
    entries = zip(("S11", "S21"), decibels, np.angle(solution.s[row, :, 0], deg=True), strict=False)
    return [(f"At {ghz[row]:.6g} GHz", "{} = {:z.2f} dB at {:z.1f}°".format(*x)) for x in entries]


def guide_text(layout: Layout) -> str:
    """Return a phrase on the layout's cross-section, its length and any short."""
    first, *others = (_size(guide) for guide in port_guides(layout))
    text = first
    if len(layout.sections) > 1:
        is_same = others in ([], [first])
        ports = (
            f"{first} at the port{'s' * len(others)}" if is_same else f"from {first} to {others[0]}"
        )
        text = f"{len(layout.sections)} sections, {ports}"
    return f"{text}, {layout.length:g} mm long" + ", ending in a short" * (layout.end == "short")


def section_rows(layout: Layout) -> list[Row]:
    """Return a row for each section, with the number that its keys have."""
    sections = sections_of(layout) if layout.sections else []
    texts = [f"{index}: {_section(each, layout.guide)}" for index, each in enumerate(sections)]
    return [("Sections", text) for text in _at_most(texts, MOST_SECTIONS)]


def _section(section: PlacedSection, guide: Guide) -> str:
    """Return a section's place along z and its size, and its centre if that is off the axis."""
    back = section.back
    text = f"z = {section.start:g} to {section.stop:g} mm, {'a taper to ' * section.is_taper}"
    text += _size(back.guide) + f", offset {back.offset:g} mm" * bool(back.offset)
    centre = back.floor + back.guide.b / 2
    return text + f", centre at y = {centre:g} mm" * (abs(centre - guide.b / 2) > 1e-8)


def _size(guide: Guide) -> str:
    filling = [f"permittivity {guide.permittivity:g}"] * (guide.permittivity != 1)
    filling += [f"loss tangent {guide.loss_tangent:g}"] * bool(guide.loss_tangent)
    return f"{guide.a:g} × {guide.b:g} mm" + f" ({', '.join(filling)})" * bool(filling)


def _at_most(texts: list[str], most: int) -> list[str]:
    return texts[:most] + [f"and {len(texts) - most} more"] * (len(texts) > most)


def geometry_rows(layout: Layout, solution: Solution) -> list[Row]:
    """Return the rows on the guide, its sections, the band, the parts and the loss."""
    metal = layout.guide.real_metal
    gaps = ", ".join(f"{x.gap(cross_section_of(layout, x).guide):g}" for x in layout.posts)
    walls = f", {phrases.metal(metal)}" if metal else ""
    rows = [("Guide", guide_text(layout) + walls), *section_rows(layout)]
    rows.append(("Band", band_text(solution.frequency)))
    if gaps or not (layout.shapes or layout.sections):
        wall = "other" if any(post.side == "top" for post in layout.posts) else "top"
        rows.append(
            ("Posts", f"{len(layout.posts)}; gap to the {wall} wall {gaps} mm" if gaps else "none")
        )
    shapes = [phrases.shape(x, cross_section_of(layout, x).guide) for x in layout.shapes]
    rows += [("Shapes", text) for text in _at_most(shapes, MOST_SHAPES)]
    placed = placed_in(layout).values()
    has_lossy_filling = any(section.back.guide.loss_tangent for section in sections_of(layout))
    if metal or has_lossy_filling or any(part.is_lossy_in(layout.guide) for part in placed):
        rows.append(("Loss", _extreme_loss(solution)))
    if has_lossy_filling or any(part.has_loss_tangent for part in placed):
        rows.append(("Loss", "loss tangents hold at mid-band, and fall as 1/f"))
    if layout.parameters:
        rows.append(
            (
                "Parameters",
                ", ".join(f"{x} = {value:.7g}" for x, value in layout.parameters.items()),
            )
        )
    return rows


def _extreme_loss(solution: Solution) -> str:
    """Return a phrase on the least insertion loss, or on a one-port's greatest return loss."""
    loss, is_one_port = -20 * np.log10(np.abs(solution.s[:, -1, 0])), solution.s.shape[1] == 1
    i = loss.argmax() if is_one_port else loss.argmin()
    what = "greatest return" if is_one_port else "least insertion"
    return f"the {what} loss is {loss[i]:z.2f} dB, at {solution.frequency[i] / GHZ:.5g} GHz"
