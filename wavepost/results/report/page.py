"""A self-contained HTML page, and its figures as PNG and SVG files."""

from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, PackageLoader
from matplotlib import rc_context
from matplotlib.figure import Figure
from plotly.offline import get_plotlyjs

from wavepost.results.report.interactive import Json, plotly_figure
from wavepost.results.report.parallel import mapped
from wavepost.results.report.phrases import Row
from wavepost.spelling import as_sentences
from wavepost.version import __version__

# The size, in inches, and the margins are fixed, because an automatic layout draws everything
# twice.
SIZE = 5.6, 3.7
MARGINS = {"left": 0.14, "right": 0.95, "bottom": 0.17, "top": 0.87}
STYLE: Any = {"font.size": 10, "svg.fonttype": "none", "svg.hashsalt": "wavepost"}
# A fixed height for titles saves measuring every tick label once more.
STYLE["axes.titley"] = 1.0
DPI = 150
_SMITH_MARGINS = {"left": 0.0, "right": 0.72, "bottom": 0.02, "top": 0.98}
_MARGINS_BY_PLOT = {
    "field": {"right": 0.85},
    "attenuation": {"right": 0.86},
    "defect_smith": _SMITH_MARGINS,
    "smith": _SMITH_MARGINS,
}
# These figures go into the page as pictures. All others become plots that can be zoomed.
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
    """A report's contents. The first screen shows everything but the picker and the sections."""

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
        text = template.render(
            page=self, plotly=get_plotlyjs(), version=__version__, as_sentences=as_sentences
        )
        return text.encode("utf-8", "replace")


def drawn(plots: Sequence[Plot], record: object, folder: Path) -> list[tuple[str, str | Json]]:
    """Save the plots as PNG and SVG, side by side, and return the figures of a `Section`."""
    folder.mkdir(exist_ok=True)
    return mapped(partial(_saved, record, folder), plots)


def drawn_sections(
    plots: Mapping[str, Sequence[Plot]], record: object, folder: Path
) -> dict[str, list[tuple[str, str | Json]]]:
    """Return the result of `drawn` for each section's heading, drawing all of them together."""
    figures = iter(drawn([plot for group in plots.values() for plot in group], record, folder))
    return {heading: [next(figures) for _ in group] for heading, group in plots.items()}


def _saved(record: object, folder: Path, plot: Plot) -> tuple[str, str | Json]:
    """Save a plot as PNG and SVG, and return its caption and its content for the page.

    The content is the SVG in base64 for one of the `DRAWINGS`, and otherwise a plotly figure.
    """
    with rc_context(STYLE):
        figure = Figure(SIZE)
        ax = figure.subplots(gridspec_kw=MARGINS | _MARGINS_BY_PLOT.get(plot.name, {}))
        plot.draw(record, ax)
        figure.savefig(folder / f"{plot.name}.png", dpi=DPI, pil_kwargs={"compress_level": 1})
        figure.savefig(svg := folder / f"{plot.name}.svg", dpi=DPI, metadata={"Date": None})
        if plot.name in DRAWINGS:
            return plot.caption, b64encode(svg.read_bytes()).decode()
        return plot.caption, plotly_figure(ax)


def load_fonts() -> None:
    """Draw a small figure, so that the first real one finds the fonts and the back ends loaded."""
    with rc_context(STYLE):
        figure = Figure((1, 1))
        figure.subplots().set_title("0")
        for kind in "png", "svg":
            figure.savefig(BytesIO(), format=kind)
