"""The few plain sentences that open a report: how far to trust it, and what came out."""

from collections.abc import Iterator

import numpy as np

from wavepost.results.records import Results, Sweep
from wavepost.results.report import phrases
from wavepost.results.schema import Summary

_RANGES = {
    "goal_margin_db": "The worst margin over the goals runs from {:z.2f} to {:z.2f} dB.",
    "s21_db": "At mid-band, |S21| runs from {:z.1f} to {:z.1f} dB.",
    "post_s21_db": "At mid-band, one defect's |S21| runs from {:z.1f} to {:z.1f} dB.",
    "resonance_ghz": "Resonances of the pair within the band run from {:.3f} to {:.3f} GHz.",
}


def trust(record: Results | Sweep) -> str:
    """Return the sentence that states how accurate the results are."""
    if isinstance(record, Sweep):
        if not (solved := (record.status == "ok").sum()):
            return "No point was solved."
        checked = np.nansum(record.headline.get("refereed", 0)) == solved
        error = np.nanmax(record.headline["error_estimate"])
        return (
            f"At every solved point, S is accurate to {error:.2g}, {phrases.how_checked(checked)}."
        )
    if record.command == "run":
        return f"{phrases.simulated_trust(record.summary)}; {phrases.defect_trust(record.summary)}."
    return f"With 95 % confidence, {phrases.uncertainty(record.summary)}."


def findings(record: Results | Sweep) -> Iterator[str]:
    """Yield a sentence for each main result, such as the resonance, the loss or the material."""
    if isinstance(record, Sweep):
        for name, text in _RANGES.items():
            if np.isfinite(column := record.headline.get(name, np.nan)).any():
                yield text.format(np.nanmin(column), np.nanmax(column))
        if record.full.shape[-1] == 1 and np.isfinite(s11 := record.headline["s11_db"]).any():
            yield f"At mid-band, |S11| runs from {np.nanmin(s11):z.2f} to {np.nanmax(s11):z.2f} dB."
        return
    summary = record.summary
    for _, text in phrases.material_rows(summary)[:1]:
        yield f"The slab has {text}."
    if "resonance" in summary and summary["resonance"]["frequency_ghz"]:
        yield f"The pair resonates at {phrases.resonance(summary['resonance'])}."
    if "alpha_theory_np_per_m" in summary["line"]:
        yield f"The guide has {phrases.attenuation(summary)}."
    if record.command == "run":
        yield f"{phrases.cascade(summary).capitalize()}."
    else:
        yield from _measured(summary)
    if summary["flagged"] and not record.corrected:
        widest = max(summary["flagged"], key=lambda band: band["stop_ghz"] - band["start_ghz"])
        more = " The method, below, lists other such bands." * (len(summary["flagged"]) > 1)
        yield f"Do not rely on the results at {phrases.flagged(widest)}.{more}"


def _measured(summary: Summary) -> Iterator[str]:
    off = phrases.percent(summary["line"]["beta_against_theory"]["median"])
    yield f"Over the band, β is typically {off} from theory."
    if "corrected" in summary:
        yield phrases.correction(summary)
    if summary["uncertainty"].get("budget"):
        yield f"The largest error is from {phrases.largest_error(summary)}."
