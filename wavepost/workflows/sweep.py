"""`wavepost sweep`: a study or a layout at every point of a grid."""

from collections.abc import Callable
from os import PathLike

import numpy as np
from threadpoolctl import threadpool_limits

from wavepost.errors import InputError
from wavepost.geometry.layout import Layout
from wavepost.geometry.study import Study, structure
from wavepost.reading import arguments
from wavepost.reading.axes import (
    Grid,
    Index,
    Vary,
    load_varied,
    name_of_point,
    parse_axes,
    without_expressions,
)
from wavepost.reading.text import StrPath
from wavepost.reading.unit_warnings import size_warnings, unit_warnings
from wavepost.results.records import Sweep
from wavepost.results.sweep import SweepRecorder
from wavepost.simulate.cross_check import cross_check_seconds
from wavepost.simulate.plan import structures
from wavepost.simulate.registry import expected_seconds, require_solvable
from wavepost.simulate.running.batch import Batch
from wavepost.simulate.running.cache import Cache, CacheChoice, cache_key
from wavepost.simulate.running.cluster import cluster_pool
from wavepost.simulate.running.pool import local_pool
from wavepost.simulate.running.progress import Notify, Progress, Tracker, heard, quiet
from wavepost.simulate.running.runner import Runner, job_count

# The modal engine's time for a sweep is estimated from about this many points, to keep that quick.
SAMPLED_POINTS = 10


def sweep_study(
    study: Study | StrPath,
    vary: Vary,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: CacheChoice = True,
    progress: Progress = quiet,
    notify: Notify = quiet,
) -> Sweep:
    """Run a study on a grid. A point that is invalid or fails is recorded, and the rest complete.

    Args:
        study: a `Study`, or the path of a study file.
        vary: each key's values in mm or GHz: a list, or text such as "4,6" or "4:8:5".
        jobs: local cores to use; by default all.
        scheduler: the address of a Dask scheduler to use in their place.
        cache: True for the user's cache, False for none, or a folder. With one, a sweep that was
            stopped goes on from where it was.
        progress: called with the points done, their number, and what is going on.
        notify: called with each invalid point, before anything is simulated, and with any advice.

    Returns:
        The arrays of every point, and the table of sweep.csv. Nothing is written.

    Example:
        >>> study = wavepost.Study(solver={"engine": "modal"})
        >>> sweep = wavepost.sweep_study(study, {"post.radius": [1, 2], "lines.short": "12:14:3"})
    """
    loaded, vary = _loaded(study, vary)
    store = Cache.of(cache, notify)
    return cached_sweep(arguments.as_study(loaded), vary, jobs, scheduler, store, progress, notify)


def sweep_layout(
    layout: Layout | StrPath,
    vary: Vary,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: CacheChoice = True,
    progress: Progress = quiet,
    notify: Notify = quiet,
) -> Sweep:
    """Solve a layout on a grid. A point that is invalid or fails is only recorded.

    Args:
        layout: a `Layout`, or the path of a layout file.
        vary: the values of each key or parameter, as for `sweep_study`.
        jobs, scheduler, cache, progress, notify: as for `sweep_study`.

    Returns:
        The S-parameters of every point as `full`, and the table of sweep.csv. Nothing is written.

    Example:
        >>> sweep = wavepost.sweep_layout("examples/cavity.toml", {"cavity": "17:17.4:3"})
        >>> margins = sweep.headline["goal_margin_db"]
    """
    loaded, vary = _loaded(layout, vary)
    store = Cache.of(cache, notify)
    return cached_sweep(arguments.as_layout(loaded), vary, jobs, scheduler, store, progress, notify)


def _loaded(source: Study | Layout | StrPath, vary: Vary) -> tuple[object, Vary]:
    if isinstance(source, str | PathLike):
        return load_varied(source, {}, vary)
    return source, without_expressions(vary, getattr(source, "parameters", {}))


def cached_sweep(
    study: Study | Layout, vary: Vary, jobs: int | None, scheduler: str | None, cache: Cache,
    progress: Progress, notify: Notify,
) -> Sweep:  # fmt: skip
    """Run a sweep with a given `Cache`, such as the command's with its fallback folder."""
    arguments.require_callables(progress=progress, notify=notify)
    axes, jobs = parse_axes(vary), job_count(jobs)
    local_solver = None
    if scheduler:  # a cluster's workers have their own solvers
        workers = cluster_pool(scheduler, heard(notify))
    else:
        with Runner(1, notify=notify) as runner:
            full = structure(study, "full") if isinstance(study, Study) else study
            study = runner.available(study, full)  # type: ignore[type-var]
            local_solver = runner[study.solver.engine].name
            workers = local_pool(jobs, local_solver)
    grid = Grid(study, axes)
    for warning in unit_warnings(vary):
        heard(notify)(warning)

    def is_cached(layout: Layout) -> bool:
        return local_solver is not None and cache.has(cache_key(layout, local_solver))

    costs, invalid = _survey(grid, is_cached, notify)

    def modal_seconds() -> float | None:
        """Estimate the modal engine's time for the sweep from a sample of its points.

        The factor 3 allows for a study's single defect and coupling, besides its full structure.
        """
        sample = list(costs)[:: 1 + len(costs) // SAMPLED_POINTS]
        seconds = cross_check_seconds([structures(grid.study_at(at))["full"] for at in sample])
        return seconds and (3 if isinstance(study, Study) else 1) * seconds * len(costs) / len(
            sample
        )

    with threadpool_limits(1), workers as pool:
        solver = pool.solver_name(grid.study.solver.engine)
        recorder = SweepRecorder(grid, solver)
        for at, reason in invalid.items():
            recorder.reject(at, "invalid", reason)
        tracker = Tracker(progress, notify, pool.cores, modal_seconds)
        for at, outcome in Batch(grid.study_at, solver, pool, cache).solve(costs, tracker):
            recorder.record(at, outcome)
    return recorder.sweep


def _survey(
    grid: Grid, is_cached: Callable[[Layout], bool], notify: Notify
) -> tuple[dict[Index, float], dict[Index, str]]:
    """Return the estimated CPU seconds of each valid point, and why each other point is invalid.

    A point that is in the cache is known to be solvable, so its meshes are not built again.
    """
    costs, invalid = {}, {}
    size_notices: list[str] = []
    for at in np.ndindex(grid.shape):
        try:
            layouts = structures(study := grid.study_at(at))
            if not size_notices and (size_notices := size_warnings(study)):
                heard(notify)(size_notices[0])
            if is_cached(layouts["full"]):
                costs[at] = 0.0
                continue
            for layout in layouts.values():
                require_solvable(layout)
            costs[at] = sum(expected_seconds(layouts[x]) for x in ("full", "post") if x in layouts)
        except InputError as error:
            invalid[at] = str(error)
            notify(f"{name_of_point(grid.axes, at)} is invalid: {error}")
    if not costs:
        raise InputError(f"no point of the grid is valid: {next(iter(invalid.values()))}")
    return costs, invalid
