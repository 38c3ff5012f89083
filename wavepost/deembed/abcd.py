"""The algebra of ABCD matrices, on arrays [..., 2, 2]."""

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from skrf.network import Network, a2s, s2a

# A two-port that transmits nothing has no ABCD matrix; this much is below any instrument's floor.
LEAST_TRANSMISSION = 1e-13


def to_abcd(s: ArrayLike, z0: ArrayLike) -> np.ndarray:
    """ABCD from S, normalised to z0: one value, one a frequency, or [frequency, port]."""
    flat = np.array(s, complex).reshape(-1, 2, 2)
    flat[np.abs(flat[:, 1, 0]) < LEAST_TRANSMISSION, 1, 0] = LEAST_TRANSMISSION
    return (s2a(flat, 1) * _ohms(z0)).reshape(np.shape(s))


def to_s(abcd: ArrayLike, z0: ArrayLike) -> np.ndarray:
    """The inverse of `to_abcd`. A line is matched to its own Zc, even a complex one."""
    return a2s(np.reshape(abcd, (-1, 2, 2)) / _ohms(z0), 1).reshape(np.shape(abcd))


def two_port(frequency: np.ndarray, s: np.ndarray, z0: np.ndarray) -> Network:
    """A network whose S is normalised as `to_s` does it."""
    z0 = z0 if z0.ndim == 2 else np.column_stack([z0, z0])
    return Network(f=frequency, f_unit="Hz", s=s, z0=z0, s_def="traveling")


def line_abcd(gamma: ArrayLike, zc: ArrayLike, length: float) -> np.ndarray:
    """[[cosh γl, Zc sinh γl], [sinh γl / Zc, cosh γl]]."""
    cosh, sinh = np.cosh(np.multiply(gamma, length)), np.sinh(np.multiply(gamma, length))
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
    stacked = np.stack(np.broadcast_arrays(*values), axis=-1)
    return stacked.reshape(*stacked.shape[:-1], 2, 2)


def _ohms(z0: ArrayLike) -> np.ndarray:
    """Factors that turn an ABCD matrix normalised to z0 into one in ohms and siemens."""
    root = np.sqrt(np.asarray(z0, complex))
    one, two = root.T if root.ndim == 2 else (root, root)
    return _matrix(one / two, one * two, 1 / (one * two), two / one)
