"""The coupling of two equal posts, with more modes and longer series until it stops changing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.simulate.coupling import Coupling, coupled_pair
from wavepost.simulate.modal.engine import FLOOR, MAX_LEVEL
from wavepost.simulate.modal.modes import Modes, coupling_modes, post_and_coupling
from wavepost.simulate.modal.system import Truncation
from wavepost.simulate.modal.truncation import (
    PER_UNKNOWN_CUBED,
    rough_truncation,
    seconds,
    truncation,
    uncovered,
    within_limits,
)
from wavepost.simulate.solution import largest_entry

# At level 0, a mode counts if it falls by less than so many decades between the posts.
FIRST_DECADES = 3
# To show how the cascade converges, it is also given with about this many smaller sets of modes.
STEPS = 8


def pair_coupling(
    pair: Scene,
    tolerance: float,
    budget: float,
    frequency: np.ndarray | None = None,
    with_fewer: bool = False,
) -> Coupling | None:
    """To the tolerance, within `budget` nominal seconds; None if this engine cannot give it.

    Each error is the change made by the last level, which always has more modes than the one
    before. `frequency` takes the place of the scene's even steps.
    """
    frequency = pair.frequency if frequency is None else frequency
    alone = pair.alone(pair.rods[0])
    if uncovered(alone):
        return None
    delay = np.exp(-pair.gamma(frequency) * pair.spacing)
    found, earlier, spent, count = None, None, 0.0, 0
    for level in range(MAX_LEVEL + 1):
        cut = truncation(pair, level)
        modes = coupling_modes(pair, cut, FIRST_DECADES + level, fewest=count + 1)
        count = modes.evanescent
        spent += _seconds(alone, cut, modes)
        if spent > budget or not within_limits(alone, cut):
            break
        counts = _counts(count) if with_fewer and earlier else [count]
        with np.errstate(all="ignore"):
            post, terms = post_and_coupling(pair, frequency, cut, modes, counts)
        if not np.isfinite(terms).all():
            break
        both = coupled_pair(post, terms[-1], delay)
        if earlier:
            found = Coupling(
                terms=terms[-1],
                error=largest_entry(terms[-1] - earlier[0]).max(axis=0) + FLOOR,
                modes=count,
                post=post,
                post_error=largest_entry(post - earlier[1]) + FLOOR,
                pair=both,
                pair_error=largest_entry(both - earlier[2]) + FLOOR,
                fewer=dict(zip(counts[:-1], terms, strict=False)),
            )
            worst = max(found.error.max(), found.post_error.max(), found.pair_error.max())
            if worst <= max(tolerance, 2 * FLOOR):
                break
        earlier = terms[-1], post, both
    return found


def fixed_coupling(
    like: Scene, level: int | None
) -> Callable[[Scene, np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """As `fixed_series`, for pairs: one post's S, and their coupling C[p, frequency, 2, 2]."""
    cut = rough_truncation(like) if level is None else truncation(like, level)
    one, two = like.rods
    # A search may move the posts off the centre line, where they excite every mode.
    anywhere = replace(like, rods=(replace(one, x=like.a / 4), replace(two, x=like.a / 4)))
    modes = coupling_modes(anywhere, cut, FIRST_DECADES + (level or 0))

    def solve(pair: Scene, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        post, terms = post_and_coupling(pair, frequency, cut, modes, [modes.evanescent])
        return post, terms[0]

    return solve


def _counts(most: int) -> list[int]:
    return sorted({0, *np.geomspace(1, most, STEPS).round().astype(int).tolist()})


def _seconds(alone: Scene, cut: Truncation, modes: Modes) -> float:
    """The post's own cost, a solution for each mode, and the elimination of the modes."""
    count = modes.evanescent
    extra = 6 * cut.unknowns(alone) ** 2 * count + 2 * count**3
    return seconds(alone, cut) + alone.points * PER_UNKNOWN_CUBED * extra
