"""Solve exported CSXCAD models as a user's own script would, with openEMS's ports and PML.

The model's mesh is kept, and only leads are added to it. Run this with the Python that has the
bindings:  solve_exported.py MODEL.xml JOB.json OUTPUT.npy

If the job gives "points" [N, 3] in mm, the output holds the name of the property at each point.
Otherwise the job gives the guide's "a", "b" and "length" in mm and the "frequency" [F] in Hz, and
the output holds S11 and S21 [2, F] at z = 0 and z = length.
"""

import json
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from CSXCAD import ContinuousStructure
from CSXCAD.CSProperties import PropertyType
from openEMS import openEMS

np.float = float  # Debian's ports still use this name

C0 = 299792458
# A lead's cells grow by this ratio up to this size in mm. The port's probes lie where they have
# stopped growing, at least this many mm from the model, so that evanescent modes have decayed.
GROWTH, CELL, LEAD = 1.4, 1.2, 9.0
PML_CELLS = 8
# The pulse's centre and half width in Hz, and the seconds that are simulated.
PULSE, DURATION = (10.5e9, 4e9), 1.1e-9


def read(path):
    csx = ContinuousStructure()
    assert not csx.ReadFromXML(path)
    return csx


def lead(cell):
    """Return the distances of a lead's lines from the model, whose last cell has this size."""
    cells = [min(cell, CELL)]
    while sum(cells) < LEAD or cells[-2] < CELL:
        cells.append(min(cells[-1] * GROWTH, CELL))
    return np.cumsum(cells + [CELL] * (3 + PML_CELLS))


def solve(model, a, b, length, frequency):
    """Return S11 and S21 [2, F], with the reference planes at the model's two ends."""
    csx, frequency = read(model), np.array(frequency)
    grid = csx.GetGrid()
    x, y, z = (grid.GetLines(axis) for axis in "xyz")
    z = np.r_[z[0] - lead(z[1] - z[0])[::-1], z, z[-1] + lead(z[-1] - z[-2])]
    grid.SetLines("z", z)
    if y[0] < 0:  # the mesh reaches beyond real walls, so the leads need walls of their own
        walls = csx.AddMetal("lead_walls")
        for start, stop in (z[0], 0), (length, z[-1]):
            for side in -a / 2, a / 2:
                walls.AddBox([side, 0, start], [side, b, stop])
            for side in 0, b:
                walls.AddBox([-a / 2, side, start], [a / 2, side, stop])

    # A fixed number of steps, since the energy criterion is checked only every four seconds.
    step = 0.99e-3 / C0 / np.sqrt(sum(np.diff(lines).min() ** -2 for lines in (x, y, z)))
    fdtd = openEMS(NrTS=int(DURATION / step), TimeStep=step, EndCriteria=1e-300)
    fdtd.SetTimeStepMethod(1)
    fdtd.SetGaussExcite(*PULSE)
    fdtd.SetBoundaryCond(["PEC"] * 4 + [f"PML_{PML_CELLS}"] * 2)
    fdtd.SetCSX(csx)
    planes = [z[PML_CELLS + 1], z[PML_CELLS + 3]], [z[-PML_CELLS - 2], z[-PML_CELLS - 4]]
    ports = [
        fdtd.AddRectWaveGuidePort(
            n, [-a / 2, 0, source], [a / 2, b, probe], "z", a / 1e3, b / 1e3, "TE10", 1 - n
        )
        for n, (source, probe) in enumerate(planes)
    ]
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary).resolve()
        fdtd.Run(str(folder), verbose=0, numThreads=1)
        os.chdir(folder.parent)
        for port in ports:
            port.CalcPort(str(folder), frequency)
    before, after = -planes[0][1] / 1e3, (planes[1][1] - length) / 1e3
    beta = 2e3 / CELL * np.arcsin(ports[0].beta * CELL / 2e3)  # with the leads' own dispersion
    shifts = np.exp(1j * np.outer([2 * before, before + after], beta))
    return shifts * [port.uf_ref / ports[0].uf_inc for port in ports]


def names_at(model, points):
    """Return the name of the metal or material that wins at each point, or "" in air."""
    csx, kinds = read(model), PropertyType.METAL | PropertyType.MATERIAL
    csx.Update()
    found = [csx.GetPropertyByCoordPriority(point, kinds) for point in points]
    return [each.GetName() if each else "" for each in found]


if __name__ == "__main__":
    model, job_file, output = sys.argv[1:]
    job = json.loads(Path(job_file).read_text())
    np.save(output, (names_at if "points" in job else solve)(model, **job))
