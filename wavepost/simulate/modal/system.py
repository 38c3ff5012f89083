"""The linear system of a group of posts, at one truncation of the series.

The unknowns b are the outgoing waves of every post, [post, order, channel]. A post answers what
reaches it with its T matrix, and what reaches it is the guide's wave a plus the waves G b of the
other posts and of every post's images in the side walls:

    b = T (a + G b).
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import product

import numpy as np

from wavepost.geometry.metals import complex_depth
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.post import Rod
from wavepost.geometry.te10 import wavenumber
from wavepost.simulate.modal import scatterer
from wavepost.simulate.modal.aperture import gap_modes, partial_metal
from wavepost.simulate.modal.lattice import hankels, over_band, row_sum, with_negative_orders
from wavepost.simulate.modal.layered import layered_post
from wavepost.simulate.modal.plates.forms import Window, window_of

# Frequencies are solved in batches of about this many array entries, to bound the memory.
BATCH = 1_500_000
# At level 0, a window's sums reach a κ that turns by so many radians over half of it, for each
# order of its functions. Each level adds half of that.
RADIANS = 16


@dataclass(frozen=True)
class Truncation:
    order: int  # multipoles from -order to order
    layers: int  # evanescent layers that reach a wall or a neighbour
    terms: int  # functions across a gap
    level: int = 0  # of the finite elements along y, and of the interpolation over frequency
    degrees: tuple[int, int] = (0, 0)  # the highest order of function across a window, in x and y
    hangs: bool = False  # whether the short posts do
    # For each part but the last, the highest cutoff wavenumber of the modes that are carried on to
    # the next. 0 where the two are so close that they are solved together.
    links: tuple[float, ...] = ()
    doubted: bool = (
        False  # whether the loss that is not exact is changed, to see how much it matters
    )

    @property
    def orders(self) -> np.ndarray:
        return np.arange(-self.order, self.order + 1)

    @property
    def layer(self) -> np.ndarray:
        """Of each channel."""
        return scatterer.channel_layers(self.layers)

    @property
    def parity(self) -> np.ndarray:
        """Of each channel: a side wall, or m → −m, treats E_y and H_y with opposite signs."""
        return np.where(np.arange(2 * self.layers + 1) <= self.layers, 1, -1)

    def unknowns(self, scene: Scene) -> int:
        """Of a group's system."""
        if not scene.has_shapes:
            return len(scene.rods) * (2 * self.order + 1) * (2 * self.layers + 1)
        if not (window := window_of(scene.solids)):
            return 0
        counts = [
            1 + degree // (1 + window.is_centred(axis)) if any(window.edges(axis)) else 1
            for axis, degree in enumerate(self.degrees)
        ]
        return counts[0] * counts[1] * (1 + (counts[1] > 1))

    def reach(self, window: Window, axis: int) -> float:
        """The highest κ in the sums across a window's edges."""
        low, high = window.spans[axis]
        return RADIANS * (2 + self.level) * self.degrees[axis] / (high - low)

    def summed_modes(self, window: Window) -> int:
        """About how many its sums hold."""
        counts = [
            self.reach(window, axis) * size / np.pi / (1 + window.is_centred(axis))
            for axis, size in enumerate(window.sizes)
            if any(window.edges(axis))
        ]
        return int(np.prod(counts))

    def series(self, scene: Scene) -> int:
        """Length of the longest sum over layers."""
        short = [rod for rod in scene.rods if rod.depth < scene.b]
        gaps = [scene.b - rod.depth for rod in short if not needs_elements(scene, rod, self)]
        return int(gap_modes(self.terms) * scene.b / min(gaps, default=np.inf))


@dataclass(frozen=True, eq=False)
class System:
    """The posts of a scene at some frequencies. The lists have an entry for each post."""

    t: list[np.ndarray]  # [frequency, order, channel out, channel in]
    scale: list[np.ndarray]  # H_m(k_n r), [frequency, channel, order]
    matrix: np.ndarray  # 1 − T G, [frequency, unknown, unknown]


def batches(
    scene: Scene, frequency: np.ndarray, cut: Truncation, extra: int = 0
) -> list[np.ndarray]:
    """`extra` counts the caller's own array entries at one frequency."""
    entries = cut.unknowns(scene) ** 2 + cut.series(scene) * (cut.order + 1) + 500 + extra
    return np.array_split(frequency, min(len(frequency), 1 + len(frequency) * entries // BATCH))


def assemble(scene: Scene, frequency: np.ndarray, cut: Truncation) -> System:
    k, m, layer = wavenumber(frequency), cut.orders, cut.layer
    kn = scatterer.channel_wavenumbers(scene, frequency, cut.layers)
    guide = replace(scene, solids=(), length=0)

    @cache  # equal posts share one
    def response(rod: Rod) -> np.ndarray:
        t = _t_matrix(scene, rod, frequency, cut)
        return np.concatenate([t[:, :0:-1] * np.outer(cut.parity, cut.parity), t], axis=1)

    def row(x: float, z: float, mirrored: bool) -> np.ndarray:
        return _row(
            guide, frequency.astype(float).tobytes(), replace(cut, links=()), x, z, mirrored
        )

    t = [response(replace(rod, x=0, z=0)) for rod in scene.rods]
    scale = [with_negative_orders(hankels(cut.order, kn * r.radius)) for r in scene.rods]
    unknowns = len(scene.rods), len(m), len(layer)
    minus_tg = np.empty((len(k), *unknowns, *unknowns), complex)
    for (i, to), (j, source) in product(enumerate(scene.rods), repeat=2):
        # Graf's addition theorem, for the source's row of copies and its row of mirror images.
        z = round(to.z - source.z, 15)
        copies = row(to.x - source.x, z, False)[..., 2 * cut.order + m - m[:, None]]
        mirrors = row(to.x + source.x, z, True)[..., 2 * cut.order - m - m[:, None]]
        g = copies - cut.parity[:, None, None] * mirrors  # [frequency, channel, m to, m from]
        g = g / scale[i][..., None] / scale[j][:, :, None]
        minus_tg[:, i, :, :, j] = -t[i][:, :, :, None] * g.transpose(0, 2, 3, 1)[:, :, None]
    size = cut.unknowns(scene)
    return System(t, scale, minus_tg.reshape(-1, size, size) + np.eye(size))


@lru_cache(maxsize=16)  # posts at one offset share theirs, whatever their size
def _row(
    guide: Scene, frequencies: bytes, cut: Truncation, x: float, z: float, mirrored: bool
) -> np.ndarray:
    """[frequency, channel, order] of sources 2a apart, from (x, z); mirrored, from (x − a, z)."""
    # Between perfect walls, the two channels of a layer share their sums.
    shared = np.arange(len(cut.layer)) if guide.conductivity else cut.layer
    distinct = shared.max() + 1

    def sums(at: np.ndarray) -> np.ndarray:
        kn = scatterer.channel_wavenumbers(guide, at, cut.layers)[:, :distinct]
        a = scatterer.wide_sides(guide, at, cut.layers, cut.doubted)[:, :distinct].ravel()
        seen_from = x - a if mirrored else np.full(len(a), x)
        return row_sum(kn.ravel(), 2 * a, seen_from, z, 2 * cut.order).reshape(*kn.shape, -1)

    return over_band(sums, np.frombuffer(frequencies))[:, shared]


def needs_elements(scene: Scene, rod: Rod, cut: Truncation) -> bool:
    """Whether the post has no closed form, and no quicker series."""
    is_short = rod.depth < scene.b
    if scene.conductivity or rod.conductivity:
        return is_short or cut.layers > 0
    return is_short and rod.permittivity is not None


def _t_matrix(scene: Scene, rod: Rod, frequency: np.ndarray, cut: Truncation) -> np.ndarray:
    if needs_elements(scene, rod, cut):
        return layered_post(scene, rod, frequency, cut.order, cut.layers, cut.level)
    k = wavenumber(frequency)
    if scene.conductivity:  # there is only layer 0, in which the walls' loss is that of a medium
        k = scatterer.channel_wavenumbers(scene, frequency, 0)[:, 0]
    common = k, rod.radius, scene.b, cut.order, cut.layers
    if rod.permittivity is not None:
        return scatterer.full_dielectric(*common, scene.permittivity(rod, frequency))
    if rod.depth < scene.b:
        return partial_metal(*common, scene.b - rod.depth, cut.terms)
    if cut.layers:
        return scatterer.full_metal(*common)
    return scatterer.flat_metal(
        k + 0j, rod.radius, cut.order, complex_depth(frequency, rod.conductivity)
    )
