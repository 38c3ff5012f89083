"""The results that an engine returns: S-parameters with an error estimate, and field maps."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.units import GHZ, band_text

if TYPE_CHECKING:
    import skrf


# The start of the warning that the engines disagree, by which that warning is recognised.
DISAGREES = "openEMS differs from the modal engine"


@dataclass(frozen=True)
class Refinement:
    """One refinement level of a convergence loop: a mesh, or a truncation of mode matching."""

    level: int
    size: int  # cells in the mesh, or unknowns in the modal system
    change: float  # largest |ΔS| between this level alone and the final answer
    steps: int = 0  # time steps of each openEMS run
    time_step: float = field(default=0.0, metadata={"unit": "s"})


@dataclass(frozen=True, eq=False)
class Solution:
    """The S-parameters of one structure, and how far to trust them.

    Attributes:
        frequency: [F], in Hz.
        s: [F, 2, 2], or [F, 1, 1] with a short. Each port is normalised to its own impedance.
        impedance: [F], the TE10 wave impedance at port 1, in ohms. A lossy filling makes it
            complex.
        error: [F], an estimate of the largest |error| of any entry.
        solver: the engine and its version.
        refinements: each mesh, or each truncation of mode matching, that led to the answer.
        warnings: why the tolerance was missed, or that the engines disagree.
        own_error: [F], openEMS's own estimate, if `error` is its distance from the modal engine
            plus that engine's estimate; otherwise None.
        port2_impedance: [F], the wave impedance at port 2 if it differs from port 1's, or else
            None.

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
    port2_impedance: np.ndarray | None = field(default=None, metadata={"unit": "ohm"})

    def __repr__(self) -> str:
        accuracy = f"estimated error {self.error.max():.2g}"
        return f"<Solution by {self.solver}: {band_text(self.frequency)}, {accuracy}>"

    @property
    def network(self) -> "skrf.Network":
        """Return S as a scikit-rf network, whose z0 is each port's TE10 wave impedance."""
        import skrf  # slow to load, and a sweep's child processes never need it

        second = self.impedance if self.port2_impedance is None else self.port2_impedance
        z0 = np.column_stack([self.impedance, second][: self.s.shape[1]])
        # The waves are the guide's own. For a real z0, they are power waves too.
        waves = "traveling" if np.iscomplexobj(z0) else "power"
        return skrf.Network(f=self.frequency, f_unit="Hz", s=self.s.copy(), z0=z0, s_def=waves)


Solutions = Mapping[str, Solution]  # a study's solutions, by structure name


@dataclass(frozen=True, eq=False)
class FieldMap:
    """|E|[z, x] on a plane of constant y, relative to the peak of the wave entering port 1."""

    frequency: float = field(metadata={"unit": "Hz"})
    x: np.ndarray = field(metadata={"unit": "m"})
    y: float = field(metadata={"unit": "m"})
    z: np.ndarray = field(metadata={"unit": "m"})
    magnitude: np.ndarray
    ringing: float  # the fraction of the probes' peak voltage that was left when the run ended

    def __repr__(self) -> str:
        return f"<FieldMap at {self.frequency / GHZ:g} GHz: magnitude {self.magnitude.shape}>"


def port_impedances(scene: Scene, frequency: np.ndarray) -> dict[str, Any]:
    """Return the fields `impedance` and `port2_impedance` of a scene's solution."""
    first, last = (scene.guide_at(scene.ports[end]).impedance(frequency) for end in (0, -1))
    return {"impedance": first, "port2_impedance": None if np.array_equal(first, last) else last}


def largest_entry(difference: np.ndarray) -> np.ndarray:
    """Return the largest |entry| of each matrix, which is wavepost's measure of error."""
    return np.abs(difference).max(axis=(-2, -1))


def resampled(solution: Solution, frequency: np.ndarray) -> Solution:
    """Return the solution at other frequencies in Hz. Its own must be dense enough for a spline."""
    from scipy.interpolate import CubicSpline  # slow to load

    solved_at, curves = solution.frequency, (solution.error, solution.impedance)
    error, impedance = (np.interp(frequency, solved_at, curve) for curve in curves)
    s, second = CubicSpline(solved_at, solution.s)(frequency), solution.port2_impedance
    second = None if second is None else np.interp(frequency, solved_at, second)
    return replace(
        solution, frequency=frequency, s=s, error=error, impedance=impedance, port2_impedance=second
    )


def shortfall(error: np.ndarray, tolerance: float, reason: str) -> tuple[str, ...]:
    """Return a warning that gives `reason` if the error exceeds the tolerance, or else none."""
    if error.max() <= tolerance:
        return ()
    reached = f"the solver reached an estimated error of {error.max():.2g}"
    return (
        f"{reached}, not the tolerance {tolerance:g}, so S is less accurate than you asked. It "
        f"stopped because {reason}",
    )
