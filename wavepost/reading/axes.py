"""The axes of a sweep, and the study at each point."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod
from typing import Any

import numpy as np

from wavepost.errors import InputError, wrong_type
from wavepost.geometry.study import Study
from wavepost.geometry.units import tidy
from wavepost.reading.settings import build, dotted_key, info_of, value_of
from wavepost.reading.studies import load_study
from wavepost.reading.text import StrPath
from wavepost.spelling import either

# A grid with more points than this is refused, and must be split into several sweeps.
MAX_POINTS = 10_000
# This limit on points times frequencies bounds the memory, as each takes 300 bytes of results.
MAX_VALUES = 5_000_000

Vary = Mapping[str, float | str | Iterable[float | str]]
Index = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Grid:
    """A study and the values, in mm or GHz, that some of its keys take."""

    study: Study
    axes: dict[str, np.ndarray]

    def __post_init__(self) -> None:
        if prod(self.shape) * self.most_frequencies > MAX_VALUES:
            raise InputError(
                f"the grid's points times band.points is over the limit of {MAX_VALUES:,}; "
                "use fewer of either"
            )

    @property
    def shape(self) -> Index:
        return tuple(map(len, self.axes.values()))

    @property
    def most_frequencies(self) -> int:
        if "band.points" in self.axes:
            return max(int(self.axes["band.points"].max()), 2)
        return self.study.band.points

    def study_at(self, at: Index) -> Study:
        """Return the study at one point, or raise `InputError` if that point is invalid."""
        return build(Study, self._base, settings_at(self.axes, at))

    @cached_property
    def _base(self) -> dict[str, Any]:
        return self.study.model_dump()


def parse_axes(vary: Vary) -> dict[str, np.ndarray]:
    """Return each varied key's values, in mm or GHz.

    They may be given as numbers, as text such as "4,6,10.56", or as "1:3:5" for five from 1 to 3.
    """
    example = spelt_axis("post.radius", "1:3:5")
    if not isinstance(vary, Mapping):
        raise wrong_type("vary", vary, f"a dict of keys and their values, such as {example}")
    if not vary:
        raise InputError(f"a sweep needs something to vary, such as {example}")
    axes = {key: _values(key, values) for key, values in vary.items()}
    if (size := prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(
            f"the grid has {size:,} points, over the limit of {MAX_POINTS:,}; split it"
        )
    return axes


def settings_at(axes: Mapping[str, np.ndarray], at: Index) -> dict[str, float]:
    return {key: float(values[i]) for (key, values), i in zip(axes.items(), at, strict=True)}


def name_of_point(axes: Mapping[str, np.ndarray], at: Index) -> str:
    return ", ".join(f"{key} = {value:g}" for key, value in settings_at(axes, at).items())


def load_varied_study(path: StrPath | None, settings: Mapping[str, object], vary: Vary) -> Study:
    """Return the study at the grid's first valid point.

    The file need not be a valid study until the varied keys are set.
    """
    axes, errors = parse_axes(vary), []
    for at in np.ndindex(*map(len, axes.values())):
        try:
            return load_study(path, {**settings, **settings_at(axes, at)})
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _values(key: str, given: object) -> np.ndarray:
    """Return one axis's values in the order given, without repeats, or raise `InputError`."""
    if not info_of(dotted_key(Study, str(key))):
        cure = either(python="set it in the study", command_line="use --set")
        raise InputError(f"{key} is not a number, so it cannot be varied; {cure}")
    try:
        if isinstance(given, str) and ":" in given:
            values = _range(key, given)
        elif isinstance(given, str):
            values = [value_of(key, item) for item in given.split(",")]
        elif isinstance(given, Iterable):
            values = [value_of(key, item) for item in given]
        else:
            values = [value_of(key, given)]
        if not values:
            raise ValueError("must have at least one value")
    except ValueError as error:
        raise InputError(f"{spelt_axis(key, given)}: {error}") from None
    return np.array(list(dict.fromkeys(values)))


def _range(key: str, text: str) -> list[float]:
    if text.count(":") != 2:
        raise ValueError("must be START:STOP:COUNT, such as 1:3:5")
    start, stop, count = text.split(":")
    if not (count.strip().isdecimal() and 1 <= int(count) <= MAX_POINTS):
        raise ValueError(f"must end in a count from 1 to the limit, {MAX_POINTS:,}")
    return [tidy(x) for x in np.linspace(value_of(key, start), value_of(key, stop), int(count))]


def spelt_axis(key: str, values: object) -> str:
    return either(python=f"vary={{{key!r}: {values!r}}}", command_line=f"--vary {key}={values}")
