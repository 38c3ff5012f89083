"""Richardson extrapolation to zero cell size, and an estimate of its error.

At level n a quantity is Q_n = Q + c/n², so two levels m < n give

    Q = (n² Q_n − m² Q_m) / (n² − m²).

At a metal rim or on a slanted surface, c scatters by a tenth with the way that each mesh cuts
the metal. There, the line n² Q_n = n² Q + c is fitted to several levels, which magnifies the
scatter far less.

Between flat faces on the mesh's lines, the same pattern of cells repeats at every level, so three
levels also take out a term d/n³.

Q may be S, S/S21, or an empty line's phase. Every S here is [frequency, port, port].
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from wavepost.geometry.scene import Scene
from wavepost.geometry.shapes.surface import Wedges
from wavepost.simulate.openems.grid.mesh import Mesh
from wavepost.simulate.openems.grid.post.cells import stands_free
from wavepost.simulate.solution import largest_entry

# Two estimates can agree at one frequency by chance. So the error at a frequency is the largest in
# a window of NEIGHBOURS points, and at least SHARE_OF_WORST of the largest in the band.
NEIGHBOURS = 5
SHARE_OF_WORST = 0.2
# At most this many levels are fitted. They span a factor of about three in cell size.
FITTED = 4
# These shares of the extrapolation's correction count as error. An empty line has no cut cells, and
# converges most evenly. Then come metal with all its faces on mesh lines (SQUARE), full-height
# posts (SHAFT), slanted surfaces and dielectric edges (UNEVEN), and the rims of short posts.
ERROR_SHARE_LINE = 0.01
ERROR_SHARE_SQUARE = 0.04
ERROR_SHARE_SHAFT = 0.06
ERROR_SHARE_UNEVEN = 0.15
ERROR_SHARE_RIM = 0.25
# The first three meshes are coarse enough to agree by chance, so their share is this much larger.
COARSE_MESH_FACTOR = 3
# Where each mesh cuts a shape differently, two meshes can agree by chance at any level. So the
# error includes this share of the variation of c over the last FITTED meshes.
SCATTER = 0.6
# However well the meshes agree, c is taken to vary by this share of |S11|.
LEAST_SCATTER = 0.015
# If a metal edge is slanted against all three axes, c also varies by this share of |S11 S21|, which
# is how S responds to a change in the part's size.
SKEW_SCATTER = 0.25
# The correction at a sheet's knife edge leaves an error that falls only as 1/n. It is this share of
# |S11 S21| at level 1.
KNIFE_EDGE = 0.02
# The fit with a pole is noisier than the others, so it is used only where it differs from them. Its
# weight rises from 0 to 1 between these two differences in S.
POLE_BLEND = 0.01, 0.03

LevelResult = tuple[int, np.ndarray]  # a level, and S on its mesh
Answer = tuple[np.ndarray, np.ndarray]  # S and its error[frequency]


@dataclass(frozen=True)
class Convergence:
    """How a scene's error falls from mesh to mesh."""

    error_share: float  # the share of the extrapolation's correction that counts as error
    is_cubic: bool = False  # whether convergence is regular enough to remove a 1/n³ term too
    is_fitted: bool = False  # whether a line is fitted to more than two levels
    scatter: float = 0.0  # the share of c's variation that counts as error
    is_skew: bool = False  # whether a metal edge is slanted against all three axes

    @classmethod
    def of(cls, scene: Scene, mesh: Mesh) -> "Convergence":
        """Return how the scene converges, judged from its solids and how the mesh cuts them."""
        has_dielectric = any(solid.permittivity for solid in scene.solids)
        if not scene.solids:
            return cls(ERROR_SHARE_LINE)
        if mesh.is_square:
            return (
                cls(ERROR_SHARE_UNEVEN)
                if has_dielectric
                else cls(ERROR_SHARE_SQUARE, is_cubic=True)
            )
        if not all(stands_free(scene, solid) for solid in scene.solids):
            edges = Wedges.joined(
                *(solid.wedges() for solid in scene.solids if not solid.permittivity)
            )
            is_skew = bool((np.abs(edges.along) > 0.01).all(axis=1).any())
            return cls(ERROR_SHARE_UNEVEN, is_fitted=True, scatter=SCATTER, is_skew=is_skew)
        has_metal_rim = any(
            not solid.uniform_in_y and not solid.permittivity for solid in scene.solids
        )
        return cls(
            ERROR_SHARE_SHAFT if scene.uniform_in_y else ERROR_SHARE_RIM, is_fitted=has_metal_rim
        )


def extrapolate(results: Sequence[LevelResult], scene: Scene, kind: Convergence) -> Answer:
    """Return the extrapolated S and its error [frequency], from three or more meshes.

    `results` runs from coarse to fine. The error is the distance from what coarser meshes give,
    plus a share of the correction itself. S is smooth through a transmission zero and S/S21 through
    a resonance, so both are extrapolated, and the one with the smaller error gets the greater
    weight. An empty line's error is a delay of any size, so its phase is extrapolated instead.
    A one-port has no S21, and the phase of its S11 takes the place of S/S21.
    """
    used, coarser = _chosen(results, kind)
    caution = COARSE_MESH_FACTOR if len(results) == 3 else 1
    error_share = kind.error_share * caution
    answers, errors = [], []
    forms = [_plain, _delayed if scene.is_shorted else _over_transmission]
    for form in forms if scene.solids else [_delayed]:
        best, check = (
            form(_weights(subset, kind.is_cubic), np.array([s for _, s in subset]))
            for subset in (used, coarser)
        )
        answers.append(best)
        errors.append(largest_entry(best - check) + error_share * largest_entry(best - used[-1][1]))
    s, error = mixed(answers, errors)
    if not scene.uniform_in_y and len(results) > 3:
        with_pole = _with_a_pole(*results[-4 if kind.is_fitted else -3 :])
        departure = largest_entry(with_pole - np.array(answers)).min(axis=0)
        move = np.interp(departure, POLE_BLEND, [0, 1])[:, None, None] * (with_pole - s)
        s, error = s + move, error + largest_entry(move)
    # Each mesh implies a value of c. Their scatter about the finest mesh's value may be error.
    *earlier, finest = (level**2 * (on_mesh - s) for level, on_mesh in results[-FITTED:])
    scatter = largest_entry(earlier - finest).max(axis=0) + LEAST_SCATTER * np.abs(s[:, 0, 0])
    scatter += kind.is_skew * caution * SKEW_SCATTER * np.abs(s[:, 0, 0] * s[:, -1, 0])
    error = error + kind.scatter * scatter / results[-1][0] ** 2
    if any(solid.is_sheet(2) and not solid.permittivity for solid in scene.solids):
        error += KNIFE_EDGE * np.abs(s[:, 0, 0] * s[:, -1, 0]) / results[-1][0]
    return s, np.maximum(error, SHARE_OF_WORST * error.max())


def _chosen(
    results: Sequence[LevelResult], kind: Convergence
) -> tuple[Sequence[LevelResult], Sequence[LevelResult]]:
    """Return the results to extrapolate from, and the coarser set that checks the extrapolation."""
    if kind.is_cubic:
        return results[-3:], results[-4:-1] if len(results) > 3 else results[-2:]
    count = min(max(len(results) - 1, 3 if kind.scatter else 2), FITTED) if kind.is_fitted else 2
    return results[-count:], results[-count - 1 : -1]


def mixed(answers: list[np.ndarray], errors: list[np.ndarray]) -> Answer:
    """Return the weighted mean of several estimates of S, and its error [frequency].

    At each frequency an estimate's weight is the inverse fourth power of its largest error nearby.
    """
    near = maximum_filter1d(errors, NEIGHBOURS) + 1e-15  # [form, frequency]
    shares = near**-4.0
    shares /= shares.sum(axis=0)
    return np.einsum("kf,kfij->fij", shares, answers), (shares * near).sum(axis=0)


def richardson(*results: LevelResult) -> np.ndarray:
    """Return the quantity extrapolated in 1/n² from its values at the given levels."""
    return _plain(_weights(results), np.array([s for _, s in results]))


def _weights(results: Sequence[LevelResult], is_cubic: bool = False) -> np.ndarray:
    """Return the weights w_n for which Q = Σ w_n Q_n.

    Q is the least-squares slope of n² Q_n against n². If `is_cubic`, three levels are instead
    solved exactly for Q, c and d.
    """
    levels = np.array([level for level, _ in results])
    squares = levels**2
    if is_cubic and len(results) == 3:
        return np.linalg.solve([np.ones(3), 1 / squares, 1 / levels**3], [1, 0, 0])
    centred = squares - squares.mean()
    return squares * centred / (centred @ centred)


def _plain(weight: np.ndarray, s: np.ndarray) -> np.ndarray:
    return np.tensordot(weight, s, axes=1)


def _delayed(weight: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Return S [level, frequency, 2, 2] extrapolated with the phase of S21 treated separately.

    Each S is rotated to the finest mesh's phase. The rotated S and the angles are then
    extrapolated.
    """
    phases = np.angle(s[..., -1:, :1] * s[-1, :, -1:, :1].conj())
    return _plain(weight, s * np.exp(-1j * phases)) * np.exp(1j * _plain(weight, phases))


def _over_transmission(weight: np.ndarray, s: np.ndarray) -> np.ndarray:
    """Return S from the ratio of the extrapolated S/S21 and 1/S21."""
    shares = weight[:, None, None, None] / (s[..., 1:, :1] + 1e-150)
    return (shares * s).sum(axis=0) / shares.sum(axis=0)


def _with_a_pole(*results: LevelResult) -> np.ndarray:
    """Return Q from a fit of Q_n = (n² Q + b) / (n² + c), with one c for all the entries of S.

    This form follows a resonance that moves by its own width between meshes, even beside a
    transmission zero that moves too.
    """
    s = np.array([s for _, s in results])
    squares = np.array([level**2 for level, _ in results])
    line = np.column_stack([squares, np.ones(len(results))])
    off_the_line = np.eye(len(results)) - line @ np.linalg.pinv(line)
    left, by_c = (
        np.tensordot(projection, s, axes=1) for projection in (off_the_line * squares, off_the_line)
    )
    c = -(by_c.conj() * left).sum(axis=(0, 2, 3)) / (
        (np.abs(by_c) ** 2).sum(axis=(0, 2, 3)) + 1e-30
    )
    return richardson(*results) + c[:, None, None] * _plain(_weights(results) / squares, s)
