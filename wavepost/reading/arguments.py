"""Conversion and validation of the public functions' arguments. Errors name the argument."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping
from math import inf
from typing import Any, TypeVar

import numpy as np
import skrf

from wavepost.errors import InputError, wrong_type
from wavepost.geometry.layout import Layout
from wavepost.geometry.study import Study
from wavepost.geometry.units import gigahertz
from wavepost.reading.formats.bare import parse_columns
from wavepost.reading.formats.detect import read_network, read_one_or_two_port
from wavepost.reading.formats.rows import Needs
from wavepost.reading.studies import load_layout, load_study
from wavepost.reading.text import StrPath, as_path
from wavepost.spelling import argument, either

Value = TypeVar("Value")
NetworkLike = StrPath | skrf.Network


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def as_study(study: object) -> Study:
    if isinstance(study, Layout):
        raise InputError(
            "study is a layout, not a study; use run_layout, sweep_layout or simulate_layout"
        )
    if isinstance(study, str | os.PathLike):
        return load_study(study)
    return instance("study", study, Study, "a Study, or the path of a study file")


def as_measured_study(study: object) -> Study:
    """Return a study that only describes measured data. None gives the default study."""
    if isinstance(study, str | os.PathLike):
        return load_study(study, simulated=False)
    return Study() if study is None else as_study(study)


def as_layout(layout: object) -> Layout:
    if isinstance(layout, Study):
        raise InputError("layout is a study; use run_study, or give one of its layouts()")
    if isinstance(layout, str | os.PathLike):
        return load_layout(layout)
    return instance("layout", layout, Layout, "a Layout, or the path of a layout file")


def as_network(name: str, given: Any) -> skrf.Network:
    """Return a two-port in travelling waves, from a file or a Network; issue any file warnings."""
    network, messages = network_and_warnings(name, given)
    for message in messages:
        warnings.warn(message, stacklevel=3)
    return network


def network_and_warnings(
    name: str, given: Any, ports: int = 2, needs: Needs = "all"
) -> tuple[skrf.Network, list[str]]:
    """Return a validated network in travelling waves, and a list of warnings about its file.

    `given` is a path or a Network, and `name` is the argument that errors name. `needs` says which
    entries of S a file must hold.
    """
    messages: list[str] = []
    if is_path(given):
        given, messages = read_network(as_path(name, given), ports, needs)
    network = instance(name, given, skrf.Network, "a scikit-rf Network, or the path of a file")
    if not len(network) or network.nports != ports or not np.isfinite(network.s).all():
        kind = "two-port" if ports == 2 else "one-port"
        raise InputError(f"{argument(name)} must be a {kind} with finite S-parameters")
    if (np.diff(network.f) <= 0).any():
        raise InputError(f"the frequencies of {argument(name)} must rise; sort them")
    if network.s_def != "traveling" and network.z0.imag.any():
        network = skrf.Network(
            frequency=network.frequency,
            s=network.s_traveling,
            z0=network.z0,
            s_def="traveling",
            comments=network.comments,
        )
    return network, messages


def material_network(name: str, given: Any, columns: str | None) -> tuple[skrf.Network, list[str]]:
    """Return a material sample's one-port or two-port, and a list of warnings about its file.

    `given` is a path or a Network, and `name` is the argument that errors name. S12 and S22 are 0
    if a file lacks them. `columns`, such as "ghz,ma", describes a file of bare columns.
    """
    stated = None if columns is None else parse_columns(columns)
    data, messages = given, list[str]()
    if is_path(given):
        data, messages = read_one_or_two_port(as_path(name, given), stated)
    data = instance(name, data, skrf.Network, "a scikit-rf Network, or the path of a file")
    if stated and not is_path(given):
        raise InputError(f"{argument('columns')} describes a file, not a Network; leave it out")
    if not len(data) or data.nports > 2:
        raise InputError(f"{argument(name)} must be a one-port or a two-port with some frequencies")
    network, _ = network_and_warnings(name, data, data.nports)
    if not data.s.imag.any() and (data.s.real >= 0).all():
        raise InputError(
            f"every phase in {label_of(given, argument(name))} is zero, so it holds only "
            "magnitudes; export real and imaginary, or magnitude and phase"
        )
    return network, messages


def label_of(given: Any, unnamed: str) -> str:
    """Return the name of a file or a network for messages, or `unnamed` if it has none."""
    return os.fspath(given) if is_path(given) else str(given.name or unnamed)


def as_lines(lines: Any) -> list[tuple[Any, Any]]:
    """Return a list of (length, file or network) pairs, from a list, a dict or a single pair."""
    example = either(python="[('20 mm', 'long.s2p')]", command_line="--line 20mm=long.s2p")
    expected = f"a list of (length, file or Network) pairs, such as {example}"
    if isinstance(lines, Mapping):
        lines = lines.items()
    if isinstance(lines, str | skrf.Network) or not isinstance(lines, Iterable):
        raise wrong_type("lines", lines, expected)
    pairs = list(lines)
    if len(pairs) == 2 and isinstance(pairs[0], str | int | float):
        pairs = [pairs]
    if not pairs:
        raise InputError(f"give at least one line, such as {example}")
    for pair in pairs:
        if not isinstance(pair, tuple | list) or len(pair) != 2:
            raise wrong_type("lines", pair, expected)
    return [(length, data) for length, data in pairs]


def as_list(name: str, given: object, expected: str) -> list[Any]:
    """Return the items of an iterable, or of comma-separated text."""
    if isinstance(given, str):
        return [item.strip() for item in given.split(",")]
    if not isinstance(given, Iterable):
        raise wrong_type(name, given, expected)
    return list(given)


def quantity(
    name: str, given: object, parse: Callable[[object], float], low: float = -inf, high: float = inf
) -> float:
    """Return the number that `parse` reads from `given`, which must lie from `low` to `high`."""
    try:
        value = parse(given)
    except ValueError as error:
        raise InputError(f"{argument(name, given)} {error}") from None
    if not low <= value <= high:
        raise InputError(f"{argument(name, given)} must be from {low:g} to {high:g}")
    return value


def frequency_in_band(name: str, given: object, start: float, stop: float) -> float | None:
    """Return a frequency in GHz, which must lie from `start` to `stop` GHz. None stays None."""
    if given is None:
        return None
    frequency = quantity(name, given, gigahertz)
    if not start * (1 - 1e-9) <= frequency <= stop * (1 + 1e-9):
        raise InputError(f"{argument(name, given)} must be in the band, {start:g} to {stop:g} GHz")
    return frequency


def require_choice(name: str, given: object, *choices: str) -> None:
    if not isinstance(given, str) or given not in choices:
        raise wrong_type(name, given, " or ".join(map(repr, choices)))


def require_callables(**given: object) -> None:
    for name, function in given.items():
        if not callable(function):
            raise wrong_type(name, function, "a function")


def instance(name: str, given: object, kind: type[Value], expected: str) -> Value:
    if not isinstance(given, kind):
        raise wrong_type(name, given, expected)
    return given
