"""The rectangular guide and its frequency band."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field, model_serializer, model_validator

from wavepost.geometry import metals, te10
from wavepost.geometry.fields import (
    Conductivity,
    Count,
    Frequency,
    LossTangent,
    Permittivity,
    Quantity,
    Size,
    Spec,
)
from wavepost.geometry.medium import AIR, Medium
from wavepost.geometry.standards import standard_size
from wavepost.geometry.units import C0, GHZ, MM

MAX_POINTS = 20_001
# Frequencies must stay this fraction away from a cutoff, where the wave impedance or the decay
# length of an evanescent mode is infinite.
CUTOFF_MARGIN = 0.005
# The stated permittivity of a real guide's filling is taken to be right within this fraction.
FILLING_ERROR = 0.01


def with_standard_size(table: Mapping[str, Any], prefix: str) -> Mapping[str, Any]:
    """Return a table with any key `standard` replaced by the `a` and `b` that it stands for.

    `prefix` comes before the keys' names in messages.
    """
    if "standard" not in table:
        return table
    if both := {"a", "b"} & set(table):
        raise ValueError(f"{prefix}standard and {prefix}{min(both)} are both set; keep one")
    size, _ = standard_size(table["standard"], prefix)
    return size | {key: value for key, value in table.items() if key != "standard"}


def mid_band(frequency: np.ndarray) -> float:
    """Return the frequency half way between the lowest and the highest."""
    return float(np.min(frequency) + np.max(frequency)) / 2


class Guide(Spec):
    """A rectangular guide.

    Args:
        a: inside width, mm.
        b: inside height, mm.
        wall: wall thickness, mm.
        conductivity: of the walls, in S/m or as a metal's name; left out, they are perfect.
        standard: a size such as "WR-90" or "WM-380", in place of `a` and `b`.
        permittivity: relative, of what fills the guide, ports included; left out, air.
        loss_tangent: of that filling, at the middle of the band.

    Example:
        >>> guide = wavepost.Guide(standard="WR-62")
    """

    a: Size = Field(default=22.86, description="inside width, mm")
    b: Size = Field(default=10.16, description="inside height, mm")
    wall: Size = Field(default=0.2, description="wall thickness, mm")
    conductivity: Conductivity | None = Field(
        default=None, description="S/m, or a metal such as copper or brass; left out, perfect"
    )
    permittivity: Permittivity = Field(default=1.0, description="relative, of the filling")
    loss_tangent: LossTangent = Field(default=0.0, description="of the filling, at mid-band")

    if TYPE_CHECKING:

        def __init__(
            self,
            *,
            a: Quantity = ...,
            b: Quantity = ...,
            wall: Quantity = ...,
            standard: str = ...,
            conductivity: Quantity | None = ...,
            permittivity: Quantity = ...,
            loss_tangent: Quantity = ...,
        ) -> None: ...

    @model_validator(mode="before")
    @classmethod
    def _expand_standard(cls, data: Any) -> Any:
        return with_standard_size(data, "guide.") if isinstance(data, Mapping) else data

    @model_serializer(mode="wrap")
    def _without_an_unstated_filling(
        self, dump: Callable[[Self], dict[str, Any]]
    ) -> dict[str, Any]:
        unstated = {"permittivity", "loss_tangent"} - self.model_fields_set
        return {key: value for key, value in dump(self).items() if key not in unstated}

    @property
    def cutoffs(self) -> tuple[float, float]:
        """Return the cutoff frequencies of TE10 and of the next mode, in GHz."""
        per_half_wave = C0 / (2 * MM * GHZ * self.permittivity**0.5)
        return per_half_wave / self.a, per_half_wave / max(self.a / 2, self.b)

    @property
    def real_metal(self) -> float | None:
        """Return the walls' conductivity in S/m, or None if they are perfect."""
        return metals.unless_perfect(self.conductivity)

    @property
    def filling(self) -> Medium:
        """Return the material that fills the guide."""
        return Medium(self.permittivity, self.loss_tangent)

    @property
    def is_filled(self) -> bool:
        """Return whether the guide holds anything but air."""
        return self.filling != AIR

    def wavenumber(self, frequency: np.ndarray) -> np.ndarray:
        """Return k in the filling without its loss, in rad/m, at frequencies in Hz."""
        return te10.wavenumber(frequency) * self.filling.index

    def phase_constant(self, frequency: np.ndarray) -> np.ndarray:
        """Return β of TE10 without any loss, in rad/m, at frequencies in Hz."""
        return te10.phase_constant(frequency, self.a * MM, self.permittivity)

    def gamma(self, frequency: np.ndarray, centre: float | None = None) -> np.ndarray:
        """Return γ = α + jβ of TE10 in 1/m, with the loss of the walls and of the filling.

        The loss tangent holds at `centre`, by default the middle of the frequencies. All are in Hz.
        """
        eps = self.filling.eps(frequency, centre or mid_band(frequency))
        return te10.propagation_constant(frequency, self.a * MM, self.b * MM, self.real_metal, eps)

    def impedance(self, frequency: np.ndarray, centre: float | None = None) -> np.ndarray:
        """Return TE10's wave impedance in Ω, with perfect walls. The arguments are as for `gamma`.

        It is complex only if the filling is lossy.
        """
        eps = self.filling.eps(frequency, centre or mid_band(frequency))
        return te10.wave_impedance(frequency, self.a * MM, eps)

    def single_mode(self, frequency: Any) -> Any:
        """Return whether each frequency, in GHz, is safely between the two cutoffs."""
        low, high = self.cutoffs
        return (frequency >= low * (1 + CUTOFF_MARGIN)) & (frequency <= high * (1 - CUTOFF_MARGIN))


class Band(Spec):
    """Evenly spaced frequencies.

    Args:
        start: the first, GHz.
        stop: the last, GHz.
        points: how many. With 1, the only frequency is `start`, and `stop` is not used.

    Example:
        >>> band = wavepost.Band(start="8200 MHz", stop=12.4, points=201)
    """

    start: Frequency = Field(default=7.0, description="GHz")
    stop: Frequency = Field(default=12.4, description="GHz")
    points: Count = Field(
        default=271, ge=1, le=MAX_POINTS, description="number of frequencies; 1 is band.start alone"
    )

    if TYPE_CHECKING:

        def __init__(
            self, *, start: Quantity = ..., stop: Quantity = ..., points: int | str = ...
        ) -> None: ...


def band_ends(band: Band) -> tuple[float, float]:
    """Return the first and the last frequency that are solved, in GHz."""
    return band.start, band.stop if band.points > 1 else band.start


def check_skin(key: str, conductivity: float | None, band: Band, depths: dict[str, float]) -> None:
    """Raise `ValueError` if the skin depth is too large for a surface impedance to hold.

    `depths` maps the name of each size to the largest skin depth, in mm, that it allows.
    """
    size, depth = min(depths.items(), key=lambda item: item[1])
    least = metals.conductivity_for(depth * MM, band.start * GHZ)
    if conductivity is not None and conductivity < least:
        raise ValueError(
            f"{key}.conductivity = {conductivity:g} S/m is too low for a surface impedance: the "
            f"skin depth must be small against {size}, which needs at least {1.005 * least:.3g} S/m"
        )
