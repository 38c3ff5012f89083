"""The steps from a specification to a filter, and the `Design` that records the result.

Cohn's theory gives a first guess (`inverters.py`), the Remez exchange makes the ripple equal
(`exchange.py`), the dimensions are rounded, and their tolerances are analysed (`machining.py`).
"""

from dataclasses import dataclass
from math import log10

import numpy as np

from wavepost.design.exchange import equalised, nodes, response_near, worst_reflection
from wavepost.design.inverters import first_guess, too_narrow, too_wide
from wavepost.design.machining import Machining, machining_of
from wavepost.design.specification import Specification
from wavepost.errors import InputError
from wavepost.geometry.goals import Goal
from wavepost.geometry.layout import Layout, scene_of
from wavepost.geometry.units import GHZ, tidy
from wavepost.simulate.modal import Modal
from wavepost.simulate.running.progress import quiet
from wavepost.simulate.solution import Solution

# The worst |S11| must be within this fraction of the specified one, which is 0.02 dB, when the
# filter is solved at the next refinement level. Rounding the dimensions may use twice as much.
REFLECTION_TOLERANCE = 0.0025
# These refinement levels of the mode matching are tried in turn.
LEVELS = range(7)
# The dimensions, in mm, are rounded to the fewest of these decimals that keep the return loss.
DECIMALS = range(3, 9)
# A failed search that ends this close to the weakest coupling, in guide widths, counts as stopped
# by that limit. The margin is needed because a rod's coupling is flat near the centre line.
AT_LIMIT = 0.02
# A post whose radius is below this fraction of the guide's width is hard to machine.
THIN_POST = 0.004
# The goals for the stop bands begin this share of the bandwidth away from the pass band.
TRANSITION = 0.5
# The output files need this many pass-band frequencies per cavity to show the ripple.
POINTS_PER_CAVITY = 4


@dataclass(frozen=True, eq=False)
class Design:
    """A filter that meets its specification. All figures are for the rounded dimensions.

    Attributes:
        specification: the requirements, in mm, GHz and dB.
        layout: the filter, with a parameter for each size and distance, and with goals.
        solution: its S-parameters by mode matching, over the layout's band.
        return_loss: the minimum in the pass band, in dB.
        insertion_loss: in dB, at the middle of the pass band and at its worst.
        machining: its sensitivity to machining errors, and the expected yield.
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
        spec = self.specification
        return (
            f"<Design of order {spec.order} with {spec.kind}: {self.return_loss:.2f} dB of "
            f"return loss from {spec.start:g} to {spec.stop:g} GHz>"
        )


def designed(spec: Specification, tolerance: float, accepted: float) -> Design:
    """Return the filter that meets the specification, with its response and its yield.

    `tolerance` is the machining tolerance in mm, either way. `accepted` is the return loss in dB
    that a machined part must keep.
    """
    unknowns, level = _converged(spec, first_guess(spec))
    unknowns, s = _rounded(spec, unknowns, level + 1)
    layout = Layout.model_validate(dict(spec.layout(unknowns)))
    solver = layout.solver.model_copy(
        update={"tolerance": max(REFLECTION_TOLERANCE * spec.reflection, 1e-5)}
    )
    solution = Modal(jobs=1).solve(scene_of(layout), solver, quiet, None)
    losses, frequency = -20 * np.log10(np.abs(s[:, 1, 0])), nodes(spec)
    return Design(
        spec,
        spec.with_parameters(unknowns, _goals(spec, solution)),
        solution,
        -20 * log10(worst_reflection(s)),
        (float(np.interp(frequency.mean(), frequency, losses)), float(losses.max())),
        machining_of(spec, layout, level, tolerance, accepted),
        [*solution.warnings, *_thin_post_warnings(spec, unknowns), *_coarse_sweep_warnings(spec)],
    )


def _goals(spec: Specification, solution: Solution) -> list[Goal]:
    """Return the return loss that was asked for, and the rejection that the design reaches.

    Without goals for the stop bands, an optimiser would improve the match by removing the filter.
    """
    goals = [Goal(entry="S11", start=spec.start, stop=spec.stop, below=-spec.return_loss)]
    ghz, transition = solution.frequency / GHZ, TRANSITION * (spec.stop - spec.start)
    for is_stopped in ghz <= spec.start - transition, ghz >= spec.stop + transition:
        if is_stopped.any():
            level = 20 * log10(np.abs(solution.s[is_stopped, 1, 0]).max())
            start, stop = (tidy(edge) for edge in ghz[is_stopped][[0, -1]])
            goals.append(
                Goal(entry="S21", start=start, stop=stop, below=min(round(level + 0.15, 1), 0))
            )
    return goals


def _converged(spec: Specification, unknowns: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the equal-ripple dimensions and the lowest refinement level that is accurate enough.

    If there is no solution, raise an `InputError` that names the likely cause.
    """
    for level in LEVELS:
        unknowns, is_settled = equalised(spec, unknowns, level)
        if not is_settled:
            break
        if _meets(spec, response_near(spec, unknowns, level + 1)(unknowns)):
            return unknowns, level
    (weak, strong), near = spec.size_limits, AT_LIMIT * spec.study.guide.a
    if np.isclose(unknowns[: spec.sizes], strong).any():
        raise too_wide(spec)
    if np.isclose(unknowns[: spec.sizes], weak, atol=near).any():
        raise too_narrow(spec)
    cause = "the metal loses too much for this band, or " * bool(spec.study.guide.real_metal)
    raise InputError(
        f"no filter of these {spec.kind} was found with an equal ripple, so none is written: "
        f"{cause}the band is too wide or too near a cutoff. Change the band, or ask for a lower "
        "order or less return loss"
    )


def _rounded(
    spec: Specification, unknowns: np.ndarray, level: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the unknowns with the fewest decimals that meet `spec`, and their S at the nodes."""
    response = response_near(spec, unknowns, level)
    for rounded in (unknowns.round(decimals) for decimals in DECIMALS):
        if _meets(spec, s := response(rounded), 2):
            return rounded, s
    return unknowns, response(unknowns)


def _meets(spec: Specification, s: np.ndarray, times: float = 1) -> bool:
    return abs(worst_reflection(s) / spec.reflection - 1) < times * REFLECTION_TOLERANCE


def _thin_post_warnings(spec: Specification, unknowns: np.ndarray) -> list[str]:
    thinnest = unknowns[: spec.sizes].min()
    if spec.kind != "posts" or thinnest > THIN_POST * spec.study.guide.a:
        return []
    return [
        f"the outer posts are wires of radius {thinnest:.2g} mm, which are hard to make "
        "accurately. A filter with irises would be easier to make"
    ]


def _coarse_sweep_warnings(spec: Specification) -> list[str]:
    band = spec.study.band
    frequency = np.linspace(band.start, band.stop, band.points)
    count = int(((frequency >= spec.start) & (frequency <= spec.stop)).sum())
    if count >= POINTS_PER_CAVITY * spec.order:
        return []
    return [
        f"only {count} frequencies of the output files are in the pass band, too few to show its "
        "ripple. The design itself is not affected. To see the ripple, change band.start, "
        "band.stop or band.points"
    ]
