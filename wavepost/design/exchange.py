"""Optimisation of a filter's full-wave response to equal ripple, by the Remez exchange algorithm.

In a symmetric filter of order n, the characteristic function K = Im(S11/S21) is nearly a polynomial
of degree n in frequency. The ripple is equal when

    K(fₖ) = ±ε, with alternating signs,

at the two edges of the pass band and the n − 1 extrema between them. These are n + 1 equations for
the n + 1 unknown dimensions. A damped Newton iteration solves them, and between its steps each fₖ
moves to its extremum. With loss, S11/S21 also has a real part, so ε is rescaled until the worst
|S11| is the specified one.

The filter is solved only at the nodes, which are Chebyshev points of the pass band. Polynomials
take a normalised frequency, in which the band's edges are −1 and 1.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev

from wavepost.design.fillets import corrected, correction
from wavepost.design.specification import Specification
from wavepost.geometry.layout import scene_of
from wavepost.geometry.units import GHZ
from wavepost.simulate.modal import fixed_series

Response = Callable[[np.ndarray], np.ndarray]  # maps the unknowns to S[node, 2, 2]

# K is only nearly a polynomial of degree n, so the filter is solved at n plus this many nodes.
SPARE_NODES = 6
# The polynomials are evaluated on this grid, which crowds at the band's edges as the ripples do.
DENSE_GRID = -np.cos(np.linspace(0, np.pi, 401))
# The iteration gives up after this many Newton steps.
STEPS = 40
# Finite differences use this step, as a fraction of the guide's width.
DIFFERENCE_STEP = 1e-6
# No Newton step moves a dimension by more than this fraction of the width, since K is nonlinear.
LONGEST_STEP = 0.03
# The ripple counts as equal once every extremum is within this fraction of ε.
RIPPLE_TOLERANCE = 1e-3


def nodes(spec: Specification) -> np.ndarray:
    """Return the frequencies, in Hz, at which the filter is solved."""
    points = _chebyshev_points(spec.order + SPARE_NODES)
    return GHZ * np.interp(points, [-1, 1], [spec.start, spec.stop])


def polynomials(s: np.ndarray) -> np.ndarray:
    """Return S11/S21 and 1/S21 on the dense grid, [2, point], from S[node, 2, 2].

    Unlike S, these two have no poles at the resonances, so polynomials interpolate them well.
    """
    values = np.array([s[:, 0, 0], np.ones(len(s))]) / s[:, 1, 0]
    return np.array([_interpolant(series)(DENSE_GRID) for series in values])


def worst_reflection(s: np.ndarray) -> float:
    """Return the largest |S11| in the pass band, from S[node, 2, 2]."""
    ratio, inverse = polynomials(s)
    return float(np.abs(ratio / inverse).max())


def response_near(spec: Specification, unknowns: np.ndarray, level: int) -> Response:
    """Return a solver for dimensions near `unknowns`, with the number of modes held fixed.

    With fillets, only `unknowns` is solved at this level, and corrects the solutions of level 0.
    """
    solve, frequency = fixed_series(scene_of(spec.layout(unknowns)), level), nodes(spec)

    def response(trial: np.ndarray) -> np.ndarray:
        return solve(scene_of(spec.layout(trial)), frequency)

    if not (spec.fillet and level):
        return response
    rough = response_near(spec, unknowns, 0)
    change = correction(rough(unknowns), response(unknowns))
    return lambda trial: corrected(rough(trial), change)


def equalised(
    spec: Specification, unknowns: np.ndarray, response: Response
) -> tuple[np.ndarray, bool]:
    """Return the dimensions, in mm, that give equal ripple, and whether the iteration converged.

    `unknowns` is the starting point, and `response` is a solver from `response_near`.
    """
    n, a = spec.order, spec.study.guide.a
    s, ripple = response(unknowns), spec.ripple
    # Above the band K has the sign of its highest power, and the extrema alternate from there.
    signs = np.sign(_characteristic(s).coef[n]) * (-1.0) ** np.arange(n, -1, -1)
    extrema, slopes = _chebyshev_points(n + 1), None
    for _ in range(STEPS):
        k = _characteristic(s)
        extrema = _extremes(k, signs, extrema)
        if np.abs(k(extrema) * signs / ripple - 1).max() < RIPPLE_TOLERANCE:
            # Rescale ε only once the ripple is equal. Otherwise the target would move with every
            # step, and the iteration would not converge.
            excess = worst_reflection(s) / spec.reflection
            if abs(excess - 1) < RIPPLE_TOLERANCE:
                return unknowns, True
            ripple = np.abs(k(extrema)).mean() / excess
        residual = k(extrema) - signs * ripple
        if slopes is None or np.abs(residual).max() > 0.1 * ripple:
            moved = (response(unknowns + delta) for delta in DIFFERENCE_STEP * a * np.eye(n + 1))
            slopes = [(_characteristic(s_moved) - k) / (DIFFERENCE_STEP * a) for s_moved in moved]
        jacobian = np.transpose([slope(extrema) for slope in slopes])
        step = -np.linalg.lstsq(jacobian, residual, rcond=None)[0]
        if _is_blocked_by_limit(spec, unknowns, step):
            break
        for damping in min(1, LONGEST_STEP * a / np.abs(step).max()) * 0.5 ** np.arange(6):
            trial = _buildable(spec, unknowns + damping * step)
            s = response(trial)
            # Judge the trial by the length of the next Newton step. That measures the remaining
            # distance better than the residuals of K, whose scales differ.
            trial_residual = _characteristic(s)(extrema) - signs * ripple
            next_step = np.linalg.lstsq(jacobian, trial_residual, rcond=None)[0]
            if np.linalg.norm(next_step) < np.linalg.norm(step):
                break
        unknowns = trial
    return unknowns, False


def _chebyshev_points(count: int) -> np.ndarray:
    return -np.cos(np.linspace(0, np.pi, count))


def _interpolant(values: np.ndarray) -> Chebyshev:
    return Chebyshev.fit(_chebyshev_points(len(values)), values, len(values) - 1, domain=[-1, 1])


def _characteristic(s: np.ndarray) -> Chebyshev:
    return _interpolant((s[:, 0, 0] / s[:, 1, 0]).imag)


def _extremes(k: Chebyshev, signs: np.ndarray, previous: np.ndarray) -> np.ndarray:
    """Return the band's edges and K's extrema; or `previous`, if their count or signs are wrong."""
    turns = k.deriv().roots()
    extrema = np.r_[-1, np.sort(turns[np.isreal(turns) & (np.abs(turns) < 1)].real), 1]
    return extrema if len(extrema) == len(signs) and (k(extrema) * signs > 0).all() else previous


def _is_blocked_by_limit(spec: Specification, unknowns: np.ndarray, step: np.ndarray) -> bool:
    """Return whether the step would push a size that is already at its limit beyond it."""
    (least, most), sizes = sorted(spec.size_limits), unknowns[: spec.sizes]
    return bool(np.where(step[: spec.sizes] < 0, sizes == least, sizes == most).any())


def _buildable(spec: Specification, unknowns: np.ndarray) -> np.ndarray:
    """Return the unknowns clipped so that the obstacles fit the guide and do not touch."""
    sizes = unknowns[: spec.sizes].clip(min(spec.size_limits), max(spec.size_limits))
    return np.r_[sizes, unknowns[spec.sizes :].clip(spec.least_distance(sizes))]
