"""Cascading and de-embedding of a pair of defects with their evanescent coupling included.

Mode matching supplies only the coupling through the evanescent modes. The TE10 block of the
generalised scattering matrix is the simulated defect's when cascading (`predict`), and is the
unknown when de-embedding (`correct_simulated`).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import skrf

from wavepost.deembed.abcd import OTHER_ROOT, entries, to_abcd, to_s
from wavepost.deembed.defect.corrected import Equations, Estimate
from wavepost.deembed.line.constants import Line
from wavepost.geometry.layout import scene_of
from wavepost.geometry.shapes.post import Post
from wavepost.geometry.study import Study, lone_post
from wavepost.geometry.units import MM
from wavepost.simulate.coupling import PARITY, Coupling, coupled_pair, with_leads
from wavepost.simulate.solution import Solution, largest_entry


@dataclass(frozen=True, eq=False)
class Prediction:
    """The accuracy of the multi-mode cascade, `networks["predicted_multimode"]`."""

    error: np.ndarray  # [F], the largest estimated error of any entry of S
    modes: np.ndarray  # the numbers of evanescent modes tried, rising; the cascade uses the last
    differences: np.ndarray  # the largest |ΔS| from the full structure, with each number

    def __repr__(self) -> str:
        return f"<Prediction with {self.modes[-1]} more modes: error {self.error.max():.2g}>"


@dataclass(frozen=True, eq=False)
class Corrected:
    """The defect X with the evanescent coupling between the two defects removed."""

    s: np.ndarray  # [frequency, 2, 2], normalised to Zc
    error: np.ndarray  # of each entry: an estimate if simulated, and a 95 % radius if measured
    bridged: np.ndarray  # [F], True where X is interpolated from neighbouring frequencies
    post: Post | None = None  # the post whose coupling was removed, if the defect is one post
    misfit: float = 0.0  # the model's rms residual on measured data, in excess of their noise

    def __repr__(self) -> str:
        return (
            f"<Corrected defect: {len(self.s)} points, {self.bridged.sum()} interpolated, "
            f"error up to {self.error.max():.2g}>"
        )


def own_s(full: skrf.Network, line: Line, before: float, after: float) -> np.ndarray:
    """Return S normalised to Zc, with `before` and `after` metres of line removed at the ports."""
    return with_leads(to_s(to_abcd(full.s, full.z0), line.impedance), line.gamma, -before, -after)


def reflections(s: np.ndarray) -> np.ndarray:
    """Return the even-mode and odd-mode reflections Γ[p, frequency] of a symmetric two-port."""
    s11, s12, s21, s22 = entries(s)
    return (s11 + s22 + PARITY * (s12 + s21)) / 2


def predict(
    study: Study, post: Solution, full: Solution, line: Line, coupling: Coupling
) -> tuple[np.ndarray, Prediction]:
    """Return the full structure's S[F, 2, 2], cascaded from the simulated post, and its accuracy.

    The error estimate is the distance from the pair computed by mode matching, plus the error
    estimate of that pair.
    """
    long, short = study.lines.long * MM, study.lines.short * MM

    terms_by_mode_count = coupling.fewer | {coupling.modes: coupling.terms}
    delay = np.exp(-line.gamma * short)
    cascades = [
        with_leads(coupled_pair(post.s, terms, delay), line.gamma, long, long)
        for terms in terms_by_mode_count.values()
    ]
    gamma = scene_of(study.layouts()["full"]).gamma(line.frequency)
    computed = with_leads(coupling.pair.s, gamma, long, long)
    return cascades[-1], Prediction(
        error=largest_entry(cascades[-1] - computed) + coupling.pair.error,
        modes=np.array(list(terms_by_mode_count)),
        differences=np.array([np.abs(s - full.s).max() for s in cascades]),
    )


def correct_simulated(
    study: Study, full: Solution, line: Line, coupling: Coupling, opposite: bool
) -> Corrected:
    """Return the defect de-embedded from a simulated pair, with the coupling removed.

    `opposite` selects the other sign of S21. The error estimate is the distance from the post
    computed by mode matching, plus the error estimate of that post.
    """
    equations = equations_of(
        full.network, line, study.lines.long * MM, study.lines.short * MM, coupling.terms, ...
    )
    noise = np.tile(full.error + coupling.error, (2, 1))
    estimate = Estimate(equations, coupling.post.s[:, :, 0], noise, is_solver_error=True)
    s = estimate.s * OTHER_ROOT if opposite else estimate.s
    error = np.abs(s - coupling.post.s) + coupling.post.error[:, None, None]
    return Corrected(s, error, estimate.bridged, lone_post(study))


def equations_of(
    full: skrf.Network, line: Line, long: float, short: float, terms: np.ndarray, rows: Any
) -> Equations:
    """Return the equations for X at the frequency indices `rows`; the lengths are in m."""
    even_and_odd = reflections(own_s(full, line, long, long))[:, rows]
    return Equations(even_and_odd, terms, np.exp(-line.gamma[rows] * short))
