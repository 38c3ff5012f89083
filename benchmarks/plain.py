"""The yardstick: the default full structure as one would first script it in openEMS.

A staircase cylinder on a uniform mesh, the built-in ports, PML and the energy criterion, on one
thread. Run it with the Python that has the bindings:  plain.py OUT.npy [CELL_MM]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from CSXCAD import ContinuousStructure
from openEMS import openEMS

np.float = float  # Debian's ports still use this name

A, B, RADIUS, LENGTH = 22.86, 10.16, 2.0, 60.0
output, cell = Path(sys.argv[1]).resolve(), float(sys.argv[2]) if len(sys.argv) > 2 else 0.5
frequency = np.linspace(7e9, 12.4e9, 271)

fdtd = openEMS(NrTS=200_000, EndCriteria=1e-4)
fdtd.SetGaussExcite(9.7e9, 2.7e9)
fdtd.SetBoundaryCond(["PEC"] * 4 + ["PML_8"] * 2)
csx = ContinuousStructure()
fdtd.SetCSX(csx)
grid = csx.GetGrid()
grid.SetDeltaUnit(1e-3)
grid.SetLines("x", np.linspace(0, A, round(A / cell) + 1))
grid.SetLines("y", np.linspace(0, B, round(B / cell) + 1))
grid.SetLines("z", cell * np.arange(-15, round(LENGTH / cell) + 16))
posts = csx.AddMetal("posts")
for z in 22, 38:
    posts.AddCylinder([A / 2, -0.2, z], [A / 2, B + 0.2, z], RADIUS)
ports = [
    fdtd.AddRectWaveGuidePort(n, [0, 0, start], [A, B, stop], "z", A / 1e3, B / 1e3, "TE10", 1 - n)
    for n, (start, stop) in enumerate([(-5 * cell, 0), (LENGTH + 5 * cell, LENGTH)])
]

with tempfile.TemporaryDirectory() as temporary:
    folder = str(Path(temporary).resolve())
    fdtd.Run(folder, verbose=0, numThreads=1)
    for port in ports:
        port.CalcPort(folder, frequency)
s11, s21 = (port.uf_ref / ports[0].uf_inc for port in ports)
np.save(output, np.array([[s11, s21], [s21, s11]]).transpose(2, 0, 1))
