"""What a user knows of their bench: a 95 % bound on each of its systematic errors."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import log, radians

import numpy as np
import skrf

from wavepost.errors import InputError, wrong_type
from wavepost.geometry.guide import Guide
from wavepost.geometry.units import DB_PER_NEPER, MM, millimetres, number
from wavepost.reading.arguments import instance, quantity
from wavepost.reading.formats.comments import is_simulated
from wavepost.spelling import argument

# Of an ordinary bench, in dB and degrees; docs/validation.md gives the sources. Lengths are shares
# of the guide's width. Air's permittivity is about 1.0006.
ORDINARY = {
    "directivity": 50.0, "source_match": 47.0, "load_match": 42.0, "tracking": 0.05, "drift": 1.0,
    "air": 0.0008, "walls": 1.0,
}  # fmt: skip
WIDTH = 1 / 300
LENGTH = 1 / 1000
# The residual terms of a calibration, which vary over the band.
RIPPLE = "directivity", "source_match", "load_match", "tracking"
# What lessens each error.
CURES = {
    "noise": "average more, or narrow the IF bandwidth",
    "directivity": "calibrate with better standards, or by TRL",
    "source_match": "calibrate with better standards, or by TRL",
    "load_match": "calibrate again, and do not move the cables",
    "tracking": "calibrate again, and do not move the cables",
    "drift": "calibrate just before measuring, and use long lines but a short structure",
    "width": "measure the guide's width, and state it",
    "length": "measure the lengths more closely",
    "air": "little can be gained",
    "walls": "state guide.conductivity",
    "solver": "lower solver.tolerance",
}


@dataclass(frozen=True)
class BenchErrors:
    """All are 0 for data that are no measurement."""

    directivity: float = 0.0  # a reflection
    source_match: float = 0.0  # likewise
    load_match: float = 0.0
    tracking: float = 0.0  # in nepers
    drift: float = 0.0  # of a transmission's phase, in rad
    width: float = 0.0  # of the guide, in m
    length: float = 0.0  # of each line, in m
    air: float = 0.0  # its permittivity, less 1
    walls: float = 0.0  # 1 if their loss is not known, and 0 if it is as stated
    solver: float = 0.0  # 1 if the files' own error estimates count, as they do for any user

    def each(self) -> dict[str, "BenchErrors"]:
        """Those that are there, one at a time."""
        return {name: BenchErrors(**{name: size}) for name, size in vars(self).items() if size}

    @property
    def deviations(self) -> tuple[float, ...]:
        """The rms of each complex term of the ripple. Tracking's bound is on its real part.

        Directivity counts as anywhere in the disc of its bound, which is a fifth more than a
        Gaussian would be: it alone sets the error of Zc.
        """
        matches = (each / log(20) ** 0.5 for each in (self.source_match, self.load_match))
        return (self.directivity / 2**0.5, *matches, self.tracking * 2**0.5 / 1.96)

    def ripple(self, s: np.ndarray) -> np.ndarray:
        """The rms error that those leave in each entry of S[frequency, 2, 2]."""
        (directivity, source, load, tracking), power = np.square(self.deviations), np.abs(s) ** 2
        driven = np.diagonal(power, 0, 1, 2)[:, None]  # the echo at each column's own port
        by_load = np.where(np.eye(2), power[:, 1:, :1] ** 2, power * driven[..., ::-1])
        return np.sqrt(
            np.eye(2) * directivity + power * (tracking + source * driven) + load * by_load
        )


def bench_errors(
    stated: object, exact: object, guide: Guide, data: Sequence[skrf.Network]
) -> BenchErrors:
    """From the arguments `bench` and `exact`. What is not stated is ordinary, or else exact."""
    if not isinstance(stated := {} if stated is None else stated, Mapping):
        raise wrong_type("bench", stated, "a dict such as {'drift': 0.2}")
    is_exact = instance("exact", exact, bool, "True or False") or all(map(is_simulated, data))
    known = ORDINARY | {"width": WIDTH * guide.a, "length": LENGTH * guide.a}
    if unknown := [key for key in stated if key not in known]:
        raise InputError(f"{argument('bench')} has no {unknown[0]}; it takes {', '.join(known)}")
    sizes = {key: _size(key, value) for key, value in ({} if is_exact else known).items()}
    sizes |= {key: _size(key, value) for key, value in stated.items()}
    return BenchErrors(**sizes, solver=1.0)


def _size(key: str, value: object) -> float:
    name = f"bench {key}"
    if key in ("width", "length"):
        return quantity(name, value, millimetres, 0, 100) * MM
    if isinstance(value, str):
        value = re.sub(r"(?i)\s*(db|deg(rees)?|°)\s*$", "", value)
    if key in RIPPLE[:3]:  # people give these with either sign
        return 10 ** (-quantity(name, value, lambda x: abs(number(x)), 15, 1000) / 20)
    if key == "drift":
        return radians(quantity(name, value, number, 0, 30))
    return quantity(name, value, number, 0, 1) / (DB_PER_NEPER if key == "tracking" else 1)
