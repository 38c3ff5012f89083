"""The cost of the modal engine's steps, in estimated CPU seconds on a typical core.

As with openEMS, work is counted and the clock is never read, so results are repeatable. The number
of frequencies that a group needs emerges only as the group is solved, so each batch of frequencies
is charged to a `CostMeter` before it starts.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf

from wavepost.geometry.scene import Scene
from wavepost.simulate.modal.layered import Elements
from wavepost.simulate.modal.system import Truncation, needs_finite_elements

# Each batch pays for the lattice sums of every two posts, and for every product of a gap's basis
# functions.
PER_TWO_POSTS = 2e-3
PER_PRODUCT = 1.5e-8
# Each frequency pays to factorise the matrix, to fill its entries, and for every channel of every
# two posts.
PER_ROW_CUBED = 7e-11
PER_ENTRY = 1.2e-7
PER_CHANNEL = 2e-5
# Each frequency and azimuthal order pays for every term of a gap's series, for that term's
# products, and for every entry of the finite-element matrix (twice over with real metal).
PER_TERM = 1.5e-7
PER_TERM_AND_PRODUCT = 3e-10
PER_ELEMENT_ENTRY = 3e-7
# A junction pays a fixed cost at each frequency.
PER_JUNCTION = 1e-5
# A region pays once for every mode in its sums (three times over with real metal).
PER_SUMMED = 7e-7


class OverBudgetError(Exception):
    """The work would exceed the budget: its estimated CPU time is at least `needed_seconds`."""

    def __init__(self, needed_seconds: float) -> None:
        self.needed_seconds = needed_seconds


@dataclass
class CostMeter:
    """Counts estimated CPU seconds, and raises `OverBudgetError` before they exceed the budget."""

    budget: float = inf
    spent: float = 0.0
    listener: Callable[[], None] | None = None  # is called at each charge

    def require(self, seconds: float) -> None:
        if self.spent + seconds > self.budget:
            raise OverBudgetError(self.spent + seconds)

    def charge(self, seconds: float) -> None:
        self.require(seconds)
        if self.listener:
            self.listener()
        self.spent += seconds


def posts_seconds(group: Scene, truncation: Truncation, ports: int, frequencies: int) -> float:
    """Return the estimated CPU seconds to solve a group of posts at `frequencies` points."""
    size, pairs, orders = truncation.unknowns(group), len(group.rods) ** 2, truncation.order + 1
    shapes = {(rod.radius, rod.depth, rod.permittivity): rod for rod in group.rods}.values()
    terms = truncation.series(group) * len(shapes)
    entries = sum(
        Elements.of(group, rod, truncation.layers, truncation.level).unknowns ** 2
        for rod in shapes
        if needs_finite_elements(group, rod, truncation)
    )
    per_frequency = (
        PER_ROW_CUBED * size**2 * (size + 6 * ports)
        + PER_ENTRY * size * (size + ports)
        + PER_CHANNEL * pairs * len(truncation.layer)
        + (PER_TERM + PER_TERM_AND_PRODUCT * truncation.terms**2) * terms * orders
        + PER_ELEMENT_ENTRY * entries * orders * (2 if group.has_real_metal else 1)
    )
    return (
        PER_TWO_POSTS * pairs
        + PER_PRODUCT * terms * truncation.terms**2
        + frequencies * per_frequency
    )


def chain_seconds(sizes: Sequence[int], ports: int, frequencies: int) -> float:
    """Return the estimated CPU seconds to solve junctions with these numbers of unknowns."""
    return frequencies * sum(
        PER_JUNCTION
        + 2 * PER_ROW_CUBED * size**2 * (size + 2 * ports)
        + PER_ENTRY * (size + ports) ** 2 / 2
        for size in sizes
    )


def summing_seconds(modes: Sequence[int], is_lossy: bool) -> float:
    """Return the estimated CPU seconds of the regions' mode sums, paid once for the band."""
    return PER_SUMMED * sum(modes) * (3 if is_lossy else 1)


def joining_seconds(ports: int, frequencies: int) -> float:
    """Return the estimated CPU seconds to interpolate and cascade a GSM with `ports` ports."""
    return frequencies * (2 * PER_ROW_CUBED * ports**3 + PER_ENTRY * ports * (ports / 4 + 4))
