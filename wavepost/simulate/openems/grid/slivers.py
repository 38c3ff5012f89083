"""Soften the slivers that cut cells leave, so that they do not shorten the time step.

A sliver is a face that is nearly all metal. Its small L resonates with the C around it far above
any other cell. Its stiffness is its 1/LC over that of an uncut cell. Arrays are as in `cells.py`.
"""

import numpy as np

from wavepost.simulate.openems.grid.mesh import Mesh, after, cell_widths, dual_widths

# These are the largest stiffnesses allowed at an edge and at a face. The field on a sliver's edge
# is nearly zero, except at a rim, so extra capacitance there causes little error. A face's field is
# not small, so a face is softened less.
EDGE_STIFFNESS = 1.5
FACE_STIFFNESS = 4.0


def load_edges(mesh: Mesh, eps: np.ndarray, mu: np.ndarray) -> np.ndarray:
    """Raise ε_y in place where an edge is too stiff, and return the increase [x, y, z].

    An edge's stiffness is the weighted mean 1/μ of the four faces around it, over its ε.
    """
    actual, plain = np.zeros((2, *mesh.shape))
    for axis in 0, 2:
        weight = np.broadcast_to(1 / cell_widths(mesh.lines)[axis], mesh.shape)
        for total, values in (actual, weight / mu[2 - axis]), (plain, weight):
            total += (values + np.roll(values, 1, axis)) / dual_widths(mesh.lines)[axis]
    raised = np.maximum(actual / np.maximum(plain, 1e-99) / EDGE_STIFFNESS - eps[1], 0)
    eps[1] += raised
    return raised


def widen_faces(mesh: Mesh, axis: int, opening: np.ndarray, mu: np.ndarray) -> None:
    """Move free area into the slivers normal to an axis from their neighbours, changing `mu`.

    `opening` is each edge's 1/ε, or 0 in metal. A neighbour lends in proportion to its own free
    area, and to the opening between the two.
    """
    widths, free = cell_widths(mesh.lines), mu[axis]
    actual, plain = np.zeros((2, *mesh.shape))
    area, shares = np.ones(()), {}  # by the axis and the way to the neighbour
    for across in (n for n in range(3) if n != axis):
        edge = opening[3 - axis - across]
        actual += (edge + after(edge, across)) / widths[across] ** 2
        plain += 2 / widths[across] ** 2
        area = area * np.where(np.isinf(widths[across]), np.roll(widths[across], 1), widths[across])
        shares[across, -1] = edge * np.roll(free, 1, across)
        shares[across, 1] = after(edge, across) * after(free, across)
    added = np.maximum(actual / np.maximum(plain, 1e-99) / FACE_STIFFNESS - free, 0)
    per_share = added * area / (sum(shares.values()) + 1e-12)
    lent = sum(np.roll(per_share * share, way, across) for (across, way), share in shares.items())
    mu[axis] += added - np.minimum(lent / area, free / 3)
