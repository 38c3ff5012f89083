"""What the user states about a material measurement, and the data and errors that follow."""

from dataclasses import dataclass, replace

import numpy as np
import skrf

from wavepost.deembed.bench_errors import COMPLEX_95, BenchErrors
from wavepost.fitting.data import Data, known_parts
from wavepost.fitting.material.estimate import LEAST_NOISE, PLANES, SampleErrors, entries_of
from wavepost.fitting.material.slab import SlabData
from wavepost.fitting.statistics import beyond
from wavepost.geometry.guide import mid_band
from wavepost.geometry.layout import Layout
from wavepost.geometry.units import MM
from wavepost.measurement.material.guide import guide_gamma


@dataclass(frozen=True, eq=False)
class MaterialSetup:
    """A sample in its holder. Lengths are in m."""

    layout: Layout  # the whole holder
    sample: str  # the key of the part that is the sample
    leads: tuple[float, float] | None  # before and after a plain slab; None if a layout was given
    gap: float
    is_magnetic: bool
    guess: float | None  # of the permittivity
    bench: BenchErrors
    lines: list[tuple[float, skrf.Network]]  # empty lines of the same guide

    def prepared(self, measured: Data) -> tuple[SlabData, SampleErrors]:
        """Return the data between a slab's stated faces or a layout's ports, and their errors."""
        frequency, s, guide = measured.network.f, measured.network.s, self.layout.guide
        is_known = known_parts(s)[0]
        count = 4 if is_known[:, 1].all() else 2 if is_known[1, 0] else 1
        gamma, of_gamma = guide_gamma(frequency, guide, self.bench, self.lines)
        before, after = leads = self.leads or (0.0, 0.0)
        paths = [2 * before, before + after, before + after, 2 * after][:count]
        inner = entries_of(s, count) * np.exp(np.outer(gamma, paths))
        errors = SampleErrors(
            noise=np.full(len(s), measured.noise + LEAST_NOISE),
            solver=measured.error,
            bench=replace(self.bench, length=0.0),
            width=guide.a * MM,
            priors=self._priors(count),
            of_gamma=of_gamma,
            leads=leads,
        )
        filling = guide.filling, mid_band(frequency)
        return SlabData(frequency, gamma, inner, guide.b * MM, after, filling), errors

    def with_stated_planes(self, errors: SampleErrors) -> SampleErrors:
        """Return the errors of a holder whose whole length is within the bench's tolerance."""
        air = np.sqrt(2) * self.bench.deviation("length")
        return replace(errors, priors=errors.priors | {"air": air})

    def _priors(self, entries: int) -> dict[str, float]:
        """Return the standard deviations of the lengths, in m.

        A length that the data can show gets a loose prior. Any other has the bench's tolerance.
        """
        stated, loose = self.bench.deviation("length"), PLANES * self.layout.guide.a * MM
        priors = {
            "air": loose if entries > 1 and not self.is_magnetic else np.sqrt(2) * stated,
            "shift": loose if entries > 1 + self.is_magnetic else stated / np.sqrt(2),
        }
        if self.leads:
            priors |= {"length": stated, "gap": min(stated, self.gap / 3)}
        return priors


def is_contradicted(as_stated: float, moved: float, noise: float, ripple: float) -> bool:
    """Return whether the data contradict the stated planes, from the rms misfits of two fits."""
    return beyond(as_stated, noise) > max(ripple, noise / 2, 1.5 * beyond(moved, noise))


def systematic_error(data: SlabData, errors: SampleErrors) -> float:
    """Return the rms error in S, beyond the noise, that the bench and the solver may cause."""
    s = np.abs(data.s[:, [0, 1, 1, 0]]) if data.s.shape[1] > 1 else np.abs(data.s) * [1, 0, 0, 0]
    ripple = entries_of(errors.bench.ripple(s.reshape(-1, 2, 2)), data.s.shape[1])
    return float(np.hypot(np.sqrt(np.mean(ripple**2)), np.median(errors.solver) / COMPLEX_95))
