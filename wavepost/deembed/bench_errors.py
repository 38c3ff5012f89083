"""The systematic errors of a measurement bench, in one table, and what each does to the data.

The user gives a 95 % bound on each error. An error acts either on S at the ports, or on the guide's
propagation constant γ. `deembed`, `fit` and the material's permittivity all take their first-order
effects from here.

The analyser's residual terms are those of the twelve-term error model. They vary over the band with
an unknown phase, so they are called ripple. Each of the other errors is a single real number.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import log, radians, sqrt
from typing import NamedTuple

import numpy as np
import skrf

from wavepost.errors import InputError, wrong_type
from wavepost.geometry.guide import FILLING_ERROR, Guide
from wavepost.geometry.metals import complex_depth
from wavepost.geometry.te10 import wavenumber
from wavepost.geometry.units import DB_PER_NEPER, MM, millimetres, number
from wavepost.reading.arguments import instance, quantity
from wavepost.reading.formats.comments import is_simulated
from wavepost.spelling import argument

# 95 % of a real Gaussian variable lies within this many standard deviations, and 95 % of a complex
# one within this many times its rms.
REAL_95 = 1.96
COMPLEX_95 = sqrt(log(20))
# Walls of no stated metal may lose as much as rough brass, which has this conductivity in S/m.
# Walls of a stated metal may lose this share more or less than it.
WORST_WALLS = 1e7
ROUGHNESS = 0.5
# For a fit, ripple is a sum of echoes whose paths in air are these multiples of the guide's width.
# One echo can line up with the effect of a fitted value, so the ripple's size is increased.
ECHO_PATHS = np.linspace(-2, 8, 6)
COHERENCE = 1.5

_PORTS = np.eye(2)

# From S [F, 2, 2], the frequencies and β, to each independent change in S for an error of size 1.
OnS = Callable[[np.ndarray, np.ndarray, np.ndarray], Iterable[np.ndarray]]


def _directivity(s: np.ndarray, *_: np.ndarray) -> Iterator[np.ndarray]:
    return (np.broadcast_to(np.diag(port), s.shape) for port in _PORTS)


def _source_match(s: np.ndarray, *_: np.ndarray) -> Iterator[np.ndarray]:
    """A port's mismatch sends a wave round once more. Here it is the driven port's."""
    return (s[:, :, i, None] * s[:, None, i] * _PORTS[i] for i in range(2))


def _load_match(s: np.ndarray, *_: np.ndarray) -> Iterator[np.ndarray]:
    return (s[:, :, i, None] * s[:, None, i] * _PORTS[1 - i] for i in range(2))


def _tracking(s: np.ndarray, *_: np.ndarray) -> Iterator[np.ndarray]:
    return (s * entries for entries in (1 - _PORTS, *map(np.diag, _PORTS)))


def _port_phase(s: np.ndarray, phase: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the change in S if each port in turn gains this phase [F], in rad."""
    return (-1j * s * (port + port[:, None]) * phase[:, None, None] for port in _PORTS)


def _drift(s: np.ndarray, frequency: np.ndarray, _: np.ndarray) -> Iterator[np.ndarray]:
    """The two ports share a transmission's drift. A cable's drift also grows with frequency."""
    for phase in np.ones(len(s)), frequency / frequency.mean() - 1:
        yield from _port_phase(s, phase / sqrt(2))


def _lead_length(s: np.ndarray, _: np.ndarray, beta: np.ndarray) -> Iterator[np.ndarray]:
    return _port_phase(s, beta)


def _width(frequency: np.ndarray, guide: Guide) -> np.ndarray:
    return 1j * np.pi**2 / (guide.a * MM) ** 3 + 0 * frequency


def _air(frequency: np.ndarray, guide: Guide) -> np.ndarray:
    return 0.5j * guide.wavenumber(frequency) ** 2


def _walls(frequency: np.ndarray, guide: Guide) -> np.ndarray:
    a, b = guide.a * MM, guide.b * MM
    depth = complex_depth(frequency, guide.real_metal or WORST_WALLS) * wall_loss_share(guide)
    return 1j * depth * (guide.wavenumber(frequency) ** 2 / b + 2 * np.pi**2 / a**3)


def wall_loss_share(guide: Guide) -> float:
    """Return the bound on the walls' loss, as a share of the stated metal's or else the worst's."""
    return ROUGHNESS if guide.real_metal else 1.0


def _reflection(value: object) -> float:
    """People give a return loss with either sign."""
    if not 15 <= (decibels := abs(number(value))) <= 1000:
        raise ValueError("must be from 15 to 1000")
    return 10 ** (-decibels / 20)


def _between(
    parse: Callable[[object], float], most: float, unit: float
) -> Callable[[object], float]:
    """Return a parser of values from 0 to `most`, which converts them to SI."""

    def parsed(value: object) -> float:
        if not 0 <= (size := parse(value)) <= most:
            raise ValueError(f"must be from 0 to {most:g}")
        return size * unit

    return parsed


@dataclass(frozen=True)
class BenchError:
    """One row of the table."""

    default: float  # the 95 % bound on an ordinary bench, as a user would write it
    parse: Callable[[object], float]  # from what a user writes to SI
    cure: str
    on_s: OnS | None = None
    on_gamma: Callable[[np.ndarray, Guide], np.ndarray] | None = None  # β δγ, for a size of 1
    deviation: float = 1 / REAL_95  # the standard deviation, or the complex rms, over the bound
    is_ripple: bool = False
    scales_with_guide: bool = False  # the default is then a share of the guide's width


_STANDARDS = "calibrate with better standards, or by TRL"
_CABLES = "calibrate again, and do not move the cables"
# docs/validation.md gives the sources of the defaults. Directivity alone sets the error of Zc, so
# it is taken as uniform within the disc of its bound, which gives a larger rms than a Gaussian.
# The bound on tracking is on its real part.
ERRORS = {
    "directivity": BenchError(
        50, _reflection, _STANDARDS, _directivity, deviation=sqrt(0.5), is_ripple=True
    ),
    "source_match": BenchError(
        47, _reflection, _STANDARDS, _source_match, deviation=1 / COMPLEX_95, is_ripple=True
    ),
    "load_match": BenchError(
        42, _reflection, _CABLES, _load_match, deviation=1 / COMPLEX_95, is_ripple=True
    ),
    "tracking": BenchError(
        0.05,
        _between(number, 1, 1 / DB_PER_NEPER),
        _CABLES,
        _tracking,
        deviation=sqrt(2) / REAL_95,
        is_ripple=True,
    ),
    "drift": BenchError(
        1,
        _between(number, 30, radians(1)),
        "calibrate just before measuring, and use a long empty line and a short structure",
        _drift,
    ),
    "air": BenchError(0.0008, _between(number, 1, 1), "little can be gained", on_gamma=_air),
    "walls": BenchError(1, _between(number, 1, 1), "state guide.conductivity", on_gamma=_walls),
    "width": BenchError(
        1 / 300,
        _between(millimetres, 100, MM),
        "measure the guide's width, and state it",
        on_gamma=_width,
        scales_with_guide=True,
    ),
    "length": BenchError(
        1 / 1000,
        _between(millimetres, 100, MM),
        "measure the lengths more closely",
        _lead_length,
        scales_with_guide=True,
    ),
}
RIPPLE = tuple(name for name, error in ERRORS.items() if error.is_ripple)
CURES = {name: error.cure for name, error in ERRORS.items()} | {
    "noise": "average more, or narrow the IF bandwidth",
    "solver": "lower solver.tolerance",
}


class Effect(NamedTuple):
    """What one standard deviation of one independent error adds to S."""

    name: str
    change: np.ndarray  # [F, 2, 2]
    is_ripple: bool  # if so, its phase is unknown, and varies slowly over the band


@dataclass(frozen=True)
class BenchErrors:
    """The 95 % bound on each error. All are 0 for data that are not a measurement."""

    directivity: float = 0.0  # a reflection coefficient, as are the next two
    source_match: float = 0.0
    load_match: float = 0.0
    tracking: float = 0.0  # in nepers
    drift: float = 0.0  # of a transmission's phase, in rad
    width: float = 0.0  # of the guide, in m
    length: float = 0.0  # of each line, in m
    air: float = 0.0  # the relative error in the permittivity of the air, or of the filling
    walls: float = 0.0  # 1 if their loss is not known, and 0 if it is as stated
    solver: float = 0.0  # 1 to include the files' own error estimates

    def one_at_a_time(self) -> dict[str, "BenchErrors"]:
        return {name: BenchErrors(**{name: size}) for name, size in vars(self).items() if size}

    def deviation(self, name: str) -> float:
        return float(getattr(self, name) * ERRORS[name].deviation)

    def on_s(
        self, s: np.ndarray, frequency: np.ndarray, beta: np.ndarray, names: Iterable[str] = ERRORS
    ) -> Iterator[Effect]:
        """Yield the effect on S [F, 2, 2] of each error that acts at the ports."""
        for name in names:
            error, size = ERRORS[name], self.deviation(name)
            for change in error.on_s(s, frequency, beta) if error.on_s and size else ():
                yield Effect(name, size * change, error.is_ripple)

    def on_gamma(self, frequency: np.ndarray, guide: Guide) -> dict[str, np.ndarray]:
        """Return the change in γ [F] from one standard deviation of each error of the guide."""
        beta = guide.phase_constant(frequency)
        return {
            name: self.deviation(name) * error.on_gamma(frequency, guide) / beta
            for name, error in ERRORS.items()
            if error.on_gamma
        }

    def ripple(self, s: np.ndarray) -> np.ndarray:
        """Return the rms error that the analyser's residual terms leave in each entry of S."""
        unused, squares = np.zeros(0), np.zeros(s.shape)
        for effect in self.on_s(np.abs(s), unused, unused, RIPPLE):
            squares += effect.change**2
        return np.sqrt(squares)


def solver_effects(error: np.ndarray) -> Iterator[Effect]:
    """Yield errors in S11, S21 and S22 whose 95 % radius is a file's own error estimate [F]."""
    for change in _tracking(error[:, None, None] / COMPLEX_95) if error.any() else ():
        yield Effect("solver", change, True)


def radius_95(responses: Iterable[tuple[np.ndarray, bool]]) -> np.ndarray:
    """Return the 95 % radius of a complex result, from its responses to independent errors.

    Each response is to one standard deviation, and comes with whether its phase is unknown. Such an
    error moves the result within a disc, and any other moves it along a line.
    """
    factors = {True: COMPLEX_95, False: REAL_95}
    return np.sqrt(sum(np.abs(factors[is_round] * move) ** 2 for move, is_round in responses))


def with_real_sizes(
    effects: Iterable[Effect], frequency: np.ndarray, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return names [P] and changes in S [P, F, 2, 2] whose sizes are independent real Gaussians.

    Each ripple is expanded into slow echoes, so that a fit can estimate it. `width` is the guide's.
    """
    echoes = np.exp(-1j * width * np.outer(ECHO_PATHS, wavenumber(frequency)))[..., None, None]
    curves = COHERENCE * np.vstack([echoes, 1j * echoes]) / sqrt(2 * len(ECHO_PATHS))
    names: list[str] = []
    changes: list[np.ndarray] = []
    for effect in effects:
        expanded = [*effect.change * curves] if effect.is_ripple else [effect.change]
        names += [effect.name] * len(expanded)
        changes += expanded
    return np.array(names, str), np.reshape(changes, (-1, len(frequency), 2, 2))


def bench_errors(
    stated: object, exact: object, guide: Guide, data: Sequence[skrf.Network]
) -> BenchErrors:
    """Read the arguments `bench` and `exact`. Unstated errors get defaults; 0 if exact."""
    if not isinstance(stated := {} if stated is None else stated, Mapping):
        raise wrong_type("bench", stated, "a dict such as {'drift': 0.2}")
    if unknown := [name for name in stated if name not in ERRORS]:
        raise InputError(f"{argument('bench')} has no {unknown[0]}; it takes {', '.join(ERRORS)}")
    is_exact = instance("exact", exact, bool, "True or False") or all(map(is_simulated, data))
    ordinary = {
        name: error.default * (guide.a if error.scales_with_guide else 1)
        for name, error in ERRORS.items()
    }
    if guide.is_filled:
        ordinary["air"] = FILLING_ERROR
    sizes = {}
    for name, value in {**({} if is_exact else ordinary), **stated}.items():
        unit = "deg(rees)?|°" if name == "drift" else "db"
        bare = re.sub(rf"(?i)\s*({unit})\s*$", "", value) if isinstance(value, str) else value
        sizes[name] = quantity(f"bench {name}", bare, ERRORS[name].parse)
    return BenchErrors(**sizes, solver=1.0)
