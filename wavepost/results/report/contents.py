"""Which figures a report has, in which sections."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from wavepost.geometry.study import lone_post
from wavepost.results import figures
from wavepost.results.figures.sweeps import LABELS
from wavepost.results.records import Results, Sweep, is_lopsided
from wavepost.results.report.phrases import MULTIMODE_SOURCE


class Plot(NamedTuple):
    section: str
    name: str
    draw: Callable[..., None]
    caption: str


# By section: each figure's name, the field of the results that it needs, and its caption.
_PLOTS = {
    "Structure": [
        ("top_view", "solutions", "From above, to scale, in mm: M = T X Ts X T."),
        ("side_view", "solutions", "From the side."),
        ("end_view", "solutions", "The defect from port 1."),
        ("mesh", "mesh", "The finest mesh near a defect. Cut cells follow its curves."),
        ("field", "field_map", "|E| from openEMS, for a wave that enters at the left."),
    ],
    "Cascade": [
        ("cascade_magnitude", "defect", "Magnitude of the full structure and of its cascades."),
        ("cascade_phase", "defect", "Their phase."),
        ("cascade_difference", "defect", "Their differences; reconstructed only checks algebra."),
        ("cascade_modes", "multimode", f"The difference as modes are added. {MULTIMODE_SOURCE}"),
    ],
    "Line": [
        ("attenuation", "line", "Attenuation; theory has the stated walls, by default perfect."),
        ("phase_constant", "line", "Phase constant."),
        ("impedance", "line", "Characteristic impedance; theory is the TE10 wave impedance."),
    ],
    "Defect": [
        ("defect_magnitude", "defect", "The defect cut out of the full structure."),
        ("defect_smith", "defect", "Its reflection on a Smith chart, normalised to Zc."),
        ("defect_circuit", "defect", "Its equivalent T circuit: shunt jXa, series −jXb."),
        ("defect_difference", "solutions", "Its distance from the one simulated alone."),
    ],
    "Material": [
        ("permittivity", "material", "The slab's relative permittivity."),
        ("loss_tangent", "material", "Its loss tangent."),
    ],
    "Accuracy": [
        ("convergence", "solutions", "Convergence: each step alone against the final answer."),
        ("error_estimate", "solutions", "The error estimate and, dashed, a second opinion."),
    ],
}


def plots_of(record: Results | Sweep) -> list[Plot]:
    if isinstance(record, Sweep):
        return _sweep_plots(record) if (record.status == "ok").any() else []
    assumed, left_out = [], ["impedance"] if "calibration" in record.summary else []
    if is_lopsided(record):
        left_out.append("defect_circuit")
    if lone_post(record.study):  # the other two views say all
        left_out.append("end_view")
    if "defect" in record.summary:
        caption = "The structure as it was stated, with any model that was fitted to it."
        assumed.append(Plot("Structure", "top_view", figures.top_view, caption))
    return assumed + [
        Plot(section, name, getattr(figures, name), caption)
        for section, plots in _PLOTS.items()
        for name, needs, caption in plots
        if getattr(record, needs) and name not in left_out
    ]


def _sweep_plots(sweep: Sweep) -> list[Plot]:
    keys = [key for key, values in sweep.axes.items() if len(values) > 1] or list(sweep.axes)[:1]
    columns = [column for column in LABELS if np.isfinite(sweep.headline.get(column, np.nan)).any()]
    plots, second = [], keys[1] if len(keys) > 1 else None
    structures = {"post": "One defect", "full": "The pair"}
    if "defect_corrected_error" in columns:
        structures["defect_corrected"] = (
            "The corrected defect, with the modal engine's coupling out,"
        )
    for key in keys:
        for name, words in structures.items():
            draw = partial(figures.sweep_curves, key=key, structure=name)
            plots.append(Plot("Transmission", f"{name}_by_{key}", draw, f"{words} by {key}."))
    for column in columns[:3] if second else columns:
        draw = partial(figures.sweep_trend, column=column, key=keys[0], by=second)
        plots.append(Plot("Trends", f"trend_{column}", draw, f"{LABELS[column]}."))
    for column in columns if second else ():
        draw = partial(figures.sweep_map, column=column, x=keys[0], y=keys[1])
        plots.append(Plot("Maps", f"map_{column}", draw, f"{LABELS[column]}; grey has no value."))
    return plots
