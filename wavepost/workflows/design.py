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

ORDERS = 1, 15
RETURN_LOSSES = 3, 50
# As shares of the pass band's middle.
NARROWEST = 5e-4
# Irises are 2 mm thick in WR-90, and to scale in other guides.
THICKNESS = 2 / Guide().a
# Unless a band is given, the layout's goes so many widths of the pass band beyond each edge.
SKIRTS = 1.0
POINTS = 301
# A part may have so many dB less return loss than was designed.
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
    """An equal-ripple band-pass filter, solved by the modal engine.

    Args:
        passband: its two edges in GHz, or text such as "9.9:10.1".
        order: the number of cavities.
        return_loss: the least in the pass band, in dB.
        coupling: "posts" of varied radius, "rods" of `post.radius` at varied offsets, or
            inductive "irises" of varied width.
        thickness: of irises, in mm; by default 2 in WR-90, and to scale in other guides.
        settings: dotted keys of a study, such as {"guide.standard": "WR-62"}.
        machining: the tolerance on each dimension, in mm either way.
        accept: the return loss that a machined part must keep; by default 3 dB less.

    Returns:
        The filter. A specification that cannot be met raises `InputError`.

    Example:
        >>> design = wavepost.design_filter("9.9:10.1", 5, 20, coupling="irises")
    """
    arguments.require_choice("coupling", coupling, *KINDS)
    study = load_study(None, settings, simulated=False)
    _require_plain(study, coupling, thickness, settings or {})
    count = arguments.quantity("order", order, number, *ORDERS)
    if count % 1:
        raise wrong_type("order", order, "a whole number of cavities")
    least = arguments.quantity("return_loss", return_loss, number, *RETURN_LOSSES)
    a = study.guide.a
    if thickness is None:
        thickness = float(f"{THICKNESS * a:.2g}") if coupling == "irises" else 0.0
    wanted = Specification(
        *_edges(passband, study.guide),
        order=int(count),
        return_loss=least,
        kind=coupling,
        thickness=arguments.quantity("thickness", thickness, millimetres, 0, a / 2),
        study=study,
    )
    wanted = replace(wanted, study=_with_band(wanted, settings or {}))
    _require_buildable(wanted)
    accepted = least - MARGIN if accept is None else accept
    return designed(
        wanted,
        arguments.quantity("machining", machining, millimetres, 0, a / 10),
        arguments.quantity("accept", accepted, number, 0, least),
    )


def _edges(passband: object, guide: Guide) -> tuple[float, float]:
    given = passband.split(":") if isinstance(passband, str) else passband
    expected = "its two edges, such as '9.9:10.1'"
    if len(edges := arguments.as_list("passband", given, expected)) != 2:
        raise InputError(f"{argument('passband', passband)} must be {expected}")
    start, stop = (arguments.quantity("passband", each, gigahertz) for each in edges)
    if not stop - start >= NARROWEST * abs(stop):
        raise InputError(
            f"{argument('passband', passband)} must rise, by {NARROWEST:.2%} or more; give the "
            "lower edge first"
        )
    if not (guide.single_mode(start) and guide.single_mode(stop)):
        (low, high), suits = guide.cutoffs, standard_for((start + stop) / 2)
        raise InputError(
            f"the pass band, {start:g} to {stop:g} GHz, is outside this guide's single-mode band: "
            f"it must keep {CUTOFF_MARGIN:.1%} inside the cutoffs, {low:.4g} and {high:.4g} GHz. "
            f"Choose a guide that suits it, as with {setting('guide.standard', suits)}"
        )
    return start, stop


def _require_plain(
    study: Study, coupling: str, thickness: object, settings: Mapping[str, object]
) -> None:
    """Refuse what would be silently ignored, or is no inductive obstacle."""
    allowed = {"post.conductivity", "post.radius"} if coupling == "rods" else {"post.conductivity"}
    unused = [key for key in settings if key.startswith(("post.", "lines.")) and key not in allowed]
    if unused := [*unused, *placed_in(study)]:
        raise InputError(
            f"{unused[0]} has no part in a filter of {coupling}; leave it out. Its keys are "
            f"those of the guide, the band and the solver, and {' and '.join(sorted(allowed))}"
        )
    if thickness is not None and coupling != "irises":
        raise InputError(f"{argument('thickness')} is for {argument('coupling', 'irises')}")


def _require_buildable(wanted: Specification) -> None:
    obstacle, study = wanted.obstacle(sum(wanted.size_limits) / 2, 0), wanted.study
    try:
        obstacle.check(study.guide, study.band, "iris" if wanted.kind == "irises" else "post")
    except ValueError as error:
        raise InputError(str(error)) from None


def _with_band(wanted: Specification, settings: Mapping[str, object]) -> Study:
    (low, high), skirt = wanted.study.guide.cutoffs, SKIRTS * (wanted.stop - wanted.start)
    band = {
        "band.start": min(round(max(wanted.start - skirt, 1.02 * low), 6), wanted.start),
        "band.stop": max(round(min(wanted.stop + skirt, 0.98 * high), 6), wanted.stop),
        "band.points": POINTS,
    }
    return load_study(None, band | dict(settings), simulated=False)
