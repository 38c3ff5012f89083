"""Turn the cells' material values into CSXCAD boxes, in rising priority.

openEMS samples each cell some 40 times, and for each sample it tries the nearby boxes from the
highest priority down. This search can take longer than the time stepping. So the boxes that are hit
most often come last here. Last of all come slabs of empty guide, which change no value but end the
search at once.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from wavepost.geometry.medium import AIR
from wavepost.geometry.scene import Scene
from wavepost.geometry.units import EPS0, MU0
from wavepost.simulate.openems.grid.cells import Cells, wall_skin
from wavepost.simulate.openems.grid.mesh import Mesh, after

Box = list[list[float]]
Material = dict[str, Any]


def cell_materials(scene: Scene, mesh: Mesh, cells: Cells, loss: float) -> list[Material]:
    """Return the cells as materials, with one box for each block of equal cells.

    Real metal's Zs is `loss` times the true one. A magnetic material's loss is not scaled.

    openEMS samples a node's three edges and three faces between ¼ of a cell before it and ½
    after it, so a box from -0.4 to 0.6 sets those six values and no others.
    """
    values = _values(
        scene,
        cells.eps,
        cells.mu,
        cells.conductivity,
        loss * cells.skin,
        cells.magnetic_conductivity,
    )
    walls = loss * wall_skin(scene, mesh)
    eps = np.full(walls.shape, scene.filling.eps(scene.centre, scene.centre))
    conductivity = -2 * np.pi * scene.centre * EPS0 * eps.imag
    empty = _values(scene, eps.real, np.ones_like(walls), conductivity, walls, 0 * walls)
    plain = (values == empty).all(axis=-1)

    fences = [_fences(lines) for lines in mesh.lines]

    def grouped(values: np.ndarray, where: np.ndarray) -> list[Material]:
        """Return a material for each distinct cell in the mask `where`, the commonest last."""
        rows = np.ascontiguousarray(values[where])
        _, first, which, count = np.unique(
            rows.view(f"V{rows.strides[0]}").ravel(), True, True, True
        )
        labels = np.zeros(where.shape, int)
        labels[where] = 1 + which
        boxes = defaultdict(list)
        for label, *ends in _blocks(labels).tolist():
            boxes[label - 1].append(
                [[fences[n][i] for n, i in enumerate(ends[side::2])] for side in (0, 1)]
            )
        return [
            _material(rows[first[n]].tolist(), boxes[n]) for n in np.argsort(count, kind="stable")
        ]

    empty = np.broadcast_to(empty, values.shape)
    is_vacuum = not walls.any() and scene.filling == AIR
    everywhere = [] if is_vacuum else grouped(empty, np.ones_like(plain))
    if plain.all():
        return everywhere
    cut, (x, _, z) = grouped(values, ~plain), fences
    slabs = grouped(empty, np.broadcast_to(plain.all(axis=(0, 1)), plain.shape))
    if scene.uniform_in_y:  # only E_y, H_x and H_z exist, and all are sampled in mid-layer
        margin = 0.45 * mesh.y[1]
        between = [[[x[0], at - margin, z[0]], [x[-1], at + margin, z[-1]]] for at in mesh.y]
        slabs.append({"values": {"epsilon": 1.0}, "boxes": between})
    return [*everywhere, *cut, *slabs]


def _values(
    scene: Scene,
    eps: np.ndarray,
    mu: np.ndarray,
    conductivity: np.ndarray,
    skin: np.ndarray,
    magnetic_conductivity: np.ndarray,
) -> np.ndarray:
    """Return [x, y, z, 12]: the three components of ε, μ, and electric and magnetic σ."""
    resistance = 2 * np.pi * scene.centre * MU0 * skin / 2 + magnetic_conductivity
    values = np.concatenate([eps, mu + skin / 2, conductivity, resistance], dtype=np.float32)
    return np.moveaxis(values + 0, 0, -1)


def _material(values: Sequence[float], boxes: list[Box]) -> Material:
    named = {"epsilon": values[:3], "mue": values[3:6], "kappa": values[6:9], "sigma": values[9:]}
    return {
        "values": {name: components for name, components in named.items() if any(components)},
        "boxes": boxes,
    }


def metal_blocks(metal: np.ndarray) -> Iterator[list[int]]:
    """Yield blocks of nodes that together hold all the metal edges and no others.

    `metal` is a mask [axis, x, y, z] of edges. A block is its first and last node index along x,
    then y, then z. Solid cells come first, then faces, and then the single edges that remain.
    """
    remaining = metal.copy()
    for axes in (subset for count in (3, 2, 1) for subset in combinations(range(3), count)):
        is_all_metal, has_unboxed = np.ones(metal.shape[1:], bool), np.zeros(metal.shape[1:], bool)
        for axis in axes:
            all_metal, unboxed = metal[axis], remaining[axis]
            for across in set(axes) - {axis}:
                all_metal, unboxed = (
                    all_metal & after(all_metal, across),
                    unboxed | after(unboxed, across),
                )
            is_all_metal &= all_metal
            has_unboxed |= unboxed
            np.moveaxis(is_all_metal, axis, 0)[-1] = False
        for _, *ends in _blocks(is_all_metal & has_unboxed, axes).tolist():
            ends = [end - (n % 2 and n // 2 not in axes) for n, end in enumerate(ends)]
            for axis in axes:
                remaining[axis][
                    *(slice(ends[2 * n], ends[2 * n + 1] + (n != axis)) for n in range(3))
                ] = False
            yield ends


def _blocks(labels: np.ndarray, along: Sequence[int] = (1, 0, 2)) -> np.ndarray:
    """Return [block, 7]: the blocks of equal nonzero labels in `labels` [x, y, z].

    A row holds the label, and then the start and the exclusive stop along x, y and z. Neighbours
    are merged along the axes `along`, in that order.
    """
    nodes = np.argwhere(labels)
    table = np.column_stack([labels[*nodes.T], np.repeat(nodes, 2, axis=1) + np.array([0, 1] * 3)])
    for axis in along if len(table) else ():
        start, stop = 1 + 2 * axis, 2 + 2 * axis
        others = [column for column in range(7) if column not in (start, stop)]
        table = table[np.lexsort(table[:, [start, *others]].T)]
        goes_on = (table[1:, others] == table[:-1, others]).all(axis=1) & (
            table[1:, start] == table[:-1, stop]
        )
        stops = table[np.r_[~goes_on, True], stop]
        table = table[np.r_[True, ~goes_on]]
        table[:, stop] = stops
    return table


def _fences(lines: np.ndarray) -> list[float]:
    """Return the positions in m at which one node's box ends and the next node's begins."""
    steps = np.diff(lines)
    return np.r_[lines[0] - steps[0], lines[:-1] + 0.6 * steps, lines[-1] + steps[-1]].tolist()
