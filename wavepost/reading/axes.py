"""The axes of a sweep, and the study at each point."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from math import prod

import numpy as np

from wavepost.errors import InputError
from wavepost.geometry.models import Study
from wavepost.geometry.units import gigahertz, millimetres, number, tidy
from wavepost.reading.settings import known_keys, unit_of, unknown_key

MAX_POINTS = 10_000
# Points times frequencies; each holds 300 bytes of results.
MAX_VALUES = 5_000_000

Vary = Mapping[str, str | Iterable[float | str]]
_PARSERS = {"mm": millimetres, "GHz": gigahertz, "": number}


def parse_axes(vary: Vary) -> dict[str, np.ndarray]:
    """Values as given, or from text: "4,6,10.56", or "1:3:5" for five from 1 to 3."""
    if not vary:
        raise InputError("a sweep needs something to vary, such as --vary post.radius=1:3:5")
    axes = {key: _values(key, values) for key, values in vary.items()}
    if (size := prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(
            f"the grid has {size:,} points, over the limit of {MAX_POINTS:,}; split it"
        )
    return axes


def points(axes: Mapping[str, np.ndarray]) -> Iterator[dict[str, float]]:
    """The settings of each point; the last axis changes fastest."""
    for values in product(*(axis.tolist() for axis in axes.values())):
        yield dict(zip(axes, values, strict=True))


def _values(key: str, given: str | Iterable[float | str]) -> np.ndarray:
    if key in ("guide.standard", "solver.engine"):
        raise InputError(f"{key} is not a number, so it cannot be varied; use --set")
    if key not in known_keys(Study):
        raise InputError(unknown_key(Study, key))
    parse = _PARSERS[unit_of(key)]
    try:
        if isinstance(given, str) and ":" in given:
            if given.count(":") != 2:
                raise ValueError("must be START:STOP:COUNT, such as 1:3:5")
            start, stop, count = given.split(":")
            if not (count.strip().isdecimal() and 1 <= int(count) <= MAX_POINTS):
                raise ValueError(f"must end in a count from 1 to the limit, {MAX_POINTS:,}")
            values = [tidy(value) for value in np.linspace(parse(start), parse(stop), int(count))]
        else:
            values = [
                parse(each) for each in (given.split(",") if isinstance(given, str) else given)
            ]
        if not values:
            raise ValueError("must have at least one value")
    except ValueError as error:
        raise InputError(f"--vary {key}={given}: {error}") from None
    return np.array(list(dict.fromkeys(values)))
