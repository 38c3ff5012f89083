"""The plain de-embedding of a measurement, from its data to γ, Zc and X."""

from dataclasses import dataclass, replace

import numpy as np

from wavepost.deembed.calibration import Calibrated, calibrate
from wavepost.deembed.defect import Defect, pair_defect, single_defect
from wavepost.deembed.inputs import Inputs, prepare
from wavepost.deembed.line import Line, combined_line
from wavepost.reading.bench import Bench


@dataclass(frozen=True, eq=False)
class Analysis:
    bench: Bench
    inputs: Inputs
    line: Line
    calibration: Calibrated | None = None
    defect: Defect | None = None

    @property
    def noise(self) -> np.ndarray:
        """The rms error of the structure's entries at each frequency, with a calibration's."""
        own = np.full(len(self.line.frequency), self.inputs.full.noise if self.inputs.full else 0.0)
        return np.hypot(own, self.calibration.added_noise) if self.calibration else own

    @property
    def usual_noise(self) -> float:
        return float(np.median(self.noise))

    @property
    def noise_at_defects(self) -> float:
        """The same once the lines are taken off, with about what the noise in γ and Zc adds."""
        lengths, of_lines = self.line.lengths, max(each.noise for each in self.inputs.lines)
        span = np.linalg.norm(lengths - lengths.mean() if self.calibration else lengths)
        by_gamma = of_lines * sum(self.bench.inside) / (np.sqrt(2) * span)
        by_zc = 0.0 if self.calibration else of_lines
        return float(np.linalg.norm([self.usual_noise, by_gamma, by_zc]))


def analyse(bench: Bench) -> Analysis:
    if bench.uncalibrated:
        calibration = calibrate(bench)
        return with_defect(Analysis(bench, calibration.inputs, calibration.line, calibration))
    inputs, bridged = prepare(bench)
    line = combined_line(inputs.line_pairs, bench.width, bench.hint, bench.tolerance)
    return with_defect(Analysis(bench, inputs, replace(line, bridged=line.bridged | bridged)))


def with_defect(found: Analysis) -> Analysis:
    if not found.inputs.full:
        return found
    bench, full, line = found.bench, found.inputs.full.network, found.line
    half_wave = line.bridged if found.calibration else None
    first, second = bench.inside[:2]
    if bench.is_pair:
        defect = pair_defect(full, line, first, second, found.usual_noise, bench.sign, half_wave)
    else:
        defect = single_defect(full, line, first, second, half_wave)
    return replace(found, defect=defect)
