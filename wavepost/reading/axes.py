"""The axes of a sweep, and the study at each point."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from math import prod
from typing import Any

import numpy as np

from wavepost.errors import InputError, wrong_type
from wavepost.geometry.expressions import evaluate, is_expression
from wavepost.geometry.layout import Layout, expressions_of
from wavepost.geometry.study import Study
from wavepost.geometry.units import tidy
from wavepost.reading.settings import build, dotted_key, is_named, parameters_in, value_of
from wavepost.reading.studies import load_either, read_toml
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
    """A study or a layout, and the values, in mm or GHz, that some of its keys take."""

    study: Study | Layout
    axes: dict[str, np.ndarray]

    def __post_init__(self) -> None:
        full_keys = [dotted_key(type(self.study), key, self.study.parameters) for key in self.axes]
        for key, full_key in zip(self.axes, full_keys, strict=True):
            if full_keys.count(full_key) > 1:
                raise InputError(f"{key} is varied twice, under two names; join its values")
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
            return max(int(self.axes["band.points"].max()), 1)
        points = [self.study.band.points]
        for at in np.ndindex(self.shape) if "points" in self._band_expressions else ():
            with suppress(InputError):
                points.append(self.study_at(at).band.points)
        return max(points)

    @property
    def varies_band(self) -> bool:
        return bool(self._band_expressions) or any(key.startswith("band.") for key in self.axes)

    @property
    def _band_expressions(self) -> list[str | int]:
        return [each.path[1] for each in expressions_of(self.study) if each.path[0] == "band"]

    def study_at(self, at: Index) -> Study | Layout:
        """Return the study at one point, or raise `InputError` if that point is invalid."""
        return build(type(self.study), self._base, settings_at(self.axes, at))  # type: ignore[type-var]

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


def without_expressions(vary: Vary, parameters: Mapping[str, float]) -> Vary:
    """Return the axes with a number in place of each expression among their values."""

    def evaluated(key: str, item: object) -> Any:
        if not is_expression(item, partial(value_of, key), parameters):
            return item
        try:
            return repr(evaluate(str(item), parameters))
        except ValueError as error:
            raise InputError(f"{spelt_axis(key, vary[key])}: {item} {error}") from None

    def axis(key: str, given: Any) -> Any:
        if isinstance(given, str):  # a comma inside brackets belongs to a function
            return "".join(evaluated(key, x) for x in re.split(r"(:|,(?![^(]*\)))", given))
        return (
            [evaluated(key, item) for item in given] if isinstance(given, list | tuple) else given
        )

    if not isinstance(vary, Mapping):
        return vary
    return {key: axis(str(key), given) for key, given in vary.items()}


def load_varied(
    path: StrPath | None, settings: Mapping[str, object], vary: Vary
) -> tuple[Study | Layout, Vary]:
    """Return the study or layout at the grid's first valid point, and the axes as numbers.

    The file need not be valid until the varied keys are set.
    """
    vary = without_expressions(vary, parameters_in(read_toml(path) if path else {}, settings))
    axes, errors = parse_axes(vary), []
    for at in np.ndindex(*map(len, axes.values())):
        try:
            return load_either(path, {**settings, **settings_at(axes, at)}), vary
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _values(key: str, given: object) -> np.ndarray:
    """Return one axis's values in the order given, without repeats, or raise `InputError`."""
    if is_named(str(key)):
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
