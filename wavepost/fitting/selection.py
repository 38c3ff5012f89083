"""Which post, iris or slab explains a measured defect.

The study's own is tried first, then others of its kind, and then other kinds.
"""

from dataclasses import dataclass

from wavepost.fitting.family import Family, Kind, Member
from wavepost.fitting.family_search import Found, Target, refine, search
from wavepost.fitting.least_squares import HOPELESS, beyond
from wavepost.geometry.shapes.iris import Iris
from wavepost.geometry.shapes.post import PlacedPost
from wavepost.simulate.modal import unsupported

# A fit is as good as can be if it leaves, beyond the noise, under half the noise or this rms.
PERFECT = 5e-4
# One that leaves less than this is near enough to stop a slow search.
NEAR = 0.008
# A later fit must bring the misfit down to this share, to be preferred.
BETTER = 0.7
# A first guess at an iris or a slab that leaves more than this rms is of the wrong kind.
UNLIKE = 0.2


@dataclass(eq=False)
class Contest:
    """Keeps the best of all that it is given to try."""

    stated: Family
    target: Target
    noise: float
    ripple: float  # rms, which a bench may or may not have
    best: Found | None = None

    @property
    def misfit(self) -> float:
        """The best one's rms, beyond the noise."""
        return beyond(self.best.rms, self.noise) if self.best else float("inf")

    @property
    def is_perfect(self) -> bool:
        return self.misfit < max(self.noise / 2, PERFECT)

    @property
    def is_near(self) -> bool:
        """A faint defect of any kind is near any other, so it is held to a finer limit."""
        strength = float(abs(self.target.s[:, 0, 0]).mean())
        return self.is_perfect or self.misfit < max(
            NEAR * min(1, 2 * strength), self.noise, self.ripple
        )

    def try_stated(self) -> None:
        if not unsupported(self.stated.alone(self.stated.point(self.stated.given))):
            self._enter(self.stated, self.stated.given)
            self.try_from(self.stated.of_its_kind(), self.stated.given)

    def try_kind(self, kind: Kind) -> None:
        if self.is_perfect or (
            self.is_near and self.best and type(self.best.member) is kind[0] is PlacedPost
        ):
            return
        family = self.stated.of_kind(kind)
        found = search(family, self.target, UNLIKE)
        nearest = min(found, key=lambda each: each.rms, default=None)
        if nearest and nearest.rms < (UNLIKE if _is_plain_iris(family) else HOPELESS):
            self.try_from(family, nearest.member)

    def try_from(self, family: Family, start: Member) -> None:
        """And then with more keys free, if that is likely to help."""
        found = self._enter(family, start)
        if not found or found.rms > (UNLIKE if _is_plain_iris(family) else HOPELESS / 2):
            return
        freer = family.freer(found.member)
        if freer.free != family.free and (self.best is found or not self.is_near):
            self._enter(freer, freer.given)

    def winner(self) -> Found | None:
        """With longer series, now that it is near."""
        best = self.best
        if best and best.family.free and (best.rms < HOPELESS or self.is_perfect):
            return refine(best.family, best.point, self.target, 1)
        return best

    def _enter(self, family: Family, start: Member) -> Found | None:
        if self.is_perfect:
            return None
        found = refine(family, family.point(start), self.target, 0 if family.free else 1)
        if beyond(found.rms, self.noise) < BETTER * self.misfit:
            self.best = found
        return found


def _is_plain_iris(family: Family) -> bool:
    """Inductive or capacitive. It is quick to try off centre, which changes its S a great deal."""
    return isinstance(family.given, Iris) and len(family.free) == 2
