"""How any solids cut the mesh, found from their chords alone.

Arrays are [axis, x, y, z]: the edge that leaves each node along the axis, and the face across the
axis that starts at it.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from wavepost.geometry.shapes.solid import GEOMETRIC_TOLERANCE, Solid, covered
from wavepost.simulate.openems.grid.mesh import Lines, after, cell_widths

# A surface that is nearly along a face would give it this many times the loss of an upright one.
MOST_SLANT = 3.0


def free_edges(metals: Sequence[Solid], lines: Lines) -> np.ndarray:
    """The share of each edge that is outside the metal."""
    free = np.ones((3, *map(len, lines)))
    for axis in range(3):
        free[axis][_cells(axis)] = _free(metals, axis, lines, lines[axis])
    return free


def free_faces(metals: Sequence[Solid], lines: Lines, steps: int) -> np.ndarray:
    """The same of each face, from rays that cross it in so many steps.

    They are cast both ways, and count the way in which they meet the surface more squarely.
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
    fillings: dict[complex, list[Solid]],
    lines: Lines,
    samples: int,
    side_by_side: bool,
) -> np.ndarray:
    """Of each edge: in series along it, and side by side across it, outside the metal.

    `fillings` has the solids of each ε. The first one wins where they overlap. Each half of a cell
    gets so many rays each way. With `side_by_side`, nothing counts as in series.
    """
    eps = np.ones((3, *map(len, lines)), complex)
    ends = np.hstack([solid.bounds for each in fillings.values() for solid in each])
    places, widths, starts = zip(*map(partial(_strips, samples), lines, ends), strict=True)
    for axis in range(3):
        solids = list(metals)
        free = left = _free(solids, axis, places, lines[axis])
        mean = np.zeros(free.shape, complex)
        for value, more in fillings.items():
            solids += more
            before, left = left, _free(solids, axis, places, lines[axis])
            mean += (before - left) * (value if side_by_side else 1 / value)
        sums = np.array([mean + left if side_by_side else free**2 / (mean + left + 1e-30), free])
        for across in (axis + 1) % 3, (axis + 2) % 3:
            width = np.expand_dims(widths[across], [n for n in range(3) if n != across])
            sums = np.add.reduceat(sums * width, starts[across], across + 1)
        eps[axis][_cells(axis)] = np.where(sums[1] != 0, sums[0] / (sums[1] + 1e-300), 1)
    return eps.round(9)


def perimeters(edges: np.ndarray, faces: np.ndarray, lines: Lines) -> np.ndarray:
    """The metal surface beside each face, over the volume about it, from the free shares.

    A closed outline has no net length, and a closed surface no net area. So what the free edges
    and faces of a cell lack to be closed is the metal's own.
    """
    widths, found = cell_widths(lines), np.zeros(faces.shape)
    normal = np.array([(after(faces[n], n) - faces[n]) / widths[n] for n in range(3)])
    for axis in range(3):
        sides = [
            (edges[n], after(edges[n], across), widths[across])
            for n, across in [(axis - 1, axis - 2), (axis - 2, axis - 1)]
        ]
        is_cut = sum((each % 1 > 0) for one, two, _ in sides for each in (one, two))
        on_lines = sum((2 - one - two) / width for one, two, width in sides)
        straight = np.hypot(*((two - one) / width for one, two, width in sides))
        around = normal + np.roll(normal, 1, axis + 1) * (np.indices(faces.shape[1:])[axis] > 0)
        slant = np.linalg.norm(around, axis=0) / (
            np.hypot(around[axis - 1], around[axis - 2]) + 1e-9
        )
        found[axis] = np.where(is_cut, straight * np.clip(slant, 1, MOST_SLANT), on_lines)
    return found * (faces > 0)


def _free(
    solids: Sequence[Solid], axis: int, places: Sequence[np.ndarray], lines: np.ndarray
) -> np.ndarray:
    """[x, y, z]: the share outside the solids, between `lines`, of rays through the `places`."""
    rays = np.ix_(*(np.zeros(1) if n == axis else at for n, at in enumerate(places)))
    inside = np.moveaxis(covered(solids, axis, rays, lines).squeeze(axis + 1), 0, axis)
    length = np.expand_dims(np.diff(lines), [n for n in range(3) if n != axis])
    close = 3 * GEOMETRIC_TOLERANCE * solids[0].a if solids else 0
    return np.where(inside <= close, 1, np.where(length - inside <= close, 0, 1 - inside / length))


def _strips(samples: int, lines: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, ...]:
    """The middles and widths of strips across the mesh, and the first of those about each line.

    Strips also end where solids do, so that no film slips between two rays.
    """
    fences = np.interp(
        np.arange(0, 2 * samples * (len(lines) - 1) + 1) / (2 * samples), range(len(lines)), lines
    )
    dual = fences[samples :: 2 * samples]
    fences = np.union1d(fences, ends.clip(lines[0], lines[-1]))
    return (fences[:-1] + fences[1:]) / 2, np.diff(fences), np.r_[0, np.searchsorted(fences, dual)]


def _cells(*axes: int) -> tuple[slice, ...]:
    """All but the last line of these axes, on which nothing starts."""
    return tuple(slice(-1 if n in axes or n - 3 in axes else None) for n in range(3))
