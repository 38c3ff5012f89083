"""The response of a filter with fillets, from few accurate solutions.

The modal engine solves a fillet as a staircase, which is quick only at refinement level 0. S itself
changes quickly near the filter's resonances, but the ratios S/S21 and 1/S21 have no poles. The
error of level 0 in those ratios is small, and varies slowly with the dimensions and smoothly with
frequency. That error is therefore found from a few accurate solutions, and removed from many rough
ones. The method is known as output space mapping.
"""

from dataclasses import replace

import numpy as np

from wavepost.design.mask import interpolated
from wavepost.design.specification import Specification
from wavepost.geometry.scene import Scene
from wavepost.geometry.te10 import wavenumber
from wavepost.geometry.units import GHZ
from wavepost.simulate.modal import fixed_series, solution_at_level
from wavepost.simulate.solution import Solution, largest_entry, port_impedances

# The pass band is sampled in this many more steps than the filter has cavities.
SPARE_STEPS = 3
# From one sample to the next, a plane wave's phase over the filter grows by at most this, in rad.
LONGEST_PHASE_STEP = 0.6
# The correction is interpolated by a polynomial through the nearest samples. Their number is the
# filter's order plus this.
SPARE_SAMPLES = 6


def correction(rough: np.ndarray, accurate: np.ndarray) -> np.ndarray:
    """Return what to add to the `_ratios` of a rough S [F, 2, 2] to get those of the accurate S."""
    return _ratios(accurate) - _ratios(rough)


def corrected(rough: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Return S[F, 2, 2] with a `correction` applied."""
    ratios = _ratios(rough) + change
    return ratios[:, :2] / ratios[:, 2:]


def swept(spec: Specification, scene: Scene, level: int) -> tuple[Solution, np.ndarray]:
    """Return the filter's solution over its band, and its S at the frequencies of the rejections.

    Only the rejections and a few samples of the band are solved at `level`. The whole band is
    solved at level 0 and corrected. The error estimate includes the error of interpolating the
    correction.
    """
    band, samples, count = scene.frequency, _samples(spec, scene), spec.order + SPARE_SAMPLES
    frequency, index = np.unique(np.r_[samples, spec.stop_frequencies], return_inverse=True)
    solution = solution_at_level(scene, level, frequency)
    accurate, at_rejections = np.split(solution.s[index], [len(samples)])
    # The engine interpolates within a long sweep. The samples and the band are solved as one sweep,
    # so that they share that interpolation's error and the correction removes it too.
    both, index = np.unique(np.r_[samples, band], return_inverse=True)
    at_samples, rough = np.split(fixed_series(scene, 0)(scene, both)[index], [len(samples)])
    change = correction(at_samples, accurate)
    s, less_accurate = (
        corrected(rough, interpolated(samples, change, band, used)) for used in (count, count - 1)
    )
    after = np.searchsorted(frequency, band).clip(0, len(frequency) - 1)
    error = np.maximum(solution.error[after], solution.error[(after - 1).clip(0)])
    error += 2 * largest_entry(s - less_accurate)
    impedances = port_impedances(scene, band)
    return replace(solution, frequency=band, s=s, error=error, **impedances), at_rejections


def _ratios(s: np.ndarray) -> np.ndarray:
    """Return [F, 3, 2], in which the first two rows are S/S21 and the third is 1/S21 twice."""
    return np.concatenate([s, np.ones_like(s[:, :1])], axis=1) / s[:, 1:, :1]


def _samples(spec: Specification, scene: Scene) -> np.ndarray:
    """Return frequencies in Hz that span the band, and thin out away from the pass band."""
    band, half_width = scene.frequency, GHZ * (spec.stop - spec.start) / 2
    longest = LONGEST_PHASE_STEP / (wavenumber(1.0) * scene.filling.index * scene.length)
    distance = np.maximum(np.abs(band - GHZ * (spec.start + spec.stop) / 2), half_width)
    steps = np.minimum(2 * distance / (spec.order + SPARE_STEPS), longest)
    position = np.r_[0, np.cumsum(np.diff(band) / steps[1:])]
    count = max(int(position[-1]) + 2, spec.order + SPARE_SAMPLES)
    if count >= len(band):
        return band
    return np.interp(np.linspace(0, position[-1], count), position, band)
