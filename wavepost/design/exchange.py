"""Equal ripple on the exact response, by Remez's exchange.

In a symmetric filter K = Im(S11/S21) is nearly a polynomial in frequency, of the filter's order n.
The ripple is equal when

    K(fₖ) = ±ε in turn,

at the two edges of the pass band and the n − 1 extremes between them. That is n + 1 equations for
the n + 1 unknowns. Newton's steps solve them, and between steps each fₖ moves to its extreme. With
loss, |S11| also has a real part of K in it, so ε is scaled until the worst |S11| is that asked for.
"""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Chebyshev

from wavepost.design.specification import CLEARANCE, Specification
from wavepost.geometry.layout import scene_of
from wavepost.geometry.units import GHZ
from wavepost.simulate.modal import fixed_series

Response = Callable[[np.ndarray], np.ndarray]  # S[node, 2, 2], given the unknowns

# Smooth functions of frequency are known from so many more Chebyshev nodes than the order.
SPARE_NODES = 6
# Where they are looked at; −1 and 1 are the edges of the pass band. Ripples crowd there.
DENSE = -np.cos(np.linspace(0, np.pi, 401))
STEPS = 40
# Of the finite differences, and the longest step, in widths of the guide.
NUDGE = 1e-6
STRIDE = 0.03
# The ripple is equal once each extreme is within this share of ε.
SETTLED = 1e-3


def nodes(wanted: Specification) -> np.ndarray:
    """In Hz."""
    return GHZ * np.interp(_nodes(wanted.order + SPARE_NODES), [-1, 1], [wanted.start, wanted.stop])


def polynomials(s: np.ndarray) -> np.ndarray:
    """S11/S21 and 1/S21 as [2, DENSE], from S at the nodes. Neither has the resonances of S."""
    values = np.array([s[:, 0, 0], np.ones(len(s))]) / s[:, 1, 0]
    return np.array([_through(each)(DENSE) for each in values])


def worst_reflection(s: np.ndarray) -> float:
    """The largest |S11| in the pass band, from S at the nodes."""
    ratio, inverse = polynomials(s)
    return float(np.abs(ratio / inverse).max())


def response_near(wanted: Specification, unknowns: np.ndarray, level: int) -> Response:
    solve, frequency = fixed_series(scene_of(wanted.layout(unknowns)), level), nodes(wanted)
    return lambda each: solve(scene_of(wanted.layout(each)), frequency)


def equalised(wanted: Specification, unknowns: np.ndarray, level: int) -> tuple[np.ndarray, bool]:
    """The unknowns, and whether they settled. `level` is that of the modal engine's series."""
    response, n, a = response_near(wanted, unknowns, level), wanted.order, wanted.study.guide.a
    s, ripple = response(unknowns), wanted.ripple
    # K has the sign of its highest power above the band.
    signs = np.sign(_characteristic(s).coef[n]) * (-1.0) ** np.arange(n, -1, -1)
    at, slopes = _nodes(n + 1), None
    for _ in range(STEPS):
        k = _characteristic(s)
        at = _extremes(k, signs, at)
        if np.abs(k(at) * signs / ripple - 1).max() < SETTLED:
            # Only now: scaled by an uneven ripple, ε would chase the steps and never rest.
            excess = worst_reflection(s) / wanted.reflection
            if abs(excess - 1) < SETTLED:
                return unknowns, True
            ripple = np.abs(k(at)).mean() / excess
        left = k(at) - signs * ripple
        if slopes is None or np.abs(left).max() > 0.1 * ripple:
            moved = (response(unknowns + each) for each in NUDGE * a * np.eye(n + 1))
            slopes = [(_characteristic(each) - k) / (NUDGE * a) for each in moved]
        jacobian = np.transpose([each(at) for each in slopes])
        step = -np.linalg.lstsq(jacobian, left, rcond=None)[0]
        if _is_stopped(wanted, unknowns, step):
            break
        for share in min(1, STRIDE * a / np.abs(step).max()) * 0.5 ** np.arange(6):
            trial = _buildable(wanted, unknowns + share * step)
            s = response(trial)
            # The step that would follow measures the way left better than K, whose scales differ.
            then = np.linalg.lstsq(jacobian, _characteristic(s)(at) - signs * ripple, rcond=None)[0]
            if np.linalg.norm(then) < np.linalg.norm(step):
                break
        unknowns = trial
    return unknowns, False


def _nodes(count: int) -> np.ndarray:
    return -np.cos(np.linspace(0, np.pi, count))


def _through(values: np.ndarray) -> Chebyshev:
    return Chebyshev.fit(_nodes(len(values)), values, len(values) - 1, domain=[-1, 1])


def _characteristic(s: np.ndarray) -> Chebyshev:
    return _through((s[:, 0, 0] / s[:, 1, 0]).imag)


def _extremes(k: Chebyshev, signs: np.ndarray, before: np.ndarray) -> np.ndarray:
    """Until K has them all, with their signs, those of the step before."""
    turns = k.deriv().roots()
    at = np.r_[-1, np.sort(turns[np.isreal(turns) & (np.abs(turns) < 1)].real), 1]
    return at if len(at) == len(signs) and (k(at) * signs > 0).all() else before


def _is_stopped(wanted: Specification, unknowns: np.ndarray, step: np.ndarray) -> bool:
    """Whether a size that is at its limit would go beyond it."""
    (least, most), sizes = sorted(wanted.size_limits), unknowns[: wanted.sizes]
    return bool(np.where(step[: wanted.sizes] < 0, sizes == least, sizes == most).any())


def _buildable(wanted: Specification, unknowns: np.ndarray) -> np.ndarray:
    """The nearest with sizes that fit, and obstacles that stay apart."""
    sizes = unknowns[: wanted.sizes].clip(min(wanted.size_limits), max(wanted.size_limits))
    apart = max(wanted.length_of(size) for size in sizes) + CLEARANCE * wanted.study.guide.a
    return np.r_[sizes, unknowns[wanted.sizes :].clip(apart)]
