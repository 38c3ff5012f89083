"""The data of a de-embedding, brought to one reference impedance and one frequency grid."""

from dataclasses import replace

import numpy as np

from wavepost.deembed.line.constants import combined_line, resampled
from wavepost.deembed.line.reference import with_true_reference
from wavepost.deembed.networks import SAME_FREQUENCY, rows_at
from wavepost.errors import InputError
from wavepost.geometry.units import GHZ
from wavepost.measurement.analysis import Analysis, Input, as_input, with_defect
from wavepost.measurement.bench import Bench, above_cutoff
from wavepost.measurement.calibration import calibrate


def analyse(bench: Bench) -> Analysis:
    """Align or calibrate; then γ, Zc, and X by the plain recipe."""
    return with_defect(calibrate(bench) if bench.uncalibrated else _aligned(bench))


def _aligned(bench: Bench) -> Analysis:
    notices: list[str] = []
    given = [*bench.lines, bench.full] if bench.full else bench.lines
    inputs = [
        as_input(above_cutoff(each, bench.study.guide, notices), bench.noise) for each in given
    ]
    pairs = [(each.length, each.network) for each in inputs]
    networks, assumed = with_true_reference(pairs, bench.width, bench.reference, bench.hint)
    inputs = [replace(each, network=one) for each, one in zip(inputs, networks, strict=True)]
    inputs, bridged = _on_one_grid(inputs, bench.width, bench.hint, notices)
    full = inputs.pop() if bench.full else None
    lines = [(each.length or 0, each.network) for each in inputs]
    line = combined_line(lines, bench.width, bench.hint, bench.tolerance)
    line = replace(line, bridged=line.bridged | bridged)
    return Analysis(bench, inputs, full, assumed, notices, line)


def _on_one_grid(
    inputs: list[Input], width: float, hint: float | None, notices: list[str]
) -> tuple[list[Input], np.ndarray]:
    """On the last input's grid, since a structure cannot be interpolated safely but a line can."""
    frequency = _overlap(inputs)
    aligned, bridged, grids_differ = [], np.ones(len(frequency), bool), False
    for each in inputs:
        network = rows_at(each.network, frequency)
        if network is None or len(network) != len(each.network):
            grids_differ = True
        if network is None:
            assert each.length
            alone = combined_line([(each.length, each.network)], width, hint)
            network = resampled(each.network, alone, frequency)
            bridged &= np.interp(frequency, each.network.f, alone.bridged) > 0
        elif each.length:
            bridged[:] = False
        aligned.append(replace(each, network=network))
    if grids_differ:
        notices.append(
            f"the files have different frequency grids; their overlap, {_span(frequency)}, is "
            f"used at the points of {inputs[-1].name}"
        )
    return aligned, bridged


def _overlap(inputs: list[Input]) -> np.ndarray:
    grids = [each.network.f for each in inputs]
    low = max(grid[0] for grid in grids) * (1 - SAME_FREQUENCY)
    high = min(grid[-1] for grid in grids) * (1 + SAME_FREQUENCY)
    frequency = grids[-1][(grids[-1] >= low) & (grids[-1] <= high)]
    if not len(frequency):
        spans = "; ".join(f"{each.name} has {_span(each.network.f)}" for each in inputs)
        raise InputError(f"the files' frequencies do not overlap: {spans}; measure one band")
    return np.asarray(frequency)


def _span(frequency: np.ndarray) -> str:
    return f"{frequency[0] / GHZ:g} to {frequency[-1] / GHZ:g} GHz"
