"""What the modal engine's steps cost, in seconds of a nominal core.

As with openEMS, work is counted and the clock is never read. How many frequencies a group of posts
needs shows only as it is solved, so each batch is charged to a `Meter` before it starts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from wavepost.geometry.scene import Scene
from wavepost.simulate.modal.layered import Elements
from wavepost.simulate.modal.plates.forms import window_of
from wavepost.simulate.modal.system import Truncation, needs_elements

# For each batch: the lattice sums of each two posts, and the products of a gap's functions.
PER_TWO_POSTS = 2e-3
PER_PRODUCT = 1.5e-8
# At each frequency: to factorise a matrix, to fill one, and for each channel of each two posts.
PER_ROW_CUBED = 7e-11
PER_ENTRY = 1.2e-7
PER_CHANNEL = 2e-5
# At each frequency and order: for a term of a gap's series and each of its products, and for an
# entry of the finite elements' matrix, which costs twice as much between real walls.
PER_TERM = 1.5e-7
PER_TERM_AND_PRODUCT = 3e-10
PER_ELEMENT_ENTRY = 3e-7
# For a window: at each frequency; and for each mode in its sums, or three times that with loss.
PER_WINDOW = 2e-5
PER_SUMMED = 1e-6


class OverBudgetError(Exception):
    """The work would have come to `needed` nominal seconds, or more."""

    def __init__(self, needed: float) -> None:
        self.needed = needed


@dataclass
class Meter:
    budget: float = inf
    spent: float = 0.0
    listener: Callable[[], None] | None = None  # hears of each charge

    def require(self, seconds: float) -> None:
        if self.spent + seconds > self.budget:
            raise OverBudgetError(self.spent + seconds)

    def charge(self, seconds: float) -> None:
        self.require(seconds)
        if self.listener:
            self.listener()
        self.spent += seconds


def batch_seconds(group: Scene, cut: Truncation, ports: int, frequencies: int) -> float:
    """To solve a group at so many frequencies at once."""
    if group.has_shapes:
        size = cut.unknowns(group)
        solving = 2 * PER_ROW_CUBED * size**2 * (size + 3 * ports) + PER_ENTRY * (size + ports) ** 2
        return frequencies * (PER_WINDOW + solving)
    size, pairs, orders = cut.unknowns(group), len(group.rods) ** 2, cut.order + 1
    shapes = {(rod.radius, rod.depth, rod.permittivity): rod for rod in group.rods}.values()
    terms = cut.series(group) * len(shapes)
    entries = sum(
        Elements.of(group, rod, cut.layers, cut.level).unknowns ** 2
        for rod in shapes
        if needs_elements(group, rod, cut)
    )
    each = (
        PER_ROW_CUBED * size**2 * (size + 6 * ports)
        + PER_ENTRY * size * (size + ports)
        + PER_CHANNEL * pairs * len(cut.layer)
        + (PER_TERM + PER_TERM_AND_PRODUCT * cut.terms**2) * terms * orders
        + PER_ELEMENT_ENTRY * entries * orders * (2 if group.has_real_metal else 1)
    )
    return PER_TWO_POSTS * pairs + PER_PRODUCT * terms * cut.terms**2 + frequencies * each


def summed_modes(group: Scene, cut: Truncation) -> int:
    """About how many modes a window's sums hold; 0 for any other group."""
    window = window_of(group.solids) if group.has_shapes else None
    return cut.summed_modes(window) if window else 0


def summing_seconds(group: Scene, cut: Truncation) -> float:
    """What a group costs once, whatever the number of frequencies."""
    return PER_SUMMED * summed_modes(group, cut) * (3 if group.has_real_metal else 1)


def joining_seconds(ports: int, frequencies: int) -> float:
    """To interpolate a matrix with so many ports, and to cascade it."""
    return frequencies * (2 * PER_ROW_CUBED * ports**3 + PER_ENTRY * ports * (ports / 4 + 4))
