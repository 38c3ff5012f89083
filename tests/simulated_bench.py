"""A simulated bench with small systematic errors, for the tests and for benchmarks/bench.py.

docs/validation.md gives the sources of the sizes. The residual terms are a true twelve-term model,
and echo from some centimetres of guide, so they share no form with wavepost's own patterns.
"""

from dataclasses import dataclass

import numpy as np

import wavepost
from wavepost.deembed.abcd import two_port
from wavepost.geometry.layout import scene_of
from wavepost.simulate.modal import fixed_series

BAND = {"start": 8.2, "stop": 12.4, "points": 85}
F = np.linspace(8.2e9, 12.4e9, 85)
ERRORS = "directivity", "match", "tracking", "drift", "width", "air", "walls", "length"
# What a user would state who knows that one error alone is there.
STATED = {
    "directivity": {"directivity": 50}, "match": {"source_match": 47, "load_match": 42},
    "tracking": {"tracking": 0.05}, "drift": {"drift": 1}, "width": {"width": 0.076},
    "air": {"air": 0.0008}, "walls": {"walls": 1}, "length": {"length": 0.023},
}  # fmt: skip


@dataclass
class Bench:
    """One calibration and one guide, with noise of 0.001 and the named errors."""

    seed: int
    errors: tuple[str, ...] = ERRORS
    severity: float = 1.0  # the errors are this many times their stated size

    def __post_init__(self):
        self.rng = rng = np.random.default_rng(self.seed)
        self.width = 22.86 + self.size("width") * rng.uniform(-0.076, 0.076) * 0.8
        self.air = 1 + self.has("air") * rng.uniform(5e-4, 7e-4)
        self.metal = rng.uniform(1.2e7, 5.8e7) if self.has("walls") else None
        self.directivity = self.size("directivity") * self.echoes(10 ** (-50 / 20))
        self.source, self.load = (
            self.size("match") * self.echoes(10 ** (-x / 20)) for x in (47, 42)
        )
        self.reflection, self.transmission = (
            1 + self.size("tracking") * self.echoes(10 ** (x / 20) - 1) for x in (0.09, 0.03)
        )
        self.drift = rng.normal(0, 1, 2)

    def has(self, error):
        return error in self.errors

    def size(self, error):
        return self.severity * self.has(error)

    def echoes(self, limit):
        """[port, frequency], from 0.4 of a data sheet's limit up to all of it."""
        size, delay, phase = self.rng.uniform([0.4, 0, 0], [1, 0.5e-9, 6.3], (2, 3)).T[..., None]
        return limit * size * np.exp(1j * (phase - 2 * np.pi * F * delay))

    def length(self, stated):
        return stated + self.size("length") * self.rng.uniform(-0.02, 0.02)

    def true(self, length, **parts):
        """S, with each length in mm as it really is."""
        guide = {"a": self.width, "conductivity": self.metal}
        scene = scene_of(wavepost.Layout(length=length, guide=guide, band=BAND, **parts))
        return fixed_series(scene, 2)(scene, F * self.air**0.5)

    def gamma(self):
        scene = scene_of(
            wavepost.Layout(length=1, guide={"a": self.width, "conductivity": self.metal})
        )
        return scene.gamma(F * self.air**0.5)

    def measured(self, s):
        """Each file has drifted a little further, by half a degree rms in all."""
        phases = (0.8 * self.drift + 0.6 * self.rng.normal(0, 1, 2)) * np.radians(0.5) / np.sqrt(2)
        turn = np.exp(1j * self.size("drift") * np.outer(F / F.mean(), phases))
        s, seen = s * turn[:, :, None] * turn[:, None], np.zeros_like(s)
        for near, far in (0, 1), (1, 0):
            loop = 1 - s[:, far, far] * self.load[far]
            inward = s[:, near, near] + s[:, 0, 1] * s[:, 1, 0] * self.load[far] / loop
            source = 1 - self.source[near] * inward
            seen[:, near, near] = self.directivity[near] + self.reflection[near] * inward / source
            seen[:, far, near] = self.transmission[near] * s[:, far, near] / (loop * source)
        return two_port(
            F, seen + self.rng.normal(0, 1e-3 / np.sqrt(2), (*s.shape, 2)) @ [1, 1j], 50 + 0 * F
        )

    def options(self):
        """With some errors left out, the user says so."""
        if self.errors == ERRORS:
            return {}
        stated = {key: size for each in self.errors for key, size in STATED[each].items()}
        return {"exact": True, "bench": stated}


def deembedded(bench, pair):
    """Each result's error and its 95 % band, by name; and the warnings."""
    lines = [(mm, bench.measured(bench.true(bench.length(mm)))) for mm in (20, 12)]
    before, between, after = map(bench.length, (20, 12, 20))
    places = [before + 1.5, before + between + 4.5][: 1 + pair]
    whole = bench.true(places[-1] + 1.5 + after, posts=[{"z": z, "radius": 1.5} for z in places])
    options = bench.options() | ({} if pair else {"single": (20, 20)})
    study = wavepost.Study(post={"radius": 1.5})
    found = wavepost.deembed_files(lines, bench.measured(whole), study, **options)
    x, bands = bench.true(3, posts=[{"z": 1.5, "radius": 1.5}]), found.uncertainty
    miss = found.line.gamma - bench.gamma()
    zc = found.line.impedance - 2j * np.pi * F * 4e-7 * np.pi / bench.gamma()
    if pair:
        return {"X of a pair": (found.corrected.s - x, found.corrected.error)}, found.summary[
            "warnings"
        ]
    judged = {
        "α": (miss.real, bands.alpha),
        "β": (miss.imag, bands.beta),
        "Zc": (zc.real, bands.zc_real),
        "X of one": (found.defect.s - x, bands.defect),
    }
    return judged, found.summary["warnings"]


def material(bench):
    line = bench.measured(bench.true(bench.length(50)))
    before, length, after = map(bench.length, (20, 10, 20))
    slab = wavepost.Block(
        z=before + length / 2, length=length, permittivity=3 / bench.air, loss_tangent=0.01
    )
    whole = bench.measured(bench.true(before + length + after, shapes=[slab]))
    study = wavepost.Study(shapes=[wavepost.Block(length=10, permittivity=2)])
    results = wavepost.deembed_files([(50, line)], whole, study, single=(20, 20), **bench.options())
    found, loss = results.material, 0.01 * F.mean() / F
    judged = {
        "permittivity": (found.permittivity - 3, found.permittivity_95),
        "loss tangent": (found.loss_tangent - loss, found.loss_tangent_95),
    }
    return judged, results.summary["warnings"]


def fitted(bench):
    """A pair's radius and place, within two deviations."""

    def posts(shift=0.0):
        return [{"z": 21.5 + shift, "radius": 1.5}, {"z": 36.5 + shift, "radius": 1.5}]

    shift = bench.length(0)
    data = bench.measured(bench.true(bench.length(58) + shift, posts=posts(shift)))
    drawing = wavepost.Layout(length=58, posts=posts(), band=BAND)
    fit = wavepost.fit_layout(data, "posts.0.radius,posts.1.z", drawing, **bench.options())
    true = {"posts.0.radius_mm": 1.5, "posts.1.z_mm": 36.5}
    judged = {f"fit of {key}": (fit.values[key] - true[key], 2 * fit.sigmas[key]) for key in true}
    return judged, list(fit.warnings)


def judge(seeds, errors, tasks=None, severity=1.0):
    """By name: the share inside the bands, and their width over the need. And the warnings."""
    ratios, warnings = {}, []
    tasks = tasks or [
        lambda x: deembedded(x, False),
        lambda x: deembedded(x, True),
        material,
        fitted,
    ]
    for seed in seeds:
        for task in tasks:
            judged, more = task(Bench(seed, errors, severity))
            warnings += more
            for name, (error, band) in judged.items():
                ratios.setdefault(name, []).append(np.ravel(np.abs(error) / band))
    figures = {
        name: (np.mean(np.less(x, 1)), 1 / np.quantile(x, 0.95)) for name, x in ratios.items()
    }
    return figures, warnings
