"""The steps from a specification to a filter, and the `Design` that records the result.

Cohn's theory gives a first guess (`inverters.py`), the Remez exchange makes the ripple equal
(`exchange.py`), the dimensions are rounded, and their tolerances are analysed (`machining.py`).
If the order is not given, `least_order` tries each in turn.
"""

from dataclasses import dataclass, replace
from math import log10
from typing import NamedTuple

import numpy as np

from wavepost.design.exchange import Response, equalised, nodes, response_near, worst_reflection
from wavepost.design.fillets import swept
from wavepost.design.inverters import first_guess, too_narrow, too_short, too_wide
from wavepost.design.machining import Machining, machining_of
from wavepost.design.specification import Specification
from wavepost.errors import InputError
from wavepost.geometry.goals import Goal
from wavepost.geometry.layout import Layout, scene_of
from wavepost.geometry.units import GHZ, tidy
from wavepost.simulate.modal import Modal, fixed_series
from wavepost.simulate.running.progress import quiet
from wavepost.simulate.solution import Solution
from wavepost.spelling import argument

# The worst |S11| must be within this fraction of the aim, which is 0.02 dB, when the filter is
# solved at the next refinement level. With the dimensions rounded, it must be within the second.
REFLECTION_TOLERANCE = 0.0025
ROUNDED_TOLERANCE = 0.0035
# These refinement levels of the mode matching are tried in turn.
LEVELS = range(1, 8)
# A filter with fillets is tuned at these two levels. A lower level leaves an error of tenths of
# a dB in the return loss, and a higher one takes too long.
FILLET_LEVELS = 3, 4
# The user is warned if the second of those levels changes the return loss by this many dB.
FILLET_TOLERANCE = 0.1
# An order is ruled out if it misses a rejection by more than this many dB at refinement level 0, or
# by more than the second figure with sharp corners in place of its fillets.
ROUGH_MISS = 1.0
SHARP_MISS = 10.0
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
    that a machined part must keep. `rough` is the result of `_rough_design`, if that is known.
    """
    rough = _rough_design(spec) if rough is None else rough
    unknowns, response, level, warnings = (_with_fillets if spec.fillet else _converged)(
        spec, rough
    )
    unknowns = _rounded(spec, unknowns, response)
    layout = Layout.model_validate(dict(spec.layout(unknowns)))
    scene, frequency, s = scene_of(layout), nodes(spec), response(unknowns)
    if spec.fillet:
        solution, stopped = swept(spec, scene, level)
        rejections = _attenuation(stopped)
        machining = machining_of(spec, spec.layout(rough), 0, tolerance, accepted)
    else:
        solver = layout.solver.model_copy(
            update={"tolerance": max(REFLECTION_TOLERANCE * spec.reflection, 1e-5)}
        )
        solution = Modal(jobs=1).solve(scene, solver, quiet, None)
        rejections = _rejections(spec, unknowns, level)
        machining = machining_of(spec, layout, level - 1, tolerance, accepted)
    losses = _attenuation(s)
    warnings += [
        *_rejection_warnings(spec, rejections),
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


def least_order(spec: Specification, orders: range, tolerance: float, accepted: float) -> Design:
    """Return the design of the first of `orders` whose solved response meets every rejection.

    The order in `spec` is ignored, and orders that cannot be built are passed over. The other
    arguments are those of `designed`.
    """
    needed = np.array([rejection.decibels for rejection in spec.rejections])
    reached: dict[int, np.ndarray] = {}
    refusals: dict[int, InputError] = {}
    for order in orders:
        trial = replace(spec, order=order)
        try:
            if spec.fillet:
                sharp = replace(trial, fillet=0.0)
                reached[order] = _rejections(sharp, _rough_design(sharp), 0)
                if (needed - reached[order]).max() > SHARP_MISS:
                    continue
            rough = _rough_design(trial)
            reached[order] = _rejections(trial, rough, 0)
            if (needed - reached[order]).max() > ROUGH_MISS:
                continue
            design = designed(trial, tolerance, accepted, rough)
        except InputError as error:
            reached.pop(order, None)
            refusals[order] = error
            continue
        reached[order] = np.array(design.rejections)
        if (reached[order] >= needed).all():
            return replace(design, has_least_order=True)
    if not reached or orders[-1] in refusals:
        raise refusals[min(order for order in refusals if order > max(reached, default=0))]
    best = max(reached, key=lambda order: (reached[order] - needed).min())
    worst = int((reached[best] - needed).argmin())
    raise InputError(
        f"no filter of these {spec.kind} up to order {orders[-1]} has {needed[worst]:g} dB of "
        f"rejection at {spec.rejections[worst].frequency:g} GHz: the best, of order {best}, has "
        f"about {reached[best][worst]:.1f} dB. Ask for less rejection, a narrower pass band or "
        "less return loss. Far above the pass band, the cavities resonate again at any order"
    )


def _attenuation(s: np.ndarray) -> np.ndarray:
    return -20 * np.log10(np.abs(s[:, 1, 0]))


def _rejections(spec: Specification, unknowns: np.ndarray, level: int) -> np.ndarray:
    """Return the attenuation in dB at the frequency of each rejection."""
    if not spec.rejections:
        return np.zeros(0)
    scene = scene_of(spec.layout(unknowns))
    return _attenuation(fixed_series(scene, level)(scene, spec.stop_frequencies))


def _goals(spec: Specification, solution: Solution) -> list[Goal]:
    """Return the return loss and the rejections that were asked for.

    A stop band with no stated rejection gets the one that the design reaches. Without goals for the
    stop bands, an optimiser would improve the match by removing the filter.
    """
    goals = [Goal(entry="S11", start=spec.start, stop=spec.stop, below=-spec.return_loss)]
    goals += [Goal(entry="S21", start=at, stop=at, below=-level) for at, level in spec.rejections]
    ghz, transition = solution.frequency / GHZ, TRANSITION * (spec.stop - spec.start)
    stated_sides = {rejection.frequency > spec.stop for rejection in spec.rejections}
    sides = {False: ghz <= spec.start - transition, True: ghz >= spec.stop + transition}
    for is_upper, is_stopped in sides.items():
        if is_stopped.any() and is_upper not in stated_sides:
            level = 20 * log10(np.abs(solution.s[is_stopped, 1, 0]).max())
            start, stop = (tidy(edge) for edge in ghz[is_stopped][[0, -1]])
            goals.append(
                Goal(entry="S21", start=start, stop=stop, below=min(round(level + 0.15, 1), 0))
            )
    return goals


def _rough_design(spec: Specification) -> np.ndarray:
    """Return the dimensions that give equal ripple at refinement level 0."""
    guess = first_guess(spec)
    return _equal_ripple(spec, guess, response_near(spec, guess, 0))


def _converged(spec: Specification, unknowns: np.ndarray) -> _Refined:
    """Refine a rough design until the next refinement level confirms it."""
    for level in LEVELS:
        response = response_near(spec, unknowns, level)
        if _miss(spec, response(unknowns)) < REFLECTION_TOLERANCE:
            return _Refined(unknowns, response, level, [])
        unknowns = _equal_ripple(spec, unknowns, response)
    raise _not_found(spec, unknowns)


def _with_fillets(spec: Specification, unknowns: np.ndarray) -> _Refined:
    """Refine a rough design that has fillets, and warn if the last level changed it much."""
    for level in FILLET_LEVELS:
        response = response_near(spec, unknowns, level)
        change = 20 * log10(1 + _miss(spec, response(unknowns)))
        unknowns = _equal_ripple(spec, unknowns, response)
    warning = (
        f"the return loss is uncertain by up to about {change:.2f} dB, because this filter is very "
        "sensitive to its fillets; design for that much more return loss, or use a smaller fillet"
    )
    return _Refined(unknowns, response, level, [warning] if change >= FILLET_TOLERANCE else [])


def _equal_ripple(spec: Specification, start: np.ndarray, response: Response) -> np.ndarray:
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
        if _miss(spec, response(rounded)) < ROUNDED_TOLERANCE:
            return rounded
    return unknowns


def _miss(spec: Specification, s: np.ndarray) -> float:
    """Return the fraction by which the worst |S11| differs from the aim."""
    return abs(worst_reflection(s) / spec.reflection - 1)


def _rejection_warnings(spec: Specification, reached: np.ndarray) -> list[str]:
    """Return a warning for each rejection that is missed, and one if TE20 could spoil any."""
    warnings = [
        f"the rejection at {at:g} GHz is {level:.2f} dB, less than the {needed:g} dB that was "
        f"asked for; leave out {argument('order')} to get the least order that meets it"
        for (at, needed), level in zip(spec.rejections, reached, strict=True)
        if level < needed
    ]
    cutoff = spec.study.guide.cutoffs[1]
    if any(rejection.frequency > cutoff for rejection in spec.rejections):
        warnings.append(
            f"above {cutoff:.4g} GHz the guide carries higher modes, so the rejection there holds "
            f"only for TE10, and only if the {spec.kind} are well centred"
        )
    return warnings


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
