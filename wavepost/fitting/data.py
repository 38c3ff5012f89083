"""The data of a fit: the frequencies that it can use, in the reference that fits."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import skrf

from wavepost.deembed.abcd import to_abcd, to_s, two_port
from wavepost.deembed.bench_errors import BenchErrors
from wavepost.deembed.line.reference import Reference, has_port_impedances
from wavepost.deembed.networks import UNMEASURED
from wavepost.deembed.uncertainty import estimate_noise
from wavepost.errors import InputError
from wavepost.fitting.statistics import UNEXPLAINED
from wavepost.geometry.guide import Guide
from wavepost.geometry.te10 import wave_impedance
from wavepost.geometry.units import GHZ, MM
from wavepost.reading.formats.comments import error_in, flagged_in
from wavepost.spelling import argument, setting

# More scatter than this is a fault in the data, and no excuse for a poor fit.
MOST_NOISE = 0.05
# A rough fit that leaves less than this rms needs no other reference to be tried.
PLAUSIBLE = 0.04
# An entry that is always smaller than this, or always the same, only fills a file's place for it.
BLANK = 1e-9


def known_parts(s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[2, 2] each: which entries the data hold, and which of them with a phase."""
    is_known = (np.abs(s) > BLANK).any(axis=0) & ((s != s[0]).any(axis=0) | (len(s) < 3))
    return is_known, is_known & (s != np.abs(s)).any(axis=0)


def known_share(s: np.ndarray) -> float:
    """Of the eight real numbers at each frequency."""
    return float(np.sum(known_parts(s)) / 8)


def difference(model: np.ndarray, s: np.ndarray) -> np.ndarray:
    """The model less the data, in what those hold. Its rms is as if they held all of S."""
    is_known, has_phase = known_parts(s)
    if has_phase.all():
        return model - s
    parts = np.where(has_phase, model - s, np.abs(model) - np.abs(s)) * is_known
    return parts / np.sqrt(known_share(s))


@dataclass(frozen=True, eq=False)
class Data:
    """The frequencies that a fit can use, normalised to the wave impedance."""

    network: skrf.Network
    reference: str
    error: np.ndarray  # [F], the file's own estimate of the largest error in S

    def error_at(self, frequency: np.ndarray) -> np.ndarray:
        return np.interp(frequency, self.network.f, self.error)

    @property
    def noise(self) -> float:
        s = self.network.s
        if known_share(s) < 1:  # only its roughness then tells
            s = s * known_parts(s)[0]
            s = np.stack([s[:, :, 0], s[:, ::-1, 0]], axis=2) if s[:, :, 0].any() else s
        return min(estimate_noise(s), MOST_NOISE)

    @property
    def held(self) -> str:
        """What the file holds, in words; nothing if that is all of S."""
        is_known, has_phase = known_parts(self.network.s)
        names = [
            f"S{i + 1}{j + 1}" if has_phase[i, j] else f"|S{i + 1}{j + 1}|"
            for j, i in np.argwhere(is_known.T)
        ]
        return "" if has_phase.all() else ", ".join(names)

    def is_explained(self, rms: float) -> bool:
        return bool(rms < np.hypot(UNEXPLAINED, 1.5 * self.noise))

    def unexplained(self, what: str, rms: float, cure: str) -> str:
        return (
            f"{what} explains these data: the residual is {rms:.2g} where the noise is "
            f"{self.noise:.1g}, so the values mean nothing; {cure}"
        )


def errors_for(free: Sequence[str], errors: BenchErrors) -> BenchErrors:
    """Without those that are themselves freed."""
    if "guide.a" in free:
        errors = replace(errors, width=0.0)
    return replace(errors, walls=0.0) if any(x.endswith("conductivity") for x in free) else errors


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
    forward, reverse = np.median(np.linalg.norm(s, axis=1), axis=0)
    s[:, :, 1] *= reverse > UNMEASURED * forward
    wave = wave_impedance(frequency, guide.a * MM)
    label = Data(two_port(frequency, s, wave), "", error_in(network)[used])
    if not (share := known_share(s)):
        raise InputError("no entry of S varies with frequency, so there is nothing to fit")
    if share < 1 and reference == "file":
        raise InputError(f"{argument('reference', 'file')} needs all of S, with its phases")
    if share < 1 or reference == "wave" or has_port_impedances(network):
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
