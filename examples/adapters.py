"""Write raw files such as a bench with coax adapters gives, to try `deembed --reflect` on.

The guide and the posts are from the modal engine. The adapters and the noise are made up.
"""

from pathlib import Path

import numpy as np
import skrf

import wavepost

study = wavepost.Study(band={"start": 8.2}, lines={"short": 12}, solver={"engine": "modal"})
full = wavepost.simulate_layout(study.layouts()["full"]).network
nine_mm = wavepost.Layout(length=9, band=study.band, solver=study.solver)
rng, folder = np.random.default_rng(0), Path("raw")


def network(s: np.ndarray) -> skrf.Network:
    return skrf.Network(frequency=full.frequency, s=np.broadcast_to(s, full.s.shape))


def adapter(cable: float) -> skrf.Network:
    """It reflects −16 dB, behind a cable of so many m."""
    delay, match = np.exp(-2j * np.pi * full.f / 3e8 * cable), np.full(len(full), 0.16)
    through = 0.95 * delay
    return network(np.array([[match * delay**2, through], [through, -match]]).transpose(2, 0, 1))


devices = {
    "thru": np.array([[0, 1], [1, 0]]),
    "line": wavepost.simulate_layout(nine_mm).s,
    "short": -np.eye(2),
    "full": full.s,
}
folder.mkdir(exist_ok=True)
for name, s in devices.items():
    raw = adapter(0.03) ** network(s) ** adapter(0.05).flipped()
    raw.s = raw.s + rng.normal(0, 2e-4, (*raw.s.shape, 2)) @ [1, 1j]
    raw.write_touchstone(name, dir=folder)
print(f"Wrote {', '.join(f'{folder / name}.s2p' for name in devices)}")
