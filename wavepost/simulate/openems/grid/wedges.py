"""Correct the cells at sharp metal edges for the singular field there (Meixner's edge condition).

Beside an edge that leaves the angle Ω open, the static field derives from W = w^(π/Ω), where the
complex w is the position in the plane normal to the edge. Uncorrected, the mesh converges as
h^(2π/Ω) there: h^(4/3) at a right angle, and h at a sheet's edge. So the nearest edges and faces of
the mesh are given this field's ratio of flux to potential drop, which leaves about a fiftieth of
that error term.

E is the gradient of Re W, and its flux the curl of Im W along the edge. For H the two change roles.

A "piece" is a straight part of a sharp edge within one cell. An "element" is a mesh edge for E, and
a mesh face for H.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from wavepost.geometry.shapes.solid import GEOMETRIC_TOLERANCE, Solid
from wavepost.geometry.shapes.surface import Wedges, ranges
from wavepost.simulate.openems.grid.mesh import Lines, Mesh, full_lines, midpoints

# The correction applies fully up to the first of these distances, in cells, and ends at the second.
FADING = 0.7, 1.4
# No ε or μ changes by more than this factor. Larger ratios arise only where the field vanishes.
MOST_CORRECTION = 3.0
# The correction fades out for a component under this share of the field, whose ratio is unreliable.
FAINT = 0.1
# Points at this distance from an edge, in guide widths, test whether the edge is exposed.
PROBE = 2e-3
# The loss at a knife edge is infinite. So for the loss, the exponent π/Ω is at least LEAST_POWER,
# and current crowding changes a face's loss by at most the factor MOST_CROWDING.
LEAST_POWER = 0.55
MOST_CROWDING = 20.0
# A sheet of finite thickness loses as much as a knife edge whose loss integral stops short of the
# edge by this share of the thickness, 1/(4π e^π).
STOPS_SHORT = 1 / 291
# This many Newton steps reach rounding error from the first guess, except exactly at a corner.
NEWTON_STEPS = 8
# Pieces are processed in batches of this many, to bound the memory.
BATCH = 2000

_NEAR = np.array(list(product(range(-2, 3), repeat=3)))
_GAUSS = 0.5 + np.array([-1, 1]) / np.sqrt(12)


def exposed_pieces(metals: Sequence[Solid], mesh: Mesh) -> Wedges:
    """Return the exposed sharp edges in and beside the mesh, split at the mesh lines.

    Pieces that touch a wall or another metal solid along their length are left out.
    """
    pieces, a, b = Wedges.joined(*(solid.wedges() for solid in metals)), metals[0].a, metals[0].b
    for axis, lines in enumerate(full_lines(mesh)):
        pieces = _split(pieces, axis, lines, GEOMETRIC_TOLERANCE * a)
    middle = (pieces.start + pieces.stop) / 2
    low, high = np.transpose(
        [(2 * lines[0] - lines[2], 2 * lines[-1] - lines[-3]) for lines in mesh.lines]
    )
    distinct = np.unique(
        (middle / (10 * GEOMETRIC_TOLERANCE * a)).round(), return_index=True, axis=0
    )[1]
    pieces = pieces[distinct[((low < middle) & (middle < high)).all(axis=1)[distinct]]]

    turns = np.outer([-0.43, 0, 0.43], pieces.opening)[..., None]
    side = np.cross(pieces.along, pieces.outward)
    around = PROBE * a * (np.cos(turns) * pieces.outward + np.sin(turns) * side)
    around += np.sign(turns) * side * pieces.thickness[:, None] / 2
    x, y, z = np.moveaxis((pieces.start + pieces.stop) / 2 + around, 2, 0)
    is_free = (np.abs(x) < a / 2) & (y > 0) & (y < b)
    for solid in metals:
        enter, leave = solid.chords(2, [x, y, z])
        is_free &= ~((enter < z) & (z < leave)).any(axis=0)
        if solid.is_sheet(2):  # the probes pass on both sides of a sheet that lies against an edge
            is_against = (enter < pieces.start[:, 2]) & (pieces.start[:, 2] < leave)
            is_free[1] &= ~is_against.any(axis=0)[1] | (pieces.opening == 2 * np.pi)
    return pieces[is_free.all(axis=0)]


def correction(
    pieces: Wedges, lines: Lines, plain: np.ndarray, is_electric: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the factors on each element's ε or μ, and on each face's loss, both [axis, x, y, z].

    `plain` holds the uncorrected ε if `is_electric`, and otherwise μ. For ε, the loss factor is 1.
    """
    logarithm, crowding = np.zeros((2, *plain.shape))
    for axis, rows in product(
        range(3), np.array_split(np.arange(len(pieces.start)), 1 + len(pieces.start) // BATCH)
    ):
        spans = [(n == axis) == is_electric for n in range(3)]  # a cell, or else a dual cell
        near, node, box, share, distance = _neighbours(pieces[rows], lines, spans)
        ratio, drop, strength = _static_ratio(near, box, axis, is_electric)
        weight = share * np.sin(np.interp(distance, FADING, [np.pi / 2, 0])) ** 2
        change = ratio / plain[axis][node]
        strength *= np.maximum(plain[axis][node], 1)  # a cut edge is that much shorter
        weight *= (change > 0) * strength**2 / (strength**2 + FAINT**2)
        np.add.at(
            logarithm[axis],
            node,
            weight * np.log(np.clip(change, 1 / MOST_CORRECTION, MOST_CORRECTION)),
        )
        if not is_electric:
            np.add.at(crowding[axis], node, share * (_loss_ratio(near, box, axis, drop) - 1))
    # Rounded, so that equal cells along a straight edge stay equal, and share one box in openEMS.
    return np.exp(logarithm.round(5)), np.maximum(1 + crowding.round(5), 0)


def _split(pieces: Wedges, axis: int, lines: np.ndarray, margin: float) -> Wedges:
    """Return the pieces split at one axis's lines, except within `margin` m of a piece's ends."""
    start, stop = pieces.start[:, axis], pieces.stop[:, axis]
    low, high = np.minimum(start, stop), np.maximum(start, stop)
    first = np.searchsorted(lines, low + margin)
    last = np.maximum(np.searchsorted(lines, high - margin), first)
    which, line = ranges(first, last + 1)
    ends = np.clip(np.r_[-np.inf, lines, np.inf][[line, line + 1]], low[which], high[which])
    ends[0, line == first[which]], ends[1, line == last[which]] = low, high
    is_unsplit = (first == last)[which]
    shares = np.where(
        is_unsplit,
        [[0], [1]],
        (ends - start[which]) / np.where(is_unsplit, 1, (stop - start)[which]),
    )
    parts = pieces[which]
    one, two = parts.start + np.sort(shares, axis=0)[..., None] * (parts.stop - parts.start)
    return replace(parts, start=one, stop=two)


def _neighbours(
    pieces: Wedges, lines: Lines, spans: list[bool]
) -> tuple[Wedges, tuple[np.ndarray, ...], np.ndarray, np.ndarray, np.ndarray]:
    """Return every pair of a piece and a mesh element near it.

    For each pair, the results are the piece, the element's node indices, its box, the piece's share
    of the element, and their distance in cells. `spans` says for each axis whether the elements
    span a cell or a dual cell.

    The box is [low, middle or high, pair, axis], in m from the piece's start. An element's shares
    add up to 1 over the pieces of an edge that passes close by.
    """
    middle, nodes, boxes, exists = (pieces.start + pieces.stop) / 2, [], [], True
    for axis, (primal, spans_cell) in enumerate(zip(lines, spans, strict=True)):
        dual = midpoints(primal)
        fences, centres = (primal, dual[1:-1]) if spans_cell else (dual, primal)
        index = np.searchsorted(fences, middle[:, axis, None]) - 1 + _NEAR[:, axis]
        exists &= (index >= 0) & (index < len(centres))
        nodes.append(index := index.clip(0, len(centres) - 1))
        boxes.append(np.array([fences[:-1], centres, fences[1:]])[:, index])
    box, along = np.stack(boxes, axis=-1) - pieces.start[:, None], pieces.along[:, None]
    size, place = box[2] - box[0], (box[1] * along).sum(axis=-1)
    distance = np.linalg.norm((box[1] - place[..., None] * along) / size, axis=-1)
    half = (size * np.abs(along)).sum(axis=-1) / 2
    centre = ((box[0] + box[2]) * along).sum(axis=-1) / 2
    length = np.linalg.norm(pieces.stop - pieces.start, axis=1)[:, None]
    share = (np.minimum(centre + half, length) - np.maximum(centre - half, 0)) / (2 * half)
    kept = np.nonzero(exists & (share > 1e-6) & (distance < FADING[1]))
    return (
        pieces[kept[0]],
        tuple(indices[kept] for indices in nodes),
        box[:, *kept],
        share[kept],
        distance[kept],
    )


def _static_ratio(
    pieces: Wedges, box: np.ndarray, axis: int, is_electric: bool
) -> tuple[np.ndarray, ...]:
    """Return the static field's ratio of flux to drop along the axis, relative to free space.

    Two more arrays follow: the potential drop itself, and this component's share of the field's
    magnitude. All are [pair], for the pieces and boxes from `_neighbours`.
    """
    along, power = pieces.along, np.pi / pieces.opening
    across = pieces.outward + 1j * np.cross(along, pieces.outward)

    def field(is_real: bool, **moved: np.ndarray) -> np.ndarray:
        """Return Re W (0 in the metal) or Im W at the box's middle, or at `moved` x, y or z."""
        w = np.sum(
            [moved.get(name, box[1, :, n]) * across[:, n] for n, name in enumerate("xyz")], axis=0
        )
        value = w**power
        thick = pieces.thickness > 0
        value[thick] = _around_a_plate(w[thick], pieces.thickness[thick])
        return np.maximum(value.real, 0) if is_real else value.imag

    (low, _, high), name = box.swapaxes(1, 2), "xyz"[axis]
    drop = field(is_electric, **{name: high[axis]}) - field(is_electric, **{name: low[axis]})
    flux = np.zeros(len(drop))
    for side, other, way in (axis - 1, axis - 2, 1), (axis - 2, axis - 1, -1):
        for share, (end, sign) in product(_GAUSS, [(high, way), (low, -way)]):
            at = {"xyz"[side]: low[side] + share * (high - low)[side], "xyz"[other]: end[other]}
            flux += sign * field(not is_electric, **at) * along[:, side] * (high - low)[side] / 2
    size = high - low
    slope = power * (np.abs((box[1] * across).sum(axis=1)) + size.min(axis=0) / 10) ** (power - 1)
    ratio = (
        np.divide(flux, drop, out=np.zeros(len(drop)), where=drop != 0)
        * size[axis] ** 2
        / size.prod(axis=0)
    )
    return ratio if is_electric else -ratio, drop, np.abs(drop) / (slope * size[axis])


def _around_a_plate(w: np.ndarray, thickness: np.ndarray) -> np.ndarray:
    """Return W at the edge of a sheet of thickness t, by Newton's method. Far away, W = √w.

    With c² = t/π, the Schwarz-Christoffel map is w = W √(W² + c²) + c² asinh(W/c). A point inside
    the metal is moved to the nearer of the sheet's two faces.
    """
    is_inside = (w.real < 0) & (np.abs(w.imag) < thickness / 2)
    w = np.where(is_inside, w.real + 0.5j * np.copysign(thickness, w.imag), w)
    c = np.sqrt(thickness / np.pi)
    value = np.sqrt(w) + c / 10
    for _ in range(NEWTON_STEPS):
        root = np.sqrt(value + 1j * c) * np.sqrt(value - 1j * c)
        value -= (value * root + c**2 * np.log((value + root) / c) - w) / (2 * root)
        value = np.abs(value.real) + 1j * value.imag
    return np.where(is_inside, 1j * value.imag, value)


def _loss_ratio(pieces: Wedges, box: np.ndarray, axis: int, drop: np.ndarray) -> np.ndarray:
    """Return [pair]: the mean H² on the metal beside each face, over the square of the face's H.

    At the distance s from the edge, H = ν s^(ν − 1) with ν = π/Ω. The current crowds so close to
    the edge that no mesh would resolve its loss.
    """
    power = np.where(pieces.thickness > 0, 0.5001, np.maximum(np.pi / pieces.opening, LEAST_POWER))
    half, nearest = pieces.opening[:, None] / 2, STOPS_SHORT * pieces.thickness
    side = np.cross(pieces.along, pieces.outward)
    side *= np.where((box[1] * side).sum(axis=1, keepdims=True) < 0, -1, 1)
    way = np.cos(half) * pieces.outward + np.sin(half) * side  # along the nearer surface
    ends = np.sort(
        (box[1] * way).sum(axis=1) + (box[::2, :, axis] - box[1, :, axis]) * way[:, axis], axis=0
    )
    integral = (
        power**2
        / (2 * power - 1)
        * np.diff(np.maximum(ends, nearest) ** (2 * power - 1), axis=0)[0]
    )
    ratio = integral * (ends[1] - ends[0]) / (drop**2 + 1e-30)
    return np.where(
        (np.abs(way[:, axis]) > 0.3) & (ends[1] > 0),
        np.clip(ratio, 1 / MOST_CROWDING, MOST_CROWDING),
        1,
    )
