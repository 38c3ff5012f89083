"""What an engine returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from wavepost.geometry.units import GHZ, band_text

if TYPE_CHECKING:
    import skrf


DISAGREES = "differs from the modal engine"  # begins the warning that says so


@dataclass(frozen=True)
class Refinement:
    """One rung of an engine's ladder: a mesh, or a truncation of the modal series."""

    level: int
    size: int  # cells in the mesh, or unknowns in the modal system
    change: float  # largest |ΔS| between this rung alone and the final answer
    steps: int = 0  # time steps of each openEMS run
    time_step: float = field(default=0.0, metadata={"unit": "s"})


@dataclass(frozen=True, eq=False)
class Solution:
    """The S-parameters of one structure, and how far to trust them.

    Attributes:
        frequency: [F], in Hz.
        s: [F, 2, 2], normalised to `impedance`.
        impedance: [F], the TE10 wave impedance in ohms.
        error: [F], an estimate of the largest |error| of any entry.
        solver: the engine and its version.
        refinements: each mesh, or each length of the modal series, that led to the answer.
        warnings: why the tolerance was missed, or that the engines disagree.
        own_error: [F], openEMS's own estimate, if `error` is its distance from the modal engine
            plus that engine's estimate; otherwise None.

    Example:
        >>> solution = wavepost.simulate_layout(wavepost.Layout(length=20, posts=[{"z": 10}]))
        >>> s21_db, error = solution.network.s_db[:, 1, 0], solution.error.max()
    """

    frequency: np.ndarray = field(metadata={"unit": "Hz"})
    s: np.ndarray
    impedance: np.ndarray = field(metadata={"unit": "ohm"})
    error: np.ndarray
    solver: str
    refinements: tuple[Refinement, ...]
    warnings: tuple[str, ...] = ()
    own_error: np.ndarray | None = None

    def __repr__(self) -> str:
        accuracy = f"estimated error {self.error.max():.2g}"
        return f"<Solution by {self.solver}: {band_text(self.frequency)}, {accuracy}>"

    @property
    def network(self) -> "skrf.Network":
        """The same S as a scikit-rf network, with its true z0."""
        import skrf  # slow to load, and a sweep's child processes never need it

        z0 = np.column_stack([self.impedance] * 2)
        return skrf.Network(f=self.frequency, f_unit="Hz", s=self.s.copy(), z0=z0)


Solutions = Mapping[str, Solution]  # a study's, by the names of its structures


@dataclass(frozen=True, eq=False)
class FieldMap:
    """|E|[z, x] on a plane across the posts, over the peak of the wave that enters port 1."""

    frequency: float = field(metadata={"unit": "Hz"})
    x: np.ndarray = field(metadata={"unit": "m"})
    y: float = field(metadata={"unit": "m"})
    z: np.ndarray = field(metadata={"unit": "m"})
    magnitude: np.ndarray
    ringing: float  # what was left of the probes' peak voltage when the run ended

    def __repr__(self) -> str:
        return f"<FieldMap at {self.frequency / GHZ:g} GHz: magnitude {self.magnitude.shape}>"


def largest_entry(difference: np.ndarray) -> np.ndarray:
    """The project's measure of error: the largest |entry| at each frequency."""
    return np.abs(difference).max(axis=(-2, -1))


def resampled(solution: Solution, frequency: np.ndarray) -> Solution:
    """At other frequencies, from a grid that is dense enough for a spline."""
    from scipy.interpolate import CubicSpline  # slow to load

    known, curves = solution.frequency, (solution.error, solution.impedance)
    error, impedance = (np.interp(frequency, known, each) for each in curves)
    s = CubicSpline(known, solution.s)(frequency)
    return replace(solution, frequency=frequency, s=s, error=error, impedance=impedance)


def shortfall(error: np.ndarray, tolerance: float, reason: str) -> tuple[str, ...]:
    """A solution's warnings: none, or why its error is still over the tolerance."""
    if error.max() <= tolerance:
        return ()
    reached = f"reached an estimated error of {error.max():.2g}"
    return (f"{reached}, not the tolerance {tolerance:g}: {reason}",)
