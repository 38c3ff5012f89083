"""What the report of a designed filter holds."""

from pathlib import Path

from wavepost.design.filter import Design
from wavepost.design.machining import PARTS
from wavepost.results.figures import filters
from wavepost.results.report import workshop
from wavepost.results.report.page import Page, Plot, Section, drawn
from wavepost.results.report.view import layout_view

_PLOTS = [
    Plot("response", filters.response, "The S-parameters, compared with the specification."),
    Plot(
        "insertion_loss", filters.insertion_loss, "The insertion loss in and around the pass band."
    ),
]
_METHOD = (
    "Inverter theory gave a first guess. Its sizes and distances were then moved until the ripple "
    "of the modal engine's solution was equal, and rounded. Simulating filter.toml checks the "
    f"result in openEMS. The yields come from {PARTS} random parts, to first order in their "
    "errors, and are accurate to a few percent. Each error is anywhere within the tolerance, "
    "and each position is measured from port 1."
)


def write_filter_report(design: Design, folder: Path) -> None:
    """Write a designed filter's report.html and figures/ into `folder`."""
    spec, machining = design.specification, design.machining
    header, *rows = workshop.dimensions(design)
    header = [name.replace("_mm", " (mm)").replace("_", " ") for name in header]
    costs = [[key, f"{loss:.2f}"] for key, loss in machining.losses.items()]
    page = Page(
        f"A band-pass filter for {spec.start:g} to {spec.stop:g} GHz",
        layout_view(design.layout),
        "The filter as it is written in filter.toml.",
        workshop.accuracy(design),
        design.warnings,
        Section(
            "The design", rows=workshop.describe_design(design) + workshop.machining_rows(design)
        ),
        sections=[
            Section("Response", figures=drawn(_PLOTS, design, folder / "figures")),
            Section(
                "Dimensions",
                "z is the distance from port 1 to each part's middle.",
                table=[header, *rows],
            ),
            Section(
                "What each dimension's error costs",
                table=[["dimension", f"dB of return loss, at ±{machining.tolerance:g} mm"], *costs],
                folded=True,
            ),
            Section("Method", _METHOD, folded=True),
        ],
    )
    (folder / "report.html").write_bytes(page.html())
