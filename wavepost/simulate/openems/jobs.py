"""Describe the openEMS runs on one mesh as plain dictionaries, which `worker.py` carries out."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wavepost.geometry.medium import AIR
from wavepost.geometry.metals import skin_depth
from wavepost.geometry.scene import Port, Scene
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
        """Return the shortest pulse that is strong enough at both ends of the band."""
        carrier = max(0.85 * scene.centre, scene.stop / 1.75)
        return cls(carrier, carrier / PULSE_SHAPE)

    @property
    def duration(self) -> float:
        return 9 / (np.pi * self.half_bandwidth)


@dataclass(frozen=True)
class OpenEnd:
    """Where a port's guide lies on the mesh."""

    port: Port
    start: int  # the z line at which its lead starts
    way: int  # ±1 along z, from there to the end of the mesh
    x: tuple[int, int]  # the first and the last x line of its cross-section
    y: tuple[int, int]  # likewise
    columns: range  # the x lines that carry a field, which are all but the side walls

    @property
    def last(self) -> int:
        """Return the index of the z line at the end of the mesh."""
        return -1 if self.way > 0 else 0


@dataclass(frozen=True, eq=False)
class MeshModel:
    """Everything about one mesh that its two runs share.

    A mirrored scene is run with a magnetic and an electric wall on its plane of symmetry; any
    other is driven from each end in turn. A shorted scene needs only one run. Each open end is a
    resistive sheet on a magnetic wall.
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
        """Return the worker's jobs for the runs, each of which simulates `duration` s."""
        mesh, pulse = self.mesh, Pulse.covering(self.scene)
        common = {
            "unit": 1.0,
            "steps": int(np.ceil(duration / self.time_step)),
            "time_step": self.time_step,
            "pulse": [pulse.carrier, pulse.half_bandwidth],
            "materials": self._materials,
            "probes": self._probes,
        }
        walls = ["PMC", "PEC"] if mesh.half_z else ["PMC"] * len(self.ends)
        runs = zip(walls, self.ends * 2, strict=False)
        return [common | self._walls(wall) | self._source(end) for wall, end in runs]

    @cached_property
    def ends(self) -> list[OpenEnd]:
        """Return the mesh's open ends.

        A half mesh has only port 2, and a shorted one only port 1.
        """
        mesh, ends = self.mesh, []
        for port, z, way in zip(self.scene.ports, mesh.span, (-1, 1), strict=False):
            left, right = (_nearest(mesh.x, port.x + side * port.a / 2) for side in (-1, 1))
            heights = _nearest(mesh.y, port.y), _nearest(mesh.y, port.y + port.b)
            columns = range(0 if mesh.half_x else left + 1, right)
            ends.append(OpenEnd(port, _nearest(mesh.z, z), way, (left, right), heights, columns))
        return ends[1:] if mesh.half_z else ends

    def rows(self, end: OpenEnd) -> tuple[int, int]:
        """Return how many cells a port's two rows of probes lie from the start of its lead.

        Both rows are in empty guide, beyond any corrected cell.
        """
        distance = np.abs(self.mesh.z[end.start :: end.way] - self.mesh.z[end.start])
        near = max(1, int(np.searchsorted(distance, self.mesh.reach)))
        far = int(np.searchsorted(distance, distance[near] + PROBE_SPACING * self.scene.wavelength))
        return near, min(far, len(distance) - 2)

    def box(self, low: Sequence[int], high: Sequence[int], pad: float = 0.0) -> Box:
        """Return the box in m between two nodes (i, j, k), grown by `pad` on every side."""
        return [
            [lines[index] + side * pad for lines, index in zip(self.mesh.lines, node, strict=True)]
            for node, side in [(low, -1), (high, 1)]
        ]

    @cached_property
    def _probes(self) -> list[Box]:
        """Return the voltage probes, each of which runs along y from one wall to the other.

        Two rows across each port come first. Single probes follow, which help the ring-down fit to
        tell resonances apart.
        """
        in_rows = [
            self.box((i, end.y[0], k), (i, end.y[1], k))
            for end in self.ends
            for k in (end.start + end.way * row for row in self.rows(end))
            for i in end.columns
        ]
        scene, z = self.scene, self.mesh.z
        solids = [solid for solid in scene.solids if solid.z > z[0]]
        places = [
            *dict.fromkeys(
                solid.bounds[2][0] - min(solid.detail, 3 * self.mesh.reach) for solid in solids
            )
        ]
        count = min(int(np.ptp(z) / scene.wavelength), MOST_SPREAD)
        places += [*np.linspace(z[0], z[-1], count + 2)[1:-1]]
        i = int(np.searchsorted(self.mesh.x, scene.a / 8))
        singles = np.searchsorted(z, places).clip(1, len(z) - 2).tolist()
        return in_rows + [self.box((i, 0, k), (i, -1, k)) for k in singles]

    def _walls(self, first_z: str) -> dict[str, Any]:
        """Return the six boundary conditions, and the lines with a ghost cell behind each PMC."""
        along = [first_z, "PEC" if self.scene.is_shorted else "PMC"]
        walls = [["PMC" if self.mesh.half_x else "PEC", "PEC"], ["PEC", "PEC"], along]
        axes = []
        for axis, (low, high) in zip(self.mesh.lines, walls, strict=True):
            lines = axis.tolist()
            if low == "PMC":
                lines.insert(0, lines[0] - GHOST * (lines[1] - lines[0]))
            if high == "PMC":
                lines.append(lines[-1] + GHOST * (lines[-1] - lines[-2]))
            axes.append(lines)
        return {"lines": axes, "boundaries": [wall for pair in walls for wall in pair]}

    def _source(self, end: OpenEnd) -> dict[str, Any]:
        across = f"(x-({end.port.x:.12f}))" if end.port.x else "x"
        profile = f"cos({np.pi / end.port.a:.9f}*{across})"
        return {"source": {"box": self._across(end, self._pad), "profile": profile}}

    def _across(self, end: OpenEnd, pad: float) -> Box:
        """Return a port's cross-section at the end of the mesh, grown by `pad` on every side."""
        return self.box((end.x[0], end.y[0], end.last), (end.x[1], end.y[1], end.last), pad)

    @property
    def _pad(self) -> float:
        return 1e-3 * min(float(np.diff(lines).min()) for lines in self.mesh.lines)

    @cached_property
    def _materials(self) -> list[Material]:
        """Return the cut cells, a sheet of the wave impedance at each open end, and the metal."""
        scene, z, sheets = self.scene, self.mesh.z, []
        for end in self.ends:
            impedance = float(scene.guide_at(end.port).impedance(self.matched_at).real)
            cell = abs(z[end.last] - z[end.last - end.way])
            values = {"kappa": 2 / (impedance * cell)}
            if end.port.filling != AIR:
                values["epsilon"] = end.port.filling.permittivity
            sheets.append({"values": values, "boxes": [self._across(end, 0.3 * cell)]})
        metal = [
            self.box(ends[::2], ends[1::2], self._pad) for ends in metal_blocks(self.cells.metal)
        ]
        return [
            *cell_materials(self.scene, self.mesh, self.cells, self.loss),
            *sheets,
            {"values": None, "boxes": metal},
        ]


def _nearest(lines: np.ndarray, position: float) -> int:
    return int(np.argmin(np.abs(lines - position)))
