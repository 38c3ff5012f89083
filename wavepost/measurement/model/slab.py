"""The permittivity of a measured defect that is a slab, with its confidence intervals."""

from dataclasses import replace
from functools import partial

import numpy as np

from wavepost.deembed.bench_errors import (
    COMPLEX_95,
    REAL_95,
    BenchErrors,
)
from wavepost.deembed.defect.material import Material
from wavepost.deembed.line.constants import Line
from wavepost.deembed.smooth import evenly
from wavepost.fitting.material.estimate import (
    LEAST_NOISE,
    PLANES,
    SampleErrors,
    entries_of,
    estimate_material,
)
from wavepost.fitting.material.slab import Slab, SlabData, best_refined, scanned
from wavepost.geometry.guide import Guide, mid_band
from wavepost.geometry.shapes.solid import Placed
from wavepost.geometry.study import Study, defect_of
from wavepost.geometry.te10 import wavenumber
from wavepost.geometry.units import MM
from wavepost.measurement.analysis import Analysis
from wavepost.measurement.checks.findings import Findings, flipped_warning
from wavepost.measurement.checks.sample import (
    Cures,
    covering_alternatives,
    diagnose_sample,
    resonance_warnings,
    sample_of,
)
from wavepost.measurement.intervals import WithIntervals
from wavepost.measurement.model.identify import FITTED, inner_s
from wavepost.spelling import setting

# A length that the study does not state gets this loose standard deviation, in guide widths.
UNSTATED = 0.1


def slab_material(
    result: WithIntervals, stated_lengths: tuple[float, ...]
) -> tuple[Material | None, Findings]:
    """Return the material if the defect is a slab, as stated or as identified, and any findings.

    `stated_lengths` are the lines that the user stated. The result's own may have been fitted.
    """
    analysis, bench = result.analysis, result.analysis.bench
    stated = slab_of(bench.study)
    block = slab_of(analysis.fitted.study) if analysis.fitted else stated
    if not (block and analysis.full and bench.uses_model and analysis.can_model_filling):
        return None, Findings(bench)
    data, errors = _data_and_errors(result, is_length_stated=bool(stated))
    slab = Slab(float(np.ptp((stated or block).span(bench.study.guide))) * MM)

    usable = analysis.valid & analysis.covered
    rows = np.flatnonzero(usable | ~usable.any())
    rows = rows[evenly(len(rows), FITTED)]
    sample = sample_of(
        data.at(rows),
        errors,
        slab.length if stated else None,
        slab,
        analysis.errors.length / REAL_95,
        analysis.ripple,
        Cures(flipped_warning(analysis.full.name), partial(setting, "shapes.0.length")),
    )
    best = best_refined(sample.data, scanned(sample.data, [slab]), sample.loose_ranges)
    before, after = np.subtract(stated_lengths, bench.inside)[[0, -1]] * (not bench.is_pair)
    centres = {"air": before + after, "shift": (before - after) / 2}
    tight = {x: tuple(np.add(ends, centres.get(x, 0))) for x, ends in sample.tight_ranges.items()}
    findings = diagnose_sample(replace(sample, tight_ranges=tight), best)

    material, model = estimate_material(data, errors, slab, best.interpolated(sample.data, data))
    reliable = analysis.covered & (analysis.noise <= 2 * analysis.usual_noise)
    warnings = findings.warnings or resonance_warnings(sample, data.at(reliable), model[reliable])
    material = replace(material, length=slab.length) if stated else material
    widened, notices = covering_alternatives(material, findings, sample.data, data)
    widened = _covering_the_filling(widened, data, bench.guide)
    return widened, Findings(bench, warnings, [] if warnings else notices)


def _covering_the_filling(material: Material, data: SlabData, guide: Guide) -> Material:
    """Widen the intervals by the distance of a stated filling from the one that the lines show.

    The data give the slab's ε less the filling's, so an error in the filling is one in the slab.
    """
    if not guide.is_filled:
        return material
    error = (guide.gamma(data.frequency) ** 2 - data.gamma**2) / wavenumber(data.frequency) ** 2
    return replace(
        material,
        permittivity_95=material.permittivity_95 + np.abs(error.real),
        loss_tangent_95=material.loss_tangent_95 + np.abs(error.imag / material.permittivity),
    )


def slab_of(study: Study) -> Placed | None:
    """Return the study's defect, if it is one slab that is not magnetic."""
    first, *others = defect_of(study)
    return first if first.is_slab(study.guide) and not (others or first.is_magnetic) else None


def _data_and_errors(
    result: WithIntervals, is_length_stated: bool
) -> tuple[SlabData, SampleErrors]:
    """Return one slab's S between its stated faces, and the errors of those data."""
    analysis, bench = result.analysis, result.analysis.bench
    assert analysis.full
    line, length_error = _smoothed(analysis.line, bench.guide), analysis.errors.length / REAL_95
    planes = np.sqrt(2) * length_error if bench.tolerance else PLANES * bench.width
    (by_length, by_drift), leads = analysis.line_errors, bench.inside[0] + bench.inside[-1]
    of_beta = np.hypot(
        by_length * line.gamma.imag, by_drift * line.frequency / line.frequency.mean()
    )
    errors = SampleErrors(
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
        of_gamma=1j * of_beta[None] / REAL_95,
        leads=(leads / 2, leads / 2),
    )
    filling = bench.guide.filling, mid_band(line.frequency)
    if result.corrected:  # it is symmetric, and its error includes the ripple
        noise = result.corrected.error.max(axis=(1, 2)) / COMPLEX_95 + LEAST_NOISE
        drift = BenchErrors(drift=analysis.errors.drift, air=analysis.errors.air)
        errors = replace(errors, noise=noise, solver=0 * noise, bench=drift, leads=(0.0, 0.0))
        del errors.priors["shift"]
        return SlabData(
            line.frequency, line.gamma, result.corrected.s[:, :, 0], filling=filling
        ), errors
    s = inner_s(analysis if analysis.calibration else replace(analysis, line=line))
    return SlabData(
        line.frequency,
        line.gamma,
        entries_of(s, 2 if analysis.full.one_path else 4),
        filling=filling,
    ), errors


def _gain_deviation(analysis: Analysis, leads: float) -> float:
    """Return the standard deviation, in nepers, of the loss that is taken off with the leads.

    The lines' noise averages out over the band, but their tracking error does not.
    """
    noise = max(line.noise for line in analysis.lines) / len(analysis.line.gamma) ** 0.5
    of_lines = np.hypot(noise, analysis.errors.tracking / REAL_95)
    return float(of_lines * leads / np.linalg.norm(analysis.spans))


def _smoothed(line: Line, guide: Guide) -> Line:
    """Return the line without its noise: γ² + k² hardly varies, and Zc γ / f is constant."""
    k = wavenumber(line.frequency)
    x = k / k.mean() - 1
    in_filling = guide.filling.eps(line.frequency, mid_band(line.frequency)) * k**2
    cutoff = np.polyfit(x, line.gamma**2 + in_filling, min(2, len(k) - 1))
    gamma = 1j * np.sqrt(in_filling - np.polyval(cutoff, x))
    ratio = line.impedance * gamma / (1j * k)
    return replace(line, gamma=gamma, impedance=np.median(ratio.real) * 1j * k / gamma)
