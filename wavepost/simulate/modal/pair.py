"""The coupling of two equal, symmetric defects, with more modes until it stops changing.

`simulate/coupling.py` has the algebra.
"""

from collections.abc import Callable

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.simulate.coupling import PARITY, Coupling, coupled_pair
from wavepost.simulate.modal.cascade import in_parts, scattering
from wavepost.simulate.modal.convergence import Rung, climb
from wavepost.simulate.modal.cost import Meter, joining_seconds
from wavepost.simulate.modal.groups import parts_of
from wavepost.simulate.modal.modes import (
    MOST_MODES,
    axial_wavenumbers,
    guide_modes,
)
from wavepost.simulate.modal.system import Truncation
from wavepost.simulate.modal.truncation import carried_modes, seconds, truncation, unsupported

# To show how the cascade converges, it is also given with about this many smaller sets of modes.
STEPS = 8
# A search couples two windows by no more modes than this, or twice as many at level 1.
MOST_SEARCHED = 24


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
    alone = pair.defect
    if unsupported(pair if pair.has_shapes else alone) or not alone.mirrored_in_z:
        return None
    delay = np.exp(-pair.gamma(frequency) * pair.spacing)
    meter = Meter(budget)
    sets: dict[int, dict[int, np.ndarray]] = {}  # by level: C with each count of modes

    def solved(cut: Truncation) -> Rung:
        """C, the post and the pair."""
        counts = [_between(pair, cut) - 1]
        if with_fewer and cut.level and counts[0]:
            counts = sorted({0, *np.geomspace(1, counts[0], STEPS).round().astype(int).tolist()})
        meter.require(seconds(alone, cut, 1 + counts[-1]))
        post, terms = _post_and_coupling(pair, frequency, cut, counts, meter)
        sets.setdefault(cut.level, dict(zip(counts, terms, strict=True)))
        return [terms[-1], post, coupled_pair(post, terms[-1], delay)]

    found = climb(pair, solved, tolerance, alone)
    if len(found.rungs) < 2:
        return None
    fewer = sets[len(found.rungs) - 1]
    modes, terms = fewer.popitem()
    post, both = (found.solution(quantity, frequency) for quantity in (1, 2))
    return Coupling(terms, (found.series_error + found.doubt)[0], modes, post, both, fewer)


def fixed_coupling(
    like: Scene, level: int | None
) -> Callable[[Scene, np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """As `fixed_series`, for pairs: one post's S, and their coupling C[p, frequency, 2, 2]."""
    cut = truncation(like, level)
    most = MOST_SEARCHED * (1 + (level or 0)) if like.has_shapes else MOST_MODES
    highest = guide_modes(like, cut).cutoff[min(_between(like, cut) - 1, most)]

    def solve(pair: Scene, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = guide_modes(pair, cut).up_to(highest) - 1
        post, terms = _post_and_coupling(pair, frequency, cut, [count])
        return post, terms[0]

    return solve


def _between(pair: Scene, cut: Truncation) -> int:
    """How many modes couple the two."""
    return carried_modes(pair, cut, len(parts_of(pair)) // 2)


def _post_and_coupling(
    pair: Scene,
    frequency: np.ndarray,
    cut: Truncation,
    counts: list[int],
    meter: Meter | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """One post's S[frequency, 2, 2], and C[count, p, frequency, 2, 2] with so many more modes."""
    modes, most = guide_modes(pair, cut), 1 + max(counts)
    posts, terms = [], []
    for part in in_parts(frequency, 2 * most):
        matrix = scattering(pair.defect, part, cut, meter=meter, right=most)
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
