"""The record of a material measurement."""

from dataclasses import dataclass

import numpy as np

from wavepost.deembed.bench_errors import BenchErrors
from wavepost.deembed.defect.material import Material
from wavepost.fitting.material.slab import SlabData
from wavepost.fitting.statistics import rms_of
from wavepost.geometry.layout import Layout, placed_in
from wavepost.geometry.units import MM, tidy
from wavepost.results.records import MaterialResults
from wavepost.results.schema import MaterialSummary
from wavepost.results.summary import band_figures


@dataclass(frozen=True, eq=False)
class Measured:
    """What the analysis of one sample found."""

    data: SlabData
    model: np.ndarray  # [F, E], the entries of S that the material gives
    material: Material
    branches: list[np.ndarray]  # the typical complex ε, and any μ, of each branch that fits
    warnings: list[str]
    notices: list[str]
    is_constant: bool = False  # whether one value stands for the whole band
    engine: str | None = None  # that solved the holder, if it is not a plain slab


def material_results(
    measured: Measured,
    layout: Layout,
    sample: str,
    gap: float,
    bench: BenchErrors,
    input_files: list[str],
) -> MaterialResults:
    """Return the record with its summary. `gap` is the stated air gap in m."""
    frequency, columns = measured.data.frequency, measured.material.columns
    inseparable = columns.pop("inseparable", np.zeros(len(frequency), bool))
    usable = ~inseparable | inseparable.all()
    summary: MaterialSummary = {
        "band": band_figures(frequency),
        "material": {name: float(np.median(column[usable])) for name, column in columns.items()},
        "is_constant": measured.is_constant,
        "inseparable_points": int(inseparable.sum()),
        "branches": [
            dict(zip(("permittivity", "permeability"), values.real.tolist(), strict=False))
            for values in measured.branches
        ],
        "sample": sample,
        "length_mm": tidy(float(np.ptp(placed_in(layout)[sample].span(layout.guide)))),
        "gap_mm": tidy(gap / MM),
        "entries": ["S11", "S21", "S12", "S22"][: measured.data.s.shape[1]],
        "residual_rms": rms_of(measured.model - measured.data.s),
        "allows_for_bench": bench != BenchErrors(solver=1.0),
        "solver": measured.engine,
        "input_files": input_files,
        "warnings": measured.warnings,
        "notices": measured.notices,
    }
    return MaterialResults(
        layout, summary, frequency, measured.material, measured.data.s, measured.model
    )
