"""Brings the lines and the structure to one reference impedance and one frequency grid."""

from dataclasses import replace

import numpy as np

from wavepost.deembed.line.constants import combined_line, resampled
from wavepost.deembed.line.reference import with_true_reference
from wavepost.deembed.networks import SAME_FREQUENCY, rows_at
from wavepost.errors import InputError
from wavepost.geometry.guide import Guide
from wavepost.geometry.units import GHZ
from wavepost.measurement.analysis import Analysis, Input, as_input, with_defect
from wavepost.measurement.bench import Bench, above_cutoff
from wavepost.measurement.calibration import calibrate


def analyse(bench: Bench) -> Analysis:
    """Return γ, Zc and the defect X by single-mode de-embedding, after any calibration."""
    return with_defect(calibrate(bench) if bench.uncalibrated else _aligned(bench))


def _aligned(bench: Bench) -> Analysis:
    """Return the analysis of calibrated data, with γ and Zc but no defect yet."""
    notices: list[str] = []
    given = [*bench.lines, bench.full] if bench.full else bench.lines
    inputs = [
        as_input(above_cutoff(data, bench.study.guide, notices), bench.noise) for data in given
    ]
    pairs = [(data.length, data.network) for data in inputs]
    networks, assumed = with_true_reference(pairs, bench.guide, bench.reference, bench.hint)
    inputs = [replace(data, network=one) for data, one in zip(inputs, networks, strict=True)]
    inputs, interpolated = _on_one_grid(inputs, bench.guide, bench.hint, notices)
    full = inputs.pop() if bench.full else None
    lines = [(data.length or 0, data.network) for data in inputs]
    line = combined_line(lines, bench.guide, bench.hint, bench.tolerance)
    line = replace(line, bridged=line.bridged | interpolated)
    return Analysis(bench, inputs, full, assumed, notices, line)


def _on_one_grid(
    inputs: list[Input], guide: Guide, hint: float | None, notices: list[str]
) -> tuple[list[Input], np.ndarray]:
    """Return the inputs on the last one's grid, and a mask [F] of where Zc is interpolated.

    The structure comes last, because a line can be resampled safely and a resonant structure
    cannot. The mask is set only where every line was resampled from an interpolated Zc.
    """
    frequency = _overlap(inputs)
    aligned, interpolated, grids_differ = [], np.ones(len(frequency), bool), False
    for data in inputs:
        network = rows_at(data.network, frequency)
        if network is None or len(network) != len(data.network):
            grids_differ = True
        if network is None:
            assert data.length
            alone = combined_line([(data.length, data.network)], guide, hint)
            network = resampled(data.network, alone, frequency)
            interpolated &= np.interp(frequency, data.network.f, alone.bridged) > 0
        elif data.length:
            interpolated[:] = False
        aligned.append(replace(data, network=network))
    if grids_differ:
        notices.append(
            "the files have different frequency grids, so the results cover only their overlap, "
            f"{_span(frequency)}. The data are interpolated to the frequencies of "
            f"{inputs[-1].name}"
        )
    return aligned, interpolated


def _overlap(inputs: list[Input]) -> np.ndarray:
    """Return the last input's frequencies, in Hz, within the range that all inputs cover."""
    grids = [data.network.f for data in inputs]
    low = max(grid[0] for grid in grids) * (1 - SAME_FREQUENCY)
    high = min(grid[-1] for grid in grids) * (1 + SAME_FREQUENCY)
    frequency = grids[-1][(grids[-1] >= low) & (grids[-1] <= high)]
    if not len(frequency):
        spans = "; ".join(f"{data.name} has {_span(data.network.f)}" for data in inputs)
        raise InputError(f"the files' frequencies do not overlap: {spans}; measure one band")
    return np.asarray(frequency)


def _span(frequency: np.ndarray) -> str:
    return f"{frequency[0] / GHZ:g} to {frequency[-1] / GHZ:g} GHz"
