"""How solids of any shape cut the mesh, found by casting rays through them.

Arrays are [axis, x, y, z]: the edge that leaves each node along the axis, and the face normal to
the axis that starts at the node. "Free" means outside the metal.
"""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np

from wavepost.geometry.shapes.solid import GEOMETRIC_TOLERANCE, Solid, covered
from wavepost.simulate.openems.grid.mesh import Lines, after, cell_widths, midpoints

# A surface that is nearly parallel to a face gives it at most this many times the loss of a
# perpendicular surface, since the factor would otherwise be unbounded.
MOST_SLANT = 3.0

Filling = tuple[complex, list[Solid]]  # a relative ε or μ, and the solids that have it


def free_edges(metals: Sequence[Solid], lines: Lines) -> np.ndarray:
    """Return the fraction of each edge's length that is outside the metal."""
    free = np.ones((3, *map(len, lines)))
    for axis in range(3):
        free[axis][_cells(axis)] = _free(metals, axis, lines, lines[axis])
    return free


def free_faces(metals: Sequence[Solid], lines: Lines, steps: int) -> np.ndarray:
    """Return the fraction of each face's area that is outside the metal.

    The trapezoidal rule integrates `steps` + 1 rays in the face. Rays are cast along both of the
    face's axes, and the set that meets the surface more squarely is used.
    """
    free, inset = np.ones((3, *map(len, lines))), 4 * GEOMETRIC_TOLERANCE * metals[0].a
    weights = np.convolve(np.ones(steps), [0.5, 0.5]) / steps
    for axis in range(3):
        areas, jumps = [], []
        for along, across in (axis - 1, axis - 2), (axis - 2, axis - 1):
            places = list(lines)
            ends = lines[across][:-1] + inset, lines[across][1:] - inset
            places[across] = np.linspace(*ends, steps + 1).T.ravel()
            rays = np.moveaxis(_free(metals, along % 3, places, lines[along]), across, -1)
            rays = rays.reshape(*rays.shape[:2], -1, steps + 1)
            areas.append(np.moveaxis(rays @ weights, -1, across))
            jumps.append(np.moveaxis(np.abs(np.diff(rays)).max(axis=-1), -1, across))
        free[axis][_cells(axis - 1, axis - 2)] = np.where(jumps[0] <= jumps[1], *areas)
    return free


def permittivity(
    metals: Sequence[Solid],
    fillings: Sequence[Filling],
    lines: Lines,
    samples: int,
    side_by_side: bool,
) -> np.ndarray:
    """Return each edge's effective complex ε, averaged over the space outside the metal.

    Dielectrics count as capacitors in series along the edge, and in parallel across it. With
    `side_by_side`, they count in parallel both ways. The
    first of the `fillings` wins where they overlap. Each half cell gets `samples` rays along each
    cross axis.
    """
    eps = np.ones((3, *map(len, lines)), complex)
    ends = np.hstack([solid.bounds for _, group in fillings for solid in group])
    places, widths, starts = zip(*map(partial(_strips, samples), lines, ends), strict=True)
    for axis in range(3):
        rays = _along_rays(metals, fillings, axis, places, lines[axis], side_by_side)
        eps[axis][_cells(axis)] = _across_rays(rays, axis, widths, starts)
    return eps.round(9)


def permeability(
    metals: Sequence[Solid],
    fillings: Sequence[Filling],
    lines: Lines,
    samples: int,
    side_by_side: bool,
) -> np.ndarray:
    """Return each face's effective complex μ, averaged over the space outside the metal.

    Normal B and tangential H are continuous. So the mean is harmonic along the dual edge that
    pierces the face, and arithmetic across the face. With `side_by_side`, it is arithmetic both
    ways. The first filling wins where they overlap, and `samples` is as in `permittivity`.

    A dual edge on the mesh's boundary is cut in half there. On a plane of symmetry, that half has
    the same mean as the whole edge.
    """
    mu = np.ones((3, *map(len, lines)), complex)
    ends = np.hstack([solid.bounds for _, group in fillings for solid in group])
    places, widths, _ = zip(*map(partial(_strips, samples), lines, ends), strict=True)
    starts = [np.searchsorted(at, line[:-1]) for at, line in zip(places, lines, strict=True)]
    for axis in range(3):
        dual = np.clip(midpoints(lines[axis]), lines[axis][0], lines[axis][-1])
        rays = _along_rays(metals, fillings, axis, places, dual, side_by_side)
        mu[axis][_cells(axis - 1, axis - 2)] = _across_rays(rays, axis, widths, starts)
    return mu.round(9)


def _along_rays(
    metals: Sequence[Solid],
    fillings: Iterable[Filling],
    axis: int,
    places: Sequence[np.ndarray],
    lines: np.ndarray,
    side_by_side: bool,
) -> np.ndarray:
    """Return [2, x, y, z]: each ray's mean material value times its free fraction, and the latter.

    The rays are as in `_free`. The mean is harmonic, or arithmetic with `side_by_side`.
    """
    solids = list(metals)
    free = left = _free(solids, axis, places, lines)
    mean = np.zeros(free.shape, complex)
    for value, more in fillings:
        solids += more
        before, left = left, _free(solids, axis, places, lines)
        mean += (before - left) * (value if side_by_side else 1 / value)
    return np.array([mean + left if side_by_side else free**2 / (mean + left + 1e-30), free])


def _across_rays(
    sums: np.ndarray, axis: int, widths: Sequence[np.ndarray], starts: Sequence[np.ndarray]
) -> np.ndarray:
    """Return each cell's arithmetic mean [x, y, z] of the result of `_along_rays`, or 1 in metal.

    For each axis, `widths` holds the strips' widths, and `starts` each cell's first strip.
    """
    for across in (axis + 1) % 3, (axis + 2) % 3:
        width = np.expand_dims(widths[across], [n for n in range(3) if n != across])
        sums = np.add.reduceat(sums * width, starts[across], across + 1)
    return np.where(sums[1] != 0, sums[0] / (sums[1] + 1e-300), 1)


def perimeters(edges: np.ndarray, faces: np.ndarray, lines: Lines) -> np.ndarray:
    """Return the area of metal surface beside each face per unit volume, in 1/m.

    `edges` and `faces` are the free fractions. The edge vectors of a closed outline sum to zero, as
    do the area vectors of a closed surface. So the metal's surface is what a cell's free edges and
    faces lack to be closed.
    """
    widths, per_volume = cell_widths(lines), np.zeros(faces.shape)
    normal = np.array([(after(faces[n], n) - faces[n]) / widths[n] for n in range(3)])
    for axis in range(3):
        sides = [
            (edges[n], after(edges[n], across), widths[across])
            for n, across in [(axis - 1, axis - 2), (axis - 2, axis - 1)]
        ]
        is_cut = sum((fraction % 1 > 0) for one, two, _ in sides for fraction in (one, two))
        on_lines = sum((2 - one - two) / width for one, two, width in sides)
        straight = np.hypot(*((two - one) / width for one, two, width in sides))
        around = normal + np.roll(normal, 1, axis + 1) * (np.indices(faces.shape[1:])[axis] > 0)
        slant = np.linalg.norm(around, axis=0) / (
            np.hypot(around[axis - 1], around[axis - 2]) + 1e-9
        )
        per_volume[axis] = np.where(is_cut, straight * np.clip(slant, 1, MOST_SLANT), on_lines)
    return per_volume * (faces > 0)


def _free(
    solids: Sequence[Solid], axis: int, places: Sequence[np.ndarray], lines: np.ndarray
) -> np.ndarray:
    """Return the fraction [x, y, z] of rays along the axis that lies outside the solids.

    The rays pass through `places` on the other two axes, and are divided into cells by `lines`.
    """
    rays = np.ix_(*(np.zeros(1) if n == axis else at for n, at in enumerate(places)))
    inside = np.moveaxis(covered(solids, axis, rays, lines).squeeze(axis + 1), 0, axis)
    length = np.expand_dims(np.diff(lines), [n for n in range(3) if n != axis])
    close = 3 * GEOMETRIC_TOLERANCE * solids[0].a if solids else 0
    return np.where(inside <= close, 1, np.where(length - inside <= close, 0, 1 - inside / length))


def _strips(samples: int, lines: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the centres and widths of sampling strips, and each dual cell's first strip.

    Each half cell has `samples` strips. Strips are also split at `ends`, the solids' bounds, so
    that no thin film is missed between two rays.
    """
    fences = np.interp(
        np.arange(0, 2 * samples * (len(lines) - 1) + 1) / (2 * samples), range(len(lines)), lines
    )
    dual = fences[samples :: 2 * samples]
    fences = np.union1d(fences, ends.clip(lines[0], lines[-1]))
    return (fences[:-1] + fences[1:]) / 2, np.diff(fences), np.r_[0, np.searchsorted(fences, dual)]


def _cells(*axes: int) -> tuple[slice, ...]:
    """Return an index that omits the last line of these axes, where no edge or face starts."""
    return tuple(slice(-1 if n in axes or n - 3 in axes else None) for n in range(3))
