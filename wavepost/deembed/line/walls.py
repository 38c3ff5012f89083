"""The walls' effective conductivity, from the loss of measured lines.

A line of length l loses αl = u G(f) l nepers, where u = 1/√σ and G is the α of walls of 1 S/m.
Least squares gives u. Its confidence interval comes from the scatter between sub-bands, which
includes both noise and ripple. A calibration error or a flange can also add a loss that is the same
at every length and frequency. If the data show such a loss, the interval is widened by the change
that it makes in u.
"""

from typing import TypedDict

import numpy as np

from wavepost.deembed.abcd import to_abcd
from wavepost.deembed.line.constants import Lengths, Line, combined_gamma
from wavepost.geometry.guide import Guide
from wavepost.geometry.metals import METALS
from wavepost.geometry.te10 import propagation_constant
from wavepost.geometry.units import GHZ, MM

# The band is cut into this many sub-bands, whose errors are taken as independent.
PARTS = 8
# This is Student's t for a 95 % interval on the mean of that many values.
STUDENT = 2.4
# The conductivity is reported only if the 95 % bound on u is below this fraction of u.
LOOSEST = 0.4
# Even with perfect data, the guide's size and first-order theory leave this relative error in u.
LEAST_BOUND = 0.01
# No metal has this conductivity, in S/m, so a smaller loss is only rounding or a solver's error.
BEYOND_METALS = 1e10


class WallFigures(TypedDict):
    """The effective conductivity and its 95 % bounds; only the lower bound if the loss is small."""

    conductivity_s_per_m: float | None
    least_s_per_m: float
    most_s_per_m: float | None


def wall_conductivity(
    line: Line, lines: Lengths, guide: Guide, tracking: float
) -> WallFigures | None:
    """Return the walls' effective conductivity in S/m, with its 95 % confidence interval.

    Return None if the lines have too few single-mode frequencies, or if they are filled, because a
    dielectric adds loss of its own. `tracking` bounds a constant error in each line's loss, in
    nepers.
    """
    rows = guide.single_mode(line.frequency / GHZ)
    if guide.is_filled or line.permittivity != 1 or rows.sum() < PARTS:
        return None
    lengths, nepers = _losses(line, lines)
    frequency, nepers = line.frequency[rows], nepers[:, rows]
    in_brass = propagation_constant(frequency, guide.a * MM, guide.b * MM, METALS["brass"])
    loss_per_u = np.outer(lengths, in_brass.real * METALS["brass"] ** 0.5)

    u, bound = _fitted(loss_per_u, nepers)
    u_per_constant = loss_per_u.sum() / (loss_per_u**2).sum()
    constant, constant_bound = _fitted(1 - u_per_constant * loss_per_u, nepers - u * loss_per_u)
    if abs(constant) > constant_bound:
        bound += abs(constant) * u_per_constant
    bound = np.hypot(bound, tracking * u_per_constant) + LEAST_BOUND * abs(u)
    if u - bound > BEYOND_METALS**-0.5 and bound < LOOSEST * u:
        best, least, most = (1 / value**2 for value in (u, u + bound, u - bound))
        return {"conductivity_s_per_m": best, "least_s_per_m": least, "most_s_per_m": most}
    # A constant error as large as the scatter, or as any apparent gain, could hide a loss.
    hidden = abs(u) + bound + np.std(nepers - u * loss_per_u) / loss_per_u.max(axis=0).mean()
    least = float(1 / max(hidden**2, 1 / BEYOND_METALS))
    return {"conductivity_s_per_m": None, "least_s_per_m": least, "most_s_per_m": None}


def _losses(line: Line, lines: Lengths) -> tuple[np.ndarray, np.ndarray]:
    """Return the lengths in m and the losses [line, F] in nepers.

    After a TRL calibration `lines` is empty and only γ is known, so one line of 1 m stands in.
    """
    if not lines:
        return np.ones(1), line.gamma.real[None]
    nepers = []
    for length, network in lines:
        abcd, phase = to_abcd(network.s, network.z0), length * line.gamma.imag
        gamma = combined_gamma(abcd[None], np.array([length]), line.impedance, phase[None])
        nepers.append(length * gamma.real)
    return line.lengths, np.array(nepers)


def _fitted(basis: np.ndarray, values: np.ndarray) -> tuple[float, float]:
    """Return the least-squares factor from `basis` to `values` [line, F], and its 95 % bound."""
    size = (basis**2).sum() + 1e-300
    multiple = (basis * values).sum() / size
    contributions = basis * (values - multiple * basis) / size
    by_part = np.array([part.sum() for part in np.array_split(contributions, PARTS, axis=1)])
    variance = max((by_part**2).sum() * PARTS / (PARTS - 1), (contributions**2).sum())
    return float(multiple), float(STUDENT * np.sqrt(variance))
