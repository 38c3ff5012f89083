"""The coupling of two equal posts, with more modes and longer series until it stops changing.

`simulate/coupling.py` has the algebra.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.simulate.coupling import PARITY, Coupling, coupled_pair
from wavepost.simulate.modal.cascade import in_parts
from wavepost.simulate.modal.cost import Meter, OverBudgetError, joining_seconds
from wavepost.simulate.modal.estimate import MAX_LEVEL, has_doubtful_loss, is_settled, series_error
from wavepost.simulate.modal.modes import (
    axial_wavenumbers,
    expected_seconds,
    guide_modes,
    multimode_matrix,
)
from wavepost.simulate.modal.system import Truncation
from wavepost.simulate.modal.truncation import (
    carried_modes,
    rough_truncation,
    truncation,
    uncovered,
    within_limits,
)
from wavepost.simulate.solution import largest_entry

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

    Each error is from the changes made by the levels, of which each has more modes than the one
    before. `frequency` takes the place of the scene's even steps.
    """
    frequency = pair.frequency if frequency is None else frequency
    alone = pair.alone(pair.rods[0])
    if uncovered(alone):
        return None
    delay = np.exp(-pair.gamma(frequency) * pair.spacing)
    meter = Meter(budget)

    def solved(cut: Truncation, counts: list[int]) -> tuple[list[np.ndarray], np.ndarray]:
        """C, the post and the pair; and C with each count of modes."""
        meter.require(expected_seconds(alone, cut, counts[-1]))
        with np.errstate(all="ignore"):
            post, terms = _post_and_coupling(pair, frequency, cut, counts, meter)
            return [terms[-1], post, coupled_pair(post, terms[-1], delay)], terms

    found, earlier, doubts = None, None, np.zeros((3, len(frequency)))
    changes = []
    for level in range(MAX_LEVEL + 1):
        if not within_limits(alone, cut := truncation(pair, level)):
            break
        count = carried_modes(pair, cut, level, 1) - 1
        counts = _counts(count) if with_fewer and earlier else [count]
        try:
            latest, terms = solved(cut, counts)
            if level == 1 and has_doubtful_loss(pair):
                doubts = _changes(latest, solved(replace(cut, doubted=True), [count])[0])
        except OverBudgetError:
            break
        if not np.isfinite(terms).all():
            break
        if earlier:
            changes.append(_changes(latest, earlier))
            error, post_error, pair_error = series_error(pair, changes) + doubts
            fewer = dict(zip(counts[:-1], terms, strict=False))
            found = Coupling(
                latest[0], error, count, latest[1], post_error, latest[2], pair_error, fewer
            )
            if is_settled(pair, changes, tolerance, doubts.max()):
                break
        earlier = latest
    return found


def _changes(these: list[np.ndarray], those: list[np.ndarray]) -> np.ndarray:
    """[C, post or pair, frequency]."""
    terms, post, pair = (largest_entry(one - two) for one, two in zip(these, those, strict=True))
    return np.array([terms.max(axis=0), post, pair])


def fixed_coupling(
    like: Scene, level: int | None
) -> Callable[[Scene, np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """As `fixed_series`, for pairs: one post's S, and their coupling C[p, frequency, 2, 2]."""
    cut = rough_truncation(like) if level is None else truncation(like, level)
    highest = guide_modes(like, cut).cutoff[carried_modes(like, cut, level or 0, 1) - 1]

    def solve(pair: Scene, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = guide_modes(pair, cut).up_to(highest) - 1
        post, terms = _post_and_coupling(pair, frequency, cut, [count])
        return post, terms[0]

    return solve


def _counts(most: int) -> list[int]:
    return sorted({0, *np.geomspace(1, most, STEPS).round().astype(int).tolist()})


def _post_and_coupling(
    pair: Scene,
    frequency: np.ndarray,
    cut: Truncation,
    counts: list[int],
    meter: Meter | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """One post's S[frequency, 2, 2], and C[count, p, frequency, 2, 2] with so many more modes."""
    alone, modes, most = pair.alone(pair.rods[0]), guide_modes(pair, cut), 1 + max(counts)
    posts, terms = [], []
    for part in in_parts(frequency, 2 * most):
        matrix = multimode_matrix(alone, part, cut, modes, (1, most), meter)
        if meter:
            meter.charge(joining_seconds(2 * most, len(part)))
        _, kz = axial_wavenumbers(pair, part, cut, modes, most)
        # The wall that returns E_y as it is returns H_y negated.
        decay = np.exp(-1j * kz[:, 1:] * pair.spacing) * cut.parity[modes.channel[1:most]]
        posts.append(matrix[:, :2, :2])
        terms.append([_eliminated(matrix[:, : 2 + n, : 2 + n], decay[:, :n]) for n in counts])
    return np.concatenate(posts), np.concatenate(terms, axis=2)


def _eliminated(matrix: np.ndarray, decay: np.ndarray) -> np.ndarray:
    """C[p, frequency, 2, 2], from R and D[frequency, mode]."""
    returned = (PARITY[..., None] * decay)[..., None]  # pD, as a column
    loop = np.eye(decay.shape[1]) - returned * matrix[:, 2:, 2:]
    return matrix[:, :2, 2:] @ np.linalg.solve(loop, returned * matrix[:, 2:, :2])
