"""What each of a bench's errors does to S.

The guide's width, its air and its walls act through the model. Each port's drift and length turn
the phase, and ripple is a few slow echoes in each of the analyser's residual terms.
"""

from collections.abc import Callable

import numpy as np

from wavepost.deembed.uncertainty import COMPLEX_95, REAL_95
from wavepost.geometry.guide import Guide
from wavepost.geometry.layout import Layout, scene_of
from wavepost.geometry.metals import complex_depth
from wavepost.geometry.te10 import phase_constant, wavenumber
from wavepost.geometry.units import MM
from wavepost.reading.bench_errors import BenchErrors
from wavepost.simulate.modal import fixed_series

# Each residual term is a sum of echoes, whose paths in air are these many widths of the guide.
ECHOES = np.linspace(-2, 8, 6)
# One echo can line up with what a value does to S, so ripple counts so many times over.
COHERENT = 1.5
# Walls of no stated metal may lose as much as this conductivity does, in S/m: rough brass. Stated
# ones may lose this share more or less.
WORST_WALLS = 1e7
ROUGHNESS = 0.5

GUIDE_ERRORS = "width", "air", "walls"
# S, given the values, and the guide's three errors in their deviations.
Model = Callable[[np.ndarray, np.ndarray], np.ndarray]


def modal_model(
    layout_at: Callable[[np.ndarray], Layout],
    start: np.ndarray,
    frequency: np.ndarray,
    errors: BenchErrors,
) -> Model:
    """The walls' loss counts to first order, so that it may be of either sign."""
    layout = layout_at(start)
    series, guide, by_walls = fixed_series(scene_of(layout), 1), layout.guide, np.zeros(())
    if errors.walls:
        sigma = guide.real_metal or WORST_WALLS
        lossy, less = (scene_of(_in(layout, conductivity=sigma * x)) for x in (1, 4))
        solve = fixed_series(lossy, 0)
        by_walls = (
            2 * (solve(lossy, frequency) - solve(less, frequency)) * _of_walls(guide) * errors.walls
        )

    def model(point: np.ndarray, moves: np.ndarray) -> np.ndarray:
        width, air = moves[:2] * [errors.width / MM, errors.air] / REAL_95
        own = layout_at(point)
        scene = scene_of(_in(own, a=own.guide.a + width))
        return series(scene, frequency * np.sqrt(1 + air)) + moves[2] * by_walls

    return model


def rough_model(
    linear: Callable[[np.ndarray], np.ndarray],
    s: np.ndarray,
    guide: Guide,
    frequency: np.ndarray,
    errors: BenchErrors,
) -> Model:
    """With no more solutions, each error counts as the shift in frequency that is like it."""
    slope = np.gradient(s, np.log(frequency), axis=0)
    over_cutoff = (guide.cutoffs[0] * 1e9 / frequency) ** 2
    depth = complex_depth(frequency, guide.real_metal or WORST_WALLS) / MM
    shifts = np.array([
        over_cutoff * errors.width / MM / guide.a / REAL_95,
        np.full(len(s), errors.air / 2 / REAL_95),
        errors.walls * _of_walls(guide) * depth * (1 / guide.b + 2 * over_cutoff / guide.a),
    ])  # fmt: skip
    return lambda point, moves: linear(point) + slope * (moves @ shifts)[:, None, None]


def port_patterns(
    s: np.ndarray, frequency: np.ndarray, a: float, errors: BenchErrors
) -> tuple[list[str], np.ndarray]:
    """Each error's name, and what one deviation of it adds to S."""
    found: list[tuple[str, np.ndarray]] = []
    beta, curves = phase_constant(frequency, a), _ripple_curves(frequency, a)
    directivity, source, load, tracking = errors.deviations
    tilt = (frequency / frequency.mean() - 1)[:, None, None]  # a cable's drift grows with f
    terms = [("tracking", tracking * s * (1 - np.eye(2)))]
    for port in np.eye(2):
        turn = -1j * s * (port + port[:, None]) / REAL_95
        found += [("drift", turn * errors.drift / np.sqrt(2) * each) for each in (1, tilt)]
        found += [("length", turn * errors.length * beta[:, None, None])]
        own = np.diag(port)
        terms += [("directivity", directivity * own + 0 * s), ("tracking", tracking * own * s)]
        echo = s @ own @ s  # from this port: for a wave that it drives, and for one that it ends
        terms += [("source_match", source * echo * port), ("load_match", load * echo * port[::-1])]
    found += [(name, term * curve) for name, term in terms for curve in curves]
    found = [(name, pattern) for name, pattern in found if pattern.any()]
    return [name for name, _ in found], np.reshape([each for _, each in found], (-1, *s.shape))


def solver_patterns(error: np.ndarray, frequency: np.ndarray, a: float) -> np.ndarray:
    """Return [P, F, 2, 2]: smooth errors in S11, S21 and S22 of a file's own estimated size [F]."""
    if not error.any():
        return np.zeros((0, len(frequency), 2, 2))
    entries = np.array([[[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]])
    curves = _ripple_curves(frequency, a) * (error / COMPLEX_95)[:, None, None]
    return np.concatenate([entry * curves for entry in entries])


def _ripple_curves(frequency: np.ndarray, a: float) -> np.ndarray:
    """Return [P, F, 1, 1]: echoes whose sum, with real coefficients, is a ripple of unit rms."""
    echoes = np.exp(-1j * a * np.outer(ECHOES, wavenumber(frequency)))
    return COHERENT * np.vstack([echoes, 1j * echoes])[..., None, None] / np.sqrt(2 * len(ECHOES))


def walls_like(move: float, guide: Guide, errors: BenchErrors) -> float:
    """The conductivity, in S/m, that perfect walls seem to have after so many deviations."""
    return WORST_WALLS / (move * _of_walls(guide) * errors.walls) ** 2


def _of_walls(guide: Guide) -> float:
    """One deviation of their loss, as a share of the stated metal's or of the worst."""
    return (ROUGHNESS if guide.real_metal else 1.0) / REAL_95


def _in(layout: Layout, **guide: float) -> Layout:
    return layout.model_copy(update={"guide": layout.guide.model_copy(update=guide)})
