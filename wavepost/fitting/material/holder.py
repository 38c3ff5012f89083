"""The forward model of a sample in any holder that is drawn as a layout.

An engine solves the layout only for materials that are smooth in frequency, but the sample needs
its own material at each frequency. S is an analytic function of the complex ε and μ, however. So a
few solutions around one material give a quadratic expansion of S at every frequency. It expands
S/S21 and 1/S21, which have no pole at a resonance; or S itself near a transmission zero. A
dispersive sample gets several expansions, and each frequency uses the nearest.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Self

import numpy as np

from wavepost.errors import InputError
from wavepost.fitting.material.pointwise import running_median, solve_constant, solve_pointwise
from wavepost.fitting.material.slab import Slab, SlabData
from wavepost.fitting.problem import Effort, Problem, Variables
from wavepost.fitting.surrogate import ROUGH, Budget
from wavepost.geometry.layout import Layout, placed_in
from wavepost.geometry.shapes.search import MAX_PERMITTIVITY
from wavepost.geometry.te10 import wavenumber
from wavepost.geometry.units import MM

# The solutions of an expansion differ by this share of a value, or by less if that would change the
# phase through the sample by more than this many radians.
STEP = 0.1
PHASE_STEP = 0.1
# One more solution, in a guide that is narrower by this share, gives the effect of an error in γ.
WIDTH_STEP = 3e-3
# A search trusts an expansion up to this many of its steps, and moves at most this many times.
REACH = 4.0
MOST_MOVES = 12
MOST_EXPANSIONS = 12
# A scan steps the refractive index by at most this share, or this many radians through the sample.
SCAN_STEP = 0.2
SCAN_PHASE = 0.7
# It goes up in batches of at least this many indices, and stops once a material fits.
SCAN_BATCH = 6
# It tries these loss tangents and, for a magnetic sample, these permeabilities. The best few of its
# materials are refined.
SCANNED_LOSSES = 0.01, 0.3
SCANNED_PERMEABILITIES = 1.0, 2 - 0.6j
STARTS = 2
# The search counts a residual above this size by its magnitude, and not by its square.
ROBUST = 0.01
# These keys hold the real part and the loss tangent of each value, and the engines need this least
# real part.
KEYS = ("permittivity", "loss_tangent"), ("permeability", "magnetic_loss_tangent")
LEAST = np.array([1.0, 0.1])


@dataclass(frozen=True, eq=False)
class Expansion:
    """S near one material, as a ratio of quadratic polynomials. Every array starts with [F]."""

    centre: np.ndarray  # [F, K], complex
    step: np.ndarray  # [F, K], the unit of the polynomials' variables
    coefficients: np.ndarray  # [F, term, 4]: the numerators of S11, S21, S22, and the denominator
    by_gamma: np.ndarray  # [F, 4], the change of those four per unit of γ
    gamma: np.ndarray  # that of the drawn guide
    error: np.ndarray  # an estimate of the largest error in S, within one step of the centre

    def __getitem__(self, rows: np.ndarray) -> "Expansion":
        return Expansion(*(getattr(self, field.name)[rows] for field in fields(self)))

    def where(self, rows: np.ndarray, other: "Expansion") -> "Expansion":
        """Return the `other` expansion at the frequencies of a mask [F], and this one elsewhere."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Expansion(*(np.where(rows, two.T, one.T).T for one, two in pairs))

    def distance(self, values: np.ndarray) -> np.ndarray:
        """Return how many steps [F] the values are from the centre."""
        return np.abs((values - self.centre) / self.step).max(axis=1)

    def polynomials(self, values: np.ndarray, gamma: np.ndarray) -> np.ndarray:
        terms = _terms((values - self.centre) / self.step)
        at_drawn = (terms[..., None] * self.coefficients).sum(axis=-2)
        return at_drawn + (gamma - self.gamma)[:, None] * self.by_gamma


def _terms(x: np.ndarray) -> np.ndarray:
    """Return all the monomials up to the second degree in the variables x [..., K]."""
    factors = [np.ones(x.shape[:-1]), *np.moveaxis(x, -1, 0)]
    return np.stack([one * two for one, two in combinations_with_replacement(factors, 2)], axis=-1)


@dataclass(frozen=True, eq=False, kw_only=True)
class HolderData(SlabData):
    """Data between a layout's ports, whose model is an expansion in place of the slab's formula."""

    expansion: Expansion

    def at(self, rows: np.ndarray) -> Self:
        return replace(super().at(rows), expansion=self.expansion[rows])

    def between_faces(self, slab: Slab, values: np.ndarray) -> list[np.ndarray]:
        polynomials = self.expansion.polynomials(values, self.gamma)
        return [polynomials[..., entry] / polynomials[..., 3] for entry in range(3)]


@dataclass(frozen=True, eq=False)
class Holder:
    """A layout, the part of it that is the sample, and the data that were measured on it."""

    layout: Layout
    key: str  # of the sample, such as "shapes.1"
    data: SlabData
    is_magnetic: bool
    budget: Budget

    @property
    def slab(self) -> Slab:
        """The sample's length along the guide, with the layout's planes as drawn."""
        return Slab(float(np.ptp(placed_in(self.layout)[self.key].span(self.layout.guide))) * MM)

    def constant_fits(
        self, good_enough: float, guess: float | None
    ) -> list[tuple[float, np.ndarray]]:
        """Return the typical misfits and the values [K] of constant materials, the best first.

        The drawn material is tried first, or that with a `guess` of ε. If it leads to a misfit
        under `good_enough`, no scan of other materials follows.
        """
        part = placed_in(self.layout)[self.key]
        drawn = [
            (getattr(part, real) or 2.0) * (1 - 1j * getattr(part, loss))
            for real, loss in KEYS[: 1 + self.is_magnetic]
        ]
        fits = [self._constant_fit(np.array([guess or drawn[0], *drawn[1:]], complex))]
        reserve = self.budget.seconds / 2  # for the accurate solutions
        with suppress(InputError):  # a high permittivity may cost more than the budget has left
            for indices in [] if guess else self._scanned_indices():
                if min(rms for rms, _ in fits) < good_enough or self.budget.seconds < reserve:
                    break
                fits += map(self._constant_fit, self._scan(indices))
        return sorted(fits, key=lambda fit: fit[0])

    def expanded(
        self, start: np.ndarray, tolerance: float, noise: float
    ) -> tuple[HolderData, np.ndarray, bool]:
        """Return the accurate model, the values [F, K], and whether the model reaches all of them.

        Expansions are added for the values that the data place more than a step from any centre.
        """
        data = self._with(self._expansion(start, tolerance))
        values = start + 0 * data.expansion.centre
        for _ in range(MOST_EXPANSIONS):
            expansion, model = data.expansion, partial(data.model, self.slab)
            solved = solve_pointwise(model, data.s, values, 4)
            solved = (
                values
                + (solved - values) / np.maximum(expansion.distance(solved) / REACH, 1)[:, None]
            )
            one_step = np.abs(model(values + expansion.step) - model(values)).max(axis=1)
            values = np.where(one_step[:, None] > 3 * noise, running_median(solved), values)
            distance = expansion.distance(values) * (one_step > 3 * noise)
            if distance.max() <= 1.2:
                return data, values, True
            row = int(np.argmin(np.abs(distance - min(distance.max(), 2.0))))
            loss_at_middle = values[row].imag * data.frequency[row] / self._middle
            try:
                further = self._expansion(values[row].real + 1j * loss_at_middle, tolerance)
            except InputError:  # the budget is spent
                break
            if not (is_nearer := further.distance(values) < 0.99 * distance).any():
                break
            data = self._with(expansion.where(is_nearer, further))
        return data, values, bool(np.quantile(distance, 0.9) < REACH / 2)

    @property
    def _middle(self) -> float:
        return float(self.data.frequency[[0, -1]].mean())

    def _with(self, expansion: Expansion) -> HolderData:
        return HolderData(**vars(self.data), expansion=expansion)

    def _phase(self, values: np.ndarray) -> float:
        """Return the phase of a plane wave through the sample, in rad."""
        return float(wavenumber(self._middle) * self.slab.length * np.abs(values.prod()) ** 0.5)

    def _solved(
        self, what: str, layouts: list[Layout], tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return S11, S21, S22 and 1 as [F, layout, 4], and the first solution's error [F]."""
        solutions = self.budget.solve(what, layouts, tolerance)
        entries = np.stack([solution.s.reshape(-1, 4)[:, [0, 2, 3]] for solution in solutions], 1)
        return np.dstack([entries, np.ones(entries.shape[:2])]), solutions[0].error

    def layout_with(self, values: np.ndarray) -> Layout:
        """Return the layout whose sample has these complex values [K] at mid-band."""
        keys: dict[str, float | None] = {"conductivity": None}
        for (real, loss), value in zip(KEYS, values.tolist(), strict=False):
            keys |= {real: value.real, loss: -value.imag / value.real}
        table, _, index = self.key.partition(".")
        parts = list(getattr(self.layout, table))
        parts[int(index)] = parts[int(index)].model_copy(update=keys)
        return self.layout.model_copy(update={table: tuple(parts)})

    def _expansion(self, values: np.ndarray, tolerance: float) -> Expansion:
        """Solve the layout around these values [K], and return the expansion through them."""
        share, count = min(STEP, 2 * PHASE_STEP / self._phase(values)), len(values)
        real = np.maximum(values.real, LEAST[:count] / (1 - share) * (1 + 1e-9))
        centre, step = real + 1j * np.clip(values.imag, -5 * real, 0), share * real
        nodes = np.vstack(
            [np.zeros(count), np.eye(count), -np.eye(count), np.ones((count - 1, count))]
        )
        layouts = [self.layout_with(centre + node * step) for node in nodes]
        guide, frequency = self.layout.guide, self.data.frequency
        if is_accurate := tolerance < ROUGH:
            narrower = guide.model_copy(update={"a": guide.a * (1 - WIDTH_STEP)})
            layouts.append(layouts[0].model_copy(update={"guide": narrower}))
        s, error = self._solved("sample" if is_accurate else "search", layouts, tolerance)

        def curvature(form: np.ndarray) -> np.ndarray:
            """Return the error in S [F] of a straight line between the two outer values of ε."""
            line = form[:, 1] + form[:, 1 + count]
            return np.abs(line / line[:, 3:] - s[:, 0]).max(axis=1)

        without_poles = s / (s[..., 1:2] + 1e-30)
        form = np.where((curvature(without_poles) < curvature(s))[:, None, None], without_poles, s)
        slope = np.abs(s[:, 1] - s[:, 1 + count]).max(axis=1) / 2
        third_order = curvature(form) * np.minimum(curvature(form) / (slope + 1e-30), 1)
        gamma = self.data.gamma
        of_gamma = np.sqrt(gamma**2 + (np.pi / (guide.a * MM)) ** 2 * ((1 - WIDTH_STEP) ** -2 - 1))
        change = np.where(of_gamma.imag < 0, -of_gamma, of_gamma) - gamma
        return Expansion(
            centre=centre.real + 1j * np.outer(self._middle / frequency, centre.imag),
            step=np.tile(step, (len(frequency), 1)),
            coefficients=np.linalg.inv(_terms(nodes)) @ form[:, : len(nodes)],
            by_gamma=is_accurate * (form[:, -1] - form[:, 0]) / change[:, None],
            gamma=gamma,
            error=error + third_order,
        )

    def _constant_fit(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the misfit and the values [K] of the best constant material near a start."""
        count = len(values)
        for _ in range(MOST_MOVES):
            data = self._with(self._expansion(values, ROUGH))
            step = data.expansion.step[0]
            values = np.maximum(values.real, LEAST[:count]) + 1j * np.minimum(values.imag, 0)
            scale, start = np.tile(step, 2), np.r_[values.real, values.imag]
            low, high = start - REACH * scale, start + REACH * scale
            low[:count] = np.maximum(low[:count], 0.9 * LEAST[:count])
            high[count:] = np.minimum(high[count:], step)
            problem = Problem(
                Variables(start, scale, low, high),
                lambda x: x[None, :count] + 1j * x[None, count:],
                partial(self._residual_without_poles, data),
            )
            point = problem.solve(Effort(1e-4, 20)).point
            values = point[:count] + 1j * point[count:]
            if np.abs((point - start) / scale).max() < 1:
                break
        model, everywhere = partial(data.model, self.slab), values + 0 * data.expansion.centre
        closer = solve_constant(model, data.s, everywhere, 3)
        best = min(everywhere, closer, key=lambda x: np.abs(model(x) - data.s).mean())
        beyond_solver = np.maximum(
            np.abs(model(best) - data.s) - np.minimum(data.expansion.error, ROUGH / 4)[:, None], 0
        )
        # If the sample shows at most frequencies, a few resonances need not fit. In a cavity it
        # shows only at the resonance.
        shows = np.median(np.abs(model(best + step) - model(best))) > ROBUST
        return float(np.quantile(beyond_solver, 0.7) if shows else beyond_solver.mean()), best[0]

    def _residual_without_poles(self, data: HolderData, values: np.ndarray) -> np.ndarray:
        """Return the residual times the model's denominator, so that a resonance is no obstacle.

        Large residuals are compressed, since the sample's own resonances move too fast to expand.
        """
        denominator = np.abs(data.expansion.polynomials(values, data.gamma)[:, 3])
        at_centre = np.abs(data.expansion.coefficients[:, 0, 3])
        weight = denominator / at_centre if data.s.shape[1] > 1 else np.ones(len(data.s))
        residual = (data.model(self.slab, values) - data.s) * weight[:, None]
        return residual / np.sqrt(np.linalg.norm(residual, axis=1, keepdims=True) + ROBUST)

    def _scanned_indices(self) -> list[np.ndarray]:
        """Return the refractive indices of the scan, in rising batches that overlap by two."""
        indices, per_index = [1.05], self._phase(np.ones(1))
        while indices[-1] ** 2 < MAX_PERMITTIVITY:
            indices.append(indices[-1] + min(SCAN_STEP * indices[-1], SCAN_PHASE / per_index))
        size = max(SCAN_BATCH, len(indices) // 4)
        return [np.array(indices[i : i + size + 2]) for i in range(0, len(indices) - 2, size)]

    def _scan(self, indices: np.ndarray) -> Iterator[np.ndarray]:
        """Yield the best few materials [K] with these refractive indices, by rough solutions."""
        permeabilities = SCANNED_PERMEABILITIES[: 1 + self.is_magnetic]
        grid = np.array([
            [max(n**2 / mu.real, 1) * (1 - 1j * loss), mu][: 1 + self.is_magnetic]
            for mu in permeabilities for loss in SCANNED_LOSSES for n in indices
        ])  # fmt: skip
        s, _ = self._solved("scan", [self.layout_with(values) for values in grid], ROUGH)
        s11, s21, s22 = np.moveaxis(s[..., :3], -1, 0)
        if self.data.s.shape[1] == 1:
            s11 = s11 - s21**2 / (1 + s22)
        entries = np.stack([s11, s21, s21, s22][: self.data.s.shape[1]], axis=-1)
        cost = np.abs(entries - self.data.s[:, None]).mean(axis=(0, 2))
        rows = np.pad(cost.reshape(-1, len(indices)), [(0, 0), (1, 1)], constant_values=np.inf)
        is_minimum = (rows[:, 1:-1] <= np.minimum(rows[:, :-2], rows[:, 2:])).ravel()
        yield from grid[is_minimum][np.argsort(cost[is_minimum])[:STARTS]]
