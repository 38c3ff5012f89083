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
from wavepost.geometry.units import GHZ, MM
from wavepost.spelling import setting

# Closer to the cutoff than this ratio, the wave impedance is too uncertain to use.
ABOVE_CUTOFF = 1.001


@dataclass(frozen=True, eq=False)
class Input:
    """One file or network."""

    name: str
    network: skrf.Network
    length: float  # of a line, in m; 0 for the structure
    noise: float
    health: Health  # of the data as they were given


@dataclass(frozen=True, eq=False)
class Inputs:
    lines: list[Input]
    full: Input | None
    reference: str  # what was assumed of the reference impedance, in words
    bridged: np.ndarray  # where every line had to be bridged on its own grid
    notices: list[str]

    @property
    def all(self) -> list[Input]:
        return [*self.lines, self.full] if self.full else self.lines

    @property
    def line_pairs(self) -> list[tuple[float, skrf.Network]]:
        return [(each.length, each.network) for each in self.lines]


def prepare(
    given: list[tuple[str, skrf.Network, float]],
    guide: Guide,
    reference: align.Reference,
    hint: float | None,
    noise: float | None,
) -> Inputs:
    """From each input's name, network and length; a structure comes last, with the length 0."""
    width = guide.a * MM
    notices: list[str] = []
    inputs = [_above_cutoff(*each, guide, noise, notices) for each in given]
    pairs = [(each.length, each.network) for each in inputs]
    networks, assumed = align.with_true_reference(pairs, width, reference, hint)
    inputs = [replace(each, network=one) for each, one in zip(inputs, networks, strict=True)]
    inputs, bridged = _on_one_grid(inputs, width, hint, notices)
    full = None if inputs[-1].length else inputs.pop()
    return Inputs(inputs, full, assumed, bridged, notices)


def _above_cutoff(
    name: str,
    network: skrf.Network,
    length: float,
    guide: Guide,
    noise: float | None,
    notices: list[str],
) -> Input:
    cutoff = guide.cutoffs[0]
    kept = (network.f > ABOVE_CUTOFF * cutoff * GHZ) & (network.z0.real > 0).all(axis=1)
    if not kept.any():
        raise InputError(
            f"{name}: every frequency is below the guide's cutoff, {cutoff:.3f} GHz; check the "
            f"file's unit, or name its guide, as in {setting('guide.standard', 'WR-284')}"
        )
    if dropped := (~kept).sum():
        rows = "1 row" if dropped == 1 else f"{dropped} rows"
        notices.append(f"{name}: left out {rows} below the cutoff, {cutoff:.3f} GHz")
        network = align.select(network, kept)
    if noise is None:
        noise = estimate_noise(network.s, symmetric=length > 0)
    return Input(name, network, length, noise, health(network.s))


def _on_one_grid(
    inputs: list[Input], width: float, hint: float | None, notices: list[str]
) -> tuple[list[Input], np.ndarray]:
    """On the last input's grid, since a structure cannot be interpolated safely but a line can.

    Also returns where every line had to be bridged on its own grid.
    """
    frequency = _overlap(inputs)
    aligned, bridged, grids_differ = [], np.ones(len(frequency), bool), False
    for each in inputs:
        network = align.rows_at(each.network, frequency)
        if network is None or len(network) != len(each.network):
            grids_differ = True
        if network is None:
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
