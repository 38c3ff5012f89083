"""The algebra of ABCD matrices, on arrays [..., 2, 2].

S is in travelling waves, so that a line is matched to its own Zc even where that is complex.
scikit-rf's conversions are for power waves, which agree with these for a real z0.
"""

from contextlib import suppress
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from skrf.network import Network

from wavepost.errors import wrong_type

# A two-port with S21 = 0 has no ABCD matrix, so |S21| is raised to this value, which is below any
# instrument's noise floor.
LEAST_TRANSMISSION = 1e-13
# The entries of a cascade may have gathered this relative rounding error.
ROUNDING = 1e-12
# Multiplying S by this, entry by entry, negates S21 and S12 and so negates the ABCD matrix. It
# turns one root X into the other, −X, and is also the effect of reversing one port's polarity.
OTHER_ROOT = np.array([[1, -1], [-1, 1]])


def to_abcd(s: ArrayLike, z0: ArrayLike) -> np.ndarray:
    """Return the ABCD matrices of two-ports with the given S-parameters.

    Args:
        s: [..., 2, 2], in travelling waves.
        z0: the reference in ohms: one value, one per frequency, or [frequency, port].

    Returns:
        [..., 2, 2], with B in ohms and C in siemens.

    Example:
        >>> thru = wavepost.deembed.to_abcd([[0, 1], [1, 0]], 50)
    """
    s11, s12, s21, s22 = entries(np.asarray(_matrices("s", s), complex))
    half = 0.5 / np.where(np.abs(s21) < LEAST_TRANSMISSION, LEAST_TRANSMISSION, s21)
    through = s12 * s21
    a = (1 + s11) * (1 - s22) + through
    b = (1 + s11) * (1 + s22) - through
    c = (1 - s11) * (1 - s22) - through
    d = (1 - s11) * (1 + s22) + through
    return _matrix(*(x * half * ohms for x, ohms in zip((a, b, c, d), _ohms(z0), strict=True)))


def to_s(abcd: ArrayLike, z0: ArrayLike) -> np.ndarray:
    """Return the S-parameters of ABCD matrices. This is the inverse of `to_abcd`.

    Args:
        abcd: [..., 2, 2], with B in ohms and C in siemens.
        z0: the reference in ohms: one value, one per frequency, or [frequency, port].

    Returns:
        S[..., 2, 2], in travelling waves.

    Example:
        >>> series_25_ohm = wavepost.deembed.to_s([[1, 25], [0, 1]], 50)
    """
    in_ohms = entries(_matrices("abcd", abcd))
    a, b, c, d = (x / ohms for x, ohms in zip(in_ohms, _ohms(z0), strict=True))
    s21 = 2 / (a + b + c + d)
    # Where little is transmitted, AD − BC is mostly rounding error. If it is within that error of
    # 1, the two-port is taken to be reciprocal.
    determinant = a * d - b * c
    determinant = np.where(np.abs(determinant - 1) < ROUNDING * np.abs(a * d), 1, determinant)
    return _matrix((a + b) * s21 - 1, determinant * s21, s21, (b + d) * s21 - 1)


def two_port(frequency: np.ndarray, s: np.ndarray, z0: np.ndarray) -> Network:
    """Return a Network in travelling waves; `frequency` is in Hz and `z0` is [F] or [F, 2]."""
    z0 = z0 if z0.ndim == 2 else np.column_stack([z0, z0])
    return Network(f=frequency, f_unit="Hz", s=s, z0=z0, s_def="traveling")


def line_abcd(gamma: ArrayLike, zc: ArrayLike, length: float) -> np.ndarray:
    """Return the ABCD matrix of a line: [[cosh γl, Zc sinh γl], [sinh γl / Zc, cosh γl]].

    Args:
        gamma: α + jβ in 1/m, one value or one per frequency.
        zc: the characteristic impedance in ohms, likewise.
        length: in m; a negative one gives the inverse.

    Returns:
        ABCD[..., 2, 2].

    Example:
        >>> t = wavepost.deembed.line_abcd(150j, 500, 0.02)
    """
    zc = _numbers("zc", zc)
    growth = np.exp(_numbers("gamma", gamma) * _numbers("length", length))
    cosh, sinh = (growth + 1 / growth) / 2, (growth - 1 / growth) / 2
    return _matrix(cosh, zc * sinh, sinh / zc, cosh)


def line_constants(
    abcd: ArrayLike, length: float, beta: ArrayLike | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return γ and Zc of one line, from A = cosh γl and Zc = B / sinh γl, with Re Zc > 0.

    Args:
        abcd: [..., 2, 2] of the line.
        length: in m.
        beta: an estimate of β in rad/m, which chooses the branch. Without it the principal
            branch is taken, which is wrong once βl > π.

    Returns:
        γ in 1/m, and Zc in ohms.

    Example:
        >>> t = wavepost.deembed.line_abcd(250j, 500, 0.02)
        >>> gamma, zc = wavepost.deembed.line_constants(t, 0.02, beta=240)
    """
    abcd, metres = _matrices("abcd", abcd).astype(complex), _numbers("length", length)
    exponent = np.arccosh(abcd[..., 0, 0])
    exponent = np.where((abcd[..., 0, 1] / np.sinh(exponent)).real < 0, -exponent, exponent)
    if beta is not None:
        exponent = nearest_branch(exponent, _numbers("beta", beta) * metres)
    return exponent / metres, abcd[..., 0, 1] / np.sinh(exponent)


def nearest_branch(exponent: np.ndarray, phase: np.ndarray) -> np.ndarray:
    """Return γl + j2πn, with the n that brings βl nearest to `phase`, in rad."""
    return exponent + 2j * np.pi * np.round((phase - exponent.imag) / (2 * np.pi))


def cascade(*matrices: ArrayLike) -> np.ndarray:
    """Return the ABCD matrix of two-ports that are connected in cascade.

    Args:
        matrices: ABCD[..., 2, 2] of each two-port, in order from port 1.

    Returns:
        Their product, ABCD[..., 2, 2].

    Example:
        >>> m = wavepost.deembed.cascade([[1, 25], [0, 1]], [[1, 0], [0.01j, 1]])
    """
    return reduce(_product, (_matrices("matrices", matrix) for matrix in matrices))


def inverse(abcd: np.ndarray) -> np.ndarray:
    a, b, c, d = entries(abcd)
    return _matrix(d, -b, -c, a) / (a * d - b * c)[..., None, None]


def defect_roots(
    full: ArrayLike, long: ArrayLike, short: ArrayLike
) -> tuple[np.ndarray, np.ndarray]:
    """Return both solutions X of M = T X Ts X T, which are X = ±Ts⁻¹ (Ts T⁻¹ M T⁻¹)^½.

    Args:
        full: the full structure M, as ABCD[..., 2, 2].
        long: the line T at each port, likewise.
        short: the line Ts between the two defects, likewise.

    Returns:
        The principal root and its negative. Either may be the true one.

    Example:
        >>> abcd = wavepost.load_results("out/results.h5").abcd
        >>> x, minus_x = wavepost.deembed.defect_roots(abcd["M"], abcd["T"], abcd["Ts"])
    """
    lead = inverse(_matrices("long", long).astype(complex))
    between = _matrices("short", short).astype(complex)
    inner = cascade(lead, _matrices("full", full), lead)
    root = pair_root(inner, between, np.sqrt(np.linalg.det(cascade(between, inner))))
    return root, -root


def pair_root(inner: np.ndarray, short: np.ndarray, d: ArrayLike = 1.0) -> np.ndarray:
    """Return one solution X of X Ts X = N, where N is `inner` and Ts is `short`.

    d² = det(Ts N), which is 1 for reciprocal networks. By the Cayley-Hamilton theorem, P = Ts N has
    the square root (P + d) / √(tr P + 2d). The denominator equals tr(Ts X), so X is undetermined
    where that trace vanishes, which is at the resonance of the pair.
    """
    trace = np.trace(cascade(short, inner), axis1=-2, axis2=-1) + 2 * np.asarray(d)
    scale = np.sqrt(np.where(trace == 0, np.finfo(float).eps, trace))
    return (inner + np.asarray(d)[..., None, None] * inverse(short)) / scale[..., None, None]


def entries(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    return matrix[..., 0, 0], matrix[..., 0, 1], matrix[..., 1, 0], matrix[..., 1, 1]


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the matrix product, written out because `@` is several times slower on 2 × 2."""
    (a, b, c, d), (e, f, g, h) = entries(left), entries(right)
    return _matrix(a * e + b * g, a * f + b * h, c * e + d * g, c * f + d * h)


def _matrix(*values: np.ndarray) -> np.ndarray:
    """Return [..., 2, 2] from four entries, each kept contiguous in memory for speed."""
    stacked = np.stack(np.broadcast_arrays(*values))
    return np.moveaxis(stacked.reshape(2, 2, *stacked.shape[1:]), (0, 1), (-2, -1))


def _ohms(z0: ArrayLike) -> tuple[np.ndarray, ...]:
    """Return the factors on A, B, C and D that turn values normalised to z0 into SI units."""
    z0 = _numbers("z0", z0).astype(complex)
    z1, z2 = z0.T if z0.ndim == 2 else (z0, z0)
    ratio = np.ones(()) if np.array_equal(z1, z2) else np.sqrt(z1 / z2)
    return ratio, z2 * ratio, ratio / z1, 1 / ratio


def _numbers(name: str, given: ArrayLike) -> np.ndarray:
    if not isinstance(given, Network | str):
        with suppress(TypeError, ValueError):
            if (array := np.asarray(given)).dtype.kind in "iufc":
                return array
    raise wrong_type(name, given, "a number, or an array of numbers")


def _matrices(name: str, given: ArrayLike) -> np.ndarray:
    if (array := _numbers(name, given)).shape[-2:] != (2, 2):
        raise wrong_type(name, given, "an array [..., 2, 2]")
    return array
