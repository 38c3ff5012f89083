"""The de-embedding algebra at one frequency, on bare ABCD matrices. It needs no openEMS.

The data check the algebra only: they are not those of a passive, air-filled guide.
"""

import json
from pathlib import Path

import numpy as np

from wavepost.deembed import cascade, defect_roots, line_abcd, line_constants

data = json.loads(Path(__file__).with_suffix(".json").read_text())
t, m = (np.array(data[name]) @ [1, 1j] for name in ("T", "M"))

gamma, zc = line_constants(t, data["long_mm"])
ts = line_abcd(gamma, zc, data["short_mm"])
x, _ = defect_roots(m, t, ts)

print(f"gamma = {gamma:.6f} /mm, Zc = {zc:.3f} ohm")
print(f"X =\n{x.round(7)}")
print(f"T X Ts X T is within {np.abs(cascade(t, x, ts, x, t) / m - 1).max():.0e} of M")
