"""Cells as CSXCAD boxes, in rising priority.

For each of some 40 samples a cell, openEMS tries the boxes near it from the highest priority down,
and that can take longer than the time steps. So the boxes that are hit most come last here, and
last of all slabs of empty guide, which change nothing but end the search at once.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.units import MU0
from wavepost.simulate.openems.grid.cells import Cells, wall_skin
from wavepost.simulate.openems.grid.mesh import Mesh

Box = list[list[float]]
Material = dict[str, Any]
Node = tuple[int, int, int]


def cell_materials(scene: Scene, mesh: Mesh, cells: Cells, loss: float) -> list[Material]:
    """One box for each run of equal cells along y. Real metal's Zs is `loss` times the true one.

    openEMS samples a node's three edges and three faces between ¼ of a cell before it and ½
    after it, so a box from -0.4 to 0.6 sets those six values and no others.
    """
    values = _values(scene, cells.eps, cells.mu, cells.conductivity, loss * cells.skin)
    walls = loss * wall_skin(scene, mesh)
    empty = _values(scene, np.ones_like(walls), np.ones_like(walls), 0 * walls, walls)
    plain = (values == empty).all(axis=-1)

    x, y, z = (_fences(lines) for lines in mesh.lines)
    boxes = defaultdict(list)
    for i, k, j, stop in _equal_runs(values, plain):
        boxes[*values[i, k, j].tolist()].append([[x[i], y[j], z[k]], [x[i + 1], y[stop], z[k + 1]]])
    cut = [_material(key, group) for key, group in boxes.items()]

    def empty_guide(stretches: list[tuple[int, int]]) -> list[Material]:
        """A box for each part of the cross-section, the largest last."""
        return [
            _material(
                empty[i, 0, j].tolist(),
                [
                    [[x[i], y[j], z[start]], [x[right], y[top], z[stop]]]
                    for start, stop in stretches
                ],
            )
            for i, right, j, top in _equal_parts(empty[:, 0])
        ]

    everywhere = empty_guide([(0, len(mesh.z))]) if walls.any() else []
    if not cut:
        return everywhere
    slabs = empty_guide([(start, stop) for _, start, stop in _runs(plain.all(axis=(0, 2))[None])])
    if len(mesh.y) == 3:  # only E_y, H_x and H_z exist, and all are sampled in mid-layer
        margin = 0.45 * mesh.y[1]
        between = [[[x[0], at - margin, z[0]], [x[-1], at + margin, z[-1]]] for at in mesh.y]
        slabs.append({"values": {"epsilon": 1.0}, "boxes": between})
    return [*everywhere, *cut, *slabs]


def _values(
    scene: Scene, eps: np.ndarray, mu: np.ndarray, conductivity: np.ndarray, skin: np.ndarray
) -> np.ndarray:
    """[x, z, y, value]: three each of ε, μ, and the electric and the magnetic conductivity."""
    resistance = 2 * np.pi * scene.centre * MU0 * skin / 2
    values = np.concatenate([eps, mu + skin / 2, conductivity, resistance], dtype=np.float32)
    return values.transpose(1, 3, 2, 0)


def _material(values: Sequence[float], boxes: list[Box]) -> Material:
    named = {"epsilon": values[:3], "mue": values[3:6], "kappa": values[6:9], "sigma": values[9:]}
    return {"values": {name: each for name, each in named.items() if any(each)}, "boxes": boxes}


def _equal_parts(section: np.ndarray) -> list[tuple[int, int, int, int]]:
    """The rectangles (i, stop, j, stop) of equal values[x, y, value], by rising size."""
    across = 1 + np.flatnonzero((section[1:] != section[:-1]).any(axis=(1, 2)))
    up = 1 + np.flatnonzero((section[:, 1:] != section[:, :-1]).any(axis=(0, 2)))
    xs, ys = [0, *across, section.shape[0]], [0, *up, section.shape[1]]
    parts = [(*x, *y) for x in pairwise(xs) for y in pairwise(ys)]
    return sorted(parts, key=lambda part: (part[1] - part[0]) * (part[3] - part[2]))


def _equal_runs(values: np.ndarray, plain: np.ndarray) -> list[list[int]]:
    """[i, k, first j, stop j] of each run along y that is not plain, the shortest first."""
    change = np.ones((*plain.shape[:2], plain.shape[2] + 1), bool)
    change[..., 1:-1] = (values[:, :, 1:] != values[:, :, :-1]).any(axis=-1) | np.diff(plain)
    starts = np.argwhere(change[..., :-1] & ~plain)
    stops = np.argwhere(change[..., 1:] & ~plain)[:, 2] + 1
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
