"""The walls' effective conductivity, from the loss of measured lines.

A line of length l loses αl = u G(f) l nepers, where u = 1/√σ and G is the α of walls of 1 S/m.
Least squares gives u. Its bound comes from how far parts of the band differ, which holds both noise
and ripple. A calibration or a flange can also lose the same at every length and frequency; if the
data show that, the bound reaches the u that allows for it.
"""

from typing import TypedDict

import numpy as np

from wavepost.deembed.abcd import to_abcd
from wavepost.deembed.line.constants import Lengths, Line, combined_gamma
from wavepost.geometry.guide import Guide
from wavepost.geometry.metals import METALS
from wavepost.geometry.te10 import propagation_constant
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


class WallFigures(TypedDict):
    """The effective conductivity and its 95 % bounds; only the least if the lines are too short."""

    conductivity_s_per_m: float | None
    least_s_per_m: float
    most_s_per_m: float | None


def wall_conductivity(
    line: Line, lines: Lengths, guide: Guide, tracking: float
) -> WallFigures | None:
    """None if the lines are filled, since a dielectric loses too, or have too few frequencies.

    `tracking` bounds a steady error in each line's nepers.
    """
    rows = guide.single_mode(line.frequency / GHZ)
    if line.permittivity != 1 or rows.sum() < PARTS:
        return None
    lengths, nepers = _losses(line, lines)
    frequency, nepers = line.frequency[rows], nepers[:, rows]
    in_brass = propagation_constant(frequency, guide.a * MM, guide.b * MM, METALS["brass"])
    shape = np.outer(lengths, in_brass.real * METALS["brass"] ** 0.5)

    u, bound = _fitted(shape, nepers)
    like_a_constant = shape.sum() / (shape**2).sum()
    constant, constant_bound = _fitted(1 - like_a_constant * shape, nepers - u * shape)
    if abs(constant) > constant_bound:
        bound += abs(constant) * like_a_constant
    bound = np.hypot(bound, tracking * like_a_constant) + LEAST_BOUND * abs(u)
    if u - bound > BEYOND_METALS**-0.5 and bound < LOOSEST * u:
        best, least, most = (1 / each**2 for each in (u, u + bound, u - bound))
        return {"conductivity_s_per_m": best, "least_s_per_m": least, "most_s_per_m": most}
    # A steady error as large as the scatter, or as any gain, may be hiding a loss.
    hidden = abs(u) + bound + np.std(nepers - u * shape) / shape.max(axis=0).mean()
    least = float(1 / max(hidden**2, 1 / BEYOND_METALS))
    return {"conductivity_s_per_m": None, "least_s_per_m": least, "most_s_per_m": None}


def _losses(line: Line, lines: Lengths) -> tuple[np.ndarray, np.ndarray]:
    """Each line's length and its nepers[line, frequency]. A calibration leaves only γ."""
    if not lines:
        return np.ones(1), line.gamma.real[None]
    nepers = []
    for length, network in lines:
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
