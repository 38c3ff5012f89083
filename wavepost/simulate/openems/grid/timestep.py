"""The largest stable time step, from the highest resonance of the mesh itself.

openEMS's own bound is local, and for cut cells it is both slower and not certain to be stable.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh

from wavepost.geometry.units import C0
from wavepost.simulate.openems.grid.cells import Cells, metal_edges
from wavepost.simulate.openems.grid.mesh import Mesh, midpoints

# Lanczos finds the highest resonance from below, to a few parts in a thousand.
SAFETY = 0.98


def stable_step(mesh: Mesh, cells: Cells) -> float:
    """2 / ω_max of curl (1/L) curl v = ω² C v, with open ends, which can only raise ω_max."""
    primal = np.ix_(*(np.diff(lines, append=np.inf) for lines in mesh.lines))
    dual = np.ix_(*(np.diff(np.clip(midpoints(v), v[0], v[-1])) for v in mesh.lines))
    free = ~metal_edges(cells.metal)
    for axis in range(3):
        np.moveaxis(free[axis], axis, 0)[-1] = False
    free[::2, :, [0, -1]] = False
    free[1:, [-1] if mesh.half_x else [0, -1]] = False
    scale, reluctance = np.zeros((2, 3, *mesh.shape), np.float32)
    for n in range(3):
        elastance = primal[n] / (cells.eps[n] * dual[n - 1] * dual[n - 2])
        scale[n] = np.sqrt(np.where(free[n], elastance, 0))
        reluctance[n] = dual[n] / (cells.mu[n] * primal[n - 1] * primal[n - 2])

    def curl(field: np.ndarray, shift: int) -> np.ndarray:
        def change(n: int, axis: int) -> np.ndarray:
            return np.roll(field[n], shift, axis) - field[n]

        return np.stack([change(n - 1, n - 2) - change(n - 2, n - 1) for n in range(3)])

    def apply(vector: np.ndarray) -> np.ndarray:
        return -(
            scale * curl(reluctance * curl(scale * vector.reshape(scale.shape), -1), 1)
        ).ravel()

    operator = LinearOperator((scale.size, scale.size), apply, dtype=np.float32)
    start = apply(np.random.default_rng(0).standard_normal(scale.size, np.float32))
    highest = eigsh(operator, 1, v0=start, ncv=24, tol=0.01, return_eigenvectors=False)[0]
    return float(f"{SAFETY * 2 / (C0 * np.sqrt(highest)):.3g}")
