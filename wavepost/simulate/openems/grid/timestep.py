"""The largest stable time step, from the highest resonance of the mesh itself.

With a capacitance C on each edge and an inductance L on each face, the edge voltages resonate at

    curlᵀ L⁻¹ curl v = ω² C v,

and leapfrog is stable for Δt < 2 / ω_max. openEMS's own bound is local, and for cut cells it is
both slower and not certain to be stable.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from wavepost.geometry.units import C0
from wavepost.simulate.openems.grid.cells import Cells
from wavepost.simulate.openems.grid.mesh import Mesh, cell_widths, midpoints

# The Lanczos iteration underestimates ω_max by a few parts in a thousand, so the step is reduced.
SAFETY = 0.98


def stable_step(mesh: Mesh, cells: Cells) -> float:
    """Return the largest stable time step in s, to three digits.

    The ends of the guide are treated as open circuits, which can only raise ω_max.
    """
    scale, reluctance = _circuit(mesh, cells)

    def apply(vector: np.ndarray) -> np.ndarray:
        """Apply the operator in its symmetric form, C^-½ curlᵀ L⁻¹ curl C^-½."""
        currents = reluctance * _curl(scale * vector.reshape(scale.shape), shift=-1)
        return -(scale * _curl(currents, shift=1)).ravel()

    operator = LinearOperator((scale.size, scale.size), apply, dtype=np.float32)
    start = apply(np.random.default_rng(0).standard_normal(scale.size, np.float32))
    highest = eigsh(operator, 1, v0=start, ncv=24, tol=0.01, return_eigenvectors=False)[0]
    return float(f"{SAFETY * 2 / (C0 * np.sqrt(highest)):.3g}")


def _circuit(mesh: Mesh, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """Return each edge's C^-½ and each face's 1/L, both [axis, x, y, z] and without ε₀ and μ₀.

    An edge that metal shorts gets 0.
    """
    primal = cell_widths(mesh.lines)
    dual = np.ix_(*(np.diff(np.clip(midpoints(v), v[0], v[-1])) for v in mesh.lines))
    free = ~cells.metal
    for axis in range(3):
        np.moveaxis(free[axis], axis, 0)[-1] = False  # no edge leaves the last line
    free[::2, :, [0, -1]] = False  # the bottom and top walls
    free[1:, [-1] if mesh.half_x else [0, -1]] = False  # the side walls
    scale, reluctance = np.zeros((2, 3, *mesh.shape), np.float32)
    for n in range(3):
        elastance = primal[n] / (cells.eps[n] * dual[n - 1] * dual[n - 2])
        scale[n] = np.sqrt(np.where(free[n], elastance, 0))
        reluctance[n] = dual[n] / (cells.mu[n] * primal[n - 1] * primal[n - 2])
    return scale, reluctance


def _curl(field: np.ndarray, shift: int) -> np.ndarray:
    """Return the curl from differences with the next (`shift` = -1) or previous (1) node."""

    def change(component: int, axis: int) -> np.ndarray:
        return np.roll(field[component], shift, axis) - field[component]

    return np.stack([change(n - 1, n - 2) - change(n - 2, n - 1) for n in range(3)])
