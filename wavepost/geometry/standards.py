"""The standard rectangular guides: the WR sizes, and IEEE 1785's WM sizes."""

import re
from math import sqrt

from wavepost.geometry.units import tidy

# WR number: inside width and height in inches, recommended band in GHz.
_SIZES: dict[float, tuple[float, float, float, float]] = {
    2300: (23.0, 11.5, 0.32, 0.49),
    2100: (21.0, 10.5, 0.35, 0.53),
    1800: (18.0, 9.0, 0.41, 0.625),
    1500: (15.0, 7.5, 0.49, 0.75),
    1150: (11.5, 5.75, 0.64, 0.96),
    975: (9.75, 4.875, 0.75, 1.12),
    770: (7.7, 3.85, 0.96, 1.45),
    650: (6.5, 3.25, 1.12, 1.7),
    510: (5.1, 2.55, 1.45, 2.2),
    430: (4.3, 2.15, 1.7, 2.6),
    340: (3.4, 1.7, 2.2, 3.3),
    284: (2.84, 1.34, 2.6, 3.95),
    229: (2.29, 1.145, 3.3, 4.9),
    187: (1.872, 0.872, 3.95, 5.85),
    159: (1.59, 0.795, 4.9, 7.05),
    137: (1.372, 0.622, 5.85, 8.2),
    112: (1.122, 0.497, 7.05, 10.0),
    102: (1.02, 0.51, 7.0, 11.0),
    90: (0.9, 0.4, 8.2, 12.4),
    75: (0.75, 0.375, 10.0, 15.0),
    62: (0.622, 0.311, 12.4, 18.0),
    51: (0.51, 0.255, 15.0, 22.0),
    42: (0.42, 0.17, 18.0, 26.5),
    34: (0.34, 0.17, 22.0, 33.0),
    28: (0.28, 0.14, 26.5, 40.0),
    22: (0.224, 0.112, 33.0, 50.0),
    19: (0.188, 0.094, 40.0, 60.0),
    15: (0.148, 0.074, 50.0, 75.0),
    12: (0.122, 0.061, 60.0, 90.0),
    10: (0.1, 0.05, 75.0, 110.0),
    8: (0.08, 0.04, 90.0, 140.0),
    7: (0.065, 0.0325, 110.0, 170.0),
    6: (0.065, 0.0325, 110.0, 170.0),
    5: (0.051, 0.0255, 140.0, 220.0),
    4: (0.043, 0.0215, 170.0, 260.0),
    3: (0.034, 0.017, 220.0, 330.0),
    2.8: (0.028, 0.014, 260.0, 400.0),
    2.2: (0.022, 0.011, 330.0, 500.0),
    2: (0.02, 0.01, 325.0, 500.0),
    1.9: (0.019, 0.0095, 400.0, 600.0),
    1.5: (0.015, 0.0075, 500.0, 750.0),
    1.2: (0.012, 0.006, 600.0, 900.0),
    1: (0.01, 0.005, 750.0, 1100.0),
    0.8: (0.008, 0.004, 900.0, 1400.0),
    0.65: (0.0065, 0.00325, 1100.0, 1700.0),
    0.51: (0.0051, 0.00255, 1400.0, 2200.0),
}
_OTHER_NAMES = {22.4: 22, 18.8: 19, 14.8: 15, 12.2: 12, 6.5: 6, 5.1: 5, 4.3: 4, 3.4: 3}
# WM number, which is the width in µm and twice the height: recommended band in GHz.
_METRIC = {
    2540: (75.0, 110.0), 2032: (90.0, 140.0), 1651: (110.0, 170.0), 1295: (140.0, 220.0),
    1092: (170.0, 260.0), 864: (220.0, 330.0), 710: (260.0, 400.0), 570: (330.0, 500.0),
    470: (400.0, 600.0), 380: (500.0, 750.0), 310: (600.0, 900.0), 250: (750.0, 1100.0),
    200: (900.0, 1400.0), 164: (1100.0, 1700.0), 130: (1400.0, 2200.0), 106: (1700.0, 2600.0),
    86: (2200.0, 3300.0),
}  # fmt: skip


def standard_size(
    name: object, prefix: str = "guide."
) -> tuple[dict[str, float], dict[str, float]]:
    """Return the [guide] and [band] keys, in mm and GHz, that a name such as "WR-90" means."""
    match = re.fullmatch(r"(WR|WM)[-_ ]?(\d{1,4}(?:\.\d+)?)", str(name).strip().upper())
    series, size = (match[1], float(match[2])) if match else ("", 0.0)
    if series == "WR" and _OTHER_NAMES.get(size, size) in _SIZES:
        a, b, start, stop = _SIZES[_OTHER_NAMES.get(size, size)]
        a, b = 25.4 * a, 25.4 * b
    elif series == "WM" and size in _METRIC:
        (start, stop), a, b = _METRIC[int(size)], size / 1000, size / 2000
    else:
        known = ", ".join(f"WR-{size:g}" for size in _SIZES)
        raise ValueError(
            f"{prefix}standard = {name!r} is not a standard size; choose from {known}, "
            "or WM-2540 to WM-86"
        )
    return {"a": tidy(a), "b": tidy(b)}, {"start": start, "stop": stop}


def standard_for(frequency: float) -> str:
    """Return the WR size whose recommended band is best centred on a frequency in GHz."""
    middles = {size: sqrt(start * stop) for size, (*_, start, stop) in _SIZES.items()}
    return f"WR-{min(middles, key=lambda size: abs(middles[size] - frequency) / middles[size]):g}"
