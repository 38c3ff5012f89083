"""Is each file passive, reciprocal and single-mode, and is any calibration sound?"""

from collections.abc import Iterator

import numpy as np

from wavepost.deembed.networks import largest_gain
from wavepost.geometry.units import GHZ
from wavepost.measurement.analysis import Analysis, Input
from wavepost.measurement.checks.lines import check_raw_lengths
from wavepost.spelling import argument

# Calibrations leave a few tenths of a percent; more than this is worth a warning.
MOST_GAIN = 1.03
MOST_SKEW = 0.05
# X counts as active if its gain is too large over this share of the band.
ACTIVE_SHARE = 0.15


def check_files(found: Analysis) -> list[str]:
    """Is each passive and reciprocal, and is any calibration sound?"""
    warnings = [warning for each in found.inputs for warning in _unphysical(each, found)]
    if found.calibration:
        warnings += [
            *found.calibration.warnings,
            *found.line.warnings,
            *check_raw_lengths(found),
        ]
    return warnings


def check_band(found: Analysis) -> list[str]:
    second = found.bench.study.guide.cutoffs[1]
    if found.line.frequency[-1] <= second * GHZ:
        return []
    return [f"above {second:.3f} GHz the guide has more modes than the one assumed"]


def slight_gain(found: Analysis) -> list[str]:
    """A notice, if a calibration leaves the structure active at some frequencies."""
    full, usable = found.full, ~found.line.bridged
    if not (found.calibration and full and usable.any()):
        return []
    gain = largest_gain(full.network.s[usable])
    if (gain <= MOST_GAIN + 6 * found.noise[usable]).all():
        return []
    return [
        f"once calibrated, {full.name} has a gain of up to {gain.max():.3g}, as when flanges do "
        "not repeat; the bands are widened for it"
    ]


def _unphysical(data: Input, found: Analysis) -> Iterator[str]:
    gain, skew = data.health["largest_gain"], data.health["non_reciprocity"]
    noise, cure = data.noise, "check the calibration"
    if found.calibration:  # it is known to be poor where the lines differ by half a wave
        s = data.network.s[~found.line.bridged]
        if not len(s):
            return
        # Flanges that do not repeat leave ripple, so only what holds widely counts.
        gain, skew = np.quantile(
            [largest_gain(s), np.abs(s[:, 0, 1] - s[:, 1, 0])], 1 - ACTIVE_SHARE, axis=1
        )
        noise = np.hypot(noise, found.calibration.added_noise[~found.line.bridged].max())
        if not found.bench.switch_terms:
            cure = f"give the analyser's {argument('switch_terms')}, or measure again"
    allowance = min(6 * noise, MOST_SKEW)  # a fault inflates the estimate of noise too
    if gain > MOST_GAIN + allowance:
        yield f"{data.name} is not passive, with a gain of {gain:.3g}; {cure}"
    if skew > MOST_SKEW + allowance:
        yield f"{data.name} is not reciprocal; {cure}"
