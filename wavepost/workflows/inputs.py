"""The files of a de-embedding, read and brought to one frequency grid."""

from dataclasses import dataclass, replace

import numpy as np
import skrf

from wavepost.deembed import align, extract_line
from wavepost.deembed.merit import health
from wavepost.deembed.uncertainty import estimate_noise
from wavepost.errors import InputError
from wavepost.geometry.models import Guide
from wavepost.geometry.units import GHZ
from wavepost.reading.text import StrPath
from wavepost.reading.touchstone import read_touchstone

# Closer to the cutoff than this ratio, the wave impedance is too uncertain to use.
ABOVE_CUTOFF = 1.001


@dataclass(frozen=True, eq=False)
class Input:
    path: str
    network: skrf.Network
    length: float  # of a line, in m; 0 for the structure
    noise: float
    health: dict[str, float]  # of the file as it was read


def read_input(
    path: StrPath, length: float, guide: Guide, noise: float | None, notices: list[str]
) -> Input:
    network, cutoff = read_touchstone(path), guide.cutoffs[0]
    kept = (network.f > ABOVE_CUTOFF * cutoff * GHZ) & (network.z0.real > 0).all(axis=1)
    if not kept.any():
        raise InputError(
            f"{path}: every frequency is below the guide's cutoff, {cutoff:.3f} GHz; check the "
            "file's unit, or name its guide with --set guide.standard=... or guide.a=..."
        )
    if dropped := (~kept).sum():
        rows = "1 row" if dropped == 1 else f"{dropped} rows"
        notices.append(f"{path}: left out {rows} below the cutoff, {cutoff:.3f} GHz")
        network = align.select(network, kept)
    if noise is None:
        noise = estimate_noise(network.s, symmetric=length > 0)
    return Input(str(path), network, length, noise, health(network.s))


def on_one_grid(
    inputs: list[Input], width: float, hint: float | None, notices: list[str]
) -> tuple[list[Input], np.ndarray]:
    """On the last file's grid, since a structure cannot be interpolated safely but a line can.

    Also returns where every line had to be bridged on its own grid.
    """
    grids = [each.network.f for each in inputs]
    low = max(grid[0] for grid in grids) * (1 - align.SAME_FREQUENCY)
    high = min(grid[-1] for grid in grids) * (1 + align.SAME_FREQUENCY)
    frequency = grids[-1][(grids[-1] >= low) & (grids[-1] <= high)]
    if not len(frequency):
        spans = "; ".join(f"{each.path} has {_span(each.network.f)}" for each in inputs)
        raise InputError(f"the files' frequencies do not overlap: {spans}; measure one band")

    aligned, bridged, differ = [], np.ones(len(frequency), bool), False
    for each in inputs:
        network = align.rows_at(each.network, frequency)
        differ |= network is None or len(network) != len(each.network)
        if network is None:
            alone = extract_line([(each.length, each.network)], width, hint)
            network = align.resampled(each.network, alone, frequency)
            bridged &= np.interp(frequency, each.network.f, alone.bridged) > 0
        elif each.length:
            bridged[:] = False
        aligned.append(replace(each, network=network))
    if differ:
        notices.append(
            f"the files have different frequency grids; their overlap, {_span(frequency)}, is "
            f"used at the points of {inputs[-1].path}"
        )
    return aligned, bridged


def _span(frequency: np.ndarray) -> str:
    return f"{frequency[0] / GHZ:g} to {frequency[-1] / GHZ:g} GHz"
