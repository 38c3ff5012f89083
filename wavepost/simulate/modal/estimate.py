"""How much error is left in the modal engine's answer, from the changes that its levels made."""

from collections.abc import Sequence

import numpy as np

from wavepost.geometry.scene import Scene

# Beyond this, Hankel functions overflow.
MAX_LEVEL = 9
# What rounding and the lattice sums leave, however long the series; and the same with short posts.
FLOOR = 1e-11
SHORT_FLOOR = 1e-6
# A short post's several series can cancel one another's change by chance. So its error is at least
# this share of the change before.
SHARE_OF_EARLIER = 0.15


def series_error(scene: Scene, changes: Sequence[np.ndarray]) -> np.ndarray:
    """Mostly the last change, which overstates what is left."""
    if scene.uniform_in_y:
        return changes[-1] + FLOOR
    earlier = SHARE_OF_EARLIER * changes[-2] if len(changes) > 1 else 0.0
    return np.maximum(changes[-1], earlier) + SHORT_FLOOR


def is_settled(scene: Scene, changes: Sequence[np.ndarray], tolerance: float, doubt: float) -> bool:
    """Whether to stop. No level lessens the `doubt`, which is that of the side walls' loss."""
    has_short_dielectric = any(rod.permittivity and rod.depth < scene.b for rod in scene.rods)
    if len(changes) < (2 if has_short_dielectric else 1):
        return False
    floor = FLOOR if scene.uniform_in_y else SHORT_FLOOR
    return bool(series_error(scene, changes).max() <= max(tolerance - doubt, doubt / 2, 2 * floor))


def has_doubtful_loss(scene: Scene) -> bool:
    """Whether evanescent layers reach side walls of real metal, where their loss is not exact."""
    return bool(scene.conductivity) and not scene.uniform_in_y
