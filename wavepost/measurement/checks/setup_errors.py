"""Setup errors that show only against a model of the defect: a reversed port, or wrong lengths.

If a model explains the data far better with a port reversed, or with other lengths, then that is
the likeliest truth. An unknown defect can resemble a single post that is a little out of place, so
a small shift that only such a fit suggests gives a notice and not a warning.
"""

from dataclasses import dataclass, replace

import numpy as np

from wavepost.deembed.abcd import OTHER_ROOT
from wavepost.deembed.defect.multimode import own_s
from wavepost.deembed.line.branch import allowed_length_error
from wavepost.deembed.smooth import evenly
from wavepost.fitting.family import Family
from wavepost.fitting.family_search import Guess, ShapeFit, guesses_for, refine, screen_places
from wavepost.fitting.selection import BETTER
from wavepost.fitting.statistics import HOPELESS, ROUGH_BENCH, UNEXPLAINED, beyond
from wavepost.fitting.targets import OneDefect, Pair, Target
from wavepost.geometry.units import MM
from wavepost.measurement.analysis import Analysis
from wavepost.measurement.checks.findings import Findings, flipped_warning, lengths_cure
from wavepost.results.report.phrases import briefly
from wavepost.simulate.modal import unsupported

# The search uses this many frequencies.
FREQUENCIES = 24
# With fewer valid frequencies than this, the search is skipped.
FEWEST_FREQUENCIES = 6
# A model that leaves less than this rms, or half the noise, is surely what was measured.
CERTAIN = 0.003
# A shift of more than this fraction of the guide's width cannot be mimicked by another defect.
LARGE_SHIFT = 0.125
# Two defects that are closer than this fraction of the guide's width count as one.
CLOSEST = 0.005


@dataclass(eq=False)
class SetupSearch:
    """Keeps the shape and the lengths that fit best, and whether they need a reversed port."""

    analysis: Analysis
    best: ShapeFit | None = None
    is_flipped: bool = False

    @property
    def ordinary_misfit(self) -> float:
        """Return the rms misfit that the bench may cause without any error in the setup."""
        by_phases = 0.0 if self.analysis.bench.is_pair else 1.5 * self.analysis.phase_bounds[0]
        return float(
            np.linalg.norm([2 * self._certain_misfit, 1.5 * self.analysis.ripple, by_phases])
        )

    @property
    def misfit(self) -> float:
        """Return the best fit's rms residual, beyond the noise."""
        return beyond(self.best.rms, self.analysis.noise_at_defects) if self.best else np.inf

    @property
    def is_certain(self) -> bool:
        return self.misfit < max(self._certain_misfit, self.analysis.ripple)

    @property
    def lengths(self) -> tuple[float, ...]:
        """Return the best fit's line lengths in m, starting from port 1."""
        assert self.best and self.best.lengths
        first, second = (max(length, 0.0) for length in self.best.lengths)
        return (first, second, first) if self.analysis.bench.is_pair else (first, second)

    @property
    def _certain_misfit(self) -> float:
        return max(CERTAIN, self.analysis.noise_at_defects / 2)

    def try_families(self, families: list[Family]) -> None:
        """Search each family with free lengths and both polarities, until one fits for certain."""
        analysis, (full, defect) = self.analysis, self.analysis.structure
        rows = np.flatnonzero(analysis.covered & analysis.valid)
        if len(rows) < FEWEST_FREQUENCIES:
            return
        rows, line = rows[evenly(len(rows), FREQUENCIES)], analysis.line
        rough, s = (
            OneDefect(line.frequency, line.gamma, defect.smooth).at(rows),
            own_s(full, line, 0, 0)[rows],
        )
        target: Target = replace(rough, s=s)
        if analysis.bench.is_pair:
            target = Pair(rough.frequency, rough.gamma, s, rough.s)
        elif analysis.full and analysis.full.one_path:
            s[:, :, 1] = 0  # these were filled in from the lengths that are now in question
        for family in families:
            if self.is_certain or family.budget.is_spent:
                return
            if unsupported(family.scene_at(family.grid()[0])):
                continue
            guesses = guesses_for(family, rough, interpolate=True)
            self._try(family, guesses, target, is_flipped=False)
            if not self.is_certain:
                self._try(family, guesses, replace(target, s=s * OTHER_ROOT), is_flipped=True)

    def _try(self, family: Family, guesses: list[Guess], target: Target, is_flipped: bool) -> None:
        """Fit one family with free lengths, and keep the fit if it is clearly the best so far."""
        bench, least = self.analysis.bench, self.best.rms if self.best else np.inf
        reach = 2 * sum(bench.inside) + 4 * bench.width
        if fit := screen_places(family, guesses, target, reach):
            if fit.rms < min(HOPELESS, least + UNEXPLAINED):
                fit = refine(family, fit.point, target, 0, fit.lengths, far_off=ROUGH_BENCH)
            if fit.rms < BETTER * least:
                self.best, self.is_flipped = fit, is_flipped

    def findings(self, stated_misfit: float, is_thorough: bool) -> Findings:
        """Return the corrected setup, if it fits far better than the stated one.

        A fit that is not certain counts only if the search for other shapes was thorough.
        """
        bench, best, flipped = self.analysis.bench, self.best, self.is_flipped
        is_far_better = stated_misfit >= max(3 * self.misfit, self.ordinary_misfit)
        if not (best and bench.full and is_far_better):
            return Findings(bench)
        inside = self.lengths
        shift = np.abs(np.subtract(inside, bench.inside))
        allowed = [allowed_length_error(length, bench.width, bench.tolerance) for length in inside]
        moved, far = (shift > allowed).any(), shift.max() > LARGE_SHIFT * bench.width
        is_likely = is_thorough and self.misfit < UNEXPLAINED and far != flipped
        is_one_defect = bench.is_pair and inside[1] < CLOSEST * bench.width
        if is_one_defect or not (self.is_certain or is_likely) or not (moved or flipped):
            return Findings(bench)

        setup, texts = bench, []
        if flipped:
            setup = replace(setup, full=bench.full.flipped())
            texts.append(flipped_warning(bench.full.name))
        if moved:
            setup, what = (
                replace(setup, inside=inside),
                briefly(best.shape, bench.study.guide, bench.is_pair),
            )
            fitted, stated = (
                " + ".join(f"{x / MM:.4g}" for x in lengths) for lengths in (inside, bench.inside)
            )
            texts.append(
                f"the structure fits {what} with the lengths {fitted} mm, and not the assumed "
                f"{stated} mm. The defect X is de-embedded with the assumed lengths, so it is "
                f"probably wrong. If the fitted lengths are right, {lengths_cure(inside)}"
            )
        if flipped or far or bench.is_pair:
            return Findings(setup, warnings=texts)
        return Findings(setup, notices=texts)
