"""The result of a fit, and the names under which it reports its values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import skrf

from wavepost.geometry.layout import Layout
from wavepost.reading.settings import unit_of

_SUFFIXES = {"mm": "_mm", "S/m": "_s_per_m"}


def with_unit(key: str) -> str:
    """Return a key with its unit appended, as in radius_mm."""
    return key + _SUFFIXES.get(unit_of(key), "")


def split_unit(name: str) -> tuple[str, str]:
    """Return the key and the unit of a name that `with_unit` made."""
    for unit, suffix in _SUFFIXES.items():
        if name.endswith(suffix):
            return name.removesuffix(suffix), unit
    return name, ""


def largest_shares(keys: Sequence[str], shares: Mapping[str, np.ndarray]) -> dict[str, str]:
    """Return, for each key, the name of the error that contributes most to its variance."""
    names, ranks = list(shares), np.argmax(list(shares.values()), axis=0)
    return {with_unit(key): names[rank] for key, rank in zip(keys, ranks, strict=True)}


def unseen_losses(values: Mapping[str, float], sigmas: Mapping[str, float | None]) -> list[str]:
    """Return a warning for each fitted conductivity that the data cannot tell from infinite."""
    return [
        f"the loss is too small to determine {split_unit(name)[0]}, so the true value may be far "
        "higher than the fitted one. Leave that key fixed, or measure with less noise"
        for name, value in values.items()
        if split_unit(name)[1] == "S/m" and (sigmas[name] or 0) > value / 2
    ]


@dataclass(frozen=True)
class PostFit:
    """The fitted values, their standard deviations, and the quality of the fit.

    Attributes:
        values: the freed parameters, with their unit, such as radius_mm or posts.0.z_mm.
        sigmas: their standard deviations; None for a height that meets the top wall, and for a
            value that the data cannot determine.
        residual_rms: the rms of model − data over the complex entries of S.
        explained: False if the model comes nowhere near the data, so that the values mean nothing.
        points_used, points_left_out: counts of frequencies.
        warnings: what the data cannot settle.
        changes: for a layout, each fitted value minus the drawn one, where that is significant.
        reference: what was assumed of the data's reference impedance.
        layout: the fitted structure.
        limited_by: for each value, the error that adds the most to its deviation.
        notices: what the data show of the bench's errors.
        held: the parts of S that the data hold, if not all.
        undetermined: the values that the held parts cannot determine; they stay as drawn.
        data, model: the networks that were compared, normalised to the wave impedance.

    Example:
        >>> radius = wavepost.fit_post("out/post.s2p", "radius").values["radius_mm"]
    """

    values: dict[str, float]
    sigmas: dict[str, float | None]
    residual_rms: float
    explained: bool
    points_used: int
    points_left_out: int
    warnings: tuple[str, ...]
    changes: dict[str, float] | None = None
    reference: str = field(default="", repr=False)
    layout: Layout | None = field(default=None, repr=False)
    data: skrf.Network | None = field(default=None, repr=False, compare=False)
    model: skrf.Network | None = field(default=None, repr=False, compare=False)
    limited_by: dict[str, str] = field(default_factory=dict, repr=False)
    notices: tuple[str, ...] = field(default=(), repr=False)
    held: str = field(default="", repr=False)
    undetermined: tuple[str, ...] = field(default=(), repr=False)

    def as_dict(self) -> dict[str, Any]:
        """Return the figures that `wavepost fit --json` prints."""
        figures: dict[str, Any] = {}
        for key, value in self.values.items():
            figures |= {key: value, f"{key}_sigma": self.sigmas[key]}
        names = ["residual_rms", "explained", "points_used", "points_left_out", "warnings"]
        names += ["limited_by", "notices"]
        if self.changes is not None:
            names.append("changes")
        if self.held:
            names += ["held", "undetermined"]
        return figures | {name: getattr(self, name) for name in names}
