"""Real metal, as a surface impedance.

With the skin depth δ = 1/√(πfμσ), a surface has the impedance Zs = (1 + j)/(σδ). That is jωμ d,
with the complex depth d = δ(1 − j)/2: to first order, H reaches d further into the metal.
"""

import re

import numpy as np
from numpy.typing import ArrayLike

from wavepost.geometry.units import MU0, number

# A conductivity of this many S/m or more counts as perfect.
PERFECT = 1e20
# These are the conductivities of smooth bulk metals at room temperature, in S/m.
METALS = {
    "silver": 6.3e7,
    "copper": 5.8e7,
    "gold": 4.1e7,
    "aluminium": 3.77e7,
    "brass": 1.57e7,
    "phosphor bronze": 1e7,
    "titanium": 2.4e6,
    "stainless steel": 1.4e6,
    "perfect": PERFECT,
}
_OTHER_NAMES = {
    "aluminum": "aluminium", "bronze": "phosphor bronze", "stainless": "stainless steel",
    "pec": "perfect", "ag": "silver", "cu": "copper", "au": "gold", "al": "aluminium",
}  # fmt: skip


def conductivity(value: object) -> float:
    """Return a conductivity in S/m, from a number, text such as "58 MS/m", or a metal's name."""
    scale = 1.0
    if isinstance(value, str):
        name = " ".join(re.split(r"[-_\s]+", value.strip().lower()))
        if (name := _OTHER_NAMES.get(name, name)) in METALS:
            return METALS[name]
        if unit := re.search(r"(M?)S/m\s*$", value):
            value, scale = value[: unit.start()], 1e6 if unit[1] else 1.0
    try:
        size = number(value) * scale
    except ValueError:
        raise ValueError(f"must be in S/m, or one of {', '.join(METALS)}") from None
    if size <= 0:
        raise ValueError("must be greater than 0; for a perfect conductor, leave it out")
    return min(size, PERFECT)


def unless_perfect(sigma: float | None) -> float | None:
    return None if sigma == PERFECT else sigma


def skin_depth(frequency: ArrayLike, sigma: float | None) -> np.ndarray:
    """Return the skin depth δ in m, which is 0 for a perfect conductor (`sigma` is None)."""
    if sigma is None:
        return np.zeros(np.shape(frequency))
    return 1 / np.sqrt(np.pi * np.asarray(frequency) * MU0 * sigma)


def complex_depth(frequency: ArrayLike, sigma: float | None) -> np.ndarray:
    """Return d = δ(1 − j)/2 in m. It is a real 0 for perfect metal, to keep arithmetic real."""
    depth = skin_depth(frequency, sigma)
    return depth if sigma is None else depth * (1 - 1j) / 2


def conductivity_for(depth: float, frequency: float) -> float:
    """Return the conductivity in S/m that has this skin depth, in m, at a frequency in Hz."""
    return 1 / (np.pi * frequency * MU0 * depth**2)
