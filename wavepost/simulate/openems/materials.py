"""Cells as CSXCAD boxes, in rising priority.

For each of some 40 samples a cell, openEMS tries the boxes near it from the highest priority down,
and that can take longer than the time steps. So the boxes that are hit most come last here, and
last of all slabs of empty guide, which change nothing but end the search at once.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.units import MU0
from wavepost.simulate.openems.grid.cells import Cells, wall_skin
from wavepost.simulate.openems.grid.mesh import Mesh, after

Box = list[list[float]]
Material = dict[str, Any]


def cell_materials(scene: Scene, mesh: Mesh, cells: Cells, loss: float) -> list[Material]:
    """One box for each block of equal cells. Real metal's Zs is `loss` times the true one.

    openEMS samples a node's three edges and three faces between ¼ of a cell before it and ½
    after it, so a box from -0.4 to 0.6 sets those six values and no others.
    """
    values = _values(scene, cells.eps, cells.mu, cells.conductivity, loss * cells.skin)
    walls = loss * wall_skin(scene, mesh)
    empty = _values(scene, np.ones_like(walls), np.ones_like(walls), 0 * walls, walls)
    plain = (values == empty).all(axis=-1)

    fences = [_fences(lines) for lines in mesh.lines]

    def grouped(values: np.ndarray, where: np.ndarray) -> list[Material]:
        """The equal values[x, y, z, value] where that holds, the commonest last."""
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
    everywhere = grouped(empty, np.ones_like(plain)) if walls.any() else []
    if plain.all():
        return everywhere
    cut, (x, _, z) = grouped(values, ~plain), fences
    slabs = grouped(empty, np.broadcast_to(plain.all(axis=(0, 1)), plain.shape))
    if len(mesh.y) == 3:  # only E_y, H_x and H_z exist, and all are sampled in mid-layer
        margin = 0.45 * mesh.y[1]
        between = [[[x[0], at - margin, z[0]], [x[-1], at + margin, z[-1]]] for at in mesh.y]
        slabs.append({"values": {"epsilon": 1.0}, "boxes": between})
    return [*everywhere, *cut, *slabs]


def _values(
    scene: Scene, eps: np.ndarray, mu: np.ndarray, conductivity: np.ndarray, skin: np.ndarray
) -> np.ndarray:
    """[x, y, z, value]: three each of ε, μ, and the electric and the magnetic conductivity."""
    resistance = 2 * np.pi * scene.centre * MU0 * skin / 2
    values = np.concatenate([eps, mu + skin / 2, conductivity, resistance], dtype=np.float32)
    return np.moveaxis(values + 0, 0, -1)


def _material(values: Sequence[float], boxes: list[Box]) -> Material:
    named = {"epsilon": values[:3], "mue": values[3:6], "kappa": values[6:9], "sigma": values[9:]}
    return {"values": {name: each for name, each in named.items() if any(each)}, "boxes": boxes}


def metal_blocks(metal: np.ndarray) -> Iterator[list[int]]:
    """First and last node, in turn along x, y and z, of blocks that hold just the metal edges.

    Whole cells come first, then faces, and then what single edges are left.
    """
    left = metal.copy()
    for axes in (each for count in (3, 2, 1) for each in combinations(range(3), count)):
        is_whole, is_wanted = np.ones(metal.shape[1:], bool), np.zeros(metal.shape[1:], bool)
        for axis in axes:
            whole, wanted = metal[axis], left[axis]
            for across in set(axes) - {axis}:
                whole, wanted = whole & after(whole, across), wanted | after(wanted, across)
            is_whole &= whole
            is_wanted |= wanted
            np.moveaxis(is_whole, axis, 0)[-1] = False
        for _, *ends in _blocks(is_whole & is_wanted, axes).tolist():
            ends = [end - (n % 2 and n // 2 not in axes) for n, end in enumerate(ends)]
            for axis in axes:
                left[axis][
                    *(slice(ends[2 * n], ends[2 * n + 1] + (n != axis)) for n in range(3))
                ] = False
            yield ends


def _blocks(labels: np.ndarray, along: Sequence[int] = (1, 0, 2)) -> np.ndarray:
    """[block, 7]: of each block of one label but 0, that label, and its start and stop by axis."""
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
    """Where one node's box ends and the next one's begins."""
    steps = np.diff(lines)
    return np.r_[lines[0] - steps[0], lines[:-1] + 0.6 * steps, lines[-1] + steps[-1]].tolist()
