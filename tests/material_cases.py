"""Seeded samples in each kind of holder, for the tests and for benchmarks/materials.py.

Slabs come from a cascade of ABCD matrices that shares no code with wavepost. The other holders come
from a solver that is passed in, so that the benchmark can use finite elements.
"""

from dataclasses import dataclass, field

import numpy as np
import skrf
from simulated_bench import BAND, F

import wavepost
from wavepost.simulate.modal import gapped_slab_s

K = 2 * np.pi * F / 299792458.0
SLABS = "plain", "magnetic", "long", "one path", "short", "cell", "gap"
HOLDERS = "rod", "block", "cavity"


def layers_s(layers, gamma):
    """S of (mm, ε, μ) layers in a guide whose empty γ is given."""
    chain = np.eye(2)
    for length, eps, mu in layers:
        inner = np.sqrt(gamma**2 - (eps * mu - 1) * K**2)
        z, angle = mu * gamma / inner, inner * length * 1e-3
        cosh, sinh = np.cosh(angle), np.sinh(angle)
        chain = chain @ np.moveaxis([[cosh, z * sinh], [sinh / z, cosh]], -1, 0)
    return skrf.network.a2s(chain, 1)


@dataclass
class Case:
    network: skrf.Network
    options: dict
    eps: np.ndarray
    mu: np.ndarray = field(default_factory=lambda: np.ones(len(F)))

    def measured(self, **more):
        return wavepost.measure_material(self.network, **self.options | more)


def dispersive(rng, value, loss):
    """A value that falls with frequency as its loss makes it, with a random loss tangent."""
    tangent = rng.uniform(*loss)
    return value * (1 - 1j * tangent) * (F / F.mean()) ** (-2 / np.pi * np.arctan(tangent))


def case(kind, bench):
    """A gap is simulated with wavepost's own model, which a test compares with openEMS."""
    rng, gamma = np.random.default_rng([bench.seed, len(kind)]), bench.gamma()
    eps, mu = dispersive(rng, rng.uniform(2, 12), (0.002, 0.1)), np.ones(len(F))
    length, leads = round(rng.uniform(3, 10), 2), np.round(rng.uniform(5, 30, 2), 1)
    options = {"length": length, "leads": leads} | bench.options()
    if kind == "magnetic":
        mu = dispersive(rng, rng.uniform(0.8, 3), (0.05, 0.6))
        options |= {"length": round(rng.uniform(2, 5), 2), "magnetic": True}
    if kind == "long":
        eps = dispersive(rng, rng.uniform(2, 6), (0.001, 0.02))
        options["length"] = round(rng.uniform(40, 100), 1)
    before, inside, after = map(bench.length, (leads[0], options["length"], leads[1]))
    if kind == "one path":  # the user does not know where in the holder the sample is
        shift = rng.uniform(-before, after)
        before, after = before + shift, after - shift
    if kind == "short":
        options["leads"], after = (leads[0], 0), 0
    sample = [(inside, eps, mu)]
    if kind == "cell":  # a layout is taken as drawn
        window, places = (2, 2.05, 1), np.cumsum([leads[0], 2, length, 2, leads[1]])
        sample, parts = [window, (length, eps, mu), window], [(2, 2.05), (length, 2.5), (2, 2.05)]
        shapes = [
            wavepost.Block(z=start + size / 2, length=size, permittivity=value)
            for start, (size, value) in zip(places, parts, strict=False)
        ]
        layout = wavepost.Layout(length=places[-1], shapes=shapes, band=BAND)
        options = {"layout": layout, "sample": "shapes.1"} | bench.options()
    s = layers_s([(before, 1, 1), *sample, (after, 1, 1)], gamma)
    if kind == "gap":
        options["gap"] = round(rng.uniform(0.05, 0.25), 2)
        sizes = inside * 1e-3, bench.length(options["gap"]) * 1e-3, 10.16e-3
        s11, s21 = gapped_slab_s(gamma, K, eps, mu, *sizes)
        turns = np.exp(-1e-3 * np.outer(gamma, [before, after]))
        s = np.transpose([[s11, s21], [s21, s11]]) * turns[:, None] * turns[..., None]
    if kind == "short":
        s = (s[:, 0, 0] - s[:, 1, 0] ** 2 / (1 + s[:, 1, 1]))[:, None, None] * np.diag([1, 0])
    network = bench.measured(s)
    if kind == "one path":
        network.s = network.s * [1, 0]
    return Case(network.s11 if kind == "short" else network, options, eps, mu)


def holder_case(kind, bench, solve):
    """`solve` gives a layout's S. The user's drawing has a wrong permittivity."""
    rng = np.random.default_rng([bench.seed, len(kind)])
    eps, size = round(rng.uniform(2.2, 10), 2), round(rng.uniform(0, 1), 2)

    def drawing(permittivity, **guide):
        rod = {"z": 20, "radius": 1.5 + size, "permittivity": permittivity}
        block = {"length": 3 + 3 * size, "width": 12, "height": 6, "permittivity": permittivity}
        irises = [wavepost.Iris(z=z, thickness=1, width=7) for z in (10.5, 29.5)]
        parts = {
            "rod": {"posts": [rod]},
            "block": {"shapes": [wavepost.Block(z=20, **block)]},
            "cavity": {"posts": [rod | {"radius": 0.5 + size / 3}], "shapes": irises},
        }
        return wavepost.Layout(length=40, band=BAND, guide=guide, **parts[kind])

    network = bench.measured(solve(drawing(eps, a=bench.width)))
    return Case(network, {"layout": drawing(3)} | bench.options(), np.full(len(F), eps + 0j))


def judged(case):
    """The relative errors of ε′ and μ′, the errors over the 95 % intervals, and the warnings."""
    results = case.measured()
    columns, errors, ratios = results.material.columns, [], []
    names = ("permittivity", "loss_tangent"), ("permeability", "magnetic_loss_tangent")
    for (real, loss), truth in zip(names, (case.eps, case.mu), strict=True):
        if real in columns:
            errors.append(abs(columns[real] / truth.real - 1))
            ratios.append(abs(columns[real] - truth.real) / columns[f"{real}_95"])
            ratios.append(abs(columns[loss] + truth.imag / truth.real) / columns[f"{loss}_95"])
    return np.array(errors), np.array(ratios), results.summary["warnings"]
