"""report.html, one page that needs nothing else, and its figures as files."""

from base64 import b64encode
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader
from matplotlib import rc_context
from matplotlib.figure import Figure

from wavepost.fitting.result import PostFit
from wavepost.geometry.units import GHZ
from wavepost.results.figures import fit_magnitude
from wavepost.results.records import Results, Sweep, best_defect
from wavepost.results.report.contents import Plot, plots_of
from wavepost.results.report.details import details, warnings_of
from wavepost.results.report.opening import opening
from wavepost.results.report.phrases import abcd_cells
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
_TITLES = {"run": "Two defects in a waveguide", "deembed": "De-embedding of measured data"}


def write_report(record: Results | Sweep, folder: Path, at: float | None) -> None:
    (folder / "figures").mkdir()
    matrices = _matrices(record, at) if isinstance(record, Results) else None
    sections = defaultdict(list)
    with rc_context(STYLE):
        for plot in plots_of(record):
            sections[plot.section].append((plot.caption, _draw(plot, record, folder / "figures")))
    templates = Environment(loader=PackageLoader("wavepost.results.report", "."), autoescape=True)
    page = templates.get_template("page.html").render(
        title=_title(record),
        findings=opening(record),
        warnings=warnings_of(record),
        rows=details(record),
        sections=sections.items(),
        matrices=matrices,
        version=__version__,
    )
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")


def write_fit_figure(fit: PostFit, folder: Path) -> None:
    with rc_context(STYLE):
        _draw(Plot("Fit", "fit", fit_magnitude, ""), fit, folder)


def _title(record: Results | Sweep) -> str:
    if isinstance(record, Sweep):
        return f"Sweep of {' and '.join(record.axes)}"
    return _TITLES[record.command]


def _draw(each: Plot, record: Results | Sweep | PostFit, folder: Path) -> str:
    figure = Figure(SIZE)
    each.draw(record, figure.subplots(gridspec_kw=MARGINS | _OWN_MARGINS.get(each.name, {})))
    figure.savefig(folder / f"{each.name}.png", dpi=DPI, pil_kwargs={"compress_level": 1})
    figure.savefig(svg := folder / f"{each.name}.svg", dpi=DPI, metadata={"Date": None})
    return b64encode(svg.read_bytes()).decode()


def _matrices(results: Results, at: float | None) -> dict[str, Any]:
    """The template's tables of ABCD, at the frequency nearest `at` GHz, or else the first."""
    frequency = results.line.frequency / GHZ
    index = 0 if at is None else int(np.argmin(np.abs(frequency - at)))
    matrices = dict(results.abcd)
    if results.corrected and (best := best_defect(results)):
        matrices = {"X, corrected": best[0]} | matrices
    return {
        "frequency": f"{frequency[index]:.6g}",
        "flagged": bool(results.defect and results.defect.flagged[index]),
        "tables": {name: abcd_cells(abcd[index]) for name, abcd in matrices.items()},
    }
