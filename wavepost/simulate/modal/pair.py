"""The evanescent-mode coupling of two equal, symmetric defects, by mode matching.

`simulate/coupling.py` derives the coupling terms C and defines the symbols.
"""

from collections.abc import Callable

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.solid import SAME
from wavepost.simulate.coupling import PARITY, Coupling, coupled_pair
from wavepost.simulate.modal.cascade import scattering, split_band
from wavepost.simulate.modal.convergence import Quantities, refine
from wavepost.simulate.modal.cost import CostMeter, joining_seconds
from wavepost.simulate.modal.modes import (
    MAX_MODES,
    axial_wavenumbers,
    guide_modes,
)
from wavepost.simulate.modal.row import parts_of
from wavepost.simulate.modal.system import Truncation
from wavepost.simulate.modal.truncation import (
    carried_modes,
    scene_seconds,
    truncation_at,
    unsupported,
    within_limits,
)

# To show how the cascade converges, C is also computed for about this many smaller mode counts.
MODE_COUNT_STEPS = 8
# To keep a fit quick, it couples two irises or slabs through at most this many evanescent modes at
# level 0, and as many again for each further level.
MAX_FITTING_MODES = 24


def pair_coupling(
    pair: Scene,
    tolerance: float,
    budget: float,
    frequency: np.ndarray | None = None,
    with_fewer: bool = False,
) -> Coupling | None:
    """Return the pair's coupling to the tolerance, within `budget` estimated CPU seconds.

    Return None if the defect is unsupported or asymmetric in z, or if two refinement levels cannot
    be completed. Each level uses more modes, and the changes between levels give the errors.
    `frequency`, in Hz, replaces the scene's frequencies. `with_fewer` also fills `Coupling.fewer`.
    """
    frequency = pair.frequency if frequency is None else frequency
    defect = pair.defect
    if unsupported(pair if pair.has_shapes else defect) or not defect.mirrored_in_z:
        return None
    if pair.has_shapes and not _are_apart(pair):
        return None
    delay = np.exp(-pair.gamma(frequency) * pair.spacing)
    meter = CostMeter(budget)
    terms_by_level: dict[int, dict[int, np.ndarray]] = {}  # C by level, then by number of modes

    def solve_level(truncation: Truncation) -> Quantities:
        """Return C, the defect's S and the pair's S at one truncation."""
        counts = [_coupling_modes(pair, truncation) - 1]
        if with_fewer and truncation.level and counts[0]:
            counts = sorted(
                {0, *np.geomspace(1, counts[0], MODE_COUNT_STEPS).round().astype(int).tolist()}
            )
        meter.require(scene_seconds(defect, truncation, 1 + counts[-1]))
        post, terms = _post_and_coupling(pair, frequency, truncation, counts, meter)
        terms_by_level.setdefault(truncation.level, dict(zip(counts, terms, strict=True)))
        return [terms[-1], post, coupled_pair(post, terms[-1], delay)]

    convergence = refine(pair, solve_level, tolerance, is_pair=True)
    if len(convergence.levels) < 2:
        return None
    fewer = terms_by_level[len(convergence.levels) - 1]
    modes, terms = fewer.popitem()
    post, pair_solution = (convergence.solution(quantity, frequency) for quantity in (1, 2))
    return Coupling(
        terms,
        (convergence.series_error + convergence.loss_uncertainty)[0],
        modes,
        post,
        pair_solution,
        fewer,
    )


def fixed_coupling(
    like: Scene, level: int | None
) -> Callable[[Scene, np.ndarray], tuple[np.ndarray, np.ndarray]]:
    """Return a function that solves pairs similar to `like` at a fixed truncation, for fitting.

    The function takes a pair and frequencies in Hz. It returns one defect's S[frequency, 2, 2] and
    the coupling C[p, frequency, 2, 2]. `level` is as in `fixed_series`.
    """
    truncation = truncation_at(like, level, is_pair=True)
    max_modes = MAX_FITTING_MODES * (1 + (level or 0)) if like.has_shapes else MAX_MODES
    max_cutoff = guide_modes(like, truncation, like).cutoff[
        min(_coupling_modes(like, truncation) - 1, max_modes)
    ]

    def solve(pair: Scene, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = guide_modes(pair, truncation, pair).up_to(max_cutoff) - 1
        post, terms = _post_and_coupling(pair, frequency, truncation, [count])
        return post, terms[0]

    return solve


def _are_apart(pair: Scene) -> bool:
    """Return whether the defects are far enough apart for a few hundred modes to join them."""
    if pair.spacing < SAME * pair.a and any(part.excites_modes for part in parts_of(pair, 0)):
        return False
    return within_limits(pair, truncation_at(pair, 1, is_pair=True))


def _coupling_modes(pair: Scene, truncation: Truncation) -> int:
    """Return the number of modes, TE10 included, that couple the two defects."""
    return carried_modes(pair, truncation, len(parts_of(pair, truncation.level)) // 2)


def _post_and_coupling(
    pair: Scene,
    frequency: np.ndarray,
    truncation: Truncation,
    counts: list[int],
    meter: CostMeter | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """Return one defect's S[frequency, 2, 2], and C[count, p, frequency, 2, 2].

    C is computed once for each number of evanescent modes in `counts`.
    """
    modes, max_modes = guide_modes(pair, truncation, pair), 1 + max(counts)
    posts, terms = [], []
    for sub_band in split_band(frequency, 2 * max_modes):
        matrix = scattering(pair.defect, sub_band, truncation, meter=meter, right=max_modes)
        if meter:
            meter.charge(joining_seconds(2 * max_modes, len(sub_band)))
        _, kz = axial_wavenumbers(pair, sub_band, truncation, modes, max_modes)
        # A wall that reflects E_y unchanged reflects H_y with the opposite sign.
        decay = (
            np.exp(-1j * kz[:, 1:] * pair.spacing) * truncation.parity[modes.channel[1:max_modes]]
        )
        posts.append(matrix[:, :2, :2])
        terms.append([_eliminated(matrix[:, : 2 + n, : 2 + n], decay[:, :n]) for n in counts])
    return np.concatenate(posts), np.concatenate(terms, axis=2)


def _eliminated(matrix: np.ndarray, decay: np.ndarray) -> np.ndarray:
    """Return C[p, frequency, 2, 2] from the defect's GSM R and the decay D[frequency, mode]."""
    returned = (PARITY[..., None] * decay)[..., None]  # pD, as a column
    loop = np.eye(decay.shape[1]) - returned * matrix[:, 2:, 2:]
    return matrix[:, :2, 2:] @ np.linalg.solve(loop, returned * matrix[:, 2:, :2])
