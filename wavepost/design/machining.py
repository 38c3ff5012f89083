"""How exactly a filter must be made.

Each dimension of each obstacle is off by its own amount, anywhere within the tolerance. S11/S21 and
1/S21 are linear in any one cavity's detuning, so they are carried to first order, and S11 is their
ratio.
"""

from dataclasses import dataclass

import numpy as np

from wavepost.design.exchange import nodes, polynomials
from wavepost.design.specification import KINDS, Specification
from wavepost.geometry.layout import Layout, placed_in, scene_of
from wavepost.simulate.modal import fixed_series

# Of the finite differences, in widths of the guide.
NUDGE = 1e-6
# So many parts are drawn at random, with a fixed seed, and judged at every so many frequencies.
PARTS = 2000
THINNING = 4
WIDTH = "guide.a"


@dataclass(frozen=True)
class Machining:
    tolerance: float  # mm, either way
    accepted: float  # the return loss that a part must keep, in dB
    share: float  # of the parts that keep it, in a guide of exact width
    share_with_width: float  # the same if the guide's width has the tolerance too
    losses: dict[str, float]  # dB of return loss that each key alone costs at the tolerance

    @property
    def most_critical(self) -> str:
        """Of the obstacles' keys. The first of two that mirror each other."""
        keys = [key for key in self.losses if key != WIDTH]
        return max(keys, key=lambda key: round(self.losses[key], 2))


def machining_of(
    wanted: Specification, layout: Layout, level: int, tolerance: float, accepted: float
) -> Machining:
    solve, frequency = fixed_series(scene_of(layout), level), nodes(wanted)
    nudge = NUDGE * layout.guide.a

    def exact(layout: Layout) -> np.ndarray:
        return polynomials(solve(scene_of(layout), frequency))[:, ::THINNING]

    drawn, moved = exact(layout), _each_moved(wanted, layout, nudge, tolerance)
    slopes = np.array([exact(each) - drawn for each in moved.values()]) * tolerance / nudge

    def return_loss(errors: np.ndarray) -> np.ndarray:
        """Of each row of errors, which are shares of the tolerance."""
        ratio, inverse = np.moveaxis(drawn + np.tensordot(errors, slopes, axes=1), 1, 0)
        return -20 * np.log10(np.abs(ratio / inverse).max(axis=1).clip(max=1))

    alone = np.eye(len(moved))
    losses = return_loss(0 * alone) - np.minimum(return_loss(alone), return_loss(-alone))
    errors = np.random.default_rng(0).uniform(-1, 1, (PARTS, len(moved)))
    is_obstacles = np.array([key != WIDTH for key in moved])
    share, with_width = (
        np.mean(return_loss(x) >= accepted) for x in (errors * is_obstacles, errors)
    )
    costs = dict(zip(moved, losses.tolist(), strict=True))
    return Machining(tolerance, accepted, float(share), float(with_width), costs)


def _each_moved(
    wanted: Specification, layout: Layout, nudge: float, tolerance: float
) -> dict[str, Layout]:
    parts, moved = placed_in(layout), {}
    # A sheet no thicker than the tolerance is bought as foil, and not machined to its thickness.
    keys = [key for key in KINDS[wanted.kind] if key != "thickness" or wanted.thickness > tolerance]
    for name, part in parts.items():
        for key in "z", *keys:
            other = part.model_copy(update={key: getattr(part, key) + nudge})
            moved[f"{name}.{key}"] = wanted.around(
                [*(parts | {name: other}).values()], layout.length
            )
    wider = layout.guide.model_copy(update={"a": layout.guide.a + nudge})
    return moved | {WIDTH: layout.model_copy(update={"guide": wider})}
