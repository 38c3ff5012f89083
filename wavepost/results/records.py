"""What a study, a de-embedding or a sweep gives, and what `results.h5` holds."""

from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import skrf

from wavepost.deembed.abcd import cascade, two_port
from wavepost.deembed.defect import Defect
from wavepost.deembed.line import Line
from wavepost.deembed.uncertainty import Uncertainty
from wavepost.errors import InputError
from wavepost.geometry.models import Study
from wavepost.simulate.solution import FieldMap, Solution

Summary = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Results:
    """One study, simulated (`command` is "run") or measured ("deembed")."""

    command: str
    study: Study
    summary: Summary  # as in summary.json
    networks: dict[str, skrf.Network]  # by the names of their .s2p files
    abcd: dict[str, np.ndarray] = field(metadata={"unit": "ABCD: 1, ohm; S, 1"})  # T, Ts, X, M
    line: Line
    defect: Defect | None = None
    uncertainty: Uncertainty | None = None
    solutions: dict[str, Solution] = field(default_factory=dict)
    checks: dict[str, Solution] = field(default_factory=dict)  # the same, by the modal engine
    mesh: dict[str, np.ndarray] = field(default_factory=dict, metadata={"unit": "m"})  # x, y, z
    field_map: FieldMap | None = None


@dataclass(frozen=True, eq=False)
class Sweep:
    """Studies on a grid. Arrays are [*axes, frequency, ...], NaN where there is no result."""

    study: Study
    axes: dict[str, np.ndarray]  # each varied key and its values, in mm or GHz
    status: np.ndarray  # [*axes]: "ok", "invalid" or "failed"
    reason: np.ndarray  # [*axes]: why not "ok", or a warning
    headline: dict[str, np.ndarray]  # [*axes]: the columns of sweep.csv
    frequency: np.ndarray = field(metadata={"unit": "Hz"})  # has the axes too if the band varies
    full: np.ndarray
    post: np.ndarray
    defect: np.ndarray
    defect_smooth: np.ndarray
    full_error: np.ndarray
    post_error: np.ndarray
    xa: np.ndarray
    xb: np.ndarray
    solver: str

    def select(self, values: dict[str, float]) -> "Sweep":
        """The part of the grid where these keys have these values; their axes are dropped."""
        index: list[int | slice] = [slice(None)] * len(self.axes)
        for key, value in values.items():
            if key not in self.axes:
                raise InputError(f"{key} was not varied; the axes are {', '.join(self.axes)}")
            match = np.flatnonzero(np.isclose(self.axes[key], value, rtol=1e-6, atol=1e-12))
            if not len(match):
                raise InputError(f"{key} = {value} is not on the grid: {self.axes[key].tolist()}")
            index[list(self.axes).index(key)] = int(match[0])
        at = (*index, ...)
        arrays: dict[str, Any] = {
            each.name: array[at]
            for each in fields(self)
            if isinstance(array := getattr(self, each.name), np.ndarray)
            and (each.name != "frequency" or array.ndim > 1)
        }
        return replace(
            self,
            axes={key: axis for key, axis in self.axes.items() if key not in values},
            headline={name: column[at] for name, column in self.headline.items()},
            **arrays,
        )


def defect_networks(
    line: Line, defect: Defect, lengths: tuple[float, ...]
) -> dict[str, skrf.Network]:
    """X, its smooth form, and X put back between lines of these lengths."""
    parts = [part for length in lengths for part in (line.abcd(length), defect.abcd)]
    return {
        "defect": two_port(line.frequency, defect.s, line.impedance),
        "defect_smooth": two_port(line.frequency, defect.smooth, line.impedance),
        "reconstructed": line.network(cascade(*parts[:-1])),
    }
