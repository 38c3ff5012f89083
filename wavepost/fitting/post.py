"""Sizing a post from its S-parameters."""

from collections.abc import Iterable, Sequence
from functools import cache, partial

import numpy as np
import skrf
from pydantic import ValidationError
from threadpoolctl import threadpool_limits

from wavepost.deembed.abcd import two_port
from wavepost.deembed.line.reference import Reference
from wavepost.deembed.smooth import block_means
from wavepost.errors import InputError
from wavepost.fitting.bench import weighed
from wavepost.fitting.data import Data, errors_for, likeliest_data
from wavepost.fitting.family import Family, tidied
from wavepost.fitting.family_search import Alone, Found, refine, search
from wavepost.fitting.least_squares import UNEXPLAINED, deviations, solver_moves, twins
from wavepost.fitting.patterns import modal_model
from wavepost.fitting.result import PostFit, largest_shares, unseen_losses, with_unit
from wavepost.geometry.guide import Band
from wavepost.geometry.layout import Layout
from wavepost.geometry.shapes.post import PlacedPost
from wavepost.geometry.study import Study, defect_of
from wavepost.geometry.units import GHZ
from wavepost.reading.bench_errors import BenchErrors
from wavepost.simulate.modal import unsupported
from wavepost.spelling import setting

NAMES: tuple[str, ...] = (
    "radius",
    "height",
    "offset",
    "permittivity",
    "loss_tangent",
    "conductivity",
)
NAMES += ("guide.conductivity",)
# Frequencies at which rival minima are compared, and at which the best is fitted.
COMPARED = 40
FITTED = 300
# Minima whose residuals are within this ratio cannot be told apart.
RIVALS = 1.15
# Minima that are this close in every coordinate of the search are one.
SAME_MINIMUM = 0.03


def fitted_post(
    network: skrf.Network,
    free: tuple[str, ...],
    study: Study,
    reference: Reference,
    errors: BenchErrors,
) -> PostFit:
    """The post whose S, between its tangent planes, is closest to the network's."""

    @cache
    def rough(data: Data) -> tuple[Alone, list[Found]]:
        target = Alone(*(block_means(each, FITTED) for each in (data.network.f, data.network.s)))
        return target, _rough_minima(_family(study, target.frequency, free), target)

    with threadpool_limits(1):
        data = likeliest_data(network, study.guide, reference, lambda each: rough(each)[1][0].rms)
        target, minima = rough(data)
        rivals = _rivals(minima, target)
        best = refine(rivals[0].family, rivals[0].point, target, 1)
        errors, layout_at = errors_for(free, errors), partial(_layout_at, best.family)
        model = modal_model(layout_at, best.point, target.frequency, errors)
        inside = partial(np.clip, a_min=0, a_max=1)
        found = weighed(best, model, inside, (target.frequency, target.s), study.guide, errors)
        best = Found(**vars(found.best), family=best.family)

    averaged_away = data.noise * np.sqrt(1 - len(target.frequency) / len(data.network))
    rms = float(np.hypot(best.rms, averaged_away))
    values = _values(best.family, best.point, free, study)
    by_solver = solver_moves(best, data.error_at(target.frequency)) ** 2
    sigmas, warnings = _spread(best, found.spread + by_solver, free, study)
    warnings += unseen_losses(values, sigmas)
    if not data.is_explained(rms):
        warnings = [data.unexplained("no post", rms, "free other parameters, or check the planes")]
    elif len(rivals) > 1 and rivals[1].rms < RIVALS * rivals[0].rms:
        other = _values(rivals[1].family, rivals[1].point, free, study)
        listed = ", ".join(f"{key} = {value:.3f}" for key, value in other.items())
        warnings.append(f"this post cannot be told apart from another with {listed}")
    if "offset" in free:
        warnings.append("the sign of an offset cannot be told from S; its size is given")
    if "conductivity" in free and not best.family.guide_at(best.point).real_metal:
        warnings.append(
            "the walls are taken as perfect, so any loss of theirs counts as the post's; if not, "
            f"free guide.conductivity, or give {setting('guide.conductivity', 'brass')}"
        )
    return PostFit(
        values=values,
        sigmas=sigmas,
        residual_rms=rms,
        explained=data.is_explained(rms),
        points_used=len(data.network),
        points_left_out=data.left_out,
        warnings=tuple(warnings),
        reference=data.reference,
        held=data.held,
        limited_by=largest_shares(
            best.family.free, found.shares | {"solver": by_solver.diagonal()}
        ),
        notices=tuple(found.notices if data.is_explained(rms) else ()),
        layout=_layout(best),
        data=data.network,
        model=two_port(target.frequency, found.s, block_means(data.network.z0, FITTED)),
    )


def _family(study: Study, frequency: np.ndarray, free: tuple[str, ...]) -> Family:
    (post,) = defect_of(study)
    assert isinstance(post, PlacedPost)
    if "loss_tangent" in free and not ("permittivity" in free or post.permittivity):
        raise InputError("loss_tangent needs a permittivity; give the post one, or free it too")
    if "conductivity" in free and ("permittivity" in free or post.permittivity):
        raise InputError("a post with a permittivity has no conductivity; leave one of them out")
    family = Family(study.guide, (frequency[0], frequency[-1]), post, free)
    if reason := unsupported(family.alone(np.full(len(free), 0.5))):
        raise InputError(f"{reason}, and it is the model of a fit")
    return family


def _layout_at(family: Family, point: np.ndarray) -> Layout:
    """Unchecked, and between its tangent planes."""
    post, (start, stop) = family.member(point), np.divide(family.band, GHZ)
    assert isinstance(post, PlacedPost)
    return Layout.model_construct(
        length=2 * post.radius,
        posts=(post.model_copy(update={"z": post.radius}),),
        guide=family.guide_at(point),
        band=Band(start=start, stop=stop),
    )


def _layout(best: Found) -> Layout | None:
    """None if the values make no valid layout, as those that explain nothing may not."""
    layout = _layout_at(best.family, best.point)
    post = tidied(layout.posts[0], layout.guide)
    try:
        return Layout.model_validate(dict(layout) | {"posts": [post], "length": 2 * post.middle})
    except ValidationError:
        return None


def _rough_minima(family: Family, target: Alone) -> list[Found]:
    families = [family]
    if "height" in family.free:  # a post that meets the wall is not the limit of any small gap
        others = tuple(name for name in family.free if name != "height")
        families.append(family.varying(*others, height=None))
    return _distinct(minimum for each in families for minimum in search(each, target))


def _rivals(rough: list[Found], target: Alone) -> list[Found]:
    """The distinct minima that come near the best, the best first."""
    fewer = target.at(slice(None, None, 1 + len(target.frequency) // COMPARED))
    return _distinct(
        refine(each.family, each.point, fewer, 0)
        for each in rough
        if each.rms < 2 * rough[0].rms + UNEXPLAINED / 5
    )


def _distinct(minima: Iterable[Found]) -> list[Found]:
    kept: list[Found] = []
    for each in sorted(minima, key=lambda minimum: minimum.rms):
        kin = [other.point for other in kept if other.family == each.family]
        if all(np.abs(each.point - point).max(initial=0) > SAME_MINIMUM for point in kin):
            kept.append(each)
    return kept


def _values(
    family: Family, point: np.ndarray, free: Sequence[str], study: Study
) -> dict[str, float]:
    point = np.clip(point, 0, 1)
    values = dict(family.member(point))
    values["height"] = values["height"] or study.guide.b + study.guide.wall
    values["guide.conductivity"] = family.guide_at(point).conductivity
    return {with_unit(name): float(values[name]) for name in free}


def _spread(
    best: Found, spread: np.ndarray, free: Sequence[str], study: Study
) -> tuple[dict[str, float | None], list[str]]:
    """Standard deviations, and what the data cannot settle."""
    family = best.family
    sigmas: dict[str, float | None] = dict(
        deviations(lambda point: _values(family, point, free, study), best.point, spread)
    )
    warnings = []
    if "height" in free and "height" not in family.free:
        sigmas["height_mm"] = None
        warnings.append("the post meets the top wall, so no greater height can be told from this")
    warnings += twins(family.free, spread)
    for name, coordinate in zip(family.free, best.point, strict=True):
        if coordinate > 0.999 or (coordinate < 0.001 and name != "offset"):
            warnings.append(f"{name} is at the end of the range that is searched")
    return sigmas, warnings
