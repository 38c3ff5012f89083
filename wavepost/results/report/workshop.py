"""A designed filter in words, and as a table of dimensions."""

from wavepost.design.filter import Design
from wavepost.design.machining import WIDTH
from wavepost.design.specification import KINDS
from wavepost.geometry.layout import placed_in
from wavepost.geometry.units import tidy
from wavepost.results.report.phrases import Row, decibels, filled_with, metal


def return_loss(design: Design) -> str:
    band = f"from {design.specification.start:g} to {design.specification.stop:g} GHz"
    return f"The return loss is {design.return_loss:.2f} dB or more {band}."


def accuracy(design: Design) -> str:
    return (
        f"Every S-parameter is accurate to {design.solution.error.max():.1g}, by the modal "
        "(mode-matching) engine's own estimate."
    )


def describe_design(design: Design) -> list[Row]:
    """Return the rows on a filter's size, return loss, rejection and insertion loss."""
    spec, guide = design.specification, design.layout.guide
    walls = metal(guide.real_metal) if guide.real_metal else "perfect metal"
    size = f"{design.layout.length:g} mm of {guide.a:g} × {guide.b:g} mm guide{filled_with(guide)}"
    texts = [
        f"The filter has order {spec.order}, with {spec.kind} in {size}. Its walls are {walls}."
    ]
    if spec.fillet:
        texts.append(
            f"The irises meet the side walls in fillets of radius {spec.fillet:g} mm, as a cutter "
            f"of {2 * spec.fillet:g} mm diameter leaves them. The windows' edges are sharp."
        )
    response = [return_loss(design), *_rejections(design)]
    if guide.real_metal or guide.loss_tangent or spec.study.post.real_metal(guide):
        middle, worst = map(decibels, design.insertion_loss)
        response.append(f"The insertion loss is {middle} at mid-band, and at most {worst}.")
    return [("Filter", text) for text in texts] + [("Response", text) for text in response]


def machining_rows(design: Design) -> list[Row]:
    """Return the rows on a filter's manufacturing yield and on its most critical dimension."""
    machining = design.machining
    key, tolerance = machining.most_critical, f"±{machining.tolerance:g} mm"
    texts = [
        f"If each dimension of the {design.specification.kind} is within {tolerance}, "
        f"{_percent(machining.share)} of the filters made will keep a return loss of "
        f"{machining.accepted:g} dB.",
        f"That yield is {_percent(machining.share_with_width)} if the guide's width also varies by "
        f"{tolerance}.",
        f"The most critical dimension is {key}. An error of {tolerance} costs "
        f"{machining.losses[key]:.1f} dB of return loss. The same error in the guide's width costs "
        f"{machining.losses[WIDTH]:.1f} dB.",
    ]
    return [("Machining", text) for text in texts]


def _rejections(design: Design) -> list[str]:
    """Return a line for each stated rejection, and one on the order if that was chosen for them."""
    spec = design.specification
    texts = [
        f"The rejection at {at:g} GHz is {level:.2f} dB, which "
        f"{'meets' if level >= needed else 'misses'} the {needed:g} dB that you asked for."
        for (at, needed), level in zip(spec.rejections, design.rejections, strict=True)
    ]
    if design.has_least_order:
        texts.append(f"Order {spec.order} is the lowest that gives this rejection.")
    return texts


def dimensions(design: Design) -> list[list[str]]:
    """Return a header and a row for each obstacle, in mm. z is its middle, measured from port 1."""
    keys, parts = KINDS[design.specification.kind], placed_in(design.layout)
    keys += ("fillet",) if design.specification.fillet else ()
    rows, before = [["part", "z_mm", "from_previous_mm", *(f"{key}_mm" for key in keys)]], None
    for name, part in parts.items():
        distance = "" if before is None else repr(tidy(part.middle - before))
        rows.append([name, repr(part.middle), distance, *(repr(getattr(part, x)) for x in keys)])
        before = part.middle
    return rows


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %"
