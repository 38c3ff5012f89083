"""Sweep radius by height, save the results, and read one point back by value."""

import wavepost

sweep = wavepost.sweep_study(
    wavepost.Study(), {"post.radius": "1.5:2.5:3", "post.height": [3, 4, 10.56]}
)
wavepost.save_results(sweep, "out/radius_by_height")

point = sweep.select({"post.radius": 2, "post.height": 10.56}).headline
print(f"Xa/Zc = {point['xa_over_zc']:.3f}, resonance at {point['resonance_ghz']:.2f} GHz")
