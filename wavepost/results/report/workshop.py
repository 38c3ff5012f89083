"""A designed filter in words, and as a table of dimensions."""

from wavepost.design.filter import Design
from wavepost.design.machining import WIDTH
from wavepost.design.specification import KINDS
from wavepost.geometry.layout import placed_in
from wavepost.geometry.units import tidy
from wavepost.results.report.phrases import Row, metal


def trust(design: Design) -> str:
    wanted, error = design.specification, design.solution.error.max()
    return (
        f"{design.return_loss:.2f} dB or more from {wanted.start:g} to {wanted.stop:g} GHz, by the "
        f"modal engine, whose own estimate of its error in S is {error:.1g}"
    )


def describe_design(design: Design) -> list[Row]:
    wanted, guide, made = design.specification, design.layout.guide, design.machining
    walls = metal(guide.real_metal) if guide.real_metal else "perfect metal"
    size = f"{design.layout.length:g} mm of {guide.a:g} × {guide.b:g} mm guide"
    rows = [("Filter", f"order {wanted.order}, with {wanted.kind}, in {size}; {walls}")]
    if guide.real_metal or wanted.study.post.real_metal(guide):
        middle, worst = design.insertion_loss
        rows.append(("Insertion loss", f"{middle:.2f} dB at mid-band, and at most {worst:.2f} dB"))
    key = made.most_critical
    texts = [
        f"{_percent(made.share)} of parts keep {made.accepted:g} dB, if each dimension of the "
        f"{wanted.kind} is within ±{made.tolerance:g} mm",
        f"{_percent(made.share_with_width)} if the guide's width is no better than that",
        f"{key} matters most: at that limit it alone costs {made.losses[key]:.1f} dB, and the "
        f"guide's width {made.losses[WIDTH]:.1f} dB",
    ]
    return rows + [("Machining", text) for text in texts]


def dimensions(design: Design) -> list[list[str]]:
    """A header, and a row for each obstacle. z is its middle, from port 1."""
    keys, parts = KINDS[design.specification.kind], placed_in(design.layout)
    rows, before = [["part", "z_mm", "from_previous_mm", *(f"{key}_mm" for key in keys)]], None
    for name, part in parts.items():
        distance = "" if before is None else repr(tidy(part.middle - before))
        rows.append([name, repr(part.middle), distance, *(repr(getattr(part, x)) for x in keys)])
        before = part.middle
    return rows


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %"
