"""The data of a de-embedding, brought to one reference impedance and one frequency grid."""

from dataclasses import dataclass, replace

import numpy as np
import skrf

from wavepost.deembed import align
from wavepost.deembed.line import combined_line
from wavepost.deembed.merit import Health, health
from wavepost.deembed.uncertainty import estimate_noise
from wavepost.errors import InputError
from wavepost.geometry.models import Guide
from wavepost.geometry.units import GHZ
from wavepost.reading.bench import Bench, Given
from wavepost.spelling import setting

# Closer to the cutoff than this ratio, the wave impedance is too uncertain to use.
ABOVE_CUTOFF = 1.001


@dataclass(frozen=True, eq=False)
class Input:
    """One file or network, with its true z0."""

    name: str
    network: skrf.Network
    length: float | None  # of a line, in m
    noise: float
    health: Health


@dataclass(frozen=True, eq=False)
class Inputs:
    lines: list[Input]
    full: Input | None
    reference: str  # what was assumed of the reference impedance, in words
    notices: list[str]

    @property
    def all(self) -> list[Input]:
        return [*self.lines, self.full] if self.full else self.lines

    @property
    def line_pairs(self) -> list[tuple[float, skrf.Network]]:
        return [(each.length, each.network) for each in self.lines if each.length]


def prepare(bench: Bench) -> tuple[Inputs, np.ndarray]:
    """Calibrated data, and where every line had to be bridged on its own grid."""
    notices: list[str] = []
    given = [*bench.lines, bench.full] if bench.full else bench.lines
    inputs = [
        as_input(above_cutoff(each, bench.study.guide, notices), bench.noise) for each in given
    ]
    pairs = [(each.length, each.network) for each in inputs]
    networks, assumed = align.with_true_reference(pairs, bench.width, bench.reference, bench.hint)
    inputs = [replace(each, network=one) for each, one in zip(inputs, networks, strict=True)]
    inputs, bridged = _on_one_grid(inputs, bench.width, bench.hint, notices)
    full = inputs.pop() if bench.full else None
    return Inputs(inputs, full, assumed, notices), bridged


def as_input(given: Given, noise: float | None) -> Input:
    s = given.network.s
    if noise is None:
        noise = estimate_noise(s, symmetric=given.length is not None)
    return Input(given.name, given.network, given.length, noise, health(s))


def above_cutoff(given: Given, guide: Guide, notices: list[str]) -> Given:
    network, cutoff = given.network, guide.cutoffs[0]
    kept = (network.f > ABOVE_CUTOFF * cutoff * GHZ) & (network.z0.real > 0).all(axis=1)
    if not kept.any():
        raise InputError(
            f"{given.name}: every frequency is below the guide's cutoff, {cutoff:.3f} GHz; check "
            f"the file's unit, or name its guide, as in {setting('guide.standard', 'WR-284')}"
        )
    if kept.all():
        return given
    rows = "1 row" if (~kept).sum() == 1 else f"{(~kept).sum()} rows"
    notices.append(f"{given.name}: left out {rows} below the cutoff, {cutoff:.3f} GHz")
    return replace(given, network=align.select(network, kept))


def _on_one_grid(
    inputs: list[Input], width: float, hint: float | None, notices: list[str]
) -> tuple[list[Input], np.ndarray]:
    """On the last input's grid, since a structure cannot be interpolated safely but a line can."""
    frequency = _overlap(inputs)
    aligned, bridged, grids_differ = [], np.ones(len(frequency), bool), False
    for each in inputs:
        network = align.rows_at(each.network, frequency)
        if network is None or len(network) != len(each.network):
            grids_differ = True
        if network is None:
            assert each.length
            alone = combined_line([(each.length, each.network)], width, hint)
            network = align.resampled(each.network, alone, frequency)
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
    low = max(grid[0] for grid in grids) * (1 - align.SAME_FREQUENCY)
    high = min(grid[-1] for grid in grids) * (1 + align.SAME_FREQUENCY)
    frequency = grids[-1][(grids[-1] >= low) & (grids[-1] <= high)]
    if not len(frequency):
        spans = "; ".join(f"{each.name} has {_span(each.network.f)}" for each in inputs)
        raise InputError(f"the files' frequencies do not overlap: {spans}; measure one band")
    return np.asarray(frequency)


def _span(frequency: np.ndarray) -> str:
    return f"{frequency[0] / GHZ:g} to {frequency[-1] / GHZ:g} GHz"
