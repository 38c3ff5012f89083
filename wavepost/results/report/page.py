"""report.html, one page that needs nothing else, and its figures as files."""

from base64 import b64encode
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader
from matplotlib import rc_context
from matplotlib.figure import Figure

from wavepost import __version__
from wavepost.geometry.models import require_in_band
from wavepost.geometry.units import GHZ
from wavepost.results.records import Results, Sweep
from wavepost.results.report.details import describe
from wavepost.results.report.findings import findings
from wavepost.results.report.plots import Plot, plots_of

# Fixed margins: an automatic layout would draw everything twice.
SIZE = 5.6, 3.7
MARGINS = {"left": 0.14, "right": 0.95, "bottom": 0.17, "top": 0.87}
STYLE: Any = {"font.size": 10, "svg.fonttype": "none", "svg.hashsalt": "wavepost"}
DPI = 150
_OWN_MARGINS = {
    "field": {"right": 0.85},
    "defect_smith": {"left": 0.0, "right": 0.72, "bottom": 0.02, "top": 0.98},
}
_TITLES = {"run": "Two posts in a waveguide", "deembed": "De-embedding of measured data"}


def write_report(record: Results | Sweep, folder: Path, at: float | None) -> None:
    (folder / "figures").mkdir()
    matrices = _matrices(record, at) if isinstance(record, Results) else None
    sections = defaultdict(list)
    with rc_context(STYLE):
        for plot in plots_of(record):
            sections[plot.section].append((plot.caption, _draw(plot, record, folder / "figures")))
    rows = describe(record)
    templates = Environment(loader=PackageLoader("wavepost.results.report", "."), autoescape=True)
    page = templates.get_template("page.html").render(
        title=_title(record),
        findings=findings(record),
        warnings=[text for heading, text in rows if heading == "Warning"],
        rows=[row for row in rows if row[0] != "Warning"],
        sections=sections.items(),
        matrices=matrices,
        version=__version__,
    )
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")


def _title(record: Results | Sweep) -> str:
    if isinstance(record, Sweep):
        return f"Sweep of {' and '.join(record.axes)}"
    return _TITLES[record.command]


def _draw(each: Plot, record: Results | Sweep, folder: Path) -> str:
    figure = Figure(SIZE)
    each.draw(record, figure.subplots(gridspec_kw=MARGINS | _OWN_MARGINS.get(each.name, {})))
    figure.savefig(folder / f"{each.name}.png", dpi=DPI, pil_kwargs={"compress_level": 1})
    figure.savefig(svg := folder / f"{each.name}.svg", dpi=DPI, metadata={"Date": None})
    return b64encode(svg.read_bytes()).decode()


def _matrices(results: Results, at: float | None) -> dict[str, Any]:
    frequency = results.line.frequency / GHZ
    require_in_band("--at", at, frequency[0], frequency[-1])
    index = 0 if at is None else int(np.argmin(np.abs(frequency - at)))
    units, scales = (["", " Ω"], [" mS", ""]), np.array([[1, 1], [1e3, 1]])

    def cell(value: complex, unit: str) -> str:
        digits = int(np.clip(4 - np.floor(np.log10(abs(value) + 1e-30)), 0, 12))
        real, imag = (round(part, digits) + 0.0 for part in (value.real, value.imag))
        text = f"{real:.{digits}f} {'-' if imag < 0 else '+'} j{abs(imag):.{digits}f}{unit}"
        return text.replace("-", "−")

    return {
        "frequency": f"{frequency[index]:.6g}",
        "flagged": bool(results.defect and results.defect.flagged[index]),
        "tables": {
            name: [
                [cell(scales[i, j] * abcd[index, i, j], units[i][j]) for j in (0, 1)]
                for i in (0, 1)
            ]
            for name, abcd in results.abcd.items()
        },
    }
