"""The search for the values of a layout's keys that best explain a measurement of the whole.

A resonant structure's S has poles that move quickly with the geometry, so its misfit has many
minima. S/S21 and 1/S21 have none. So the search starts on the residual

    (S_model − S_data) · w / S21_model,

with w about |S21|, and only then goes over to the plain difference.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wavepost.deembed.smooth import evenly
from wavepost.errors import InputError
from wavepost.fitting.family import Family, keys_of
from wavepost.fitting.least_squares import HOPELESS, UNEXPLAINED, Minimum, beyond, minimise
from wavepost.fitting.locate import Structure, grid_posts, refined, starts
from wavepost.geometry.layout import Layout, scene_of
from wavepost.geometry.units import MM
from wavepost.reading.settings import build
from wavepost.simulate.modal import fixed_series

# Frequencies of the search, and of the last refinement.
SEARCHED = 36
FITTED = 400
# A drawing is taken to be good to this share of the guide's width, and the search is started again
# from at most so many points within that.
DRAWING = 0.022
RESTARTS = 12
# One pass of the search goes no further than so many times that.
REACH = 1.2
# A fit that leaves less than this rms, or half the noise, cannot be bettered.
PERFECT = 1e-3
# The residual of a layout that cannot be built, such as one whose posts touch.
IMPOSSIBLE = 1e3
# A conductivity σ is searched as √(TYPICAL / σ), in which S is linear, from the second figure up.
TYPICAL = 1e7
LEAST_RESISTANCE = 1e-3

_SHAPE = "radius", "offset", "height", "permittivity", "loss_tangent"


@dataclass(frozen=True, eq=False)
class Problem:
    layout: Layout
    keys: tuple[str, ...]
    frequency: np.ndarray
    s: np.ndarray

    def some(self, most: int) -> "Problem":
        rows = evenly(len(self.frequency), most)
        return replace(self, frequency=self.frequency[rows], s=self.s[rows])

    @property
    def is_metal(self) -> np.ndarray:
        """Which keys are conductivities."""
        return np.array([key.endswith("conductivity") for key in self.keys])

    def in_own_units(self, values: np.ndarray) -> np.ndarray:
        return np.where(self.is_metal, TYPICAL / np.maximum(values, LEAST_RESISTANCE) ** 2, values)

    def layout_at(self, values: np.ndarray) -> Layout:
        settings = dict(zip(self.keys, self.in_own_units(values), strict=True))
        return build(Layout, self.layout.model_dump(), settings)

    @property
    def is_lone(self) -> bool:
        """Whether all that is unknown, metals aside, is one post."""
        sizes = [key for key in self.keys if not key.endswith("conductivity")]
        return len(self.layout.posts) == 1 and {key.split(".")[0] for key in sizes} == {"posts"}

    @property
    def stated(self) -> np.ndarray:
        """The keys' values in the layout; NaN where it has none."""
        values = []
        for key in self.keys:
            found = self.layout.model_dump()
            for step in key.split("."):
                found = found[int(step) if step.isdigit() else step]  # type: ignore[index]
            values.append(found)
        return np.array(values, float)

    @property
    def drawn(self) -> np.ndarray:
        """The same as the search has them. A metal that is not stated starts as a typical one."""
        values, is_metal = self.stated, self.is_metal
        resistance = np.sqrt(TYPICAL / np.nan_to_num(values[is_metal], nan=TYPICAL))
        values[is_metal] = np.maximum(resistance, LEAST_RESISTANCE)
        return values

    @property
    def scales(self) -> np.ndarray:
        """How far each key may be from the drawing."""
        sizes = {"permittivity": 0.1, "loss_tangent": 0.03, "conductivity": 1.0}
        names = [key.rpartition(".")[2] for key in self.keys]
        scales = np.array([sizes.get(name, DRAWING * self.layout.guide.a) for name in names])
        return np.where(
            np.equal(names, "permittivity"), scales * np.nan_to_num(self.drawn, nan=1), scales
        )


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
    return refine(few, _without_poles(few, next(_starts(few)), noise), level=None).rms


def refine(
    problem: Problem, start: np.ndarray, level: int | None, size: np.ndarray | None = None
) -> Minimum:
    """With `size`, which is w above, on the residual that has no poles."""
    model, scales = fixed_series(scene_of(problem.layout_at(start)), level), problem.scales

    def misfit(steps: np.ndarray) -> np.ndarray:
        try:
            s = model(scene_of(problem.layout_at(start + steps * scales)), problem.frequency)
        except InputError:
            return np.full(problem.s.shape, IMPOSSIBLE * (1 + 1j))
        return (s - problem.s) * (1 if size is None else (size / s[:, 1, 0])[:, None, None])

    reach, precision = np.inf if size is None else REACH, 1e-5 if level else 1e-3
    low = np.maximum((_least(problem) - start) / scales, -reach)
    options = {"diff_step": 1e-5, "ftol": precision, "xtol": precision / 10, "max_nfev": 40}
    found = minimise(misfit, np.zeros(len(start)), low, reach, **options)
    return Minimum(start + found.point * scales, found.residual, found.jacobian / scales)


def _least(problem: Problem) -> np.ndarray:
    least = {"permittivity": 1.0, "loss_tangent": 0.0, "conductivity": LEAST_RESISTANCE}
    return np.array([least.get(key.rpartition(".")[2], -np.inf) for key in problem.keys])


def _without_poles(problem: Problem, start: np.ndarray, noise: float) -> np.ndarray:
    """Where the data's S21 is lost in the noise, the model's own gives w."""
    seen = np.abs(problem.s[:, 1, 0])
    for _ in range(2):
        scene = scene_of(problem.layout_at(start))
        modelled = np.abs(fixed_series(scene, None)(scene, problem.frequency)[:, 1, 0])
        size = np.minimum(modelled, np.maximum(seen, 3 * noise))
        start = refine(problem, start, None, size).point
    return start


def _starts(problem: Problem) -> Iterator[np.ndarray]:
    """A lone post's likeliest places; or else the drawing, and then points around it."""
    drawn, scales = problem.drawn, problem.scales
    if problem.is_lone:
        candidates = _lone_post(problem)
    else:
        # S is even in the offset of a centred layout, so no search could leave 0.
        centred = [
            key.endswith("offset") and not value
            for key, value in zip(problem.keys, drawn, strict=True)
        ]
        drawn = np.where(centred, scales / 2, drawn)
        around = np.random.default_rng(0).uniform(-0.7, 0.7, (RESTARTS, len(drawn))) * scales
        candidates = [drawn, *np.maximum(drawn + around, _least(problem))]
    valid = 0
    for values in candidates:
        try:
            problem.layout_at(values)
        except InputError:
            continue
        valid += 1
        yield values
    if not valid:
        yield problem.drawn


def _lone_post(problem: Problem) -> list[np.ndarray]:
    """Its values by `locate.py`, which needs no guess of its place or its shape."""
    scene, names = scene_of(problem.layout), [key.rpartition(".")[2] for key in problem.keys]
    family = Family(scene.alone(scene.rods[0]), tuple(name for name in _SHAPE if name in names))
    data = Structure(problem.frequency, problem.s, scene.gamma(problem.frequency))
    rough = starts(grid_posts(family, data.frequency), data, scene.length, pair=False)
    found, guide = [], problem.layout.guide
    for each in sorted((refined(family, data, x, False, None) for x in rough), key=lambda x: x.rms):
        rod = each.rod
        values = keys_of(rod, guide)
        values["offset"] = np.copysign(max(abs(rod.x), 1e-3 * scene.a), scene.rods[0].x) / MM
        first, last = values["radius"], problem.layout.length - values["radius"]
        values["z"] = np.clip(each.lengths[0] / MM + first, first * (1 + 1e-4), last * (1 - 1e-4))
        pairs = zip(names, problem.drawn, strict=True)
        found.append(np.array([values.get(name, drawn) for name, drawn in pairs], float))
    return found
