"""The search for the values of a drawing's keys that best explain the data, by the modal engine.

A resonant structure's S has poles that move quickly with the geometry, so its misfit has many
minima. S/S21 and 1/S21 have none. So the search starts on the residual

    (S_model − S_data) · w / S21_model,

with w about |S21|, and only then goes over to the plain difference.
"""

import numpy as np

from wavepost.fitting.data import difference, known_parts, known_share
from wavepost.fitting.family import IRIS_KEYS, KEYS, SLAB_KEYS, Family, Member, member_of
from wavepost.fitting.guesses import first_guesses
from wavepost.fitting.least_squares import HOPELESS, UNEXPLAINED, Minimum, beyond, minimise
from wavepost.fitting.locate import STARTS, Structure, candidates, refined, starts
from wavepost.fitting.problem import Problem
from wavepost.geometry.layout import Layout, placed_in, scene_of
from wavepost.geometry.shapes.block import Block
from wavepost.geometry.shapes.iris import Iris
from wavepost.geometry.shapes.post import PlacedPost
from wavepost.geometry.units import MM
from wavepost.simulate.coupling import with_leads
from wavepost.simulate.modal import fixed_series

# Frequencies of the search, and of the last refinement.
SEARCHED = 36
FITTED = 400
# The search is started again from at most so many points around the drawing.
RESTARTS = 12
# One pass of the search goes no further than so many times a drawing's error.
REACH = 1.2
# A fit that leaves less than this rms, or half the noise, cannot be bettered.
PERFECT = 1e-3


def solve(problem: Problem, noise: float) -> Minimum:
    few, perfect = problem.some(SEARCHED), max(PERFECT, noise / 2)
    best = None
    for start in _starts(few):
        found = refine(few, _without_poles(few, start, noise), level=0)
        if found.rms < HOPELESS:
            found = refine(few, found.point, level=1)
        # If two starts end in the same close fit, the rest is the data's own error.
        again = (
            best is not None and found.rms < UNEXPLAINED and abs(found.rms / best.rms - 1) < 0.01
        )
        if best is None or found.rms < best.rms:
            best = found
        if again or beyond(best.rms, noise) < perfect:
            break
    assert best
    return refine(problem.some(FITTED), best.point, level=1)


def rough_rms(problem: Problem, noise: float) -> float:
    """What the first start leaves."""
    few = problem.some(SEARCHED)
    return refine(few, _without_poles(few, _starts(few)[0], noise), level=None).rms


def refine(
    problem: Problem, start: np.ndarray, level: int | None, size: np.ndarray | None = None
) -> Minimum:
    """With `size`, which is w above, on the residual that has no poles."""
    model, scales = fixed_series(scene_of(problem.layout_at(start)), level), problem.scales

    has_phase = known_parts(problem.s)[1].any()

    def through(s: np.ndarray) -> np.ndarray:
        return s[:, 1, 0] if has_phase else np.abs(s[:, 1, 0])

    def misfit(steps: np.ndarray) -> np.ndarray:
        s = model(scene_of(problem.layout_at(start + steps * scales)), problem.frequency)
        return difference(s, problem.s) * (
            1 if size is None else (size / through(s))[:, None, None]
        )

    reach, precision = np.inf if size is None else REACH, 1e-5 if level else 1e-3
    low = np.maximum((problem.least - start) / scales, -reach)
    options = {"diff_step": 1e-5, "ftol": precision, "xtol": precision / 10, "max_nfev": 40}
    found = minimise(misfit, np.zeros(len(start)), low, reach, **options)
    return Minimum(start + found.point * scales, found.residual, found.jacobian / scales)


def _without_poles(problem: Problem, start: np.ndarray, noise: float) -> np.ndarray:
    """Where the data's S21 is lost in the noise, the model's own gives w."""
    seen = np.abs(problem.s[:, 1, 0]) if known_parts(problem.s)[0][1, 0] else np.inf
    for _ in range(2):
        scene = scene_of(problem.layout_at(start))
        modelled = np.abs(fixed_series(scene, None)(scene, problem.frequency)[:, 1, 0])
        size = np.minimum(modelled, np.maximum(seen, 3 * noise))
        start = refine(problem, start, None, size).point
    return start


def lone_member(problem: Problem) -> Member | None:
    """The one post, iris or slab, if all that is unknown but for metals is its keys."""
    parts = [*placed_in(problem.drawing).values()]
    tables = {key.split(".")[0] for key in problem.keys if not key.endswith("conductivity")}
    if not (parts and tables and tables <= {"posts", "shapes"}):
        return None
    member = member_of(parts, problem.drawing.guide)
    own = {Block: SLAB_KEYS, Iris: IRIS_KEYS}.get(type(member), KEYS) if member else ()
    return member if set(problem.names) <= {*own, "z", "conductivity"} else None


def _starts(problem: Problem) -> list[np.ndarray]:
    """A lone part's likeliest values, or points around the drawing; and the drawing itself."""
    start, member = problem.start, lone_member(problem)
    if member:
        guesses = _lone(problem, member)
        if np.isfinite(start).all():
            guesses.insert(len(guesses) if isinstance(member, PlacedPost) else 0, start)
    else:
        around = np.random.default_rng(0).uniform(-0.7, 0.7, (RESTARTS, len(start)))
        guesses = [start, *np.maximum(start + around * problem.scales, problem.least)]
    return [*filter(problem.can_be_built, guesses)] or [problem.drawn]


def _lone(problem: Problem, member: Member) -> list[np.ndarray]:
    """Its values with no guess of its shape, nor of its place if the data can tell that."""
    guide, names, frequency = problem.drawing.guide, problem.names, problem.frequency
    free = tuple(key for key in KEYS if key in names and key != "conductivity")
    family = Family(guide, (frequency[0], frequency[-1]), member, free)

    def values_of(found: Member, **more: float) -> np.ndarray:
        keys = {key: getattr(found, key) for key in free} | more
        keys["offset"] = np.copysign(max(abs(found.offset), 1e-3 * guide.a), member.offset)
        pairs = zip(names, problem.start, strict=True)
        return np.array([keys.get(name, drawn) for name, drawn in pairs], float)

    if not isinstance(problem.drawing, Layout) or known_share(problem.s) < 1:
        guesses = [values_of(family.member(x)) for x in first_guesses(family, frequency, problem.s)]
        return sorted(guesses, key=lambda values: _rough_misfit(problem, values))[:STARTS]

    scene, found = scene_of(problem.drawing), []
    data = Structure(frequency, problem.s, scene.gamma(frequency))
    own = with_leads(problem.s, data.gamma, *np.negative(scene.leads))
    rough = starts(candidates(family, frequency, own), data, scene.length, pair=False)
    for each in sorted((refined(family, data, x, False, None) for x in rough), key=lambda x: x.rms):
        half = np.ptp(each.member.span(guide)) / 2
        room = half * (1 + 1e-4), (problem.drawing.length - half) * (1 - 1e-4)
        found.append(values_of(each.member, z=np.clip(each.lengths[0] / MM + half, *room)))
    return found


def _rough_misfit(problem: Problem, values: np.ndarray) -> float:
    if not problem.can_be_built(values):
        return np.inf
    scene = scene_of(problem.layout_at(values))
    s = fixed_series(scene, None)(scene, problem.frequency)
    return float(np.linalg.norm(difference(s, problem.s)))
