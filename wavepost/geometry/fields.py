"""The types of the keys in studies and layouts, in the user's units: mm and GHz.

Each numeric type carries a `KeyInfo`, which gives the key's unit, its range and its scale to every
search, sweep and message. A model accepts more than it stores: text with a unit for a number, and a
dict for a table. Each model's `__init__` exists only to tell type checkers so.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from math import inf, isnan, sqrt
from typing import Annotated, Any, Literal, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from wavepost.geometry import metals
from wavepost.geometry.units import gigahertz, millimetres, number


@dataclass(frozen=True)
class KeyInfo:
    """The unit of a numeric key, and how a search treats it.

    A search moves a coordinate, which for most keys is the value itself.
    """

    unit: str = ""
    parse: Callable[[object], float] = number  # reads a number, or text with a unit
    least: float = -inf  # the lowest coordinate that a search may try
    # A drawing is typically off by `scale` times the guide's width, the key's own value, or 1.
    scale: float = 0.1
    scale_of: Literal["width", "value", "one"] = "value"
    # If S is the same on both sides of some value, this is that value over the guide's height.
    mirror_plane: float | None = None
    # If S has no slope at a value of 0, a search that would start there starts this many scales up.
    first_step: float = 0.0

    def coordinate(self, value: float) -> float:
        return value

    def value(self, coordinate: float) -> float:
        return coordinate

    def deviation(self, coordinate: float, deviation: float) -> float:
        """Return the value's standard deviation, given the coordinate's."""
        return deviation

    def typical_error(self, value: float, guide_width: float) -> float:
        """Return how far the coordinate may be from that of a drawing with this value."""
        own = 1.0 if isnan(value) or not value else abs(value)
        return self.scale * {"width": guide_width, "value": own, "one": 1.0}[self.scale_of]


@dataclass(frozen=True)
class ConductivityInfo(KeyInfo):
    """A conductivity σ is searched as √(typical / σ), because S is linear in that."""

    typical: float = 1e7  # S/m; a metal that is not stated starts from this

    def coordinate(self, value: float) -> float:
        return 1.0 if isnan(value) else max(sqrt(self.typical / value), self.least)

    def value(self, coordinate: float) -> float:
        return self.typical / max(coordinate, self.least) ** 2

    def deviation(self, coordinate: float, deviation: float) -> float:
        return 2 * self.value(coordinate) * deviation / max(coordinate, self.least)


@dataclass(frozen=True)
class MirroredInfo(KeyInfo):
    """If S is even in a shift from some `centre`, it is linear in the square of that shift."""

    centre: float = 0.0
    side: float = 1.0  # which of the two mirror images is reported, as ±1

    def coordinate(self, value: float) -> float:
        return (value - self.centre) ** 2

    def value(self, coordinate: float) -> float:
        return self.centre + self.side * sqrt(max(coordinate, 0))

    def deviation(self, coordinate: float, deviation: float) -> float:
        ends = (self.value(coordinate + way * deviation) for way in (-1, 1))
        return max(abs(end - self.value(coordinate)) for end in ends)

    def typical_error(self, value: float, guide_width: float) -> float:
        error = super().typical_error(value, guide_width)
        return error * (error + 2 * abs(value - self.centre))


# A drawing is taken to be good to 2.2 % of the guide's width, which is 0.5 mm in WR-90.
LENGTH = KeyInfo("mm", millimetres, scale=0.022, scale_of="width")
# An angle in a drawing is taken to be good to 2°.
ANGLE = KeyInfo("degrees", scale=2.0, scale_of="one")


def _size(value: object) -> float:
    size = millimetres(value)
    if size <= 0:
        raise ValueError("must be greater than 0")
    if size < 1e-6:
        raise ValueError("must be greater than 0, and at least a nanometre")
    return size


_Millimetres = Annotated[float, BeforeValidator(millimetres)]
Position = Annotated[_Millimetres, Field(ge=-1e6, le=1e6), LENGTH]
Offset = Annotated[Position, replace(LENGTH, mirror_plane=0.0)]  # from the centre line
Elevation = Annotated[Position, replace(LENGTH, mirror_plane=0.5)]  # from the bottom wall
Size = Annotated[float, BeforeValidator(_size), Field(le=1e5), LENGTH]
Length = Annotated[_Millimetres, Field(ge=0, le=1e6), LENGTH]
Extent = Annotated[_Millimetres, Field(ge=0, le=1e5), replace(LENGTH, least=0.0)]  # may be zero
Rounding = Annotated[Extent, replace(LENGTH, least=0.0, first_step=3.0)]  # a corner's radius
Frequency = Annotated[float, BeforeValidator(gigahertz), Field(gt=0), KeyInfo("GHz", gigahertz)]
Number = Annotated[float, BeforeValidator(number), KeyInfo()]
Count = Annotated[int, BeforeValidator(number), KeyInfo()]
Permittivity = Annotated[Number, Field(ge=1, le=1000), KeyInfo(least=1.0)]
Permeability = Annotated[Number, Field(ge=0.1, le=1000), KeyInfo(least=0.1)]
LossTangent = Annotated[Number, Field(ge=0, le=10), KeyInfo(least=0.0, scale=0.03, scale_of="one")]
Conductivity = Annotated[
    float,
    BeforeValidator(metals.conductivity),
    ConductivityInfo("S/m", metals.conductivity, least=1e-3, scale=1.0, scale_of="one"),
]
Name = BeforeValidator(lambda value: str(value).strip().lower())

Quantity = float | str  # a number, or text such as "0.9 in"
Table = Mapping[str, object]


class Spec(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


@cache
def key_info(model: type[Spec], name: str) -> KeyInfo | None:
    """Return what a model's field declares of itself; None if it is not a numeric key."""

    def declared(annotations: Iterable[Any]) -> list[KeyInfo]:
        infos = []
        for each in annotations:
            infos += [each] if isinstance(each, KeyInfo) else declared(get_args(each))
        return infos

    field = model.model_fields.get(name)
    return next(reversed(declared([field.annotation, *field.metadata])), None) if field else None
