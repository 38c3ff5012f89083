"""report.html, one page that needs nothing else, and its figures as files."""

from base64 import b64encode
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader
from matplotlib import rc_context
from matplotlib.figure import Figure

from wavepost import __version__
from wavepost.geometry.models import require_in_band
from wavepost.geometry.units import GHZ
from wavepost.results import figures as plot
from wavepost.results.figures.sweeps import LABELS
from wavepost.results.records import Results, Sweep
from wavepost.results.wording import describe, findings

# Fixed margins: an automatic layout would draw everything twice.
SIZE = 5.6, 3.7
MARGINS = {"left": 0.14, "right": 0.95, "bottom": 0.17, "top": 0.87}
STYLE: Any = {"font.size": 10, "svg.fonttype": "none", "svg.hashsalt": "wavepost"}
DPI = 150


@dataclass(frozen=True)
class Plot:
    name: str
    draw: Callable[..., None]
    caption: str
    margins: dict[str, float] | None = None


Section = tuple[str, list[Plot]]


def write_report(record: Results | Sweep, folder: Path, at: float | None) -> None:
    (folder / "figures").mkdir()
    sections = _sweep_sections(record) if isinstance(record, Sweep) else _sections(record)
    matrices = _matrices(record, at) if isinstance(record, Results) else None
    with rc_context(STYLE):
        drawn = [
            (title, [(each.caption, _draw(each, record, folder / "figures")) for each in plots])
            for title, plots in sections
        ]
    rows = describe(record)
    templates = Environment(loader=PackageLoader("wavepost", "results"), autoescape=True)
    page = templates.get_template("report.html").render(
        title=_title(record),
        findings=findings(record),
        warnings=[text for heading, text in rows if heading == "Warning"],
        rows=[row for row in rows if row[0] != "Warning"],
        sections=drawn,
        matrices=matrices,
        version=__version__,
    )
    (folder / "report.html").write_text(page, encoding="utf-8", errors="replace")


def _title(record: Results | Sweep) -> str:
    if isinstance(record, Sweep):
        return f"Sweep of {' and '.join(record.axes)}"
    return (
        "Two posts in a waveguide" if record.command == "run" else "De-embedding of measured data"
    )


def _draw(each: Plot, record: Results | Sweep, folder: Path) -> str:
    figure = Figure(SIZE)
    each.draw(record, figure.subplots(gridspec_kw=MARGINS | (each.margins or {})))
    figure.savefig(folder / f"{each.name}.png", dpi=DPI, pil_kwargs={"compress_level": 1})
    figure.savefig(svg := folder / f"{each.name}.svg", dpi=DPI, metadata={"Date": None})
    return b64encode(svg.read_bytes()).decode()


def _sections(results: Results) -> Iterator[Section]:
    def plots(*entries: tuple[Any, Callable[..., None], str]) -> list[Plot]:
        margins = {
            plot.field: {"right": 0.85},
            plot.defect_smith: {"left": 0, "right": 0.72, "bottom": 0.02, "top": 0.98},
        }
        return [
            Plot(draw.__name__, draw, caption, margins.get(draw))
            for wanted, draw, caption in entries
            if wanted
        ]

    simulated, defect = bool(results.solutions), results.defect
    planes = "the post's axis" if simulated else "the defect's reference planes"
    yield (
        "Structure",
        plots(
            (simulated, plot.top_view, "From above, to scale, in mm: M = T X Ts X T."),
            (
                simulated,
                plot.side_view,
                "From the side. Height counts from outside the bottom wall.",
            ),
            (results.mesh, plot.mesh, "The finest mesh near a post. Cut cells follow the circle."),
            (
                results.field_map,
                plot.field,
                "|E| from openEMS, for a wave that enters at the left.",
            ),
        ),
    )
    yield (
        "Cascade",
        plots(
            (
                defect,
                plot.cascade_magnitude,
                "Magnitude of the full structure and of its cascades.",
            ),
            (defect, plot.cascade_phase, "Their phase."),
            (
                defect,
                plot.cascade_difference,
                "Their differences. Reconstructed equals full by construction, so it only checks the algebra.",
            ),
        ),
    )
    yield (
        "Line",
        plots(
            (True, plot.attenuation, "Attenuation; theory has perfect walls and no loss."),
            (True, plot.phase_constant, "Phase constant."),
            (True, plot.impedance, "Characteristic impedance; theory is the TE10 wave impedance."),
        ),
    )
    yield (
        "Defect",
        plots(
            (defect, plot.defect_magnitude, "The defect cut out of the full structure."),
            (defect, plot.defect_smith, "Its reflection on a Smith chart, normalised to Zc."),
            (defect, plot.defect_circuit, f"Its T circuit at {planes}: shunt jXa, series −jXb."),
            (simulated, plot.defect_difference, "Its distance from the post simulated alone."),
        ),
    )
    yield (
        "Accuracy",
        plots(
            (simulated, plot.convergence, "Convergence: each step alone against the final answer."),
            (
                simulated,
                plot.error_estimate,
                "The error estimate" + ", and the cross-check" * bool(results.checks) + ".",
            ),
        ),
    )


def _sweep_sections(sweep: Sweep) -> Iterator[Section]:
    if not (sweep.status == "ok").any():
        return
    keys = [key for key, values in sweep.axes.items() if len(values) > 1] or list(sweep.axes)[:1]
    yield (
        "Transmission",
        [
            Plot(
                f"{name}_by_{key}",
                partial(plot.sweep_curves, key=key, structure=name),
                f"{words} as {key} varies.",
            )
            for key in keys
            for name, words in [("post", "One post"), ("full", "The pair")]
        ],
    )
    columns = [column for column in LABELS if np.isfinite(sweep.headline[column]).any()]
    by = keys[1] if len(keys) > 1 else None
    yield (
        "Trends",
        [
            Plot(
                f"trend_{column}",
                partial(plot.sweep_trend, column=column, key=keys[0], by=by),
                f"{LABELS[column]}.",
            )
            for column in (columns[:4] if by else columns)
        ],
    )
    yield (
        "Maps",
        [
            Plot(
                f"map_{column}",
                partial(plot.sweep_map, column=column, x=keys[0], y=by),
                f"{LABELS[column]}. Grey cells have no value.",
                {"top": 0.95, "right": 0.92},
            )
            for column in columns
            if by
        ],
    )


def _matrices(results: Results, at: float | None) -> dict[str, Any]:
    frequency = results.line.frequency / GHZ
    require_in_band("--at", at, frequency[0], frequency[-1])
    index = 0 if at is None else int(np.argmin(np.abs(frequency - at)))
    units = ["", " Ω"], [" S", ""]

    def cell(value: complex, unit: str) -> str:
        digits = int(np.clip(4 - np.floor(np.log10(abs(value) + 1e-30)), 0, 12))
        real, imag = (round(part, digits) + 0.0 for part in (value.real, value.imag))
        text = f"{real:.{digits}f} {'-' if imag < 0 else '+'} j{abs(imag):.{digits}f}{unit}"
        return text.replace("-", "−")

    return {
        "frequency": f"{frequency[index]:.6g}",
        "flagged": bool(results.defect and results.defect.flagged[index]),
        "tables": {
            name: [[cell(abcd[index, i, j], units[i][j]) for j in (0, 1)] for i in (0, 1)]
            for name, abcd in results.abcd.items()
        },
    }
