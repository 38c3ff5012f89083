"""What speaks against a de-embedding of measured data."""

from wavepost.deembed.defect import Defect
from wavepost.deembed.inputs import Input, Inputs
from wavepost.deembed.line import Line
from wavepost.deembed.sign import SURE
from wavepost.geometry.models import Guide
from wavepost.geometry.units import GHZ
from wavepost.spelling import argument

# Calibrations leave a few tenths of a percent; more than this is worth a warning.
MOST_GAIN = 1.03
MOST_SKEW = 0.05


def doubts(inputs: Inputs, line: Line, defect: Defect | None, guide: Guide) -> list[str]:
    found = [*line.warnings]
    for each in inputs.all:
        found += _unphysical(each)
    if defect and defect.sign == "rule" and defect.confidence < SURE:
        cure = f"{argument('sign', 'opposite')} gives the other"
        found.append(f"the sign of the defect's S21 is uncertain; {cure}")
    if line.frequency[-1] > guide.cutoffs[1] * GHZ:
        found.append(
            f"above {guide.cutoffs[1]:.3f} GHz the guide has more modes than the one assumed"
        )
    return found


def _unphysical(data: Input) -> list[str]:
    found, gain = [], data.health["largest_gain"]
    allowance = min(6 * data.noise, MOST_SKEW)  # a fault inflates the estimate of noise too
    if gain > MOST_GAIN + allowance:
        found.append(
            f"{data.name} is not passive, with a gain of {gain:.3g}; check the calibration"
        )
    if data.health["non_reciprocity"] > MOST_SKEW + allowance:
        found.append(f"{data.name} is not reciprocal; check the calibration")
    return found
