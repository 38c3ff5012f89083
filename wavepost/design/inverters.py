"""A first guess at a filter, by Cohn's theory of half-wave cavities between impedance inverters.

With g the values of the Chebyshev prototype, and w the pass band's share of the guide wavelength,

    K₀₁ = √(πw / 2g₀g₁),    Kᵢ,ᵢ₊₁ = πw / 2√(gᵢgᵢ₊₁).

An obstacle is such an inverter if |S21| = 2K / (1 + K²). A cavity resonates when 2βL is the sum of
the phases of its two obstacles' reflections, each taken at its middle. Evanescent modes can detune
it by more than a narrow band is wide, so each cavity is then tuned as a pair of obstacles.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from wavepost.design.exchange import NUDGE
from wavepost.design.specification import Specification
from wavepost.errors import InputError
from wavepost.geometry.layout import scene_of
from wavepost.geometry.units import GHZ
from wavepost.simulate.modal import fixed_series
from wavepost.spelling import argument, setting

# Halvings of the range of sizes.
BISECTIONS = 11
# Steps that tune a cavity.
TUNINGS = 3
# Rods that are too thin are advised to be so many times the least radius.
THICKER = 1.06


def first_guess(wanted: Specification) -> np.ndarray:
    """The unknowns of `Specification.layout`."""
    sizes = [_size_for(wanted, each) for each in inverters(wanted)[: wanted.sizes]]
    pairs = pairwise([*sizes, sizes[-1]])  # an odd order's middle cavity has two alike
    return np.r_[sizes, [_tuned(wanted, *each) for each in pairs][: (wanted.order + 1) // 2]]


def inverters(wanted: Specification) -> np.ndarray:
    """K over the guide's impedance, for the first half of the obstacles and more."""
    n = wanted.order
    eta, k = np.sinh(np.arcsinh(1 / wanted.ripple) / n), np.arange(1, n + 1)
    a = np.sin((2 * k - 1) * np.pi / (2 * n))
    products = 4 * a[:-1] * a[1:] / (eta**2 + np.sin(k[:-1] * np.pi / n) ** 2)  # gᵢgᵢ₊₁
    slope = np.pi / 2 * np.ptp(wanted.betas) / wanted.betas.mean()
    return np.r_[np.sqrt(slope * eta / (2 * a[0])), slope / np.sqrt(products)]


def _size_for(wanted: Specification, inverter: float) -> float:
    transmission, (weak, strong) = 2 * inverter / (1 + inverter**2), wanted.size_limits
    if inverter >= 1 or abs(_at_middle(wanted, strong)[1, 0]) < transmission:
        raise too_wide(wanted)
    if abs(_at_middle(wanted, weak)[1, 0]) > transmission:
        raise too_narrow(wanted)
    for _ in range(BISECTIONS):
        size = (weak + strong) / 2
        is_weak = abs(_at_middle(wanted, size)[1, 0]) < transmission
        weak, strong = (size, strong) if is_weak else (weak, size)
    return (weak + strong) / 2


def _tuned(wanted: Specification, *sizes: float) -> float:
    """The distance at which two obstacles pass most: where 1/S21, nearly linear in it, is least."""
    phases = np.angle([_at_middle(wanted, size)[0, 0] for size in sizes]) % (2 * np.pi)
    distance, nudge = phases.sum() / (2 * wanted.betas.mean()), NUDGE * wanted.study.guide.a
    for _ in range(TUNINGS):
        here, beside = (
            1 / _at_middle(wanted, *sizes, apart=distance + x)[1, 0] for x in (0, nudge)
        )
        distance -= nudge * (here / (beside - here)).real
    return float(distance)


def _at_middle(wanted: Specification, *sizes: float, apart: float = 0) -> np.ndarray:
    """S in the middle of the pass band, between the middles of the first and the last obstacle."""
    lead, middle = wanted.study.guide.a, np.array([(wanted.start + wanted.stop) / 2 * GHZ])
    parts = [wanted.obstacle(size, lead + i * apart) for i, size in enumerate(sizes)]
    scene = scene_of(wanted.around(parts, 2 * lead + apart))
    return fixed_series(scene, 0)(scene, middle)[0] * np.exp(2j * wanted.betas.mean() * lead)


def too_wide(wanted: Specification) -> InputError:
    cure = {
        "posts": f"or use {argument('coupling', 'irises')}",
        "rods": "or use thinner rods, or posts",
        "irises": f"or thinner irises, as with {argument('thickness', wanted.thickness / 2)}",
    }[wanted.kind]
    return InputError(
        f"the pass band is too wide for these {wanted.kind}: none that fits couples enough. Ask "
        f"for a narrower band, a higher order or less return loss, {cure}"
    )


def too_narrow(wanted: Specification) -> InputError:
    reason, cure = "the largest that would fit", "or thicker irises"
    if wanted.kind == "posts":
        cure = f"or use {argument('coupling', 'irises')}"
    elif wanted.kind == "rods":
        needed = _size_for(replace(wanted, kind="posts"), inverters(wanted).min())
        radius = float(f"{THICKER * max(needed, wanted.study.post.radius):.3g}")
        reason, cure = "a rod on the centre line", f"or give {setting('post.radius', radius)}"
    return InputError(
        f"the pass band is too narrow for these {wanted.kind}: even {reason} couples too much. Ask "
        f"for a wider band, {cure}"
    )
