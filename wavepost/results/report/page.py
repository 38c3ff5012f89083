"""One page that needs nothing else, and its figures as files."""

from base64 import b64encode
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader
from matplotlib import rc_context
from matplotlib.figure import Figure
from plotly.offline import get_plotlyjs

from wavepost.results.report.interactive import Json, plotly_figure
from wavepost.results.report.phrases import Row
from wavepost.version import __version__

# Fixed margins: an automatic layout would draw everything twice.
SIZE = 5.6, 3.7
MARGINS = {"left": 0.14, "right": 0.95, "bottom": 0.17, "top": 0.87}
STYLE: Any = {"font.size": 10, "svg.fonttype": "none", "svg.hashsalt": "wavepost"}
DPI = 150
_OWN_MARGINS = {
    "field": {"right": 0.85},
    "attenuation": {"right": 0.86},
    "defect_smith": {"left": 0.0, "right": 0.72, "bottom": 0.02, "top": 0.98},
}
# These go into the page as pictures; the others as plots that zoom.
DRAWINGS = "top_view", "side_view", "end_view", "mesh", "field"


class Plot(NamedTuple):
    name: str
    draw: Callable[..., None]  # takes the record and an axis
    caption: str


@dataclass(frozen=True)
class Section:
    heading: str
    text: str = ""
    rows: Sequence[Row] = ()
    table: Sequence[Sequence[str]] = ()  # the first row names the columns
    matrices: dict[str, list[list[str]]] = field(default_factory=dict)
    figures: Sequence[tuple[str, str | Json]] = ()  # as `drawn` gives them
    folded: bool = False


@dataclass(frozen=True)
class Page:
    """All but the sections and the picker is on the first screen."""

    title: str
    view: Json
    caption: str
    trust: str = ""
    warnings: Sequence[str] = ()
    answer: Section | None = None
    findings: Sequence[str] = ()
    picker: Json | None = None
    sections: Sequence[Section] = ()

    def html(self) -> bytes:
        templates = Environment(loader=PackageLoader(__package__, "."), autoescape=True)
        template = templates.get_template("page.html")
        text = template.render(page=self, plotly=get_plotlyjs(), version=__version__)
        return text.encode("utf-8", "replace")


def drawn(plot: Plot, record: object, folder: Path) -> tuple[str, str | Json]:
    """Write its PNG and SVG. Returns its caption, and its SVG in base64 or its plotly figure."""
    folder.mkdir(exist_ok=True)
    with rc_context(STYLE):
        figure = Figure(SIZE)
        ax = figure.subplots(gridspec_kw=MARGINS | _OWN_MARGINS.get(plot.name, {}))
        plot.draw(record, ax)
        figure.savefig(folder / f"{plot.name}.png", dpi=DPI, pil_kwargs={"compress_level": 1})
        figure.savefig(svg := folder / f"{plot.name}.svg", dpi=DPI, metadata={"Date": None})
        if plot.name in DRAWINGS:
            return plot.caption, b64encode(svg.read_bytes()).decode()
        return plot.caption, plotly_figure(ax)
