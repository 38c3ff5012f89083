"""Builds one run in CSXCAD and solves it with openEMS, in a child process.

This file runs as a script under whichever Python has the bindings, so it imports nothing but
them, numpy, the standard library and `serving.py`.
"""

from __future__ import annotations

import os
import re
import sys
import tempfile
import types
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

# `serving` is imported by its path, since wavepost may not be installed for this Python.
sys.path.append(str(Path(__file__).resolve().parents[1] / "running"))
serve = import_module("serving").serve

# Each probe is an open file, so the process's limit is raised to this many.
OPEN_FILES = 8192


def _load_bindings() -> tuple[Any, Any]:
    # The bindings import these for plots and far fields, which takes half a second.
    for name in "matplotlib", "matplotlib.pyplot", "matplotlib.pylab", "pylab", "h5py":
        sys.modules.setdefault(name, types.ModuleType(name))
    import CSXCAD
    import openEMS

    return CSXCAD, openEMS


def _structure(job: dict[str, Any]) -> Any:
    """Build a job's mesh, materials, source and probes. Later materials have higher priority."""
    csx = _load_bindings()[0].ContinuousStructure()
    grid = csx.GetGrid()
    grid.SetDeltaUnit(job["unit"])
    for axis, lines in zip("xyz", job["lines"]):  # noqa: B905 (older Pythons have the bindings too)
        grid.SetLines(axis, lines)
    for index, material in enumerate(job["materials"]):
        values = material["values"]
        name = material.get("name", f"material{index}")
        if "sheet" in material:
            solid = csx.AddConductingSheet(name, **material["sheet"])
        elif values is None:
            solid = csx.AddMetal(name)
        else:
            solid = csx.AddMaterial(name)
            solid.SetIsotropy(all(np.ndim(value) == 0 for value in values.values()))
            solid.SetMaterialProperty(**values)
        for start, stop in material.get("boxes", ()):
            solid.AddBox(start, stop, priority=index)
        for start, stop, radius in material.get("cylinders", ()):
            solid.AddCylinder(start, stop, radius, priority=index)
        for start, stop, radius, wall in material.get("tubes", ()):
            solid.AddCylindricalShell(start, stop, radius, wall, priority=index)
        for points, z in material.get("polygons", ()):
            solid.AddPolygon(points, "z", z, priority=index)
        for centre, radius in material.get("spheres", ()):
            solid.AddSphere(centre, radius, priority=index)
        for vertices, faces in material.get("polyhedra", ()):
            polyhedron = solid.AddPolyhedron(priority=index)
            for vertex in vertices:
                polyhedron.AddVertex(*vertex)
            for face in faces:
                polyhedron.AddFace(face)
    if source := job.get("source"):
        excitation = csx.AddExcitation("source", 0, [0, 1, 0])
        # openEMS parses a function anew at every edge, so the unused components get none.
        excitation.SetWeightFunction(["", source["profile"], ""])
        excitation.AddBox(*source["box"])
    for index, line in enumerate(job.get("probes", ())):
        csx.AddProbe(f"v{index}", 0).AddBox(*line)
    if dump := job.get("dump"):
        options = {"dump_type": 10, "dump_mode": 1, "file_type": 1}  # E at the nodes, as HDF5
        # openEMS samples a dump for its own highest frequency, so the pulse's would alias.
        frequencies = [dump["frequency"], 4 * dump["frequency"]]
        csx.AddDump("field", frequency=frequencies, **options).AddBox(*dump["box"])
    return csx


@contextmanager
def _logging_in(folder: Path) -> Iterator[None]:
    """Redirect the process's stdout and stderr to openems.log in the folder.

    Nothing in the folder stays open afterwards, or Windows could not delete it.
    """
    before = os.dup(2)
    with open(folder / "openems.log", "a") as log:
        for stream in 1, 2:
            os.dup2(log.fileno(), stream)
    try:
        yield
    finally:
        for stream in 1, 2:
            os.dup2(before, stream)
        os.close(before)
        os.chdir(folder.parent)


def _simulate(job: dict[str, Any]) -> dict[str, Any]:
    """Run a job, and save the time and the probe voltages as probes.npy in the job's folder."""
    folder = Path(job["folder"])
    # A fixed number of steps: the energy criterion is checked by the wall clock.
    fdtd = _load_bindings()[1].openEMS(
        NrTS=job["steps"], EndCriteria=1e-300, TimeStep=job["time_step"], OverSampling=2
    )
    fdtd.SetTimeStepMethod(1)  # the quicker method; the job's time step overrules its result
    fdtd.SetGaussExcite(*job["pulse"])
    fdtd.SetBoundaryCond(job["boundaries"])
    with _logging_in(folder):
        fdtd.SetCSX(_structure(job))
        fdtd.Run(str(folder), verbose=0, numThreads=1)
    records = [np.loadtxt(folder / f"v{i}", comments="%") for i in range(len(job["probes"]))]
    np.save(folder / "probes.npy", [records[0][:, 0], *(record[:, 1] for record in records)])
    return {}


def _export(job: dict[str, Any]) -> dict[str, Any]:
    """Write a job's model as XML, and read it back, since older bindings report no failure."""
    if _structure(job).Write2XML(job["path"]) is False:
        raise OSError("CSXCAD could not write the model")
    ElementTree.parse(job["path"])
    return {}


def _version() -> dict[str, Any]:
    with tempfile.TemporaryFile("w+") as banner:
        os.dup2(banner.fileno(), 1)
        _load_bindings()[1].openEMS.WelcomeScreen()
        banner.seek(0)
        match = re.search(r"version v?(\S+)", banner.read())
    return {"version": match[1] if match else "unknown"}


def _answer(job: dict[str, Any]) -> dict[str, Any]:
    try:
        if job["task"] == "export":
            return _export(job)
        return _version() if job["task"] == "version" else _simulate(job)
    except Exception as error:
        return {"error": f"{type(error).__name__}: {error}"}


def _allow_many_files() -> None:
    """Raise the limit on open files if possible. Windows's C runtime starts with only 512."""
    with suppress(ImportError, ValueError, OSError):
        if sys.platform == "win32":
            import ctypes

            ctypes.CDLL("ucrtbase")._setmaxstdio(OPEN_FILES)
        else:
            import resource

            hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            soft = min(hard, OPEN_FILES) if hard > 0 else OPEN_FILES
            resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


if __name__ == "__main__":
    _allow_many_files()
    serve(_answer)
