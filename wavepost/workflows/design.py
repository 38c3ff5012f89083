"""`wavepost design`: a band-pass filter from its specification."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import ceil
from typing import Any

from wavepost.design.filter import Design, designed
from wavepost.design.order import least_order
from wavepost.design.specification import KINDS, WINDOWS, Rejection, Specification
from wavepost.errors import InputError, wrong_type
from wavepost.geometry.guide import CUTOFF_MARGIN, Guide, band_ends
from wavepost.geometry.layout import Layout, placed_in
from wavepost.geometry.standards import standard_for
from wavepost.geometry.study import Study
from wavepost.geometry.units import gigahertz, millimetres, number
from wavepost.reading import arguments
from wavepost.reading.settings import build
from wavepost.reading.studies import as_settings, load_study
from wavepost.spelling import argument, setting

# These are the lowest and highest filter order that can be requested.
ORDERS = 1, 15
# These are the lowest and highest return loss that can be requested, in dB.
RETURN_LOSSES = 3, 50
# The pass band must be at least this wide, as a fraction of its upper edge.
NARROWEST = 5e-4
# The default iris is 2 mm thick in WR-90, and this fraction of the width in any other guide.
THICKNESS = 2 / Guide().a
# To show the skirts, the default sweep extends this many bandwidths beyond each pass-band edge.
SKIRTS = 1.0
# The default sweep has this many frequencies, which shows the ripple even at the highest order.
POINTS = 301
# A sweep that is widened for a rejection keeps this many frequencies in the pass band, as long as
# it has no more than the second number in all.
POINTS_IN_PASSBAND = 62
MOST_POINTS = 4001
# These are the lowest and highest rejection that can be requested, in dB.
REJECTIONS = 1, 200
# A rejection may be asked for up to this many times TE10's cutoff, where the next mode that the
# obstacles excite begins to propagate. That mode is TE30 if they are centred, and otherwise TE20.
EXCITED_MODE = {"posts": 3, "irises": 3, "rods": 2}
# By default a machined part is accepted with this many dB less return loss than was designed.
MARGIN = 3.0


def design_filter(
    passband: str | Sequence[float | str],
    order: int | None = None,
    return_loss: float | None = None,
    *,
    coupling: str = "posts",
    thickness: float | str | None = None,
    fillet: float | str | None = None,
    reject: str | Mapping[Any, Any] | Sequence[Any] = (),
    settings: Mapping[str, object] | None = None,
    machining: float | str = 0.01,
    accept: float | None = None,
) -> Design:
    """Design an equal-ripple band-pass filter, and solve it by mode matching.

    Args:
        passband: its two edges in GHz, or text such as "9.9:10.1".
        order: the number of cavities; by default the least that meets `reject`.
        return_loss: the minimum return loss in the pass band, in dB. It must be given.
        coupling: "posts" of varied radius, "rods" of `post.radius` at varied offsets, or
            inductive "irises" of varied width.
        thickness: the irises' thickness in mm; by default 2 in WR-90, and to scale in other guides.
        fillet: the radius in mm that the cutter leaves between the irises and the side walls.
        reject: the least attenuation in dB at frequencies in GHz, as {10.5: 40}, as a list of
            such pairs, or as text such as "10.5:40".
        settings: dotted keys of a study, such as {"guide.standard": "WR-62"}.
        machining: the tolerance on each dimension, in mm either way.
        accept: the return loss in dB that a machined part must keep; by default 3 dB less than
            `return_loss`.

    Returns:
        The filter. A specification that cannot be met raises `InputError`.

    Example:
        >>> design = wavepost.design_filter("9.9:10.1", 5, 20, coupling="irises")
        >>> design = wavepost.design_filter("9.9:10.1", return_loss=20, reject={10.5: 40})
    """
    arguments.require_choice("coupling", coupling, *KINDS)
    settings = as_settings(settings)
    sweep = {key: value for key, value in settings.items() if str(key).startswith("band.")}
    others = {key: value for key, value in settings.items() if key not in sweep}
    study = load_study(None, others, simulated=False)
    _refuse_unused_settings(study, coupling, thickness, settings)
    count = arguments.quantity("order", ORDERS[0] if order is None else order, number, *ORDERS)
    if count % 1:
        raise wrong_type("order", order, "a whole number of cavities")
    if return_loss is None:
        raise InputError(f"give the least return loss in dB, such as {argument('return_loss', 20)}")
    return_loss_db = arguments.quantity("return_loss", return_loss, number, *RETURN_LOSSES)
    a = study.guide.a
    if thickness is None:
        thickness = float(f"{THICKNESS * a:.2g}") if coupling == "irises" else 0.0
    spec = Specification(
        *_edges(passband, study.guide),
        order=int(count),
        return_loss=return_loss_db,
        kind=coupling,
        thickness=arguments.quantity("thickness", thickness, millimetres, 0, a / 2),
        study=study,
        fillet=_fillet(fillet, coupling, a),
    )
    spec = replace(spec, rejections=_rejections(reject, spec))
    if order is None and not spec.rejections:
        raise InputError(
            f"give {argument('order')}, or a rejection from which to choose the order, such as "
            f"{argument('reject', f'{2 * spec.stop - spec.start:g}:30')}"
        )
    _require_buildable(spec)
    spec = replace(spec, study=_study_with_sweep(spec, sweep))
    accepted = return_loss_db - MARGIN if accept is None else accept
    tolerance = arguments.quantity("machining", machining, millimetres, 0, a / 10)
    accepted = arguments.quantity("accept", accepted, number, 0, return_loss_db)
    if order is None:
        return least_order(spec, range(ORDERS[0], ORDERS[1] + 1), tolerance, accepted)
    return designed(spec, tolerance, accepted)


def _fillet(fillet: object, coupling: str, a: float) -> float:
    """Return the fillet's radius in mm, which is 0 for sharp corners. `a` is the guide's width."""
    radius = 0.0 if fillet is None else arguments.quantity("fillet", fillet, millimetres)
    if radius < 0:
        raise InputError(f"{argument('fillet', fillet)} must be a radius of 0 mm or more")
    if radius and coupling != "irises":
        raise InputError(
            f"{argument('fillet')} rounds the corners between irises and the side walls, and "
            f"{coupling} have no such corners; leave it out, or use "
            f"{argument('coupling', 'irises')}"
        )
    if radius >= (widest := a * (1 - WINDOWS[0]) / 2):
        raise InputError(
            f"{argument('fillet', fillet)} does not fit the plates, which reach less than "
            f"{widest:.3g} mm into this guide; use a smaller fillet"
        )
    return radius


def _rejections(reject: object, spec: Specification) -> tuple[Rejection, ...]:
    """Return the rejections by rising frequency. Each must be in a stop band that can be solved."""
    expected = "a frequency in GHz and an attenuation in dB, such as '10.5:40'"
    given = reject.items() if isinstance(reject, Mapping) else reject
    items = [] if given is None else arguments.as_list("reject", given, expected)
    if items and all(isinstance(item, int | float) for item in items):  # a single pair
        items = [items]
    cutoff, rejections = spec.study.guide.cutoffs[0], []
    low = (1 + CUTOFF_MARGIN) * cutoff
    high = (1 - CUTOFF_MARGIN) * EXCITED_MODE[spec.kind] * cutoff
    for item in items:
        pair = item.split(":") if isinstance(item, str) else item
        if len(pair := arguments.as_list("reject", pair, expected)) != 2:
            raise InputError(f"{argument('reject', item)} must be {expected}")
        at = arguments.quantity("reject", pair[0], gigahertz)
        if spec.start <= at <= spec.stop:
            raise InputError(
                f"{argument('reject', item)} is in the pass band; give a frequency below "
                f"{spec.start:g} or above {spec.stop:g} GHz"
            )
        if not low <= at <= high:
            raise InputError(
                f"{argument('reject', item)} must be at a frequency from {low:.5g} to {high:.5g} "
                f"GHz, between the cutoffs of TE10 and of TE{EXCITED_MODE[spec.kind]}0, which "
                f"{spec.kind} excite"
            )
        level = pair[1].lower().strip().removesuffix("db") if isinstance(pair[1], str) else pair[1]
        level = arguments.quantity("reject", level, number)
        if not REJECTIONS[0] <= level <= REJECTIONS[1]:
            raise InputError(
                f"{argument('reject', item)} must ask for an attenuation from {REJECTIONS[0]} to "
                f"{REJECTIONS[1]} dB"
            )
        rejections.append(Rejection(at, level))
    return tuple(sorted(set(rejections)))


def _edges(passband: object, guide: Guide) -> tuple[float, float]:
    """Return the pass band's two edges in GHz. They must rise and be in the single-mode band."""
    given = passband.split(":") if isinstance(passband, str) else passband
    expected = "its two edges, such as '9.9:10.1'"
    if len(edges := arguments.as_list("passband", given, expected)) != 2:
        raise InputError(f"{argument('passband', passband)} must be {expected}")
    start, stop = (arguments.quantity("passband", edge, gigahertz) for edge in edges)
    if not stop - start >= NARROWEST * abs(stop):
        raise InputError(
            f"{argument('passband', passband)} must rise, by {NARROWEST:.2%} or more; give the "
            "lower edge first"
        )
    if not (guide.single_mode(start) and guide.single_mode(stop)):
        (low, high), standard = (
            guide.cutoffs,
            standard_for((start + stop) / 2 * guide.filling.index),
        )
        raise InputError(
            f"the pass band, {start:g} to {stop:g} GHz, is outside this guide's single-mode band: "
            f"it must keep {CUTOFF_MARGIN:.1%} inside the cutoffs, {low:.4g} and {high:.4g} GHz. "
            f"Choose a guide that suits it, as with {setting('guide.standard', standard)}"
        )
    return start, stop


def _refuse_unused_settings(
    study: Study, coupling: str, thickness: object, settings: Mapping[str, object]
) -> None:
    """Refuse settings that the design would silently ignore, or that add other obstacles."""
    allowed = {"post.conductivity", "post.radius"} if coupling == "rods" else {"post.conductivity"}
    unused = [key for key in settings if key.startswith(("post.", "lines.")) and key not in allowed]
    if unused := [*unused, *placed_in(study)]:
        raise InputError(
            f"{unused[0]} has no part in a filter of {coupling}; leave it out. Its keys are "
            f"those of the guide, the band and the solver, and {' and '.join(sorted(allowed))}"
        )
    if thickness is not None and coupling != "irises":
        raise InputError(f"{argument('thickness')} is for {argument('coupling', 'irises')}")


def _require_buildable(spec: Specification) -> None:
    """Refuse the specification if even an obstacle of medium size does not fit the guide."""
    obstacle, study = spec.obstacle(sum(spec.size_limits) / 2, 0), spec.study
    try:
        obstacle.check(study.guide, study.band, "iris" if spec.kind == "irises" else "post")
    except ValueError as error:
        raise InputError(str(error)) from None


def _study_with_sweep(spec: Specification, sweep: Mapping[str, object]) -> Study:
    """Return the study with a sweep over the pass band and the rejections, unless `sweep` has one.

    The sweep is validated on a layout, because a study's may not go beyond the cutoff of TE20.
    """
    (low, high), width = spec.study.guide.cutoffs, spec.stop - spec.start
    stopped = [rejection.frequency for rejection in spec.rejections]
    start = min(round(max(spec.start - SKIRTS * width, 1.02 * low), 6), spec.start, *stopped)
    stop = max(round(min(spec.stop + SKIRTS * width, 0.98 * high), 6), spec.stop, *stopped)
    points = min(max(POINTS, ceil(POINTS_IN_PASSBAND * (stop - start) / width)), MOST_POINTS)
    a = spec.study.guide.a
    data = spec.around([spec.obstacle(sum(spec.size_limits) / 2, 2 * a)], 4 * a).model_dump()
    data["band"] = {"start": start, "stop": stop, "points": points}
    band = build(Layout, data, sweep).band
    first, last = band_ends(band)
    if outside := [at for at in stopped if not first <= at <= last]:
        raise InputError(
            f"the rejection at {outside[0]:g} GHz is outside the band that is solved, {first:g} to "
            f"{last:g} GHz; widen that band, or leave out band.start and band.stop"
        )
    return spec.study.model_copy(update={"band": band})
