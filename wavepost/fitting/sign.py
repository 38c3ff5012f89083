"""Settling the sign of a measured pair's X by the posts that could have made it."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from wavepost.deembed.defect import Defect, Sign, negated
from wavepost.deembed.line import Line
from wavepost.fitting.family import UNEXPLAINED, Family
from wavepost.geometry.models import Study
from wavepost.geometry.units import GHZ
from wavepost.simulate.modal import uncovered

# Below this confidence, the sign rule's choice is tried against computed posts.
DOUBT = 0.85
# One sign wins if the other's residual is this many times larger.
CLEARLY = 1.5


def held_to_computed_posts(defect: Defect, line: Line, study: Study, sign: Sign) -> Defect:
    """The rule, which chose `defect`, takes a large dielectric post's odd mode for its even one."""
    if abs(defect.confidence) > DOUBT or line.permittivity != 1:
        return defect
    used = ~defect.flagged & study.guide.single_mode(line.frequency / GHZ)
    is_a_post = _is_a_post(line.frequency[used], defect.s[used], study) if used.sum() > 1 else None
    if is_a_post is None:
        return defect
    if is_a_post != (sign == "rule"):
        defect = negated(defect)
    return replace(defect, sign="nearest" if sign == "rule" else sign)


def _is_a_post(frequency: np.ndarray, s: np.ndarray, study: Study) -> bool | None:
    """True if some post has this S, False if one has it with S21 negated, else None."""
    stated = Family.of(study, frequency, ())
    families = [] if uncovered(stated.scene) else [stated]
    for free in ("radius",), ("radius", "permittivity"), ("radius", "height"):
        families.append(stated.with_rod(free, depth=stated.scene.b, permittivity=None))
    with threadpool_limits(1):
        for family in families:
            found = family.search(frequency, s, (1, -1))
            same, other = (min(each.rms for each in minima) for minima in found)
            if min(same, other) < UNEXPLAINED:
                return same < other if max(same, other) > CLEARLY * min(same, other) else None
    return None
