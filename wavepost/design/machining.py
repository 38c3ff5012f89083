"""Tolerance analysis of a filter: the sensitivity to each dimension, and the yield.

The sensitivity is found by solving the filter with one dimension at each limit of its tolerance.
The yield is a Monte Carlo estimate, in which every dimension of every obstacle has an independent
error, uniform within the tolerance. S11/S21 and 1/S21 are linear in any one cavity's detuning, so
they are expanded to first order in the errors, and S11 is their ratio.
"""

from dataclasses import dataclass

import numpy as np

from wavepost.design.exchange import DIFFERENCE_STEP, nodes, polynomials, worst_reflection
from wavepost.design.specification import KINDS, Specification
from wavepost.geometry.layout import Layout, placed_in, scene_of
from wavepost.simulate.modal import fixed_series

# This many random parts are drawn, with a fixed seed, for a sampling error of about 1 % in yield.
PARTS = 2000
# To save time, the parts are judged on the dense frequency grid thinned by this factor.
THINNING = 4
# Sensitivities within this fraction count as equal, so that rounding does not decide between two
# dimensions that mirror each other.
ALIKE = 1e-3

WIDTH = "guide.a"  # the key of the guide's width


@dataclass(frozen=True)
class Machining:
    """A filter's sensitivity to machining errors, and its yield."""

    tolerance: float  # mm, either way
    accepted: float  # the return loss that a part must keep, in dB
    share: float  # the yield, from 0 to 1, in a guide of exact width
    share_with_width: float  # the yield if the guide's width has the same tolerance
    losses: dict[str, float]  # dB of return loss that each key alone costs at the tolerance
    most_critical: str  # the obstacles' most sensitive key; of a mirrored pair, the first


def machining_of(
    spec: Specification, layout: Layout, level: int, tolerance: float, accepted: float
) -> Machining:
    """Return the sensitivities and the yield of the filter `layout`.

    `level` is the refinement level of the mode matching, `tolerance` is in mm either way, and
    `accepted` is the return loss in dB that a part must keep.
    """
    series, frequency = fixed_series(scene_of(layout), level), nodes(spec)
    # A sheet no thicker than the tolerance is bought as foil, and not machined to its thickness.
    sizes = [x for x in KINDS[spec.kind] if x != "thickness" or spec.thickness > tolerance]
    keys = [f"{part}.{name}" for part in placed_in(layout) for name in ("z", *sizes)] + [WIDTH]

    def solved(key: str, change: float) -> np.ndarray:
        return series(scene_of(_moved(spec, layout, key, change)), frequency)

    def reflection(key: str, change: float) -> float:
        is_valid = _can_be_built(spec, _moved(spec, layout, key, change))
        return worst_reflection(solved(key, change)) if is_valid else 1.0

    worst = np.array([max(reflection(key, x) for x in (tolerance, -tolerance)) for key in keys])
    losses = 20 * np.log10(worst / reflection(WIDTH, 0))
    # Rank by reflected over transmitted power, which still differs where every |S11| is near 1.
    odds = worst[:-1] ** 2 / np.maximum(1 - worst[:-1] ** 2, 1e-15)
    critical = keys[np.argmax(odds >= (1 - ALIKE) * odds.max())]

    nominal, step = polynomials(solved(WIDTH, 0)), DIFFERENCE_STEP * layout.guide.a
    slopes = np.array([polynomials(solved(key, step)) - nominal for key in keys]) / step
    errors = tolerance * np.random.default_rng(0).uniform(-1, 1, (PARTS, len(keys)))
    yields = [
        _yield(nominal, slopes[:count], errors[:, :count], accepted) for count in (-1, len(keys))
    ]
    costs = dict(zip(keys, losses.tolist(), strict=True))
    return Machining(tolerance, accepted, yields[0], yields[1], costs, critical)


def _yield(nominal: np.ndarray, slopes: np.ndarray, errors: np.ndarray, accepted: float) -> float:
    """Return the fraction of the parts whose return loss is at least `accepted` dB.

    `nominal` [2, point] holds the `polynomials` of the exact filter, `slopes` [key, 2, point] their
    derivatives per mm, and `errors` [part, key] the machining errors in mm.
    """
    parts = nominal[:, ::THINNING] + np.tensordot(errors, slopes[..., ::THINNING], axes=1)
    worst = np.abs(parts[:, 0] / parts[:, 1]).max(axis=1).clip(max=1)
    return float(np.mean(-20 * np.log10(worst) >= accepted))


def _moved(spec: Specification, layout: Layout, key: str, change: float) -> Layout:
    """Return the layout with `change` mm added to the dimension `key`."""
    if key == WIDTH:
        wider = layout.guide.model_copy(update={"a": layout.guide.a + change})
        return layout.model_copy(update={"guide": wider})
    parts, (table, _, name) = placed_in(layout), key.rpartition(".")
    parts[table] = parts[table].model_copy(update={name: getattr(parts[table], name) + change})
    return spec.around([*parts.values()], layout.length)


def _can_be_built(spec: Specification, layout: Layout) -> bool:
    """Return whether the layout is valid; a tolerance may exceed a radius or a clearance."""
    try:
        for key, part in placed_in(layout).items():
            type(part).model_validate(dict(part)).check(layout.guide, layout.band, key)
    except ValueError:
        return False
    return bool(layout.guide.single_mode(np.array([spec.start, spec.stop])).all())
