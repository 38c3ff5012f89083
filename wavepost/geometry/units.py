"""Quantities as users type them: a number of mm or GHz, or text with a unit."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any

MM = 1e-3
GHZ = 1e9
C0 = 299_792_458.0
MU0 = 1.25663706212e-6
EPS0 = 1 / (MU0 * C0**2)
DB_PER_NEPER = 20 / math.log(10)

_LENGTHS = {
    "mm": 1.0, "cm": 10.0, "m": 1e3, "um": 1e-3, "μm": 1e-3,
    "in": 25.4, "inch": 25.4, "inches": 25.4, '"': 25.4, "mil": 0.0254, "mils": 0.0254,
}  # fmt: skip
FREQUENCIES = {"GHz": 1.0, "MHz": 1e-3, "kHz": 1e-6, "Hz": 1e-9, "THz": 1e3}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(\D*)")


def millimetres(value: object) -> float:
    return _quantity(value, _LENGTHS, "a length, such as 2.5, '2.5 mm' or '0.1 in'")


def metres(value: object) -> float:
    """Return a length in m. A number, or text without a unit, is taken to be in m already."""
    units = {unit: size * MM for unit, size in _LENGTHS.items()}
    return _quantity(value, units, "a length in m, such as 0.02, or text such as '20 mm'")


def gigahertz(value: object) -> float:
    return _quantity(value, FREQUENCIES, "a frequency, such as 9.5, '9.5 GHz' or '9500 MHz'")


def number(value: object) -> float:
    return _quantity(value, {}, "a plain number")


def tidy(value: float) -> float:
    """Drop the last bits of rounding, so that 0.9 in and 22.86 mm are one number."""
    return float(f"{value:.13g}") + 0.0


def snapped(position: float) -> float:
    """Round a position in mm to a picometre, so that walls that should coincide are equal."""
    return round(position, 9) + 0.0


def band_text(frequency: Any) -> str:
    """Return a short description of ascending frequencies, which are given in Hz."""
    if len(frequency) == 1:
        return f"{frequency[0] / GHZ:g} GHz alone"
    return f"{frequency[0] / GHZ:g} to {frequency[-1] / GHZ:g} GHz, {len(frequency)} points"


def _quantity(value: object, units: Mapping[str, float], expected: str) -> float:
    """Return a finite number from a number or from text with one of the `units`.

    `units` maps each unit to its scale. `expected` describes valid input in the `ValueError`.
    """
    result = math.nan
    if isinstance(value, Real) and not isinstance(value, bool):
        with suppress(OverflowError):
            result = float(value)
    elif isinstance(value, str):
        scales = {"": 1.0} | {unit.casefold(): scale for unit, scale in units.items()}
        match = _QUANTITY.fullmatch(value.strip().casefold().replace("\N{MINUS SIGN}", "-"))
        if match and match[2] in scales:
            result = float(match[1]) * scales[match[2]]
        elif re.search(r"\d,\d", value):
            raise ValueError("has a comma; write decimals with a point")
    if not math.isfinite(result):
        raise ValueError(f"must be {expected}")
    return tidy(result)


def digits(value: float, count: int) -> str:
    """Return the value to `count` significant digits, written as 10,000 and not as 1e+04."""
    return f"{float(f'{value:.{count}g}'):,.10g}"
