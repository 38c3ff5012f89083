"""First guesses at a member of a family, from a rough S with either sign of S21.

A post is sought on a grid. A slab has a minimum for each half wave in its length, too many for
that, but a closed form that can be scanned finely. An iris has a rough one, which is far quicker
than the grid.
"""

import numpy as np

from wavepost.deembed.defect.material import slab_s
from wavepost.deembed.smooth import evenly
from wavepost.fitting.data import known_parts
from wavepost.fitting.family import LONGEST, PERMITTIVITY, Family
from wavepost.geometry.shapes.block import Block
from wavepost.geometry.shapes.iris import Iris
from wavepost.geometry.te10 import phase_constant, wavenumber
from wavepost.geometry.units import MM

FREQUENCIES = 16
# A slab's scan steps the permittivity and the phase through it, which unlike its length is nearly
# independent of that. The phases are in rad: those of thin slabs, and then even steps.
PERMITTIVITIES = 36
LOSS_TANGENTS = 0.0, 0.1
PHASES = np.r_[0.02, 0.05, 0.1, 0.17, 0.26, 0.35:45:0.35]
# An iris's scan has so many steps in each size, and sums over so many modes each way.
SIZES = 16
MODES = 24

Scan = tuple[dict[str, np.ndarray], np.ndarray]  # the keys of each; [S11 or S21, which, frequency]


def first_guesses(
    family: Family, frequency: np.ndarray, s: np.ndarray, within: float = np.inf, count: int = 3
) -> list[np.ndarray]:
    """Points to search from.

    Of a scan, so many are kept by their complex S, and as many by its magnitudes, which no wrong
    plane changes. With a limit on their rms distance, only the first kind that are `within` it.
    """
    given, rows = family.given, evenly(len(frequency), FREQUENCIES)
    if isinstance(given, Block):
        keys, model = _slabs(family, given, frequency[rows])
    elif isinstance(given, Iris) and set(family.free) <= {"thickness", "width", "height"}:
        keys, model = _irises(family, given, frequency[rows])
    else:
        return [*family.grid()]
    by_phases, by_sizes = _distances(model, s[rows])
    kept = [i for i in np.argsort(by_phases)[:count] if by_phases[i] < within]
    kept += [*np.argsort(by_sizes)[:count]] if np.isinf(within) else []
    members = ({key: keys[key][i] for key in keys} for i in dict.fromkeys(kept))
    return [family.point(given.model_copy(update=each)) for each in members]


def _distances(model: np.ndarray, s: np.ndarray) -> np.ndarray:
    """The rms of each from the data: as complex numbers where those are known, and in magnitude."""
    (is_known, has_phase), squares = known_parts(s), np.zeros((2, model.shape[1]))
    sizes = np.abs(model)
    for row, column in np.argwhere(is_known):
        which, data = int(row != column), s[:, row, column]
        power = (sizes[which] ** 2).sum(axis=1) + np.vdot(data, data).real
        alike = sizes[which] @ np.abs(data)
        agreement = (model[which] @ data.conj()).real if has_phase[row, column] else alike
        squares += power - 2 * np.array([np.abs(agreement) if which else agreement, alike])
    return np.sqrt(np.abs(squares) / (is_known.sum() * len(s)))


def _slabs(family: Family, given: Block, frequency: np.ndarray) -> Scan:
    a, middle = family.guide.a * MM, np.mean(family.band)
    eps = np.array([given.permittivity], float)
    if "length" in family.free:
        if "permittivity" in family.free:
            eps = 1 + np.geomspace(0.03, PERMITTIVITY - 1, PERMITTIVITIES)
        length = np.minimum(PHASES / phase_constant(middle, a, eps[:, None]), LONGEST * a)
    else:
        length = np.array([[given.length * MM]])
        if "permittivity" in family.free:  # which then steps the phase
            beta = phase_constant(middle, a) + PHASES / length[0]
            eps = np.minimum((beta**2 + (np.pi / a) ** 2) / wavenumber(middle) ** 2, PERMITTIVITY)
    losses = LOSS_TANGENTS if "loss_tangent" in family.free else [given.loss_tangent]
    eps, length, loss = map(
        np.ravel, np.broadcast_arrays(eps[:, None, None], length[..., None], losses)
    )
    gamma, lossy = 1j * phase_constant(frequency, a), eps * (1 - 1j * loss)
    arrays = gamma, wavenumber(frequency), lossy[:, None], length[:, None]
    model = slab_s(*(each.astype(np.complex64) for each in arrays))  # twice as quick
    return {"permittivity": eps, "length": length / MM, "loss_tangent": loss}, model


def _irises(family: Family, given: Iris, frequency: np.ndarray) -> Scan:
    """With the window's own lowest mode as its field, and centred. Lengths are in mm."""
    a, b, k = family.guide.a, family.guide.b, wavenumber(frequency) * MM
    steps = (np.arange(SIZES) + 0.5) / SIZES
    width, height, thickness = (
        family.value(key, steps, {})
        if key in family.free
        else np.array([getattr(given, key, 0) or whole])
        for key, whole in [("width", a), ("height", b), ("thickness", 1e-4 * a)]
    )
    m, n = np.arange(1, 2 * MODES, 2), np.arange(0, 2 * MODES, 2)
    turns = np.outer(width / a, m)
    by_x = (np.sinc((turns - 1) / 2) + np.sinc((turns + 1) / 2)) ** 2 * width[:, None] / a
    by_y = np.sinc(np.outer(height / b, n) / 2) ** 2 * np.where(n, 2, 1) * height[:, None] / b
    across = (m[:, None, None] * np.pi / a) ** 2 - k**2
    modes = across / np.sqrt(across + (n[:, None] * np.pi / b) ** 2 + 0j)  # [m, n, frequency]
    outside = (by_y @ np.tensordot(by_x, modes, axes=1))[
        :, :, None
    ]  # [width, height, 1, frequency]
    gamma = np.sqrt((np.pi / width[:, None, None, None]) ** 2 - k**2 + 0j)
    tanh = np.tanh(gamma * thickness[:, None] / 2)
    driven = 2 * np.outer(by_x[:, 0], by_y[:, 0])[..., None, None] * modes[0, 0]
    even, odd = (driven / (outside + gamma * each) - 1 for each in (tanh, 1 / tanh))
    sizes = map(np.ravel, np.meshgrid(width, height, thickness, indexing="ij"))
    keys = dict(zip(["width", "height", "thickness"], sizes, strict=True))
    return keys, np.reshape([even + odd, even - odd], (2, -1, len(k))) / 2
