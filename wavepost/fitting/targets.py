"""The data that an unknown defect must explain: one defect, or a pair of equal ones.

Each target gives the forward model and the residual of a `Problem`. It can also find the lengths of
line around the defect. A line only turns the phase of S, so all lengths are tried at once, as a
correlation.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wavepost.deembed.defect.corrected import Equations
from wavepost.deembed.defect.multimode import reflections
from wavepost.fitting.data import difference
from wavepost.fitting.statistics import rms_of
from wavepost.geometry.scene import Scene
from wavepost.simulate.coupling import PARITY, UNCOUPLED, half_reflections, with_leads
from wavepost.simulate.modal import fixed_coupling, fixed_series

# A real defect may absorb up to this share of the wave's amplitude, and still couple as modelled.
MOST_LOSS = 0.06
# A phase error at its 95 % bound costs as much as this rms misfit. It may reach this many bounds.
COST_OF_PHASE_ERROR = 0.002
MOST_PHASE_ERROR = 1.5
# The coupling is computed for a spacing of at least this share of the guide's width, since a search
# may try none at all.
CLOSEST_COUPLING = 0.01
# A pair's spacing is tried at no more than this many of the lengths.
MOST_SPACINGS = 200

Lengths = tuple[float, float]  # in m: before and after one defect; or a pair's leads and spacing


@dataclass(frozen=True, eq=False)
class OneDefect:
    """Measured S [F, port, port] of one defect or a layout, normalised to a guide of this γ."""

    frequency: np.ndarray
    gamma: np.ndarray
    s: np.ndarray
    port2_gamma: np.ndarray | None = None  # left out, port 2 is in the same guide

    @property
    def rough_s(self) -> np.ndarray:
        return self.s

    def at(self, rows: np.ndarray) -> "OneDefect":
        second = None if self.port2_gamma is None else self.port2_gamma[rows]
        return OneDefect(self.frequency[rows], self.gamma[rows], self.s[rows], second)

    def without(self, lengths: Lengths) -> "OneDefect":
        """Return the target with these lines taken off."""
        return replace(self, s=with_leads(self.s, self.gamma, -lengths[0], -lengths[1]))

    def model(self, like: Scene, level: int | None) -> Callable[[Scene], np.ndarray]:
        """Return the forward model for defects near `like`. `level` is that of `fixed_series`."""
        solve = fixed_series(like, level)
        return lambda scene: solve(scene, self.frequency)

    def single_mode_residual(self, s: np.ndarray) -> np.ndarray:
        return self.residual(s)

    def residual(self, s: np.ndarray) -> np.ndarray:
        return difference(s, self.s)

    def place(self, s: np.ndarray, lengths: np.ndarray, turns: np.ndarray) -> tuple[Lengths, float]:
        """Return the lengths that fit best around a defect of this S, and the rms residual.

        `turns` [F, length] is e^(2jβl) for each of the `lengths`.
        """
        overlap = self.s * s.conj()
        before, after = (lengths[(overlap[:, port, port] @ turns).real.argmax()] for port in (0, 1))
        if not self.s[:, 1, 1].any():  # only S21 then shows the second length
            through = overlap[:, 1, 0] * np.exp(self.gamma * before)
            after = lengths[(through @ np.exp(np.outer(self.gamma, lengths))).real.argmax()]
        residual = self.without((before, after)).residual(s)
        return (before, after), rms_of(residual)


@dataclass(frozen=True, eq=False)
class Pair:
    """Measured S [F, 2, 2] of two equal defects.

    The residual is F of `deembed/defect/corrected.py`, which has no pole at the pair's resonance.
    """

    frequency: np.ndarray
    gamma: np.ndarray
    s: np.ndarray
    rough_s: np.ndarray  # of one defect, from the ABCD cascade
    spacing: float = 0.0  # in m
    phase_bounds: tuple[float, float] = (0.0, 0.0)  # 95 %, in rad, of a lead and of the spacing

    def at(self, rows: np.ndarray) -> "Pair":
        arrays = {
            name: getattr(self, name)[rows] for name in ("frequency", "gamma", "s", "rough_s")
        }
        return replace(self, **arrays)

    def without(self, lengths: Lengths) -> "Pair":
        """Return the target with these leads taken off, and with this spacing."""
        lead, spacing = lengths
        return replace(self, s=with_leads(self.s, self.gamma, -lead, -lead), spacing=spacing)

    def model(self, like: Scene, level: int | None) -> Callable[[Scene], tuple[np.ndarray, ...]]:
        """Return the forward model, which gives one defect's S and the coupling of the two."""
        spacing = max(self.spacing, CLOSEST_COUPLING * like.a)
        solve = fixed_coupling(like.pair(spacing), level)
        return lambda scene: solve(scene.pair(spacing), self.frequency)

    def single_mode_residual(self, s: np.ndarray) -> np.ndarray:
        """Return the residual of one defect's S [F, 2, 2], neglecting the pair's coupling."""
        return self.residual((s, UNCOUPLED))

    def residual(self, response: tuple[np.ndarray, ...]) -> np.ndarray:
        """Return the residual if the defect may absorb a little, and the phases be a little off.

        Those three quantities are found by one linear step. The cost of the two phase errors is
        appended to the residual.
        """
        defect, coupling = response[0][:, :, 0], response[1]
        halves, delay = reflections(self.s), np.exp(-self.gamma * self.spacing)
        # This scale makes the residual the data's own error, except close to the resonance.
        scale = np.maximum(np.abs(Equations(halves, coupling, delay).loop(defect)), 0.5)

        def residual(loss: float, lead: float, spacing: float) -> np.ndarray:
            """Each argument is a share of its bound."""
            turns = np.exp(1j * np.multiply([2 * lead, spacing], self.phase_bounds))
            equations = Equations(halves * turns[0], coupling, delay * turns[1])
            return equations.residual((1 - MOST_LOSS * loss) * defect) / scale

        plain = residual(0, 0, 0)
        slopes = np.array([10 * (residual(*step) - plain).ravel() for step in np.eye(3) / 10])
        costs = plain.size * np.array([1e-12, COST_OF_PHASE_ERROR, COST_OF_PHASE_ERROR]) ** 2
        normal = (slopes.conj() @ slopes.T).real + np.diag(costs)
        shares = np.linalg.solve(normal, -(slopes.conj() @ plain.ravel()).real)
        most = np.array([1, MOST_PHASE_ERROR, MOST_PHASE_ERROR])
        shares = np.clip(shares, most * [0, -1, -1], most)
        return np.append(residual(*shares), np.sqrt(costs[1:]) * shares[1:])

    def place(self, s: np.ndarray, lengths: np.ndarray, turns: np.ndarray) -> tuple[Lengths, float]:
        """Return the leads and the spacing that fit best, as `OneDefect.place` does."""
        spacings = lengths[:MOST_SPACINGS]
        delays = np.exp(-np.outer(spacings, self.gamma))
        halves = half_reflections(s, PARITY[..., None] * delays)  # [p, spacing, F]
        products = (reflections(self.s)[:, None] * halves.conj()).sum(axis=0)
        # Only the real part of the correlation is needed, and single precision is twice as quick.
        left = np.hstack([products.real, -products.imag], dtype=np.float32)
        overlap = left @ np.vstack([turns.real, turns.imag], dtype=np.float32)  # [spacing, lead]
        power = (np.abs(halves) ** 2).sum(axis=(0, 2)) + (np.abs(self.s) ** 2).sum()
        squares = (power - 2 * overlap.max(axis=1)) / self.s.size
        spacing = squares.argmin()
        lead = overlap[spacing].argmax()
        return (lengths[lead], spacings[spacing]), float(np.sqrt(max(squares[spacing], 0)))


Target = OneDefect | Pair
