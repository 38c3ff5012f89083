"""The steps from a specification to a filter, and the record of it."""

from dataclasses import dataclass
from math import log10

import numpy as np

from wavepost.design.exchange import equalised, nodes, response_near, worst_reflection
from wavepost.design.inverters import first_guess, too_narrow, too_wide
from wavepost.design.machining import Machining, machining_of
from wavepost.design.specification import Specification
from wavepost.errors import InputError
from wavepost.geometry.layout import Layout, scene_of
from wavepost.simulate.modal import Modal
from wavepost.simulate.running.progress import quiet
from wavepost.simulate.solution import Solution

# The series grow until the next level changes |S11| by less than this share of its limit, and the
# dimensions get digits until rounding does. It is 0.02 dB.
CLOSE = 0.0025
LEVELS = range(7)
DECIMALS = range(3, 9)
# A rod's coupling is flat about the centre line, so a search that needs less wanders there. One
# that fails this near the weakest coupling, in widths of the guide, was stopped by it.
AT_LIMIT = 0.02
# Less than this share of the guide's width is hard to machine.
FRAIL = 0.004
# With fewer frequencies than this for each cavity, the files do not show the ripple.
PER_RIPPLE = 4


@dataclass(frozen=True, eq=False)
class Design:
    """A filter that meets its specification. All figures are of the dimensions as written.

    Attributes:
        specification: what was asked for, in mm, GHz and dB.
        layout: the filter.
        solution: its S by the modal engine, over the layout's band.
        return_loss: the least in the pass band, in dB.
        insertion_loss: in dB, at the middle of the pass band and at its worst.
        machining: how exactly it must be made.
        warnings: what to know before making it.

    Example:
        >>> design = wavepost.design_filter((9.9, 10.1), order=3, return_loss=20)
        >>> layout, share = design.layout, design.machining.share
    """

    specification: Specification
    layout: Layout
    solution: Solution
    return_loss: float
    insertion_loss: tuple[float, float]
    machining: Machining
    warnings: list[str]

    def __repr__(self) -> str:
        wanted = self.specification
        return (
            f"<Design of order {wanted.order} with {wanted.kind}: {self.return_loss:.2f} dB of "
            f"return loss from {wanted.start:g} to {wanted.stop:g} GHz>"
        )


def designed(wanted: Specification, tolerance: float, accepted: float) -> Design:
    """`tolerance` and `accepted` are those of `Machining`."""
    unknowns, level = _converged(wanted, first_guess(wanted))
    unknowns, s = _rounded(wanted, unknowns, level + 1)
    layout = Layout.model_validate(dict(wanted.layout(unknowns)))
    solver = layout.solver.model_copy(update={"tolerance": max(CLOSE * wanted.reflection, 1e-5)})
    solution = Modal(jobs=1).solve(scene_of(layout), solver, quiet, None)
    losses, frequency = -20 * np.log10(np.abs(s[:, 1, 0])), nodes(wanted)
    return Design(
        wanted,
        layout,
        solution,
        -20 * log10(worst_reflection(s)),
        (float(np.interp(frequency.mean(), frequency, losses)), float(losses.max())),
        machining_of(wanted, layout, level, tolerance, accepted),
        [*solution.warnings, *_frailties(wanted, unknowns), *_too_coarse(wanted)],
    )


def _converged(wanted: Specification, unknowns: np.ndarray) -> tuple[np.ndarray, int]:
    """The unknowns, and the level of series that is enough for them."""
    for level in LEVELS:
        unknowns, is_settled = equalised(wanted, unknowns, level)
        if not is_settled:
            break
        if _meets(wanted, response_near(wanted, unknowns, level + 1)(unknowns)):
            return unknowns, level
    (weak, strong), near = wanted.size_limits, AT_LIMIT * wanted.study.guide.a
    if np.isclose(unknowns[: wanted.sizes], strong).any():
        raise too_wide(wanted)
    if np.isclose(unknowns[: wanted.sizes], weak, atol=near).any():
        raise too_narrow(wanted)
    cause = "the metal loses too much for this band, or " * bool(wanted.study.guide.real_metal)
    raise InputError(
        f"no filter of these {wanted.kind} was found with an equal ripple, so none is written: "
        f"{cause}the band is too wide or too near a cutoff. Change the band, or ask for a lower "
        "order or less return loss"
    )


def _rounded(
    wanted: Specification, unknowns: np.ndarray, level: int
) -> tuple[np.ndarray, np.ndarray]:
    """To as few decimals as will do; and their S at the nodes."""
    response = response_near(wanted, unknowns, level)
    for rounded in (unknowns.round(decimals) for decimals in DECIMALS):
        if _meets(wanted, s := response(rounded), 2):
            return rounded, s
    return unknowns, response(unknowns)


def _meets(wanted: Specification, s: np.ndarray, times: float = 1) -> bool:
    return abs(worst_reflection(s) / wanted.reflection - 1) < times * CLOSE


def _frailties(wanted: Specification, unknowns: np.ndarray) -> list[str]:
    thinnest = unknowns[: wanted.sizes].min()
    if wanted.kind != "posts" or thinnest > FRAIL * wanted.study.guide.a:
        return []
    return [
        f"the outer posts are wires of radius {thinnest:.2g} mm; irises would be easier to make"
    ]


def _too_coarse(wanted: Specification) -> list[str]:
    band = wanted.study.band
    frequency = np.linspace(band.start, band.stop, band.points)
    count = int(((frequency >= wanted.start) & (frequency <= wanted.stop)).sum())
    if count >= PER_RIPPLE * wanted.order:
        return []
    return [
        f"only {count} frequencies of the files are in the pass band, too few to show its ripple; "
        "change band.start, band.stop or band.points"
    ]
