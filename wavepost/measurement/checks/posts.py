"""Slips in a structure's statement that show only against a model of its posts.

If a post explains the data far better with a port reversed, or with other lengths, then that is
the likeliest truth. Another defect can pass for a post a little way off, so a small shift that only
such a fit suggests is no more than a notice.
"""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from wavepost.deembed.abcd import OTHER_ROOT
from wavepost.deembed.defect.multimode import own_s
from wavepost.deembed.line.branch import AIR, allowed_slip
from wavepost.deembed.smooth import evenly
from wavepost.fitting.family import KINDS, Family
from wavepost.fitting.least_squares import HOPELESS, UNEXPLAINED, beyond
from wavepost.fitting.locate import FAR, Located, Structure, grid_posts, refined, starts
from wavepost.geometry.study import lone_post
from wavepost.geometry.units import GHZ, MM
from wavepost.measurement.analysis import Analysis
from wavepost.measurement.checks.findings import Findings, flipped_warning, lengths_cure
from wavepost.simulate.modal import uncovered

FREQUENCIES = 24
FEWEST = 6
# A post that leaves less than this rms, or half the noise, is surely what was measured.
CERTAIN = 0.003
# No other defect passes for a post that is further off than this share of the guide's width.
MIMICRY = 0.125


def check_against_posts(found: Analysis, any_kind: bool) -> Findings:
    """Without `any_kind`, only a close fit of the study's kind of post counts."""
    misfit = found.fitted.misfit if found.fitted else np.inf
    bench, line, noise = found.bench, found.line, found.noise_at_defects
    certain = max(CERTAIN, noise / 2)
    if (
        not (bench.full and found.full and lone_post(bench.study))
        or abs(line.permittivity - 1) > AIR
    ):
        return Findings(bench)
    rows = np.flatnonzero(bench.study.guide.single_mode(line.frequency / GHZ) & found.sound)
    if len(rows) < FEWEST or misfit < 2 * certain:
        return Findings(bench)
    rows = rows[evenly(len(rows), FREQUENCIES)]
    s = own_s(found.full.network, line, 0)[rows]
    with threadpool_limits(1):
        best, flipped = _best(
            found, Structure(line.frequency[rows], s, line.gamma[rows]), certain, any_kind
        )
    left = beyond(best.rms, noise)

    first, second = (max(length, 0.0) for length in best.lengths)
    inside = (first, second, first) if bench.is_pair else (first, second)
    shift = np.abs(np.subtract(inside, bench.inside))
    moved = (shift > [allowed_slip(each, bench.width, bench.tolerance) for each in inside]).any()
    far = shift.max() > MIMICRY * bench.width
    believed = left < certain or (any_kind and left < UNEXPLAINED and far != flipped)
    if not believed or not (moved or flipped) or left > misfit / 3:
        return Findings(bench)

    meant, texts = bench, []
    if flipped:
        meant = replace(meant, full=bench.full.flipped())
        texts.append(flipped_warning(bench.full.name))
    if moved:
        meant = replace(meant, inside=inside)
        what = "two posts" if bench.is_pair else "a post"
        fitting, stated = (
            " + ".join(f"{x / MM:.4g}" for x in each) for each in (inside, bench.inside)
        )
        texts.append(
            f"the structure fits {what} of radius {best.rod.radius / MM:.3g} mm with the lengths "
            f"{fitting} mm, and not the assumed {stated} mm; if so, {lengths_cure(inside)}"
        )
    if flipped or far or bench.is_pair:
        return Findings(meant, warnings=texts)
    return Findings(meant, notices=texts)


def _best(found: Analysis, data: Structure, certain: float, any_kind: bool) -> tuple[Located, bool]:
    """The post and lengths that fit best, and whether with a reversed port."""
    bench, pair = found.bench, found.bench.is_pair
    stated = Family.of(bench.study, data.frequency, ())
    families = [stated.of_kind(kind) for kind in KINDS if any_kind and len(kind) == 2]
    if not uncovered(stated.scene):
        families.insert(0, stated.of_its_kind())
    reach = 2 * sum(bench.inside) + 4 * bench.width
    best, is_flipped = Located(stated.scene.rods[0], (0, 0)), False
    for family in families:
        posts = grid_posts(family, data.frequency)
        for flipped in False, True:
            version = replace(data, s=data.s * OTHER_ROOT) if flipped else data
            near = [each for each in starts(posts, version, reach, pair) if each.rms < FAR]
            if not near:
                continue
            rough = [refined(family, version, each, pair, None) for each in near]
            nearest = min(rough, key=lambda each: each.rms)
            if nearest.rms < min(HOPELESS, best.rms + UNEXPLAINED):
                nearest = refined(family, version, nearest, pair, 0)
            if nearest.rms < 0.7 * best.rms:
                best, is_flipped = nearest, flipped
            if beyond(best.rms, found.noise_at_defects) < certain:
                return best, is_flipped
    return best, is_flipped
