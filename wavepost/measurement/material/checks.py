"""Warnings about a material measurement that need no particular model of the sample."""

from dataclasses import replace

import numpy as np

from wavepost.deembed.defect.material import Material
from wavepost.deembed.smooth import evenly
from wavepost.fitting.material.branches import RIVAL, Branch
from wavepost.fitting.material.estimate import SampleErrors
from wavepost.fitting.material.slab import SlabData, SlabFit
from wavepost.fitting.problem import Effort, Problem, Variables
from wavepost.fitting.statistics import UNEXPLAINED, rms_of
from wavepost.geometry.units import GHZ, MM
from wavepost.spelling import argument

# A transmission is lost if it is under this many times the noise, or under this magnitude, which is
# about where the leakage past a sample begins.
LOST_IN_NOISE = 5.0
LEAKAGE = 3e-4
# A mistake in the setup is named if correcting it leaves at most this share of the misfit.
FAR_BETTER = 0.25
# The lengths are checked at this many frequencies. A lossy material may fall as a power of f, which
# the check allows up to this many times its loss angle in rad.
CHECKED_FREQUENCIES = 15
MOST_DISPERSION = 1.5
# A value may vary by this share over the band, whatever its loss, with no warning.
UNSUSPICIOUS = 0.15


def flipped_warning() -> str:
    return (
        "the data fit far better with S21 negated, so one port's polarity looks reversed. If it "
        f"is, the reported material is wrong. Give {argument('flip', True)}, or leave it out if "
        "you gave it"
    )


def is_reversed(stated: Branch, flipped: Branch, error: float) -> bool:
    """Return whether the data fit far better, or give a far flatter material, with S21 negated."""
    if flipped.misfit > RIVAL * stated.misfit + error:
        return False
    is_flatter = flipped.variation + error < FAR_BETTER * stated.variation
    is_flatter &= stated.variation > 2 * stated.allowance
    return is_flatter or flipped.misfit + error < FAR_BETTER * stated.misfit


def rival_warnings(branches: list[np.ndarray], has_guess: bool) -> list[str]:
    """Return a warning that lists the branches' typical values [K], if more than one fits."""
    best, *rivals = (
        " and ".join(
            f"{name} = {value.real:.4g}" for name, value in zip("εμ", values, strict=False)
        )
        for values in branches[:5]
    )
    if has_guess or not rivals:
        return []
    return [
        "more than one branch of the phase (number of whole turns through the sample) fits the "
        f"data: {best}, which is reported, and also {'; '.join(rivals)}. The reported one may be "
        f"wrong. Choose with {argument('permittivity')}, or measure a shorter sample or a wider "
        "band"
    ]


def transmission_warnings(data: SlabData, errors: SampleErrors, is_magnetic: bool) -> list[str]:
    """Return a warning if the sample is too lossy to transmit, over much of the band."""
    floor = np.maximum(LOST_IN_NOISE * errors.noise, LEAKAGE)
    if data.s.shape[1] < 2 or (share := np.mean(np.abs(data.s[:, 1]) < floor)) < 0.2:
        return []
    effect = "ε and μ cannot be told apart" if is_magnetic else "the result rests on S11 alone"
    return [
        f"the sample is too lossy to transmit: S21 is lost in the noise over {share:.0%} of the "
        f"band, so {effect} there. Measure a shorter sample"
    ]


def misfit_warnings(data: SlabData, model: np.ndarray, allowed: float, cure: str) -> list[str]:
    """Return a warning if the `model` [F, E] misses the data by far more than the `allowed` rms."""
    rms = rms_of(model - data.s)
    if rms < np.hypot(UNEXPLAINED, 3 * allowed):
        return []
    return [
        f"no material explains the data: the best fit misses S by {rms:.2g} rms, where noise and "
        f"the bench's errors allow about {allowed:.1g}. The result is therefore unreliable. {cure}"
    ]


def gain_warnings(material: Material, frequency: np.ndarray) -> list[str]:
    """Return a warning if a loss tangent is negative, beyond its interval, in much of the band."""
    columns = material.columns
    for name in "loss_tangent", "magnetic_loss_tangent":
        is_active = name in columns and columns[name] < -2 * columns[f"{name}_95"] - 0.002
        if np.mean(is_active) > 0.2:
            return [
                f"the {name.replace('_', ' ')} is negative, for example at "
                f"{np.median(frequency[is_active]) / GHZ:.3g} GHz. No passive sample can cause "
                "that, so the result has an error beyond its confidence interval. Check the "
                "sample's length, the leads and the calibration"
            ]
    return []


def dispersion_warnings(material: Material, frequency: np.ndarray) -> list[str]:
    """Return a warning if ε′ or μ′ varies far more over the band than its loss can explain."""
    columns, log_span = material.columns, np.log(frequency[-1] / frequency[0])
    for name, loss in ("permittivity", "loss_tangent"), ("permeability", "magnetic_loss_tangent"):
        if name in columns:
            low, middle, high = np.quantile(columns[name], [0.1, 0.5, 0.9])
            share = UNSUSPICIOUS + 2 * MOST_DISPERSION * log_span * np.median(np.abs(columns[loss]))
            if high - low > share * abs(middle) + 4 * np.median(columns[f"{name}_95"]):
                return [
                    f"the {name} varies from {low:.3g} to {high:.3g} over the band, which its "
                    "loss does not explain. Unless the material has a resonance near the band, "
                    "the result is wrong. Check the sample's length and its leads"
                ]
    return []


def length_warnings(
    data: SlabData, fit: SlabFit, errors: SampleErrors, allowed: float
) -> list[str]:
    """Return a warning if a constant material fits well, but only with other lengths.

    This is for data that have no more entries than unknowns, which any length fits exactly.
    """
    rows = evenly(len(data.s), CHECKED_FREQUENCIES)
    few, count, stated = data.at(rows), fit.values.shape[1], fit.slab
    typical = fit.typical

    def best(free: list[str], dispersion: float) -> tuple[float, dict[str, float]]:
        """Fit a material that may fall as a power of f, up to `dispersion` times its loss angle."""

        def model(point: np.ndarray) -> np.ndarray:
            real, imag, powers = point[: 3 * count].reshape(3, count)
            powers = powers * dispersion * np.angle(typical)
            values = (real + 1j * imag) * (few.frequency[:, None] / few.frequency.mean()) ** powers
            lengths = dict(zip(free, point[3 * count :], strict=True))
            return few.model(replace(stated, **lengths), values)

        start = np.r_[typical.real, typical.imag, np.full(count, 0.5)]
        start = np.r_[start, [getattr(stated, name) for name in free]]
        reach = np.r_[np.tile(np.abs(typical), 2), np.ones(count), [stated.length] * len(free)] / 2
        variables = Variables(start, reach / 5, start - reach, start + reach)
        minimum = Problem(variables, model, lambda s: s - few.s).solve(Effort(1e-3, 15))
        return minimum.rms, dict(zip(free, minimum.point[3 * count :].tolist(), strict=True))

    if (as_stated := best([], MOST_DISPERSION)[0]) < 3 * allowed:
        return []
    rms, lengths = best(["length", "air", "shift"], 0.0)
    limit = max(4 * errors.priors["length"], 0.01 * stated.length)
    is_moved = any(abs(x - getattr(stated, name)) > limit for name, x in lengths.items())
    if not (is_moved and rms < min(FAR_BETTER * as_stated, 2 * allowed)):
        return []
    before, after = np.add(errors.leads, lengths["air"] / 2) + np.array([1, -1]) * lengths["shift"]
    leads = [round(max(float(lead), 0) / MM, 2) for lead in (before, after)]
    return [
        "the material varies with frequency just as a wrong length would make it vary. Unless "
        "the sample is dispersive, the result is wrong. Measure its length and its leads again "
        f"(one set that fits is {argument('length', round(lengths['length'] / MM, 2))} with "
        f"{argument('leads', leads)})"
    ]
