"""Prepares data for a fit: selects the usable frequencies and the reference impedance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import skrf

from wavepost.deembed.abcd import to_abcd, to_s
from wavepost.deembed.bench_errors import BenchErrors
from wavepost.deembed.line.reference import Reference, has_port_impedances
from wavepost.deembed.networks import SAME_FREQUENCY, UNMEASURED
from wavepost.deembed.uncertainty import estimate_noise
from wavepost.errors import InputError
from wavepost.fitting.statistics import UNEXPLAINED
from wavepost.geometry.guide import CUTOFF_MARGIN, Guide, band_ends
from wavepost.geometry.layout import Layout, port_guides
from wavepost.geometry.units import GHZ
from wavepost.reading.formats.comments import error_in, flagged_in
from wavepost.spelling import argument, setting

# The estimated rms noise is capped at this, so that faulty data cannot excuse a poor fit.
MOST_NOISE = 0.05
# If a rough fit leaves an rms residual below this, no other reference impedance is tried.
PLAUSIBLE = 0.04
# An entry that is always smaller than this, or constant, is a placeholder and not a measurement.
BLANK = 1e-9


def transmission(s: np.ndarray) -> np.ndarray:
    """Return S21 [F], whose poles are those of all S. A one-port has none, and gets 1 for it."""
    return s[:, 1, 0] if s.shape[1] > 1 else np.ones(len(s), complex)


def padded(s: np.ndarray) -> np.ndarray:
    """Return S [F, 2, 2], in which a one-port has zeros for all but S11."""
    return np.pad(s, [(0, 0), *[(0, 2 - s.shape[1])] * 2])


def known_parts(s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return two masks [2, 2]: the entries of S that the data hold, and those with a phase."""
    is_known = (np.abs(s) > BLANK).any(axis=0) & ((s != s[0]).any(axis=0) | (len(s) < 3))
    return is_known, is_known & (s != np.abs(s)).any(axis=0)


def known_share(s: np.ndarray) -> float:
    """Return the fraction of the real numbers in S that the data hold."""
    return float(np.mean(known_parts(s)))


def difference(model: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Return model − data [F, 2, 2], comparing only the entries and phases that the data hold.

    The result is scaled so that its rms is comparable with that of a complete S.
    """
    is_known, has_phase = known_parts(s)
    if has_phase.all():
        return model - s
    parts = np.where(has_phase, model - s, np.abs(model) - np.abs(s)) * is_known
    return parts / np.sqrt(known_share(s))


@dataclass(frozen=True, eq=False)
class Data:
    """The S-parameters at the frequencies that a fit can use, normalised to the wave impedance."""

    network: skrf.Network
    reference: str
    error: np.ndarray  # [F], the file's own estimate of the largest error in S

    def error_at(self, frequency: np.ndarray) -> np.ndarray:
        return np.interp(frequency, self.network.f, self.error)

    @property
    def noise(self) -> float:
        """Return the estimated rms noise of S, capped at `MOST_NOISE`."""
        s = padded(self.network.s)
        if known_share(s) < 1:  # without both paths, only the roughness shows the noise
            s = s * known_parts(s)[0]
            s = np.stack([s[:, :, 0], s[:, ::-1, 0]], axis=2) if s[:, :, 0].any() else s
        return min(estimate_noise(s), MOST_NOISE)

    @property
    def held(self) -> str:
        """Return the names of the entries that the file holds, or "" if it holds all of S."""
        is_known, has_phase = known_parts(self.network.s)
        names = [
            f"S{i + 1}{j + 1}" if has_phase[i, j] else f"|S{i + 1}{j + 1}|"
            for j, i in np.argwhere(is_known.T)
        ]
        return "" if has_phase.all() else ", ".join(names)

    def is_explained(self, rms: float) -> bool:
        return bool(rms < np.hypot(UNEXPLAINED, 1.5 * self.noise))

    def unexplained(self, what: str, rms: float, cure: str) -> str:
        """Return the warning that no model explains the data. `what` is its subject."""
        return (
            f"{what} explains these data: the residual is {rms:.2g} where the noise is "
            f"{self.noise:.1g}. The fitted values therefore mean nothing. {cure}"
        )


def errors_for(free: Sequence[str], errors: BenchErrors) -> BenchErrors:
    """Return the bench's errors without any quantity that the fit itself treats as free."""
    if "guide.permittivity" in free:
        errors = replace(errors, air=0.0)
    if "guide.a" in free:
        errors = replace(errors, width=0.0)
    return (
        replace(errors, walls=0.0) if any(key.endswith("conductivity") for key in free) else errors
    )


def likeliest_data(
    network: skrf.Network,
    guide: Guide | Layout,
    reference: Reference,
    rough_rms: Callable[[Data], float],
) -> Data:
    """Return the data under the reference impedance that a rough fit finds likeliest.

    Without a line, only a fit can tell whether a file's R is a true reference or just a label for
    the wave impedance. `rough_rms` returns the rms residual of such a fit. `guide` is the guide at
    both ports, or else the layout whose ports they are.
    """
    first, *others = _interpretations(network, guide, reference)
    if not others or (stated := rough_rms(first)) < PLAUSIBLE + first.noise:
        return first
    least, best = min(((rough_rms(data), data) for data in others), key=lambda pair: pair[0])
    return best if least < min(PLAUSIBLE + first.noise, stated / 2) else first


def network_of(frequency: np.ndarray, s: np.ndarray, z0: np.ndarray) -> skrf.Network:
    """Return a one-port or a two-port in travelling waves. `z0` is [F, port]."""
    return skrf.Network(f=frequency, f_unit="Hz", s=s, z0=z0, s_def="traveling")


def _interpretations(
    network: skrf.Network, guide: Guide | Layout, reference: Reference
) -> list[Data]:
    """Return the usable data once for each possible meaning of their reference impedance.

    If R may be only a label for the wave impedance, that interpretation comes first.
    """
    ports = port_guides(guide) if isinstance(guide, Layout) else [guide] * 2
    used = _usable(network, ports, band_ends(guide.band)[1] if isinstance(guide, Layout) else 0.0)
    frequency, s, z0 = network.f[used], network.s[used], network.z0[used]
    strengths = np.median(np.linalg.norm(s, axis=1), axis=0)
    s[:, :, 1:] *= strengths[-1] > UNMEASURED * strengths[0]
    wave = np.transpose([port.impedance(frequency) for port in ports])
    as_label = Data(network_of(frequency, s, wave), "", error_in(network)[used])
    if not (share := known_share(s)):
        raise InputError("no entry of S varies with frequency, so there is nothing to fit")
    if share < 1 and reference == "file":
        raise InputError(f"{argument('reference', 'file')} needs all of S, with its phases")
    if share < 1 or reference == "wave" or has_port_impedances(network):
        return [as_label]
    # A guide's impedance is a matter of definition, and a program that renormalises uses its own.
    ratio = np.array([port.b / port.a for port in ports])
    definitions = {"wave": 1, "power-voltage": 2 * ratio, "power-current": np.pi**2 / 8 * ratio}
    definitions["voltage-current"] = np.pi / 2 * ratio
    renormalised = [
        replace(
            as_label,
            network=network_of(frequency, _renormalised(s, z0, scale * wave), wave),
            reference=f"the data are taken as truly renormalised to {abs(z0[0, 0]):g} Ω, from the "
            f"guide's {name} impedance ({argument('reference')} overrules this)",
        )
        for name, scale in definitions.items()
    ]
    return renormalised if reference == "file" else [as_label, *renormalised]


def _usable(network: skrf.Network, ports: Sequence[Guide], stop: float) -> np.ndarray:
    """Return a mask [F] of the unflagged frequencies at which every port is single-mode.

    A layout's symmetry may let its band reach beyond the second cutoff, up to `stop` GHz.
    """
    low, high = max(port.cutoffs[0] for port in ports), min(port.cutoffs[1] for port in ports)
    ghz, highest = network.f / GHZ, max((1 - CUTOFF_MARGIN) * high, (1 + SAME_FREQUENCY) * stop)
    used = (ghz >= (1 + CUTOFF_MARGIN) * low) & (ghz <= highest) & ~flagged_in(network)
    if used.sum() < 2:
        raise InputError(
            f"fewer than two frequencies are unflagged and between the cutoffs, {low:.3f} and "
            f"{high:.3f} GHz; name the data's guide, as in {setting('guide.standard', 'WR-62')}"
        )
    return used


def _renormalised(s: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Return S for other reference impedances. `old` and `new` are [F, port]."""
    if s.shape[1] == 2:
        return to_s(to_abcd(s, old), new)
    step = ((new - old) / (new + old))[:, :, None]
    return (s - step) / (1 - step * s)
