"""The few plain sentences that open a report: what came out, and how far to trust it."""

from collections.abc import Iterator

import numpy as np

from wavepost.results.records import Results, Sweep
from wavepost.results.report import phrases
from wavepost.results.schema import Summary

_RANGES = {
    "post_s21_db": "At mid-band, one defect's |S21| runs from {:z.1f} to {:z.1f} dB.",
    "resonance_ghz": "Resonances of the pair within the band run from {:.3f} to {:.3f} GHz.",
    "error_estimate": "The estimated error of S runs from {:.2g} to {:.2g}.",
    "defect_corrected_error": "That of the corrected defect runs from {:.2g} to {:.2g}.",
}


def opening(record: Results | Sweep) -> Iterator[str]:
    if isinstance(record, Sweep):
        yield from _swept(record)
        return
    summary = record.summary
    if "resonance" in summary and summary["resonance"]["frequency_ghz"]:
        yield f"The pair resonates at {phrases.resonance(summary['resonance'])}."
    if "alpha_theory_np_per_m" in summary["line"]:
        yield f"The guide has {phrases.attenuation(summary)}."
    yield from _simulated(summary) if record.command == "run" else _measured(summary)
    if summary["flagged"]:
        widest = max(summary["flagged"], key=lambda band: band["stop_ghz"] - band["start_ghz"])
        yield f"Do not rely on the point-by-point results at {phrases.flagged(widest)}."
    if len(summary["flagged"]) > 1:
        yield "Other flagged bands are listed below."


def _simulated(summary: Summary) -> Iterator[str]:
    error, tolerance = max(summary["error_estimate"].values()), summary["tolerance"]
    verdict = f"{'within' if error <= tolerance else 'which misses'} the tolerance of {tolerance:g}"
    yield f"Every simulated S-parameter is good to an estimated {error:.2g}, {verdict}."
    check = summary.get("cross_check", {})
    if differences := [each for each in check.values() if isinstance(each, float)]:
        yield f"An independent modal solution differs by at most {max(differences):.2g}."
    elif not summary.get("refereed") and check:
        yield "That is openEMS's own estimate: no second solver covers this structure."
    predicted = summary["comparisons"]["predicted_vs_full"]["largest"]
    yield f"The plain cascade of the simulated defect misses the full structure by {predicted:.2g}."
    if "multimode" in summary:
        cascade = summary["comparisons"]["multimode_vs_full"]["largest"]
        corrected = summary["comparisons"]["corrected_vs_post"]["largest"]
        yield f"With the defects' evanescent coupling, it misses by {cascade:.2g}."
        yield f"The defect without that coupling is within {corrected:.2g} of the simulated one."
    else:
        smooth = summary["comparisons"]["smooth_vs_post"]["largest"]
        yield f"De-embedded and smoothed, X is within {smooth:.2g} of the one simulated alone."


def _measured(summary: Summary) -> Iterator[str]:
    line = summary["line"]
    zc = "" if "calibration" in summary else f" and Zc = {line['zc_real_ohm']:.1f} Ω"
    yield (
        f"At {line['at_ghz']:.4g} GHz the guide has β = {line['beta_rad_per_m']:.2f} rad/m{zc}; "
        f"over the band, β is typically {phrases.percent(line['beta_against_theory']['median'])} "
        "from theory."
    )
    if not zc:
        yield "Zc is the calibration's reference, and no measurement."
    yield f"With 95 % confidence, {phrases.uncertainty(summary)}."
    if "corrected" in summary:
        yield phrases.correction(summary)
    for _, text in phrases.material_rows(summary)[:1]:
        yield f"The slab has a {text}."


def _swept(sweep: Sweep) -> Iterator[str]:
    solved = (sweep.status == "ok").sum()
    yield f"{solved} of {sweep.status.size} points were solved, over {' and '.join(sweep.axes)}."
    for name, text in _RANGES.items():
        if np.isfinite(column := sweep.headline.get(name, np.nan)).any():
            yield text.format(np.nanmin(column), np.nanmax(column))
