"""A mesh and its cells as plain descriptions of openEMS runs."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wavepost.geometry.cells import Cells
from wavepost.geometry.mesh import REACH, Mesh
from wavepost.geometry.scene import Scene, wave_impedance

# openEMS's x, y and z are our z, x and y. It looks materials up in columns along its z, so this
# order, with the posts along that axis, sets a run up several times faster.
ORDER = [2, 0, 1]
# openEMS puts a magnetic wall in the middle of the last cell; one this thin puts it on the line.
GHOST = 1e-6
# Carrier over half-bandwidth, an odd multiple of π/18. The pulse then starts at zero; openEMS
# repeats its first sample for ever, which would otherwise be a steady source.
PULSE_SHAPE = 7 * np.pi / 18

Box = list[list[float]]


@dataclass(frozen=True)
class Pulse:
    carrier: float
    half_bandwidth: float

    @classmethod
    def covering(cls, scene: Scene) -> "Pulse":
        carrier = 0.85 * scene.centre
        return cls(carrier, carrier / PULSE_SHAPE)

    @property
    def duration(self) -> float:
        return 9 / (np.pi * self.half_bandwidth)


@dataclass(frozen=True, eq=False)
class Model:
    """Everything about one mesh that its two runs share.

    A mirrored scene is run with a magnetic and an electric wall on its plane of symmetry; any
    other is driven from each end in turn. Each open end is a resistive sheet on a magnetic wall.
    """

    scene: Scene
    mesh: Mesh
    cells: Cells
    time_step: float
    matched_at: float

    def jobs(self, duration: float) -> list[dict[str, Any]]:
        mesh, pulse = self.mesh, Pulse.covering(self.scene)
        common = {
            "unit": 1.0,
            "steps": int(np.ceil(duration / self.time_step)),
            "time_step": self.time_step,
            "pulse": [pulse.carrier, pulse.half_bandwidth],
            "materials": self._materials,
            "probes": [self.box((i, 0, k), (i, -1, k)) for i, k in self._probes],
        }
        runs = [("PMC", -1), ("PEC", -1)] if mesh.half_z else [("PMC", 0), ("PMC", -1)]
        return [common | self._walls(wall) | self._source(end) for wall, end in runs]

    @property
    def columns(self) -> range:
        """The x lines that carry a field."""
        return range(0 if self.mesh.half_x else 1, len(self.mesh.x) - 1)

    @property
    def ports(self) -> list[tuple[int, int]]:
        """For each open end, the z line that bounds the posts, and the way out (±1)."""
        first, last = (int(np.argmin(np.abs(self.mesh.z - z))) for z in self.scene.span)
        return [(last, 1)] if self.mesh.half_z else [(first, -1), (last, 1)]

    def box(self, low: tuple[int, ...], high: tuple[int, ...], pad: float = 0.0) -> Box:
        lines = self.mesh.lines
        return [[lines[n][at[n]] + side * pad for n in ORDER] for at, side in [(low, -1), (high, 1)]]

    @cached_property
    def _probes(self) -> list[tuple[int, int]]:
        """Two rows across each port, then one probe by each post to tell resonances apart."""
        rows = [k + way * step for k, way in self.ports for step in (REACH, REACH + 1)]
        probes = [(i, k) for k in rows for i in self.columns]
        for rod in self.scene.rods:
            k = int(np.searchsorted(self.mesh.z, rod.z - 2 * rod.radius))
            i = int(np.searchsorted(self.mesh.x, self.scene.a / 8))
            if rod.z > self.mesh.z[0]:
                probes.append((i, max(k, 1)))
        return probes

    def _walls(self, first_z: str) -> dict[str, Any]:
        walls = [["PMC" if self.mesh.half_x else "PEC", "PEC"], ["PEC", "PEC"], [first_z, "PMC"]]
        lines = []
        for axis in ORDER:
            v, (low, high) = self.mesh.lines[axis].tolist(), walls[axis]
            before = [v[0] - GHOST * (v[1] - v[0])] * (low == "PMC")
            lines.append(before + v + [v[-1] + GHOST * (v[-1] - v[-2])] * (high == "PMC"))
        return {"lines": lines, "boundaries": [wall for axis in ORDER for wall in walls[axis]]}

    def _source(self, k: int) -> dict[str, Any]:
        source = {
            "box": self.box((0, 0, k), (-1, -1, k), pad=self._pad),
            "direction": [int(axis == 1) for axis in ORDER],
            "profile": f"cos({np.pi / self.scene.a:.9f}*{'xyz'[ORDER.index(0)]})",
        }
        return {"source": source}

    @property
    def _pad(self) -> float:
        return 1e-3 * min(float(np.diff(lines).min()) for lines in self.mesh.lines)

    @cached_property
    def _materials(self) -> list[dict[str, Any]]:
        return [*self._cut_cells(), *self._sheets(), {"values": None, "boxes": self._metal()}]

    def _cut_cells(self) -> list[dict[str, Any]]:
        """One box for each run of equal cells along y.

        openEMS samples a node's three edges and three faces between ¼ of a cell before it and
        ½ after it, so a box from -0.4 to 0.6 sets those six values and no others.
        """
        cells = self.cells
        values = np.concatenate([cells.eps[ORDER], cells.mu[ORDER], cells.conductivity[ORDER]])
        values = np.moveaxis(values, (0, 2), (3, 2)).astype(np.float32)  # [x, z, y, value]
        vacuum = np.abs(values - np.repeat([1, 1, 0], 3)).max(axis=-1) < 1e-6
        change = np.ones((*vacuum.shape[:2], vacuum.shape[2] + 1), bool)
        change[..., 1:-1] = (values[:, :, 1:] != values[:, :, :-1]).any(axis=-1)
        starts = np.argwhere(change[..., :-1] & ~vacuum)
        stops = np.argwhere(change[..., 1:] & ~vacuum)[:, 2] + 1
        x, y, z = (_fences(lines).tolist() for lines in self.mesh.lines)
        boxes = defaultdict(list)
        for (i, k, j), stop in zip(starts.tolist(), stops.tolist(), strict=True):
            corners = (x[i], y[j], z[k]), (x[i + 1], y[stop], z[k + 1])
            boxes[tuple(values[i, k, j].tolist())].append([[c[n] for n in ORDER] for c in corners])
        return [
            {"values": {"epsilon": key[:3], "mue": key[3:6], "kappa": key[6:]}, "boxes": group}
            for key, group in boxes.items()
        ]

    def _sheets(self) -> list[dict[str, Any]]:
        z, sheets = self.mesh.z, []
        impedance = float(wave_impedance(self.matched_at, self.scene.a))
        for _, way in self.ports:
            k = -1 if way > 0 else 0
            cell = abs(z[k] - z[k - way])
            box = self.box((0, 0, k), (-1, -1, k), pad=0.3 * cell)
            sheets.append({"values": {"kappa": 2 / (impedance * cell)}, "boxes": [box]})
        return sheets

    def _metal(self) -> list[Box]:
        """Thin plates through each row of metal nodes, in x and in z."""
        height, boxes = self.cells.metal.sum(axis=1), []
        for top in np.unique(height[height > 0]):
            for flip in False, True:
                rows = np.pad((height.T if flip else height) >= top, [(0, 0), (1, 1)])
                for (row, start), (_, stop) in np.argwhere(np.diff(rows)).reshape(-1, 2, 2):
                    low, high = (row, 0, start), (row, top - 1, stop - 1)
                    way = -1 if flip else 1
                    boxes.append(self.box(low[::way], high[::way], pad=self._pad))
        return boxes


def _fences(lines: np.ndarray) -> np.ndarray:
    """Where one node's box ends and the next one's begins."""
    steps = np.diff(lines)
    return np.r_[lines[0] - steps[0], lines[:-1] + 0.6 * steps, lines[-1] + steps[-1]]
