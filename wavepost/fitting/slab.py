"""Fits a slab to measured S-parameters, with its own permittivity at each frequency.

The data are between the slab's stated faces, and normalised to the empty guide.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from wavepost.fitting.pointwise import solve_pointwise
from wavepost.fitting.problem import Effort, Problem, Variables
from wavepost.geometry.shapes.search import MAX_PERMITTIVITY
from wavepost.geometry.te10 import slab_s, wavenumber

# The scan for a starting permittivity tries these loss tangents, and these additions in rad to the
# phase through the slab. The best few are refined.
LOSS_TANGENTS = 0.0, 0.1, 0.5
PHASES = np.r_[0.02, 0.05, 0.1, 0.17, 0.26:60:0.2]
STARTS = 3
# Each evaluation of the residual takes this many Gauss-Newton steps in the permittivity.
STEPS = 3
EFFORT = Effort(precision=1e-2, evaluations=10, step=1e-7)

Ranges = Mapping[str, tuple[float, float]]  # the least and the greatest value of fields of `Slab`


@dataclass(frozen=True)
class Slab:
    """The parameters of a slab that do not depend on frequency. Lengths are in m."""

    length: float
    air: float = 0.0  # empty guide between the stated planes and the slab, on both sides together
    shift: float = 0.0  # of the slab towards port 2
    permeability: float = 1.0
    magnetic_loss: float = 0.0  # μ″
    contrast: float = 0.0  # the logarithm of the second layer's permittivity over the first's
    split: float = 0.5  # the first layer's share of the length
    phase: float = 0.0  # the drift of the transmission's phase, in rad
    gain: float = 0.0  # in nepers, from an error in the loss of the leads


@dataclass(frozen=True, eq=False)
class SlabData:
    """Measured entries of S, and the guide in which they were measured."""

    frequency: np.ndarray
    gamma: np.ndarray
    s: np.ndarray  # [F, E]: S11 and S21, followed by S12 and S22 if those were measured

    def at(self, rows: np.ndarray) -> "SlabData":
        return SlabData(self.frequency[rows], self.gamma[rows], self.s[rows])

    def model(self, slab: Slab, values: np.ndarray) -> np.ndarray:
        """Return the slab's entries [..., F, E], given its mean permittivity as [..., F, 1]."""
        eps, k, gamma = values[..., 0], wavenumber(self.frequency), self.gamma
        if slab.contrast:
            s11, s21, s22 = _two_layers(gamma, k, eps, slab)
        else:
            mu = slab.permeability - 1j * slab.magnetic_loss
            s11, s21 = slab_s(gamma, k, eps, slab.length, mu)
            s22 = s11
        drift = 1j * slab.phase * self.frequency / self.frequency.mean()
        common, shift_factor = (
            np.exp(slab.gain + drift - gamma * slab.air),
            np.exp(2 * gamma * slab.shift),
        )
        entries = [s11 / shift_factor, s21, s21, s22 * shift_factor][: self.s.shape[1]]
        return np.stack(entries, axis=-1) * common[:, None]


@dataclass(frozen=True, eq=False)
class SlabFit:
    slab: Slab
    permittivity: np.ndarray  # [F, 1], complex
    rms: float  # of the residual's entries


def scanned(data: SlabData, slabs: list[Slab]) -> list[SlabFit]:
    """Return the few best fits of these slabs with a constant permittivity."""
    middle, found = len(data.frequency) // 2, []
    beta, k = data.gamma[middle].imag, wavenumber(data.frequency[middle])
    for slab, loss in product(slabs, LOSS_TANGENTS):
        eps = 1 + ((beta + PHASES / slab.length) ** 2 - beta**2) / k**2
        eps = eps[eps <= max(MAX_PERMITTIVITY, eps[0])] * (1 - 1j * loss) / slab.permeability
        squares = (np.abs(data.model(slab, eps[:, None, None]) - data.s) ** 2).mean(axis=(1, 2))
        padded = np.r_[np.inf, squares, np.inf]
        for i in np.flatnonzero((squares <= padded[:-2]) & (squares <= padded[2:])):
            found.append(SlabFit(slab, np.full((len(data.s), 1), eps[i]), squares[i] ** 0.5))
    return sorted(found, key=lambda fit: fit.rms)[:STARTS]


def refined(data: SlabData, start: SlabFit, free: Ranges) -> SlabFit:
    """Return the best fit near `start` in which the named fields of the slab may change."""
    low, high = np.reshape([*free.values()], (-1, 2)).T

    def slab_at(point: np.ndarray) -> Slab:
        return replace(start.slab, **dict(zip(free, low + point * (high - low), strict=True)))

    def solved(point: np.ndarray, steps: int = STEPS) -> np.ndarray:
        return solve_pointwise(partial(data.model, slab_at(point)), data.s, permittivity, steps)

    def model(point: np.ndarray) -> np.ndarray:
        return data.model(slab_at(point), solved(point))

    stated = np.array([getattr(start.slab, name) for name in free])
    point, permittivity = np.clip((stated - low) / (high - low), 0.01, 0.99), start.permittivity
    with np.errstate(all="ignore"):
        for _ in range(2):  # the second pass starts its Gauss-Newton steps close to their end
            permittivity = solved(point, 2 * STEPS)
            best = Problem(Variables(point, 1, 0, 1), model, lambda s: s - data.s).solve(EFFORT)
            point = best.point
        return SlabFit(slab_at(point), solved(point), best.rms)


def best_refined(data: SlabData, starts: list[SlabFit], free: Ranges) -> SlabFit:
    """Refine the starts whose rough fit is not far worse than the best one's; return the best."""
    least = min(start.rms for start in starts)
    fits = [refined(data, start, free) for start in starts if start.rms <= 2 * least + 0.02]
    return min(fits, key=lambda fit: fit.rms)


def _two_layers(gamma: np.ndarray, k: np.ndarray, eps: np.ndarray, slab: Slab) -> list[np.ndarray]:
    """Return S11, S21 and S22 of two layers whose mean permittivity is `eps`."""
    ratio = np.exp(slab.contrast)
    first = eps / (slab.split + (1 - slab.split) * ratio)
    r1, t1 = slab_s(gamma, k, first, slab.split * slab.length)
    r2, t2 = slab_s(gamma, k, first * ratio, (1 - slab.split) * slab.length)
    loop = 1 - r1 * r2
    return [r1 + t1**2 * r2 / loop, t1 * t2 / loop, r2 + t2**2 * r1 / loop]
