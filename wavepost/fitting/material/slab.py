"""Fits a slab to measured S-parameters, with its own material at each frequency.

The data are between the slab's stated faces, and normalised to the empty guide. The material's
`values` are [F, K]: the complex ε, followed by the complex μ if that is unknown too.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Self

import numpy as np

from wavepost.fitting.material.pointwise import solve_pointwise
from wavepost.fitting.problem import Effort, Problem, Variables
from wavepost.geometry.medium import AIR, Medium
from wavepost.geometry.shapes.search import MAX_PERMITTIVITY, permittivities_below
from wavepost.geometry.te10 import slab_s, wavenumber
from wavepost.simulate.modal import gapped_slab_s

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
    gap: float = 0.0  # of air, between the slab and a broad wall
    permeability: float = 1.0  # used only if the values have none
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
    s: np.ndarray  # [F, E]: as many of S11, S21, S12 and S22 as were measured
    height: float = 0.0  # of the guide in m, which matters only with a gap
    short: float = 0.0  # if only S11 was measured, a short stands this many m behind the slab
    # What fills the rest of the guide, and the frequency at which its loss tangent holds.
    filling: tuple[Medium, float] = AIR, 0.0

    @property
    def eps_of_guide(self) -> np.ndarray:
        """Return the ε [F] of the guide's filling. It is complex only if the filling is lossy."""
        medium, centre = self.filling
        return medium.eps(self.frequency, centre)

    def at(self, rows: np.ndarray) -> Self:
        return replace(self, frequency=self.frequency[rows], gamma=self.gamma[rows], s=self.s[rows])

    def flipped(self) -> Self:
        """Return the data with the polarity of one port reversed."""
        return replace(self, s=self.s * [1, -1, -1, 1][: self.s.shape[1]])

    def moved(self, shift: float) -> Self:
        """Return the data with both planes moved towards port 2 by `shift` m."""
        turns = np.exp(2 * shift * np.outer(self.gamma, [1, 0, 0, -1][: self.s.shape[1]]))
        return replace(self, s=self.s * turns)

    def model(self, slab: Slab, values: np.ndarray) -> np.ndarray:
        """Return the entries [..., F, E] that were measured, given the material [..., F, K]."""
        (s11, s21, s22), gamma = self.between_faces(slab, values), self.gamma
        drift = 1j * slab.phase * self.frequency / self.frequency.mean()
        common = np.exp(slab.gain + drift - gamma * slab.air)
        turn = np.exp(2 * gamma * slab.shift)
        s11, s21, s22 = s11 * common / turn, s21 * common, s22 * common * turn
        if self.s.shape[1] == 1:
            s11 = s11 - s21**2 / (np.exp(2 * gamma * self.short) + s22)
        return np.stack([s11, s21, s21, s22][: self.s.shape[1]], axis=-1)

    def between_faces(self, slab: Slab, values: np.ndarray) -> list[np.ndarray]:
        """Return S11, S21 and S22 of the sample alone."""
        filling, gamma = self.eps_of_guide, self.gamma
        eps, k = values[..., 0] / filling, wavenumber(self.frequency) * np.sqrt(filling)
        if slab.contrast:
            return _two_layers(gamma, k, eps, slab)
        mu = values[..., 1] if values.shape[-1] > 1 else slab.permeability - 1j * slab.magnetic_loss
        if slab.gap:
            sizes = slab.length, slab.gap, self.height
            s11, s21 = gapped_slab_s(gamma, k, eps, np.asarray(mu), *sizes)
        else:
            s11, s21 = slab_s(gamma, k, eps, slab.length, mu)
        return [s11, s21, s11]


@dataclass(frozen=True, eq=False)
class SlabFit:
    slab: Slab
    values: np.ndarray  # [F, K], complex
    rms: float  # of the residual's entries

    @property
    def typical(self) -> np.ndarray:
        """The median values [K] over frequency, complex."""
        return np.median(self.values.real, axis=0) + 1j * np.median(self.values.imag, axis=0)

    def interpolated(self, few: SlabData, data: SlabData) -> "SlabFit":
        """Return the fit with its values interpolated from the `few` frequencies to all of them."""
        return replace(self, values=on_grid(self.values, few.frequency, data.frequency))


def on_grid(values: np.ndarray, frequency: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Return the columns of `values` [F, N], interpolated linearly to other frequencies."""
    return np.column_stack([np.interp(at, frequency, column) for column in values.T])


def trial_permittivities(data: SlabData, slab: Slab, loss: float) -> np.ndarray:
    """Return complex permittivities [N] that step the phase through the slab evenly."""
    middle = len(data.frequency) // 2
    beta, k = data.gamma[middle].imag, wavenumber(data.frequency[middle])
    filling = data.filling[0].permittivity
    eps = filling + ((beta + PHASES / slab.length) ** 2 - beta**2) / k**2
    eps = np.r_[permittivities_below(filling), eps]
    return eps[eps <= max(MAX_PERMITTIVITY, eps[0])] * (1 - 1j * loss) / slab.permeability


def scanned(data: SlabData, slabs: list[Slab], count: int = STARTS) -> list[SlabFit]:
    """Return the few best fits of these slabs with a constant permittivity."""
    found = []
    for slab, loss in product(slabs, LOSS_TANGENTS):
        eps = trial_permittivities(data, slab, loss)
        squares = (np.abs(data.model(slab, eps[:, None, None]) - data.s) ** 2).mean(axis=(1, 2))
        padded = np.r_[np.inf, squares, np.inf]
        for i in np.flatnonzero((squares <= padded[:-2]) & (squares <= padded[2:])):
            found.append(SlabFit(slab, np.full((len(data.s), 1), eps[i]), squares[i] ** 0.5))
    return sorted(found, key=lambda fit: fit.rms)[:count]


def refined(data: SlabData, start: SlabFit, free: Ranges) -> SlabFit:
    """Return the best fit near `start` in which the named fields of the slab may change."""
    low, high = np.reshape([*free.values()], (-1, 2)).T

    def slab_at(point: np.ndarray) -> Slab:
        return replace(start.slab, **dict(zip(free, low + point * (high - low), strict=True)))

    def solved(point: np.ndarray, steps: int = STEPS) -> np.ndarray:
        return solve_pointwise(partial(data.model, slab_at(point)), data.s, values, steps)

    def model(point: np.ndarray) -> np.ndarray:
        return data.model(slab_at(point), solved(point))

    stated = np.array([getattr(start.slab, name) for name in free])
    point, values = np.clip((stated - low) / (high - low), 0.01, 0.99), start.values
    with np.errstate(all="ignore"):
        for _ in range(2):  # the second pass starts its Gauss-Newton steps close to their end
            values = solved(point, 2 * STEPS)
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
