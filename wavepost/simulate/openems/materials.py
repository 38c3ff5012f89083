"""Cells as CSXCAD boxes, in rising priority.

For each of some 40 samples a cell, openEMS tries the boxes near it from the highest priority down,
and that can take longer than the time steps. So the boxes that are hit most come last here, and
last of all slabs of plain vacuum, which change nothing but end the search at once.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from wavepost.simulate.openems.grid.cells import Cells
from wavepost.simulate.openems.grid.mesh import Mesh

Box = list[list[float]]
Material = dict[str, Any]
Node = tuple[int, int, int]


def cell_materials(mesh: Mesh, cells: Cells) -> list[Material]:
    """One box for each run of equal cells along y.

    openEMS samples a node's three edges and three faces between ¼ of a cell before it and ½
    after it, so a box from -0.4 to 0.6 sets those six values and no others.
    """
    values = np.concatenate([cells.eps, cells.mu, cells.conductivity], dtype=np.float32)
    values = values.transpose(1, 3, 2, 0)  # [x, z, y, value]
    vacuum = (values == np.repeat([1, 1, 0], 3)).all(axis=-1)

    x, y, z = (_fences(lines) for lines in mesh.lines)
    boxes = defaultdict(list)
    for i, k, j, stop in _equal_runs(values, vacuum):
        boxes[*values[i, k, j].tolist()].append([[x[i], y[j], z[k]], [x[i + 1], y[stop], z[k + 1]]])
    if not boxes:
        return []
    materials: list[Material] = [
        {"values": {"epsilon": key[:3], "mue": key[3:6], "kappa": key[6:]}, "boxes": group}
        for key, group in boxes.items()
    ]

    slabs = [
        [[x[0], y[0], z[start]], [x[-1], y[-1], z[stop]]]
        for _, start, stop in _runs(vacuum.all(axis=(0, 2))[None])
    ]
    if len(mesh.y) == 3:  # only E_y, H_x and H_z exist, and all are sampled in mid-layer
        margin = 0.45 * mesh.y[1]
        slabs += [[[x[0], at - margin, z[0]], [x[-1], at + margin, z[-1]]] for at in mesh.y]
    return [*materials, {"values": {"epsilon": 1.0}, "boxes": slabs}]


def _equal_runs(values: np.ndarray, vacuum: np.ndarray) -> list[list[int]]:
    """[i, k, first j, stop j] of each run along y that is not vacuum, the shortest first."""
    change = np.ones((*vacuum.shape[:2], vacuum.shape[2] + 1), bool)
    change[..., 1:-1] = (values[:, :, 1:] != values[:, :, :-1]).any(axis=-1)
    starts = np.argwhere(change[..., :-1] & ~vacuum)
    stops = np.argwhere(change[..., 1:] & ~vacuum)[:, 2] + 1
    return sorted(np.column_stack([starts, stops]).tolist(), key=lambda run: run[3] - run[2])


def metal_plates(cells: Cells) -> Iterator[tuple[Node, Node]]:
    """Thin plates through each row of metal nodes, along z and along x."""
    height = cells.metal.sum(axis=1)
    for top in np.unique(height[height > 0]):
        for i, start, stop in _runs(height >= top):
            yield (i, 0, start), (i, top - 1, stop - 1)
        for k, start, stop in _runs(top <= height.T):
            yield (start, 0, k), (stop - 1, top - 1, k)


def _runs(rows: np.ndarray) -> Iterator[tuple[int, int, int]]:
    """(row, start, stop) of each run of True."""
    edges = np.argwhere(np.diff(np.pad(rows, [(0, 0), (1, 1)])))
    for (row, start), (_, stop) in edges.reshape(-1, 2, 2):
        yield row, start, stop


def _fences(lines: np.ndarray) -> list[float]:
    """Where one node's box ends and the next one's begins."""
    steps = np.diff(lines)
    return np.r_[lines[0] - steps[0], lines[:-1] + 0.6 * steps, lines[-1] + steps[-1]].tolist()
