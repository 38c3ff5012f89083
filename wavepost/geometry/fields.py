"""The types of the models' fields, in the user's units: mm and GHz.

Each model takes more than it holds: text with a unit for a number, and a dict for a part. Its
`__init__` is there only to tell type checkers so.
"""

from collections.abc import Mapping
from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from wavepost.geometry import metals
from wavepost.geometry.units import gigahertz, millimetres, number


def _size(value: object) -> float:
    size = millimetres(value)
    if size <= 0:
        raise ValueError("must be greater than 0")
    if size < 1e-6:
        raise ValueError("must be greater than 0, and at least a nanometre")
    return size


Position = Annotated[float, BeforeValidator(millimetres), Field(ge=-1e6, le=1e6)]
Size = Annotated[float, BeforeValidator(_size), Field(le=1e5)]
Length = Annotated[float, BeforeValidator(millimetres), Field(ge=0, le=1e6)]
Extent = Annotated[float, BeforeValidator(millimetres), Field(ge=0, le=1e5)]  # may be none at all
Frequency = Annotated[float, BeforeValidator(gigahertz), Field(gt=0)]
Number = Annotated[float, BeforeValidator(number)]
Count = Annotated[int, BeforeValidator(number)]
Name = BeforeValidator(lambda value: str(value).strip().lower())
Conductivity = Annotated[float, BeforeValidator(metals.conductivity)]

Quantity = float | str  # a number, or text such as "0.9 in"
Table = Mapping[str, object]


class Spec(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")
