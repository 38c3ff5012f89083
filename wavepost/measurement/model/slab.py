"""The permittivity of a measured defect that is a slab, with its confidence intervals."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wavepost.deembed.bench_errors import (
    COMPLEX_95,
    REAL_95,
    RIPPLE,
    BenchErrors,
    solver_effects,
    with_real_sizes,
)
from wavepost.deembed.defect.material import Material
from wavepost.deembed.line.branch import AIR
from wavepost.deembed.line.constants import Line
from wavepost.deembed.smooth import evenly
from wavepost.fitting.pointwise import jacobian, marginalise, solve_pointwise
from wavepost.fitting.slab import Ranges, Slab, SlabData, SlabFit, best_refined, scanned
from wavepost.geometry.shapes.solid import Placed
from wavepost.geometry.study import Study, defect_of
from wavepost.geometry.te10 import wavenumber
from wavepost.geometry.units import MM
from wavepost.measurement.analysis import Analysis
from wavepost.measurement.checks.findings import Findings
from wavepost.measurement.checks.sample import (
    Alternative,
    Sample,
    diagnose_sample,
    resonance_warnings,
)
from wavepost.measurement.intervals import WithIntervals
from wavepost.measurement.model.identify import FITTED, inner_s
from wavepost.reading.formats.comments import CREDIBLE_SOLVER_ERROR

# With no tolerance stated, this is the standard deviation of the slab's planes, in guide widths.
PLANES = 0.02
# A length that the study does not state gets this loose standard deviation, in guide widths.
UNSTATED = 0.1
# This rms noise is added to all data, so that exact data do not get infinite weight.
LEAST_NOISE = 1e-6
# The systematic errors are estimated on at most this many frequencies, in this many passes.
MOST_POINTS = 801
PASSES = 3
# Finite differences use this step, in standard deviations.
STEP = 1e-4


@dataclass(frozen=True, eq=False)
class _Errors:
    """What is uncertain about a measured slab."""

    noise: np.ndarray  # [F], rms
    solver: np.ndarray  # [F], the input file's own error estimate
    bench: BenchErrors
    width: float  # of the guide, in m
    priors: dict[str, float]  # the standard deviation of each field of `Slab` that may be off
    of_gamma: np.ndarray  # [F], one standard deviation of γ
    leads: float  # the length in m that was taken off with that γ


def slab_material(
    result: WithIntervals, stated_lengths: tuple[float, ...]
) -> tuple[Material | None, Findings]:
    """Return the material if the defect is a slab, as stated or as identified, and any findings.

    `stated_lengths` are the lines that the user stated. The result's own may have been fitted.
    """
    analysis, bench = result.analysis, result.analysis.bench
    stated = slab_of(bench.study)
    block = slab_of(analysis.fitted.study) if analysis.fitted else stated
    is_empty = abs(analysis.line.permittivity - 1) <= AIR
    if not (block and analysis.full and bench.uses_model and is_empty):
        return None, Findings(bench)
    data, errors = _data_and_errors(result, is_length_stated=bool(stated))
    slab = Slab(float(np.ptp((stated or block).span(bench.study.guide))) * MM)

    usable = analysis.valid & analysis.covered
    rows = np.flatnonzero(usable | ~usable.any())
    rows = rows[evenly(len(rows), FITTED)]
    sample = _sample(analysis, data.at(rows), errors, slab, bool(stated))
    best = best_refined(sample.data, scanned(sample.data, [slab]), sample.loose_ranges)
    before, after = np.subtract(stated_lengths, bench.inside)[[0, -1]] * (not bench.is_pair)
    centres = {"air": before + after, "shift": (before - after) / 2}
    tight = {x: tuple(np.add(ends, centres.get(x, 0))) for x, ends in sample.tight_ranges.items()}
    findings = diagnose_sample(replace(sample, tight_ranges=tight), best)

    material, model = _material(data, errors, slab, _at_all_frequencies(best, sample.data, data))
    reliable = analysis.covered & (analysis.noise <= 2 * analysis.usual_noise)
    warnings = findings.warnings or resonance_warnings(sample, data.at(reliable), model[reliable])
    material = replace(material, length=slab.length) if stated else material
    widened, notices = material, []
    for other in findings.plausible:
        permittivity = _at_all_frequencies(other.fit, sample.data, data).permittivity[:, 0]
        widened = _covering(widened, material, permittivity)
        notices += _notice(material, other, permittivity)
    return widened, Findings(bench, warnings, [] if warnings else notices[:1])


def slab_of(study: Study) -> Placed | None:
    """Return the study's defect, if it is one slab."""
    first, *others = defect_of(study)
    return first if first.is_slab(study.guide) and not others else None


def _data_and_errors(result: WithIntervals, is_length_stated: bool) -> tuple[SlabData, _Errors]:
    """Return one slab's S between its stated faces, and the errors of those data."""
    analysis, bench = result.analysis, result.analysis.bench
    assert analysis.full
    line, length_error = _smoothed(analysis.line), analysis.errors.length / REAL_95
    planes = np.sqrt(2) * length_error if bench.tolerance else PLANES * bench.width
    (by_length, by_drift), leads = analysis.line_errors, bench.inside[0] + bench.inside[-1]
    of_beta = np.hypot(
        by_length * line.gamma.imag, by_drift * line.frequency / line.frequency.mean()
    )
    errors = _Errors(
        noise=analysis.noise + LEAST_NOISE,
        solver=analysis.solver_error(analysis.full),
        bench=replace(analysis.errors, length=0.0),
        width=bench.width,
        priors={
            "air": planes,
            "shift": PLANES * bench.width,
            "length": length_error if is_length_stated else UNSTATED * bench.width,
            "gain": _gain_deviation(analysis, leads),
        },
        of_gamma=1j * of_beta / REAL_95,
        leads=leads,
    )
    if result.corrected:  # it is symmetric, and its error includes the ripple
        noise = result.corrected.error.max(axis=(1, 2)) / COMPLEX_95 + LEAST_NOISE
        drift = BenchErrors(drift=analysis.errors.drift, air=analysis.errors.air)
        errors = replace(errors, noise=noise, solver=0 * noise, bench=drift, leads=0.0)
        del errors.priors["shift"]
        return SlabData(line.frequency, line.gamma, result.corrected.s[:, :, 0]), errors
    s = inner_s(analysis if analysis.calibration else replace(analysis, line=line))
    return SlabData(
        line.frequency, line.gamma, _entries(s, 2 if analysis.full.one_path else 4)
    ), errors


def _gain_deviation(analysis: Analysis, leads: float) -> float:
    """Return the standard deviation, in nepers, of the loss that is taken off with the leads.

    The lines' noise averages out over the band, but their tracking error does not.
    """
    noise = max(line.noise for line in analysis.lines) / len(analysis.line.gamma) ** 0.5
    of_lines = np.hypot(noise, analysis.errors.tracking / REAL_95)
    return float(of_lines * leads / np.linalg.norm(analysis.spans))


def _entries(s: np.ndarray, count: int) -> np.ndarray:
    """Return the first `count` of S11, S21, S12 and S22, along the last axis."""
    return s.swapaxes(-1, -2).reshape(*s.shape[:-2], 4)[..., :count]


def _sample(
    analysis: Analysis, data: SlabData, errors: _Errors, slab: Slab, is_length_stated: bool
) -> Sample:
    """Return the `Sample` to diagnose, with each quantity free within three standard deviations."""
    assert analysis.full

    def ranges(deviations: dict[str, float]) -> Ranges:
        spans = {name: 3 * size for name, size in deviations.items() if size}
        limits = {name: (-span, span) for name, span in spans.items()}
        if "length" in spans:
            shortest = max(slab.length - spans["length"], slab.length / 10)
            limits["length"] = shortest, slab.length + spans["length"]
        return limits

    of_leads = errors.leads * np.abs(errors.of_gamma).mean()
    loose = errors.priors | {"phase": np.hypot(errors.bench.drift / REAL_95, of_leads)}
    loose["gain"] = np.hypot(loose["gain"], errors.bench.tracking / REAL_95)
    length_deviation = analysis.errors.length / REAL_95
    of_drift = errors.bench.drift / REAL_95 / np.median(data.gamma.imag)
    exact = {"air": np.sqrt(2) * length_deviation, "shift": np.hypot(length_deviation, of_drift)}
    solver = min(float(np.median(errors.solver)), CREDIBLE_SOLVER_ERROR) / COMPLEX_95
    return Sample(
        name=analysis.full.name,
        data=data,
        noise=float(np.median(errors.noise)),
        ripple=float(np.hypot(analysis.ripple, solver)),
        tight_ranges=ranges({name: exact.get(name, size) for name, size in loose.items()}),
        loose_ranges=ranges(loose),
        length=slab.length if is_length_stated else None,
    )


def _at_all_frequencies(fit: SlabFit, few: SlabData, data: SlabData) -> SlabFit:
    """Return the fit with its permittivity interpolated from the `few` points to all of `data`."""
    permittivity = np.interp(data.frequency, few.frequency, fit.permittivity[:, 0])
    return replace(fit, permittivity=permittivity[:, None])


def _material(
    data: SlabData, errors: _Errors, stated: Slab, start: SlabFit
) -> tuple[Material, np.ndarray]:
    """Return the material and its S [F, E]: ε at each frequency, with the errors marginalised."""
    rows = evenly(len(data.frequency), MOST_POINTS)
    few, permittivity = data.at(rows), start.permittivity[rows]
    priors = {name: size for name, size in errors.priors.items() if size}
    noise = np.hypot(errors.noise, errors.solver / COMPLEX_95)[rows, None]

    def slab_at(sizes: np.ndarray) -> Slab:
        moves = zip(priors.items(), sizes, strict=False)
        return replace(stated, **{x: getattr(stated, x) + size * by for (x, size), by in moves})

    effects, is_ripple = _additive_effects(few, errors, rows, start.slab, permittivity)
    moved = [(getattr(start.slab, x) - getattr(stated, x)) / size for x, size in priors.items()]
    sizes, count = np.r_[moved, np.zeros(effects.shape[2])], len(priors)
    for _ in range(PASSES):
        model, added = partial(few.model, slab_at(sizes)), effects @ sizes[count:]
        permittivity = solve_pointwise(model, few.s - added, permittivity, 4)
        s = model(permittivity)
        steps = sizes[:count] + STEP * np.eye(count)
        by_slab = [(few.model(slab_at(step), permittivity) - s) / STEP for step in steps]
        fitted = marginalise(
            (s + added - few.s) / noise,
            jacobian(model, permittivity, s) / noise[..., None],
            np.dstack([*by_slab, effects]) / noise[..., None],
            sizes,
            np.r_[np.zeros(count, bool), is_ripple],
        )
        sizes = fitted.sizes

    def everywhere(values: np.ndarray) -> np.ndarray:
        return np.column_stack([np.interp(data.frequency, few.frequency, x) for x in values.T])

    slab, corrected = slab_at(sizes), data.s - everywhere(effects @ sizes[count:])
    eps = solve_pointwise(partial(data.model, slab), corrected, everywhere(permittivity), 6)
    loss = -eps.imag / eps.real
    of_eps, of_loss = (
        everywhere(fitted.interval(direction[rows]))[:, 0]
        for direction in (np.ones(eps.shape), (1j - loss) / eps.real)
    )
    of_eps = np.hypot(of_eps, errors.bench.air)
    material = Material(
        eps.real[:, 0], loss[:, 0], of_eps, of_loss, slab.length, slab.air, fitted.excess_noise
    )
    return material, data.model(slab, eps)


def _additive_effects(
    data: SlabData, errors: _Errors, rows: np.ndarray, slab: Slab, permittivity: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return what the errors of the bench, the file and γ add to S [F, E, P], and a ripple mask."""
    count, of_gamma = data.s.shape[1], STEP * errors.of_gamma[rows]
    entries = replace(data, s=np.zeros((len(rows), 4))).model(slab, permittivity)
    s = entries.reshape(-1, 2, 2).swapaxes(1, 2)
    on_s = [
        *errors.bench.on_s(s, data.frequency, data.gamma.imag),
        *solver_effects(errors.solver[rows]),
    ]
    names, changes = with_real_sizes(on_s, data.frequency, errors.width)
    moved = replace(data, gamma=data.gamma + of_gamma).model(slab, permittivity)
    by_gamma = (moved * np.exp(-of_gamma * errors.leads)[:, None] - entries[:, :count]) / STEP
    effects = np.dstack([*_entries(changes, count), by_gamma])
    return effects, np.r_[np.isin(names, RIPPLE), False]


def _smoothed(line: Line) -> Line:
    """Return the line without its noise: γ² + k² hardly varies, and Zc γ / k is constant."""
    k = wavenumber(line.frequency)
    x = k / k.mean() - 1
    cutoff = np.polyfit(x, line.gamma**2 + k**2, min(2, len(k) - 1))
    gamma = 1j * np.sqrt(k**2 - np.polyval(cutoff, x))
    ratio = line.impedance * gamma / (1j * k)
    return replace(line, gamma=gamma, impedance=np.median(ratio.real) * 1j * k / gamma)


def _covering(widened: Material, material: Material, other: np.ndarray) -> Material:
    """Widen the intervals to cover the `other` complex permittivity [F], and its uncertainty.

    The alternative has more unknowns than the slab, so it is taken to be twice as uncertain.
    """
    by_permittivity = np.abs(material.permittivity - other.real)
    by_loss = np.abs(material.loss_tangent + other.imag / other.real)
    return replace(
        widened,
        permittivity_95=np.maximum(
            widened.permittivity_95, by_permittivity + 2 * material.permittivity_95
        ),
        loss_tangent_95=np.maximum(widened.loss_tangent_95, by_loss + 2 * material.loss_tangent_95),
    )


def _notice(material: Material, other: Alternative, permittivity: np.ndarray) -> list[str]:
    """Return a notice if the alternative's permittivity is typically outside the interval."""
    if np.median(np.abs(material.permittivity - permittivity.real) / material.permittivity_95) < 1:
        return []
    return [
        f"the data also fit if the sample is {other.description}, so the permittivity's interval "
        "is widened to cover that; check the sample and its place in the holder"
    ]
