"""Measures the material of a plain slab, which has empty guide on both sides."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import skrf

from wavepost.deembed.line.reference import Reference
from wavepost.errors import InputError
from wavepost.fitting.data import Data, likeliest_data
from wavepost.fitting.material.branches import Branch, BranchSearch
from wavepost.fitting.material.estimate import PLANES, SampleErrors, estimate_material
from wavepost.fitting.material.slab import Slab, refined
from wavepost.fitting.statistics import ROUGH_BENCH
from wavepost.geometry.units import MM
from wavepost.measurement.checks.sample import (
    Cures,
    SampleFindings,
    covering_alternatives,
    diagnose_sample,
    resonance_warnings,
    sample_of,
)
from wavepost.measurement.material import checks
from wavepost.measurement.material.setup import MaterialSetup, is_contradicted, systematic_error
from wavepost.results.material import Measured
from wavepost.spelling import argument

# A bench's ripple may be this many times its rms before the sample is suspected.
PEAK_OVER_RMS = 1.5


def measured_slab(network: skrf.Network, setup: MaterialSetup, reference: Reference) -> Measured:
    """Return the slab's material, with all that the checks found."""

    @cache
    def searched(measured: Data) -> tuple[BranchSearch, list[Branch]]:
        return (search := _search(setup, measured)), search.branches()

    def misfit(measured: Data) -> float:
        return min((branch.misfit for branch in searched(measured)[1]), default=np.inf)

    measured = likeliest_data(network, setup.layout.guide, reference, misfit)
    search, branches = searched(measured)
    if not branches:
        raise InputError(
            "no material fits these data; check the file, the length and the guide, and that the "
            "sample transmits at all"
        )
    errors = setup.prepared(measured)[1]
    result = _on_branch(setup, search, branches[0], errors)
    typical = [branch.typical for branch in branches]
    rivals = checks.rival_warnings(typical, bool(setup.guess))
    # A lost transmission or a reversed port also fails the other checks, so it is named alone.
    if opaque := checks.transmission_warnings(search.data, errors, setup.is_magnetic):
        warnings = opaque + rivals
    elif _is_reversed(search, branches[0]):
        warnings = [checks.flipped_warning()]
    else:
        warnings = result.warnings or rivals
    notices = [*result.notices, *filter(None, [measured.reference])]
    return replace(result, branches=typical, warnings=warnings, notices=notices)


def _is_reversed(search: BranchSearch, best: Branch) -> bool:
    if search.data.s.shape[1] == 1:
        return False
    flipped = replace(search, data=search.data.flipped(), guess=None).branches()
    return bool(flipped) and checks.is_reversed(best, flipped[0], search.error)


def _on_branch(
    setup: MaterialSetup, search: BranchSearch, branch: Branch, errors: SampleErrors
) -> Measured:
    """Estimate the material on one branch, and check that the stated slab explains the data."""
    # From here on, the planes are at the place where the slab was found.
    fit, stated, (before, after) = search.with_gap(branch.fit), search.slab, errors.leads
    shift, in_place = fit.slab.shift, replace(fit.slab, shift=0.0)
    data, errors = search.data.moved(shift), replace(errors, leads=(before + shift, after - shift))
    few, fit, best = (
        data.at(search.rows),
        replace(fit, slab=in_place),
        replace(branch.fit, slab=in_place),
    )
    cures = Cures(checks.flipped_warning(), partial(argument, "length"))
    deviation, ripple = setup.bench.deviation("length"), systematic_error(data, errors)
    sample = sample_of(few, errors, stated.length, stated, deviation, PEAK_OVER_RMS * ripple, cures)

    if data.s.shape[1] > 1 and not (setup.is_magnetic or setup.gap):
        findings = diagnose_sample(sample, best)
        as_stated = refined(
            few, best, {**sample.tight_ranges, "shift": sample.loose_ranges["shift"]}
        )
        if not is_contradicted(as_stated.rms, best.rms, sample.noise, ripple):
            errors = setup.with_stated_planes(errors)
            fit = replace(fit, slab=replace(in_place, air=0.0))
    else:
        findings = SampleFindings(checks.length_warnings(few, fit, errors, search.error))
        sample = replace(sample, kind="slab")
    material, model = estimate_material(data, errors, stated, fit.interpolated(few, data))
    material, notices = covering_alternatives(material, findings, few, data)
    material = replace(material, length=stated.length, shift=material.shift + shift)

    # At a marked frequency, a misfit is due to the half-wave point and not to a higher mode.
    rows = ~material.columns.get("inseparable", np.zeros(len(model), bool))
    cure = "Check the sample's length, its leads and the calibration"
    warnings = (
        findings.warnings
        or checks.misfit_warnings(data, model, max(search.error, ROUGH_BENCH / 3), cure)
        or checks.dispersion_warnings(material, data.frequency)
        or checks.gain_warnings(material, data.frequency)
        or ([] if setup.gap else resonance_warnings(sample, data.at(rows), model[rows]))
    )
    if abs(material.shift) > PLANES * errors.width / 4:
        place = before + material.shift + material.air / 2
        notices.append(
            f"the data place the sample {place / MM:z.2f} mm from port 1, where {before / MM:g} "
            "mm was stated. The result uses the position that the data show"
        )
    return Measured(data, model, material, [branch.typical], warnings, [] if warnings else notices)


def _search(setup: MaterialSetup, measured: Data) -> BranchSearch:
    """Return the search for a slab that may be anywhere between the ports."""
    data, errors = setup.prepared(measured)
    (before, after), play = errors.leads, 3 * PLANES * errors.width
    return BranchSearch(
        data,
        Slab(setup.layout.length * MM - before - after, gap=setup.gap),
        setup.is_magnetic,
        places=(-before - play, after + play),
        planes={"air": (-play, play), "shift": (-play, play)},
        error=float(np.hypot(errors.noise[0], systematic_error(data, errors))),
        guess=setup.guess,
    )
