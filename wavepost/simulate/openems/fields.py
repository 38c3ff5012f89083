"""Map |E| in the guide at one frequency, from openEMS's field dump."""

from pathlib import Path

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.solid import SAME
from wavepost.geometry.shapes.walls import Ramp, Wall
from wavepost.simulate.openems.backend import Backend
from wavepost.simulate.openems.budget import first_duration, seconds
from wavepost.simulate.openems.grid.mesh import Mesh, build_mesh, unfolded
from wavepost.simulate.openems.jobs import MeshModel
from wavepost.simulate.openems.level import build_model
from wavepost.simulate.openems.ports import Ports
from wavepost.simulate.solution import FieldMap

# A dump's ring-down cannot be extrapolated, so the run goes on until the probe voltages have fallen
# to this share of their peak.
DECAYED = 0.01
# The first run is LONGER times as long as a run for S. Each further one is twice as long again, up
# to DOUBLINGS runs in all.
LONGER = 5
DOUBLINGS = 5
# These refinement levels suffice for a picture. A scene that is uniform in y is cheap, so it gets
# the finer one.
LEVEL = 4
FLAT_LEVEL = 8


def field_map(scene: Scene, frequency: float, backend: Backend) -> FieldMap:
    """Return |E| on a horizontal plane, for a unit wave into port 1 and none into port 2.

    `frequency` is in Hz. The field is relative to the peak field of the incident TE10 wave.
    """
    mesh = build_mesh(scene, FLAT_LEVEL if scene.uniform_in_y else LEVEL, max(scene.leads))
    model = build_model(scene, mesh, matched_at=frequency)
    ports = Ports(model)
    j = min(int(np.searchsorted(mesh.y, _height(scene) - SAME * scene.a)), len(mesh.y) - 2)
    fields, spectra, ringing = _run_until_decayed(backend, model, ports, frequency, j)

    # Mirror what symmetry left out. One run is even in z and one odd, and E_z is the reverse.
    x, z = mesh.x, mesh.z
    if mesh.half_z:
        parity = np.outer([1, -1], [1, 1, -1])[:, :, None, None]
        z, fields = unfolded(z), np.concatenate([parity * fields[:, :, :0:-1], fields], axis=2)
    incoming = ports.waves(spectra[:, :, None], np.array([frequency]))[0, 0]
    # The mix of the two runs in which nothing enters port 2.
    mixed = np.tensordot(np.linalg.inv(incoming)[:, 0], fields, axes=1)
    end, weights = model.ends[0], ports.modes[0].weights
    profile = np.cos(np.pi * (x[end.columns] - end.port.x) / end.port.a)
    peak_per_volt = 1 / (np.ptp(mesh.y[list(end.y)]) * weights @ profile)
    magnitude = np.linalg.norm(mixed, axis=0) / peak_per_volt
    if mesh.half_x:
        x, magnitude = unfolded(x), np.hstack([magnitude[:, :0:-1], magnitude])
    x0, y0 = scene.origin
    return FieldMap(frequency, x0 + x, y0 + float(mesh.y[j]), z, magnitude, float(ringing))


def _height(scene: Scene) -> float:
    """Return the y of the map: through the parts' tops or middles, where the field is strongest.

    With no such parts, it is half way up the opening that all the sections share.
    """
    walls = [solid for solid in scene.solids if isinstance(solid, Wall | Ramp)]
    parts = [solid for solid in scene.solids if solid not in walls]
    if heights := [(low + high) / 2 for part in parts for low, high, _ in part.features(1)]:
        return float(np.mean(heights))
    spans = [wall.bounds[1] for wall in walls if wall.features(1)]
    floor = max((high for low, high in spans if low < SAME * scene.a), default=0.0)
    ceiling = min((low for low, _ in spans if low > SAME * scene.a), default=scene.b)
    return (floor + ceiling) / 2


def _run_until_decayed(
    backend: Backend, model: MeshModel, ports: Ports, frequency: float, j: int
) -> tuple[np.ndarray, np.ndarray, float]:
    """Run for longer and longer until the fields have decayed, and return their spectra.

    The results are E [run, component, z, x] on the y line `j`, the voltages [run, channel], and the
    largest voltage at the end of a record as a share of its peak.
    """
    mesh = model.mesh
    omega = float(ports.solver_omega(np.array([frequency]))[0])
    dump = {"frequency": omega / (2 * np.pi), "box": model.box((0, j, 0), (-1, j, -1))}
    for doubling in range(DOUBLINGS):
        duration = LONGER * 2**doubling * first_duration(model.scene, mesh)
        fields, spectra, ringing = [], [], 0.0
        for job in model.jobs(duration):
            with backend.run(job | {"dump": dump}, seconds(mesh, duration)) as (record, folder):
                fields.append(read_dump(folder / "field.h5", mesh))
            time, voltages = record[0], ports.channels(record)
            spectra.append(2 * time[1] * np.exp(-1j * omega * time) @ voltages)
            ringing = max(ringing, np.abs(voltages[-20:]).max() / np.abs(voltages).max())
        if ringing < DECAYED:
            break
    return np.array(fields), np.array(spectra), ringing


def read_dump(path: Path, mesh: Mesh) -> np.ndarray:
    """Return the complex E [component, z, x] at the mesh's nodes from openEMS's HDF5 dump."""
    import h5py  # slow to load, and only needed here

    with h5py.File(path) as file:
        group = file["FieldData/FD"]
        if "f0_real" in group:
            field = group["f0_real"][()] + 1j * group["f0_imag"][()]
        else:  # from 0.37, it is complex and [component, x, y, z]
            field = group["f0"][()].transpose(0, 3, 2, 1)
        # The dump may or may not include the thin cells that carry the magnetic walls.
        k, i = (
            np.abs(file["Mesh"][name][()] - lines[:, None]).argmin(axis=1)
            for name, lines in [("z", mesh.z), ("x", mesh.x)]
        )
        return field[:, k, 0][:, :, i]
