"""A fit of a layout's or a study's keys, from the search to the values and their deviations."""

from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
import skrf
from threadpoolctl import threadpool_limits

from wavepost.deembed.bench_errors import BenchErrors
from wavepost.deembed.line.reference import Reference
from wavepost.deembed.smooth import evenly
from wavepost.fitting.ambiguities import rival_warnings, symmetry_warnings, undetermined_keys
from wavepost.fitting.data import Data, errors_for, likeliest_data, network_of
from wavepost.fitting.guide_errors import approximate_guide_model, solved_guide_model
from wavepost.fitting.keys import FreeKeys, checked_keys, is_uniform_line, with_band_of
from wavepost.fitting.layout_search import local_minima, modal_model, refine
from wavepost.fitting.marginalise import BenchFit, GuideModel, with_bench_errors
from wavepost.fitting.problem import Minimum
from wavepost.fitting.result import PostFit, largest_shares, unseen_losses, with_unit
from wavepost.fitting.statistics import beyond, inseparable_pairs, solver_deviations
from wavepost.fitting.surrogate import DENSE, Budget, fit_by_openems
from wavepost.fitting.targets import OneDefect
from wavepost.geometry.layout import Layout, placed_in, port_guides
from wavepost.geometry.study import Study
from wavepost.reading.settings import build
from wavepost.simulate.running.progress import Progress
from wavepost.simulate.running.runner import Runner
from wavepost.simulate.solution import largest_entry

# The modal engine fits several parts at no more than this many frequencies.
MOST_FREQUENCIES = 400
# A value differs from the drawing if it does so by this many standard deviations, and by this share
# of its scale.
SURELY = 5.0
NOTICEABLE = 0.01
# A value whose standard deviation is this many times its scale is not determined.
UNKNOWN = 20.0


@dataclass(frozen=True, eq=False)
class _Search:
    """What a search found, before the bench's errors are allowed for."""

    keys: FreeKeys  # those that were searched
    minima: list[Minimum]  # the best first
    at_limit: dict[str, tuple[float, str]]  # keys in their limiting case: the value, and a remark


def fitted_layout(
    network: skrf.Network,
    free: list[str],
    drawing: Layout | Study,
    reference: Reference,
    errors: BenchErrors,
    progress: Progress,
    prefix: str = "",
) -> PostFit:
    """Fit keys to the S of a layout, or of a study's defect between its tangent planes.

    The result names each key without the `prefix`.
    """
    free_keys = checked_keys(free, drawing)
    needs_openems, errors = (
        FreeKeys(drawing, free_keys).needs_openems(),
        errors_for(free_keys, errors),
    )

    def keys_for(data: Data) -> FreeKeys:
        keeps_band = isinstance(drawing, Layout) and not needs_openems
        keys = FreeKeys(drawing if keeps_band else with_band_of(drawing, data.network.f), free_keys)
        return keys.without(undetermined_keys(keys, data.network.s) if data.held else [])

    def target_for(data: Data) -> OneDefect:
        is_quick = len(placed_in(drawing)) == 1 and is_uniform_line(drawing)
        rows = evenly(len(data.network), DENSE if needs_openems or is_quick else MOST_FREQUENCIES)
        frequency = data.network.f[rows]
        gamma, *second = (guide.gamma(frequency) for guide in port_guides(drawing))
        return OneDefect(frequency, gamma, data.network.s[rows], *second)

    @cache
    def searched(data: Data) -> _Search:
        return _searched(keys_for(data), target_for(data), data.noise)

    ports = drawing if isinstance(drawing, Layout) else drawing.guide
    with threadpool_limits(1):
        if needs_openems:
            data = likeliest_data(network, ports, reference, lambda _: 0.0)
            search, target = _Search(keys_for(data), [], {}), target_for(data)
            fit, error, warnings = _by_openems(search.keys, target, errors, progress)
        else:
            data = likeliest_data(network, ports, reference, lambda x: searched(x).minima[0].rms)
            search, target = searched(data), target_for(data)
            (fit, error), warnings = _by_modal_engine(search, target, errors), []
    result = _result(FreeKeys(drawing, free_keys), search, fit, (data, target), error, prefix)
    left_out = len(network) - result.points_used
    return replace(result, points_left_out=left_out, warnings=(*warnings, *result.warnings))


def _searched(keys: FreeKeys, target: OneDefect, noise: float) -> _Search:
    """Search the keys, and also any limiting case of a single shape; return the best."""
    searches, shape = [_Search(keys, local_minima(keys, target, noise), {})], keys.searchable_shape
    for key, name in zip(keys.keys, keys.names, strict=True):
        if (
            shape
            and shape.search
            and (limit := shape.search.limiting_case(name, keys.drawing.guide))
        ):
            drawing = build(type(keys.drawing), keys.drawing.model_dump(), {key: None})  # type: ignore[type-var]
            others = replace(keys.without([key]), drawing=drawing)
            searches.append(_Search(others, local_minima(others, target, noise), {key: limit}))
    return min(searches, key=lambda search: search.minima[0].rms)


def _by_modal_engine(
    search: _Search, target: OneDefect, errors: BenchErrors
) -> tuple[BenchFit, np.ndarray]:
    """Return the fit on all the frequencies, and the error [F] of its model."""
    keys, frequency = search.keys, target.frequency
    best = refine(keys, target, search.minima[0].point, level=1)
    used, finer = (modal_model(keys, best.point, frequency, level)(best.point) for level in (1, 2))
    model = solved_guide_model(keys.layout_at, best.point, frequency, errors)
    return _with_errors(keys, target, best, model, errors), largest_entry(used - finer)


def _by_openems(
    keys: FreeKeys, target: OneDefect, errors: BenchErrors, progress: Progress
) -> tuple[BenchFit, np.ndarray, list[str]]:
    """Return the fit, the error [F] of its model, and the solver's warnings."""
    solver, guide, frequency = keys.drawing.solver, port_guides(keys.drawing)[0], target.frequency
    with Runner(cache=True) as runner:
        budget = Budget(runner, progress, frequency, solver.max_seconds)
        outcome = fit_by_openems(keys, target, budget, solver.tolerance)
    best, surrogate = outcome.best, outcome.surrogate
    model = approximate_guide_model(surrogate, best.point, guide, frequency, errors)
    fit = _with_errors(keys, target, best, model, errors)
    return fit, outcome.error, outcome.warnings


def _with_errors(
    keys: FreeKeys, target: OneDefect, best: Minimum, model: GuideModel, errors: BenchErrors
) -> BenchFit:
    nearest_valid, guide = partial(keys.towards, best.point), keys.layout_at(best.point).guide
    return with_bench_errors(best, model, nearest_valid, target, guide, errors)


def _result(
    requested: FreeKeys,
    search: _Search,
    fit: BenchFit,
    measured: tuple[Data, OneDefect],
    error: np.ndarray,
    prefix: str,
) -> PostFit:
    """Put a fit into the keys' own units, with its warnings. `error` [F] is the model's."""
    keys, best, (data, target) = search.keys, fit.best, measured
    label = {key: with_unit(key.removeprefix(prefix)) for key in requested.keys}
    labels, bare = [label[key] for key in keys.keys], [x.removeprefix(prefix) for x in keys.keys]
    scale = keys.scale_at(best.point)
    by_solver = solver_deviations(best, error + data.error_at(target.frequency))
    deviations = np.hypot(_deviations(keys, best.point, fit.covariance), by_solver)
    undetermined = [key for key in requested.keys if key not in (*keys.keys, *search.at_limit)]
    is_unknown = (deviations > UNKNOWN * scale) & bool(data.held)
    undetermined += [keys.keys[i] for i in np.flatnonzero(is_unknown)]

    fitted = keys.values_at(best.point)
    in_units = [
        info.deviation(*x) for info, *x in zip(keys.infos, best.point, deviations, strict=True)
    ]
    values = dict(zip(label.values(), requested.values_at(requested.drawn).tolist(), strict=True))
    values |= dict(zip(labels, fitted.tolist(), strict=True))
    values |= {label[key]: value for key, (value, _) in search.at_limit.items()}
    sigmas: dict[str, float | None] = dict.fromkeys(values)
    sigmas |= dict(zip(labels, map(float, in_units), strict=True))
    sigmas |= {label[key]: None for key in undetermined}
    least_change = np.maximum(SURELY * deviations, NOTICEABLE * scale)
    differs = (np.abs(best.point - keys.drawn) > least_change) & ~np.isnan(keys.stated)

    is_explained = data.is_explained(beyond(best.rms, float(np.sqrt(np.mean(error**2)))))
    if is_explained:
        warnings = [remark for _, remark in search.at_limit.values()]
        warnings += symmetry_warnings(keys, data, undetermined)
        warnings += inseparable_pairs(bare, fit.covariance) + unseen_losses(values, sigmas)
        warnings += rival_warnings(keys, labels, search.minima) if search.minima else []
    else:
        cure = "Free more keys, or check the drawing, its length and the calibration"
        warnings = [data.unexplained("no post" if prefix else "no such layout", best.rms, cure)]
    z0 = data.network.z0[np.searchsorted(data.network.f, target.frequency)]
    return PostFit(
        values=values,
        sigmas=sigmas,
        residual_rms=best.rms,
        explained=is_explained,
        points_used=len(target.frequency),
        points_left_out=0,
        warnings=tuple(warnings),
        changes={labels[i]: float(fitted[i] - keys.stated[i]) for i in np.flatnonzero(differs)},
        reference=data.reference,
        layout=keys.layout_at(best.point),
        data=data.network,
        model=network_of(target.frequency, fit.s, z0),
        limited_by=largest_shares(bare, fit.variances | {"solver": by_solver**2}),
        notices=tuple(fit.notices if is_explained else ()),
        held=data.held,
        undetermined=tuple(label[key] for key in undetermined),
    )


def _deviations(keys: FreeKeys, point: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Near a mirror plane S changes only as the distance squared, so its slope says too little."""
    sigmas, distance = np.sqrt(np.diag(covariance)), np.abs(point - keys.mirror_planes)
    return np.fmin(sigmas, np.sqrt(2 * distance * sigmas) + distance)
