"""|E| in the guide at one frequency, from openEMS's own field dump."""

from pathlib import Path

import numpy as np

from wavepost.errors import SolverError
from wavepost.geometry.scene import Scene
from wavepost.simulate.openems.backend import Backend
from wavepost.simulate.openems.budget import first_duration, seconds
from wavepost.simulate.openems.grid.mesh import Mesh, build_mesh, unfolded
from wavepost.simulate.openems.level import build_model
from wavepost.simulate.openems.ports import Ports
from wavepost.simulate.solution import FieldMap

# A dump cannot be extrapolated, so the run goes on until the probes have fallen to this.
RUNG_DOWN = 0.01
DOUBLINGS = 5


def field_map(scene: Scene, frequency: float, backend: Backend) -> FieldMap:
    lead = max(scene.span[0], scene.length - scene.span[1])
    mesh = build_mesh(scene, 8 if scene.uniform_in_y else 4, lead)
    model = build_model(scene, mesh, matched_at=frequency)
    ports, at = Ports(model), np.array([frequency])
    omega = float(ports.solver_omega(at)[0])
    # Half way up, or through the top of a post that stops short, where the field is strongest.
    j = min(int(np.searchsorted(mesh.y, min(rod.depth for rod in scene.rods))), len(mesh.y) - 2)
    dump = {"frequency": omega / (2 * np.pi), "box": model.box((0, j, 0), (-1, j, -1))}

    for doubling in range(DOUBLINGS):
        duration = 5 * 2**doubling * first_duration(scene, mesh)
        fields, spectra, ringing = [], [], 0.0
        for job in model.jobs(duration):
            with backend.run(job | {"dump": dump}, seconds(mesh, duration)) as (record, folder):
                fields.append(_read_dump(folder / "field.h5", mesh))
            voltages = ports.channels(record)
            spectra.append(2 * record[0, 1] * np.exp(-1j * omega * record[0]) @ voltages)
            ringing = max(ringing, np.abs(voltages[-20:]).max() / np.abs(voltages).max())
        if ringing < RUNG_DOWN:
            break

    # Mirror what symmetry left out.
    x, z, e = mesh.x, mesh.z, np.array(fields)
    if mesh.half_z:
        parity = np.outer([1, -1], [1, 1, -1])[:, :, None, None]
        z, e = unfolded(z), np.concatenate([parity * e[:, :, :0:-1], e], axis=2)
    incoming = ports.waves(np.array(spectra)[:, :, None], at)[0, 0]
    # The mix of the two runs in which nothing enters port 2.
    mixed = np.tensordot(np.linalg.inv(incoming)[:, 0], e, axes=1)
    peak_per_volt = 1 / (scene.b * ports.weights @ np.cos(np.pi * x[model.columns] / scene.a))
    magnitude = np.linalg.norm(mixed, axis=0) / peak_per_volt
    if mesh.half_x:
        x, magnitude = unfolded(x), np.hstack([magnitude[:, :0:-1], magnitude])
    return FieldMap(frequency, x, float(mesh.y[j]), z, magnitude, float(ringing))


def _read_dump(path: Path, mesh: Mesh) -> np.ndarray:
    """E[component, z, x]."""
    import h5py  # slow to load, and only needed here

    with h5py.File(path) as file:
        group = file["FieldData/FD"]
        if "f0_real" not in group:
            raise SolverError("--fields reads the dumps of openEMS up to 0.0.36 only; leave it out")
        # The dump may or may not include the thin cells that carry the magnetic walls.
        k, i = (
            np.abs(file["Mesh"][name][()] - lines[:, None]).argmin(axis=1)
            for name, lines in [("z", mesh.z), ("x", mesh.x)]
        )
        return (group["f0_real"][()] + 1j * group["f0_imag"][()])[:, k, 0][:, :, i]
