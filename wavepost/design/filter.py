"""The steps from a specification to a filter, and the `Design` that records the result.

Cohn's theory gives a first guess (`inverters.py`), the Remez exchange makes the ripple equal
(`exchange.py`), the dimensions are rounded, and their tolerances are analysed (`machining.py`).
The order is given here; `order.py` chooses it if the user does not.
"""

from dataclasses import dataclass
from math import log10
from typing import NamedTuple

import numpy as np

from wavepost.design.exchange import Response, equalised, nodes, response_near, worst_reflection
from wavepost.design.fillets import swept
from wavepost.design.inverters import first_guess, too_narrow, too_short, too_wide
from wavepost.design.machining import Machining, machining_of
from wavepost.design.rejection import attenuation, rejection_warnings, solved_rejections
from wavepost.design.specification import Specification
from wavepost.errors import InputError
from wavepost.geometry.goals import Goal
from wavepost.geometry.layout import Layout, scene_of
from wavepost.geometry.units import GHZ, tidy
from wavepost.simulate.modal import Modal
from wavepost.simulate.running.progress import quiet
from wavepost.simulate.solution import Solution

# When the filter is solved at the next refinement level, its worst |S11| in the pass band must be
# within this fraction of `Specification.reflection`. That is 0.02 dB of return loss.
REFLECTION_TOLERANCE = 0.0025
# With the dimensions rounded, the worst |S11| must be within this fraction, which is 0.03 dB.
ROUNDED_TOLERANCE = 0.0035
# These refinement levels of the mode matching are tried in turn.
LEVELS = range(1, 8)
# A filter with fillets is tuned at these two levels. A lower level leaves an error of tenths of
# a dB in the return loss, and a higher one takes too long.
FILLET_LEVELS = 3, 4
# The user is warned if the second of those levels changes the return loss by this many dB.
FILLET_TOLERANCE = 0.1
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
        rejections: the attenuation in dB at each frequency of `specification.rejections`.
        has_least_order: whether the order was chosen as the least that meets those rejections.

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
    rejections: tuple[float, ...] = ()
    has_least_order: bool = False

    def __repr__(self) -> str:
        spec = self.specification
        return (
            f"<Design of order {spec.order} with {spec.kind}: {self.return_loss:.2f} dB of "
            f"return loss from {spec.start:g} to {spec.stop:g} GHz>"
        )


class _Refined(NamedTuple):
    unknowns: np.ndarray  # the equal-ripple dimensions, in mm
    response: Response  # a solver for dimensions near them
    level: int  # that solver's refinement level
    warnings: list[str]


def designed(
    spec: Specification, tolerance: float, accepted: float, rough: np.ndarray | None = None
) -> Design:
    """Return the filter that meets the specification, with its response and its yield.

    `tolerance` is the machining tolerance in mm, either way. `accepted` is the return loss in dB
    that a machined part must keep. `rough` is the result of `rough_design`, if that is known.
    """
    rough = rough_design(spec) if rough is None else rough
    refine = _refined_with_fillets if spec.fillet else _converged
    unknowns, response, level, warnings = refine(spec, rough)
    unknowns = _rounded(spec, unknowns, response)
    layout = Layout.model_validate(dict(spec.layout(unknowns)))
    scene, frequency, s = scene_of(layout), nodes(spec), response(unknowns)
    if spec.fillet:
        solution, at_rejections = swept(spec, scene, level)
        rejections = attenuation(at_rejections)
        machining = machining_of(spec, spec.layout(rough), 0, tolerance, accepted)
    else:
        solver = layout.solver.model_copy(
            update={"tolerance": max(REFLECTION_TOLERANCE * spec.reflection, 1e-5)}
        )
        solution = Modal(jobs=1).solve(scene, solver, quiet, None)
        rejections = solved_rejections(spec, unknowns, level)
        machining = machining_of(spec, layout, level - 1, tolerance, accepted)
    losses = attenuation(s)
    warnings += [
        *rejection_warnings(spec, rejections),
        *solution.warnings,
        *_thin_post_warnings(spec, unknowns),
        *_coarse_sweep_warnings(spec),
    ]
    return Design(
        spec,
        spec.with_parameters(unknowns, _goals(spec, solution)),
        solution,
        -20 * log10(worst_reflection(s)),
        (float(np.interp(frequency.mean(), frequency, losses)), float(losses.max())),
        machining,
        warnings,
        tuple(rejections.tolist()),
    )


def _goals(spec: Specification, solution: Solution) -> list[Goal]:
    """Return the layout's goals: the return loss and the rejections that were asked for.

    If no rejection was stated on one side of the pass band, the goal on that side is the
    attenuation that the design reaches, less 0.1 to 0.2 dB. Without goals for the stop bands, an
    optimiser would improve the match by removing the filter.
    """
    goals = [Goal(entry="S11", start=spec.start, stop=spec.stop, below=-spec.return_loss)]
    goals += [Goal(entry="S21", start=at, stop=at, below=-level) for at, level in spec.rejections]
    ghz, transition = solution.frequency / GHZ, TRANSITION * (spec.stop - spec.start)
    stated_sides = {rejection.frequency > spec.stop for rejection in spec.rejections}
    sides = {False: ghz <= spec.start - transition, True: ghz >= spec.stop + transition}
    for is_upper, is_in_stop_band in sides.items():
        if is_in_stop_band.any() and is_upper not in stated_sides:
            level = 20 * log10(np.abs(solution.s[is_in_stop_band, 1, 0]).max())
            start, stop = (tidy(edge) for edge in ghz[is_in_stop_band][[0, -1]])
            goals.append(
                Goal(entry="S21", start=start, stop=stop, below=min(round(level + 0.15, 1), 0))
            )
    return goals


def rough_design(spec: Specification) -> np.ndarray:
    """Return the dimensions that give equal ripple at refinement level 0."""
    guess = first_guess(spec)
    return _equal_ripple(spec, guess, response_near(spec, guess, 0))


def _converged(spec: Specification, unknowns: np.ndarray) -> _Refined:
    """Refine a rough design until the next refinement level confirms it."""
    for level in LEVELS:
        response = response_near(spec, unknowns, level)
        if _reflection_error(spec, response(unknowns)) < REFLECTION_TOLERANCE:
            return _Refined(unknowns, response, level, [])
        unknowns = _equal_ripple(spec, unknowns, response)
    raise _not_found(spec, unknowns)


def _refined_with_fillets(spec: Specification, unknowns: np.ndarray) -> _Refined:
    """Refine a rough design that has fillets, and warn if the last level changed it much."""
    for level in FILLET_LEVELS:
        response = response_near(spec, unknowns, level)
        change = 20 * log10(1 + _reflection_error(spec, response(unknowns)))
        unknowns = _equal_ripple(spec, unknowns, response)
    warning = (
        f"the return loss is uncertain by up to about {change:.2f} dB, because this filter is very "
        "sensitive to its fillets; design for that much more return loss, or use a smaller fillet"
    )
    return _Refined(unknowns, response, level, [warning] if change >= FILLET_TOLERANCE else [])


def _equal_ripple(spec: Specification, start: np.ndarray, response: Response) -> np.ndarray:
    """Return the equal-ripple dimensions near `start`, or raise `InputError` if none are found."""
    unknowns, is_settled = equalised(spec, start, response)
    if not is_settled:
        raise _not_found(spec, unknowns)
    return unknowns


def _not_found(spec: Specification, unknowns: np.ndarray) -> InputError:
    """Return an error that names the likely cause, for a search that failed at `unknowns`."""
    (weak, strong), near = spec.size_limits, AT_LIMIT * spec.study.guide.a
    sizes, distances = unknowns[: spec.sizes], unknowns[spec.sizes :]
    if np.isclose(sizes, strong).any():
        return too_wide(spec)
    if np.isclose(sizes, weak, atol=near).any():
        return too_narrow(spec)
    if spec.fillet and np.isclose(distances, spec.least_distance(sizes)).any():
        return too_short(spec)
    cause = "the metal loses too much for this band, or " * bool(spec.study.guide.real_metal)
    return InputError(
        f"no filter of these {spec.kind} was found with an equal ripple, so none is written: "
        f"{cause}the band is too wide or too near a cutoff. Change the band, or ask for a lower "
        "order or less return loss"
    )


def _rounded(spec: Specification, unknowns: np.ndarray, response: Response) -> np.ndarray:
    """Return the unknowns with the fewest decimals that keep the return loss."""
    for rounded in (unknowns.round(decimals) for decimals in DECIMALS):
        if _reflection_error(spec, response(rounded)) < ROUNDED_TOLERANCE:
            return rounded
    return unknowns


def _reflection_error(spec: Specification, s: np.ndarray) -> float:
    """Return the fraction by which the worst |S11| differs from `spec.reflection`, either way."""
    return abs(worst_reflection(s) / spec.reflection - 1)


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
