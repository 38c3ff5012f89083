"""What is known of a measurement as its steps go on: its data, γ and Zc, and X."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import skrf

from wavepost.deembed.bench_errors import REAL_95, RIPPLE, BenchErrors
from wavepost.deembed.defect.plain import Defect, pair_defect, single_defect
from wavepost.deembed.line.constants import Lengths, Line
from wavepost.deembed.networks import Health, health
from wavepost.deembed.smooth import block_means
from wavepost.deembed.uncertainty import estimate_noise
from wavepost.geometry.study import Study
from wavepost.geometry.te10 import phase_constant
from wavepost.geometry.units import GHZ
from wavepost.measurement.bench import Bench, Given
from wavepost.simulate.solution import Solution

# Over a band, an error in β strays from its median by up to this share.
UNEVEN = 0.3
# A one-sided 95 % bound, over a two-sided one.
ONE_SIDED = 0.84


@dataclass(frozen=True, eq=False)
class Calibrated:
    gamma_noise: float  # rms, 1/m
    added_noise: np.ndarray  # rms that the calibration adds to each entry, at each frequency
    warnings: list[str]
    reflect_offset: float | None = None  # that fits, in m, if the stated one gives the wrong sign


@dataclass(frozen=True, eq=False, kw_only=True)
class Input(Given):
    """One file or network, with its true z0."""

    noise: float
    health: Health


@dataclass(frozen=True, eq=False)
class DefectModel:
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
    fitted: DefectModel | None = None

    @property
    def inputs(self) -> list[Input]:
        return [*self.lines, self.full] if self.full else self.lines

    @property
    def structure(self) -> tuple[skrf.Network, Defect]:
        """Its data and its plain X, for those who know that there is one."""
        assert self.full and self.defect
        return self.full.network, self.defect

    @property
    def valid(self) -> np.ndarray:
        """Where the structure's data are fit to be fitted, be they single-mode."""
        return ~self.structure[1].ruined & (self.noise <= 2 * self.usual_noise)

    @property
    def errors(self) -> BenchErrors:
        """A calibration of our own leaves no ripple but its noise's."""
        errors = self.bench.errors
        return replace(errors, **dict.fromkeys(RIPPLE, 0.0)) if self.calibration else errors

    @property
    def spans(self) -> np.ndarray:
        """The lines' lengths as they count in γ: after a calibration, only their differences."""
        lengths = self.line.lengths
        return lengths - lengths.mean() if self.calibration else lengths

    @property
    def stated_line_errors(self) -> tuple[float, float]:
        """The 95 % bounds on γ from the lines' lengths, as a share of it; and from drift, in rad/m.

        Calibrated lines may all have drifted alike.
        """
        errors, size = self.errors, float(np.linalg.norm(self.spans))
        alike = 1.0 if self.calibration else self.spans.sum() / size
        return errors.length / size, errors.drift * alike / size

    @cached_property
    def guide_deviations(self) -> dict[str, np.ndarray]:
        """The change in γ [F] from one standard deviation of each error of the guide."""
        return self.errors.on_gamma(self.line.frequency, self.bench.study.guide)

    @cached_property
    def line_errors(self) -> tuple[float, float]:
        """The same two, given how far β is from the empty guide's, which is itself uncertain.

        The distance is the sum of the two errors, and is shared between them by their variances.
        """
        (stretch, turn), errors, line = self.stated_line_errors, self.errors, self.line
        if line.permittivity != 1 or not (stretch or turn):
            return stretch, turn
        theory = phase_constant(line.frequency, self.bench.width)
        distance, beta = abs(np.median(line.gamma.imag - theory)), np.median(theory)
        of_theory = [
            *(REAL_95 * np.median(self.guide_deviations[name].imag) for name in ("width", "air")),
            errors.tracking / np.linalg.norm(self.spans),
            UNEVEN * distance,
        ]
        own, other = np.hypot(stretch * beta, turn), np.linalg.norm(of_theory) + 1e-9
        share = own**2 / (own**2 + other**2)
        left = other * share**0.5  # the bound about the likeliest error
        bound = max(left, share * distance + ONE_SIDED * left)
        return float(stretch * bound / own), float(turn * bound / own)

    @cached_property
    def ripple(self) -> float:
        """The typical rms error of the structure's S that is neither noise nor a phase."""
        return float(np.sqrt(np.mean(self.errors.ripple(self.structure[0].s) ** 2)))

    @property
    def phase_bounds(self) -> tuple[float, float]:
        """The 95 % bounds, in rad, on the phase of each outer line and of the one in the middle."""
        beta, (stretch, turn) = np.median(self.line.gamma.imag), self.line_errors
        by_gamma, own = np.hypot(stretch * beta, turn), self.errors.length * beta
        inside = self.bench.inside
        outer = np.linalg.norm(
            [by_gamma * (inside[0] + inside[-1]) / 2, own, self.errors.drift / 2]
        )
        return float(outer), float(np.hypot(by_gamma * inside[1], own))

    @property
    def tracking(self) -> float:
        """Its bound; or less, if the lines' echoes show a far better calibration."""
        seen = [0.0]
        for each in self.lines:
            echoes = block_means(each.network.s[:, [0, 1], [0, 1]], 8)
            expected = self.errors.ripple(each.network.s[:1])[0, 0, 0] + 1e-12
            seen.append(np.sqrt(np.mean(np.abs(echoes) ** 2)) / expected)
        return self.errors.tracking * min(max(seen), 1) ** 2

    @property
    def lopsidedness(self) -> float:
        """The most that the bench itself is likely to part S11 from S22 by: 3.5 deviations."""
        by_lengths = np.sqrt(2) * np.median(self.line.gamma.imag) * self.errors.length
        return 3.5 * float(np.linalg.norm([self.errors.drift, by_lengths, self.ripple]))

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

    def solver_error(self, data: Input) -> np.ndarray:
        """Return an input file's own estimate [F] of the largest error in its S."""
        if data.own_error is None:
            return np.zeros(len(self.line.frequency))
        return np.interp(self.line.frequency, *data.own_error)

    @property
    def usual_noise(self) -> float:
        return float(np.median(self.noise))

    @property
    def noise_at_defects(self) -> float:
        """The same once the lines are taken off, with about what the noise in γ and Zc adds."""
        span, of_lines = np.linalg.norm(self.spans), max(each.noise for each in self.lines)
        by_gamma = of_lines * sum(self.bench.inside) / (np.sqrt(2) * span)
        by_zc = 0.0 if self.calibration else of_lines
        return float(np.linalg.norm([self.usual_noise, by_gamma, by_zc]))


def with_defect(found: Analysis) -> Analysis:
    if not found.full:
        return found
    bench, line = found.bench, found.line
    half_wave = line.bridged if found.calibration else None
    first, second = bench.inside[:2]
    full = found.full.network
    if found.full.one_path and not bench.is_pair:  # the defect is symmetric, but its leads are not
        full = full.copy()
        full.s[:, 1, 1] = full.s[:, 0, 0] * np.exp(2 * line.gamma * (first - second))
        found = replace(found, full=replace(found.full, network=full, health=health(full.s)))
    if bench.is_pair:
        defect = pair_defect(full, line, first, second, found.usual_noise, bench.sign, half_wave)
    else:
        defect = single_defect(full, line, first, second, half_wave)
    return replace(found, defect=defect)


def as_input(given: Given, noise: float | None) -> Input:
    s = given.network.s
    if noise is None:
        noise = estimate_noise(s, symmetric=given.length is not None)
    known = {each.name: getattr(given, each.name) for each in fields(Given)}
    return Input(**known, noise=noise, health=health(s))
