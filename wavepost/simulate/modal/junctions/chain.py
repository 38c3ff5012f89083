"""The generalised scattering matrix (GSM) of a chain of junctions, by Galerkin's method.

The unknowns c_i are the amplitudes of E on aperture i, in the functions of `functions.py`. H is
continuous there. Each region gives H on its ends from E on its ends, through the matrices Y of
`admittance.py`, so the equations are block tridiagonal:

    Y_(i,i−1) c_(i−1) + (Y_before + Y_after) c_i + Y_(i,i+1) c_(i+1) = 2 h_i.

The right-hand side is zero, except at the two outer apertures, where h is the magnetic field of the
incident mode. An outgoing wave is the reflection of the closed plane, plus the wave that c
radiates. Every mode of an inner region is summed, so the junctions may be arbitrarily close
together.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from math import ceil, inf

import numpy as np

from wavepost.geometry.metals import complex_depth
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.solid import SAME
from wavepost.simulate.modal.junctions.admittance import Admittance, Axis, Basis
from wavepost.simulate.modal.junctions.functions import Functions
from wavepost.simulate.modal.junctions.junction import Junction, Region, relative_depth
from wavepost.simulate.modal.junctions.ports import Excitation, Ports
from wavepost.simulate.modal.modes import Modes, highest_wavenumber
from wavepost.simulate.modal.system import Truncation

# The first-order loss is approximate at the edges, so this fraction of it counts as error.
LOSS_UNCERTAINTY = 0.05
# The weights of a mode sum are exactly 1 up to this fraction of its reach.
UNWEIGHTED = 1 / 8
# An aperture within this fraction of its own width of a narrower one also uses the narrower one's
# functions, up to a degree that starts from INNER_DEGREE and grows with the level.
CLOSE = 0.1
INNER_DEGREE = 6
# Those functions carry the field of a close edge. An aperture with edges along only one axis would
# need very many modes along the other, so it takes no edge as nearer than this share of its size.
NEAREST = 0.05
# Two such sets of functions are nearly dependent, so rounding would cause false resonances. Adding
# this fraction of its size to the matrix's diagonal damps them, be the matrix real or imaginary.
DIAGONAL_LOADING = 1e-10 * (1 + 1j)

End = tuple[Modes, int]  # the modes of the guide at one end of a chain, and how many are ports


@dataclass(frozen=True)
class Chain:
    """Junctions that are solved together."""

    junctions: tuple[Junction, ...]
    lengths: tuple[float, ...]  # of the regions between them, in m
    guides: tuple[Scene, Scene]  # the empty guides on its two sides

    @property
    def length(self) -> float:
        return sum(self.lengths)

    def upside_down(self) -> "Chain":
        return Chain(
            tuple(each.upside_down() for each in self.junctions), self.lengths, self.guides
        )


class ChainSystem:
    """A chain's equations at one truncation, for any frequencies in the band of its guides."""

    def __init__(self, chain: Chain, truncation: Truncation, ends: tuple[End, End]) -> None:
        """Choose the basis functions and the summed modes. Nothing is computed yet."""
        # The posts' modes assume that any short post hangs from the top wall. If the posts stand on
        # the bottom wall instead, the whole structure is solved upside down.
        self._chain = chain if truncation.hangs else chain.upside_down()
        self._truncation, self._ends = truncation, [end for end in ends if end[1]]
        self._parities = [self._parity(axis) for axis in (0, 1)]
        self._z = [0.0, *accumulate(chain.lengths)]  # of each junction
        apertures = range(sum(bool(junction.after) for junction in chain.junctions))
        x, y = (
            self._enriched([self._functions(index, axis) for index in apertures]) for axis in (0, 1)
        )
        self.bases: list[Basis] = [*zip(x, y, strict=True)]
        known: dict[Admittance, Admittance] = {}  # equal regions share their sums
        regions = map(self._admittance, range(len(self.bases) + 1))
        self.regions = [known.setdefault(region, region) for region in regions]
        outer = self.regions[0], self.regions[-1]
        self._ports = [Ports(region, *end) for region, end in zip(outer, self._ends, strict=False)]

    @property
    def sizes(self) -> list[int]:
        """Return the number of unknowns on each aperture."""
        return [x.counts[0] * y.counts[1] + x.counts[1] * y.counts[0] for x, y in self.bases]

    @property
    def summed_modes(self) -> list[int]:
        """Return the number of modes in the sums of each distinct region."""
        return [region.summed_modes for region in set(self.regions)]

    @property
    def has_close_edges(self) -> bool:
        """Return whether edges nearly touch, in different apertures or across a thin slab."""
        inner = zip(self._chain.junctions[1:], self._chain.lengths, strict=True)
        has_thin_slab = any(
            junction.has_edge(1)
            and junction.before.filling != junction.regions[-1].filling
            and length < CLOSE * np.ptp(junction.aperture[1])
            for junction, length in inner
        )
        return has_thin_slab or any(functions.inner for basis in self.bases for functions in basis)

    def gsm(self, frequency: np.ndarray) -> np.ndarray:
        """Return the GSM [frequency, out, in], with the left modes before the right ones."""
        depth = complex_depth(frequency, 1.0) * (
            1 - LOSS_UNCERTAINTY * self._truncation.perturb_loss
        )
        ends = [ports.excitation(frequency, depth) for ports in self._ports]
        starts = [0, *accumulate(ports.count for ports in self._ports)]
        matrix = np.zeros((len(frequency), starts[-1], starts[-1]), complex)
        for start, stop, end in zip(starts, starts[1:], ends, strict=False):
            matrix[:, start:stop, start:stop] = end.closed
        if self.bases:
            norm = np.hstack([end.norm for end in ends])
            matrix += 2 * self._radiated(frequency, depth, ends) / norm[..., None]
        matrix[:, : starts[1]] *= self._ports[0].reversal[:, None]
        if len(ends) == 2:
            matrix[:, :, starts[1] :] *= self._ports[1].reversal
        return matrix

    def _radiated(
        self, frequency: np.ndarray, depth: np.ndarray, ends: list[Excitation]
    ) -> np.ndarray:
        """Return hᵀ Y⁻¹ h [frequency, port, port], by eliminating one aperture after another."""
        distinct = {
            region: region.at(frequency, depth) for region in set(self.regions) if region.bases
        }
        blocks = [distinct[region] for region in self.regions]
        left, driven = ends[0].driven.shape[2], ends[0].driven
        pending, reflected = (
            blocks[0][0, 0] + ends[0].admittance,
            np.zeros((len(frequency), left, left)),
        )
        for block in blocks[1:-1]:
            sources = np.concatenate([driven, block[0, 1]], axis=2)
            products = sources.swapaxes(1, 2) @ self._solved(pending + block[0, 0], sources)
            reflected = reflected + products[:, :left, :left]
            driven, pending = -products[:, left:, :left], block[1, 1] - products[:, left:, left:]
        for end in ends[1:]:
            driven, pending = np.concatenate([driven, end.driven], axis=2), pending + end.admittance
        products = driven.swapaxes(1, 2) @ self._solved(pending + blocks[-1][0, 0], driven)
        products[:, :left, :left] += reflected
        return products

    def _solved(self, matrix: np.ndarray, sources: np.ndarray) -> np.ndarray:
        """Return the amplitudes on one aperture, from its matrix [frequency, n, n]."""
        if any(functions.inner for basis in self.bases for functions in basis):
            matrix = matrix + DIAGONAL_LOADING * np.abs(matrix) * np.eye(matrix.shape[1])
        return np.linalg.solve(matrix, sources)

    def _used(self, axis: int) -> set[int]:
        """Return the indices along an axis of the modes at the chain's ends."""
        return {
            n
            for modes, count in self._ends
            for n in (modes.layer if axis else modes.across)[:count].tolist()
        }

    def _parity(self, axis: int) -> tuple[int, int]:
        """Return the first index along an axis and the stride. A centred chain keeps one parity."""
        junctions, parities = self._chain.junctions, {n % 2 for n in self._used(axis)}
        spans = [
            span
            for each in junctions
            for span in (each.aperture[axis], each.before.walls[axis], each.regions[-1].walls[axis])
        ]
        is_centred = np.ptp([sum(span) for span in spans]) < SAME * np.ptp(spans)
        return (min(parities), 2) if is_centred and len(parities) == 1 else (0, 1)

    def _functions(self, index: int, axis: int) -> Functions:
        """Return the basis functions of one aperture along an axis.

        With no edge there, they are the guide's modes: those at the chain's ends, and those that
        can arrive from another junction's edge and return to it.
        """
        junctions, (first, stride) = self._chain.junctions, self._parities[axis]
        span, powers = junctions[index].aperture[axis], junctions[index].powers(axis)
        if any(powers):
            return Functions(
                span, powers, tuple(range(first, self._truncation.degrees[axis] + 1, stride))
            )
        z = self._z
        distances = [
            abs(at - z[index]) for at, each in zip(z, junctions, strict=True) if each.has_edge(axis)
        ]
        if not distances:
            return Functions(span, powers, tuple(sorted(self._used(axis))))
        guides = (
            region.guide(self._chain.guides[0]) for each in junctions for region in each.regions
        )
        nearest = NEAREST * (span[1] - span[0]) if junctions[index].has_edge(1 - axis) else 0.0
        distance = max(min(distances), nearest)
        reach = self._truncation.max_cutoff(2 * distance, max(map(highest_wavenumber, guides)))
        last = max(int(reach * (span[1] - span[0]) / np.pi), *self._used(axis))
        return Functions(
            span, powers, tuple(range(first, last + stride * self._truncation.level + 1, stride))
        )

    def _enriched(self, row: list[Functions]) -> list[Functions]:
        """Return each aperture's functions, with the first few of a narrower aperture close by.

        Just in front of a window, the field is still nearly singular at the window's edges. A wider
        aperture there would need very many smooth functions to follow it.
        """
        enriched = []
        for z, own in zip(self._z, row, strict=False):
            (low, high), narrowest = own.span, None
            for other_z, other in zip(self._z, row, strict=False):
                margins, distance = (other.span[0] - low, high - other.span[1]), abs(other_z - z)
                is_close = distance < min(CLOSE * (high - low), max(margins)) and min(margins) >= 0
                if is_close and (not narrowest or np.ptp(other.span) < np.ptp(narrowest.span)):
                    narrowest = other
            if narrowest and any(narrowest.powers):
                orders = tuple(
                    p for p in narrowest.orders if p < INNER_DEGREE + 2 * self._truncation.level
                )
                own = replace(own, inner=replace(narrowest, orders=orders))
            enriched.append(own)
        return enriched

    def _admittance(self, index: int) -> Admittance:
        """Return the region before the junction with this index, or the one after the last."""
        chain, for_error_estimate = self._chain, self._truncation.perturb_loss
        # Each junction at an end of the region, and the side of that junction on which it lies.
        beside = [(n, index - n) for n in (index - 1, index) if 0 <= n < len(chain.junctions)]
        region = chain.junctions[beside[0][0]].regions[beside[0][1]]
        bases = tuple(self.bases[n] for n, _ in beside if n < len(self.bases))
        faces = tuple(
            chain.junctions[n].face_depths(for_error_estimate)[side] for n, side in beside
        )
        own = [functions for basis in bases for functions in basis]
        powers = {power for each in own for power in (each.inner or each).powers + each.powers}
        return Admittance(
            region.guide(chain.guides[0]),
            (self._axis(region, bases, 0), self._axis(region, bases, 1)),
            chain.lengths[index - 1] if len(beside) == 2 else None,
            bases,
            faces,
            tail=2 + 2 * min(powers - {0.0}, default=0.0),
        )

    def _axis(self, region: Region, bases: Sequence[Basis], axis: int) -> Axis:
        """Return a region's axis, with enough modes to resolve the basis functions on its ends."""
        (low, high), (first, stride) = region.walls[axis], self._parities[axis]
        depths = relative_depth(region.metals[axis][0]), relative_depth(region.metals[axis][1])
        on_ends = [basis[axis] for basis in bases]
        plain = {p for functions in on_ends if not any(functions.powers) for p in functions.orders}
        edged = [each for own in on_ends for each in (own, own.inner) if each and any(each.powers)]
        reaches = [
            self._truncation.reach(each.span, max(each.orders) + stride - 1) for each in edged
        ]
        if not reaches:
            return Axis((low, high), tuple(sorted(plain)), inf, depths)
        if region in (self._chain.junctions[0].before, self._chain.junctions[-1].after):
            plain |= self._used(axis)
        reach = max(*reaches, max(plain, default=0) * np.pi / (high - low) / UNWEIGHTED)
        return Axis(
            (low, high), range(first, ceil(reach * (high - low) / np.pi), stride), reach, depths
        )
