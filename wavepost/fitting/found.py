"""What a fit found, and the data that it was given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import skrf

from wavepost.deembed.abcd import to_abcd, to_s, two_port
from wavepost.deembed.align import has_port_impedances
from wavepost.deembed.uncertainty import estimate_noise
from wavepost.errors import InputError
from wavepost.fitting.search import UNEXPLAINED
from wavepost.geometry.models import Guide, Layout
from wavepost.geometry.scene import wave_impedance
from wavepost.geometry.units import GHZ, MM
from wavepost.reading.bench import Reference
from wavepost.reading.networks import flagged_in
from wavepost.reading.settings import unit_of
from wavepost.spelling import argument, setting

# More scatter than this is a fault in the data, and no excuse for a poor fit.
MOST_NOISE = 0.05
# A rough fit that leaves less than this rms needs no other reference to be tried.
PLAUSIBLE = 0.04
_SUFFIXES = {"mm": "_mm", "S/m": "_s_per_m"}


def with_unit(key: str) -> str:
    """A key as a fit's result names it, such as radius_mm."""
    return key + _SUFFIXES.get(unit_of(key), "")


def split_unit(name: str) -> tuple[str, str]:
    """The key and its unit again."""
    for unit, suffix in _SUFFIXES.items():
        if name.endswith(suffix):
            return name.removesuffix(suffix), unit
    return name, ""


def unseen_losses(values: Mapping[str, float], sigmas: Mapping[str, float | None]) -> list[str]:
    """A warning for each conductivity that may as well be infinite."""
    return [
        f"the loss is too small to tell {split_unit(name)[0]} by"
        for name, value in values.items()
        if split_unit(name)[1] == "S/m" and (sigmas[name] or 0) > value / 2
    ]


@dataclass(frozen=True)
class PostFit:
    """What a fit found.

    Attributes:
        values: the freed parameters, with their unit, such as radius_mm or posts.0.z_mm.
        sigmas: their standard deviations; None for a height that meets the top wall.
        residual_rms: of the complex S entries.
        explained: False if the model comes nowhere near the data, so that the values mean nothing.
        points_used, points_left_out: counts of frequencies.
        warnings: what the data cannot settle.
        changes: of a layout's values, each less the drawing's, if it is surely not the same.
        reference: what was assumed of the data's reference impedance.
        layout: the fitted structure.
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

    def as_dict(self) -> dict[str, Any]:
        """What `wavepost fit --json` prints."""
        figures: dict[str, Any] = {}
        for key, value in self.values.items():
            figures |= {key: value, f"{key}_sigma": self.sigmas[key]}
        names = ["residual_rms", "explained", "points_used", "points_left_out", "warnings"]
        if self.changes is not None:
            names.append("changes")
        return figures | {name: getattr(self, name) for name in names}


@dataclass(frozen=True, eq=False)
class Data:
    """The frequencies that a fit can use, normalised to the wave impedance."""

    network: skrf.Network
    left_out: int
    reference: str

    @property
    def noise(self) -> float:
        return min(estimate_noise(self.network.s), MOST_NOISE)

    def is_explained(self, rms: float) -> bool:
        return bool(rms < np.hypot(UNEXPLAINED, 1.5 * self.noise))

    def unexplained(self, what: str, rms: float, cure: str) -> str:
        return (
            f"{what} explains these data: the residual is {rms:.2g} where the noise is "
            f"{self.noise:.1g}, so the values mean nothing; {cure}"
        )


def likeliest_data(
    network: skrf.Network, guide: Guide, reference: Reference, rough_rms: Callable[[Data], float]
) -> Data:
    """With no line to tell a label from a true reference, the one that fits better is taken."""
    first, *others = _readings(network, guide, reference)
    if not others or (stated := rough_rms(first)) < PLAUSIBLE + first.noise:
        return first
    least, best = min(((rough_rms(each), each) for each in others), key=lambda pair: pair[0])
    return best if least < min(PLAUSIBLE + first.noise, stated / 2) else first


def _readings(network: skrf.Network, guide: Guide, reference: Reference) -> list[Data]:
    used = guide.single_mode(network.f / GHZ) & ~flagged_in(network)
    if used.sum() < 2:
        low, high = guide.cutoffs
        raise InputError(
            f"fewer than two frequencies are unflagged and between the cutoffs, {low:.3f} and "
            f"{high:.3f} GHz; name the data's guide, as in {setting('guide.standard', 'WR-62')}"
        )
    frequency, s, z0 = network.f[used], network.s[used], network.z0[used]
    wave = wave_impedance(frequency, guide.a * MM)
    label = Data(two_port(frequency, s, wave), int((~used).sum()), "")
    if reference == "wave" or has_port_impedances(network):
        return [label]
    # A guide's impedance is a matter of definition, and a program that renormalises uses its own.
    ratio = guide.b / guide.a
    definitions = {"wave": 1, "power-voltage": 2 * ratio, "power-current": np.pi**2 / 8 * ratio}
    definitions["voltage-current"] = np.pi / 2 * ratio
    true = [
        replace(
            label,
            network=two_port(frequency, to_s(to_abcd(s, z0), share * wave), wave),
            reference=f"the data are taken as truly renormalised to {abs(z0[0, 0]):g} Ω, from the "
            f"guide's {name} impedance ({argument('reference')} overrules this)",
        )
        for name, share in definitions.items()
    ]
    return true if reference == "file" else [label, *true]
