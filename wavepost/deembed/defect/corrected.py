"""The S-parameters of one defect X of a pair, with the pair's evanescent coupling removed.

The coupling terms C come from a post computed by mode matching (`simulate/coupling.py`). The
unknowns are the defect's u = S11 = S22 and v = S21 = S12. The data are the pair's even-mode and
odd-mode reflections Γ_p. With τ = e^(−γl) of the line between the defects,

    F_p = (Γ_p − C11 − u) (1 − pτ (u + C22)) − pτ (v + C12)² = 0,    p = ±1.

The difference of the two equations is linear in u and v, so there are two roots, in closed form.
The root nearer the computed post is taken. An error δΓ in the data moves it by J⁻¹ δΓ, where the
Jacobian J is given by

    δΓ_p = (1 + w_p²) δu + 2 w_p δv,    w_p = pτ (v + C12) / (1 − pτ (u + C22)).

J is nearly singular at the pair's resonance, and where a post hardly transmits. There X is
interpolated: its difference from the computed post is fitted by weighted least squares over the
narrowest window of frequencies that determines it. The interpolated X therefore has the shape of
the computed post and the level of the data.

Arrays x = (u, v) are [frequency, 2], and arrays of Γ or F are [p, frequency].
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import uniform_filter1d

from wavepost.simulate.coupling import PARITY, symmetric

# X is interpolated where its error would exceed this many times the error of the data.
MOST_GAIN = 4.0
# An error in X below this is harmless, so it never causes interpolation.
NEGLIGIBLE = 1e-3
# An interpolation window spans at least this many frequencies, because the neighbours of an
# ill-conditioned frequency are usually ill-conditioned too.
NARROWEST = 7
# The error of Γ is taken to be at least this, so that exact data still have finite weights.
LEAST_ERROR = 1e-9


@dataclass(frozen=True, eq=False)
class Equations:
    """The two equations F_p(u, v) = 0 of the module's header, at each frequency."""

    reflections: np.ndarray  # Γ[p, frequency]
    terms: np.ndarray  # C[p, frequency, 2, 2]
    delay: np.ndarray  # τ[frequency]

    def residual(self, x: np.ndarray) -> np.ndarray:
        """Return F[p, frequency], which, unlike a residual in Γ, has no pole at resonance."""
        return self._echo(x) * self.loop(x) - PARITY * self.delay * self._through(x) ** 2

    def loop(self, x: np.ndarray) -> np.ndarray:
        """Return ∂F/∂Γ = 1 − pτ (u + C22), as [p, frequency]."""
        return 1 - PARITY * self.delay * (x[:, 0] + self.terms[..., 1, 1])

    def inside(self, x: np.ndarray) -> np.ndarray:
        """Return w[p, frequency], the wave that returns to a post from between the two posts."""
        return PARITY * self.delay * self._through(x) / _nonzero(self.loop(x))

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """Return J[frequency, p, u or v] = −(∂F/∂x) / (∂F/∂Γ); x need not be a root."""
        by_u = 1 + PARITY * self.delay * self._echo(x) / _nonzero(self.loop(x))
        return np.stack([by_u.T, 2 * self.inside(x).T], axis=-1)

    def nearest_root(self, near: np.ndarray) -> np.ndarray:
        """Return the root (u, v) that is nearer to the estimate `near`, as [frequency, 2].

        With g = Γ − C11, h = p/τ − C22 and d = C12, each equation is (g − u)(h − u) = (v + d)².
        """
        g = self._echo(near)  # the origin of (u, v) is moved to `near`
        h = PARITY / self.delay - self.terms[..., 1, 1] - near[:, 0]
        d = self._through(near)
        # Each equation is u² − v² − (g + h) u − 2 d v + g h − d² = 0. Their difference is the
        # straight line a u + b v + c = 0, whose point nearest the origin is `foot`.
        by_u, by_v, constant = -(g + h), -2 * d, g * h - d**2
        a, b, c = (coefficient[0] - coefficient[1] for coefficient in (by_u, by_v, constant))
        foot = -c * np.conj([a, b]) / _nonzero(np.abs(a) ** 2 + np.abs(b) ** 2)
        along = np.array([b, -a])
        # On that line, foot + t · along, the first equation is a quadratic in t.
        second = along[0] ** 2 - along[1] ** 2
        first = (2 * foot[0] + by_u[0]) * along[0] + (by_v[0] - 2 * foot[1]) * along[1]
        zeroth = (foot[0] + by_u[0]) * foot[0] + (by_v[0] - foot[1]) * foot[1] + constant[0]
        root = np.sqrt(first**2 - 4 * second * zeroth)
        root = np.where((root * first.conj()).real < 0, -root, root)
        smaller_t = -2 * zeroth / _nonzero(first + root)
        return near + (foot + smaller_t * along).T

    def _echo(self, x: np.ndarray) -> np.ndarray:
        return self.reflections - self.terms[..., 0, 0] - x[:, 0]

    def _through(self, x: np.ndarray) -> np.ndarray:
        return x[:, 1] + self.terms[..., 0, 1]


@dataclass(frozen=True, eq=False)
class Estimate:
    """The least-squares estimate of X, from each frequency alone or from a window around it."""

    equations: Equations
    computed: np.ndarray  # (u, v) of the computed post
    noise: np.ndarray  # the rms error of Γ[p, frequency]; infinite at an outlier
    is_solver_error: bool = False  # unlike noise, a solver's error in S21 shrinks with S21

    @cached_property
    def bridged(self) -> np.ndarray:
        """Return a mask [F] of the frequencies at which X is interpolated."""
        return self._windows > 1

    @cached_property
    def s(self) -> np.ndarray:
        return symmetric(*self._x.T)

    @cached_property
    def scatter(self) -> np.ndarray:
        """Return the rms error of (u, v) that is due to the noise."""
        return _deviations(self._covariance)

    def response(self, change: np.ndarray) -> np.ndarray:
        """Return the change in (u, v) that a change δΓ[p, frequency] in the data causes."""
        return self._fitted(change, self._windows, self._covariance)

    def misfit(self, least_window: int) -> np.ndarray:
        """Return X minus the computed post, averaged over `least_window` points or more."""
        as_change = (self._jacobian * (self._x - self.computed)[:, None]).sum(axis=2).T
        windows = np.maximum(self._windows, least_window)
        return self._fitted(as_change, windows, _covariance(_windowed(self._information, windows)))

    @cached_property
    def _x(self) -> np.ndarray:
        """Return (u, v): the exact root, or the fit over a window where X is interpolated."""
        equations, computed = self.equations, self.computed
        if not self.bridged.any():
            return self._root
        # F is linear in the difference from the computed post, except for the term pτ (δu² − δv²),
        # which a second pass includes.
        loop, residual = _nonzero(equations.loop(computed)), equations.residual(computed)
        du, dv = self.response(residual / loop).T
        difference = self.response((residual + PARITY * equations.delay * (du**2 - dv**2)) / loop)
        return np.where(self.bridged[:, None], computed + difference, self._root)

    @cached_property
    def _jacobian(self) -> np.ndarray:
        return self.equations.jacobian(self.computed)

    @cached_property
    def _weights(self) -> np.ndarray:
        return np.maximum(self.noise.T, LEAST_ERROR) ** -2.0

    @cached_property
    def _information(self) -> np.ndarray:
        return _information(self._jacobian, self._weights)

    @cached_property
    def _windows(self) -> np.ndarray:
        """Return the narrowest window [F], in points, that keeps X's error within the limit."""
        # Near the resonance, J can be singular at the root and yet not at the computed post.
        at_root = _information(self.equations.jacobian(self._root), self._weights)
        too_uncertain = self._too_uncertain(self._information) | self._too_uncertain(at_root)
        windows, width = np.ones(len(too_uncertain), int), NARROWEST
        while too_uncertain.any() and width < 4 * len(too_uncertain) + NARROWEST:
            windows[too_uncertain] = width
            too_uncertain &= self._too_uncertain(_summed(self._information, width))
            width = 2 * width + 1
        return windows

    @cached_property
    def _covariance(self) -> np.ndarray:
        return _covariance(_windowed(self._information, self._windows))

    def _too_uncertain(self, information: np.ndarray) -> np.ndarray:
        du, dv = _deviations(_covariance(information)).T
        if self.is_solver_error:  # a gain of 1/|v| is then harmless
            dv = dv * np.minimum(1, MOST_GAIN * np.abs(self.computed[:, 1]))
        return np.maximum(du, dv) > max(MOST_GAIN * np.median(self.noise), NEGLIGIBLE)

    @cached_property
    def _root(self) -> np.ndarray:
        return self.equations.nearest_root(self.computed)

    def _fitted(
        self, change: np.ndarray, windows: np.ndarray, covariance: np.ndarray
    ) -> np.ndarray:
        """Return the (δu, δv) that best fits `change`, δΓ[p, frequency], over each window."""
        right_side = np.einsum("fpx,fp->fx", self._jacobian.conj(), self._weights * change.T)
        return np.einsum("fxy,fy->fx", covariance, _windowed(right_side, windows))


def _information(jacobian: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return [frequency, 4]: the entries uu, uv and vv of Jᴴ W J, and the sum of the weights W."""
    by_u, by_v = jacobian[..., 0], jacobian[..., 1]
    products = np.abs(by_u) ** 2, by_u.conj() * by_v, np.abs(by_v) ** 2, 1
    return np.stack([(weights * product).sum(axis=1) for product in products], axis=1)


def _covariance(information: np.ndarray) -> np.ndarray:
    """Return the covariance (Jᴴ W J)⁻¹ of (u, v), [frequency, 2, 2], kept finite by two priors.

    First, no entry of S can be wrong by much more than 1. Second, the data still determine v² where
    v is near 0, so the variance of v is at most about the error of Γ.
    """
    uu, uv, vv, weight = information.T
    uu, vv = np.abs(uu) + 1, np.abs(vv) + 1 + np.sqrt(np.abs(weight)) / 2
    determinant = np.maximum(uu * vv - np.abs(uv) ** 2, 1e-14 * uu * vv)
    return (np.array([[vv, -uv], [-uv.conj(), uu]]) / determinant).transpose(2, 0, 1)


def _windowed(values: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Return the sum of `values` over each frequency's window, which is `windows` points wide."""
    total = values.copy()
    for width in np.unique(windows[windows > 1]):
        rows = np.flatnonzero(windows == width)
        first = max(rows[0] - width, 0)
        total[rows] = _summed(values[first : rows[-1] + width], width)[rows - first]
    return total


def _summed(values: np.ndarray, width: int) -> np.ndarray:
    return width * uniform_filter1d(values, width, axis=0, mode="constant")


def _deviations(covariance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.diagonal(covariance, axis1=1, axis2=2).real)


def _nonzero(values: np.ndarray) -> np.ndarray:
    return np.where(values == 0, 1e-30, values)
