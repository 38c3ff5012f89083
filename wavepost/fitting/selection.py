"""Model selection: which kind of shape explains a measured defect.

The study's own shape is tried first, then others of its kind, and then other kinds. A later fit
must be clearly better to be preferred.
"""

from dataclasses import dataclass

import numpy as np

from wavepost.fitting.family import Family
from wavepost.fitting.family_search import ShapeFit, refine, screen
from wavepost.fitting.statistics import HOPELESS, ROUGH_BENCH, beyond, is_perfect
from wavepost.fitting.targets import Target
from wavepost.geometry.shapes.solid import Placed
from wavepost.simulate.modal import unsupported

# A fit that leaves less than this rms is close enough to end a slow search.
CLOSE = 0.008
# A later fit must bring the misfit down to this share of the best one's, to be preferred.
BETTER = 0.7
# A starting guess that leaves more than this rms is of the wrong kind.
WRONG_KIND = 0.2


@dataclass(eq=False)
class ModelSelection:
    """Keeps the best of the families that it is given to try."""

    stated: Family
    target: Target
    noise: float  # rms
    ripple: float  # the rms systematic error that the bench may have
    best: ShapeFit | None = None

    @property
    def misfit(self) -> float:
        """The best fit's rms residual, with the noise's contribution removed."""
        return beyond(self.best.rms, self.noise) if self.best else float("inf")

    @property
    def is_perfect(self) -> bool:
        return bool(self.best and is_perfect(self.best.rms, self.noise))

    @property
    def is_close(self) -> bool:
        """A faint defect of any kind resembles any other, so it is held to a tighter limit."""
        strength = float(abs(self.target.rough_s[:, 0, 0]).mean())
        limit = max(CLOSE * min(1, 2 * strength), self.noise, self.ripple)
        return self.is_perfect or self.misfit < limit

    def try_stated(self) -> None:
        """Try the study's shape as it is, and then with its sizes free."""
        shape = self.stated.template
        if not unsupported(self.stated.scene_at(self.stated.point_of(shape))):
            self._fit(self.stated, shape)
            self._fit_and_free_more(self.stated.with_own_keys(), shape)

    def try_family(self, family: Family) -> None:
        """Search a family with no guess, unless it is costly and one of its kind already fits."""
        has_its_kind = self.is_close and self.best and self.best.family.search is family.search
        if self.is_perfect or family.budget.is_spent or (family.search.is_costly and has_its_kind):
            return
        fit = screen(family, self.target, WRONG_KIND)
        if fit and fit.rms < _worth_refining(family, HOPELESS):
            self._fit_and_free_more(family, fit.shape)

    def winner(self) -> ShapeFit | None:
        """Return the best fit, fitted again with more modes if its residual is small."""
        best = self.best
        if best and best.family.free and (best.rms < HOPELESS or self.is_perfect):
            return refine(best.family, best.point, self.target, 1)
        return best

    def _fit_and_free_more(self, family: Family, start: Placed) -> None:
        fit = self._fit(family, start)
        if not fit or fit.rms > _worth_refining(family, HOPELESS / 2):
            return
        wider = family.with_further_keys(fit.shape)
        if wider.free != family.free and (self.best is fit or not self.is_close):
            further = self._fit(wider, wider.template)
            # Position and size are correlated, so one search may stop early.
            while further and not self.is_close and further.rms < BETTER * fit.rms:
                fit, further = further, self._fit(wider, further.shape)

    def _fit(self, family: Family, start: Placed) -> ShapeFit | None:
        if self.is_perfect:
            return None
        level, far_off = 0 if family.free else 1, np.hypot(ROUGH_BENCH, self.noise)
        fit = refine(family, family.point_of(start), self.target, level, far_off=far_off)
        if beyond(fit.rms, self.noise) < BETTER * self.misfit:
            self.best = fit
        return fit


def _worth_refining(family: Family, usual_limit: float) -> float:
    """Return the rms residual up to which more free keys may still give a good fit."""
    return WRONG_KIND if family.search.is_sensitive_to_further_keys(family.free) else usual_limit
