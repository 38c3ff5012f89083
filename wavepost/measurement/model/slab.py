"""The material of a measured defect that is a slab."""

from dataclasses import replace

import numpy as np

from wavepost.deembed.defect.material import Material, material_of
from wavepost.deembed.line.branch import AIR
from wavepost.deembed.line.constants import Line
from wavepost.deembed.smooth import evenly
from wavepost.deembed.uncertainty import COMPLEX_95, REAL_95
from wavepost.fitting.family import Family, member_of
from wavepost.fitting.family_search import Alone, search
from wavepost.geometry.shapes.block import Block
from wavepost.geometry.study import Study, defect_of
from wavepost.geometry.te10 import wavenumber
from wavepost.geometry.units import MM
from wavepost.measurement.analysis import Analysis
from wavepost.measurement.bands import Bounded
from wavepost.measurement.model.explain import FITTED, inner_s
from wavepost.spelling import setting

# With no tolerance stated, the deviation of the empty guide that the planes leave beside the slab,
# in widths of the guide. That of a length that is only fitted is so wide as to be no limit.
PLANES = 0.02
UNSTATED = 0.1
# No datum counts as better than this.
LEAST_NOISE = 1e-6
# A stated length is doubted if the data want another by so many widths of the guide, beyond the
# tolerance, and fit so many times better with it.
OTHER_LENGTH = 0.002
FAR_BETTER = 3.0


def slab_material(result: Bounded) -> tuple[Material | None, list[str]]:
    """And any warnings. None unless the study's defect is a slab, or a slab explains the data."""
    found, bench = result.analysis, result.analysis.bench
    stated, fitted = _slab_of(bench.study), _slab_of(found.fitted.study) if found.fitted else None
    slab, is_empty = fitted if found.fitted else stated, abs(found.line.permittivity - 1) <= AIR
    if not (slab and found.defect and bench.uses_model and is_empty):
        return None, []
    line = _smoothed(found.line)
    if result.corrected:
        s, noise = result.corrected.s, result.corrected.error.max(axis=(1, 2)) / COMPLEX_95
    else:
        s = inner_s(replace(found, line=found.line if found.calibration else line))
        noise = found.noise / np.sqrt(2)
    slip, (stretch, turn) = found.errors.length / REAL_95, found.line_errors
    ripple = found.errors.ripple(s)[:, :, 0].T * [[0.5**0.5], [1]] * (not result.corrected)
    drift = np.hypot(found.errors.drift, turn * (bench.inside[0] + bench.inside[-1])) / REAL_95
    # γ at the edge of its own band, and what the structure's S would then be without its leads.
    off = 1j * np.hypot(stretch * line.gamma.imag, turn * line.frequency / line.frequency.mean())
    leads = (bench.inside[0] + bench.inside[-1]) * (not result.corrected)
    moved = line.gamma + off, s * np.exp(off * leads)[:, None, None]

    def material(guess: Block, of_length: float) -> Material:
        of_planes = np.sqrt(2) * slip if bench.tolerance else PLANES * bench.width
        eps = (guess.permittivity or 1) * (1 - 1j * guess.loss_tangent)
        rms, spreads = noise + LEAST_NOISE, (of_planes, of_length, drift)
        own, other = (
            material_of(line.frequency, gamma, data, rms, eps, guess.length * MM, spreads, ripple)
            for gamma, data in [(line.gamma, s), moved]
        )
        by_line = np.hypot(other.permittivity - own.permittivity, found.errors.air)
        return replace(own, permittivity_95=np.hypot(own.permittivity_95, by_line))

    if not stated:
        return material(slab, UNSTATED * bench.width), []
    as_stated = material(_with_its_length(found, stated, s), slip)
    if (
        not fitted
        or abs(fitted.length - stated.length) * MM < OTHER_LENGTH * bench.width + 2 * slip
    ):
        return as_stated, []
    other = material(fitted, UNSTATED * bench.width)
    if as_stated.misfit < FAR_BETTER * other.misfit:
        return as_stated, []
    cure = setting("shapes.0.length", round(other.length / MM, 3))
    fault = f"the slab fits far better with another length than {stated.length:g} mm"
    return _holding(as_stated, other), [f"{fault}; if so, give {cure}"]


def _slab_of(study: Study) -> Block | None:
    member = member_of(defect_of(study), study.guide)
    return member if isinstance(member, Block) else None


def _with_its_length(found: Analysis, stated: Block, s: np.ndarray) -> Block:
    """The one dielectric that fits best, whatever the study's."""
    frequency, rows = found.line.frequency, evenly(len(s), FITTED)
    family = Family(found.bench.study.guide, (frequency[0], frequency[-1]), stated)
    minima = search(family.varying("permittivity", "loss_tangent"), Alone(frequency, s).at(rows))
    best = min(minima, key=lambda each: each.rms).member
    assert isinstance(best, Block)
    return best


def _smoothed(line: Line) -> Line:
    """Without the noise: γ² + k² hardly varies in any guide, and Zc γ / k not at all."""
    k = wavenumber(line.frequency)
    x = k / k.mean() - 1
    cutoff = np.polyfit(x, line.gamma**2 + k**2, min(2, len(k) - 1))
    gamma = 1j * np.sqrt(k**2 - np.polyval(cutoff, x))
    ratio = line.impedance * gamma / (1j * k)
    return replace(line, gamma=gamma, impedance=np.median(ratio.real) * 1j * k / gamma)


def _holding(stated: Material, other: Material) -> Material:
    """With bands that reach the other's."""
    by_permittivity = np.abs(stated.permittivity - other.permittivity) + other.permittivity_95
    by_loss = np.abs(stated.loss_tangent - other.loss_tangent) + other.loss_tangent_95
    return replace(
        stated,
        permittivity_95=np.maximum(stated.permittivity_95, by_permittivity),
        loss_tangent_95=np.maximum(stated.loss_tangent_95, by_loss),
    )
