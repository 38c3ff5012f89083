"""The cascade and the defect with the evanescent coupling, and their errors.

In both, only the coupling is computed by the modal engine. The TE10 block is the simulated defect's
in the cascade, and the unknown in the defect.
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
    """How well the multi-mode cascade, `networks["predicted_multimode"]`, is known."""

    error: np.ndarray  # the largest of any entry, at each frequency
    modes: np.ndarray  # rising numbers of evanescent modes; the cascade has the last
    differences: np.ndarray  # the largest |ΔS| from the full structure, with each number

    def __repr__(self) -> str:
        return f"<Prediction with {self.modes[-1]} more modes: error {self.error.max():.2g}>"


@dataclass(frozen=True, eq=False)
class Corrected:
    """X without the coupling of the two defects."""

    s: np.ndarray  # [frequency, 2, 2], normalised to Zc
    error: np.ndarray  # of each entry: an estimate if simulated, and a 95 % radius if measured
    bridged: np.ndarray  # where X rests on the frequencies around
    post: Post | None = None  # whose coupling was taken out, if the defect is one post
    misfit: float = 0.0  # rms, of the model to measured data, beyond their noise

    def __repr__(self) -> str:
        return (
            f"<Corrected defect: {len(self.s)} points, {self.bridged.sum()} bridged, "
            f"error up to {self.error.max():.2g}>"
        )


def own_s(full: skrf.Network, line: Line, before: float, after: float) -> np.ndarray:
    """A structure's S without so much line at each port, normalised to Zc."""
    return with_leads(to_s(to_abcd(full.s, full.z0), line.impedance), line.gamma, -before, -after)


def reflections(s: np.ndarray) -> np.ndarray:
    """Γ[p, frequency] of a pair that is its own mirror image."""
    s11, s12, s21, s22 = entries(s)
    return (s11 + s22 + PARITY * (s12 + s21)) / 2


def predict(
    study: Study, post: Solution, full: Solution, line: Line, coupling: Coupling
) -> tuple[np.ndarray, Prediction]:
    """The whole structure's S from the simulated post and lines, and how well it is known.

    Its error is its distance from the computed pair, plus that pair's own error.
    """
    long, short = study.lines.long * MM, study.lines.short * MM

    sets = coupling.fewer | {coupling.modes: coupling.terms}
    delay = np.exp(-line.gamma * short)
    cascades = [
        with_leads(coupled_pair(post.s, each, delay), line.gamma, long, long)
        for each in sets.values()
    ]
    gamma = scene_of(study.layouts()["full"]).gamma(line.frequency)
    exact = with_leads(coupling.pair.s, gamma, long, long)
    return cascades[-1], Prediction(
        error=largest_entry(cascades[-1] - exact) + coupling.pair.error,
        modes=np.array(list(sets)),
        differences=np.array([np.abs(each - full.s).max() for each in cascades]),
    )


def correct_simulated(
    study: Study, full: Solution, line: Line, coupling: Coupling, opposite: bool
) -> Corrected:
    """Its error is its distance from the computed post, plus that post's own error."""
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
    gamma = reflections(own_s(full, line, long, long))[:, rows]
    return Equations(gamma, terms, np.exp(-line.gamma[rows] * short))
