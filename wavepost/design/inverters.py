"""A first guess at a filter, by Cohn's theory of half-wave cavities between impedance inverters.

With g the element values of the Chebyshev prototype, and w the fractional bandwidth in guide
wavelength, the normalised inverters are

    K₀₁ = √(πw / 2g₀g₁),    Kᵢ,ᵢ₊₁ = πw / 2√(gᵢgᵢ₊₁).

An obstacle is such an inverter if |S21| = 2K / (1 + K²). A cavity resonates when 2βL is the sum of
the reflection phases of its two obstacles, each referred to its mid-plane. Evanescent modes can
detune a cavity by more than a narrow pass band is wide, so each cavity is then tuned by solving its
two obstacles together. The windows of irises are sized as if their corners were sharp, but the
cavities are tuned with their fillets.

S. B. Cohn, Proc. IRE 45(2), 1957.
"""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from wavepost.design.exchange import DIFFERENCE_STEP
from wavepost.design.specification import WINDOWS, Specification
from wavepost.errors import InputError
from wavepost.geometry.layout import scene_of
from wavepost.geometry.units import GHZ
from wavepost.simulate.modal import fixed_series
from wavepost.spelling import argument, setting

# Each size is found by this many bisections, which is enough for a first guess.
BISECTIONS = 11
# Each cavity is tuned by this many Gauss-Newton steps; few are needed, as 1/S21 is nearly linear.
TUNINGS = 3
# If the rods are too thin, the error suggests this many times the smallest radius that works.
THICKER = 1.06


def first_guess(spec: Specification) -> np.ndarray:
    """Return starting values, in mm, for the unknowns of `Specification.layout`."""
    sharp = replace(spec, fillet=0.0)
    sizes = [_size_for(sharp, inverter) for inverter in inverters(spec)[: spec.sizes]]
    if spec.fillet and max(sizes) > spec.size_limits[1]:
        raise too_wide(spec)
    pairs = pairwise([*sizes, sizes[-1]])  # an odd order's middle cavity has equal obstacles
    return np.r_[sizes, [_tuned(spec, *pair) for pair in [*pairs][: (spec.order + 1) // 2]]]


def inverters(spec: Specification) -> np.ndarray:
    """Return K/Zc of the first n of the n + 1 inverters. The last equals the first."""
    n = spec.order
    eta, k = np.sinh(np.arcsinh(1 / spec.ripple) / n), np.arange(1, n + 1)
    a = np.sin((2 * k - 1) * np.pi / (2 * n))
    products = 4 * a[:-1] * a[1:] / (eta**2 + np.sin(k[:-1] * np.pi / n) ** 2)  # gᵢgᵢ₊₁
    slope = np.pi / 2 * np.ptp(spec.betas) / spec.betas.mean()
    return np.r_[np.sqrt(slope * eta / (2 * a[0])), slope / np.sqrt(products)]


def _size_for(spec: Specification, inverter: float) -> float:
    """Return the size, in mm, of the obstacle that acts as this inverter at the band's centre."""
    transmission, (weak, strong) = 2 * inverter / (1 + inverter**2), spec.size_limits
    if inverter >= 1 or abs(_s_at_centre(spec, strong)[1, 0]) < transmission:
        raise too_wide(spec)
    if abs(_s_at_centre(spec, weak)[1, 0]) > transmission:
        raise too_narrow(spec)
    for _ in range(BISECTIONS):
        size = (weak + strong) / 2
        is_weak = abs(_s_at_centre(spec, size)[1, 0]) < transmission
        weak, strong = (size, strong) if is_weak else (weak, size)
    return (weak + strong) / 2


def _tuned(spec: Specification, *sizes: float) -> float:
    """Return the spacing, in mm, at which two obstacles transmit most at the band's centre.

    That spacing minimises |1/S21|, and 1/S21 is nearly linear in the spacing.
    """
    phases = np.angle([_s_at_centre(spec, size)[0, 0] for size in sizes]) % (2 * np.pi)
    distance, step = phases.sum() / (2 * spec.betas.mean()), DIFFERENCE_STEP * spec.study.guide.a
    for _ in range(TUNINGS):
        if spec.fillet and distance < spec.least_distance(np.array(sizes)):
            raise too_short(spec)
        here, beside = (1 / _s_at_centre(spec, *sizes, apart=distance + x)[1, 0] for x in (0, step))
        distance -= step * (here / (beside - here)).real
    return float(distance)


def _s_at_centre(spec: Specification, *sizes: float, apart: float = 0) -> np.ndarray:
    """Return S[2, 2] at the band's centre, between the mid-planes of the outer obstacles."""
    lead, middle = spec.study.guide.a, np.array([(spec.start + spec.stop) / 2 * GHZ])
    parts = [spec.obstacle(size, lead + i * apart) for i, size in enumerate(sizes)]
    scene = scene_of(spec.around(parts, 2 * lead + apart))
    return fixed_series(scene, 0)(scene, middle)[0] * np.exp(2j * spec.betas.mean() * lead)


def too_wide(spec: Specification) -> InputError:
    """Return the error for a pass band that needs more coupling than any obstacle gives."""
    if spec.fillet and spec.size_limits[1] < WINDOWS[1] * spec.study.guide.a:
        return InputError(
            f"{argument('fillet', spec.fillet)} does not fit the plates: it leaves room for a "
            f"window of {spec.size_limits[1]:g} mm, and the outer irises need a wider one. Use a "
            "smaller fillet, thinner irises or a narrower pass band"
        )
    cure = {
        "posts": f"or use {argument('coupling', 'irises')}",
        "rods": "or use thinner rods, or posts",
        "irises": f"or thinner irises, as with {argument('thickness', spec.thickness / 2)}",
    }[spec.kind]
    return InputError(
        f"the pass band is too wide for these {spec.kind}: none that fits couples enough. Ask "
        f"for a narrower band, a higher order or less return loss, {cure}"
    )


def too_short(spec: Specification) -> InputError:
    """Return the error for a cavity in which the fillets of its two irises would meet."""
    return InputError(
        f"{argument('fillet', spec.fillet)} does not fit the cavities: one would be too short for "
        "the fillets at its two ends. Use a smaller fillet"
    )


def too_narrow(spec: Specification) -> InputError:
    """Return the error for a pass band that needs less coupling than any obstacle gives."""
    reason, cure = "the largest that would fit", "or thicker irises"
    if spec.kind == "posts":
        cure = f"or use {argument('coupling', 'irises')}"
    elif spec.kind == "rods":
        needed = _size_for(replace(spec, kind="posts"), inverters(spec).min())
        radius = float(f"{THICKER * max(needed, spec.study.post.radius):.3g}")
        reason, cure = "a rod on the centre line", f"or give {setting('post.radius', radius)}"
    return InputError(
        f"the pass band is too narrow for these {spec.kind}: even {reason} couples too much. Ask "
        f"for a wider band, {cure}"
    )
