"""`wavepost optimise`: tune a layout until it meets its goals as well as it can."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from wavepost.design.mask import coverage_warnings
from wavepost.design.optimise import Optimiser
from wavepost.errors import InputError
from wavepost.fitting.keys import FreeKeys, checked_keys
from wavepost.fitting.surrogate import Budget
from wavepost.geometry.expressions import evaluate, is_expression
from wavepost.geometry.layout import Layout, expressions_of, scene_of
from wavepost.reading import arguments
from wavepost.reading.settings import value_of
from wavepost.reading.text import StrPath
from wavepost.results.layout import layout_results
from wavepost.results.records import LayoutResults
from wavepost.simulate.modal import unsupported
from wavepost.simulate.plan import with_solver
from wavepost.simulate.registry import ENGINES
from wavepost.simulate.running.cache import CacheChoice
from wavepost.simulate.running.progress import Notify, Progress, quiet
from wavepost.simulate.running.runner import Runner
from wavepost.spelling import argument, setting

# The modal engine solves the final point at least this well, which costs it little.
MODAL_TOLERANCE = 2e-4
# A key is at its bound if it is within this share of its scale.
AT_BOUND = 1e-3

Free = str | Sequence[str] | Mapping[str, Sequence[float | str] | str | None]


class OptimisationInterrupt(KeyboardInterrupt):
    """An interrupt that carries the best `layout` that had been found."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout


def optimise_layout(
    layout: Layout | StrPath,
    free: Free,
    *,
    jobs: int | None = None,
    cache: CacheChoice = True,
    progress: Progress = quiet,
    notify: Notify = quiet,
) -> LayoutResults:
    """Change some keys or parameters to make the worst margin over the goals as large as possible.

    The search is local, and starts from the layout as it is drawn. It uses the modal engine where
    possible, and otherwise openEMS. A stated `solver.engine` solves the final point. If it is
    interrupted, the `KeyboardInterrupt` has the best layout so far as its `layout`.

    Args:
        layout: a `Layout` with goals, or the path of its file.
        free: names such as "cavity" or "posts.0.radius=1:3"; or a dict from each name to its bounds
            (low, high), or to None for no bounds.
        jobs, cache, progress, notify: as for `run_study`.

    Returns:
        The results of the optimised layout. Its `summary["goal_margin_db"]` is negative if a goal
        is still missed.

    Example:
        >>> tuned = wavepost.optimise_layout("examples/cavity.toml", {"cavity": (16, 19)})
        >>> cavity = tuned.layout.parameters["cavity"]
    """
    layout = arguments.as_layout(layout)
    arguments.require_callables(progress=progress, notify=notify)
    keys = _free_keys(layout, free)
    optimiser = Optimiser(keys, progress)
    try:
        with Runner(jobs, cache, notify) as runner:
            solved = _searched(optimiser, runner, progress)
            (solution,) = runner.solve_all(
                {"final": solved}, runner.tracker([solved], progress)
            ).values()
    except KeyboardInterrupt:
        raise OptimisationInterrupt(keys.layout_at(optimiser.point)) from None
    results = layout_results(keys.layout_at(optimiser.point), solution, command="optimise")
    results.summary["tolerance"] = solved.solver.tolerance
    results.summary["warnings"] += optimiser.warnings
    results.summary["notices"] += _notices(keys, optimiser.point)
    if (results.summary["goal_margin_db"] or 0) < 0:
        results.summary["notices"].append(
            "no layout near the start meets every goal, so the result is only the best one that "
            "was found. Relax a goal, free more keys, or start from other values"
        )
    results.summary["optimisation"] = {
        "values": dict(zip(keys.keys, keys.values_at(optimiser.point).tolist(), strict=True)),
        "start": dict(zip(keys.keys, keys.stated.tolist(), strict=True)),
        "first_margin_db": optimiser.first_margin,
        "solutions": optimiser.solutions + 1,
    }
    return results


def _searched(optimiser: Optimiser, runner: Runner, progress: Progress) -> Layout:
    """Run the search, and return its best layout with the settings for the final solution."""
    keys, solver = optimiser.keys, optimiser.keys.drawing.solver
    scene = scene_of(start := keys.layout_at(optimiser.point))
    needs_openems = unsupported(scene) or keys.unsupported_once_magnetic(optimiser.point)
    runner.prepare([start] if needs_openems or "engine" in solver.model_fields_set else [])
    if needs_openems:
        optimiser.by_openems(Budget(runner, progress, scene.frequency, solver.max_seconds))
        return keys.layout_at(optimiser.point)
    optimiser.by_modal_engine()
    best = keys.layout_at(optimiser.point)
    if "engine" not in solver.model_fields_set:
        best = with_solver(best, engine="modal")
    if ENGINES[best.solver.engine].gives_cross_checks:
        return with_solver(best, tolerance=min(solver.tolerance, MODAL_TOLERANCE))
    return best


def _free_keys(layout: Layout, free: Free) -> FreeKeys:
    """Check the goals and the argument `free`, and return the keys with their bounds."""
    if not layout.goals:
        raise InputError(
            "the layout has no goals to optimise for; add [[goals]] with keys such as "
            'entry = "S11" and below = -20'
        )
    for warning in coverage_warnings(layout):
        raise InputError(warning)
    if not isinstance(free, Mapping):
        entries = [str(entry).partition("=") for entry in arguments.as_list("free", free, "names")]
        free = {name.strip(): bounds or None for name, _, bounds in entries}
    if not free or not all(free):
        raise InputError(f"{argument('free')} must name some keys or parameters")
    by_key = {checked_keys([name], layout)[0]: (name, ends) for name, ends in free.items()}
    bounds = {
        key: _bounds(key, *given, layout) for key, given in by_key.items() if given[1] is not None
    }
    keys = FreeKeys(layout, tuple(by_key), bounds=bounds)
    for key in np.array(keys.keys)[np.isnan(keys.stated)].tolist():
        raise InputError(f"{key} needs a value to start from, as in {setting(key, 5)}")
    keys.require_movable()
    return keys


def _bounds(key: str, name: str, given: Any, layout: Layout) -> tuple[float, float]:
    """Return a key's bounds, from two values or from text such as "16:19"."""
    ends = (
        given.split(":")
        if isinstance(given, str)
        else arguments.as_list("free", given, "two bounds")
    )

    def value(end: object) -> float:
        is_formula = is_expression(end, lambda x: value_of(key, x), layout.parameters)
        return evaluate(str(end), layout.parameters) if is_formula else value_of(key, end)

    try:
        values = [value(end) for end in ends]
    except ValueError as error:
        raise InputError(f"a bound of {name} {error}") from None
    if len(values) != 2 or values[0] >= values[1]:
        raise InputError(
            f"the bounds of {name} must be LOW:HIGH, with LOW under HIGH, such as 16:19"
        )
    return values[0], values[1]


def _notices(keys: FreeKeys, point: np.ndarray) -> list[str]:
    """Say where a bound moved the start or stopped the search, and which expressions are gone."""
    variables, notices = keys.variables_at(point), []
    room = np.minimum(point - variables.low, variables.high - point) / keys.scale_at(point)
    expressions = {expression.key: expression.text for expression in expressions_of(keys.drawing)}
    for key, stated, distance in zip(keys.keys, keys.stated, room, strict=True):
        if key in expressions:
            notices.append(
                f"{key} was free, so a number replaces its expression {expressions[key]} in the "
                "optimised layout. To keep the expression, free its parameters instead"
            )
        if key in keys.bounds and (start := np.clip(stated, *keys.bounds[key])) != stated:
            notices.append(
                f"{key} = {stated:g} is outside its bounds, so the search started at {start:g}"
            )
        if key in keys.bounds and distance < AT_BOUND:
            notices.append(
                f"{key} ended at one of its bounds, so wider bounds may give a larger margin"
            )
    return notices
