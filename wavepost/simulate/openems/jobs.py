"""Describe the openEMS runs on one mesh as plain dictionaries, which `worker.py` carries out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wavepost.geometry.metals import skin_depth
from wavepost.geometry.scene import Scene
from wavepost.geometry.te10 import wave_impedance
from wavepost.geometry.units import C0
from wavepost.simulate.openems.grid.cells import Cells
from wavepost.simulate.openems.grid.mesh import Mesh
from wavepost.simulate.openems.materials import Box, Material, cell_materials, metal_blocks

# openEMS puts a magnetic wall in the middle of the last cell. An extra cell of this relative width
# therefore puts the wall on the last mesh line.
GHOST = 1e-6
# The pulse's carrier over its half-bandwidth is an odd multiple of π/18, so that the pulse starts
# at zero. openEMS repeats the first sample for ever, which would otherwise be a steady source.
PULSE_SHAPE = 7 * np.pi / 18
# A port's two rows of probes are this many wavelengths apart. Closer rows magnify rounding errors.
PROBE_SPACING = 0.12
# Besides a single probe by each solid, there is one every wavelength, up to this many.
MOST_SPREAD = 30


@dataclass(frozen=True)
class Pulse:
    """openEMS's Gaussian excitation, in Hz."""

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
class MeshModel:
    """Everything about one mesh that its two runs share.

    A mirrored scene is run with a magnetic and an electric wall on its plane of symmetry; any
    other is driven from each end in turn. Each open end is a resistive sheet on a magnetic wall.
    """

    scene: Scene
    mesh: Mesh
    cells: Cells
    time_step: float
    matched_at: float
    loss: float = 1.0  # real metal's surface impedance, over the true one at mid-band

    def wall_depth(self, frequency: np.ndarray) -> np.ndarray:
        """Return the walls' complex depth d = Zs / jωμ in m [frequency], as the mesh models it.

        On the mesh, the surface resistance and inductance do not vary with frequency.
        """
        scene = self.scene
        if not scene.conductivity:
            return np.zeros(len(frequency))
        half = self.loss * skin_depth(scene.centre, scene.conductivity) / 2
        return half * (1 - 1j * scene.centre / frequency)

    def jobs(self, duration: float) -> list[dict[str, Any]]:
        """Return the worker's jobs for the two runs, each of which simulates `duration` s."""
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
        """The indices of the x lines that carry a field, which are all but the side walls."""
        return range(0 if self.mesh.half_x else 1, len(self.mesh.x) - 1)

    @property
    def ports(self) -> list[tuple[int, int]]:
        """For each open end, the index of the z line where the lead starts, and its way (±1)."""
        first, last = (int(np.argmin(np.abs(self.mesh.z - z))) for z in self.mesh.span)
        return [(last, 1)] if self.mesh.half_z else [(first, -1), (last, 1)]

    def rows(self, k: int, way: int) -> tuple[int, int]:
        """Return how many cells the two rows of probes lie from the z line `k`, towards `way`.

        Both rows are in empty guide, beyond any corrected cell.
        """
        distance = np.abs(self.mesh.z[k::way] - self.mesh.z[k])
        near = max(1, int(np.searchsorted(distance, self.mesh.reach)))
        far = int(np.searchsorted(distance, distance[near] + PROBE_SPACING * C0 / self.scene.stop))
        return near, min(far, len(distance) - 2)

    def box(self, low: Sequence[int], high: Sequence[int], pad: float = 0.0) -> Box:
        """Return the box in m between two nodes (i, j, k), grown by `pad` on every side."""
        return [
            [lines[index] + side * pad for lines, index in zip(self.mesh.lines, node, strict=True)]
            for node, side in [(low, -1), (high, 1)]
        ]

    @cached_property
    def _probes(self) -> list[tuple[int, int]]:
        """Return the x and z indices of the voltage probes, each of which spans the mesh in y.

        Two rows across each port come first. Single probes follow, which help the ring-down fit to
        tell resonances apart.
        """
        rows = [k + way * row for k, way in self.ports for row in self.rows(k, way)]
        z, count = self.mesh.z, int(np.ptp(self.mesh.z) * self.scene.stop / C0)
        solids = [solid for solid in self.scene.solids if solid.z > z[0]]
        places = [
            *dict.fromkeys(
                solid.bounds[2][0] - min(solid.detail, 3 * self.mesh.reach) for solid in solids
            )
        ]
        places += [*np.linspace(z[0], z[-1], min(count, MOST_SPREAD) + 2)[1:-1]]
        i = int(np.searchsorted(self.mesh.x, self.scene.a / 8))
        singles = np.searchsorted(z, places).clip(1, len(z) - 2).tolist()
        return [(i, k) for k in rows for i in self.columns] + [(i, k) for k in singles]

    def _walls(self, first_z: str) -> dict[str, Any]:
        """Return the six boundary conditions, and the lines with a ghost cell behind each PMC."""
        walls = [["PMC" if self.mesh.half_x else "PEC", "PEC"], ["PEC", "PEC"], [first_z, "PMC"]]
        axes = []
        for axis, (low, high) in zip(self.mesh.lines, walls, strict=True):
            lines = axis.tolist()
            if low == "PMC":
                lines.insert(0, lines[0] - GHOST * (lines[1] - lines[0]))
            if high == "PMC":
                lines.append(lines[-1] + GHOST * (lines[-1] - lines[-2]))
            axes.append(lines)
        return {"lines": axes, "boundaries": [wall for pair in walls for wall in pair]}

    def _source(self, k: int) -> dict[str, Any]:
        box = self.box((0, 0, k), (-1, -1, k), pad=self._pad)
        return {"source": {"box": box, "profile": f"cos({np.pi / self.scene.a:.9f}*x)"}}

    @property
    def _pad(self) -> float:
        return 1e-3 * min(float(np.diff(lines).min()) for lines in self.mesh.lines)

    @cached_property
    def _materials(self) -> list[Material]:
        """Return the cut cells, a sheet of the wave impedance at each open end, and the metal."""
        impedance = float(wave_impedance(self.matched_at, self.scene.a))
        z, sheets = self.mesh.z, []
        for _, way in self.ports:
            k = -1 if way > 0 else 0
            cell = abs(z[k] - z[k - way])
            box = self.box((0, 0, k), (-1, -1, k), pad=0.3 * cell)
            sheets.append({"values": {"kappa": 2 / (impedance * cell)}, "boxes": [box]})
        metal = [
            self.box(ends[::2], ends[1::2], self._pad) for ends in metal_blocks(self.cells.metal)
        ]
        return [
            *cell_materials(self.scene, self.mesh, self.cells, self.loss),
            *sheets,
            {"values": None, "boxes": metal},
        ]
