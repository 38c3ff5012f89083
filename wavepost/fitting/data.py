"""The data of a fit: the frequencies that it can use, in the reference that fits."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import skrf

from wavepost.deembed.abcd import to_abcd, to_s, two_port
from wavepost.deembed.line.reference import Reference, has_port_impedances
from wavepost.deembed.uncertainty import estimate_noise
from wavepost.errors import InputError
from wavepost.fitting.least_squares import UNEXPLAINED
from wavepost.geometry.guide import Guide
from wavepost.geometry.te10 import wave_impedance
from wavepost.geometry.units import GHZ, MM
from wavepost.reading.formats.detect import flagged_in
from wavepost.spelling import argument, setting

# More scatter than this is a fault in the data, and no excuse for a poor fit.
MOST_NOISE = 0.05
# A rough fit that leaves less than this rms needs no other reference to be tried.
PLAUSIBLE = 0.04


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
