"""Slips in a structure's statement that show only against a model of its defects.

If a model explains the data far better with a port reversed, or with other lengths, then that is
the likeliest truth. Another defect can pass for a lone post a little way off, so a small shift that
only such a fit suggests is no more than a notice.
"""

from dataclasses import dataclass, replace

import numpy as np

from wavepost.deembed.abcd import OTHER_ROOT
from wavepost.deembed.defect.multimode import own_s
from wavepost.deembed.line.branch import allowed_length_error
from wavepost.deembed.smooth import evenly
from wavepost.fitting.family import Family
from wavepost.fitting.least_squares import HOPELESS, UNEXPLAINED, beyond
from wavepost.fitting.locate import FAR, Candidate, Located, Structure, candidates, refined, starts
from wavepost.fitting.selection import BETTER
from wavepost.geometry.units import MM
from wavepost.measurement.analysis import Analysis
from wavepost.measurement.checks.findings import Findings, flipped_warning, lengths_cure
from wavepost.results.report.phrases import briefly
from wavepost.simulate.modal import unsupported

FREQUENCIES = 24
FEWEST = 6
# A model that leaves less than this rms, or half the noise, is surely what was measured.
CERTAIN = 0.003
# No other defect passes for one that is further off than this share of the guide's width.
MIMICRY = 0.125
# Two defects that are closer than this share of the guide's width are one defect.
CLOSEST = 0.005


@dataclass(eq=False)
class SlipSearch:
    """Keeps the member and lengths that fit best, and whether with a reversed port."""

    found: Analysis
    best: Located | None = None
    is_flipped: bool = False

    @property
    def certain(self) -> float:
        return max(CERTAIN, self.found.noise_at_defects / 2)

    @property
    def ordinary(self) -> float:
        """The misfit that needs no slip to explain it."""
        by_phases = 0.0 if self.found.bench.is_pair else 1.5 * self.found.slips[0]
        return float(np.linalg.norm([2 * self.certain, 1.5 * self.found.ripple, by_phases]))

    @property
    def misfit(self) -> float:
        return beyond(self.best.rms, self.found.noise_at_defects) if self.best else np.inf

    @property
    def is_certain(self) -> bool:
        return self.misfit < max(self.certain, self.found.ripple)

    def try_families(self, families: list[Family]) -> None:
        """Until one is certain."""
        found, (full, defect) = self.found, self.found.structure
        rows = np.flatnonzero(found.covered & found.sound)
        if len(rows) < FEWEST:
            return
        rows, line = rows[evenly(len(rows), FREQUENCIES)], found.line
        s = own_s(full, line, 0, 0)[rows]
        if found.full and found.full.one_path and not found.bench.is_pair:
            s[:, :, 1] = 0  # these were filled in from the lengths that are now in question
        data = Structure(line.frequency[rows], s, line.gamma[rows])
        for family in families:
            if self.is_certain or unsupported(family.alone(family.grid()[0])):
                continue
            guesses = candidates(family, data.frequency, defect.smooth[rows])
            for is_flipped in False, True:
                if not self.is_certain:
                    self._try(family, guesses, data, is_flipped)

    def _try(
        self, family: Family, guesses: list[Candidate], data: Structure, is_flipped: bool
    ) -> None:
        bench, least = self.found.bench, self.best.rms if self.best else np.inf
        data = replace(data, s=data.s * OTHER_ROOT) if is_flipped else data
        near = starts(guesses, data, 2 * sum(bench.inside) + 4 * bench.width, bench.is_pair)
        rough = [
            refined(family, data, each, bench.is_pair, None) for each in near if each.rms < FAR
        ]
        nearest = min(rough, key=lambda each: each.rms, default=None)
        if nearest and nearest.rms < min(HOPELESS, least + UNEXPLAINED):
            nearest = refined(family, data, nearest, bench.is_pair, 0)
        if nearest and nearest.rms < BETTER * least:
            self.best, self.is_flipped = nearest, is_flipped

    def findings(self, as_stated: float, is_thorough: bool) -> Findings:
        """`as_stated` is the misfit with no slip. A loose fit counts only after a full search."""
        bench, best, flipped = self.found.bench, self.best, self.is_flipped
        if not (best and bench.full) or self.misfit > as_stated / 3 or as_stated < self.ordinary:
            return Findings(bench)
        first, second = (max(length, 0.0) for length in best.lengths)
        if bench.is_pair and second < CLOSEST * bench.width:
            return Findings(bench)
        inside = (first, second, first) if bench.is_pair else (first, second)
        shift = np.abs(np.subtract(inside, bench.inside))
        moved = (
            shift > [allowed_length_error(x, bench.width, bench.tolerance) for x in inside]
        ).any()
        far = shift.max() > MIMICRY * bench.width
        is_likely = is_thorough and self.misfit < UNEXPLAINED and far != flipped
        if not (self.is_certain or is_likely) or not (moved or flipped):
            return Findings(bench)

        meant, texts = bench, []
        if flipped:
            meant = replace(meant, full=bench.full.flipped())
            texts.append(flipped_warning(bench.full.name))
        if moved:
            meant = replace(meant, inside=inside)
            fitting, stated = (
                " + ".join(f"{x / MM:.4g}" for x in each) for each in (inside, bench.inside)
            )
            texts.append(
                f"the structure fits {briefly(best.member, bench.is_pair)} with the lengths "
                f"{fitting} mm, and not the assumed {stated} mm; if so, {lengths_cure(inside)}"
            )
        if flipped or far or bench.is_pair:
            return Findings(meant, warnings=texts)
        return Findings(meant, notices=texts)
