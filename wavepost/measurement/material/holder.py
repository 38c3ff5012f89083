"""Measures the material of one part of a layout."""

from dataclasses import replace
from functools import partial

import numpy as np
import skrf

from wavepost.deembed.line.reference import Reference
from wavepost.fitting.data import likeliest_data
from wavepost.fitting.material.estimate import SampleErrors, estimate_material
from wavepost.fitting.material.holder import Holder, HolderData
from wavepost.fitting.material.pointwise import jacobian, pseudo_inverse
from wavepost.fitting.material.slab import Slab, SlabFit
from wavepost.fitting.statistics import UNEXPLAINED, rms_of
from wavepost.fitting.surrogate import Budget
from wavepost.geometry.layout import scene_of
from wavepost.measurement.material import checks
from wavepost.measurement.material.setup import MaterialSetup, is_contradicted, systematic_error
from wavepost.results.material import Measured
from wavepost.simulate.modal import unsupported
from wavepost.simulate.running.progress import Progress
from wavepost.simulate.running.runner import Runner
from wavepost.spelling import argument, setting

# Unless the layout states a tolerance, each engine solves the holder to this one.
TOLERANCES = {"modal": 2e-4, "openems": 4e-3}
# One value is given for the whole band if a pointwise ε would typically be off by the first share
# from noise alone, or by the second from all errors. That value must also leave at most AS_WELL
# times the misfit.
POORLY_DECIDED = 0.005, 0.04
AS_WELL = 1.5
# Two fits are on different branches if their values differ by more than this share.
DIFFERENT = 0.05


def measured_in_holder(
    network: skrf.Network,
    setup: MaterialSetup,
    reference: Reference,
    runner: Runner,
    progress: Progress,
) -> Measured:
    """Return the material of the layout's sample, with all that the checks found."""
    measured = likeliest_data(network, setup.layout.guide, reference, lambda _: 0.0)
    (data, errors), solver = setup.prepared(measured), setup.layout.solver
    budget = Budget(runner, progress, data.frequency, solver.max_seconds, "modal")
    holder = Holder(setup.layout, setup.sample, data, setup.is_magnetic, budget)
    if unsupported(scene_of(holder.layout_with(np.array([3.0, 2.0][: 1 + setup.is_magnetic])))):
        budget.engine = "openems"
    is_stated = "tolerance" in solver.model_fields_set
    tolerance = solver.tolerance if is_stated else TOLERANCES[budget.engine]
    allowed = float(np.hypot(errors.noise[0], systematic_error(data, errors)))

    # A one-port has no entry to spare, so several branches may fit it.
    is_decisive = data.s.shape[1] > 1 + setup.is_magnetic or setup.guess
    fits = holder.constant_fits(np.hypot(UNEXPLAINED, allowed) if is_decisive else 0.0, setup.guess)
    (least, best), *others = fits
    expanded, values, is_covered = holder.expanded(best, tolerance, allowed)
    errors = replace(errors, solver=errors.solver + expanded.expansion.error)
    ripple = systematic_error(data, errors)
    allowed = float(np.hypot(errors.noise[0], ripple))

    slab, is_constant = holder.slab, False
    start, tight = SlabFit(slab, values, least), setup.with_stated_planes(errors)
    material, model = estimate_material(expanded, tight, slab, start)
    moved, other_model = estimate_material(expanded, errors, slab, start)
    if is_contradicted(
        rms_of(model - data.s), rms_of(other_model - data.s), errors.noise[0], ripple
    ):
        material, model = moved, other_model
    else:
        errors = tight
    if _is_ill_conditioned(expanded, slab, values, errors, allowed):
        constant = SlabFit(slab, best + 0 * values, least)
        one, other_model = estimate_material(expanded, errors, slab, constant, is_constant=True)
        limit = AS_WELL * np.hypot(rms_of(model - data.s), allowed)
        if is_constant := bool(rms_of(other_model - data.s) < limit):
            material, model = one, other_model

    rivals = [
        x for rms, x in others if rms < 2 * least + allowed and abs(x / best - 1).max() > DIFFERENT
    ]
    rivals = list({f"{x[0].real:.2g}": x for x in rivals}.values())
    cure = f"Check the layout and {argument('sample')}, and try {argument('flip', True)}"
    cure += f" or {argument('magnetic', True)}" * (not setup.is_magnetic)
    # At the sample's own resonances the model itself is poor, as the intervals there show.
    rows = (errors.solver <= max(UNEXPLAINED / 2, np.median(errors.solver))) | is_constant
    warnings = checks.misfit_warnings(data.at(rows), model[rows], allowed, cure)
    warnings = warnings or checks.dispersion_warnings(material, data.frequency)
    warnings = warnings or checks.gain_warnings(material, data.frequency)
    if not (is_covered or is_constant or warnings):
        more = setting("solver.max_seconds", 3 * round(solver.max_seconds))
        warnings.append(
            "the material varies more over the band than the simulations of the holder cover, so "
            "its highest and lowest values are unreliable. Measure a narrower band, or give "
            f"{more}"
        )
    return Measured(
        data,
        model,
        material,
        branches=[best, *rivals],
        warnings=warnings + checks.rival_warnings([best, *rivals], bool(setup.guess)),
        notices=[],
        is_constant=is_constant,
        engine=runner[budget.engine].name,
    )


def _is_ill_conditioned(
    data: HolderData, slab: Slab, values: np.ndarray, errors: SampleErrors, allowed: float
) -> bool:
    """Return whether S is too insensitive to ε at most frequencies, as it is off a resonance."""
    model = partial(data.model, slab)
    gains = np.linalg.norm(pseudo_inverse(jacobian(model, values, model(values)))[:, 0], axis=1)
    shares = gains / np.abs(values[:, 0])
    by_noise, by_all = np.median(shares * errors.noise), np.median(shares) * allowed
    return bool(by_noise > POORLY_DECIDED[0] or by_all > POORLY_DECIDED[1])
