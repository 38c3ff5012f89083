"""A fit of a layout's keys, from the check of those keys to the values and their deviations."""

from dataclasses import replace

import numpy as np
import skrf
from threadpoolctl import threadpool_limits

from wavepost.deembed.abcd import two_port
from wavepost.deembed.line.reference import Reference
from wavepost.deembed.smooth import evenly
from wavepost.errors import InputError
from wavepost.fitting.data import Data, likeliest_data
from wavepost.fitting.layout_search import FITTED, Problem, rough_rms, solve
from wavepost.fitting.least_squares import Minimum, covariance, twins
from wavepost.fitting.result import PostFit, unseen_losses, with_unit
from wavepost.geometry.layout import Layout, placed_in, scene_of
from wavepost.reading.settings import NAMED, dotted_key
from wavepost.simulate.modal import uncovered
from wavepost.spelling import setting

# A value differs from the drawing if by so many deviations, and by this share of a drawing's error.
SURELY = 5.0
NOTICEABLE = 0.01


def fitted_layout(
    network: skrf.Network, free: list[str], layout: Layout, reference: Reference
) -> PostFit:
    if layout.shapes:
        raise InputError(f"{uncovered(scene_of(layout))}, and it is the model of a fit")
    keys = tuple(dict.fromkeys(_checked(key, layout) for key in free))

    def problem_of(data: Data) -> Problem:
        return Problem(layout, keys, data.network.f, data.network.s)

    with threadpool_limits(1):
        _require_a_start(Problem(layout, keys, network.f, network.s))
        data = likeliest_data(
            network, layout.guide, reference, lambda each: rough_rms(problem_of(each), each.noise)
        )
        problem = problem_of(data).some(FITTED)
        best = solve(problem, data.noise)

    spread = covariance(best.residual, best.jacobian, len(keys))
    values, sigmas, changes = _named(problem, best.point, _sigmas(problem, best, spread))
    model = problem.s + best.residual.view(complex).reshape(-1, 2, 2)
    return PostFit(
        values=values,
        sigmas=sigmas,
        residual_rms=best.rms,
        explained=data.is_explained(best.rms),
        points_used=len(problem.frequency),
        points_left_out=len(network) - len(problem.frequency),
        warnings=(*_warnings(problem, best, spread, data), *unseen_losses(values, sigmas)),
        changes=changes,
        reference=data.reference,
        layout=problem.layout_at(best.point),
        data=data.network,
        model=two_port(
            problem.frequency, model, data.network.z0[evenly(len(data.network), FITTED)]
        ),
    )


def _checked(key: object, layout: Layout) -> str:
    """The key in its dotted form, if it is one of this layout's numbers."""
    dotted = dotted_key(Layout, str(key))
    if dotted.startswith(("band.", "solver.")) or dotted.endswith(("wall", *NAMED)):
        raise InputError(f"{key} cannot be found from S; free a post's keys, length or guide.a")
    if dotted.count(".") == 2 and dotted.rpartition(".")[0] not in placed_in(layout):
        raise InputError(
            f"{key}: there is no such {dotted.split('s.')[0]}; they are counted from 0"
        )
    return dotted


def _require_a_start(problem: Problem) -> None:
    """A lone post's shape is searched for, but any other value starts from the drawing."""
    layout, shaped = problem.layout, problem.layout
    for key, value in zip(problem.keys, problem.drawn, strict=True):
        name = key.rpartition(".")[2]
        post = layout.posts[int(key.split(".")[1])] if key.startswith("posts.") else None
        if post and name == "loss_tangent" and not post.permittivity:
            raise InputError(f"{key} needs a permittivity; give that post one")
        if post and name == "conductivity" and post.permittivity:
            raise InputError(f"{key}: a dielectric has none; free its loss_tangent")
        if np.isnan(value) or (post and name == "height" and not post.gap(layout.guide)):
            example = round(0.6 * layout.guide.b, 1) if name == "height" else 4.0
            if not problem.is_lone:
                raise InputError(f"{key} needs a first guess, as in {setting(key, example)}")
            shaped = replace(problem, layout=shaped, keys=(key,)).layout_at(np.array([example]))
    if reason := uncovered(scene_of(shaped)):
        raise InputError(f"{reason}, and it is the model of a fit")


def _named(
    problem: Problem, searched: np.ndarray, deviations: np.ndarray
) -> tuple[dict[str, float], dict[str, float | None], dict[str, float]]:
    """In the keys' own units: the values, their deviations, and sure changes from the drawing."""
    names, found = [with_unit(key) for key in problem.keys], problem.in_own_units(searched)
    least_change = np.maximum(SURELY * deviations, NOTICEABLE * problem.scales)
    differs = (np.abs(searched - problem.drawn) > least_change) & ~np.isnan(problem.stated)
    sigmas, metal = deviations.copy(), problem.is_metal
    sigmas[metal] *= 2 * found[metal] / searched[metal]
    return (
        dict(zip(names, found.tolist(), strict=True)),
        dict(zip(names, sigmas.tolist(), strict=True)),
        {names[i]: float(found[i] - problem.stated[i]) for i in np.flatnonzero(differs)},
    )


def _sigmas(problem: Problem, best: Minimum, spread: np.ndarray) -> np.ndarray:
    """Near the centre line S changes only as the offset squared, so its slope says too much."""
    sigmas = np.sqrt(np.diag(spread))
    for i, key in enumerate(problem.keys):
        if key.endswith("offset"):
            size = abs(best.point[i])
            sigmas[i] = min(sigmas[i], np.sqrt(2 * size * sigmas[i]) + size)
    return sigmas


def _warnings(problem: Problem, best: Minimum, spread: np.ndarray, data: Data) -> list[str]:
    if not data.is_explained(best.rms):
        cure = "free more keys, or check the drawing, its length and the calibration"
        return [data.unexplained("no such layout", best.rms, cure)]
    warnings = twins(problem.keys, spread)
    if any(key.endswith("offset") for key in problem.keys):
        warnings.append("S is the same if every offset changes its sign")
    return warnings
