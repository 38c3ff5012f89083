"""A sample's material at each frequency, with 95 % intervals that cover the bench's errors."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wavepost.deembed.bench_errors import (
    COMPLEX_95,
    RIPPLE,
    BenchErrors,
    solver_effects,
    with_real_sizes,
)
from wavepost.deembed.defect.material import Material
from wavepost.deembed.smooth import evenly
from wavepost.fitting.material.pointwise import (
    jacobian,
    marginalise,
    running_median,
    solve_constant,
    solve_pointwise,
)
from wavepost.fitting.material.slab import Slab, SlabData, SlabFit, on_grid

# With no tolerance stated, this is the standard deviation of the sample's planes, in guide widths.
PLANES = 0.02
# This rms noise is added to all data, so that exact data do not get infinite weight.
LEAST_NOISE = 1e-6
# The systematic errors are estimated in this many passes, on at most this many frequencies. The
# model of an air gap is slow, so it gets fewer.
PASSES = 3
MOST_POINTS = 801
MOST_POINTS_WITH_GAP = 121
# Finite differences use this step, in standard deviations.
STEP = 1e-3
# ε and μ cannot be told apart where their effects on S are this well correlated, and where the
# least sensitivity of S to ln ε and ln μ is below FAINT.
ALIKE = 0.98
FAINT = 0.1


@dataclass(frozen=True, eq=False)
class SampleErrors:
    """What is uncertain about a measured sample."""

    noise: np.ndarray  # [F], rms
    solver: np.ndarray  # [F], the error estimate of the input file and of the forward model
    bench: BenchErrors
    width: float  # of the guide, in m
    priors: dict[str, float]  # the standard deviation of each field of `Slab` that may be off
    of_gamma: np.ndarray  # [N, F], one standard deviation of each independent error of γ
    leads: tuple[float, float]  # the lengths in m that were taken off with that γ


def estimate_material(
    data: SlabData, errors: SampleErrors, stated: Slab, start: SlabFit, is_constant: bool = False
) -> tuple[Material, np.ndarray]:
    """Return the material, and its entries of S [F, E], with the systematic errors marginalised.

    With `is_constant`, the material has one value for the whole band.
    """
    rows = evenly(len(data.frequency), MOST_POINTS_WITH_GAP if stated.gap else MOST_POINTS)
    few, values = data.at(rows), start.values[rows]
    priors = {name: size for name, size in errors.priors.items() if size}
    noise = np.hypot(errors.noise, errors.solver / COMPLEX_95)[rows, None]
    solve = solve_constant if is_constant else solve_pointwise

    def slab_at(sizes: np.ndarray) -> Slab:
        moves = zip(priors.items(), sizes, strict=False)
        slab = replace(stated, **{x: getattr(stated, x) + size * by for (x, size), by in moves})
        return replace(slab, gap=max(slab.gap, stated.gap / 100))

    effects, is_ripple = _additive_effects(few, errors, rows, start.slab, values)
    moved = [(getattr(start.slab, x) - getattr(stated, x)) / size for x, size in priors.items()]
    sizes, count = np.r_[moved, np.zeros(effects.shape[2])], len(priors)
    for _ in range(PASSES):
        model, added = partial(few.model, slab_at(sizes)), effects @ sizes[count:]
        values = solve(model, few.s - added, values, 4)
        s = model(values)
        steps = sizes[:count] + STEP * np.eye(count)
        by_slab = [(few.model(slab_at(step), values) - s) / STEP for step in steps]
        slopes = jacobian(model, values, s)
        fitted = marginalise(
            (s + added - few.s) / noise,
            slopes / noise[..., None],
            np.dstack([*by_slab, effects]) / noise[..., None],
            sizes,
            np.r_[np.zeros(count, bool), is_ripple],
        )
        sizes = fitted.sizes
    fitted = fitted.pooled(slopes / noise[..., None]) if is_constant else fitted
    inseparable = _inseparable(slopes * values[:, None]) & (not is_constant)

    everywhere = partial(on_grid, frequency=few.frequency, at=data.frequency)
    slab, corrected = slab_at(sizes), data.s - everywhere(effects @ sizes[count:])
    # Beside a resonance or a half-wave point, a smooth start is safer than a neighbour's value.
    is_delicate = stated.gap or values.shape[1] > 1
    first = everywhere(running_median(values) if is_delicate else values)
    values = solve(partial(data.model, slab), corrected, first, 1 if stated.gap else 6)
    real, loss = values.real, -values.imag / values.real
    of_real, of_loss = (
        everywhere(fitted.interval(direction[rows]))
        for direction in (np.ones(values.shape), (1j - loss) / real)
    )
    of_real[:, 0] = np.hypot(of_real[:, 0], errors.bench.air * data.filling[0].permittivity)
    eps, *magnetic = np.transpose([real, loss, of_real, of_loss], (2, 0, 1))
    material = Material(
        eps[0], eps[1], eps[2], eps[3], slab.length, slab.air, fitted.excess_noise, shift=slab.shift
    )
    for mu in magnetic:
        material = replace(
            material,
            permeability=mu[0],
            magnetic_loss_tangent=mu[1],
            permeability_95=mu[2],
            magnetic_loss_tangent_95=mu[3],
            inseparable=everywhere(1.0 * inseparable[:, None])[:, 0] > 0.25,
        )
    return material, data.model(slab, values)


def entries_of(s: np.ndarray, count: int) -> np.ndarray:
    """Return the first `count` of S11, S21, S12 and S22, along the last axis."""
    return s.swapaxes(-1, -2).reshape(*s.shape[:-2], 4)[..., :count]


def _additive_effects(
    data: SlabData, errors: SampleErrors, rows: np.ndarray, slab: Slab, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return what the errors of the bench, the file and γ add to S [F, E, P], and a ripple mask."""
    count, (before, after) = data.s.shape[1], errors.leads
    entries = data.model(slab, values)
    padded = np.zeros((len(rows), 4), complex)
    padded[:, :count] = entries
    if count == 2:  # the path that was not measured still carries the echoes
        padded = replace(data, s=padded).model(slab, values)
    on_s = [
        *errors.bench.on_s(
            padded.reshape(-1, 2, 2).swapaxes(1, 2), data.frequency, data.gamma.imag
        ),
        *solver_effects(errors.solver[rows]),
    ]
    names, changes = with_real_sizes(on_s, data.frequency, errors.width)
    paths, by_gamma = [2 * before, before + after, before + after, 2 * after][:count], []
    for change in STEP * errors.of_gamma[:, rows]:
        moved = replace(data, gamma=data.gamma + change).model(slab, values)
        by_gamma.append((moved * np.exp(-np.outer(change, paths)) - entries) / STEP)
    effects = np.dstack([np.zeros((*entries.shape, 0)), *entries_of(changes, count), *by_gamma])
    return effects, np.r_[np.isin(names, RIPPLE), np.zeros(len(by_gamma), bool)]


def _inseparable(slopes: np.ndarray) -> np.ndarray:
    """Return a mask [F] of where ε and μ act alike, from S's slopes [F, E, K] by their logarithms.

    That happens where a sample of low loss is a whole number of half waves long.
    """
    by_eps, by_mu = slopes[..., 0], slopes[..., -1]
    overlap = np.abs((by_eps.conj() * by_mu).sum(axis=1))
    is_alike = overlap > ALIKE * np.linalg.norm(by_eps, axis=1) * np.linalg.norm(by_mu, axis=1)
    weakest = np.linalg.svd(slopes, compute_uv=False)[:, -1] * np.sqrt(2 / slopes.shape[1])
    return is_alike & (weakest < FAINT)
