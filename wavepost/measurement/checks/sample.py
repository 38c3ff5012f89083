"""Checks that a homogeneous, non-magnetic slab of the stated length explains a measured sample.

The check fits alternatives that each break one of those assumptions. If one of them fits far
better, and the misfit is more than the bench's errors would cause, the user is warned. If the data
cannot tell an alternative from the slab, the confidence intervals must cover both.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from wavepost.deembed.bench_errors import COMPLEX_95, REAL_95
from wavepost.deembed.defect.material import Material
from wavepost.fitting.material.estimate import SampleErrors
from wavepost.fitting.material.slab import (
    Ranges,
    Slab,
    SlabData,
    SlabFit,
    best_refined,
    refined,
    scanned,
)
from wavepost.fitting.statistics import ROUGH_BENCH, beyond
from wavepost.geometry.units import GHZ, MM
from wavepost.reading.formats.comments import CREDIBLE_SOLVER_ERROR
from wavepost.spelling import either

# One model fits far better than another if the ratio of their rms residuals is below this.
FAR_BETTER = 0.5
# Two models fit about equally well if that ratio is below this.
AS_WELL = 1.15
# A misfit under this rms, or under half the noise, is too small to mean anything.
NEGLIGIBLE = 5e-4
# A misfit of this size in a narrow band is taken for a resonance.
RESONANCE = 0.04
# The scan for another length tries these multiples of the stated length.
LENGTHS = np.geomspace(0.5, 2, 15)
# The scan for a magnetic sample tries these permeabilities.
PERMEABILITIES = 0.6, 1.2, 1.5, 2.0, 2.7, 4.0
# The scans are slow, so they run only if a local fit leaves an rms residual above this.
FAR_OFF = 0.008


class Cures(NamedTuple):
    """How the command in use lets the user correct a mistake."""

    flipped: str  # the whole warning about a reversed port
    length: Callable[[float], str]  # returns the way to state this length in mm


@dataclass(frozen=True, eq=False)
class Sample:
    """A measured sample, and how far its setup may be from what the user stated."""

    cures: Cures
    data: SlabData
    noise: float  # rms
    ripple: float  # the rms systematic error of S that the bench may have
    tight_ranges: Ranges  # for a sample that is where it was stated to be
    loose_ranges: Ranges  # for one that is a little misplaced
    length: float | None  # in m, if it was stated
    kind: str = "non-magnetic slab"  # what the sample is assumed to be


@dataclass(frozen=True, eq=False)
class Alternative:
    """A fit that breaks one assumption about the sample."""

    fit: SlabFit
    description: str  # completes "it may be ..."
    warning: str = ""  # replaces the general advice, if the remedy is known


@dataclass(frozen=True, eq=False)
class SampleFindings:
    warnings: list[str] = field(default_factory=list)
    plausible: list[Alternative] = field(default_factory=list)  # the intervals must cover these


def sample_of(
    data: SlabData,
    errors: SampleErrors,
    stated_length: float | None,
    slab: Slab,
    length_deviation: float,
    ripple: float,
    cures: Cures,
) -> Sample:
    """Return the `Sample` to diagnose, with each quantity free within three standard deviations.

    `length_deviation` is that of a carefully stated length, in m.
    """

    def ranges(deviations: dict[str, float]) -> Ranges:
        spans = {name: 3 * size for name, size in deviations.items() if size and name != "gap"}
        limits = {name: (-span, span) for name, span in spans.items()}
        if "length" in spans:
            shortest = max(slab.length - spans["length"], slab.length / 10)
            limits["length"] = shortest, slab.length + spans["length"]
        return limits

    by_leads = sum(errors.leads) * errors.of_gamma
    phase, gain = (np.linalg.norm(np.abs(x).mean(axis=1)) for x in (by_leads.imag, by_leads.real))
    loose = errors.priors | {"phase": np.hypot(errors.bench.drift / REAL_95, phase)}
    loose["gain"] = np.hypot(np.hypot(loose.get("gain", 0), gain), errors.bench.tracking / REAL_95)
    of_drift = errors.bench.drift / REAL_95 / np.median(data.gamma.imag)
    exact = {"air": np.sqrt(2) * length_deviation, "shift": np.hypot(length_deviation, of_drift)}
    solver = min(float(np.median(errors.solver)), CREDIBLE_SOLVER_ERROR) / COMPLEX_95
    return Sample(
        cures=cures,
        data=data,
        noise=float(np.median(errors.noise)),
        ripple=float(np.hypot(ripple, solver)),
        tight_ranges=ranges({name: exact.get(name, size) for name, size in loose.items()}),
        loose_ranges=ranges(loose),
        length=stated_length,
    )


def diagnose_sample(sample: Sample, best: SlabFit) -> SampleFindings:
    """Fit the alternatives to the sample, and compare them with the `best` homogeneous slab.

    The reference planes of `best` may be a little off those that the user stated.
    """
    as_stated = refined(sample.data, best, sample.tight_ranges)
    least = max(NEGLIGIBLE, sample.noise / 2)
    if beyond(as_stated.rms, sample.noise) < least:
        return SampleFindings()
    misfit = beyond(best.rms, sample.noise)
    in_place = list(_alternatives(sample, as_stated, sample.tight_ranges))
    misplaced = list(_alternatives(sample, best, sample.loose_ranges)) if misfit > least else []
    better = [other for other in in_place + misplaced if other.fit.rms < FAR_BETTER * best.rms]
    # The list starts with the simplest alternatives, so the first good one is the likeliest.
    lowest = min((other.fit.rms for other in better), default=0.0)
    likeliest = [other for other in better if other.fit.rms <= AS_WELL * lowest][:1]
    is_explained = misfit < np.hypot(ROUGH_BENCH, 3 * sample.ripple)
    if not is_explained or (better and misfit > sample.ripple):
        return SampleFindings(_warnings(sample, best, likeliest), likeliest)
    plausible = [other for other in in_place + misplaced if AS_WELL * other.fit.rms < best.rms]
    # If the slab fits only when it is moved, a sample of another kind may really be in place.
    if as_stated.rms > AS_WELL * best.rms or misfit > sample.ripple:
        plausible += [other for other in in_place if other.fit.rms < AS_WELL * best.rms]
    return SampleFindings(plausible=plausible)


def resonance_warnings(sample: Sample, data: SlabData, model: np.ndarray) -> list[str]:
    """Return a warning if the `model` [F, E] misses the data badly in some narrow bands.

    A higher mode that is trapped in the sample does that. Unlike a glitch, it is reciprocal.
    """
    if not len(miss := np.abs(model - data.s).max(axis=1)):
        return []
    is_missed = miss > max(RESONANCE, 5 * np.median(miss), 5 * sample.noise)
    if data.s.shape[1] > 2:
        is_missed &= np.abs(data.s[:, 1] - data.s[:, 2]) < miss / 4
    if not is_missed.any():
        return []
    worst = np.argmax(miss * is_missed)
    gap = either(python="measure_material's gap", command_line="`wavepost material --gap`")
    return [
        f"{_no_slab(sample)} near {data.frequency[worst] / GHZ:.4g} GHz, where the best fit "
        f"misses S by {miss[worst]:.2g}. A higher mode seems to resonate in the sample, as it "
        "does beside an air gap, so the permittivity may be too low. Measure the gap, and state "
        f"it with {gap}"
    ]


def covering_alternatives(
    material: Material, findings: SampleFindings, few: SlabData, data: SlabData
) -> tuple[Material, list[str]]:
    """Widen the intervals to cover each plausible alternative, and say so if that matters.

    An alternative has more unknowns than the slab, so it is taken to be twice as uncertain.
    """
    of_eps, of_loss, notices = material.permittivity_95, material.loss_tangent_95, []
    for other in findings.plausible:
        eps = other.fit.interpolated(few, data).values[:, 0]
        by_eps = np.abs(material.permittivity - eps.real)
        by_loss = np.abs(material.loss_tangent + eps.imag / eps.real)
        of_eps = np.maximum(of_eps, by_eps + 2 * material.permittivity_95)
        of_loss = np.maximum(of_loss, by_loss + 2 * material.loss_tangent_95)
        if np.median(by_eps / material.permittivity_95) >= 1:
            notices.append(
                f"the data also fit if the sample is {other.description}, so the permittivity's "
                "confidence interval is widened to cover that case. Check the sample and its "
                "position in the holder"
            )
    return replace(material, permittivity_95=of_eps, loss_tangent_95=of_loss), notices[:1]


def _no_slab(sample: Sample) -> str:
    length = f" of the stated length, {sample.length / MM:g} mm," if sample.length else ""
    return f"no {sample.kind}{length} explains the data"


def _alternatives(sample: Sample, start: SlabFit, planes: Ranges) -> Iterator[Alternative]:
    """Yield the best fit with a reversed port, another length, a permeability, or two layers."""
    data, slab = sample.data, start.slab
    if planes is sample.loose_ranges:
        flipped = data.flipped()
        if (starts := scanned(flipped, [slab]))[0].rms < 2 * start.rms + ROUGH_BENCH:
            fit = best_refined(flipped, starts, planes)
            yield Alternative(fit, "measured with a reversed port", sample.cures.flipped)
    if sample.length:
        yield _other_length(sample, start, planes)

    magnetic = [
        replace(slab, air=0.0, permeability=mu, magnetic_loss=mu * loss)
        for mu, loss in product(PERMEABILITIES, (0, 0.3))
    ]
    fit = _searched(
        data, start, magnetic, {**planes, "permeability": (0.1, 10), "magnetic_loss": (-0.1, 5)}
    )
    values = np.median(fit.values.real), fit.slab.permeability
    yield Alternative(
        fit, "magnetic, with permittivity {:.3g} and permeability {:.3g}".format(*values)
    )

    layers = [replace(start, slab=replace(slab, contrast=way)) for way in (-1, -0.2, 0.2, 1)]
    fit = best_refined(data, layers, {**planes, "contrast": (-3, 3), "split": (0.1, 0.9)})
    yield Alternative(fit, "made of two layers")


def _other_length(sample: Sample, start: SlabFit, planes: Ranges) -> Alternative:
    """Fit the length too. With loose planes, the length of the holder may be right instead."""
    assert sample.length
    stated, lengths = sample.length, sample.length * LENGTHS
    slabs = [replace(start.slab, length=length, air=0.0) for length in lengths]
    free = {**planes, "length": (0.8 * lengths[0], 1.2 * lengths[-1])}
    if planes is sample.loose_ranges:
        slabs += [replace(start.slab, length=length, air=stated - length) for length in lengths]
        free["air"] = planes["air"][0] - stated, planes["air"][1] + stated
    fit = _searched(sample.data, start, slabs, free)
    length = round(float(fit.slab.length) / MM, 3)
    warning = (
        f"the slab fits far better with another length than {stated / MM:g} mm, and a wrong "
        "length gives a wrong permittivity. Measure the sample again, and if the fitted length "
        f"is right, give {sample.cures.length(length)}"
    )
    if abs(fit.slab.length - stated) < abs(fit.slab.air) / 10:
        air = fit.slab.air / MM
        warning = (
            "the slab fits far better if the two leads (the empty guide on each side of it) "
            f"together are {abs(air):.2f} mm {'longer' if air > 0 else 'shorter'} than stated. "
            "Wrong leads give a wrong permittivity, so check their lengths"
        )
    return Alternative(fit, f"{length:g} mm long", warning)


def _searched(data: SlabData, start: SlabFit, slabs: list[Slab], free: Ranges) -> SlabFit:
    """Refine `start`. If that leaves a large misfit, also try the best of a scan of these slabs."""
    fit = refined(data, start, free)
    if fit.rms < FAR_OFF:
        return fit
    return min(fit, best_refined(data, scanned(data, slabs), free), key=lambda other: other.rms)


def _warnings(sample: Sample, best: SlabFit, likeliest: list[Alternative]) -> list[str]:
    """Say that the slab does not explain the data, and name the likeliest cause."""
    symptom = (
        f"{_no_slab(sample)}: the best fit misses S by {best.rms:.2g} rms, where noise and the "
        f"bench's errors allow about {np.hypot(sample.noise, sample.ripple):.1g}. The "
        "permittivity is therefore unreliable"
    )
    magnetic = either(
        python="use measure_material with magnetic=True",
        command_line="measure it with `wavepost material --magnetic`",
    )
    if not likeliest:
        cure = "check its length and position, and that it is homogeneous and fills the guide"
        return [f"{symptom}. If the sample is magnetic, {magnetic}; otherwise {cure}"]
    (cause,) = likeliest
    if cause.warning:
        return [cause.warning, symptom]
    layered = "draw the layers as a layout, and measure one of them with `wavepost material`"
    cure = layered if cause.fit.slab.contrast else magnetic
    return [
        f"{symptom}. The data fit far better if the sample is {cause.description}; if it is, {cure}"
    ]
