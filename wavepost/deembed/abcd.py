"""The algebra of ABCD matrices, on arrays [..., 2, 2].

S is in travelling waves, so that a line is matched to its own Zc even where that is complex.
scikit-rf's conversions are for power waves, which agree with these for a real z0.
"""

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from skrf.network import Network

# A two-port that transmits nothing has no ABCD matrix; this much is below any instrument's floor.
LEAST_TRANSMISSION = 1e-13
# The relative rounding that a cascade's entries may have gathered.
ROUNDING = 1e-12


def to_abcd(s: ArrayLike, z0: ArrayLike) -> np.ndarray:
    """ABCD from S, normalised to z0: one value, one a frequency, or [frequency, port]."""
    s11, s12, s21, s22 = entries(np.asarray(s, complex))
    half = 0.5 / np.where(np.abs(s21) < LEAST_TRANSMISSION, LEAST_TRANSMISSION, s21)
    through = s12 * s21
    a, b = (1 + s11) * (1 - s22) + through, (1 + s11) * (1 + s22) - through
    c, d = (1 - s11) * (1 - s22) - through, (1 - s11) * (1 + s22) + through
    return _matrix(*(x * half * ohms for x, ohms in zip((a, b, c, d), _ohms(z0), strict=True)))


def to_s(abcd: ArrayLike, z0: ArrayLike) -> np.ndarray:
    """The inverse of `to_abcd`."""
    a, b, c, d = (x / ohms for x, ohms in zip(entries(np.asarray(abcd)), _ohms(z0), strict=True))
    s21 = 2 / (a + b + c + d)
    # Where little is transmitted, AD − BC is mostly rounding; if it may be 1, it is taken to be.
    determinant = a * d - b * c
    determinant = np.where(np.abs(determinant - 1) < ROUNDING * np.abs(a * d), 1, determinant)
    return _matrix((a + b) * s21 - 1, determinant * s21, s21, (b + d) * s21 - 1)


def two_port(frequency: np.ndarray, s: np.ndarray, z0: np.ndarray) -> Network:
    """A network whose S is normalised as `to_s` does it."""
    z0 = z0 if z0.ndim == 2 else np.column_stack([z0, z0])
    return Network(f=frequency, f_unit="Hz", s=s, z0=z0, s_def="traveling")


def line_abcd(gamma: ArrayLike, zc: ArrayLike, length: float) -> np.ndarray:
    """[[cosh γl, Zc sinh γl], [sinh γl / Zc, cosh γl]]."""
    zc, growth = np.asarray(zc), np.exp(np.multiply(gamma, length))
    cosh, sinh = (growth + 1 / growth) / 2, (growth - 1 / growth) / 2
    return _matrix(cosh, zc * sinh, sinh / zc, cosh)


def line_constants(
    abcd: ArrayLike, length: float, beta: ArrayLike | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """γ and Zc of one line, from A = cosh γl and Zc = B / sinh γl.

    The branch is the one with Re Zc > 0 that lies nearest `beta`, or else the principal one,
    which is wrong once βl > π.
    """
    abcd = np.asarray(abcd, complex)
    exponent = np.arccosh(abcd[..., 0, 0])
    exponent = np.where((abcd[..., 0, 1] / np.sinh(exponent)).real < 0, -exponent, exponent)
    if beta is not None:
        exponent = nearest_branch(exponent, np.multiply(beta, length))
    return exponent / length, abcd[..., 0, 1] / np.sinh(exponent)


def nearest_branch(exponent: np.ndarray, phase: np.ndarray) -> np.ndarray:
    return exponent + 2j * np.pi * np.round((phase - exponent.imag) / (2 * np.pi))


def cascade(*matrices: ArrayLike) -> np.ndarray:
    """The two-ports one after another, from port 1."""
    return reduce(_product, map(np.asarray, matrices))


def inverse(abcd: np.ndarray) -> np.ndarray:
    a, b, c, d = entries(abcd)
    return _matrix(d, -b, -c, a) / (a * d - b * c)[..., None, None]


def defect_roots(
    full: ArrayLike, long: ArrayLike, short: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Both X with M = T X Ts X T, the principal root first: X = ±Ts⁻¹ (Ts T⁻¹ M T⁻¹)^½."""
    lead = inverse(np.asarray(long, complex))
    inner = cascade(lead, full, lead)
    determinant = np.linalg.det(cascade(short, inner))
    root = pair_root(inner, np.asarray(short, complex), np.sqrt(determinant))
    return root, -root


def pair_root(inner: np.ndarray, short: np.ndarray, d: ArrayLike = 1.0) -> np.ndarray:
    """An X with X Ts X = N, where d² = det(Ts N), which is 1 if they are reciprocal.

    By Cayley-Hamilton, P^½ = (P + d) / √(tr P + 2d). That denominator is tr(Ts X), so X is
    undetermined where it vanishes: at the resonance of the pair.
    """
    trace = np.trace(cascade(short, inner), axis1=-2, axis2=-1) + 2 * np.asarray(d)
    scale = np.sqrt(np.where(trace == 0, np.finfo(float).eps, trace))
    return (inner + np.asarray(d)[..., None, None] * inverse(short)) / scale[..., None, None]


def entries(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    return matrix[..., 0, 0], matrix[..., 0, 1], matrix[..., 1, 0], matrix[..., 1, 1]


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Written out, which is several times quicker than `@` on 2 by 2 matrices."""
    (a, b, c, d), (e, f, g, h) = entries(left), entries(right)
    return _matrix(a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h)


def _matrix(*values: np.ndarray) -> np.ndarray:
    """Each entry stays in one piece in memory, which makes all the arithmetic here quicker."""
    stacked = np.stack(np.broadcast_arrays(*values))
    return np.moveaxis(stacked.reshape(2, 2, *stacked.shape[1:]), (0, 1), (-2, -1))


def _ohms(z0: ArrayLike) -> tuple[np.ndarray, ...]:
    """Factors that turn an ABCD matrix normalised to z0 into one in ohms and siemens."""
    z0 = np.asarray(z0, complex)
    one, two = z0.T if z0.ndim == 2 else (z0, z0)
    ratio = np.ones(()) if np.array_equal(one, two) else np.sqrt(one / two)
    return ratio, two * ratio, ratio / one, 1 / ratio
