"""What the report of a measured material holds."""

from functools import partial
from pathlib import Path

from wavepost.results.figures.material import LABELS, data_and_model, with_interval
from wavepost.results.records import MaterialResults
from wavepost.results.report import material_rows
from wavepost.results.report.page import Page, Plot, Section, drawn
from wavepost.results.report.view import layout_view

_DATA = Plot(
    "data",
    data_and_model,
    "The measured S-parameters. The misfit is the part that the fitted material does not explain.",
)


def material_page(results: MaterialResults, folder: Path) -> Page:
    """Draw the figures of a material into `folder`, and return its page."""
    plots = [
        Plot(
            name,
            partial(with_interval, name),
            f"The {label.lower()}, with its 95 % confidence interval.",
        )
        for name, label in LABELS.items()
        if name in results.material.columns
    ]
    return Page(
        "A measured material",
        layout_view(results.layout),
        "The sample in its holder.",
        f"{material_rows.accuracy(results)} {material_rows.coverage(results)}",
        results.summary["warnings"],
        Section("The material", rows=material_rows.answer_rows(results)),
        results.summary["notices"],
        sections=[
            Section("The material at each frequency", figures=drawn(plots, results, folder)),
            Section(
                "The measurement",
                rows=material_rows.setup_rows(results, verbose=True),
                figures=drawn([_DATA], results, folder),
            ),
        ],
    )
