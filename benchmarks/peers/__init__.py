"""Finite elements on NGSolve: the truth that owes nothing to wavepost, and its rival in speed."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from peers import posts3d
from wavepost import Layout
from wavepost.geometry.layout import scene_of

HERE = Path(__file__).parent
# Every guide is scaled to this width in mm, for which the elements' sizes are given.
WIDTH = 22.86


def posts(layout: Layout, flatten: bool = False, **options: Any) -> np.ndarray:
    """Of a mirrored layout. Where nothing varies with y, a flat guide gives the same S."""
    scene = scene_of(layout)
    scale, middle = WIDTH / scene.a, scene.length / 2
    b = 1.0 if flatten and scene.uniform_in_y else scene.b * scale
    half = [
        posts3d.Post(
            rod.radius * scale,
            min(rod.depth * scale, b),
            rod.x * scale,
            round((rod.z - middle) * scale, 9),
            rod.permittivity,
        )
        for rod in scene.rods
        if rod.z > middle * (1 - 1e-9)
    ]
    return posts3d.sparams(scene.frequency * 1e3 / scale, WIDTH, b, half, middle * scale, **options)


def remembered(solve: Callable[..., np.ndarray], layout: Layout, **options: Any) -> np.ndarray:
    """A fine solution takes minutes, so it is kept in build/peers. Delete that to solve again."""
    facts = (
        solve.__name__,
        layout.model_dump_json(exclude={"solver"}, exclude_defaults=True),
        options,
    )
    path = HERE.parents[1] / "build/peers" / f"{sha256(repr(facts).encode()).hexdigest()}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, solve(layout, **options))
    return np.load(path)
