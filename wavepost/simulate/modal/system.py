"""The linear system of a group of posts, at one truncation of the series.

The unknowns b are the outgoing waves of every post, [post, order, channel]. A post's T matrix maps
its incoming waves to its outgoing waves. The incoming waves are the guide's incident wave a, plus
the waves G b from the other posts and from every post's images in the side walls:

    b = T (a + G b).
"""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import product
from math import hypot, log

import numpy as np

from wavepost.geometry.metals import complex_depth
from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.post import Rod
from wavepost.geometry.shapes.solid import Stretch
from wavepost.simulate.modal import scatterer
from wavepost.simulate.modal.aperture import gap_modes, partial_metal
from wavepost.simulate.modal.lattice import (
    hankels,
    interpolated_over_band,
    row_sum,
    with_negative_orders,
)
from wavepost.simulate.modal.layered import layered_post

# At level 0, a mode is kept between two parts if it decays by fewer than this many decades on the
# way. Each further level adds a decade.
FIRST_DECADES = 3
# A junction's mode sums must resolve its basis functions. At level 0 they run up to the wavenumber
# κ whose phase across half the aperture is this many radians for each polynomial degree. Each
# further level adds half as much again.
SUMMED_RADIANS_PER_DEGREE = 16


@dataclass(frozen=True)
class Truncation:
    """The lengths of all the series at one refinement level."""

    order: int  # multipoles from -order to order
    layers: int  # evanescent layers that reach a wall or a neighbour
    terms: int  # basis functions across a short post's gap
    level: int = 0  # also sets the finite elements along y and the interpolation tolerance
    degrees: tuple[int, int] = (
        0,
        0,
    )  # the highest degree of an aperture's basis functions in x and y
    hangs: bool = False  # whether the short posts hang from the top wall
    # For each part but the last, the highest cutoff wavenumber of the modes that are carried to the
    # next part. It is 0 where the two parts are so close that they are solved together.
    links: tuple[float, ...] = ()
    # Whether to perturb the approximate terms of the loss, to estimate their effect on S.
    perturb_loss: bool = False

    @property
    def orders(self) -> np.ndarray:
        return np.arange(-self.order, self.order + 1)

    @property
    def layer(self) -> np.ndarray:
        """Return the layer of each channel."""
        return scatterer.channel_layers(self.layers)

    @property
    def parity(self) -> np.ndarray:
        """Return each channel's sign under a side-wall reflection or m → −m: E_y +1, H_y −1."""
        return np.where(np.arange(2 * self.layers + 1) <= self.layers, 1, -1)

    def unknowns(self, scene: Scene) -> int:
        """Return the number of unknowns in the linear system of a group of posts."""
        return len(scene.rods) * (2 * self.order + 1) * (2 * self.layers + 1)

    def reach(self, aperture: Stretch, degree: int) -> float:
        """Return the highest wavenumber κ in the mode sums for basis functions up to a degree."""
        low, high = aperture
        return SUMMED_RADIANS_PER_DEGREE * (2 + self.level) * degree / (high - low)

    def max_cutoff(self, distance: float, k: float) -> float:
        """Return the cutoff wavenumber of the last mode that matters after this distance."""
        return hypot((FIRST_DECADES + self.level) * log(10) / distance, k)

    def series(self, scene: Scene) -> int:
        """Return the length of the longest sum over layers that any short post's gap needs."""
        short = [rod for rod in scene.rods if rod.depth < scene.b]
        gaps = [scene.b - rod.depth for rod in short if not needs_finite_elements(scene, rod, self)]
        return int(gap_modes(self.terms) * scene.b / min(gaps, default=np.inf))


@dataclass(frozen=True, eq=False)
class System:
    """The linear system of a group of posts at some frequencies. Lists have one entry per post."""

    t: list[np.ndarray]  # [frequency, order, channel out, channel in]
    scale: list[np.ndarray]  # H_m(k_n r), [frequency, channel, order]
    matrix: np.ndarray  # 1 − T G, [frequency, unknown, unknown]


def assemble(scene: Scene, frequency: np.ndarray, truncation: Truncation) -> System:
    """Return the linear system 1 − T G of the scene's posts, with their T matrices and scales."""
    k, m, layer = scene.wavenumber(frequency), truncation.orders, truncation.layer
    kn = scatterer.channel_wavenumbers(scene, frequency, truncation.layers)
    guide = replace(scene, solids=(), length=0)

    @cache  # equal posts share one T matrix
    def response(rod: Rod) -> np.ndarray:
        t = _t_matrix(scene, rod, frequency, truncation)
        return np.concatenate(
            [t[:, :0:-1] * np.outer(truncation.parity, truncation.parity), t], axis=1
        )

    def row(x: float, z: float, mirrored: bool) -> np.ndarray:
        return _row(
            guide, frequency.astype(float).tobytes(), replace(truncation, links=()), x, z, mirrored
        )

    t = [response(replace(rod, x=0, z=0)) for rod in scene.rods]
    scale = [with_negative_orders(hankels(truncation.order, kn * r.radius)) for r in scene.rods]
    unknowns = len(scene.rods), len(m), len(layer)
    minus_tg = np.empty((len(k), *unknowns, *unknowns), complex)
    for (i, target), (j, source) in product(enumerate(scene.rods), repeat=2):
        # Graf's addition theorem, for the source's row of copies and its row of mirror images.
        z = round(target.z - source.z, 15)
        copies = row(target.x - source.x, z, False)[..., 2 * truncation.order + m - m[:, None]]
        mirrors = row(target.x + source.x, z, True)[..., 2 * truncation.order - m - m[:, None]]
        g = (
            copies - truncation.parity[:, None, None] * mirrors
        )  # [frequency, channel, m to, m from]
        g = g / scale[i][..., None] / scale[j][:, :, None]
        minus_tg[:, i, :, :, j] = -t[i][:, :, :, None] * g.transpose(0, 2, 3, 1)[:, :, None]
    size = truncation.unknowns(scene)
    return System(t, scale, minus_tg.reshape(-1, size, size) + np.eye(size))


@lru_cache(maxsize=16)  # posts at the same offset share their sums, whatever their size
def _row(
    guide: Scene, frequencies: bytes, truncation: Truncation, x: float, z: float, mirrored: bool
) -> np.ndarray:
    """Return the lattice sums [frequency, channel, order] of a row of sources 2a apart.

    The sums are taken at (x, z), or at (x − a, z) for a `mirrored` row. `frequencies` holds a float
    array as bytes, so that it can be a cache key.
    """
    # Between perfect walls, the two channels of a layer share their sums.
    shared = np.arange(len(truncation.layer)) if guide.conductivity else truncation.layer
    distinct = shared.max() + 1

    def sums(frequency: np.ndarray) -> np.ndarray:
        kn = scatterer.channel_wavenumbers(guide, frequency, truncation.layers)[:, :distinct]
        a = scatterer.effective_widths(
            guide, frequency, truncation.layers, truncation.perturb_loss
        )[:, :distinct].ravel()
        seen_from = x - a if mirrored else np.full(len(a), x)
        return row_sum(kn.ravel(), 2 * a, seen_from, z, 2 * truncation.order).reshape(*kn.shape, -1)

    return interpolated_over_band(sums, np.frombuffer(frequencies))[:, shared]


def needs_finite_elements(scene: Scene, rod: Rod, truncation: Truncation) -> bool:
    """Return whether the post needs finite elements, for lack of a closed form or faster series."""
    is_short = rod.depth < scene.b
    if scene.conductivity or rod.conductivity:
        return is_short or truncation.layers > 0
    return is_short and rod.permittivity is not None


def _t_matrix(scene: Scene, rod: Rod, frequency: np.ndarray, truncation: Truncation) -> np.ndarray:
    """Return the post's T[frequency, m, channel out, channel in] by the quickest valid method."""
    if needs_finite_elements(scene, rod, truncation):
        return layered_post(
            scene, rod, frequency, truncation.order, truncation.layers, truncation.level
        )
    k = scene.wavenumber(frequency)
    if scene.conductivity:  # only layer 0 exists, where lossy walls act like a lossy medium
        k = scatterer.channel_wavenumbers(scene, frequency, 0)[:, 0]
    common = k, rod.radius, scene.b, truncation.order, truncation.layers
    if rod.permittivity is not None:
        return scatterer.full_dielectric(*common, scene.permittivity(rod, frequency))
    if rod.depth < scene.b:
        return partial_metal(*common, scene.b - rod.depth, truncation.terms)
    if truncation.layers:
        return scatterer.full_metal(*common)
    return scatterer.full_metal_layer_zero(
        k + 0j, rod.radius, truncation.order, complex_depth(frequency, rod.conductivity)
    )
