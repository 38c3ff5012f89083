"""The walls' effective conductivity, from the loss of measured lines.

A line of length l loses αl = u G(f) l nepers, where u = 1/√σ and G is the α of walls of 1 S/m.
Least squares gives u. Its bound comes from how far parts of the band differ, which holds both noise
and ripple. A calibration or a flange can also lose the same at every length and frequency; if the
data show that, the bound reaches the u that allows for it.
"""

from dataclasses import dataclass

import numpy as np

from wavepost.deembed.abcd import to_abcd
from wavepost.deembed.analysis import Analysis
from wavepost.deembed.line import combined_gamma
from wavepost.geometry.metals import METALS, complex_depth
from wavepost.geometry.scene import lossy_beta_squared, wavenumber
from wavepost.geometry.units import GHZ, MM

# The band is cut into so many parts, and Student's t for 95 % of their mean.
PARTS = 8
STUDENT = 2.4
# The conductivity is given only if u's bound is under this share of it.
LOOSEST = 0.4
# However clean the data, the guide's size and the first-order theory leave this share of u.
LEAST_BOUND = 0.01
# A loss under that of this conductivity, in S/m, is rounding or a solver's error.
BEYOND_METALS = 1e10


@dataclass(frozen=True)
class Walls:
    """In S/m, with 95 % bounds. If the lines are too short to tell, there is only `least`."""

    least: float
    conductivity: float | None = None
    most: float | None = None


def wall_conductivity(found: Analysis) -> Walls | None:
    """None if the lines are filled, since a dielectric loses too, or have too few frequencies."""
    line, guide = found.line, found.bench.study.guide
    rows = guide.single_mode(line.frequency / GHZ)
    if line.permittivity != 1 or rows.sum() < PARTS:
        return None
    lengths, nepers = _losses(found)
    frequency, nepers = line.frequency[rows], nepers[:, rows]
    depth = complex_depth(frequency, METALS["brass"])
    squared = lossy_beta_squared(wavenumber(frequency), guide.a * MM, guide.b * MM, depth)
    shape = np.outer(lengths, -np.sqrt(squared).imag * METALS["brass"] ** 0.5)

    u, bound = _fitted(shape, nepers)
    constant, constant_bound = _fitted(_without(np.ones_like(shape), shape), nepers - u * shape)
    if abs(constant) > constant_bound:
        bound += abs(constant) * shape.sum() / (shape**2).sum()
    bound += LEAST_BOUND * abs(u)
    if u - bound > BEYOND_METALS**-0.5 and bound < LOOSEST * u:
        return Walls(1 / (u + bound) ** 2, 1 / u**2, 1 / (u - bound) ** 2)
    # A steady error as large as the scatter, or as any gain, may be hiding a loss.
    hidden = abs(u) + bound + np.std(nepers - u * shape) / shape.max(axis=0).mean()
    return Walls(float(1 / max(hidden**2, 1 / BEYOND_METALS)))


def _losses(found: Analysis) -> tuple[np.ndarray, np.ndarray]:
    """Each line's length and its nepers[line, frequency]. A calibration leaves only γ."""
    line = found.line
    if found.calibration:
        return np.ones(1), line.gamma.real[None]
    nepers = []
    for length, network in found.inputs.line_pairs:
        abcd, phase = to_abcd(network.s, network.z0), length * line.gamma.imag
        gamma = combined_gamma(abcd[None], np.array([length]), line.impedance, phase[None])
        nepers.append(length * gamma.real)
    return line.lengths, np.array(nepers)


def _fitted(shape: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """The multiple of `shape` that is nearest the values, and its 95 % bound."""
    size = (shape**2).sum() + 1e-300
    multiple = (shape * values).sum() / size
    pulls = shape * (values - multiple * shape) / size
    by_part = np.array([part.sum() for part in np.array_split(pulls, PARTS, axis=1)])
    variance = max((by_part**2).sum() * PARTS / (PARTS - 1), (pulls**2).sum())
    return float(multiple), float(STUDENT * np.sqrt(variance))


def _without(values: np.ndarray, shape: np.ndarray) -> np.ndarray:
    return values - shape * (shape * values).sum() / (shape**2).sum()
