"""A layout's results in words, for the terminal and the report."""

from collections import Counter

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


def describe_layout(results: LayoutResults, at: float | None, verbose: bool = False) -> list[Row]:
    """Return the rows that `run` and `optimise` print for a layout."""
    summary = results.summary
    rows = [("Warning", warning) for warning in summary["warnings"]]
    rows += [*goal_rows(summary), *_solved(results.layout, results.solution, at, verbose)]
    rows += [("Notice", notice) for notice in summary["notices"]]
    advice = [f"{touchstone_name(results)} has the S-parameters at every frequency."]
    if results.command == "optimise":
        advice.insert(0, "optimised.toml is the tuned layout, ready for `run` or `export`.")
    elif (summary["goal_margin_db"] or 0) < 0:
        advice.append("To meet the goals, run `wavepost optimise` with --free for each dimension.")
    return rows + [("Next", text) for text in advice]


def describe_solution(layout: Layout, solution: Solution, verbose: bool = False) -> list[Row]:
    """Return the rows that `simulate` prints."""
    warnings = [("Warning", warning) for warning in solution.warnings]
    return warnings + _solved(layout, solution, None, verbose)


def _solved(layout: Layout, solution: Solution, at: float | None, verbose: bool) -> list[Row]:
    """Return the rows on a layout's response, its accuracy, and what was simulated."""
    rows = [*response_rows(solution, at), *loss_rows(layout, solution)]
    rows += [("Accuracy", text) for text in accuracy(layout, solution)]
    rows += geometry_rows(layout, solution, verbose)
    return rows + method_rows(solution) * verbose


def method_rows(solution: Solution) -> list[Row]:
    size = phrases.spread(spread(solution.frequency, solution.error))
    return [
        phrases.solver_row(solution.solver),
        ("Error estimate", f"The error in S is at most {size}."),
        ("Error estimate", f"It is {phrases.error_source(solution)}."),
    ]


def accuracy(layout: Layout, solution: Solution) -> list[str]:
    is_cross_checked = solution.own_error is not None
    return phrases.solver_accuracy(solution.error.max(), layout.solver.tolerance, is_cross_checked)


def goal_rows(summary: LayoutSummary) -> list[Row]:
    """Return the verdict on the goals, each one's margin, and what any optimisation changed."""
    if (margin := summary["goal_margin_db"]) is None:
        return []
    verdict = "All goals are met" if margin >= 0 else "A goal is missed"
    rows = [
        ("Goals", f"{verdict}. The worst margin is {margin:+.2f} dB; a negative one is a miss.")
    ]
    rows += [("Goals", _goal(goal)) for goal in summary["goals"]]
    if search := summary.get("optimisation"):
        for key, value in search["values"].items():
            size = f"{value:.7g} {unit_of(key)}".strip()
            name = key.removeprefix("parameters.")
            rows.append(("Optimised", f"{name} is now {size}; it was {search['start'][key]:.7g}."))
        before, count = search["first_margin_db"], search["solutions"]
        rows.append(
            (
                "Optimised",
                f"Tuning began at a margin of {before:+.2f} dB, and took {count} solutions.",
            )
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
    text = f"The goal of {goal['entry']} {limit} {where} GHz "
    margin, uncertainty = goal["margin_db"], goal["uncertainty_db"]
    if margin is None or uncertainty is None:
        return f"{text}was not checked, since it is outside the band."
    text += f"is {'met' if margin >= 0 else 'missed'} by {abs(margin):.2f}"
    text += f" ± {uncertainty:.2f}" * (uncertainty >= 0.005)
    text += f" dB, at {goal['at_ghz']:.6g} GHz."
    if abs(margin) < uncertainty:
        text += " The solver's error could reverse this verdict; lower solver.tolerance to be sure."
    return text


def response_rows(solution: Solution, at: float | None) -> list[Row]:
    """Return S11 and any S21 at the frequency nearest `at` GHz, or else at mid-band."""
    ghz = solution.frequency / GHZ
    row = np.argmin(np.abs(ghz - at)) if at else (len(ghz) - 1) // 2
    decibels = 20 * np.log10(np.abs(solution.s[row, :, 0]) + 1e-15)
    degrees = np.angle(solution.s[row, :, 0], deg=True)
    texts = phrases.nearest_frequency(at, ghz[row]) + [
        f"The {name} is {phrases.decibels(level)}, with a phase of {angle:z.1f}°."
        for name, level, angle in zip(
            ("reflection S11", "transmission S21"), decibels, degrees, strict=False
        )
    ]
    return [(f"At {ghz[row]:.6g} GHz", text) for text in texts]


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
    texts = [
        f"Section {index} runs from {_section(each, layout.guide)}."
        for index, each in enumerate(sections)
    ]
    return [("Sections", text) for text in _at_most(texts, MOST_SECTIONS)]


def _section(section: PlacedSection, guide: Guide) -> str:
    """Return a section's place along z and its size, and its centre if that is off the axis."""
    back = section.back
    text = f"z = {section.start:g} to {section.stop:g} mm, and "
    text += "tapers to " if section.is_taper else "is "
    text += _size(back.guide) + f", offset {back.offset:g} mm" * bool(back.offset)
    centre = back.floor + back.guide.b / 2
    return text + f", with its centre at y = {centre:g} mm" * (abs(centre - guide.b / 2) > 1e-8)


def _size(guide: Guide) -> str:
    filling = [f"permittivity {guide.permittivity:g}"] * (guide.permittivity != 1)
    filling += [f"loss tangent {guide.loss_tangent:g}"] * bool(guide.loss_tangent)
    return f"{guide.a:g} × {guide.b:g} mm" + f" ({', '.join(filling)})" * bool(filling)


def _at_most(texts: list[str], most: int) -> list[str]:
    return texts[:most] + [f"{len(texts) - most} more are not listed."] * (len(texts) > most)


def geometry_rows(layout: Layout, solution: Solution, verbose: bool = True) -> list[Row]:
    """Return the rows on the guide, the band and the parts; with `verbose`, on each one of them."""
    metal = layout.guide.real_metal
    walls = phrases.metal(metal) if metal else "perfect metal"
    verb = "has" if len(layout.sections) > 1 else "is"
    rows = [("Guide", f"The guide {verb} {guide_text(layout)}. Its walls are {walls}.")]
    rows += section_rows(layout) * verbose
    rows.append(("Band", f"The band is {band_text(solution.frequency)}."))
    if layout.posts:
        rows.append(("Parts", _posts(layout)))
    elif not (layout.shapes or layout.sections):
        rows.append(("Parts", "The guide is empty."))
    shapes = [(x, cross_section_of(layout, x).guide) for x in layout.shapes]
    if shapes:
        kinds = Counter(part.nouns(guide) for part, guide in shapes)
        held = " and ".join(phrases.counted(count, *nouns) for nouns, count in kinds.items())
        rows.append(("Parts", f"The guide holds {held}."))
    texts = [phrases.shape(part, guide) for part, guide in shapes if verbose or part.remarks(guide)]
    rows += [("Parts", text) for text in _at_most(texts, MOST_SHAPES)]
    if layout.parameters:
        values = ", ".join(f"{x} = {value:.7g}" for x, value in layout.parameters.items())
        rows.append(("Parameters", f"The layout was solved with {values}."))
    return rows


def _posts(layout: Layout) -> str:
    """Return a sentence that counts the posts, and gives the gap at the tip of each."""
    gaps = [post.gap(cross_section_of(layout, post).guide) for post in layout.posts]
    text = f"The guide holds {phrases.counted(len(gaps), 'post')}"
    if not any(gaps):
        return f"{text}, spanning its full height."
    wall = "opposite" if any(post.side == "top" for post in layout.posts) else "top"
    sizes = ", ".join(f"{gap:g}" for gap in gaps)
    if len(gaps) == 1:
        return f"{text}, which ends {sizes} mm short of the {wall} wall."
    return f"{text}. In order, the gaps between their tips and the {wall} wall are {sizes} mm."


def loss_rows(layout: Layout, solution: Solution) -> list[Row]:
    """Return the rows on the loss of a layout; a lossless one has none."""
    rows, placed = [], placed_in(layout).values()
    has_lossy_filling = any(section.back.guide.loss_tangent for section in sections_of(layout))
    has_lossy_part = any(part.is_lossy_in(layout.guide) for part in placed)
    if layout.guide.real_metal or has_lossy_filling or has_lossy_part:
        rows.append(("Loss", _extreme_loss(solution)))
    if has_lossy_filling or any(part.has_loss_tangent for part in placed):
        rows.append(
            ("Loss", "Each loss tangent has its stated value at mid-band, and falls as 1/f.")
        )
    return rows


def _extreme_loss(solution: Solution) -> str:
    """Return a phrase on the least insertion loss, or on a one-port's greatest return loss."""
    loss, is_one_port = -20 * np.log10(np.abs(solution.s[:, -1, 0])), solution.s.shape[1] == 1
    i = loss.argmax() if is_one_port else loss.argmin()
    what = "greatest return" if is_one_port else "least insertion"
    where = f"{solution.frequency[i] / GHZ:.5g} GHz"
    return f"The {what} loss is {phrases.decibels(loss[i])}, at {where}."
