"""Users' networks, brought to one reference impedance and one frequency grid."""

from collections.abc import Sequence

import numpy as np
import skrf
from scipy.constants import c, mu_0

from wavepost.deembed.abcd import entries, line_abcd, to_abcd, to_s, two_port
from wavepost.deembed.line import Line, combined_line
from wavepost.reading.bench import Reference

# A guide has hundreds of ohms, so on a true 50 ohm its Zc is several times the reference. With a
# mere label it is at most the reference.
RENORMALISED = 1.5
# Between air-filled ports, a line of this permittivity would be further from matched than this.
FILLED = 1.2
MATCHED = 0.97
# Frequencies enough to judge those by.
SAMPLES = 1000
# Frequencies that differ by less than this fraction are one frequency, printed to other digits.
SAME_FREQUENCY = 1e-7


def likeliest_reference(given: Sequence[tuple[float | None, skrf.Network]]) -> Reference:
    """ "file" if the stated impedances look true, or else "wave". Lines come with their lengths."""
    # Port impedances mixed with labels are all normalised to the mode, so count as labels.
    from_ports = all(has_port_impedances(network) for _, network in given)
    return "file" if from_ports or _mismatch(given) > RENORMALISED else "wave"


def with_true_reference(
    given: Sequence[tuple[float | None, skrf.Network]],
    width: float,
    reference: Reference,
    hint: float | None,
) -> tuple[list[skrf.Network], str]:
    """The networks with z0 in true ohms, and what was assumed."""
    networks = [network for _, network in given]
    if reference == "auto":
        reference = likeliest_reference(given)
    if reference == "file":
        labelled = [network for network in networks if not has_port_impedances(network)]
        if not labelled:
            return networks, "the data's own port impedances are used, as their source defines them"
        ohms = abs(labelled[0].z0[0, 0])
        return networks, f"the files are taken as truly renormalised to {ohms:g} Ω"

    assumed = "the files' R is taken as a label for the wave impedance, as on a VNA"
    lines = [(length, network) for length, network in given if length]
    length, longest = max(lines, key=lambda pair: pair[0])
    filling = combined_line([(length, thinned(longest, SAMPLES))], width, hint).permittivity
    if filling > FILLED and _mismatch(given) > MATCHED:
        assumed += "; the lines are filled and yet matched, so their ports are filled too"
    else:
        filling = 1.0
    return [relabel(network, width, filling) for network in networks], assumed


def _mismatch(given: Sequence[tuple[float | None, skrf.Network]]) -> float:
    return float(np.median([impedance_ratio(network) for length, network in given if length]))


def has_port_impedances(network: skrf.Network) -> bool:
    """A z0 that varies with frequency is a guide's own, and no mere label."""
    return bool(np.ptp(np.abs(network.z0), axis=0).any())


def impedance_ratio(line: skrf.Network) -> float:
    """A line's typical |Zc| over its reference impedance."""
    _, b, c, _ = entries(to_abcd(line.s[:: 1 + len(line) // SAMPLES], 1.0))
    return float(np.sqrt(np.median(np.abs(b) / (np.abs(c) + 1e-30))))


def relabel(network: skrf.Network, width: float, permittivity: float) -> skrf.Network:
    """The same S, taken as normalised to the TE10 wave impedance."""
    omega = 2 * np.pi * network.f
    impedance = omega * mu_0 / np.sqrt(permittivity * (omega / c) ** 2 - (np.pi / width) ** 2)
    return two_port(network.f, network.s, impedance)


def select(network: skrf.Network, kept: np.ndarray) -> skrf.Network:
    return two_port(network.f[kept], network.s[kept], network.z0[kept])


def thinned(network: skrf.Network, most: int) -> skrf.Network:
    """Evenly spread rows, no more than `most` of them."""
    return select(network, np.arange(0, len(network), 1 + len(network) // most))


def same_reference(network: skrf.Network, other: skrf.Network) -> np.ndarray:
    """The S of `network`, normalised as `other` is."""
    if np.array_equal(network.z0, other.z0):
        return np.asarray(network.s)
    return to_s(to_abcd(network.s, network.z0), other.z0)


def indices_at(network: skrf.Network, frequency: np.ndarray) -> np.ndarray | None:
    """Of the network's own rows at these frequencies, if it has them all."""
    index = np.searchsorted(network.f, frequency * (1 - SAME_FREQUENCY)).clip(0, len(network) - 1)
    if len(network) == len(frequency):
        index = np.arange(len(frequency))
    return index if np.allclose(network.f[index], frequency, rtol=SAME_FREQUENCY, atol=0) else None


def rows_at(network: skrf.Network, frequency: np.ndarray) -> skrf.Network | None:
    index = indices_at(network, frequency)
    return None if index is None else two_port(frequency, network.s[index], network.z0[index])


def resampled(network: skrf.Network, line: Line, frequency: np.ndarray) -> skrf.Network:
    """A line at other frequencies within its own. `line` is what it alone gives.

    Its S may turn many times between two rows, but γ² is linear in f² and Zc γ in f.
    """
    own, (length,) = network.f, line.lengths
    gamma = 1j * np.sqrt(-np.interp(frequency**2, own**2, line.gamma**2))
    impedance = np.interp(frequency, own, line.impedance * line.gamma) / gamma
    # 1/Z² of a TE mode is linear in 1/f².
    z0 = np.column_stack(
        [np.interp(-(frequency**-2), -(own**-2), port**-2) ** -0.5 for port in network.z0.T]
    )
    return two_port(frequency, to_s(line_abcd(gamma, impedance, length), z0), z0)
