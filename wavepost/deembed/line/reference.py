"""The true reference impedance of users' networks, whose stated one is often only a label."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import skrf

from wavepost.deembed.abcd import entries, to_abcd, two_port
from wavepost.deembed.line.constants import combined_line
from wavepost.deembed.networks import thinned
from wavepost.geometry.te10 import wave_impedance

# A guide has hundreds of ohms, so on a true 50 ohm its Zc is several times the reference. With a
# mere label it is at most the reference.
RENORMALISED = 1.5
# Between air-filled ports, a line of this permittivity would be further from matched than this.
FILLED = 1.2
MATCHED = 0.97
# Frequencies enough to judge those by.
SAMPLES = 1000
Reference = Literal["auto", "wave", "file"]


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
    return [
        two_port(each.f, each.s, wave_impedance(each.f, width, filling)) for each in networks
    ], assumed


def _mismatch(given: Sequence[tuple[float | None, skrf.Network]]) -> float:
    """The lines' typical |Zc| over their reference impedance."""
    ratios = []
    for line in (network for length, network in given if length):
        _, b, c, _ = entries(to_abcd(line.s[:: 1 + len(line) // SAMPLES], 1.0))
        ratios.append(np.sqrt(np.median(np.abs(b) / (np.abs(c) + 1e-30))))
    return float(np.median(ratios))


def has_port_impedances(network: skrf.Network) -> bool:
    """A z0 that varies with frequency is a guide's own, and no mere label."""
    return bool(np.ptp(np.abs(network.z0), axis=0).any())
