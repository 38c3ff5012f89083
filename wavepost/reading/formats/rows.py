"""The `Rows` that the reader of every format returns, and the checks that the readers share."""

from dataclasses import dataclass, field
from typing import Literal, NoReturn

import numpy as np
import skrf

from wavepost.errors import InputError
from wavepost.geometry.units import FREQUENCIES, GHZ

# Rows at one frequency are averaged if they agree this well, as at the joins of a segmented sweep.
REPEATS_AGREE = 0.05
# Data that state no reference get this resistance in ohms. As on a VNA, it is only a label.
LABEL = 50.0

# The caller needs all of S, only the forward path (S11 and S21), or any part of S. Entries and
# phases that a file lacks are set to 0.
Needs = Literal["all", "forward", "any"]

HERTZ = {unit.lower(): scale * GHZ for unit, scale in FREQUENCIES.items()}


def fail(path: str, line: int, cause: str) -> NoReturn:
    raise InputError(f"{path}, line {line}: {cause}")


@dataclass(frozen=True, eq=False)
class Rows:
    """A file's data, in the file's own order."""

    path: str
    lines: np.ndarray  # [row], the line number on which each row starts
    frequency: np.ndarray  # Hz
    s: np.ndarray  # [row, port, port]
    z0: np.ndarray | None = None  # [row, port]
    waves: str = "traveling"  # scikit-rf's s_def
    comments: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def network(self) -> skrf.Network:
        """Return the rows as a network, sorted by frequency, with repeated ones averaged."""
        require_finite(self.path, self.lines, self.frequency, self.s)
        z0 = np.full(self.s.shape[:2], LABEL, complex) if self.z0 is None else self.z0
        frequency, first, which, counts = np.unique(self.frequency, True, True, True)
        if len(frequency) == 1 and len(self.frequency) > 2:
            cause = "every row has the same frequency, as in a sweep over time or power"
            fail(self.path, self.lines[0], f"{cause}; measure S over frequency")
        s = self.s[first]
        if len(frequency) < len(self.frequency):
            differs = np.abs(self.s - s[which]).max(axis=(1, 2)) > REPEATS_AGREE
            if differs.any():
                other = self.lines[first][which][differs][0]
                cause = f"line {other} has other values at this frequency; keep one"
                fail(self.path, self.lines[differs][0], cause)
            s = np.zeros_like(s)
            np.add.at(s, which, self.s)
            s /= counts[:, None, None]
        comments = "\n".join(self.comments)
        return skrf.Network(
            f=frequency, f_unit="Hz", s=s, z0=z0[first], s_def=self.waves, comments=comments
        )


def complex_values(form: str, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return complex values from two columns in the form "ri", "ma" or "db" (angle in degrees)."""
    with np.errstate(all="ignore"):
        if form == "ri":
            return first + 1j * second
        magnitude = 10 ** (first / 20) if form == "db" else first
        return magnitude * np.exp(1j * np.radians(second))


def require_finite(path: str, lines: np.ndarray, frequency: np.ndarray, values: np.ndarray) -> None:
    with np.errstate(all="ignore"):
        good = (np.abs(values) < 1e30).reshape(len(lines), -1).all(axis=1)
        good &= (frequency >= 0) & (frequency < 1e30)
    if not good.all():
        cause = "a value is NaN or infinite, or the frequency negative; delete the row"
        fail(path, lines[~good][0], cause)
