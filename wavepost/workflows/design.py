"""`wavepost design`: a band-pass filter from its specification."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from wavepost.design.filter import Design, designed
from wavepost.design.specification import KINDS, Specification
from wavepost.errors import InputError, wrong_type
from wavepost.geometry.guide import CUTOFF_MARGIN, Guide
from wavepost.geometry.layout import placed_in
from wavepost.geometry.standards import standard_for
from wavepost.geometry.study import Study
from wavepost.geometry.units import gigahertz, millimetres, number
from wavepost.reading import arguments
from wavepost.reading.studies import load_study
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
# By default a machined part is accepted with this many dB less return loss than was designed.
MARGIN = 3.0


def design_filter(
    passband: str | Sequence[float | str],
    order: int,
    return_loss: float,
    *,
    coupling: str = "posts",
    thickness: float | str | None = None,
    settings: Mapping[str, object] | None = None,
    machining: float | str = 0.01,
    accept: float | None = None,
) -> Design:
    """Design an equal-ripple band-pass filter, and solve it by mode matching.

    Args:
        passband: its two edges in GHz, or text such as "9.9:10.1".
        order: the number of cavities.
        return_loss: the minimum return loss in the pass band, in dB.
        coupling: "posts" of varied radius, "rods" of `post.radius` at varied offsets, or
            inductive "irises" of varied width.
        thickness: the irises' thickness in mm; by default 2 in WR-90, and to scale in other guides.
        settings: dotted keys of a study, such as {"guide.standard": "WR-62"}.
        machining: the tolerance on each dimension, in mm either way.
        accept: the return loss in dB that a machined part must keep; by default 3 dB less than
            `return_loss`.

    Returns:
        The filter. A specification that cannot be met raises `InputError`.

    Example:
        >>> design = wavepost.design_filter("9.9:10.1", 5, 20, coupling="irises")
    """
    arguments.require_choice("coupling", coupling, *KINDS)
    study = load_study(None, settings, simulated=False)
    _refuse_unused_settings(study, coupling, thickness, settings or {})
    count = arguments.quantity("order", order, number, *ORDERS)
    if count % 1:
        raise wrong_type("order", order, "a whole number of cavities")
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
    )
    spec = replace(spec, study=_study_with_sweep(spec, settings or {}))
    _require_buildable(spec)
    accepted = return_loss_db - MARGIN if accept is None else accept
    return designed(
        spec,
        arguments.quantity("machining", machining, millimetres, 0, a / 10),
        arguments.quantity("accept", accepted, number, 0, return_loss_db),
    )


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


def _study_with_sweep(spec: Specification, settings: Mapping[str, object]) -> Study:
    """Return the study with a sweep around the pass band, unless `settings` give their own."""
    (low, high), skirt = spec.study.guide.cutoffs, SKIRTS * (spec.stop - spec.start)
    band = {
        "band.start": min(round(max(spec.start - skirt, 1.02 * low), 6), spec.start),
        "band.stop": max(round(min(spec.stop + skirt, 0.98 * high), 6), spec.stop),
        "band.points": POINTS,
    }
    return load_study(None, band | dict(settings), simulated=False)
