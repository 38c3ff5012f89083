"""Divide a scene's row of parts into groups, and find each group's generalised scattering matrix.

A group is one post, several posts that are too close together to be solved separately, or a chain
of junctions. Groups exchange a limited number of modes through the uniform guide between them.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.post import Rod
from wavepost.simulate.modal import cost
from wavepost.simulate.modal.junctions.chain import Chain, ChainSystem
from wavepost.simulate.modal.junctions.junction import Junction
from wavepost.simulate.modal.modes import MAX_MODES, Modes, guide_modes, highest_wavenumber
from wavepost.simulate.modal.posts import posts_gsm
from wavepost.simulate.modal.rational import interpolated
from wavepost.simulate.modal.row import Part, parts_of
from wavepost.simulate.modal.system import Truncation

# At level 0, a GSM is interpolated over frequency to this tolerance. Each further level divides the
# tolerance by ten, to keep pace with the truncation error.
INTERPOLATION_TOLERANCE = 1e-5
# Rounding makes a tighter tolerance than this unreachable.
FINEST_INTERPOLATION = 1e-10
# Rounding is larger with junctions, or with modes that vary along y, which raises that limit.
FINEST_WITH_LAYERS = 3e-8
# Interpolation at level 0 typically solves this many frequencies. Only cost estimates use it.
USUAL_FREQUENCIES = 14
# Full-height posts and small apertures solve so quickly that interpolation pays only from this many
# frequencies up.
MIN_INTERPOLATED_FREQUENCIES = 1500
# An aperture with at least this many unknowns is slow enough to be interpolated over any band.
MIN_INTERPOLATED_UNKNOWNS = 40
# Frequencies are solved in batches of about this many array entries, to bound the memory.
BATCH_ENTRIES = 1_500_000
# Beyond these sizes, the arrays of a single frequency outgrow the memory. They limit the unknowns
# that are solved at once, the terms in the sums of a short post's gap, the modes in a region's
# sums, and the entries of all a chain's matrices.
MAX_UNKNOWNS = 3000
MAX_SERIES_TERMS = 4_000_000
MAX_SUMMED_MODES = 1_000_000
MAX_CHAIN_ENTRIES = 20_000_000


@dataclass(frozen=True)
class Group(ABC):
    """Parts that are solved together, at one truncation. Equal groups have equal GSMs."""

    body: Scene | Chain  # the parts alone, with reference planes at their front and back
    guides: tuple[Scene, Scene]  # the empty guides towards port 1 and towards port 2
    modes: tuple[Modes, Modes]  # of those guides
    truncation: Truncation
    left: int  # the number of modes towards port 1
    right: int  # the number of modes towards port 2

    @property
    @abstractmethod
    def unknowns(self) -> int:
        """Return the number of unknowns at one frequency."""

    @property
    @abstractmethod
    def fits_in_memory(self) -> bool: ...

    @property
    @abstractmethod
    def is_slow(self) -> bool:
        """Return whether one frequency takes so long that interpolation pays over any band."""

    @property
    @abstractmethod
    def entries(self) -> int:
        """Return roughly how many array entries one frequency needs."""

    @abstractmethod
    def batch_seconds(self, frequencies: int) -> float:
        """Return the estimated CPU seconds to solve a batch of this many frequencies."""

    @abstractmethod
    def solve(self, frequency: np.ndarray) -> np.ndarray:
        """Return the GSM [frequency, out, in]. The left modes come before the right ones."""

    @property
    def converges_slowly(self) -> bool:
        """Return whether a refinement level may remove no more than half of the error."""
        return False

    @property
    def setup_seconds(self) -> float:
        """Return the estimated CPU seconds that are spent once for the whole band."""
        return 0.0

    @property
    def expected_seconds(self) -> float:
        """Return the estimated CPU seconds that `gsm` usually takes over the guides' band."""
        points, usual = self.guides[0].points, USUAL_FREQUENCIES + 2 * self.truncation.level
        if self._is_interpolated(points) and points > 2 * usual:
            return self.setup_seconds + usual * self.batch_seconds(1)
        return self.setup_seconds + self.batch_seconds(points)

    def gsm(self, frequency: np.ndarray, meter: cost.CostMeter) -> np.ndarray:
        """Return the result of `solve`, in batches, and interpolated over frequency if quicker."""
        meter.charge(self.setup_seconds)

        def solve(rows: np.ndarray) -> np.ndarray:
            solved, count = [], min(len(rows), 1 + len(rows) * self.entries // BATCH_ENTRIES)
            for batch in np.array_split(frequency[rows], count):
                meter.charge(self.batch_seconds(len(batch)))
                solved.append(self.solve(batch))
            return np.concatenate(solved)

        if not self._is_interpolated(len(frequency)):
            return solve(np.arange(len(frequency)))
        is_precise = isinstance(self.body, Scene) and not self.truncation.layers
        finest = FINEST_INTERPOLATION if is_precise else FINEST_WITH_LAYERS
        tolerance = max(INTERPOLATION_TOLERANCE * 0.1**self.truncation.level, finest)
        # The GSM is smoother in TE10's β than in the frequency, if that mode propagates.
        k, cutoff = self.guides[0].wavenumber(frequency).real, np.pi / self.guides[0].a
        return interpolated(solve, np.sqrt(k**2 - cutoff**2) if k[0] > cutoff else k, tolerance)

    def _is_interpolated(self, frequencies: int) -> bool:
        """Return whether to interpolate.

        A mode's cutoff is a branch point, which rules that out.
        """
        for guide, modes in zip(self.guides, self.modes, strict=True):
            lowest = np.abs(guide.wavenumber(guide.start))
            cutoffs = np.r_[np.pi / guide.a, modes.cutoff[1:]]
            if ((lowest <= cutoffs) & (cutoffs <= highest_wavenumber(guide))).any():
                return False
        return self.is_slow or frequencies >= MIN_INTERPOLATED_FREQUENCIES


@dataclass(frozen=True)
class PostGroup(Group):
    body: Scene

    @property
    def unknowns(self) -> int:
        return self.truncation.unknowns(self.body)

    @property
    def fits_in_memory(self) -> bool:
        terms = self.truncation.series(self.body) * self.truncation.terms
        return self.unknowns <= MAX_UNKNOWNS and terms <= MAX_SERIES_TERMS

    @property
    def is_slow(self) -> bool:
        return self.truncation.layers > 0 or self.truncation.terms > 0

    @property
    def entries(self) -> int:
        series, ports = self.truncation.series(self.body), self.left + self.right
        system = self.unknowns**2 + series * (self.truncation.order + 1) + 500
        return system + 2 * (self.unknowns + ports) * ports

    def batch_seconds(self, frequencies: int) -> float:
        return cost.posts_seconds(self.body, self.truncation, self.left + self.right, frequencies)

    def solve(self, frequency: np.ndarray) -> np.ndarray:
        return posts_gsm(
            self.body, frequency, self.truncation, self.modes[0], self.left, self.right
        )


@dataclass(frozen=True)
class JunctionGroup(Group):
    body: Chain

    @cached_property
    def _system(self) -> ChainSystem:
        ends = (self.modes[0], self.left), (self.modes[1], self.right)
        return ChainSystem(self.body, self.truncation, ends)

    @property
    def unknowns(self) -> int:
        return sum(self._system.sizes)

    @property
    def fits_in_memory(self) -> bool:
        return (
            max(self.left, self.right) <= MAX_MODES
            and max(self._system.sizes, default=0) <= MAX_UNKNOWNS
            and max(self._system.summed_modes) <= MAX_SUMMED_MODES
            and sum(size**2 for size in self._system.sizes) <= MAX_CHAIN_ENTRIES
        )

    @property
    def is_slow(self) -> bool:
        return max(self._system.sizes, default=0) >= MIN_INTERPOLATED_UNKNOWNS

    @property
    def entries(self) -> int:
        ports = self.left + self.right
        return 500 + ports**2 + sum(2 * (size + ports) ** 2 for size in self._system.sizes)

    @property
    def converges_slowly(self) -> bool:
        return self._system.has_close_edges

    @property
    def setup_seconds(self) -> float:
        is_lossy = any(region.is_lossy for region in self._system.regions)
        return cost.summing_seconds(self._system.summed_modes, is_lossy)

    def batch_seconds(self, frequencies: int) -> float:
        return cost.chain_seconds(self._system.sizes, self.left + self.right, frequencies)

    def solve(self, frequency: np.ndarray) -> np.ndarray:
        return self._system.gsm(frequency)


def groups_of(scene: Scene, truncation: Truncation, right: int = 1) -> list[tuple[float, Group]]:
    """Return each group with the z at which it starts. The last has `right` modes on its right."""
    parts, groups = parts_of(scene, truncation.level), []
    links = [0.0, *truncation.links[: len(parts) - 1], 0.0]
    starts = [index for index in range(len(parts)) if links[index] or not index]
    for first, last in pairwise([*starts, len(parts)]):
        guides = parts[first].guides[0], parts[last - 1].guides[1]
        modes = guide_modes(scene, truncation, guides[0]), guide_modes(scene, truncation, guides[1])
        counts = modes[0].up_to(links[first]), modes[1].up_to(links[last])
        if last == len(parts):
            counts = counts[0], 0 if scene.is_shorted else right
        group = _group(parts[first:last], guides, modes, replace(truncation, links=()), *counts)
        groups.append((min(part.span[0] for part in parts[first:last]), group))
    return groups


def _group(
    parts: Sequence[Part],
    guides: tuple[Scene, Scene],
    modes: tuple[Modes, Modes],
    truncation: Truncation,
    left: int,
    right: int,
) -> Group:
    """Return the group of these parts, which are either all posts or all junctions."""
    if rods := [part.body for part in parts if isinstance(part.body, Rod)]:
        return PostGroup(guides[0].alone(*rods), guides, modes, truncation, left, right)
    junctions = tuple(part.body for part in parts if isinstance(part.body, Junction))
    lengths = tuple(round(after.span[0] - before.span[0], 14) for before, after in pairwise(parts))
    return JunctionGroup(Chain(junctions, lengths, guides), guides, modes, truncation, left, right)


def distinct(groups: Sequence[Group]) -> dict[Scene | Chain, Group]:
    """Return one group for each distinct geometry, with as many modes as any copy needs."""
    widest: dict[Scene | Chain, Group] = {}
    for group in groups:
        other = widest.get(group.body, group)
        counts = max(group.left, other.left), max(group.right, other.right)
        widest[group.body] = replace(group, left=counts[0], right=counts[1])
    return widest
