"""A study at every point of a grid. What points share is simulated once."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

import numpy as np
from threadpoolctl import threadpool_limits

from wavepost.deembed.merit import resonance, tee_circuit
from wavepost.errors import InputError
from wavepost.geometry.models import Study
from wavepost.geometry.units import GHZ, MM
from wavepost.reading.axes import MAX_VALUES, Vary, parse_axes, points
from wavepost.reading.settings import build
from wavepost.results.records import Sweep
from wavepost.simulate.cache import Cache, cache_key
from wavepost.simulate.engines import CacheChoice, Progress, job_count, quiet, require_solvable
from wavepost.simulate.solution import Solution, decode
from wavepost.simulate.tasks import Pool, Reply, cluster_pool, local_pool
from wavepost.workflows.study import extract, shortfalls, simulated_line, structures

MATRICES = "full", "post", "defect", "defect_smooth"
CURVES = "full_error", "post_error", "xa", "xb"
HEADLINE = [
    "mid_band_ghz", "post_s11_db", "post_s11_deg", "post_s21_db", "post_s21_deg", "full_s11_db",
    "full_s21_db", "xa_over_zc", "xb_over_zc", "resonance_ghz", "resonance_q", "cascade_mismatch",
    "error_estimate",
]  # fmt: skip

Index = tuple[int, ...]
Outcome = Solution | str  # the reason, if it failed


def sweep_study(
    study: Study,
    vary: Vary,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: CacheChoice = True,
    progress: Progress = quiet,
    notify: Callable[[str], None] = quiet,
) -> Sweep:
    """Run `study` on the grid of `vary`, such as {"post.radius": [1, 2], "post.height": "4:8:5"}.

    A point that is invalid or fails is recorded, and the rest complete; `notify` hears of invalid
    points before anything is simulated. With a cache, a sweep that was stopped goes on from where
    it was. `scheduler` is the address of a Dask scheduler to use in place of the local cores.
    """
    axes, base, jobs = parse_axes(vary), study.model_dump(), job_count(jobs)
    shape = tuple(map(len, axes.values()))
    most = int(axes["band.points"].max()) if "band.points" in axes else study.band.points
    if np.prod(shape) * most > MAX_VALUES:
        raise InputError(
            f"the grid's points times band.points is over the limit of {MAX_VALUES:,}; "
            "use fewer of either"
        )

    def study_at(at: Index) -> Study:
        return build(Study, base, {key: axes[key][i] for key, i in zip(axes, at, strict=True)})

    invalid = {}
    for at, settings in zip(np.ndindex(shape), points(axes), strict=True):
        try:
            for layout in study_at(at).layouts().values():
                require_solvable(layout)
        except InputError as error:
            invalid[at] = str(error)
            notify(f"{', '.join(f'{k} = {v:g}' for k, v in settings.items())} is invalid: {error}")
    valid = [at for at in np.ndindex(shape) if at not in invalid]
    if not valid:
        raise InputError(f"no point of the grid is valid: {next(iter(invalid.values()))}")

    with threadpool_limits(1), cluster_pool(scheduler) if scheduler else local_pool(jobs) as pool:
        solver = pool.solver_name(study.solver.engine)
        sweep = _empty(study, axes, max(most, 2), solver)
        for at, reason in invalid.items():
            sweep.status[at], sweep.reason[at] = "invalid", reason
        progress(0, len(valid), "points")
        solved = _solve_points(valid, study_at, solver, pool, Cache.of(cache))
        for done, (at, outcomes) in enumerate(solved, 1):
            _record(sweep, at, study_at(at), outcomes)
            progress(done, len(valid), "points")
    return sweep


def _solve_points(
    valid: Iterable[Index],
    study_at: Callable[[Index], Study],
    solver: str,
    pool: Pool,
    cache: Cache,
) -> Iterator[tuple[Index, dict[str, Outcome]]]:
    """Yield each point as it completes, holding only what unfinished points still need."""
    keys = {
        at: {name: cache_key(each, solver) for name, each in structures(study_at(at)).items()}
        for at in valid
    }
    users = Counter(key for point in keys.values() for key in point.values())
    known: dict[str, Outcome] = {}
    running: dict[Future[Reply], str] = {}
    upcoming, started = iter(keys), []

    def start(at: Index) -> None:
        for name, key in keys[at].items():
            if key not in known and key not in running.values():
                if solution := cache.get(key):
                    known[key] = solution
                else:
                    layout = structures(study_at(at))[name]
                    running[pool.submit({"layout": layout.model_dump_json()})] = key
        started.append(at)

    while True:
        if len(running) < 3 * pool.slots and (at := next(upcoming, None)) is not None:
            start(at)
        elif running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key = running.pop(future)
                known[key] = outcome = _outcome(future, key)
                if isinstance(outcome, Solution):
                    cache.put(key, outcome)
        else:
            return
        for at in [at for at in started if all(key in known for key in keys[at].values())]:
            started.remove(at)
            yield at, {name: known[key] for name, key in keys[at].items()}
            for key in keys[at].values():
                users[key] -= 1
                if not users[key]:
                    del known[key]


def _outcome(future: Future[Reply], key: str) -> Outcome:
    try:
        reply = future.result()
    except Exception as error:  # whatever a cluster throws, the other points go on
        return f"the task was lost: {error!r}"
    if reply.get("key", key) != key:
        return "a worker has another release of wavepost or openEMS; install the same on all"
    return decode(reply["solution"]) if "solution" in reply else reply["error"]


def _empty(study: Study, axes: dict[str, np.ndarray], frequencies: int, solver: str) -> Sweep:
    shape = tuple(map(len, axes.values()))
    band_varies = any(key.startswith("band.") for key in axes)
    frequency = np.full((*shape, frequencies) if band_varies else frequencies, np.nan)
    size = *shape, frequencies
    arrays = {name: np.full((*size, 2, 2), np.nan, complex) for name in MATRICES}
    arrays |= {name: np.full(size, np.nan) for name in CURVES}
    status, reason = np.full(shape, "ok", object), np.full(shape, "", object)
    headline = {name: np.full(shape, np.nan) for name in HEADLINE}
    if not band_varies:
        frequency[:] = np.linspace(study.band.start * GHZ, study.band.stop * GHZ, frequencies)
    return Sweep(study, axes, status, reason, headline, frequency, solver=solver, **arrays)


def _record(sweep: Sweep, at: Index, study: Study, outcomes: dict[str, Outcome]) -> None:
    solutions = {}
    for name, outcome in outcomes.items():
        if isinstance(outcome, str):
            sweep.status[at], sweep.reason[at] = "failed", f"{name}: {outcome}"
            return
        solutions[name] = outcome
    line, full, post = simulated_line(study, solutions), solutions["full"], solutions["post"]
    results = extract(study, solutions, line)
    assert results.defect
    xa, xb = tee_circuit(post.s, line.gamma.imag, study.post.radius * MM)
    arrays = full.s, post.s, results.defect.s, results.defect.smooth, full.error, post.error, xa, xb
    for name, values in zip(MATRICES + CURVES, arrays, strict=True):
        getattr(sweep, name)[at][: len(values)] = values
    if sweep.frequency.ndim > 1:
        sweep.frequency[at][: len(xa)] = full.frequency

    mid, (centre, q) = (len(xa) - 1) // 2, resonance(full.frequency, full.s)
    one, two = post.s[mid, :, 0], full.s[mid, :, 0]
    decibels, degrees = 20 * np.log10(np.abs([*one, *two]) + 1e-300), np.angle(one, deg=True)
    figures = [
        full.frequency[mid] / GHZ, decibels[0], degrees[0], decibels[1], degrees[1], *decibels[2:],
        xa[mid], xb[mid], centre / GHZ if centre else np.nan, q or np.nan,
        np.abs(results.networks["predicted"].s - full.s).max(),
        max(each.error.max() for each in solutions.values()),
    ]  # fmt: skip
    for name, figure in zip(HEADLINE, figures, strict=True):
        sweep.headline[name][at] = figure
    sweep.reason[at] = "; ".join(shortfalls(study, solutions))
