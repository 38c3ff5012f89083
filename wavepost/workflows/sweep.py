"""`wavepost sweep`: a study at every point of a grid."""

from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from wavepost.errors import InputError
from wavepost.geometry.models import Study
from wavepost.reading import arguments
from wavepost.reading.axes import Grid, Index, Vary, load_varied_study, name_of_point, parse_axes
from wavepost.reading.text import StrPath
from wavepost.results.records import Sweep
from wavepost.results.swept import SweepRecorder
from wavepost.simulate.batch import Batch
from wavepost.simulate.cache import Cache
from wavepost.simulate.engines import CacheChoice, Progress, job_count, quiet, require_solvable
from wavepost.simulate.tasks import cluster_pool, local_pool


def sweep_study(
    study: Study | StrPath,
    vary: Vary,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: CacheChoice = True,
    progress: Progress = quiet,
    notify: Callable[[str], None] = quiet,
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
        notify: hears of invalid points, before anything is simulated.

    Returns:
        The arrays of every point, and the table of sweep.csv. Nothing is written.

    Example:
        >>> study = wavepost.Study(solver={"engine": "modal"})
        >>> sweep = wavepost.sweep_study(study, {"post.radius": [1, 2], "lines.short": "12:14:3"})
    """
    if not isinstance(study, Study) and arguments.is_path(study):
        study = load_varied_study(study, {}, vary)
    grid = Grid(arguments.as_study(study), parse_axes(vary))
    arguments.require_callable("progress", progress)
    arguments.require_callable("notify", notify)
    jobs, store = job_count(jobs), Cache.of(cache)
    invalid = _invalid_points(grid, notify)
    valid = [at for at in np.ndindex(grid.shape) if at not in invalid]

    with threadpool_limits(1), cluster_pool(scheduler) if scheduler else local_pool(jobs) as pool:
        solver = pool.solver_name(grid.study.solver.engine)
        recorder = SweepRecorder(grid, solver)
        for at, reason in invalid.items():
            recorder.reject(at, "invalid", reason)
        progress(0, len(valid), "points")
        solved = Batch(grid.study_at, solver, pool, store).solve(valid)
        for done, (at, outcome) in enumerate(solved, 1):
            recorder.record(at, outcome)
            progress(done, len(valid), "points")
    return recorder.sweep


def _invalid_points(grid: Grid, notify: Callable[[str], None]) -> dict[Index, str]:
    invalid = {}
    for at in np.ndindex(grid.shape):
        try:
            for layout in grid.study_at(at).layouts().values():
                require_solvable(layout)
        except InputError as error:
            invalid[at] = str(error)
            notify(f"{name_of_point(grid.axes, at)} is invalid: {error}")
    if len(invalid) == np.prod(grid.shape):
        raise InputError(f"no point of the grid is valid: {next(iter(invalid.values()))}")
    return invalid
