"""Finds a slab's material with no guess, by comparing the branches of the phase through it.

S gives that phase only up to whole turns, and each number of turns is a branch with its own
material. If there are more entries of S than unknowns, most branches fail to fit. Among the rest,
the one whose refractive index varies least with frequency is preferred. This is the group-delay
test of Weir (Proceedings of the IEEE 62(1), 1974), and it assumes no particular law of dispersion.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wavepost.deembed.defect.material import permittivity_without_gap
from wavepost.deembed.smooth import evenly
from wavepost.fitting.material.pointwise import running_median, solve_pointwise
from wavepost.fitting.material.slab import (
    LOSS_TANGENTS,
    Ranges,
    Slab,
    SlabData,
    SlabFit,
    refined,
    scanned,
    trial_permittivities,
)
from wavepost.fitting.statistics import HOPELESS, beyond, rms_of
from wavepost.geometry.te10 import wavenumber

# The branches are compared at this many frequencies, and at most this many are followed.
COMPARED_FREQUENCIES = 101
MOST_BRANCHES = 12
# A branch is followed from the middle of the band outwards, over these shares of the band.
WINDOWS = 0.25, 0.5, 1.0
# The sample's place is tried in steps that turn its reflection by this many radians.
PLACE_STEP = 0.05
MOST_PLACES = 4000
# No passive sample has a lower real ε or μ over most of the band.
LEAST_VALUES = 0.7, 0.1
# A branch is a rival if its misfit, and its variation, are at most this many times the best one's.
RIVAL = 2.0


@dataclass(frozen=True, eq=False)
class Branch:
    """One candidate for the material, at the compared frequencies."""

    fit: SlabFit
    misfit: float  # the median over frequency of the rms residual
    variation: float  # in rad: the rms change in phase that is due to the index's slope
    allowance: float  # in rad: the variation that noise and ordinary dispersion may explain

    @property
    def typical(self) -> np.ndarray:
        """The median values [K], complex."""
        return self.fit.typical


@dataclass(frozen=True, eq=False)
class BranchSearch:
    """What a search knows of a measured slab."""

    data: SlabData
    slab: Slab  # as stated
    is_magnetic: bool
    places: tuple[float, float]  # the least and the greatest shift, in m, that the holder allows
    planes: Ranges  # how far the planes may be off, around the place that is found
    error: float  # the rms error of S
    guess: float | None = None  # of the permittivity

    @property
    def rows(self) -> np.ndarray:
        return evenly(len(self.data.frequency), COMPARED_FREQUENCIES)

    def branches(self) -> list[Branch]:
        """Return the likeliest branch, followed by any that the data cannot rule out.

        An air gap is ignored, since it does not change the branch. See `with_gap`.
        """
        few = self.data.at(self.rows)
        with np.errstate(all="ignore"):
            slab = replace(self.slab, gap=0.0)
            slab = replace(slab, shift=self._place(few, slab))
            starts = self._magnetic_starts(slab) if self.is_magnetic else self._starts(few, slab)
            found: list[Branch] = []
            for values in starts:
                if np.isfinite(values).all() and (
                    branch := self._evaluated(few, slab, values, found)
                ):
                    found.append(branch)
        return self._ranked(found)

    def with_gap(self, fit: SlabFit) -> SlabFit:
        """Return a branch's fit, corrected for the stated air gap, and without outliers."""
        few, values = self.data.at(self.rows), running_median(fit.values)
        if not (gap := self.slab.gap):
            return replace(fit, values=values)
        slab, apparent = replace(fit.slab, gap=gap, air=0.0), float(np.median(values[:, 0].real))
        true = permittivity_without_gap(apparent, gap, few.height) or 2 * apparent
        values[:, 0] *= min(true / apparent, 2) ** 0.75  # that formula corrects too much
        model, x = partial(few.model, slab), np.linspace(-1, 1, len(values))
        # The resonances of higher modes lead some frequencies astray. So each round starts again
        # from a curve through the half of the frequencies that fit best.
        misfit = np.zeros(len(x))
        for degree in 0, 1, 2:
            is_good = misfit <= np.median(misfit)
            curve = np.polyfit(x[is_good], values[is_good], min(degree, is_good.sum() // 4))
            values = solve_pointwise(model, few.s, np.polyval(curve, x[:, None]), 3)
            misfit = np.linalg.norm(model(values) - few.s, axis=1)
        return replace(fit, slab=slab, values=running_median(values))

    def _ranked(self, found: list[Branch]) -> list[Branch]:
        """Return the best of the branches, and then its rivals. A guess decides between those."""
        physical = [x for x in found if (x.typical.real >= LEAST_VALUES[: len(x.typical)]).all()]
        if not (found := physical or found):
            return []
        limit = RIVAL * min(branch.misfit for branch in found) + self.error
        best, *others = sorted((x for x in found if x.misfit <= limit), key=lambda x: x.variation)
        rivals = [x for x in others if x.variation <= RIVAL * best.variation + x.allowance]
        if not (guess := self.guess):
            return [best, *rivals]
        return [min([best, *others], key=lambda x: abs(np.log(abs(x.typical[0].real) / guess)))]

    def _place(self, few: SlabData, slab: Slab) -> float:
        """Return the slab's shift in m, or 0 if the data cannot show it.

        With all of S it follows from S11/S22. With one path, it is the shift at which a slab of
        constant permittivity fits best.
        """
        entries = few.s.shape[1]
        if entries <= 1 + self.is_magnetic:
            return 0.0
        (low, high), beta = self.places, few.gamma.imag
        step = max(PLACE_STEP / (2 * beta.max()), (high - low) / MOST_PLACES)
        shifts = np.arange(np.floor(low / step), high / step + 1) * step
        turns = np.exp(-2j * np.outer(beta, shifts))
        if entries == 4:
            cost = (np.abs(few.s[:, :1] - few.s[:, 3:] * turns**2) ** 2).mean(axis=0)
        else:
            eps = np.hstack([trial_permittivities(few, slab, loss) for loss in LOSS_TANGENTS])
            s11, s21 = np.moveaxis(few.model(slab, eps[:, None, None]), -1, 0)
            rest = np.abs(s21 - few.s[:, 1]) ** 2 + np.abs(s11) ** 2 + np.abs(few.s[:, 0]) ** 2
            overlap = ((s11 * few.s[:, 0].conj()) @ turns).real
            cost = (rest.sum(axis=1)[:, None] - 2 * overlap).min(axis=0) / len(beta)
        # Of the places that fit about equally well, take the one nearest to the stated place.
        padded = np.r_[np.inf, cost, np.inf]
        is_good = (cost <= padded[:-2]) & (cost <= padded[2:])
        is_good &= cost <= RIVAL * abs(cost.min()) + (PLACE_STEP * np.abs(few.s[:, 0]).max()) ** 2
        return float(min(shifts[is_good], key=abs, default=0.0))

    def _starts(self, few: SlabData, slab: Slab) -> Iterator[np.ndarray]:
        """Yield ε [F, 1] on each branch, followed outwards from the middle of the band."""
        x = np.linspace(-1, 1, len(few.s))
        windows = [np.abs(x) <= max(share, 4 / len(x)) for share in WINDOWS]
        scan = scanned(few.at(windows[0]), [slab], MOST_BRANCHES)
        for constant in [fit.values[0, 0] for fit in scan] + ([self.guess] if self.guess else []):
            values = np.full((len(x), 1), constant, complex)
            for rows in windows:
                part = few.at(rows)
                solved = solve_pointwise(partial(part.model, slab), part.s, values[rows], 4)
                if not rows.all() and np.isfinite(solved).all():
                    trend = np.polyfit(x[rows], running_median(solved)[:, 0], 1)
                    values = np.polyval(trend, x)[:, None]
            yield solved

    def _magnetic_starts(self, slab: Slab) -> Iterator[np.ndarray]:
        """Yield ε and μ [F, 2] on each branch, by the formulas of Nicolson, Ross and Weir.

        See Baker-Jarvis et al., NIST Technical Note 1355-R (1993), section 2.2.
        """
        data, rows = self.data.moved(slab.shift), self.rows
        s11, s21 = ((data.s + data.s[:, ::-1]) / 2 if data.s.shape[1] == 4 else data.s).T[:2]
        x = (s11**2 - s21**2 + 1) / (2 * s11 + 1e-12)
        reflection = x - np.sqrt(x**2 - 1)
        reflection = np.where(np.abs(reflection) > 1, 1 / reflection, reflection)
        z = (s11 + s21 - reflection) / (1 - (s11 + s21) * reflection) + 1e-12
        # The phase of z is within 90° of that of S21, which is the safer one to unwrap.
        delay = -np.unwrap(np.angle(s21)) - np.angle(z / (s21 + 1e-12))
        gamma, k = data.gamma[rows], wavenumber(data.frequency[rows])
        least = int(np.ceil(-np.median(delay) / (2 * np.pi)))
        by_group_delay = np.ptp(delay) * k.mean() / np.ptp(k)  # which exceeds the phase
        for turns in range(least, least + 3 + int(min(by_group_delay / (2 * np.pi), 100))):
            inner = (-np.log(np.abs(z)) + 1j * (delay + 2 * np.pi * turns))[rows] / slab.length
            mu = inner / gamma * ((1 + reflection) / (1 - reflection))[rows]
            yield np.column_stack(
                [(data.eps_of_guide[rows] + (gamma**2 - inner**2) / k**2) / mu, mu]
            )

    def _evaluated(
        self, few: SlabData, slab: Slab, values: np.ndarray, found: list[Branch]
    ) -> Branch | None:
        """Return the branch of these values, or None if it is one of those `found` already."""
        k = wavenumber(few.frequency)

        def index(values: np.ndarray) -> np.ndarray:
            return np.sqrt(values.prod(axis=1))

        def misfit(fit: SlabFit) -> float:
            residual = few.model(fit.slab, fit.values) - few.s
            return float(np.median(np.sqrt((np.abs(residual) ** 2).mean(axis=1))))

        def is_new(values: np.ndarray) -> bool:
            others = (np.abs(index(values) - index(branch.fit.values)) for branch in found)
            return all(np.median(apart * k) * slab.length > 0.3 for apart in others)

        if not is_new(values):
            return None
        if not self.is_magnetic:  # bring back any frequency that has strayed to another branch
            values = solve_pointwise(partial(few.model, slab), few.s, running_median(values), 6)
        fit = SlabFit(slab, values, rms_of(few.model(slab, values) - few.s))
        if few.s.shape[1] > 1 and not self.is_magnetic and misfit(fit) < 2 * HOPELESS:
            around = {x: tuple(np.add(ends, getattr(slab, x))) for x, ends in self.planes.items()}
            fit = refined(few, fit, around)
        if not (np.isfinite(fit.rms) and np.isfinite(fit.values).all() and is_new(fit.values)):
            return None
        return Branch(fit, misfit(fit), *self._variation(few, index(fit.values), slab.length))

    def _variation(self, few: SlabData, index: np.ndarray, length: float) -> tuple[float, float]:
        """Return the rms phase in rad that the trend of the index [F] causes, and its allowance.

        By the Kramers-Kronig relations, an index falls by about 2/π of its loss per unit of ln f.
        The allowance is that much, and three standard deviations of the trend.
        """
        x = np.log(few.frequency / few.frequency.mean())
        phase = index * wavenumber(few.frequency.mean()) * length
        one, two = np.triu_indices(len(x), 1)
        slope = np.median((phase.real[one] - phase.real[two]) / (x[one] - x[two]))  # Theil-Sen
        left = phase.real - slope * x
        transmission = np.median(np.abs(few.s[:, min(1, few.s.shape[1] - 1)]))
        noise = max(1.05 * np.median(np.abs(np.diff(left))), self.error / transmission)
        curvature = beyond(1.5 * np.median(np.abs(left - np.median(left))), noise)
        dispersion = 2 / np.pi * np.median(np.maximum(-phase.imag, 0)) * x.std()
        variation = np.hypot(slope * x.std(), curvature)
        return float(variation), float(dispersion + 3 * noise / len(x) ** 0.5)
