"""What is known of a measurement as its steps go on: its data, γ and Zc, and X."""

from dataclasses import dataclass, replace

import numpy as np
import skrf

from wavepost.deembed.defect.plain import Defect, pair_defect, single_defect
from wavepost.deembed.line.constants import Lengths, Line
from wavepost.deembed.networks import Health, health
from wavepost.deembed.uncertainty import estimate_noise
from wavepost.geometry.study import Study
from wavepost.geometry.units import GHZ
from wavepost.measurement.bench import Bench, Given
from wavepost.simulate.solution import Solution


@dataclass(frozen=True, eq=False)
class Calibrated:
    gamma_noise: float  # rms, 1/m
    added_noise: np.ndarray  # rms that the calibration adds to each entry, at each frequency
    warnings: list[str]


@dataclass(frozen=True, eq=False, kw_only=True)
class Input(Given):
    """One file or network, with its true z0."""

    noise: float
    health: Health


@dataclass(frozen=True, eq=False)
class Explanation:
    """A defect that explains the structure's data. The arrays have only the covered frequencies."""

    study: Study  # with that defect
    misfit: float  # rms, beyond the noise
    covered: np.ndarray  # the data's single-mode frequencies
    solver: str = "modal"
    # Of a pair: one defect; and either their coupling with its error, or else the pair itself.
    alone: Solution | None = None
    coupling: tuple[np.ndarray, np.ndarray] | None = None
    pair: Solution | None = None


@dataclass(frozen=True, eq=False)
class Analysis:
    bench: Bench
    lines: list[Input]
    full: Input | None  # raw data have none without a reflect
    reference: str  # what was assumed of the reference impedance, in words
    notices: list[str]
    line: Line
    calibration: Calibrated | None = None
    defect: Defect | None = None
    fitted: Explanation | None = None

    @property
    def inputs(self) -> list[Input]:
        return [*self.lines, self.full] if self.full else self.lines

    @property
    def structure(self) -> tuple[skrf.Network, Defect]:
        """Its data and its plain X, for those who know that there is one."""
        assert self.full and self.defect
        return self.full.network, self.defect

    @property
    def sound(self) -> np.ndarray:
        """Where the structure's data are fit to be fitted, be they single-mode."""
        return ~self.structure[1].ruined & (self.noise <= 2 * self.usual_noise)

    @property
    def covered(self) -> np.ndarray:
        """The single-mode frequencies, at which a model holds."""
        return self.bench.study.guide.single_mode(self.line.frequency / GHZ)

    @property
    def measured_lines(self) -> Lengths:
        """None after a calibration, which makes its lines ideal."""
        return [] if self.calibration else [(each.length or 0, each.network) for each in self.lines]

    @property
    def noise(self) -> np.ndarray:
        """The rms error of the structure's entries at each frequency, with a calibration's."""
        own = np.full(len(self.line.frequency), self.full.noise if self.full else 0.0)
        return np.hypot(own, self.calibration.added_noise) if self.calibration else own

    @property
    def usual_noise(self) -> float:
        return float(np.median(self.noise))

    @property
    def noise_at_defects(self) -> float:
        """The same once the lines are taken off, with about what the noise in γ and Zc adds."""
        lengths, of_lines = self.line.lengths, max(each.noise for each in self.lines)
        span = np.linalg.norm(lengths - lengths.mean() if self.calibration else lengths)
        by_gamma = of_lines * sum(self.bench.inside) / (np.sqrt(2) * span)
        by_zc = 0.0 if self.calibration else of_lines
        return float(np.linalg.norm([self.usual_noise, by_gamma, by_zc]))


def with_defect(found: Analysis) -> Analysis:
    if not found.full:
        return found
    bench, full, line = found.bench, found.full.network, found.line
    half_wave = line.bridged if found.calibration else None
    first, second = bench.inside[:2]
    if bench.is_pair:
        defect = pair_defect(full, line, first, second, found.usual_noise, bench.sign, half_wave)
    else:
        defect = single_defect(full, line, first, second, half_wave)
    return replace(found, defect=defect)


def as_input(given: Given, noise: float | None) -> Input:
    s = given.network.s
    if noise is None:
        noise = estimate_noise(s, symmetric=given.length is not None)
    return Input(given.name, given.network, given.length, noise=noise, health=health(s))
