"""The measurement setup as the user states it, and the reader of its files."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import skrf

from wavepost.deembed.abcd import OTHER_ROOT, two_port
from wavepost.deembed.bench_errors import BenchErrors
from wavepost.deembed.defect.sign import Sign
from wavepost.deembed.line.reference import Reference
from wavepost.deembed.networks import UNMEASURED, indices_at, select
from wavepost.errors import InputError
from wavepost.geometry.guide import Guide
from wavepost.geometry.study import Study
from wavepost.geometry.units import GHZ, MM, millimetres
from wavepost.reading import arguments
from wavepost.reading.formats.comments import accuracy_warnings, calibration_warnings, error_in
from wavepost.reading.text import as_path
from wavepost.spelling import argument, setting

# Closer to the cutoff than this ratio, the wave impedance is too uncertain to use.
ABOVE_CUTOFF = 1.001
# A line counts as an ideal thru if its S differs from a thru's by less than this fraction of what
# its length should cause.
NO_PHASE = 0.03


@dataclass(frozen=True, eq=False)
class Given:
    """One file or network, as the user gave it."""

    name: str
    network: skrf.Network
    length: float | None = None  # of a line, in m
    one_path: bool = False  # whether S12 and S22 are only copies of S21 and S11
    # [2, F]: the file's frequencies, and its own estimate of the largest error in S at each.
    own_error: np.ndarray | None = None

    def with_s(self, s: np.ndarray) -> "Given":
        network = self.network.copy()
        network.s = s
        return replace(self, network=network)

    def flipped(self) -> "Given":
        """Return the data with S21 and S12 negated, as by reversing one port's polarity."""
        return self.with_s(self.network.s * OTHER_ROOT)

    def conjugated(self) -> "Given":
        """Return the data in the other time convention."""
        other = self.with_s(self.network.s.conj())
        other.network.z0 = other.network.z0.conj()
        return other


@dataclass(frozen=True, eq=False)
class Bench:
    """The data and the options of one measurement, in SI units. See `deembed_files`."""

    study: Study
    lines: tuple[Given, ...]
    full: Given | None = None
    inside: tuple[float, ...] = ()  # m: the structure's line lengths; three if a pair, else two
    reference: Reference = "auto"
    hint: float | None = None  # a rough value of the lines' permittivity
    noise: float | None = None
    tolerance: float = 0.0  # of each length: 95 %, in m
    sign: Sign = "rule"
    uncalibrated: bool = False
    reflect: Given | None = None
    switch_terms: tuple[Given, ...] = ()
    uses_model: bool = True
    errors: BenchErrors = field(default_factory=BenchErrors)
    reflect_offset: float = 0.0  # m behind the reference plane

    @property
    def guide(self) -> Guide:
        return self.study.guide

    @property
    def width(self) -> float:
        return self.study.guide.a * MM

    @property
    def is_pair(self) -> bool:
        return len(self.inside) == 3


@dataclass(eq=False)
class Reader:
    """Reads each input, applies any `flip` or `conjugate` that names it, and collects warnings."""

    flip: list[Any]
    conjugate: list[Any]
    one_path: bool
    warnings: list[str] = field(default_factory=list)
    if_calibrated: list[str] = field(default_factory=list)  # warnings that raw data do not need
    files: list[str] = field(default_factory=list)
    _matched: set[int] = field(default_factory=set)

    def lines(self, lines: object) -> tuple[Given, ...]:
        pairs = arguments.as_lines(lines)
        sizes = [arguments.quantity("lines", size, millimetres, 0, 1e6) for size, _ in pairs]
        return tuple(
            self.read("lines", data, f"the {size:g} mm line", size * MM)
            for size, (_, data) in zip(sizes, pairs, strict=True)
        )

    def read(
        self, name: str, data: Any, unnamed: str, length: float | None = None, ports: int = 2
    ) -> Given:
        """Return one input, read from a file or a network, with the user's corrections applied.

        `name` is the argument that held the data, and `unnamed` labels a network that has no name.
        `length` is a line's length in m.
        """
        network, warnings = arguments.network_and_warnings(
            name, data, ports, "forward" if self.one_path else "all"
        )
        label, own_error = (
            arguments.label_of(data, unnamed),
            np.array([network.f, error_in(network)]),
        )
        given = Given(label, network, length, own_error=own_error)
        self.warnings += warnings + accuracy_warnings(network, label)
        self.if_calibrated += calibration_warnings(network, label)
        if arguments.is_path(data):
            self.files.append(given.name)
        if name in ("lines", "full"):
            given = self._with_both_paths(given)
            if self._is_named_in(self.flip, name, data, given):
                given = given.flipped()
        return given.conjugated() if self._is_named_in(self.conjugate, name, data, given) else given

    def reflect(self, data: Any) -> Given:
        """Return the reflect standard as a two-port, from one two-port or two one-ports."""
        if isinstance(data, str) and not Path(data).exists():
            data = arguments.as_list("reflect", data, "two files")
        if not isinstance(data, list | tuple):
            return self.read("reflect", data, "the reflect")
        if len(data) not in (1, 2):
            example = argument("reflect", ["short1.s1p", "short2.s1p"])
            raise InputError(
                f"give one two-port file, or a one-port for each port, as in {example}"
            )
        if len(data) == 1:
            return self.read("reflect", data[0], "the reflect")
        port_1, port_2 = (self.read("reflect", file, "a reflect", ports=1) for file in data)
        if (
            len(port_1.network) != len(port_2.network)
            or indices_at(port_2.network, port_1.network.f) is None
        ):
            raise InputError(
                f"{port_1.name} and {port_2.name} differ in their frequencies; use one sweep"
            )
        both = np.hstack([port_1.network.s, port_2.network.s]) * np.eye(2)
        return Given(
            f"{port_1.name} and {port_2.name}",
            two_port(port_1.network.f, both, port_1.network.z0[:, 0]),
        )

    def require_all_matched(self) -> None:
        """Raise `InputError` if `flip` or `conjugate` names something that is not an input."""
        for option, entries in ("flip", self.flip), ("conjugate", self.conjugate):
            for entry in entries:
                if id(entry) not in self._matched:
                    shown = arguments.label_of(entry, "a network")
                    raise InputError(
                        f"{argument(option, shown)} is none of the inputs; name one of their "
                        "files, or write all, lines or full"
                    )

    def _is_named_in(self, entries: list[Any], name: str, data: Any, given: Given) -> bool:
        """Return whether any of the entries names this input, and record those that do."""

        def matches(entry: Any) -> bool:
            if not arguments.is_path(entry):
                return entry is data
            if str(entry) in ("all", name, given.name):
                return True
            paths = [Path(as_path(name, path)) for path in (entry, data) if arguments.is_path(path)]
            return len(paths) == 2 and paths[0].resolve() == paths[1].resolve()

        matching = [entry for entry in entries if matches(entry)]
        self._matched.update(map(id, matching))
        return bool(matching)

    def _with_both_paths(self, given: Given) -> Given:
        """Return the data with S12 = S21 and S22 = S11 if the reverse path was not measured."""
        s = given.network.s
        forward, reverse = np.median(np.linalg.norm(s, axis=1), axis=0)
        if reverse > UNMEASURED * forward:
            return given
        if not self.one_path:
            self.warnings.append(
                f"{given.name} has no reverse path: S12 and S22 were not measured. It is taken to "
                "be symmetric, so any real asymmetry makes the results wrong. Measure all four "
                f"S-parameters, or accept the assumption with {argument('one_path', True)}"
            )
        return replace(given.with_s(np.stack([s[:, :, 0], s[:, ::-1, 0]], axis=2)), one_path=True)


def as_entries(name: str, given: object) -> list[Any]:
    """Return the inputs that `flip` or `conjugate` names, as a list."""
    several = isinstance(given, Iterable) and not isinstance(given, str | skrf.Network)
    entries: list[Any] = list(given) if several else [given]  # type: ignore[call-overload]
    for entry in entries:
        if not arguments.is_path(entry):
            arguments.instance(name, entry, skrf.Network, "an input's file or Network, or 'all'")
    return entries


def lengths_inside(study: Study, single: object) -> tuple[float, ...]:
    """Return the lengths in m of the lines inside the structure, starting from port 1."""
    if single is None:
        return study.lines.long * MM, study.lines.short * MM, study.lines.long * MM
    lengths = arguments.as_list("single", single, "two lengths")
    if len(lengths) != 2:
        raise InputError(f"give two lengths, as in {argument('single', ['82mm', '81mm'])}")
    return tuple(arguments.quantity("single", size, millimetres, 0, 1e6) * MM for size in lengths)


def require_lines(bench: Bench) -> None:
    """Raise `InputError` if a line of non-zero length has the S-parameters of an ideal thru."""
    for given in bench.lines:
        s, k = given.network.s, bench.guide.wavenumber(given.network.f)
        phase = np.sqrt(np.maximum(k**2 - (np.pi / bench.width) ** 2, 0)) * (given.length or 0)
        if np.abs(s - [[0, 1], [1, 0]]).max() < NO_PHASE * np.abs(np.exp(1j * phase) - 1).max():
            raise InputError(
                f"{given.name} is an ideal thru, with S21 = 1, so it holds nothing of the line: it "
                "looks normalised to itself; export it without normalising or de-embedding"
            )


def above_cutoff(given: Given, guide: Guide, notices: list[str]) -> Given:
    """Return the data above the TE10 cutoff, and append a notice if any rows are left out."""
    network, cutoff = given.network, guide.cutoffs[0]
    kept = (network.f > ABOVE_CUTOFF * cutoff * GHZ) & (network.z0.real > 0).all(axis=1)
    if not kept.any():
        raise InputError(
            f"{given.name}: every frequency is below the guide's cutoff, {cutoff:.3f} GHz; check "
            f"the file's unit, or name its guide, as in {setting('guide.standard', 'WR-284')}"
        )
    if kept.all():
        return given
    rows = "1 row" if (~kept).sum() == 1 else f"{(~kept).sum()} rows"
    notices.append(
        f"{given.name}: left out {rows} below the cutoff, {cutoff:.3f} GHz, where no wave "
        "propagates"
    )
    return replace(given, network=select(network, kept))
