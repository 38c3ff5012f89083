"""Seeded measurements of samples that keep or break the assumptions about a slab.

The tests and benchmarks/assumptions.py use them. S comes from a cascade of ABCD matrices, so it
shares no code with the model that wavepost fits.
"""

import numpy as np
import skrf
from scipy.optimize import least_squares
from simulated_bench import ERRORS, Bench, F
from skrf.media import RectangularWaveguide

import wavepost

FAULTS = "magnetic", "layered", "misplaced", "reversed", "length"
# The 95 % bound on an entry of S on the default bench. No check can see a fault that does less.
BENCH_ERROR = 0.007


def layers_s(layers, width=22.86, air=1.0):
    """Return S [F, 2, 2] of layers of (length in mm, permittivity, permeability), between air."""
    frequency, k = skrf.Frequency.from_f(F, unit="Hz"), 2 * np.pi * F / 299792458
    empty = RectangularWaveguide(frequency, a=width / 1e3, ep_r=air, rho=None)
    abcd = np.eye(2)
    for length, eps, mu in layers:
        gamma = np.sqrt((np.pi * 1e3 / width) ** 2 - eps * mu * air * k**2 + 0j)
        z, x = mu * empty.gamma / gamma, gamma * length / 1e3
        abcd = abcd @ np.moveaxis(
            [[np.cosh(x), z * np.sinh(x)], [np.sinh(x) / z, np.cosh(x)]], 2, 0
        )
    return skrf.network.a2s(abcd, 1)


def measured_sample(seed, fault=None):
    """Return a random sample's results, its true mean permittivity [F], and the fault's rms in S.

    Half of the benches have every systematic error, and the others only noise. A quarter of the
    samples are dispersive, and a fifth are measured along one path.
    """
    rng = np.random.default_rng([seed, 1 + FAULTS.index(fault) if fault else 0])
    bench = Bench(seed, tuple(x for x in ERRORS if x != "walls") if seed % 2 else ())

    def spread(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    def either_sign(low, high):
        return rng.choice([-1, 1]) * spread(low, high)

    stated, eps = round(spread(1.5, 40), 2), spread(1.5, 15) * (1 - 1j * spread(1e-4, 0.1))
    if rng.random() < 0.25:
        eps = eps + 0.3 * eps.real / (1 + 1j * F / spread(5e9, 30e9))
    before, length, after = map(bench.length, (20, stated, 20))
    sample = [(length, eps, 1)]
    if fault == "magnetic":
        sample = [(length, eps, (1 + spread(0.03, 1.5)) * (1 - 1j * spread(0.003, 0.5)))]
    elif fault == "layered":
        share, ratio = rng.uniform(0.2, 0.8), 1 + spread(0.05, 1.5)
        first = eps / (share + (1 - share) * ratio)
        sample = [(share * length, first, 1), ((1 - share) * length, first * ratio, 1)]
    elif fault == "misplaced":
        shift = either_sign(0.1, 8)
        before, after = before + shift, after - shift * rng.integers(2)
    elif fault == "length":
        sample = [(length * (1 + either_sign(0.02, 0.3)), eps, 1)]
        after -= (sample[0][0] - length) * rng.integers(2)

    guide = bench.width, bench.air
    line = bench.measured(layers_s([(bench.length(30), 1, 1)], *guide))
    layers = [(before, 1, 1), *sample, (after, 1, 1)]
    full = bench.measured(layers_s(layers, *guide))
    if fault == "reversed":
        full.s *= [[1, -1], [-1, 1]]
    if one_path := bool(rng.random() < 0.2):
        full.s[:, :, 1] = 0
    study = wavepost.Study(shapes=[wavepost.Block(length=stated, permittivity=2)])
    results = wavepost.deembed_files([(30, line)], full, study, single=(20, 20), one_path=one_path)
    effect = np.inf if fault == "reversed" else effect_on_s(layers, stated, eps, one_path)
    return results, np.real(eps) + 0 * F, effect


def effect_on_s(layers, stated, eps, one_path):
    """Return the rms distance of the layers' S from that of the nearest sample that is as stated.

    That sample may have any smooth permittivity, and each port's phase may drift by a degree.
    """
    true, x = layers_s(layers), F / F.mean() - 1

    def distance(values):
        own = eps * np.exp(np.polyval(values[:3] + 1j * values[3:6], x))
        drift = np.outer(np.exp(1j * values[6:]), np.exp(1j * values[6:]))
        difference = layers_s([(20, 1, 1), (stated, own, 1), (20, 1, 1)]) * drift - true
        return difference[:, :, : 2 - one_path].ravel().view(float)

    limits = np.r_[np.full(6, 2), np.radians([1, 1])]
    best = least_squares(distance, np.zeros(8), bounds=(-limits, limits), max_nfev=20)
    return np.sqrt(2 * np.mean(best.fun**2))


def verdict(seed, fault=None):
    """Return "warned", "inside" the interval, "hidden" in the bench's errors, or "missed"."""
    results, true, effect = measured_sample(seed, fault)
    if results.summary["warnings"]:
        return "warned"
    material = results.material
    if material and np.mean(np.abs(material.permittivity - true) <= material.permittivity_95) > 0.8:
        return "inside"
    return "hidden" if fault and effect < BENCH_ERROR else "missed"
