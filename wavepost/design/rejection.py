"""A filter's attenuation at the stop-band frequencies of its specification, and the warnings."""

import numpy as np

from wavepost.design.specification import Specification
from wavepost.geometry.layout import scene_of
from wavepost.simulate.modal import fixed_series
from wavepost.spelling import argument


def attenuation(s: np.ndarray) -> np.ndarray:
    """Return the attenuation [F] in dB, from S [F, 2, 2]."""
    return -20 * np.log10(np.abs(s[:, 1, 0]))


def solved_rejections(spec: Specification, unknowns: np.ndarray, level: int) -> np.ndarray:
    """Return the attenuation in dB at the frequency of each rejection.

    The filter has the dimensions `unknowns`, in mm, and is solved at this refinement level.
    """
    if not spec.rejections:
        return np.zeros(0)
    scene = scene_of(spec.layout(unknowns))
    return attenuation(fixed_series(scene, level)(scene, spec.stop_frequencies))


def rejection_warnings(spec: Specification, reached: np.ndarray) -> list[str]:
    """Return a warning for each rejection that is missed, and one if any is above TE20's cutoff.

    `reached` is the filter's attenuation in dB at the frequency of each rejection.
    """
    warnings = [
        f"the rejection at {at:g} GHz is {level:.2f} dB, less than the {needed:g} dB that was "
        f"asked for; leave out {argument('order')} to get the least order that meets it"
        for (at, needed), level in zip(spec.rejections, reached, strict=True)
        if level < needed
    ]
    cutoff = spec.study.guide.cutoffs[1]
    if any(rejection.frequency > cutoff for rejection in spec.rejections):
        warnings.append(
            f"above {cutoff:.4g} GHz the guide carries higher modes, so the rejection there holds "
            f"only for TE10, and only if the {spec.kind} are well centred"
        )
    return warnings
