"""A goal: a limit on the magnitude of one S-parameter, over part of the band."""

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from wavepost.geometry.fields import Frequency, KeyInfo, Quantity, Spec
from wavepost.geometry.units import number


def _decibels(value: object) -> float:
    return number(value.strip().lower().removesuffix("db") if isinstance(value, str) else value)


Level = Annotated[float, BeforeValidator(_decibels), Field(ge=-300, le=0), KeyInfo("dB", _decibels)]
Entry = Annotated[
    Literal["S11", "S21", "S12", "S22"], BeforeValidator(lambda value: str(value).strip().upper())
]


class Goal(Spec):
    """A limit on |S| in dB. Together, a layout's goals are the mask that its response must meet.

    Args:
        entry: "S11", "S21", "S12" or "S22".
        start, stop: GHz; left out, the band's ends.
        below, above: the limit in dB, which is negative. Give one of them, or both.

    Example:
        >>> matched = wavepost.Goal(entry="S11", start=9.9, stop=10.1, below=-20)
    """

    entry: Entry = Field(description="S11, S21, S12 or S22")
    start: Frequency | None = Field(default=None, description="GHz; left out, band.start")
    stop: Frequency | None = Field(default=None, description="GHz; left out, band.stop")
    below: Level | None = Field(default=None, description="dB that the entry must stay below")
    above: Level | None = Field(default=None, description="dB that the entry must stay above")

    if TYPE_CHECKING:

        def __init__(
            self, *, entry: str, start: Quantity | None = ..., stop: Quantity | None = ...,
            below: Quantity | None = ..., above: Quantity | None = ...,
        ) -> None: ...  # fmt: skip

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.below is None and self.above is None:
            raise ValueError("needs a limit in dB, such as below = -20 or above = -0.5")
        if self.below is not None and self.above is not None and self.above >= self.below:
            raise ValueError("cannot be met, since `above` must be less than `below`")
        if self.start and self.stop and self.start > self.stop:
            raise ValueError("has its start above its stop; swap them")
        return self
