"""The true reference impedance of a user's networks.

A waveguide VNA or solver usually normalises S to the mode's wave impedance, but still writes `R 50`
in the file. Such an R is called a label here. In the lists `given`, each line comes with its length
in m, and any other network with None.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import skrf

from wavepost.deembed.abcd import entries, to_abcd, two_port
from wavepost.deembed.line.constants import combined_line, with_fitted_filling
from wavepost.deembed.networks import thinned
from wavepost.geometry.guide import Guide, mid_band
from wavepost.geometry.units import GHZ

# Data count as truly renormalised if the lines' Zc exceeds this many times the stated reference. A
# guide has hundreds of ohms, so on a true 50 Ω the ratio is large; with a label it is at most 1.
RENORMALISED = 1.5
# Between air-filled ports, a line whose permittivity exceeds this would be visibly mismatched.
FILLED = 1.2
# If such a line's Zc is still above this fraction of the reference, its ports must be filled too.
MATCHED = 0.97
# These tests use at most this many frequencies, which keeps dense sweeps fast.
SAMPLES = 1000

Reference = Literal["auto", "wave", "file"]


def likeliest_reference(given: Sequence[tuple[float | None, skrf.Network]]) -> Reference:
    """Return "file" if the stated impedances look true, and "wave" if they look like labels."""
    # If only some files have port impedances, all are normalised to the mode, as with labels.
    from_ports = all(has_port_impedances(network) for _, network in given)
    return "file" if from_ports or _mismatch(given) > RENORMALISED else "wave"


def with_true_reference(
    given: Sequence[tuple[float | None, skrf.Network]],
    guide: Guide,
    reference: Reference,
    hint: float | None,
) -> tuple[list[skrf.Network], str]:
    """Return the networks with z0 in true ohms, and a sentence that says what was assumed.

    `hint` is an estimate of the filling's permittivity.
    """
    networks = [network for _, network in given]
    if reference == "auto":
        reference = likeliest_reference(given)
    if reference == "file":
        labelled = [network for network in networks if not has_port_impedances(network)]
        if not labelled:
            return networks, "the data's own port impedances are used, as their source defines them"
        ohms = abs(labelled[0].z0[0, 0])
        return networks, f"the files are taken as truly renormalised to {ohms:g} Ω"

    assumed = (
        "the files' reference resistance R is taken as a label for the wave impedance, as on a VNA"
    )
    lines = [(length, network) for length, network in given if length]
    length, longest = max(lines, key=lambda pair: pair[0])
    filling = combined_line([(length, thinned(longest, SAMPLES))], guide, hint).permittivity
    frequency, air = np.concatenate([x.f for x in networks]), Guide.model_construct(a=guide.a)
    ports = with_fitted_filling(guide, filling, frequency)
    if guide.is_filled:
        if _has_air_ports(_mismatch(given), ports, air, frequency):
            assumed += (
                "; the lines reflect as they would between air-filled ports, so the ports are "
                "taken to be air-filled"
            )
            ports = air
    elif filling > FILLED and _mismatch(given) > MATCHED:
        assumed += (
            "; the lines are filled and yet matched, so their ports are filled too, and you can "
            "state the filling with guide.permittivity"
        )
    else:
        ports = air
    centre = mid_band(longest.f)
    referenced = [
        two_port(network.f, network.s, ports.impedance(network.f, centre)) for network in networks
    ]
    return referenced, assumed


def _has_air_ports(mismatch: float, guide: Guide, air: Guide, frequency: np.ndarray) -> bool:
    """Return whether a filled guide's `mismatch` is nearer to that with air ports than to 1."""
    if guide.permittivity <= FILLED or frequency.min() <= air.cutoffs[0] * GHZ:
        return False
    between_air = np.median(air.phase_constant(frequency) / guide.phase_constant(frequency))
    return bool(mismatch < (1 + between_air) / 2)


def _mismatch(given: Sequence[tuple[float | None, skrf.Network]]) -> float:
    """Return the median of the lines' |Zc| over their reference impedance."""
    ratios = []
    for line in (network for length, network in given if length):
        _, b, c, _ = entries(to_abcd(line.s[:: 1 + len(line) // SAMPLES], 1.0))
        ratios.append(np.sqrt(np.median(np.abs(b) / (np.abs(c) + 1e-30))))
    return float(np.median(ratios))


def has_port_impedances(network: skrf.Network) -> bool:
    """Return whether z0 varies with frequency, as a guide's impedance does and a label does not."""
    return bool(np.ptp(np.abs(network.z0), axis=0).any())
