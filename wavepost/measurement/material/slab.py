"""Measures the material of a plain slab, which has empty guide on both sides."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import skrf

from wavepost.deembed.line.reference import Reference
from wavepost.errors import InputError
from wavepost.fitting.data import Data, likeliest_data
from wavepost.fitting.material.branches import Branch, BranchSearch
from wavepost.fitting.material.estimate import PLANES, estimate_material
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


def measured_slab(network: skrf.Network, setup: MaterialSetup, reference: Reference) -> Measured:
    """Return the slab's material, with all that the checks found."""

    @cache
    def searched(measured: Data) -> tuple[BranchSearch, list[Branch]]:
        return (search := _search(setup, measured)), search.branches()

    def misfit(measured: Data) -> float:
        return min((branch.misfit for branch in searched(measured)[1]), default=np.inf)

    measured = likeliest_data(network, setup.layout.guide, reference, misfit)
    (search, branches), (data, errors) = searched(measured), setup.prepared(measured)
    if not branches:
        raise InputError(
            "no material fits these data; check the file, the length and the guide, and that the "
            "sample transmits at all"
        )
    best, typical = branches[0], [branch.typical for branch in branches]
    flipped = (
        replace(search, data=data.flipped(), guess=None).branches() if data.s.shape[1] > 1 else []
    )

    # From here on, the planes are at the place where the slab was found.
    fit, (before, after) = search.with_gap(best.fit), errors.leads
    shift, stated = fit.slab.shift, search.slab
    data, fit = data.moved(shift), replace(fit, slab=replace(fit.slab, shift=0.0))
    errors, few = replace(errors, leads=(before + shift, after - shift)), data.at(search.rows)
    best_in_place = replace(best.fit, slab=fit.slab)
    cures = Cures(checks.flipped_warning(), partial(argument, "length"))
    length_deviation, ripple = setup.bench.deviation("length"), systematic_error(data, errors)
    sample = sample_of(few, errors, stated.length, stated, length_deviation, ripple, cures)
    if data.s.shape[1] > 1 and not (setup.is_magnetic or setup.gap):
        in_holder = {**sample.tight_ranges, "shift": sample.loose_ranges["shift"]}
        as_stated = refined(few, best_in_place, in_holder)
        if not is_contradicted(as_stated.rms, best.fit.rms, sample.noise, ripple):
            errors, fit = (
                setup.with_stated_planes(errors),
                replace(fit, slab=replace(fit.slab, air=0.0)),
            )
    material, model = estimate_material(data, errors, stated, fit.interpolated(few, data))

    findings, cure = SampleFindings(), "check the sample's length, its leads and the calibration"
    if data.s.shape[1] > 1 and not (setup.is_magnetic or setup.gap):
        findings = diagnose_sample(sample, best_in_place)
    else:
        sample = replace(sample, kind="slab")
        findings.warnings.extend(checks.length_warnings(few, fit, errors, search.error))
    material, notices = covering_alternatives(material, findings, few, data)
    is_reversed = bool(flipped) and checks.is_reversed(best, flipped[0], search.error)
    warnings = (  # each of these causes would also trigger the later checks
        checks.transmission_warnings(data, errors, setup.is_magnetic)
        or [cures.flipped] * is_reversed
        or findings.warnings
        or checks.misfit_warnings(data, model, max(search.error, ROUGH_BENCH / 3), cure)
        or checks.dispersion_warnings(material, data.frequency)
        or checks.gain_warnings(material, data.frequency)
        or resonance_warnings(sample, data, model) * (not setup.gap)
    )
    notices *= not warnings
    material = replace(material, length=stated.length, shift=material.shift + shift)
    if abs(material.shift) > PLANES * errors.width / 4:
        place = before + material.shift + material.air / 2
        notices.append(
            f"the data place the sample {place / MM:z.2f} mm from port 1, where {before / MM:g} mm "
            "was stated, and the result allows for that"
        )
    return Measured(
        data,
        model,
        material,
        branches=typical,
        warnings=warnings + checks.rival_warnings(typical, bool(setup.guess)) * (not is_reversed),
        notices=notices + [measured.reference] * bool(measured.reference),
    )


def _search(setup: MaterialSetup, measured: Data) -> BranchSearch:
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
