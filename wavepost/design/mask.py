"""A layout's goals as a mask, and the margins by which a response meets it.

A margin is in dB, and it is positive where the goal is met.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from wavepost.fitting.data import transmission
from wavepost.geometry.goals import Goal
from wavepost.geometry.guide import band_ends
from wavepost.geometry.layout import Layout
from wavepost.geometry.units import GHZ
from wavepost.simulate.solution import Solution, largest_entry
from wavepost.spelling import setting

# Frequencies that differ by less than this share are the same.
SAME_FREQUENCY = 1e-9
# Between the band's frequencies, S is interpolated through this many of them.
INTERPOLATED_FROM = 4
# A peak may lie between two frequencies, so a margin is judged on a grid that is up to this many
# times finer than the band, with at most about this many points.
OVERSAMPLING = 8
FINE_POINTS = 4000
# The user is asked for more points if the interpolation may change a margin by this many dB.
COARSE = 0.1


class Margin(NamedTuple):
    decibels: float
    frequency: float  # in Hz, where it is least
    uncertainty: float  # in dB, from the solver's error estimate and the interpolation
    of_interpolation: float  # in dB, the part that more frequencies would remove


@dataclass(frozen=True, eq=False)
class Mask:
    """Limits on |S| at some frequencies. Every array has one entry for each limit."""

    frequency: np.ndarray  # in Hz
    row: np.ndarray  # of S
    column: np.ndarray
    limit: np.ndarray  # on |S|
    is_upper: np.ndarray
    goal: np.ndarray  # its index in the layout

    def magnitudes(self, s: np.ndarray) -> np.ndarray:
        """Return |S| of each limit's entry, from S [limit, 2, 2]."""
        return np.maximum(np.abs(s[np.arange(len(s)), self.row, self.column]), 1e-15)

    def ratios(self, s: np.ndarray) -> np.ndarray:
        """Return how many times too large or too small each entry is. Under 1, its goal is met."""
        return (self.magnitudes(s) / self.limit) ** np.where(self.is_upper, 1, -1)

    def unsaturated_ratios(self, s: np.ndarray) -> np.ndarray:
        """Return the ratios with |S11/S21| in place of a reflection that must be small.

        A detuned filter reflects nearly everything, so its |S11| does not show which way is better.
        """
        if s.shape[1] == 1:
            return self.ratios(s)
        is_match = self.is_upper & (self.row == self.column) & (self.limit < 1)
        passed = np.sqrt(1 - np.minimum(self.limit, 1) ** 2) / np.maximum(np.abs(s[:, 1, 0]), 1e-15)
        return self.ratios(s) * np.where(is_match, passed, 1)


def decibels_of(ratio: float) -> float:
    """Return the margin that one of `Mask.ratios` stands for."""
    return float(-20 * np.log10(ratio)) + 0.0


def range_of(goal: Goal, layout: Layout) -> tuple[float, float]:
    """Return the goal's first and last frequency, in GHz."""
    start, stop = band_ends(layout.band)
    return goal.start or min(start, goal.stop or start), goal.stop or max(stop, goal.start or stop)


def mask_of(layout: Layout, per_goal: int | None = None, finer: int = 1) -> Mask:
    """Return the limits at each goal's edges and at the band's frequencies between them.

    Those frequencies are `finer` times as dense as the band's.
    With `per_goal`, each goal has that many frequencies instead, which crowd towards its edges as a
    filter's ripples do. Any part of a goal that lies outside the band is left out.
    """
    first, last = np.multiply(band_ends(layout.band), GHZ)
    band, limits = np.linspace(first, last, (layout.band.points - 1) * finer + 1), []
    for index, goal in enumerate(layout.goals):
        start, stop = np.multiply(range_of(goal, layout), GHZ)
        if start > last * (1 + SAME_FREQUENCY) or stop < first * (1 - SAME_FREQUENCY):
            continue
        start, stop = np.clip([start, stop], first, last)
        inside = band[(band > start) & (band < stop)]
        if per_goal:
            inside = start + (stop - start) * np.sin(np.linspace(0, np.pi / 2, per_goal)[1:-1]) ** 2
        row, column = (int(digit) - 1 for digit in goal.entry[1:])
        for level, is_upper in (goal.below, True), (goal.above, False):
            for at in np.unique([start, *inside, stop]) if level is not None else ():
                limits.append((at, row, column, 10 ** ((level or 0) / 20), is_upper, index))
    kinds = float, int, int, float, bool, int
    return Mask(*(np.array([limit[i] for limit in limits], kind) for i, kind in enumerate(kinds)))


def interpolated(
    band: np.ndarray, s: np.ndarray, at: np.ndarray, count: int = INTERPOLATED_FROM
) -> np.ndarray:
    """Return S [N, 2, 2] at frequencies [N], by a polynomial through the nearest `count`."""
    count = min(count, len(band))
    first = np.clip(np.searchsorted(band, at) - count // 2, 0, len(band) - count)
    rows = first[:, None] + np.arange(count)
    nodes, is_other = band[rows], ~np.eye(count, dtype=bool)
    spans = np.where(is_other, nodes[:, :, None] - nodes[:, None], 1)
    weights = np.where(is_other, (at[:, None] - nodes)[:, None] / spans, 1).prod(axis=2)
    return np.einsum("nk,nkij->nij", weights, s[rows])


def _between_frequencies(solution: Solution, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return S [N, 2, 2] at any frequencies [N], and the interpolation's error estimate [N].

    S/S21 and 1/S21 have no poles at a resonance, so they are interpolated where that does better.
    """
    band, s, counts = solution.frequency, solution.s, (INTERPOLATED_FROM, INTERPOLATED_FROM - 1)
    plain, rough_plain = (interpolated(band, s, at, count) for count in counts)
    with np.errstate(all="ignore"):
        through = transmission(s)[:, None, None]
        ratio, rough_ratio = (
            interpolated(band, s / through, at, count) / interpolated(band, 1 / through, at, count)
            for count in counts
        )
    errors = largest_entry(plain - rough_plain), largest_entry(ratio - rough_ratio)
    return np.where((errors[1] < errors[0])[:, None, None], ratio, plain), np.fmin(*errors)


def margins(layout: Layout, solution: Solution) -> list[Margin | None]:
    """Return the least margin of each goal; None for a goal that lies outside the band."""
    band = solution.frequency
    mask = mask_of(layout, finer=int(np.clip(FINE_POINTS // len(band), 1, OVERSAMPLING)))
    s, of_interpolation = _between_frequencies(solution, mask.frequency)
    error = np.interp(mask.frequency, band, solution.error) + of_interpolation
    ratios = mask.ratios(s)

    def worsened(error: np.ndarray) -> np.ndarray:
        share = error / mask.magnitudes(s)
        return ratios * np.where(mask.is_upper, 1 + share, 1 / np.maximum(1 - share, 1e-3))

    def least(rows: np.ndarray) -> Margin:
        worst = rows[ratios[rows].argmax()]
        margin = decibels_of(ratios[worst])
        losses = (margin - decibels_of(worsened(x)[rows].max()) for x in (error, of_interpolation))
        return Margin(margin, float(mask.frequency[worst]), *losses)

    by_goal = (np.flatnonzero(mask.goal == index) for index in range(len(layout.goals)))
    return [least(rows) if len(rows) else None for rows in by_goal]


def coverage_warnings(layout: Layout) -> list[str]:
    """Return a warning for each goal that reaches outside the band, where nothing is solved."""
    (first, last), warnings = band_ends(layout.band), []
    for index, goal in enumerate(layout.goals):
        start, stop = range_of(goal, layout)
        if start < first * (1 - SAME_FREQUENCY) or stop > last * (1 + SAME_FREQUENCY):
            warnings.append(
                f"goals.{index} runs from {start:g} to {stop:g} GHz, but only {first:g} to "
                f"{last:g} GHz is solved, so the rest of the goal is not checked. Widen the band "
                "with band.start and band.stop"
            )
    return warnings


def resolution_warnings(layout: Layout, found: list[Margin | None]) -> list[str]:
    """Return a warning if the band has too few frequencies to show the margins."""
    worst = max((margin.of_interpolation for margin in found if margin), default=0.0)
    if worst < COARSE:
        return []
    return [
        "the band has too few frequencies to resolve the response, so a goal's true margin may "
        f"be {worst:.1f} dB lower than the one reported. To solve more frequencies, give "
        f"{setting('band.points', 4 * layout.band.points - 3)}"
    ]
