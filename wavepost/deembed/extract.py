"""The public de-embedding functions, which check their arguments and call the algorithms.

This is the only module of `wavepost.deembed` that may read a file.
"""

from collections.abc import Sequence

import numpy as np
import skrf
from scipy.constants import c

from wavepost.deembed.abcd import entries, to_abcd, to_s, two_port
from wavepost.deembed.defect.plain import Defect, pair_defect, single_defect
from wavepost.deembed.defect.sign import Sign
from wavepost.deembed.line.constants import Line, combined_line
from wavepost.deembed.line.reference import has_port_impedances, with_true_reference
from wavepost.errors import InputError
from wavepost.geometry.guide import Guide
from wavepost.geometry.units import MM, metres, number
from wavepost.reading import arguments
from wavepost.reading.arguments import NetworkLike

Length = float | str

# A length without a unit is in m. If it exceeds this many guide widths, the caller may have
# intended mm, so both readings are compared with the data.
SUSPECT_WIDTHS = 10
# A length without a unit that exceeds this many guide widths is refused unless the data confirm it.
IMPLAUSIBLE_WIDTHS = 400


def extract_line(
    lines: Sequence[tuple[Length, NetworkLike]], width: Length, permittivity: float | None = None
) -> Line:
    """Return γ and Zc of a guide, from one or more lengths of it on one frequency grid.

    Args:
        lines: (length, network) pairs. A length is in m, or text such as "20 mm". A network's z0
            must be its true reference. A file's R may be only a label, as for `deembed_files`.
        width: the guide's inside width, in m or as text. It only chooses the branch of β.
        permittivity: the filling's relative permittivity to within 15 %, for the same choice.

    Returns:
        The line: γ in 1/m and Zc in ohms at each frequency, and any warnings.

    Example:
        >>> networks = wavepost.load_results("out/results.h5").networks
        >>> line = wavepost.deembed.extract_line([("20 mm", networks["line_long"])], "22.86 mm")
    """
    given = arguments.as_lines(lines)
    lengths = [arguments.quantity("lines", length, metres) for length, _ in given]
    if min(lengths) <= 0:
        raise InputError("give at least one line, each with a positive length")
    networks = [arguments.as_network("lines", network) for _, network in given]
    frequency = networks[0].f
    for network in networks:
        _require_grid(network, frequency)
    a = _guide_width(width, frequency)
    guide = Guide.model_construct(a=a / MM)  # nothing here depends on its height
    if permittivity is not None:
        permittivity = arguments.quantity("permittivity", permittivity, number, 0.1, 1e4)

    def combined(sizes: list[float]) -> Line:
        referenced = networks
        if any(arguments.is_path(data) for _, data in given):
            pairs = list(zip(sizes, networks, strict=True))
            referenced, _ = with_true_reference(pairs, guide, "auto", permittivity)
        return combined_line(list(zip(sizes, referenced, strict=True)), guide, permittivity)

    line = combined(lengths)
    as_mm = [_read_as_mm(length, a) for length, _ in given]
    is_suspect = as_mm != lengths and (line.warnings or line.permittivity != 1)
    if is_suspect and not combined(as_mm).warnings:
        raise _not_metres("a length in lines", max(lengths))
    return line


def extract_pair(
    full: NetworkLike,
    line: Line,
    long: Length,
    short: Length,
    *,
    noise: float = 0.0,
    sign: Sign | NetworkLike = "rule",
) -> Defect:
    """Return the defect X of the structure M = T X Ts X T, taking X to be reciprocal.

    Args:
        full: the structure M, on the line's frequencies: a network with its true z0, or a file
            with the same reference as the lines had.
        line: the guide, from `extract_line`.
        long: the length of each T, in m or as text such as "20 mm".
        short: the length of Ts, likewise.
        noise: the rms error of the structure's S.
        sign: "rule" for the root that behaves like a post, "opposite" for the other, or a network
            to take the nearer root to.

    Returns:
        The defect: both roots, its S normalised to Zc, its flags and its smooth form.

    Example:
        >>> run = wavepost.load_results("out/results.h5")
        >>> defect = wavepost.deembed.extract_pair(run.networks["full"], run.line, 0.02, "12 mm")
    """
    network = _structure(full, line)
    lengths = _lengths(network, line, long=long, short=short)
    noise = arguments.quantity("noise", noise, number, 0, 1)
    if isinstance(sign, str) and "." not in sign:
        arguments.require_choice("sign", sign, "rule", "opposite")
    else:
        sign = arguments.as_network("sign", sign)
        _require_grid(sign, line.frequency)
    return pair_defect(network, line, *lengths, noise, sign)


def extract_single(full: NetworkLike, line: Line, before: Length, after: Length) -> Defect:
    """Return the defect X of the structure M = T X T'. The solution is unique.

    Args:
        full: the structure M, on the line's frequencies: a network with its true z0, or a file
            with the same reference as the lines had.
        line: the guide, from `extract_line`.
        before: the length of T, in m or as text such as "20 mm".
        after: the length of T', likewise.

    Returns:
        The defect, with its S normalised to Zc.

    Example:
        >>> run = wavepost.load_results("out/results.h5")
        >>> both = wavepost.deembed.extract_single(run.networks["full"], run.line, 0.02, 0.02)
    """
    network = _structure(full, line)
    return single_defect(network, line, *_lengths(network, line, before=before, after=after))


def _structure(full: NetworkLike, line: Line) -> skrf.Network:
    """Return the full structure; a file without port impedances takes the lines' reference."""
    arguments.instance("line", line, Line, "a Line, from extract_line")
    network = arguments.as_network("full", full)
    _require_grid(network, line.frequency)
    if arguments.is_path(full) and not has_port_impedances(network):
        z0 = line.impedance if line.reference is None else line.reference
        return two_port(network.f, network.s, z0)
    return network


def _require_grid(network: skrf.Network, frequency: np.ndarray) -> None:
    if network.f.shape != frequency.shape or not np.allclose(network.f, frequency, rtol=1e-9):
        raise InputError("the networks are on different frequency grids; interpolate them first")


def _guide_width(width: Length, frequency: np.ndarray) -> float:
    """Return the width in m. Refuse one that cuts off the band or was evidently given in mm."""
    a = arguments.quantity("width", width, metres, low=1e-9)
    if frequency[0] <= c / (2 * a):
        raise InputError(f"leave out the frequencies below the cutoff, {c / a / 2e9:.3f} GHz")
    cutoff_if_mm = c / (2 * a * MM)
    if not isinstance(width, str) and frequency[0] / 3 < cutoff_if_mm < frequency[-1]:
        raise _not_metres("width", a)
    return a


def _lengths(full: skrf.Network, line: Line, **given: Length) -> tuple[float, float]:
    """Return the structure's two line lengths in m. Refuse one that was evidently given in mm."""
    width = c / (2 * line.cutoff)
    stated = {name: arguments.quantity(name, length, metres) for name, length in given.items()}
    as_mm = {name: _read_as_mm(length, width) for name, length in given.items()}
    if suspects := [name for name in given if as_mm[name] != stated[name]]:
        longest = max(suspects, key=lambda name: stated[name])
        step, step_if_mm = (
            _residual_phase_step(full, line, stated),
            _residual_phase_step(full, line, as_mm),
        )
        confirmed, refuted = step < step_if_mm / 2, step_if_mm < step / 2
        if refuted or (stated[longest] > IMPLAUSIBLE_WIDTHS * width and not confirmed):
            raise _not_metres(longest, stated[longest])
    first, second = stated.values()
    return first, second


def _residual_phase_step(full: skrf.Network, line: Line, lengths: dict[str, float]) -> float:
    """Return the median phase step between frequencies, in rad, once the lines are removed.

    Removing too much line leaves a phase that turns quickly, so a large step shows a wrong length.
    """
    s11, _, s21, s22 = entries(to_s(to_abcd(full.s, full.z0), line.impedance))
    if "short" in lengths:
        paths = [(s11, lengths["long"]), (s21**2, 2 * lengths["long"] + lengths["short"])]
    else:
        paths = [(s11, lengths["before"]), (s22, lengths["after"])]
    residual = np.array([wave * np.exp(2j * line.gamma.imag * length) for wave, length in paths])
    steps = np.abs(np.angle(residual[:, 1:] * residual[:, :-1].conj()))
    return float(np.median(steps, axis=1).max()) if steps.shape[1] > 2 else 0.0


def _read_as_mm(length: Length, width: float) -> float:
    """Return the length in m, reading a suspiciously large number without a unit as mm."""
    size = metres(length)
    return size * MM if size > SUSPECT_WIDTHS * width and not isinstance(length, str) else size


def _not_metres(what: str, size: float) -> InputError:
    return InputError(
        f"{what} = {size:g} is in m, which the data do not bear out; for millimetres write "
        f"'{size:g} mm' or {size * MM:g}, or insist with '{size:g} m'"
    )
