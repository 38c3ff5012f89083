"""The state of a de-embedding: the input data, the line's γ and Zc, and the defect X."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
import skrf

from wavepost.deembed.bench_errors import REAL_95, RIPPLE, BenchErrors
from wavepost.deembed.defect.plain import Defect, pair_defect, single_defect
from wavepost.deembed.line.branch import AIR
from wavepost.deembed.line.constants import Lengths, Line
from wavepost.deembed.networks import Health, health
from wavepost.deembed.smooth import block_means
from wavepost.deembed.uncertainty import estimate_noise
from wavepost.geometry.study import Study
from wavepost.geometry.units import GHZ
from wavepost.measurement.bench import Bench, Given
from wavepost.simulate.solution import Solution

# An error in β varies over the band, and differs from its median by up to this fraction.
BETA_ERROR_SPREAD = 0.3
# This is the ratio of a one-sided 95 % bound to a two-sided one, 1.645 / 1.96.
ONE_SIDED = 0.84


@dataclass(frozen=True, eq=False)
class Calibrated:
    """The noise that a multiline TRL calibration adds, and its warnings."""

    gamma_noise: float  # rms, 1/m
    added_noise: np.ndarray  # rms that the calibration adds to each entry, at each frequency
    warnings: list[str]
    reflect_offset: float | None = None  # fitted, in m; set if the stated one flips S11's sign


@dataclass(frozen=True, eq=False, kw_only=True)
class Input(Given):
    """One file or network with its true reference impedance, its rms noise and its health."""

    noise: float
    health: Health


@dataclass(frozen=True, eq=False)
class DefectModel:
    """A defect that explains the structure's data. The arrays have only the covered frequencies."""

    study: Study  # with that defect
    misfit: float  # rms, beyond the noise
    covered: np.ndarray  # the data's single-mode frequencies
    solver: str = "modal"
    # A pair has the solution of one defect, and either the coupling with its error or the
    # solution of both defects together.
    alone: Solution | None = None
    coupling: tuple[np.ndarray, np.ndarray] | None = None
    pair: Solution | None = None


@dataclass(frozen=True, eq=False)
class Analysis:
    """A measurement's inputs on one frequency grid, and what has been derived from them so far."""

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
        """Return the full structure's network and its single-mode defect. Both must exist."""
        assert self.full and self.defect
        return self.full.network, self.defect

    @property
    def has_other_filling(self) -> bool:
        """Return whether the lines show another filling than the guide's stated one, or air."""
        return self.line.permittivity != self.bench.guide.permittivity

    @property
    def can_model_filling(self) -> bool:
        """Return whether the lines' filling is near enough to the stated one to model a defect."""
        return abs(self.line.permittivity / self.bench.guide.permittivity - 1) <= AIR

    @property
    def valid(self) -> np.ndarray:
        """Return a mask [F] of the non-outliers whose noise is at most twice the median."""
        return ~self.structure[1].ruined & (self.noise <= 2 * self.usual_noise)

    @property
    def errors(self) -> BenchErrors:
        """Return the bench's error bounds, without ripple if wavepost did the calibration."""
        errors = self.bench.errors
        return replace(errors, **dict.fromkeys(RIPPLE, 0.0)) if self.calibration else errors

    @property
    def spans(self) -> np.ndarray:
        """Return the lengths in m that determine γ; after TRL, only their differences do."""
        lengths = self.line.lengths
        return lengths - lengths.mean() if self.calibration else lengths

    @property
    def stated_line_errors(self) -> tuple[float, float]:
        """Return the 95 % bounds on γ from the lines' lengths (relative) and from drift (rad/m).

        Lines that the analyser calibrated may all have drifted alike, so their drifts add up.
        """
        errors, size = self.errors, float(np.linalg.norm(self.spans))
        alike = 1.0 if self.calibration else self.spans.sum() / size
        return errors.length / size, errors.drift * alike / size

    @cached_property
    def guide_deviations(self) -> dict[str, np.ndarray]:
        """Return the change in γ [F] from one standard deviation of each error of the guide."""
        return self.errors.on_gamma(self.line.frequency, self.bench.study.guide)

    @cached_property
    def line_errors(self) -> tuple[float, float]:
        """Return `stated_line_errors`, rescaled by how far the measured β is from theory.

        That distance is the sum of the lines' error and the theory's own, which comes from the
        guide's width and air. The two errors share the distance in proportion to their variances.
        """
        (by_length, by_drift), errors, line = self.stated_line_errors, self.errors, self.line
        if self.has_other_filling or not (by_length or by_drift):
            return by_length, by_drift
        theory = self.bench.guide.phase_constant(line.frequency)
        distance, beta = abs(np.median(line.gamma.imag - theory)), np.median(theory)
        of_theory = [
            *(REAL_95 * np.median(self.guide_deviations[name].imag) for name in ("width", "air")),
            errors.tracking / np.linalg.norm(self.spans),
            BETA_ERROR_SPREAD * distance,
        ]
        line_bound, theory_bound = (
            np.hypot(by_length * beta, by_drift),
            np.linalg.norm(of_theory) + 1e-9,
        )
        share = line_bound**2 / (line_bound**2 + theory_bound**2)
        posterior = theory_bound * share**0.5  # the bound about the likeliest error
        bound = max(posterior, share * distance + ONE_SIDED * posterior)
        return float(by_length * bound / line_bound), float(by_drift * bound / line_bound)

    @cached_property
    def ripple(self) -> float:
        """Return the rms error of the structure's S from directivity, match and tracking."""
        return float(np.sqrt(np.mean(self.errors.ripple(self.structure[0].s) ** 2)))

    @property
    def phase_bounds(self) -> tuple[float, float]:
        """Return the 95 % bounds, in rad, on the phase of an outer line and of the middle line."""
        beta, (relative, by_drift) = np.median(self.line.gamma.imag), self.line_errors
        by_gamma, by_length = np.hypot(relative * beta, by_drift), self.errors.length * beta
        inside = self.bench.inside
        outer = np.linalg.norm(
            [by_gamma * (inside[0] + inside[-1]) / 2, by_length, self.errors.drift / 2]
        )
        return float(outer), float(np.hypot(by_gamma * inside[1], by_length))

    @property
    def tracking(self) -> float:
        """Return the tracking bound, reduced if the lines reflect less than the bench allows."""
        ratios = [0.0]
        for line in self.lines:
            echoes = block_means(line.network.s[:, [0, 1], [0, 1]], 8)
            expected = self.errors.ripple(line.network.s[:1])[0, 0, 0] + 1e-12
            ratios.append(np.sqrt(np.mean(np.abs(echoes) ** 2)) / expected)
        return self.errors.tracking * min(max(ratios), 1) ** 2

    @property
    def asymmetry_limit(self) -> float:
        """Return the largest |S11 − S22| that the bench is likely to cause, at 3.5 deviations."""
        by_lengths = np.sqrt(2) * np.median(self.line.gamma.imag) * self.errors.length
        return 3.5 * float(np.linalg.norm([self.errors.drift, by_lengths, self.ripple]))

    @property
    def covered(self) -> np.ndarray:
        """Return a mask [F] of the single-mode frequencies, at which a model holds."""
        return self.bench.study.guide.single_mode(self.line.frequency / GHZ)

    @property
    def measured_lines(self) -> Lengths:
        """Return each line's length and network; none after TRL, which makes its lines ideal."""
        return [] if self.calibration else [(line.length or 0, line.network) for line in self.lines]

    @property
    def noise(self) -> np.ndarray:
        """Return the rms noise [F] of the structure's S, including what a calibration adds."""
        of_file = np.full(len(self.line.frequency), self.full.noise if self.full else 0.0)
        return np.hypot(of_file, self.calibration.added_noise) if self.calibration else of_file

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
        """Return the rms noise of S without the outer lines, including that of γ and Zc."""
        span, of_lines = np.linalg.norm(self.spans), max(line.noise for line in self.lines)
        by_gamma = of_lines * sum(self.bench.inside) / (np.sqrt(2) * span)
        by_zc = 0.0 if self.calibration else of_lines
        return float(np.linalg.norm([self.usual_noise, by_gamma, by_zc]))


def with_defect(analysis: Analysis) -> Analysis:
    """Return the analysis with the defect X from single-mode de-embedding of any structure."""
    if not analysis.full:
        return analysis
    bench, line = analysis.bench, analysis.line
    half_wave = line.bridged if analysis.calibration else None
    first, second = bench.inside[:2]
    full = analysis.full.network
    if (
        analysis.full.one_path and not bench.is_pair
    ):  # the defect is symmetric, but its leads are not
        full = full.copy()
        full.s[:, 1, 1] = full.s[:, 0, 0] * np.exp(2 * line.gamma * (first - second))
        analysis = replace(
            analysis, full=replace(analysis.full, network=full, health=health(full.s))
        )
    if bench.is_pair:
        defect = pair_defect(full, line, first, second, analysis.usual_noise, bench.sign, half_wave)
    else:
        defect = single_defect(full, line, first, second, half_wave)
    return replace(analysis, defect=defect)


def as_input(given: Given, noise: float | None) -> Input:
    """Return the data with their health and rms noise, which is estimated if it is None."""
    s = given.network.s
    if noise is None:
        noise = estimate_noise(s, symmetric=given.length is not None)
    known = {field.name: getattr(given, field.name) for field in fields(Given)}
    return Input(**known, noise=noise, health=health(s))
