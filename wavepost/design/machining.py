"""How exactly a filter must be made.

What one dimension costs at the limit of its tolerance is solved. For the share of good parts, each
dimension of each obstacle is off by its own amount, anywhere within the tolerance. S11/S21 and
1/S21 are linear in any one cavity's detuning, so they are carried to first order, and S11 is their
ratio.
"""

from dataclasses import dataclass

import numpy as np

from wavepost.design.exchange import NUDGE, nodes, polynomials, worst_reflection
from wavepost.design.specification import KINDS, Specification
from wavepost.geometry.layout import Layout, placed_in, scene_of
from wavepost.simulate.modal import fixed_series

# So many parts are drawn at random, with a fixed seed, and judged at every so many frequencies.
PARTS = 2000
THINNING = 4
WIDTH = "guide.a"
# Two dimensions whose costs agree to this share matter alike.
ALIKE = 1e-3


@dataclass(frozen=True)
class Machining:
    tolerance: float  # mm, either way
    accepted: float  # the return loss that a part must keep, in dB
    share: float  # of the parts that keep it, in a guide of exact width
    share_with_width: float  # the same if the guide's width has the tolerance too
    losses: dict[str, float]  # dB of return loss that each key alone costs at the tolerance
    most_critical: str  # of the obstacles' keys; the first of two that mirror each other


def machining_of(
    wanted: Specification, layout: Layout, level: int, tolerance: float, accepted: float
) -> Machining:
    series, frequency = fixed_series(scene_of(layout), level), nodes(wanted)
    # A sheet no thicker than the tolerance is bought as foil, and not machined to its thickness.
    sizes = [x for x in KINDS[wanted.kind] if x != "thickness" or wanted.thickness > tolerance]
    keys = [f"{part}.{name}" for part in placed_in(layout) for name in ("z", *sizes)] + [WIDTH]

    def solved(key: str, by: float) -> np.ndarray:
        return series(scene_of(_moved(wanted, layout, key, by)), frequency)

    def reflection(key: str, by: float) -> float:
        is_sound = _can_be_built(wanted, _moved(wanted, layout, key, by))
        return worst_reflection(solved(key, by)) if is_sound else 1.0

    worst = np.array([max(reflection(key, x) for x in (tolerance, -tolerance)) for key in keys])
    losses = 20 * np.log10(worst / reflection(WIDTH, 0))
    # Where all reflect nearly everything, the ratio to what still passes tells them apart.
    odds = worst[:-1] ** 2 / np.maximum(1 - worst[:-1] ** 2, 1e-15)
    critical = keys[np.argmax(odds >= (1 - ALIKE) * odds.max())]

    drawn, nudge = polynomials(solved(WIDTH, 0)), NUDGE * layout.guide.a
    slopes = np.array([polynomials(solved(key, nudge)) - drawn for key in keys]) / nudge
    errors = tolerance * np.random.default_rng(0).uniform(-1, 1, (PARTS, len(keys)))
    shares = [
        _share(drawn, slopes[:count], errors[:, :count], accepted) for count in (-1, len(keys))
    ]
    costs = dict(zip(keys, losses.tolist(), strict=True))
    return Machining(tolerance, accepted, shares[0], shares[1], costs, critical)


def _share(drawn: np.ndarray, slopes: np.ndarray, errors: np.ndarray, accepted: float) -> float:
    """`drawn` are the `polynomials`, `slopes` theirs by each key, and `errors` [part, key]."""
    parts = drawn[:, ::THINNING] + np.tensordot(errors, slopes[..., ::THINNING], axes=1)
    worst = np.abs(parts[:, 0] / parts[:, 1]).max(axis=1).clip(max=1)
    return float(np.mean(-20 * np.log10(worst) >= accepted))


def _moved(wanted: Specification, layout: Layout, key: str, by: float) -> Layout:
    if key == WIDTH:
        wider = layout.guide.model_copy(update={"a": layout.guide.a + by})
        return layout.model_copy(update={"guide": wider})
    parts, (table, _, name) = placed_in(layout), key.rpartition(".")
    parts[table] = parts[table].model_copy(update={name: getattr(parts[table], name) + by})
    return wanted.around([*parts.values()], layout.length)


def _can_be_built(wanted: Specification, layout: Layout) -> bool:
    """A tolerance may be more than a wire's radius, or than a rod's clearance."""
    try:
        for key, part in placed_in(layout).items():
            type(part).model_validate(dict(part)).check(layout.guide, layout.band, key)
    except ValueError:
        return False
    return bool(layout.guide.single_mode(np.array([wanted.start, wanted.stop])).all())
