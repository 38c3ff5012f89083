"""A designed filter in words, and as a table of dimensions."""

from wavepost.design.filter import Design
from wavepost.design.machining import WIDTH
from wavepost.design.specification import KINDS
from wavepost.geometry.layout import placed_in
from wavepost.geometry.units import tidy
from wavepost.results.report.phrases import Row, filled_with, metal


def trust(design: Design) -> str:
    """Return a phrase that states the design's return loss and how accurately it was computed."""
    spec, error = design.specification, design.solution.error.max()
    return (
        f"{design.return_loss:.2f} dB or more from {spec.start:g} to {spec.stop:g} GHz, by the "
        f"modal engine, whose own estimate of its error in S is {error:.1g}"
    )


def describe_design(design: Design) -> list[Row]:
    """Return the rows on a filter's size, rejection, insertion loss and manufacturing yield."""
    spec, guide, machining = design.specification, design.layout.guide, design.machining
    walls = metal(guide.real_metal) if guide.real_metal else "perfect metal"
    size = f"{design.layout.length:g} mm of {guide.a:g} × {guide.b:g} mm guide"
    size += filled_with(guide)
    rows = [("Filter", f"order {spec.order}, with {spec.kind}, in {size}; {walls}")]
    if spec.fillet:
        rows.append(
            (
                "Fillets",
                f"radius {spec.fillet:g} mm between the irises and the side walls, as a cutter of "
                f"{2 * spec.fillet:g} mm diameter leaves; the windows' edges are sharp",
            )
        )
    rows += [("Rejection", text) for text in _rejections(design)]
    if guide.real_metal or guide.loss_tangent or spec.study.post.real_metal(guide):
        middle, worst = design.insertion_loss
        rows.append(("Insertion loss", f"{middle:.2f} dB at mid-band, and at most {worst:.2f} dB"))
    key = machining.most_critical
    texts = [
        f"{_percent(machining.share)} of parts keep {machining.accepted:g} dB, if each "
        f"dimension of the {spec.kind} is within ±{machining.tolerance:g} mm",
        f"the yield is {_percent(machining.share_with_width)} if the guide's width also varies by "
        f"±{machining.tolerance:g} mm",
        f"{key} matters most: at the tolerance it alone costs {machining.losses[key]:.1f} dB of "
        f"return loss, and the guide's width costs {machining.losses[WIDTH]:.1f} dB",
    ]
    return rows + [("Machining", text) for text in texts]


def _rejections(design: Design) -> list[str]:
    """Return a line for each stated rejection, and one on the order if that was chosen for them."""
    spec = design.specification
    texts = [
        f"{level:.2f} dB at {at:g} GHz, which {'meets' if level >= needed else 'misses'} the "
        f"{needed:g} dB that was asked for"
        for (at, needed), level in zip(spec.rejections, design.rejections, strict=True)
    ]
    if design.has_least_order:
        texts.append(f"order {spec.order} is the least that gives this rejection")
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
