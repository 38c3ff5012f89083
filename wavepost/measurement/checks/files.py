"""Checks that each file is passive, reciprocal and single-mode, and any calibration valid."""

from collections.abc import Iterator

import numpy as np

from wavepost.deembed.networks import largest_gain
from wavepost.geometry.units import GHZ
from wavepost.measurement.analysis import Analysis, Input
from wavepost.measurement.checks.lines import check_raw_lengths
from wavepost.spelling import argument

# A calibration leaves errors of a few tenths of a percent, so a gain or an |S21 − S12| above these
# limits is worth a warning.
MOST_GAIN = 1.03
MOST_NON_RECIPROCITY = 0.05
# X counts as active if its gain is too large over this share of the band.
ACTIVE_SHARE = 0.15


def check_files(analysis: Analysis) -> list[str]:
    """Return a warning for each active or non-reciprocal file, and those of any calibration."""
    warnings = [warning for data in analysis.inputs for warning in _unphysical(data, analysis)]
    if analysis.calibration:
        warnings += [
            *analysis.calibration.warnings,
            *analysis.line.warnings,
            *check_raw_lengths(analysis),
        ]
    return warnings


def check_band(analysis: Analysis) -> list[str]:
    """Return a warning if the data reach above the cutoff of the guide's second mode."""
    next_cutoff = analysis.bench.study.guide.cutoffs[1]
    if analysis.line.frequency[-1] <= next_cutoff * GHZ:
        return []
    return [
        f"above {next_cutoff:.3f} GHz the guide has more modes than the one assumed, so the "
        "results there are unreliable if anything excites a higher mode. Use only the results "
        "below that frequency"
    ]


def slight_gain(analysis: Analysis) -> list[str]:
    """Return a notice if a calibration leaves the structure active at some frequencies."""
    full, usable = analysis.full, ~analysis.line.bridged
    if not (analysis.calibration and full and usable.any()):
        return []
    gain = largest_gain(full.network.s[usable])
    if (gain <= MOST_GAIN + 6 * analysis.noise[usable]).all():
        return []
    return [
        f"once calibrated, {full.name} has a gain of up to {gain.max():.3g}, as happens when "
        "flange connections do not repeat. The confidence intervals are widened to allow for it. "
        "To narrow them, align the flanges carefully and measure again"
    ]


def _unphysical(data: Input, analysis: Analysis) -> Iterator[str]:
    """Yield a warning if the data are not passive, and one if they are not reciprocal."""
    gain, non_reciprocity = data.health["largest_gain"], data.health["non_reciprocity"]
    noise, cure = data.noise, "Check the calibration"
    if analysis.calibration:  # TRL is known to be poor where the lines differ by half a wave
        s = data.network.s[~analysis.line.bridged]
        if not len(s):
            return
        # Flanges that do not repeat leave ripple, so only what holds widely counts.
        gain, non_reciprocity = np.quantile(
            [largest_gain(s), np.abs(s[:, 0, 1] - s[:, 1, 0])], 1 - ACTIVE_SHARE, axis=1
        )
        noise = np.hypot(noise, analysis.calibration.added_noise[~analysis.line.bridged].max())
        if not analysis.bench.switch_terms:
            cure = (
                f"Give the analyser's switch terms with {argument('switch_terms')}, or measure "
                "again"
            )
    allowance = min(6 * noise, MOST_NON_RECIPROCITY)  # a fault inflates the estimate of noise too
    if gain > MOST_GAIN + allowance:
        yield (
            f"{data.name} is not passive: it has a gain of {gain:.3g}. A passive part has no "
            f"gain, so the data have an error that carries into the results. {cure}"
        )
    if non_reciprocity > MOST_NON_RECIPROCITY + allowance:
        yield (
            f"{data.name} is not reciprocal: its S21 and S12 differ by more than the noise "
            f"explains. The data therefore have an error that carries into the results. {cure}"
        )


def defect_gain(analysis: Analysis) -> float | None:
    """Return X's typical largest gain if it is active over much of the band, and otherwise None."""
    defect = analysis.structure[1]
    gain = largest_gain(defect.s[defect.trusted])
    allowed = MOST_GAIN + 4 * (analysis.noise * defect.gain)[defect.trusted]
    return float(np.quantile(gain, 0.95)) if (gain > allowed).mean() > ACTIVE_SHARE else None
